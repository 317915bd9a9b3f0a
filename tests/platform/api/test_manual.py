"""The example of docs/api.md, as a reader would run it."""

import dataclasses
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from evokebase.accounts.models import AuditEvent
from evokebase.accounts.tokens import issue_token
from evokebase_analysis.io import write_sweep_table
from evokebase_analysis.simulate.mep_sweeps import Machine, Response, simulate_sweep
from tests.support import factories as make

MANUAL = Path(__file__).resolve().parents[3] / "docs" / "api.md"


def test_the_example_uploads_measures_and_corrects(live_server, transactional_db, tmp_path):
    (script,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (tmp_path / "example.py").write_text(script)
    arguments = re.search(r"^python (example\.py .*)$", MANUAL.read_text(), re.MULTILINE)[1].split()
    sweep = simulate_sweep(Response(23.0, 2000.0), Machine(), np.random.default_rng(0))
    write_sweep_table(tmp_path / "left_apb.csv", [dataclasses.replace(sweep, site="APB", side="left")], "columns")
    token = issue_token(make.user("coordinator", make.centre("a")), "example")
    environment = {**os.environ, "EVOKEBASE_URL": live_server.url, "EVOKEBASE_TOKEN": token, "no_proxy": "*"}

    with subprocess.Popen(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
    ) as example:
        try:
            make.wait_until(lambda: make.run_jobs() or example.poll() is not None)
        finally:
            example.kill()
        printed = example.stdout.read().decode()

    assert example.returncode == 0
    measured_ms, corrected_ms = map(float, re.findall(r"left APB latency_ms: (\S+)", printed))
    assert (measured_ms, corrected_ms) == (pytest.approx(23.0, abs=1), 21.5)
    line = AuditEvent.objects.get(kind="sweep", action="update")
    assert (line.username, line.reason) == ("coordinator-a", "Onset read from the trace")
