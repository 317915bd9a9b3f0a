import datetime as dt
import json
import re
from types import SimpleNamespace

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from plotly import graph_objects

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.dashboards.mep.course_figure import course_figure
from evokebase.modelling.cards import Card
from evokebase.registry.models import EdssScore, Sweep
from evokebase_analysis import io
from tests.support import factories
from tests.support.browsing import figures_drawn
from tests.support.mep import burst, four_limbs

HAND = {"site": "APB", "side": "left"}
HTMX = {"HX-Request": "true"}


def add_visit(patient, year, sweeps):
    visit = factories.visit(patient, dt.date(year, 3, 2))
    factories.sweep_recording(visit, "mep", sweeps)
    return visit


@pytest.fixture
def patient(centre):
    """Two visits. At the second the right foot is absent, and the left hand has a smaller and a spoilt repeat."""
    patient = factories.patient(centre)
    for year, value in ((2018, 3.0), (2020, 4.5)):
        EdssScore.objects.create(patient=patient, date=dt.date(year, 3, 20), value=value)
    add_visit(patient, 2018, four_limbs())
    repeats = [burst(26, 400, **HAND), burst(20, 3000, noise_uv=60, **HAND), burst(30, site="TA", side="right")]
    add_visit(patient, 2020, [*four_limbs((23, 22, 40, None)), *repeats])
    factories.run_jobs()
    return patient


@pytest.fixture
def visit(patient):
    return patient.visits.latest("date")


@pytest.fixture
def clinician(centre):
    return factories.signed_in(factories.user("clinician", centre))


def sweep_of(visit, index):
    return Sweep.objects.get(recording__visit=visit, index=index)


def words(response):
    assert response.status_code == 200
    return " ".join(re.sub(r"<script.*?</script>|<[^>]+>", " ", response.text, flags=re.S).split())


def figures_in(response):
    """Each is checked against Plotly's schema."""
    found = [json.loads(text) for text in re.findall(r"data-figure><script[^>]*>(.*?)</script>", response.text)]
    graph_objects.Figure(found[0])
    return found


def review(client, sweep, action, **fields):
    data = {"action": action, "reason": "Seen by eye", "revision": sweep.revision, **fields}
    response = client.post(reverse("mep:review", args=[sweep.pk]), data, headers=HTMX)
    factories.run_jobs()
    return response


def left_hand(visit):
    return Assessment.objects.get(visit=visit).measures["limbs"][0]


def test_the_course_has_one_time_axis_links_to_visits_and_shows_an_absent_response(patient, visit, clinician):
    response = clinician.get(patient.get_absolute_url())
    (course,) = figures_in(response)
    assert [name for name in course["layout"] if name.startswith("xaxis")] == ["xaxis"]
    traces = {(trace["yaxis"], trace["name"]): trace for trace in course["data"]}
    assert traces["y", "EDSS"]["y"] == [3.0, 4.5]
    assert traces["y2", "Left"]["y"] == pytest.approx([21, 23], abs=0.5)
    assert traces["y2", "Left"]["meta"]["links"][1] == visit.get_absolute_url()
    for axis in ("3", "5"):
        assert traces[f"y{axis}", "Right"]["y"][1] is None
        scale = course["layout"][f"yaxis{axis}"]
        assert traces[f"y{axis}", "Absent, right"]["y"] == [scale["tickvals"][scale["ticktext"].index("Absent")]]
    for phrase in (
        "+2.0 ms since 2 Mar 2018",
        "Absent Present on 2 Mar 2018",
        "Progressed EDSS 4.5",
        "No model is active",
    ):
        assert phrase in words(response)


def test_the_course_shows_each_risk_beside_the_base_rate_and_the_score_that_it_used(patient):
    model = SimpleNamespace(headline={"base_rate": 0.11}, simulated=True)
    details = {"interval": {"low": 0.2, "high": 0.5}}
    estimate = SimpleNamespace(probability=0.3, details=details, model=model, unlike=[], basis="seen")
    first, second = patient.assessments.order_by("visit__date")
    usual, risk = course_figure([Card(first, "ready", estimate=estimate), Card(second, "unusable")], [])["data"][:2]
    assert (usual["y"], risk["y"]) == ([11, 11], [30, None])
    assert (risk["error_y"]["arrayminus"], risk["error_y"]["array"]) == ([10, None], [20, None])
    assert risk["text"][0].startswith(
        "Risk 30% (20 to 50%)<br>Using EDSS 3.0 of 20 Mar 2018<br>The model was trained on"
    )


