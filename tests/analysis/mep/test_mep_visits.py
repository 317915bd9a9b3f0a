import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from evokebase_analysis.cases import UNLABELLED, EdssScore, Examination, PatientRecord
from evokebase_analysis.features import BANK_VERSION, extract_features
from evokebase_analysis.mep import labels
from evokebase_analysis.mep.engine import ENGINE
from evokebase_analysis.mep.inputs import HISTORY
from evokebase_analysis.signals import Signals
from tests.support.mep import burst, four_limbs

DAY = dt.date(2015, 6, 1)
HAND = {"site": "APB", "side": "left"}
ACTIVE = burst(20, 5000, noise_uv=60, **HAND)


def score(days, value=3.0):
    return EdssScore(DAY + dt.timedelta(days), value)


def measure(sweeps):
    return ENGINE.measure(Signals(sweeps=tuple(sweeps)), lambda sweep, version, compute: np.zeros(3))


def cases(visits, edss=None, birth_year=1975):
    examinations = tuple(Examination(str(days), DAY + dt.timedelta(days), measure(s)) for days, s in visits.items())
    scores = (score(0), score(730, 4.0)) if edss is None else edss
    return ENGINE.cases(PatientRecord("female", birth_year, 6, edss=scores, examinations=examinations))


def case_with_left_hand(*sweeps):
    return cases({0: [*sweeps, *four_limbs()[1:]]})[0]


def test_the_limbs_sweep_is_the_largest_without_a_flag():
    measurement = measure([burst(21, 500, **HAND), ACTIVE, burst(23, 900, **HAND)])
    assert measurement.measures["limbs"][0]["selected"] == 2
    assert measurement.flags == ()


def test_a_clinicians_choice_and_marker_reach_the_model():
    case = case_with_left_hand(burst(21, 500, chosen=True, marker_ms=25.0, **HAND), burst(23, 900, **HAND))
    assert case.inputs["latency_ms"][0] == case.context["latency_ms"][0] == 25
    assert case.inputs["peak_to_peak_uv"][0] == pytest.approx(500, abs=10)
    assert case.context["latency_sources"] == ["clinician", "detector", "detector", "detector"]


def test_a_chosen_sweep_that_is_flagged_gets_its_reason_and_no_estimate():
    case = case_with_left_hand(replace(ACTIVE, chosen=True), burst(**HAND))
    assert "left hand (APB), the chosen sweep is flagged (the muscle was active" in case.unusable.detail
    assert not case.inputs


def test_an_absent_response_is_information():
    case = case_with_left_hand(burst(size_uv=0, **HAND), ACTIVE)
    assert case.unusable is None
    assert case.inputs["absent"].tolist() == [1, 0, 0, 0]
    assert np.isnan(case.inputs["latency_ms"]).tolist() == [True, False, False, False]


def test_a_limb_with_a_spoilt_response_at_rest_is_not_called_absent():
    case = case_with_left_hand(burst(size_uv=0, **HAND), burst(end_ms=50, **HAND))
    assert case.unusable.summary == "A limb's sweep is flagged"


def test_a_dead_channel_is_not_called_absent():
    assert case_with_left_hand(burst(size_uv=0, noise_uv=0, **HAND)).unusable.summary == "A limb's trace is flat"


def test_millivolts_read_as_microvolts_are_not_called_absent():
    sweeps = [replace(sweep, samples_uv=sweep.samples_uv / 1000) for sweep in four_limbs()]
    assert cases({0: sweeps})[0].unusable.summary == "Implausible amplitudes"
    assert {row.value for row in ENGINE.tidy(measure(sweeps).measures)} == {None}


def test_a_doubt_goes_along_to_the_case_and_the_tidy_measures():
    late = burst(80, **HAND)
    assert case_with_left_hand(late).context["in_doubt"] == ["left hand (APB)"]
    assert case_with_left_hand(burst(21, **HAND)).context["in_doubt"] == []
    rows = ENGINE.tidy(measure([late, four_limbs()[1]]).measures)
    assert [(row.side, row.value) for row in rows if row.name == "in_doubt"] == [("left", 1), ("right", 0)]


