"""Who may do what, and the one queryset method that applies it."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, Self, TypeVar

from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import Http404

M = TypeVar("M", bound=models.Model)


class Role(models.TextChoices):
    COORDINATOR = "coordinator"
    CLINICIAN = "clinician"
    ANALYST = "analyst"
    ADMIN = "admin", "Centre admin"


class Action(Enum):
    VIEW = auto()
    """See patients, signals and measures."""
    EDIT = auto()
    """Upload, and correct registry data."""
    REVIEW = auto()
    """Enter and correct EDSS scores, markers and stimulus tests."""
    RATE = auto()
    ESTIMATES = auto()
    """See a patient's model estimate."""
    MODEL = auto()
    """Build cohorts, train and activate."""
    EXPORT = auto()
    ADMINISTER = auto()
    """Manage members, read the audit trail and erase."""


ROLES: Mapping[Action, frozenset[str]] = {
    Action.VIEW: frozenset(Role),
    Action.EDIT: frozenset({Role.COORDINATOR, Role.ADMIN}),
    Action.REVIEW: frozenset({Role.COORDINATOR, Role.CLINICIAN, Role.ADMIN}),
    Action.RATE: frozenset({Role.CLINICIAN}),
    Action.ESTIMATES: frozenset({Role.CLINICIAN, Role.ANALYST, Role.ADMIN}),
    Action.MODEL: frozenset({Role.ANALYST}),
    Action.EXPORT: frozenset({Role.ANALYST, Role.ADMIN}),
    Action.ADMINISTER: frozenset({Role.ADMIN}),
}


def centre_ids(user: Any, action: Action = Action.VIEW) -> list[int]:
    """The centres where `user` may take `action`. Being a superuser grants nothing here."""
    if user is None or not user.is_active:
        return []
    return sorted({centre for centre, role in user.grants if role in ROLES[action]})


def can(user: Any, action: Action, centre_id: int | None = None) -> bool:
    """Whether `user` may take `action` at this centre, or at any centre if none is given."""
    allowed = centre_ids(user, action)
    return bool(allowed) if centre_id is None else centre_id in allowed


def require(user: Any, action: Action, centre_id: int | None = None) -> None:
    if not can(user, action, centre_id):
        raise _denied(action)


def _denied(action: Action) -> PermissionDenied:
    roles = " or ".join(role.label.lower() for role in Role if role in ROLES[action])
    return PermissionDenied(f"This takes the role of {roles} at the centre.")


class ScopedQuerySet(models.QuerySet[M]):
    """For models whose `centre_path` names the lookup from a row to its centre."""

    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        path = self.model.centre_path  # type: ignore[attr-defined]
        return self.filter(**{f"{path}__in": centre_ids(user, action)})

    def get_for(self, user: Any, pk: Any, action: Action = Action.VIEW) -> M:
        """One row. Another centre's is a 404, like one that does not exist; a role that falls short gets a 403."""
        found = self.restrict(user, action).filter(pk=pk).first()
        if found is not None:
            return found
        if action is not Action.VIEW and self.restrict(user).filter(pk=pk).exists():
            raise _denied(action)
        raise Http404
