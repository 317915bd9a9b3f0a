import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import Case, Cases, Member
from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.neighbours import nearest, patients_among, rank
from tests.support.nwr import cohort, ragged_cohort, ragged_models

LEARNER = ENGINE.learner
HEALTHY, PATIENT = "Like the healthy subjects", "Like the patients"


@given(st.integers(0, 10**6), st.integers(1, 9))
def test_neighbours_agree_with_scikit_learn(seed, k):
    rng = np.random.default_rng(seed)
    subjects, queries = rng.dirichlet(np.ones(30), 40), rng.dirichlet(np.ones(30), 12)
    labels = np.arange(40) % 2
    peer = KNeighborsClassifier(k).fit(subjects, labels)
    found = nearest(rank(queries, subjects, labels), k)
    distances, rows = peer.kneighbors(queries)
    assert np.sqrt(found / 2**45) == pytest.approx(distances)
    assert (1 - found % 2 == labels[rows]).all()
    assert patients_among(found) / k == pytest.approx(peer.predict_proba(queries)[:, 1])


def line_model():
    """Ten subjects whose one bin holds 0, 0.1, … 0.9 of the samples; the upper five are patients."""
    meta = {"format": 1, "variant": "paper", "sites": [3], "neighbours": 5, "search": {"kept_sites": [3]}}
    meta["comparator"] = {"sites": [3], "healthy": 9, "percentiles": {"75": 0.4, "90": 0.5, "95": 0.6}}
    arrays = {"range_uv": np.array([-1.0, 1]), "histograms": np.arange(10).reshape(1, 10, 1) / 10}
    return Bundle(meta, arrays | {"labels": np.arange(10) // 5, "subjects": np.array(list("abcdefghij"))})


def query(*tenths, who="new", site=3, area=0.3, spoilt=()):
    """A sweep with 2 to 7 tenths in the bin has 0 to 5 patients among its five neighbours."""
    inputs = {
        "amplitudes_uv": np.array([[0.0] * count + [9.0] * (10 - count) for count in tenths]),
        "sweep_site": np.full(len(tenths), site),
        "sweep_repeat": np.arange(len(tenths)) + 1,
        "rrf_area": np.array(area),
    }
    return Cases.of([Member(Case("k", inputs, context={"sites": [site], "spoilt_sites": spoilt}), who)])


@pytest.mark.parametrize(
    ("patient_neighbours", "probability", "verdict", "agree"),
    [
        ([5, 5, 1, 1], 0.6, PATIENT, True),  # a tied vote
        ([3, 3, 2, 2], 0.5, PATIENT, True),  # a tied vote, and exactly 50%
        ([3, 3, 3, 0], 0.45, PATIENT, False),
        ([2, 2, 2, 5], 0.55, HEALTHY, False),
        ([0, 1, 2], 0.2, HEALTHY, True),
    ],
)
def test_worked_examples_of_the_vote_and_the_probability(patient_neighbours, probability, verdict, agree):
    explanation = LEARNER.explain(line_model(), query(*(count + 2 for count in patient_neighbours)))
    assert [vote["patient_neighbours"] for vote in explanation.details["votes"]] == patient_neighbours
    assert (explanation.probability, explanation.verdict) == (probability, verdict)
    assert explanation.details["patient_by_probability"] is (probability >= 0.5)
    assert bool(explanation.warnings) is not agree


def test_a_model_whose_search_kept_no_site_says_so():
    weak = Bundle(line_model().meta | {"search": {"kept_sites": []}}, line_model().arrays)
    assert "No site reached" in LEARNER.explain(weak, query(2)).warnings[0]


def test_nobody_is_their_own_neighbour():
    # From 0.3 the nearest are 0.1 to 0.5. Without the subject at 0.5, the patient at 0.6 ties with 0 and comes first.
    assert LEARNER.predict(line_model(), query(3)) == [0.2]
    assert LEARNER.predict(line_model(), query(3, who="d")) == [0.4]
    assert LEARNER.predict(line_model(), query(2, who="a")) == [0.2]


@pytest.mark.parametrize(("spoilt", "words"), [((), "Nothing was recorded at site 3"), ((3,), "site 3 was left out")])
def test_a_missing_site_is_named(spoilt, words):
    case = query(5, site=4, spoilt=spoilt)
    explanation = LEARNER.explain(line_model(), case)
    assert explanation.probability is None and words in explanation.refusal.detail
    assert np.isnan(LEARNER.predict(line_model(), case)).all()
    assert not explanation.details["area"]["comparable"]


@pytest.mark.parametrize(("area", "above"), [(0.4, None), (0.41, 75), (0.55, 90), (0.9, 95)])
def test_the_area_is_placed_among_the_critical_values(area, above):
    assert LEARNER.explain(line_model(), query(5, area=area)).details["area"]["above"] == above


@pytest.mark.parametrize(("recorded", "comparable"), [(8, False), (9, True), (10, False)])
def test_only_an_area_from_the_same_sites_is_compared_with_the_healthy(recorded, comparable):
    model, case = line_model(), query(5, area=0.9)
    model.meta["comparator"]["sites"] = list(range(1, 10))
    case.context[0]["sites"] = list(range(1, recorded + 1))
    area = LEARNER.explain(model, case).details["area"]
    assert (area["comparable"], area["above"]) == (comparable, 95 if comparable else None)


def test_forgetting_removes_the_histogram_and_the_key():
    model = LEARNER.forget(line_model(), "a")
    assert "a" not in model.arrays["subjects"] and 0 not in model.arrays["histograms"]
    assert LEARNER.predict(model, query(2)) == [0.2]
    model = LEARNER.forget(model, "b")
    assert LEARNER.explain(model, query(2)).details["histograms"][0]["healthy"] is None
    for key in "cdefghij":
        model = LEARNER.forget(model, key)
    assert LEARNER.explain(model, query(2)).refusal.summary == "Too few neighbours"


@pytest.mark.parametrize("variant", ["paper", "challenger"])
def test_a_stored_model_explains_what_it_predicts_and_names_nobody(variant):
    cases, model = ragged_cohort(), ragged_models()[variant]
    expected = LEARNER.predict(model, cases)
    stored = Bundle.from_bytes(model.to_bytes())
    explanations = [LEARNER.explain(stored, cases.take([row])) for row in range(0, len(cases), 5)]
    assert [explanation.probability for explanation in explanations] == expected[::5].tolist()
    assert "NWR-" not in json.dumps([model.meta, [explanation.details for explanation in explanations]])
    key = str(ragged_models()["paper"].arrays["subjects"][0])
    assert key.encode("utf-32-le") not in LEARNER.forget(model, key).to_bytes()


def test_mixed_rates_fewer_sites_and_repeat_visits_train_models_that_work_on_new_people():
    models, new = ragged_models(), cohort(80, seed=9)
    assert set(models["paper"].meta["sites"]) <= {3, 10} and models["challenger"].meta["sites"] == [3, 4, 7, 10]
    assert len(set(models["paper"].arrays["subjects"])) == len(models["paper"].arrays["subjects"])
    new = replace(new, patient=np.char.add("new", new.patient))
    for model in models.values():
        assert np.mean((LEARNER.predict(model, new) >= 0.5) == new.label) > 0.65


def test_the_order_of_the_cases_does_not_matter():
    cases = ragged_cohort()
    again = LEARNER.fit(cases.take(np.arange(len(cases))[::-1]), LEARNER.settings_class(), 0)
    for variant, model in ragged_models().items():
        assert LEARNER.predict(again[variant], cases) == pytest.approx(LEARNER.predict(model, cases))


def test_the_challenger_ignores_gain_and_standardising_undoes_it_for_the_papers_model():
    paper, challenger = ragged_models().values()
    plain, loud = cohort(12, seed=5), cohort(12, seed=5, gains=(4.0,))
    assert LEARNER.predict(challenger, loud) == pytest.approx(LEARNER.predict(challenger, plain))
    assert LEARNER.predict(paper, loud).mean() > LEARNER.predict(paper, plain).mean() + 0.2
    moved = LEARNER.standardise(loud, LEARNER.profile(loud), LEARNER.profile(plain))
    assert LEARNER.predict(paper, moved) == pytest.approx(LEARNER.predict(paper, plain))


def test_the_challenger_warns_of_a_few_missing_sites_and_refuses_many():
    model = ragged_models()["challenger"]
    some = LEARNER.explain(model, cohort(1, sites=(3, 10)))
    assert some.probability is not None and "sites 4 and 7" in some.warnings[0]
    assert "at least 2 of sites 3, 4, 7 and 10" in LEARNER.explain(model, cohort(1, sites=(3,))).refusal.detail
