from typing import ClassVar

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.db.models.functions import Lower, Now
from django.utils.functional import cached_property

from evokebase.accounts.access import Role, ScopedQuerySet


class User(AbstractUser):
    must_change_password = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(Lower("username"), name="user_name_unique_in_any_case")]

    @cached_property
    def _memberships(self) -> list[tuple[int, str, bool]]:
        return list(self.memberships.values_list("centre_id", "role", "centre__require_totp"))

    @property
    def grants(self) -> list[tuple[int, str]]:
        """(centre, role) pairs, read once for each instance and so once a request."""
        return [(centre, role) for centre, role, _ in self._memberships]

    @property
    def totp_required(self) -> bool:
        return any(required for _, _, required in self._memberships)


class Centre(models.Model):
    centre_path: ClassVar[str] = "pk"

    code = models.CharField(
        max_length=20,
        unique=True,
        validators=[RegexValidator(r"\A[a-z0-9][a-z0-9_-]*\Z", "Use lower-case letters, digits, - and _.")],
        help_text="Short and lasting: files, commands and the API name the centre by it.",
    )
    name = models.CharField(max_length=120)
    simulated = models.BooleanField(default=False, help_text="A centre of the demo.")
    require_totp = models.BooleanField(
        "require two-step sign-in", default=False, help_text="Members must set up an authenticator app."
    )
    ratings_needed = models.PositiveSmallIntegerField(
        default=3,
        validators=[MinValueValidator(1), MaxValueValidator(9)],
        help_text="A stimulus test leaves the rating queue once this many people have rated it.",
    )

    objects = ScopedQuerySet["Centre"].as_manager()

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.name


class Membership(models.Model):
    """One role at one centre. A person may hold several."""

    centre_path: ClassVar[str] = "centre"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    centre = models.ForeignKey(Centre, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=12, choices=Role)

    objects = ScopedQuerySet["Membership"].as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "centre", "role"], name="membership_unique"),
            models.CheckConstraint(condition=models.Q(role__in=Role.values), name="membership_role_known"),
        ]

    def __str__(self) -> str:
        return f"{self.user} as {self.role}"


class ApiToken(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80)
    prefix = models.CharField(max_length=12)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name


class AuditEvent(models.Model):
    """One line of the audit trail. The database writes the changes, and refuses to alter any line."""

    centre_path: ClassVar[str] = "centre"

    at = models.DateTimeField(db_default=Now())
    username = models.CharField(max_length=150, blank=True, help_text="Empty for the system's own work.")
    centre = models.ForeignKey(
        Centre, models.DO_NOTHING, null=True, db_constraint=False, db_index=False, related_name="+"
    )
    patient_id = models.BigIntegerField(null=True)
    action = models.CharField(max_length=20)
    kind = models.CharField(max_length=60)
    object_id = models.BigIntegerField(null=True)
    changes = models.JSONField(default=dict, help_text="[old, new] by field.")
    reason = models.TextField(blank=True)

    objects = ScopedQuerySet["AuditEvent"].as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["centre", "-id"], name="audit_by_centre"),
            models.Index(fields=["centre", "-id"], condition=~models.Q(action="read"), name="audit_but_reads"),
            models.Index(fields=["patient_id", "-at"], name="audit_by_patient"),
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.kind}"
