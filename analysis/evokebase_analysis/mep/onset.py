"""The onset of a motor response.

The response is found by its slope, which drift and the decay of the stimulus artefact hardly have. The onset is
then where the trace leaves the straight line through the baseline just before it. Every threshold is relative to
the sweep's own noise or response, and every length is in ms, so that gain, polarity and rate do not matter.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evokebase_analysis.mep.clipping import runs
from evokebase_analysis.mep.resampling import resample
from evokebase_analysis.mep.settings import ARTEFACT_MS, SWEEP_MS
from evokebase_analysis.signals import FloatArray, Sweep

_POINTS_A_MS = 8
_SCALES_MS = (0.25, 0.5, 1.0)
"""Gaussian smoothing, finest first: a small, slow response needs more of it to stand out."""
_CLEAR = 30.0
"""A peak slope of this many noise SDs needs no more smoothing."""
_PRESENT = 6.0
"""The least peak slope of a response, in noise SDs."""
_ACTIVE = 3.5
_ACTIVE_SHARE = 0.02
"""The trace is active where its slope passes both this many noise SDs and this share of the steepest slope."""
_PAUSE_MS = 1.5
"""The slope is zero at each turn of a response, so a shorter pause does not end it."""
_COMPONENT_SHARE = 0.2
"""An earlier, separate burst belongs to the response if it has this share of its size, or is a response by itself."""
_DECAYS_MS = 0.7 * (20 / 0.7) ** (np.arange(32) / 23)
"""Time constants of the artefact's tail, from 0.7 to 64 ms."""
_RISE_MS = 0.75
_LINE_MS = 4
_WANDER_MS = 12
_DEPARTURE_SHARE = 0.005
"""The trace has left the line through the last 4 ms when it is off by twice the SD of the last 12, and by this share
of the response: a deflection that would show on a screen that holds the whole response."""


def detect_onset_ms(sweep: Sweep, quiet_ms: float, least_uv: float) -> float | None:
    """None where nothing stands out from the noise. No response peaks before `quiet_ms`; `least_uv` is the smallest."""
    start_ms = max(ARTEFACT_MS, sweep.start_ms)
    count = int((min(SWEEP_MS, sweep.end_ms) - start_ms) * _POINTS_A_MS)
    quiet = round((quiet_ms - start_ms) * _POINTS_A_MS)
    if quiet < 2 * _POINTS_A_MS or count < quiet + 2 * _POINTS_A_MS:
        return None
    trace = resample(sweep, start_ms, 1000.0 * _POINTS_A_MS, count)
    trace = trace - _artefact_decay(trace[:quiet], count)
    views = []
    for scale_ms in _SCALES_MS:
        smooth = _smoothed(trace, scale_ms)
        slope = np.gradient(smooth)
        slope -= np.median(slope)
        noise = _slope_noise(slope, quiet)
        views.append((float(np.abs(slope[quiet:]).max()) / noise, smooth, slope, noise))
        if views[-1][0] >= _CLEAR:
            break
    clearness, smooth, slope, noise = max(views, key=lambda view: view[0])
    if clearness < _PRESENT:
        return None
    burst = _first_burst(smooth, slope, noise, quiet, least_uv)
    return None if burst is None else start_ms + _departure(_smoothed(trace, _SCALES_MS[0]), *burst) / _POINTS_A_MS


def _smoothed(trace: FloatArray, sd_ms: float) -> FloatArray:
    reach = math.ceil(3 * sd_ms * _POINTS_A_MS)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sd_ms * _POINTS_A_MS)) ** 2)
    line = np.arange(2 * reach)
    # Each end is continued along its fitted line: a reflection would turn one noisy sample into a step.
    head, tail = (np.polyval(np.polyfit(line, end[: line.size], 1), -1 - line[:reach]) for end in (trace, trace[::-1]))
    return np.convolve(np.concatenate([head[::-1], trace, tail]), kernel / kernel.sum(), mode="valid")


