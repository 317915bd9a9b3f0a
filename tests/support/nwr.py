"""Reflex sweeps whose z-score is known, and simulated cohorts that several tests share."""

from functools import cache

import numpy as np

from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.signals import Sweep
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.nwr import simulate_cohort


def known_sweep(z_score, site=1, rate_hz=2000.0, **fields):
    """Rectified, the background alternates between 1 and 3 µV: a mean of 2 and an SD of 1. The peak is at 100 ms."""
    samples = np.resize([1.0, -3.0, -1.0, 3.0], round(0.35 * rate_hz))
    samples[round(0.2 * rate_hz)] = -(2 + z_score)
    return Sweep(samples, rate_hz, -100.0, site=f"site{site}", **fields)


@cache
def cohort(subjects, seed=0, gains=(1.0,), **options):
    return cases_of(ENGINE, simulate_cohort(subjects, seed=seed, gains=gains, **options))


def ragged_cohort():
    """Three sampling rates, three repeats at four sites, repeat visits and spoilt sweeps."""
    rates_hz = (1000.0, 2000.0, 9600.0)
    return cohort(64, sites=(3, 4, 7, 10), repeats=3, rates_hz=rates_hz, returning_share=0.4, faulty_share=0.1)


@cache
def ragged_models():
    return ENGINE.learner.fit(ragged_cohort(), ENGINE.learner.settings_class(), 0)
