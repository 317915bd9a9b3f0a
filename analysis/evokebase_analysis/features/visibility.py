"""Visibility graphs, in which two points are linked if no point between them blocks the view."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("visibility", "Prominence of peaks over their surroundings")

REACH = 24
"""The longest link, in points of the halved series. It keeps the cost linear."""
GRAPHS = (
    ("natural", "peaks", "natural visibility graph"),
    ("natural_inverted", "troughs", "natural visibility graph of the inverted series"),
    ("horizontal", "local highs", "horizontal visibility graph"),
    ("horizontal_inverted", "local lows", "horizontal visibility graph of the inverted series"),
)
_GRAPH = "the {2} (means of 2 points, links up to 24 long)"


def links(x: Array) -> Array:
    """(distance - 1, views, graphs, points): whether a point sees the one that far ahead."""
    rows, length = x.shape
    padded = np.full((rows, 2, length + REACH), -np.inf)
    padded[:, 0, :length], padded[:, 1, :length] = x, -x
    ahead = nm.shifted(padded, REACH + 1).transpose(2, 0, 1, 3).copy()
    rise = ahead[1:] - ahead[0]
    # A point is seen if it is steeper, or for a level view higher, than all the points before it.
    height = np.concatenate([rise / np.arange(1, REACH + 1)[:, None, None, None], np.minimum(rise, 0)], axis=2)
    seen = np.empty(height.shape, dtype=bool)
    horizon = np.full(height.shape[1:], -np.inf)
    for distance in range(REACH):
        np.greater(height[distance], horizon, out=seen[distance])
        np.maximum(horizon, height[distance] + nm.TINY, out=horizon)
    return seen


@FAMILY.block(
    Stat("{0}_degree", "how much {1} overlook their surroundings", f"Mean degree of {_GRAPH}", GRAPHS),
    Stat("{0}_degree_sd", "inequality of prominence among {1}", f"SD of the degrees of {_GRAPH}", GRAPHS),
    Stat("{0}_degree_entropy", "variety of prominence among {1}", f"Entropy of the degrees of {_GRAPH}", GRAPHS),
    Stat("{0}_degree_lag1", "clustering of prominent {1}", f"Lag-1 autocorrelation of the degrees of {_GRAPH}", GRAPHS),
    Stat(
        "{0}_degree_by_level",
        "link of height and prominence of {1}",
        f"Correlation of value and degree in {_GRAPH}",
        GRAPHS,
    ),
    Stat(
        "{0}_irreversibility",
        "difference between the two flanks of {1}",
        f"SD of the forward less SD of the backward degrees of {_GRAPH}",
        GRAPHS,
    ),
    Stat(
        "{0}_link_length", "distance between {1} in view of each other", f"Mean length of the links of {_GRAPH}", GRAPHS
    ),
)
def graphs(s: Stack) -> list[Array]:
    x = nm.mean(nm.windows(s.x, 2))
    seen = links(x).view(np.uint8)
    forward = seen.sum(axis=0, dtype=np.uint8).astype(float)
    arriving = np.zeros(seen.shape[1:], dtype=np.uint8)
    for distance in range(1, REACH + 1):
        arriving[..., distance:] += seen[distance - 1, ..., :-distance]
    backward = arriving.astype(float)
    degrees = forward + backward
    return [
        nm.mean(degrees),
        nm.sd(degrees),
        nm.entropy(nm.tally(degrees.astype(np.intp), 2 * REACH + 1)),
        nm.lag_correlation(degrees),
        nm.correlation(degrees, x[:, None]),
        nm.sd(forward) - nm.sd(backward),
        # Each link lies over as many steps as it is long.
        nm.total((forward - backward).cumsum(axis=-1)) / nm.total(forward),
    ]
