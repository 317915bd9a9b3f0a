"""Reading an unpacked archive as unsaved registry rows. It may have been edited, so nothing in it is trusted."""

import hashlib
import json
import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from django.core.exceptions import ValidationError
from django.db import models

from evokebase.imports.export import layout
from evokebase.registry import samples, storage
from evokebase.registry.models import (
    Channel,
    Chunk,
    EdssScore,
    ElectrodeSite,
    Patient,
    Rating,
    Recording,
    StimulusTest,
    Sweep,
    Visit,
)
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import PACKAGES, get_engine
from evokebase_analysis.errors import InputError
from evokebase_analysis.sites import STANDARD_SITES

M = TypeVar("M", bound=models.Model)

_SITES = {site.code: site for site in STANDARD_SITES}
_LONGEST_JSON_BYTES = 200_000_000


@contextmanager
def _checking(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        ValidationError,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        OSError,
        RecursionError,
        struct.error,
    ) as error:
        cause = "; ".join(error.messages) if isinstance(error, ValidationError) else f"{type(error).__name__}: {error}"
        remedy = "Export it again, and import the zip as it is."
        raise InputError(f"The archive is damaged ({cause[:200]})", file=path.name, remedy=remedy) from error


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValidationError(problem)


def _load(path: Path) -> Json:
    _require(path.stat().st_size <= _LONGEST_JSON_BYTES, "a description is too large")
    text = path.read_text(encoding="utf-8-sig")
    _require("\\u0000" not in text.replace("\\\\", ""), "it holds a NUL character")
    loaded = json.loads(text, parse_float=_finite, parse_constant=_finite)
    _require(isinstance(loaded, dict), "a description is not an object")
    return dict(loaded)


def _finite(text: str) -> float:
    _require(math.isfinite(float(text)), "a number is not finite")
    return float(text)


def _row(model: type[M], described: Json) -> M:
    names = layout.FIELDS[model]
    row = model(**{name: described[name] for name in names})
    for name in names:
        field: Any = model._meta.get_field(name)
        _require(field.null or described[name] is not None, f"{name} is missing")
        kind = {"CharField": str, "JSONField": list}.get(field.get_internal_type(), object)
        _require(isinstance(described[name], kind), f"{name} has the wrong type")
        _require(not field.null or described[name] not in ("", [], {}), f"{name} is blank")
    row.clean_fields(exclude=[field.name for field in model._meta.fields if field.name not in names])
    return row


def _rows(model: type[M], described: list[Json], key: str) -> list[M]:
    rows = [_row(model, one) for one in described]
    _require(
        len({getattr(row, key) for row in rows}) == len(rows), f"two {model._meta.verbose_name} rows share a {key}"
    )
    return rows


@dataclass(frozen=True)
class ArchivedRecording:
    row: Recording
    sweeps: list[tuple[Sweep, str]]
    """Each with its site's code, and without its samples."""
    channels: list[Channel]
    tests: list[tuple[StimulusTest, list[Rating]]]
    path: Path
    stretch: Json

    def blocks(self) -> Iterator[tuple[int, int, bytes]]:
        """The sweep's or channel's index, the first sample's number, and the encoded samples."""
        digest = hashlib.sha256()
        with _checking(self.path), self.path.open("rb") as file:
            file.seek(self.stretch["start"])
            while file.tell() < self.stretch["end"]:
                head = file.read(layout.BLOCK_HEAD.size)
                index, first, size = layout.BLOCK_HEAD.unpack(head)
                _require(file.tell() + size <= min(self.stretch["end"], self.path.stat().st_size), "it is cut off")
                data = file.read(size)
                digest.update(head + data)
                yield index, first, data
            _require(digest.hexdigest() == self.stretch["sha256"], "the samples do not match their checksum")

    def verify(self) -> None:
        """Read every sample. Raises `InputError`."""
        with _checking(self.path):
            seen = set()
            for index, first, data in self.blocks():
                values = samples.decode(data)
                _require((index, first) not in seen and values.size, "a block is empty or stands twice")
                seen.add((index, first))
                if self.sweeps:
                    _require(np.isfinite(values).all(), "a sweep has gaps")
                else:
                    _require(index < len(self.channels) and values.size <= Chunk.LONGEST, "a block fits no channel")
            _require(not self.sweeps or seen == {(row.index, 0) for row, _ in self.sweeps}, "a sweep has no samples")

    def sweep_rows(self, sites: Mapping[str, ElectrodeSite]) -> list[Sweep]:
        """Unsaved rows of `row`, with their samples; `sites` is `ElectrodeSite.objects.standard()`."""
        held = {index: data for index, _, data in self.blocks()} if self.sweeps else {}
        rows = []
        for sweep, site in self.sweeps:
            values = samples.decode(data := held[sweep.index])
            described = {name: getattr(sweep, name) for name in layout.FIELDS[Sweep]}
            signal = {"samples": data, "length": values.size, "digest": samples.digest(values)}
            rows.append(Sweep(recording=self.row, site=sites[site], **described, **signal))
        return rows

    def store_signals(self, sites: Mapping[str, ElectrodeSite]) -> None:
        """Store the sweeps, or the channels and their samples, of `row`, which the caller has saved."""
        Sweep.objects.bulk_create(self.sweep_rows(sites))
        if self.channels:
            for channel in self.channels:
                channel.recording = self.row
            stored = Channel.objects.bulk_create(self.channels)
            storage.store_chunks((stored[index].pk, first, data) for index, first, data in self.blocks())


