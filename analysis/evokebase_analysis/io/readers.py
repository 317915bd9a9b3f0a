"""The one way in: tell a recording's format by its content, and read it."""

import datetime as dt
import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import sweep_table
from evokebase_analysis.io.cutting import with_sweeps
from evokebase_analysis.io.dates import NO_DATE
from evokebase_analysis.io.discovery import Found, discover, is_archive, unrecognised
from evokebase_analysis.io.formats import READERS, Reader, identify, identify_sheet
from evokebase_analysis.io.grid import read_grid, read_head
from evokebase_analysis.io.limits import SPAN_S
from evokebase_analysis.io.problems import EXPORT_AGAIN, reading
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.sidecars import sibling
from evokebase_analysis.io.workbook import is_workbook

_MAIN_FILES = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".21e": ".EEG", ".log": ".EEG", ".pnt": ".EEG"}


def read_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Read a file, or a folder or zip that holds one recording.

    Raises InputError for whatever is wrong with the input. Where its `option` is set, that field of `options`
    would settle the matter.
    """
    path, options = Path(path), options or ReadOptions()
    with reading(path):
        head = b"" if path.is_dir() else read_head(path)
        if path.is_dir() or is_archive(path, head):
            return _read_container(path, options)
        reader, main = _reader_for(path, head, options)
        return _finished(reader.read(main, options), options)


def read_found(found: Found, options: ReadOptions) -> Recording:
    """As `read_recording`, for what `discover` has recognised already."""
    reader = next(reader for reader in READERS if found.format == reader.FORMAT)
    with reading(found.path):
        return _finished(reader.read(found.path, replace(options, sheet=found.sheet)), options)


def _reader_for(path: Path, head: bytes, options: ReadOptions) -> tuple[Reader, Path]:
    is_book = is_workbook(path, head)
    what = identify_sheet(read_grid(path, options, [], sweep_table.holds_sweeps)) if is_book else identify(path, head)
    suffix = _MAIN_FILES.get(path.suffix.lower())
    if what is None and suffix and (main := sibling(path.with_suffix(suffix))):
        path, what = main, identify(main, read_head(main))
    if isinstance(what, list):
        raise InputError(f"This is a registry table ({what[0].name}), not a recording")
    if what is None:
        raise unrecognised(head)
    return what, path


def _read_container(path: Path, options: ReadOptions) -> Recording:
    scratch = tempfile.mkdtemp(prefix="evokebase-")
    recording = None
    try:
        contents = discover(path, scratch)
        found = [item for item in contents if item.kind == "recording"]
        if not found and len(contents) == 1 and contents[0].problem:
            raise contents[0].problem
        if len(found) != 1:
            raise InputError(f"It holds {len(found) or 'no'} recordings", remedy="Give one at a time." * bool(found))
        recording = read_found(found[0], options)
        return recording
    finally:
        if recording is not None and recording.continuous is not None:
            weakref.finalize(recording.continuous, shutil.rmtree, scratch, ignore_errors=True)
        else:
            shutil.rmtree(scratch, ignore_errors=True)


def _finished(recording: Recording, options: ReadOptions) -> Recording:
    if recording.continuous is not None:
        if recording.continuous.span_s > SPAN_S:
            raise InputError("The recording's times span more than a year", remedy=EXPORT_AGAIN)
        recording = with_sweeps(recording, recording.continuous, options)
    elif options.expect == "continuous":
        raise InputError("The file holds sweeps, not a continuous recording", remedy="Give an EEG recording.")
    # A day of grace for time zones.
    if recording.date and recording.date > dt.date.today() + dt.timedelta(days=1):
        recording = replace(
            recording, date=None, date_problem=f"The file's date, {recording.date}, lies in the future."
        )
    problem = "" if recording.date else recording.date_problem or NO_DATE
    return replace(recording, warnings=tuple(dict.fromkeys(recording.warnings)), date_problem=problem)
