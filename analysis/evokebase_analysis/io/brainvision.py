"""BrainVision's Core Data Format: a .vhdr header, a data file and a .vmrk marker file."""

import datetime as dt
import re
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import NO_DATE
from evokebase_analysis.io.identity import identifiers_in
from evokebase_analysis.io.limits import RATE_HZ
from evokebase_analysis.io.montage import channels_of, in_microvolts
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.problems import EXPORT_AGAIN, plural, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.sidecars import sibling
from evokebase_analysis.io.stored import Frames, Lane, Segment, StoredRecording
from evokebase_analysis.io.text import key_of, read_text
from evokebase_analysis.signals import Event

FORMAT = "brainvision"
_DTYPES = {"int16": "i2", "uint16": "u2", "int32": "i4", "ieeefloat32": "f4"}
_Sections = dict[str, dict[str, str]]


@dataclass(frozen=True)
class _Marker:
    sample: int
    text: str
    starts_segment: bool
    clock: dt.datetime | None


def recognises(head: bytes, text: str) -> bool:
    return bool(re.match(r"(?i)\s*Brain ?Vision.{0,40}Header File", text))


def sidecars(path: Path) -> list[Path]:
    common = _sections(path, None).get("commoninfos", {})
    found = (_partner(path, common, "datafile", []), _partner(path, common, "markerfile", []))
    return [file for file in found if file]


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    sections = _sections(path, options.encoding)
    common = sections.get("commoninfos", {})
    data = _partner(path, common, "datafile", warnings)
    if data is None:
        raise InputError("The header's data file is missing", remedy="Give the .vhdr, .eeg and .vmrk files together.")
    interval_us = to_number(common.get("samplinginterval", ""), ".")
    if not interval_us or not 1 <= 1e6 / interval_us <= RATE_HZ:
        raise InputError("The header has no valid SamplingInterval", remedy=EXPORT_AGAIN)
    rate_hz = round(1e6 / interval_us, 6)
    labels, gains, units = _channels(sections)
    frames, lanes, samples = _layout(data, sections, gains, warnings)
    markers = _markers(_partner(path, common, "markerfile", warnings), samples, options, warnings)
    segments, events = _timeline(markers, samples, rate_hz, frames.stride, warnings)
    stored = StoredRecording(frames, 1 / rate_hz, segments, lanes, channels_of(labels, [rate_hz] * len(labels)), events)
    stored, mapping = in_microvolts(stored, units, options, warnings)
    date = next((marker.clock.date() for marker in markers if marker.clock), None)
    return Recording(
        FORMAT,
        continuous=stored,
        warnings=tuple(warnings),
        date=date,
        date_problem="" if date else NO_DATE,
        machine="BrainVision",
        mapping=tuple(mapping),
        # The format has no field for the patient, so people put the name in the file's.
        identifiers=identifiers_in(Path(_base_name(common.get("datafile", ""))).stem),
    )


