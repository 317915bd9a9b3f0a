"""Sweep tables: a time column and a column a sweep, or a row a sweep with its description first."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.grid import Grid, grid_of, join_line, read_grid, split_line
from evokebase_analysis.io.identity import identifiers_under
from evokebase_analysis.io.numbers import parse_cells, parse_matrix, to_number, usual_mark
from evokebase_analysis.io.problems import plural, raise_all, shown
from evokebase_analysis.io.recording import ChannelMapping, Origin, ReadOptions, Recording
from evokebase_analysis.io.specs import SWEEP_DESCRIPTION
from evokebase_analysis.io.sweep_layout import (
    CELL_ERROR,
    FEWEST_SAMPLES,
    Layout,
    descriptions_first,
    find_layout,
    numbered_tail,
    time_unit,
)
from evokebase_analysis.io.table import match_columns, parse_rows
from evokebase_analysis.io.text import is_summary, key_of
from evokebase_analysis.io.timebase import rate_and_start
from evokebase_analysis.io.traces import LARGEST_MV, Trace, chosen_traces, movable_start, sweep_recording
from evokebase_analysis.io.units import milliseconds_in, unit_in_label, voltage_unit
from evokebase_analysis.signals import FloatArray

FORMAT = "sweep_table"
_COUNTERS = frozenset({"", "index", "idx", "sample", "samples", "sampleno", "n", "no", "nr", "row", "unnamed0"})
_TITLE_UNIT = re.compile(r"(?i)(?:\bunits?\W+|\bin |[(\[])([µμumn]?V|m\w+volts?)(?![\w/])")
# Dropping a row that begins with a spreadsheet's error would shift every later sample; "#2," numbers a sweep.
_COMMENT = re.compile(rf"(?!{CELL_ERROR.pattern}|#\d+[,;\t])#")
# Less than a thousandfold, so that only one of s, ms and µs can fit.
_EMG_RATES_HZ = (250.0, 200_000.0)


def recognises(head: bytes, text: str) -> bool:
    return bool(text.strip()) and holds_sweeps(grid_of(text))


def holds_sweeps(grid: Grid) -> bool:
    return find_layout(descriptions_first(grid)) is not None


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    grid = descriptions_first(read_grid(path, options, warnings, holds_sweeps))
    layout = find_layout(grid)
    if layout is None:
        remedy = "A sweep table has a time column (time_ms) and a column a sweep, or a row a sweep."
        raise InputError("The table holds no sweeps", remedy=remedy)
    options = replace(options, decimal="point") if grid.from_workbook else options
    filler = ' \t"' + (grid.separator or "")
    body = enumerate(grid.lines[layout.body :], layout.body + 1)
    rows = [number for number, line in body if line.strip(filler) and not _COMMENT.match(line)]
    while rows and is_summary(split_line(grid.lines[rows[-1] - 1][:200], grid.separator)[0]):
        warnings.append(f"Row {rows.pop()} was left out: it sums up the others.")
    if not rows:
        raise InputError("The table has a header but no samples")
    lines = [grid.lines[number - 1] for number in rows]
    title = grid.lines[: layout.title]
    facts = [
        (m[1], m[2].strip(filler)) for line in title if (m := re.match(r"\W*([\w ]+?)\s*[:=,;\t](.*)", line[:300]))
    ]
    date, problem = header_date(next((v for key, v in facts if key_of(key) == "date"), ""), options.date_order)
    described = Recording(FORMAT, date=date, date_problem=problem)
    if layout.by_row:
        traces, described = _by_row(grid, layout, lines, rows, described, options, warnings)
    else:
        traces = _by_column(grid, layout, lines, rows, options, warnings)
    traces = chosen_traces(traces, options)
    if len(units := {voltage_unit(unit) for line in title for unit in _TITLE_UNIT.findall(line)}) == 1:
        traces = [replace(trace, unit=trace.unit or next(iter(units))) for trace in traces]
    unitless = (np.fmax.reduce(np.abs(trace.values), initial=0) for trace in traces if trace.unit is None)
    assume_uv = options.expect == "description" or any(peak > LARGEST_MV for peak in unitless)
    recording = sweep_recording(FORMAT, traces, options, warnings, assume_uv=assume_uv)
    kept = {trace.row for trace in traces}
    return replace(
        described,
        sweeps=recording.sweeps,
        warnings=recording.warnings,
        mapping=(*recording.mapping, *described.mapping),
        identifiers=identifiers_under(facts),
        origins=tuple(origin for origin in described.origins if origin.row in kept),
    )


def _by_column(
    grid: Grid, layout: Layout, lines: list[str], rows: list[int], options: ReadOptions, warnings: list[str]
) -> list[Trace]:
    header = list(layout.header)
    try:
        matrix = parse_matrix(lines, grid.separator, rows, options.decimal)
    except InputError:
        matrix = _without_text_columns(grid, header, lines, rows, options)
    if header and (beyond := np.flatnonzero(~np.isnan(matrix[:, len(header) :]).all(axis=1)).tolist()):
        remedy = "Head every column, and do not use the comma both as separator and as decimal mark."
        raise InputError(f"The row has more cells than the header's {len(header)}", row=rows[beyond[0]], remedy=remedy)
    header += [""] * (matrix.shape[1] - len(header))
    units = [*layout.units, *[""] * len(header)]
    clocks = [i for i, name in enumerate(header[: matrix.shape[1]]) if time_unit(name) is not None]
    counter = key_of(header[0]) in _COUNTERS and bool((np.diff(matrix[:, 0]) == 1).all()) and matrix[0, 0] in (0, 1)
    if not clocks and not counter and matrix.shape[1] > 1 and (np.diff(matrix[:, 0]) > 0).all():
        clocks = [0]
    rate_hz = start_ms = None
    if clocks:
        if any(not np.array_equal(matrix[:, clocks[0]], matrix[:, i], equal_nan=True) for i in clocks[1:]):
            raise InputError("The table has several time columns that differ", remedy="Keep one time column a table.")
        unit = time_unit(header[clocks[0]]) or units[clocks[0]]
        rate_hz, start_ms = _time_base(matrix[:, clocks[0]], unit, rows, options, warnings)
    columns = [i for i in range(int(counter), matrix.shape[1]) if i not in clocks]
    traces = []
    for number, i in enumerate(columns, 1):
        label, stated = unit_in_label(header[i])
        values = np.ascontiguousarray(matrix[:, i])
        blanks = np.isnan(values)
        if blanks.all():
            warnings += [f"The column {shown(header[i])} holds no samples."] if header[i] else []
            continue
        if is_summary(label) and len(columns) > 1:
            warnings.append(f"The column {shown(label)} was left out: it sums up the others.")
            continue
        row = rows[int(blanks.argmax())] if blanks.any() else None
        if row == rows[-1]:
            warnings.append("The last row is incomplete: the file may be cut off.")
        traces.append(
            Trace(values, label or f"Sweep {number}", stated or voltage_unit(units[i]), rate_hz, start_ms, row=row)
        )
    return traces


def _without_text_columns(
    grid: Grid, header: list[str], lines: list[str], rows: list[int], options: ReadOptions
) -> FloatArray:
    """A column without a single number, such as comments, is no sweep. Text in any other is still an error."""
    cells = [split_line(line, grid.separator) for line in lines]
    numeric = {i for line in cells for i, cell in enumerate(line) if to_number(cell) is not None}
    numeric |= {i for i, name in enumerate(header) if time_unit(name) is not None}
    kept = [[cell if i in numeric else "" for i, cell in enumerate(line)] for line in cells]
    return parse_cells(kept, rows, usual_mark(grid.separator), options.decimal)


def _by_row(
    grid: Grid,
    layout: Layout,
    lines: list[str],
    rows: list[int],
    described: Recording,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[list[Trace], Recording]:
    count, header = layout.described, layout.header
    halves = [_split_description(line, grid.separator, count) for line in lines]
    matrix = parse_matrix([samples for _, samples in halves], grid.separator, rows, options.decimal)
    places = {
        name: found[0] for name, found in match_columns(header[:count], SWEEP_DESCRIPTION, options.columns).items()
    }
    descriptions = list(zip(rows, (cells for cells, _ in halves), strict=True))
    table = parse_rows(descriptions, SWEEP_DESCRIPTION, places, grid, options, warnings)
    raise_all(table.problems)
    unit, rate_hz, start_ms = _sample_headers(layout, matrix, rows, options, warnings)
    # With no header over it, or only the word for time, the description is the sweep's label.
    bare = not any(cell and time_unit(cell) is None for cell in header[:count])
    traces, origins = [], []
    for row, (cells, _), samples in zip(table.rows, halves, matrix, strict=True):
        values = row.values
        named = [cells[places[name]] for name in ("site", "side") if name in places and values[name]]
        label = values["channel"] or " ".join(cells if bare else named).strip() or values["sweep"] or "Sweep"
        label, unit_of_label = (label, None) if values["unit"] else unit_in_label(label)
        if rate_hz and values["rate_hz"] and not math.isclose(rate_hz, values["rate_hz"], rel_tol=0.001):
            cause = f"The row states {values['rate_hz']:g} Hz, and the header's times mean {rate_hz:g} Hz"
            raise InputError(cause, row=row.number, remedy="Correct one of them.")
        traces.append(
            Trace(
                samples,
                label,
                values["unit"] or unit_of_label or unit,
                values["rate_hz"] or rate_hz,
                start_ms if values["start_ms"] is None else values["start_ms"],
                values["site"] or "",
                values["side"] or "",
                values["latency_ms"],
                values["intensity"],
                values["pain_threshold_ma"],
                values["marker_ms"],
                bool(values["chosen"]),
                row.number,
            )
        )
        origins.append(Origin(row.number, values["patient"] or "", values["date"]))
    unread = [cell for i, cell in enumerate(header[:count]) if cell and i not in places.values() and not bare]
    if unread:
        warnings.append(f"Passed over {plural(len(unread), 'column')}: {', '.join(map(shown, unread))}.")
    dates = {origin.date for origin in origins}
    if dates != {None}:
        date = dates.pop() if len(dates) == 1 else None
        described = replace(described, date=date, date_problem="" if date else "The rows have their own dates.")
    machines = {row.values["machine"] or "" for row in table.rows}
    return traces, replace(
        described,
        machine=machines.pop() if len(machines) == 1 else "",
        mapping=tuple(ChannelMapping(cell, used=False, note="not a known column") for cell in unread),
        origins=tuple(origins),
    )


def _split_description(line: str, separator: str | None, count: int) -> tuple[list[str], str]:
    if '"' in line:
        cells = split_line(line, separator)
        samples = join_line(cells[count:], separator)
    else:
        parts = line.split(separator, count)
        cells, samples = split_line((separator or " ").join(parts[:count]), separator), "".join(parts[count:])
    return [*cells, *[""] * count][:count], samples


def _sample_headers(
    layout: Layout, matrix: FloatArray, rows: list[int], options: ReadOptions, warnings: list[str]
) -> tuple[str | None, float | None, float | None]:
    """The unit, rate and start that the headers over the samples state."""
    _, prefix, numbers, suffix = numbered_tail(layout.header)
    if len(numbers) < FEWEST_SAMPLES:
        return unit_in_label("".join(layout.header[layout.described :]))[1], None, None
    if beyond := np.flatnonzero(~np.isnan(matrix[:, len(numbers) :]).all(axis=1)).tolist():
        remedy = "Put quotes around a value that holds the separator."
        raise InputError("The row has more cells than the header", row=rows[beyond[0]], remedy=remedy)
    # A bare v or s before a number is a name, as in R's V1, V2, and no unit.
    words = [word for word in (*prefix.split("_"), suffix) if len(word) > 1 or word == suffix]
    unit = next(filter(None, map(voltage_unit, words)), None)
    clock = next((word for word in words if milliseconds_in(word)), "")
    clock = clock or (time_unit(layout.header[layout.described - 1]) if layout.described else "") or ""
    times = _floats(numbers)
    if not clock and times[0] in (0, 1) and (np.diff(times) == 1).all():
        return unit, None, None
    rate_hz, start_ms = _time_base(times, clock, [layout.title + 1] * times.size, options, warnings)
    return unit, rate_hz, start_ms


@lru_cache(maxsize=16)
def _floats(numbers: tuple[str, ...]) -> FloatArray:
    return np.array([number.replace(",", ".") for number in numbers], dtype=np.float64)


def _time_base(
    times: FloatArray, unit: str, rows: list[int], options: ReadOptions, warnings: list[str]
) -> tuple[float | None, float | None]:
    to_ms = milliseconds_in(unit)
    if to_ms is None:
        if times[0] in (0, 1) and (np.diff(times) == 1).all():
            return None, None  # These may be the samples' numbers.
        if_ms_hz = rate_and_start(times, 1.0, rows)[0]
        low, high = (0.99 * options.rate_hz, 1.01 * options.rate_hz) if options.rate_hz else _EMG_RATES_HZ
        fitting = [name for name in ("s", "ms", "µs") if low <= if_ms_hz / (milliseconds_in(name) or 1) <= high]
        if not fitting:
            raise InputError("The times have no unit", remedy="Head the column time_ms or time_s.", option="rate_hz")
        warnings.append(f"The times have no unit and were read as {fitting[0]}: no other gives a credible rate.")
        to_ms = milliseconds_in(fitting[0]) or 1.0
    try:
        rate_hz, start_ms = _known_time_base(times.tobytes(), to_ms)
    except InputError:
        rate_hz, start_ms = rate_and_start(times, to_ms, rows)  # The same refusal, with its row.
    if not _EMG_RATES_HZ[0] <= rate_hz <= 5 * _EMG_RATES_HZ[1]:
        cause = f"The times mean a sampling rate of {rate_hz:,g} Hz, which is implausible for EMG"
        raise InputError(cause, remedy="Check the unit in the time column's header.")
    return rate_hz, movable_start(start_ms, options, warnings)


@lru_cache(maxsize=4)
def _known_time_base(times: bytes, to_ms: float) -> tuple[float, float]:
    """A cohort's files share one time column."""
    return rate_and_start(np.frombuffer(times), to_ms)
