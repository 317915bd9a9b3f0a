"""Nihon Kohden's .EEG, with its electrode names (.21E), events (.LOG) and patient (.PNT).

The layout is unpublished. The offsets agree with MNE-Python's reader and with the vendor's own EDF export.
"""

import datetime as dt
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.identity import identifiers_in
from evokebase_analysis.io.montage import channels_of, in_microvolts
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.sidecars import sibling
from evokebase_analysis.io.stored import OFFSET_UINT16, Frames, Lane, Segment, StoredRecording
from evokebase_analysis.io.text import decode_field, read_text
from evokebase_analysis.signals import Event

FORMAT = "nihon_kohden"
_DEVICE = re.compile(rb"(EEG|QI|DAE)-\d{3,4}[A-Z ]* V\d\d\.\d\d")
_SIDECARS = (".21E", ".LOG", ".PNT")
_UNREAD_SIDECARS = (".CMT", ".CN2", ".CN3", ".EGF", ".11D", ".BFT", ".EVT", ".PTN", ".TRD", ".VF2")
_AS_EDF = "Export the recording as EDF+."
_FACTORY_LABELS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz E PG1 PG2 A1 A2 T1 T2"
_DC_INPUTS = frozenset((*range(42, 74), 76, 77))
_BLOCK_TABLE, _TABLE_ENTRY_BYTES = 0x91, 20
_LOG_ENTRY_BYTES, _SUB_LOG = 45, 22
_PATIENT_FIELDS = ((0x604, 10), (0x62E, 20), (0x660, 10))


@dataclass(frozen=True)
class _Block:
    clock: dt.datetime | None
    rate_hz: int
    samples: int
    codes: bytes
    address: int


def recognises(head: bytes, text: str) -> bool:
    """The sidecars begin alike, but only the main file has a waveform block."""
    return bool(_DEVICE.match(head)) and head[0x17FE:0x17FF] == b"\x01" and not head[16:32].upper().count(b".")


def sidecars(path: Path) -> list[Path]:
    read = [file for suffix in _SIDECARS if (file := sibling(path.with_suffix(suffix)))]
    unread = (path.with_suffix(spelled) for suffix in _UNREAD_SIDECARS for spelled in (suffix, suffix.lower()))
    return read + [file for file in unread if file.is_file()]


def read(path: Path, options: ReadOptions) -> Recording:
    warnings: list[str] = []
    with path.open("rb") as file:
        model = decode_field(file.read(16)).split()[0]
        controls = _addresses(file, _BLOCK_TABLE)
        blocks = [_block(file, address) for control in controls for address in _addresses(file, control + 17)]
    if len({(block.rate_hz, block.codes) for block in blocks}) != 1 or not (blocks[0].rate_hz and blocks[0].codes):
        raise InputError("The recording is empty, or changes its channels or rate on the way", remedy=_AS_EDF)
    first = blocks[0]
    frames = Frames(path, 2 * (len(first.codes) + 1))  # The last word of a frame holds the event marks.
    segments = _segments(blocks, frames, warnings)
    # The inputs span ±3.2 mV, and the DC inputs ±12 V.
    units = ["mV" if code in _DC_INPUTS else "µV" for code in first.codes]
    lanes = tuple(
        Lane(2 * i, 1, OFFSET_UINT16, (12002.9 if unit == "mV" else 3200) / 32768) for i, unit in enumerate(units)
    )
    channels = channels_of(_labels(path, first.codes, options, warnings), [float(first.rate_hz)] * len(lanes))
    events = _events(path, first.clock if len(segments) > 1 else None, warnings)
    stored, mapping = in_microvolts(
        StoredRecording(frames, 1 / first.rate_hz, segments, lanes, channels, events), units, options, warnings
    )
    return Recording(
        FORMAT,
        continuous=stored,
        warnings=tuple(warnings),
        date=first.clock.date() if first.clock else None,
        date_problem="" if first.clock else "The file's date cannot be read.",
        machine=f"Nihon Kohden {model}",
        mapping=tuple(mapping),
        identifiers=_identifiers(path),
    )


def _bytes_at(file: BinaryIO, address: int, size: int) -> bytes:
    file.seek(address)
    return file.read(size)


def _addresses(file: BinaryIO, table: int, skip: int = 0) -> list[int]:
    """A table is a count, then entries that each begin with an address."""
    entries = range(skip, skip + _bytes_at(file, table, 1)[0])
    return [struct.unpack("<I", _bytes_at(file, table + 1 + i * _TABLE_ENTRY_BYTES, 4))[0] for i in entries]


