"""Where the extreme values lie, and what is left without them."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("outliers", "Largest deflections")

EXCURSIONS = (
    ("above", "positive", 0.5),
    ("above", "positive", 1.5),
    ("below", "negative", 0.5),
    ("below", "negative", 1.5),
)
TRIMS = (2, 10, 30)


@FAMILY.block(
    Stat(
        "{0}{2}sd_share",
        "time spent in {1} deflections over {2} SD",
        "Share of points over {2} SD {0} the mean",
        EXCURSIONS,
    ),
    Stat(
        "{0}{2}sd_time",
        "timing of {1} deflections over {2} SD",
        "Mean time of the points over {2} SD {0} the mean, 0 being the middle",
        EXCURSIONS,
    ),
    Stat(
        "{0}{2}sd_scatter",
        "scatter in time of {1} deflections over {2} SD",
        "SD of the times of the points over {2} SD {0} the mean",
        EXCURSIONS,
    ),
    Stat(
        "{0}{2}sd_count",
        "number of {1} deflections over {2} SD",
        "Number of runs of points over {2} SD {0} the mean",
        EXCURSIONS,
    ),
    Stat(
        "{0}{2}sd_longest",
        "longest {1} deflection over {2} SD",
        "Longest run of points over {2} SD {0} the mean",
        EXCURSIONS,
    ),
)
def excursions(s: Stack) -> list[Array]:
    beyond = nm.side_by_side(*((s.x if side == "above" else -s.x) > level for side, _, level in EXCURSIONS))
    runs = nm.run_lengths(beyond)
    return [nm.mean(beyond), *nm.weighted(np.linspace(-1, 1, s.length), beyond), nm.total(runs == 1), nm.highest(runs)]


@FAMILY.block(
    Stat(
        "trimmed{0}_mean",
        "level without the {0}% most extreme points",
        "Mean without the {0}% of points farthest from the mean",
        TRIMS,
    ),
    Stat(
        "trimmed{0}_sd",
        "activity without the {0}% most extreme points",
        "SD without the {0}% of points farthest from the mean",
        TRIMS,
    ),
    Stat(
        "trimmed{0}_skewness",
        "asymmetry without the {0}% most extreme points",
        "Skewness without the {0}% of points farthest from the mean",
        TRIMS,
    ),
    Stat(
        "trimmed{0}_kurtosis",
        "peakedness without the {0}% most extreme points",
        "Kurtosis without the {0}% of points farthest from the mean",
        TRIMS,
    ),
)
def trimmed(s: Stack) -> list[Array]:
    by_size = np.take_along_axis(s.x, np.abs(s.x).argsort(axis=1, kind="stable"), axis=1)
    kept = np.arange(s.length) < np.array([[s.length * (100 - trim) // 100] for trim in TRIMS])
    centre, spread = nm.weighted(by_size[:, None], kept)
    z = nm.ratio(by_size[:, None] - centre[..., None], spread[..., None]) * kept
    squares, count = z * z, nm.total(kept)
    return [centre, spread, nm.dot(squares, z) / count, nm.dot(squares, squares) / count]
