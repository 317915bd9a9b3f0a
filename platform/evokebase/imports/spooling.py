"""Receiving a request's files into one nameless temporary file.

Django's own handler keeps a named file open for each upload: a folder of thousands runs out of descriptors, and a
crash leaves them on disk.
"""

import io
import tempfile
from typing import IO, Any

from django.core.exceptions import RequestDataTooBig
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler

from evokebase.imports.staging import LIMITS, NamedFile
from evokebase_analysis.errors import InputError


class _Stretch(io.RawIOBase):
    def __init__(self, spool: IO[bytes], start: int, size: int) -> None:
        self._spool, self._at, self._end = spool, start, start + size

    def read(self, size: int = -1) -> bytes:
        self._spool.seek(self._at)
        data = self._spool.read(self._end - self._at if size < 0 else min(size, self._end - self._at))
        self._at += len(data)
        return data

    def close(self) -> None:
        """Django closes a request's files together, when it ends."""
        self._spool.close()


class SpoolHandler(FileUploadHandler):
    chunk_size = 1 << 20
    _spool: IO[bytes] | None = None

    def handle_raw_input(self, input_data: Any, META: Any, content_length: int, *_: Any, **__: Any) -> None:
        if content_length > LIMITS.archive_bytes:
            raise RequestDataTooBig("The upload is larger than the limit.")

    def _file(self) -> IO[bytes]:
        if self._spool is None:
            self._spool = tempfile.SpooledTemporaryFile(4 << 20)  # noqa: SIM115
        return self._spool

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self._file().write(raw_data)

    def file_complete(self, file_size: int) -> "UploadedFile[Any]":
        stretch: Any = _Stretch(self._file(), self._file().tell() - file_size, file_size)
        return UploadedFile(stretch, self.file_name, self.content_type, file_size)


def named_files(files: list[Any], paths: list[str]) -> list[NamedFile]:
    """A request loses the folders in a file's name, so `paths` gives them, in the order of the files."""
    if paths and len(paths) != len(files):
        raise InputError(f"There are {len(files)} files and {len(paths)} paths", remedy="Give a path for each file.")
    return list(zip(paths or [file.name for file in files], files, strict=True))
