"""Storing once, all or nothing, and taking it back."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.core.exceptions import ValidationError
from django.db import connection

from evokebase.accounts.models import AuditEvent, Membership
from evokebase.imports import services, storing, work
from evokebase.imports.models import Effect, Import
from evokebase.imports.staging import no_progress
from evokebase.imports.undoing import undo
from evokebase.registry import changes
from evokebase.registry.erasure import erase
from evokebase.registry.models import EdssScore, Patient, Rating, Recording, StimulusTest, Sweep, Visit
from evokebase_analysis.signals import Sweep as Signal
from tests.support import factories
from tests.support.imports import (
    causes,
    committed,
    eeg_file,
    imported,
    previewed,
    staged,
    sweep,
    sweep_file,
    warnings,
    worked,
)

WHOSE = {"patient": "P1", "date": "2020-01-01"}


def scores(*rows):
    return {"edss.csv": "patient,date,edss\n" + "\n".join(rows)}


def test_a_change_needs_a_reason_and_a_blank_overwrites_nothing(centre, coordinator):
    factories.patient(centre, "P1", diagnosis="RRMS")
    imported(coordinator, centre, {"a.csv": "patient,sex,diagnosis,group\np1,,NA,healthy\n"})
    upload = previewed(coordinator, centre, {"a.csv": "patient,sex,diagnosis\nP1,,SPMS\n"})
    assert [(line["old"], line["new"]) for line in upload.preview["changed"]] == [("RRMS", "SPMS")]
    with pytest.raises(ValidationError, match="reason"):
        services.commit(coordinator, upload, reason=" ")
    committed(upload, "Converted")
    assert Patient.objects.values_list("code", "sex", "diagnosis", "group").get() == ("P1", "female", "SPMS", "healthy")
    line = AuditEvent.objects.get(changes__diagnosis=["RRMS", "SPMS"])
    assert (line.username, line.reason) == (coordinator.username, f"Import {upload.pk}: Converted")


def test_a_stale_preview_stores_nothing_and_is_made_anew(centre, coordinator):
    upload = previewed(coordinator, centre, scores("P1,2020-01-01,2", "P2,2020-01-01,2"))
    EdssScore.objects.create(patient=factories.patient(centre, "P1"), date=dt.date(2020, 1, 1), value=6)
    again = worked(services.commit(coordinator, upload))
    assert (again.state, again.notice, EdssScore.objects.get().value) == ("preview", work.STALE, 6)
    assert again.preview["changed"][0]["old"] == 6
    with pytest.raises(changes.Conflict):
        services.commit(coordinator, again, reason="x", revision=upload.revision)


def test_a_commit_that_breaks_half_way_stores_nothing_and_can_run_again(centre, coordinator, monkeypatch):
    upload = services.commit(coordinator, previewed(coordinator, centre, {"a.csv": sweep_file()}, **WHOSE))
    with monkeypatch.context() as patch:
        patch.setattr(storing, "recompute", lambda *_: 1 / 0)
        assert worked(upload).state == "committing"
    assert not Patient.objects.exists()
    assert worked(upload).state == "committed"
    assert work.commit_previewed(upload.pk, no_progress) and Sweep.objects.count() == 1


def test_the_same_file_at_the_same_moment_is_stored_once(transactional_db, monkeypatch):
    centre = factories.centre()
    user = factories.user("coordinator", centre)
    uploads = [staged(user, centre, {"a.csv": sweep_file()}, answers=WHOSE, commit=True) for _ in range(2)]
    together, lock = Barrier(2), work.lock_centre
    monkeypatch.setattr(work, "lock_centre", lambda pk: (together.wait(60), lock(pk)))

    def read(upload):
        try:
            work.read_staged(upload.pk, no_progress)
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(read, uploads))
    assert sorted(len(upload.counts["created"]) for upload in Import.objects.filter(state="committed")) == [0, 4]
    assert Sweep.objects.count() == 1


def test_of_a_longer_export_only_the_new_sweeps_are_added(centre, coordinator):
    twice = {"a.csv": sweep_file(sweep(0), sweep(1)), "copy.csv": sweep_file(sweep(0), sweep(1))}
    imported(coordinator, centre, twice, **WHOSE)
    upload = previewed(coordinator, centre, {"b.csv": sweep_file(sweep(0), sweep(2, side="right"), sweep(1))}, **WHOSE)
    assert "already holds 2 sweeps" in warnings(upload)
    committed(upload)
    assert sorted(row.signal().samples_uv[0] for row in Sweep.objects.all()) == sorted(
        sweep(seed).samples_uv[0] for seed in range(3)
    )


def test_the_same_samples_with_another_side_are_a_change_and_with_another_rate_a_problem(centre, coordinator):
    imported(coordinator, centre, {"a.csv": sweep_file()}, **WHOSE)
    upload = previewed(coordinator, centre, {"a.csv": sweep_file(sweep(side="right"))}, **WHOSE)
    assert [(line["field"], line["old"], line["new"]) for line in upload.preview["changed"]] == [
        ("side", "left", "right")
    ]
    committed(upload, "The leads were swapped")
    assert Sweep.objects.get().side == "right"
    slower = sweep_file(Signal(sweep().samples_uv, 2000, site="APB", side="right"))
    assert "sampling rate" in causes(previewed(coordinator, centre, {"a.csv": slower}, **WHOSE))


def test_flat_sweeps_of_two_limbs_are_no_copies(centre, coordinator):
    flat = {f"{s}.csv": sweep_file(Signal(0 * sweep().samples_uv, 4000, site="AH", side=s)) for s in ("left", "right")}
    imported(coordinator, centre, flat, **WHOSE)
    assert Sweep.objects.count() == 2
    said = warnings(previewed(coordinator, centre, flat, patient="P2", date="2020-01-01"))
    assert said == "Flat, and so of no use: sweep 1."
    assert previewed(coordinator, centre, flat, **WHOSE).counts["created"] == {}


def test_the_same_signal_elsewhere_is_pointed_out_without_naming_another_centres_patient(centre, coordinator):
    both = {"a.csv": sweep_file(), "a.edf": eeg_file()}
    imported(coordinator, centre, both, patient="SECRET-7", date="2019-05-05")
    upload = previewed(coordinator, centre, both, **WHOSE)
    assert [w["file_count"] for w in upload.preview["warnings"] if "under SECRET-7 on 2019-05-05" in w["text"]] == [2]
    other = factories.centre("b")
    upload = previewed(factories.user("coordinator", other), other, both, **WHOSE)
    assert "another centre" in warnings(upload)
    assert "SECRET" not in upload.preview_json and "2019" not in warnings(upload)
    assert "2 recordings had the same signal" in committed(upload).notice


def test_undoing_restores_old_values_and_keeps_what_others_added(centre, coordinator):
    imported(coordinator, centre, scores("P1,2020-01-01,2"))
    upload = imported(
        coordinator, centre, scores("P1,2020-01-01,3", *(f"P{n},2020-01-01,3" for n in (2, 3, 4))), "Typo"
    )
    imported(coordinator, centre, {"a.csv": sweep_file()}, patient="P2", date="2020-01-01")
    Patient.objects.filter(code="P3").update(sex="male")
    with pytest.raises(ValidationError, match="Say why"):
        undo(coordinator, upload, "")
    undo(coordinator, upload, "The wrong sheet")
    assert list(EdssScore.objects.values_list("patient__code", "value")) == [("P1", 2)]
    assert sorted(Patient.objects.values_list("code", flat=True)) == ["P1", "P2", "P3"]
    assert AuditEvent.objects.filter(action="delete", reason__endswith="The wrong sheet").count() == 4
    with pytest.raises(changes.Conflict):
        undo(coordinator, upload, "Again")


def test_undoing_is_refused_where_later_work_would_be_lost(centre, coordinator):
    everything = {"a.csv": sweep_file(), "a.edf": eeg_file([(65, "Clap")]), **scores("P1,2020-01-01,2")}
    upload = imported(coordinator, centre, everything, **WHOSE)
    Sweep.objects.update(marker_ms=20)
    EdssScore.objects.update(value=4)
    test = StimulusTest.objects.get()
    Rating.objects.create(test=test, rater="R1", score="reactive")
    StimulusTest.objects.create(recording=test.recording, onset_s=62)
    with pytest.raises(ValidationError) as refusal:
        undo(coordinator, upload, "A mistake")
    assert all(
        words in str(refusal.value) for words in ("EDSS score has been", "marked", "rated", "test has been added")
    )
    assert (Recording.objects.count(), Visit.objects.count()) == (2, 1)


def test_erasure_reaches_the_values_that_imports_hold(centre, coordinator):
    imported(coordinator, centre, scores("P1,2020-01-01,2"))
    waiting, unrelated = (previewed(coordinator, centre, scores(f"{code},2020-01-01,3")) for code in ("P1", "P11"))
    erase(factories.user("admin", centre), Patient.objects.get(), "Asked to be forgotten")
    assert not Effect.objects.exists()
    assert [Import.objects.get(pk=upload.pk).state for upload in (waiting, unrelated)] == ["discarded", "preview"]


def test_a_role_that_was_taken_away_meanwhile_stores_nothing(centre, coordinator):
    upload = services.commit(coordinator, previewed(coordinator, centre, scores("P1,2020-01-01,2")))
    Membership.objects.all().delete()
    assert worked(upload).state == "failed" and not Patient.objects.exists()
