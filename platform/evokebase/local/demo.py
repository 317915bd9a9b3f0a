"""The demo's centres and users. Django must be set up before this is imported."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from django.contrib.auth.hashers import check_password, make_password

from evokebase.accounts import audit
from evokebase.accounts.access import Role
from evokebase.accounts.models import Centre, Membership, User
from evokebase.local import LocalError

CENTRES = {code: f"Centre {code.upper()}" for code in "abc"}
USERS: dict[str, tuple[Role, tuple[str, ...]]] = {
    **{
        f"{role.value}-{code}": (role, (code,))
        for code in CENTRES
        for role in (Role.COORDINATOR, Role.CLINICIAN, Role.ADMIN)
    },
    "analyst": (Role.ANALYST, tuple(CENTRES)),
}


def ensure_accounts(passwords: Mapping[str, str]) -> None:
    """Make what is missing, and see to it that each user's password is the given one."""
    if Centre.objects.exists() and Centre.objects.filter(code__in=CENTRES, simulated=True).count() < len(CENTRES):
        raise LocalError("This database holds real centres. Give the demo a data folder or a database of its own.")
    stored = dict(User.objects.filter(username__in=USERS).values_list("username", "password"))

    def hashed(name: str) -> str:
        # A new hash of the same password would sign its user out.
        unchanged = name in stored and check_password(passwords[name], stored[name])
        return stored[name] if unchanged else make_password(passwords[name])

    with ThreadPoolExecutor() as pool:
        hashes = dict(zip(USERS, pool.map(hashed, USERS), strict=True))
    with audit.acting(None):
        centres = {
            code: Centre.objects.get_or_create(code=code, defaults={"name": name, "simulated": True})[0]
            for code, name in CENTRES.items()
        }
        for name, (role, codes) in USERS.items():
            if name not in stored:
                user = User.objects.create(username=name, password=hashes[name])
                Membership.objects.bulk_create(Membership(user=user, centre=centres[code], role=role) for code in codes)
            elif hashes[name] != stored[name]:
                User.objects.filter(username=name).update(password=hashes[name], must_change_password=False)
