"""Labels, models, the evaluation and the simulator."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from evokebase_analysis.cases import UNLABELLED, Examination, Rating
from evokebase_analysis.eeg import evaluation, labels, raters
from evokebase_analysis.eeg.engine import ENGINE
from evokebase_analysis.eeg.models import PaperModel, derivation_aucs
from evokebase_analysis.eeg.montage import touching
from evokebase_analysis.eeg.names import DERIVATIONS, FALLS_WITH_CHANGE, FEATURES
from evokebase_analysis.eeg.repeats import pattern_similarity
from evokebase_analysis.eeg.settings import TrainingSettings
from evokebase_analysis.simulate import eeg as simulator
from evokebase_analysis.simulate.eeg_signals import with_muscle
from tests.support.eeg import coma, measured, planted_cases

LEARNER, SETTINGS = ENGINE.learner, TrainingSettings(splits=30)
CODES = {"R": "reactive", "N": "non_reactive", "U": "unclear", "S": "non_reactive"}


def case_of(measurement, scores=""):
    ratings = tuple(Rating(str(n), CODES[code], code == "S") for n, code in enumerate(scores))
    return labels.case_of(Examination("key", dt.date(2024, 1, 1), measurement, ratings))


@pytest.fixture(scope="module")
def measurement():
    return measured(coma(120, onset_s=60.0), 60, 60)


@pytest.mark.parametrize(
    ("scores", "label"),
    [("RRN", 1), ("NNU", 0), ("R", 1), ("SSN", 1), ("RNU", -1), ("UUR", -1), ("RN", -1), ("RRNU", -1), ("", -1)],
)
def test_the_label_is_the_majority_with_sirpids_reactive_and_an_unclear_test_is_still_scored(
    measurement, scores, label
):
    case = case_of(measurement, scores)
    assert case.label == label and case.unusable is None and bool(case.unlabelled) == (label == UNLABELLED)


def test_a_flag_or_another_epoch_makes_a_test_unusable_with_the_reason():
    flagged = case_of(measured(with_muscle(coma(), np.random.default_rng(0), 20, 40)), "RRR").unusable
    assert flagged.summary == "Muscle reactivity" and "-fold in" in flagged.detail
    assert "has 20 s" in case_of(measured(coma())).unusable.detail


def test_each_features_auc_is_taken_in_its_own_direction():
    cases = planted_cases(effect=1.0)
    features = cases.inputs["features"].round(2)
    found = derivation_aucs(features, cases.label)
    for row, name in enumerate(FEATURES):
        sign = -1 if name in FALLS_WITH_CHANGE else 1
        for column in (0, 11):
            assert found[row, column] == pytest.approx(roc_auc_score(cases.label, sign * features[:, row, column]))


def test_a_split_equals_the_same_steps_in_scikit_learn():
    cases = planted_cases(effect=1.0)
    found = evaluation.evaluate_splits(cases, SETTINGS, 0, [4])
    test, x, y = np.isfinite(found["paper"][0]), cases.inputs["features"], cases.label
    best = [np.argmax([roc_auc_score(y[~test], x[~test, row, d]) for d in range(18)]) for row in range(4)]
    inputs = x[:, range(4), best]
    peer = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-10)).fit(inputs[~test], y[~test])
    probability = peer.predict_proba(inputs[test])[:, 1]
    np.testing.assert_allclose(found["paper"][0, test], probability, atol=1e-5)
    assert found["aucs"][0, evaluation.SCORERS.index("fc3")] == pytest.approx(roc_auc_score(y[test], probability))


@pytest.mark.parametrize("train_on_drawn", [False, True])
def test_a_split_keeps_each_patient_on_one_side(train_on_drawn):
    cases, settings = planted_cases(20, tests=3), replace(SETTINGS, train_on_drawn=train_on_drawn)
    for seed in range(20):
        test = evaluation.draw_test_rows(cases, settings, np.random.default_rng(seed))
        assert not set(cases.patient[test]) & set(cases.patient[~test])
        assert (test != train_on_drawn).sum() == 12 and len(set(cases.label[test])) == 2


def test_nothing_is_found_where_nothing_was_planted_even_with_copies_of_each_test():
    cohorts = (planted_cases(30, tests=3, effect=0, seed=seed, twins=True) for seed in range(8))
    aucs = np.concatenate([evaluation.evaluate_splits(cases, SETTINGS, 0, range(6))["aucs"] for cases in cohorts])
    assert aucs.mean() == pytest.approx(0.5, abs=0.06)


def report_of(cases, settings=SETTINGS):
    steps = {step: LEARNER.protocol_step(cases, settings, 0, step) for step in LEARNER.protocol_steps(cases, settings)}
    return LEARNER.protocol_report(cases, settings, steps, LEARNER.fit(cases, settings, 0))


def test_the_report_recovers_the_planted_derivation_and_names_nobody():
    cases = planted_cases()
    cases.label[:2] = UNLABELLED
    cases.context[0]["ratings"].update({"rater-0": "unclear", "rater-1": "non_reactive"})
    rest = planted_cases(effect=0, seed=1).inputs
    rest["features"][25:] = np.nan
    cases.inputs.update(control_features=rest["features"], control_change=rest["change"])
    report = report_of(cases)
    assert len(report["table"]) == 20 and report["splits"] == 30 and report["cases"] == 38
    assert all(row["quartiles"][1] > 0.9 for row in report["table"][:18])
    assert {row["final"] for row in report["derivations"]} == {"P3-O1"}
    paper = report["variants"][0]
    assert [len(group["final"]) for group in paper["consensus"]] == [24, 0, 1, 0, 15]
    assert len(paper["unstimulated"]) == 25 and max(paper["unstimulated"]) < paper["threshold"]
    assert paper["agreement"][0]["final"]["observed"] == pytest.approx(118 / 120)
    text = json.dumps(report, allow_nan=False)
    assert "patient-" not in text and "rater-" not in text


def test_a_test_that_lacks_a_chosen_electrode_is_scored_by_a_model_trained_without_it():
    cases = planted_cases()
    model = LEARNER.fit(cases, SETTINGS, 0)["paper"]
    lacking = planted_cases(seed=2)
    lacking.inputs["features"][::2, :, touching("O1")] = lacking.inputs["change"][::2, :, touching("O1")] = np.nan
    explanation = LEARNER.explain(model, lacking.take([0]))
    assert "lacks" in explanation.warnings[0] and not any("O1" in i["name"] for i in explanation.details["inputs"])
    assert np.isfinite(LEARNER.predict(model, lacking)).all()
    assert report_of(lacking, replace(SETTINGS, splits=10))["splits"] == 10
    lacking.inputs["features"][:, :, touching("O1")] = np.nan
    chosen = PaperModel.from_arrays(LEARNER.fit(lacking, SETTINGS, 0)["paper"].arrays).main.derivations
    assert not any("O1" in DERIVATIONS[index] for index in chosen)


def test_without_a_penalty_a_separable_cohort_still_trains():
    cases = planted_cases(effect=8)
    model = LEARNER.fit(cases, replace(SETTINGS, penalty=0.0), 0)["paper"]
    np.testing.assert_array_equal(LEARNER.predict(model, cases) >= model.meta["threshold"], cases.label)


def test_the_threshold_is_the_middle_of_those_that_agree_best_with_the_raters():
    scores = [dict(enumerate(map(CODES.get, codes))) for codes in ("NNN", "NNR", "RRU", "RRR")]
    assert raters.best_threshold(scores, np.array([0.1, 0.605, 0.795, 0.9])) == 0.7


def test_a_cohort_that_is_too_small_is_refused_with_the_counts():
    assert "there are 8, and 10 are needed" in LEARNER.check(planted_cases(20, tests=4), SETTINGS)[0]
    assert "at most half" in LEARNER.check(planted_cases(), replace(SETTINGS, split_cases=25))[0]


def test_repeats_of_a_reaction_share_a_pattern_and_chance_changes_do_not():
    def repeats(strength):
        return [measured(coma(strength=strength, seed=seed)).measures for seed in range(4)]

    assert pattern_similarity(repeats(1.0)) > 0.7 and abs(pattern_similarity(repeats(0.0))) < 0.25


def test_simulated_raters_disagree_about_as_often_as_the_papers():
    rng = np.random.default_rng(0)
    given = [{r.rater: r.score for r in simulator.rate(simulator.strength_at(rng.random()), rng)} for _ in range(2000)]
    found = raters.among_raters(given)
    assert (found["observed"], found["ac1"]) == pytest.approx((0.66, 0.53), abs=0.04)


def test_the_index_grows_with_the_simulated_reaction():
    indices = [measured(coma(strength=strength)).measures["change_index"] for strength in (0.0, 0.6, 1.2)]
    assert indices[0] + 0.05 < indices[1] < indices[2] - 0.05


def test_each_simulated_fault_raises_its_flag():
    visits = (p.visits[0] for p in simulator.simulate_cohort(5, seed=0, rates_hz=(128.0,), faulty_share=1))
    flags = [measured(visit.recording, visit.tests[0].onset_s, 60).flags for visit in visits]
    assert flags == [
        (f,) for f in ("emg_reactivity", "burst_suppression", "flat_electrode", "emg_reactivity", "artefact")
    ]
