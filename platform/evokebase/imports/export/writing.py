"""Writing an archive as a stream, so that it needs little memory and no copy stays on the server."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from django.db import connection, models, transaction
from django.utils import timezone

from evokebase.accounts.models import Centre
from evokebase.imports.export import layout
from evokebase.imports.export.selection import Selection
from evokebase.imports.export.tables import TABLES
from evokebase.registry.models import Chunk, ElectrodeSite, Patient, Recording
from evokebase_analysis.bundle import Json

_README = """An export from Evokebase, which is research software and not a medical device.

Import this zip as it is to restore the patients, scores, signals, markers and ratings.
The folder "tables" is for reading; changes made there are not imported.
"""
_SIMULATED = "\nIt holds SIMULATED patients, marked so in every table. They describe no real person.\n"


class _Outlet(io.RawIOBase):
    """Holds what the zip wrote until the stream takes it."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def take(self) -> list[bytes]:
        taken, self._parts = self._parts, []
        return [part for part in taken if part]


@contextmanager
def one_moment() -> Iterator[None]:
    """All queries inside see the database as it was at the first of them."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        yield


def archive_bytes(selection: Selection) -> Iterator[bytes]:
    outlet = _Outlet()
    with one_moment(), zipfile.ZipFile(outlet, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        simulated = selection.patients.filter(simulated=True).exists()
        archive.writestr(layout.MANIFEST, _json(_manifest(selection, simulated)))
        archive.writestr("README.txt", _README + _SIMULATED * simulated)
        for number, patient in enumerate(selection.patients.select_related("centre"), start=1):
            name = f"{patient.centre.code}/patient-{number:06}"
            recordings: dict[int, list[Json]] = {}
            with archive.open(f"{name}.samples", "w", force_zip64=True) as file:
                signals = _Signals(file)
                for row in selection.narrowed(
                    Recording.objects.filter(visit__patient=patient), "visit__patient"
                ).order_by("id"):
                    for _ in signals.write(row):
                        yield from outlet.take()
                    recordings.setdefault(row.visit_id, []).append(_recording(row, signals.stretch))
            archive.writestr(f"{name}.json", _json(_patient(patient, recordings, bool(selection.engine))))
        for key, table in TABLES.items():
            with archive.open(f"tables/{key}.csv", "w", force_zip64=True) as file:
                table.write(file, selection)
            yield from outlet.take()
    yield from outlet.take()


class _Signals:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0
        self.stretch: Json = {}

    def write(self, recording: Recording) -> Iterator[None]:
        """Pauses after each block. Afterwards `stretch` says where the recording lies."""
        start, digest = self._position, hashlib.sha256()
        if recording.span_s is None:
            rows: Any = recording.sweeps.order_by("index").values_list("index", models.Value(0), "samples")
        else:
            chunks = Chunk.objects.filter(channel__recording=recording).order_by("channel", "start")
            rows = chunks.values_list("channel__index", "start", "samples").iterator(100)
        for index, first, samples in rows:
            block = layout.BLOCK_HEAD.pack(index, first, len(samples)) + bytes(samples)
            digest.update(block)
            self._position += self._file.write(block)
            yield None
        self.stretch = {"start": start, "end": self._position, "sha256": digest.hexdigest()}


def _json(value: Json) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, default=str)


def _values(row: models.Model) -> Json:
    return {name: getattr(row, name) for name in layout.FIELDS[type(row)]}


def _manifest(selection: Selection, simulated: bool) -> Json:
    centres = [
        {
            "code": centre.code,
            "name": centre.name,
            "patients": selection.patients.filter(centre=centre).count(),
            "sites": list(ElectrodeSite.objects.filter(centre=centre).order_by("code").values("code", "x", "y")),
        }
        for centre in Centre.objects.filter(pk__in=selection.centre_ids)
    ]
    made = {"exported_at": timezone.now().isoformat(timespec="seconds"), "holds_simulated_patients": simulated}
    return {"format": layout.FORMAT, "version": layout.VERSION, **made, "centres": centres}


def _patient(patient: Patient, recordings: dict[int, list[Json]], only_recorded: bool) -> Json:
    visits = [visit for visit in patient.visits.order_by("date") if visit.pk in recordings or not only_recorded]
    return {
        **_values(patient),
        "edss": [_values(score) for score in patient.edss_scores.order_by("date")],
        "visits": [{**_values(visit), "recordings": recordings.get(visit.pk, [])} for visit in visits],
    }


def _recording(recording: Recording, stretch: Json) -> Json:
    described = {**_values(recording), "samples": stretch, "sweeps": [], "channels": [], "tests": []}
    if recording.span_s is None:
        sweeps = recording.sweeps.select_related("site").defer("samples").order_by("index")
        return {**described, "sweeps": [{**_values(sweep), "site": sweep.site.code} for sweep in sweeps]}
    tests = [
        {**_values(test), "ratings": [_values(rating) for rating in test.ratings.order_by("rater")]}
        for test in recording.tests.order_by("onset_s")
    ]
    return {**described, "channels": [_values(channel) for channel in recording.channels.all()], "tests": tests}
