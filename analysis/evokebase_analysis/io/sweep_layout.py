"""Where the header, the descriptions and the samples of a sweep table lie."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from evokebase_analysis.io.grid import Grid, join_line, split_line
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.table import HEADER_SEARCH_ROWS
from evokebase_analysis.io.text import FORMULA_ERROR, fold, is_blank
from evokebase_analysis.io.units import milliseconds_in, voltage_unit

FEWEST_SAMPLES = 16
CELL_ERROR = re.compile(rf"(?:#N/?[AVB]\b|{FORMULA_ERROR.pattern})")
"""A failed formula, or #N/A in several languages. It stands for a sample, so it is no header and no comment."""
_TIME = re.compile(r"#?\s*(?:time|zeit|tijd|temps|tiempo|tempo|tid|t(?![a-z]))(?:[\W_]*in(?![a-z]))?[\W_]*([a-z]*)\W*")
_SWEEP = re.compile(r"sweep|trial|trace|curve|frame|channel|emg|mep|nwr|^ch\W?\d")
_NUMBERED = re.compile(r"([^\W\d]*?)[_ ]?(-?\d+(?:[.,]\d+)?(?:e-?\d+)?)[_ ]?[(\[]?([^\W\d_]*)[)\]]?")


@dataclass(frozen=True)
class Layout:
    by_row: bool
    header: tuple[str, ...]
    """Empty if the table has none."""
    body: int
    """The index of the first line of samples."""
    title: int
    """The lines before this one precede the header."""
    units: tuple[str, ...] = ()
    """A row of units beneath the header."""
    described: int = 0
    """In a table by row, how many columns precede the samples."""


def time_unit(header: str) -> str | None:
    """The unit in a time column's header: empty if it has none, and None if this is no time column."""
    text = fold(header[:60]).strip()
    match = _TIME.fullmatch(text)
    unit = match[1] if match else text.strip("()[]")
    return unit if (match and not unit) or (milliseconds_in(unit) and (match or unit != "s")) else None


@lru_cache(maxsize=16)
def numbered_tail(header: tuple[str, ...]) -> tuple[int, str, tuple[str, ...], str]:
    """The run of headers such as s0, s1, … or -5.0ms, -4.5ms, … that ends a row: its start, prefix, numbers, suffix."""
    numbers: list[str] = []
    form = ("", "")
    for cell in reversed(header):
        match = _NUMBERED.fullmatch(fold(cell[:60]))
        if match is None or (numbers and (match[1], match[3]) != form):
            break
        form = (match[1], match[3])
        numbers.append(match[2])
    return len(header) - len(numbers), form[0], tuple(reversed(numbers)), form[1]


def find_layout(grid: Grid) -> Layout | None:
    """Works on the first lines alone, so that it can also tell a sweep table from other files."""
    seen: list[tuple[int, tuple[str, ...]]] = []
    for index, line in enumerate(grid.lines[: 4 * HEADER_SEARCH_ROWS]):
        cells = _cells(line, grid.separator)
        if not cells:
            continue
        described = _described(cells)
        if described == 0 or len(cells) - described >= FEWEST_SAMPLES:
            layout = _layout(grid, seen, index, cells, described)
            # Numbers under a header that is no sweep table's: later rows cannot change that.
            if layout is not None or (described == 0 and seen and len(cells) == len(seen[-1][1]) > 1):
                return layout
        seen.append((index, cells))
        if len(seen) > HEADER_SEARCH_ROWS:
            break
    # No row is all numbers. The header may still show what was meant, and reading will then name the cell at fault.
    for (index, cells), (below, _) in pairwise([*seen, (len(grid.lines), ())]):
        if _is_wide(cells) and numbered_tail(cells)[0] > 1:
            return Layout(True, cells, below, index, described=numbered_tail(cells)[0])
    return _under_time_header(seen, len(grid.lines), needs_unit=True)


def _under_time_header(rows: list[tuple[int, tuple[str, ...]]], end: int, *, needs_unit: bool = False) -> Layout | None:
    """A bare "Time" counts only just above the numbers: higher up it is the time of day."""
    for place, (index, names) in reversed(list(enumerate(rows))):
        clocks = [unit for name in names[:60] if (unit := time_unit(name)) is not None]
        above = rows[place - 1][1] if place else ()
        is_units_row = any(map(milliseconds_in, names)) and any(time_unit(name) is not None for name in above[:60])
        if not clocks or len(names) < 2 or _is_wide(names) or (is_units_row and len(above) >= len(names)):
            continue
        below = [*rows[place + 1 : place + 3], (end, ()), (end, ())]
        units = below[0][1] if any(map(milliseconds_in, below[0][1])) else ()
        if any(clocks) or (not needs_unit and below[bool(units)][0] == end):
            return Layout(False, names, below[bool(units)][0], index, units)
    return None


