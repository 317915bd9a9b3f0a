from typing import Any, ClassVar, Self

from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from evokebase.accounts.access import Action, ScopedQuerySet, centre_ids
from evokebase.accounts.models import Centre


class State(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE = (State.QUEUED, State.RUNNING)


class JobQuerySet(ScopedQuerySet["Job"]):
    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        """A job that spans centres has none of its own, and shows only to whoever started it."""
        centres = centre_ids(user, action)
        if not centres:
            return self.none()
        return self.filter(models.Q(centre__in=centres) | models.Q(centre=None, owner=user))

    def active(self) -> Self:
        return self.filter(state__in=ACTIVE)


class Job(models.Model):
    centre_path: ClassVar[str] = "centre"

    kind = models.CharField(max_length=60)
    key = models.CharField(max_length=200, help_text="What the job works on. Two jobs of one key never run at once.")
    group = models.CharField(max_length=60, blank=True, db_default="")
    queue = models.CharField(max_length=20)
    priority = models.SmallIntegerField(db_default=0)
    centre = models.ForeignKey(Centre, models.CASCADE, null=True, related_name="+")
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    state = models.CharField(max_length=10, choices=State, db_default=State.QUEUED)
    attempts = models.PositiveSmallIntegerField(db_default=0)
    progress = models.FloatField(db_default=0, help_text="From 0 to 1.")
    message = models.CharField(max_length=200, blank=True, db_default="")
    error = models.TextField(blank=True, db_default="")
    created_at = models.DateTimeField(db_default=Now())
    due_at = models.DateTimeField(db_default=Now())
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    objects = JobQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["kind", "key"], condition=models.Q(state="queued", attempts=0), name="job_waits_once"
            )
        ]
        indexes = [
            models.Index(fields=["queue", "-priority", "id"], condition=models.Q(state="queued"), name="job_next"),
            models.Index(fields=["state"], condition=~models.Q(state="done"), name="job_open"),
            models.Index(fields=["kind", "key", "-id"], name="job_by_key"),
            models.Index(fields=["group"], condition=~models.Q(group=""), name="job_by_group"),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.key}"

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE
