"""Marking stimuli, the viewer, the reports and the blind rating."""

import base64
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from django.urls import reverse

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.dashboards.eeg.viewer import thinned
from evokebase.modelling.models import Estimate
from evokebase.registry.models import Rating, StimulusTest
from evokebase_analysis.eeg import ica
from evokebase_analysis.eeg.display import Filters, read_page
from evokebase_analysis.signals import Event
from evokebase_analysis.simulate.eeg import simulate_cohort
from evokebase_analysis.simulate.eeg_signals import with_ecg, with_muscle
from tests.support import browsing, factories, modelling
from tests.support.eeg import coma

MARKUP = "<img src=x onerror=alert(1)>"


def stored(centre, signal=None, day=2):
    patient = centre.patients.first() or factories.patient(centre)
    events = (Event(2, "clap"), Event(20, "Sternal rub"), Event(31, MARKUP))
    signal = signal or replace(coma(strength=1.0), events=events)
    return factories.continuous_recording(factories.visit(patient, dt.date(2020, 3, day)), "eeg", signal)


def marked(recording, onset_s=20, epoch_s=15, **fields):
    test = StimulusTest.objects.create(recording=recording, onset_s=onset_s, epoch_s=epoch_s, **fields)
    factories.run_jobs()
    return test


def client(role, centre, name=None):
    return factories.signed_in(factories.user(role, centre, name=name))


def url(name, row=None):
    return reverse(f"eeg:{name}", args=[row.pk] if row else [])


def test_annotated_stimuli_are_marked_in_one_go_and_those_that_cannot_be_are_named(centre):
    recording, coordinator = stored(centre), client("coordinator", centre)
    form = {"annotated": 1, "sedation": MARKUP, "temperature_c": 35.5, "epoch_s": 10}
    text = coordinator.post(url("recording", recording), form, follow=True).text
    (test,) = recording.tests.all()
    assert (test.onset_s, test.stimulus, test.sedation, test.temperature_c) == (20, "sternal", MARKUP, 35.5)
    assert "Not marked at 0:00:02" in text and "too short" in text and MARKUP not in text
    coordinator.post(url("recording", recording), form)
    assert recording.tests.count() == 1


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({"onset_s": 30}, "too short"),
        ({"onset_s": 20.4, "epoch_s": 10}, "already marked"),
        ({"onset_s": 25, "epoch_s": 10, "temperature_c": 98.6}, "less than or equal to 45"),
        ({"onset_s": "inf"}, "Enter a number"),
    ],
)
def test_a_test_that_cannot_be_is_refused_with_the_reason(centre, form, words):
    recording = stored(centre)
    StimulusTest.objects.create(recording=recording, onset_s=20)
    assert words in client("coordinator", centre).post(url("recording", recording), form).text
    assert recording.tests.count() == 1


def test_a_correction_is_checked_and_measured_again_and_an_analyst_may_make_none(centre):
    test, coordinator = marked(stored(centre)), client("coordinator", centre)
    form = {"onset_s": 39, "epoch_s": 15, "reason": "Seen on the video", "revision": test.revision}
    assert "too short" in coordinator.post(url("test-edit", test), form).text
    analyst = client("analyst", centre)
    for address in (
        url("test-edit", test),
        url("component", test),
        url("recording", test.recording),
        url("rate", test),
    ):
        assert analyst.post(address, form | {"onset_s": 22}).status_code == 403
    coordinator.post(url("test-edit", test), form | {"onset_s": 22})
    factories.run_jobs()
    assert Assessment.objects.get().measures["onset_s"] == 22
    coordinator.post(url("test-remove", test), {"reason": "No stimulus", "revision": test.revision + 1})
    assert not StimulusTest.objects.exists()


def test_the_window_holds_the_filtered_samples_and_refuses_nonsense(centre):
    recording, reader = stored(centre), client("analyst", centre)
    found = reader.get(url("window", recording), {"start": 35, "span": 10, "high": 100}).json()
    expected = read_page(coma(strength=1.0), 35, 10, "longitudinal", Filters(1, 0)).rows_uv[11]
    trace = found["traces"][11]
    counts = np.frombuffer(base64.b64decode(trace["data"]), "<i2")
    assert (trace["label"], found["start_s"], found["step_s"], found["skipped_hz"]) == ("P3-O1", 35, 1 / 128, [100])
    np.testing.assert_allclose(np.where(counts == -32768, np.nan, counts * trace["unit_uv"]), expected, atol=0.01)
    assert reader.get(url("window", recording), {"start": 5000}).status_code == 200
    for query in ({"span": 86400}, {"start": "nan"}, {"low": 1e-9}, {"montage": "other"}, {"notch": -1}):
        assert reader.get(url("window", recording), query).status_code == 400
    assert client("clinician", factories.centre("b")).get(url("window", recording)).status_code == 404


