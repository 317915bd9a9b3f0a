"""`evokebase backup` and `evokebase restore`."""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from evokebase.cli.options import Subparsers, add_command, add_data_dir
from evokebase.local import LocalError


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "backup", "save the whole installation to one file, also while it runs")
    parser.add_argument("file", type=Path, metavar="FILE", help="an earlier backup of this name is replaced")
    add_data_dir(parser)
    parser.set_defaults(func=backup)

    parser = add_command(subparsers, "restore", "load a backup into an empty installation")
    parser.add_argument("file", type=Path, metavar="FILE")
    add_data_dir(parser)
    parser.add_argument("--check", action="store_true", help="only check that the file is whole and not too new")
    parser.set_defaults(func=restore)


@contextmanager
def _bar(doing: str, total_bytes: int | None = None) -> Iterator[Callable[[int], object]]:
    from tqdm import tqdm

    with tqdm(desc=doing, total=total_bytes, unit="B", unit_scale=True, leave=False, disable=None) as bar:
        yield bar.update


def backup(args: argparse.Namespace) -> None:
    from django.db import ProgrammingError

    from evokebase.local.instance import connected

    # So that a scheduler's time-out leaves no partial file.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with connected(args.data_dir), _bar("Saving") as progress:
        from evokebase.local.backups.saving import back_up

        try:
            manifest = back_up(args.file, progress)
        except ProgrammingError as error:
            raise LocalError(f"Nothing was saved. The database said: {str(error).splitlines()[0]}") from error
    print(f"Saved {args.file}, {args.file.stat().st_size / 1e6:,.1f} MB ({manifest}).")


def restore(args: argparse.Namespace) -> None:
    from evokebase.local.backups.archive import reading
    from evokebase.local.instance import connected, django_ready

    with reading(args.file) as saved:
        size_bytes = sum(table.size_bytes for table in saved.manifest.tables.values())
        with _bar("Checking", size_bytes) as progress:
            saved.verify(progress)
        with django_ready({}) if args.check else connected(args.data_dir, create=True) as folder:
            from evokebase.local.backups import restoring

            if args.check:
                restoring.history_of(saved)
                print(f"{args.file} is whole ({saved.manifest}).")
                return
            restoring.require_empty()
            restoring.require_idle()
            with _bar("Restoring", size_bytes) as progress:
                restoring.restore(saved, progress)
    print(f"Restored {args.file} into {folder.path if folder else 'the database'} ({saved.manifest}).")
    print("Whoever was erased or withdrew after that time is back: repeat that before anyone works here.")
