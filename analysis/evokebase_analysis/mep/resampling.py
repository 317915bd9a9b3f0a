"""Band-limited interpolation of a sweep onto another time grid."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.mep.settings import ARTEFACT_MS, ARTEFACT_SAMPLES, RATE_HZ, SAMPLES
from evokebase_analysis.signals import FloatArray, Sweep

_ZERO_CROSSINGS = 10
_KAISER_BETA = 7.0
# A rate read from a rounded time column puts samples a hair off their nominal times.
_SLACK_SAMPLES = 1e-3


def index_at(sweep: Sweep, time_ms: float) -> int:
    """The first sample at or after a time, kept within the sweep."""
    index = math.ceil((time_ms - sweep.start_ms) * sweep.rate_hz / 1000.0 - _SLACK_SAMPLES)
    return min(max(index, 0), sweep.samples_uv.size)


def between(sweep: Sweep, start_ms: float, end_ms: float) -> FloatArray:
    return sweep.samples_uv[index_at(sweep, start_ms) : index_at(sweep, end_ms)]


def model_series(sweep: Sweep) -> FloatArray:
    """The paper's 1,850 samples: 19.2 kHz from the end of the stimulus artefact to 100 ms."""
    return resample(sweep, ARTEFACT_MS, RATE_HZ, SAMPLES - ARTEFACT_SAMPLES)


def resample(sweep: Sweep, start_ms: float, rate_hz: float, count: int) -> FloatArray:
    """`count` samples from `start_ms`, low-passed at the lower of the two Nyquist frequencies.

    Earlier samples are left out, since a stimulus artefact would ring through the filter into the baseline.
    """
    first = index_at(sweep, start_ms)
    samples = sweep.samples_uv[first : index_at(sweep, start_ms + 1000.0 * count / rate_hz)]
    offset = (start_ms - sweep.start_ms) * sweep.rate_hz / 1000.0 - first
    step = sweep.rate_hz / rate_hz
    if samples.size == count and abs(offset) + abs(step - 1) * count < _SLACK_SAMPLES:
        return samples.astype(np.float64)
    taps, weights = _kernel(round(offset, 6), step, count)
    before, after = max(-int(taps[0, 0]), 0), max(int(taps[-1, -1]) + 1 - samples.size, 0)
    padded = np.pad(samples, (before, after), mode="reflect", reflect_type="odd")
    resampled: FloatArray = np.einsum("ij,ij->i", padded[taps + before], weights)
    return resampled


@lru_cache(maxsize=16)
def _kernel(offset: float, step: float, count: int) -> tuple[NDArray[np.int64], FloatArray]:
    """For each new sample, the old samples that it draws on and their Kaiser-windowed sinc weights."""
    stretch = max(step, 1.0)
    reach = math.ceil(_ZERO_CROSSINGS * stretch)
    positions = offset + step * np.arange(count)
    taps = np.floor(positions).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    distance = taps - positions[:, None]
    weights = np.sinc(distance / stretch) * np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (distance / reach) ** 2, 0, 1)))
    return taps, weights / weights.sum(axis=1, keepdims=True)
