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
PADDED_MS = 10.0
LARGE_OFFSET_SD = 3.0
RECTIFIED_MEAN_SD = 2.1
"""Rectified noise has a mean of 1.3 SDs and a rectified sine of 2.07, and neither is an offset."""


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
    slow_share: float = 0.0
    """How much of the window's power lies in a straight line. EMG swings about zero, and has next to none there."""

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

    for name, inwards in (("baseline", baseline), ("reflex window", window[::-1])):
        if padded_ms := _padded_ms(inwards, sweep.rate_hz):
            return Response(fault="missing_samples", problem=f"stands still for {padded_ms:.0f} ms of the {name}")

    mean_uv, noise_uv = float(baseline.mean()), float(baseline.std())
    large = abs(mean_uv) > LARGE_OFFSET_SD * noise_uv
    stored_rectified = levels[0] >= 0 and mean_uv <= RECTIFIED_MEAN_SD * noise_uv
    # Half an SD of offset already hides reflexes. Chance and drift move the mean as far, but not the window with it.
    shared = abs(float(np.median(window)) - mean_uv) < abs(mean_uv) and not stored_rectified
    offset_uv = mean_uv if abs(mean_uv) > settings.offset_sd * noise_uv and (large or shared) else 0.0
    rectified, window = np.abs(baseline - offset_uv), window - offset_uv
    spread_uv = float(rectified.std())
    if spread_uv < 1e-6:
        return Response(fault="flat", problem="has a flat baseline, so no z-score can be taken")
    z_score = float(np.abs(window).max() - rectified.mean()) / spread_uv
    slow_share = 0.0 if stored_rectified else _line_share(window)
    baseline_rms_uv = math.sqrt(rectified @ rectified / rectified.size)
    return Response(window, z_score, baseline_rms_uv, offset_uv, slow_share=slow_share)


def _padded_ms(inwards: FloatArray, rate_hz: float) -> float:
    """How long a span is constant at its outer end, as where an export filled up a shorter sweep; else 0.

    A coarse converter also repeats a value, but does so all along.
    """
    moves = np.diff(inwards) != 0
    still = int(moves.argmax()) + 1
    padded = still >= max(FEWEST_SAMPLES, PADDED_MS * rate_hz / 1000) and moves[still - 1 :].mean() > 0.9
    return 1000 * still / rate_hz if padded else 0.0


def _line_share(window: FloatArray) -> float:
    ramp = np.linspace(-1, 1, window.size)
    return float((window.sum() ** 2 / window.size + (window @ ramp) ** 2 / (ramp @ ramp)) / (window @ window))


def mains_share(sweep: Sweep, settings: MeasureSettings) -> float:
    """How much of the baseline's variance a sinusoid of 50 or 60 Hz explains."""
    baseline = sweep.samples_uv[_indices(sweep, settings.baseline_ms)]
    centred = baseline - baseline.mean()
    waves = np.exp(np.outer((50, 60), np.arange(baseline.size)) * (2j * np.pi / sweep.rate_hz))
    return float(2 * np.abs(waves @ centred).max() ** 2 / (baseline.size * (centred @ centred)))


def one_level_share(sweep: Sweep, settings: MeasureSettings) -> float:
    """How much of the baseline lies on its commonest value."""
    baseline = sweep.samples_uv[_indices(sweep, settings.baseline_ms)]
    return float(np.unique(baseline, return_counts=True)[1].max() / baseline.size)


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
