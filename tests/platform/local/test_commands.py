import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from evokebase.cli import COMMANDS
from tests.support.supervised import evokebase

ROOT = Path(__file__).resolve().parents[3]


def test_help_lists_every_command():
    listed = {line.split()[0] for line in evokebase("--help").stdout.splitlines() if line.startswith("    ")}
    assert listed >= COMMANDS.keys()


def test_reading_the_arguments_loads_nothing_heavy():
    code = "import sys; from evokebase.cli import _parser; _parser('serve'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"django", "numpy", "celery"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["token", "admin"], "Name the data folder with --data-dir"),
        (["token", "admin", "--data-dir", "mistyped"], "is not an Evokebase data folder"),
        (["manage", "showmigrations", "--data-dir", "mistyped"], "is not an Evokebase data folder"),
        (["web"], "Set DATABASE_URL, REDIS_URL, SECRET_KEY"),
        (["serve", "--port", "70000"], "is not a port"),
    ],
)
def test_a_mistake_is_explained_and_makes_no_folder(tmp_path, arguments, message):
    result = evokebase(*arguments, cwd=tmp_path)
    assert result.returncode != 0
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert result.stdout == ""
    assert list(tmp_path.iterdir()) == []


def test_with_two_folders_at_hand_the_operator_must_choose(tmp_path):
    for name in ("evokebase-data", "evokebase-demo"):
        (tmp_path / name / "run").mkdir(parents=True)
    assert "Say which with --data-dir" in evokebase("token", "admin", cwd=tmp_path).stderr


def test_a_file_is_refused_as_the_data_folder(tmp_path):
    (tmp_path / "notes").touch()
    assert "as the data folder" in evokebase("manage", "migrate", "--data-dir", tmp_path / "notes").stderr


def _pins(name):
    lines = (ROOT / name).read_text().splitlines()
    return {canonicalize_name(line.split("==")[0]) for line in lines if "==" in line}


def _needed(requirements):
    seen, waiting = set(), [Requirement(text) for text in requirements]
    while waiting:
        requirement = waiting.pop()
        for key in {(canonicalize_name(requirement.name), extra) for extra in ("", *requirement.extras)} - seen:
            seen.add(key)
            children = map(Requirement, metadata.requires(requirement.name) or ())
            waiting += [child for child in children if not child.marker or child.marker.evaluate({"extra": key[1]})]
    return {name for name, _ in seen}


def test_every_package_that_gets_installed_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    runtime = _pins("requirements.txt")
    assert _needed(project["project"]["dependencies"]) - runtime == set()
    assert _needed(project["dependency-groups"]["dev"]) - runtime - _pins("requirements-dev.txt") == set()
