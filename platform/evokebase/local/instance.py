"""How a command reaches an installation: it joins the running servers, or starts them for as long as it needs."""

import fcntl
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from evokebase.local import DATA_DIR_VARIABLE, DEMO_FOLDER, SERVE_FOLDER, LocalError, guardian, privileges
from evokebase.local.folder import DataFolder, FolderInUse
from evokebase.local.services import Services, running_services

RECORD = "run/instance.json"
_PATIENCE_S = 120


def environment_for(services: Services) -> dict[str, str]:
    """The settings of a folder's installation. What the operator has set goes first."""
    folder = services.family.folder
    hosts = [*os.environ.get("ALLOWED_HOSTS", "").split(","), "127.0.0.1", "localhost"]
    environment = {
        **services.environment,
        "SECRET_KEY": os.environ.get("SECRET_KEY") or folder.secret("django"),
        "ALLOWED_HOSTS": ",".join(dict.fromkeys(filter(None, hosts))),
        "EVOKEBASE_HTTPS": os.environ.get("EVOKEBASE_HTTPS") or "false",
    }
    analysis = privileges.site_of("evokebase_analysis") / "evokebase_analysis"
    if not os.access(analysis, os.W_OK):
        environment["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR") or str(folder.subfolder("numba"))
    return environment


@contextmanager
def published(folder: DataFolder, environment: Mapping[str, str], address: str | None = None) -> Iterator[None]:
    """Let other commands join."""
    pid = os.getpid()
    folder.write(RECORD, {"pid": pid, "birth": guardian.birth(pid), "address": address, "environment": environment})
    try:
        yield
    finally:
        (folder.path / RECORD).unlink(missing_ok=True)


def running_instance(folder: DataFolder) -> dict[str, Any] | None:
    record = folder.read(RECORD)
    with suppress(psutil.Error):
        if record and guardian.is_alive(guardian.recorded(record)):
            return record
    return None


def configure(environment: Mapping[str, str]) -> None:
    os.environ.update(environment)
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evokebase.settings")


@contextmanager
def django_ready(environment: Mapping[str, str]) -> Iterator[None]:
    configure(environment)

    import django
    from django.db import OperationalError, connections

    django.setup()
    try:
        yield
    except OperationalError as error:
        raise LocalError(f"The database did not answer: {' '.join(str(error).split())}") from error
    finally:
        connections.close_all()


@contextmanager
def connected(data_dir: Path | None, *, create: bool = False) -> Iterator[DataFolder | None]:
    """Django, set up for the installation that the operator means. Import models inside the block.

    Yields its folder, or None where DATABASE_URL alone names it. With `create`, a missing installation is begun,
    with an empty database. No worker is started: queued jobs wait for the next `serve`.
    """
    folder = _find_folder(data_dir, create)
    if folder is None:
        with django_ready({}):
            yield None
        return
    if create:
        folder.create()
    elif not _is_installation(folder):
        raise LocalError(f"{folder.path} is not an Evokebase data folder. `evokebase serve` or `demo` makes one.")
    with _joined_or_started(folder, create) as environment, django_ready(environment):
        yield folder


def _is_installation(folder: DataFolder) -> bool:
    return bool(folder.read("secrets.json")) or os.access(folder.path / "run", os.F_OK)


def _find_folder(data_dir: Path | None, create: bool) -> DataFolder | None:
    if named := data_dir or os.environ.get(DATA_DIR_VARIABLE):
        return DataFolder(named)
    found = [folder for folder in map(DataFolder, (SERVE_FOLDER, DEMO_FOLDER)) if _is_installation(folder)]
    running = {folder: record for folder in found if (record := running_instance(folder))}
    if url := os.environ.get("DATABASE_URL"):
        return next((folder for folder, it in running.items() if it["environment"]["DATABASE_URL"] == url), None)
    candidates = list(running) or found
    if len(candidates) > 1:
        raise LocalError(f"Both ./{SERVE_FOLDER} and ./{DEMO_FOLDER} are here. Say which with --data-dir.")
    if not candidates and not create:
        raise LocalError(
            f"Neither ./{SERVE_FOLDER} nor ./{DEMO_FOLDER} is here. Name the data folder with --data-dir, "
            "or set DATABASE_URL."
        )
    return candidates[0] if candidates else DataFolder(SERVE_FOLDER)


@contextmanager
def _joined_or_started(folder: DataFolder, create: bool) -> Iterator[dict[str, str]]:
    with ExitStack() as stack:
        for attempt in range(_PATIENCE_S * 10):
            with folder.lock("guests", fcntl.LOCK_SH):
                if record := running_instance(folder):
                    yield record["environment"]
                    return
            with suppress(FolderInUse):
                _require_database(folder, create)
                services = stack.enter_context(running_services(folder.path))
                break
            if attempt == 50:
                print(f"Waiting for another Evokebase that is using {folder.path}…", file=sys.stderr)
            time.sleep(0.1)
        else:
            raise FolderInUse(f"Another Evokebase is using {folder.path}, and has not come up.")
        environment = environment_for(services)
        try:
            with published(folder, environment):
                yield environment
        finally:
            # The servers stay up for the commands that joined.
            with folder.lock("guests", fcntl.LOCK_EX):
                pass


def _require_database(folder: DataFolder, create: bool) -> None:
    if not (create or os.environ.get("DATABASE_URL") or (folder.path / "postgres").exists()):
        with folder.lock("services"):  # A first start may be making it just now.
            raise LocalError(f"{folder.path} holds no database. If it is served with DATABASE_URL, set that here too.")
