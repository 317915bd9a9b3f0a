import csv
import datetime as dt
import io
import re

import pytest
from django.urls import reverse

from evokebase.accounts.models import AuditEvent
from evokebase.assessments.models import Assessment
from evokebase.dashboards.modelling.forms import RunForm
from evokebase.dashboards.modelling.measures import course_figures, measures_panel
from evokebase.dashboards.modelling.tables import RUN_TABLES
from evokebase.modelling import runs
from evokebase.modelling.models import Cohort, Run
from evokebase.registry.models import Patient, Visit
from evokebase_analysis.engines import PACKAGES
from evokebase_analysis.protocol import Measure
from tests.support import factories, modelling


@pytest.fixture
def client(world):
    return factories.signed_in(world.analyst)


def rows_of(response):
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


@pytest.mark.parametrize("engine", list(PACKAGES))
def test_an_untouched_form_gives_exactly_the_presets_settings(engine):
    for preset in runs.get_engine(engine).learner.presets:
        shown = {field.name: field.value() for field in RunForm(None, engine, preset)}
        form = RunForm({name: str(value) for name, value in shown.items() if value is not False}, engine, preset)
        assert form.is_valid(), form.errors
        assert runs.preset_settings(engine, "", form.values("setting")) == runs.preset_settings(engine, preset)


def test_a_bad_setting_is_shown_at_its_field_and_starts_nothing(world, client):
    data = {"seed": 0, "option-folds": 5, "setting-l2": 1, "setting-splits": 1, "setting-fewest_cases": 4}
    url = reverse("run-new", args=[world.cohort.pk])
    for sizes, error in (("0.5, 7", "must be at most 0.9"), ("half", "Enter numbers"), ("nan", "must be a number")):
        assert error in client.post(url, data | {"setting-sizes": sizes}).context["form"].errors["setting-sizes"][0]
    assert Run.objects.count() == 1


def test_the_cohort_form_counts_live_and_names_what_is_wrong(client):
    def preview(**query):
        return client.get(reverse("cohort-new"), {"engine": "toy", **query}, headers={"HX-Target": "preview"}).text

    assert 'data-count="patients">7<' in preview(centres="a", sexes="male")
    assert "Not enough to train on" in preview(diagnoses="pain")
    assert "highest age lies below" in preview(age_from=60, age_to=20)
    refused = client.post(reverse("cohort-new") + "?engine=toy", {"age_from": 120})
    assert "nothing to freeze" in refused.text
    assert Cohort.objects.count() == 1


def test_retrain_without_data_says_what_is_needed(client):
    page = client.post(reverse("retrain"), {"engine": "mep"}, follow=True).text
    assert "No MEP model can be trained yet" in page


def test_the_report_is_one_file_in_tripod_order_without_any_patient(world, client):
    response = client.get(reverse("run-report", args=[world.run.pk]))
    page = re.sub(r"<script>.*?</script>", "", response.text, flags=re.S)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    items = [int(item) for group in re.findall(r'class="item">\[(.*?)\]', page) for item in re.findall(r"\d+", group)]
    assert items == sorted(items) and set(items) == set(range(2, 28))
    assert page.count("not a medical device") == 1
    assert world.cohort.digest in page and "T-a0" not in page
    assert AuditEvent.objects.filter(action="export", kind="run").count() == 3


def test_tables_hold_the_dashboards_figures_keep_text_as_text_and_leave_out_the_withdrawn(world, client):
    Patient.objects.filter(code="T-a000").update(code="=1+1")
    Patient.objects.filter(code="T-a001").update(withdrawn_on="2022-01-01")
    tables = {name: rows_of(client.get(reverse("run-table", args=[world.run.pk, name]))) for name in RUN_TABLES}
    for name in ("members", "flow", "characteristics"):
        tables[name] = rows_of(client.get(reverse("cohort-table", args=[world.cohort.pk, name])))
    assert all(tables.values())
    assert float(tables["performance"][0]["auc_low"]) == world.model.headline["auc"]["low"]
    assert (len(tables["members"]), len(tables["predictions"]), len(tables["centres"])) == (82, 164, 16)
    assert tables["members"][0]["patient"] == "'=1+1"


