"""MagVenture MagPro's MEP monitor: a header of `key ; value` lines, then time and up to ten curves."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.grid import read_grid
from evokebase_analysis.io.identity import identifiers_under
from evokebase_analysis.io.numbers import parse_cells, to_number, usual_mark
from evokebase_analysis.io.problems import EXPORT_AGAIN, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.text import key_of
from evokebase_analysis.io.timebase import rate_and_start
from evokebase_analysis.io.traces import Trace, chosen_traces, sweep_recording
from evokebase_analysis.io.units import milliseconds_in, voltage_unit

FORMAT = "magpro"
_DIVISIONS = 10


def recognises(head: bytes, text: str) -> bool:
    return bool(re.search(r"(?i)curve.?no\b", text) and re.search(r"(?i)time.?base|layout.?type", text))


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    grid = read_grid(path, options, warnings, lambda sheet: recognises(b"", "\n".join(sheet.lines[:30])))
    rows = list(grid.rows())
    at = next((i for i, (_, cells) in enumerate(rows) if milliseconds_in(cells[0])), None)
    if at is None or at + 1 == len(rows):
        raise InputError("No curves follow the header", remedy=EXPORT_AGAIN)
    # "Curve no" comes twice, and the later one numbers the columns.
    header = {key_of(cells[0]): cells[1:] for _, cells in rows[:at] if cells[1:]}
    units_row, (time_unit, *units) = rows[at]
    numbers = [number for number, _ in rows[at + 1 :]]
    matrix = parse_cells([cells for _, cells in rows[at + 1 :]], numbers, usual_mark(grid.separator), options.decimal)
    rate_hz, start_ms = rate_and_start(matrix[:, 0], milliseconds_in(time_unit) or 1.0, numbers)

    def entry(key: str, column: int = 0) -> str:
        return "".join(header.get(key, [])[column : column + 1])

    traces = []
    for column, values in enumerate(matrix.T[1:]):
        if np.isnan(values).all():
            continue
        stated = "".join(units[column : column + 1])
        if voltage_unit(stated) is None:
            raise InputError(f"A curve's unit, {shown(stated)}, is no voltage", row=units_row, remedy=EXPORT_AGAIN)
        label = f"Curve {entry('curveno', column) or column + 1}"
        intensity = to_number(entry("amplitude", column)) or None
        traces.append(Trace(values, label, voltage_unit(stated), rate_hz, start_ms, intensity=intensity))
    per_division_ms = to_number(entry("timebase").lower().removesuffix("ms/div"))
    if per_division_ms and len(matrix) * 1000 / rate_hz < 0.99 * _DIVISIONS * per_division_ms:
        warnings.append("The curves are shorter than the time base implies: the file may be cut off.")
    recording = sweep_recording(FORMAT, chosen_traces(traces, options), options, warnings)
    date, problem = header_date(entry("date"), options.date_order)
    return replace(
        recording,
        date=date,
        date_problem=problem,
        machine=f"MagVenture MagPro {entry('model')}".strip(),
        identifiers=identifiers_under((key, cells[0]) for key, cells in header.items()),
    )