def _clock(digits: str) -> dt.datetime | None:
    try:
        return dt.datetime.strptime(digits, "%y%m%d%H%M%S")
    except ValueError:
        return None


def _block(file: BinaryIO, address: int) -> _Block:
    clock, rate, tenths, count = struct.unpack("<6sHI6xB", _bytes_at(file, address + 0x14, 19))
    rate_hz = rate & 0x3FFF
    codes = file.read(10 * count)[::10]
    return _Block(_clock(clock.hex()), rate_hz, tenths * rate_hz // 10, codes, address + 0x27 + 10 * count)


def _segments(blocks: list[_Block], frames: Frames, warnings: list[str]) -> tuple[Segment, ...]:
    size = frames.path.stat().st_size
    segments, end_s = [], 0.0
    for block in blocks:
        samples = min(block.samples, (size - block.address) // frames.stride)
        if samples < block.samples:
            warnings.append("The file is cut off: the samples were counted from its size.")
        if samples > 0:
            elapsed_s = (block.clock - blocks[0].clock).total_seconds() if block.clock and blocks[0].clock else 0.0
            # The clock counts whole seconds, so less than one is no pause.
            start_s = elapsed_s if elapsed_s >= end_s + 1 else end_s
            segments.append(Segment(start_s, samples, block.address))
            end_s = start_s + samples / block.rate_hz
    # Newer machines leave a stub here and keep the recording in blocks of another kind.
    if not segments or sum(segment.frames for segment in segments) * frames.stride < (size - 100_000) / 2:
        raise InputError("The samples are missing, or in a newer layout that is not supported", remedy=_AS_EDF)
    return tuple(segments)


def _labels(path: Path, codes: bytes, options: ReadOptions, warnings: list[str]) -> list[str]:
    names = dict(enumerate(_FACTORY_LABELS.split()))
    if file := sibling(path.with_suffix(".21E")):
        for section in re.findall(r"\[(?:ELECTRODE|REFERENCE)\]([^\[]*)", read_text(file, options.encoding, [])):
            names |= {int(code): name.strip() for code, name in re.findall(r"(?m)^(\d{1,4})=(.*)", section)}
    else:
        warnings.append(
            "The electrode file (.21E) is missing, so the factory's order of inputs was assumed. "
            "A site's own order can swap left and right: add the file."
        )
    return [names.get(code) or f"Input {code}" for code in codes]


def _events(path: Path, origin: dt.datetime | None, warnings: list[str]) -> tuple[Event, ...]:
    """An entry has its elapsed time and its clock time; only the latter counts the pauses."""
    log = sibling(path.with_suffix(".LOG"))
    if log is None:
        warnings.append("The event file (.LOG) is missing, so the recording has no events.")
        return ()
    events = []
    with log.open("rb") as file:

        def entries(address: int) -> list[bytes]:
            count = _bytes_at(file, address + 0x12, 1) if address else b""
            starts = range(address + 0x14, address + 0x14 + sum(count) * _LOG_ENTRY_BYTES, _LOG_ENTRY_BYTES)
            return [_bytes_at(file, start, _LOG_ENTRY_BYTES) for start in starts]

        blocks = _addresses(file, _BLOCK_TABLE)
        # A second table continues each text and adds the microseconds.
        continuations = _addresses(file, _BLOCK_TABLE, _SUB_LOG) if len(blocks) < _SUB_LOG else [0] * len(blocks)
        for block, continuation in zip(blocks, continuations, strict=True):
            mains, extras = entries(block), entries(continuation)
            for main, extra in zip(mains, extras if len(extras) == len(mains) else [b""] * len(mains), strict=True):
                clock = _clock(main[27:39].decode("latin-1"))
                onset_s = float(int(main[20:22]) * 3600 + int(main[22:24]) * 60 + int(main[24:26]))
                onset_s = (clock - origin).total_seconds() if clock and origin else onset_s
                fraction_s = int(extra[24:30]) / 1e6 if extra[24:30].isdigit() else 0.0
                events.append(Event(round(onset_s + fraction_s, 6), decode_field(main[:20] + extra[:20])))
    return tuple(sorted(events, key=lambda event: event.onset_s))


def _identifiers(path: Path) -> tuple[str, ...]:
    patient = sibling(path.with_suffix(".PNT"))
    if patient is None:
        return ()
    with patient.open("rb") as file:
        return identifiers_in(*(decode_field(_bytes_at(file, address, size)) for address, size in _PATIENT_FIELDS))
