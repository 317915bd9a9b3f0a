"""An archive that Evokebase exported. Its values and samples are taken as they are."""

from typing import Any

from evokebase.imports.export import layout
from evokebase.imports.export.reading import ArchivedCentre, ArchivedRecording, read_manifest, read_patient
from evokebase.imports.kinds import KINDS, Key
from evokebase.imports.plan import Place
from evokebase.imports.reading.source import Source
from evokebase.imports.reading.sweeps import signal_facts
from evokebase.registry import samples
from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.io.problems import plural


def _values(row: Any, without: str = "") -> Json:
    return {name: getattr(row, name) for name in layout.FIELDS[type(row)] if name != without}


def read_export(source: Source) -> None:
    centre, plan = _own_part(source), source.plan
    source.card |= {"kind": "export", "summary": f"An export of {centre.name}: {plural(len(centre.files), 'patient')}"}
    for site in centre.sites:
        plan.add("site", (site.code,), {name: getattr(site, name) for name in ("kind", "name", "x", "y")}, source.place)
    for done, path in enumerate(centre.files):
        source.reading.progress(done / len(centre.files), f"Reading patient {done + 1:,} of {len(centre.files):,}")
        place = Place(f"{source.name.removesuffix(layout.MANIFEST)}{centre.code}/{path.name}")
        try:
            patient = read_patient(path)
            key = plan.patient(patient.row.code, place, **_values(patient.row, "code"))
            for score in patient.edss:
                plan.add("edss", (*key, score.date), {"value": score.value}, place)
            for visit, recordings in patient.visits:
                plan.add("visit", (*key, visit.date), {}, place)
                for recording in recordings:
                    _take(source, recording, (*key, visit.date, recording.row.digest), place)
        except InputError as error:
            plan.refuse_for(place, error)


def _own_part(source: Source) -> ArchivedCentre:
    centres, code = read_manifest(source.found.path.parent), source.reading.upload.centre.code
    own = next((centre for centre in centres if centre.code == code), centres[0] if len(centres) == 1 else None)
    if own is None:
        cause = f"The archive holds the centres {', '.join(centre.code for centre in centres)}, and not {code}"
        raise InputError(cause, remedy="Import it into a centre with one of those codes.")
    if own.code != code:
        source.warn(f"The archive is of the centre '{own.code}', and goes into '{code}'.", serious=True)
    for other in centres:
        if other is not own:
            why = f"They belong to the centre '{other.code}': import the archive there too."
            source.plan.skip(source.place, plural(len(other.files), "patient"), why)
    return own


def _take(source: Source, recording: ArchivedRecording, key: Key, place: Place) -> None:
    recording.verify()
    signal, facts = source.reading.new_signal(), {}
    for index, first, data in recording.blocks():
        source.reading.blocks.add(signal, index, first, data)
        if recording.sweeps:
            facts[index] = signal_facts(samples.decode(data))
    sweeps = [{**_values(row), "site": site, **facts[row.index]} for row, site in recording.sweeps]
    held = {"sweeps": sweeps} if sweeps else {"channels": [_values(channel) for channel in recording.channels]}
    values = _values(recording.row, KINDS["recording"].field)
    source.plan.add("recording", key, values, place, {"key": signal, "exported": True, **held})
    for test, ratings in recording.tests:
        source.plan.add("test", (*key, test.onset_s), _values(test, "onset_s"), place)
        for rating in ratings:
            source.plan.add("rating", (*key, test.onset_s, rating.rater), _values(rating, "rater"), place)
