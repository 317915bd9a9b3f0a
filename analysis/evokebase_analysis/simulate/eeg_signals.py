"""Simulated EEG of coma, and the contaminants that can be added to any referential recording.

Each band has a source under every electrode: noise that waxes and wanes, spread over its neighbours. A reaction turns
bands up or down over a region for a while.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from evokebase_analysis.signals import ArrayRecording, Channel, FloatArray
from evokebase_analysis.sites import SCALP

ELECTRODES = tuple(site.code for site in SCALP)
_XY = np.array([(site.x, site.y) for site in SCALP])
_SPREAD = np.exp(-np.square(_XY[:, None] - _XY).sum(axis=2) / (2 * 0.38**2))
_SPREAD /= np.linalg.norm(_SPREAD, axis=1, keepdims=True)
_SOURCE_HZ = 64
# Delta, theta, alpha and beta: the middle and the width in Hz, and where from back (−) to front (+) it is strongest.
_BANDS = ((1.4, 1.0, 0.5), (5.5, 1.2, 0.0), (9.5, 1.1, -0.6), (17.0, 5.0, 0.2))

BACKGROUNDS_UV: Mapping[str, tuple[float, ...]] = {
    "delta": (24, 9, 4, 2.2),
    "theta": (14, 15, 5, 2.5),
    "alpha": (11, 7, 15, 3),
    "sedated": (20, 7, 7, 5),
    "low_voltage": (7, 4.5, 3, 1.8),
}
"""The RMS of each band."""

REACTIONS: Mapping[str, tuple[float, ...]] = {
    "faster": (-0.8, 0.45, 0.7, 0.5),
    "slower": (0.9, 0.55, -0.45, -0.35),
    "attenuation": (-0.8, -0.7, -0.55, -0.35),
    "sirpids": (0.2, 0.4, 0.3, 0.3),
}
"""The change in each band's log amplitude, at a strength of 1."""


@dataclass(frozen=True)
class Reaction:
    onset_s: float
    kind: str = "faster"
    strength: float = 1.0
    delay_s: float = 1.0
    duration_s: float = 60.0

    def course(self, times_s: FloatArray) -> FloatArray:
        """From 0 to 1: it rises in a second or two and fades over some more."""
        since_s = np.maximum(times_s - self.onset_s - self.delay_s, 0)
        return np.asarray(-np.expm1(-since_s) * np.exp(-np.maximum(since_s - self.duration_s, 0) / 8))


def _wander(rng: np.random.Generator, rows: int, times_s: FloatArray, scale_s: float) -> FloatArray:
    """Random curves of about unit variance that change over `scale_s`."""
    knot, share = np.divmod(times_s / scale_s + rng.random(), 1)
    values = rng.standard_normal((rows, int(knot[-1]) + 2))
    return np.asarray(1.2 * (values[:, knot.astype(int)] * (1 - share) + values[:, knot.astype(int) + 1] * share))


def _noise(
    rng: np.random.Generator, rows: int, count: int, rate_hz: float, shape: Callable[[FloatArray], Any]
) -> NDArray[np.float32]:
    """Of unit variance, with the amplitude spectrum `shape`."""
    size = fft.next_fast_len(count, real=True)
    gain = shape(fft.rfftfreq(size, 1 / rate_hz)).astype(np.float32)
    spectrum = rng.standard_normal((rows, 2 * gain.size), dtype=np.float32).view(np.complex64)
    noise = fft.irfft(spectrum * gain, size)[:, :count]
    return np.asarray(noise / noise.std())


def simulate_eeg(
    span_s: int,
    rng: np.random.Generator,
    *,
    rate_hz: float = 256.0,
    background: str = "delta",
    reactions: Sequence[Reaction] = (),
    drift: float = 0.1,
    noise_uv: float = 0.8,
) -> ArrayRecording:
    """`drift` is the SD of the bands' spontaneous changes in log amplitude, over half a minute."""
    count = span_s * _SOURCE_HZ
    # Envelopes are slow, so they are worked out four times a second.
    times_s = np.arange(span_s * 4) / 4
    sources = np.zeros((len(ELECTRODES), count), dtype=np.float32)
    for band, (middle_hz, width_hz, front) in enumerate(_BANDS):

        def shape(f: FloatArray, middle_hz: float = middle_hz + rng.normal(0, 0.25), width_hz: float = width_hz) -> Any:
            return np.minimum(f / 0.5, 1) * np.minimum((32 - f) / 6, 1) / (1 + ((f - middle_hz) / width_hz) ** 2)

        level = 0.3 * _wander(rng, len(ELECTRODES), times_s, 2.0) + drift * _wander(rng, 1, times_s, 30.0)
        level += (0.5 * front * _XY[:, 1] + rng.normal(0, 0.15) + rng.normal(0, 0.1, len(ELECTRODES)))[:, None]
        for reaction in reactions:
            region = np.exp(-np.square(_XY - (rng.normal(0, 0.25), front + rng.normal(0, 0.25))).sum(axis=1) / 2)
            change = reaction.strength * REACTIONS[reaction.kind][band] * rng.uniform(0.6, 1.4)
            level += change * np.outer(region, reaction.course(times_s))
        envelope = np.repeat((BACKGROUNDS_UV[background][band] * np.exp(level)).astype(np.float32), _SOURCE_HZ // 4, 1)
        sources += envelope * _noise(rng, len(ELECTRODES), count, _SOURCE_HZ, shape)
    times_s = np.arange(count) / _SOURCE_HZ
    for reaction in (reaction for reaction in reactions if reaction.kind == "sirpids"):
        phase = 2 * np.pi * rng.uniform(1.6, 2.4) * times_s + _wander(rng, 1, times_s, 2.0)[0] / 2
        waves = (np.sin(phase) + 0.35 * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)) * reaction.course(times_s)
        sources += np.outer(np.exp(1.5 * (_XY[:, 1] - 0.76)), 50 * reaction.strength * waves).astype(np.float32)
    samples = round(span_s * rate_hz)
    scalp = fft.idct(fft.dct(_SPREAD.astype(np.float32) @ sources), n=samples) * (samples / count)
    scalp += noise_uv * rng.standard_normal(scalp.shape, dtype=np.float32)
    channels = tuple(Channel(f"EEG {name}-Ref", name, rate_hz) for name in ELECTRODES)
    return ArrayRecording(channels, tuple(scalp.astype(np.float64)))


