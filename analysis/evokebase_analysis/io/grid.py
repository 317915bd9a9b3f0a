"""A CSV, TSV or workbook as rows of text, whatever its encoding and separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.problems import shown
from evokebase_analysis.io.recording import ReadOptions
from evokebase_analysis.io.text import clean, key_of, preview_text, read_text
from evokebase_analysis.io.workbook import is_workbook, read_sheets

HEAD_BYTES = 16_384
_SEPARATORS = ("\t", ";", ",", "|")
_PLAIN = re.compile(r"[-+.,;|\t0-9A-Za-z_]*")  # Nothing in such a line needs cleaning.
_NUMERIC = "-+.,0123456789eE"
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Grid:
    """The lines of a table. A workbook's cells are joined by tabs, so that one parser serves both."""

    lines: list[str]
    separator: str | None
    """None for runs of spaces."""
    from_workbook: bool = False

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that holds anything, with its number as an editor or a spreadsheet shows it."""
        if self.separator is None:
            yield from ((i, split_line(line, None)) for i, line in enumerate(self.lines, 1) if line.strip())
            return
        source = (line + "\n" for line in self.lines)
        reader = csv.reader(source, delimiter=self.separator, skipinitialspace=True)
        number = 1
        for cells in reader:
            if reader.line_num > number and "\n".join(self.lines[number - 1 : reader.line_num]).count('"') % 2:
                raise InputError("A quotation mark is never closed", row=number, remedy="Close or remove it.")
            cleaned = [clean(cell) for cell in cells]
            if any(cleaned):
                yield number, cleaned
            number = reader.line_num + 1


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def read_grid(path: Path, options: ReadOptions, warnings: list[str], fits: Callable[[Grid], object] = bool) -> Grid:
    """Of a workbook's sheets, take the one that `options` names, or else the only one that `fits`."""
    head = read_head(path)
    if is_workbook(path, head):
        return _choose_sheet(sheet_grids(path), options.sheet, fits)
    if not preview_text(head).strip():
        cause = "The file is not a table" if head.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe") else "The file is empty"
        raise InputError(cause, remedy="Save the table as CSV, TSV or xlsx.")
    return grid_of(read_text(path, options.encoding, warnings))


def sheet_grids(path: Path) -> dict[str, Grid]:
    return {name: Grid(lines, "\t", from_workbook=True) for name, lines in read_sheets(path).items()}


def _choose_sheet(sheets: dict[str, Grid], wanted: str | None, fits: Callable[[Grid], object]) -> Grid:
    if not sheets:
        raise InputError("The workbook is empty")
    if wanted:
        names = [wanted] if wanted in sheets else [name for name in sheets if key_of(name) == key_of(wanted)]
    else:
        names = [name for name, grid in sheets.items() if len(sheets) == 1 or fits(grid)]
    if len(names) != 1:
        cause = f"The workbook has no sheet {shown(wanted)}" if wanted else "The workbook has several sheets"
        raise InputError(cause, remedy="Choose one.", option="sheet", choices=list(sheets))
    return sheets[names[0]]


def grid_of(text: str) -> Grid:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE):
        return Grid(["", *lines[1:]], declared[1])
    return Grid(lines, find_separator(lines))


def split_line(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True), [])
    else:
        cells = line.split(separator)
        if _PLAIN.fullmatch(line) and ("\t" not in line or separator == "\t"):
            return cells
        if separator:  # A row of samples needs cleaning only in its description.
            unclean = line.rstrip(_NUMERIC + separator).count(separator) + 1
            return [*map(clean, cells[:unclean]), *cells[unclean:]]
    return [clean(cell) for cell in cells]


def join_line(cells: Iterable[str], separator: str | None) -> str:
    quoted = ('"' + cell.replace('"', '""') + '"' if re.search(r'[\s",;|]', cell) else cell for cell in cells)
    return (separator or " ").join(quoted)


def find_separator(lines: list[str]) -> str | None:
    """The separator that most lines have. The comma is last among equals, because it is a decimal mark too."""
    filled = [line[:2000] for line in lines[:40] if line.strip()]
    sample = [_QUOTED.sub("", line) if '"' in line else line for line in filled]
    sample = [line for line in sample if not line.startswith("#")] or sample
    present = {mark: [n for line in sample if (n := line.count(mark))] for mark in _SEPARATORS}
    most = max(map(len, present.values()))
    if most < len(sample) / 2 and sum(len(line.split()) > 1 for line in sample) > most:
        return None

    def merit(mark: str) -> tuple[bool, float]:
        counts = present[mark]
        regular = Counter(counts).most_common(1)[0][1] if counts else 0
        return len(counts) >= 0.8 * most, regular * (0.6 if mark == "," else 1.0)

    return max(_SEPARATORS, key=merit) if most else "\t"
