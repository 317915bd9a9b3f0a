"""Simulated motor evoked potentials: a volley of motor units, as a clinical machine would record it."""

from dataclasses import dataclass

import numpy as np

from evokebase_analysis.signals import FloatArray, Sweep

_UNITS = 9


@dataclass(frozen=True)
class Machine:
    name: str = "Simulated 19.2 kHz"
    rate_hz: float = 19_200.0
    step_uv: float = 0.5
    range_uv: float = 10_000.0
    noise_uv: float = 1.5
    low_pass_hz: float = 3000.0
    gain: float = 1.0
    """Stands for the electrodes and their placing too. Negative where the leads are the other way round."""
    drift_uv: float = 3.0
    decay_uv: float = 25.0
    """The usual size of the slow tail of the stimulus artefact."""


@dataclass(frozen=True)
class Response:
    onset_ms: float
    peak_to_peak_uv: float
    """Zero for an absent response."""
    dispersion_ms: float = 3.0
    """The time over which the motor units arrive. Demyelination draws it out, and the response turns polyphasic."""
    late_share: float = 0.0
    """The size of small, stray discharges in the 35 ms after the main volley, relative to it."""
    shape_seed: int = 0
    """The same seed gives the same motor units, as one limb has from sweep to sweep."""


def simulate_sweep(
    response: Response,
    machine: Machine,
    rng: np.random.Generator,
    *,
    contraction_uv: float = 0.0,
    hum_uv: float = 0.0,
    mains_hz: float = 50.0,
) -> Sweep:
    """100 ms from the stimulus. `contraction_uv` is the RMS of voluntary activity."""
    times_ms = np.arange(round(machine.rate_hz / 10), dtype=np.float64) * (1000.0 / machine.rate_hz)
    size = times_ms.size
    trace = machine.gain * _volley(response, times_ms, rng) + _artefact(machine, times_ms, rng)
    trace += machine.noise_uv * _noise(size, machine.rate_hz, (20.0, machine.low_pass_hz), rng)
    trace += (rng.uniform(0.3, 1.2) * machine.noise_uv + contraction_uv) * _noise(size, machine.rate_hz, (60, 250), rng)
    trace += machine.drift_uv * (rng.normal() + np.sin(rng.uniform(0.01, 0.05) * times_ms + rng.uniform(0, 2 * np.pi)))
    trace += hum_uv * np.sin(2 * np.pi * (mains_hz * times_ms / 1000.0 + rng.uniform()))
    steps = np.round(np.clip(trace, -machine.range_uv, machine.range_uv) / machine.step_uv)
    return Sweep(steps * machine.step_uv + 0.0, machine.rate_hz)


def _volley(response: Response, times_ms: FloatArray, rng: np.random.Generator) -> FloatArray:
    if not response.peak_to_peak_uv:
        return np.zeros(times_ms.size)
    limb = np.random.default_rng(response.shape_seed)
    arrivals = np.sort(limb.beta(1.3, 2.0, _UNITS) + rng.normal(0, 0.03, _UNITS))
    delays_ms = response.dispersion_ms * (arrivals - arrivals[0])
    widths_ms = limb.uniform(2.8, 4.2) * limb.uniform(0.6, 1.15, _UNITS)
    sizes = limb.lognormal(0, 0.35, _UNITS) * rng.lognormal(0, 0.2, _UNITS)
    volley = _potentials(times_ms, response.onset_ms + delays_ms, widths_ms, sizes)
    # The slow after-wave with which a surface recording returns to its baseline.
    after = np.maximum(times_ms - response.onset_ms - 4.0, 0) / limb.uniform(4, 8)
    volley = volley / np.ptp(volley) - limb.uniform(0.05, 0.2) * after**2 * np.exp(-after) / 2
    count = 2 * _UNITS
    late_ms = response.onset_ms + response.dispersion_ms + rng.uniform(8, 35, count)
    volley += response.late_share * _potentials(times_ms, late_ms, rng.uniform(0.7, 1.3, count), rng.normal(size=count))
    return np.asarray(response.peak_to_peak_uv * volley / np.ptp(volley))


def _potentials(times_ms: FloatArray, starts_ms: FloatArray, widths_ms: FloatArray, sizes: FloatArray) -> FloatArray:
    """A sum of biphasic waves, each the derivative of u³·exp(−u²), and so exactly zero until it starts."""
    u2 = np.clip((times_ms - starts_ms[:, None]) / widths_ms[:, None], 0, 6) ** 2
    return np.asarray(sizes @ (u2 * (3 - 2 * u2) * np.exp(-u2)))


def _artefact(machine: Machine, times_ms: FloatArray, rng: np.random.Generator) -> FloatArray:
    ringing = rng.lognormal(7.8, 0.8) * np.sin(2 * np.pi * times_ms / 0.7) * np.exp(-times_ms / 0.3)
    tail = machine.decay_uv * rng.normal() * np.exp(-times_ms / rng.uniform(1.5, 5.0))
    return np.asarray(ringing + tail)


def _noise(size: int, rate_hz: float, band_hz: tuple[float, float], rng: np.random.Generator) -> FloatArray:
    """Gaussian noise of unit RMS, falling away on both sides of a band."""
    frequencies = np.fft.rfftfreq(size, 1 / rate_hz)
    shape = frequencies / np.hypot(frequencies, band_hz[0]) / np.hypot(1, (frequencies / band_hz[1]) ** 2)
    noise = np.fft.irfft(shape * np.fft.rfft(rng.normal(size=size)), size)
    return np.asarray(noise / noise.std())
