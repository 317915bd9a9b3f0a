import datetime as dt

import pytest
from django.urls import reverse

from evokebase.registry.models import EdssScore, Patient, Sweep, Visit
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support import factories as make


@pytest.fixture
def coordinator(centre):
    return make.signed_in(make.user("coordinator", centre))


@pytest.fixture
def examined(centre):
    (patient,) = make.store(simulate_cohort(1, seed=1, centres=("a",)))
    make.run_jobs()
    return patient


def test_a_coordinator_registers_a_patient_and_adds_a_score(coordinator, centre):
    page = coordinator.post(reverse("patient-new"), {"centre": centre.pk, "code": " 007 ", "sex": "male"}, follow=True)
    patient = Patient.objects.get()
    assert (patient.code, patient.simulated) == ("007", False)
    assert "No recordings yet" in page.text
    page = coordinator.post(reverse("edss-new", args=[patient.pk]), {"date": "2020-02-03", "value": "0.0"}, follow=True)
    assert (EdssScore.objects.get().value, "3 Feb 2020" in page.text) == (0, True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"date": "2999-01-01", "value": "2.0"}, "in the future"),
        ({"date": "1960-01-01", "value": "2.0"}, "before the patient"),
        ({"date": "02/03/2020", "value": "2.0"}, "valid date"),
        ({"date": "2020-01-01", "value": "2.0"}, "already has a score"),
    ],
)
def test_a_bad_score_is_refused_with_its_cause(coordinator, centre, data, message):
    patient = make.patient(centre)
    EdssScore.objects.create(patient=patient, date=dt.date(2020, 1, 1), value=1)
    assert message in coordinator.post(reverse("edss-new", args=[patient.pk]), data).text
    assert EdssScore.objects.count() == 1


def test_a_stale_form_says_so_and_the_history_shows_the_first_change(coordinator, centre):
    patient = make.patient(centre)
    url, form = reverse("patient-edit", args=[patient.pk]), {"code": "P-001", "revision": 1, "reason": "From the chart"}
    assert coordinator.post(url, {**form, "diagnosis": "RRMS"}).status_code == 302
    assert "Someone changed this record" in coordinator.post(url, {**form, "diagnosis": "PPMS"}).text
    history = coordinator.get(reverse("patient-history", args=[patient.pk])).text
    assert ("RRMS" in history, "From the chart" in history, "PPMS" in history) == (True, True, False)


def test_the_list_searches_and_filters(coordinator, centre, examined):
    make.patient(centre, "X-1", diagnosis="Neck pain", sex="other")

    def found(**query):
        return [patient.code for patient, _ in coordinator.get(reverse("patients"), query).context["rows"]]

    assert found(q="neck x-") == found(sex="other") == found(state="empty") == ["X-1"]
    assert found(engine="mep") == [examined.code]
    assert found(order="new") == found(order="visit")[::-1] == ["X-1", examined.code]
    assert found(q="%") == found(centre="b") == []


def test_a_page_says_when_its_results_are_behind_the_data(coordinator, examined):
    status = reverse("patient-status", args=[examined.pk])
    assert "not up to date" not in coordinator.get(examined.get_absolute_url()).text
    EdssScore.objects.create(patient=examined, date=dt.date(2000, 1, 1), value=1)
    assert "not up to date" in coordinator.get(examined.get_absolute_url()).text
    assert "HX-Trigger" not in coordinator.get(status)
    make.run_jobs()
    assert coordinator.get(status)["HX-Trigger"] == "analysed"


def test_a_visit_filed_under_the_wrong_patient_moves_with_its_results(coordinator, centre, examined):
    right = make.patient(centre, "Right", birth_year=1930, simulated=True)
    visit = examined.visits.first()
    form = {"patient": "right", "date": visit.date, "revision": 1, "reason": "Wrong folder"}
    assert coordinator.post(reverse("visit-edit", args=[visit.pk]), form).status_code == 302
    make.run_jobs()
    assert Visit.objects.get(pk=visit.pk).patient == visit.assessments.get().patient == right


def test_swapped_sides_can_be_put_right(coordinator, examined):
    recording = examined.visits.first().recordings.first()
    before = dict(recording.sweeps.values_list("pk", "side"))
    url = reverse("recording-edit", args=[recording.pk])
    form = {field.name: field.value() for field in coordinator.get(url).context["form"]}
    other = {"left": "right", "right": "left"}
    swapped = {name: other[value] if name.startswith("side-") else value for name, value in form.items()}
    assert coordinator.post(url, {**swapped, "reason": "Leads crossed"}).status_code == 302
    assert dict(Sweep.objects.filter(pk__in=before).values_list("pk", "side")) == {
        k: other[v] for k, v in before.items()
    }
