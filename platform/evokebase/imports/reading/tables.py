"""Tables of patients, scores, visits, stimulus tests and ratings."""

from dataclasses import dataclass, field, replace

from evokebase.imports.kinds import patient_key
from evokebase.imports.plan import Place
from evokebase.imports.reading.source import Source
from evokebase_analysis.io import EDSS, PATIENTS, RATINGS, STIMULUS_TESTS, VISITS, Row, Table, TableSpec, read_table
from evokebase_analysis.io.problems import plural
from evokebase_analysis.io.specs import REGISTRY_TABLES

SPECS = {spec.name: spec for spec in REGISTRY_TABLES}
TABLE_NAMES = {
    "patients": "Patients",
    "edss": "EDSS scores",
    "visits": "Visits and their files",
    "tests": "Stimulus tests",
    "ratings": "Ratings",
}
# What else a table may hold: a list of scores often gives the patients' sex too.
_BESIDES = {"tests": (VISITS, PATIENTS), "visits": (EDSS, PATIENTS), "edss": (PATIENTS,)}
CONVENTIONS = ("date_order", "decimal", "encoding")


@dataclass
class Lists:
    """Rows that refer to recordings, and so wait for them."""

    visits: list[tuple[Source, Row]] = field(default_factory=list)
    hints: list[tuple[Source, Row]] = field(default_factory=list)
    """Stimulus tests, read as visits: they say whose a file is, but it may have been imported before."""
    tests: list[tuple[Source, Row]] = field(default_factory=list)
    ratings: list[tuple[Source, Row]] = field(default_factory=list)


def read_registry_table(source: Source, lists: Lists) -> None:
    found, memory = source.found, source.reading.memory
    if found.problem and not (found.sheet or "columns" in found.problem.cause or source.given("table")):
        raise found.problem
    first = _read(source, found.specs[0] if found.specs else EDSS)
    headers = sorted({*first.columns.values(), *first.ignored})
    layout = memory.key("table", *headers)
    source.card |= {"kind": "table", "headers": headers}
    name = source.given("table") or memory.recall(layout, "table")
    columns = _columns(source, layout, headers)
    if name and not source.given("table"):
        source.tell_recalled(f"this is a table of {TABLE_NAMES[name]}")
    elif not name:
        fits_edss = {"date", "edss"} <= first.columns.keys() or "edss" in columns
        name = found.specs[0].name if found.specs else EDSS.name if fits_edss else None
        if name == STIMULUS_TESTS.name and _has_raters_alone(source, first):
            name = RATINGS.name
    if name is None:
        remedy = "Say what it lists, head its columns as the templates do, or leave it out."
        return source.ask("table", "The table's columns were not recognised", remedy, TABLE_NAMES)
    if source.given("table") and (found.specs[:1] != (SPECS[name],) or memory.recall(layout, "table")):
        memory.learn(layout, "table", name)
    source.card["values"]["table"] = name

    unchanged = found.specs[:1] == (SPECS[name],) and columns == source.options().columns
    table = _read_settled(source, SPECS[name], layout, columns, first if unchanged else None)
    for problem in table.problems:
        source.plan.refuse_for(source.place, problem)
    if not (table.rows or table.problems):
        source.warn("The table has no rows to import.", serious=True)
    _take(source, SPECS[name], table, lists)
    used = dict(table.columns)
    offered = [column.name for column in SPECS[name].columns]
    for spec in _BESIDES.get(name, ()):
        if table.ignored or spec is VISITS:
            used = _take_besides(source, spec, layout, {**columns, **used}, lists) | used
        offered += [column.name for column in spec.columns if spec is PATIENTS]
    source.card |= {
        "summary": f"{TABLE_NAMES[name]}: {plural(len(table.rows), 'row')}",
        "columns": {column: used.get(column, "") for column in offered},
        "unread": [header for header in headers if header not in used.values()],
    }
    if source.card["unread"] and not table.problems:
        source.warn(f"Columns that are not read: {', '.join(source.card['unread'][:20])}.")
    source.card["values"] |= {option: source.value(option) for option in CONVENTIONS}
    return None


def _has_raters_alone(source: Source, table: Table) -> bool:
    """Ratings whose scores stand under an unknown header would pass for a list of tests."""
    return "stimulus" not in table.columns and "rater" in _read(source, RATINGS).columns


