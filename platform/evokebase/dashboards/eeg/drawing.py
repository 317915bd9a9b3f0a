"""Small drawings that need no Plotly: the head with its derivations, a component's trace, a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from evokebase.dashboards.hooks import Panel
from evokebase_analysis.eeg.names import DERIVATIONS, PAIRS
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.sites import SCALP

LEAST_LIMIT_DB = 6
"""Of a colour scale, so that the chance changes of a dB or two stay pale."""
_XY = {site.code: (round(100 * site.x), round(-100 * site.y)) for site in SCALP}
_FALL, _NEUTRAL, _RISE = (5, 83, 160), (233, 236, 238), (190, 50, 10)


def clock(time_s: float | None) -> str:
    """From the start of the recording, as h:mm:ss."""
    minutes, seconds = divmod(int(time_s or 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def colour(share: float) -> str:
    """Blue at −1, grey at 0 and red at 1."""
    far, weight = _RISE if share > 0 else _FALL, min(abs(share), 1.0)
    return "#" + bytes(round(a + (b - a) * weight) for a, b in zip(_NEUTRAL, far, strict=True)).hex()


def head(
    values: Mapping[str, float | None], limit: float, label: str, words: Callable[[float], str], ringed: str = ""
) -> Panel:
    """Each derivation as a bar between its electrodes. Nothing is interpolated: nothing was measured between them."""
    bars = []
    for name, (first, second) in zip(DERIVATIONS, PAIRS, strict=True):
        value = values[name]
        bars.append(
            {
                "path": "M{} {}L{} {}".format(*_XY[first], *_XY[second]),
                "colour": None if value is None else colour(value / limit),
                "title": f"{name}: {'left out' if value is None else words(value)}",
                "ringed": name == ringed,
            }
        )
    electrodes = [(name, x, y) for name, (x, y) in _XY.items()]
    return Panel("eeg/head.html", {"bars": bars, "electrodes": electrodes, "label": label})


def sparkline(points_uv: FloatArray, limit_uv: float) -> dict[str, Any]:
    """For a view box 100 high, negative up."""
    heights = np.rint(50 + 48 * points_uv / limit_uv).astype(int).tolist()
    return {"width": len(heights) - 1, "points": " ".join(f"{x},{y}" for x, y in enumerate(heights))}
