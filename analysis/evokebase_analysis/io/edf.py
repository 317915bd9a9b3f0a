"""EDF, EDF+C, EDF+D and BDF. Samples and events are placed by the time that each record states."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.edf_header import BDF_MAGIC, Header, Signal, read_header
from evokebase_analysis.io.limits import RATE_HZ
from evokebase_analysis.io.montage import channels_of, in_microvolts
from evokebase_analysis.io.problems import EXPORT_AGAIN, shown
from evokebase_analysis.io.recording import ChannelMapping, ReadOptions, Recording
from evokebase_analysis.io.stored import Frames, Segment, StoredRecording
from evokebase_analysis.io.text import decode_field
from evokebase_analysis.signals import Event

FORMAT = "edf"
_STAMP = re.compile(rb"([-+]\d{1,12}(?:[.,]\d*)?)(?:\x15[\d.,]*)?")
_MOST_TRIGGERS = 100_000


def recognises(head: bytes, text: str) -> bool:
    version = head[:8].replace(b"\0", b" ").strip() == b"0" and b"\n" not in head[:256]
    return head.startswith(BDF_MAGIC) or (version and head[184:192].strip(b" \0").isdigit())


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    header = read_header(path, warnings)
    measured = [signal for signal in header.signals if not signal.holds_annotations]
    signals = [signal for signal in measured if signal.calibrated]
    dummies = [signal for signal in measured if not signal.calibrated]
    if not signals:
        cause = "No channel has a usable range" if measured else "The file holds annotations but no signals"
        raise InputError(cause, remedy="Export the recording with its signals.")
    if header.record_s == 0 or max(s.lane.samples for s in signals) / header.record_s > RATE_HZ:
        raise InputError(f"A record duration of {header.record_s:g} s is impossible", remedy=EXPORT_AGAIN)
    warnings += [f"The channel {shown(s.label)} was skipped: its minimum equals its maximum." for s in dummies]
    frames = Frames(path, header.record_bytes)
    starts, events = _annotations(frames, header)
    segments = _segments(starts, header, max(signal.lane.samples for signal in signals), warnings)
    first_s = (starts[0] if starts else None) or 0.0
    events = [Event(round(event.onset_s - first_s, 9), event.text) for event in events]
    rates_hz = [round(signal.lane.samples / header.record_s, 9) for signal in signals]
    channels = channels_of([signal.label for signal in signals], rates_hz)
    stored = StoredRecording(frames, header.record_s, segments, tuple(signal.lane for signal in signals), channels)
    if header.is_bdf:
        events += _triggers(stored, signals, warnings)
    stored = replace(stored, events=tuple(sorted(events, key=lambda event: event.onset_s)))
    stored, mapping = in_microvolts(stored, [signal.unit for signal in signals], options, warnings)
    mapping += [ChannelMapping(s.label, unit=s.unit, used=False, note="a dummy without a range") for s in dummies]
    date, problem = header.date()
    return Recording(
        ("bdf" if header.is_bdf else "edf") + header.variant.lower(),
        continuous=stored,
        warnings=tuple(warnings),
        date=date,
        date_problem=problem,
        machine=header.machine(),
        mapping=tuple(mapping),
        identifiers=header.identifiers(),
    )


def _annotations(frames: Frames, header: Header) -> tuple[list[float | None], list[Event]]:
    """Each record's time, and the events, both counted from the header's start time."""
    starts: list[float | None] = []
    events: list[Event] = []
    lanes = [signal.lane for signal in header.signals if signal.holds_annotations and signal.lane.samples]
    for lane in lanes:
        for batch in frames.cells(header.size, header.records, lane.position, lane.size):
            for record in batch:
                entries = list(_entries(record.tobytes()))
                if lane is lanes[0]:
                    starts.append(entries[0][0] if entries else None)
                events += [Event(onset_s, text) for onset_s, text in entries if text]
    return starts, events


def _entries(record: bytes) -> Iterator[tuple[float, str]]:
    for annotation_list in filter(None, record.rstrip(b"\0").split(b"\0")):
        fields = annotation_list.split(b"\x14")
        onset_s = None
        for index, field in enumerate(fields):
            # Nihon Kohden's exporter leaves out the zero byte between lists, so a stamp with a text after it
            # starts a new one.
            starts_list = index == 0 or (index > 1 and any(fields[index + 1 : index + 2]))
            if starts_list and (stamp := _STAMP.fullmatch(field)):
                onset_s = float(stamp[1].replace(b",", b"."))
            elif onset_s is not None:
                text = decode_field(field) if field else ""
                # The same exporter's later versions write each stamp once more, as a text.
                yield onset_s, "" if re.fullmatch(r"\+\d+\.\d{6}", text) else text


def _segments(starts: list[float | None], header: Header, fastest: int, warnings: list[str]) -> tuple[Segment, ...]:
    whole = (Segment(0.0, header.records, header.size),)
    interrupted = header.variant == "+D"
    known = [start for start in starts if start is not None]
    if len(known) < header.records:
        if interrupted:
            raise InputError("The file is marked as interrupted, but not every record has a time", remedy=EXPORT_AGAIN)
        return whole
    # Stamps are rounded, so a step of less than a sample is no gap. In a file marked continuous only a clear one is.
    tolerance_s = max(header.record_s / fastest, 0.001) * 0.999 if interrupted else header.record_s / 2
    firsts = [0]
    for record, start_s in enumerate(known):
        late_s = start_s - known[firsts[-1]] - (record - firsts[-1]) * header.record_s
        if late_s < -tolerance_s:
            if interrupted:
                raise InputError(f"Record {record + 1} starts before the previous one ends", remedy=EXPORT_AGAIN)
            warnings.append("The records' times run backwards and were ignored: the file is marked as continuous.")
            return whole
        if late_s > tolerance_s:
            firsts.append(record)
    if len(firsts) > 1 and not interrupted:
        warnings.append("The file is marked as continuous, but its records' times show gaps. The times were used.")
    return tuple(
        Segment(round(known[first] - known[0], 9), end - first, header.size + first * header.record_bytes)
        for first, end in zip(firsts, [*firsts[1:], header.records], strict=True)
    )


def _triggers(stored: StoredRecording, signals: list[Signal], warnings: list[str]) -> list[Event]:
    """BioSemi keeps trigger codes in the low 16 bits of the channel Status."""
    lane = next((signal.lane for signal in signals if signal.label.lower() == "status"), None)
    if lane is None:
        return []
    events: list[Event] = []
    for segment in stored.segments:
        done, previous = 0, None
        for cells in stored.frames.cells(segment.address, segment.frames, lane.position, lane.size):
            codes = lane.decode(cells) & 0xFFFF
            rises = np.flatnonzero(np.diff(codes, prepend=codes[0] if previous is None else previous) > 0)
            if len(events) + rises.size > _MOST_TRIGGERS:
                warnings.append("The channel Status changes too often to hold triggers, and gave no events.")
                return []
            onsets_s = segment.start_s + (done + rises) * stored.frame_s / lane.samples
            events += [Event(round(float(t), 9), f"Trigger {c}") for t, c in zip(onsets_s, codes[rises], strict=True)]
            done, previous = done + codes.size, codes[-1]
    return events
