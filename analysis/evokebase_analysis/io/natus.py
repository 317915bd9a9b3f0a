"""Natus Viking and Synergy text: numbered sections of `key=value`. Untried on a real export."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.identity import identifiers_under
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.problems import EXPORT_AGAIN, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.text import key_of, read_text
from evokebase_analysis.io.traces import Trace, chosen_traces, sweep_recording
from evokebase_analysis.io.units import voltage_unit
from evokebase_analysis.signals import FloatArray

FORMAT = "natus"
_SECTION = re.compile(r"^\s*\[(\d+(?:\.\d+)*)\s*-[^\]\n]*\]", re.MULTILINE)
_DATA = re.compile(r"(?i)(sweep|averaged)\s+data\s*(?:\(([^)]*)\))?\s*(?:<(\d{1,9})>)?")


@dataclass(frozen=True)
class _Entry:
    row: int
    section: tuple[str, ...]
    key: str
    lines: list[str]

    @property
    def value(self) -> str:
        return "".join(self.lines).strip()


class _Export:
    def __init__(self, text: str) -> None:
        self.entries: list[_Entry] = []
        section: tuple[str, ...] = ()
        continued = False
        for row, line in enumerate(map(str.strip, text.split("\n")), 1):
            if continued and "=" not in line and not line.startswith("["):
                self.entries[-1].lines.append(line.removesuffix("/"))
                continued = line.endswith("/") or not line
            elif heading := _SECTION.match(line):
                section, continued = tuple(heading[1].split(".")), False
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                self.entries.append(_Entry(row, section, key.strip(), [value.removesuffix("/")]))
                continued = line.endswith("/")
        self._by_key = defaultdict(list)
        for entry in self.entries:
            self._by_key[key_of(entry.key)].append(entry)

    def setting(self, key: str, data: _Entry, *, inherited_only: bool = False) -> str:
        """The value that governs these samples: from their section, one that encloses it, or the nearest before."""

        def closeness(entry: _Entry) -> tuple[int, bool, bool, int]:
            shared = sum(takewhile(bool, map(str.__eq__, entry.section, data.section)))
            return shared, shared == len(entry.section), entry.row < data.row, -abs(entry.row - data.row)

        nearest = max(self._by_key.get(key_of(key), []), key=closeness, default=None)
        return nearest.value if nearest and (closeness(nearest)[1] or not inherited_only) else ""


def recognises(head: bytes, text: str) -> bool:
    return bool(_SECTION.search(text)) and "=" in text


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    export = _Export(read_text(path, options.encoding, warnings))
    found = [(entry, data) for entry in export.entries if (data := _DATA.fullmatch(entry.key)) and data[3] != "0"]
    traces = [_trace(export, entry, data, options) for entry, data in found]
    warnings.append("The Natus reader is untried on a real export: compare a sweep with the machine's report.")
    recording = sweep_recording(FORMAT, chosen_traces(traces, options), options, warnings)
    date, problem = header_date(export.setting("Visit Date", found[0][0]), options.date_order)
    identifiers = identifiers_under((entry.key, entry.value) for entry in export.entries)
    return replace(recording, date=date, date_problem=problem, machine="Natus", identifiers=identifiers)


def _trace(export: _Export, entry: _Entry, data: re.Match[str], options: ReadOptions) -> Trace:
    values = _samples(entry, int(data[3]) if data[3] else None)
    anatomy = export.setting("Master Anatomy", entry)
    site, side = site_and_side(anatomy)
    side = side or site_and_side(export.setting("Side", entry))[1]
    label = anatomy if site_and_side(anatomy)[1] == side else f"{anatomy} {side}"
    label = (label.strip() or "Sweep") + (" (averaged)" if data[1].lower() == "averaged" else "")
    latency_ms = to_number(export.setting("Latency(ms)", entry, inherited_only=True)) or None
    rate_hz = _rate_hz(export, entry, values.size, options)
    unit = voltage_unit(data[2] or "")
    return Trace(values, label, unit, rate_hz, options.start_ms or 0.0, site, side, latency_ms, row=entry.row)


def _rate_hz(export: _Export, entry: _Entry, samples: int, options: ReadOptions) -> float | None:
    """The stored samples are at the subsampled rate, where there is one. The sweep's duration is the check."""
    stated = (to_number(export.setting(key, entry)) for key in ("Subsampled(kHz)", "Sampling Frequency(kHz)"))
    rates_hz = [round(khz * 1000, 6) for khz in stated if khz]
    duration_ms = to_number(export.setting("Sweep Duration(ms)", entry))
    if not duration_ms:
        return rates_hz[0] if rates_hz else None
    implied_hz = samples * 1000 / duration_ms
    fitting = [rate_hz for rate_hz in rates_hz or [implied_hz] if abs(rate_hz / implied_hz - 1) < 0.01]
    if not fitting and options.rate_hz is None:
        cause = (
            f"{samples} samples in {duration_ms:g} ms mean {implied_hz:g} Hz, and the file states {rates_hz[0]:g} Hz"
        )
        raise InputError(cause, row=entry.row, remedy="Give the right rate.", option="rate_hz")
    return fitting[0] if fitting else None


def _samples(entry: _Entry, declared: int | None) -> FloatArray:
    """The declared count tells whether a comma parts two samples, or a sample's whole part from its decimals."""
    counted = 0
    # A line may break within a number, after a separator, or in place of one.
    for joint in ("", ",", ", ", ";"):
        text = joint.join(line.strip() if joint else line for line in entry.lines).strip(" ,;")
        by_comma = re.split(r"[\s,;]+", text)
        readings = [re.split(r",?[\s;][\s,;]*", text)] if "." not in text and re.search(r"[\s;]", text) else []
        readings.append(by_comma)
        if "." not in text and len(by_comma) % 2 == 0 and all(part[:1].isdigit() for part in by_comma[1::2]):
            readings.append([f"{a}.{b}" for a, b in zip(by_comma[::2], by_comma[1::2], strict=True)])
        if declared is None and len(readings) > 1:
            raise InputError(
                "The samples' commas are ambiguous without their count", row=entry.row, remedy=EXPORT_AGAIN
            )
        counted = len(readings[-1] if len(by_comma) > 1.5 * (declared or 0) else by_comma)
        for parts in readings:
            if declared in (None, len(parts)):
                try:
                    return np.array([part.replace(",", ".") for part in parts], dtype=np.float64)
                except ValueError:
                    continue
    cause = f"The file declares {declared} samples and has {counted}"
    if declared in (None, counted):
        cause = f"Not all of {shown(entry.key)} are numbers"
    raise InputError(cause, row=entry.row, remedy=EXPORT_AGAIN)
