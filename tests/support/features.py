"""A generated MEP, and the comparison of a family with an independent computation."""

from functools import cache

import numpy as np
import pytest

from evokebase_analysis.features import FEATURE_NAMES, extract_features
from evokebase_analysis.features.views import SHORT, make_views

TIMES_MS = (70 + np.arange(1850)) / 19.2


def generated_sweep(seed=0):
    """Three potentials on drift and coloured noise. RandomState's stream is the same in every NumPy version."""
    random = np.random.RandomState(seed)
    sweep = np.convolve(random.normal(0, 4, 1856), np.hanning(7), "valid") + random.normal(0, 1, 1850) + 0.3 * TIMES_MS
    for centre_ms, width_ms, size_uv in ((26, 1.8, 1500), (30, 1.1, -500), (37, 2.5, 300)):
        time = (TIMES_MS - centre_ms - random.uniform(-1, 1)) / width_ms
        sweep -= size_uv * time * np.exp(-(time**2) / 2)
    return sweep


def features_of(sweep):
    return dict(zip(FEATURE_NAMES, extract_features([sweep])[0], strict=True))


@cache
def example():
    """The generated sweep's views by key, and its features."""
    sweep = generated_sweep()
    return {view.key: series for view, series in make_views(sweep).items()}, features_of(sweep)


def assert_family_matches(family, oracle):
    """`oracle(series)` yields (statistic, value) for every statistic of the family, and is tried on each short view."""
    views, features = example()
    for view in SHORT:
        prefix = f"{family}.{view.key}."
        ours = {name.removeprefix(prefix): value for name, value in features.items() if name.startswith(prefix)}
        assert ours == pytest.approx(dict(oracle(views[view.key])), rel=1e-5, abs=1e-6), view.key


def autocorrelation(x, lag):
    x = x - np.mean(x)
    return np.correlate(x, x, "full")[len(x) - 1 + lag] / (x @ x)


def pearson(a, b):
    return np.corrcoef(a, b)[0, 1]


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def line_slope(x, y):
    return np.polyfit(x, y, 1)[0]


def sign_changes(x):
    return np.mean(np.diff(x > 0))


def or_zero(statistic, values):
    return statistic(values) if len(values) else 0


def runs(mask):
    return [len(run) for run in "".join("x" if held else " " for held in mask).split()]


def quantile_bins(x, size):
    return np.array([np.sum(x < value) * size // len(x) for value in x])


def word_entropy(words):
    _, counts = np.unique(np.array(list(words)), axis=0, return_counts=True)
    return -np.sum(counts / counts.sum() * np.log(counts / counts.sum()))


def mean_and_sd(values, weights):
    centre = np.average(values, weights=weights)
    return centre, np.sqrt(np.average((values - centre) ** 2, weights=weights))
