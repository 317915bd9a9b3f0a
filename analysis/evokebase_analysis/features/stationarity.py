"""How statistics change from window to window, and how a part compares with the whole."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    FULL,
    Stack,
)

FAMILY = Family("stationarity", "Change along the sweep")

_MEASURES = (
    ("mean", "level", "mean"),
    ("sd", "activity", "SD"),
    ("skewness", "peak asymmetry", "skewness"),
    ("lag1", "smoothness", "lag-1 autocorrelation"),
)
WINDOWED = [(length, *measure) for length in (10, 46) for measure in _MEASURES]
FIFTHS = [(part, *measure) for measure in _MEASURES for part in range(1, 6)]


@FAMILY.block(
    Stat(
        "half_window_mean_sd",
        "slowness of the return to baseline",
        "SD of the means of three half-length windows, a quarter apart, over the SD of the series. "
        "The most chosen APB feature in Yperman et al. 2020",
    ),
    views=(FULL,),
)
def half_windows(s: Stack) -> list[Array]:
    starts = np.arange(3) * (s.length // 4)
    means = nm.side_by_side(*(nm.mean(s.x[:, start : start + s.length // 2]) for start in starts))
    return [means.std(axis=1, ddof=1) / s.x.std(axis=1, ddof=1)]


def _measures(x: Array, length: int) -> Array:
    """(views, measures, windows)"""
    parts = nm.windows(x, length)
    z = nm.standardised(parts)
    return nm.side_by_side(
        nm.mean(parts), nm.sd(parts), nm.dot(z * z, z) / length, nm.dot(z[..., 1:], z[..., :-1]) / length
    )


@FAMILY.block(
    Stat(
        "window{0}_{1}_sd", "variation of {2} between stretches of {ms}", "SD of the {3} of windows of {ms}", WINDOWED
    ),
    Stat(
        "window{0}_{1}_trend",
        "drift of {2} across stretches of {ms}",
        "Correlation with time of the {3} of windows of {ms}",
        WINDOWED,
    ),
    Stat(
        "window{0}_{1}_lag1",
        "persistence of {2} between stretches of {ms}",
        "Lag-1 autocorrelation of the {3} of windows of {ms}",
        WINDOWED,
    ),
    Stat("fifth{0}_{1}", "{2} during part {0} of 5", "The {3} of fifth {0}, in units of the whole series", FIFTHS),
)
def sliding(s: Stack) -> list[Array]:
    both = [_measures(s.x, 10), _measures(s.x, 46)]
    return [
        *(nm.sd(values) for values in both),
        *(nm.correlation(values, np.arange(values.shape[-1])) for values in both),
        *(nm.lag_correlation(values) for values in both),
        both[1],
    ]


@FAMILY.block(
    Stat("kpss", "wandering of the level", "KPSS statistic of level stationarity, with 8 Bartlett lags"),
    Stat(
        "mean_shift_time",
        "time of the main shift in level",
        "Where the cumulative sum is farthest from 0, as a share of the length",
    ),
    Stat(
        "variance_shift",
        "abruptness of the change in activity",
        "Largest distance of the cumulative share of energy from a straight line",
    ),
    Stat(
        "energy{0}_time",
        "time to {0}% of the energy",
        "Share of the length that holds the first {0}% of the energy",
        (10, 50, 90),
    ),
    Stat(
        "halves_distance",
        "difference between the first and second half",
        "Kolmogorov-Smirnov distance between the halves",
    ),
)
def cumulative(s: Stack) -> list[Array]:
    walk = s.x.cumsum(axis=1)
    long_run_variance = 1 + 2 * nm.dot(s.acf[:, 1:9], 1 - np.arange(1, 9) / 9)
    energy = (s.x * s.x).cumsum(axis=1) / s.length
    halves = nm.tally(nm.windows(s.ranks, s.length // 2), s.length).cumsum(axis=-1) / (s.length // 2)
    return [
        nm.dot(walk, walk) / s.length**2 / long_run_variance,
        np.abs(walk).argmax(axis=1) / s.length,
        nm.highest(np.abs(energy - np.arange(1, s.length + 1) / s.length)),
        nm.mean(energy[:, None] < np.array([[0.1], [0.5], [0.9]])),
        nm.highest(np.abs(halves[:, 0] - halves[:, 1])),
    ]