def _columns(source: Source, layout: str, headers: list[str]) -> dict[str, str]:
    memory, given = source.reading.memory, dict(source.options().columns)
    recalled = {}
    for column in sorted({column.name for spec in REGISTRY_TABLES for column in spec.columns}):
        if column in given:
            header = next((h for h in ("", *headers) if h.casefold() == given[column].casefold()), None)
            if header is not None:
                memory.learn_choice(layout, f"columns.{column}", header)
        elif (header := memory.recall_choice(layout, f"columns.{column}", ["", *headers])) is not None:
            recalled[column] = header
            source.tell_recalled(f"the column for {column} is {repr(header) if header else 'left unread'}")
    return recalled | given


def _read(source: Source, spec: TableSpec, columns: dict[str, str] | None = None) -> Table:
    options = source.options() if columns is None else source.options(columns=columns)
    table = read_table(source.found.path, spec, options)
    code = source.given("patient")
    if not code or spec is PATIENTS or not any(problem.option == "columns.patient" for problem in table.problems):
        return table
    # One patient's own list need not repeat the code.
    others = tuple(column for column in spec.columns if column.name != "patient")
    unique = tuple(name for name in spec.unique if name != "patient")
    table = read_table(source.found.path, replace(spec, columns=others, unique=unique), options)
    rows = tuple(Row(row.number, {**row.values, "patient": code}) for row in table.rows)
    said = f"No column was recognised as the patient's code, so every row goes to {code}."
    return replace(table, rows=rows, warnings=(*table.warnings, said))


def recall_convention(source: Source, layout: str, option: str) -> bool:
    """Settle a question of spelling from memory. It is asked only where the file itself leaves doubt."""
    saved = source.reading.memory.recall(layout, option)
    if option not in CONVENTIONS or saved is None or source.value(option) is not None:
        return False
    source.recalled[option] = saved
    source.tell_recalled(f"the {option.replace('_', ' ')} is {saved}")
    return True


def _read_settled(
    source: Source, spec: TableSpec, layout: str, columns: dict[str, str], read: Table | None = None
) -> Table:
    table = read or _read(source, spec, columns)
    while any(recall_convention(source, layout, problem.option) for problem in table.problems):
        table = _read(source, spec, columns)
    for option in CONVENTIONS:
        if source.given(option):
            source.reading.memory.learn(layout, option, source.given(option))
    return table


def _take_besides(
    source: Source, spec: TableSpec, layout: str, columns: dict[str, str], lists: Lists
) -> dict[str, str]:
    """The columns that were used."""
    table = _read_settled(source, spec, layout, columns)
    own = {name: header for name, header in table.columns.items() if name not in ("patient", "date")}
    if not own or any(column.required and column.name not in table.columns for column in spec.columns):
        return {}
    if spec is VISITS:
        lists.hints += [(source, row) for row in table.rows]
    elif spec is PATIENTS and (faults := [problem for problem in table.problems if not problem.option]):
        # A diagnosis may well change from one score to the next.
        where = f"Row {faults[0].row}: " if faults[0].row else ""
        source.warn(f"Not imported: {', '.join(own.values())}. {where}{faults[0].cause}.", serious=True)
        return {}
    else:
        for problem in table.problems:
            source.plan.refuse_for(source.place, problem)
        _take(source, spec, replace(table, warnings=()), lists)
    return own


def _take(source: Source, spec: TableSpec, table: Table, lists: Lists) -> None:
    plan = source.plan
    source.pass_on(table.warnings)
    if table.skipped:
        numbers = ", ".join(map(str, table.skipped[:12])) + (", …" if len(table.skipped) > 12 else "")
        why = f"No {'EDSS' if spec is EDSS else 'score'} in row {numbers}"
        plan.skip(source.place, plural(len(table.skipped), "row"), why, rows=len(table.skipped))
    meant = source.given("patient")
    if meant and any(patient_key(row.values["patient"]) != patient_key(meant) for row in table.rows):
        source.warn(f"The table names other patients than {meant}. Its own codes are used.", serious=True)
    if spec not in (PATIENTS, EDSS):
        waiting = lists.visits if spec is VISITS else lists.tests if spec is STIMULUS_TESTS else lists.ratings
        waiting += [(source, row) for row in table.rows]
        return
    for row in table.rows:
        place, values = Place(source.name, row.number), dict(row.values)
        code = values.pop("patient")
        if spec is PATIENTS:
            plan.patient(code, place, simulated=source.simulated, **values)
        else:
            patient = plan.patient(code, place, simulated=source.simulated)
            plan.add("edss", (*patient, values["date"]), {"value": values["edss"]}, place)
