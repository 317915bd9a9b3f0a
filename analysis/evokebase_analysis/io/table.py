"""A typed table, read by its column specs. Every problem is reported, not only the first."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import has_short_year, settle_order
from evokebase_analysis.io.grid import Grid, read_grid, split_line
from evokebase_analysis.io.numbers import decimal_mark, usual_mark
from evokebase_analysis.io.problems import plural, raise_all, reading, shown
from evokebase_analysis.io.recording import ReadOptions
from evokebase_analysis.io.text import is_blank, is_summary, key_of

HEADER_SEARCH_ROWS = 30
DOUBT = "Check that this is the right column."
"""Ends a warning that may point to a mistake."""
_WIDEST_HEADER = 8000
_UNIT_SUFFIX = re.compile(r"_(m?s|hz|ma|c)$")
_NAME_HEADER = re.compile(
    r"(patient|pat|subject|first|last|full|given|family|middle|maiden|sur|fore|vor|nach|patienten)?(name|naam)"
    r"|achternaam|voornaam|nom|prenom|nombre|apellidos?|cognome|nome|navn|namn|initials"
)
_PERSON = re.compile(r"[^\W\d_][^\W\d_A-Z][^\d_,]*[, ] ?[^\W\d_]{2}\D*|[^\W\d_]{2}[^\d_,]*, ?[^\W\d_]\D*")
_SENTENCE = re.compile(r".*(: |\s\S+\s).*")


@dataclass(frozen=True)
class Conventions:
    """How this table writes dates and numbers."""

    date_order: str = "dmy"
    decimal: str = "."


@dataclass(frozen=True)
class Kind:
    parse: Callable[[str, Conventions], Any]
    """Raises ValueError, whose text completes "The value … ", as in "is not a date"."""
    remedy: str
    family: Literal["text", "number", "date"] = "text"
    private: bool = False
    """Messages do not quote the value."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    """Other headers, the likeliest first; the name leads unless it is among them. Compared by `key_of`."""
    required: bool = False
    skip_if_blank: bool = False
    """A row that lacks this value is counted and left out."""


@dataclass(frozen=True)
class TableSpec:
    name: str
    columns: tuple[Column, ...]
    unique: tuple[str, ...] = ()
    """Rows that agree in these columns must agree in all that both state, and become one."""
    finish: Callable[[dict[str, Any]], None] | None = None
    """Derives or checks values within a row, in place. Raises InputError."""


@dataclass(frozen=True)
class Row:
    number: int
    values: dict[str, Any]
    """By column name; None for a blank and for a column that the file lacks."""


@dataclass(frozen=True)
class Table:
    rows: tuple[Row, ...] = ()
    """The rows that have no problem."""
    columns: dict[str, str] = field(default_factory=dict)
    """Each column that was found, and its header in the file."""
    ignored: tuple[str, ...] = ()
    skipped: tuple[int, ...] = ()
    """The numbers of the rows that were left out for a blank."""
    problems: tuple[InputError, ...] = ()
    warnings: tuple[str, ...] = ()

    def checked(self) -> "Table":
        raise_all(self.problems)
        return self


def read_table(path: Path | str, spec: TableSpec, options: ReadOptions | None = None) -> Table:
    """Problems are returned in the table, never raised. One with the option "columns.x" asks for column x's header."""
    path, options = Path(path), options or ReadOptions()
    warnings: list[str] = []
    try:
        with reading(path):
            grid = read_grid(path, options, warnings, lambda sheet: has_columns(sheet, spec, options.columns))
            table = _read(grid, spec, options, warnings)
    except InputError as error:
        return Table(problems=(error,))
    for problem in table.problems:
        problem.file = path.name
    return table


def has_columns(grid: Grid, spec: TableSpec, chosen: Mapping[str, str]) -> bool:
    """One of the first lines heads all the required columns. One column alone is no table."""
    lines = islice(filter(str.strip, grid.lines), HEADER_SEARCH_ROWS)
    matches = (match_columns(split_line(line[:_WIDEST_HEADER], grid.separator), spec, chosen) for line in lines)
    return any(len(found) > 1 and all(c.name in found for c in spec.columns if c.required) for found in matches)


