from django.db.models import Count, Q
from django.http import HttpResponse
from django.shortcuts import render

from evokebase.accounts.access import Action, require
from evokebase.accounts.models import Centre
from evokebase.dashboards.common import Request, page_of
from evokebase.imports.export.downloads import FILES
from evokebase.modelling.models import Cohort


def exports(request: Request) -> HttpResponse:
    require(request.user, Action.EXPORT)
    centres = Centre.objects.restrict(request.user, Action.EXPORT).annotate(
        included=Count("patients", filter=Q(patients__withdrawn_on=None)),
        simulated_count=Count("patients", filter=Q(patients__simulated=True)),
    )
    cohorts = Cohort.objects.restrict(request.user, Action.EXPORT).exclude(frozen_at=None).order_by("-id")
    context = {"centres": centres.order_by("code"), "page": page_of(request, cohorts, 20), "files": FILES}
    return render(request, "exports/page.html", context)