def descriptions_first(grid: Grid) -> Grid:
    """The same table, with any columns that follow a row's samples moved before them."""
    for index, line in enumerate(grid.lines[:HEADER_SEARCH_ROWS]):
        header = _cells(line, grid.separator) if line.count(grid.separator or " ") >= FEWEST_SAMPLES else ()
        if len(header) <= FEWEST_SAMPLES:
            continue
        end = next((n for n in range(len(header), len(header) - FEWEST_SAMPLES, -1) if _is_wide(header[:n])), 0)
        if end in (0, len(header)) or not _counts_up(numbered_tail(header[:end])[2]):
            break
        rows = ((*_cells(line, grid.separator), *[""] * len(header)) for line in grid.lines[index:])
        moved = (join_line([*row[end : len(header)], *row[:end]], grid.separator) for row in rows)
        return replace(grid, lines=[*grid.lines[:index], *moved])
    return grid


@lru_cache(maxsize=16)
def _cells(line: str, separator: str | None) -> tuple[str, ...]:
    cells = split_line(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _described(cells: tuple[str, ...]) -> int:
    """How many cells precede the numbers that end a row; only the first few dozen can be a description."""
    return _last_word(cells[:60])


@lru_cache(maxsize=16)
def _last_word(cells: tuple[str, ...]) -> int:
    return next((i for i in range(len(cells), 0, -1) if _is_word(cells[i - 1])), 0)


def _is_word(cell: str) -> bool:
    return not is_blank(cell) and to_number(cell) is None and not CELL_ERROR.fullmatch(cell)


def _layout(
    grid: Grid, above: list[tuple[int, tuple[str, ...]]], index: int, cells: tuple[str, ...], described: int
) -> Layout | None:
    """The layout, given the first row that is numbers, or ends in many."""
    at, header = above[-1] if above else (index, ())
    if described == 0 and (timed := _under_time_header(above, index)):
        return timed
    if described and time_unit(cells[described - 1]):
        return None  # This is the header: numbered sweeps, or the times themselves, follow the word for time.
    if _is_wide(header) or (described and len(numbered_tail(header)[2]) >= FEWEST_SAMPLES):
        start = numbered_tail(header)[0]
        is_tall = sum(map(bool, grid.lines[index:])) > len(header)
        by_row = start > 1 or (start == 1 and (described > 0 or not is_tall)) or (start == 0 and not is_tall)
        return Layout(by_row, header, index, at, described=start)
    if len(cells) - described < FEWEST_SAMPLES:
        following = [_cells(line, grid.separator) for line in grid.lines[index : index + 2 * FEWEST_SAMPLES]]
        if sum(bool(row) and _described(row) == 0 for row in following) < FEWEST_SAMPLES:
            return None
        return _untimed(header, index, at) if len(header) == len(cells) else Layout(False, (), index, index)
    if described and _is_wide(cells) and _counts_up(numbered_tail(cells)[2]):
        return None  # This is the header: its samples are headed by their times.
    if len(header) == len(cells) and described == 0:
        return _untimed(header, index, at)
    if 1 < len(header) <= len(cells) - FEWEST_SAMPLES + 1 and described <= len(header):
        ends_in_samples = re.match(r"sample|data|value|signal|wave|emg", fold(header[-1]))
        return Layout(True, header, index, at, described=len(header) - bool(ends_in_samples))
    by_row = described > 0 or len(cells) > sum(map(bool, grid.lines[index:]))
    return Layout(by_row, (), index, index, described=described)


def _untimed(header: tuple[str, ...], index: int, at: int) -> Layout | None:
    """Columns of numbers with no time column are sweeps only if they are headed like sweeps, not like measures."""
    names = header[1:] or header
    alike = len(names) > 1 and len({re.sub(r"\d+", "", name) for name in names}) == 1
    named = all(_SWEEP.search(fold(name)) or site_and_side(name)[0] or voltage_unit(name) for name in names)
    return Layout(False, header, index, at) if alike or named else None


def _is_wide(header: tuple[str, ...]) -> bool:
    """It ends in numbered samples. Sweeps that are numbered follow a time column."""
    start, _, numbers, _ = numbered_tail(header)
    return len(numbers) >= FEWEST_SAMPLES and not (0 < start <= 2 and time_unit(header[start - 1]) is not None)


@lru_cache(maxsize=16)
def _counts_up(numbers: tuple[str, ...]) -> bool:
    values = [float(number.replace(",", ".")) for number in numbers]
    return values == sorted(values) and len(set(values)) > len(values) / 2
