"""API tokens. Only a digest is stored, so a copy of the database lets nobody in."""

import datetime as dt
import hashlib
import secrets
from typing import Any

from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions

from evokebase.accounts import audit
from evokebase.accounts.access import centre_ids
from evokebase.accounts.login import lacks_totp
from evokebase.accounts.models import ApiToken, User


def _digest(secret: str) -> str:
    # 256 random bits need no slow hash.
    return hashlib.sha256(secret.encode()).hexdigest()


def issue_token(user: User, name: str) -> str:
    """A new token. This is the only time that it can be read."""
    secret = f"evb_{secrets.token_hex(32)}"
    with audit.acting(user):
        token = ApiToken.objects.create(user=user, name=name, prefix=secret[:10], digest=_digest(secret))
        audit.record(user, "create", "API token", centre_ids(user), object_id=token.pk, changes={"name": (None, name)})
    return secret


def revoke_token(token: ApiToken) -> None:
    with audit.acting(token.user):
        if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
            audit.record(token.user, "revoke", "API token", centre_ids(token.user), object_id=token.pk)


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        live = ApiToken.objects.select_related("user").filter(revoked_at=None, user__is_active=True)
        token = live.filter(digest=_digest(key)).first()
        if token is None:
            raise exceptions.AuthenticationFailed("This token is unknown or revoked.")
        if lacks_totp(token.user):
            raise exceptions.AuthenticationFailed("Your centre requires two-step sign-in. Set it up on the site first.")
        now = timezone.now()
        if token.used_at is None or now - token.used_at > dt.timedelta(minutes=1):
            ApiToken.objects.filter(pk=token.pk).update(used_at=now)
        return token.user, token


class TokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = TokenAuthentication
    name = "token"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "apiKey", "in": "header", "name": "Authorization", "description": "`Token evb_…`"}
