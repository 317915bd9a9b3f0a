"""What the rows that draw on several centres have in common."""

from typing import Any, Self, TypeVar

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Now

from evokebase.accounts.access import Action, ScopedQuerySet, centre_ids
from evokebase_analysis.engines import get_engine
from evokebase_analysis.protocol import About

M = TypeVar("M", bound=models.Model)


class PooledQuerySet(ScopedQuerySet[M]):
    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        """The rows at every one of whose centres the user may take `action`."""
        centres = centre_ids(user, action)
        return self.filter(centre_ids__contained_by=centres) if centres else self.none()


class Pooled(models.Model):
    engine = models.CharField(max_length=12)
    centre_ids = ArrayField(models.BigIntegerField())
    simulated = models.BooleanField(default=False, help_text="At least one of its patients is simulated.")
    created_by = models.CharField(max_length=150)
    created_at = models.DateTimeField(db_default=Now())

    class Meta:
        abstract = True

    @property
    def about(self) -> About:
        return get_engine(self.engine).about

    def allows(self, user: Any, action: Action) -> bool:
        return set(self.centre_ids) <= set(centre_ids(user, action))
