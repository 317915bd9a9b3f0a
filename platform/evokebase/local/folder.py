"""The data folder. Whatever is made here is private; a folder that someone else made keeps its mode."""

import fcntl
import json
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from evokebase.local import LocalError

FORMAT_VERSION = 1


class FolderInUse(LocalError):
    pass


def open_private(path: Path) -> IO[bytes]:
    """Open for appending, creating the file for its owner alone."""
    return os.fdopen(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "ab", buffering=0)


class DataFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().resolve()

    def create(self) -> None:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.subfolder("run")
        except OSError as error:
            raise LocalError(f"Cannot use {self.path} as the data folder: {error.strerror}.") from error

    def subfolder(self, name: str) -> Path:
        (self.path / name).mkdir(mode=0o700, exist_ok=True)
        return self.path / name

    def log(self, name: str) -> Path:
        return self.subfolder("logs") / f"{name}.log"

    def read(self, name: str) -> dict[str, Any]:
        """A JSON record, empty if it was never written."""
        path = self.path / name
        try:
            record = dict(json.loads(path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            raise LocalError(f"Cannot read {path}: {error.strerror}. Run this as the folder's owner.") from error
        except (ValueError, TypeError) as error:
            raise LocalError(f"{path} is damaged: {error}.") from error
        if record.pop("version", None) != FORMAT_VERSION:
            raise LocalError(f"{path} was not written by this version of Evokebase.")
        return record

    def write(self, name: str, record: dict[str, Any]) -> None:
        """Replace a record so that neither a reader nor a power cut finds half of it."""
        path = self.path / name
        with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=".", delete=False) as file:
            json.dump({"version": FORMAT_VERSION, **record}, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        Path(file.name).replace(path)

    def secret(self, name: str, *, n_bytes: int = 32) -> str:
        """Generated at first use and kept. Hexadecimal, so it needs no quoting in a URL, SQL or a shell."""
        with self.lock("secrets", fcntl.LOCK_EX):
            kept = self.read("secrets.json")
            if name not in kept:
                kept[name] = secrets.token_hex(n_bytes)
                self.write("secrets.json", kept)
        return str(kept[name])

    @contextmanager
    def lock(self, name: str, how: int = fcntl.LOCK_EX | fcntl.LOCK_NB) -> Iterator[None]:
        """The kernel drops the lock with its holder, so none is ever stale."""
        try:
            file = open_private(self.subfolder("run") / f"{name}.lock")
        except OSError as error:
            raise LocalError(f"Cannot write in {self.path}: {error.strerror}. Run this as its owner.") from error
        with file:
            try:
                fcntl.flock(file, how)
            except BlockingIOError:
                raise FolderInUse(f"Another Evokebase is using {self.path}.") from None
            yield
