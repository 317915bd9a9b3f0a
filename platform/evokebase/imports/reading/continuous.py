"""A continuous recording: its electrodes, the annotations that are kept, and its staged samples."""

import datetime as dt
import hashlib
import re
import struct
from dataclasses import dataclass, replace

from evokebase.imports.answers import NO_ELECTRODE
from evokebase.imports.privacy import free_text, plain_label
from evokebase.imports.reading.placing import engine_of, recording_values, visit_of
from evokebase.imports.reading.plots import continuous_plot
from evokebase.imports.reading.source import Source
from evokebase.imports.reading.stimuli import TEST_DETAILS, Stimuli
from evokebase.registry import samples
from evokebase.registry.models import Chunk, Stimulus
from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg.epochs import check_electrodes, check_length
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.eeg.stimuli import stimulus_events, stimulus_kind
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Recording, iter_blocks
from evokebase_analysis.io.labels import electrode_of
from evokebase_analysis.io.problems import plural
from evokebase_analysis.signals import Channel, Continuous, Event, FloatArray, Gap

_CODE = re.compile(r"(Stimulus/)?(S|T|R|Trigger) *\d{1,3}")
# Words that `stimulus_kind` reads back as the same kind.
_MARKERS = {**dict(Stimulus.choices), "shake": "Shake", "other": "Stimulus"}
_ANNOTATIONS_SHOWN = 200


@dataclass(frozen=True)
class _Remapped:
    channels: tuple[Channel, ...]
    span_s: float
    events: tuple[Event, ...]
    gaps: tuple[Gap, ...]
    original: Continuous

    def read_uv(self, channel: int, start: int, stop: int) -> FloatArray:
        return self.original.read_uv(channel, start, stop)


def take_continuous(source: Source, recording: Recording, stimuli: Stimuli) -> None:
    original, before = recording.continuous, len(source.plan.problems)
    assert original is not None
    channels = tuple(_mapped(source, recording, channel) for channel in original.channels)
    signal = _Remapped(channels, original.span_s, original.events, original.gaps, original)
    _describe(source, recording, signal)
    visit = visit_of(source, recording)
    engine = engine_of(source, "continuous", {"scalp"})
    if engine is None:
        return
    if engine.about.site_kind == "scalp":
        _check_scalp(source, signal)
    tests = stimuli.chosen_in(source, visit, engine, signal)
    source.card["values"]["onsets"] = [test["onset_s"] for test in tests]
    if visit is None or len(source.plan.problems) > before:
        return
    key, digest = _stage(source, original)
    values = {
        **recording_values(source, recording, engine),
        "span_s": signal.span_s,
        "events": _kept_events(source, recording, signal),
        "gaps": [[gap.start_s, gap.end_s] for gap in signal.gaps],
    }
    described = [
        {
            "index": index,
            "label": plain_label(c.label, c.electrode or f"Channel {index + 1}", recording.identifiers),
            "electrode": c.electrode or "",
            "rate_hz": c.rate_hz,
        }
        for index, c in enumerate(channels)
    ]
    source.plan.add("recording", (*visit, digest), values, source.place, {"key": key, "channels": described})
    stimuli.register(source, (*visit, digest), engine, signal, tests)


def _check_scalp(source: Source, signal: Continuous) -> None:
    try:
        check_electrodes(signal)
    except InputError as error:
        remedy = "Correct the electrodes in the channel mapping. If this is EMG, name its engine."
        raise InputError(error.cause, remedy=remedy) from error
    try:
        check_length(signal, source.given("epoch_s") or MeasureSettings.epoch_s)
    except InputError as error:  # A test may still bring a shorter epoch of its own.
        source.warn(str(error), serious=True)