def test_a_centres_name_stays_text_in_tables_and_figures(world, client):
    world.a.name = "<i>A</i>"
    world.a.save()
    page = client.get(world.run.get_absolute_url()).text
    assert "&lt;i&gt;A" in page and "\\u0026lt;i\\u0026gt;A" in page
    assert "<i>A" not in page and "\\u003Ci\\u003EA" not in page


def test_a_run_that_could_not_be_judged_says_so_and_cannot_be_activated(world, client):
    run = modelling.trained("toy", settings={"fewest_cases": 84})
    for name in ("run", "run-report"):
        page = client.get(reverse(name, args=[run.pk])).text
        assert "Too few patients could be scored" in page and "13 steps could not be done" in page
    assert "could not be validated" in client.post(reverse("run-activate", args=[run.pk]), {"reason": "Try"}).text


def test_pages_cost_a_fixed_number_of_queries(world, client, django_assert_max_num_queries):
    for _ in range(3):
        runs.start_run(world.analyst, world.cohort)
    client.get(reverse("home"))
    pages = {reverse("cohorts"): 6, reverse("runs"): 7, reverse("models"): 9, world.run.get_absolute_url(): 9}
    for url, queries in (pages | {world.cohort.get_absolute_url(): 11}).items():
        with django_assert_max_num_queries(queries):
            assert client.get(url).status_code == 200


def test_the_api_goes_from_cohort_to_run_to_activation_to_rollback(world):
    api = factories.api(world.analyst)

    def post(path, status, **data):
        response = api.post(f"/api/v1/{path}/", data)
        assert response.status_code == status, response.text
        return response.json()

    assert post("cohorts/preview", 200, engine="toy", centres=["a"])["counts"]["patients"] == 14
    assert "centres" in post("cohorts", 400, engine="toy", centres=["z"])
    cohort = post("cohorts", 201, engine="toy", centres=["a", "b"], date_to="2015-12-31")
    assert "no setting 'depth'" in post("runs", 400, cohort=cohort["id"], settings={"depth": 2})["detail"]
    run = post("runs", 201, cohort=cohort["id"], preset="paper", options={"folds": 3})
    assert post(f"runs/{run['id']}/cancel", 200)["state"] == "cancelled"
    assert post(f"runs/{run['id']}/resume", 200)["state"] == "waiting"
    factories.run_jobs()
    run = api.get(f"/api/v1/runs/{run['id']}/").json()
    assert (run["state"], run["summary"]["counts"]["cases"], len(run["report"]["aucs"])) == ("done", 28, 3)
    assert not any(api.get(f"/api/v1/cohorts/{cohort['id']}/drift/").json().values())

    (model,) = run["models"]
    post(f"models/{model}/activate", 400)
    assert post(f"models/{model}/activate", 200, reason="Newer")["active"]
    factories.run_jobs()
    estimates = api.get(f"/api/v1/estimates/?patient={world.c.patients.first().pk}&current=true").json()["results"]
    assert [(estimate["model"], estimate["basis"]) for estimate in estimates] == [(model, "new")] * 2
    assert not post(f"models/{model}/rollback", 200, reason="Undo")["active"]
    clinician = factories.api(factories.user("clinician", world.a))
    assert clinician.post(f"/api/v1/models/{world.model.pk}/deactivate/", {"reason": "No"}).status_code == 403
    assert clinician.post("/api/v1/runs/retrain/", {"engine": "toy"}).status_code == 403


def test_printed_measures_have_readable_titles_and_a_course_for_each_site(monkeypatch, toy_engine):
    def tidy(_, measures):
        return [Measure("rms_uv", value, "µV", "APB", side) for side, value in measures.items()]

    monkeypatch.setattr(type(toy_engine), "tidy", tidy)
    rows = [
        Assessment(engine="toy", visit=Visit(pk=year, date=dt.date(year, 1, 1)), measures=measures)
        for year, measures in ((2020, {"left": 25.0, "right": 3.14}), (2021, {"left": None, "right": 4.0}))
    ]
    table = measures_panel(rows[0]).context
    assert (table["titles"], table["places"]) == (["RMS (µV)"], [("Left APB", "25.0"), ("Right APB", "3.1")])
    ((_, figure),) = course_figures(rows)
    assert {line["name"]: line["y"] for line in figure["data"]} == {"Left APB": [25, None], "Right APB": [3.14, 4]}
