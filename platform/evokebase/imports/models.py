import json
from functools import cached_property
from typing import Any, ClassVar, Self

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.db.models.functions import Now
from django.urls import reverse

from evokebase.accounts.access import Action, ScopedQuerySet, centre_ids
from evokebase.accounts.models import Centre
from evokebase.registry.models import Patient
from evokebase_analysis.bundle import Json


class ImportState(models.TextChoices):
    RECEIVING = "receiving", "Uploading"
    READING = "reading"
    PREVIEW = "preview", "Waiting for you"
    COMMITTING = "committing", "Storing"
    COMMITTED = "committed", "Imported"
    UNDONE = "undone"
    DISCARDED = "discarded"
    EXPIRED = "expired"
    FAILED = "failed"


BUSY = (ImportState.READING, ImportState.COMMITTING)
OPEN = (ImportState.RECEIVING, ImportState.PREVIEW, *BUSY)


class ImportQuerySet(ScopedQuerySet["Import"]):
    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        """A preview shows file names and annotations, so only those who may upload see it; a clinician, their own."""
        reviewing = centre_ids(user, Action.REVIEW)
        if not reviewing:
            return self.none()
        return self.filter(Q(centre__in=centre_ids(user, Action.EDIT)) | Q(centre__in=reviewing, owner=user))

    def light(self) -> Self:
        return self.defer("plan_json", "preview_json")


class Import(models.Model):
    """The fields of `STAGED` may hold names, and are emptied when the import closes."""

    centre_path: ClassVar[str] = "centre"
    STAGED: ClassVar[Json] = {"answers": {}, "digests": {}, "plan_json": "", "preview_json": ""}

    centre = models.ForeignKey(Centre, models.CASCADE, related_name="+")
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    actor = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+", help_text="Who acted on it last."
    )
    state = models.CharField(max_length=12, choices=ImportState, default=ImportState.RECEIVING)
    revision = models.PositiveIntegerField(default=0, help_text="Raised whenever the files are read anew.")
    file_count = models.PositiveIntegerField(default=0)
    size_bytes = models.BigIntegerField(default=0)
    commit_unseen = models.BooleanField(default=False, help_text="Commit as soon as nothing is open.")
    reason = models.TextField(blank=True, help_text="Why stored values change.")
    notice = models.TextField(blank=True, help_text="Why it failed or was not committed, or what to check.")
    counts = models.JSONField(default=dict, help_text="Rows by outcome and kind.")
    answers = models.JSONField(default=dict)
    digests = models.JSONField(default=dict, help_text="Of the long recordings that are staged, by their key.")
    plan_json = models.TextField(blank=True)
    preview_json = models.TextField(blank=True)
    created_at = models.DateTimeField(db_default=Now())
    touched_at = models.DateTimeField(auto_now=True)

    objects = ImportQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["touched_at"], condition=Q(state__in=OPEN), name="import_open")]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("import", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def is_busy(self) -> bool:
        return self.state in BUSY

    @cached_property
    def preview(self) -> Json | None:
        return json.loads(self.preview_json) if self.state == ImportState.PREVIEW else None


class Piece(models.Model):
    """Consecutive bytes of an uploaded file."""

    upload = models.ForeignKey(Import, models.CASCADE, related_name="pieces")
    name = models.TextField()
    start = models.BigIntegerField()
    data = models.BinaryField()

    def __str__(self) -> str:
        return f"Bytes from {self.start}"


class Block(models.Model):
    """A sweep or a channel's chunk, encoded as the registry will hold it: a commit parses nothing."""

    upload = models.ForeignKey(Import, models.CASCADE, related_name="blocks", db_index=False)
    signal = models.CharField(max_length=64)
    index = models.IntegerField()
    start = models.BigIntegerField()
    samples = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upload", "signal", "index", "start"], name="block_unique")]

    def __str__(self) -> str:
        return f"Samples from {self.start}"


class Effect(models.Model):
    """One row that a commit created or changed, for undoing it. It goes when its patient is erased."""

    upload = models.ForeignKey(Import, models.CASCADE, related_name="effects")
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, related_name="+")
    kind = models.CharField(max_length=12)
    object_id = models.BigIntegerField()
    old = models.JSONField(null=True, help_text="Null for a row that was created.")
    new = models.JSONField()

    def __str__(self) -> str:
        return f"{self.kind} {self.object_id}"


class SavedMapping(models.Model):
    """A centre's answers for one layout of file. Text from a file stands here only as a hash."""

    centre = models.ForeignKey(Centre, models.CASCADE, related_name="+", db_index=False)
    layout = models.CharField(max_length=64)
    answers = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["centre", "layout"], name="mapping_once_a_layout")]

    def __str__(self) -> str:
        return self.layout
