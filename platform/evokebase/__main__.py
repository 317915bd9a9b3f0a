import sys

from evokebase.cli import main

sys.exit(main())
