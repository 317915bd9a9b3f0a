"""The page that starts each role's day."""

import datetime as dt
from itertools import accumulate, groupby
from typing import Any

from django.db.models import Count, Q
from django.db.models.functions import TruncMonth
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone

from evokebase.accounts import audit
from evokebase.accounts.access import Action, can, centre_ids
from evokebase.accounts.models import Centre, Membership
from evokebase.assessments.models import Assessment
from evokebase.dashboards import figures, hooks
from evokebase.dashboards.common import Request
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.jobs import work_in_hand
from evokebase.dashboards.modelling.runs import remaining
from evokebase.dashboards.quality.checks import counted_checks
from evokebase.imports.models import Import, ImportState
from evokebase.imports.preview import summary_of
from evokebase.jobs.health import health
from evokebase.jobs.models import Job, State
from evokebase.modelling.comparison import newly_labelled
from evokebase.modelling.models import ModelVersion, Run
from evokebase.modelling.runs import progress_of_each
from evokebase.registry.models import Visit
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import all_engines

RECENT = dt.timedelta(days=7)


def home(request: Request) -> HttpResponse:
    user = request.user
    if not can(user, Action.VIEW):
        return render(request, "home/welcome.html", {"any_centre": user.is_superuser and Centre.objects.exists()})
    centres = _enrolment(user)
    active = list(ModelVersion.objects.restrict(user).filter(active=True).order_by("simulated"))
    runs = Run.objects.restrict(user, Action.EXPORT).filter(state__in=Run.UNDER_WAY).defer("summary", "report")
    progress = progress_of_each(list(runs))
    latest = Visit.objects.restrict(user).select_related("patient").order_by("-date", "-id")[:7]
    if not request.headers.get("HX-Request"):
        audit.record_read(user, "visit list", centre_ids(user))
    context = {
        "centres": centres,
        "demo": any(centre.simulated for centre in centres),
        "alone": [c for c in centres if can(user, Action.ADMINISTER, c.pk) and _alone(c)],
        "work": work_in_hand(user),
        "runs": [(run, progress[run.pk], remaining(progress[run.pk].remaining_s)) for run in runs],
        "health": health(),
        "engines": [(e.about, [m for m in active if m.engine == e.about.key]) for e in all_engines()],
        "latest": latest,
    }
    return render(request, "home/home.html", context)


def _alone(centre: Centre) -> bool:
    return Membership.objects.filter(centre=centre).values("user").distinct().count() == 1


def _enrolment(user: Any) -> list[Any]:
    centres: list[Any] = list(
        Centre.objects.restrict(user)
        .annotate(patient_count=Count("patients"), simulated_count=Count("patients", Q(patients__simulated=True)))
        .order_by("code")
    )
    assessed = Assessment.objects.restrict(user).values_list("patient__centre", "engine").annotate(n=Count("*"))
    counts = {(centre, engine): n for centre, engine, n in assessed}
    for centre in centres:
        centre.assessed = [counts.get((centre.pk, engine.about.key), 0) for engine in all_engines()]
    return centres


def overview(request: Request) -> HttpResponse:
    """The parts of the home page that count over all the data, fetched once the rest is on screen."""
    user = request.user
    imports = Import.objects.restrict(user).light().exclude(state=ImportState.RECEIVING).order_by("-id")[:5]
    context = {
        "attention": [link for link in _attention(user) if link.count],
        "imports": [(upload, summary_of(upload)) for upload in imports],
        "growth": _growth(user),
    }
    return render(request, "home/overview.html", context)


def _attention(user: Any) -> list[Link]:
    waiting = Import.objects.restrict(user).filter(state=ImportState.PREVIEW).count()
    links = [Link("Uploads that are previewed and not yet imported", f"{reverse('upload')}#recent", waiting)]
    links += hooks.gather("attention", user)
    failed = Job.objects.restrict(user).filter(state=State.FAILED, finished_at__gt=timezone.now() - RECENT)
    links.append(Link("Background work that failed this week", f"{reverse('jobs')}?state=failed", failed.count()))
    for model in ModelVersion.objects.restrict(user, Action.MODEL).filter(active=True):
        label = f"Newly labelled {model.about.case_noun}s since {model} was trained"
        links.append(Link(label, model.get_absolute_url(), newly_labelled(user, model).count()))
    centres = list(Centre.objects.restrict(user, Action.REVIEW))
    for centre in centres:
        for check, count in counted_checks(centre):
            label = f"{check.title} at {centre}" if len(centres) > 1 else check.title
            links.append(Link(label, f"{reverse('quality')}?centre={centre.code}&check={check.key}", count))
    return links


def _growth(user: Any) -> Json | None:
    months = Visit.objects.restrict(user).annotate(month=TruncMonth("date"))
    rows = months.values_list("patient__centre__code", "patient__centre__name", "month").annotate(n=Count("id"))
    traces: list[Json] = []
    for (_, name), group in groupby(rows.order_by("patient__centre__code", "month"), key=lambda row: row[:2]):
        own = list(group)
        line = {"shape": "hv", "dash": ("solid", "dash", "dot")[len(traces) % 3]}
        totals = list(accumulate(row[3] for row in own))
        mode = "lines" if len(own) > 12 else "lines+markers"
        traces.append({"name": figures.text(name), "x": [r[2] for r in own], "y": totals, "mode": mode, "line": line})
    if not any(len(trace["x"]) > 1 for trace in traces):
        return None
    totals_axis = figures.axis("Visits so far", rangemode="tozero")
    return figures.figure(traces, height=280, showlegend=True, xaxis=figures.axis("Date of visit"), yaxis=totals_axis)
