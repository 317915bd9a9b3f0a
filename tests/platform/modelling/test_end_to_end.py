"""Through real worker processes and a real browser, with the reflex engine because it is the quickest."""

import pytest

from evokebase.jobs.models import Job
from evokebase.modelling import runs
from evokebase.modelling.models import Estimate, ModelVersion, Run
from evokebase.registry.models import Patient
from evokebase_analysis.simulate.nwr import simulate_cohort
from tests.support import factories, modelling
from tests.support.browsing import figures_drawn

SETTINGS = {"tune": False, "repeats": 10}


@pytest.fixture
def first_run(transactional_db):
    """Done by one worker: this process."""
    factories.store(simulate_cohort(54, seed=2, repeats=2, gains=(1, 1, 1)))
    return modelling.trained("nwr", settings=SETTINGS, seed=4)


def test_one_worker_two_workers_and_a_killed_worker_give_identical_results(first_run, worker):
    def start():
        return runs.start_run(modelling.analyst(), first_run.cohort, settings=SETTINGS, seed=4)

    killed = start()
    working = Job.objects.filter(group=killed.job_group, state="running")
    factories.wait_until(lambda: killed.steps.exclude(digest="").exists() and working.exists())
    worker.kill()
    assert Run.objects.get(pk=killed.pk).under_way
    worker.start()
    shared = start()
    factories.wait_for_jobs()

    results = list(Run.objects.order_by("id").values_list("state", "results_digest", "summary", "report"))
    assert results == [("done", first_run.results_digest, first_run.summary, first_run.report)] * 3
    assert shared.predictions.count() == killed.predictions.count() == 54


def test_an_analyst_goes_from_cohort_to_activation_and_a_clinician_sees_a_changed_estimate(
    first_run, worker, browse, tmp_path
):
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    modelling.activated(first_run, "challenger")
    factories.wait_for_jobs()
    patient = Patient.objects.filter(centre__code="a").earliest("code")
    clinician = browse(factories.user("clinician", patient.centre))
    clinician.goto(patient.get_absolute_url())
    shown = clinician.locator("[data-probability]").first
    before = shown.get_attribute("data-probability")

    page = browse(modelling.analyst())
    page.goto("/cohorts/")
    page.get_by_role("link", name="New cohort").click()
    expect(page.locator("[data-count=patients]")).to_have_text("54")
    page.get_by_label("Centre B").check()
    expect(page.locator("[data-count=patients]")).to_have_text("18")
    page.get_by_label("Centre B").uncheck()
    page.get_by_label("Name").fill("Everyone")
    page.get_by_role("button", name="Freeze the cohort").click()
    expect(page.locator("#drift")).to_contain_text("No drift")
    page.get_by_role("link", name="Train a model").click()
    page.get_by_role("link", name="The published k = 5").click()
    page.get_by_label("Standardise by centre").check()
    page.get_by_role("button", name="Start the run").click()

    page.locator("#threshold").fill("29")
    figures_drawn(page)
    run = Run.objects.latest("id")
    at_30 = run.figures()["thresholds"][29]
    expect(page.locator("[data-at-threshold=true_positives]")).to_have_text(str(at_30["true_positives"]))
    expect(page.locator("[data-at-threshold=threshold]")).to_have_text("30%")
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Report").click()
    download.value.save_as(report := tmp_path / "report.html")

    page.get_by_role("link", name="Activate this model").click()
    page.get_by_label("Reason").fill("Standardised")
    page.get_by_role("button", name="Activate").click()
    expect(page.get_by_role("heading", name="Since training")).to_be_visible()

    clinician.reload()
    estimate = Estimate.objects.current().get(assessment__patient=patient)
    assert estimate.model == ModelVersion.objects.get(run=run)
    assert shown.get_attribute("data-probability") == f"{estimate.probability:.6f}" != before
    expect(clinician.get_by_text("Earlier estimates")).to_be_visible()

    page.context.set_offline(True)
    page.goto(report.as_uri())
    figures_drawn(page)
    assert page.locator("[data-figure=drawn]").count() >= 6
