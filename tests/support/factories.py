"""Rows for tests, stored directly and not through an import."""

import datetime as dt
import time

from django.db import transaction
from django.test import Client
from rest_framework.test import APIClient

from evokebase.accounts.models import Centre, Membership, User
from evokebase.accounts.tokens import issue_token
from evokebase.jobs import broker, runner
from evokebase.jobs.models import Job
from evokebase.registry import samples, storage
from evokebase.registry.models import EdssScore, ElectrodeSite, Patient, Rating, Recording, StimulusTest, Sweep, Visit

PASSWORD = "a long test password"


def centre(code="a", **fields):
    return Centre.objects.get_or_create(code=code, defaults={"name": f"Centre {code.upper()}", **fields})[0]


def user(role=None, *centres, name=None):
    """`user("clinician", a)` is named clinician-a."""
    name = name or "-".join([role or "nobody", *(c.code for c in centres)])
    account = User.objects.filter(username=name).first() or User.objects.create_user(name, password=PASSWORD)
    for place in centres:
        Membership.objects.get_or_create(user=account, centre=place, role=role)
    return account


def signed_in(account):
    client = Client()
    client.force_login(account)
    return client


def api(account):
    client = APIClient()
    client.credentials(HTTP_AUTHORIZATION=f"Token {issue_token(account, 'test')}")
    return client


def patient(place, code="P-001", **fields):
    return Patient.objects.create(centre=place, code=code, **{"sex": "female", "birth_year": 1975, **fields})


def visit(owner, date=dt.date(2020, 3, 2)):
    return Visit.objects.get_or_create(patient=owner, date=date)[0]


def sweep_recording(day, engine, sweeps, machine=""):
    digest = samples.combined(samples.digest(sweep.samples_uv) for sweep in sweeps)
    row = Recording.objects.create(visit=day, engine=engine, format="test", machine=machine, digest=digest)
    Sweep.objects.bulk_create(storage.sweep_rows(row, sweeps, ElectrodeSite.objects.standard()))
    return row


def continuous_recording(day, engine, signal, machine=""):
    """`signal` is an `ArrayRecording`."""
    row = Recording.objects.create(
        visit=day,
        engine=engine,
        format="test",
        machine=machine,
        digest=samples.combined(map(samples.digest, signal.samples_uv)),
        span_s=signal.span_s,
        events=[[event.onset_s, event.text] for event in signal.events],
        gaps=[[gap.start_s, gap.end_s] for gap in signal.gaps],
    )
    channels = storage.store_channels(row, signal.channels)
    storage.store_chunks(
        chunk
        for c, values in zip(channels, signal.samples_uv, strict=True)
        for chunk in storage.chunk_rows(c, 0, values)
    )
    return row


@transaction.atomic
def store(cohort, simulated=True):
    """Store `SimulatedPatient`s, making their centres as needed. Their analyses are queued."""
    stored = []
    for one in cohort:
        fields = {name: getattr(one, name) for name in ("sex", "birth_year", "birth_month", "diagnosis", "group")}
        row = patient(centre(one.centre), one.code, simulated=simulated, **fields)
        EdssScore.objects.bulk_create(EdssScore(patient=row, date=s.date, value=s.value) for s in one.edss)
        for seen in one.visits:
            day = visit(row, seen.date)
            if seen.recording is None:
                sweep_recording(day, seen.engine, seen.sweeps, seen.machine)
            else:
                _store_tests(continuous_recording(day, seen.engine, seen.recording, seen.machine), seen.tests)
        stored.append(row)
    return stored


def _store_tests(recording, tests):
    for test in tests:
        fields = {name: getattr(test, name) for name in ("onset_s", "stimulus", "sedation", "temperature_c")}
        row = StimulusTest.objects.create(recording=recording, **fields)
        Rating.objects.bulk_create(Rating(test=row, **vars(rating)) for rating in test.ratings)


def run_jobs(allow_failure=False):
    """Do a worker's job in this process, until nothing is due."""
    while job := next(filter(None, map(runner.claim, broker.QUEUES)), None):
        runner.run(job)
        job.refresh_from_db()
        assert allow_failure or job.state in ("done", "cancelled"), f"{job}: {job.error}"


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"still waiting; jobs: {list(Job.objects.exclude(state='done').values())[:5]}"
        )
        time.sleep(0.1)
    return result


def wait_for_jobs(timeout_s=120):
    """Until a real worker has ended every job."""
    wait_until(lambda: not Job.objects.active().exists(), timeout_s)
