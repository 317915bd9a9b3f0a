from collections.abc import Sequence
from typing import Any

from django.db.models import Count, Q
from django.http import HttpResponse
from django.shortcuts import render

from evokebase.accounts.access import Action, require
from evokebase.dashboards.common import Request, uncounted_page_of
from evokebase.imports.models import Import
from evokebase.jobs.health import health
from evokebase.jobs.models import Job, State
from evokebase.modelling.scoring import SCORE
from evokebase.registry.models import Patient


def work_in_hand(user: Any) -> list[dict[str, Any]]:
    """How many jobs of each kind wait and run."""
    kinds = Job.objects.restrict(user).active().values("kind").order_by("kind")
    counts = kinds.annotate(total=Count("id"), running=Count("id", filter=Q(state=State.RUNNING)))
    return [{**row, "waiting": row["total"] - row["running"]} for row in counts]


def _subjects(user: Any, jobs: Sequence[Job]) -> list[tuple[Job, Any]]:
    """Each job with the patient or import that it works on, if the user may open that."""
    visible: dict[tuple[str, ...], Any] = {
        ("assess", SCORE): Patient.objects.restrict(user),
        ("import",): Import.objects.restrict(user).only("id"),
    }
    subjects: dict[Job, Any] = {}
    for kinds, rows in visible.items():
        keys = {job: int(job.key.rpartition("/")[2]) for job in jobs if job.kind in kinds}
        found = rows.in_bulk(list(keys.values()))
        subjects |= {job: found.get(pk) for job, pk in keys.items()}
    return [(job, subjects.get(job)) for job in jobs]


def job_list(request: Request) -> HttpResponse:
    require(request.user, Action.VIEW)
    state = request.GET.get("state", "")
    rows = Job.objects.restrict(request.user).select_related("centre").order_by("-id")
    page = uncounted_page_of(request, rows.filter(state=state) if state in State.values else rows)
    context = {
        "page": page,
        "jobs": _subjects(request.user, list(page)),
        "states": State.choices,
        "state": state,
        "health": health(),
    }
    return render(request, "jobs/list.html", context)