def test_thinning_keeps_every_spike_in_its_order():
    row = np.zeros((1, 30_001))
    row[0, [101, 103, 30_000]] = 90, -70, 50
    points, step = thinned(row, 6000)
    assert points.size <= 6002 and points[points != 0].tolist() == [90, -70, 50]
    assert np.flatnonzero(points == 90)[0] * step == pytest.approx(101, abs=2 * step)


def test_the_course_shows_flags_in_words_and_repeats_with_their_consistency(centre):
    flagged = marked(stored(centre, with_muscle(coma(), np.random.default_rng(0), 20, 40), day=1))
    recording = stored(centre)
    repeats = [marked(recording, onset_s, 8, stimulus="clap") for onset_s in (20, 30)]
    broken = marked(recording, 39)
    reader = client("analyst", centre)
    text = reader.get(recording.owner.get_absolute_url()).text
    assert "Change index, day by day" in text and "Repeated stimuli" in text and "Muscle reactivity" in text
    assert all(url("test", test) in text for test in (flagged, *repeats))
    assert "no verdict.</strong> Muscle activity rose" in reader.get(url("test", flagged)).text
    assert "could not be measured" in reader.get(url("test", broken)).text


def test_a_rating_is_stored_once_and_sirpids_need_a_reactive_score(centre):
    recording = stored(centre)
    first, second = marked(recording), marked(recording, 25)
    clinician = client("clinician", centre)
    assert "SIRPIDs count" in clinician.post(url("rate", first), {"score": "non_reactive", "sirpids": "on"}).text
    assert clinician.post(url("rate", first), {"score": "reactive", "sirpids": "on"}).url == url("rate", second)
    assert "not stored" in clinician.post(url("rate", first), {"score": "unclear"}, follow=True).text
    assert list(Rating.objects.values_list("rater", "score", "sirpids")) == [("clinician-a", "reactive", True)]
    factories.run_jobs()
    assert Assessment.objects.get(test=first).label == 1
    assert url("rate", first) not in clinician.get(url("queue")).text
    assert client("coordinator", centre).get(url("queue")).status_code == 403


def test_a_verdict_in_an_annotation_is_kept_from_a_rater_until_they_have_scored(centre):
    events = (Event(20, "Clap, no response"), Event(30, "EEG is areactive"))
    test, rater = marked(stored(centre, replace(coma(), events=events))), client("clinician", centre)

    def shown(page):
        return {event.text in rater.get(url(page, test)).text for event in events}

    assert shown("rate") == shown("test") == {False}
    rater.post(url("rate", test), {"score": "unclear"})
    assert shown("test") == {True}


def test_a_rater_sees_no_result_and_no_other_score_until_they_have_scored_or_declined(db, monkeypatch):
    monkeypatch.setattr(ica, "ITERATIONS", 1)
    factories.store(simulate_cohort(20, seed=3, centres=("a",), rates_hz=(72.0,)))
    for number, test in enumerate(StimulusTest.objects.order_by("id")):
        test.ratings.update(score=("reactive", "non_reactive")[number % 2], sirpids=False)
    run = modelling.trained("eeg", settings={"splits": 10})
    modelling.activated(run)
    page = factories.signed_in(modelling.analyst()).get(run.get_absolute_url()).text
    assert "over 10 random splits" in page and "FC3 against the raters" in page and "rater-1" not in page

    test, centre = StimulusTest.objects.order_by("id").first(), factories.centre("a")
    test.ratings.exclude(rater="rater-1").delete()
    estimate = Estimate.objects.get(assessment__test=test)
    pages = [url("test", test), test.owner.get_absolute_url(), test.recording.visit.get_absolute_url()]
    telling = (f"{estimate.probability:.6f}", "data-change-index", "Raters:", "Where each band changed")

    def shown(reader):
        return {word in reader.get(address).text for address in pages for word in telling}

    rater, hurried = client("clinician", centre), client("clinician", centre, name="hurried")
    assert shown(rater) == {False}
    for address in (
        url("rate", test),
        url("recording", test.recording),
        reverse("patient-report", args=[test.owner.pk]),
    ):
        text = rater.get(address).text
        assert "rater-1" not in text and "data-probability" not in text and "Change index" not in text
    api = factories.api(factories.user("clinician", centre))
    assert api.get(f"/api/v1/ratings/?test={test.pk}").json()["results"] == []
    assert api.get(f"/api/v1/assessments/{test.assessment.pk}/").json()["outcome"] is None

    rater.post(url("rate", test), {"score": "unclear"})
    assert shown(rater) == {True} and shown(hurried) == {False}
    hurried.post(url("decline", test))
    hurried.post(url("rate", test), {"score": "reactive"})
    assert shown(hurried) == {True} and not test.ratings.filter(rater="hurried").exists()
    assert AuditEvent.objects.filter(username="hurried", reason__contains="without rating").exists()
    text = client("coordinator", centre).get(url("test", test)).text
    assert "data-change-index" in text and "data-probability" not in text


