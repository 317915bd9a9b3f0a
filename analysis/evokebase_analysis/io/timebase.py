"""The sampling rate behind a column of times, which exports print rounded."""

from collections.abc import Sequence

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import FloatArray

_EVEN = "Sweeps need evenly spaced samples: restore the rows, or export the file again."


def rate_and_start(times: FloatArray, to_ms: float, rows: Sequence[int] | None = None) -> tuple[float, float]:
    """The roundest rate in Hz, and the start in ms, that reproduce the times within their printed precision."""

    def refuse(cause: str, index: int) -> InputError:
        return InputError(cause, row=None if rows is None else rows[index], remedy=_EVEN)

    if times.size < 2:
        raise InputError("There are fewer than two samples")
    if not np.isfinite(times).all():
        raise refuse("A time is missing", int(np.argmin(np.isfinite(times))))
    steps = np.diff(times)
    if (steps < 0).any() or times[-1] == times[0]:
        raise refuse("The times do not increase", int(np.argmax(steps < 0)) + 1)
    index = np.arange(times.size, dtype=np.float64)
    centred = index - index.mean()
    step = float(centred @ (times - times.mean()) / (centred @ centred))
    grain = _grain(times)
    # Rounding moves a time by up to half a grain; single precision and clock jitter get a twentieth of a step.
    allowed = 0.6 * grain + 0.05 * step
    uneven = np.abs(steps - step) > grain + 0.1 * step
    if uneven.any() or np.ptp(times - step * index) > 2 * allowed:
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        cause = f"The times are not evenly spaced: a step of {steps[worst] * to_ms:g} ms among steps of "
        raise refuse(f"{cause}{np.median(steps) * to_ms:g} ms", worst + 1)
    rate_hz = 1000 / (step * to_ms)
    spread = max(float(np.ptp(times - step * index)), grain) * 1.001 + step * 1e-7
    for digits in range(1, 13):
        rounded_hz, rounded_ms = float(f"{rate_hz:.{digits}g}"), float(f"{step * to_ms:.{digits}g}")
        fitting = [hz for hz in (rounded_hz, 1000 / rounded_ms) if np.ptp(times - index * 1000 / hz / to_ms) <= spread]
        if fitting:
            rate_hz = fitting[0]
            break
    start_ms, period_ms = float(times[0] * to_ms), 1000 / rate_hz
    # Where one sample falls on the stimulus, the start is a whole number of samples, whatever its rounding.
    on_grid_ms = round(start_ms / period_ms) * period_ms
    if abs(on_grid_ms - start_ms) <= grain * to_ms / 2:
        start_ms = on_grid_ms
    return round(rate_hz, 9), round(start_ms, 9) + 0.0


def _grain(times: FloatArray) -> float:
    """The last printed decimal of the largest times, or 0 where the times are exact."""
    sample = times[-24:] if abs(times[-1]) >= abs(times[0]) else times[:24]
    for decimals in range(10):
        scaled = sample * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-5:
            grain = 10.0**-decimals
            # Where each step is one grain nothing was rounded, and allowing for it would hide a missing row.
            return 0.0 if np.mean(np.abs(np.diff(times) - grain) > grain / 2) < 0.02 else grain
    return 0.0
