from typing import Any

from django.db import models
from django.urls import reverse

from evokebase.accounts.models import Centre
from evokebase.modelling.models.base import Pooled, PooledQuerySet
from evokebase.modelling.models.cohorts import Cohort, Member
from evokebase_analysis.bundle import Json


class RunState(models.TextChoices):
    WAITING = "waiting", "Freezing the cohort"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Run(Pooled):
    UNDER_WAY = (RunState.WAITING, RunState.RUNNING)

    cohort = models.ForeignKey(Cohort, models.CASCADE, related_name="runs")
    preset = models.CharField(max_length=40, blank=True, help_text="Empty where the settings match none.")
    settings = models.JSONField()
    options = models.JSONField(help_text="Of the evaluation, the same for every engine.")
    seed = models.PositiveIntegerField()
    versions = models.JSONField(help_text="Of the code and the libraries.")
    state = models.CharField(max_length=10, choices=RunState, default=RunState.WAITING)
    error = models.TextField(blank=True)
    activate_when_done = models.TextField(blank=True, help_text="The reason, if its model is to be activated at once.")
    finished_at = models.DateTimeField(null=True)
    summary = models.JSONField(null=True, help_text="The evaluation. Defer it where it is not needed.")
    report = models.JSONField(null=True, help_text="The engine's own report. Defer it likewise.")
    results_digest = models.CharField(max_length=64, blank=True, help_text="Equal for runs with equal results.")

    objects = PooledQuerySet["Run"].as_manager()

    def __str__(self) -> str:
        return f"{self.engine.upper()} run {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def under_way(self) -> bool:
        return self.state in self.UNDER_WAY

    @property
    def job_group(self) -> str:
        return f"run {self.pk}"

    @property
    def libraries(self) -> str:
        names = sorted(self.versions.keys() - {"evokebase", "source", "engine"})
        return ", ".join(f"{name} {self.versions[name]}" for name in names)

    @property
    def first_model(self) -> Any:
        """That of the recommended variant; None until the run is done."""
        return min(self.models.all(), key=lambda model: model.number, default=None)

    def figures(self, variant: str = "") -> Json | None:
        """One variant's evaluation; by default the recommended one's."""
        variants: list[Any] = self.summary["variants"] if self.summary else []
        return next((figures for figures in variants if variant in ("", figures["key"])), None)


class Step(models.Model):
    """When the run ends, only the steps that hold a model are kept."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="steps", db_index=False)
    name = models.CharField(max_length=200)
    result = models.BinaryField(null=True, help_text="A bundle.")
    digest = models.CharField(max_length=64, blank=True, help_text="Of the result; empty until there is one.")
    seconds = models.FloatField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "name"], name="step_once_a_run")]
        indexes = [models.Index(fields=["run"], condition=models.Q(digest=""), name="step_to_do")]

    def __str__(self) -> str:
        return self.name


class Prediction(models.Model):
    """What was predicted for a labelled member while its patient, or its whole centre, was held out."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="predictions", db_index=False)
    member = models.ForeignKey(Member, models.CASCADE, related_name="predictions")
    fold = models.PositiveSmallIntegerField()
    probabilities = models.JSONField(help_text="By variant: out of fold, centre left out, and that standardised.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "member"], name="prediction_once_a_run")]

    def __str__(self) -> str:
        return f"Prediction for member {self.member_id}"


class CentreProfile(models.Model):
    """How a standardising model reads a centre that it was not trained on."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="+", db_index=False)
    centre = models.ForeignKey(Centre, models.CASCADE, related_name="+")
    simulated = models.BooleanField(help_text="Simulated patients are profiled apart from real ones.")
    patients = models.PositiveIntegerField()
    arrays = models.BinaryField(help_text="A bundle.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "centre", "simulated"], name="profile_once_a_run")]

    def __str__(self) -> str:
        return f"Profile of centre {self.centre_id}"