def test_from_a_click_in_the_trace_to_a_rating_and_a_component_put_back(browse):
    centre = factories.centre("a")
    signal = replace(with_ecg(coma(strength=1.0), np.random.default_rng(0), 80), events=(Event(21, MARKUP),))
    recording = stored(centre, signal)
    page, windows = browse(factories.user("clinician", centre)), []
    page.on("request", lambda request: "/window/" in request.url and windows.append(request.url))
    page.goto(url("recording", recording))
    page.wait_for_selector("text=0:00:00 to 0:00:15")
    page.keyboard.press("ArrowRight")
    page.wait_for_selector("text=0:00:15 to 0:00:30")
    page.keyboard.press("ArrowUp")
    assert page.input_value("[data-setting=gain]") == "7" and len(windows) == 2
    width = page.evaluate("document.querySelector('canvas').clientWidth")
    page.click("canvas", position={"x": 68 + (width - 68) / 3, "y": 200})
    page.fill("[name=epoch_s]", "18")
    page.click("text=Add the test")
    page.wait_for_selector("text=is marked.")
    test = StimulusTest.objects.get()
    assert test.onset_s == pytest.approx(20, abs=0.05)

    factories.run_jobs()
    page.goto(url("rate", test))
    page.keyboard.press("r")
    page.keyboard.press("Enter")
    page.click("text=See its report")
    assert test.ratings.get().score == "reactive"
    factories.run_jobs()
    before = Assessment.objects.get().measures["change_index"]
    page.reload()
    page.click("button:text('Put it back')")
    page.wait_for_selector("#analysing")
    factories.run_jobs()
    page.wait_for_selector("text=Remove it again")
    assert Assessment.objects.get().measures["change_index"] != before
    page.select_option("#derivation", "P3-O1")
    page.wait_for_selector("#derivation option[selected]:text('P3-O1')", state="attached")
    browsing.figures_drawn(page)
    page.click("[aria-label='Previous page']")
    page.wait_for_selector("text=0:00:00 to 0:00:15")


def test_negative_is_up_and_the_sensitivity_is_as_stated(browse):
    centre = factories.centre("a")
    step = np.where(np.arange(5120) // 128 == 7, -100.0, 0.0)
    rows = tuple(step * (channel.electrode == "Fz") for channel in coma().channels)
    page = browse(factories.user("analyst", centre))
    page.goto(url("recording", stored(centre, replace(coma(), samples_uv=rows))))
    page.select_option("[data-setting=low]", "0")
    page.select_option("[data-setting=high]", "0")
    page.wait_for_selector("[data-eeg-viewer][aria-busy=false]")
    # The midline is drawn in near black, and Fz-Cz is its upper trace.
    resting, moved = page.evaluate(
        """() => {
          const canvas = document.querySelector("canvas"), { width, height } = canvas;
          const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
          return [3.5, 7.5].map((second) => {
            for (let y = 30; y < height; y++) {
              const at = 4 * (y * width + Math.round(68 + (width - 68) * second / 15));
              if (data[at + 3] > 80 && data[at] < 70 && data[at + 2] < 95) return y;
            }
          });
        }"""
    )
    assert resting - moved == pytest.approx(100 / 10 * 96 / 25.4, abs=1.5)
