from functools import partial
from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from evokebase.accounts.access import Action, can
from evokebase.dashboards import hooks
from evokebase.dashboards.hooks import Link

_DAILY = [
    ("Patients", "patients", Action.VIEW),
    ("Upload", "upload", Action.REVIEW),
    ("Data quality", "quality", Action.REVIEW),
]
_STUDY = [
    ("Cohorts", "cohorts", Action.MODEL),
    ("Runs", "runs", Action.MODEL),
    ("Models", "models", Action.VIEW),
    ("Export", "exports", Action.EXPORT),
]


def _links(user: Any, entries: list[tuple[str, str, Action]]) -> list[Link]:
    return [Link(label, reverse(name)) for label, name, action in entries if can(user, action)]


def _menu(request: HttpRequest) -> list[tuple[Link, bool]]:
    user: Any = request.user
    if not user.is_authenticated:
        return []
    links = [*_links(user, _DAILY), *hooks.gather("links", user), *_links(user, _STUDY)]
    if user.is_superuser or can(user, Action.ADMINISTER):
        links.append(Link("Centres", reverse("centres")))
    links += _links(user, [("Audit trail", "audit", Action.ADMINISTER)])
    return [(link, request.path.startswith(link.url)) for link in links]


def navigation(request: HttpRequest) -> dict[str, Any]:
    """The main menu, as (link, is current) pairs."""
    return {"menu": partial(_menu, request) if hasattr(request, "user") else []}
