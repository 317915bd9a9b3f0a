"""What a preview asks, says and remembers."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest
from django.core.exceptions import ValidationError

from evokebase.imports import services, staging
from evokebase.imports.models import Import, SavedMapping
from evokebase.registry.models import Channel, EdssScore, Patient, Rating, Recording, StimulusTest, Sweep, Visit
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Limits
from evokebase_analysis.sites import SCALP
from tests.support import factories, files
from tests.support.imports import (
    answered,
    causes,
    committed,
    eeg_file,
    files_of,
    imported,
    previewed,
    questions,
    staged,
    sweep,
    sweep_file,
    warnings,
)

WHOSE = {"patient": "P1", "date": "2020-01-01"}


def test_only_what_is_open_is_asked_and_a_files_own_answers_are_not_remembered(centre, coordinator, tmp_path):
    def array(seed):
        return files_of(files.matlab(tmp_path / "a.mat", meps=np.random.default_rng(seed).normal(size=(400, 12))))

    upload = previewed(coordinator, centre, array(0))
    assert questions(upload) == ["patient", "rate_hz", "start_ms", "unit"]
    upload = answered(upload, patient="P1", rate_hz=3000, start_ms=-20, unit="mV")
    assert questions(upload) == ["date", "side", "site"]
    committed(
        answered(upload, date="2020-01-01", files={"a.mat": {"channels": {"meps": {"site": "AH", "side": "left"}}}})
    )
    first = Sweep.objects.get(index=0).signal()
    assert (first.rate_hz, first.start_ms, first.site, first.side) == (3000, -20, "AH", "left")
    assert np.allclose(first.samples_uv, 1000 * np.random.default_rng(0).normal(size=(400, 12))[:, 0])

    upload = previewed(coordinator, centre, array(1))
    assert questions(upload) == ["date", "patient", "side", "site"]
    assert "earlier answers: the rate is 3000 Hz" in warnings(upload)
    committed(answered(upload, rate_hz=2000, site="APB", side="right", **WHOSE))
    assert Sweep.objects.filter(rate_hz=2000).count() == 12
    assert "the rate is 2000 Hz" in warnings(previewed(coordinator, centre, array(2)))
    other = factories.centre("b")
    assert "rate_hz" in questions(previewed(factories.user("coordinator", other), other, array(1)))


def test_a_tables_columns_and_date_order_are_asked_once(centre, coordinator):
    upload = previewed(coordinator, centre, {"a.csv": "Wie;Wanneer;Uitslag\n007;01/02/2020;3,5\n"})
    assert questions(upload) == ["table"]
    upload = answered(upload, table="edss")
    assert questions(upload) == ["columns.date", "columns.edss", "columns.patient"]
    upload = answered(upload, columns={"patient": "Wie", "date": "Wanneer", "edss": "Uitslag"})
    assert questions(upload) == ["date_order"]
    committed(answered(upload, date_order="dmy"))
    upload = previewed(coordinator, centre, {"b.csv": "Wie;Wanneer;Uitslag\n007;03/04/2020;4\n"})
    assert "the column for edss is 'Uitslag'" in warnings(upload)
    committed(upload)
    # A table that shows its own order is not bent to the remembered one.
    imported(coordinator, centre, {"c.csv": "Wie;Wanneer;Uitslag\n007;05/20/2020;5\n"})
    scores = EdssScore.objects.filter(patient__code="007").order_by("date").values_list("date", "value")
    assert [(str(date), value) for date, value in scores] == [("2020-02-01", 3.5), ("2020-04-03", 4), ("2020-05-20", 5)]
    assert "Uitslag" not in json.dumps(list(SavedMapping.objects.values()))


def test_a_labels_muscle_is_remembered_and_its_side_is_not(centre, coordinator):
    def table(seed):
        return {"a.csv": sweep_file(*(sweep(seed + n, "", "", channel=f"Ch{n}") for n in (1, 2)))}

    mapping = {"Ch1": {"site": "APB", "side": "left"}, "Ch2": {"site": "AH", "side": "left"}}
    imported(coordinator, centre, table(0), channels=mapping, **WHOSE)
    upload = previewed(coordinator, centre, table(5), **WHOSE)
    assert questions(upload) == ["side", "side"]
    assert "the channel 'Ch2' is AH" in warnings(upload)


def test_two_series_of_numbered_sweeps_are_not_taken_for_one_muscle(centre, coordinator):
    sweeps = [sweep(10 * c + n, "", "", channel=f"Ch{c} sweep {n}") for c in (1, 2) for n in range(3)]
    upload = previewed(coordinator, centre, {"a.csv": sweep_file(*sweeps)}, **WHOSE)
    assert {problem["channel"] for problem in upload.preview["problems"]} == {"Ch1 sweep", "Ch2 sweep"}


def test_all_problems_are_listed_with_file_and_row_and_nothing_can_be_stored(centre, coordinator):
    tomorrow = dt.date.today() + dt.timedelta(days=5)
    upload = previewed(
        coordinator,
        centre,
        {
            "patients.csv": "patient,sex,birth_year\nP1,female,1980\nP2,unknown sex,1980\n",
            "edss.csv": f"patient,date,edss\nP1,2020-01-01,2\nP1,{tomorrow},2\nP1,1979-01-01,2\nP1,2021-01-01,0.5\n",
            "visits.csv": "patient,date,file,side,engine\nP1,2020-01-01,gone.csv,,\nP1,2020-01-02,left.csv,right,\n"
            "P1,2020-01-03,short.csv,,nwr\n",
            "left.csv": sweep_file(),
            "short.csv": sweep_file(sweep(1, "site3")),
            "noise.edf": bytes(range(256)) * 4,
            "scan.pdf": b"%PDF-1.4",
        },
    )
    assert [(problem["file"], problem["row"]) for problem in upload.preview["problems"]] == [
        ("edss.csv", 3), ("edss.csv", 4), ("edss.csv", 5), ("noise.edf", None), ("patients.csv", 3),
        ("short.csv", None), ("visits.csv", 2), ("visits.csv", 3),
    ]  # fmt: skip
    assert all(problem["remedy"] for problem in upload.preview["problems"])
    assert all(words in causes(upload) for words in ("future", "before the birth", "No sweep can be measured"))
    assert [line["file"] for line in upload.preview["skipped"]] == ["scan.pdf"]
    with pytest.raises(ValidationError, match="problems"):
        services.commit(coordinator, upload)
    assert not Patient.objects.exists()


def test_ratings_under_an_unknown_header_do_not_pass_for_tests(centre, coordinator):
    upload = previewed(coordinator, centre, {"a.csv": "patient,date,onset_s,rater,Oordeel\nP1,2020-01-01,65,R1,no\n"})
    assert questions(upload) == ["columns.score"]


def test_a_bad_file_can_be_left_out(centre, coordinator):
    upload = previewed(coordinator, centre, {"good.csv": sweep_file(), "bad.edf": b""}, **WHOSE)
    assert "empty" in causes(upload)
    assert committed(answered(upload, files={"bad.edf": {"skip": True}})).counts["created"]["recording"] == 1


def test_a_table_of_sweeps_with_patients_and_dates_of_its_own_is_split(centre, coordinator):
    header = "patient,date,muscle,side,rate_hz,unit," + ",".join(f"s{n}" for n in range(400))
    owners = [("P1", "2020-01-01"), ("P2", "2020-01-01"), ("p1", "2021-01-01"), ("P1", "2020-01-01")]
    rows = [f"{p},{d},APB,left,4000,uV,{','.join(map(str, sweep(n).samples_uv))}" for n, (p, d) in enumerate(owners)]
    upload = previewed(coordinator, centre, {"all.csv": "\n".join([header, *rows])})
    assert "two patients" not in warnings(upload)
    committed(upload)
    assert (Patient.objects.count(), Visit.objects.count()) == (2, 3)
    second = Sweep.objects.get(recording__visit__patient__code="P1", recording__visit__date="2020-01-01", index=1)
    assert np.array_equal(second.signal().samples_uv, sweep(3).samples_uv)


def test_the_lines_of_a_list_of_visits_give_each_site_its_intensity(centre, coordinator):
    sweeps = [replace(sweep(n, f"site{n}", ""), rate_hz=1000, start_ms=-100) for n in (1, 2)]
    listed = "patient,date,file,site,intensity\nP1,2020-01-01,a.csv,1,10\nP1,2020-01-01,a.csv,2,20\n"
    imported(coordinator, centre, {"visits.csv": listed, "a.csv": sweep_file(*sweeps)})
    assert sorted(Sweep.objects.values_list("site__code", "intensity")) == [("site1", 10), ("site2", 20)]


def test_a_reflex_that_is_labelled_with_its_muscle_is_asked_for_its_site(centre, coordinator):
    reflex = sweep_file(replace(sweep(site="TA"), rate_hz=1000, start_ms=-100))
    upload = previewed(coordinator, centre, {"a.csv": reflex}, engine="nwr", **WHOSE)
    assert questions(upload) == ["site"]
    committed(answered(upload, site="site9"))
    assert Sweep.objects.get().site.code == "site9"


def test_an_eegs_electrodes_can_be_mapped_and_an_onset_must_fit(centre, coordinator):
    labels = [f"Kanal {number}" for number in range(len(SCALP))]
    upload = previewed(coordinator, centre, {"a.edf": eeg_file(labels=labels)}, **WHOSE)
    assert "Too few electrodes" in causes(upload)
    mapping = {label: {"electrode": site.code} for label, site in zip(labels, SCALP, strict=True)}
    upload = answered(upload, channels=mapping, onsets=[20])
    assert "20 s" in causes(upload)
    committed(answered(upload, onsets=[20], epoch_s=15))
    assert list(Channel.objects.values_list("electrode", flat=True)) == [site.code for site in SCALP]
    assert StimulusTest.objects.get().epoch_s == 15
    upload = previewed(coordinator, centre, {"b.edf": eeg_file(labels=labels, seconds=50)}, **WHOSE)
    assert not causes(upload) and "lasts 50 s" in warnings(upload)


def test_a_clinician_imports_scores_and_ratings_and_nothing_else(centre, coordinator):
    imported(coordinator, centre, {"a.edf": eeg_file([(65, "Clap")])}, **WHOSE)
    clinician = factories.user("clinician", centre)
    tables = {"a.csv": "date,edss\n2020-02-01,2\n", "b.csv": "patient,date,rater,score\nP1,2020-01-01,R1,reactive\n"}
    imported(clinician, centre, tables, patient="P1")
    assert (EdssScore.objects.get().patient.code, Rating.objects.get().test.onset_s) == ("P1", 65)
    assert "A clinician can" in causes(previewed(clinician, centre, {"a.csv": sweep_file()}, **WHOSE))
    assert "no patient P9" in causes(previewed(clinician, centre, {"a.csv": "patient,date,edss\nP9,2020-02-01,2\n"}))
    rerated = previewed(clinician, centre, {"b.csv": tables["b.csv"].replace("reactive", "unclear")})
    assert rerated.preview["changed"][0]["old"] == "hidden"
    assert Recording.objects.count() == 1


@pytest.mark.parametrize("name", ["../a.csv", "/etc/a.csv", "a/../../b", "C:\\a.csv", "a\x00b", "a/" * 40 + "b", "."])
def test_a_path_cannot_leave_the_upload(centre, coordinator, name):
    with pytest.raises(InputError):
        staged(coordinator, centre, {name: "x"})
    assert not Import.objects.exists()


def test_an_upload_past_a_limit_is_refused_before_it_is_read(centre, coordinator, monkeypatch):
    monkeypatch.setattr(staging, "LIMITS", Limits(archive_bytes=100, files=2))
    with pytest.raises(InputError, match="more than 2 files"):
        staged(coordinator, centre, dict.fromkeys("abc", "x"))
    with pytest.raises(InputError, match="more than 100 bytes"):
        staged(coordinator, centre, dict.fromkeys("ab", "x" * 60))
    assert not Import.objects.exists()


@pytest.mark.shared_data
def test_the_public_edss_table_imports_with_its_blank_rows_counted(centre, coordinator, shared_data):
    upload = imported(coordinator, centre, files_of(shared_data / "edss/msoutcomes.csv"))
    assert (Patient.objects.count(), EdssScore.objects.count(), upload.counts["skipped"]) == (40, 539, {"row": 259})
