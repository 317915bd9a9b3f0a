"""The schematic sole, and the reflex receptive field on it. Coordinates are in foot lengths, as in `sites.SOLE`."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.signals import FloatArray
from evokebase_analysis.sites import SOLE

Position = tuple[float, float]

SITE_NUMBERS = {site.code: number for number, site in enumerate(SOLE, start=1)}
SITE_COUNT = len(SOLE)
CELL = 0.01
"""The side of a cell of the grid on which areas are counted."""

# From the heel up the outer edge, over the toes and down the arch.
_CORNERS = (
    (0.0, -0.008), (0.085, 0.012), (0.13, 0.1), (0.135, 0.25), (0.15, 0.42), (0.18, 0.58), (0.195, 0.71),
    (0.17, 0.83), (0.1, 0.915), (0.01, 0.975), (-0.085, 1.012), (-0.16, 0.98), (-0.18, 0.87), (-0.195, 0.74),
    (-0.16, 0.62), (-0.11, 0.5), (-0.095, 0.37), (-0.115, 0.23), (-0.125, 0.1), (-0.085, 0.012),
)  # fmt: skip


@cache
def outline() -> FloatArray:
    """The sole's edge as (points, 2), rounded by Chaikin's corner cutting."""
    points = np.array(_CORNERS)
    for _ in range(3):
        step = np.roll(points, -1, axis=0) - points
        points = np.stack([points + step / 4, points + 3 * step / 4], axis=1).reshape(-1, 2)
    return points


def on_sole(points: FloatArray) -> NDArray[np.bool_]:
    """Which of (n, 2) points lie inside the outline, by the parity of the edges to their right."""
    (x0, y0), (x1, y1) = outline().T, np.roll(outline(), -1, axis=0).T
    x, y = points[:, :1], points[:, 1:]
    spans = (y0 > y) != (y1 > y)
    left_of_edge = ((x - x0) * (y1 - y0) < (x1 - x0) * (y - y0)) == (y1 > y0)
    return np.asarray((spans & left_of_edge).sum(axis=1) % 2 == 1)


@cache
def cells() -> FloatArray:
    """The centres of the grid's cells on the sole, as (n, 2)."""
    x, y = np.meshgrid((np.arange(-20, 20) + 0.5) * CELL, (np.arange(101) + 0.5) * CELL)
    grid = np.column_stack([x.ravel(), y.ravel()])
    return grid[on_sole(grid)]


def layout(positions: Mapping[str, Position]) -> dict[int, Position]:
    """Each site's place by its number: the centre's own where it has one, and otherwise the standard."""
    return {SITE_NUMBERS[site.code]: positions.get(site.code, (site.x, site.y)) for site in SOLE}


def interpolate(rates: FloatArray, places: FloatArray, points: FloatArray, power: float) -> FloatArray:
    """Shepard's inverse-distance mean, which passes through each site's rate and never leaves their range."""
    squared = (points[:, :1] - places[:, 0]) ** 2 + (points[:, 1:] - places[:, 1]) ** 2
    weights = np.maximum(squared, 1e-12) ** (-power / 2)
    return np.asarray(weights @ rates / weights.sum(axis=1))


def field_area(rates: FloatArray, places: FloatArray, level: float, power: float) -> float:
    """The share of the sole where the interpolated reflex rate is `level` or more."""
    # One reflex in four at every site is exactly on the level, and rounding must not decide it.
    return float(np.mean(interpolate(rates, places, cells(), power) >= level - 1e-9))


def site_names(numbers: Iterable[int]) -> str:
    """Such as "site 3" or "sites 3, 9 and 10", or "sites 1 to 10" for a long run."""
    *others, last = listed = list(numbers)
    if len(listed) > 3 and listed == list(range(listed[0], last + 1)):
        return f"sites {listed[0]} to {last}"
    return f"sites {', '.join(map(str, others))} and {last}" if others else f"site {last}"
