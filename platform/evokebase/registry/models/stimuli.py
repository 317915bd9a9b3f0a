"""Stimulus tests in continuous recordings, and what raters made of them."""

from typing import Any, ClassVar, Self

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Exists, F, Func, OuterRef, Q, Subquery
from django.db.models.functions import Now

from evokebase.accounts.access import Action, ScopedQuerySet
from evokebase.registry.models.base import Record, validate_finite
from evokebase.registry.models.patients import Patient
from evokebase.registry.models.recordings import Recording


class Stimulus(models.TextChoices):
    NAME = "name", "Calling the name"
    CLAP = "clap", "Clapping"
    SHAKE = "shake", "Shaking"
    NOSTRIL = "nostril", "Nostril tickle"
    NAIL_BED = "nail_bed", "Nail-bed pressure"
    STERNAL = "sternal", "Sternal rub"
    EYE_OPENING = "eye_opening", "Eye opening"
    SEQUENCE = "sequence", "Several in sequence"
    OTHER = "other"


class Score(models.TextChoices):
    REACTIVE = "reactive"
    NON_REACTIVE = "non_reactive", "Non-reactive"
    UNCLEAR = "unclear"


class TestQuerySet(ScopedQuerySet["StimulusTest"]):
    def awaiting(self, user: Any) -> Self:
        """The user's rating queue. Until they rate a test or look anyway, they see no estimate or rating of it."""
        ratings = Rating.objects.filter(test=OuterRef("pk"))
        count = ratings.annotate(n=Func("pk", function="COUNT")).values("n")
        return (
            self.restrict(user, Action.RATE)
            .alias(rated=Subquery(count, output_field=models.IntegerField()))
            .filter(rated__lt=F("recording__visit__patient__centre__ratings_needed"))
            .exclude(Exists(ratings.filter(Q(user=user.pk) | Q(rater__iexact=user.get_username()))))
            .exclude(Exists(Unblinding.objects.filter(test=OuterRef("pk"), user=user.pk)))
        )


class StimulusTest(Record):
    centre_path: ClassVar[str] = "recording__visit__patient__centre"

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="tests", db_index=False)
    onset_s = models.FloatField("onset (s)", validators=[validate_finite, MinValueValidator(0)])
    stimulus = models.CharField(max_length=40, choices=Stimulus, blank=True)
    sedation = models.CharField(max_length=80, blank=True, help_text="Such as none, propofol or midazolam.")
    temperature_c = models.FloatField(
        "temperature (°C)",
        null=True,
        blank=True,
        validators=[validate_finite, MinValueValidator(20), MaxValueValidator(45)],
    )
    epoch_s = models.FloatField(
        "epoch (s)",
        null=True,
        blank=True,
        validators=[validate_finite, MinValueValidator(5), MaxValueValidator(600)],
        help_text="The length compared on each side of the onset, if not the usual one.",
    )
    restored_components = models.JSONField(default=list, blank=True)

    objects = TestQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recording", "onset_s"],
                name="test_onset_unique",
                violation_error_message="This recording already has a test at this onset.",
            ),
            models.CheckConstraint(condition=Q(onset_s__gte=0), name="test_onset_in_recording"),
        ]

    def __str__(self) -> str:
        return f"Test at {self.onset_s:g} s"

    @property
    def owner(self) -> Patient:
        return self.recording.visit.patient


class RatingQuerySet(ScopedQuerySet["Rating"]):
    def restrict(self, user: Any, action: Action = Action.VIEW) -> Self:
        return super().restrict(user, action).exclude(test__in=StimulusTest.objects.awaiting(user))


class Rating(Record):
    centre_path: ClassVar[str] = "test__recording__visit__patient__centre"

    test = models.ForeignKey(StimulusTest, models.CASCADE, related_name="ratings", db_index=False)
    rater = models.CharField(max_length=150, help_text="A member's user name, or the rater's code in an import.")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="+")
    score = models.CharField(max_length=12, choices=Score)
    sirpids = models.BooleanField("SIRPIDs", default=False)
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    objects = RatingQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["test", "rater"],
                name="rating_once_a_rater",
                violation_error_message="This rater has already scored this test.",
            ),
            models.CheckConstraint(condition=Q(score__in=Score.values), name="rating_score_known"),
        ]

    def __str__(self) -> str:
        return f"Rating by {self.rater}"

    @property
    def owner(self) -> Patient:
        return self.test.owner

    def clean(self) -> None:
        if (
            self._state.adding
            and self.user_id
            and Unblinding.objects.filter(test=self.test, user=self.user_id).exists()
        ):
            raise ValidationError("You have seen the model's result for this test, so you can no longer rate it.")


class Unblinding(models.Model):
    """A clinician needed a test's result before rating it, and so gave up rating it."""

    test = models.ForeignKey(StimulusTest, models.CASCADE, related_name="+", db_index=False)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["test", "user"], name="unblinding_once")]

    def __str__(self) -> str:
        return f"{self.user} looked"
