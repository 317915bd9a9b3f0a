"""Mains hum: a sinusoid at 50 or 60 Hz that keeps its amplitude and phase all through the sweep.

A response has power at these frequencies too, but for a cycle or two only. So each cycle is fitted by itself, and
there is hum where cycles far apart agree and hardly any is quiet.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.mep.resampling import resample
from evokebase_analysis.mep.settings import ARTEFACT_MS
from evokebase_analysis.signals import FloatArray, Sweep

_POINTS_A_CYCLE = 40
_HOP = 5
_HARMONICS = np.array([1, 3])
_SPAN_MS = (-100.0, 200.0)
_TOLERANCE = 0.35
"""How far a cycle may be from the hum, and how much of it may be left unexplained, as a share of the amplitude."""
_LEAST_CYCLES_APART = 1.5
_LEAST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Hum:
    frequency_hz: float
    phasors_uv: NDArray[np.complex128]
    cycles: int
    """How many of the fitted cycles agree with it."""

    @property
    def amplitude_uv(self) -> float:
        return float(abs(self.phasors_uv[0]))

    def at(self, times_ms: FloatArray) -> FloatArray:
        turns = np.outer(times_ms, _HARMONICS) * (self.frequency_hz / 1000.0)
        return np.asarray((np.exp(2j * np.pi * turns) @ self.phasors_uv).real)


def find_hum(sweep: Sweep) -> Hum | None:
    found = [hum for frequency_hz in (50.0, 60.0) if (hum := _hum_at(sweep, frequency_hz))]
    return max(found, key=lambda hum: hum.cycles / hum.frequency_hz, default=None)


def _hum_at(sweep: Sweep, frequency_hz: float) -> Hum | None:
    starts_ms, cycles = _cycles(sweep, frequency_hz)
    if not starts_ms.size:
        return None
    design, solver = _design()
    fitted = cycles @ solver.T
    unexplained_uv = (cycles - fitted @ design.T).std(axis=1)
    turns = np.outer(starts_ms, _HARMONICS) * (frequency_hz / 1000.0)
    phasors = (fitted[:, 2::2] - 1j * fitted[:, 3::2]) * np.exp(-2j * np.pi * turns)
    main = phasors[:, 0]
    allowed_uv = _TOLERANCE * np.abs(main)[:, None]
    agree = (np.abs(main[:, None] - main) < allowed_uv) & (unexplained_uv < allowed_uv)
    best = agree[np.argmax(agree.sum(axis=1))]
    if best.mean() < _LEAST_SHARE or np.ptp(starts_ms[best]) * frequency_hz / 1000.0 < _LEAST_CYCLES_APART:
        return None
    weights = 1.0 / (unexplained_uv[best] ** 2 + 1e-6)
    hum = Hum(frequency_hz, weights @ phasors[best] / weights.sum(), int(best.sum()))
    # A response may cancel the hum for a moment, so a few quiet cycles are allowed.
    quiet = np.abs(main) + 2 * unexplained_uv < (1 - _TOLERANCE) * hum.amplitude_uv
    return hum if quiet.sum() <= _LEAST_SHARE * hum.cycles else None


def _cycles(sweep: Sweep, frequency_hz: float) -> tuple[FloatArray, FloatArray]:
    """Overlapping stretches of one cycle each, on both sides of the stimulus artefact, and when each starts."""
    rate_hz = frequency_hz * _POINTS_A_CYCLE
    starts_ms, cycles = [np.empty(0)], [np.empty((0, _POINTS_A_CYCLE))]
    for start_ms, end_ms in ((_SPAN_MS[0], -1.0), (ARTEFACT_MS, _SPAN_MS[1])):
        start_ms = max(start_ms, sweep.start_ms)
        count = int((min(end_ms, sweep.end_ms) - start_ms) * rate_hz / 1000.0)
        if count >= _POINTS_A_CYCLE:
            firsts = np.arange(0, count - _POINTS_A_CYCLE + 1, _HOP)
            cycles.append(resample(sweep, start_ms, rate_hz, count)[firsts[:, None] + np.arange(_POINTS_A_CYCLE)])
            starts_ms.append(start_ms + firsts * (1000.0 / rate_hz))
    whole = np.isfinite(np.concatenate(cycles)).all(axis=1)
    return np.concatenate(starts_ms)[whole], np.concatenate(cycles)[whole]


@cache
def _design() -> tuple[FloatArray, FloatArray]:
    """A line plus the harmonics over one cycle, and the matrix that fits them."""
    phase = np.arange(_POINTS_A_CYCLE) * (2 * np.pi / _POINTS_A_CYCLE)
    waves = [wave(harmonic * phase) for harmonic in _HARMONICS for wave in (np.cos, np.sin)]
    design = np.column_stack([np.ones_like(phase), phase, *waves])
    return design, np.asarray(np.linalg.pinv(design), dtype=np.float64)
