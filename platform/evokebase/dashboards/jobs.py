from typing import Any

from django.db.models import Count, Q
from django.http import HttpResponse
from django.shortcuts import render

from evokebase.accounts.access import Action, require
from evokebase.dashboards.common import Request, uncounted_page_of
from evokebase.jobs.health import health
from evokebase.jobs.models import Job, State


def work_in_hand(user: Any) -> list[dict[str, Any]]:
    """How many jobs of each kind wait and run."""
    kinds = Job.objects.restrict(user).active().values("kind").order_by("kind")
    counts = kinds.annotate(total=Count("id"), running=Count("id", filter=Q(state=State.RUNNING)))
    return [{**row, "waiting": row["total"] - row["running"]} for row in counts]


def job_list(request: Request) -> HttpResponse:
    require(request.user, Action.VIEW)
    state = request.GET.get("state", "")
    rows = Job.objects.restrict(request.user).select_related("centre").order_by("-id")
    context = {
        "page": uncounted_page_of(request, rows.filter(state=state) if state in State.values else rows),
        "states": State.choices,
        "state": state,
        "health": health(),
    }
    return render(request, "jobs/list.html", context)
