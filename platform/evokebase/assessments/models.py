from typing import ClassVar

from django.db import models

from evokebase.accounts.access import ScopedQuerySet
from evokebase.registry.models import Patient, StimulusTest, Sweep, Visit
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import Measurement
from evokebase_analysis.engines import get_engine
from evokebase_analysis.protocol import About


class Assessment(models.Model):
    """A visit's sweeps, or one stimulus test, as one engine measured them and as its models see them.

    The row is derived: it is brought up to date whenever anything that it depends on changes.
    """

    centre_path: ClassVar[str] = "patient__centre"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="assessments", db_index=False)
    visit = models.ForeignKey(Visit, models.CASCADE, related_name="assessments", db_index=False)
    test = models.OneToOneField(StimulusTest, models.CASCADE, null=True, related_name="assessment")
    engine = models.CharField(max_length=12)
    engine_version = models.CharField(max_length=40)
    machine = models.CharField(max_length=80, blank=True)
    inputs = models.JSONField(help_text="The signals and settings that were measured.")
    measures = models.JSONField(default=dict)
    arrays = models.BinaryField(help_text="A bundle. Defer it where it is not needed.")
    flags = models.JSONField(default=list)
    error = models.TextField(blank=True, help_text="Why the signals could not be measured.")

    age_years = models.FloatField(null=True)
    label = models.SmallIntegerField(null=True)
    labelled_at = models.DateTimeField(null=True, help_text="When the label became known.")
    unusable = models.CharField(max_length=120, blank=True, help_text="Why no model may use it; empty if one may.")
    unusable_detail = models.TextField(blank=True)
    unlabelled = models.CharField(max_length=120, blank=True)
    unlabelled_detail = models.TextField(blank=True)
    context = models.JSONField(default=dict)
    case_digest = models.CharField(max_length=64, blank=True, help_text="Of the model's inputs, without the label.")
    updated_at = models.DateTimeField(auto_now=True)

    objects = ScopedQuerySet["Assessment"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["visit", "engine"], condition=models.Q(test=None), name="assessment_once_a_visit"
            )
        ]
        indexes = [
            models.Index(fields=["patient", "engine"], name="assessment_by_patient"),
            models.Index(
                fields=["patient"], condition=~models.Q(flags=[]) | ~models.Q(error=""), name="assessment_flagged"
            ),
            models.Index(fields=["visit"], name="assessment_by_visit"),
            models.Index(fields=["engine", "engine_version"], name="assessment_by_version"),
        ]

    def __str__(self) -> str:
        return f"{self.engine.upper()} assessment {self.pk}"

    def get_absolute_url(self) -> str:
        return self.visit.get_absolute_url()

    @property
    def owner(self) -> Patient:
        return self.patient

    @property
    def about(self) -> About:
        return get_engine(self.engine).about

    @property
    def flag_texts(self) -> list[str]:
        return [self.about.flags.get(flag, flag) for flag in self.flags]

    def measurement(self) -> Measurement:
        return Measurement(self.measures, Bundle.from_bytes(self.arrays).arrays, tuple(self.flags))


class SweepFeatures(models.Model):
    """A sweep's samples never change, so its features are computed once for each version of the bank."""

    sweep = models.ForeignKey(Sweep, models.CASCADE, related_name="+", db_index=False)
    bank_version = models.CharField(max_length=40)
    values = models.BinaryField(help_text="A bundle.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["sweep", "bank_version"], name="features_once_a_bank")]

    def __str__(self) -> str:
        return f"Features of sweep {self.sweep_id}"
