"""How fluctuations grow with the time scale."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("fluctuation", "Roughness across time scales")

SCALES = (5, 10, 23, 46, 115)
METHODS = (
    ("dfa", "detrended fluctuation", "RMS of the running sum about its line in each window"),
    ("typical", "typical fluctuation", "geometric mean over windows of the RMS of the running sum about its line"),
    ("hurst", "rescaled range", "mean over windows of the range of the centred running sum, over the SD"),
    ("variation", "curve length", "mean absolute change over a fifth of a window"),
)
_CURVE = "{1} (the {2})"


def fluctuations(x: Array) -> Array:
    """(views, methods, scales)"""
    curves = []
    for scale in SCALES:
        parts = nm.centred(nm.windows(x, scale))
        walks = parts.cumsum(axis=-1)
        about_line = nm.rms(nm.detrended(walks))
        curves.append(
            [
                nm.rms(about_line),
                np.exp(nm.mean(nm.log(about_line))),
                nm.mean(nm.ratio(nm.highest(walks) - nm.lowest(walks), nm.rms(parts))),
                nm.mean(np.abs(nm.steps(x, scale // 5))),
            ]
        )
    return np.array(curves).transpose(2, 1, 0)


@FAMILY.block(
    Stat(
        "{0}_exponent",
        "growth of the {1} with the time scale",
        f"Log-log slope over windows of 5 to 115 points of the {_CURVE}",
        METHODS,
    ),
    Stat(
        "{0}_short",
        "growth of the {1} at short time scales",
        f"Log-log slope over windows of 5 to 10 points of the {_CURVE}",
        METHODS,
    ),
    Stat(
        "{0}_middle",
        "growth of the {1} at middle time scales",
        f"Log-log slope over windows of 10 to 46 points of the {_CURVE}",
        METHODS,
    ),
    Stat(
        "{0}_long",
        "growth of the {1} at long time scales",
        f"Log-log slope over windows of 46 to 115 points of the {_CURVE}",
        METHODS,
    ),
    Stat(
        "{0}_misfit",
        "presence of a preferred time scale in the {1}",
        f"RMS departure from a power law of the {_CURVE}",
        METHODS,
    ),
    Stat("katz", "tortuosity", "Log of the total absolute change over the largest distance from the first value"),
)
def scaling(s: Stack) -> list[Array]:
    curves, scales = nm.log(fluctuations(s.x)), np.log(SCALES)
    exponent = nm.slope(curves, scales)
    return [
        exponent,
        *(nm.slope(curves[..., part], scales[part]) for part in (slice(2), slice(1, 4), slice(3, 5))),
        nm.sd(curves - exponent[..., None] * scales),
        np.log(nm.total(np.abs(nm.steps(s.x))) / nm.highest(np.abs(s.x - s.x[:, :1]))),
    ]
