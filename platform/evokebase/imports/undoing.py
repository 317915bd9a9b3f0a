"""Taking a committed import back, unless later work would be lost with it."""

from collections import defaultdict
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from evokebase.accounts import audit
from evokebase.imports.kinds import KINDS
from evokebase.imports.models import Effect, Import, ImportState
from evokebase.imports.services import locked
from evokebase.imports.stored import values_of
from evokebase.imports.storing import lock_centre, recompute
from evokebase.modelling.models import Member
from evokebase.registry.models import Patient, Rating, StimulusTest, Sweep

_CAUSES_SHOWN = 5


def undo(user: Any, upload: Import, reason: str) -> Import:
    """Remove what it created and restore what it changed. A patient or visit that has other data by now stays."""
    if not reason.strip():
        raise ValidationError({"reason": "Say why, for the audit trail."})
    with locked(user, upload, ImportState.COMMITTED) as current, audit.acting(user, f"{upload} undone: {reason}"):
        lock_centre(upload.centre_id)
        effects = list(current.effects.order_by("pk"))
        # This keeps others from adding to the patients meanwhile.
        list(Patient.objects.filter(pk__in=current.effects.values("patient")).select_for_update().values("pk"))
        corrected = _corrected(current, effects)
        kept = [effect for effect in corrected if effect.kind == "patient" and effect.old is None]
        _refuse(_later_work(current, [effect for effect in corrected if effect not in kept]))
        recompute(current, effects)
        for effect in effects:
            if effect.old is not None:
                KINDS[effect.kind].model.objects.filter(pk=effect.object_id).update(**effect.old)
        for kind in ("rating", "test", "recording", "edss", "site"):
            _created(current, kind).delete()
        _created(current, "visit").filter(recordings=None).delete()
        emptied = _created(current, "patient").filter(visits=None, edss_scores=None)
        emptied = emptied.exclude(pk__in=[effect.object_id for effect in kept])
        frozen = Member.objects.filter(patient__in=emptied).values_list("patient__code", flat=True).distinct()
        _refuse([f"{code} is in a frozen cohort; only erasure takes a patient out of one" for code in frozen])
        emptied.delete()
        current.effects.all().delete()
        audit.record(user, "undo", "import", [upload.centre_id], object_id=upload.pk, reason=reason)
        current.state = ImportState.UNDONE
        current.save()
    return current


def _created(upload: Import, kind: str) -> QuerySet[Any]:
    ids = upload.effects.filter(kind=kind, old__isnull=True).values("object_id")
    rows: QuerySet[Any] = KINDS[kind].model.objects.filter(pk__in=ids)
    return rows


def _corrected(upload: Import, effects: list[Effect]) -> list[Effect]:
    """Those whose row no longer holds what the import left in it."""
    by_kind: dict[str, dict[int, Effect]] = defaultdict(dict)
    for effect in effects:
        by_kind[effect.kind][effect.object_id] = effect
    corrected = []
    for name, own in by_kind.items():
        rows = KINDS[name].model.objects.filter(pk__in=upload.effects.filter(kind=name).values("object_id"))
        for row in values_of(name, rows, lock=True):
            effect = own[row["id"]]
            if any(row[field] != value for field, value in effect.new.items()):
                corrected.append(effect)
    return corrected


def _later_work(upload: Import, corrected: list[Effect]) -> list[str]:
    codes: dict[int | None, str] = dict(upload.effects.values_list("patient", "patient__code").distinct())
    causes = [f"{codes[e.patient_id] or 'The centre'}: the {KINDS[e.kind].noun} has been corrected" for e in corrected]
    recordings, tests = _created(upload, "recording"), _created(upload, "test")
    for parents in (recordings, tests):
        list(parents.select_for_update().values("pk"))
    sweeps = Sweep.objects.filter(recording__in=recordings, revision__gt=1)
    added: dict[str, tuple[QuerySet[Any], str]] = {
        "sweep": (sweeps, "a sweep has been corrected, marked or chosen"),
        "test": (StimulusTest.objects.filter(recording__in=recordings).exclude(pk__in=tests), "a test has been added"),
        "rating": (
            Rating.objects.filter(test__in=tests).exclude(pk__in=_created(upload, "rating")),
            "a test has been rated",
        ),
    }
    for name, (later, what) in added.items():
        causes += [f"{code}: {what}" for code in later.values_list(f"{KINDS[name].patient_path}__code", flat=True)]
    return list(dict.fromkeys(causes))


def _refuse(causes: list[str]) -> None:
    if causes:
        more = f"; and {len(causes) - _CAUSES_SHOWN} more" if len(causes) > _CAUSES_SHOWN else ""
        raise ValidationError(
            f"Undoing would lose later work. {'; '.join(causes[:_CAUSES_SHOWN])}{more}. "
            "Remove or correct the wrong records on the patient's page instead."
        )
