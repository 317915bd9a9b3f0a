import base64
import datetime as dt
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from django.urls import reverse

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.dashboards.nwr import quality, visit_figures
from evokebase.modelling import cohorts, runs, versions
from evokebase.modelling.models import Estimate, ModelVersion
from evokebase.modelling.selection import Criteria
from evokebase.registry.models import ElectrodeSite, Patient, Sweep
from evokebase_analysis.nwr.settings import MeasureSettings
from evokebase_analysis.simulate.nwr import simulate_cohort
from tests.support import factories
from tests.support.nwr import known_sweep


def text_of(response):
    assert response.status_code == 200
    return " ".join(re.sub(r"<script.*?</script>|<[^>]+>", "", response.content.decode(), flags=re.S).split())


def stored_visit(centre, sweeps, code="P-001"):
    visit = factories.visit(factories.patient(centre, code))
    factories.sweep_recording(visit, "nwr", sweeps)
    factories.run_jobs()
    return visit


@pytest.fixture
def visit(centre):
    flat = replace(known_sweep(1, 4), samples_uv=np.zeros(700))
    return stored_visit(centre, [known_sweep(30, 4, intensity=9), flat, known_sweep(3, 10), known_sweep(5, 10)])


@pytest.fixture
def coordinator(centre):
    return factories.signed_in(factories.user("coordinator", centre))


def filled(client, url, **changes):
    form = client.get(url).context["form"]
    shown = {field.name: "" if field.value() is None else field.value() for field in form}
    return shown | {"reason": "From the protocol"} | {name.replace("_at_", "-"): v for name, v in changes.items()}


def test_with_no_model_the_visit_shows_its_measures_and_names_what_was_left_out(centre, visit):
    page = text_of(factories.signed_in(factories.user("clinician", centre)).get(visit.get_absolute_url()))
    area = Assessment.objects.get().measures["rrf_area"]
    for words in ("Sweep 2 at site 4 is flat", "A reflex in 1 of 1", "A reflex in 0 of 2", "At least 24 patients"):
        assert words in page
    assert f"{area:.0%} Too few sites to rely on" in page and "from 2 of 10 sites" in page
    assert "Enter intensities" not in page


def test_the_printed_report_has_the_sole_and_names_what_was_left_out(centre, visit):
    clinician = factories.signed_in(factories.user("clinician", centre))
    response = clinician.get(reverse("patient-report", args=[visit.patient_id]))
    assert "Sweep 2 at site 4 is flat" in text_of(response) and b"as a heat map" in response.content


def test_a_visit_with_no_usable_sweep_still_shows_why(centre, coordinator):
    visit = stored_visit(centre, [replace(known_sweep(1), samples_uv=np.zeros(700))])
    short = stored_visit(centre, [replace(known_sweep(1), start_ms=0.0)], "P-002")
    for record, words in ((visit, "is flat"), (short, "does not cover the baseline")):
        assert words in text_of(coordinator.get(record.get_absolute_url()))
        assert words in text_of(coordinator.get(record.patient.get_absolute_url()))


def test_the_quality_page_lists_a_missing_group_and_missing_stimuli_until_they_are_entered(visit):
    def findings():
        return [check.describe(row).text for check in quality.checks(Patient.objects.all()) for row in check.rows]

    assert findings() == ["Neither patient nor healthy", "Not known at sites 4 and 10"]
    Patient.objects.update(group="healthy")
    Sweep.objects.update(intensity=9, pain_threshold_ma=6)
    assert findings() == []


def test_a_fast_sweep_is_drawn_with_few_points_and_its_peak_in_place():
    row = {"flags": [], "reflex": True, "offset_uv": 0, "repeat": 1, "z_score": 50}
    (trace,) = visit_figures.site_sweeps([(row, known_sweep(50, rate_hz=48000))], vars(MeasureSettings()), 60)["data"]
    values = np.frombuffer(base64.b64decode(trace["y"]["bdata"]), "<f4")
    assert values.size <= 802 and values.min() == -52
    assert trace["x0"] + trace["dx"] * values.argmin() == pytest.approx(100, abs=1)


def test_entering_stimuli_changes_only_what_was_edited_and_is_audited(visit, coordinator):
    url = reverse("nwr:stimuli", args=[visit.pk])
    stale = filled(coordinator, url, intensity_at_10=1)
    assert "Varies" in coordinator.get(url).content.decode()
    assert (
        coordinator.post(url, filled(coordinator, url, pain_threshold_ma_at_4=6, intensity_at_10=21.5)).status_code
        == 302
    )
    assert "Someone changed these values" in text_of(coordinator.post(url, stale))
    stored = Sweep.objects.order_by("index").values_list("intensity", "pain_threshold_ma")
    assert list(stored) == [(9, 6), (None, 6), (21.5, None), (21.5, None)]
    assert AuditEvent.objects.filter(kind="sweep", reason="From the protocol", username="coordinator-a").count() == 4
    factories.run_jobs()
    assert "Stimulus 21.5 mA" in text_of(coordinator.get(visit.get_absolute_url()))


