"""From simulated sweeps to the report, with an effect that lies in the waveform alone."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from evokebase_analysis.features import describe
from evokebase_analysis.mep.engine import ENGINE
from evokebase_analysis.mep.resampling import model_series
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support.mep_cases import QUICK, run_protocol

PLANTED = "stationarity.full.half_window_mean_sd"


def half_window_spread(sweep):
    """The paper's best feature of the hands, computed here without the bank."""
    series = model_series(sweep)
    windows = np.lib.stride_tricks.sliding_window_view(series, series.size // 2)[:: series.size // 4]
    return windows.mean(axis=1).std() / series.std()


def test_an_effect_in_the_hands_waveform_beats_the_baseline_and_its_family_is_chosen():
    """A later response shifts the windows too, so the baseline is a real rival."""
    cohort = list(simulate_cohort(130, visits=130, seed=0, centres=("a",), effect="none", complete=True))
    spread = [[half_window_spread(s) for s in patient.visits[0].sweeps if s.site == "APB"] for patient in cohort]
    hazard = rankdata(spread, axis=0).mean(axis=1) / 130 + np.random.default_rng(0).normal(0, 0.05, 130)
    cases = replace(cases_of(ENGINE, cohort), label=(hazard > 0.55).astype(np.int64))
    report = run_protocol(cases, replace(QUICK, splits=4, training_percent=(70,), boruta_trees=100))
    models = {model["key"]: model for model in report["sizes"][0]["models"]}
    for key in ("forest_series", "logistic_series"):
        assert models[key]["auc"]["mean"] > 0.9 and models[key]["gain"]["low"] > 0
    planted = describe(PLANTED).family_label
    assert report["muscles"][0]["families"][0] == {"family": planted, "chosen": 1}
    assert report["muscles"][0]["features"][0]["name"] == PLANTED
