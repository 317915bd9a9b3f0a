"""The app's jobs, and what it does when other apps announce a change."""

from typing import Any

from django.db import transaction
from django.db.models import Q
from django.dispatch import receiver

from evokebase.assessments.assess import patient_assessed
from evokebase.jobs.models import Job
from evokebase.jobs.queue import TRAINING, Context, job
from evokebase.modelling import cohorts, comparison, erasure, runs, scoring, training, versions
from evokebase.modelling.models import Cohort, Comparison, Estimate, Run, RunState
from evokebase.registry.erasure import erasing
from evokebase.registry.models import Patient


def _freezing_failed(failed: Job) -> None:
    Cohort.objects.filter(pk=int(failed.key), frozen_at=None).update(error=failed.error)
    for run in Run.objects.filter(cohort=int(failed.key), state=RunState.WAITING):
        runs.stop(run, RunState.FAILED, f"The cohort could not be frozen. {failed.error}")


@job(cohorts.FREEZE, "Freezing a cohort", queue=TRAINING, on_failure=_freezing_failed)
def freeze(context: Context) -> None:
    with transaction.atomic():
        if cohort := Cohort.objects.filter(pk=int(context.key), frozen_at=None).first():
            cohorts.freeze(cohort, context.progress)
            runs.launch_waiting(cohort, context.job.owner)


def _run_failed(failed: Job) -> None:
    lookup = "steps" if failed.kind == runs.STEP else "pk"
    for run in Run.objects.filter(**{lookup: int(failed.key)}):
        runs.stop(run, RunState.FAILED, failed.error)


job(runs.STEP, "Training", queue=TRAINING, on_failure=_run_failed)(training.do_step)
job(runs.FINISH, "Evaluating a run", queue=TRAINING, on_failure=_run_failed)(training.finish)


@job(versions.RESCORE, "Finding the patients to rescore")
def rescore(context: Context) -> None:
    """A job of its own, so that it also finds the patients who arrived while the activation was being committed."""
    scored = Estimate.objects.filter(latest=True, model__engine=context.key).values("assessment__patient")
    patients = Patient.objects.filter(Q(pk__in=scoring.patients_with(context.key)) | Q(pk__in=scored))
    scoring.queue_scoring(context.key, patients.order_by("pk"))


@job(scoring.SCORE, "Scoring")
def score(context: Context) -> None:
    engine, _, pk = context.key.partition("/")
    if patient := Patient.objects.select_related("centre").filter(pk=int(pk)).first():
        scoring.score_patient(patient, engine)


def _comparison_failed(failed: Job) -> None:
    Comparison.objects.filter(pk=int(failed.key)).update(error=failed.error)


@job(comparison.COMPARE, "Comparing two models", queue=TRAINING, on_failure=_comparison_failed)
def compare(context: Context) -> None:
    waiting = Comparison.objects.filter(pk=int(context.key), result__isnull=True)
    if row := waiting.select_related("first", "second").first():
        waiting.update(result=comparison.compare(row, context.progress))


@receiver(patient_assessed)
def _score_assessed(patient: Patient, cases: scoring.Pairs, **_: Any) -> None:
    for engine in sorted({row.engine for row, _ in cases}):
        scoring.score_patient(patient, engine, [(row, case) for row, case in cases if row.engine == engine])


@receiver(erasing)
def _forget_erased(patient: Patient, **_: Any) -> None:
    erasure.forget(patient)
