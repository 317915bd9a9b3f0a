import datetime as dt
from typing import ClassVar

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.db.models.functions import Now, Upper
from django.urls import reverse
from django.utils import timezone

from evokebase.accounts.access import ScopedQuerySet
from evokebase.accounts.models import Centre
from evokebase.registry.models.base import Record, validate_past
from evokebase_analysis.cases import age_years

EDSS_STEPS = [0.0, *(half / 2 for half in range(2, 21))]


class Sex(models.TextChoices):
    FEMALE = "female"
    MALE = "male"
    OTHER = "other"


class Group(models.TextChoices):
    PATIENT = "patient"
    HEALTHY = "healthy", "Healthy control"


class Patient(Record):
    centre_path: ClassVar[str] = "centre"

    centre = models.ForeignKey(Centre, models.PROTECT, related_name="patients")
    code = models.CharField(max_length=64, help_text="The centre's pseudonym. Never a name or a record number.")
    sex = models.CharField(max_length=6, choices=Sex, blank=True)
    birth_year = models.PositiveSmallIntegerField(null=True, blank=True, validators=[MinValueValidator(1900)])
    birth_month = models.PositiveSmallIntegerField(
        null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(12)]
    )
    diagnosis = models.CharField(max_length=80, blank=True, help_text="Such as RRMS, SPMS or chronic low back pain.")
    group = models.CharField(
        "study group", max_length=7, choices=Group, blank=True, help_text="The label in withdrawal reflex studies."
    )
    simulated = models.BooleanField(default=False)
    withdrawn_on = models.DateField(null=True, blank=True, validators=[validate_past])
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    objects = ScopedQuerySet["Patient"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "centre",
                Upper("code"),
                name="patient_code_unique",
                violation_error_message="This centre already has a patient with this code.",
            ),
            models.CheckConstraint(condition=~Q(code=""), name="patient_has_code"),
            models.CheckConstraint(condition=Q(sex__in=["", *Sex.values]), name="patient_sex_known"),
            models.CheckConstraint(condition=Q(group__in=["", *Group.values]), name="patient_group_known"),
            models.CheckConstraint(condition=Q(birth_year__range=(1900, 2200)), name="patient_birth_year"),
            models.CheckConstraint(condition=Q(birth_month__range=(1, 12)), name="patient_birth_month"),
        ]
        indexes = [models.Index(fields=["code", "id"], name="patient_by_code")]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("patient", args=[self.pk])

    @property
    def owner(self) -> "Patient":
        return self

    def age_years(self, on: dt.date | None = None) -> float | None:
        return age_years(self.birth_year, self.birth_month, on or timezone.localdate())

    def clean(self) -> None:
        if self.birth_year is None:
            if self.birth_month is not None:
                raise ValidationError({"birth_year": "A birth month needs its year."})
        elif self.birth_year > timezone.localdate().year:
            raise ValidationError({"birth_year": "This year lies in the future."})
        elif self.pk and any(
            rows.filter(date__year__lt=self.birth_year).exists() for rows in (self.visits, self.edss_scores)
        ):
            raise ValidationError({"birth_year": "The patient has a visit or a score before this year."})


class Dated(Record):
    centre_path: ClassVar[str] = "patient__centre"

    patient: "models.ForeignKey[Patient, Patient]"
    patient_id: int
    date = models.DateField(validators=[validate_past])

    class Meta:
        abstract = True

    @property
    def owner(self) -> Patient:
        return self.patient

    def clean(self) -> None:
        if self.patient_id and isinstance(self.date, dt.date) and self.date.year < (self.patient.birth_year or 0):
            raise ValidationError({"date": "This date lies before the patient's birth."})


class Visit(Dated):
    """All that was recorded of one patient on one day."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="visits", db_index=False)

    objects = ScopedQuerySet["Visit"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient", "date"],
                name="visit_one_a_day",
                violation_error_message="This patient already has a visit on this date.",
            )
        ]
        indexes = [models.Index(fields=["date", "id"], name="visit_by_date")]

    def __str__(self) -> str:
        return f"Visit of {self.date}"

    def get_absolute_url(self) -> str:
        return reverse("visit", args=[self.pk])


def validate_edss(value: float) -> None:
    if value not in EDSS_STEPS:
        raise ValidationError("An EDSS is 0, or 1 to 10 in steps of 0.5.")


class EdssScore(Dated):
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="edss_scores", db_index=False)
    value = models.FloatField("EDSS", validators=[validate_edss])

    objects = ScopedQuerySet["EdssScore"].as_manager()

    class Meta:
        verbose_name = "EDSS score"
        constraints = [
            models.UniqueConstraint(
                fields=["patient", "date"],
                name="edss_one_a_day",
                violation_error_message="This patient already has a score on this date. Correct that one instead.",
            ),
            models.CheckConstraint(condition=Q(value__in=EDSS_STEPS), name="edss_on_the_scale"),
        ]

    def __str__(self) -> str:
        return f"EDSS {self.value:.1f} on {self.date}"