def test_a_longer_course_costs_no_more_queries(patient, clinician):
    def queries():
        counts = []
        for page in (patient, patient.visits.latest("date")):
            clinician.get(page.get_absolute_url())
            with CaptureQueriesContext(connection) as made:
                clinician.get(page.get_absolute_url())
            counts.append(len(made))
        return counts

    before = queries()
    add_visit(patient, 2021, [burst(**HAND)] * 3)
    factories.run_jobs()
    assert queries() == before


def test_the_visit_shows_every_limb_sweep_and_flag(visit, clinician):
    response = clinician.get(visit.get_absolute_url())
    assert len(figures_in(response)) == 5
    assert figures_in(response)[0]["layout"]["shapes"][1]["x0"] == left_hand(visit)["latency_ms"]
    for phrase in ("All sweeps 7", "Right TA", "Absent response", "Muscle active", "Detected automatically"):
        assert phrase in words(response)
    spoilt = clinician.get(visit.get_absolute_url(), {"sweep": sweep_of(visit, 5).pk})
    assert "The muscle was active before the response. A flagged sweep" in words(spoilt)


def test_a_keypoint_study_shows_its_17_sweeps_and_why_it_has_no_estimate(centre, clinician, shared_data):
    visit = add_visit(factories.patient(centre), 2020, io.read_recording(shared_data / "mep/keypoint").sweeps)
    visit.save()
    factories.run_jobs()
    text = words(clinician.get(visit.get_absolute_url()))
    for phrase in ("All sweeps 17", "1,529.2 Clipped", "857.7 Selected", "Sweep 7: selected", "no EDSS score"):
        assert phrase in text
    assert "no sweep of the left hand (APB), the left foot (AH) or the right foot (AH)" in text
    assert "No risk estimate" in words(clinician.get(visit.patient.get_absolute_url()))


def test_sweeps_that_cannot_be_measured_or_were_just_removed_break_no_page(patient, visit, clinician):
    slow = add_visit(patient, 2021, [burst(rate_hz=200.0, **HAND)])
    assert "not yet measured" in words(clinician.get(slow.get_absolute_url()))
    slow.save()
    factories.run_jobs()
    for page in (slow, patient):
        assert "sampled at 200 Hz" in words(clinician.get(page.get_absolute_url()))
    sweep_of(visit, 0).delete()
    assert "Being measured again" in words(clinician.get(visit.get_absolute_url()))


def test_a_marker_and_a_choice_are_audited_followed_and_undone(visit, clinician):
    assert review(clinician, sweep_of(visit, 4), "choose", marker_ms=27.5, shown_ms=25.7).status_code == 302
    assert [left_hand(visit)[name] for name in ("selected", "latency_ms", "latency_source")] == [4, 27.5, "clinician"]
    assert AuditEvent.objects.filter(reason="Seen by eye").count() == 1
    review(clinician, sweep_of(visit, 4), "unmark")
    assert left_hand(visit)["latency_source"] == "detector"
    review(clinician, sweep_of(visit, 5), "choose", marker_ms=19.9, shown_ms=19.9)
    assert sweep_of(visit, 5).marker_ms is None
    assert "the chosen sweep is flagged" in words(clinician.get(visit.get_absolute_url()))
    review(clinician, sweep_of(visit, 5), "unchoose")
    assert left_hand(visit)["selected"] == 0


def test_a_bad_correction_names_its_fault_and_stores_nothing(visit, clinician):
    for fields, message in [
        ({"marker_ms": 140}, "between 3.65 and 100 ms"),
        ({"marker_ms": ""}, "between 3.65 and 100 ms"),
        ({"marker_ms": "nan"}, "Enter a number"),
        ({"marker_ms": 24, "reason": " "}, "Say why"),
        ({"marker_ms": 24, "revision": 9}, "Someone changed this record"),
    ]:
        assert message in words(review(clinician, sweep_of(visit, 0), "mark", **fields))
    assert sweep_of(visit, 0).marker_ms is None


