import hashlib
import json
import stat
import zipfile
from pathlib import Path

import numpy as np
import psycopg
import pytest
from django.db import DatabaseError, connection, transaction

from evokebase.accounts.models import AuditEvent, User
from evokebase.assessments.models import Assessment
from evokebase.imports.models import Import
from evokebase.jobs.models import Job
from evokebase.local import LocalError, setup
from evokebase.local.backups import archive, restoring, schema
from evokebase.local.backups.saving import back_up
from evokebase.local.backups.schema import query
from evokebase.modelling import scoring
from evokebase.modelling.models import Estimate, ModelVersion
from evokebase.registry import changes, samples, storage
from evokebase.registry.models import Patient, Rating, Recording, StimulusTest, Sweep
from tests.support import factories as make
from tests.support import imports
from tests.support.supervised import evokebase

KEPT = sorted((Path(__file__).parent / "kept").glob("*.zip"))
LATEST = KEPT[-1]
LEFT_OUT = {"evokebase_cache", "django_session"}


def restore(path):
    with archive.reading(path) as backup:
        restoring.restore(backup)


def contents(ask):
    """Every row as PostgreSQL prints it, and all that stands around the rows."""
    tables = {name for (name,) in ask("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")} - LEFT_OUT
    return {
        **{name: sorted(ask(f"SELECT row::text FROM {name} row")) for name in tables},
        "sequences": sorted(ask("SELECT sequencename, last_value FROM pg_sequences")),
        "triggers": sorted(ask("SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal")),
        "indexes": sorted(ask("SELECT indexname FROM pg_indexes WHERE schemaname = 'public'")),
        "keys": sorted(ask("SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f'")),
    }


def rewritten(target, edit=lambda manifest: None, **members):
    """The kept backup as a well-formed zip, with these changes."""
    with zipfile.ZipFile(LATEST) as source, zipfile.ZipFile(target, "w") as copy:
        for name in set(source.namelist()) - {archive.MANIFEST}:
            copy.writestr(name, members.get(name.removeprefix("tables/"), lambda data: data)(source.read(name)))
        edit(manifest := json.loads(source.read(archive.MANIFEST)))
        copy.writestr(archive.MANIFEST, json.dumps(manifest))
    return target


@pytest.fixture
def empty_database(services, process_environment):
    """The settings of a second installation."""
    query("CREATE DATABASE restored")
    yield {"DATABASE_URL": services.database_url.rpartition("/")[0] + "/restored"}
    query("DROP DATABASE restored (FORCE)")


