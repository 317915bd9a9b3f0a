"""Continuous recordings that stay on disk, read a window or a block at a time.

Plain reads are used throughout: the pages of a memory map would count towards the resident size of the process.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.problems import reading
from evokebase_analysis.signals import Channel, Continuous, Event, FloatArray, Gap

INT24 = "int24"
OFFSET_UINT16 = "offset16"
_READ_BYTES = 8_000_000
# Below this, one read of whole frames is quicker than a seek for each.
_SEEK_WORTH_BYTES = 4096


@dataclass(frozen=True)
class Lane:
    """Where one channel lies within a frame, and what its numbers mean: µV = number × gain + offset."""

    position: int
    samples: int
    dtype: str
    gain_uv: float = 1.0
    offset_uv: float = 0.0

    @property
    def size(self) -> int:
        return self.samples * ({INT24: 3, OFFSET_UINT16: 2}.get(self.dtype) or np.dtype(self.dtype).itemsize)

    def decode(self, cells: NDArray[np.uint8]) -> NDArray[Any]:
        data = np.ascontiguousarray(cells).reshape(-1)
        if self.dtype == INT24:
            padded = np.zeros((data.size // 3, 4), np.uint8)
            padded[:, 1:] = data.reshape(-1, 3)
            return np.asarray(padded.view("<i4")[:, 0] >> 8)
        if self.dtype == OFFSET_UINT16:
            return np.asarray(data.view("<u2") ^ np.uint16(0x8000)).view(np.int16)
        return data.view(self.dtype).astype(np.dtype(self.dtype).newbyteorder("="), copy=False)


@dataclass(frozen=True)
class Segment:
    """Frames without a gap between them. A frame is an EDF record, or one sample of every channel."""

    start_s: float
    frames: int
    address: int


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples of one channel, as the file has them."""

    channel: int
    start: int
    """The index of the first, as `Continuous.read_uv` counts."""
    values: NDArray[Any]
    gain_uv: float = 1.0
    offset_uv: float = 0.0

    @property
    def samples_uv(self) -> FloatArray:
        return self.values.astype(np.float64) * self.gain_uv + self.offset_uv


@dataclass(frozen=True)
class Frames:
    """Equally spaced frames in a file."""

    path: Path
    stride: int

    def cells(self, address: int, count: int, position: int, size: int) -> Iterator[NDArray[np.uint8]]:
        """Bytes `position` to `position + size` of `count` frames, as (frames, size) in batches of bounded size."""
        batch = max(_READ_BYTES // self.stride, 1)
        with reading(self.path), self.path.open("rb", buffering=0) as file:

            def read(frame: int, length: int) -> bytes:
                file.seek(address + frame * self.stride + position)
                data = file.read(length)
                if len(data) < length:
                    raise InputError("The file became shorter while it was read", remedy="Wait until it is copied.")
                return data

            for first in range(0, count, batch):
                frames = min(batch, count - first)
                if self.stride - size >= _SEEK_WORTH_BYTES:
                    data, step = b"".join(read(first + i, size) for i in range(frames)), size
                else:
                    data, step = read(first, (frames - 1) * self.stride + size), self.stride
                yield np.ndarray((frames, size), np.uint8, data, strides=(step, 1))


@dataclass(frozen=True, eq=False)
class StoredRecording:
    """A `Continuous` in a file."""

    frames: Frames
    frame_s: float
    segments: tuple[Segment, ...]
    lanes: tuple[Lane, ...]
    channels: tuple[Channel, ...]
    events: tuple[Event, ...] = ()

    @property
    def span_s(self) -> float:
        return self._end_s(self.segments[-1])

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        gaps = (Gap(self._end_s(earlier), later.start_s) for earlier, later in pairwise(self.segments))
        return tuple(gap for gap in gaps if gap.end_s > gap.start_s + 1e-9)

    def read_uv(self, channel: int, start: int, stop: int) -> FloatArray:
        lane = self.lanes[channel]
        window = np.full(max(stop - start, 0), np.nan)
        at = bisect_right(self.segments, start, key=lambda segment: self._first_sample(segment, lane))
        for segment in self.segments[max(at - 1, 0) :]:
            origin = self._first_sample(segment, lane)
            if origin >= stop:
                break
            first, last = max(start, origin), min(stop, origin + segment.frames * lane.samples)
            if first < last:
                frame, skip = divmod(first - origin, lane.samples)
                values = self._read(segment, frame, math.ceil((skip + last - first) / lane.samples), lane)
                window[first - start : last - start] = values[skip : skip + last - first]
        window *= lane.gain_uv
        window += lane.offset_uv
        return window

    def blocks(self, block_s: float) -> Iterator[tuple[Chunk, ...]]:
        step = max(round(block_s / self.frame_s), 1)
        for segment in self.segments:
            for frame in range(0, segment.frames, step):
                columns = self._read_all(segment, frame, min(step, segment.frames - frame))
                starts = (self._first_sample(segment, lane) + frame * lane.samples for lane in self.lanes)
                yield tuple(
                    Chunk(index, start, values, lane.gain_uv, lane.offset_uv)
                    for index, (lane, start, values) in enumerate(zip(self.lanes, starts, columns, strict=True))
                )

    def _read(self, segment: Segment, frame: int, count: int, lane: Lane) -> NDArray[Any]:
        address = segment.address + frame * self.frames.stride
        return np.concatenate([lane.decode(c) for c in self.frames.cells(address, count, lane.position, lane.size)])

    def _read_all(self, segment: Segment, frame: int, count: int) -> Sequence[NDArray[Any]]:
        stride = self.frames.stride
        if any(lane.position >= stride for lane in self.lanes):  # The channels lie one after another.
            return [self._read(segment, frame, count, lane) for lane in self.lanes]
        cells = np.concatenate(list(self.frames.cells(segment.address + frame * stride, count, 0, stride)))
        return [lane.decode(cells[:, lane.position : lane.position + lane.size]) for lane in self.lanes]

    def _first_sample(self, segment: Segment, lane: Lane) -> int:
        return math.floor(segment.start_s * lane.samples / self.frame_s + 0.5)

    def _end_s(self, segment: Segment) -> float:
        return round(segment.start_s + segment.frames * self.frame_s, 9)


def iter_blocks(recording: Continuous, block_s: float = 60.0) -> Iterator[tuple[Chunk, ...]]:
    """Every sample once, in order of time and in one pass over the file. No chunk reaches into a gap."""
    if block_s <= 0:
        raise ValueError("block_s must be positive")
    if isinstance(recording, StoredRecording):
        yield from recording.blocks(block_s)
        return
    edges = [0.0, *(edge for gap in recording.gaps for edge in (gap.start_s, gap.end_s)), recording.span_s]
    for start_s, end_s in zip(edges[::2], edges[1::2], strict=True):
        for block in range(math.ceil((end_s - start_s) / block_s - 1e-9)):
            from_s, to_s = start_s + block * block_s, min(start_s + (block + 1) * block_s, end_s)
            spans = [(round(from_s * c.rate_hz), round(to_s * c.rate_hz)) for c in recording.channels]
            yield tuple(Chunk(i, first, recording.read_uv(i, first, last)) for i, (first, last) in enumerate(spans))
