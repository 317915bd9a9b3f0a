"""`evokebase token`."""

import argparse

from evokebase.cli.options import Subparsers, add_command, add_data_dir
from evokebase.local import LocalError


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "token", "print a new API token for a user")
    parser.add_argument("user", metavar="USER")
    add_data_dir(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    from evokebase.local.instance import connected

    with connected(args.data_dir):
        from evokebase.accounts.models import User
        from evokebase.accounts.tokens import issue_token

        user = User.objects.filter(username__iexact=args.user, is_active=True).first()
        if user is None:
            raise LocalError(f"There is no active user named {args.user!r}.")
        print(issue_token(user, "Command line"))
