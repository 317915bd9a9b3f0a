"""Writers. Unlike the readers they are strict: what a format cannot hold is a ValueError, never a quiet loss."""

import csv
import datetime as dt
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

import numpy as np

from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.sweep_layout import FEWEST_SAMPLES
from evokebase_analysis.signals import ArrayRecording, Sweep

Target = Path | str | IO[bytes]
_DESCRIPTION = {
    "channel": "channel",
    "site": "site",
    "side": "side",
    "rate_hz": "rate_hz",
    "start_ms": "start_ms",
    "latency_ms": "machine_latency_ms",
    "intensity": "intensity",
    "pain_threshold_ma": "pain_threshold_ma",
    "marker_ms": "marker_ms",
    "chosen": "chosen",
}


def write_table(target: Target, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV in UTF-8. Text that begins like a formula gets an apostrophe, which the readers take off again."""
    with _text(target) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        for row in rows:
            if len(row) != len(header):
                raise ValueError(f"A row has {len(row)} cells and the header {len(header)}")
            writer.writerow(map(_cell, row))


def write_sweep_table(target: Target, sweeps: Sequence[Sweep], layout: Literal["rows", "columns"] = "rows") -> None:
    """Every sample reads back bit for bit. Rows hold any sweeps; columns only what one time base and a label can."""
    if not sweeps or any(s.samples_uv.size < FEWEST_SAMPLES or not np.isfinite(s.samples_uv).all() for s in sweeps):
        raise ValueError(f"A sweep table needs sweeps of at least {FEWEST_SAMPLES} finite samples")
    if layout == "columns":
        header = ["time_ms", *(f"{_column_label(sweep, sweeps[0])} (uV)" for sweep in sweeps)]
        table = np.column_stack([sweeps[0].times_ms.round(10), *(sweep.samples_uv for sweep in sweeps)])
        lines = [",".join(map(repr, row)) for row in table.tolist()]
    else:
        longest = max(sweep.samples_uv.size for sweep in sweeps)
        header = [*_DESCRIPTION, "unit", *(f"s{i}" for i in range(longest))]
        lines = [
            ",".join(
                [_line([*(getattr(s, a) for a in _DESCRIPTION.values()), "uV"]), *map(repr, s.samples_uv.tolist())]
            )
            for s in sweeps
        ]
    with _text(target) as file:
        file.write("\n".join([_line(header), *lines, ""]))


def write_edf(target: Target, recording: ArrayRecording, *, date: dt.date | None = None, machine: str = "") -> None:
    """EDF+C without any identity. Each channel is rounded to 16 bits over its own range."""
    import edfio

    if recording.gaps or not all(np.isfinite(samples).all() for samples in recording.samples_uv):
        raise ValueError("EDF+C cannot hold gaps or samples that are not finite")
    pairs = list(zip(recording.channels, recording.samples_uv, strict=True))
    counts = [recording.span_s, *(channel.rate_hz for channel, _ in pairs)]
    for record_s in (1, 2, 5, 10, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01):
        scaled = [counts[0] / record_s, *(rate_hz * record_s for rate_hz in counts[1:])]
        if all(math.isclose(count, round(count), abs_tol=1e-7) for count in scaled):
            break
    else:
        raise ValueError("The recording does not divide into whole EDF records")
    edfio.Edf(
        [edfio.EdfSignal(x, c.rate_hz, label=c.label, physical_dimension="uV") for c, x in pairs],
        recording=edfio.Recording(startdate=date, equipment_code=machine.replace(" ", "_") or "X"),
        data_record_duration=record_s,
        annotations=[edfio.EdfAnnotation(event.onset_s, None, event.text) for event in recording.events],
    ).write(target if isinstance(target, Path | str) else _Passing(target))


class _Passing(io.BytesIO):
    """edfio writes only to paths and to a few kinds of file, of which a zip's member is none."""

    def __init__(self, target: IO[bytes]) -> None:
        super().__init__()
        self.write = target.write  # type: ignore[method-assign]


def _column_label(sweep: Sweep, first: Sweep) -> str:
    if (sweep.rate_hz, sweep.start_ms, sweep.samples_uv.size) != (first.rate_hz, first.start_ms, first.samples_uv.size):
        raise ValueError("Sweeps in columns must share their rate, start and length: write rows")
    extras = (sweep.machine_latency_ms, sweep.intensity, sweep.pain_threshold_ma, sweep.marker_ms)
    labels = (sweep.channel, f"{sweep.site} {sweep.side}".strip() or "Sweep")
    fitting = [label for label in labels if label and site_and_side(label) == (sweep.site, sweep.side)]
    if sweep.chosen or any(value is not None for value in extras) or not fitting:
        raise ValueError("A column's header holds only a known site and a side: write rows")
    return fitting[0]


@contextmanager
def _text(target: Target) -> Iterator[IO[str]]:
    # The mark makes spreadsheets read UTF-8.
    if isinstance(target, Path | str):
        with Path(target).open("w", encoding="utf-8-sig", newline="") as file:
            yield file
        return
    wrapper = io.TextIOWrapper(target, encoding="utf-8-sig", newline="")
    try:
        yield wrapper
    finally:
        wrapper.detach()


def _line(cells: Iterable[object]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="").writerow(" ".join(_cell(cell).splitlines()) for cell in cells)
    return buffer.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if math.isinf(value):
            raise ValueError("A table cannot hold an infinite number")
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, str):
        text = value.strip().replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if re.match(r"'*[-=+@]|'+\d", text) else text
    return "" if value is None else str(value)
