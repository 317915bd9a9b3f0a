"""Where an open import's bytes lie: in PostgreSQL, and for the length of one reading in a private folder."""

import fcntl
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from django.db import connection

from evokebase.imports.models import Import
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Limits
from evokebase_analysis.io.limits import size_text

Progress = Callable[[float, str], None]
"""Takes a share from 0 to 1 and a message, which must name no file."""
NamedFile = tuple[str, IO[bytes]]

LIMITS = Limits()
_PIECE_BYTES = 1 << 20
_BATCH_BYTES = 8 << 20
_SCRATCH_PREFIX = "evokebase-import-"
_SPLIT = "Split the upload into several."


def no_progress(share: float, message: str) -> None:
    pass


@contextmanager
def _copy(statement: str, types: Sequence[str], parameters: Sequence[int] = ()) -> Iterator[Any]:
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.cursor.copy(f"{statement} (FORMAT BINARY)", parameters or None) as copy,
    ):
        copy.set_types(types)
        yield copy


class _Batches:
    """Rows that end in bytes. PostgreSQL holds 1,000 rows of a binary COPY in memory, so each COPY is kept small."""

    def __init__(self, columns: str, types: Sequence[str]) -> None:
        self._statement, self._types = f"COPY {columns} FROM STDIN", types
        self._rows: list[tuple[Any, ...]] = []
        self._held_bytes = 0

    def add(self, row: tuple[Any, ...]) -> None:
        self._rows.append(row)
        self._held_bytes += len(row[-1])
        if self._held_bytes > _BATCH_BYTES:
            self.flush()

    def flush(self) -> None:
        with _copy(self._statement, self._types) as copy:
            for row in self._rows:
                copy.write_row(row)
        self._rows, self._held_bytes = [], 0


def safe_name(text: str) -> str:
    """A path that stays inside the upload on any system."""
    path = PurePosixPath(text.replace("\\", "/"))
    fault = ""
    if path.is_absolute() or ".." in path.parts or not path.parts or re.match(r"[A-Za-z]:/", str(path)):
        fault = "The path leads out of the upload"
    elif re.search("[\x00-\x1f\ud800-\udfff]", text):
        fault = "The name holds a control character"
    elif len(path.parts) > LIMITS.folder_depth:
        fault = f"Folders are nested more than {LIMITS.folder_depth} deep"
    elif len(text.encode()) > 2000 or any(len(part.encode()) > 255 for part in path.parts):
        fault = "The name is too long"
    if fault:
        raise InputError(fault, file=ascii(text[:80])[1:-1], remedy="Rename the file.")
    return str(path)


def check_size(files: int, size_bytes: int) -> None:
    if files > LIMITS.files:
        raise InputError(f"There are more than {LIMITS.files:,} files", remedy=_SPLIT)
    if size_bytes > LIMITS.archive_bytes:
        raise InputError(f"The upload holds more than {size_text(LIMITS.archive_bytes)}", remedy=_SPLIT)


def add_files(upload: Import, files: Iterable[NamedFile]) -> None:
    """Stage the files and count them on `upload`, which the caller has locked and will save."""
    named = [(safe_name(name), file) for name, file in files]
    seen: set[str] = set()
    for name, _ in named:
        if name in seen:
            raise InputError("Two files have this name", file=name, remedy="Upload their folder as a zip.")
        seen.add(name)
    upload.file_count += len(named)
    check_size(upload.file_count, upload.size_bytes)
    pieces = _Batches("imports_piece (upload_id, name, start, data)", ["int8", "text", "int8", "bytea"])
    for name, file in named:
        start = 0
        while (data := file.read(_PIECE_BYTES)) or not start:
            pieces.add((upload.pk, name, start, data))
            if not data:
                break
            start += len(data)
            check_size(0, upload.size_bytes + start)
        upload.size_bytes += start
    pieces.flush()


def write_out(upload: Import, folder: Path, progress: Progress) -> None:
    """The uploaded files as a tree under `folder`. Of a file that was sent twice, the later one counts."""
    if upload.size_bytes > shutil.disk_usage(folder.parent).free:
        raise InputError(f"The worker's disk has no room for {size_text(upload.size_bytes)}", remedy=_SPLIT)
    folder.mkdir()
    query = "COPY (SELECT name, start, data FROM imports_piece WHERE upload_id = %s ORDER BY id) TO STDOUT"
    done, clash = 0, ""
    with _copy(query, ["text", "int8", "bytea"], [upload.pk]) as copy:
        for name, start, data in copy.rows():
            try:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (folder / name).open("ab" if start else "wb") as file:
                    done += file.write(data)
            except (FileExistsError, IsADirectoryError, NotADirectoryError):
                clash = name
            progress(done / max(upload.size_bytes, 1), "Fetching the files")
    if clash:
        raise InputError("A file and a folder have the same name", file=clash, remedy="Rename one of them.")


class Blocks:
    """Stages encoded samples."""

    def __init__(self, upload: Import) -> None:
        self._upload = upload
        columns = "imports_block (upload_id, signal, index, start, samples)"
        self._batches = _Batches(columns, ["int8", "varchar", "int4", "int8", "bytea"])
        # A long recording is worth keeping from one reading to the next; sweeps are not.
        upload.blocks.exclude(signal__in=list(upload.digests)).delete()

    def add(self, signal: str, index: int, start: int, samples: bytes) -> None:
        self._batches.add((self._upload.pk, signal, index, start, samples))

    def flush(self) -> None:
        self._batches.flush()


@contextmanager
def _held(folder: Path, flags: int = 0) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | flags)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder. It is locked while its process lives, so that `clear_scratch` knows a crashed one's."""
    clear_scratch()
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX))
        stack.enter_context(_held(folder))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def clear_scratch() -> None:
    """Remove what crashed readings left on this machine."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(OSError), _held(folder, fcntl.LOCK_NB):
            # An empty new one may be just about to be locked.
            if any(folder.iterdir()) or time.time() - folder.stat().st_mtime > 60:
                shutil.rmtree(folder)
