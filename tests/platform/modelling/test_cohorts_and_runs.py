import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from django.core.exceptions import PermissionDenied, ValidationError

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.jobs import runner
from evokebase.jobs.models import Job
from evokebase.jobs.queue import KINDS
from evokebase.modelling import cohorts, provenance, runs, training
from evokebase.modelling.models import Cohort, FrozenInputs, Member, Run, Step
from evokebase.modelling.selection import Criteria
from evokebase.registry.erasure import erase
from evokebase.registry.models import Patient
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.errors import InputError
from evokebase_analysis.validation.summary import summarise
from tests.support import factories, modelling
from tests.support.toy.cohort import toy_cases, toy_patients, toy_visit
from tests.support.toy.engine import ToyEngine, ToyLearner


def frozen(user, **criteria):
    cohort = cohorts.create_cohort(user, "toy", Criteria(**criteria))
    factories.run_jobs()
    return Cohort.objects.get(pk=cohort.pk)


def change(code, **fields):
    patient = Patient.objects.get(code=code)
    vars(patient).update(fields)
    patient.save()


def add_visit(patient, size_uv):
    day = factories.visit(patient, dt.date(2021, 1, 1))
    factories.sweep_recording(day, "toy", toy_visit(day.date, size_uv).sweeps)


def work(jobs):
    for _ in range(jobs):
        runner.run(runner.claim("training"))


def test_a_run_gives_what_the_analysis_gives_without_a_database(world):
    direct = runs.study_of(world.run, toy_cases(14, visits=2, rates=(0.5, 0.5, 0.4), effect=2))
    assert world.run.summary == summarise(direct, direct.run_all())
    stored = [row.probabilities["logistic"][0] for row in world.run.predictions.order_by("member__position")]
    np.testing.assert_array_equal(stored, direct.out_of_fold(direct.run_all(), "logistic"))


@pytest.mark.parametrize(
    ("criteria", "cases"),
    [
        ({"centres": ["a", "c"]}, 56),
        ({"date_from": dt.date(2016, 3, 1)}, 42),
        ({"date_to": dt.date(2015, 3, 1), "sexes": ["male"]}, 21),
        ({"diagnoses": ["pain"]}, 40),
    ],
)
def test_live_counts_follow_the_criteria(world, criteria, cases):
    assert cohorts.preview(world.analyst, "toy", Criteria(**criteria))["counts"]["cases"] == cases


def test_an_age_limit_includes_the_whole_year_of_age(world):
    year = int(Assessment.objects.first().age_years)
    expected = sum(int(age) == year for age in Assessment.objects.values_list("age_years", flat=True))
    assert cohorts.preview(world.analyst, "toy", Criteria(age_from=year, age_to=year))["counts"]["cases"] == expected


def test_freezing_counts_every_exclusion_as_the_preview_did(world):
    change("T-a001", withdrawn_on=dt.date(2022, 1, 1))
    change("T-a002", group="")
    add_visit(world.patient, 5000)
    factories.run_jobs()
    criteria = {"centres": ["a"], "date_from": dt.date(2016, 1, 1)}
    cohort = frozen(world.analyst, **criteria)
    assert [(stage["cases"], {x["reason"]: x["cases"] for x in stage["lost"]}) for stage in cohort.flow] == [
        (29, {}),
        (14, {"Patient has withdrawn": 2, "Outside the dates": 13}),
        (13, {"Clipped": 1}),
        (12, {"No study group": 1}),
    ]
    assert cohort.flow == cohorts.preview(world.analyst, "toy", Criteria(**criteria))["flow"]
    assert not cohort.members.filter(patient__code="T-a001").exists()
    assert cohort.characteristics["rows"][3] == {"label": "Of those, “patient”", "cells": ["5 (42%)"] * 2}


def test_corrections_leave_a_frozen_cohort_alone_and_show_as_drift(world):
    before = Bundle(arrays=cohorts.frozen_cases(world.cohort).inputs).digest()
    assert not cohorts.drift(world.cohort)
    change("T-a001", group="healthy")
    change("T-b001", withdrawn_on=dt.date(2022, 1, 1))
    add_visit(world.patient, 1)
    day = world.patient.visits.earliest("date")
    day.recordings.get().delete()
    factories.sweep_recording(day, "toy", toy_visit(day.date, 0.5).sweeps)
    factories.run_jobs()
    assert vars(cohorts.drift(world.cohort)) == {
        "added": 1, "removed": 2, "newly_labelled": 0, "relabelled": 2, "inputs_changed": 1,
    }  # fmt: skip
    assert Bundle(arrays=cohorts.frozen_cases(world.cohort).inputs).digest() == before
    assert cohorts.content_hash(world.cohort) == world.cohort.digest != frozen(world.analyst).digest


def test_equal_data_gives_an_equal_hash_and_shares_its_copies(world):
    assert frozen(world.analyst).digest == world.cohort.digest
    assert FrozenInputs.objects.count() == 84


def test_a_cohort_draws_only_on_centres_where_the_user_is_an_analyst(world):
    local = factories.user("analyst", world.a)
    factories.user("clinician", world.b, name=local.username)
    assert set(frozen(local).members.values_list("centre_code", flat=True)) == {"a"}
    with pytest.raises(ValidationError, match="where you are an analyst"):
        cohorts.preview(local, "toy", Criteria(centres=["b"]))
    with pytest.raises(PermissionDenied):
        runs.retrain(factories.user("admin", world.a), "toy")


