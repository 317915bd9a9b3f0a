"""The families that describe dependence in time, against statsmodels, scikit-learn and direct computation."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import linalg, signal, spatial, stats
from sklearn.metrics import mutual_info_score
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa import ar_model, stattools

from tests.support.features import (
    assert_family_matches,
    autocorrelation,
    features_of,
    generated_sweep,
    line_slope,
    pearson,
    quantile_bins,
    rms,
    sign_changes,
    word_entropy,
)


def linear(x):
    acf = stattools.acf(x, nlags=229, fft=False)
    for lag in (1, 3, 5, 8, 12, 17, 23, 30, 40, 52, 68, 90, 120):
        yield f"lag{lag}", acf[lag]
    for name, level in (("decay_time", 1 / np.e), ("first_zero", 0)):
        lag = next(lag for lag in range(230) if acf[lag] < level)
        yield name, np.interp(level, [acf[lag], acf[lag - 1]], [lag, lag - 1])
    trough = signal.argrelmin(acf)[0][0]
    yield from {"first_minimum_lag": trough, "minimum": acf.min(), "echo": acf[trough:].max()}.items()
    yield "echo_lag", trough + acf[trough:].argmax()
    yield "memory", abs(acf).sum()
    yield "memory_centre", np.average(np.arange(230), weights=acf**2)
    yield "sign_changes", sign_changes(acf)
    yield from ((f"rank_lag{lag}", autocorrelation(stats.rankdata(x, "min"), lag)) for lag in (1, 4, 10, 25, 60))
    yield from ((f"size_lag{lag}", autocorrelation(abs(x), lag)) for lag in (2, 7, 18, 45))


def nonlinear(x):
    patterns = {
        "triple": (0, 1, 2),
        "size_then_level": (0, 0, 1),
        "level_then_size": (0, 1, 1),
        "quadruple": (0, 1, 2, 3),
    }
    for (name, offsets), lag in itertools.product(patterns.items(), (3, 6, 12, 24, 50)):
        starts = np.arange(230 - lag * offsets[-1])
        yield f"{name}_lag{lag}", np.prod([x[starts + lag * offset] for offset in offsets], axis=0).mean()
    for lag in (2, 5, 12, 35):
        change = x[lag:] - x[:-lag]
        yield f"reversal_lag{lag}", np.mean(change**3) / rms(change) ** 3
        yield f"intermittency_lag{lag}", np.mean(abs(change)) / rms(change)
        yield f"rising_lag{lag}", np.mean(change > 0)


def information(x):
    lags = np.array([1, 2, 4, 7, 11, 16, 24, 36, 55, 80])
    full, wide = quantile_bins(x, 5), np.digitize(x, np.histogram_bin_edges(x, 5)[1:-1])
    curve = np.array([mutual_info_score(full[lag:], full[:-lag]) for lag in lags])
    yield from ((f"quantile_lag{lag}", value) for lag, value in zip(lags, curve, strict=True))
    yield from ((f"range_lag{lag}", mutual_info_score(wide[lag:], wide[:-lag])) for lag in lags[::2])
    yield "decay", line_slope(np.log(lags), curve)
    yield "centre", np.average(np.log(lags), weights=curve)
    yield "revival", np.diff(curve).clip(0).sum()
    yield "first_minimum", next((lags[i] for i in range(9) if curve[i + 1] > curve[i]), 80)


def forecasts(x):
    for points, rule, degree in ((2, "mean", 0), (16, "mean", 0), (6, "line", 1), (12, "line", 1), (10, "parabola", 2)):
        pasts = np.array([x[i - points : i] for i in range(16, 230)])
        errors = x[16:] - np.polyval(np.polyfit(np.arange(points), pasts.T, degree), points)
        yield f"{rule}{points}_error", np.log(rms(errors))
        yield f"{rule}{points}_evenness", abs(errors).mean() / rms(errors)
        yield f"{rule}{points}_skewness", np.mean(errors**3) / rms(errors) ** 3
        yield f"{rule}{points}_lag2", autocorrelation(errors, 2)
        yield f"{rule}{points}_crossings", sign_changes(errors)
        yield f"{rule}{points}_wins", np.mean(abs(errors) < abs(x[16:] - x[15:-1]))


def autoregression(x):
    partial = stattools.pacf(x, 8, method="ywm")
    with warnings.catch_warnings(action="ignore"):
        fits = {order: tuple(yule_walker(x, order, method="mle"))[:2] for order in (2, 8)}
    yield from ((f"partial_lag{lag}", partial[lag]) for lag in range(2, 9))
    yield from ((f"ar8_coefficient{lag}", fits[8][0][lag - 1]) for lag in range(1, 6))
    yield "ar8_gain", 2 * np.log(fits[8][1] / fits[2][1])
    for order, (coefficients, _) in fits.items():
        errors = signal.lfilter([1, *-coefficients], 1, x)[8:]
        sizes = abs(errors - errors.mean())
        yield f"ar{order}_error", np.log(rms(errors))
        yield f"ar{order}_residual_skewness", stats.skew(errors)
        yield f"ar{order}_residual_kurtosis", stats.kurtosis(errors, fisher=False)
        yield f"ar{order}_residual_lag1", autocorrelation(errors, 1)
        yield f"ar{order}_residual_lag5", autocorrelation(errors, 5)
        yield f"ar{order}_residual_bursts", autocorrelation(sizes, 1)
        yield f"ar{order}_residual_coupling", pearson(sizes, abs(x[8:]))
        yield f"ar{order}_residual_time", np.average(np.linspace(0, 1, 222), weights=sizes**2)


def embedding(x):
    for delay in (2, 6, 18):
        path = x[:212] + 1j * x[delay : 212 + delay]
        heading = np.diff(np.unwrap(np.angle(np.diff(path))))
        if delay == 6:
            yield "radius_delay6", np.log(abs(path)).mean()
        yield f"radius_spread_delay{delay}", np.log(abs(path)).std()
        yield f"area_delay{delay}", (path[:-1].conj() * path[1:]).imag.sum() / 2
        yield f"winding_delay{delay}", np.diff(np.unwrap(np.angle(path))).sum() / (2 * np.pi)
        yield f"turning_delay{delay}", abs(heading).mean()
        yield f"curl_delay{delay}", np.sin(heading).mean()
        yield f"angles_delay{delay}", word_entropy(np.angle(path) // (np.pi / 4))
        yield (
            f"boxes_delay{delay}",
            len(set(zip((path.real // 0.5).clip(-8, 7), (path.imag // 0.5).clip(-8, 7), strict=True))),
        )
    states = np.array([x[i : i + 7 : 3] for i in range(0, 224, 3)])
    distances = spatial.distance.cdist(states, states, "chebyshev")
    for radius in (0.1, 0.6):
        yield f"recurrence_r{radius}", np.log(np.mean(distances <= radius))
        yield f"isolated_r{radius}", np.mean(np.sum(distances <= radius, axis=1) == 1)
    yield "correlation_dimension", np.log(np.sum(distances <= 0.6) / np.sum(distances <= 0.1)) / np.log(6)
    variances = linalg.svdvals([np.pad(x, (shift, 15 - shift)) for shift in range(0, 16, 3)]) ** 2
    yield from ((f"component{k}", np.log(variances[k - 1] / variances.sum())) for k in (1, 2, 3, 6))


@pytest.mark.parametrize(
    ("family", "oracle"),
    [
        ("autocorrelation", linear),
        *((oracle.__name__, oracle) for oracle in (nonlinear, information, forecasts, autoregression, embedding)),
    ],
)
def test_every_statistic_of_dependence_matches_its_definition(family, oracle):
    assert_family_matches(family, oracle)


def smooth_sweep():
    return signal.resample_poly(generated_sweep(2)[::5], 5, 1)


def second_order_process():
    return signal.lfilter([1], [1, -0.9, 0.4], np.random.default_rng(3).normal(size=1850))


@pytest.mark.parametrize("make", [generated_sweep, smooth_sweep, second_order_process])
def test_the_ah_feature_matches_statsmodels(make):
    z = stats.zscore(make())
    residuals = ar_model.ar_select_order(z, 10, ic="bic", trend="n").model.fit().resid
    parts = [residuals[round(start) :][:185] for start in np.linspace(0, len(residuals) - 185, 25)]
    lag1 = [stattools.acf(part, nlags=1)[1] for part in parts]
    expected = {
        "segment_residual_lag1": abs(np.mean(lag1)),
        "segment_residual_lag1_sd": np.std(lag1),
        "segment_error_spread": np.log(np.std(parts, axis=1)).std(),
        "best_error": np.log(rms(residuals)),
    }
    features = features_of(make())
    assert {name: features[f"autoregression.full.{name}"] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_apb_feature_is_the_spread_of_three_half_window_means():
    x = generated_sweep()
    expected = np.std([x[:925].mean(), x[462:1387].mean(), x[924:1849].mean()], ddof=1) / x.std(ddof=1)
    assert features_of(x)["stationarity.full.half_window_mean_sd"] == pytest.approx(expected)


def test_the_apb_feature_of_a_ramp_is_a_quarter_over_the_sd_of_a_uniform():
    assert features_of(np.arange(1920))["stationarity.full.half_window_mean_sd"] == pytest.approx(12**0.5 / 4, rel=1e-3)
