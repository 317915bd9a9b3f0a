import numpy as np
import pytest
from scipy.stats import binomtest, bootstrap, norm

from evokebase_analysis import stats


@pytest.mark.parametrize(("successes", "trials"), [(0, 7), (7, 7), (1, 3), (81, 263)])
def test_wilson_matches_scipy(successes, trials):
    ours = stats.wilson_interval(successes, trials)
    assert (ours.low, ours.high) == pytest.approx(binomtest(successes, trials).proportion_ci(method="wilson"))


def test_with_one_row_a_patient_the_bootstrap_matches_scipy():
    rng, y = np.random.default_rng(0), np.arange(150) < 50
    scores = y + rng.normal(size=150)
    theirs = bootstrap((y, scores), stats.auc, paired=True, method="percentile", n_resamples=3000, rng=1)
    ours = stats.auc_interval(y, scores, np.arange(150), draws=3000)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval), abs=0.008)


def test_repeating_each_visit_does_not_narrow_the_interval():
    rng, y, patient = np.random.default_rng(0), np.arange(60) < 20, np.arange(60)
    scores = y + rng.normal(size=60)
    once, repeated = (stats.auc_interval(*(np.repeat(x, n) for x in (y, scores, patient))) for n in (1, 6))
    assert (repeated.low, repeated.high) == pytest.approx((once.low, once.high))


def test_the_interval_covers_the_true_auc_of_clustered_visits():
    rng, patient = np.random.default_rng(2), np.repeat(np.arange(100), 4)
    y, truth, covered = patient < 35, norm.cdf(1 / np.sqrt(2)), []
    for seed in range(200):
        scores = y + 0.9 * rng.normal(size=100)[patient] + np.sqrt(0.19) * rng.normal(size=400)
        interval = stats.auc_interval(y, scores, patient, draws=300, seed=seed)
        covered.append(interval.low <= truth <= interval.high)
    assert 0.90 <= np.mean(covered) <= 0.99


def test_the_fast_difference_equals_the_general_bootstrap():
    rng = np.random.default_rng(3)
    y, patient = rng.integers(2, size=90), rng.integers(30, size=90)
    a, b = y + rng.normal(size=(2, 90))
    fast = stats.auc_difference_interval(y, a, b, patient, draws=200)
    slow = stats.bootstrap_interval(lambda r: stats.auc(y[r], a[r]) - stats.auc(y[r], b[r]), patient, draws=200)
    assert vars(fast) == pytest.approx(vars(slow))


def test_perfect_separation_of_a_few_patients_is_not_certainty():
    interval = stats.auc_interval([0, 0, 0, 1, 1, 1, 1], range(7), range(7))
    assert (interval.low, interval.high) == pytest.approx(binomtest(3, 3).proportion_ci())
