"""`evokebase token` and `evokebase reset-account`."""

import argparse
from typing import TYPE_CHECKING

from evokebase.cli.options import Subparsers, add_command, add_data_dir
from evokebase.local import LocalError

if TYPE_CHECKING:
    from evokebase.accounts.models import User


def register(subparsers: Subparsers) -> None:
    for name, func, summary in (
        ("token", token, "print a new API token for a user"),
        ("reset-account", reset, "print a new first password, and remove the user's authenticator and tokens"),
    ):
        parser = add_command(subparsers, name, summary)
        parser.add_argument("user", metavar="USER")
        add_data_dir(parser)
        parser.set_defaults(func=func)


def token(args: argparse.Namespace) -> None:
    from evokebase.local.instance import connected

    with connected(args.data_dir):
        from evokebase.accounts.tokens import issue_token

        print(issue_token(find_user(args.user), "Command line"))


def reset(args: argparse.Namespace) -> None:
    from evokebase.local.instance import connected

    with connected(args.data_dir):
        from evokebase.accounts.members import issue_first_password

        print(issue_first_password(None, find_user(args.user)))


def find_user(name: str) -> "User":
    from evokebase.accounts.models import User

    user = User.objects.filter(username__iexact=name, is_active=True).first()
    if user is None:
        raise LocalError(f"There is no active user named {name!r}.")
    return user
