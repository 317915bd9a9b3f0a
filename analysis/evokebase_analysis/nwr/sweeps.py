"""One sweep: whether it can be used, and whether it holds a reflex."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evokebase_analysis.nwr.settings import MeasureSettings
from evokebase_analysis.signals import FloatArray, Sweep

FEWEST_SAMPLES = 8
FLAT_UV = 0.01
CLIPPED_MS = 1.5
ACTIVE_SD = 3.0


@dataclass(frozen=True, eq=False)
class Response:
    window_uv: FloatArray = field(default_factory=lambda: np.empty(0))
    z_score: float = math.nan
    baseline_rms_uv: float = math.nan
    offset_uv: float = 0.0
    """What was subtracted from every sample."""
    fault: str = ""
    """The flag for which the sweep is left out."""
    problem: str = ""
    """The fault in words that follow the sweep's name."""

    @property
    def rms_uv(self) -> float:
        return math.sqrt(self.window_uv @ self.window_uv / self.window_uv.size)

    @property
    def active_share(self) -> float:
        """How much of the window stands clear of the baseline's noise."""
        return np.count_nonzero(np.abs(self.window_uv) > ACTIVE_SD * self.baseline_rms_uv) / self.window_uv.size


def _indices(sweep: Sweep, span_ms: Sequence[float]) -> slice:
    """The samples from the span's start up to, and without, its end."""
    # A rate taken from a rounded time column can put a sample a hair before the edge that it lies on.
    start, stop = (math.ceil((edge - sweep.start_ms) * sweep.rate_hz / 1000 - 1e-3) for edge in span_ms)
    return slice(start, stop)


def coverage_problem(sweep: Sweep, settings: MeasureSettings) -> str:
    """Which of the baseline and the window the sweep does not cover; empty if it covers both."""
    spans = {"baseline": settings.baseline_ms, "reflex window": settings.window_ms}
    parts = {f"the {name} ({span[0]:g} to {span[1]:g} ms)": _indices(sweep, span) for name, span in spans.items()}
    missed = [name for name, part in parts.items() if part.start < 0 or part.stop > sweep.samples_uv.size]
    if missed:
        return f"runs from {sweep.start_ms:g} to {sweep.end_ms:g} ms and does not cover {' or '.join(missed)}"
    for name, part in parts.items():
        if part.stop - part.start < FEWEST_SAMPLES:
            return f"has fewer than {FEWEST_SAMPLES} samples in {name} at {sweep.rate_hz:g} Hz"
    return ""


def respond(sweep: Sweep, settings: MeasureSettings) -> Response:
    """The interval peak z-score of Jensen et al. 2012. What happens between baseline and window plays no part."""
    if problem := coverage_problem(sweep, settings):
        return Response(fault="too_short", problem=problem)
    baseline = np.asarray(sweep.samples_uv[_indices(sweep, settings.baseline_ms)], dtype=np.float64)
    window = np.asarray(sweep.samples_uv[_indices(sweep, settings.window_ms)], dtype=np.float64)
    levels = np.unique(np.concatenate([baseline, window]))
    if not np.isfinite(levels[[0, -1]]).all():
        return Response(fault="missing_samples", problem="has missing samples in the baseline or the reflex window")
    if levels.size <= 2 or levels[-1] - levels[0] < FLAT_UV or window.min() == window.max():
        return Response(fault="flat", problem="is flat")
    if (rail_uv := _rail_uv(window, float(np.diff(levels).min()), sweep.rate_hz)) is not None:
        return Response(fault="clipped", problem=f"is clipped at {rail_uv:.0f} µV in the reflex window")

    mean_uv = float(baseline.mean())
    offset_uv = mean_uv if abs(mean_uv) > settings.offset_sd * baseline.std() else 0.0
    rectified, window = np.abs(baseline - offset_uv), window - offset_uv
    spread_uv = float(rectified.std())
    if spread_uv < 1e-6:
        return Response(fault="flat", problem="has a flat baseline, so no z-score can be taken")
    z_score = float(np.abs(window).max() - rectified.mean()) / spread_uv
    return Response(window, z_score, math.sqrt(rectified @ rectified / rectified.size), offset_uv)


def mains_share(sweep: Sweep, settings: MeasureSettings) -> float:
    """How much of the baseline's variance a sinusoid of 50 or 60 Hz explains."""
    baseline = sweep.samples_uv[_indices(sweep, settings.baseline_ms)]
    centred = baseline - baseline.mean()
    waves = np.exp(np.outer((50, 60), np.arange(baseline.size)) * (2j * np.pi / sweep.rate_hz))
    return float(2 * np.abs(waves @ centred).max() ** 2 / (baseline.size * (centred @ centred)))


def _rail_uv(window: FloatArray, step_uv: float, rate_hz: float) -> float | None:
    """The level at which the amplifier saturated, if it did.

    A quiet sweep that spans few steps of the converter also repeats its extremes, so it needs far more repeats.
    """
    low, high = float(window.min()), float(window.max())
    steps = (high - low) / step_uv
    if steps < 30:
        return None
    needed = max(3, CLIPPED_MS * rate_hz / 1000, 0 if steps >= 200 else 0.05 * window.size)
    for rail in (high, low):
        at_rail = window == rail
        outermost = abs(rail) >= max(abs(low), abs(high)) / 10  # the floor of a rectified sweep is no rail
        if outermost and np.count_nonzero(at_rail) >= needed and (at_rail[1:] & at_rail[:-1]).any():
            return rail
    return None
