"""Where the header, the descriptions and the samples of a sweep table lie."""

import re
from dataclasses import dataclass
from functools import lru_cache

from evokebase_analysis.io.grid import Grid, split_line
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.table import HEADER_SEARCH_ROWS
from evokebase_analysis.io.text import fold, is_blank
from evokebase_analysis.io.units import milliseconds_in

FEWEST_SAMPLES = 16
_TIME = re.compile(r"#?\s*(?:time|zeit|tijd|temps|tiempo|tempo|tid|t(?![a-z]))(?:[\W_]*in(?![a-z]))?[\W_]*([a-z]*)\W*")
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
            if layout is not None:
                return layout
        seen.append((index, cells))
        if len(seen) > HEADER_SEARCH_ROWS:
            break
    return None


@lru_cache(maxsize=16)
def _cells(line: str, separator: str | None) -> tuple[str, ...]:
    cells = split_line(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _described(cells: tuple[str, ...]) -> int:
    """How many cells precede the numbers that end a row; only the first few dozen can be a description."""
    words = [i for i, cell in enumerate(cells[:60], 1) if not is_blank(cell) and to_number(cell) is None]
    return max(words, default=0)


def _layout(
    grid: Grid, above: list[tuple[int, tuple[str, ...]]], index: int, cells: tuple[str, ...], described: int
) -> Layout | None:
    """The layout, given the first row that is numbers, or ends in many."""
    at, header = above[-1] if above else (index, ())
    if described == 0:
        for (title, names), units in (
            ((above[-2], header), (above[-1], ())) if len(above) > 1 else (((at, header), ()),)
        ):
            is_units = not units or (len(units) <= len(names) and any(map(milliseconds_in, units)))
            if is_units and any(time_unit(name) is not None for name in names[:60]) and not _is_wide(names):
                return Layout(False, names, index, title, units)
    if _is_wide(header):
        start = numbered_tail(header)[0]
        is_tall = sum(map(bool, grid.lines[index:])) > len(header)
        by_row = start > 1 or (start == 1 and (described > 0 or not is_tall)) or (start == 0 and not is_tall)
        return Layout(by_row, header, index, at, described=start)
    if len(cells) - described < FEWEST_SAMPLES:
        following = [_cells(line, grid.separator) for line in grid.lines[index : index + 2 * FEWEST_SAMPLES]]
        if sum(bool(row) and _described(row) == 0 for row in following) < FEWEST_SAMPLES:
            return None
        return Layout(False, header, index, at) if len(header) == len(cells) else Layout(False, (), index, index)
    if described and _is_wide(cells) and _counts_up(numbered_tail(cells)[2]):
        return None  # This is the header: its samples are headed by their times.
    if len(header) == len(cells) and described == 0:
        return Layout(False, header, index, at)
    if 1 < len(header) <= len(cells) - FEWEST_SAMPLES + 1 and described <= len(header):
        ends_in_samples = re.match(r"sample|data|value|signal|wave|emg", fold(header[-1]))
        return Layout(True, header, index, at, described=len(header) - bool(ends_in_samples))
    by_row = described > 0 or len(cells) > sum(map(bool, grid.lines[index:]))
    return Layout(by_row, (), index, index, described=described)


def _is_wide(header: tuple[str, ...]) -> bool:
    """It ends in numbered samples. Sweeps that are numbered follow a time column."""
    start, _, numbers, _ = numbered_tail(header)
    return len(numbers) >= FEWEST_SAMPLES and not (0 < start <= 2 and time_unit(header[start - 1]) is not None)


@lru_cache(maxsize=16)
def _counts_up(numbers: tuple[str, ...]) -> bool:
    values = [float(number.replace(",", ".")) for number in numbers]
    return values == sorted(values) and len(set(values)) > len(values) / 2
