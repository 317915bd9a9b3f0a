import datetime as dt
from collections.abc import Sequence
from typing import Any

from django.db.models import CharField, OuterRef, Subquery
from django.db.models.functions import Cast
from django.db.models.signals import post_save
from django.dispatch import receiver

from evokebase.assessments.assess import AWAITING_CASE, assess
from evokebase.assessments.models import Assessment
from evokebase.jobs.models import Job
from evokebase.jobs.queue import BULK, Context, job
from evokebase.registry.models import Patient, Visit, announce, patients_changed
from evokebase_analysis.engines import all_engines


@job("assess", "Analysis")
def assess_patient(context: Context) -> None:
    if patient := Patient.objects.select_related("centre").filter(pk=int(context.key)).first():
        assess(patient, context.progress)


@receiver(patients_changed)
def _queue(patient_ids: Sequence[int], priority: int, **_: Any) -> None:
    centres = Patient.objects.filter(pk__in=patient_ids).order_by("pk").values_list("pk", "centre_id")
    assess_patient.enqueue_many(dict(centres), priority=priority)


@receiver(post_save, sender=Visit)
def _follow_moved_visit(instance: Visit, created: bool, **_: Any) -> None:
    """At once, and the same rows: it is by them that cohorts and models know a visit that they have seen."""
    if not created:
        moved = Assessment.objects.filter(visit=instance).exclude(patient=instance.patient_id)
        moved.update(patient=instance.patient_id, label=None, unlabelled="", context={}, **AWAITING_CASE)


@job("reassess", "Check for results of an earlier engine", every=dt.timedelta(minutes=30))
def reassess(context: Context) -> None:
    for engine in all_engines():
        old = Assessment.objects.filter(engine=engine.about.key).exclude(engine_version=engine.about.version)
        announce(old.values_list("patient_id", flat=True).distinct(), priority=BULK)


def unfinished_analysis(patient: Patient) -> Job | None:
    """The job that stands between this patient's data and up-to-date results: waiting, running or failed."""
    latest = assess_patient.rows(patient.pk).first()
    return None if latest is None or latest.state == "done" else latest


def analysis_state(patient_field: str = "pk") -> Subquery:
    """For `annotate`: the state of the latest analysis of the row's patient."""
    jobs = Job.objects.filter(kind=assess_patient.name, key=Cast(OuterRef(patient_field), CharField()))
    return Subquery(jobs.order_by("-id").values("state")[:1])


def is_up_to_date(analysis: str | None) -> bool:
    """Of an `analysis_state`."""
    return analysis in (None, "done")
