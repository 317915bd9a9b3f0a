"""Sweeps out of continuous EMG, cut at the stimulus marker."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.limits import SWEEP_SAMPLES
from evokebase_analysis.io.montage import is_scalp
from evokebase_analysis.io.problems import plural, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.text import key_of
from evokebase_analysis.io.traces import Trace, choose_channels, sweep_recording
from evokebase_analysis.io.units import unit_question
from evokebase_analysis.signals import Channel, Continuous, Event

WINDOW_MS = (-100.0, 400.0)
_NEEDED_MS = 100.0
_ECHO_S = 0.05
_SLOWEST_EMG_HZ = 500.0
_STIMULUS = re.compile(r"(?i)stim|tms|trig|pulse|shock|^s\s*\d+$|site.?\d")


def with_sweeps(recording: Recording, continuous: Continuous, options: ReadOptions) -> Recording:
    """Add the sweeps, if this is EMG with markers or the caller expects sweeps."""
    channels = continuous.channels
    muscles = [i for i, channel in enumerate(channels) if _is_muscle(channel)]
    is_eeg = any(is_scalp(channel.electrode) for channel in channels)
    wanted = options.expect == "sweeps" or (options.expect == "any" and options.marker and muscles)
    if not wanted and (is_eeg or not muscles or not continuous.events or options.expect == "continuous"):
        return recording
    offered = list(range(len(channels))) if options.channel else muscles
    if not offered:
        cause = "This is EEG, not EMG" if is_eeg else "No channel is labelled as EMG"
        labels = [channel.label for channel in channels]
        raise InputError(cause, remedy="Choose the muscle's channel, if it has one.", option="channel", choices=labels)
    warnings = list(recording.warnings)
    labels, units = [channels[i].label for i in offered], [recording.mapping[i].unit for i in offered]
    try:
        kept = [offered[i] for i in choose_channels(labels, units, options, warnings)[0]]
        if unitless := [channels[i].label for i in kept if not recording.mapping[i].unit]:
            raise unit_question(f"The channel {shown(unitless[0])} has no unit")
        traces = cut_traces(continuous, kept, options, warnings)
    except InputError as question:
        if options.expect != "description":
            raise
        return replace(recording, warnings=(*recording.warnings, f"No sweeps were cut. {question}"))
    cut = sweep_recording(recording.format, traces, ReadOptions(site=options.site, side=options.side), warnings)
    placed = {entry.label: entry for entry in cut.mapping}
    mapping = [
        replace(entry, site=placed[entry.label].site, side=placed[entry.label].side)
        if i in kept
        else replace(entry, used=False, note=entry.note or "not cut into sweeps")
        for i, entry in enumerate(recording.mapping)
    ]
    return replace(recording, sweeps=cut.sweeps, mapping=tuple(mapping), warnings=cut.warnings)


def cut_traces(
    continuous: Continuous, channels: Sequence[int], options: ReadOptions, warnings: list[str]
) -> list[Trace]:
    stimuli = _stimuli(continuous.events, options.marker, warnings)
    per_stimulus = sum(continuous.channels[i].rate_hz for i in channels) * (WINDOW_MS[1] - WINDOW_MS[0]) / 1000
    if len(stimuli) * per_stimulus > SWEEP_SAMPLES:
        raise InputError(f"The sweeps would hold more than {SWEEP_SAMPLES:,} samples", remedy="Choose one channel.")
    traces, lost = [], set()
    for index in channels:
        label, rate_hz = continuous.channels[index].label, continuous.channels[index].rate_hz
        before, after = (round(abs(edge_ms) * rate_hz / 1000) for edge_ms in WINDOW_MS)
        for stimulus in stimuli:
            at = round(stimulus.onset_s * rate_hz)
            window = continuous.read_uv(index, at - before, at + after)
            holes = np.flatnonzero(np.isnan(window))
            first, end = holes[holes < before].max(initial=-1) + 1, holes[holes >= before].min(initial=window.size)
            if (end - before) * 1000 / rate_hz < _NEEDED_MS:
                lost.add(stimulus)
                continue
            start_ms = float((first - before) * 1000 / rate_hz)
            traces.append(Trace(window[first:end], label, "µV", rate_hz, start_ms, _sole_site(stimulus.text)))
    if lost:
        warnings.append(f"Left out {plural(len(lost), 'marker')} too near a gap or an end of the recording.")
    return traces


def _is_muscle(channel: Channel) -> bool:
    named = "emg" in channel.label.lower() or bool(site_and_side(channel.label)[0])
    return channel.electrode is None and channel.rate_hz >= (_SLOWEST_EMG_HZ if named else 4 * _SLOWEST_EMG_HZ)


def _sole_site(text: str) -> str:
    site = site_and_side(text)[0]
    return site if site.startswith("site") else ""


def _stimuli(events: Sequence[Event], marker: str | None, warnings: list[str]) -> list[Event]:
    onsets = defaultdict(list)
    for event in events:
        onsets[event.text].append(event.onset_s)
    if not onsets:
        raise InputError(
            "The recording is continuous and has no stimulus markers", remedy="Export it with its markers."
        )
    if marker:
        keys = {key_of(part) for part in (marker, *marker.split(","))}
        kinds = [marker] if marker in onsets else [text for text in onsets if key_of(text) in keys]
        cause = f"There is no marker {shown(marker)}"
    else:
        kinds = [text for text in onsets if _STIMULUS.search(text)]
        kinds = kinds or [text for text in onsets if len(onsets) == 1 and len(onsets[text]) > 1]
        if len(kinds) <= 20:
            kinds = [text for text in kinds if not any(_echoes(onsets[text], onsets[other]) for other in kinds)]
        kinds = kinds if len(kinds) == 1 or all(map(_sole_site, kinds)) else []
        cause = "It is not clear which marker is the stimulus"
    if not kinds:
        raise InputError(cause, remedy="Choose one.", option="marker", choices=list(onsets)[:100])
    if not marker and len(onsets) > len(kinds):
        # Only a bare code is quoted: free text may hold a name.
        named = f" {kinds[0]}" if re.fullmatch(r"(S|Trigger)\s*\d+", kinds[0]) else ""
        warnings.append(f"Sweeps were cut at the stimulus marker{named}; the other markers were passed over.")
    return [event for event in dict.fromkeys(events) if event.text in kinds]


def _echoes(later: list[float], earlier: list[float]) -> bool:
    """Each marker closely follows one of the other kind, as the falling edge of a trigger pulse does."""
    before = np.searchsorted(earlier, later) - 1
    return bool((before >= 0).all() and (np.array(later) - np.array(earlier)[before] < _ECHO_S).all())
