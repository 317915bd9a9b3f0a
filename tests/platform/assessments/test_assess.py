import dataclasses
import datetime as dt

import pytest

from evokebase.assessments import tasks
from evokebase.assessments.models import Assessment, SweepFeatures
from evokebase.registry import changes
from evokebase.registry.models import EdssScore, Sweep
from evokebase_analysis.engines import get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import Signals
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support import factories as make
from tests.support.toy.cohort import toy_patients


@pytest.fixture
def simulated():
    patient = next(iter(simulate_cohort(1, seed=1, centres=("a",))))
    return dataclasses.replace(patient, visits=patient.visits[:2], edss=())


@pytest.fixture
def patient(centre, simulated):
    (stored,) = make.store([simulated])
    make.run_jobs()
    return stored


@pytest.fixture
def measured(monkeypatch):
    """The signals that the MEP engine is asked to measure from here on."""
    kind, calls = type(get_engine("mep")), []
    measure = kind.measure
    monkeypatch.setattr(kind, "measure", lambda self, signals, *a: calls.append(signals) or measure(self, signals, *a))
    return calls


def first_of(patient):
    return patient.assessments.earliest("visit__date")


def test_stored_signals_measure_as_they_do_in_memory(patient, simulated):
    engine = get_engine("mep")
    direct = engine.measure(Signals(sweeps=simulated.visits[0].sweeps))
    assert engine.tidy(first_of(patient).measures) == engine.tidy(direct.measures)


def test_a_new_score_changes_the_label_and_measures_nothing_again(patient, measured):
    day = first_of(patient).visit.date
    assert first_of(patient).label is None
    for days, value in ((0, 2), (730, 3)):
        EdssScore.objects.create(patient=patient, date=day + dt.timedelta(days), value=value)
    make.run_jobs()
    assert (first_of(patient).label, measured) == (1, [])


def test_a_marker_remeasures_its_own_visit_and_reuses_the_features(centre, patient, measured):
    features = list(SweepFeatures.objects.values_list("pk", flat=True))
    sweep = Sweep.objects.get(pk=SweepFeatures.objects.earliest("pk").sweep_id)
    changes.correct(make.user("clinician", centre), sweep, {"marker_ms": 33.25}, reason="By eye", revision=1)
    api = make.api(make.user("analyst", centre))
    url = f"/api/v1/assessments/?visit={sweep.recording.visit_id}"
    assert api.get(url).json()["results"][0]["up_to_date"] is False
    make.run_jobs()
    (result,) = api.get(url).json()["results"]
    assert result["up_to_date"] and 33.25 in [measure["value"] for measure in result["summary"]]
    assert len(measured) == 1
    assert list(SweepFeatures.objects.values_list("pk", flat=True)) == features


def test_results_of_an_earlier_engine_are_recomputed(patient, measured):
    Assessment.objects.filter(pk=first_of(patient).pk).update(engine_version="0")
    tasks.reassess.enqueue()
    make.run_jobs()
    assert (len(measured), first_of(patient).engine_version) == (1, get_engine("mep").about.version)


def test_a_removed_recording_takes_its_result_along(patient):
    gone = first_of(patient)
    gone.visit.recordings.get().delete()
    make.run_jobs()
    assert not Assessment.objects.filter(pk=gone.pk).exists()


@pytest.mark.parametrize(
    ("error", "shown"), [(InputError("Too few samples"), "Too few samples"), (KeyError(), "crashed")]
)
def test_signals_that_cannot_be_measured_get_the_reason_and_no_number(centre, simulated, monkeypatch, error, shown):
    def refuse(*_):
        raise error

    monkeypatch.setattr(type(get_engine("mep")), "measure", refuse)
    (patient,) = make.store([simulated])
    make.run_jobs()
    row = first_of(patient)
    assert (row.measures, row.unusable) == ({}, "Could not be measured")
    assert shown in make.signed_in(make.user("clinician", centre)).get(row.get_absolute_url()).text


def test_a_fourth_engine_needs_only_its_registration(centre, toy_engine):
    (patient,) = make.store([next(iter(toy_patients()))])
    make.run_jobs()
    row = first_of(patient)
    page = make.signed_in(make.user("clinician", patient.centre)).get(patient.get_absolute_url())
    assert toy_engine.about.name in page.text
    assert toy_engine.tidy(row.measures)[0].name in page.text
