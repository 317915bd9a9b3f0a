"""Numbers with either decimal mark, one at a time and by the million."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.grid import split_line
from evokebase_analysis.io.limits import TABLE_CELLS
from evokebase_analysis.io.problems import shown
from evokebase_analysis.io.text import clean, is_blank
from evokebase_analysis.signals import FloatArray

DECIMAL_MARKS = {"point": ".", "comma": ","}
_TO_ASCII = str.maketrans("−–－．，０１２３４５６７８９", "---.,0123456789")
_SIMPLE = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?", re.ASCII)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def to_number(text: str, decimal: str | None = None) -> float | None:
    """A finite number, or None. `decimal` settles forms such as 1,234; without it a lone mark is the decimal one."""
    if len(text) < 16 and _SIMPLE.fullmatch(text):
        return float(text)
    text = text.strip().translate(_TO_ASCII)
    grouped = _GROUPED.fullmatch(text)
    if grouped and not (_EITHER.fullmatch(text) and decimal in (None, grouped[1])):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[str], usual: str, option: str | None) -> str:
    """The decimal mark of these cells. 1,234 alone shows none, and is asked about unless its mark is the usual one."""
    if option:
        if option not in DECIMAL_MARKS:
            raise InputError(f"{shown(option)} is no decimal mark", option="decimal", choices=tuple(DECIMAL_MARKS))
        return DECIMAL_MARKS[option]
    doubtful, seen = "", set()
    for cell in cells:
        if _EITHER.fullmatch(cell):
            doubtful = doubtful if usual in cell else cell
        elif (mark := re.search(r"([.,])\d+([eE][-+]?\d+)?$", cell)) and cell.count(mark[1]) == 1:
            seen.add(mark[1])
    if len(seen) == 1:
        return seen.pop()
    if doubtful:
        cause = f"In {shown(doubtful)} the mark may set off decimals or thousands"
        raise InputError(cause, remedy="Give the decimal mark.", option="decimal", choices=tuple(DECIMAL_MARKS))
    return usual


def parse_matrix(
    lines: Sequence[str], separator: str | None, rows: Sequence[int], decimal: str | None = None
) -> FloatArray:
    """Lines of numbers as (lines, columns), NaN where a cell is blank or a line is short. `rows` numbers the lines."""
    if not lines:
        return np.empty((0, 0))
    quick = _parse_regular(lines, separator, decimal)
    if quick is not None:
        return quick
    quick = _parse_ragged(lines, separator, decimal) if separator else None
    if quick is not None:
        return quick
    return parse_cells([split_line(line, separator) for line in lines], rows, usual_mark(separator), decimal)


def parse_cells(cells: Sequence[Sequence[str]], rows: Sequence[int], usual: str, decimal: str | None) -> FloatArray:
    mark = decimal_mark((cell for line in cells for cell in line), usual, decimal)
    width = max(map(len, cells), default=0)
    if len(cells) * width > TABLE_CELLS:
        raise InputError(f"The table has more than {TABLE_CELLS:,} cells", remedy="Split it into several files.")
    matrix = np.full((len(cells), width), np.nan)
    for index, line in enumerate(cells):
        for column, cell in enumerate(line):
            value = to_number(cell, mark)
            if value is not None:
                matrix[index, column] = value
            elif not is_blank(clean(cell)):
                cause = f"{shown(cell)} stands among the samples and is not a number"
                raise InputError(cause, row=rows[index], remedy="Correct or remove it.")
    return matrix


def usual_mark(separator: str | None) -> str:
    """Spreadsheets separate with semicolons where the comma is the decimal mark."""
    return "," if separator == ";" else "."


def _parse_ragged(lines: Sequence[str], separator: str, decimal: str | None) -> FloatArray | None:
    """Sweeps of unequal length, and lines that end in a separator, as one rectangle for each length."""
    trimmed = [line.rstrip(separator + " ") for line in lines]
    widths = np.array([line.count(separator) + 1 for line in trimmed])
    if not all(trimmed) or len(lines) * widths.max() > TABLE_CELLS:
        return None
    matrix = np.full((len(lines), widths.max()), np.nan)
    for width in np.unique(widths):
        group = np.flatnonzero(widths == width)
        part = _parse_regular([trimmed[i] for i in group], separator, decimal)
        if part is None or part.shape[1] != width:
            return None
        matrix[group, :width] = part
    return matrix


def _parse_regular(lines: Sequence[str], separator: str | None, decimal: str | None) -> FloatArray | None:
    """NumPy's parser, for a full rectangle of numbers with one kind of mark that cannot be a thousands mark."""
    text = "\n".join(lines)
    commas, points = separator != "," and "," in text, "." in text
    if not text.strip():
        return None
    if commas or points:
        mark = "," if commas else "."
        if commas and points:
            return None
        if decimal:
            if DECIMAL_MARKS.get(decimal) != mark:
                return None
        elif mark != usual_mark(separator) and not re.search(rf"[{mark}](?!\d{{3}}(?!\d))|(?<!\d)0[{mark}]", text):
            return None
    try:
        source = text.replace(",", ".").split("\n") if commas else lines
        matrix = np.loadtxt(source, delimiter=separator, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    return matrix if len(matrix) == len(lines) and not np.isinf(matrix).any() else None
