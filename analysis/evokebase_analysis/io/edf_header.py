"""The header of an EDF or BDF file (Kemp et al. 1992; Kemp and Olivan 2003), read leniently."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.dates import header_date
from evokebase_analysis.io.identity import identifiers_in
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.problems import EXPORT_AGAIN, plural, shown
from evokebase_analysis.io.stored import INT24, Lane
from evokebase_analysis.io.text import decode_field

BDF_MAGIC = b"\xffBIOSEMI"
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    lane: Lane
    calibrated: bool

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    is_bdf: bool
    variant: str
    """"+C", "+D" or empty."""
    patient: str
    recording: str
    start_date: str
    size: int
    records: int
    record_s: float
    record_bytes: int
    signals: tuple[Signal, ...]

    @property
    def _subfields(self) -> list[str]:
        """Date, administration code, technician, equipment and any more; empty unless written as EDF+ asks."""
        words = self.recording.split()
        return words[1:] if words and words[0].lower() == "startdate" else []

    def date(self) -> tuple[dt.date | None, str]:
        full = self._subfields[0] if self._subfields else ""
        short = re.fullmatch(r"\s*(\d\d?)\D+(\d\d?)\D+(\d\d)\s*", self.start_date)
        if full and (date := header_date(full, "dmy")[0]):
            return date, ""
        if full.upper() == "X" or self.start_date == "01.01.85":
            return None, "The file's date was blanked out."
        # The standard's two-digit years run from 1985 to 2084.
        if short:
            with suppress(ValueError):
                return dt.date(1985 + (int(short[3]) - 85) % 100, int(short[2]), int(short[1])), ""
        return None, f"The file's date, {shown(self.start_date)}, cannot be read."

    def machine(self) -> str:
        equipment = self._subfields[3] if len(self._subfields) > 3 else "X"
        return "" if equipment == "X" else equipment.replace("_", " ")

    def identifiers(self) -> tuple[str, ...]:
        others = self._subfields[1:3] + self._subfields[4:] if self._subfields else self.recording.split()
        return identifiers_in(*self.patient.split(), *others)


def read_header(path: Path, warnings: list[str]) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(_number(fixed[252:256], "number of signals", lowest=1))
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise InputError("The file ends within its header", remedy=EXPORT_AGAIN)
    is_bdf = fixed.startswith(BDF_MAGIC)
    size = 256 * (count + 1)
    if to_number(decode_field(fixed[184:192])) != size:
        cause = f"The header's length does not fit its {plural(count, 'signal')}"
        raise InputError(cause, remedy=EXPORT_AGAIN)
    signals = _signals(table, count, INT24 if is_bdf else "<i2")
    record_bytes = sum(signal.lane.size for signal in signals)
    records = _count_records(fixed[236:244], path.stat().st_size - size, record_bytes, warnings)
    variant = re.match(r"[EB]DF(\+[CD])", decode_field(fixed[192:236]))
    return Header(
        is_bdf,
        variant[1] if variant else "",
        patient=decode_field(fixed[8:88]),
        recording=decode_field(fixed[88:168]),
        start_date=decode_field(fixed[168:176]),
        size=size,
        records=records,
        record_s=_number(fixed[244:252], "record duration", lowest=0),
        record_bytes=record_bytes,
        signals=signals,
    )


def _signals(table: bytes, count: int, dtype: str) -> tuple[Signal, ...]:
    columns, start = [], 0
    for width in _SIGNAL_FIELD_BYTES:
        columns.append([table[start + i * width : start + (i + 1) * width] for i in range(count)])
        start += width * count
    signals, position = [], 0
    for label, _, unit, *ranges, _, samples, _ in zip(*columns, strict=True):
        low, high, digital_low, digital_high = (to_number(decode_field(field)) for field in ranges)
        gain = offset = 0.0
        if low is not None and high is not None and digital_low is not None and digital_high not in (None, digital_low):
            gain = (high - low) / ((digital_high or 0.0) - digital_low)
            offset = low - gain * digital_low
        lane = Lane(position, int(_number(samples, "number of samples in a record", lowest=0)), dtype, gain, offset)
        calibrated = 0 < abs(gain) < 1e30 and abs(offset) < 1e30 and lane.samples > 0
        signals.append(Signal(decode_field(label), decode_field(unit), lane, calibrated))
        position += lane.size
    return tuple(signals)


def _count_records(field: bytes, data_bytes: int, record_bytes: int, warnings: list[str]) -> int:
    present, rest = divmod(data_bytes, record_bytes) if record_bytes else (0, 0)
    if present == 0:
        raise InputError("The file has a header but no samples", remedy=EXPORT_AGAIN)
    declared = to_number(decode_field(field))
    if declared is None or declared < 1:
        warnings.append(f"The header gives no record count: {plural(present, 'record')} counted from the file's size.")
    elif declared > present:
        warnings.append(f"The file is cut off: its size allows {present:,} of the {declared:,.0f} records declared.")
    elif declared < present:
        warnings.append(f"The header declares {declared:,.0f} records: {present:,} were counted from the file's size.")
    if rest:
        warnings.append("The last record is incomplete and was left out.")
    return present


def _number(field: bytes, what: str, *, lowest: float) -> float:
    value = to_number(decode_field(field))
    if value is None or not lowest <= value < 1e8:
        raise InputError(f"The header's {what}, {shown(decode_field(field))}, is not valid", remedy=EXPORT_AGAIN)
    return value
