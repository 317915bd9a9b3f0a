"""What a folder tree or an archive holds: recordings, registry tables, and files that are neither."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import brainvision, keypoint, nihon_kohden
from evokebase_analysis.io.archive import Allowance, unpack
from evokebase_analysis.io.formats import Reader, identify, identify_sheet
from evokebase_analysis.io.grid import read_head, sheet_grids
from evokebase_analysis.io.limits import Limits
from evokebase_analysis.io.problems import reading
from evokebase_analysis.io.sidecars import is_clutter
from evokebase_analysis.io.table import TableSpec
from evokebase_analysis.io.text import preview_text
from evokebase_analysis.io.workbook import ZIP_MAGIC, is_workbook

_OTHER_ARCHIVES = (b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ")
_SIDECAR_OF = {
    "Give the BrainVision .vhdr, .eeg and .vmrk files together.": re.compile(rb"(?i).{0,3}Brain ?Vision"),
    "Give the Nihon Kohden .EEG file together with it.": re.compile(rb"(EEG|QI|DAE)-\d{3}|\[ELECTRODE\]"),
}


@dataclass(frozen=True)
class Found:
    name: str
    """The path within the upload, with forward slashes; it runs through a nested archive as through a folder."""
    path: Path
    """What to hand to `read_recording` or `read_table`."""
    kind: Literal["recording", "table", "unknown"]
    format: str = ""
    """A recording's family of formats."""
    specs: tuple[TableSpec, ...] = ()
    """What a table can be read as, the likeliest first: a list of scores may hold the patients' sex as well."""
    sheet: str | None = None
    sidecars: tuple[Path, ...] = ()
    """The other files that belong to it; for a Keypoint study, all its files."""
    problem: InputError | None = None
    """Why it is unknown."""


def discover(source: Path | str, scratch: Path | str, limits: Limits | None = None) -> list[Found]:
    """List a file, folder or zip by name. Archives are unpacked under `scratch`, which the caller removes.

    Raises InputError past a limit and for an archive that is damaged or unsafe. `source` is never changed.
    """
    source = Path(source).absolute()
    search = _Search(Path(scratch), Allowance(limits or Limits()))
    with reading(source):
        if source.is_dir():
            found = search.tree(source, PurePosixPath(), 0)
        elif is_archive(source, read_head(source)):
            found = search.archive(source, PurePosixPath(), 0)
        else:
            found = search.file(source, PurePosixPath(source.name), 0)
        return sorted(found, key=lambda item: item.name)


def is_archive(path: Path, head: bytes) -> bool:
    """Office documents are zips too."""
    is_document = head[30:].startswith((b"[Content_Types].xml", b"_rels/", b"mimetype"))
    return head.startswith(ZIP_MAGIC) and not is_document and not is_workbook(path, head)


def unrecognised(head: bytes) -> InputError:
    if not head.strip():
        return InputError("The file is empty", remedy="Export it again.")
    if head.startswith(_OTHER_ARCHIVES) or head[257:262] == b"ustar":
        return InputError("This kind of archive is not supported", remedy="Use a zip, or the folder itself.")
    for remedy, start in _SIDECAR_OF.items():
        if start.match(head):
            return InputError("This is only one part of a recording", remedy=remedy)
    known = "EDF, BDF, BrainVision, Nihon Kohden, Keypoint, MagPro, LabChart, Natus, MATLAB and tables"
    return InputError("The format is not recognised", remedy=f"Evokebase reads {known}.")


@dataclass
class _Search:
    scratch: Path
    allowance: Allowance
    archives: int = 0

    def archive(self, path: Path, name: PurePosixPath, depth: int) -> list[Found]:
        limit = self.allowance.limits.archive_depth
        if depth >= limit:
            raise InputError(
                f"Archives are nested more than {limit} deep", file=str(name), remedy="Unpack the inner ones."
            )
        while (target := self.scratch / str(self.archives)).exists():
            self.archives += 1
        unpack(path, target, self.allowance)
        return self.tree(target, name, depth + 1)

    def tree(self, root: Path, name: PurePosixPath, depth: int) -> list[Found]:
        files = list(self._walk(root, 0, counted=depth > 0))

        def named(path: Path) -> PurePosixPath:
            return name.joinpath(*path.parts[len(root.parts) :])

        found = [
            Found(str(named(folder)), folder, "recording", keypoint.FORMAT, sidecars=tuple(members))
            for folder, members in keypoint.studies(root, files).items()
        ]
        claimed = {path for item in found for path in item.sidecars}
        found += [item for path in files if path not in claimed for item in self.file(path, named(path), depth)]
        claimed = {path for item in found for path in item.sidecars}
        return [item for item in found if item.path not in claimed]

    def file(self, path: Path, name: PurePosixPath, depth: int) -> list[Found]:
        try:
            with reading(path):
                head = read_head(path)
                if is_workbook(path, head):
                    grids = sheet_grids(path)
                    sheets = [_found(path, name, identify_sheet(grid), head, sheet) for sheet, grid in grids.items()]
                    return sheets or [_found(path, name, None, b"")]
                if not is_archive(path, head):
                    return [_found(path, name, identify(path, head), head)]
        except InputError as problem:
            problem.file = str(name)
            return [Found(str(name), path, "unknown", problem=problem)]
        return self.archive(path, name, depth)

    def _walk(self, folder: Path, level: int, *, counted: bool) -> Iterator[Path]:
        limit = self.allowance.limits.folder_depth
        if level >= limit:
            raise InputError(f"Folders are nested more than {limit} deep", remedy="Flatten them.")
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if not is_clutter(PurePosixPath(entry.name))]
        for entry in entries:
            if entry.is_symlink():
                raise InputError("This is a link, not a file", file=entry.name, remedy="Put the file itself there.")
            if entry.is_dir():
                yield from self._walk(folder / entry.name, level + 1, counted=counted)
            elif entry.is_file():
                self.allowance.spend(0 if counted else 1)
                yield folder / entry.name


def _found(
    path: Path, name: PurePosixPath, what: Reader | list[TableSpec] | None, head: bytes, sheet: str | None = None
) -> Found:
    if isinstance(what, list):
        return Found(str(name), path, "table", specs=tuple(what), sheet=sheet)
    if what is None:
        problem = unrecognised(head)
        if sheet or re.search(r"[,;\t].*\n.*[,;\t]", preview_text(head[:4000])):
            problem = InputError("The table's columns were not recognised", remedy="Head them as the templates do.")
        problem.file = str(name)
        return Found(str(name), path, "unknown", sheet=sheet, problem=problem)
    sidecars = {brainvision.FORMAT: brainvision.sidecars, nihon_kohden.FORMAT: nihon_kohden.sidecars}.get(what.FORMAT)
    return Found(
        str(name), path, "recording", what.FORMAT, sheet=sheet, sidecars=tuple(sidecars(path) if sidecars else ())
    )
