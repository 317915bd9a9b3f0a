"""Automutual information: how much one point says about a later one, linearly or not."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("information", "Dependence on the earlier signal")

LAGS = (1, 2, 4, 7, 11, 16, 24, 36, 55, 80)
RANGE_LAGS = (1, 4, 11, 24, 55)
BINS = 5


def automutual(symbols: Array, lags: tuple[int, ...]) -> Array:
    """The plug-in mutual information in nats of each series with itself at each lag."""
    rows, length = symbols.shape
    # Points past the end fall in a bin of their own, which is then dropped.
    padded = np.concatenate([symbols, np.full((rows, max(lags)), BINS)], axis=1)
    later = padded.take(np.add.outer(lags, np.arange(length)), axis=1)
    joint = nm.tally(later + (BINS + 1) * symbols[:, None], BINS * (BINS + 1)).reshape(rows, -1, BINS, BINS + 1)[
        ..., :BINS
    ]
    return np.asarray(
        nm.entropy(joint.sum(axis=2)) + nm.entropy(joint.sum(axis=3)) - nm.entropy(joint.reshape(rows, len(lags), -1))
    )


@FAMILY.block(
    Stat(
        "quantile_lag{0}",
        "dependence on the level {ms} before",
        "Automutual information at {ms}, in 5 equally full bins",
        LAGS,
    ),
    Stat(
        "range_lag{0}",
        "dependence of large deflections {ms} apart",
        "Automutual information at {ms}, in 5 equally wide bins",
        RANGE_LAGS,
    ),
    Stat("decay", "speed at which dependence fades", "Slope of the automutual information on the log lag"),
    Stat("centre", "typical reach of dependence", "Mean log lag, weighted by the automutual information"),
    Stat(
        "revival",
        "return of dependence after a delay",
        "Sum of the rises of the automutual information from one lag to the next",
    ),
    Stat(
        "first_minimum",
        "delay of least dependence",
        "The first of 10 lags after which the automutual information rises",
    ),
)
def curves(s: Stack) -> list[Array]:
    curve = automutual(s.symbols(BINS), LAGS)
    low, high = s.ordered[:, :1], s.ordered[:, -1:]
    by_range = np.minimum((BINS * (s.x - low) / (high - low)).astype(int), BINS - 1)
    rises = nm.steps(curve)
    return [
        curve,
        automutual(by_range, RANGE_LAGS),
        nm.slope(curve, np.log(LAGS)),
        nm.dot(nm.shares(curve), np.log(LAGS)),
        nm.total(np.maximum(rises, 0)),
        np.array(LAGS)[nm.first(rises > nm.TINY)],
    ]
