import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, roc_auc_score

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.validation.inputs import input_differences, unlike_training, usual_ranges
from evokebase_analysis.validation.scored import Scored, discrimination, roc
from evokebase_analysis.validation.study import FINAL, Options, Study
from evokebase_analysis.validation.summary import engine_report, summarise
from evokebase_analysis.validation.trained import Trained
from tests.support.toy.cohort import toy_cases
from tests.support.toy.engine import ENGINE, ToySettings

LEARNER = ENGINE.learner


def study_of(cases, standardise=False, **settings):
    return Study(ENGINE, cases, ToySettings(**settings), Options(standardise), seed=3)


def evaluated(cases, **options):
    study = study_of(cases, **options)
    return summarise(study, study.run_all())


def finding_keys(summary):
    return {finding["key"] for finding in summary["variants"][0]["findings"]}


@pytest.fixture(scope="module")
def plain_run():
    study = study_of(toy_cases(40, visits=2))
    results = study.run_all()
    return study, results, summarise(study, results)


def test_an_outcome_confounded_with_centre_looks_good_pooled_and_is_exposed_by_leaving_centres_out():
    summary = evaluated(toy_cases(80, effect=0, rates=(0.1, 0.5, 0.9), offsets=(0, 4, 8)))
    model = summary["variants"][0]
    away = model["left_out"]["raw"]["overall"]["auc"]
    assert model["auc"]["low"] > 0.75
    assert away["low"] < 0.5 < away["high"] < 0.7
    assert {"does_not_travel", "rates_differ"} <= finding_keys(summary)


def test_a_real_effect_travels(plain_run):
    _, _, summary = plain_run
    assert "travels" in finding_keys(summary)
    assert not {"does_not_travel", "rates_differ", "chance"} & finding_keys(summary)


def test_standardising_is_shown_to_help_where_the_equipment_differs():
    summary = evaluated(toy_cases(50, effect=2, offsets=(0, 12, 30)))
    left_out = summary["variants"][1]["left_out"]
    assert left_out["gain"]["low"] > 0.1
    assert left_out["standardised"]["overall"]["brier"] < left_out["raw"]["overall"]["brier"]
    assert left_out["standardised"]["centres"][2]["specificity"]["estimate"] > 0.7
    assert any("helps" in finding["text"] for finding in summary["variants"][1]["findings"])


def test_a_centre_whose_level_is_off_is_named_even_though_it_ranks_well():
    summary = evaluated(toy_cases(50, effect=2, offsets=(0, 0, 6)))
    shifted = summary["variants"][0]["left_out"]["raw"]["centres"][2]
    assert shifted["auc"]["estimate"] > 0.8
    assert (shifted["sensitivity"]["estimate"], shifted["specificity"]["estimate"]) == (1, 0)
    assert "level_elsewhere" in finding_keys(summary)


def test_steps_give_the_same_summary_in_any_order_and_through_storage(plain_run):
    study, _, summary = plain_run
    stored = {step: Bundle.from_bytes(replace(study).run(step).to_bytes()) for step in reversed(study.steps())}
    assert summarise(study, stored) == summary


@pytest.mark.parametrize("standardise", [False, True])
def test_a_folds_own_patients_change_nothing_that_it_fitted(standardise):
    study = study_of(toy_cases(visits=2), standardise)
    x = study.cases.inputs["x"] + 100 * (study.fold == 0)[:, None]
    other = replace(study, cases=replace(study.cases, inputs={"x": x}))

    def fitted(one, step):
        return Trained.from_bundle(one.run(step)).to_bundle().digest()

    assert fitted(study, "fold/0") == fitted(other, "fold/0")
    assert fitted(study, "fold/1") != fitted(other, "fold/1")


@pytest.mark.parametrize("step", ["centre/b", "standardised/b"])
def test_a_left_out_centres_labels_change_none_of_its_predictions(step):
    cases = toy_cases()
    flipped = replace(cases, label=np.where(cases.centre == "b", 1 - cases.label, cases.label))
    assert study_of(cases).run(step).digest() == study_of(flipped).run(step).digest()


def test_a_useless_model_is_not_pushed_under_chance_by_pooling_folds():
    label, fold = np.tile([1, 1, 0, 0, 0, 1, 0, 0, 0, 0], 3), np.repeat(np.arange(6), 5)
    base_rate_of_the_rest = np.array([label[fold != own].mean() for own in fold])
    assert roc_auc_score(label, base_rate_of_the_rest) < 0.4
    assert discrimination(Scored(label, base_rate_of_the_rest, np.arange(30), fold))["auc"]["estimate"] == 0.5


