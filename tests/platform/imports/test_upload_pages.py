import csv
import datetime as dt
import io
from dataclasses import replace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from evokebase.assessments.models import Assessment
from evokebase.dashboards.imports.forms import PreviewForm
from evokebase.imports.models import Import
from evokebase.registry.models import EdssScore, Patient, Recording, StimulusTest, Sweep
from tests.support import factories, files
from tests.support.browsing import figures_drawn
from tests.support.imports import committed, eeg_file, files_of, imported, previewed, sweep, sweep_file, worked


def post_preview(client, upload, changes=None, **buttons):
    """Submit the preview as it stands, with `changes` by label."""
    form, changes = PreviewForm(None, upload.preview, upload.preview["files"]), dict(changes or {})
    data = {"revision": upload.revision, **buttons}
    for field in form:
        value = changes.pop(field.field.widget.attrs.get("aria-label", field.label), field.initial)
        if value is not None and value is not False:
            data[field.name] = value
    assert not changes
    return client.post(upload.get_absolute_url(), data)


@pytest.mark.shared_data
def test_a_keypoint_folder_goes_through_the_worker_to_the_clinicians_page(browse, worker, shared_data):
    centre = factories.centre()
    page = browse(factories.user("coordinator", centre))
    page.goto(reverse("upload"))
    page.get_by_label("Choose a folder").set_input_files(shared_data / "mep/keypoint")
    page.get_by_role("button", name="Upload and preview").click()
    page.get_by_label("Patient's code").fill("MS-100")
    assert "µV was assumed" in page.inner_text("main")
    page.get_by_label("Date of the visit").fill("2021-05-06")
    assert page.locator(".question").count() == 2
    page.get_by_role("button", name="Update the preview").click()
    page.get_by_role("button", name="Import", exact=True).click()
    page.wait_for_url("**/visits/*/")
    page.wait_for_selector("#live:not(:has(#analysing)) [data-figure]")

    with (shared_data / "expected/mep-keypoint.csv").open() as file:
        expected = [float(row["peak_to_peak_uv"]) for row in csv.DictReader(file)]
    measures = Assessment.objects.get().measures
    sweeps = measures["sweeps"]
    assert [row["peak_to_peak_uv"] for row in sweeps] == pytest.approx(expected, abs=0.51)
    assert len(sweeps) == 17 and "clipped" in sweeps[0]["flags"]
    assert [limb["selected"] for limb in measures["limbs"] if limb["selected"] is not None] == [6]
    assert all(22 <= row["latency_ms"] <= 27 for row in sweeps if row["peak_to_peak_uv"] > 150)
    clinician = browse(factories.user("clinician", centre))
    clinician.goto(page.url)
    figures_drawn(clinician)
    assert "No risk estimate" in clinician.inner_text("main")


def test_the_plain_form_uploads_for_a_patient_and_lands_on_the_visit(centre, coordinator, tmp_path):
    patient, client = factories.patient(centre), factories.signed_in(coordinator)
    study = files_of(files.keypoint(tmp_path / "study"))
    address = f"{reverse('upload')}?patient={patient.pk}&date=2021-05-06"
    assert 'value="2021-05-06"' in client.get(address).text
    data = {"files": [SimpleUploadedFile("f", content) for content in study.values()], "paths": list(study)}
    response = client.post(address, {**data, "date": "2021-05-06"}, follow=True)
    assert "Waiting for a worker" in response.text
    upload = worked(Import.objects.get())
    assert client.get(reverse("import-status", args=[upload.pk]))["HX-Refresh"]
    onward = post_preview(client, upload, commit="")
    worked(upload)
    assert client.get(onward.url).url == patient.visits.get(date=dt.date(2021, 5, 6)).get_absolute_url()
    assert Sweep.objects.exists()
    assert client.post(reverse("import-undo", args=[upload.pk]), {"reason": "Wrong patient"}).status_code == 302
    assert not Sweep.objects.exists()
    assert "What was taken back" in client.get(upload.get_absolute_url()).text


