"""The multitaper spectrogram, as a matrix product onto only the frequencies that are needed."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal.windows import dpss

from evokebase_analysis.eeg.names import BANDS_HZ
from evokebase_analysis.signals import FloatArray

WINDOW_S = 1.5
STEP_S = 0.1
TAPERS = 3
HALF_BANDWIDTH = 2.0
FLOOR = 1e-12
"""µV²/Hz, added to every power: far under any amplifier's noise, it keeps the logarithm of silence finite."""

Powers = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Multitaper:
    """Powers are one-sided densities in µV²/Hz."""

    window: int
    step: int
    frequencies_hz: FloatArray
    basis: NDArray[np.float32]
    """(window, cosine and sine × tapers × frequencies)"""

    def _squares(self, windows: NDArray[np.float32]) -> Powers:
        parts: Powers = np.ascontiguousarray(windows) @ self.basis
        parts *= parts
        return parts.reshape(len(parts), 2 * TAPERS, -1)

    def spectrogram(self, rows: NDArray[Any]) -> Powers:
        """(rows, windows, frequencies), the tapers plainly averaged."""
        windows = sliding_window_view(rows.astype(np.float32), self.window, axis=1)[:, :: self.step]
        # A row at a time, so that its overlapping windows stay in the processor's cache.
        powers: Powers = np.stack([self._squares(row).sum(axis=1) for row in windows]) / TAPERS + FLOOR
        return powers

    def _abutting_squares(self, rows: NDArray[Any]) -> Powers:
        whole = rows[:, : rows.shape[1] // self.window * self.window].astype(np.float32)
        return self._squares(whole.reshape(-1, self.window))

    def abutting(self, rows: NDArray[Any]) -> Powers:
        """The spectrogram of windows that do not overlap."""
        powers: Powers = self._abutting_squares(rows).sum(axis=1) / TAPERS + FLOOR
        return powers.reshape(len(rows), -1, self.bins)

    def tapered(self, rows: NDArray[Any]) -> Powers:
        """(rows, windows, tapers, frequencies), of windows that do not overlap."""
        squares = self._abutting_squares(rows).reshape(len(rows), -1, 2, TAPERS, self.bins)
        powers: Powers = squares[:, :, 0] + squares[:, :, 1] + FLOOR
        return powers

    @property
    def bins(self) -> int:
        return self.frequencies_hz.size

    def within(self, low_hz: float, high_hz: float) -> NDArray[np.bool_]:
        return _within(self.frequencies_hz, low_hz, high_hz)

    def band_means(self, values: NDArray[Any]) -> FloatArray:
        """From (rows, frequencies) to (bands, rows)."""
        return np.array([values[:, self.within(*band)].mean(axis=1, dtype=np.float64) for band in BANDS_HZ.values()])


def _within(frequencies_hz: FloatArray, low_hz: float, high_hz: float) -> NDArray[np.bool_]:
    return (frequencies_hz >= low_hz - 1e-9) & (frequencies_hz <= high_hz + 1e-9)


@lru_cache(maxsize=16)
def multitaper(rate_hz: float, band_hz: tuple[float, float] = BANDS_HZ["total"]) -> Multitaper:
    """The frequencies are those of a transform padded to the next power of two."""
    window = math.floor(WINDOW_S * rate_hz + 1e-6)
    grid_hz = np.fft.rfftfreq(1 << (window - 1).bit_length(), 1 / rate_hz).astype(np.float64)
    frequencies_hz = grid_hz[_within(grid_hz, *band_hz)]
    phases = 2 * np.pi * np.outer(np.arange(window) / rate_hz, frequencies_hz)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=1)
    tapers = dpss(window, HALF_BANDWIDTH, TAPERS).T * math.sqrt(2 / rate_hz)
    basis = (waves[:, :, None, :] * tapers[:, None, :, None]).reshape(window, -1)
    return Multitaper(window, round(STEP_S * rate_hz), frequencies_hz, basis.astype(np.float32))
