"""The number of queries behind each page and API list. It must not depend on how much there is to show."""

import dataclasses
import datetime as dt

from django.core.cache import cache
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from evokebase.modelling import comparison, runs, versions
from evokebase.registry.models import StimulusTest
from evokebase_analysis.cases import EdssScore
from evokebase_analysis.simulate import eeg, mep, nwr
from tests.support import factories as make
from tests.support import modelling
from tests.support.routes import routes
from tests.support.world import every_role, open_import

PINNED = {
    "patient list": 9, "home": 13, "overview": 53, "jobs": 7, "audit": 5,
    "mep patient": 14, "mep visit": 14, "nwr patient": 13, "nwr visit": 13, "eeg patient": 17, "eeg visit": 16,
    "centres/": 3, "patients/": 4, "visits/": 4, "edss/": 4, "recordings/": 5, "sweeps/": 4, "tests/": 4, "ratings/": 4,
    "imports/": 3, "assessments/": 4, "cohorts/": 3, "runs/": 5, "models/": 3, "comparisons/": 3, "estimates/": 4,
    "jobs/": 3,
}  # fmt: skip
ONLY_A = {"seed": 1, "centres": ("a",)}


def store_mep_cohort():
    """Every other patient progresses, so that 24 visits are enough to train on."""
    cohort = []
    for number, one in enumerate(mep.simulate_cohort(24, visits=24, complete=True, **ONLY_A)):
        day = one.visits[0].date
        scores = (EdssScore(day, 2.0), EdssScore(day + dt.timedelta(days=730), 2.0 + 2 * (number % 2)))
        cohort.append(dataclasses.replace(one, edss=scores))
    return make.store(cohort)


def train(user, seed):
    return modelling.trained(
        "mep", user=user, preset="baseline", settings={"splits": 2}, options={"folds": 2}, seed=seed
    )


def repeat_visits(patient, simulated, times):
    """The patient gets `times` earlier visits like their first, and its first gets a second recording."""
    first = simulated.visits[0]
    for year in range(1, times + 1):
        day = make.visit(patient, first.date - dt.timedelta(days=100 * year))
        if first.recording is None:
            make.sweep_recording(day, first.engine, first.sweeps)
        else:
            recording = make.continuous_recording(day, first.engine, first.recording)
            StimulusTest.objects.create(recording=recording, onset_s=first.tests[0].onset_s)


def counts(user, patients):
    addresses = {"patient list": reverse("patients"), "home": reverse("home"), "overview": reverse("home-overview")}
    addresses |= {"jobs": reverse("jobs"), "audit": f"{reverse('audit')}?q=visit"}
    for engine, patient in patients.items():
        addresses[f"{engine} patient"] = patient.get_absolute_url()
        addresses[f"{engine} visit"] = patient.visits.latest("date").get_absolute_url()
    lists = (route.name for route in routes() if route.name.startswith("api:") and route.name.endswith("-list"))
    addresses |= {(address := reverse(name)).removeprefix("/api/v1/"): f"{address}?page_size=1000" for name in lists}
    pages, api, found, sizes = make.signed_in(user), make.api(user), {}, {}
    pages.get("/account/"), api.get("/api/v1/centres/")  # A session and a token are written to on first use.
    cache.clear()
    for name, address in addresses.items():
        with CaptureQueriesContext(connection) as queries:
            answer = (api if name.endswith("/") else pages).get(address)
        assert answer.status_code == 200, name
        # Either is also touched once in a while afterwards.
        found[name] = sum(not query["sql"].startswith(("UPDATE", "SAVEPOINT", "RELEASE")) for query in queries)
        sizes[name] = len(answer.json()["results"]) if name.endswith("/") else len(answer.content)
    return found, sizes


def test_query_counts_are_pinned_and_do_not_grow_with_the_data(centre):
    # The overview counts each centre's data quality, so both states have two centres.
    user = [every_role(own, "owner") for own in (centre, make.centre("b"))][-1]
    simulated = {
        "mep": next(mep.simulate_cohort(1, visits=1, complete=True, **ONLY_A)),
        "nwr": next(iter(nwr.simulate_cohort(1, **ONLY_A))),
        "eeg": next(iter(eeg.simulate_cohort(1, rates_hz=(200.0,), **ONLY_A))),
    }
    patients = {key: make.store([dataclasses.replace(one, code=key)])[0] for key, one in simulated.items()}
    store_mep_cohort()
    active = modelling.activated(train(user, 1))
    comparison.start_comparison(user, active, versions.register(train(user, 2), "", "owner"))
    runs.cancel_run(user, runs.start_run(user, active.run.cohort, preset="baseline"))
    open_import(user, "NEW-1")
    make.run_jobs()
    before, small = counts(user, patients)
    assert patients["mep"].assessments.get().estimates.get().probability is not None

    make.store(dataclasses.replace(one, code=f"{key}-2", centre="b") for key, one in simulated.items())
    for key, patient in patients.items():
        repeat_visits(patient, simulated[key], 3)
    third = versions.register(train(user, 3), "", "owner")
    comparison.start_comparison(user, active, third)
    for _ in range(2):
        runs.cancel_run(user, runs.start_run(user, third.run.cohort, preset="baseline"))
    open_import(user, "NEW-2")
    make.run_jobs()
    after, large = counts(user, patients)

    assert before == PINNED
    assert after == PINNED
    assert [name for name in small if name.endswith("/") and not 0 < small[name] < large[name]] == ["centres/"]
