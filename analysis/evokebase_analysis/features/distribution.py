"""The distribution of the values, whatever their order."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("distribution", "Spread of amplitudes")

PERCENTILES = (1, 5, 15, 30, 50, 70, 85, 95, 99)
BANDS = (0.1, 0.5, 1, 2)
_OCTILES = np.arange(1, 8) / 8


@FAMILY.block(
    Stat("skewness", "imbalance of positive and negative peaks", "Third standardised moment"),
    Stat("kurtosis", "peakedness", "Fourth standardised moment, less 3"),
    Stat("minimum", "relative depth of the lowest point", "Lowest value"),
    Stat("maximum", "relative height of the highest point", "Highest value"),
    Stat("mean_deviation", "how evenly activity is spread", "Mean absolute deviation from the mean"),
    Stat("above_mean", "time spent above the mean level", "Share of points above the mean"),
    Stat(
        "percentile{0}",
        "relative level exceeded {1}% of the time",
        "Percentile {0}",
        [(p, 100 - p) for p in PERCENTILES],
    ),
    Stat(
        "within{0}sd", "time spent within {0} SD of the baseline", "Share of points within {0} SD of the median", BANDS
    ),
)
def moments(s: Stack) -> list[Array]:
    squares = s.x * s.x
    percentiles = s.quantiles(np.array(PERCENTILES) / 100)
    distance = np.abs(s.x - percentiles[:, PERCENTILES.index(50), None])
    return [
        nm.dot(squares, s.x) / s.length,
        nm.dot(squares, squares) / s.length - 3,
        s.ordered[:, 0],
        s.ordered[:, -1],
        nm.mean(np.abs(s.x)),
        nm.mean(s.x > 0),
        percentiles,
        nm.mean(distance[:, None] < np.array(BANDS)[:, None]),
    ]


@FAMILY.block(
    Stat("iqr", "size of the background activity", "Interquartile range"),
    Stat("quartile_skewness", "lopsidedness of the small deflections", "Bowley's skewness of the quartiles"),
    Stat("octile_kurtosis", "contrast of medium and small deflections", "Moors's kurtosis of the octiles"),
    Stat("l_skewness", "lopsidedness of the deflections", "Third L-moment over the second"),
    Stat("l_kurtosis", "contrast of large and small deflections", "Fourth L-moment over the second"),
    Stat("shortest_half", "tightness of the baseline", "Length of the shortest interval that holds half of the points"),
    Stat("largest_gap", "largest gap between amplitudes", "Largest gap between sorted values, over the range"),
    Stat("spacing_entropy", "variety of amplitudes", "Mean logarithm of the gap between sorted values 10 ranks apart"),
)
def robust_shape(s: Stack) -> list[Array]:
    e1, e2, e3, e4, e5, e6, e7 = s.quantiles(_OCTILES).T
    rank = np.arange(s.length)
    # Hosking's probability-weighted moments; the zeroth is the mean, which is 0.
    b1, b2, b3 = nm.dot(s.ordered[:, None], np.cumprod([(rank - k) / (s.length - 1 - k) for k in range(3)], axis=0)).T
    return [
        e6 - e2,
        nm.ratio(e6 + e2 - 2 * e4, e6 - e2),
        nm.ratio(e7 - e5 + e3 - e1, e6 - e2),
        nm.ratio(6 * b2 - 6 * b1, 2 * b1),
        nm.ratio(20 * b3 - 30 * b2 + 12 * b1, 2 * b1),
        nm.lowest(nm.steps(s.ordered, s.length // 2)),
        nm.highest(nm.steps(s.ordered)) / (s.ordered[:, -1] - s.ordered[:, 0]),
        nm.mean(nm.log(nm.steps(s.ordered, 10))),
    ]


@FAMILY.block(
    Stat("histogram_entropy", "evenness of the amplitudes", "Entropy of a histogram of 10 bins over the range"),
    Stat("histogram_mode", "most common level", "Centre of the fullest of 10 bins over the range"),
    Stat("histogram_roughness", "number of preferred levels", "Sum of absolute differences between 10 bins' shares"),
    Stat(
        "bin{0}",
        "time spent in tenth {0} of the amplitude range",
        "Share of points in bin {0} of 10",
        (1, 3, 5, 6, 8, 10),
    ),
)
def histogram(s: Stack) -> list[Array]:
    low = s.ordered[:, :1]
    width = (s.ordered[:, -1:] - low) / 10
    share = nm.tally(np.minimum(((s.x - low) / width).astype(int), 9), 10) / s.length
    return [
        nm.entropy(share),
        low[:, 0] + (share.argmax(axis=1) + 0.5) * width[:, 0],
        nm.total(np.abs(nm.steps(share))),
        share[:, [0, 2, 4, 5, 7, 9]],
    ]
