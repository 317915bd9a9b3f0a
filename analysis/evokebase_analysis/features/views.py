"""The series that features are computed on.

At 19.2 kHz neighbouring samples of a MEP are nearly equal, so statistics of a few neighbours would describe the
amplifier. Most features are computed on six shorter views, which have one length and are handled as one array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evokebase_analysis.features.numerics import (
    Array,
    centred,
    detrended,
    mean,
    sd,
    standardised,
    steps,
    sums_before,
    windows,
)

SAMPLES = 1850
STEP_MS = 1 / 19.2
START_MS = 70 * STEP_MS
POINTS = 230


@dataclass(frozen=True, eq=False)
class View:
    key: str
    step_ms: float
    phrase: str
    description: str


RAW = View("raw", STEP_MS, "", "the sweep in µV")
FULL = View("full", STEP_MS, "over the whole sweep", "the z-scored sweep at full resolution")
WAVE = View("wave", 8 * STEP_MS, "in the waveform", "the z-scored sweep at 2.4 kHz")
SLOPE = View("slope", 8 * STEP_MS, "in the waveform's slope", "the z-scored slope of the sweep at 2.4 kHz")
ENVELOPE = View("envelope", 8 * STEP_MS, "in the amplitude envelope", "the z-scored Hilbert envelope at 2.4 kHz")
RESPONSE = View("response", 2 * STEP_MS, "in the main response", "the z-scored 24 ms around the response at 9.6 kHz")
RESPONSE_SLOPE = View(
    "response_slope", 2 * STEP_MS, "in the main response's slope", "the z-scored slope of the 24 ms around the response"
)
LATE = View("late", 4 * STEP_MS, "in the late part (52–100 ms)", "the z-scored second half of the sweep at 4.8 kHz")
SHORT = (WAVE, SLOPE, ENVELOPE, RESPONSE, RESPONSE_SLOPE, LATE)

# Spread below this share of the sweep's largest value is rounding error.
_FLAT = 1e-10
# The short views are rounded to this many SD, so that rounding error does not rank a quantised sweep's equal values.
_GRID = 2.0**-28
_RESPONSE_WEIGHTS = np.hanning(31)


class Stack:
    """Series of one length, a row a view, with what several families need of them."""

    def __init__(self, x: Array) -> None:
        self.x = x
        self.length = int(x.shape[-1])

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.x, axis=-1)

    @cached_property
    def ranks(self) -> Array:
        """How many points are lower, so that equal values get equal ranks."""
        return np.array([ordered.searchsorted(row) for ordered, row in zip(self.ordered, self.x, strict=True)])

    @cached_property
    def acf(self) -> Array:
        """The autocorrelation from lag 0."""
        size = 1 << (2 * self.length - 1).bit_length()
        power = np.abs(np.fft.rfft(self.x, size)) ** 2
        return np.fft.irfft(power)[:, : self.length] / self.length

    def quantiles(self, levels: Array) -> Array:
        position = levels * (self.length - 1)
        below = np.minimum(position.astype(int), self.length - 2)
        low, high = self.ordered[:, below], self.ordered[:, below + 1]
        return np.asarray(low + (position - below) * (high - low))

    def symbols(self, size: int) -> Array:
        """Each point's quantile bin, from 0 to size - 1."""
        return np.asarray(self.ranks * size // self.length)


def make_views(sweep_uv: Array) -> dict[View, Array]:
    """The views of a finite sweep. A flat view has no z-scores and is left out."""
    unit = sweep_uv / (np.abs(sweep_uv).max() or 1.0)
    standard = _on_standard_grid(unit)
    coarse = mean(windows(standard, 8))
    start = _response_start(coarse)
    response = mean(windows(standard[start : start + 2 * (POINTS + 1)], 2))
    late = mean(windows(standard[-4 * POINTS :], 4))
    wave = coarse[:POINTS]
    short = np.array([wave, steps(coarse), envelope(wave), response[:POINTS], steps(response), late])
    views = {RAW: sweep_uv}
    if sd(unit) > _FLAT:
        views[FULL] = centred(unit) / sd(unit)
        spreads = sd(short)
        rows = np.rint(centred(short) / np.maximum(spreads, _FLAT)[:, None] / _GRID) * _GRID
        views |= {view: row for view, row, spread in zip(SHORT, rows, spreads, strict=True) if spread > _FLAT}
    return views


def envelope(x: Array) -> Array:
    """The modulus of the analytic signal of the centred series."""
    x = centred(x)
    return np.asarray(np.hypot(x, np.fft.irfft(-1j * np.fft.rfft(x), x.shape[-1])))


def _on_standard_grid(x: Array) -> Array:
    """Stretch a sweep of another length to the standard one, averaging where it is longer so as not to alias."""
    if x.size == SAMPLES:
        return x
    if x.size < SAMPLES:
        return np.asarray(np.interp(np.linspace(0, x.size - 1, SAMPLES), np.arange(x.size), x))
    return steps(np.interp(np.linspace(0, x.size, SAMPLES + 1), np.arange(x.size + 1), sums_before(centred(x))))


def _response_start(coarse: Array) -> int:
    """The first sample of the stretch that is centred on the most energy, the drift aside."""
    energy = np.convolve(standardised(detrended(coarse)) ** 2, _RESPONSE_WEIGHTS, mode="same")
    return min(max(8 * int(energy.argmax()) + 4 - (POINTS + 1), 0), SAMPLES - 2 * (POINTS + 1))
