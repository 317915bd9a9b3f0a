"""Whether the amplifier's range cut off a response."""

import math

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.signals import FloatArray

_LEAST_SAMPLES = 3
_LEAST_MS = 0.25
_RIPPLE = 5e-4
"""What still counts as level, as a share of the peak-to-peak."""
_CORNER = 20.0
"""Half a plateau's width beyond its edge, a rounded peak has fallen by 4 steps of the converter, and a very blunt
(quartic) one by 16. A peak that was cut off has fallen much further."""


def is_clipped(samples_uv: FloatArray, rate_hz: float) -> bool:
    """True for a level top or bottom with sharp corners. `samples_uv` starts after the stimulus artefact."""
    levels = np.unique(samples_uv)
    if levels.size < 2:
        return False
    span_uv = float(levels[-1] - levels[0])
    step_uv = max(float(np.diff(levels).min()), _RIPPLE * span_uv)
    least = max(_LEAST_SAMPLES, math.ceil(_LEAST_MS * rate_hz / 1000.0))
    for signed in (samples_uv, -samples_uv):
        depth_uv = signed.max() - signed
        # A response that goes one way only leaves the baseline itself as the other extreme.
        if np.median(depth_uv) < 0.1 * span_uv:
            continue
        for start, stop in runs(depth_uv < 0.9 * step_uv):
            # A plateau that is there from the start is the amplifier recovering from the stimulus.
            if start > 0 and stop - start >= least:
                reach = (stop - start) // 2
                before, after = depth_uv[max(start - reach, 0) : start], depth_uv[stop : stop + reach]
                if before.max() > _CORNER * step_uv and (not after.size or after.max() > _CORNER * step_uv):
                    return True
    return False


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
