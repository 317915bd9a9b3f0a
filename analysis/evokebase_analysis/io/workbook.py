"""Spreadsheet workbooks, as the text that their cells show."""

import datetime as dt
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import IN_MEMORY_BYTES, TABLE_CELLS, size_text

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_OLE_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_SAVE_AGAIN = "Save it again as xlsx or CSV, without a password."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def is_workbook(path: Path, head: bytes) -> bool:
    if head.startswith(_OLE_MAGIC):
        return True
    if not head.startswith(ZIP_MAGIC):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.NameToInfo or b"opendocument.spreadsheet" in head[:200]
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return False


def read_sheets(path: Path) -> dict[str, list[str]]:
    """The visible sheets that hold anything, their rows as tab-separated lines."""
    zipped = zipfile.is_zipfile(path)
    if zipped:
        _check_size(path)
    sheets = {}
    for name, rows in _cells(path).items():
        cells = [[_cell_text(cell) for cell in row] for row in rows]
        if zipped:
            _restore_display(path, name, cells)
        sheets[name] = ["\t".join(row) for row in cells]
    return {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}


def _cells(path: Path) -> dict[str, Sequence[Sequence[object]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    wanted = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == wanted]
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError("The workbook is damaged or protected by a password", remedy=_SAVE_AGAIN) from error


def _check_size(path: Path) -> None:
    """Calamine allocates a sheet's whole rectangle, and aborts the process if one stray cell makes that too large."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > IN_MEMORY_BYTES:
            cause = f"The workbook unpacks to {size_text(size)}, and the limit is {size_text(IN_MEMORY_BYTES)}"
            raise InputError(cause, remedy="Split it, or save it as CSV.")
        for name in archive.namelist():
            if name.startswith("xl/") and name.endswith(".xml"):
                rows, letters = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                columns = max((_column_index(column) + 1 for column in letters), default=0)
                if rows * columns > TABLE_CELLS:
                    cause = f"A sheet reaches to row {rows:,} and column {columns:,}, past {TABLE_CELLS:,} cells"
                    raise InputError(cause, remedy="Delete stray cells far from the table.")


def _restore_display(path: Path, sheet: str, cells: list[list[str]]) -> None:
    """Put back what calamine drops: the zeros of 7 shown as 007, and errors such as #REF!, which are not blanks."""
    from xml.etree import ElementTree

    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        try:
            book, links, styles = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels", "styles.xml")
            )
        except (KeyError, ElementTree.ParseError):
            return
        ids = [v for s in book.iterfind(".//{*}sheet") if s.get("name") == sheet for k, v in s.items() if "}id" in k]
        targets = [link.get("Target", "") for link in links if link.get("Id") in ids]
        xml = archive.read("xl/" + targets[0].removeprefix("/").removeprefix("xl/"))
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    widths = {str(i).encode(): len(code) for i, code in enumerate(formats) if re.fullmatch("00+", code)}
    if not widths and b't="e"' not in xml:
        return
    for cell in _FILLED_CELL.finditer(xml):
        row, column = int(cell[2]) - 1, _column_index(cell[1])
        if row >= len(cells) or column >= len(cells[row]):
            continue
        style = re.search(rb'\bs="(\d+)"', cell[0])
        if b't="e"' in cell[0]:
            error = re.search(rb">(#[^<]+)<", xml[cell.end() : cell.end() + 2000])
            cells[row][column] = error[1].decode(errors="replace") if error else "#ERROR"
        elif style and cells[row][column].isdigit():
            cells[row][column] = cells[row][column].zfill(widths.get(style[1], 0))


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[-8:]))) - 1


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ", "seconds")
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