def test_an_edited_preview_is_shown_again_before_it_can_be_committed(centre, coordinator):
    client = factories.signed_in(coordinator)
    reflex = sweep_file(replace(sweep(site="", side=""), rate_hz=1000, start_ms=-100, channel="site3_1"))
    upload = previewed(coordinator, centre, {"a.csv": reflex}, patient="N1", date="2020-01-01")
    changes = {"Intensity: site3": 12.5, "Pain threshold (mA): site3": 8, "Study group": "healthy"}
    post_preview(client, upload, changes, commit="")
    newer = worked(upload)
    assert newer.state == "preview" and not Patient.objects.exists()
    post_preview(client, upload, commit="")
    assert worked(upload).state == "preview"
    committed(newer)
    assert Sweep.objects.values_list("intensity", "pain_threshold_ma", "recording__engine").get() == (12.5, 8, "nwr")
    assert Patient.objects.get().group == "healthy"


def test_onsets_and_kept_annotations_are_chosen_in_the_preview(centre, coordinator):
    events = [(62, "clap by the nurse"), (66, "mother visits"), (68, "fan on")]
    upload = previewed(coordinator, centre, {"a.edf": eeg_file(events)}, patient="I1", date="2020-01-01")
    changes = {"A test at 66 s": True, "Keep the text at 68 s": True, "Other stimulus onsets (s)": "69.5"}
    details = {"Kind of stimulus": "name", "Sedation": "propofol", "Temperature (°C)": 36}
    post_preview(factories.signed_in(coordinator), upload, changes | details)
    committed(worked(upload))
    tests = StimulusTest.objects.filter(sedation="propofol", temperature_c=36).order_by("onset_s")
    assert list(tests.values_list("onset_s", "stimulus")) == [(62, "clap"), (66, "name"), (69.5, "name")]
    assert Recording.objects.get().events == [[62, "Clapping"], [68, "fan on"]]


def test_a_change_shows_old_and_new_and_asks_for_a_reason(centre, coordinator):
    client = factories.signed_in(coordinator)
    imported(coordinator, centre, {"a.csv": "patient,date,edss\nP1,2020-01-01,2\n"})
    upload = previewed(coordinator, centre, {"a.csv": "patient,date,edss\nP1,2020-01-01,3.5\n"})
    refused = post_preview(client, upload, commit="").text
    assert "<td>2.0</td><td><strong>3.5</strong></td>" in refused and "Give a reason" in refused
    post_preview(client, upload, {"Reason for changing stored values": "A typing slip"}, commit="")
    worked(upload)
    assert EdssScore.objects.get().value == 3.5


def test_problems_download_as_a_table_in_which_text_stays_text(centre, coordinator):
    client = factories.signed_in(coordinator)
    upload = previewed(coordinator, centre, {"=<b>x.csv": "patient,date,edss\nP1,2020-01-01,11\nP2,soon,2\n"})
    assert "<b>x" not in client.get(upload.get_absolute_url()).text
    body = b"".join(client.get(reverse("import-report", args=[upload.pk, "problems"])).streaming_content)
    rows = list(csv.DictReader(io.StringIO(body.decode("utf-8-sig"))))
    assert [(row["file"], row["row"]) for row in rows] == [("'=<b>x.csv", "2"), ("'=<b>x.csv", "3")]
    assert all(row["remedy"] for row in rows)


def test_only_uploaders_of_its_centre_see_an_import(centre, coordinator):
    upload = previewed(coordinator, centre, {"a.csv": sweep_file()})
    strangers = [
        factories.user("admin", factories.centre("b")),
        *(factories.user(r, centre) for r in ("clinician", "analyst")),
    ]
    for stranger in strangers:
        assert factories.signed_in(stranger).get(upload.get_absolute_url()).status_code == 404
        assert factories.api(stranger).post(f"/api/v1/imports/{upload.pk}/discard/").status_code == 404
    assert factories.signed_in(factories.user("admin", centre)).get(upload.get_absolute_url()).status_code == 200
