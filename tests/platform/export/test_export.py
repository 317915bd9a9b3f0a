import csv
import datetime as dt
import io
import json
import zipfile

import numpy as np
import pytest
from django.urls import reverse
from hypothesis import given
from hypothesis import strategies as st

from evokebase.accounts.models import AuditEvent
from evokebase.imports.export import reading
from evokebase.registry.models import ElectrodeSite, Patient, Rating, StimulusTest, Sweep
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import ArrayRecording, Channel, Event, Gap
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support import factories as make

FORMULA = '=HYPERLINK("x")'


@pytest.fixture
def patient(centre):
    (stored,) = make.store(simulate_cohort(1, seed=1, centres=("a",), visits=2))
    Patient.objects.update(diagnosis=FORMULA)
    Sweep.objects.filter(index=0).update(marker_ms=21.25, chosen=True)
    rng = np.random.default_rng(0)
    gapped = rng.normal(size=20_000)
    gapped[1000:2000] = np.nan
    channels = (Channel("Cz", "Cz", 1000), Channel("EKG", "ECG", 50))
    signal = ArrayRecording(channels, (gapped, rng.normal(size=1000)), (Event(3, "clap"),), (Gap(1, 2),))
    test = StimulusTest.objects.create(
        recording=make.continuous_recording(make.visit(stored), "eeg", signal), onset_s=3
    )
    Rating.objects.create(test=test, rater="r1", score="reactive")
    return stored


def fetch(centre, file):
    answer = make.api(make.user("analyst", centre)).get(reverse("centre-export", args=[centre.pk, file]))
    return answer, answer.getvalue()


def table(centre, file):
    return list(csv.DictReader(io.StringIO(fetch(centre, file)[1].decode("utf-8-sig"))))


@pytest.fixture
def unpacked(centre, patient, tmp_path):
    zipfile.ZipFile(io.BytesIO(fetch(centre, "archive.zip")[1])).extractall(tmp_path)
    return tmp_path


def read_all(folder):
    patients = [reading.read_patient(file) for centre in reading.read_manifest(folder) for file in centre.files]
    for _, recordings in (visit for one in patients for visit in one.visits):
        for recording in recordings:
            recording.verify()
    return patients


def test_an_archive_reads_back_with_the_same_values_and_samples(patient, unpacked):
    (archived,) = read_all(unpacked)
    assert (archived.row.diagnosis, archived.row.simulated) == (FORMULA, True)
    recordings = [one for _, held in archived.visits for one in held]
    sweeps = [row for one in recordings for row in one.sweep_rows(ElectrodeSite.objects.standard())]
    assert {(s.digest, s.samples, s.site_id, s.marker_ms) for s in sweeps} == set(
        Sweep.objects.values_list("digest", "samples", "site", "marker_ms")
    )
    (eeg,) = [one for one in recordings if one.channels]
    assert (eeg.row.events, eeg.row.gaps, eeg.tests[0][1][0].score) == ([[3, "clap"]], [[1, 2]], "reactive")


def test_a_changed_sample_or_a_lost_patient_is_refused(unpacked):
    (file,) = unpacked.glob("a/*.samples")
    data = bytearray(file.read_bytes())
    data[100] ^= 1
    file.write_bytes(data)
    with pytest.raises(InputError, match="checksum"):
        read_all(unpacked)
    file.with_suffix(".json").unlink()
    with pytest.raises(InputError, match="0 of its 1 patients"):
        read_all(unpacked)


def places(value):
    """Every (container, key) in a JSON value."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def test_any_edit_gives_rows_or_our_own_error(unpacked):
    originals = {file: file.read_text() for file in (unpacked / "evokebase.json", *unpacked.glob("a/*.json"))}

    @given(st.data(), st.sampled_from([None, "", "x", -1, 1e300, 10**30, True, [], [[]], {}, float("nan"), "\x00"]))
    def check(data, junk):
        file = data.draw(st.sampled_from(sorted(originals)))
        described = json.loads(originals[file])
        container, key = data.draw(st.sampled_from(list(places(described))))
        container[key] = junk
        file.write_text(json.dumps(described))
        try:
            assert all(one.row.code for one in read_all(unpacked))
        except InputError as error:
            assert error.file
        finally:
            file.write_text(originals[file])

    check()


def test_tables_are_tidy_say_simulated_and_keep_formulas_as_text(centre, patient):
    make.run_jobs()
    assert table(centre, "patients.csv")[0]["diagnosis"] == f"'{FORMULA}"
    measures = table(centre, "measures.csv")
    assert {(row["simulated"], row["up_to_date"]) for row in measures} == {("yes", "yes")}
    assert ("latency_ms", "21.25", "ms") in {(row["measure"], row["value"], row["unit"]) for row in measures}
    assert [bool(row["error"]) for row in measures if row["engine"] == "eeg"] == [True]
    assert "simulated" in fetch(centre, "edss.csv")[0]["Content-Disposition"]
    assert AuditEvent.objects.filter(action="export", username="analyst-a").count() == 3


def test_withdrawn_patients_and_other_centres_stay_out(centre, patient):
    make.patient(make.centre("b"), "ELSEWHERE")
    make.patient(centre, "WITHDRAWN", withdrawn_on=dt.date(2020, 1, 1))
    archive = zipfile.ZipFile(io.BytesIO(fetch(centre, "archive.zip")[1]))
    everything = b"".join(map(archive.read, archive.namelist()))
    assert patient.code.encode() in everything
    assert b"ELSEWHERE" not in everything and b"WITHDRAWN" not in everything


@pytest.mark.parametrize("role", ["coordinator", "clinician"])
def test_only_analysts_and_admins_export(centre, role):
    url = reverse("centre-export", args=[centre.pk, "patients.csv"])
    assert make.api(make.user(role, centre)).get(url).status_code == 403
