"""Erasing a patient for good."""

from typing import Any

from django.core.exceptions import ValidationError
from django.dispatch import Signal

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.accounts.models import AuditEvent
from evokebase.registry.models import Patient

erasing = Signal()
"""Sent with `patient` and `user`, inside the transaction and before the rows go, to apps that hold derived data."""


def erase(user: Any, patient: Patient, reason: str) -> None:
    """Remove the patient's rows, signals, results and history. One audit line remains, without the patient's code."""
    require(user, Action.ADMINISTER, patient.centre_id)
    if not reason.strip():
        raise ValidationError({"reason": "Say why, for the audit trail."})
    with audit.acting(user, reason):
        locked = Patient.objects.select_for_update().filter(pk=patient.pk)
        if not locked:
            return
        erasing.send(Patient, patient=patient, user=user)
        locked.delete()
        # This line is what lets the database give up the patient's other lines.
        audit.record(user, "erase", "patient", [patient.centre_id], patient_id=patient.pk, reason=reason)
        AuditEvent.objects.filter(patient_id=patient.pk).exclude(action="erase").delete()