def _sections(path: Path, encoding: str | None) -> _Sections:
    sections: _Sections = {}
    current: dict[str, str] = {}
    for line in map(str.strip, read_text(path, encoding, []).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(key_of(line), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            current[key_of(key)] = value.strip()
    return sections


def _base_name(name: str) -> str:
    return re.split(r"[\\/]", name)[-1]


def _partner(header: Path, common: dict[str, str], key: str, warnings: list[str]) -> Path | None:
    """The file that the header names or, since renaming the three files does not change their text, its namesake."""
    what, suffixes = ("data", (".eeg", ".dat")) if key == "datafile" else ("marker", (".vmrk",))
    name = _base_name(common.get(key, "")).replace("$b", header.stem)
    named = sibling(header.parent / name) if name.strip(".") else None
    namesake = next(filter(None, (sibling(header.with_suffix(suffix)) for suffix in suffixes)), None)
    if named and namesake and named != namesake:
        warnings.append(f"The header names another {what} file than its namesake. The one it names was read.")
    elif namesake and not named:
        warnings.append(f"The {what} file that the header names is absent, so the header's namesake was read.")
    return named or namesake


def _channels(sections: _Sections) -> tuple[list[str], list[float], list[str]]:
    infos = sections.get("channelinfos", {})
    count = to_number(sections.get("commoninfos", {}).get("numberofchannels", ""))
    if not count or count != len(infos) or any(f"ch{i}" not in infos for i in range(1, len(infos) + 1)):
        raise InputError("The header's channels do not match its NumberOfChannels", remedy=EXPORT_AGAIN)
    labels, gains, units = [], [], []
    for number in range(1, len(infos) + 1):
        name, _, resolution, unit, *_ = (*map(str.strip, infos[f"ch{number}"].split(",")), "", "", "")
        gain = to_number(resolution or "1", ".")
        if not gain or not abs(gain) < 1e30 or unit.isdigit():
            raise InputError(f"The resolution of the channel {shown(name)} cannot be read", remedy=EXPORT_AGAIN)
        labels.append(name.replace("\\1", ",") or f"Channel {number}")
        gains.append(gain)
        units.append(unit or "µV")  # The format's stated default.
    return labels, gains, units


def _layout(
    data: Path, sections: _Sections, gains: list[float], warnings: list[str]
) -> tuple[Frames, tuple[Lane, ...], int]:
    common, binary = sections["commoninfos"], sections.get("binaryinfos", {})
    code = _DTYPES.get(key_of(binary.get("binaryformat", "INT_16")))
    kind = (key_of(common.get("dataformat", "binary")), key_of(common.get("datatype", "timedomain")))
    orientation = key_of(common.get("dataorientation", "multiplexed"))
    padded = any(to_number(binary.get(key, "")) for key in ("dataoffset", "channeloffset", "segmentheadersize"))
    if code is None or padded or kind != ("binary", "timedomain") or orientation not in ("multiplexed", "vectorized"):
        raise InputError("The samples are not plain binary time series", remedy="Export them as binary, or as EDF.")
    dtype = (">" if key_of(binary.get("usebigendianorder", "")) == "yes" else "<") + code
    size = np.dtype(dtype).itemsize
    samples, rest = divmod(data.stat().st_size, size * len(gains))
    cut_off = rest or (to_number(common.get("datapoints", "")) or 0) > samples
    if samples == 0 or (cut_off and orientation == "vectorized"):
        raise InputError("The data file is empty or cut off", remedy=EXPORT_AGAIN)
    if cut_off:
        warnings.append("The data file is cut off: the samples were counted from its size.")
    stride, step = (size, size * samples) if orientation == "vectorized" else (size * len(gains), size)
    return Frames(data, stride), tuple(Lane(i * step, 1, dtype, gain) for i, gain in enumerate(gains)), samples


def _markers(path: Path | None, samples: int, options: ReadOptions, warnings: list[str]) -> list[_Marker]:
    if path is None:
        warnings.append("The marker file (.vmrk) is missing, so the recording has no events.")
        return []
    entries = _sections(path, options.encoding).get("markerinfos", {}).values()
    if not entries:
        warnings.append("The marker file (.vmrk) holds no markers.")
    markers = []
    for entry in entries:
        kind, description, position, _, _, stamp, *_ = (*map(str.strip, entry.split(",")), *[""] * 5)
        if position.isdecimal() and int(position) <= samples:
            try:
                clock = dt.datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
            except ValueError:
                clock = None
            text = " ".join((description or kind).replace("\\1", ",").split())
            markers.append(_Marker(max(int(position) - 1, 0), text, key_of(kind) == "newsegment", clock))
    if len(markers) < len(entries):
        warnings.append(f"Left out {plural(len(entries) - len(markers), 'marker')} with no place in the data.")
    return sorted(markers, key=lambda marker: marker.sample)


def _timeline(
    markers: list[_Marker], samples: int, rate_hz: float, stride: int, warnings: list[str]
) -> tuple[tuple[Segment, ...], tuple[Event, ...]]:
    """A pause starts a new segment, whose clock time gives the length of the gap."""
    clocks = {0: None} | {marker.sample: marker.clock for marker in markers if marker.starts_segment}
    firsts, segments, end_s = list(clocks), [], 0.0
    for first, end in zip(firsts, [*firsts[1:], samples], strict=True):
        clock, origin = clocks[first], clocks[0]
        if first and not (clock and origin):
            warnings.append("The recording was paused for an unknown time. Its parts were joined.")
        elapsed_s = (clock - origin).total_seconds() if clock and origin else 0.0
        start_s = round(max(elapsed_s, end_s) * rate_hz) / rate_hz
        segments.append(Segment(start_s, end - first, first * stride))
        end_s = start_s + (end - first) / rate_hz
    events = []
    for marker in markers:
        if not marker.starts_segment:
            at = bisect_right(firsts, marker.sample) - 1
            events.append(Event(round(segments[at].start_s + (marker.sample - firsts[at]) / rate_hz, 9), marker.text))
    return tuple(segments), tuple(events)
