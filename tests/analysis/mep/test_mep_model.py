"""The deployed model, its risks and their explanation."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from evokebase_analysis import stats
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.features import BANK_VERSION, FEATURE_NAMES
from evokebase_analysis.mep.learning import LEARNER
from evokebase_analysis.mep.learning.model import Model
from tests.support.mep_cases import PLANTED, QUICK, drawn_cases, small_run

BASELINE = replace(QUICK, baseline_only=True)


@cache
def new_patients():
    return drawn_cases(1500, visits=1, seed=9, edss=1.0, waveform=1.5, history=1.5, absent=2.5)


def visit(**changes):
    """An unremarkable visit, but for the changes: each an index and a value."""
    case = small_run()[0].take([0])
    usual = {"features": 0, "latency_ms": [22, 22, 42, 42], "absent": 0, "edss": 3.5, "age_years": 45, "history": 0}
    for name, value in usual.items():
        case.inputs[name][0] = value
    for name, (index, value) in changes.items():
        case.inputs[name][(0, *index)] = value
    return case


def test_each_variant_gains_from_its_own_inputs_and_is_calibrated_in_new_patients():
    _, models, _ = small_run()
    new, areas = new_patients(), {}
    for variant, model in models.items():
        risk = LEARNER.predict(model, new)
        areas[variant] = stats.auc(new.label, risk)
        assert risk.mean() == pytest.approx(new.label.mean(), abs=0.05)
        assert 0.7 < stats.measure_calibration(new.label, risk).slope < 1.45
    assert 0.6 < areas["baseline"] < areas["paper"] - 0.04 < areas["challenger"] - 0.08


def test_features_that_recognise_a_patient_do_not_make_the_risks_confident():
    model = LEARNER.fit(drawn_cases(80, visits=6), replace(QUICK, boruta_by_patient=False), 0)["paper"]
    assert LEARNER.predict(model, new_patients()).std() < 0.06


def test_the_baseline_is_the_same_alone_and_never_reads_the_bank():
    cases, models, _ = small_run()
    bare = replace(cases, inputs={name: array for name, array in cases.inputs.items() if name != "features"})
    alone = LEARNER.fit(bare, BASELINE, 0)
    assert list(alone) == ["baseline"]
    np.testing.assert_array_equal(LEARNER.predict(alone["baseline"], bare), LEARNER.predict(models["baseline"], cases))


def test_a_model_names_its_features_and_refuses_another_bank():
    cases, models, _ = small_run()
    model, case = models["paper"], visit()
    assert (model.meta["bank"], model.meta["features"]["APB"][0]) == (BANK_VERSION, FEATURE_NAMES[PLANTED])
    narrow = replace(case, inputs=case.inputs | {"features": case.inputs["features"][:, :, :-1]})
    older = Bundle(model.meta | {"bank": "older"}, model.arrays)
    for bundle, one in ((older, case), (model, narrow), (model, replace(case, context=({"bank": "older"},)))):
        assert np.isnan(LEARNER.predict(bundle, one)).all()
        assert "needs retraining" in LEARNER.explain(bundle, one).refusal.detail
    with pytest.raises(TrainingError, match="another version of the feature bank"):
        LEARNER.fit(replace(cases, context=({"bank": "older"},) * len(cases)), QUICK, 0)


def test_an_absent_response_is_information_and_is_named():
    model = LEARNER.fit(drawn_cases(200, absent=4, live=0), BASELINE, 0)["baseline"]
    present, absent = (LEARNER.explain(model, v) for v in (visit(), visit(absent=([2], 1), latency_ms=([2], np.nan))))
    assert absent.probability > present.probability + 0.1
    first = absent.details["factors"][0]
    assert (first["label"], first["finding"]) == ("Foot latency (AH)", "left absent, right 42.0 ms")
    assert first["push"] > 0.1 and not absent.warnings


@pytest.mark.parametrize(
    ("key", "changes", "direction"),
    [
        ("edss", {"edss": ([], 7.0)}, 1),
        ("shape_APB", {"features": ([slice(2), PLANTED], 2.0)}, 1),
        ("shape_APB", {"features": ([slice(2), PLANTED], -2.0)}, -1),
        ("edss_slope_per_year", {"history": ([0], 2.0)}, 1),
    ],
)
def test_the_explanation_leads_with_what_was_changed_and_adds_up(key, changes, direction):
    explanation = LEARNER.explain(small_run()[1]["challenger"], visit(**changes))
    details = explanation.details
    assert details["factors"][0]["key"] == key and details["factors"][0]["push"] * direction > 0.03
    assert details["usual_risk"] + sum(f["push"] for f in details["factors"]) == pytest.approx(explanation.probability)
    assert details["interval"]["low"] < explanation.probability < details["interval"]["high"]
    assert details["base_rate"] == small_run()[0].label.mean()


def test_the_explanation_quotes_latencies_as_measured_and_not_as_standardised():
    case = replace(visit(), context=({"latency_ms": [23.4, 21.0, 43.0, 44.0]},))
    findings = {f["key"]: f["finding"] for f in LEARNER.explain(small_run()[1]["paper"], case).details["factors"]}
    assert findings["latency_APB"] == "left 23.4 ms, right 21.0 ms"


def test_an_estimate_warns_of_a_limb_in_doubt():
    case = replace(visit(), context=({"in_doubt": ["left hand (APB)"]},))
    assert "Check the sweep of the left hand (APB)." in LEARNER.explain(small_run()[1]["paper"], case).warnings[0]


def test_a_feature_that_is_not_finite_takes_the_median_with_a_warning():
    cases, models, _ = small_run()
    median = np.median(cases.inputs["features"][:, :2, PLANTED].astype(float))
    lost, usual = (LEARNER.explain(models["paper"], visit(features=([0, PLANTED], x))) for x in (np.inf, median))
    assert lost.probability == usual.probability
    assert "a typical value stood in" in lost.warnings[0] and not usual.warnings


def test_the_interval_covers_what_models_of_other_cohorts_say_on_average():
    new = new_patients().take(np.arange(100))
    models = [Model.of(LEARNER.fit(drawn_cases(seed=k, edss=1.2, live=10), BASELINE, k)["baseline"]) for k in range(20)]
    risks = stats.logit([model.risk(new) for model in models])
    low, high = stats.logit([model.interval(new) for model in models]).transpose(1, 0, 2)
    assert ((low < risks.mean(axis=0)) & (risks.mean(axis=0) < high)).mean() > 0.9
    assert np.median((high - low) / (2 * 1.96 * risks.std(axis=0))) < 1.6


def test_standardising_undoes_a_centres_delay_and_gain():
    cases = drawn_cases(30, live=10)
    inputs = cases.inputs
    changed = {"latency_ms": inputs["latency_ms"] + 2, "features": 3 * inputs["features"] + 1}
    away = replace(cases, inputs=inputs | changed | {"peak_to_peak_uv": inputs["peak_to_peak_uv"] / 2})
    back = LEARNER.standardise(away, LEARNER.profile(away), LEARNER.profile(cases))
    for name, array in inputs.items():
        np.testing.assert_allclose(back.inputs[name], array, atol=1e-4)


def test_a_web_page_can_ask_the_learner_without_loading_the_heavy_libraries():
    code = "import sys, evokebase_analysis.mep.learning; assert not {'numba', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
