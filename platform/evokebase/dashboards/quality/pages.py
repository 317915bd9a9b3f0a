from django.http import Http404, HttpResponse
from django.shortcuts import render

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.accounts.models import Centre
from evokebase.dashboards.common import Request, page_of
from evokebase.dashboards.quality.checks import counted_checks


def quality(request: Request) -> HttpResponse:
    require(request.user, Action.REVIEW)
    centres = list(Centre.objects.restrict(request.user, Action.REVIEW))
    centre = next((c for c in centres if c.code == request.GET.get("centre", c.code)), None)
    if centre is None:
        raise Http404
    counted = counted_checks(centre)
    asked = (check for check, _ in counted if check.key == request.GET.get("check"))
    shown = next(asked, None) or max(counted, key=lambda pair: pair[1] > 0)[0]
    page = page_of(request, shown.rows, 25)
    audit.record_read(request.user, "data quality list", [centre.pk])
    context = {
        "centres": centres,
        "centre": centre,
        "counted": counted,
        "shown": shown,
        "page": page,
        "findings": [shown.describe(row) for row in page],
    }
    return render(request, "quality/page.html", context)
