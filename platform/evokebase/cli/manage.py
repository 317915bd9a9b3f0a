"""Django's own commands, for `evokebase manage` and manage.py."""

import argparse
import os
import tempfile
from pathlib import Path

from evokebase.cli.options import Subparsers, add_data_dir

_NO_DATABASE = {"help", "version", "--help", "-h", "--version", "check", "collectstatic", "diffsettings", "findstatic"}
# These read the code, yet Django wants a database at hand for them.
_ANY_DATABASE = {"makemigrations", "squashmigrations", "optimizemigration", "sqlmigrate", "spectacular"}


def register(subparsers: Subparsers) -> None:
    # With no prefix that an argument can have, argparse hands every option on to Django.
    parser = subparsers.add_parser("manage", help="run one of Django's commands", add_help=False, prefix_chars="\0")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    from django.core.management import execute_from_command_line

    from evokebase.local.instance import configure, connected
    from evokebase.local.services import running_services

    ours = argparse.ArgumentParser(prog="evokebase manage", add_help=False, allow_abbrev=False)
    add_data_dir(ours)
    options, arguments = ours.parse_known_args(args.arguments)
    command = arguments[0] if arguments else "help"
    argv = ["manage.py", *arguments]

    if "--help" in arguments or (command in _NO_DATABASE and not options.data_dir and "--database" not in arguments):
        configure({})
        execute_from_command_line(argv)
    elif command in _ANY_DATABASE and not options.data_dir and not os.environ.get("DATABASE_URL"):
        with tempfile.TemporaryDirectory() as scratch, running_services(Path(scratch), durable=False) as services:
            configure(services.environment)
            execute_from_command_line(argv)
    else:
        with connected(options.data_dir, create=command == "migrate"):
            execute_from_command_line(argv)