def test_a_restored_installation_equals_the_snapshot(empty_database, process_environment, tmp_path):
    restore(LATEST)
    query("ALTER TABLE accounts_auditevent DISABLE TRIGGER guard_table")  # For the clearing away after this test.
    make.signed_in(User.objects.get(username="owner"))
    Job.objects.active().update(state="running", attempts=1)
    before, late = contents(query), []

    def write_meanwhile(size_bytes):
        if not late:
            with psycopg.connect(process_environment["DATABASE_URL"]) as other:
                late.append(other.execute("UPDATE registry_rating SET rater = rater || ' late'").rowcount)

    manifest = back_up(path := tmp_path / "backup.zip", write_meanwhile)
    assert late == [3]
    assert [(file, stat.S_IMODE(file.stat().st_mode)) for file in tmp_path.iterdir()] == [(path, 0o600)]
    assert manifest.tables.keys() == schema.existing_tables() - {"evokebase_cache"}
    assert [manifest.tables[name].rows for name in ("django_session", "registry_patient")] == [0, 50]

    result = evokebase("restore", path, **empty_database)
    assert "patients: 50" in result.stdout, result.stderr
    with psycopg.connect(empty_database["DATABASE_URL"]) as restored:
        after = contents(lambda sql: restored.execute(sql).fetchall())
    # Unlike rows, numbers that were given out meanwhile are not taken back.
    assert dict(after.pop("sequences")) == dict(contents(query)["sequences"]) != dict(before.pop("sequences"))
    assert after == before
    assert all(before[name] for name in ("registry_sweep", "registry_chunk", "modelling_estimate", "modelling_step"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_every_releases_backup_restores_migrates_opens_and_scores(db, path):
    restore(path)
    with archive.reading(path) as backup:
        assert AuditEvent.objects.count() == backup.manifest.tables["accounts_auditevent"].rows
    assert query("SELECT reltuples FROM pg_class WHERE relname = 'registry_patient'") == [(50,)]
    assert (Rating.objects.count(), Import.objects.get().state) == (3, "committed")
    assert all(samples.digest(row.signal().samples_uv) == row.digest for row in Sweep.objects.select_related("site"))
    assert np.std(storage.StoredRecording(Recording.objects.get(engine="eeg")).read_uv(0, 0, 8000)) > 1

    model, owner = ModelVersion.objects.get(active=True), User.objects.get(username="owner")
    patients = [Patient.objects.get(code=code) for code in ("NWR-001", "MS-001", "ICU-001")]
    visits = [patient.visits.get() for patient in patients]
    rows = [*patients, *visits, model, model.run, model.run.cohort, Import.objects.get()]
    pages = [row.get_absolute_url() for row in rows]
    client = make.signed_in(owner)
    for page in (*pages, "/", "/patients/", "/api/v1/estimates/", f"/api/v1/tests/{StimulusTest.objects.get().pk}/"):
        assert client.get(page).status_code == 200, page

    assert Job.objects.active().exists()
    make.run_jobs()
    assert sorted(set(Assessment.objects.filter(error="").values_list("engine", flat=True))) == ["eeg", "mep", "nwr"]
    stored = dict(Estimate.objects.values_list("assessment", "probability"))
    Estimate.objects.all().delete()
    scoring.queue_scoring("nwr", scoring.patients_with("nwr"))
    make.run_jobs()
    # A release that changes how the engine measures rightly retires the model.
    assert dict(Estimate.objects.values_list("assessment", "probability")) == (
        {} if model.outdated else pytest.approx(stored)
    )
    assert len(stored) == 48 and len(set(stored.values())) > 1

    erased = AuditEvent.objects.get(action="erase").patient_id
    assert make.patient(patients[0].centre, "NEW").pk > erased > max(patient.pk for patient in patients)
    changes.correct(owner, patients[0], {"diagnosis": "Other"}, reason="After the restore", revision=None)
    assert AuditEvent.objects.latest("id").reason == "After the restore"
    with pytest.raises(DatabaseError, match="cannot be edited"), transaction.atomic():
        AuditEvent.objects.update(reason="")


def test_an_earlier_releases_backup_is_loaded_first_and_migrated_afterwards(db, settings):
    setup.administrator_notice()
    query("SET CONSTRAINTS ALL IMMEDIATE")
    settings.INSTALLED_APPS = [*settings.INSTALLED_APPS, "tests.support.later"]
    restore(LATEST)
    assert query("SELECT count(*) FROM registry_patient WHERE shouted = code || '!'") == [(50,)]
    assert set(User.objects.values_list("username", flat=True)) == {"owner", "analyst"}


def test_a_restore_that_fails_late_changes_nothing(db, tmp_path):
    no_rows = b"PGCOPY\n\xff\r\n\0" + bytes(8) + b"\xff\xff"
    checksum = {"sha256": hashlib.sha256(no_rows).hexdigest()}
    path = rewritten(
        tmp_path / "b.zip", lambda m: m["tables"]["registry_visit"].update(checksum), registry_visit=lambda _: no_rows
    )
    before = contents(query)
    with pytest.raises(LocalError, match=r"Nothing was restored.*violates foreign key"):
        restore(path)
    assert contents(query) == before


def test_only_an_empty_and_idle_installation_is_restored_into(db):
    with transaction.atomic():
        query("CREATE TABLE payroll ()")
        with pytest.raises(LocalError, match="other tables, such as payroll"):
            restore(LATEST)
        transaction.set_rollback(True)
    make.centre("b")
    with pytest.raises(LocalError, match="has centres or users"):
        restore(LATEST)
    with psycopg.connect(**connection.get_connection_params()), pytest.raises(LocalError, match="Stop the site"):
        restoring.require_idle()


def flipped(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "is not a file"),
        (lambda path: path.write_bytes(LATEST.read_bytes()[:-500]), "cut short"),
        (lambda path: path.write_bytes(flipped(LATEST.read_bytes())), "is damaged in the table"),
        (lambda path: rewritten(path, registry_sweep=flipped), "registry_sweep: the checksum is wrong"),
        (lambda path: rewritten(path, lambda m: m.pop("tables")), "is damaged in manifest.json"),
        (lambda path: zipfile.ZipFile(path, "w").close(), "not an Evokebase backup"),
        (lambda path: rewritten(path, lambda m: m.update(version=2, release="9.0")), r"later Evokebase \(9.0\)"),
        (lambda path: rewritten(path, lambda m: m["migrations"].append(["jobs", "0099_x"])), "migrations jobs.0099_x"),
    ],
)
def test_a_damaged_or_newer_backup_is_refused_with_the_cause(tmp_path, spoil, cause):
    spoil(path := tmp_path / "backup.zip")
    with pytest.raises(LocalError, match=cause), archive.reading(path) as backup:
        backup.verify(lambda size_bytes: None)
        restoring.history_of(backup)


def test_a_damaged_backup_makes_no_data_folder(tmp_path):
    path = rewritten(tmp_path / "backup.zip", registry_chunk=flipped)
    result = evokebase("restore", path, "--data-dir", tmp_path / "data")
    assert (result.returncode, result.stderr.count("\n"), list(tmp_path.iterdir())) == (1, 1, [path])


def test_a_backup_replaces_nothing_but_a_backup_and_only_once_it_is_whole(transactional_db, tmp_path):
    (notes := tmp_path / "notes").write_text("Keep this.")
    with pytest.raises(LocalError, match="exists and is not a backup"):
        back_up(notes)
    (path := tmp_path / "backup.zip").write_bytes(LATEST.read_bytes())

    def disk_fills(size_bytes):
        raise OSError(28, "No space left on device")

    with pytest.raises(LocalError, match="No space left"):
        back_up(path, disk_fills)
    assert (sorted(tmp_path.iterdir()), path.read_bytes()) == ([path, notes], LATEST.read_bytes())
    assert "patients: 0" in str(back_up(path))


def test_a_backup_holds_no_name_from_an_open_import(transactional_db, tmp_path):
    centre = make.centre()
    files = {"Planted.edf": imports.eeg_file([(65, "Planted claps")])}
    upload = imports.previewed(make.user("coordinator", centre), centre, files)
    assert "Planted" in upload.preview_json and upload.pieces.exists()
    back_up(path := tmp_path / "backup.zip")
    with zipfile.ZipFile(path) as saved:
        assert [name for name in saved.namelist() if b"Planted" in saved.read(name)] == []
