"""Running the servers without privileges when Evokebase itself is root.

Such a server cannot pass through a 0700 home. It gets a copy of its programs, which are no secret, in a temporary
folder. Its data stays where it is: the server is started inside it, and names it as /proc/self/cwd.
"""

import fcntl
import grp
import os
import pwd
import shutil
import stat
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from evokebase.local import LocalError
from evokebase.local.children import Family

# Debian and systemd hand out no ids here. `nobody` would not do: its other processes could reach into the servers.
_UNASSIGNED_IDS = range(65_432, 65_520)


def is_root() -> bool:
    return os.geteuid() == 0


def server_identity() -> dict[str, Any]:
    """Arguments for Popen that drop root, if there is root to drop."""
    if not is_root():
        return {}
    taken = {user.pw_uid for user in pwd.getpwall()} | {group.gr_gid for group in grp.getgrall()}
    free = next(number for number in _UNASSIGNED_IDS if number not in taken)
    return {"user": free, "group": free, "extra_groups": []}


def setup_identity() -> dict[str, Any]:
    """initdb insists on a user with a name. It ends before there is any data."""
    if not is_root():
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def hand_over(folder: Path, identity: dict[str, Any]) -> None:
    if not identity or folder.stat().st_uid == identity["user"]:
        return
    try:
        # The folder comes last, so that an interrupted pass is repeated.
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, identity["user"], identity["group"], follow_symlinks=False)
    except OSError as error:
        raise LocalError(
            f"PostgreSQL does not run as root, and {folder} cannot be given to another user: {error.strerror}. "
            "Run Evokebase as an ordinary user, or set DATABASE_URL."
        ) from error


def name_from_inside(folder: Path) -> str:
    """The name of a folder for a server that has it as its working directory."""
    return "/proc/self/cwd" if is_root() and Path("/proc/self/cwd").exists() else str(folder)


def site_of(package: str) -> Path:
    """The folder that a package is installed in, without importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise LocalError(f"The package {package} is not installed. Install it, or set DATABASE_URL and REDIS_URL.")
    return Path(spec.origin).parents[1]


@contextmanager
def reachable(family: Family, site: Path, parts: Sequence[str]) -> Iterator[Path]:
    """A folder from which a server can run these parts of `site`."""
    if not is_root():
        yield site
        return
    copy = Path(tempfile.mkdtemp(prefix="evokebase-programs-", dir=_public_temporary_folder()))
    family.add_scratch(copy)
    handle = os.open(copy, os.O_RDONLY)
    try:
        # systemd-tmpfiles does not age out a locked folder.
        fcntl.flock(handle, fcntl.LOCK_SH)
        for part in parts:
            (copy / part).parent.mkdir(parents=True, exist_ok=True)
            if (site / part).is_dir():
                shutil.copytree(site / part, copy / part, copy_function=shutil.copyfile)
            elif (site / part).exists():
                shutil.copyfile(site / part, copy / part)
        for path in [*copy.rglob("*"), copy]:
            path.chmod(0o755)
        yield copy
    finally:
        os.close(handle)
        shutil.rmtree(copy, ignore_errors=True)


def _public_temporary_folder() -> Path:
    for name in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/var/lib"):
        folder = Path(name).resolve()
        if (
            os.access(folder, os.W_OK)
            and all(path.stat().st_mode & stat.S_IXOTH for path in (folder, *folder.parents))
            and not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
        ):
            return folder
    raise LocalError("No temporary folder lets an unprivileged user run a program. Set TMPDIR to one that does.")
