"""Dantec Keypoint's text export: Study.txt, and <test>/<nerve>/<side>/ with a Header.txt and a file a sweep."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.grid import grid_of, read_head
from evokebase_analysis.io.identity import identifiers_in
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.numbers import parse_matrix, to_number
from evokebase_analysis.io.problems import EXPORT_AGAIN, plural, reading, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.sidecars import is_clutter, sibling
from evokebase_analysis.io.text import key_of, preview_text, read_text
from evokebase_analysis.io.traces import Trace, chosen_traces, sweep_recording
from evokebase_analysis.signals import FloatArray

FORMAT = "keypoint"
STUDY_DEPTH = 3
"""How many folders lie between Study.txt and a Header.txt."""
_NERVES = re.compile(r"(?i)median|ulnar|radial|tibial|peron|fibular|femoral|facial|plantar")
_BELOW_THE_CORTEX = re.compile(r"(?i)cerv|lumb|spin|root|neck|erb|wrist|elbow|ankle|knee|^(c[5-8]|l[1-5]|s1|th\d+)$")
_OTHER_TESTS = re.compile(
    r"(?<![a-z])(sep|ssep|vep|baep|scv|ncs|snc|mnc|emg|blink|f.?waves?|h.?reflex|sensory)(?![a-z])"
)


def is_header(text: str) -> bool:
    return bool(re.search(r"(?i)smpl.?frq", text[:1000]))


def is_study(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*StudyGuid\s*:", text[:1000]))


def recognises(head: bytes, text: str) -> bool:
    return is_header(text) or is_study(text)


def studies(root: Path, files: Sequence[Path]) -> dict[Path, list[Path]]:
    """The studies among the files under `root`: the folder that stands for each, and its files."""
    notes = {path.parent: path for path in files if path.name.lower() == "study.txt"}
    owners: dict[Path, Path] = {}
    for header in files:
        if header.name.lower() == "header.txt" and is_header(preview_text(read_head(header))):
            limb = header.parent
            above = [folder for folder in (limb, *limb.parents[:STUDY_DEPTH]) if folder.is_relative_to(root)]
            # Without a Study.txt, climb only through folders named as Keypoint names them: P1/Left and P2/Left
            # are two studies.
            is_side = limb.name.isalpha() and bool(site_and_side(limb.name)[1])
            levels = 0 if not is_side else 2 if _NERVES.search(limb.parent.name) else 1
            owners[limb] = next((folder for folder in above if folder in notes), above[: levels + 1][-1])
    members: dict[Path, list[Path]] = {folder: [notes[folder]] if folder in notes else [] for folder in owners.values()}
    for path in files if owners else ():
        if path.parent in owners and path.suffix.lower() == ".txt" and path != notes.get(path.parent):
            members[owners[path.parent]].append(path)
    return members


def study_folder(limb: Path) -> Path | None:
    """The folder with the Study.txt that this limb's folder belongs to."""
    return next((f for f in (limb, *limb.parents[:STUDY_DEPTH]) if sibling(f / "Study.txt")), None)


def read(path: Path, options: ReadOptions) -> Recording:
    """`path` is a study, any folder within it, its Study.txt or one Header.txt."""
    path = path.absolute()
    folder = path if path.is_dir() else path.parent
    if path.is_file() and is_header(preview_text(read_head(path))):
        headers = [path]
    else:
        found = (p for p in folder.rglob("*") if p.name.lower() == "header.txt")
        headers = sorted(p for p in found if not is_clutter(p.relative_to(folder)))
    if not headers:
        raise InputError("The Keypoint study has no Header.txt", remedy="Give the whole study's folder or its zip.")
    warnings: list[str] = []
    traces = [trace for header in _evoked_tests(headers, warnings) for trace in _read_limb(header, options, warnings)]
    recording = sweep_recording(FORMAT, chosen_traces(traces, options), options, warnings, assume_uv=True)
    study = study_folder(headers[0].parent)
    facts = _study_facts(study, options) if study else {}
    visit = next((facts.pop(key) for key in ("date", "studydate", "testdate") if key in facts), "")
    date, problem = header_date(visit, options.date_order)
    identifiers = identifiers_in(*facts.values())
    return replace(recording, date=date, date_problem=problem, machine="Dantec Keypoint", identifiers=identifiers)


