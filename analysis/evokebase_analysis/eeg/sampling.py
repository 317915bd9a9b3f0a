"""Reading channels onto one time grid, and the filters of the analysis."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from evokebase_analysis.signals import Continuous, FloatArray

HIGHEST_RATE_HZ = 600.0
COARSE_HZ = 100
HIGH_PASS_HZ = 0.5
_MARGIN_S = 0.25


def common_rate_hz(recording: Continuous, channels: Sequence[int]) -> float:
    """The rate of most of the channels. Halving a high one saves memory and leaves the spectra's frequencies alone."""
    rate_hz = Counter(recording.channels[index].rate_hz for index in channels).most_common(1)[0][0]
    while rate_hz > HIGHEST_RATE_HZ:
        rate_hz /= 2
    return rate_hz


def read_rows(recording: Continuous, channels: Sequence[int], first: int, count: int, rate_hz: float) -> FloatArray:
    """(channels, count) microvolts from sample `first` of a grid at `rate_hz`; NaN where nothing was recorded."""
    # A recording in a database fetches many channels in one query.
    if prefetch := getattr(recording, "prefetch", None):
        prefetch(first / rate_hz - _MARGIN_S, (first + count) / rate_hz + _MARGIN_S, channels)
    rows = np.empty((len(channels), count))
    for row, index in zip(rows, channels, strict=True):
        if recording.channels[index].rate_hz == rate_hz:
            row[:] = recording.read_uv(index, first, first + count)
        else:
            row[:] = _resampled(recording, index, np.arange(first, first + count) / rate_hz, rate_hz)
    return rows


def _resampled(recording: Continuous, channel: int, times_s: FloatArray, rate_hz: float) -> FloatArray:
    """At the exact times: a shift of half a sample would leave some of the reference in a derivation."""
    own_hz = recording.channels[channel].rate_hz
    start = math.floor((times_s[0] - _MARGIN_S) * own_hz)
    samples = recording.read_uv(channel, start, math.ceil((times_s[-1] + _MARGIN_S) * own_hz))
    if own_hz > rate_hz:
        sections = signal.butter(8, 0.4 * rate_hz, fs=own_hz, output="sos")
        samples = each_stretch(samples, lambda part: zero_phase(sections, part, round(_MARGIN_S * own_hz)))
    positions = times_s * own_hz - start
    values = np.full(times_s.size, np.nan)
    for first, stop in stretches(np.isfinite(samples)):
        inside = (positions > first - 1e-6) & (positions < stop - 1e-6)
        values[inside] = ndimage.map_coordinates(
            samples[first:stop], [positions[inside] - first], order=5, mode="nearest"
        )
    return values


def stretches(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The start and stop of each run of True."""
    runs: list[list[int]] = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs


def each_stretch(samples: FloatArray, change: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Apply a filter between the gaps, which would otherwise spread over everything."""
    changed = np.full(samples.size, np.nan)
    for first, stop in stretches(np.isfinite(samples)):
        changed[first:stop] = change(samples[first:stop])
    return changed


def zero_phase(sections: FloatArray, samples: FloatArray, pad: int) -> FloatArray:
    """Forwards and backwards. The ends are mirrored, which unlike a point reflection adds no step to their mean."""
    filtered: FloatArray = signal.sosfiltfilt(sections, samples, padtype="even", padlen=min(pad, samples.shape[-1] - 1))
    return filtered


def high_pass(rows: FloatArray, rate_hz: float) -> FloatArray:
    sections = signal.butter(4, HIGH_PASS_HZ, "highpass", fs=rate_hz, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, rows))


def coarse(rows: NDArray[Any], rate_hz: float, low_hz: float = HIGH_PASS_HZ) -> NDArray[np.float32]:
    """A copy at 100 Hz that holds `low_hz` to 35 Hz and no mains, so that ICA and flags see every machine alike."""
    length = rows.shape[-1]
    count = round(length * COARSE_HZ / rate_hz)
    kept = min(count, length)
    frequencies_hz = np.arange(kept) * rate_hz / (2 * length)
    # The first factor is the gain of a fourth-order Butterworth filter run both ways.
    gain = frequencies_hz**8 / (frequencies_hz**8 + low_hz**8)
    gain *= np.sin(np.pi / 2 * np.clip((45 - frequencies_hz) / 10, 0, 1)) ** 2 * count / length
    centred = (rows - rows[..., :1]).astype(np.float32)
    return np.asarray(fft.idct(fft.dct(centred)[..., :kept] * gain.astype(np.float32), n=count))