@pytest.mark.parametrize("variant", [0, 1])
def test_the_figures_match_scikit_learn_and_the_curve_has_the_stated_area(plain_run, variant):
    study, results, summary = plain_run
    model = summary["variants"][variant]
    y, p = study.labelled.label, study.out_of_fold(results, model["key"])
    folds = [study.fold == fold for fold in range(5)]
    area = np.average(
        [roc_auc_score(y[f], p[f]) for f in folds], weights=[y[f].sum() * (1 - y[f]).sum() for f in folds]
    )
    assert model["auc"]["estimate"] == pytest.approx(area, abs=1e-5)
    assert model["pooled_auc"] == pytest.approx(roc_auc_score(y, p), abs=1e-5)
    curve = model["roc"]
    assert np.trapezoid(curve["true_positive_rate"], curve["false_positive_rate"]) == pytest.approx(area, abs=1e-5)
    row = next(row for row in model["thresholds"] if row["threshold"] == 0.3)
    tn, fp, fn, tp = confusion_matrix(y, p >= 0.3).ravel()
    shown = [row[name]["estimate"] for name in ("sensitivity", "specificity", "ppv", "npv")]
    assert shown == pytest.approx([tp / (tp + fn), tn / (tn + fp), tp / (tp + fp), tn / (tn + fn)], abs=1e-5)
    assert [sum(counts) for counts in model["distribution"]["counts"]] == [tn + fp, tp + fn]


def test_a_perfect_ranking_of_few_patients_keeps_a_wide_interval():
    label = np.arange(12) % 2
    scored = Scored(label, label * 0.5, np.arange(12), np.arange(12) // 4)
    assert discrimination(scored)["auc"] == {"estimate": 1, "low": pytest.approx(0.025 ** (1 / 6)), "high": 1}
    assert roc(scored)["true_positive_rate"][1] == 1


def test_the_summary_is_strict_json_without_any_key(plain_run):
    study, results, summary = plain_run
    assert "T-a0" not in json.dumps([summary, engine_report(study, results)], allow_nan=False)
    assert len(engine_report(study, results)["aucs"]) == 3


def test_a_small_subgroup_is_too_few_and_every_case_is_in_one_age_band():
    cases = toy_cases()
    summary = evaluated(replace(cases, sex=np.where(np.arange(60) % 20 == 0, "other", cases.sex)))
    groups = summary["variants"][0]["subgroups"]
    by_sex = {group["name"]: group for group in groups if group["by"] == "Sex"}
    assert (by_sex["Other"]["patients"], by_sex["Other"]["auc"], by_sex["Other"]["observed"]) == (3, None, None)
    assert by_sex["Male"]["auc"]["estimate"] > 0.6
    assert sum(group["cases"] for group in groups if group["by"] == "Age") == 60


def test_a_centre_that_cannot_be_trained_for_or_judged_is_reported_with_its_reason():
    summary = evaluated(toy_cases(rates=(0.5, 0, 0)))
    reasons = [centre["reason"] for centre in summary["variants"][0]["left_out"]["raw"]["centres"]]
    assert reasons == [
        "No visit labelled “Patient” is left to train on.",
        *["All its cases have the same outcome."] * 2,
    ]
    assert "centres_not_judged" in finding_keys(summary)


def test_failed_folds_are_reported_and_only_a_failed_final_fit_is_fatal():
    study = study_of(toy_cases(), fewest_cases=60)
    results = study.run_all()
    summary = summarise(study, results)
    assert (summary["variants"][0]["auc"], summary["variants"][0]["unscored"]) == (None, 60)
    assert {"not_judged", "unscored"} <= finding_keys(summary)
    assert len(summary["failures"]) == len(results) - 1
    assert engine_report(study, results) is None
    with pytest.raises(TrainingError, match="too few"):
        study_of(toy_cases(), fewest_cases=61).run(FINAL)


def test_one_centre_is_said_to_be_one_centre():
    assert "one_centre" in finding_keys(evaluated(toy_cases(30, rates=(0.4,))))


def test_a_cohort_is_refused_with_what_it_lacks_and_without_reading_inputs():
    def refusals(cases):
        return study_of(replace(cases, inputs={})).refusals()

    assert refusals(toy_cases()) == []
    assert "8 labelled patients; there are 6" in refusals(toy_cases(2))[0]
    assert "5 patients labelled “Patient”; the cohort has 3" in refusals(toy_cases(10, rates=(0.1,) * 3))[0]
    assert "no labelled visit" in refusals(toy_cases(0))[0]


def test_a_centres_shift_is_given_in_standard_deviations():
    size = input_differences(LEARNER, toy_cases(300, effect=0, rates=(0.4, 0.4), offsets=(0, 2)))["machine"][0]
    assert [group["name"] for group in size["groups"]] == ["Amplifier a", "Amplifier b"]
    assert [group["shift_sd"] for group in size["groups"]] == pytest.approx([-2, 2], abs=0.3)


def test_an_unusual_input_is_named_and_usual_ones_seldom_are():
    ranges, fresh = usual_ranges(LEARNER, toy_cases()), toy_cases(100, seed=1)
    assert np.mean([bool(unlike_training(LEARNER, fresh.take([row]), ranges)) for row in range(300)]) < 0.06
    odd = replace(fresh.take([0]), inputs={"x": np.array([[25.0, 0]])}, age_years=np.array([np.nan]))
    size, age = unlike_training(LEARNER, odd, ranges)
    assert size.startswith("Size (µV) is 25; in training it lay between")
    assert age.startswith("Age (years) is missing")
