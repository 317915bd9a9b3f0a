"""`evokebase demo` and `evokebase serve`."""

import argparse
import os

from evokebase.cli.options import Subparsers, add_command, add_data_dir, add_port
from evokebase.local import DATA_DIR_VARIABLE, DEMO_FOLDER, SERVE_FOLDER


def register(subparsers: Subparsers) -> None:
    for name, folder, summary in (
        ("demo", DEMO_FOLDER, "run the whole platform with a simulated three-centre cohort"),
        ("serve", SERVE_FOLDER, "run the whole platform for real use"),
    ):
        parser = add_command(subparsers, name, summary)
        add_data_dir(parser, f"./{folder}")
        add_port(parser)
        parser.set_defaults(func=run, demo=name == "demo", default_folder=folder)


def run(args: argparse.Namespace) -> None:
    from evokebase.local.folder import DataFolder
    from evokebase.local.supervisor import supervise

    folder = DataFolder(args.data_dir or os.environ.get(DATA_DIR_VARIABLE) or args.default_folder)
    supervise(folder, args.port, demo=args.demo)
