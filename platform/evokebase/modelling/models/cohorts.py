from typing import ClassVar

from django.db import models
from django.urls import reverse

from evokebase.accounts.access import ScopedQuerySet
from evokebase.assessments.models import Assessment
from evokebase.modelling.models.base import Pooled, PooledQuerySet
from evokebase.registry.models import Patient


class Cohort(Pooled):
    """Once frozen it changes only by erasure."""

    name = models.CharField(max_length=120)
    criteria = models.JSONField()
    engine_version = models.CharField(max_length=40, blank=True)
    frozen_at = models.DateTimeField(null=True)
    error = models.TextField(blank=True, help_text="Why it could not be frozen.")
    digest = models.CharField(max_length=64, blank=True, help_text="SHA-256 of the members, their inputs and labels.")
    counts = models.JSONField(default=dict)
    flow = models.JSONField(default=list, help_text="The stages of inclusion, with each exclusion and its reason.")
    characteristics = models.JSONField(default=dict)
    erased_patients = models.PositiveIntegerField(default=0, help_text="Members erased since it was frozen.")

    objects = PooledQuerySet["Cohort"].as_manager()

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("cohort", args=[self.pk])

    @property
    def state(self) -> str:
        return "frozen" if self.frozen_at else "failed" if self.error else "freezing"


class FrozenInputs(models.Model):
    """A case's inputs as they were. Cohorts share the copy for as long as the case is unchanged."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+", db_index=False)
    digest = models.CharField(max_length=64)
    arrays = models.BinaryField(help_text="A bundle.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["patient", "digest"], name="inputs_frozen_once")]

    def __str__(self) -> str:
        return self.digest


class Member(models.Model):
    centre_path: ClassVar[str] = "patient__centre"

    cohort = models.ForeignKey(Cohort, models.CASCADE, related_name="members", db_index=False)
    position = models.PositiveIntegerField()
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="+")
    patient_key = models.CharField(max_length=12, help_text="What models know the patient by: a rank in this cohort.")
    assessment = models.ForeignKey(Assessment, models.SET_NULL, null=True, related_name="+")
    inputs = models.ForeignKey(FrozenInputs, models.CASCADE, related_name="members")
    date = models.DateField()
    centre_code = models.CharField(max_length=20)
    machine = models.CharField(max_length=80, blank=True)
    sex = models.CharField(max_length=6, blank=True)
    age_years = models.FloatField(null=True)
    diagnosis = models.CharField(max_length=80, blank=True)
    label = models.SmallIntegerField(null=True)
    context = models.JSONField(default=dict)

    objects = ScopedQuerySet["Member"].as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["cohort", "position"], name="member_has_its_own_position")]

    def __str__(self) -> str:
        return f"Member {self.position} of cohort {self.cohort_id}"