def test_the_reason_lists_all_that_is_missing():
    reason = cases({0: [ACTIVE, four_limbs()[1]]}, edss=(score(366),), birth_year=None)[0].unusable
    assert reason.summary == "Lacks a limb"
    for lack in (
        "left foot (AH) or the right foot (AH)",
        "left hand (APB), no sweep is free",
        "no EDSS",
        "year of birth",
    ):
        assert lack in reason.detail


def test_features_come_through_the_store_for_the_modelled_limbs_selected_sweeps_only():
    sweeps = [burst(site="TA", side="left"), burst(size_uv=300, **HAND), *reversed(four_limbs())]
    asked = []

    def store(sweep, version, compute):
        asked.append((sweeps.index(sweep), version))
        return compute()

    features = ENGINE.measure(Signals(sweeps=tuple(sweeps)), store).arrays["features"]
    assert asked == [(index, BANK_VERSION) for index in (5, 4, 3, 2)]
    assert features.dtype == np.float32
    np.testing.assert_allclose(features[2], extract_features(sweeps[3].samples_uv[None, 70:])[0], 1e-5, 1e-30)


def test_a_case_says_which_scores_it_used():
    case = cases({0: four_limbs()}, edss=(score(-200, 2.0), score(30), score(700, 4.0)))[0]
    assert case.context["t0"] == {"date": "2015-07-01", "value": 3.0}
    assert case.context["t1"] == {"date": "2017-05-01", "value": 4.0}
    assert (case.label, case.inputs["edss"]) == (1, 3.0)
    assert case.inputs["age_years"] == pytest.approx(40, abs=0.1)


def test_a_visit_without_follow_up_is_usable_and_says_when_a_score_is_needed():
    case = cases({0: four_limbs()}, edss=(score(0),))[0]
    assert (case.unusable, case.label) == (None, UNLABELLED)
    assert "between 30 Nov 2016 and 31 May 2018" in case.unlabelled.detail


@pytest.mark.parametrize(("days", "t0"), [((-365,), -365), ((366, -366), None), ((10, -10), -10), ((-40, 30), 30)])
def test_t0_is_the_nearest_score_within_a_year(days, t0):
    assert labels.baseline_score(map(score, days), DAY) == (t0 and score(t0))


@pytest.mark.parametrize(("days", "t1"), [((547, 1096), None), ((548,), 548), ((1095,), 1095), ((731, 730), 730)])
def test_t1_is_nearest_two_years_and_the_earlier_on_a_tie(days, t1):
    assert labels.follow_up_score(map(score, days), score(0)) == (t1 and score(t1))


@pytest.mark.parametrize(
    ("t0", "t1", "rose"), [(0, 1, True), (5.5, 6, False), (5.5, 6.5, True), (6, 6.5, True), (6, 6, False)]
)
def test_half_a_point_counts_only_from_above_five_and_a_half(t0, t1, rose):
    assert labels.progressed(score(0, t0), score(730, t1)) is rose


def test_history_holds_slopes_differences_and_spread_and_nothing_from_later():
    visits = {-730: four_limbs((21, 22, 40, None)), 0: [*four_limbs((23, 26, 43, 44)), burst(24, 500, **HAND)]}
    edss = (score(-1200, 0.0), score(-730, 2.0), score(0, 3.0))
    before = cases(visits, edss)
    expected = [0.5, 1.5, 1.5, 3.0, 1.0, np.sqrt(0.5), np.nan, np.sqrt(2) / 3, np.nan]
    assert dict(zip(HISTORY, before[1].inputs["history"], strict=True)) == pytest.approx(
        dict(zip(HISTORY, expected, strict=True)), abs=0.08, nan_ok=True
    )
    assert np.isnan(before[0].inputs["history"][1:3]).all()
    after = cases({**visits, 200: four_limbs((30, 30, 60, 60))}, (*edss, score(1, 8.0)))
    np.testing.assert_array_equal(after[1].inputs["history"], before[1].inputs["history"])


def test_a_wave_without_an_onset_asks_for_a_marker_and_then_counts():
    silent = burst(size_uv=0, **HAND)
    swell = replace(silent, samples_uv=silent.samples_uv + 60 * np.sin(silent.times_ms / 9))
    assert "marker needs to be placed" in case_with_left_hand(swell).unusable.detail
    assert case_with_left_hand(replace(swell, marker_ms=30.0)).inputs["latency_ms"][0] == 30
