import datetime as dt
import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from celery import signals
from django.db import transaction
from django.db.models import F
from django.dispatch import receiver
from django.utils import timezone

from evokebase.imports import staging, work
from evokebase.imports.kinds import patient_key
from evokebase.imports.models import BUSY, OPEN, Import, ImportState
from evokebase.jobs.models import Job
from evokebase.jobs.queue import URGENT, Cancelled, Context, job
from evokebase.registry.erasure import erasing
from evokebase.registry.models import Patient

IDLE_LIFE = dt.timedelta(hours=2)
WAITING_LIFE = dt.timedelta(days=3)
"""For an import whose job no worker has taken: a broker may be down for a weekend."""


class Crash(Exception):
    """Stands in for an error whose own text might quote a file, and which would be logged."""


@contextmanager
def _nameless_errors() -> Iterator[None]:
    try:
        yield
    except Cancelled:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[-6:]
        trail = " < ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in reversed(frames))
        raise Crash(f"{type(error).__name__} at {trail}") from None


def _failed(row: Job) -> None:
    for upload in Import.objects.light().select_for_update(no_key=True).filter(pk=int(row.key), state__in=BUSY):
        work.close(upload, ImportState.FAILED, row.error)


@job("import", "Import", on_failure=_failed)
def run_import(context: Context) -> None:
    pk = int(context.key)
    with _nameless_errors():
        if not work.commit_previewed(pk, context.progress):
            stale = Import.objects.filter(pk=pk, state=ImportState.COMMITTING)
            stale.update(state=ImportState.READING, notice=work.STALE, revision=F("revision") + 1)
        work.read_staged(pk, context.progress)


def queue(upload: Import) -> None:
    run_import.enqueue_many({upload.pk: upload.centre_id}, owner=upload.actor, priority=URGENT)


@job("expire-imports", "Removing abandoned uploads", every=dt.timedelta(minutes=10))
def expire_imports(context: Context) -> None:
    staging.clear_scratch()
    now = timezone.now()
    with transaction.atomic():
        idle = Import.objects.light().filter(state__in=OPEN, touched_at__lt=now - IDLE_LIFE)
        for upload in idle.select_for_update(no_key=True, skip_locked=True):
            if upload.touched_at < now - WAITING_LIFE or not run_import.rows(upload.pk).active().exists():
                work.close(upload, ImportState.EXPIRED)


@receiver(erasing)
def _forget(patient: Patient, **_: Any) -> None:
    """An open preview may quote the patient's stored values, and committing it would bring the patient back."""
    named = f'"kind": "patient", "key": {json.dumps(patient_key(patient.code))}'
    uploads = Import.objects.light().filter(centre=patient.centre_id, state__in=OPEN, plan_json__contains=named)
    for upload in uploads.select_for_update(no_key=True):
        work.close(upload, ImportState.DISCARDED, "It named a patient who has been erased.")


def _clear_scratch(**_: Any) -> None:
    staging.clear_scratch()


# Each machine has its own temporary folder. A process starts whenever one was killed.
signals.worker_process_init.connect(_clear_scratch)
