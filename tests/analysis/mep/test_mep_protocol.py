"""The paper's protocol finds what was planted, finds nothing where nothing was, and never looks at a test patient."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.features import FEATURE_NAMES
from evokebase_analysis.mep.learning import LEARNER
from evokebase_analysis.mep.learning.evaluation import judge, split_rows
from evokebase_analysis.mep.learning.pipeline import Pipeline
from evokebase_analysis.mep.learning.report import DENSITY_GRID, density
from evokebase_analysis.mep.learning.selection import normalised_bank, select
from evokebase_analysis.mep.learning.settings import TrainingSettings
from tests.support.mep_cases import PLANTED, QUICK, drawn_cases, run_protocol, small_run


def by_key(size):
    return {model["key"]: model for model in size["models"]}


@pytest.mark.parametrize("factor", [1.35, 1 / 1.35])
def test_the_bank_is_normalised_by_equation_1_and_summed_over_the_sides(factor):
    cases, rows = drawn_cases(20, live=10), np.arange(10, 60)
    features = cases.inputs["features"]
    features[20, 2, 3] = np.inf
    features[0, 2, 4] = np.nan  # Not a training row.
    features[:, 2:, 5] = np.arange(60)[:, None] > 55  # Varies, but has no IQR.
    usable, values = normalised_bank(cases, rows, "AH", factor)
    assert usable.tolist() == [0, 1, 2, 4, 6, 7, 8, 9]
    sweeps = features[rows][:, 2:][:, :, usable].astype(float)
    low, median, high = np.percentile(sweeps, [25, 50, 75], axis=(0, 1))
    np.testing.assert_allclose(values.T, expit((sweeps - median) / (factor * (high - low))).sum(axis=1), atol=1e-5)


def test_an_absent_limb_without_features_does_not_cost_the_bank():
    cases = drawn_cases(60, live=10)
    cases.inputs["features"][cases.inputs["absent"] > 0] = np.nan
    assert cases.inputs["absent"].any()
    usable, values = normalised_bank(cases, np.arange(len(cases)), "AH", 1.35)
    assert usable.size == 10 and np.isfinite(values).all()


def test_copies_of_a_feature_are_offered_once():
    cases = drawn_cases(waveform=3, live=100)
    cases.inputs["features"][:, :, 20:24] = cases.inputs["features"][:, :, [PLANTED]] * [-1, 2, -3, 4]
    selection = select(cases, np.arange(len(cases)), "APB", QUICK, [0])
    assert selection.remaining[:4] == [len(FEATURE_NAMES), 100, 10, 6]
    assert selection.recipe.feature[0] in (PLANTED, 20, 21, 22, 23)


def test_the_report_shows_the_planted_feature_and_the_planted_history():
    cases, _, report = small_run()
    assert [(size["percent"], size["splits"]) for size in report["sizes"]] == [(80, 3), (50, 3)]
    models = by_key(report["sizes"][1])
    for key in ("forest_series", "logistic_series", "challenger"):
        assert 0 < models[key]["gain"]["low"] < models[key]["gain"]["mean"] < models[key]["gain"]["high"]
    leader = report["muscles"][0]["features"][0]
    assert (leader["name"], leader["chosen"]) == (FEATURE_NAMES[PLANTED], 1)
    stable, progressed = (np.average(DENSITY_GRID, weights=curve) for curve in leader["densities"])
    assert progressed > stable + 0.1
    text = json.dumps(report, allow_nan=False)
    assert cases.patient[0] not in text and cases.key[0] not in text


def test_labels_shuffled_between_patients_give_chance():
    """Splits of one cohort share its accidents, so the error is taken over shuffles."""
    cases, rng = drawn_cases(100, edss=1.5, waveform=2, history=1.5), np.random.default_rng(0)
    settings, found = replace(QUICK, splits=1, training_percent=(50,), boruta_by_patient=False), []
    for seed in range(16):
        shuffled = replace(cases, label=rng.permutation(cases.label.reshape(100, 3)).ravel())
        found.append([model["auc"] for model in run_protocol(shuffled, settings, seed)["sizes"][0]["models"]])
    areas = np.array([[area["mean"] for area in models] for models in found])
    error = areas.std(axis=0, ddof=1) / 4
    assert (error < 0.025).all() and (np.abs(areas.mean(axis=0) - 0.5) < 2.5 * error).all()
    assert np.mean([[area["low"] < 0.5 < area["high"] for area in models] for models in found]) > 0.85


def test_choosing_the_best_of_many_useless_candidates_gains_nothing():
    rng = np.random.default_rng(0)
    label, patient = (np.arange(60) < 20).astype(np.int64), np.arange(60).astype(str)
    draws = rng.random((150, 11, 60))
    areas = [judge({"forest_literature": d}, label, patient, 4, [0])["forest_literature"]["auc"] for d in draws]
    assert np.mean(areas) == pytest.approx(0.5, abs=0.015)
    assert np.mean([max(roc_auc_score(label, scores) for scores in d) for d in draws[:10]]) > 0.58


def test_changing_the_test_patients_changes_nothing_that_was_fitted():
    cases, other = drawn_cases(waveform=2), drawn_cases(seed=1)
    train, test = split_rows(cases, 0, 80, 0)
    assert not set(cases.patient[train]) & set(cases.patient[test])

    def fitted(changed_rows):
        inputs, label = {name: array.copy() for name, array in cases.inputs.items()}, cases.label.copy()
        for name, array in inputs.items():
            array[changed_rows] = 3 * other.inputs[name][changed_rows]
        inputs["features"][changed_rows, :, 0], label[changed_rows] = np.nan, 1 - label[changed_rows]
        pipeline = Pipeline(replace(cases, inputs=inputs, label=label), train, QUICK, [0])
        arrays = pipeline.forests(3, history=True).to_arrays("") | {"logistic": pipeline.logistic_scores(train)}
        return Bundle({"remaining": [s.remaining for s in pipeline.selections]}, arrays).digest()

    assert fitted(test) == fitted(test[:0]) != fitted(train[:3])


def test_a_split_depends_on_the_seed_and_not_on_the_step_that_holds_it():
    cases = drawn_cases(60, waveform=2)
    both, again, second, other = (
        LEARNER.protocol_step(cases, QUICK, seed, step)
        for seed, step in ((0, "80:0-2"), (0, "80:0-2"), (0, "80:1-2"), (1, "80:1-2"))
    )
    assert both.digest() == again.digest()
    assert both.meta["splits"][1:] == second.meta["splits"] != other.meta["splits"]


def test_the_papers_preset_plans_each_of_its_4000_splits_once():
    steps = LEARNER.protocol_steps(drawn_cases(20, live=10), TrainingSettings())
    planned = [(step[:2], k) for step in steps for k in range(*map(int, step[3:].split("-")))]
    assert sorted(planned) == [(percent, k) for percent in ("20", "30", "50", "80") for k in range(1000)]


def test_the_smallest_cohort_that_is_accepted_can_be_run():
    cases = drawn_cases(12, visits=2, live=20)
    for progressing, refused in ((9, True), (10, False)):
        cases = replace(cases, label=((np.arange(24) < 2 * progressing) & (np.arange(24) % 2 == 1)).astype(np.int64))
        assert bool(LEARNER.check(cases, QUICK)) == refused
    settings = replace(QUICK, training_percent=(20, 80))
    assert len(run_protocol(cases, settings, models=LEARNER.fit(cases, settings, 0))["sizes"]) == 2
    assert "20 are needed" in LEARNER.check(cases, replace(QUICK, training_percent=(90,)))[0]
    with pytest.raises(TrainingError, match="Too few patients with a visit followed by progression"):
        LEARNER.fit(cases.take(np.arange(14, 24)), QUICK, 0)


def test_a_density_integrates_to_one_and_hides_each_value():
    values = np.random.default_rng(0).beta(2, 5, 30) * 2
    assert np.trapezoid(density(values), DENSITY_GRID) == pytest.approx(1, abs=0.002)
    assert np.average(DENSITY_GRID, weights=density(values)) == pytest.approx(values.mean(), abs=0.04)
    np.testing.assert_array_equal(density(np.append(values, 0.51)), density(np.append(values, 0.6)))
