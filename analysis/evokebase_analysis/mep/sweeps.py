"""One sweep's amplitude, flags and latency, at its native rate."""

from dataclasses import replace

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.mep.clipping import is_clipped, runs
from evokebase_analysis.mep.doubts import doubts_of
from evokebase_analysis.mep.mains import find_hum
from evokebase_analysis.mep.onset import detect_onset_ms, detrended
from evokebase_analysis.mep.resampling import between, index_at
from evokebase_analysis.mep.settings import ARTEFACT_MS, SWEEP_MS, MeasureSettings, quiet_until_ms
from evokebase_analysis.signals import FloatArray, Sweep

FLAGS = {
    "facilitated": "The muscle was active before the response",
    "clipped": "The response went beyond the amplifier's range",
    "absent": "The response is absent: under 50 µV, drift and hum aside",
    "too_short": "The sweep does not cover the 100 ms after the stimulus",
    "mains_noise": "Mains hum",
}
SOURCES = {"clinician": "set by a clinician", "machine": "from the machine", "detector": "detected automatically"}
"""Where a latency may come from, in order of precedence."""

_RATES_HZ = (1000.0, 1e6)
_LEAST_SAMPLES = 4
_LARGEST_UV = 1e12
_LEAST_PADDING_MS = 2.0
_PADDING_OVER_LEVEL = 8
"""Padding is this many times longer than any level stretch that a coarse converter left in the rest of the sweep."""


def check_sweep(sweep: Sweep, number: int) -> None:
    if not _RATES_HZ[0] * 0.999 <= sweep.rate_hz <= _RATES_HZ[1]:
        raise InputError(
            f"Sweep {number} is sampled at {sweep.rate_hz:g} Hz, and a motor response needs 1 kHz to 1 MHz",
            remedy="Check the sampling rate and the unit of time.",
        )
    if not np.isfinite(sweep.start_ms) or between(sweep, ARTEFACT_MS, SWEEP_MS).size < _LEAST_SAMPLES:
        raise InputError(
            f"Sweep {number} runs from {sweep.start_ms:g} to {sweep.end_ms:g} ms, and so misses the response, which "
            f"is sought from {ARTEFACT_MS:.2f} to {SWEEP_MS:g} ms after the stimulus",
            remedy="Check its start time and sampling rate.",
        )
    # Some programs write no value where the stimulus artefact went out of range, which does no harm.
    if not (np.abs(between(sweep, ARTEFACT_MS, SWEEP_MS)) < _LARGEST_UV).all():
        raise InputError(
            f"Sweep {number} has missing or impossible values after the stimulus artefact",
            remedy="Export it again, or leave it out.",
        )


def marker_range_ms(sweep: Sweep) -> tuple[float, float]:
    """Where an onset can lie."""
    return max(round(ARTEFACT_MS, 2), sweep.start_ms), min(SWEEP_MS, sweep.end_ms)


def measure_sweep(sweep: Sweep, settings: MeasureSettings) -> Json:
    sweep = _unpadded(sweep)
    window = between(sweep, ARTEFACT_MS, SWEEP_MS)
    peak_to_peak_uv = float(np.ptp(window))
    quiet_ms = quiet_until_ms(sweep.site)
    hum = find_hum(sweep)
    clean = replace(sweep, samples_uv=sweep.samples_uv - hum.at(sweep.times_ms)) if hum else sweep
    humming = hum is not None and hum.amplitude_uv > settings.mains_uv
    # Hum that has its own flag must not pass for a contraction as well.
    baseline = between(clean if humming else sweep, ARTEFACT_MS, quiet_ms)
    baseline_rms_uv = float(detrended(baseline).std()) if baseline.size >= _LEAST_SAMPLES else None

    absent = peak_to_peak_uv < settings.absent_uv
    detected_ms = None if absent else detect_onset_ms(clean, quiet_ms, settings.absent_uv)
    low_ms, high_ms = marker_range_ms(sweep)
    machine_ms = sweep.machine_latency_ms
    if machine_ms is not None and not low_ms <= machine_ms <= high_ms:
        machine_ms = None
    if not absent and detected_ms is None and machine_ms is None:
        absent = _span_without_drift_uv(between(clean, quiet_ms, SWEEP_MS)) < settings.absent_uv
    # By placing a marker, a clinician says that there is a response, however small.
    absent = absent and sweep.marker_ms is None
    latencies = zip(SOURCES, (sweep.marker_ms, machine_ms, detected_ms), strict=True)
    source, latency_ms = next(((s, ms) for s, ms in latencies if ms is not None and not absent), (None, None))

    sample_ms = 1000.0 / sweep.rate_hz
    raised = {
        "facilitated": baseline_rms_uv is not None and baseline_rms_uv > settings.facilitated_rms_uv,
        "clipped": not absent and is_clipped(window, sweep.rate_hz),
        "absent": absent,
        "too_short": sweep.end_ms < SWEEP_MS - sample_ms / 2 or sweep.start_ms > ARTEFACT_MS + sample_ms,
        "mains_noise": humming,
    }
    return {
        "id": sweep.id,
        "site": sweep.site,
        "side": sweep.side,
        "latency_ms": _rounded(latency_ms),
        "latency_source": source,
        "detected_latency_ms": _rounded(detected_ms),
        "machine_latency_ms": _rounded(machine_ms),
        "peak_to_peak_uv": peak_to_peak_uv,
        "baseline_rms_uv": baseline_rms_uv,
        "mains_uv": _rounded(hum.amplitude_uv if hum else None),
        "flags": [flag for flag in FLAGS if raised[flag]],
        "doubts": [] if latency_ms is None else doubts_of(clean, latency_ms, detected=source == "detector"),
    }


def _unpadded(sweep: Sweep) -> Sweep:
    """Without the constant with which an export filled up a short sweep: it would pass for a silent muscle."""
    window = between(sweep, ARTEFACT_MS, SWEEP_MS)
    level = runs(np.diff(window) == 0)
    if not level or level[-1][1] < window.size - 1:
        return sweep
    start, stop = level.pop()
    longest = max((last - first for first, last in level), default=1)
    if stop - start < max(_LEAST_PADDING_MS * sweep.rate_hz / 1000.0, _PADDING_OVER_LEVEL * longest):
        return sweep
    # Where the noise is under one step of the converter, a long level stretch is no sign of anything.
    if sum(last - first for first, last in level) > start / 2:
        return sweep
    # A computed trace without noise also ends level. A recorded one turns all the time, from its start.
    steps = np.diff(window[:start][: between(sweep, ARTEFACT_MS, quiet_until_ms(sweep.site)).size])
    if np.count_nonzero(np.diff(np.sign(steps[steps != 0]))) < _LEAST_SAMPLES:
        return sweep
    return replace(sweep, samples_uv=sweep.samples_uv[: index_at(sweep, ARTEFACT_MS) + start])


def _span_without_drift_uv(samples_uv: FloatArray) -> float:
    """Infinite where the sweep ends too soon to tell."""
    if samples_uv.size < 2 * _LEAST_SAMPLES:
        return np.inf
    time = np.linspace(-1, 1, samples_uv.size)
    return float(np.ptp(samples_uv - np.polyval(np.polyfit(time, samples_uv, 2), time)))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 2)
