"""The flags of a test, from a summary of each epoch. Sham onsets pass through the same checks."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from evokebase_analysis.eeg.epochs import ranges_by_second
from evokebase_analysis.eeg.features import log_spectrum, symmetry
from evokebase_analysis.eeg.montage import touching
from evokebase_analysis.eeg.names import BANDS_HZ, ELECTRODES
from evokebase_analysis.eeg.sampling import COARSE_HZ
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.eeg.spectra import multitaper
from evokebase_analysis.signals import FloatArray

MUSCLE_HZ = (20.0, 35.0)
_AT_THE_EYES = touching("Fp1") | touching("Fp2")
_TRANSIENT_SHARE = 0.1
_NEARLY_ALL = 0.9
_SPOILT_SECONDS = 2
_SWING_UV = 200.0
_SWING_FACTOR = 6.0
_SWING_SHARE = 0.1
_LONE_FACTOR = 2.0
_MAINS_HZ = (50.0, 60.0)
_LEAK_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Summary:
    """Of one epoch. Powers are in µV²/Hz, one for each derivation."""

    muscle: FloatArray
    delta: FloatArray
    suppressed_share: float
    spoilt: NDArray[np.bool_]
    """The derivations with large artefacts."""
    amplitude_uv: float
    """Peak to peak in a typical second and derivation."""
    log_spectrum: FloatArray
    """(derivations, frequencies of the total band)"""


@dataclass(frozen=True, eq=False)
class Quality:
    flags: tuple[str, ...]
    muscle_activity: FloatArray
    muscle_reactivity: FloatArray
    muscular: NDArray[np.bool_]
    """The derivations in which muscle rose."""
    relaxed: bool
    """Muscle in the baseline stopped with the stimulus."""
    lone_electrode: str
    """The one electrode at which the EEG changed; else empty."""


def summarise(rows_uv: NDArray[np.float32], formed: NDArray[np.bool_], settings: MeasureSettings) -> Summary:
    """`rows_uv` is the coarse copy of the derivations that are `formed`."""
    method = multitaper(COARSE_HZ, (BANDS_HZ["delta"][0], MUSCLE_HZ[1]))
    powers = method.abutting(rows_uv)
    muscle = np.sort(powers[..., method.within(*MUSCLE_HZ)].mean(axis=2), axis=1)
    # An electrode's pop is loud at every frequency for a moment, and would outweigh the rest of a plain mean.
    lasting = muscle[:, : muscle.shape[1] - int(_TRANSIENT_SHARE * muscle.shape[1])]
    ranges_uv = ranges_by_second(rows_uv, COARSE_HZ)
    share = suppressed_share(rows_uv, settings.suppression_uv)
    spoilt = (ranges_uv > settings.artefact_uv).sum(axis=1) >= _SPOILT_SECONDS
    if share < settings.suppressed_share:  # Else the swings are the bursts.
        swings = ranges_uv > np.maximum(_SWING_UV, _SWING_FACTOR * np.median(ranges_uv, axis=1, keepdims=True))
        spoilt |= (swings.mean(axis=1) >= _SWING_SHARE) & ~_AT_THE_EYES[formed]
    return Summary(
        lasting.mean(axis=1, dtype=np.float64),
        powers[..., method.within(*BANDS_HZ["delta"])].mean(axis=(1, 2), dtype=np.float64),
        share,
        spoilt,
        float(np.median(ranges_uv)),
        log_spectrum(powers[..., method.within(*BANDS_HZ["total"])]),
    )


def suppressed_share(rows_uv: NDArray[np.float32], limit_uv: float) -> float:
    """The share of the time that lies in a suppressed stretch of 0.5 s or more.

    Three quarters of the derivations must stay within the limit, peak to peak. A continuous EEG of low voltage also
    dips under it, so unless nearly all is suppressed, a stretch must also be under half the size of the bursts.
    Between bursts four times as large, twice the limit will do.
    """
    size = COARSE_HZ // 10
    tenths = rows_uv[:, : rows_uv.shape[1] // size * size].reshape(len(rows_uv), -1, size)
    # NumPy reduces a short last axis slowly, so the short axes go first.
    tenths = np.ascontiguousarray(tenths.T)
    highs, lows = (sliding_window_view(edge, 5, axis=0) for edge in (tenths.max(axis=0), tenths.min(axis=0)))
    ranges_uv = np.sort(highs.max(axis=2) - lows.min(axis=2)).T
    most_uv, typical_uv = ranges_uv[(3 * len(ranges_uv) - 1) // 4], ranges_uv[len(ranges_uv) // 2]
    quiet = most_uv < limit_uv
    if quiet.mean() < _NEARLY_ALL:
        bursts_uv = np.quantile(typical_uv, _NEARLY_ALL)
        quiet = most_uv < max(min(bursts_uv / 2, limit_uv), min(bursts_uv / 4, 2 * limit_uv))
    return float((np.convolve(quiet, np.ones(5)) > 0).mean())


def judge(before: Summary, after: Summary, formed: NDArray[np.bool_], settings: MeasureSettings) -> Quality:
    # Two derivations share each electrode. Eyes that open tense the forehead, so the frontal poles count half.
    votes = np.where(_AT_THE_EYES[formed], 0.5, 1.0)
    muscular = _muscle_rose(before, after, settings)
    lone = _lone_electrode(before, after, formed, settings)
    raised = {
        "emg_reactivity": votes[muscular].sum() >= 2,
        "burst_suppression": max(before.suppressed_share, after.suppressed_share) >= settings.suppressed_share,
        "artefact": before.spoilt.any(),
        "electrode_artefact": lone,
    }
    return Quality(
        tuple(flag for flag, holds in raised.items() if holds),
        after.muscle / after.delta,
        after.muscle / before.muscle,
        muscular,
        bool(votes[_muscle_rose(after, before, settings)].sum() >= 2),
        lone,
    )


def _lone_electrode(before: Summary, after: Summary, formed: NDArray[np.bool_], settings: MeasureSettings) -> str:
    """The brain's activity has a field. What changes at one electrode and at none of its neighbours is its contact.

    Stimulating a patient moves the leads, and the paper's model reads single derivations, so this would decide it.
    """
    change = symmetry(after.log_spectrum - before.log_spectrum).mean(axis=1)
    for electrode in ELECTRODES:
        own = touching(electrode)[formed]
        if own.any() and change[own].min() >= max(settings.lone_change, _LONE_FACTOR * change[~own].max()):
            return electrode
    return ""


def humming(rows_uv: FloatArray, rate_hz: float) -> NDArray[np.bool_]:
    """The derivations of one epoch in which mains hum, leaking through the tapers, is much of the beta power."""
    method = multitaper(rate_hz)
    beta = method.within(*BANDS_HZ["beta"])
    own = method.abutting(rows_uv)[..., beta].mean(axis=2)
    windows = rows_uv[:, : own.shape[1] * method.window].reshape(*own.shape, -1)
    leaked = np.zeros(own.shape)
    for hz in _MAINS_HZ:
        if hz < 0.49 * rate_hz:
            phases = 2 * np.pi * hz * np.arange(method.window) / rate_hz
            waves = np.array([np.cos(phases), np.sin(phases)])
            squared_amplitudes = np.square(windows @ waves.T * (2 / method.window)).sum(axis=2)
            leaked += squared_amplitudes * method.abutting(waves)[..., beta].mean()
    return np.asarray(np.median(leaked / own, axis=1) >= _LEAK_SHARE)


def _muscle_rose(before: Summary, after: Summary, settings: MeasureSettings) -> NDArray[np.bool_]:
    """Blinks and bursts raise 20–35 Hz too, but raise delta far more.

    The rise is therefore set against the rise in delta. Delta that was there before counts a tenth, or the slow waves
    of coma would hide muscle that swamps the beta band.
    """
    delta = np.maximum(after.delta - before.delta, after.delta / 10)
    active = after.muscle - before.muscle >= settings.muscle_activity * delta
    return np.asarray(active & (after.muscle >= settings.muscle_reactivity * before.muscle))