@pytest.mark.parametrize("value", ["-1", "nan", "5000", "ten"])
def test_an_impossible_intensity_is_refused(visit, coordinator, value):
    url = reverse("nwr:stimuli", args=[visit.pk])
    assert list(coordinator.post(url, filled(coordinator, url, intensity_at_10=value)).context["form"].errors) == [
        "intensity-10"
    ]


def test_moving_a_site_recomputes_the_areas_of_that_centre_alone(centre, visit, coordinator):
    elsewhere = stored_visit(factories.centre("b"), [known_sweep(30, 4), known_sweep(3, 10)])

    def areas():
        return [Assessment.objects.get(visit=one).measures["rrf_area"] for one in (visit, elsewhere)]

    before, url = areas(), reverse("nwr:layout", args=[centre.pk])
    stale = filled(coordinator, url, y_at_1=80)
    assert coordinator.post(url, filled(coordinator, url, y_at_10=25)).status_code == 302
    assert "Someone changed these values" in text_of(coordinator.post(url, stale))
    factories.run_jobs()
    assert areas()[0] < before[0] == before[1] == areas()[1]
    assert list(ElectrodeSite.objects.filter(centre=centre).values_list("code", "y")) == [("site10", 0.25)]
    assert AuditEvent.objects.filter(kind="electrode site", reason="From the protocol", centre=centre).count() == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"x_at_7": -20}, "Move site 7 onto the sole"), ({"x_at_1": 0, "y_at_1": 74}, "sites 1 and 2 at least 2%")],
)
def test_a_site_off_the_sole_or_on_another_is_refused(centre, coordinator, changes, words):
    url = reverse("nwr:layout", args=[centre.pk])
    assert words in text_of(coordinator.post(url, filled(coordinator, url, **changes)))
    assert not ElectrodeSite.objects.filter(centre=centre).exists()


def test_only_those_who_edit_at_the_centre_reach_the_forms(centre, visit):
    for url in (reverse("nwr:layout", args=[centre.pk]), reverse("nwr:stimuli", args=[visit.pk])):
        assert factories.signed_in(factories.user("clinician", centre)).post(url).status_code == 403
        assert factories.signed_in(factories.user("coordinator", factories.centre("b"))).post(url).status_code == 404


def test_a_site_can_be_dragged_and_saved(browse):
    centre = factories.centre()
    page = browse(factories.user("coordinator", centre))
    page.goto(reverse("nwr:layout", args=[centre.pk]))
    page.drag_and_drop("[data-site='10'] circle", "#sole polygon", force=True, target_position={"x": 110, "y": 450})
    typed = [float(page.input_value(f"[name={axis}-10]")) / 100 for axis in "xy"]
    page.get_by_label("Reason").fill("Measured on our electrode array")
    page.get_by_role("button", name="Save the layout").click()
    page.get_by_text("The layout is saved").wait_for()
    assert ElectrodeSite.objects.positions(centre.pk, "sole")["site10"] == pytest.approx(typed)
    assert 0.15 < typed[1] < 0.3


def test_a_trained_model_gives_the_analysts_and_the_clinicians_reports(db):
    people = factories.store(
        simulate_cohort(64, seed=1, centres=("a", "b"), gains=(1, 1.3), sites=(3, 4, 10), repeats=2)
    )
    person, (a, b) = people[1], (factories.centre(code) for code in "ab")
    arch_only = factories.visit(person, dt.date(2024, 6, 1))
    factories.sweep_recording(arch_only, "nwr", [known_sweep(30, 7)])
    factories.run_jobs()
    analyst, clinician = factories.user("analyst", a, b), factories.signed_in(factories.user("clinician", a))
    run = runs.start_run(
        analyst, cohorts.create_cohort(analyst, "nwr", Criteria()), settings={"repeats": 2, "subsets": 2}
    )
    factories.run_jobs()
    run.refresh_from_db()

    page = text_of(factories.signed_in(analyst).get(run.get_absolute_url()))
    tested = run.report["test"]["vote"]["r"]
    assert f"{tested['count']} of 10; 95% interval" in page and "Over 2 further splits" in page
    for variant in run.summary["variants"]:
        away = variant["left_out"]["raw"]["centres"][1]["specificity"]
        assert (
            f"{away['estimate']:.0%} ({100 * away['low']:.0f}–{100 * away['high']:.0f})"
            in page.split("Each model in a centre")[1]
        )

    first = person.visits.earliest("date")
    for variant, grounds in (("paper", "By the vote"), ("challenger", "What each site adds")):
        versions.activate(
            analyst,
            ModelVersion.objects.filter(run=run, variant=variant).first()
            or versions.register(run, variant, analyst.username),
            "For the test",
        )
        factories.run_jobs()
        response = clinician.get(first.get_absolute_url())
        assert grounds in text_of(response) and "percentile of" in text_of(response)
        assert set(re.findall(r"NWR-\d+", response.content.decode())) == {person.code}
        assert re.search(r"Nothing was recorded at sites? (3|4|10)", text_of(clinician.get(person.get_absolute_url())))
        assert "NWR-" not in json.dumps(list(Estimate.objects.values_list("details", flat=True)))
    assert grounds not in text_of(factories.signed_in(factories.user("coordinator", a)).get(first.get_absolute_url()))
