"""Signing in: what we change in django-allauth, and what the audit trail hears of it."""

from typing import Any

from allauth.account import signals as account_signals
from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa import signals as mfa_signals
from allauth.mfa.models import Authenticator
from django.contrib.auth.signals import user_logged_in, user_login_failed
from django.dispatch import receiver
from django.http import HttpRequest
from django.urls import reverse

from evokebase.accounts import audit
from evokebase.accounts.access import centre_ids
from evokebase.accounts.models import User


class Adapter(DefaultAccountAdapter):  # type: ignore[misc]
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return reverse("home")

    def add_message(self, request: HttpRequest, level: int, message_template: str = "", *args: Any, **kw: Any) -> None:
        if not message_template.endswith(("logged_in.txt", "logged_out.txt")):
            super().add_message(request, level, message_template, *args, **kw)


def has_totp(user: User) -> bool:
    return bool(Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists())


def lacks_totp(user: User) -> bool:
    return user.totp_required and not has_totp(user)


def _note(user: User, action: str, kind: str = "account") -> None:
    audit.record(user, action, kind, centre_ids(user) or [None], object_id=user.pk)


@receiver(user_logged_in)
def _signed_in(user: User, **_: Any) -> None:
    _note(user, "sign in")


@receiver(user_login_failed)
def _refused(credentials: dict[str, str], **_: Any) -> None:
    # An unknown name is not recorded: it may be a password typed into the wrong field.
    if user := User.objects.filter(username__iexact=credentials.get("username", "")).first():
        _note(user, "failed sign-in")


@receiver(account_signals.password_changed)
def _password_changed(user: User, **_: Any) -> None:
    User.objects.filter(pk=user.pk).update(must_change_password=False)
    _note(user, "update", "password")


@receiver(mfa_signals.authenticator_added)
def _authenticator_added(user: User, **_: Any) -> None:
    _note(user, "create", "authenticator")


@receiver(mfa_signals.authenticator_removed)
def _authenticator_removed(user: User, **_: Any) -> None:
    _note(user, "delete", "authenticator")
