"""The path that a series draws when it is plotted against its own past."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.matching import count_matches
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("embedding", "Loops of the waveform")

DELAYS = (2, 6, 18)
RADII = (0.1, 0.6)
_PLANE = "the plane of points {ms} apart"


@FAMILY.block(
    Stat(
        "radius_delay{0}",
        "typical size of loops over {ms}",
        f"Mean log distance from the origin in {_PLANE}",
        DELAYS[1:2],
    ),
    Stat(
        "radius_spread_delay{0}",
        "variety of loop sizes over {ms}",
        f"SD of the log distance from the origin in {_PLANE}",
        DELAYS,
    ),
    Stat("area_delay{0}", "area of loops over {ms}", f"Signed area swept about the origin in {_PLANE}", DELAYS),
    Stat("winding_delay{0}", "number of loops over {ms}", f"Net turns about the origin in {_PLANE}", DELAYS),
    Stat("turning_delay{0}", "jaggedness of loops over {ms}", f"Mean absolute change of heading in {_PLANE}", DELAYS),
    Stat(
        "curl_delay{0}", "consistency of looping over {ms}", f"Mean sine of the change of heading in {_PLANE}", DELAYS
    ),
    Stat(
        "angles_delay{0}", "roundness of loops over {ms}", f"Entropy of the angles, in 8 sectors, in {_PLANE}", DELAYS
    ),
    Stat(
        "boxes_delay{0}",
        "variety of states over {ms}",
        f"Number of occupied boxes of 0.5 SD, out to 4 SD, in {_PLANE}",
        DELAYS,
    ),
)
def plane(s: Stack) -> list[Array]:
    count = s.length - max(DELAYS)
    now, later = s.x[:, None, :count], s.x.take(np.add.outer(DELAYS, np.arange(count)), axis=1)
    radius = nm.log(now * now + later * later) / 2
    swept, swept_angle = _turns(now, later)
    _, heading = _turns(nm.steps(now), nm.steps(later))
    sectors = 4 * (later > 0) + 2 * (now > 0) + (np.abs(later) > np.abs(now))
    boxes = 16 * _box(now) + _box(later)
    return [
        nm.mean(radius[:, 1]),
        nm.sd(radius),
        nm.total(swept) / 2,
        nm.total(swept_angle) / (2 * np.pi),
        nm.mean(np.abs(heading)),
        nm.mean(np.sin(heading)),
        nm.entropy(nm.tally(sectors, 8)),
        nm.total(nm.tally(boxes, 256) > 0),
    ]


def _turns(x: Array, y: Array) -> tuple[Array, Array]:
    """The cross product of each vector with the next, and the angle between them."""
    cross = x[..., :-1] * y[..., 1:] - y[..., :-1] * x[..., 1:]
    # Adding 0 clears a negative zero, which would read as half a turn where the path stands still.
    return cross, np.arctan2(cross + 0.0, x[..., :-1] * x[..., 1:] + y[..., :-1] * y[..., 1:] + 0.0)


def _box(x: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(2 * x + 8, 0), 15).astype(np.intp))


@FAMILY.block(
    Stat(
        "recurrence_r{0}",
        "how often shapes recur within {0} SD",
        "Log share of pairs of 3-point states within {0} SD, every third point taken",
        RADII,
    ),
    Stat(
        "isolated_r{0}",
        "share of shapes that never recur within {0} SD",
        "Share of 3-point states with no other within {0} SD, every third point taken",
        RADII,
    ),
    Stat(
        "correlation_dimension",
        "complexity of the loops",
        "Slope of the log correlation sum of 3-point states from 0.1 to 0.6 SD",
    ),
    Stat(
        "component{0}",
        "weight of independent shape {0}",
        "Log share of principal component {0} of 6 points, 3 apart",
        (1, 2, 3, 6),
    ),
)
def states(s: Stack) -> list[Array]:
    counts = nm.side_by_side(*(count_matches(s.x[:, ::3], radius, 3)[2] for radius in RADII))
    recurrence = np.log(nm.mean(counts) / counts.shape[-1])
    lags = 3 * np.arange(6)
    variances = np.linalg.eigvalsh(s.acf[:, np.abs(lags[:, None] - lags)])
    return [
        recurrence,
        nm.mean(counts == 1),
        nm.slope(recurrence, np.log(RADII)),
        nm.log(variances[:, [5, 4, 3, 0]] / 6),
    ]
