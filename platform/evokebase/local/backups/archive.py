"""The backup file. Nothing here imports Django.

Format 1 is a zip of `manifest.json` and, for each table, `tables/NAME` in PostgreSQL's binary COPY format.
"""

import hashlib
import json
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from evokebase.local import LocalError

FORMAT = "evokebase-backup"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_BLOCK_BYTES = 1 << 20
# Whichever of zipfile's checks meets a wrong byte first decides the kind of error.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, KeyError, TypeError, ValueError)

Progress = Callable[[int], object]
"""Is told the size of each block, in bytes."""


@dataclass(frozen=True)
class Table:
    columns: dict[str, str]
    """Each one's type, in the order of the data."""
    sequences: dict[str, int]
    """The last number given out, by column. That may be a deleted row's, which no later row may take."""
    rows: int
    size_bytes: int
    sha256: str


@dataclass(frozen=True)
class Manifest:
    release: str
    made_at: str
    migrations: list[tuple[str, str]]
    tables: dict[str, Table]

    def __str__(self) -> str:
        centres, patients, recordings = (
            self.tables[name].rows for name in ("accounts_centre", "registry_patient", "registry_recording")
        )
        return f"centres: {centres:,}, patients: {patients:,}, recordings: {recordings:,}; as of {self.made_at}"


class Writer:
    def __init__(self, archive: zipfile.ZipFile, progress: Progress) -> None:
        self._archive, self._progress = archive, progress

    def add(self, table: str, data: Iterable[bytes | memoryview], *, compress: bool) -> tuple[int, str]:
        """Returns the data's size and its SHA-256."""
        self._archive.compression = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
        size_bytes, digest = 0, hashlib.sha256()
        with self._archive.open(f"tables/{table}", "w", force_zip64=True) as member:
            for block in _in_blocks(data):
                member.write(block)
                digest.update(block)
                size_bytes += len(block)
                self._progress(len(block))
        return size_bytes, digest.hexdigest()

    def finish(self, manifest: Manifest) -> None:
        record = {"format": FORMAT, "version": FORMAT_VERSION, **asdict(manifest)}
        self._archive.writestr(MANIFEST, json.dumps(record, indent=1), zipfile.ZIP_DEFLATED)


def _in_blocks(data: Iterable[bytes | memoryview]) -> Iterator[bytearray]:
    block = bytearray()
    for piece in data:
        block += piece
        if len(block) >= _BLOCK_BYTES:
            yield block
            block = bytearray()
    yield block


@contextmanager
def writing(path: Path, progress: Progress) -> Iterator[Writer]:
    """The file is its owner's alone, and gets its name only once all of it is on the disk."""
    try:
        if path.exists() and not _is_backup(path):
            raise LocalError(f"{path} exists and is not a backup, so it is not replaced. Choose another name.")
        descriptor, draft = tempfile.mkstemp(prefix=f"{path.name}.", suffix=".partial", dir=path.parent)
        try:
            with os.fdopen(descriptor, "wb") as file:
                with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
                    yield Writer(archive, progress)
                file.flush()
                os.fsync(descriptor)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise LocalError(f"Cannot write {path}: {error.strerror}.") from error


def _is_backup(path: Path) -> bool:
    try:
        with reading(path):
            return True
    except LocalError:
        return False


class Backup:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self._archive = path, archive
        with self._noticing_damage(MANIFEST):
            record = json.loads(archive.read(MANIFEST)) if MANIFEST in archive.namelist() else None
            if not isinstance(record, dict) or record.get("format") != FORMAT:
                raise LocalError(f"{path} is a zip, but not an Evokebase backup. An export goes in by `import`.")
            if record["version"] > FORMAT_VERSION:
                raise self.too_new(record["release"], f"its format is {record['version']}")
            migrations = [(app, name) for app, name in record["migrations"]]
            tables = {name: Table(**table) for name, table in record["tables"].items()}
            self.manifest = Manifest(record["release"], record["made_at"], migrations, tables)

    def too_new(self, release: str, evidence: str) -> LocalError:
        return LocalError(f"{self.path} was made by a later Evokebase ({release}): {evidence}. Upgrade first.")

    @contextmanager
    def _noticing_damage(self, part: str) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, OSError) as error:
            raise LocalError(f"{self.path} is damaged in {part}: {error}.") from error

    def blocks(self, table: str) -> Iterator[bytes]:
        """Raises `LocalError`, at the latest after the last block, unless they are what was written."""
        digest = hashlib.sha256()
        with self._noticing_damage(f"the table {table}"), self._archive.open(f"tables/{table}") as member:
            while block := member.read(_BLOCK_BYTES):
                digest.update(block)
                yield block
            if digest.hexdigest() != self.manifest.tables[table].sha256:
                raise ValueError("the checksum is wrong")

    def verify(self, progress: Progress) -> None:
        for table in self.manifest.tables:
            for block in self.blocks(table):
                progress(len(block))


@contextmanager
def reading(path: Path) -> Iterator[Backup]:
    try:
        if path.exists() and not path.is_file():
            raise LocalError(f"{path} is not a file.")
        archive = zipfile.ZipFile(path)
    except OSError as error:
        raise LocalError(f"Cannot read {path}: {error.strerror}.") from error
    except _DAMAGE as error:
        raise LocalError(f"{path} is cut short, damaged, or not an Evokebase backup.") from error
    with archive:
        yield Backup(path, archive)