@dataclass(frozen=True)
class ArchivedPatient:
    row: Patient
    edss: list[EdssScore]
    visits: list[tuple[Visit, list[ArchivedRecording]]]
    file: str


@dataclass(frozen=True)
class ArchivedCentre:
    code: str
    name: str
    sites: list[ElectrodeSite]
    """The centre's own layout."""
    files: list[Path]
    """One a patient, for `read_patient`."""


def read_manifest(folder: Path) -> list[ArchivedCentre]:
    """`folder` holds `layout.MANIFEST`; all else in it belongs to the archive. Raises `InputError`."""
    path = folder / layout.MANIFEST
    with _checking(path):
        manifest = _load(path)
        _require(manifest["format"] == layout.FORMAT, "it is not an export of Evokebase")
        if manifest["version"] > layout.VERSION:
            raise InputError("A later release of Evokebase made this archive", file=path.name, remedy="Upgrade first.")
        return [_centre(folder, described) for described in manifest["centres"]]


def _centre(folder: Path, described: Json) -> ArchivedCentre:
    code = described["code"]
    _require(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,19}", code), "a centre's code is not valid")
    files = sorted((folder / code).glob("patient-*.json"))
    _require(len(files) == described["patients"], f"it has {len(files)} of its {described['patients']} patients")
    moved = {site["code"]: {"x": float(site["x"]), "y": float(site["y"])} for site in described["sites"]}
    sites = [ElectrodeSite(**{**vars(_SITES[site]), **place}) for site, place in moved.items()]
    return ArchivedCentre(code, str(described["name"])[:120], sites, files)


def read_patient(path: Path) -> ArchivedPatient:
    """Each field is checked; the samples are not read until a recording's `verify`. Raises `InputError`."""
    with _checking(path):
        described = _load(path)
        visits = [
            (visit, [_recording(one, path.with_suffix(".samples")) for one in held["recordings"]])
            for visit, held in zip(_rows(Visit, described["visits"], "date"), described["visits"], strict=True)
        ]
        for _, recordings in visits:
            _require(len({one.row.digest for one in recordings}) == len(recordings), "a recording stands twice")
        patient = _row(Patient, described)
        patient.clean()
        return ArchivedPatient(patient, _rows(EdssScore, described["edss"], "date"), visits, path.name)


def _recording(described: Json, path: Path) -> ArchivedRecording:
    row = _row(Recording, described)
    _require(row.engine in PACKAGES, f"this installation has no engine {row.engine!r}")
    about = get_engine(row.engine).about
    sites = [sweep["site"] for sweep in described["sweeps"]]
    sweeps = list(zip(_rows(Sweep, described["sweeps"], "index"), sites, strict=True))
    channels = _rows(Channel, described["channels"], "index")
    ratings = [_rows(Rating, test["ratings"], "rater") for test in described["tests"]]
    tests = list(zip(_rows(StimulusTest, described["tests"], "onset_s"), ratings, strict=True))

    if about.signal == "sweeps":
        _require(sweeps and not (channels or tests) and row.span_s is None, "a recording lacks its sweeps")
    else:
        _require(channels and not sweeps and (row.span_s or 0) > 0, "a recording lacks its channels")
    _require(all(_SITES[site].kind == about.site_kind for site in sites), "a sweep has another engine's site")
    _require([c.index for c in channels] == list(range(len(channels))), "the channels are out of order")
    rates = [sweep.rate_hz for sweep, _ in sweeps] + [channel.rate_hz for channel in channels]
    _require(all(0 < rate_hz <= 1e7 for rate_hz in rates), "a sampling rate is not valid")
    _require(all(isinstance(n, int) for test, _ in tests for n in test.restored_components), "a component is no number")
    row.notes = [str(note) for note in row.notes]
    row.events = [[float(onset_s), str(text)] for onset_s, text in row.events]
    row.gaps = [[float(start_s), float(end_s)] for start_s, end_s in row.gaps]
    return ArchivedRecording(row, sweeps, channels, tests, path, described["samples"])
