"""The checks that hold for every engine. An engine adds its own in `dashboards/<key>/quality.py`."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.core.cache import cache
from django.db.models import Count, Exists, F, Max, OuterRef, Q, Window
from django.db.models.functions import Abs, ExtractYear, Lag
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format

from evokebase.accounts.models import AuditEvent, Centre
from evokebase.assessments.models import Assessment
from evokebase.dashboards import hooks
from evokebase.dashboards.hooks import Link
from evokebase.jobs.models import Job
from evokebase.registry.models import EdssScore, Patient, Recording, StimulusTest, Visit

COUNTS_KEPT_S = 3600
JUMP_POINTS = 2.5
JUMP_WITHIN = dt.timedelta(days=365)
PLAUSIBLE_AGES = (5, 100)
# What machines and anonymisers write when they have no date.
PLACEHOLDER_DATES = (dt.date(1900, 1, 1), dt.date(1970, 1, 1), dt.date(1985, 1, 1), dt.date(2000, 1, 1))


@dataclass(frozen=True)
class Finding:
    patient: Patient
    date: dt.date | None
    text: str
    fix: Link


@dataclass(frozen=True)
class Check:
    key: str
    title: str
    why: str
    rows: Any
    """An ordered queryset."""
    describe: Callable[[Any], Finding]


def checks(patients: Any) -> list[Check]:
    """All checks on these patients, who must already be scoped to the reader."""
    patients = patients.filter(withdrawn_on=None)
    own = [check for _, module in hooks.engine_modules("quality") for check in module.checks(patients)]
    shared = (_flagged, _untested, _visit_dates, _score_dates, _jumps, _details, _twins)
    return own + [build(patients) for build in shared]


def counted_checks(centre: Centre) -> list[tuple[Check, int]]:
    """Counting reads all of a centre's results, so the counts are kept until its data changes or a job ends there."""
    found = checks(Patient.objects.filter(centre=centre))
    changes = AuditEvent.objects.filter(centre=centre, action__in=("create", "update", "delete", "erase"))
    jobs = Job.objects.filter(centre=centre).aggregate(Count("id"), Max("finished_at"))
    version = str((timezone.localdate(), changes.aggregate(Max("id")), jobs, [check.key for check in found]))
    counted_at, counts = cache.get(key := f"quality:{centre.pk}", ("", []))
    if counted_at != version:
        counts = [check.rows.count() for check in found]
        cache.set(key, (version, counts), COUNTS_KEPT_S)
    return list(zip(found, counts, strict=True))


def assessments(patients: Any) -> Any:
    rows = Assessment.objects.filter(patient__in=patients).select_related("patient", "visit")
    return rows.defer("arrays", "inputs").order_by("-visit__date", "id")


def _flagged(patients: Any) -> Check:
    def describe(row: Assessment) -> Finding:
        text = row.error or "; ".join(flag.rstrip(".") for flag in row.flag_texts)
        return Finding(row.patient, row.visit.date, text, Link("Open the visit", row.get_absolute_url()))

    rows = assessments(patients).filter(~Q(flags=[]) | ~Q(error=""))
    why = "The signal has a fault that a person should look at. It may get no estimate and be left out of training."
    return Check("flagged", "Flagged recordings", why, rows, describe)


def _recordings(patients: Any) -> Any:
    rows = Recording.objects.filter(visit__patient__in=patients).select_related("visit__patient")
    return rows.order_by("-visit__date", "id")


def _untested(patients: Any) -> Check:
    def describe(row: Recording) -> Finding:
        fix = Link("Mark the stimuli", row.visit.get_absolute_url())
        return Finding(row.owner, row.visit.date, "No stimulus is marked", fix)

    tested = Exists(StimulusTest.objects.filter(recording=OuterRef("pk")))
    rows = _recordings(patients).filter(~tested, span_s__isnull=False)
    why = "A continuous recording is analysed only around the stimuli that are marked in it."
    return Check("untested", "Recordings without a stimulus", why, rows, describe)


def _twins(patients: Any) -> Check:
    def describe(row: Recording) -> Finding:
        twin = _recordings(patients).filter(digest=row.digest).exclude(pk=row.pk).first()
        text = f"The same samples are stored for {twin.owner} on {date_format(twin.visit.date)}"
        return Finding(row.owner, row.visit.date, text, Link("Open the visit", row.visit.get_absolute_url()))

    others = Recording.objects.filter(visit__patient__in=patients, digest=OuterRef("digest")).exclude(pk=OuterRef("pk"))
    why = "One of the two is misfiled. Left so, a model would be tested on a signal that it was trained on."
    return Check("twins", "The same signal twice", why, _recordings(patients).filter(Exists(others)), describe)


def _dates(model: Any, patients: Any, key: str, title: str, page: str) -> Check:
    today = timezone.localdate()

    def describe(row: Any) -> Finding:
        if row.date in PLACEHOLDER_DATES:
            text = "Machines and anonymisers write this date when they have none"
        else:
            text = "The date lies in the future" if row.date > today else f"The patient would be about {row.age}"
        return Finding(row.patient, row.date, text, Link("Correct the date", reverse(page, args=[row.pk])))

    young, old = PLAUSIBLE_AGES
    rows = (
        model.objects.filter(patient__in=patients)
        .annotate(age=ExtractYear("date") - F("patient__birth_year"))
        .filter(Q(age__lt=young) | Q(age__gt=old) | Q(date__gt=today) | Q(date__in=PLACEHOLDER_DATES))
    )
    why = f"The date is in the future, looks like a placeholder, or gives an age under {young} or over {old}."
    return Check(key, title, why, rows.select_related("patient").order_by("-date", "id"), describe)


def _visit_dates(patients: Any) -> Check:
    return _dates(Visit, patients, "visit-dates", "Implausible visit dates", "visit-edit")


def _score_dates(patients: Any) -> Check:
    return _dates(EdssScore, patients, "edss-dates", "Implausible EDSS dates", "edss-edit")


def _jumps(patients: Any) -> Check:
    def previous(field: str) -> Window:
        return Window(Lag(field), partition_by="patient", order_by="date")

    def describe(row: Any) -> Finding:
        text = f"EDSS {row.value:.1f}, after {row.before:.1f} on {date_format(row.before_date)}"
        return Finding(row.patient, row.date, text, Link("Check the score", reverse("edss-edit", args=[row.pk])))

    rows = (
        EdssScore.objects.filter(patient__in=patients)
        .annotate(before=previous("value"), before_date=previous("date"))
        .annotate(step=Abs(F("value") - F("before")), gap=F("date") - F("before_date"))
        .filter(step__gte=JUMP_POINTS, gap__lte=JUMP_WITHIN)
    )
    why = f"The score moved by {JUMP_POINTS} points or more within a year. A relapse can do that; so can a typing slip."
    return Check("jumps", "Jumps in EDSS", why, rows.select_related("patient").order_by("-date", "id"), describe)


def _details(patients: Any) -> Check:
    def describe(row: Patient) -> Finding:
        missing = [name for name, value in (("sex", row.sex), ("year of birth", row.birth_year)) if not value]
        fix = Link("Complete the details", reverse("patient-edit", args=[row.pk]))
        return Finding(row, None, f"No {' or '.join(missing)}", fix)

    rows = patients.filter(Q(sex="") | Q(birth_year=None)).order_by("code", "id")
    return Check("details", "Missing sex or age", "Models use age, and are checked by sex and age.", rows, describe)
