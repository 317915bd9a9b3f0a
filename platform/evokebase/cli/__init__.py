"""The `evokebase` command. Each module's `register(subparsers)` adds its parsers and sets `func(args)` on them."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from evokebase.local import LocalError, release

# Command → module. A module imports what is heavy inside its `func`, so that --help stays quick.
COMMANDS = {
    "demo": "serve",
    "serve": "serve",
    "import": "importing",
    "inspect": "inspect",
    "analyze": "analyze",
    "token": "token",
    "backup": "backup",
    "restore": "backup",
    "setup": "processes",
    "web": "processes",
    "worker": "processes",
    "manage": "manage",
}


def _parser(command: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="evokebase", description="A multi-centre registry and analysis platform for stimulus-evoked recordings."
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in [COMMANDS[command]] if command in COMMANDS else dict.fromkeys(COMMANDS.values()):
        import_module(f"evokebase.cli.{module}").register(subparsers)
    if command not in COMMANDS:
        parser.add_argument("--version", action="version", version=f"evokebase {release()}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    args = _parser(arguments[0] if arguments else None).parse_args(arguments or ["--help"])
    try:
        status = int(args.func(args) or 0)
        sys.stdout.flush()
    except LocalError as error:
        print(f"evokebase: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would flush once more on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
