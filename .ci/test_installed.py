"""Evokebase as a user installs it, away from the checkout: `make test-installed`. The git URL gives the last commit."""

import os
import re
import subprocess
import sys
import venv
from importlib import metadata
from pathlib import Path

import pytest
import requests
from packaging.requirements import Requirement

from tests.support.supervised import supervised, until

ROOT = Path(__file__).resolve().parents[1]


def environment_with_the_dependencies(folder):
    """Links, so that nothing is downloaded again. Only what requirements.txt pins is there, and no test tool."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().splitlines() if "==" in line]
    for package in (metadata.distribution(pin.name) for pin in pins if not pin.marker or pin.marker.evaluate()):
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__", *os.listdir(packages)}:  # noqa: PTH208
            (packages / name).symlink_to(package.locate_file(name))
    return packages


def built_wheel(folder):
    """By way of the source distribution, as a release is built."""
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def signed_in(address, name, password):
    browser = requests.Session()
    browser.trust_env = False
    browser.get(f"{address}/accounts/login/").raise_for_status()
    form = {"login": name, "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
    assert browser.post(f"{address}/accounts/login/", form).url == f"{address}/"
    return browser


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo_runs_with_its_templates_and_static_files(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    packages, programs = environment_with_the_dependencies(tmp_path / "venv"), tmp_path / "venv" / "bin"
    wanted = built_wheel(tmp_path / "dist") if source == "wheel" else f"git+{ROOT.as_uri()}"
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--python", programs / "python"]
    subprocess.run([*pip, "install", "--quiet", wanted], check=True)

    templates = packages / "evokebase" / "templates"
    text = "".join(path.read_text() for path in templates.rglob("*.html"))
    static_files = set(re.findall(r"{% static ['\"]([^'\"]+)", text))
    assert {"evokebase/site.css", "plotly/plotly.min.js"} <= static_files

    with supervised("demo", tmp_path / "demo", program=[programs / "evokebase"]) as site:
        address = f"http://127.0.0.1:{site.port}"
        browser = signed_in(address, "analyst", site.logins["analyst"])

        def get(path):
            answer = browser.get(address + path, allow_redirects=False)
            assert answer.status_code == 200, path
            return answer

        def listed(path):
            return get(f"/api/v1/{path}").json()["results"]

        for name in static_files:
            get(f"/static/{name}")
        if source == "git":  # The code is the same, so one whole demo is enough.
            get(f"/patients/{until(lambda: listed('patients/'), 600, pause_s=2)[0]['id']}/")
            return
        until(lambda: len(listed("models/?active=true")) == 3, 1200, pause_s=2)
        for model in listed("models/?active=true"):
            patient = listed(f"assessments/?engine={model['engine']}")[0]["patient"]
            for page in (f"/models/{model['id']}/", f"/runs/{model['run']}/", f"/patients/{patient}/"):
                assert "imulated" in get(page).text
        assert listed("jobs/?state=failed") == []
        assert "Traceback" not in site.output
