"""The versions of the code and the libraries that a result came from."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import evokebase_analysis
from evokebase_analysis.engines import get_engine

_PACKAGES = ("evokebase", "numpy", "scipy", "scikit-learn", "numba")


def _release(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "checkout"


@cache
def _installed() -> dict[str, str]:
    root, source = Path(evokebase_analysis.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        source.update(path.read_bytes())
    packages = {name: _release(name) for name in _PACKAGES}
    return {**packages, "python": platform.python_version(), "source": source.hexdigest()[:16]}


def versions(engine: str) -> dict[str, str]:
    """`source` is a hash of the analysis package, which tells apart checkouts between releases."""
    return {**_installed(), "engine": get_engine(engine).about.version}


def changed_since(recorded: dict[str, str], engine: str) -> list[str]:
    """The releases that differ from the recorded ones."""
    now = versions(engine)
    return [f"{name} {recorded[name]} to {now[name]}" for name in (*_PACKAGES, "engine") if recorded[name] != now[name]]
