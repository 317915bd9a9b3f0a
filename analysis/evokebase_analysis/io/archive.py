"""Unpacking zip archives within limits. Nothing is written outside the target, and no link is made."""

import re
import shutil
import stat
import struct
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import GB, Limits, size_text
from evokebase_analysis.io.problems import reading, shown
from evokebase_analysis.io.sidecars import is_clutter

_SPLIT = "Split the upload into several."
_ZIP_AGAIN = "Make the zip again from the folder itself."
_DIRECTORY_BYTES_A_FILE = 1000
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800


@dataclass
class Allowance:
    """What is left of the limits, across all the archives of one upload."""

    limits: Limits
    files: int = 0
    unpacked_bytes: int = 0

    def spend(self, files: int, unpacked_bytes: int = 0) -> None:
        self.files += files
        self.unpacked_bytes += unpacked_bytes
        if self.files > self.limits.files:
            raise InputError(f"There are more than {self.limits.files:,} files", remedy=_SPLIT)
        if self.unpacked_bytes > self.limits.unpacked_bytes:
            sizes = f"{size_text(self.unpacked_bytes)}, and the limit is {size_text(self.limits.unpacked_bytes)}"
            raise InputError(f"The archive unpacks to {sizes}", remedy=_SPLIT)


def unpack(archive: Path, target: Path, allowance: Allowance) -> None:
    """Every check comes before the first byte is written. A refusal leaves no `target` behind."""
    limits = allowance.limits
    with reading(archive):
        size = archive.stat().st_size
        if size > limits.archive_bytes:
            cause = f"The archive holds {size_text(size)}, and the limit is {size_text(limits.archive_bytes)}"
            raise InputError(cause, remedy=_SPLIT)
        if _directory_bytes(archive) > (limits.files + 100) * _DIRECTORY_BYTES_A_FILE:
            allowance.spend(limits.files + 1)
        try:
            with zipfile.ZipFile(archive) as opened:
                members = _members(opened, limits)
                total = sum(member.file_size for member in members.values())
                allowance.spend(len(members), total)
                if total > max(GB, size * limits.compression_ratio):
                    cause = f"The archive unpacks to more than {limits.compression_ratio} times its size"
                    raise InputError(cause, remedy="Recordings do not pack that well: check what it holds.")
                _extract(opened, members, target, total)
        except zipfile.BadZipFile as error:
            raise InputError("The zip is damaged or incomplete", remedy=_ZIP_AGAIN) from error


def _extract(opened: zipfile.ZipFile, members: dict[PurePosixPath, zipfile.ZipInfo], target: Path, total: int) -> None:
    target.mkdir(parents=True)
    try:
        if total > shutil.disk_usage(target).free:
            raise InputError(f"The disk has no room for the archive's {size_text(total)}", remedy=_SPLIT)
        for folder in {name.parent for name in members}:
            (target / folder).mkdir(parents=True, exist_ok=True)
        for name, member in members.items():
            # zipfile stops at the declared size, so a member cannot outgrow what was checked.
            with opened.open(member) as source, (target / name).open("xb") as copy:
                shutil.copyfileobj(source, copy, 1 << 20)
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        raise


def _members(opened: zipfile.ZipFile, limits: Limits) -> dict[PurePosixPath, zipfile.ZipInfo]:
    members: dict[PurePosixPath, zipfile.ZipInfo] = {}
    for member in opened.infolist():
        text = _name(member).replace("\\", "/")
        name = PurePosixPath(text)
        if name.is_absolute() or ".." in name.parts or re.match(r"[A-Za-z]:", text):
            raise InputError(f"The path {shown(text)} leads out of the archive", remedy=_ZIP_AGAIN)
        if stat.S_ISLNK(member.external_attr >> 16):
            raise InputError(f"{shown(text)} is a link, not a file", remedy="Zip the file that it points to.")
        if text.endswith("/") or not name.parts or is_clutter(name):
            continue
        if len(name.parts) > limits.folder_depth:
            raise InputError(f"Folders are nested more than {limits.folder_depth} deep", remedy="Flatten them.")
        if member.flag_bits & _ENCRYPTED:
            raise InputError("The zip is protected by a password", remedy="Zip it without one.")
        # zipfile inflates bzip2 and LZMA without a bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            remedy = "Zip it with the Deflate method, or upload the folder."
            raise InputError("The zip uses a compression method that is not supported", remedy=remedy)
        if members.setdefault(name, member) is not member:
            raise InputError(f"The archive holds {shown(text)} twice", remedy=_ZIP_AGAIN)
    return members


def _name(member: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 names without saying so."""
    try:
        return member.filename if member.flag_bits & _UTF8_NAME else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _directory_bytes(archive: Path) -> int:
    """The size of the list of members, from the archive's last record: zipfile would load the list whole."""
    with archive.open("rb") as file:
        file.seek(max(archive.stat().st_size - 66_000, 0))
        tail = file.read()
    end = tail.rfind(b"PK\x05\x06")
    if end >= 76 and tail[end - 76 : end - 72] == b"PK\x06\x06":
        return int(struct.unpack_from("<Q", tail, end - 36)[0])
    return int.from_bytes(tail[end + 12 : end + 16], "little") if end >= 0 else 0
