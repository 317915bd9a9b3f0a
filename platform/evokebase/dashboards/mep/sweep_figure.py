"""One limb's sweeps, overlaid, with their onsets."""

from collections.abc import Sequence

import numpy as np

from evokebase.dashboards import figures
from evokebase.dashboards.mep.course_figure import SIDE_COLOURS
from evokebase_analysis.bundle import Json
from evokebase_analysis.mep.resampling import index_at
from evokebase_analysis.mep.settings import ARTEFACT_MS, SWEEP_MS
from evokebase_analysis.signals import Sweep

Marked = tuple[Sweep, float | None]
"""A sweep and its onset."""

_BACKGROUND_POINTS = 600
_LEAST_SPAN_UV = 200.0
"""So that an absent response looks flat, and its noise is not blown up into a wave."""


def sweep_figure(name: str, viewed: Marked, others: Sequence[Marked], earlier: tuple[str, Sweep] | None) -> Json:
    sweep, onset_ms = viewed
    grey = {"color": figures.tint(figures.GREY, 0.4), "width": 1}
    background = {"name": "Repeats", "legendgroup": "others", "hoverinfo": "skip"}
    traces = [
        _trace(other, _BACKGROUND_POINTS, line=grey, showlegend=not place, **background)
        for place, (other, _) in enumerate(others)
    ]
    if onsets := [(ms, np.interp(ms, other.times_ms, other.samples_uv)) for other, ms in others if ms is not None]:
        times_ms, heights_uv = zip(*onsets, strict=True)
        tick = {"symbol": "line-ns-open", "size": 11, "color": figures.GREY}
        traces.append(
            {"x": times_ms, "y": heights_uv, "mode": "markers", "marker": tick, "showlegend": False, **background}
        )
    if earlier:
        dashed = {"color": figures.GREEN, "width": 1.5, "dash": "dot"}
        label = f"vs {earlier[0]}"
        traces.append(
            _trace(earlier[1], _BACKGROUND_POINTS, name=label, line=dashed, visible="legendonly", hoverinfo="skip")
        )
    line = {"color": SIDE_COLOURS[sweep.side], "width": 2}
    hover = "%{x:.1f} ms, %{y:,.0f} µV<extra></extra>"
    traces.append(_trace(sweep, None, name=name, line=line, hovertemplate=hover, showlegend=False))

    upright = {"yref": "paper", "y0": 0, "y1": 1}
    shapes = [{"type": "rect", "x0": 0, "x1": ARTEFACT_MS, "fillcolor": "#fff", "opacity": 0.75, "line": {"width": 0}}]
    if onset_ms is not None:
        marker = {"color": figures.INK, "width": 1.5, "dash": "dot"}
        shapes.append({"type": "line", "x0": onset_ms, "x1": onset_ms, "line": marker})
    scaled = [sweep, *(other for other, _ in others)]
    return figures.figure(
        traces,
        height=290,
        # Fixed margins let the page's script place the marker's handle.
        margin={"l": 62, "r": 14, "t": 54, "b": 46, "autoexpand": False},
        legend={"y": 1.12, "itemdoubleclick": False, "font": {"size": 12}},
        showlegend=True,
        xaxis=figures.axis("Time after the stimulus (ms)", range=[0, SWEEP_MS], nticks=11, automargin=False),
        yaxis=figures.axis("µV", range=_range_uv(scaled), automargin=False, tickformat=",~r"),
        shapes=[{**shape, **upright} for shape in shapes],
    )


def _trace(sweep: Sweep, most_points: int | None, **style: object) -> Json:
    first, stop = index_at(sweep, 0.0), index_at(sweep, SWEEP_MS)
    stride = max((stop - first) // most_points, 1) if most_points else 1
    sample_ms = 1000.0 / sweep.rate_hz
    return {
        "x0": sweep.start_ms + first * sample_ms,
        "dx": stride * sample_ms,
        "y": sweep.samples_uv[first:stop:stride].round(1),
        "mode": "lines",
        **style,
    }


def _range_uv(sweeps: Sequence[Sweep]) -> list[float]:
    """Leaves out the stimulus artefact. The other sweeps may widen the first one's range, up to threefold."""
    windows = [sweep.samples_uv[index_at(sweep, ARTEFACT_MS) : index_at(sweep, SWEEP_MS)] for sweep in sweeps]
    own_uv = float(np.ptp(windows[0]))
    low = max(min(window.min() for window in windows), windows[0].min() - own_uv)
    high = min(max(window.max() for window in windows), windows[0].max() + own_uv)
    spare = max((_LEAST_SPAN_UV - (high - low)) / 2, 0.06 * (high - low))
    return [low - spare, high + spare]