def _evoked_tests(headers: list[Path], warnings: list[str]) -> list[Path]:
    """A study may hold nerve conduction too, whose large, early responses must not pass for MEPs."""
    tests = {header: header.parents[2].name if len(header.parents) > 2 else "" for header in headers}
    kept = [header for header, test in tests.items() if re.search(r"(?i)(?<![a-z])(mep|tms|nwr)", test)]
    kept = kept or [header for header, test in tests.items() if not _OTHER_TESTS.search(test.lower())] or headers
    for test in sorted({tests[header] for header in headers if header not in kept}):
        warnings.append(f"The study's test {shown(test)} was left out: it is no MEP or reflex test.")
    return kept


def _study_facts(folder: Path, options: ReadOptions) -> dict[str, str]:
    path = sibling(folder / "Study.txt")
    lines = read_text(path, options.encoding, []).split("\n") if path else []
    return {key_of(key): value.strip() for key, _, value in (line.partition(":") for line in lines)}


def _read_limb(header: Path, options: ReadOptions, warnings: list[str]) -> list[Trace]:
    with reading(header):
        rows = list(grid_of(read_text(header, options.encoding, warnings)).rows())
        at = next((i for i, (_, cells) in enumerate(rows) if "smplfrq" in map(key_of, cells)), None)
        if at is None:
            raise InputError("The header has no column SmplFrq", remedy=EXPORT_AGAIN)
        keys = [key_of(cell) for cell in rows[at][1]]
        entries = [(number, dict(zip(keys, cells, strict=False))) for number, cells in rows[at + 1 :]]
        # Responses to spinal and nerve stimulation are larger and earlier, and would be chosen for the limb.
        cortical = [(n, e) for n, e in entries if not _BELOW_THE_CORTEX.search(e.get("file", "").rpartition("--")[0])]
        if 0 < len(cortical) < len(entries):
            warnings.append(f"Left out {plural(len(entries) - len(cortical), 'sweep')} stimulated below the cortex.")
        traces = [_read_sweep(header.parent, number, entry, options) for number, entry in cortical or entries]
    listed = {header.name.lower(), "study.txt", *(entry.get("file", "").lower() for _, entry in entries)}
    unlisted = [p for p in header.parent.iterdir() if p.name.lower() not in listed and not is_clutter(Path(p.name))]
    if count := sum(p.suffix.lower() == ".txt" for p in unlisted):
        warnings.append(f"Left out {plural(count, 'text file')} that Header.txt does not list.")
    return traces


def _read_sweep(folder: Path, row: int, entry: dict[str, str], options: ReadOptions) -> Trace:
    name = re.split(r"[\\/]", entry.get("file", ""))[-1]
    path = sibling(folder / name) if name.strip(".") else None
    if path is None:
        raise InputError(f"The sweep's file {shown(name)} is missing", row=row, remedy="Give the whole folder.")
    rate_hz = to_number(entry.get("smplfrq", ""))
    if rate_hz is None or rate_hz < 100:
        raise InputError(f"{shown(entry.get('smplfrq', ''))} is no sampling rate in Hz", row=row, remedy=EXPORT_AGAIN)
    values = _read_samples(path, to_number(entry.get("samples", "")), options)
    start_ms = 0.0
    if offset := to_number(entry.get("trigoff", "")):
        if options.start_ms is None:
            cause = f"The sweep has a trigger offset of {offset:g}, whose unit and sign the export does not state"
            raise InputError(cause, row=row, remedy="Give the time of the first sample in ms.", option="start_ms")
        start_ms = options.start_ms
    # The file is named <stimulation site>--<muscle>__<number>.
    muscle = re.sub(r"_+\d+$", "", Path(name).stem).rpartition("--")[2]
    site, side = site_and_side(muscle)
    if folder.name.isalpha():
        side = site_and_side(folder.name)[1] or side
    intensity = to_number(entry.get("intens", "")) or None
    return Trace(values, f"{muscle} {side}".strip(), None, rate_hz, start_ms, site, side, intensity=intensity)


def _read_samples(path: Path, declared: float | None, options: ReadOptions) -> FloatArray:
    with reading(path):
        lines = read_text(path, options.encoding, []).split("\n")
        rows = [number for number, line in enumerate(lines, 1) if line.strip()]
        values = parse_matrix([lines[number - 1].strip() for number in rows], "\t", rows, options.decimal)
        if values.shape[1] != 1 or declared not in (None, len(values)):
            expected = f"{declared:g} samples" if declared else "one sample a line"
            raise InputError(f"Header.txt declares {expected}, and the file has {values.size}", remedy=EXPORT_AGAIN)
    return values[:, 0]