def test_a_cohort_that_cannot_be_trained_on_is_refused_before_anything_starts(world):
    cohort = cohorts.create_cohort(world.analyst, "toy", Criteria(diagnoses=["pain"]))
    for _ in ("while it is being frozen", "once it is frozen"):
        with pytest.raises(ValidationError, match="both study groups"):
            runs.start_run(world.analyst, cohort)
        factories.run_jobs()
    with pytest.raises(InputError, match="Penalty must be at least 0"):
        runs.start_run(world.analyst, world.cohort, settings={"l2": -1})
    assert Run.objects.count() == 1
    cohorts.delete_cohort(world.analyst, cohort)
    assert (Cohort.objects.count(), FrozenInputs.objects.count()) == (1, 84)
    with pytest.raises(ValidationError, match="kept"):
        cohorts.delete_cohort(world.analyst, world.cohort)


def test_a_cancelled_run_keeps_its_steps_and_resumes_to_identical_results(world, monkeypatch):
    run = runs.start_run(world.analyst, world.cohort)
    assert runs.progress_of(run).remaining_s is None
    work(5)
    run.steps.exclude(digest="").update(seconds=2)
    assert runs.progress_of(run) == runs.Progress(done=5, steps=14, share=5 / 14, remaining_s=18)
    runs.cancel_run(world.analyst, run)
    assert not Job.objects.active().exists()

    done, original = [], training.Study.run
    monkeypatch.setattr(training.Study, "run", lambda study, step: done.append(step) or original(study, step))
    runs.resume_run(world.analyst, run)
    KINDS[runs.STEP].enqueue(run.steps.exclude(digest="").first().pk)  # A task delivered twice.
    factories.run_jobs()
    run.refresh_from_db()
    assert len(done) == 9
    assert (run.results_digest, run.summary, run.report) == (
        world.run.results_digest,
        world.run.summary,
        world.run.report,
    )


def test_a_failed_final_fit_fails_the_run_with_its_reason(world):
    run = runs.start_run(world.analyst, world.cohort, settings={"fewest_cases": 500})
    factories.run_jobs(allow_failure=True)
    run.refresh_from_db()
    assert (run.state, run.error) == ("failed", "84 cases are too few, or of one class.")
    assert not Job.objects.active().exists()


def test_a_run_does_not_mix_steps_from_before_and_after_an_upgrade(world, monkeypatch):
    run = runs.start_run(world.analyst, world.cohort)
    work(1)
    upgraded = provenance.versions("toy") | {"numpy": "99"}
    monkeypatch.setattr(provenance, "versions", lambda engine: upgraded)
    factories.run_jobs(allow_failure=True)
    run.refresh_from_db()
    assert run.state == "failed"
    with pytest.raises(ValidationError, match=r"numpy .* to 99"):
        runs.resume_run(world.analyst, run)


def test_a_long_run_lets_a_later_quick_one_go_first(world):
    runs.start_run(world.analyst, world.cohort, settings={"splits": 200})
    quick = runs.start_run(world.analyst, world.cohort)
    assert runner.claim("training").group == quick.job_group


def test_retrain_repeats_the_active_models_choices_on_the_grown_data(world):
    first = modelling.trained("toy", Criteria(centres=["a", "b"]), settings={"l2": 3}, seed=9)
    modelling.activated(first)
    factories.store(toy_patients(2, seed=5, prefix="N"), simulated=False)
    factories.run_jobs()
    run = runs.retrain(world.analyst, "toy", activate="More patients")
    factories.run_jobs()
    run.refresh_from_db()
    assert (run.settings, run.seed, run.cohort.counts["patients"]) == (first.settings, 9, 32)
    assert run.first_model.active


def test_a_cohort_of_an_earlier_engine_version_is_not_trained_on(world, monkeypatch):
    monkeypatch.setattr(ToyEngine, "about", replace(ToyEngine.about, version="2"))
    with pytest.raises(ValidationError, match="Freeze a new one"):
        runs.start_run(world.analyst, world.cohort)
    assert cohorts.preview(world.analyst, "toy", Criteria())["counts"]["cases"] == 0


def test_erasure_empties_members_predictions_and_models_and_marks_them(world):
    key = world.cohort.members.filter(patient=world.patient).first().patient_key
    unfinished = runs.start_run(world.analyst, world.cohort)
    work(3)

    def holders():
        return sum(key.encode("utf-32-le") in bytes(step.result or b"") for step in Step.objects.all())

    assert holders() >= 5
    erase(factories.user("admin", world.a), world.patient, "Asked for it")
    factories.run_jobs()
    for row in (world.cohort, world.model, unfinished):
        row.refresh_from_db()
    assert holders() == 0
    assert Member.objects.count() == FrozenInputs.objects.count() == world.run.predictions.count() == 82
    assert (world.cohort.erased_patients, world.model.erased_patients, world.model.active) == (1, 1, True)
    assert (unfinished.state, unfinished.error) == ("failed", runs.ERASED)
    with pytest.raises(ValidationError, match="erased"):
        runs.start_run(world.analyst, world.cohort)
    assert b"erased since" in factories.signed_in(world.analyst).get(world.model.get_absolute_url()).content


def test_a_step_that_ends_after_an_erasure_is_not_stored(world, monkeypatch):
    run, fit = runs.start_run(world.analyst, world.cohort), ToyLearner.fit

    def fit_during_erasure(*arguments):
        erase(factories.user("admin", world.a), world.patient, "Asked for it")
        return fit(*arguments)

    monkeypatch.setattr(ToyLearner, "fit", fit_during_erasure)
    factories.run_jobs()
    assert not run.steps.exists()


def test_freezing_and_training_are_in_each_centres_trail(world):
    lines = AuditEvent.objects.filter(kind__in=["cohort", "run"], username="analyst")
    expected = {(action, centre.pk) for action in ("freeze", "train") for centre in (world.a, world.b, world.c)}
    assert set(lines.values_list("action", "centre")) == expected
