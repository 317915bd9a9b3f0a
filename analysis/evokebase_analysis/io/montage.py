"""From a continuous file's channels to electrodes and microvolts, checking that the amplitudes are credible."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evokebase_analysis.io.labels import electrodes_of, site_and_side
from evokebase_analysis.io.problems import shown
from evokebase_analysis.io.recording import ChannelMapping, ReadOptions
from evokebase_analysis.io.stored import StoredRecording
from evokebase_analysis.io.units import MICROVOLTS, given_unit, unit_question, voltage_unit
from evokebase_analysis.signals import Channel
from evokebase_analysis.sites import SCALP

# Limits on the median deviation of a second of scalp EEG from its trend. A suppressed EEG still carries 0.3 µV of
# amplifier noise and a seizure stays under 500 µV, while a wrong prefix is off by a factor of a thousand.
PLAUSIBLE_UV = (0.15, 1000.0)
_PROBES = 7
_SCALP = frozenset(site.code for site in SCALP)


def is_scalp(electrode: str | None) -> bool:
    return electrode is not None and electrode.partition("-")[0] in _SCALP


def channels_of(labels: Sequence[str], rates_hz: Sequence[float]) -> tuple[Channel, ...]:
    return tuple(map(Channel, labels, electrodes_of(labels), rates_hz))


def in_microvolts(
    recording: StoredRecording, units: Sequence[str], options: ReadOptions, warnings: list[str]
) -> tuple[StoredRecording, list[ChannelMapping]]:
    """Scale a recording whose lanes give the file's own units. A channel that is no voltage keeps its numbers."""
    given = given_unit(options)
    settled = [voltage_unit(unit) for unit in units]
    answered: set[int] = set()
    # Channels that state the same unit are judged together, so that one loose electrode raises no question.
    for stated in dict.fromkeys(units):
        group = [i for i, c in enumerate(recording.channels) if units[i] == stated and is_scalp(c.electrode)]
        doubt = _doubt(recording, group, stated) if group else ""
        if doubt and given:
            answered |= {i for i, c in enumerate(recording.channels) if units[i] == stated and c.electrode}
            warnings.append(f"{doubt}: {given} was applied, as given.")
        elif doubt and options.expect in ("description", "sweeps"):
            warnings.append(f"{doubt}.")
        elif doubt:
            raise unit_question(doubt)
    if given:
        answered |= {i for i, unit in enumerate(units) if not unit}
        if not answered and given not in settled:
            warnings.append(f"The file's own units are credible, so the unit {given} was not applied.")
    lanes, mapping = [], []
    seen: Counter[str | None] = Counter()
    for index, (lane, channel) in enumerate(zip(recording.lanes, recording.channels, strict=True)):
        unit = given if index in answered else settled[index]
        factor = MICROVOLTS[unit] if unit else 1.0
        lanes.append(replace(lane, gain_uv=lane.gain_uv * factor, offset_uv=lane.offset_uv * factor))
        note = "" if unit else "not a voltage: kept in its own unit" if units[index] else "no unit"
        if channel.electrode not in (None, "ECG") and seen[channel.electrode]:
            note = f"a second {channel.electrode}: the first is analysed"
            warnings.append(f"More than one channel is {channel.electrode}. The first is analysed.")
        seen[channel.electrode] += 1
        site, side = site_and_side("" if channel.electrode else channel.label)
        site = channel.electrode or site
        entry = ChannelMapping(channel.label, site, side, unit or units[index], rate_hz=channel.rate_hz, note=note)
        mapping.append(replace(entry, unit_source="user") if index in answered else entry)
    return replace(recording, lanes=tuple(lanes)), mapping


def _doubt(recording: StoredRecording, group: list[int], stated: str) -> str:
    """Why these channels' unit cannot be trusted; empty if it can."""
    typical = _typical_amplitude(recording, group)
    unit = voltage_unit(stated)
    low, high = PLAUSIBLE_UV
    if unit and (typical == 0 or low <= typical * MICROVOLTS[unit] <= high):
        return ""
    fitting = [name for name, factor in MICROVOLTS.items() if 1 <= typical * factor < 1000]
    hint = f" (the numbers would suit {fitting[0]})" if fitting else ""
    if unit:
        size_uv = float(f"{typical * MICROVOLTS[unit]:.2g}")
        return f"With the stated unit, {unit}, the EEG would be about {size_uv:,g} µV, which is implausible{hint}"
    return f"The EEG's unit, {shown(stated)}, is not a voltage{hint}" if stated else f"The EEG has no unit{hint}"


def _typical_amplitude(recording: StoredRecording, group: list[int]) -> float:
    """The median, over some channels and seconds, of the deviation from a line; 0 if all are flat."""
    segment = max(recording.segments, key=lambda segment: segment.frames)
    length_s = segment.frames * recording.frame_s
    deviations = []
    for index in group[:: max(len(group) // 8, 1)]:
        rate_hz = recording.channels[index].rate_hz
        for start_s in np.linspace(0, max(length_s - 1, 0), _PROBES) + segment.start_s:
            first = round(start_s * rate_hz)
            second = recording.read_uv(index, first, first + min(round(rate_hz), 10_000))
            second = second[np.isfinite(second)]
            if second.size > 3 and np.ptp(second) > 0:
                time = np.linspace(-1, 1, second.size)
                rest = second - second.mean() - time * (time @ second) / (time @ time)
                deviations.append(np.median(np.abs(rest)))
    return float(np.median(deviations)) if deviations else 0.0
