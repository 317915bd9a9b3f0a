from typing import ClassVar

from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator
from django.db import models
from django.db.models import Q
from django.db.models.functions import Now

from evokebase.accounts.access import ScopedQuerySet
from evokebase.registry import samples
from evokebase.registry.models.base import Record, validate_finite
from evokebase.registry.models.patients import Patient, Visit
from evokebase.registry.models.sites import ElectrodeSite
from evokebase_analysis import signals
from evokebase_analysis.io import format_name


class Side(models.TextChoices):
    LEFT = "left"
    RIGHT = "right"


class Recording(Record):
    """What one file held for one engine: sweeps, or continuous channels. The file's name is never kept."""

    centre_path: ClassVar[str] = "visit__patient__centre"

    visit = models.ForeignKey(Visit, models.CASCADE, related_name="recordings", db_index=False)
    engine = models.CharField(max_length=12)
    format = models.CharField(max_length=40)
    machine = models.CharField(max_length=80, blank=True)
    digest = models.CharField(max_length=64, db_index=True, help_text="SHA-256 of the samples.")
    notes = models.JSONField(default=list, blank=True, help_text="What the reader assumed or mended.")
    span_s = models.FloatField(null=True, blank=True, help_text="Of a continuous recording.")
    events = models.JSONField(default=list, blank=True, help_text="[onset_s, text] of the annotations that were kept.")
    gaps = models.JSONField(default=list, blank=True, help_text="[start_s, end_s]")
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    objects = ScopedQuerySet["Recording"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["visit", "digest"],
                name="recording_once_a_visit",
                violation_error_message="This visit already holds this recording.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.engine.upper()} recording"

    @property
    def owner(self) -> Patient:
        return self.visit.patient

    @property
    def format_name(self) -> str:
        return format_name(self.format)


class Sweep(Record):
    centre_path: ClassVar[str] = "recording__visit__patient__centre"

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="sweeps", db_index=False)
    index = models.PositiveIntegerField(help_text="From 0, in the order of the file.")
    channel = models.CharField(max_length=80, blank=True)
    site = models.ForeignKey(ElectrodeSite, models.PROTECT, related_name="+", db_index=False)
    side = models.CharField(max_length=5, choices=Side, blank=True)
    rate_hz = models.FloatField()
    start_ms = models.FloatField()
    length = models.PositiveIntegerField(help_text="In samples.")
    samples = models.BinaryField()
    digest = models.CharField(max_length=64, db_index=True, help_text="SHA-256 of the samples.")
    machine_latency_ms = models.FloatField(null=True, blank=True)
    intensity = models.FloatField(null=True, blank=True, validators=[validate_finite, MinValueValidator(0)])
    pain_threshold_ma = models.FloatField(null=True, blank=True, validators=[validate_finite, MinValueValidator(0)])
    marker_ms = models.FloatField(
        "onset marker (ms)", null=True, blank=True, validators=[validate_finite], help_text="Set by a clinician."
    )
    chosen = models.BooleanField(default=False, help_text="A clinician chose it for its limb.")

    objects = ScopedQuerySet["Sweep"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["recording", "index"], name="sweep_index_unique"),
            models.CheckConstraint(condition=Q(rate_hz__gt=0, length__gt=0), name="sweep_has_samples"),
            models.CheckConstraint(condition=Q(side__in=["", *Side.values]), name="sweep_side_known"),
        ]

    def __str__(self) -> str:
        return f"Sweep {self.index + 1}"

    @property
    def owner(self) -> Patient:
        return self.recording.visit.patient

    def clean(self) -> None:
        end_ms = self.start_ms + self.length * 1000 / self.rate_hz
        if self.marker_ms is not None and not max(self.start_ms, 0) < self.marker_ms < end_ms:
            raise ValidationError({"marker_ms": f"The marker must lie after the stimulus and before {end_ms:g} ms."})

    def signal(self) -> signals.Sweep:
        """Needs `site`: select it along with the sweeps."""
        return signals.Sweep(
            samples.decode(self.samples),
            self.rate_hz,
            self.start_ms,
            self.channel,
            self.site.code,
            "left" if self.side == Side.LEFT else "right" if self.side == Side.RIGHT else "",
            self.machine_latency_ms,
            self.intensity,
            self.pain_threshold_ma,
            self.marker_ms,
            self.chosen,
            self.pk,
        )


class Channel(models.Model):
    centre_path: ClassVar[str] = "recording__visit__patient__centre"

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="channels", db_index=False)
    index = models.PositiveSmallIntegerField()
    label = models.CharField(max_length=80)
    electrode = models.CharField(max_length=20, blank=True)
    rate_hz = models.FloatField()

    objects = ScopedQuerySet["Channel"].as_manager()

    class Meta:
        ordering = ["index"]
        constraints = [models.UniqueConstraint(fields=["recording", "index"], name="channel_index_unique")]

    def __str__(self) -> str:
        return self.label


class Chunk(models.Model):
    """Up to `LONGEST` consecutive samples of a channel. A gap has no chunk, or NaN."""

    LONGEST: ClassVar[int] = 16384

    channel = models.ForeignKey(Channel, models.CASCADE, related_name="chunks", db_index=False)
    start = models.BigIntegerField(help_text="The first sample's number.")
    samples = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["channel", "start"], name="chunk_start_unique")]

    def __str__(self) -> str:
        return f"Samples from {self.start}"
