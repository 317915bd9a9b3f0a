"""Linear correlation of a series with its own past."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("autocorrelation", "Self-similarity over time")

LAGS = (1, 3, 5, 8, 12, 17, 23, 30, 40, 52, 68, 90, 120)
RANK_LAGS = (1, 4, 10, 25, 60)
SIZE_LAGS = (2, 7, 18, 45)


@FAMILY.block(
    Stat("lag{0}", "self-similarity after {ms}", "Autocorrelation at {ms}", LAGS),
    Stat(
        "decay_time",
        "time over which the signal stays alike",
        "Interpolated lag at which the autocorrelation falls to 1/e",
    ),
    Stat("first_zero", "time to lose self-similarity", "Interpolated lag at which the autocorrelation falls to 0"),
    Stat(
        "first_minimum_lag", "half-period of the main oscillation", "Lag of the autocorrelation's first local minimum"
    ),
    Stat("minimum", "strength of the opposite phase", "Lowest autocorrelation"),
    Stat("echo", "strength of a repeated deflection", "Highest autocorrelation after its first local minimum"),
    Stat(
        "echo_lag", "delay of a repeated deflection", "Lag of the highest autocorrelation after its first local minimum"
    ),
    Stat("memory", "length of the signal's memory", "Sum of the absolute autocorrelations"),
    Stat("memory_centre", "typical delay of self-similarity", "Mean lag, weighted by the squared autocorrelation"),
    Stat(
        "sign_changes",
        "number of oscillations of self-similarity",
        "Share of lags at which the autocorrelation changes sign",
    ),
)
def shape(s: Stack) -> list[Array]:
    acf, lags = s.acf, np.arange(s.length)
    trough = nm.first(nm.steps(acf) > 0)
    later = np.where(lags >= trough[:, None], acf, -1)
    return [
        acf[:, LAGS],
        _falls_to(acf, 1 / np.e),
        _falls_to(acf, 0),
        trough,
        nm.lowest(acf),
        nm.highest(later),
        later.argmax(axis=1),
        nm.total(np.abs(acf)),
        nm.dot(nm.shares(acf * acf), lags),
        nm.changes(acf > 0),
    ]


def _falls_to(acf: Array, level: float) -> Array:
    # The autocorrelations of a centred series sum to -1/2, so one of them is negative.
    rows, below = np.arange(len(acf)), (acf < level).argmax(axis=1)
    before, after = acf[rows, below - 1], acf[rows, below]
    return np.asarray(below - (level - after) / (before - after))


@FAMILY.block(
    Stat(
        "rank_lag{0}",
        "self-similarity of small and large deflections after {ms}",
        "Autocorrelation of the ranks at {ms}",
        RANK_LAGS,
    ),
    Stat(
        "size_lag{0}", "persistence of activity after {ms}", "Autocorrelation of the absolute values at {ms}", SIZE_LAGS
    ),
)
def transformed(s: Stack) -> list[Array]:
    ranks, sizes = nm.standardised(s.ranks), nm.standardised(np.abs(s.x))
    return [
        *(nm.dot(ranks[:, lag:], ranks[:, :-lag]) / s.length for lag in RANK_LAGS),
        *(nm.dot(sizes[:, lag:], sizes[:, :-lag]) / s.length for lag in SIZE_LAGS),
    ]
