import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.nwr import own_choice, peer_search
from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.search import draw_subsets, search
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.split import Subjects, draw_split
from evokebase_analysis.nwr.training import train
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.nwr import PLANTED_SITES, demo_cohort
from tests.support.nwr import cohort, ragged_cohort, ragged_models

LEARNER = ENGINE.learner
SETTINGS = TrainingSettings()


def report_of(cases, settings, models=None):
    steps = {step: LEARNER.protocol_step(cases, settings, 0, step) for step in LEARNER.protocol_steps(cases, settings)}
    return LEARNER.protocol_report(cases, settings, steps, models or LEARNER.fit(cases, settings, 0))


@pytest.mark.parametrize(("sites", "tested"), [((3, 10), {}), ((2, 9), {"planted_sites": (2, 9)})])
def test_the_search_finds_the_planted_sites(sites, tested):
    result = LEARNER.protocol_step(cohort(280, **tested), SETTINGS, 0, "split").meta
    assert {row["sites"][0] for row in result["search"]["by_site"][:2]} == set(sites)
    assert set(result["search"]["sites"]) <= set(sites)
    assert result["test"]["vote"]["r"]["of"] == 40 and result["test"]["vote"]["r"]["low"] > 0.5


def test_the_simulated_areas_overlap_as_reported_and_the_arch_responds_most():
    cases = cohort(280)
    for group, reported in enumerate([(0.18, 0.30, 0.44), (0.26, 0.39, 0.55)]):
        quartiles = np.percentile(cases.inputs["rrf_area"][cases.label == group], (25, 50, 75))
        assert quartiles == pytest.approx(reported, abs=0.06)
    assert set(np.argsort(cases.inputs["site_features"][:, :, 0].mean(axis=0))[-3:] + 1) == {4, 5, 7}


def test_with_no_difference_the_test_rate_is_chance_and_the_validation_rate_flatters():
    report = report_of(cohort(280, effect=0.0), TrainingSettings(repeats=8, tune=False))
    for method in ("vote", "probability", "challenger"):
        assert report["test"][method]["r"]["low"] < 0.5 < report["test"][method]["r"]["high"]
        assert report["repeats"]["test"][method]["r"]["mean"] == pytest.approx(0.5, abs=2 * (0.25 / 280) ** 0.5)
    assert report["repeats"]["optimism"]["mean"] > 0.1
    assert report["search"]["kept_sites"] == [] and "No site reached 75%" in report["search"]["notes"][0]


def test_the_test_subjects_have_no_influence_on_anything_chosen():
    cases = cohort(280)
    subjects = Subjects.of(cases, 50)
    split = draw_split(subjects, SETTINGS, np.random.default_rng(0), test=True)

    def digests(scrambled):
        rows = subjects.case_rows(scrambled)
        inputs = {name: array.copy() for name, array in cases.inputs.items()}
        for name in ("amplitudes_uv", "site_features", "rrf_area", "baseline_rms_uv"):
            inputs[name][rows] = 3 * inputs[name][rows[::-1]]
        models = train(replace(cases, inputs=inputs), subjects, split, SETTINGS, np.random.default_rng(1))
        return [model.digest() for model in models.values()]

    untouched = digests(split.test[:0])
    assert digests(split.test) == untouched
    assert not set(digests(split.validation)) & set(untouched)


@pytest.mark.parametrize("site_rate", [0.55, 0.75, 1.0])
def test_every_choice_equals_that_of_loops_over_scikit_learn(site_rate):
    cases = cohort(96, sites=(3, 5, 9, 10))
    settings = TrainingSettings(subsets=3, bin_choices=(20,), neighbour_choices=(3,), site_rate=site_rate)
    subjects, rng = Subjects.of(cases, 50), np.random.default_rng(0)
    split = draw_split(subjects, settings, rng, test=True)
    arguments = (cases, subjects, split, draw_subsets(subjects, split.training, settings, rng), settings)
    choice, peer = search(*arguments), peer_search(*arguments, refit=False)
    assert own_choice(choice) == peer["choice"]
    assert {row["sites"][0]: row["best"] for row in choice.tables["by_site"]} == pytest.approx(peer["site_rates"])
    tuning = {(row["bins"], row["neighbours"]): row["rate"] for row in choice.tables["tuning"]}
    # Two subjects can lie at exactly one distance, and scikit-learn then takes either: allow one of the 272 votes.
    assert tuning == pytest.approx(peer["tuning"], abs=1.01 / 272)


def test_a_second_copy_of_each_visit_changes_nothing():
    cases = cohort(96, sites=(3, 5, 9, 10))
    once, twice = (
        LEARNER.protocol_step(c, SETTINGS, 0, "split").meta for c in (cases, cases.take(np.tile(np.arange(96), 2)))
    )
    assert (twice["test"], twice["search"]["tuning"]) == (once["test"], once["search"]["tuning"])


def test_across_gains_the_challenger_travels_to_a_new_centre_and_the_papers_model_does_not():
    cases = cohort(280, gains=(0.5, 1.0, 2.0))
    models = LEARNER.fit(cases.take(cases.centre != "c"), SETTINGS, 0)
    left_out = cases.take(cases.centre == "c")
    rates = {key: np.mean((LEARNER.predict(model, left_out) >= 0.5) == left_out.label) for key, model in models.items()}
    assert rates["paper"] < 0.65 and rates["challenger"] > 0.8


def test_the_report_is_plain_json_whose_counts_add_up_and_that_names_nobody():
    report = report_of(ragged_cohort(), TrainingSettings(repeats=11, subsets=2, tune=False), ragged_models())
    assert "NWR-" not in json.dumps(report, allow_nan=False)
    assert report["repeats"]["count"] == 11 and len(set(report["repeats"]["validation_rates"])) > 1
    assert np.sum(list(report["split"]["counts"].values())) == 64
    for result in report["test"].values():
        women, men, younger, older = (row["count"] for row in result["errors"])
        assert women + men == younger + older == result["r"]["of"] - result["r"]["count"]
        assert result["r"]["count"] == result["r_h"]["count"] + result["r_p"]["count"]


def test_the_critical_values_are_percentiles_of_the_healthy_training_subjects():
    cases = cohort(96, sites=(3, 5, 9, 10))
    subjects, rng = Subjects.of(cases, 50), np.random.default_rng(0)
    split = draw_split(subjects, SETTINGS, rng, test=True)
    found = train(cases, subjects, split, SETTINGS, rng)["paper"].meta["comparator"]["percentiles"]
    healthy = cases.inputs["rrf_area"][np.isin(cases.patient, subjects.key[split.training]) & (cases.label == 0)]
    assert [found[p] for p in ("75", "90", "95")] == pytest.approx(np.percentile(healthy, (75, 90, 95)))


def test_the_demo_holds_the_planted_difference_and_no_model_is_near_perfect_on_it():
    report = report_of(cases_of(ENGINE, demo_cohort()), replace(SETTINGS, repeats=10))
    tested = report["repeats"]["test"]
    assert 0.72 < tested["vote"]["r"]["mean"] < 0.88 and 0.8 < tested["challenger"]["auc"]["mean"] < 0.95
    assert set(report["final"]["sites"]) <= set(PLANTED_SITES) and not report["final"]["notes"]
    healthy, patients = (group["quartiles"] for group in report["areas"])
    assert patients[0] < healthy[2] and healthy[1] < patients[1]
