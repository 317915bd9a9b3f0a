"""The platform in this process, on temporary servers. The tests' factories can be imported inside the block."""

import secrets
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from evokebase.local.instance import django_ready
from evokebase.local.services import running_services

sys.path.append(str(Path(__file__).resolve().parents[1]))


@contextmanager
def empty_site():
    """Yields its one centre."""
    own = {"SECRET_KEY": secrets.token_urlsafe(50), "EVOKEBASE_HTTPS": "false"}
    with (
        tempfile.TemporaryDirectory() as folder,
        running_services(Path(folder), durable=False, external=False) as services,
        django_ready({**services.environment, **own}),
    ):
        from django.conf import settings
        from django.core.management import call_command

        from tests.support import factories

        settings.ALLOWED_HOSTS = ["testserver"]
        call_command("migrate", verbosity=0)
        yield factories.centre("a")
