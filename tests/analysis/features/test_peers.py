"""Agreement with tsfresh and catch22 where the definitions coincide."""

import numpy as np
import pycatch22
import pytest
from tsfresh.feature_extraction import feature_calculators as peer

from tests.support.features import example

VIEWS = ("wave", "slope", "envelope", "response", "response_slope", "late")


@pytest.mark.parametrize("view", VIEWS)
def test_features_agree_with_tsfresh(view):
    views, features = example()
    x = views[view]
    expected = {
        "distribution.{}.percentile15": peer.quantile(x, 0.15),
        "distribution.{}.above_mean": peer.count_above_mean(x) / 230,
        "distribution.{}.histogram_entropy": peer.binned_entropy(x, 10),
        # tsfresh divides by the number of pairs, not by the length.
        "autocorrelation.{}.lag8": peer.autocorrelation(x, 8) * 222 / 230,
        "nonlinear.{}.triple_lag6": peer.c3(x, 6),
        "entropy.{}.approximate_m2_r0.3": peer.approximate_entropy(x, 2, 0.3),
        "entropy.{}.permutation4_delay1": peer.permutation_entropy(x, 1, 4),
        "extrema.{}.peak5_count": peer.number_peaks(x, 5),
        "extrema.{}.maximum_time": peer.first_location_of_maximum(x) * 230,
        "symbolic.{}.longest_above_mean": peer.longest_strike_above_mean(x),
        "symbolic.{}.mean_crossings": peer.number_crossing_m(x, 0) / 229,
        "stationarity.{}.energy50_time": peer.index_mass_quantile(x**2, [{"q": 0.5}])[0][1] - 1 / 230,
    }
    assert {name: features[name.format(view)] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_approximate_entropy_at_full_resolution_agrees_with_tsfresh():
    views, features = example()
    assert features["entropy.full.approximate_m2_r0.2"] == pytest.approx(peer.approximate_entropy(views["raw"], 2, 0.2))


@pytest.mark.parametrize("view", VIEWS)
def test_features_agree_with_catch22(view):
    views, features = example()
    # catch22 standardises by the sample SD.
    x, scale = views[view].tolist(), np.sqrt(230 / 229)
    expected = {
        "distribution.{}.histogram_mode": pycatch22.DN_HistogramMode_10(x) * scale,
        "autocorrelation.{}.decay_time": pycatch22.CO_FirstCrossing_acf_1e_pointOfCrossing(x),
        "autocorrelation.{}.first_minimum_lag": pycatch22.CO_FirstMin_ac(x),
    }
    assert {name: features[name.format(view)] for name in expected} == pytest.approx(expected, abs=1e-5)
