"""Uploading as a user does, with this process as the worker."""

import io
from pathlib import Path

import numpy as np

from evokebase.imports import services, tasks
from evokebase.imports.models import Import
from evokebase.jobs import runner
from evokebase.jobs.models import Job
from evokebase_analysis.io import write_edf, write_sweep_table
from evokebase_analysis.signals import ArrayRecording, Channel, Event, Sweep
from evokebase_analysis.sites import SCALP


def sweep(seed=0, site="APB", side="left", **fields):
    samples_uv = np.random.default_rng(seed).normal(0, 200, 400).round(1)
    return Sweep(samples_uv, 4000.0, **{"site": site, "side": side, "channel": f"{site} {side}".strip(), **fields})


def sweep_file(*sweeps):
    buffer = io.BytesIO()
    write_sweep_table(buffer, sweeps or [sweep()])
    return buffer.getvalue()


def eeg_file(events=(), labels=None, seconds=130, date=None):
    labels = labels or [site.code for site in SCALP]
    noise = np.random.default_rng(0).normal(0, 20, (len(labels), seconds * 128))
    channels = tuple(Channel(label, None, 128.0) for label in labels)
    buffer = io.BytesIO()
    write_edf(buffer, ArrayRecording(channels, tuple(noise), tuple(Event(*event) for event in events)), date=date)
    return buffer.getvalue()


def files_of(path: Path):
    paths = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
    return {p.relative_to(path.parent).as_posix(): p.read_bytes() for p in paths}


def worked(upload):
    """The import after its job has run. The analyses stay queued."""
    Job.objects.exclude(kind=tasks.run_import.name).update(queue="held")
    for row in tasks.run_import.rows(upload.pk).active():
        runner.run(runner.claim(row.queue))
    return Import.objects.get(pk=upload.pk)


def staged(user, centre, files, **options):
    named = [(name, io.BytesIO(data.encode() if isinstance(data, str) else data)) for name, data in files.items()]
    return services.upload_files(user, centre, named, **options)


def previewed(user, centre, files, **answers):
    upload = worked(staged(user, centre, files, answers=answers))
    assert upload.state == "preview", list(Job.objects.values_list("error"))
    return upload


def answered(upload, **answers):
    return worked(services.answer(upload.owner, upload, answers))


def committed(upload, reason=""):
    assert upload.preview["problems"] == []
    upload = worked(services.commit(upload.owner, upload, reason=reason))
    assert upload.state == "committed", (upload.notice, list(Job.objects.values_list("error")))
    return upload


def imported(user, centre, files, reason="", **answers):
    return committed(previewed(user, centre, files, **answers), reason)


def questions(upload):
    return sorted(problem["option"] for problem in upload.preview["problems"] if problem["option"])


def causes(upload):
    return " ".join(problem["cause"] for problem in upload.preview["problems"])


def warnings(upload):
    return " ".join(warning["text"] for warning in upload.preview["warnings"])
