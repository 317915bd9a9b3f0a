from typing import Any, ClassVar, Self

from django.db import models
from django.db.models import Case, F, Q, When
from django.db.models.functions import Now
from django.urls import reverse

from evokebase.accounts.access import Action, ScopedQuerySet, centre_ids
from evokebase.assessments.models import Assessment
from evokebase.modelling.models.base import Pooled, PooledQuerySet
from evokebase.modelling.models.runs import Run
from evokebase.registry.models import Patient, StimulusTest


class VersionQuerySet(PooledQuerySet["ModelVersion"]):
    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        """Every member may view an active model. The others show only to those who may export all their centres."""
        if action is not Action.VIEW:
            return super().restrict(user, action)
        if not centre_ids(user):
            return self.none()
        return self.filter(Q(active=True) | Q(centre_ids__contained_by=centre_ids(user, Action.EXPORT)))

    def scoring(self, engine: str, *, simulated: bool) -> "ModelVersion | None":
        """The model for a simulated or a real patient. One that saw a simulated patient never scores a real one."""
        active = self.filter(engine=engine, active=True)
        return (active if simulated else active.filter(simulated=False)).order_by("-simulated").first()


class ModelVersion(Pooled):
    """One variant of a finished run. An engine has one active model for real patients, and one for simulated ones."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="models", db_index=False)
    number = models.PositiveIntegerField(help_text="Counted for each engine.")
    variant = models.CharField(max_length=60)
    label = models.CharField(max_length=200)
    engine_version = models.CharField(max_length=40)
    headline = models.JSONField(help_text="The validation figures that every member may read while it is active.")
    active = models.BooleanField(default=False)
    replaced = models.ForeignKey(
        "self", models.SET_NULL, null=True, related_name="+", help_text="Rolling back restores it."
    )
    erased_patients = models.PositiveIntegerField(default=0, help_text="Training patients erased since.")

    objects = VersionQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["run", "variant"], name="model_once_a_variant"),
            models.UniqueConstraint(fields=["engine", "number"], name="model_number_unique"),
            models.UniqueConstraint(fields=["engine", "simulated"], condition=Q(active=True), name="model_one_active"),
        ]

    def __str__(self) -> str:
        return f"{self.engine.upper()} model {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("model", args=[self.pk])

    @property
    def outdated(self) -> bool:
        """Its engine now measures differently, so today's inputs are not what it learned from."""
        return self.engine_version != self.about.version

    @property
    def grave_finding(self) -> str:
        """What of its validation must stand beside every estimate."""
        grave = (found["text"] for found in self.headline["findings"] if found["key"] in ("chance", "does_not_travel"))
        return " ".join(grave)


class Activation(Pooled):
    """One change of the active model."""

    class Kind(models.TextChoices):
        ACTIVATE = "activate", "Activated"
        ROLL_BACK = "roll back", "Rolled back"
        DEACTIVATE = "deactivate", "Deactivated"

    kind = models.CharField(max_length=10, choices=Kind)
    before = models.ForeignKey(ModelVersion, models.PROTECT, null=True, related_name="+")
    after = models.ForeignKey(ModelVersion, models.PROTECT, null=True, related_name="+")
    reason = models.TextField()

    objects = PooledQuerySet["Activation"].as_manager()

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.after or self.before}"


class Comparison(Pooled):
    first = models.ForeignKey(ModelVersion, models.CASCADE, related_name="+")
    second = models.ForeignKey(ModelVersion, models.CASCADE, related_name="+")
    result = models.JSONField(null=True)
    error = models.TextField(blank=True)

    objects = PooledQuerySet["Comparison"].as_manager()

    def __str__(self) -> str:
        return f"{self.first} against {self.second}"

    def get_absolute_url(self) -> str:
        return reverse("comparison", args=[self.pk])


class Basis(models.TextChoices):
    NEW = "new", "The model was not trained on this patient."
    OUT_OF_FOLD = "out_of_fold", "Out of fold: from a copy of the model that was trained without this patient."
    SEEN = "seen", "Seen: the model was trained on this patient, so the estimate may look better than it is."


_CURRENT = Q(
    Q(model__simulated=False) | Q(assessment__patient__simulated=True),
    latest=True,
    model__active=True,
    case_digest=F("assessment__case_digest"),
)


class EstimateQuerySet(ScopedQuerySet["Estimate"]):
    def restrict(self, user: Any, action: Action = Action.ESTIMATES) -> Self:
        """Never to a coordinator, nor to a clinician who has yet to rate the test."""
        rows = super().restrict(user, action).filter(assessment__patient__centre__in=centre_ids(user, Action.ESTIMATES))
        return rows.exclude(assessment__test__in=StimulusTest.objects.awaiting(user))

    def current(self) -> Self:
        """Those of an active model for the inputs as they now are."""
        return self.filter(_CURRENT)

    def marking_current(self) -> Self:
        """Adds `current`. As a CASE it is tested row by row, so a page of them does not join the whole tables."""
        return self.annotate(current=Case(When(_CURRENT, then=True), default=False))


class Estimate(models.Model):
    """What a model said of one assessment. A later estimate is added; an earlier one is never changed."""

    centre_path: ClassVar[str] = "assessment__patient__centre"

    assessment = models.ForeignKey(Assessment, models.CASCADE, related_name="estimates")
    model = models.ForeignKey(ModelVersion, models.PROTECT, related_name="estimates")
    latest = models.BooleanField(default=True)
    case_digest = models.CharField(max_length=64, help_text="Of the inputs that were scored.")
    context = models.JSONField(default=dict, help_text="The case's context at the time.")
    basis = models.CharField(max_length=12, choices=Basis)
    fold = models.PositiveSmallIntegerField(null=True, help_text="Of an out-of-fold estimate.")
    probability = models.FloatField(null=True)
    refusal = models.TextField(blank=True, help_text="Why there is no probability.")
    verdict = models.CharField(max_length=200, blank=True)
    details = models.JSONField(default=dict, help_text="The engine's explanation.")
    unlike = models.JSONField(default=list, help_text="How the input is unlike the training data.")
    warnings = models.JSONField(default=list)
    created_at = models.DateTimeField(db_default=Now())

    objects = EstimateQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["assessment"], condition=Q(latest=True), name="estimate_one_latest"),
            models.CheckConstraint(condition=Q(probability__range=(0, 1)), name="estimate_is_a_probability"),
        ]

    def __str__(self) -> str:
        return f"Estimate {self.pk}"

    @property
    def owner(self) -> Patient:
        return self.assessment.patient
