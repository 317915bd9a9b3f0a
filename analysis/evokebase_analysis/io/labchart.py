"""ADInstruments LabChart's text export: blocks of samples, each under its own `Key=` header."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.cutting import cut_traces
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.grid import find_separator, split_line
from evokebase_analysis.io.numbers import parse_matrix, to_number
from evokebase_analysis.io.problems import EXPORT_AGAIN, shown
from evokebase_analysis.io.recording import ChannelMapping, ReadOptions, Recording
from evokebase_analysis.io.text import key_of, read_text
from evokebase_analysis.io.timebase import rate_and_start
from evokebase_analysis.io.traces import Trace, choose_channels, movable_start, sweep_recording
from evokebase_analysis.io.units import milliseconds_in, voltage_unit
from evokebase_analysis.signals import ArrayRecording, Channel, Event, FloatArray

FORMAT = "labchart"
_KEY = re.compile(r'\s*"?([A-Za-z ]+)=')
_QUANTITY = re.compile(r"([-+\d.,eE]*)\s*(.*)")
_LONGEST_SWEEP_S = 5.0


@dataclass
class _Block:
    header: dict[str, list[str]]
    lines: list[str] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)

    def entry(self, key: str, column: int = 0) -> str:
        return "".join(self.header.get(key, [])[column : column + 1])

    def unit(self, channel: int) -> str:
        """A unit set by the user wins over the amplifier's range."""
        stated = self.entry("unitname", channel).strip("*") or _quantity(self.entry("range", channel))[1].strip("*")
        return voltage_unit(stated) or stated

    def limit(self, channel: int) -> float | None:
        """The amplifier's range, if it is in the unit of the samples."""
        limit, unit = _quantity(self.entry("range", channel))
        return limit if voltage_unit(unit) == self.unit(channel) else None


def recognises(head: bytes, text: str) -> bool:
    return bool(re.search(r'(?im)^\s*"?Interval=', text) and re.search(r'(?im)^\s*"?ChannelTitle=', text))


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    lines = read_text(path, options.encoding, warnings).split("\n")
    separator = "\t" if any("=\t" in line for line in lines[:30]) else find_separator(lines)
    blocks = _blocks(lines, separator)
    traces: list[tuple[int, Trace]] = []
    left_out: dict[ChannelMapping, None] = {}
    for block in blocks:
        labels = [label or f"Channel {i}" for i, label in enumerate(block.header.get("channeltitle", []), 1)]
        if not labels:
            raise InputError("These samples have no ChannelTitle above them", row=block.rows[0], remedy=EXPORT_AGAIN)
        units = [block.unit(i) for i in range(len(labels))]
        kept, others = choose_channels(labels, units, options, warnings)
        left_out |= dict.fromkeys(others)
        matrix = parse_matrix(block.lines, separator, block.rows, options.decimal)
        matrix = matrix[:, : np.flatnonzero(~np.isnan(matrix).all(axis=0)).max(initial=len(labels) - 1) + 1]
        for first, values, rate_hz, start_ms in _stretches(block, matrix, len(labels), options, warnings):
            for i in kept:
                samples = _saturated(values[:, i], block.limit(i), warnings)
                whole = Trace(samples, labels[i], units[i] or None, rate_hz, start_ms, row=block.rows[first])
                comments = [Event((at - first) / rate_hz, text) for at, text in block.comments]
                if not np.isnan(whole.values).all():  # A channel that was switched off.
                    traces += [(i, trace) for trace in _sweeps(whole, rate_hz, comments, options, warnings)]
    ordered = [trace for _, trace in sorted(traces, key=lambda pair: pair[0])]
    recording = sweep_recording(FORMAT, ordered, options, warnings, left_out=list(left_out))
    serial = to_number(blocks[0].entry("exceldatetime"))
    date, problem = header_date(f"{serial:.6f}" if serial else blocks[0].entry("exceldatetime", 1), options.date_order)
    return replace(recording, date=date, date_problem=problem, machine="ADInstruments LabChart")


def _quantity(text: str) -> tuple[float | None, str]:
    match = _QUANTITY.match(text)
    return (to_number(match[1]), match[2]) if match else (None, "")


