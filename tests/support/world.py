"""One centre that holds one of everything, for the tests that visit every route."""

import dataclasses
from contextlib import contextmanager

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.urls import reverse

from evokebase.accounts.access import Role
from evokebase.accounts.tokens import issue_token
from evokebase.imports.models import Import
from evokebase.jobs.models import Job
from evokebase.modelling import comparison, versions
from evokebase.modelling.models import Cohort, Estimate
from evokebase.registry import changes
from evokebase.registry.models import Patient, Rating, Recording, StimulusTest, Sweep
from evokebase_analysis import engines
from evokebase_analysis.simulate import eeg, mep, nwr
from tests.support import factories as make
from tests.support import modelling
from tests.support.toy.cohort import toy_patients

MARK = "secret-7"
"""In every code and text of centre a, so that it gives away any leak."""
HOSTILE = f"<img src=x id={MARK}>\"'%{{x}}"


@dataclasses.dataclass
class World:
    owner: object
    """Holds every role at centre a."""
    ids: dict
    """The row that stands for each kind, by the name of its URL parameter."""
    patients: dict
    active_model: object

    def url(self, route):
        return reverse(route.name, kwargs={name: self._value(route.name, name) for name in route.parameters})

    def _value(self, route, parameter):
        if parameter == "pk":
            kind = route.removeprefix("api:").split("-")[0]
            parameter = f"{ {'edssscore': 'edss', 'stimulustest': 'test'}.get(kind, kind) }_id"
        own = {
            ("nwr:stimuli", "visit_id"): self.patients["nwr"].visits.first().pk,
            ("eeg:recording", "recording_id"): self.ids["eeg_recording_id"],
            ("eeg:window", "recording_id"): self.ids["eeg_recording_id"],
            ("cohort-table", "name"): "members",
            ("run-table", "name"): "performance",
            ("import-template", "name"): "edss",
            ("import-report", "name"): "problems",
        }
        return own[route, parameter] if (route, parameter) in own else self.ids[parameter]


def every_role(centre, name):
    return [make.user(role, centre, name=name) for role in Role.values][-1]


def open_import(user, code):
    """One score of a new patient at centre a. It has a preview once the jobs have run."""
    table = SimpleUploadedFile("edss.csv", f"patient,date,edss\n{code},2020-01-02,2.5\n".encode())
    answer = make.api(user).post("/api/v1/imports/", {"centre": "a", "files": [table]}, format="multipart")
    return Import.objects.get(pk=answer.json()["id"])


def build():
    """The toy engine must be registered."""
    centre = make.centre("a")
    owner = every_role(centre, "owner")
    make.store(toy_patients(30, rates=(0.5,), effect=2, prefix=MARK))
    cohorts = {
        "mep": mep.simulate_cohort(1, seed=1, centres=("a",), visits=3, complete=True),
        "nwr": nwr.simulate_cohort(1, seed=1, centres=("a",)),
        "eeg": eeg.simulate_cohort(1, seed=1, centres=("a",), rates_hz=(200.0,)),
    }
    patients = {
        key: make.store(dataclasses.replace(one, code=f"{key}{HOSTILE}", diagnosis=HOSTILE) for one in cohort)[0]
        for key, cohort in cohorts.items()
    }
    Recording.objects.update(machine=HOSTILE, notes=[HOSTILE])
    Recording.objects.filter(engine="eeg").update(events=[[5, HOSTILE]])
    Sweep.objects.update(channel=HOSTILE)
    StimulusTest.objects.update(sedation=HOSTILE)
    Rating.objects.filter(pk=Rating.objects.first().pk).update(rater=HOSTILE)
    changes.correct(owner, patients["mep"], {"birth_month": None}, reason=HOSTILE, revision=None)
    for patient in Patient.objects.all():
        patient.save()

    first, second = (modelling.trained("toy", user=owner, seed=seed) for seed in (1, 2))
    active, idle = modelling.activated(first), versions.register(second, "", owner.username)
    Cohort.objects.update(name=HOSTILE)
    compared = comparison.start_comparison(owner, active, idle)
    issue_token(owner, HOSTILE)
    upload = open_import(owner, f"new-{MARK}")
    make.run_jobs()

    visit = patients["mep"].visits.earliest("date")
    test = StimulusTest.objects.get()
    rows = {
        "centre": centre,
        "user": make.user("clinician", centre, name=f"member-{MARK}"),
        "token": owner.tokens.get(name=HOSTILE),
        "patient": patients["mep"],
        "edss": patients["mep"].edss_scores.first(),
        "visit": visit,
        "recording": visit.recordings.first(),
        "eeg_recording": test.recording,
        "sweep": visit.recordings.first().sweeps.first(),
        "test": test,
        "rating": test.ratings.first(),
        "assessment": visit.assessments.get(),
        "import": upload,
        "job": Job.objects.filter(centre=centre).first(),
        "cohort": second.cohort,
        "run": second,
        "model": idle,
        "comparison": compared,
        "estimate": Estimate.objects.first(),
    }
    return World(owner, {"file": "patients.csv", **{f"{k}_id": row.pk for k, row in rows.items()}}, patients, active)


@contextmanager
def toy_engine():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(engines.PACKAGES, "toy", "tests.support.toy")
        yield


@contextmanager
def shared_world(django_db_blocker):
    """For a module's fixture. Each test then works inside its own savepoint."""
    with toy_engine(), django_db_blocker.unblock(), transaction.atomic():
        yield build()
        transaction.set_rollback(True)
