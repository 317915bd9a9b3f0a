#!/usr/bin/env python
"""Django's commands, against DATABASE_URL or else the data folder. The same as `evokebase manage`."""

import sys

if __name__ == "__main__":
    try:
        from evokebase.cli import main
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Run `make install`, then use .venv/bin/python.")
    sys.exit(main(["manage", *sys.argv[1:]]))
