"""Signals in memory: microvolts at the native rate, whatever file or table they came from."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Side = Literal["left", "right", ""]


@dataclass(frozen=True, eq=False)
class Sweep:
    """One response to one stimulus. Times count from the stimulus."""

    samples_uv: FloatArray
    rate_hz: float
    start_ms: float = 0.0
    channel: str = ""
    """The label in the file."""
    site: str = ""
    """A muscle ("APB", "AH", "TA") or a sole site ("site1" to "site10"); empty where unknown."""
    side: Side = ""
    machine_latency_ms: float | None = None
    intensity: float | None = None
    """mA for an electrical stimulus, percent of the stimulator's output for a magnetic one."""
    pain_threshold_ma: float | None = None
    marker_ms: float | None = None
    """The onset as a clinician set it."""
    chosen: bool = False
    """A clinician chose this sweep for its limb."""
    id: int | None = None
    """The stored row, where there is one."""

    @property
    def times_ms(self) -> FloatArray:
        return self.start_ms + np.arange(self.samples_uv.size, dtype=np.float64) * (1000.0 / self.rate_hz)

    @property
    def end_ms(self) -> float:
        """The end of the last sample's interval: 1,920 samples at 19.2 kHz end at 100 ms."""
        return self.start_ms + self.samples_uv.size * 1000.0 / self.rate_hz


@dataclass(frozen=True)
class Channel:
    label: str
    electrode: str | None
    """A modern 10-20 name ("T7"), a bipolar pair as recorded ("Fp1-F7"), "ECG", or None."""
    rate_hz: float


@dataclass(frozen=True)
class Event:
    onset_s: float
    text: str


@dataclass(frozen=True)
class Gap:
    start_s: float
    end_s: float


class Continuous(Protocol):
    """A long recording that is read a window at a time. Times count from its first sample, gaps included."""

    @property
    def channels(self) -> tuple[Channel, ...]: ...
    @property
    def span_s(self) -> float: ...
    @property
    def events(self) -> tuple[Event, ...]: ...
    @property
    def gaps(self) -> tuple[Gap, ...]: ...

    def read_uv(self, channel: int, start: int, stop: int) -> FloatArray:
        """Samples `start` to `stop` of a channel, sample i lying at i / rate_hz; NaN in gaps and outside the span."""
        ...


@dataclass(frozen=True, eq=False)
class ArrayRecording:
    """A `Continuous` held in memory."""

    channels: tuple[Channel, ...]
    samples_uv: tuple[FloatArray, ...]
    events: tuple[Event, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def span_s(self) -> float:
        spans = (samples.size / c.rate_hz for c, samples in zip(self.channels, self.samples_uv, strict=True))
        return max(spans, default=0.0)

    def read_uv(self, channel: int, start: int, stop: int) -> FloatArray:
        samples = self.samples_uv[channel]
        window = np.full(max(stop - start, 0), np.nan)
        first, last = max(start, 0), min(stop, samples.size)
        if first < last:
            window[first - start : last - start] = samples[first:last]
        return window


@dataclass(frozen=True, eq=False)
class StimulusTest:
    """One stimulus in a continuous recording."""

    recording: Continuous
    onset_s: float
    stimulus: str = ""
    epoch_s: float | None = None
    """The length compared on each side of the onset; None takes the engine's default."""
    restored_components: tuple[int, ...] = ()
    """Artefact components that a clinician put back."""
    other_onsets_s: tuple[float, ...] = ()
    """The other stimuli in the same recording."""


@dataclass(frozen=True, eq=False)
class Signals:
    """What an engine measures in one go: all of a visit's sweeps, or one stimulus test."""

    sweeps: tuple[Sweep, ...] = ()
    test: StimulusTest | None = None
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Where the centre places each of the engine's sites."""
