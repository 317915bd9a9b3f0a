"""One page of a recording as a reader sees it: a montage, and filters that are designed for the recording's rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from evokebase_analysis.eeg import montage
from evokebase_analysis.eeg.names import CHAINS, ELECTRODES
from evokebase_analysis.eeg.sampling import common_rate_hz, each_stretch, read_rows, zero_phase
from evokebase_analysis.errors import InputError
from evokebase_analysis.io.labels import electrode_of
from evokebase_analysis.signals import Channel, Continuous, FloatArray

MONTAGES = {
    "longitudinal": "Longitudinal bipolar",
    "transverse": "Transverse bipolar",
    "average": "Average reference",
    "cz": "Cz reference",
    "recorded": "As recorded",
}
_TRANSVERSE = (
    ("F7", "Fp1", "Fp2", "F8"),
    ("F7", "F3", "Fz", "F4", "F8"),
    ("T7", "C3", "Cz", "C4", "T8"),
    ("P7", "P3", "Pz", "P4", "P8"),
    ("P7", "O1", "O2", "P8"),
)
_REFERENTIAL = (CHAINS[0], CHAINS[1], ("F3", "C3", "P3"), ("F4", "C4", "P4"), CHAINS[4])
_FEWEST_TRACES = 4
_MOST_TRACES = 64
_NOTCH_QUALITY = 15.0


@dataclass(frozen=True)
class Filters:
    """0 turns one off. The first two are the frequencies at which half the power is left."""

    low_hz: float = 1.0
    high_hz: float = 70.0
    notch_hz: float = 0.0

    def possible_at(self, rate_hz: float) -> "Filters":
        """Without those that lie beyond what this rate can hold."""
        return Filters(*(hz if hz < 0.49 * rate_hz else 0.0 for hz in (self.low_hz, self.high_hz, self.notch_hz)))

    def sections(self, rate_hz: float) -> FloatArray:
        parts = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        for hz, order, kind, way in ((self.low_hz, 1, "highpass", 1), (self.high_hz, 2, "lowpass", -1)):
            if hz:
                # Running a filter both ways squares its gain, so its corner is moved to make up for that.
                warped = math.tan(math.pi * hz / rate_hz) * (math.sqrt(2) - 1) ** (way / (2 * order))
                parts.append(signal.butter(order, 2 * math.atan(warped) / math.pi, kind, output="sos"))
        if self.notch_hz:
            parts.append(signal.tf2sos(*signal.iirnotch(self.notch_hz, _NOTCH_QUALITY, fs=rate_hz)))
        return np.vstack(parts)

    @property
    def margin_s(self) -> float:
        """Ten time constants: what lies further from a page leaves no mark on it, so pages join without a step."""
        return max(2.0, 2.5 / self.low_hz) if self.low_hz else 2.0


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    group: int
    """Traces of one chain share it."""
    weights: dict[int, float]
    """By channel."""
    side: str
    """"left", "right", "middle" or "ecg"."""


@dataclass(frozen=True, eq=False)
class Page:
    start_s: float
    rate_hz: float
    filters: Filters
    """Those that were applied."""
    traces: list[Trace]
    rows_uv: FloatArray
    """NaN where nothing was recorded."""


def _side(*electrodes: str) -> str:
    if "ECG" in electrodes:
        return "ecg"
    sides = {"left" if int(name[-1]) % 2 else "right" for name in electrodes if name[-1:].isdigit()}
    return sides.pop() if len(sides) == 1 else "middle"


def _with_ears(channel: Channel) -> Channel:
    """Readers drop an ear reference, as it cancels within a hemisphere. Across the head it does not."""
    stated = electrode_of(channel.label) or ""
    return replace(channel, electrode=stated) if stated.startswith(f"{channel.electrode}-") else channel


def traces_of(channels: Sequence[Channel], key: str) -> list[Trace]:
    """Those of a montage that the channels can form, and then the ECG."""
    if key == "recorded":
        chosen = [index for index, channel in enumerate(channels) if channel.electrode] or range(len(channels))
        sides = [_side(*(channel.electrode or "").split("-")) for channel in channels]
        return [Trace(channels[index].label, 0, {index: 1.0}, sides[index]) for index in chosen[:_MOST_TRACES]]
    if key in ("longitudinal", "transverse"):
        chains = CHAINS if key == "longitudinal" else _TRANSVERSE
        rows = [(g, chain[i], chain[i + 1]) for g, chain in enumerate(chains) for i in range(len(chain) - 1)]
    else:
        rows = [(group, name, "Cz") for group, names in enumerate(_REFERENTIAL) for name in names]
    wired = channels if key == "longitudinal" else [_with_ears(channel) for channel in channels]
    wiring = montage.wire(wired, [row[1:] for row in rows])
    weights, formed = wiring.weights, wiring.formed
    if key == "average" and formed.sum() >= len(ELECTRODES) // 2:
        formed[rows.index((4, "Cz", "Cz"))] = True
        weights = weights - weights[formed].mean(axis=0)
        rows = [(group, name, "Avg") for group, name, _ in rows]
    elif key == "average":
        formed[:] = False
    traces = [
        Trace(f"{a}-{b}", group, {c: w for c, w in zip(wiring.channels, row.tolist(), strict=True) if w}, _side(a, b))
        for (group, a, b), row, present in zip(rows, weights, formed, strict=True)
        if present
    ]
    heart = [Trace("ECG", 9, {index: 1.0}, "ecg") for index in montage.ecg_channels(channels)[:1]]
    return traces + heart if len(traces) >= _FEWEST_TRACES else []


def read_page(recording: Continuous, start_s: float, span_s: float, key: str, filters: Filters) -> Page:
    traces = traces_of(recording.channels, key)
    if not traces:
        raise InputError(f"This recording's channels cannot form the montage “{MONTAGES[key]}”")
    channels = sorted({index for trace in traces for index in trace.weights})
    rate_hz = common_rate_hz(recording, channels)
    filters = filters.possible_at(rate_hz)
    first, count, margin = round(start_s * rate_hz), math.ceil(span_s * rate_hz) + 1, round(filters.margin_s * rate_hz)
    read = dict(zip(channels, read_rows(recording, channels, first - margin, count + 2 * margin, rate_hz), strict=True))
    # Not a matrix product: a weight of 0 would pass one channel's gap on to all.
    rows = np.array([sum(weight * read[index] for index, weight in trace.weights.items()) for trace in traces])
    sections = filters.sections(rate_hz)
    if np.isfinite(rows).all():
        rows = zero_phase(sections, rows, margin)
    else:
        rows = np.array([each_stretch(row, lambda part: zero_phase(sections, part, margin)) for row in rows])
    rows = rows[:, margin : margin + count]
    if not filters.low_hz:
        # An amplifier's offset would put the trace off the screen.
        rows -= np.nansum(rows, axis=1, keepdims=True) / np.maximum(np.isfinite(rows).sum(axis=1, keepdims=True), 1)
    return Page(first / rate_hz, rate_hz, filters, traces, rows)
