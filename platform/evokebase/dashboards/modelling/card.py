"""The estimate as a part of an engine's patient or visit page."""

from django.http import HttpRequest

from evokebase.dashboards.hooks import Panel, hook
from evokebase.modelling.cards import Card
from evokebase.modelling.models import Basis, Estimate

_EARLIER_SHOWN = 20


def estimate_card(request: HttpRequest, card: Card, *, heading: str = "", earlier: bool = True) -> Panel | None:
    """A whole card for `{% panel %}`; None for a role that sees no estimates. `earlier` costs one query."""
    if card.state == "hidden":
        return None
    row, estimate = card.assessment, card.estimate
    explain = hook(row.engine, "report", "estimate_panel")
    replaced = Estimate.objects.filter(assessment=row.pk).exclude(pk__in=[estimate.pk] if estimate else [])
    context = {
        "card": card,
        "about": row.about,
        "heading": heading or row.about.estimate,
        "estimate": estimate,
        "basis": estimate and Basis(estimate.basis),
        "explanation": explain(request, estimate.details) if estimate and explain else None,
        "earlier_estimates": (
            replaced.filter(probability__isnull=False).select_related("model").defer("details").order_by("-id")
            if earlier and card.state != "blind"
            else replaced.none()
        )[:_EARLIER_SHOWN],
    }
    return Panel("modelling/estimate_card.html", context)
