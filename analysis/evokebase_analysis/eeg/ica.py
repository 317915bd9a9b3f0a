"""Finding the heartbeat and spiky artefacts among a test's independent components."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from evokebase_analysis.eeg.sampling import COARSE_HZ, coarse
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.signals import FloatArray

ITERATIONS = 100
_TOLERANCE = 1e-4
_SETTLED = 1e-2
_SAMPLES_A_WEIGHT = 10
# Slow drift is not stationary in space, and would take up components.
_FIT_FROM_HZ = 1.0
_RHYTHM_HZ = (1.5, 20.0)


@dataclass(frozen=True, eq=False)
class Component:
    """One that meets a rule for removal."""

    index: int
    """Its place among all components, by falling variance."""
    reason: str
    """"ecg" or "kurtosis"."""
    kept_as: str
    """"rhythm" or "excess" where it is left in all the same; else empty."""
    kurtosis: float
    ecg_r: float | None
    variance_share: float
    settled: bool
    pattern_uv: FloatArray
    """Its RMS in each derivation, with its sign."""
    weights: FloatArray
    trace: NDArray[np.float32]
    """At 100 Hz, with unit variance."""


@dataclass(frozen=True, eq=False)
class Separation:
    rows: int
    count: int = 0
    """How many components were separated."""
    suspects: list[Component] = field(default_factory=list)

    def cleaner(self, removed: list[Component]) -> FloatArray:
        """The matrix that subtracts these components and leaves all else as it is."""
        matrix = np.eye(self.rows)
        for component in removed:
            matrix -= np.outer(component.pattern_uv, component.weights)
        return matrix


def fast_ica(white: NDArray[np.float32], seed: int) -> tuple[FloatArray, FloatArray]:
    """Hyvärinen's symmetric fixed-point iteration with the log cosh contrast.

    Returns the rotation and how far each of its rows moved last. Nearly Gaussian components have no direction of
    their own and may turn for ever, so convergence is judged for each component and not for the whole.
    """
    size, samples = white.shape
    rotation = _orthogonal(np.random.default_rng(seed).standard_normal((size, size)))
    moved = np.ones(size)
    for _ in range(ITERATIONS):
        bent = rotation.astype(np.float32) @ white
        np.tanh(bent, out=bent)
        slope = 1 - np.einsum("ij,ij->i", bent, bent) / samples
        turned = _orthogonal(bent @ white.T / samples - slope[:, None] * rotation)
        moved, rotation = 1 - np.abs((turned * rotation).sum(axis=1)), turned
        if moved.max() < _TOLERANCE:
            break
    return rotation, moved


def _orthogonal(matrix: FloatArray) -> FloatArray:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def separate(
    rows_uv: FloatArray, ecg_uv: FloatArray, rate_hz: float, rank: int, settings: MeasureSettings
) -> Separation:
    """At most `rank` components. None are sought in too few samples to tell them apart."""
    data = coarse(rows_uv, rate_hz, _FIT_FROM_HZ).astype(np.float64)
    samples = data.shape[1]
    variances, axes = np.linalg.eigh(data @ data.T / samples)
    rank = min(rank, int((variances > max(variances[-1] * 1e-8, 1e-6)).sum()))
    if rank < 2 or samples < _SAMPLES_A_WEIGHT * rank**2:
        return Separation(len(data))
    # An eigenvector's sign is the library's whim, and would change where the seeded start lies.
    axes = axes[:, -rank:] * np.sign(np.cos(np.arange(len(data))) @ axes[:, -rank:])
    scales = np.sqrt(variances[-rank:])
    white = ((axes / scales).T @ data).astype(np.float32)
    rotation, moved = fast_ica(white, settings.ica_seed)
    power = np.square(axes * scales @ rotation.T).sum(axis=0)
    order = np.argsort(-power)
    rotation, moved, power = rotation[order], moved[order], power[order]
    patterns, weights = rotation @ (axes * scales).T, rotation @ (axes / scales).T
    traces = rotation.astype(np.float32) @ white
    kurtosis = np.square(np.square(traces)).mean(axis=1, dtype=np.float64)
    ecg_r = _ecg_correlations(traces, ecg_uv, rate_hz)

    reasons = {}
    if ecg_r is not None and ecg_r.max() >= settings.ecg_floor:
        reasons[int(ecg_r.argmax())] = "ecg"
    for index in np.argsort(-kurtosis)[: (kurtosis > settings.kurtosis).sum()].tolist():
        reasons.setdefault(index, "kurtosis")
    suspects: list[Component] = []
    for index, reason in reasons.items():
        # Where most components are spiky, as in burst suppression, the spikes are the EEG.
        excess = sum(not other.kept_as for other in suspects) >= rank // 2
        suspects.append(
            Component(
                index,
                reason,
                "rhythm" if rhythmicity(traces[index]) >= settings.rhythm else "excess" if excess else "",
                float(kurtosis[index]),
                None if ecg_r is None else float(ecg_r[index]),
                float(power[index] / variances.sum()),
                bool(moved[index] < _SETTLED),
                patterns[index],
                weights[index],
                traces[index],
            )
        )
    return Separation(len(data), rank, suspects)


def _ecg_correlations(traces: NDArray[np.float32], ecg_uv: FloatArray, rate_hz: float) -> FloatArray | None:
    """Each component's largest |r| with a lead; None without a live lead."""
    leads = coarse(ecg_uv, rate_hz, _FIT_FROM_HZ) if len(ecg_uv) else ecg_uv
    leads = leads[leads.std(axis=1) > 1e-6]
    if not len(leads):
        return None
    return np.asarray(np.abs(np.corrcoef(traces, leads)[: len(traces), len(traces) :]).max(axis=1))


def rhythmicity(trace: NDArray[np.float32]) -> float:
    """The autocorrelation one cycle on: near 1 for a run of waves, near 0 for blinks, pops and heartbeats.

    A brief run of alpha or delta after the stimulus has a high kurtosis too, and is the very reaction that is sought.
    """
    size = fft.next_fast_len(trace.size + 2 * COARSE_HZ)
    correlation = fft.irfft(np.abs(fft.rfft(trace, size)) ** 2, size)[: 2 * COARSE_HZ]
    crossings = np.flatnonzero(np.diff(correlation > 0)) + 1
    if crossings.size < 3:
        return 0.0
    lag = crossings[1] + correlation[crossings[1] : crossings[2]].argmax()
    return float(correlation[lag] / correlation[0]) if _RHYTHM_HZ[0] <= COARSE_HZ / lag <= _RHYTHM_HZ[1] else 0.0