def _blocks(lines: list[str], separator: str | None) -> list[_Block]:
    blocks: list[_Block] = []
    for number, line in enumerate(lines, 1):
        if "=" in line and (key := _KEY.match(line)):
            if not blocks or blocks[-1].lines:
                blocks.append(_Block(dict(blocks[-1].header) if blocks else {}))
            first, *cells = split_line(line, separator)
            cells = [value, *cells] if (value := first.partition("=")[2].strip()) else cells
            while cells and not cells[-1]:
                cells.pop()
            blocks[-1].header[key_of(key[1])] = cells
        elif blocks and line.strip(' \t;,"'):
            samples, *comments = line.split("#")
            # A comment reads "#* text" or, for one channel, "#2 text".
            texts = (re.sub(r"^(\*|\d+)\s*", "", comment).strip(' \t;,"') for comment in comments)
            blocks[-1].comments += [(len(blocks[-1].lines), text) for text in texts if text]
            if samples.strip():
                blocks[-1].lines.append(samples)
                blocks[-1].rows.append(number)
    return [block for block in blocks if block.lines]


def _stretches(
    block: _Block, matrix: FloatArray, channels: int, options: ReadOptions, warnings: list[str]
) -> list[tuple[int, FloatArray, float, float | None]]:
    """The first row, the samples, the rate and the start of each stretch: time restarts where headers are left out."""
    interval, unit = _quantity(block.entry("interval"))
    to_ms = milliseconds_in(unit or "s")
    if not interval or not to_ms:
        raise InputError(f"The interval {shown(block.entry('interval'))} cannot be read", remedy=EXPORT_AGAIN)
    stated_hz = 1000 / (interval * to_ms)
    if matrix.shape[1] == channels:
        return [(0, matrix, round(stated_hz, 6), None)]
    if matrix.shape[1] != channels + 1:
        cause = f"The header names {channels} channels, and the rows have {matrix.shape[1]} columns"
        raise InputError(cause, row=block.rows[0], remedy="Export the time and the channels, without the date.")
    stretches = []
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(matrix[:, 0]) < 0) + 1).tolist(), len(matrix)]):
        rate_hz, start_ms = rate_and_start(matrix[first:end, 0], 1000.0, block.rows[first:end])
        if abs(rate_hz / stated_hz - 1) > 0.01:
            cause = f"The header's interval means {stated_hz:g} Hz, and the times mean {rate_hz:g} Hz"
            raise InputError(cause, row=block.rows[first], remedy=EXPORT_AGAIN)
        # Times of day, or from the start of the file, say nothing about the stimulus.
        from_trigger = key_of(block.entry("timeformat")) in ("", "startofblock") and start_ms <= 1000 / rate_hz
        start = movable_start(start_ms, options, warnings) if from_trigger else None
        stretches.append((first, matrix[first:end, 1:], rate_hz, start))
    return stretches


def _saturated(values: FloatArray, limit: float | None, warnings: list[str]) -> FloatArray:
    """LabChart writes NaN for a sample beyond the range. Where a neighbour is on its way there, put the limit back."""
    holes = np.isnan(values)
    if not limit or not holes.any():
        return values
    values = values.copy()
    edges = np.flatnonzero(np.diff(holes, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if first > 0 and end < values.size:
            neighbour = max(values[first - 1], values[end], key=abs)
            if abs(neighbour) >= limit / 2:
                values[first:end] = np.copysign(limit, neighbour)
                warnings.append("Samples beyond the amplifier's range were set to its limit.")
    return values


def _sweeps(
    whole: Trace, rate_hz: float, comments: list[Event], options: ReadOptions, warnings: list[str]
) -> list[Trace]:
    """A short block is one sweep. A long one is a chart recording, which is cut at its comments."""
    length_s = whole.values.size / rate_hz
    triggered = (whole.start_ms or 0) < 0
    if not options.marker and (length_s <= _LONGEST_SWEEP_S or triggered):
        return [whole]
    inside = tuple(comment for comment in comments if 0 <= comment.onset_s < length_s)
    chart = ArrayRecording((Channel(whole.label, None, rate_hz),), (whole.values,), inside)
    return [replace(trace, unit=whole.unit) for trace in cut_traces(chart, [0], options, warnings)]
