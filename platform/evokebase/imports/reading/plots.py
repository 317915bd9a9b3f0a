"""Small drawings of signals for the preview, as SVG paths in a box of `WIDTH` by `HEIGHT`."""

from collections.abc import Sequence

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.signals import Continuous, FloatArray, Sweep

WIDTH, HEIGHT = 240, 70
_MOST_SWEEPS = 6
_MOST_CHANNELS = 4
_SHOWN_S = 10.0
# A magnetic pulse is brief; the electrical stimulus of a reflex is a train.
_ARTEFACT_MS, _TRAIN_MS = 4.0, 40.0


def _path(values: FloatArray, low: float, high: float, top: float = 0, height: float = HEIGHT) -> str:
    """Each column shows its lowest and its highest value, so that no peak is lost."""
    edges = np.unique(np.linspace(0, values.size, WIDTH // 2, endpoint=False).astype(int))
    pairs = np.column_stack([np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)])
    falling = np.append(np.diff(pairs.mean(axis=1)) < 0, False)
    pairs[falling] = pairs[falling, ::-1]
    ys = top + 1 + (height - 2) * np.clip((high - pairs.ravel()) / ((high - low) or 1), 0, 1)
    points = np.column_stack([np.linspace(0, WIDTH, ys.size), ys]).ravel().tolist()
    return ("M" + "{:.0f},{:.1f} " * len(ys)).format(*points)


def sweep_plot(sweeps: Sequence[Sweep]) -> Json:
    """The largest sweeps over one another, scaled to the response and not to the stimulus artefact."""
    first = sweeps[0]
    artefact_ms = _TRAIN_MS if first.site.startswith("site") else _ARTEFACT_MS
    alike = [sweep for sweep in sweeps[:200] if (sweep.start_ms, sweep.end_ms) == (first.start_ms, first.end_ms)]

    def measured(sweep: Sweep) -> FloatArray:
        kept: FloatArray = sweep.samples_uv[np.abs(sweep.times_ms) > artefact_ms]
        return kept if kept.size else sweep.samples_uv

    drawn = sorted(alike, key=lambda sweep: -np.ptp(measured(sweep)))[:_MOST_SWEEPS]
    values = np.concatenate([measured(sweep) for sweep in drawn])
    low, high = float(values.min()), float(values.max())
    span = f"{high - low:,.0f}" if high - low >= 10 else f"{high - low:.2g}"
    caption = f"{first.start_ms:.0f} to {first.end_ms:.0f} ms, {span} µV high".replace("-", "−", 1)
    return {"paths": [_path(sweep.samples_uv, low, high) for sweep in drawn], "caption": caption}


def continuous_plot(signal: Continuous) -> Json | None:
    """The first seconds of a few channels, one under another on one scale."""
    order = sorted(range(len(signal.channels)), key=lambda index: not signal.channels[index].electrode)
    shown_s = min(_SHOWN_S, signal.gaps[0].start_s if signal.gaps else signal.span_s)
    traces = {}
    for index in order[:_MOST_CHANNELS]:
        values = signal.read_uv(index, 0, round(shown_s * signal.channels[index].rate_hz))
        if (values := values[np.isfinite(values)]).size:
            traces[signal.channels[index].electrode or signal.channels[index].label] = values - np.median(values)
    if not traces:
        return None
    reach = float(np.percentile(np.abs(np.concatenate(list(traces.values()))), 99.5))
    lane = HEIGHT / len(traces)
    paths = [_path(values, -reach, reach, row * lane, lane) for row, values in enumerate(traces.values())]
    return {"paths": paths, "caption": f"First {shown_s:.3g} s of {', '.join(traces)}; each {2 * reach:,.0f} µV high"}
