import pytest
from django.apps import apps
from django.urls import reverse

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import SweepFeatures
from evokebase.registry.models import Chunk, Patient, Rating, Sweep
from evokebase_analysis.simulate import eeg, mep
from tests.support import factories as make


def row_counts():
    held = (model for app in ("registry", "assessments") for model in apps.get_app_config(app).get_models())
    return {model: model.objects.count() for model in held}


@pytest.mark.parametrize(("simulator", "bulk"), [(mep, (Sweep, SweepFeatures)), (eeg, (Chunk, Rating))])
def test_erasure_leaves_one_line_and_the_other_patients(centre, simulator, bulk):
    first, second = simulator.simulate_cohort(2, seed=3, centres=("a",))
    make.store([first])
    make.run_jobs()
    before = row_counts()
    (patient,) = make.store([second])
    make.run_jobs()
    assert all(row_counts()[model] > before[model] for model in bulk)

    admin, url = make.signed_in(make.user("admin", centre)), reverse("patient-erase", args=[patient.pk])
    admin.get(patient.get_absolute_url())
    assert "not the patient" in admin.post(url, {"code": first.code, "reason": "Asked for it"}).text
    assert admin.post(url, {"code": patient.code, "reason": "Asked for it"}).status_code == 302

    assert row_counts() == before
    line = AuditEvent.objects.get(patient_id=patient.pk)
    assert (line.action, line.username, line.reason) == ("erase", "admin-a", "Asked for it")
    assert patient.code not in str(list(AuditEvent.objects.values()))
    assert AuditEvent.objects.filter(patient_id=Patient.objects.get().pk).exists()


def test_only_an_admin_erases(centre):
    patient = make.patient(centre)
    coordinator = make.signed_in(make.user("coordinator", centre))
    answer = coordinator.post(reverse("patient-erase", args=[patient.pk]), {"code": patient.code, "reason": "x"})
    assert (answer.status_code, Patient.objects.count()) == (403, 1)