def _changed(recording: ArrayRecording, change: Callable[[int, FloatArray], FloatArray]) -> ArrayRecording:
    """`change` gets each scalp electrode's place in `ELECTRODES`, and its samples."""
    rows = (
        change(ELECTRODES.index(channel.electrode), row) if channel.electrode in ELECTRODES else row
        for channel, row in zip(recording.channels, recording.samples_uv, strict=True)
    )
    return replace(recording, samples_uv=tuple(rows))


def _times_s(recording: ArrayRecording) -> FloatArray:
    return np.arange(recording.samples_uv[0].size) / recording.channels[0].rate_hz


def with_ecg(recording: ArrayRecording, rng: np.random.Generator, size_uv: float = 30.0) -> ArrayRecording:
    """An ECG channel, and the heartbeat across the scalp: `size_uv` at the R wave over the temples."""
    times_s = _times_s(recording)
    intervals_s = rng.uniform(0.6, 1.0) * (1 + 0.04 * rng.standard_normal(int(times_s[-1] * 2) + 4))
    beats_s = np.cumsum(intervals_s) - 1
    # Each sample belongs to the beat whose P wave has begun.
    since_s = times_s - beats_s[np.maximum(beats_s.searchsorted(times_s + 0.24) - 1, 0)]
    waves = ((-0.16, 0.025, 0.1), (-0.03, 0.009, -0.12), (0.0, 0.011, 1.0), (0.03, 0.01, -0.25), (0.23, 0.045, 0.22))
    heart = np.sum([size * np.exp(-0.5 * ((since_s - at) / width) ** 2) for at, width, size in waves], axis=0)
    field = _XY @ (-1.0, -0.7) + rng.normal(0, 0.2, len(ELECTRODES))
    soiled = _changed(recording, lambda place, row: row + size_uv * field[place] * heart)
    lead = Channel("ECG", "ECG", recording.channels[0].rate_hz)
    lead_uv = 900 * heart + rng.normal(0, 10, heart.size)
    return replace(soiled, channels=(*soiled.channels, lead), samples_uv=(*soiled.samples_uv, lead_uv))


def with_muscle(
    recording: ArrayRecording,
    rng: np.random.Generator,
    start_s: float,
    end_s: float,
    rms_uv: float = 20.0,
    electrodes: Sequence[str] = ("F7", "T7", "F8", "T8"),
) -> ArrayRecording:
    """Scalp muscle, from 15 Hz up and strongest near 50 Hz."""
    times_s, rate_hz = _times_s(recording), recording.channels[0].rate_hz
    tension = rms_uv * ((times_s >= start_s) & (times_s < end_s)) * np.exp(0.25 * _wander(rng, 1, times_s, 1.5)[0])
    noise = _noise(rng, len(electrodes), times_s.size, rate_hz, lambda f: f**2 / (f**2 + 25**2) / (1 + (f / 75) ** 2))
    muscle = {ELECTRODES.index(name): tension * row for name, row in zip(electrodes, noise, strict=True)}
    return _changed(recording, lambda place, row: row + muscle.get(place, 0.0))


def with_burst_suppression(
    recording: ArrayRecording, rng: np.random.Generator, suppressed_share: float = 0.7
) -> ArrayRecording:
    """Bursts of one to three seconds, with a twenty-fifth of the amplitude between them."""
    times_s = _times_s(recording)
    bursts_s = rng.uniform(1, 3, int(times_s[-1]) + 1)
    pauses_s = 2 * suppressed_share / (1 - suppressed_share) * rng.uniform(0.6, 1.4, bursts_s.size)
    ends_s = np.cumsum(bursts_s + pauses_s)
    corners_s = np.column_stack([ends_s - bursts_s, ends_s - bursts_s + 0.1, ends_s - 0.2, ends_s]).ravel()
    gain = np.interp(times_s, corners_s, np.tile([0.04, 1.5, 1.5, 0.04], bursts_s.size))
    return _changed(recording, lambda place, row: (row - row.mean()) * gain)


def with_movement(recording: ArrayRecording, rng: np.random.Generator, start_s: float, end_s: float) -> ArrayRecording:
    """Swings of a millivolt at the back of the head, as when a patient is turned."""
    times_s = _times_s(recording)
    during = np.clip(np.minimum(times_s - start_s, end_s - times_s), 0, 1)
    swings = 450 * during * _noise(rng, 3, times_s.size, recording.channels[0].rate_hz, lambda f: 1 / (1 + f**4 / 16))
    moved = dict(zip(map(ELECTRODES.index, ("O1", "O2", "P7")), swings, strict=True))
    return _changed(recording, lambda place, row: row + moved.get(place, 0.0))


def with_flat(recording: ArrayRecording, electrode: str) -> ArrayRecording:
    return _changed(recording, lambda place, row: row * (ELECTRODES[place] != electrode))
