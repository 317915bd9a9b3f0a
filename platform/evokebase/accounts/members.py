"""What a centre admin does to people's accounts."""

import secrets
from collections.abc import Collection

from allauth.mfa.models import Authenticator
from django.core.exceptions import PermissionDenied, ValidationError
from django.utils import timezone

from evokebase.accounts import audit
from evokebase.accounts.access import Action, Role, centre_ids, require
from evokebase.accounts.models import Centre, Membership, User


def generate_password() -> str:
    alphabet = "abcdefghjkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(alphabet) for _ in range(5)) for _ in range(4))


def create_centre(by: User, centre: Centre, admin_name: str) -> str | None:
    """Save a new centre with its first admin. Returns that person's first password if the account is new."""
    if not by.is_superuser:
        raise PermissionDenied("Only the installation's administrator adds centres.")
    with audit.acting(by):
        centre.save()
        admin, password = _account(admin_name)
        Membership.objects.create(user=admin, centre=centre, role=Role.ADMIN)
    return password


def add_member(by: User, centre: Centre, username: str, roles: Collection[str]) -> str | None:
    """Give roles to a new or existing account. Returns the first password if the account is new."""
    require(by, Action.ADMINISTER, centre.pk)
    with audit.acting(by):
        user, password = _account(username)
        for role in roles:
            Membership.objects.get_or_create(user=user, centre=centre, role=role)
    return password


def set_roles(by: User, centre: Centre, user: User, roles: Collection[str]) -> None:
    """With no roles, the person leaves the centre."""
    require(by, Action.ADMINISTER, centre.pk)
    with audit.acting(by):
        # The lock stops two admins from removing each other at the same moment.
        Centre.objects.select_for_update(no_key=True).get(pk=centre.pk)
        centre.memberships.filter(user=user).exclude(role__in=roles).delete()
        for role in roles:
            Membership.objects.get_or_create(user=user, centre=centre, role=role)
        if not centre.memberships.filter(role=Role.ADMIN, user__is_active=True).exists():
            raise ValidationError("A centre needs an admin. Make someone else an admin first.")


def may_reset(by: User, user: User) -> bool:
    """Whoever resets an account can enter it, so they must already run every centre that it reaches."""
    return by != user and not user.is_superuser and set(centre_ids(user)) <= set(centre_ids(by, Action.ADMINISTER))


def reset_account(by: User, user: User, reason: str) -> str:
    """For a lost password or phone: a new first password, with the authenticator and the tokens removed."""
    if not centre_ids(user) or not may_reset(by, user):
        raise PermissionDenied("This account reaches beyond your centres. Whoever runs the server can reset it.")
    return issue_first_password(by, user, reason)


def issue_first_password(by: User | None, user: User, reason: str) -> str:
    password = generate_password()
    with audit.acting(by):
        user.set_password(password)
        user.must_change_password = True
        user.save(update_fields=["password", "must_change_password"])
        Authenticator.objects.filter(user=user).delete()
        user.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())
        changes = {"user": (None, user.username)}
        audit.record(
            by, "reset", "account", centre_ids(user) or [None], object_id=user.pk, changes=changes, reason=reason
        )
    return password


def _account(username: str) -> tuple[User, str | None]:
    if user := User.objects.filter(username__iexact=username).first():
        return user, None
    password = generate_password()
    return User.objects.create_user(username.lower(), password=password, must_change_password=True), password
