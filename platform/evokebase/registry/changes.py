"""Creating, correcting and removing registry rows. Pages and the API both come through here."""

from collections.abc import Mapping
from typing import Any, TypeVar

from django.core.exceptions import ValidationError

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.registry.models import EdssScore, Rating, Record, StimulusTest, Sweep, Visit, announce

R = TypeVar("R", bound=Record)

_MARKER_FIELDS = {"marker_ms", "chosen"}


class Conflict(ValidationError):
    def __init__(self, message: str) -> None:
        super().__init__(message, code="conflict")


def action_for(record: Record, fields: Mapping[str, Any] | None = None) -> Action:
    """What a user must be allowed, to change these fields of this row or, with none given, to add or remove it."""
    if isinstance(record, Rating):
        return Action.RATE
    if isinstance(record, EdssScore | StimulusTest):
        return Action.REVIEW
    if isinstance(record, Sweep) and fields is not None and set(fields) <= _MARKER_FIELDS:
        return Action.REVIEW
    return Action.EDIT


def create(user: Any, record: R) -> R:
    require(user, action_for(record), record.owner.centre_id)
    with audit.acting(user):
        record.full_clean()
        record.save()
    return record


def correct(user: Any, record: R, changes: Mapping[str, Any], *, reason: str, revision: int | None) -> R:
    """Apply `changes` to the stored row and return it.

    `revision` is the one that the user was shown. If the row has changed since, this raises `Conflict`.
    """
    require(user, action_for(record, changes), record.owner.centre_id)
    with audit.acting(user, _required(reason)):
        if changes.get("chosen"):
            # Two sweeps of one limb must not be chosen at once.
            Visit.objects.select_for_update(no_key=True, of=["self"]).get(recordings__sweeps=record.pk)
        current = _locked(record, revision)
        changed = [name for name, value in changes.items() if getattr(current, name) != value]
        if not changed:
            return current
        was = current.owner
        for name in changed:
            setattr(current, name, changes[name])
        if isinstance(current, StimulusTest) and {"onset_s", "epoch_s"} & set(changed):
            # Another window has other components.
            current.restored_components = []
            changed.append("restored_components")
        if current.owner.centre_id != was.centre_id or current.owner.simulated != was.simulated:
            raise ValidationError("Data cannot move to another centre, or between real and simulated patients.")
        if isinstance(current, Sweep):
            _keep_one_choice(current, changed)
        current.full_clean()
        current.save(update_fields=changed)
        if current.owner.pk != was.pk:
            announce([was.pk])
        current.refresh_from_db(fields=["revision"])
    return current


def remove(user: Any, record: Record, *, reason: str, revision: int | None) -> None:
    require(user, action_for(record), record.owner.centre_id)
    with audit.acting(user, _required(reason)):
        _locked(record, revision).delete()


def _required(reason: str) -> str:
    if not reason.strip():
        raise ValidationError({"reason": "Say why, for the audit trail."})
    return reason.strip()


def _locked(record: R, revision: int | None) -> R:
    current = type(record)._default_manager.select_for_update(no_key=True).filter(pk=record.pk).first()
    if current is None:
        raise Conflict("Someone removed this record after you opened it.")
    if revision is not None and current.revision != revision:
        raise Conflict("Someone changed this record after you opened it. Nothing was saved: look at it again first.")
    return current


def _keep_one_choice(sweep: Sweep, changed: list[str]) -> None:
    if sweep.chosen and {"chosen", "site", "side"} & set(changed):
        limb = Sweep.objects.filter(
            recording__visit=sweep.recording.visit_id,
            recording__engine=sweep.recording.engine,
            site=sweep.site_id,
            side=sweep.side,
        )
        limb.filter(chosen=True).exclude(pk=sweep.pk).update(chosen=False)
