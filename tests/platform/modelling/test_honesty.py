"""The registry of models, and what a clinician is and is not told."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from django.core.exceptions import PermissionDenied, ValidationError
from django.urls import reverse

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.modelling import comparison, versions
from evokebase.modelling.cards import cards_for
from evokebase.modelling.models import Activation, Estimate, ModelVersion
from evokebase.modelling.selection import Criteria
from evokebase.registry.changes import correct
from evokebase.registry.erasure import erase
from evokebase.registry.models import Rating, StimulusTest
from evokebase_analysis.engines import get_engine
from evokebase_analysis.stats import auc
from tests.support import factories, modelling
from tests.support.toy.cohort import toy_patients, toy_visit
from tests.support.toy.engine import ToyEngine, ToyLearner


def newcomer(centre, size_uv, code="NEW", machine="Amplifier a", **fields):
    patient = factories.patient(centre, code, **fields)
    day = factories.visit(patient)
    factories.sweep_recording(day, "toy", toy_visit(day.date, size_uv).sweeps, machine)
    factories.run_jobs()
    return patient


def card_of(patient, role="clinician"):
    return cards_for(factories.user(role, patient.centre), patient, patient.assessments.order_by("visit__date"))[-1]


def report_of(patient, role="clinician"):
    client = factories.signed_in(factories.user(role, patient.centre))
    return client.get(reverse("patient-report", args=[patient.pk])).text


def test_a_training_patient_gets_the_out_of_fold_estimate(world):
    held_out = {p.member.assessment_id: p.probabilities["logistic"][0] for p in world.run.predictions.all()}
    assert dict(Estimate.objects.current().values_list("assessment", "probability")) == held_out
    assert "Out of fold" in report_of(world.patient)


def test_a_training_patient_whose_fold_has_no_model_is_marked_as_seen(world):
    world.run.steps.filter(name__startswith="fold/").delete()
    world.patient.save()
    factories.run_jobs()
    assert card_of(world.patient).estimate.basis == "seen"
    assert "Seen: the model was trained on this patient" in report_of(world.patient)


def test_an_estimate_shows_its_model_its_validation_and_the_disclaimer_once(world):
    patient = newcomer(world.a, 1.0)
    estimate, page = card_of(patient).estimate, report_of(patient)
    assert (estimate.basis, estimate.unlike, estimate.warnings) == ("new", [], [])
    for shown in (f"{estimate.probability:.0%}", "TOY model 1", f"AUC {world.model.headline['auc']['estimate']:.2f}"):
        assert shown in page
    assert page.count("not a medical device") == 1


def test_an_input_unlike_the_training_data_is_warned_of(world):
    page = report_of(newcomer(world.a, 40, machine="<b>Other</b>"))
    for shown in ("Unlike the training data", "Size (µV) is 40", "this machine (&lt;b&gt;Other&lt;/b&gt;)"):
        assert shown in page


def test_a_flagged_recording_gets_its_reason_and_loses_its_estimate(world):
    patient = newcomer(world.a, 1.0)
    day = patient.visits.get()
    day.recordings.get().delete()
    factories.sweep_recording(day, "toy", toy_visit(day.date, 5000).sweeps)
    factories.run_jobs()
    assert (card_of(patient).state, card_of(patient).probability) == ("unusable", None)
    assert "No estimate.</strong> The amplifier clipped. Record it again." in report_of(patient)
    assert not Estimate.objects.current().filter(assessment__patient=patient).exists()
    assert Estimate.objects.filter(assessment__patient=patient).count() == 1


def test_a_model_that_saw_one_simulated_patient_says_so_and_never_scores_a_real_one(world):
    simulated = newcomer(world.a, 2.0, simulated=True, group="patient")
    assert card_of(simulated).estimate.model == world.model
    tainted = modelling.activated(modelling.trained("toy"))
    assert tainted.simulated
    assert {estimate.owner for estimate in tainted.estimates.all()} == {simulated}
    assert card_of(world.patient).estimate.model == world.model

    versions.deactivate(world.analyst, world.model, "Leaves the simulated one alone")
    assert "never scores a real one" in card_of(newcomer(world.a, 1.0, "REAL")).reason
    assert tainted.estimates.count() == 1
    assert "Simulated model" in report_of(simulated)
    client, run = factories.signed_in(world.analyst), tainted.run
    for url in (*(row.get_absolute_url() for row in (tainted, run, run.cohort)), reverse("run-report", args=[run.pk])):
        assert "draws on simulated patients" in client.get(url).text
    table = client.get(reverse("run-table", args=[run.pk, "performance"]))
    assert "simulated-" in table["Content-Disposition"]
    assert [line.split(",")[-1].lower() for line in table.text.splitlines()] == ["simulated", "yes", "yes"]
    assert not modelling.trained("toy", Criteria(exclude_simulated=True)).simulated


def test_without_a_model_the_page_has_the_measures_and_says_what_is_needed(world):
    versions.deactivate(world.analyst, world.model, "Not fit for use")
    page = report_of(world.patient)
    assert "No model is active yet. To train one: It takes 8 patients with a study group." in page
    assert "<dt>Size (µV)</dt>" in page and "data-probability" not in page


def test_a_model_of_an_earlier_engine_version_scores_nothing(world, monkeypatch):
    monkeypatch.setattr(ToyEngine, "about", replace(ToyEngine.about, version="2"))
    patient = newcomer(world.a, 1.0)
    assert "must be retrained" in card_of(patient).reason
    assert not Estimate.objects.filter(assessment__patient=patient).exists()
    with pytest.raises(ValidationError, match="earlier version"):
        modelling.activated(world.run, "neighbours")


def test_a_crash_in_scoring_becomes_a_reason_and_spares_the_measures(world, monkeypatch):
    monkeypatch.setattr(ToyLearner, "explain", lambda *_: 1 / 0)
    assert "Scoring crashed (ZeroDivisionError)" in card_of(newcomer(world.a, 1.0)).reason


def test_a_coordinator_sees_no_estimate_anywhere(world):
    client, one = factories.api(factories.user("coordinator", world.a)), card_of(world.patient).estimate
    assert card_of(world.patient, "coordinator").state == "hidden"
    assert ToyEngine.about.estimate not in report_of(world.patient, "coordinator")
    assert client.get("/api/v1/estimates/").json()["results"] == []
    assert client.get(f"/api/v1/estimates/{one.pk}/").status_code == 404
    assert len(factories.api(factories.user("clinician", world.a)).get("/api/v1/estimates/").json()["results"]) == 28


def test_a_clinician_who_has_yet_to_rate_a_test_sees_no_estimate_of_it(world):
    row, clinician = card_of(world.patient).assessment, factories.user("clinician", world.a)
    (test,) = StimulusTest.objects.bulk_create([StimulusTest(recording=row.visit.recordings.get(), onset_s=60)])
    Assessment.objects.filter(pk=row.pk).update(test=test)
    assert card_of(world.patient).state == "blind"
    assert "data-probability" not in report_of(world.patient)
    assert factories.api(clinician).get(f"/api/v1/estimates/?assessment={row.pk}").json()["results"] == []
    Rating.objects.bulk_create([Rating(test=test, user=clinician, rater=clinician.username, score="reactive")])
    assert card_of(world.patient).state == "ready"


def test_everyone_reads_an_active_models_summary_which_reveals_no_patient_or_centre(world):
    outsider, other = factories.user("analyst", factories.centre("d")), versions.register(world.run, "neighbours", "x")
    client, api = factories.signed_in(outsider), factories.api(outsider)
    listed = api.get("/api/v1/models/")
    assert [(m["id"], m["active"], m["simulated"]) for m in listed.json()["results"]] == [(world.model.pk, True, False)]
    for text in (client.get(world.model.get_absolute_url()).text, client.get(reverse("models")).text, listed.text):
        assert f"{world.model.headline['auc']['estimate']:.2f}"[:3] in text
        assert not [secret for secret in ("T-a0", "p0000", "Centre A", world.cohort.name) if secret in text]
    for row in (other, world.run, world.cohort):
        assert client.get(row.get_absolute_url()).status_code == 404
    with pytest.raises(PermissionDenied):
        versions.deactivate(outsider, world.model, "Not mine")
    assert factories.api(factories.user()).get("/api/v1/models/").json()["results"] == []


def test_activating_and_rolling_back_rescore_keep_old_estimates_and_are_audited(world):
    first = card_of(world.patient).probability
    other = versions.register(world.run, "neighbours", "analyst")
    with pytest.raises(ValidationError, match="Say why"):
        versions.activate(world.analyst, other, " ")
    versions.activate(world.analyst, other, "Simpler")
    assert card_of(world.patient).state == "pending"
    factories.run_jobs()
    assert card_of(world.patient).probability != first

    versions.roll_back(world.analyst, other, "Worse after all")
    factories.run_jobs()
    card = card_of(world.patient)
    assert (card.probability, ModelVersion.objects.get(active=True)) == (first, world.model)
    assert [e.model.number for e in card.assessment.estimates.order_by("id")] == [1, 2, 1]
    assert list(Activation.objects.order_by("id").values_list("reason", flat=True))[1:] == [
        "Simpler",
        "Worse after all",
    ]
    line = AuditEvent.objects.get(action="roll back", centre=world.b)
    assert (line.username, line.reason) == ("analyst", "Worse after all")
    assert line.changes == {"active model": ["TOY model 2", "TOY model 1"]}


def test_an_unchanged_patient_gets_no_further_estimate(world):
    world.patient.save()
    factories.run_jobs()
    assert Estimate.objects.count() == 84


def test_a_new_centre_is_standardised_on_its_own_unlabelled_visits_and_told_so(world):
    modelling.activated(modelling.trained("toy", options={"standardise": True}))
    far = factories.centre("d")
    first = newcomer(far, 100, "D0")
    assert "takes 5 patients here" in " ".join(card_of(first).estimate.warnings)
    assert card_of(first).probability > 0.99
    last = [newcomer(far, 100 + step, f"D{step}") for step in range(1, 5)][-1]
    assert "5 patients of this centre, without their labels" in " ".join(card_of(first).estimate.warnings)
    assert card_of(first).probability < 0.2 and card_of(last).probability > 0.8


def test_new_labels_are_counted_and_two_models_are_compared_on_patients_that_neither_saw(world):
    assert comparison.since_training(world.analyst, world.model)["labelled"] == 0
    later = factories.store(toy_patients(6, seed=8, rates=(0.5,) * 3, prefix="N"), simulated=False)
    later[0].withdrawn_on = dt.date(2022, 1, 1)
    later[0].save()
    other = versions.register(world.run, "neighbours", "analyst")
    row = comparison.start_comparison(world.analyst, world.model, other)
    factories.run_jobs()
    row.refresh_from_db()

    shown = Estimate.objects.current().filter(assessment__patient__in=later[1:])
    expected = auc(*np.array(shown.values_list("assessment__label", "probability")).T)
    since = comparison.since_training(world.analyst, world.model)
    assert (since["labelled"], row.result["unseen"]["patients"], row.result["held_out"]["patients"]) == (17, 17, 59)
    assert since["scored"]["auc"]["estimate"] == pytest.approx(expected, abs=1e-5)
    assert row.result["unseen"]["models"][0]["auc"]["estimate"] == pytest.approx(expected, abs=1e-5)
    assert comparison.since_training(factories.user("admin", world.b), world.model)["labelled"] == 6
    client = factories.signed_in(world.analyst)
    assert "17 visits of 17 patients" in client.get(row.get_absolute_url()).text
    assert f"{expected:.2f}" in client.get(world.model.get_absolute_url()).text.split("Since training")[1]


def test_one_centres_analyst_cannot_replace_the_model_of_all(world):
    local = factories.user("analyst", world.a)
    run = modelling.trained("toy", user=local, activate="Ours is better")
    with pytest.raises(ValidationError, match="where you are not an analyst"):
        versions.activate(local, run.first_model, "Ours is better")
    assert ModelVersion.objects.get(active=True) == world.model


@pytest.mark.parametrize("engine", ["mep", "nwr", "eeg"])
def test_a_papers_figures_are_quoted_under_its_authors_name(engine):
    about = get_engine(engine).about
    assert about.paper.split(" et al")[0] in about.published


def moved_to_a_newcomer(world):
    """One of a training patient's visits, now another patient's. The former one's analysis is first in the queue."""
    visit, other = world.patient.visits.first(), factories.patient(world.a, "OTHER")
    factories.run_jobs()
    world.patient.save()
    correct(factories.user("coordinator", world.a), visit, {"patient": other}, reason="Mixed up", revision=None)
    return other


def test_a_training_visit_that_is_moved_to_another_patient_is_not_scored_as_unseen(world):
    other = moved_to_a_newcomer(world)
    assert Estimate.objects.current().filter(assessment__patient=world.patient).count() == 1
    assert not Estimate.objects.current().filter(assessment__visit__patient=other).exists()
    factories.run_jobs()
    assert card_of(other).estimate.basis == "out_of_fold"


@pytest.mark.parametrize("analysed", [False, True])
def test_erasure_reaches_a_visit_that_was_frozen_under_another_patient(world, analysed):
    other = moved_to_a_newcomer(world)
    if analysed:
        factories.run_jobs()
    erase(factories.user("admin", world.a), other, "Asked for it")
    world.model.refresh_from_db()
    assert (world.cohort.members.count(), world.model.erased_patients) == (83, 1)


def test_the_api_says_when_an_estimate_awaits_the_analysis_of_a_change(world):
    client = factories.api(factories.user("clinician", world.a))

    def up_to_date():
        found = client.get(f"/api/v1/estimates/?patient={world.patient.pk}&current=true").json()["results"]
        return {row["up_to_date"] for row in found}

    world.patient.save()
    assert up_to_date() == {False}
    factories.run_jobs()
    assert up_to_date() == {True}