def test_only_a_reviewer_of_the_centre_is_offered_or_allowed_a_correction(centre, visit):
    analyst = factories.signed_in(factories.user("analyst", centre))
    outsider = factories.signed_in(factories.user("clinician", factories.centre("b")))
    assert "Save the marker" not in words(analyst.get(visit.get_absolute_url()))
    codes = [review(client, sweep_of(visit, 0), "mark", marker_ms=24).status_code for client in (analyst, outsider)]
    assert (codes, sweep_of(visit, 0).marker_ms) == ([403, 404], None)


def test_a_clinician_opens_a_visit_moves_a_marker_and_chooses_a_sweep_without_a_reload(browse, centre, patient, visit):
    page = browse(factories.user("clinician", centre))
    page.goto(patient.get_absolute_url())
    figures_drawn(page)
    page.locator("#mep-course .subplot.xy2 .point").nth(1).click(force=True)
    page.wait_for_url(f"**{visit.get_absolute_url()}")
    figures_drawn(page)
    page.evaluate("window.sameDocument = true")
    limb = page.locator("#limb-APB-left")

    def send(button):
        limb.get_by_label("Reason").fill("Seen by eye")
        limb.get_by_role("button", name=button).click()
        page.wait_for_selector("#analysing")
        factories.run_jobs()
        page.wait_for_selector("#analysing", state="detached")
        figures_drawn(page)

    limb.get_by_role("slider").hover()
    plot = limb.locator(".nsewdrag").bounding_box()
    page.mouse.down()
    page.mouse.move(plot["x"] + 0.3 * plot["width"], plot["y"] + 50)
    page.mouse.up()
    onset = limb.get_by_label("Onset (ms)")
    assert float(onset.input_value()) == pytest.approx(30, abs=0.4)
    onset.fill("25")
    limb.get_by_role("slider").press("ArrowRight")
    send("Save the marker")
    assert limb.locator("[data-latency]").inner_text().startswith("25.1 ms\nSet by a clinician")

    limb.get_by_role("link", name="5", exact=True).click()
    limb.get_by_text("only viewing").wait_for()
    send("Use sweep 5 for this limb")
    assert "chosen by a clinician" in limb.inner_text()
    assert left_hand(visit)["selected"] == 4
    assert page.evaluate("window.sameDocument")


def test_the_printed_report_names_each_limbs_state_and_gives_no_number_for_an_absent_one(patient, clinician):
    text = words(clinician.get(f"{patient.get_absolute_url()}report/"))
    latency_ms, rest = re.search(r"Left foot \(AH\) ([\d.]+) [\d,]+ (.*)", text).groups()
    assert float(latency_ms) == pytest.approx(40, abs=0.5)
    assert rest.startswith("Detected automatically Right foot (AH) – – Absent")
    assert "Right TA" in text and "The EDSS nearest this visit is 4.5" in text


def test_a_detected_onset_in_a_small_response_is_called_unsure_until_a_clinician_sets_it(centre, clinician):
    patient = factories.patient(centre)
    visit = add_visit(patient, 2020, [burst(24, 100, **HAND), burst(24, 900, site="APB", side="right")])
    factories.run_jobs()
    assert words(clinician.get(visit.get_absolute_url())).count("Check the marker") == 1
    assert words(clinician.get(patient.get_absolute_url())).count("check the marker") == 1
    review(clinician, sweep_of(visit, 0), "mark", marker_ms=23.5)
    assert "Check the marker" not in words(clinician.get(visit.get_absolute_url()))


def test_a_doubt_stands_beside_the_latency_on_each_page_until_a_clinician_sets_the_marker(centre, clinician):
    patient = factories.patient(centre)
    visit = add_visit(patient, 2020, [burst(80, **HAND)])
    factories.run_jobs()
    for url in (visit.get_absolute_url(), f"{patient.get_absolute_url()}report/"):
        assert "may be voluntary activity" in words(clinician.get(url))
    assert "in doubt, so check the sweep" in words(clinician.get(patient.get_absolute_url()))
    review(clinician, sweep_of(visit, 0), "mark", marker_ms=79.5)
    assert "in doubt" not in words(clinician.get(patient.get_absolute_url()))
