"""Putting signals into PostgreSQL and getting them back."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from django.db import connection
from django.db.models import Q
from numpy.typing import NDArray

from evokebase.registry import samples
from evokebase.registry.models import Channel, Chunk, ElectrodeSite, Recording, Sweep, Visit
from evokebase_analysis import signals
from evokebase_analysis.signals import FloatArray

ChunkRow = tuple[int, int, bytes]
"""A channel's id, the first sample's number, and the encoded samples."""


def sweep_rows(
    recording: Recording, sweeps: Sequence[signals.Sweep], sites: Mapping[str, ElectrodeSite]
) -> list[Sweep]:
    """Unsaved rows for `bulk_create`; `sites` is `ElectrodeSite.objects.standard()`."""
    return [
        Sweep(
            recording=recording,
            index=index,
            channel=sweep.channel[:80],
            site=sites[sweep.site],
            side=sweep.side,
            rate_hz=sweep.rate_hz,
            start_ms=sweep.start_ms,
            length=sweep.samples_uv.size,
            samples=samples.encode(sweep.samples_uv),
            digest=samples.digest(sweep.samples_uv),
            machine_latency_ms=sweep.machine_latency_ms,
            intensity=sweep.intensity,
            pain_threshold_ma=sweep.pain_threshold_ma,
            marker_ms=sweep.marker_ms,
            chosen=sweep.chosen,
        )
        for index, sweep in enumerate(sweeps)
    ]


def visit_sweeps(visit: Visit | int, engine: str) -> Any:
    """A visit's sweep rows, in the order in which the engine is given them."""
    rows = Sweep.objects.filter(recording__visit=visit, recording__engine=engine)
    return rows.select_related("site").order_by("recording_id", "index")


def store_channels(recording: Recording, channels: Sequence[signals.Channel]) -> list[Channel]:
    return Channel.objects.bulk_create(
        Channel(recording=recording, index=index, label=c.label[:80], electrode=c.electrode or "", rate_hz=c.rate_hz)
        for index, c in enumerate(channels)
    )


def chunk_rows(
    channel: Channel, start: int, values: NDArray[Any], scale_uv: tuple[float, float] | None = None
) -> Iterator[ChunkRow]:
    """Cut a run of samples into chunks. They are microvolts, or digital values with `scale_uv` = (gain, offset)."""
    for first in range(0, len(values), Chunk.LONGEST):
        part = values[first : first + Chunk.LONGEST]
        yield channel.pk, start + first, samples.encode_digital(part, *scale_uv) if scale_uv else samples.encode(part)


def store_chunks(rows: Iterable[ChunkRow]) -> None:
    """Stream the rows to the database. `rows` must run no query of its own on this connection."""
    statement = "COPY registry_chunk (channel_id, start, samples) FROM STDIN (FORMAT BINARY)"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.cursor.copy(statement) as copy:
        copy.set_types(["int8", "int8", "bytea"])
        for row in rows:
            copy.write_row(row)


class StoredRecording:
    """A `signals.Continuous` that fetches only the chunks under the window that is read."""

    def __init__(self, recording: Recording) -> None:
        rows = list(recording.channels.all())
        self._ids = [row.pk for row in rows]
        self._held: dict[int, tuple[int, FloatArray]] = {}
        self.channels = tuple(signals.Channel(row.label, row.electrode or None, row.rate_hz) for row in rows)
        self.span_s = recording.span_s or 0.0
        self.events = tuple(signals.Event(*event) for event in recording.events)
        self.gaps = tuple(signals.Gap(*gap) for gap in recording.gaps)

    def prefetch(self, start_s: float, end_s: float, channels: Iterable[int] | None = None) -> None:
        """Fetch a stretch of many channels in one query, for the reads that follow."""
        windows = {}
        for index in range(len(self.channels)) if channels is None else channels:
            rate_hz = self.channels[index].rate_hz
            windows[index] = (math.floor(start_s * rate_hz) - 1, math.ceil(end_s * rate_hz) + 1)
        self._held = {index: (windows[index][0], values) for index, values in self._fetch(windows).items()}

    def read_uv(self, channel: int, start: int, stop: int) -> FloatArray:
        if channel in self._held:
            first, values = self._held[channel]
            if first <= start <= stop <= first + values.size:
                return values[start - first : stop - first].copy()
        return self._fetch({channel: (start, stop)})[channel]

    def _fetch(self, windows: Mapping[int, tuple[int, int]]) -> dict[int, FloatArray]:
        alike = defaultdict(list)
        for index, window in windows.items():
            alike[window].append(self._ids[index])
        wanted = Q(pk__in=[])
        for (start, stop), ids in alike.items():
            wanted |= Q(channel__in=ids, start__gt=start - Chunk.LONGEST, start__lt=stop)
        fetched = {index: np.full(max(stop - start, 0), np.nan) for index, (start, stop) in windows.items()}
        for channel_id, first, data in Chunk.objects.filter(wanted).values_list("channel_id", "start", "samples"):
            index = self._ids.index(channel_id)
            start, stop = windows[index]
            values = samples.decode(data)
            low, high = max(start, first), min(stop, first + values.size)
            if low < high:
                fetched[index][low - start : high - start] = values[low - first : high - first]
        return fetched
