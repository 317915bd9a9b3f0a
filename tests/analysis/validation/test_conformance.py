"""What the platform relies on, checked for the learner of every registered engine."""

import dataclasses
import json
from functools import cache
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from evokebase_analysis.bundle import Bundle, plain
from evokebase_analysis.cases import UNLABELLED
from evokebase_analysis.engines import PACKAGES, get_engine
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.settings import described, from_json
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.stats import patient_split
from tests.support.toy.cohort import toy_cases
from tests.support.toy.engine import ENGINE as TOY

PATIENTS = {"mep": 36, "nwr": 40, "eeg": 24}


@cache
def _fitted(key):
    if key == "toy":
        engine, cases = TOY, toy_cases(visits=2)
    else:
        engine, simulator = get_engine(key), import_module(f"evokebase_analysis.simulate.{key}")
        cases = cases_of(engine, simulator.simulate_cohort(PATIENTS.get(key, 40), seed=1))
    learner, labelled = engine.learner, cases.labelled()
    settings = from_json(learner.settings_class, next(iter(learner.presets.values()))[1])
    rows = patient_split(labelled.patient, labelled.label, 0.8, 0)
    train, test = labelled.take(rows), labelled.take(~rows)
    untouched = Bundle(arrays=train.inputs).digest()
    return SimpleNamespace(**locals(), models=learner.fit(train, settings, 7))


@pytest.fixture(params=["toy", *PACKAGES])
def fitted(request):
    return _fitted(request.param)


def stored(model):
    return Bundle.from_bytes(model.to_bytes())


def test_settings_and_presets_describe_themselves(fitted):
    learner = fitted.learner
    assert all(about.label for _, about in described(learner.settings_class).values())
    for _, values in learner.presets.values():
        settings = from_json(learner.settings_class, values)
        assert from_json(learner.settings_class, json.loads(json.dumps(dataclasses.asdict(settings)))) == settings


def test_the_same_seed_gives_the_same_bytes_and_leaves_the_cases_alone(fitted):
    again = fitted.learner.fit(fitted.train, fitted.settings, 7)
    assert [(k, m.digest()) for k, m in again.items()] == [(k, m.digest()) for k, m in fitted.models.items()]
    assert set(again) <= set(fitted.learner.variants)
    assert Bundle(arrays=fitted.train.inputs).digest() == fitted.untouched


def test_a_stored_model_predicts_the_same_probabilities(fitted):
    for model in fitted.models.values():
        probability = fitted.learner.predict(model, fitted.test)
        assert probability.shape == (len(fitted.test),)
        assert ((probability >= 0) & (probability <= 1)).mean() > 0.8
        np.testing.assert_array_equal(fitted.learner.predict(stored(model), fitted.test), probability)


def test_an_estimate_depends_on_neither_the_label_nor_the_other_test_rows(fitted):
    blind = dataclasses.replace(
        fitted.test, label=np.full(len(fitted.test), UNLABELLED), context=({},) * len(fitted.test)
    )
    for model in fitted.models.values():
        alone = [fitted.learner.predict(model, blind.take([row]))[0] for row in range(len(blind))]
        np.testing.assert_allclose(alone, fitted.learner.predict(model, fitted.test), atol=1e-6)


def test_an_explanation_has_the_predicted_probability_and_names_no_other_patient(fitted):
    for model in map(stored, fitted.models.values()):
        case = fitted.test.take([0])
        explanation, (expected,) = fitted.learner.explain(model, case), fitted.learner.predict(model, case)
        if np.isnan(expected):
            assert explanation.probability is None and explanation.refusal
        else:
            assert explanation.probability == pytest.approx(expected, abs=1e-9)
        text = json.dumps(plain(dataclasses.asdict(explanation)), allow_nan=False)
        assert not [patient for patient in fitted.train.patient if patient in text]


def test_a_forgotten_patient_leaves_no_key_and_a_working_model(fitted):
    patient = str(fitted.train.patient[0])
    for model in map(stored, fitted.models.values()):
        after = stored(fitted.learner.forget(model, patient))
        assert not any(patient.encode(coding) in after.to_bytes() for coding in ("utf-8", "utf-32-le"))
        assert np.isfinite(fitted.learner.predict(after, fitted.test)).any()
        assert fitted.learner.forget(model, "a stranger").digest() == model.digest()


def test_check_reads_no_inputs_and_one_class_is_a_training_error(fitted):
    learner, cases, settings = fitted.learner, fitted.cases, fitted.settings
    assert learner.check(dataclasses.replace(cases, inputs={}), settings) == learner.check(cases, settings)
    one_class = cases.take(cases.label == 0)
    assert learner.check(one_class, settings)
    with pytest.raises(TrainingError):
        learner.fit(one_class, settings, 0)


def test_protocol_steps_are_distinct_and_known_without_inputs(fitted):
    steps = list(fitted.learner.protocol_steps(fitted.cases, fitted.settings))
    assert len(set(steps)) == len(steps) > 0
    assert list(fitted.learner.protocol_steps(dataclasses.replace(fitted.cases, inputs={}), fitted.settings)) == steps


def test_standardising_to_ones_own_profile_changes_nothing_and_ignores_labels(fitted):
    learner, train = fitted.learner, fitted.train
    profile = stored(Bundle(arrays=learner.profile(train)))
    assert (
        Bundle(arrays=learner.profile(dataclasses.replace(train, label=1 - train.label))).digest() == profile.digest()
    )
    moved = learner.standardise(train, profile.arrays, profile.arrays)
    for label, values in learner.overview(train).items():
        assert values.shape == (len(train),)
        np.testing.assert_allclose(learner.overview(moved)[label], values, rtol=1e-3, atol=1e-4)
    assert Bundle(arrays=train.inputs).digest() == fitted.untouched
