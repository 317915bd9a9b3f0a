"""What all of a patient's rows have in common."""

import datetime as dt
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.dispatch import Signal
from django.utils import timezone

from evokebase.jobs.queue import URGENT

if TYPE_CHECKING:
    from evokebase.registry.models.patients import Patient

patients_changed = Signal()
"""Sent with `patient_ids` and `priority`, inside the transaction that changed their data."""

EARLIEST_DATE = dt.date(1900, 1, 1)


def announce(patient_ids: Iterable[int], *, priority: int = URGENT) -> None:
    """Have these patients' results recomputed. `save` and `delete` do this; a bulk write must call it."""
    patients_changed.send(None, patient_ids=sorted(set(patient_ids)), priority=priority)


def validate_past(date: dt.date) -> None:
    # A day's grace, for a centre that is east of the server.
    if date > timezone.localdate() + dt.timedelta(days=1):
        raise ValidationError("This date lies in the future.")
    if date < EARLIEST_DATE:
        raise ValidationError("This date lies before 1900.")


def validate_finite(value: float) -> None:
    if not math.isfinite(value):
        raise ValidationError("Enter a number.")


class Record(models.Model):
    centre_path: ClassVar[str]

    revision = models.PositiveIntegerField(
        default=1, db_default=1, editable=False, help_text="The database raises it with every change."
    )

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic():
            super().save(*args, **kwargs)
            announce([self.owner.pk])

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with transaction.atomic():
            patient_id = self.owner.pk
            deleted = super().delete(*args, **kwargs)
            announce([patient_id])
        return deleted

    @property
    def owner(self) -> "Patient":
        raise NotImplementedError
