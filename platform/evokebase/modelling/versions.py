"""The registry of models: registering, activating and rolling back."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.models import Max

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.accounts.models import Centre
from evokebase.jobs.queue import KINDS
from evokebase.modelling.models import Activation, ModelVersion, Run
from evokebase_analysis.bundle import Json

RESCORE = "rescore"


def lock(name: str) -> None:
    """Wait for whoever holds this name, and hold it until the transaction ends."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [name])


def _headline(summary: Json, figures: Json) -> Json:
    calibration = figures["calibration"] or {}
    left_out = figures["left_out"] and figures["left_out"]["standardised" if summary["standardised"] else "raw"]
    return {
        **summary["counts"],
        "centres": len(summary["centres"]),
        "base_rate": summary["base_rate"],
        "standardised": summary["standardised"],
        "auc": figures["auc"],
        "left_out_auc": left_out and left_out["overall"]["auc"],
        **{name: calibration.get(name) for name in ("slope", "intercept", "brier")},
        "findings": figures["findings"],
    }


def register(run: Run, variant: str, username: str) -> ModelVersion:
    """The version for one variant of a finished run, made if there is none; by default the recommended variant."""
    figures = run.figures(variant)
    if run.summary is None or figures is None:
        raise ValidationError("This run has no such model.")
    with transaction.atomic():
        lock(f"models {run.engine}")
        highest = ModelVersion.objects.filter(engine=run.engine).aggregate(number=Max("number"))["number"] or 0
        fields = {
            "engine": run.engine,
            "number": highest + 1,
            "label": figures["label"],
            "centre_ids": run.centre_ids,
            "simulated": run.simulated,
            "created_by": username,
            "engine_version": run.versions["engine"],
            "headline": _headline(run.summary, figures),
            "erased_patients": run.cohort.erased_patients,
        }
        return ModelVersion.objects.get_or_create(run=run, variant=figures["key"], defaults=fields)[0]


def why_not_activate(model: ModelVersion) -> str:
    if model.outdated:
        return f"{model} was trained on what an earlier version of the engine measured. Retrain it."
    if model.headline["auc"] is None:
        return f"{model} could not be validated, so its estimates would come without any figures."
    return ""


def _active_beside(model: ModelVersion) -> ModelVersion | None:
    return ModelVersion.objects.filter(engine=model.engine, simulated=model.simulated, active=True).first()


def activate(user: Any, model: ModelVersion, reason: str) -> None:
    """Make it the engine's active model. Patients are rescored in the background, and old estimates are kept."""
    with transaction.atomic():
        model = _held(user, model)
        if model.active:
            raise ValidationError(f"{model} is active already.")
        before = _active_beside(model)
        if before and not before.allows(user, Action.MODEL):
            raise ValidationError(
                f"{before} is in use, and was trained at a centre where you are not an analyst. "
                "An analyst of all its centres must deactivate or replace it."
            )
        ModelVersion.objects.filter(pk=model.pk).update(replaced=before)
        _switch(user, Activation.Kind.ACTIVATE, before, model, reason)


def activate_as_asked(user: Any, model: ModelVersion) -> None:
    """Carry out the activation that was asked for with the run, unless it may no longer be done."""
    concerned = filter(None, (model, _active_beside(model)))
    if all(one.allows(user, Action.MODEL) for one in concerned) and not why_not_activate(model):
        activate(user, model, model.run.activate_when_done)


def roll_back(user: Any, model: ModelVersion, reason: str) -> None:
    """Put back the model that this active one replaced."""
    with transaction.atomic():
        model = _held(user, model, active=True)
        if model.replaced is None:
            raise ValidationError(f"{model} replaced no other model. It can be deactivated instead.")
        _switch(user, Activation.Kind.ROLL_BACK, model, model.replaced, reason)


def deactivate(user: Any, model: ModelVersion, reason: str) -> None:
    with transaction.atomic():
        _switch(user, Activation.Kind.DEACTIVATE, _held(user, model, active=True), None, reason)


def _held(user: Any, model: ModelVersion, *, active: bool = False) -> ModelVersion:
    lock(f"models {model.engine}")
    model = ModelVersion.objects.get_for(user, model.pk, Action.MODEL)
    if active and not model.active:
        raise ValidationError(f"{model} is not the active model.")
    return model


def _switch(user: Any, kind: str, before: ModelVersion | None, after: ModelVersion | None, reason: str) -> None:
    if not reason.strip():
        raise ValidationError({"reason": "Say why, for the audit trail."})
    if after and (hindrance := why_not_activate(after)):
        raise ValidationError(hindrance)
    subject = after or before
    assert subject is not None
    for model, active in ((before, False), (after, True)):
        if model:
            ModelVersion.objects.filter(pk=model.pk).update(active=active)
    Activation.objects.create(
        engine=subject.engine,
        simulated=subject.simulated,
        centre_ids=subject.centre_ids,
        created_by=user.get_username(),
        kind=kind,
        before=before,
        after=after,
        reason=reason.strip(),
    )
    # The active model scores every centre's patients, so every centre's trail records the change.
    changes = {"active model": (before and str(before), after and str(after))}
    centres = Centre.objects.values_list("pk", flat=True)
    audit.record(user, kind, "model", centres, object_id=subject.pk, changes=changes, reason=reason.strip())
    KINDS[RESCORE].enqueue(subject.engine, owner=user)
