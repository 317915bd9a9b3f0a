"""The product's settings, less what only slows tests down. The fixtures fill in the servers' addresses."""

import os
import secrets

os.environ["SECRET_KEY"] = os.environ.get("SECRET_KEY") or secrets.token_urlsafe(50)

from evokebase.settings import *  # noqa: F403
from evokebase.settings import DATABASES

DATABASES["default"]["CONN_MAX_AGE"] = 0
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = False
# Each test client would otherwise list every static file when it starts.
WHITENOISE_AUTOREFRESH = True
