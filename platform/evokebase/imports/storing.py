"""Writing a comparison's steps to the registry, inside the caller's transaction."""

import json
from collections.abc import Iterable

from django.db import connection

from evokebase.imports.comparison import Comparison, Step
from evokebase.imports.kinds import KINDS, Kind, json_value
from evokebase.imports.models import Effect, Import
from evokebase.imports.staging import Progress
from evokebase.jobs import statistics
from evokebase.jobs.queue import BULK, URGENT
from evokebase.registry.models import Channel, Patient, announce
from evokebase_analysis.bundle import Json

_BATCH = 2000
_FEW_PATIENTS = 5
_UNWATCHED = {"id", "revision", "created_at", "notes", "events", "gaps"}
_SWEEP_COLUMNS = (
    "recording_id, index, channel, site_id, side, rate_hz, start_ms, length, digest, machine_latency_ms, intensity, "
    "pain_threshold_ma, marker_ms, chosen"
)
_COPY_SWEEPS = f"""
INSERT INTO registry_sweep ({_SWEEP_COLUMNS}, samples)
SELECT {_SWEEP_COLUMNS}, (
    SELECT samples FROM imports_block b WHERE upload_id = %s AND signal = item ->> 'signal' AND b.index = sweep.index)
FROM json_array_elements(%s::json) item, json_populate_record(NULL::registry_sweep, item) sweep
"""
_COPY_CHUNKS = """
INSERT INTO registry_chunk (channel_id, start, samples)
SELECT %s, start, samples FROM imports_block WHERE upload_id = %s AND signal = %s AND index = %s ORDER BY start
"""


def lock_centre(centre_id: int) -> None:
    """A centre's imports commit one after another, so each sees what the one before stored."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"import {centre_id}"])


def store(upload: Import, comparison: Comparison, progress: Progress) -> None:
    ids, effects = dict(comparison.ids), []
    for done, kind in enumerate(KINDS.values()):
        progress(0.5 * done / len(KINDS), f"Storing the {kind.noun}s")
        steps = [step for step in comparison.steps if step.entry.kind == kind.name and step.outcome != "skipped"]
        rows = {}
        for step in steps:
            if step.outcome == "changed":
                kind.model.objects.filter(pk=step.pk).update(**{name: new for name, (_, new) in step.changes.items()})
            else:
                key = step.entry.key
                above = {kind.link: ids[kind.parent, key[:-1]]} if kind.parent else {"centre_id": upload.centre_id}
                rows[key] = kind.model(**{kind.field: key[-1], **step.entry.values, **above})
        kind.model.objects.bulk_create(rows.values(), batch_size=_BATCH)
        if rows:
            statistics.refresh()  # The audit trail's triggers join the next kind's rows to these.
        ids |= {(kind.name, key): row.pk for key, row in rows.items()}
        for step in steps:
            patient_id = None if kind.name == "site" else ids["patient", step.entry.key[:1]]
            effects.append(_effect(upload, kind, step, rows.get(step.entry.key), patient_id))
    recordings = [s.entry for s in comparison.steps if s.entry.kind == "recording" and s.outcome == "created"]
    _copy_signals(upload, [(ids["recording", entry.key], entry.signal) for entry in recordings], progress)
    Effect.objects.bulk_create(effects, batch_size=_BATCH)
    recompute(upload, effects)
    statistics.refresh()


def _effect(upload: Import, kind: Kind, step: Step, created: object, patient_id: int | None) -> Effect:
    effect = Effect(upload=upload, patient_id=patient_id, kind=kind.name)
    if step.pk:
        effect.object_id = step.pk
        effect.old, effect.new = ({name: pair[side] for name, pair in step.changes.items()} for side in (0, 1))
    else:
        values = vars(created)
        names = [field.attname for field in kind.model._meta.concrete_fields if field.name not in _UNWATCHED]
        effect.object_id, effect.new = values["id"], {name: json_value(values[name]) for name in names}
    return effect


def recompute(upload: Import, effects: Iterable[Effect]) -> None:
    touched = {effect.patient_id for effect in effects}
    if None in touched:  # The centre's layout of sites changed.
        touched = set(Patient.objects.filter(centre=upload.centre_id).values_list("pk", flat=True))
    announce(filter(None, touched), priority=URGENT if len(touched) <= _FEW_PATIENTS else BULK)


def _copy_signals(upload: Import, recordings: list[tuple[int, Json]], progress: Progress) -> None:
    """The samples never leave the database."""
    sweeps = [
        {**sweep, "recording_id": pk, "signal": signal["key"]}
        for pk, signal in recordings
        for sweep in signal.get("sweeps", ())
    ]
    keys = {pk: signal["key"] for pk, signal in recordings}
    channels = Channel.objects.bulk_create(
        (Channel(recording_id=pk, **channel) for pk, signal in recordings for channel in signal.get("channels", ())),
        batch_size=_BATCH,
    )
    statements: list[tuple[str, list[int | str]]] = [
        (_COPY_SWEEPS, [upload.pk, json.dumps(sweeps[start : start + _BATCH])])
        for start in range(0, len(sweeps), _BATCH)
    ]
    statements += [(_COPY_CHUNKS, [c.pk, upload.pk, keys[c.recording_id], c.index]) for c in channels]
    with connection.cursor() as cursor:
        for done, (statement, parameters) in enumerate(statements):
            progress(0.5 + 0.5 * done / len(statements), "Storing the signals")
            cursor.execute(statement, parameters)