def _mapped(source: Source, recording: Recording, channel: Channel) -> Channel:
    memory = source.reading.memory
    layout = memory.key("electrode", recording.format, channel.label)
    answer = source.for_channel(channel.label).get("electrode")
    chosen = answer or memory.recall(layout, "electrode")
    if chosen is None:
        return channel
    electrode = None if chosen == NO_ELECTRODE else electrode_of(chosen)
    if electrode is None and chosen != NO_ELECTRODE:
        remedy = f"Write a 10-20 name such as T7, a pair such as Fp1-F7, ECG, or {NO_ELECTRODE}."
        source.ask("electrode", f"'{chosen}' is not an electrode", remedy, channel=channel.label)
        return channel
    if answer:
        memory.learn(layout, "electrode", electrode or NO_ELECTRODE)
    elif electrode != channel.electrode:
        source.tell_recalled(f"the channel '{channel.label}' is {electrode or 'no electrode'}")
    return replace(channel, electrode=electrode)


def _marker(text: str) -> str:
    """What is stored of an annotation that nobody chose to keep: a trigger's code, or a stimulus in our own words."""
    return text if _CODE.fullmatch(text) else str(_MARKERS.get(stimulus_kind(text), ""))


def _kept_events(source: Source, recording: Recording, signal: Continuous) -> list[list[float | str]]:
    keep = set(source.given("keep") or ())
    texts = {
        text: free_text(text, recording.identifiers) if text in keep else _marker(text)
        for text in {event.text for event in signal.events}
    }
    return [[event.onset_s, texts[event.text]] for event in signal.events if texts[event.text]]


def _describe(source: Source, recording: Recording, signal: Continuous) -> None:
    first = set(stimulus_events(signal.events))
    shown = sorted(dict.fromkeys(signal.events), key=lambda event: event not in first)[:_ANNOTATIONS_SHOWN]
    rows: list[Json] = [
        {"key": c.label, "electrode": c.electrode, "rate_hz": c.rate_hz, "unit": m.unit, "unit_source": m.unit_source}
        for c, m in zip(signal.channels, recording.mapping, strict=False)
    ]
    gaps = f", {plural(len(signal.gaps), 'gap')}" if signal.gaps else ""
    source.card |= {
        "kind": "continuous",
        "summary": f"{plural(len(rows), 'channel')}, {dt.timedelta(seconds=round(signal.span_s))} long{gaps}",
        "channels": rows,
        "plot": continuous_plot(signal) if source.is_shown else None,
        "annotations": [
            {"onset_s": event.onset_s, "text": event.text, "marker": _marker(event.text)}
            for event in sorted(shown, key=lambda event: event.onset_s)
        ],
        "more_annotations": max(len(signal.events) - _ANNOTATIONS_SHOWN, 0),
    }
    source.card["values"] |= {name: source.given(name) for name in (*TEST_DETAILS, "keep")}


def _stage(source: Source, signal: Continuous) -> tuple[str, str]:
    """The staged samples' key and digest. They are the file's own numbers, so only the unit can change them."""
    reading = source.reading
    key = reading.memory.key(source.name, source.value("unit") or "")
    if key in reading.upload.digests:
        return key, reading.upload.digests[key]
    digests = [hashlib.sha256(struct.pack("<d", channel.rate_hz)) for channel in signal.channels]
    fastest_hz = max(channel.rate_hz for channel in signal.channels)
    scales = {}
    for block in iter_blocks(signal, max(Chunk.LONGEST // fastest_hz, 1)):
        for run in block:
            digests[run.channel].update(run.values.tobytes())
            scales[run.channel] = (run.gain_uv, run.offset_uv)
            for first in range(0, run.values.size, Chunk.LONGEST):
                encoded = samples.encode_digital(run.values[first : first + Chunk.LONGEST], *scales[run.channel])
                reading.blocks.add(key, run.channel, run.start + first, encoded)
        reading.progress(min(block[0].start / signal.channels[0].rate_hz / signal.span_s, 1), "")
    parts = (f"{digest.hexdigest()}{scales.get(index)}" for index, digest in enumerate(digests))
    reading.upload.digests[key] = samples.combined(parts)
    return key, reading.upload.digests[key]
