"""Making a database fit for use. Django must be set up before this is imported."""

from django.core.management import call_command

from evokebase.accounts import audit
from evokebase.accounts.members import generate_password
from evokebase.accounts.models import User

ADMINISTRATOR = "admin"


def migrate() -> None:
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
    call_command("createcachetable", verbosity=0)


def administrator_notice() -> list[str]:
    """Set up the administrator if there is none, and say how to sign in. The password is kept nowhere."""
    if User.objects.filter(is_superuser=True).exists() or User.objects.filter(username__iexact=ADMINISTRATOR).exists():
        return []
    password = generate_password()
    with audit.acting(None):
        User.objects.create_superuser(ADMINISTRATOR, password=password, must_change_password=True)
    return [
        "",
        "Sign in as the administrator to add your centre. This password is shown only once:",
        "",
        f"  {ADMINISTRATOR}  {password}",
        "",
        f"If it is lost, `evokebase manage reset_account {ADMINISTRATOR}` prints another.",
    ]
