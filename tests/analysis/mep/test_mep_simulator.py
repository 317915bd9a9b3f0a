import datetime as dt
from collections import Counter

import numpy as np
import pytest

from evokebase_analysis import stats
from evokebase_analysis.mep import labels, visit
from evokebase_analysis.mep.limbs import USABLE
from evokebase_analysis.mep.settings import MeasureSettings
from evokebase_analysis.signals import Sweep
from evokebase_analysis.simulate import mep


@pytest.fixture
def outlines(monkeypatch):
    """Each sweep is just its late share and its onset, which makes a large cohort cheap."""
    monkeypatch.setattr(mep, "simulate_sweep", lambda r, *_, **__: Sweep(np.array([r.late_share, r.onset_ms]), 1.0))


def visits_of(cohort):
    """The outcome of each visit (NaN without follow-up), and what might foretell it."""
    rows = []
    for patient in cohort:
        for seen in patient.visits:
            t0 = labels.baseline_score(patient.edss, seen.date)
            t1 = t0 and labels.follow_up_score(patient.edss, t0)
            late, latency = np.mean([sweep.samples_uv for sweep in seen.sweeps], axis=0)
            outcome = labels.progressed(t0, t1) if t1 else np.nan
            rows.append([outcome, late, latency, t0.value if t0 else np.nan, patient.centre == "c"])
    return dict(zip(("outcome", "late", "latency", "edss", "centre"), np.array(rows).T, strict=True))


@pytest.mark.parametrize(
    ("effect", "telling"),
    [
        ("realistic", {"latency": (0.68, 0.8), "edss": (0.55, 0.75), "late": (0.53, 0.7)}),
        ("waveform", {"late": (0.85, 0.97)}),
        ("centre", {"centre": (0.65, 0.8)}),
        ("none", {}),
    ],
)
def test_only_what_was_planted_foretells_the_outcome_at_the_papers_size(outlines, effect, telling):
    cohort = list(mep.paper_cohort(1, effect))
    columns = visits_of(cohort)
    outcome = columns.pop("outcome")
    assert (len(cohort), outcome.size) == (419, 2502)
    assert 0.09 < outcome.mean() < 0.135
    for name, values in columns.items():
        low, high = telling.get(name, (0.42, 0.58))
        assert low < stats.auc(outcome.astype(int), values) < high, name


def test_the_demo_ends_near_today_and_never_after(outlines):
    cohort = list(mep.demo_cohort())
    days = [seen.date for patient in cohort for seen in patient.visits]
    assert (len(cohort), len(days)) == (130, 520)
    assert 0 <= (dt.date.today() - max(days)).days < 60
    assert max(score.date for patient in cohort for score in patient.edss) <= dt.date.today()
    assert all(len({seen.date for seen in patient.visits}) == len(patient.visits) for patient in cohort)
    outcome = visits_of(cohort)["outcome"]
    assert 0.08 < np.isnan(outcome).mean() < 0.25
    assert 0.09 < np.nanmean(outcome) < 0.135


def test_sweeps_are_a_machines_and_now_and_then_spoilt():
    visits = [
        seen for patient in mep.simulate_cohort(30, seed=0, visits=60, sweeps_per_limb=2) for seen in patient.visits
    ]
    sweeps = [sweep for seen in visits for sweep in seen.sweeps]
    assert {sweep.samples_uv.size for sweep in sweeps} == {1920, 2000}
    assert all((sweep.samples_uv % 0.25 == 0).all() for sweep in sweeps)
    rows = visit.measure_sweeps(sweeps, MeasureSettings())["sweeps"]
    flags = Counter(flag for row in rows for flag in row["flags"])
    assert flags.keys() == {"facilitated", "clipped", "absent", "mains_noise"}
    assert flags.total() < 0.15 * len(rows)


def test_a_complete_cohort_is_wholly_usable_and_the_same_every_time():
    cohort, again = (list(mep.simulate_cohort(6, seed=2, complete=True)) for _ in range(2))
    for seen in (seen for patient in cohort for seen in patient.visits):
        limbs = visit.measure_sweeps(seen.sweeps, MeasureSettings())["limbs"]
        assert [limb["state"] in USABLE for limb in limbs] == [True] * 4
    assert cohort[-1].edss == again[-1].edss
    assert np.array_equal(cohort[-1].visits[-1].sweeps[-1].samples_uv, again[-1].visits[-1].sweeps[-1].samples_uv)
