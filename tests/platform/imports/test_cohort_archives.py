import io
import zipfile
from functools import cache

import numpy as np
import pytest

from evokebase.accounts.models import Centre
from evokebase.imports import undoing
from evokebase.imports.cohorts import template_archive, write_cohort
from evokebase.imports.export import layout
from evokebase.imports.export.selection import Selection
from evokebase.imports.export.writing import archive_bytes
from evokebase.imports.kinds import KINDS
from evokebase.imports.models import Block, Import
from evokebase.imports.work import import_path
from evokebase.jobs.models import Job
from evokebase.jobs.queue import BULK
from evokebase.registry.models import Channel, Chunk, ElectrodeSite, Patient, Rating, Recording, StimulusTest, Sweep
from evokebase.registry.storage import StoredRecording, visit_sweeps
from evokebase_analysis.errors import InputError
from evokebase_analysis.simulate import eeg, mep, nwr
from tests.support import factories
from tests.support.imports import causes, committed, imported, previewed, sweep_file, warnings


@cache
def cohort():
    return (
        *mep.simulate_cohort(3, seed=1, centres=("a",), visits=6),
        *nwr.simulate_cohort(2, seed=1, centres=("a",)),
        *eeg.simulate_cohort(1, seed=1, centres=("a",), rates_hz=(200.0,)),
    )


@cache
def archive():
    buffer = io.BytesIO()
    write_cohort(buffer, cohort())
    return buffer.getvalue()


def contents(centre):
    """Every exported field and every sample of a centre."""
    paths = {kind.model: f"{kind.patient_path}__" for kind in KINDS.values() if kind.parent}
    paths |= {Patient: "", Channel: "recording__visit__patient__", Chunk: "channel__recording__visit__patient__"}
    extra = {Sweep: ("samples", "site", "digest", "length"), Chunk: ("channel__index", "start", "samples")}
    return {
        model: sorted(
            model.objects.filter(**{f"{path}centre": centre}).values_list(
                f"{path}code", *layout.FIELDS.get(model, ()), *extra.get(model, ())
            ),
            key=repr,
        )
        for model, path in paths.items()
    }


def test_a_cohort_of_all_three_kinds_arrives_as_it_was_simulated(centre, coordinator):
    imported(coordinator, centre, {"cohort.zip": archive()})
    for one in cohort():
        patient = Patient.objects.get(code=one.code, simulated=True, sex=one.sex, group=one.group)
        assert {(s.date, s.value) for s in patient.edss_scores.all()} == {(s.date, s.value) for s in one.edss}
        for visit in one.visits:
            row = Recording.objects.get(visit__patient=patient, visit__date=visit.date, engine=visit.engine)
            assert row.machine == visit.machine
            for stored, made in zip(visit_sweeps(row.visit, visit.engine), visit.sweeps, strict=True):
                assert np.array_equal(stored.signal().samples_uv, made.samples_uv)
                names = ("site", "side", "rate_hz", "start_ms", "intensity", "machine_latency_ms")
                assert all(getattr(stored.signal(), name) == getattr(made, name) for name in names)
            assert {(t.onset_s, t.stimulus, t.ratings.count()) for t in row.tests.all()} == {
                (t.onset_s, t.stimulus, len(t.ratings)) for t in visit.tests
            }
            if visit.recording:
                made = visit.recording.samples_uv[3]
                assert np.abs(StoredRecording(row).read_uv(3, 0, made.size) - made).max() < np.ptp(made) / 65_000
    assert Rating.objects.exists()
    assert set(Job.objects.filter(kind="assess").values_list("priority", flat=True)) == {BULK}


def test_the_same_cohort_again_stores_nothing_and_undoing_removes_it_all(centre, coordinator):
    first = imported(coordinator, centre, {"cohort.zip": archive()})
    again = previewed(coordinator, centre, {"renamed.zip": archive()})
    assert again.counts["created"] == again.counts["changed"] == {}
    assert again.counts["skipped"]["recording"] == first.counts["created"]["recording"]
    undoing.undo(coordinator, first, "The wrong cohort")
    assert not any(contents(centre).values())


def test_an_export_imports_with_identical_values_and_samples(centre, coordinator, tmp_path):
    imported(coordinator, centre, {"cohort.zip": archive()})
    Sweep.objects.filter(index=1).update(marker_ms=21.125, chosen=True)
    StimulusTest.objects.update(epoch_s=30, restored_components=[2])
    ElectrodeSite.objects.create(centre=centre, kind="sole", code="site3", name="Forefoot, outer", x=0.1, y=0.6)
    export = b"".join(archive_bytes(Selection.of_centre(factories.user("admin", centre), centre.pk)))
    before = contents(centre)

    other = factories.centre("b")
    upload = previewed(factories.user("coordinator", other), other, {"export.zip": export})
    assert "of the centre 'a', and goes into 'b'" in warnings(upload)
    committed(upload)
    assert contents(other) == before
    assert all(before.values())
    assert ElectrodeSite.objects.positions(other.pk, "sole")["site3"] == (0.1, 0.6)

    Centre.objects.filter(pk=centre.pk).update(code="old")
    (tmp_path / "export.zip").write_bytes(export)
    with pytest.raises(InputError, match="The centres are: b, old"):
        import_path(tmp_path / "export.zip", "c")
    assert contents(import_path(tmp_path / "export.zip", "a").upload.centre) == before


def test_a_dry_run_leaves_no_trace(centre, tmp_path):
    (tmp_path / "cohort.zip").write_bytes(archive())
    result = import_path(tmp_path / "cohort.zip", "a", dry_run=True)
    assert result.preview["counts"]["created"]["patient"] == len(cohort())
    assert not (Patient.objects.exists() or Import.objects.exists() or Block.objects.exists())


def test_simulated_and_real_data_do_not_mix_in_silence(centre, coordinator):
    factories.patient(centre, cohort()[0].code.lower(), birth_year=None, sex="")
    assert "is a real patient" in causes(previewed(coordinator, centre, {"cohort.zip": archive()}))
    factories.patient(centre, "SIM", simulated=True)
    upload = previewed(coordinator, centre, {"a.csv": sweep_file()}, patient="SIM", date="2020-01-01")
    assert "SIM is a simulated patient" in warnings(upload)


def test_the_templates_import_when_they_are_filled_in_as_their_guide_says(centre, coordinator):
    with zipfile.ZipFile(io.BytesIO(template_archive())) as templates:
        files = {name: templates.read(name) for name in templates.namelist()}
    files["patients.csv"] += b"MS-001,female,1975,3,RRMS,\n"
    files["edss.csv"] += b"MS-001,2024-03-28,3.5\n"
    files["visits.csv"] += b"MS-001,2024-03-28,MEP\\First,mep,Keypoint,,,,,,21.5\n"
    upload = imported(coordinator, centre, {**files, "mep/first.csv": sweep_file()})
    assert upload.counts["created"] == {"patient": 1, "edss": 1, "visit": 1, "recording": 1, "sweep": 1}
    assert Sweep.objects.get().machine_latency_ms == 21.5
    assert not Patient.objects.get().simulated