def match_columns(header: Sequence[str], spec: TableSpec, chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """For each column found, the places of its best-fitting header: more than one if that header is repeated."""
    keys = ["" if _NAME_HEADER.fullmatch(key := key_of(cell[:200])) else key for cell in header]
    bare = [key and key_of(re.sub(r"[(\[].*", "", cell[:200])) for key, cell in zip(keys, header, strict=True)]
    found: dict[str, list[int]] = {}
    for column in spec.columns:
        wanted = key_of(chosen.get(column.name, ""))
        if wanted and wanted in keys:
            found[column.name] = [i for i, key in enumerate(keys) if key == wanted]
    for headers in (keys, bare):
        for column in spec.columns:
            if column.name in found or chosen.get(column.name) == "":
                continue
            taken = {place for places in found.values() for place in places}
            # Brackets beside a number hold its unit, which may not be dropped: "Onset (min)" is not "onset".
            if headers is bare and column.kind.family == "number" and _UNIT_SUFFIX.search(column.name):
                continue
            for alias in map(
                key_of, column.aliases if column.name in column.aliases else (column.name, *column.aliases)
            ):
                if alias in headers and (places := [i for i, k in enumerate(headers) if k == alias and i not in taken]):
                    found[column.name] = places
                    break
    return found


def parse_rows(
    rows: Sequence[tuple[int, Sequence[str]]],
    spec: TableSpec,
    places: Mapping[str, int],
    grid: Grid,
    options: ReadOptions,
    warnings: list[str],
) -> Table:
    columns = [column for column in spec.columns if column.name in places]
    texts = [(n, {name: cells[i] if i < len(cells) else "" for name, i in places.items()}) for n, cells in rows]
    skipping = [column.name for column in columns if column.skip_if_blank]
    problems: list[InputError] = []
    conventions, unsettled = _conventions([cells for _, cells in texts], columns, grid, options, problems, warnings)
    parsed, skipped = [], []
    for number, cells in texts:
        if any(is_blank(cells[name]) for name in skipping):
            skipped.append(number)
            continue
        values: dict[str, Any] = dict.fromkeys(column.name for column in spec.columns)
        before = len(problems)
        for column in columns:
            try:
                if column.kind.family not in unsettled:
                    values[column.name] = _value(cells[column.name], column, conventions)
            except InputError as problem:
                problems.append(problem)
        try:
            if len(problems) == before and not unsettled:
                if spec.finish:
                    spec.finish(values)
                parsed.append(Row(number, values))
        except InputError as problem:
            problems.append(problem)
        for found in problems[before:]:
            found.row = number
    kept = _without_repeats(parsed, spec, problems, warnings)
    warnings += _near_twins(row.values.get("patient") or "" for row in kept)
    warnings += _names_as_codes(kept)
    return Table(tuple(kept), skipped=tuple(skipped), problems=tuple(problems))


def _read(grid: Grid, spec: TableSpec, options: ReadOptions, warnings: list[str]) -> Table:
    rows = list(grid.rows())
    if not rows:
        raise InputError("The table is empty")
    matches = [match_columns(cells, spec, options.columns) for _, cells in islice(rows, HEADER_SEARCH_ROWS)]
    widths = [sum(map(bool, cells)) for _, cells in rows[:HEADER_SEARCH_ROWS]]
    required = {column.name for column in spec.columns if column.required}
    at = max(range(len(matches)), key=lambda i: (len(required & matches[i].keys()), len(matches[i]), widths[i] > 1))
    (number, header), found = rows[at], matches[at]
    named = {name: header[places[0]] for name, places in found.items()}
    ignored = tuple(cell for cell in header if cell and cell not in named.values())
    problems = list(_header_problems(number, header, found, spec))
    if problems:
        return Table(columns=named, ignored=ignored, problems=tuple(problems), warnings=tuple(warnings))
    body = []
    end = len(rows)
    while len(found) > 1 and end > at + 2 and _is_note(rows[end - 1][1]):
        end -= 1
    # Where codes are several words, a row with nothing but its code is no note.
    if _SENTENCE.fullmatch(rows[end - 1][1][0][:200]):
        end = len(rows)
    warnings += [f"Row {number} was left out: it is a note below the table." for number, _ in rows[end:]]
    rows = rows[:end]
    # A longer row is shifted, mostly by a decimal comma that was not quoted.
    width = max(i for i, cell in enumerate(header, 1) if cell) if grid.separator in (",", None) else len(header)
    for number, cells in rows[at + 1 :]:
        if cells == header or (cells[0].startswith("#") and not any(cells[1:]) and len(found) > 1):
            continue
        if is_summary(next(filter(None, cells))) and number == rows[-1][0]:
            warnings.append(f"Row {number} was left out: it sums up the others.")
            continue
        if any(cells[width:]) and any(len(other) != len(cells) for other in (header, rows[at + 1][1])):
            cause = f"The row has {len(cells)} cells and the header {len(header)}"
            problems.append(InputError(cause, row=number, remedy="Put quotes around a value that holds the separator."))
        else:
            body.append((number, cells))
    table = parse_rows(body, spec, {name: places[0] for name, places in found.items()}, grid, options, warnings)
    problems = sorted([*problems, *table.problems], key=lambda problem: problem.row or 0)
    unchosen = {name: key_of(cell) for name, cell in named.items() if name not in options.columns}
    warnings += _doubts(unchosen, ignored, [row.values.get("patient") for row in table.rows])
    return Table(table.rows, named, ignored, table.skipped, tuple(problems), tuple(warnings))


def _is_note(cells: Sequence[str]) -> bool:
    return not any(cells[1:]) and bool(_SENTENCE.fullmatch(cells[0][:200]))


def _doubts(headers: Mapping[str, str], ignored: Sequence[str], codes: Sequence[str | None]) -> Iterator[str]:
    """Headers so general that they may stand over something else."""
    if headers.get("edss") == "score":
        yield f"The column 'score' was taken as the EDSS. {DOUBT}"
    counts_rows = len(codes) > 1 and all(code == str(number) for number, code in enumerate(codes, 1))
    if headers.get("patient") == "id" and ignored and counts_rows:
        yield f"The column 'id' was taken as the patient's code, though it may only number the rows. {DOUBT}"


def _names_as_codes(rows: Iterable[Row]) -> Iterator[str]:
    named = [row.number for row in rows if _PERSON.fullmatch(row.values.get("patient") or "")]
    if named:
        yield (
            f"The patient's code looks like a person's name in {plural(len(named), 'row')}, first in row {named[0]}. "
            f"A code is stored as it is written. {DOUBT}"
        )


def _header_problems(
    number: int, header: list[str], found: dict[str, list[int]], spec: TableSpec
) -> Iterable[InputError]:
    taken = {places[0] for places in found.values()}
    free = [c for i, c in enumerate(header) if c and i not in taken and not _NAME_HEADER.fullmatch(key_of(c))]
    for column in spec.columns:
        if len(found.get(column.name, ())) > 1:
            cause = f"The header {shown(header[found[column.name][0]])} stands over more than one column"
            yield InputError(cause, row=number, remedy="Rename or remove all but one.")
        elif column.required and column.name not in found:
            cause = f"No column was recognised as '{column.name}'"
            remedy = f"Head a column '{column.name}', or say which one it is."
            yield InputError(cause, row=number, remedy=remedy, option=f"columns.{column.name}", choices=free[:100])


def _conventions(
    rows: list[dict[str, str]],
    columns: list[Column],
    grid: Grid,
    options: ReadOptions,
    problems: list[InputError],
    warnings: list[str],
) -> tuple[Conventions, set[str]]:
    """The table's conventions, and the families of column that have to wait for an answer."""

    def cells(family: str) -> list[str]:
        return list(dict.fromkeys(row[c.name] for c in columns if c.kind.family == family for row in rows))

    order, mark, unsettled = "dmy", ".", set()
    try:
        order = settle_order(cells("date"), options.date_order)
    except InputError as question:
        if any(column.kind.private for column in columns):
            question.cause = "The dates can be read with either the day or the month first"
            question.args = (question.cause,)
        problems.append(question)
        unsettled.add("date")
    if any(map(has_short_year, cells("date"))):
        warnings.append("Years of two digits were read as lying within the last hundred years.")
    try:
        mark = "." if grid.from_workbook else decimal_mark(cells("number"), usual_mark(grid.separator), options.decimal)
    except InputError as question:
        problems.append(question)
        unsettled.add("number")
    return Conventions(order, mark), unsettled


def _value(text: str, column: Column, conventions: Conventions) -> Any:
    title = re.sub(_UNIT_SUFFIX, "", column.name).replace("_", " ").replace("edss", "EDSS")
    if is_blank(text):
        if column.required:
            raise InputError(f"The {title} is missing", remedy="Fill it in, or remove the row.")
        return None
    try:
        return column.kind.parse(text, conventions)
    except ValueError as error:
        quoted = "" if column.kind.private else f" {shown(text)}"
        raise InputError(f"The {title}{quoted} {error}", remedy=column.kind.remedy) from None


def _without_repeats(rows: list[Row], spec: TableSpec, problems: list[InputError], warnings: list[str]) -> list[Row]:
    if not spec.unique:
        return rows
    first: dict[tuple[Any, ...], Row] = {}
    repeats = 0
    for row in rows:
        earlier = first.setdefault(tuple(row.values[name] for name in spec.unique), row)
        stated = {name: value for name, value in row.values.items() if value is not None}
        differing = [name for name, value in stated.items() if earlier.values[name] not in (None, value)]
        if differing:
            cause = f"Row {earlier.number} has the same {' and '.join(spec.unique)} but another {differing[0]}"
            problems.append(
                InputError(cause.replace("_", " "), row=row.number, remedy="Keep the right one of the two.")
            )
        elif earlier is not row:
            earlier.values.update(stated)
            repeats += 1
    if repeats:
        warnings.append(f"{plural(repeats, 'row')} repeated an earlier row and counted once.")
    return list(first.values())


def _near_twins(codes: Iterable[str]) -> Iterator[str]:
    """Codes stay as written, but ms-7 beside MS-007 is more likely a slip than a second patient."""
    first: dict[str, str] = {}
    for code in dict.fromkeys(codes):
        twin = first.setdefault(re.sub(r"(?<!\d)0+(?=\d)|\s", "", code.casefold()), code)
        if twin != code:
            yield f"The codes {shown(twin)} and {shown(code)} were taken as two patients."