def _artefact_decay(baseline: FloatArray, count: int) -> FloatArray:
    """The exponential that the baseline follows, continued over `count` points; zeros if a line does about as well."""
    decays = np.exp(-np.arange(count) / (_DECAYS_MS[:, None] * _POINTS_A_MS))
    heads = decays[:, : baseline.size] - decays[:, : baseline.size].mean(axis=1, keepdims=True)
    sizes = heads @ baseline / (heads**2).sum(axis=1)
    left = (baseline - sizes[:, None] * heads).var(axis=1)
    best = int(np.argmin(left))
    return sizes[best] * decays[best] if left[best] < 0.25 * detrended(baseline).var() else np.zeros(count)


def detrended(samples: FloatArray) -> FloatArray:
    """The samples less their least-squares line."""
    time = np.arange(samples.size) - (samples.size - 1) / 2
    return np.asarray(samples - samples.mean() - time * (time @ samples) / max(time @ time, 1e-12))


def _slope_noise(slope: FloatArray, quiet: int) -> float:
    """The RMS before the response, or that of the quieter stretches of the whole sweep if this is more.

    The stretch before the response is short, so alone it may be quiet by chance.
    """
    stretches = np.sqrt(sliding_window_view(slope**2, 8 * _POINTS_A_MS)[:: 2 * _POINTS_A_MS].mean(axis=1))
    before = 1.4826 * np.median(np.abs(slope[:quiet] - np.median(slope[:quiet])))
    return float(max(before, np.quantile(stretches, 0.25), 1e-9))


def _first_burst(
    smooth: FloatArray, slope: FloatArray, noise: float, quiet: int, least_uv: float
) -> tuple[int, int] | None:
    steepness = np.abs(slope)
    bursts: list[tuple[int, int]] = []
    for start, stop in runs(steepness > max(_ACTIVE * noise, _ACTIVE_SHARE * steepness[quiet:].max())):
        if stop <= quiet:
            continue
        if bursts and start - bursts[-1][1] <= _PAUSE_MS * _POINTS_A_MS:
            start = bursts.pop()[0]
        bursts.append((start, stop))
    sizes_uv = {
        (start, stop): float(np.ptp(smooth[start:stop]))
        for start, stop in bursts
        if steepness[start:stop].max() >= _PRESENT * noise
    }
    main = max(sizes_uv, key=sizes_uv.__getitem__)
    # One burst may be just one flank of a response, and so half its size.
    if sizes_uv[main] < least_uv / 2:
        return None
    enough_uv = min(_COMPONENT_SHARE * sizes_uv[main], least_uv)
    return min([main, *(burst for burst, size_uv in sizes_uv.items() if size_uv >= enough_uv and burst[0] >= quiet)])


def _departure(trace: FloatArray, start: int, stop: int) -> float:
    """Where the trace last lay on the baseline before the burst's first clear deflection."""
    last = max(start - _POINTS_A_MS // 2, 2)
    before = np.arange(max(last - _LINE_MS * _POINTS_A_MS, 0), last)
    points = np.arange(before[0], max(stop, last + 1))
    away = np.abs(trace[points] - np.polyval(np.polyfit(before, trace[before], 1), points))
    wander_uv = float(detrended(trace[max(last - _WANDER_MS * _POINTS_A_MS, 0) : last]).std())
    limit = max(2 * wander_uv, _DEPARTURE_SHARE * float(np.ptp(trace[start:])))
    clear = np.flatnonzero(away[before.size :] > 2 * limit)
    if not clear.size:
        return float(start)
    on_line = int(np.flatnonzero(away[: before.size + clear[0]] <= limit)[-1])
    left = points[on_line] + (limit - away[on_line]) / (away[on_line + 1] - away[on_line])
    # A trace that lingers just off the line is still wandering: a response doubles its distance at once.
    return float(max(left, last + clear[0] - _RISE_MS * _POINTS_A_MS))
