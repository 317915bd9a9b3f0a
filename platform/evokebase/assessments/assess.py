"""Bringing a patient's assessments up to date."""

import logging
from collections.abc import Callable
from typing import Any

from django.db import DatabaseError, InterfaceError, transaction
from django.dispatch import Signal
from django.utils import timezone
from numpy.typing import NDArray

from evokebase.assessments.cases import case_digest, cases_of
from evokebase.assessments.models import Assessment, SweepFeatures
from evokebase.assessments.units import Unit, units_of
from evokebase.registry.models import Patient
from evokebase_analysis.bundle import Bundle, plain
from evokebase_analysis.cases import UNLABELLED, Case, Measurement, Reason
from evokebase_analysis.engines import get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import Sweep

logger = logging.getLogger(__name__)

patient_assessed = Signal()
"""Sent with `patient` and `cases`, a list of (assessment, case), after the assessments were stored."""

AWAITING_CASE = {
    "unusable": "Being analysed",
    "unusable_detail": "The analysis has not finished yet.",
    "case_digest": "",
}
"""Until its case is derived, no cohort or model may take the row."""

_NO_REASON = Reason("", "")


def assess(patient: Patient, progress: Callable[[float, str], None] = lambda share, message: None) -> None:
    """Measure what has changed, then derive every case anew: one new EDSS score can change many labels."""
    units = list(units_of(patient))
    stored = {(a.engine, a.visit_id, a.test_id): a for a in patient.assessments.defer("arrays", "measures")}
    for done, unit in enumerate(units):
        row = stored.pop((unit.engine, unit.visit_id, unit.test_id), None)
        current = (get_engine(unit.engine).about.version, unit.inputs, unit.machine)
        if row is None or (row.engine_version, row.inputs, row.machine) != current:
            progress(done / len(units), f"Measuring {done + 1} of {len(units)}")
            _measure(patient, unit)
    Assessment.objects.filter(pk__in=[row.pk for row in stored.values()], patient=patient).delete()
    cases = cases_of(patient)
    with transaction.atomic():
        for row, case in cases:
            _store_case(patient, row, case)
    patient_assessed.send(Patient, patient=patient, cases=cases)


def _measure(patient: Patient, unit: Unit) -> None:
    engine = get_engine(unit.engine)
    error = ""
    try:
        measurement = engine.measure(unit.load(), _stored_features)
    except InputError as refusal:
        measurement, error = Measurement({}), str(refusal)
    except (DatabaseError, InterfaceError, MemoryError):
        raise
    except Exception as crash:  # One recording that trips an engine must not hold up the patient's other visits.
        logger.exception("The %s engine crashed on visit %s", unit.engine, unit.visit_id)
        measurement = Measurement({})
        error = f"The analysis crashed ({type(crash).__name__}). The fault is ours; the worker's log has the details."
    Assessment.objects.update_or_create(
        engine=unit.engine,
        visit_id=unit.visit_id,
        test_id=unit.test_id,
        defaults={
            "patient": patient,
            "engine_version": engine.about.version,
            "machine": unit.machine,
            "inputs": unit.inputs,
            "measures": plain(measurement.measures),
            "arrays": Bundle(arrays=measurement.arrays).to_bytes(),
            "flags": list(measurement.flags),
            "error": error,
            **AWAITING_CASE,
        },
    )


def _stored_features(sweep: Sweep, bank_version: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    assert sweep.id is not None
    if row := SweepFeatures.objects.filter(sweep=sweep.id, bank_version=bank_version).first():
        return Bundle.from_bytes(row.values).arrays["values"]
    values = compute()
    row = SweepFeatures(
        sweep_id=sweep.id, bank_version=bank_version, values=Bundle(arrays={"values": values}).to_bytes()
    )
    SweepFeatures.objects.bulk_create([row], ignore_conflicts=True)
    return values


def _store_case(patient: Patient, row: Assessment, case: Case) -> None:
    label = None if case.label == UNLABELLED else int(case.label)
    unusable, unlabelled = case.unusable or _NO_REASON, case.unlabelled or _NO_REASON
    fields = {
        "age_years": patient.age_years(row.visit.date),
        "label": label,
        "labelled_at": None if label is None else row.labelled_at or timezone.now(),
        "unusable": unusable.summary,
        "unusable_detail": unusable.detail,
        "unlabelled": unlabelled.summary,
        "unlabelled_detail": unlabelled.detail,
        "context": plain(case.context),
        "case_digest": case_digest(case),
    }
    if changed := {name: value for name, value in fields.items() if getattr(row, name) != value}:
        Assessment.objects.filter(pk=row.pk).update(**changed, updated_at=timezone.now())
        vars(row).update(changed)
