"""Whose a recording is, of which day, and for which engine."""

import datetime as dt
from collections.abc import Collection

from evokebase.imports.kinds import Key, patient_key
from evokebase.imports.plan import Place
from evokebase.imports.privacy import free_text, plain_notes
from evokebase.imports.reading.source import Source
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import all_engines, get_engine
from evokebase_analysis.io import Origin, Recording
from evokebase_analysis.protocol import Engine


def visit_of(source: Source, recording: Recording, origin: Origin | None = None) -> Key | None:
    """Plan the visit. A table's row that names its own patient or date keeps it."""
    own = origin or Origin(0)
    meant, given = source.given("patient"), source.given("date")
    given = dt.date.fromisoformat(given) if isinstance(given, str) else given
    code, date = own.patient or meant, own.date or given or recording.date
    if meant and patient_key(meant) != patient_key(code):
        source.warn(f"The table names other patients than {meant}. Its own codes are used.", serious=True)
    if given and given != date:
        source.warn(f"The table's rows have other dates than {given}. Its own dates are used.", serious=True)
    elif recording.date and recording.date != date and not own.date:
        source.warn(f"The file is dated {recording.date}, and goes to the visit of {date}, as given.", serious=True)
    source.card["values"] |= {"patient": meant, "date": str(given or recording.date or "") or None}
    if not code:
        source.ask("patient", "The file does not say whose it is", "Give the patient's code.")
    if not date:
        source.ask("date", recording.date_problem or "The file states no date", "Give the date of the visit.")
    if not (code and date):
        return None
    listed = source.rows[0][0] if source.rows and "date" not in source.own else source.place
    place = Place(source.name, own.row) if own.date else listed
    group = {"group": source.given("group")} if source.given("group") else {}
    source.card["values"] |= group
    patient = source.plan.patient(code, place, simulated=source.simulated, **group)
    source.plan.add("visit", (*patient, date), {}, place)
    return (*patient, date.isoformat())


def engine_of(source: Source, signal: str, site_kinds: Collection[str]) -> Engine | None:
    """The engine that was named, or the only one that takes such a signal from such sites."""
    key = source.given("engine")
    fitting = [get_engine(key)] if key else [engine for engine in all_engines() if engine.about.signal == signal]
    if not key:
        fitting = [engine for engine in fitting if engine.about.site_kind in site_kinds] or fitting
    if len(fitting) == 1:
        source.card["values"]["engine"] = fitting[0].about.key
        return fitting[0]
    if site_kinds:
        choices = [engine.about.key for engine in fitting]
        source.ask("engine", "The file does not tell which kind of test it is", "Say which.", choices)
    return None


def recording_values(source: Source, recording: Recording, engine: Engine) -> Json:
    machine = source.given("machine") or free_text(recording.machine, recording.identifiers)[:80]
    source.card["values"]["machine"] = machine
    notes = plain_notes(recording.warnings, recording.identifiers)
    if source.recalled:
        notes.append(f"Taken from the centre's earlier answers: {', '.join(source.recalled)}.")
    return {"engine": engine.about.key, "format": recording.format, "machine": machine, "notes": notes}
