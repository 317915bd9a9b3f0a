"""A planted name must not outlive its import, however that ends."""

import datetime as dt
import io
import subprocess
import tempfile
import zipfile

import numpy as np
import pytest
from django.db.models import F
from django.db.models.functions import Now

from evokebase.imports import services, staging, tasks, work
from evokebase.imports.export.selection import Selection
from evokebase.imports.export.writing import archive_bytes
from evokebase.imports.models import Import
from evokebase.imports.privacy import plain_label
from evokebase.jobs import runner
from evokebase.jobs.models import Job
from evokebase.local.postgres import program
from evokebase.registry.models import Recording
from evokebase_analysis.sites import SCALP
from tests.support import factories, files
from tests.support.imports import answered, committed, files_of, previewed, staged, sweep, sweep_file, worked

NAME, NUMBER, BORN = "Zzyzxqua", "77441199", "17-AUG-1951"


def planted(folder):
    labels = [*(site.code for site in SCALP), NAME]
    notes = [b"+%d\x14\x14\0" % second for second in range(4)]
    notes[1] += f"+1.5\x14clap {NAME}\x14\0".encode()
    notes[2] += f"+2.5\x14{NAME} coughs\x14\0".encode()
    folder = folder / NAME
    folder.mkdir()
    files.edf(
        folder / f"{NAME} {NUMBER}.edf",
        np.random.default_rng(0).integers(-50, 50, (len(labels), 400)),
        labels,
        annotations=notes,
        patient=f"{NUMBER} F {BORN} {NAME}_Anna",
        recording=f"Startdate 28-MAR-2021 {NUMBER} X {NAME}",
    )
    files.keypoint(folder / f"study {NAME}", patient=f"{NAME} Anna")
    # These two have no header that would tell the name.
    (folder / "sweeps.csv").write_bytes(sweep_file(sweep(site="", side="", channel=f"{NAME} hand")))
    (folder / "more.csv").write_text(
        f"time_ms,{NAME} APB left (uV),{NAME}\n" + "".join(f"{n / 4},{n % 7},\n" for n in range(400))
    )
    (folder / "scores.csv").write_text(f"name,{NAME} code,date,edss,dob\n{NAME},P1,2021-03-28,2,{BORN}\n")
    return files_of(folder)


def traces(text):
    forms = [form for word in (NAME, NUMBER, BORN, "1951-08-17") for form in (word, word.encode().hex())]
    return [form for form in forms if form.lower() in text.lower()]


def test_a_planted_name_is_in_no_dump_log_export_or_folder(
    process_environment, services_log, tmp_path, caplog, monkeypatch
):
    def dump():
        command = [program("pg_dump"), "--data-only", process_environment["DATABASE_URL"]]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    upload_files = planted(tmp_path)
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    caplog.set_level("INFO")
    centre = factories.centre()
    user = factories.user("admin", centre)
    stored, discarded, abandoned = (previewed(user, centre, upload_files) for _ in range(3))
    assert traces(dump())

    answers = {
        f"{NAME}/scores.csv": {"table": "edss", "columns": {"patient": f"{NAME} code"}},
        f"{NAME}/sweeps.csv": {"channels": {f"{NAME} hand": {"site": "APB", "side": "right"}}},
        f"{NAME}/{NAME} {NUMBER}.edf": {"keep": [f"{NAME} coughs"], "channels": {NAME: {"electrode": "ECG"}}},
    }
    committed(answered(stored, patient="P1", date="2021-03-28", files=answers))
    assert Recording.objects.count() == 4
    assert Recording.objects.get(engine="eeg").events == [[1.5, "Clapping"], [2.5, "[removed] coughs"]]
    services.discard(user, discarded)
    Import.objects.filter(pk=abandoned.pk).update(touched_at=F("touched_at") - tasks.IDLE_LIFE)
    tasks.expire_imports.run(None)

    def crash(*_):
        raise KeyError(next(iter(upload_files)))

    monkeypatch.setattr(work, "read_contents", crash)
    failed = staged(user, centre, upload_files)
    for _ in range(runner.MAX_ATTEMPTS):
        Job.objects.update(due_at=Now())
        worked(failed)

    assert list(Import.objects.order_by("pk").values_list("state", flat=True)) == [
        "committed",
        "discarded",
        "expired",
        "failed",
    ]
    assert "KeyError at" in caplog.text
    with zipfile.ZipFile(io.BytesIO(b"".join(archive_bytes(Selection.of_centre(user, centre.pk))))) as export:
        exported = "".join(name + export.read(name).decode("latin-1") for name in export.namelist())
    assert traces(dump() + caplog.text + services_log() + exported) == []
    assert not list((tmp_path / "temp").iterdir())


def test_an_import_that_waits_for_a_worker_outlives_an_idle_preview(centre, coordinator):
    upload = staged(coordinator, centre, {"a.csv": sweep_file()})
    for age, state in ((dt.timedelta(days=1), "reading"), (dt.timedelta(days=4), "expired")):
        Import.objects.update(touched_at=Now() - age)
        tasks.expire_imports.run(None)
        assert Import.objects.get(pk=upload.pk).state == state


def test_a_crashed_readings_folder_is_cleared_and_a_live_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with staging.scratch_folder() as live:
        crashed = live.with_name(f"{live.name}-crashed")
        for folder in (live, crashed):
            folder.mkdir(exist_ok=True)
            (folder / NAME).touch()
        staging.clear_scratch()
        assert list(tmp_path.iterdir()) == [live]


@pytest.mark.parametrize(
    ("label", "kept"),
    [("EEG Fp1-Ref", True), ("APB right", True), ("site9_2", True), ("RFDI", True), ("Jansen APB", False),
     ("EMG 1951", False), ("ECG 17.08.51", False), ("王伟 ECG", False), ("王 ECG", False), ("Ecgberht", False)],
)  # fmt: skip
def test_a_label_is_kept_only_if_all_its_words_are_known(label, kept):
    assert plain_label(label, "plain", ()) == (label if kept else "plain")
