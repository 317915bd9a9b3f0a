"""The paper's thirteen features of change between two epochs, and the change index."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from evokebase_analysis.eeg.names import BANDS_HZ
from evokebase_analysis.eeg.spectra import FLOOR, Multitaper, Powers, multitaper
from evokebase_analysis.signals import FloatArray

_GRID_HZ = np.arange(BANDS_HZ["total"][0], BANDS_HZ["total"][1] + 0.25, 0.5)
_PEAK_SHARE = 0.25
_PEAK_SHIFT_HZ = 1.0
_PEAK_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class Comparison:
    features: FloatArray
    """(features, derivations)"""
    change: FloatArray
    """(bands, derivations): the change index of each."""
    change_db: FloatArray
    """(bands, derivations): the signed change in geometric-mean power."""
    before: Powers
    after: Powers
    method: Multitaper


def compare(before_uv: FloatArray, after_uv: FloatArray, rate_hz: float) -> Comparison:
    """Both epochs are (derivations, samples), already high-passed."""
    method = multitaper(rate_hz)
    before, after = method.spectrogram(before_uv), method.spectrogram(after_uv)
    mean_before, mean_after = (powers.mean(axis=1, dtype=np.float64) for powers in (before, after))
    features = np.vstack(
        [
            method.band_means((np.abs(after - before) / (after + before)).mean(axis=1)),
            method.band_means(two_group_p(method.tapered(before_uv), method.tapered(after_uv))),
            relative_entropy(mean_before, mean_after),
            kolmogorov_smirnov_p(*(_on_grid(mean, method.frequencies_hz) for mean in (mean_before, mean_after))),
            peak_change(before_uv[:, -round(rate_hz) :], after_uv[:, : round(rate_hz)], rate_hz),
        ]
    )
    log_ratio = log_spectrum(after) - log_spectrum(before)
    change_db = method.band_means(log_ratio) * 10 / math.log(10)
    return Comparison(features, method.band_means(symmetry(log_ratio)), change_db, before, after, method)


def log_spectrum(spectrogram: Powers) -> FloatArray:
    """The logarithm of the geometric mean over the windows."""
    return np.asarray(np.log(spectrogram).mean(axis=1, dtype=np.float64))


def symmetry(log_ratio: FloatArray) -> FloatArray:
    """|a − b| / (a + b), from ln(a / b)."""
    return np.abs(np.tanh(log_ratio / 2))


def two_group_p(first: NDArray[Any], second: NDArray[Any]) -> FloatArray:
    """Bokil et al.'s (2007) test of equal spectra, from (rows, windows, tapers, frequencies) to (rows, frequencies)."""
    (z1, left_out1), (z2, left_out2) = _log_estimates(first), _log_estimates(second)
    m1, m2 = left_out1.shape[1], left_out2.shape[1]

    def spread(a: int, b: int) -> float:
        return math.sqrt(special.polygamma(1, a) + special.polygamma(1, b))

    # Arvesen's two-sample jackknife: each side's spectra are left out in turn.
    variance = (m1 - 1) * left_out1.var(axis=1) / spread(m1 - 1, m2) ** 2
    variance += (m2 - 1) * left_out2.var(axis=1) / spread(m1, m2 - 1) ** 2
    dz = (z1 - z2) / spread(m1, m2)
    return np.asarray(2 * special.ndtr(-np.abs(dz) / np.sqrt(variance + 1e-300)))


def _log_estimates(tapered: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
    """The unbiased log spectrum, and the log spectrum without each tapered spectrum in turn, less a constant."""
    spectra = tapered.reshape(len(tapered), -1, tapered.shape[-1]).astype(np.float64)
    total = spectra.sum(axis=1, keepdims=True)
    return np.log(total[:, 0]) - special.digamma(spectra.shape[1]), np.log(np.maximum(total - spectra, FLOOR))


def relative_entropy(before: FloatArray, after: FloatArray) -> FloatArray:
    """In nats, of the normalised spectrum after from that before."""
    p, q = (spectrum / spectrum.sum(axis=1, keepdims=True) for spectrum in (after, before))
    return np.asarray(np.maximum(special.rel_entr(p, q).sum(axis=1), 0.0))


def _on_grid(spectra: FloatArray, frequencies_hz: FloatArray) -> FloatArray:
    """At the frequencies of a 256 Hz recording. A p-value falls with the number of values, which the rate would set."""
    return np.exp([np.interp(_GRID_HZ, frequencies_hz, row) for row in np.log(spectra)])


def kolmogorov_smirnov_p(first: FloatArray, second: FloatArray) -> FloatArray:
    """The exact two-sided p of each pair of rows, which are equally long."""
    pooled = np.hstack([first, second])
    order = np.argsort(pooled, axis=1)
    lead = np.cumsum(np.where(order < first.shape[1], 1, -1), axis=1)
    last_of_a_tie = np.diff(np.take_along_axis(pooled, order, axis=1), axis=1, append=np.inf) > 0
    return np.array([_ks_tail(first.shape[1], int(h)) for h in np.abs(lead * last_of_a_tie).max(axis=1)])


@cache
def _ks_tail(n: int, lead: int) -> float:
    """Gnedenko and Korolyuk's chance that one of two samples of n ever leads the other by this many."""
    if lead == 0:
        return 1.0
    paths: int = sum((-1) ** (k + 1) * math.comb(2 * n, n - k * lead) for k in range(1, n // lead + 1))
    return 2 * paths / math.comb(2 * n, n)


def peak_change(before_uv: FloatArray, after_uv: FloatArray, rate_hz: float) -> FloatArray:
    """The share of both sides' spectral peaks that the other side has no peak like: within 1 Hz and a factor of 2."""
    grid_hz = np.concatenate([[_GRID_HZ[0] - 0.5], _GRID_HZ, [_GRID_HZ[-1] + 0.5]])
    size = before_uv.shape[1]
    waves = np.hanning(size)[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(size) / rate_hz, grid_hz))
    both = np.stack([before_uv, after_uv])
    padded = np.abs((both - both.mean(axis=2, keepdims=True)) @ waves) ** 2 + FLOOR
    power = padded[..., 1:-1]
    peak = (power > padded[..., :-2]) & (power >= padded[..., 2:])
    peak &= power >= _PEAK_SHARE * (power * peak).max(axis=2, keepdims=True)
    alike = np.abs(np.log(power[0][:, :, None] / power[1][:, None, :])) <= math.log(_PEAK_FACTOR)
    alike &= (np.abs(_GRID_HZ[:, None] - _GRID_HZ) <= _PEAK_SHIFT_HZ) & peak[0][:, :, None] & peak[1][:, None, :]
    peaks = peak.sum(axis=(0, 2))
    return np.asarray((peaks - alike.any(axis=2).sum(axis=1) - alike.any(axis=1).sum(axis=1)) / np.maximum(peaks, 1))
