"""Writes this release's backup into kept/: `.venv/bin/python -m tests.platform.backups.make_fixture`.

Run it once for each release, and never change an earlier release's file: every later one must restore it.
Everything in it is simulated, and coarsened to keep the file small.
"""

import io
import secrets
import tempfile
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from evokebase.local.instance import django_ready
from evokebase.local.services import running_services
from evokebase_analysis.eeg.names import CHAINS
from evokebase_analysis.simulate import eeg, mep, nwr

KEPT = Path(__file__).parent / "kept"
PROJECT = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]


def rounded(samples_uv, step_uv):
    return np.round(samples_uv / step_uv) * step_uv


def coarse(patient, step_uv):
    visits = []
    for visit in patient.visits:
        sweeps = tuple(replace(sweep, samples_uv=rounded(sweep.samples_uv, step_uv)) for sweep in visit.sweeps)
        visits.append(replace(visit, sweeps=sweeps, recording=visit.recording and thinned(visit.recording, step_uv)))
    return replace(patient, visits=tuple(visits))


def thinned(recording, step_uv):
    """The left and the midline chains, at 80 Hz."""
    wanted = {electrode for chain in CHAINS[::2] for electrode in chain}
    kept = [pair for pair in zip(recording.channels, recording.samples_uv, strict=True) if pair[0].electrode in wanted]
    channels = tuple(replace(channel, rate_hz=80.0) for channel, _ in kept)
    samples_uv = tuple(rounded(resample_poly(samples_uv, 2, 5), step_uv) for _, samples_uv in kept)
    return replace(recording, channels=channels, samples_uv=samples_uv)


def fill():
    from django.core.management import call_command

    from evokebase.accounts.models import User
    from evokebase.assessments.models import Assessment
    from evokebase.imports.cohorts import write_cohort
    from evokebase.jobs.models import Job
    from evokebase.registry import changes
    from evokebase.registry.erasure import erase
    from evokebase.registry.models import Patient
    from tests.support import factories, imports, modelling
    from tests.support.world import every_role

    call_command("migrate", verbosity=0)
    centre = factories.centre("a")
    owner = every_role(centre, "owner")
    only = {"seed": 1, "centres": ("a",)}
    reflexes = nwr.simulate_cohort(48, **only, gains=(1,), sites=(3,), repeats=2, rates_hz=(1000.0,))
    patients = [
        *(coarse(patient, 1) for patient in reflexes),
        *(coarse(patient, 10) for patient in mep.simulate_cohort(1, **only, visits=1, complete=True)),
        *(coarse(patient, 4) for patient in eeg.simulate_cohort(1, **only, rates_hz=(200.0,))),
    ]
    write_cohort(cohort := io.BytesIO(), patients)
    imports.imported(owner, centre, {"cohort.zip": cohort.getvalue()})
    Job.objects.update(queue="quick")
    modelling.activated(modelling.trained("nwr", user=owner, preset="published"))
    assert not Assessment.objects.exclude(error="").exists()
    erase(owner, factories.patient(centre, "GONE", simulated=True), "Consent was withdrawn")
    # Its analysis is left waiting.
    changes.correct(owner, Patient.objects.get(code="MS-001"), {"diagnosis": "SPMS"}, reason="Revised", revision=None)
    User.objects.update(password="!")


def main():
    with tempfile.TemporaryDirectory() as scratch, running_services(scratch, durable=False, external=False) as services:
        with django_ready({**services.environment, "SECRET_KEY": secrets.token_hex(32)}):
            from evokebase.local.backups.saving import back_up

            fill()
            manifest = back_up(plain := Path(scratch, "backup"))
        KEPT.mkdir(exist_ok=True)
        target = KEPT / f"{PROJECT['version']}.zip"
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as packed:
            for name in source.namelist():
                packed.writestr(name, source.read(name))
    print(f"{target}: {target.stat().st_size / 1000:.0f} kB ({manifest})")


if __name__ == "__main__":
    main()
