from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from evokebase.accounts.members import issue_first_password
from evokebase.accounts.models import User


class Command(BaseCommand):
    help = "Print a new first password for an account, and remove its authenticator and API tokens."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, username: str = "", **options: Any) -> None:
        user = User.objects.filter(username__iexact=username).first()
        if user is None:
            raise CommandError(f"There is no user {username!r}.")
        self.stdout.write(issue_first_password(None, user, "Reset on the server"))
