"""The families that describe values and peaks, against SciPy, statsmodels and direct computation."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import ndimage, signal, stats
from statsmodels.tsa import stattools

from tests.support.features import (
    assert_family_matches,
    autocorrelation,
    or_zero,
    pearson,
    runs,
    sign_changes,
    word_entropy,
)


def distribution(x):
    yield from {"skewness": stats.skew(x), "kurtosis": stats.kurtosis(x), "minimum": min(x), "maximum": max(x)}.items()
    yield "mean_deviation", np.mean(abs(x - x.mean()))
    yield "above_mean", np.mean(x > x.mean())
    for p in (1, 5, 15, 30, 50, 70, 85, 95, 99):
        yield f"percentile{p}", np.percentile(x, p)
    for band in (0.1, 0.5, 1, 2):
        yield f"within{band}sd", np.mean(abs(x - np.median(x)) < band)
    e, ordered = np.quantile(x, np.arange(9) / 8), np.sort(x)
    yield "iqr", stats.iqr(x)
    yield "quartile_skewness", (e[6] + e[2] - 2 * e[4]) / stats.iqr(x)
    yield "octile_kurtosis", (e[7] - e[5] + e[3] - e[1]) / stats.iqr(x)
    yield from zip(("l_skewness", "l_kurtosis"), stats.lmoment(x, [3, 4]), strict=True)
    yield "shortest_half", min(ordered[i + 115] - ordered[i] for i in range(115))
    yield "largest_gap", max(np.diff(ordered)) / np.ptp(x)
    yield "spacing_entropy", np.mean(np.log(ordered[10:] - ordered[:-10]))
    counts, edges = np.histogram(x, 10)
    yield "histogram_entropy", stats.entropy(counts)
    yield "histogram_mode", edges[counts.argmax() :][:2].mean()
    yield "histogram_roughness", abs(np.diff(counts)).sum() / 230
    for number in (1, 3, 5, 6, 8, 10):
        yield f"bin{number}", counts[number - 1] / 230


def outliers(x):
    for (side, sign), level in itertools.product((("above", 1), ("below", -1)), (0.5, 1.5)):
        beyond = sign * x > level
        times = np.linspace(-1, 1, 230)[beyond]
        yield f"{side}{level}sd_share", beyond.mean()
        yield f"{side}{level}sd_time", or_zero(np.mean, times)
        yield f"{side}{level}sd_scatter", or_zero(np.std, times)
        yield f"{side}{level}sd_count", len(runs(beyond))
        yield f"{side}{level}sd_longest", or_zero(max, runs(beyond))
    for trim, count in ((2, 225), (10, 207), (30, 161)):
        kept = sorted(x, key=abs)[:count]
        yield f"trimmed{trim}_mean", np.mean(kept)
        yield f"trimmed{trim}_sd", np.std(kept)
        yield f"trimmed{trim}_skewness", stats.skew(kept)
        yield f"trimmed{trim}_kurtosis", stats.kurtosis(kept, fisher=False)


def extrema(x):
    for (kind, y), reach in itertools.product((("peak", x), ("trough", -x)), (1, 5)):
        at = np.array([i for i in signal.argrelmax(y, order=reach)[0] if reach <= i < 230 - reach])
        if (kind, reach) != ("trough", 1):
            yield f"{kind}{reach}_count", len(at)
        yield f"{kind}{reach}_height", y[at].mean()
        yield f"{kind}{reach}_height_sd", y[at].std()
        yield f"{kind}{reach}_time", 2 * at.mean() / 229 - 1
        yield f"{kind}{reach}_gap", max(np.diff([-1, *at, 230])) - 1
    yield from {
        "maximum_time": x.argmax(),
        "minimum_time": x.argmin(),
        "extremes_apart": abs(x.argmax() - x.argmin()),
    }.items()
    yield "record_highs", sum(x[i] > x[:i].max() for i in range(1, 230))
    yield "record_lows", sum(x[i] < x[:i].min() for i in range(1, 230))
    yield "drawdown", max(x[i] - x[i:].min() for i in range(230))
    yield "drawup", max(x[i:].max() - x[i] for i in range(230))
    for length in (10, 23):
        parts = x.reshape(-1, length)
        ranges = sorted(np.ptp(parts, axis=1))
        yield f"window{length}_range", np.mean(ranges)
        yield f"window{length}_quietest", np.log(ranges[0])
        yield f"window{length}_runner_up", ranges[-2] / ranges[-1]
        yield f"window{length}_symmetry", pearson(parts.max(axis=1), parts.min(axis=1))


def stationarity(x):
    measures = {"mean": np.mean, "sd": np.std, "skewness": stats.skew, "lag1": lambda part: autocorrelation(part, 1)}
    for (name, measure), length in itertools.product(measures.items(), (10, 46)):
        values = np.array([measure(part) for part in x.reshape(-1, length)])
        yield f"window{length}_{name}_sd", values.std()
        yield f"window{length}_{name}_trend", pearson(values, np.arange(len(values)))
        yield f"window{length}_{name}_lag1", autocorrelation(values, 1)
        if length == 46:
            yield from ((f"fifth{part}_{name}", value) for part, value in enumerate(values, 1))
    with warnings.catch_warnings(action="ignore"):
        yield "kpss", stattools.kpss(x, nlags=8)[0]
    energy = np.cumsum(x**2) / np.sum(x**2)
    yield "mean_shift_time", abs(np.cumsum(x)).argmax() / 230
    yield "variance_shift", max(abs(energy - np.arange(1, 231) / 230))
    for share in (10, 50, 90):
        yield f"energy{share}_time", np.searchsorted(energy, share / 100) / 230
    yield "halves_distance", stats.ks_2samp(x[:115], x[115:]).statistic


def preprocessing(x):
    time = np.linspace(-1, 1, 230)
    smooth = ndimage.uniform_filter1d(x, 9, mode="nearest")
    treated = {
        "detrended": x - np.polyval(np.polyfit(time, x, 5), time),
        "smoothed": smooth,
        "sharpened": x - smooth,
        "spikes": x - ndimage.median_filter(x, 5, mode="nearest"),
        "compressed": np.tanh(3 * (x - np.median(x))),
    }
    for name, y in treated.items():
        yield f"{name}_sd", np.log(y.std() / x.std())
        yield f"{name}_skewness", stats.skew(y) - stats.skew(x)
        yield f"{name}_kurtosis", np.log(stats.kurtosis(y, fisher=False) / stats.kurtosis(x, fisher=False))
        yield f"{name}_lag3", autocorrelation(y, 3) - autocorrelation(x, 3)
        yield f"{name}_crossings", sign_changes(y - y.mean()) - sign_changes(x)
    for degree in (2, 3, 4, 5):
        yield f"trend{degree}", pearson(x, time**degree - np.polyval(np.polyfit(time, time**degree, degree - 1), time))


def degrees(y, level):
    forward, backward, lengths = np.zeros(115), np.zeros(115), []
    for i in range(115):
        for j in range(i + 1, min(i + 25, 115)):
            if all(
                y[k] < (min(y[i], y[j]) if level else y[i] + (y[j] - y[i]) * (k - i) / (j - i)) for k in range(i + 1, j)
            ):
                forward[i] += 1
                backward[j] += 1
                lengths.append(j - i)
    return forward, backward, lengths


def visibility(x):
    halved = (x[::2] + x[1::2]) / 2
    for kind, (suffix, sign) in itertools.product(("natural", "horizontal"), (("", 1), ("_inverted", -1))):
        forward, backward, lengths = degrees((sign * halved).tolist(), kind == "horizontal")
        degree, graph = forward + backward, kind + suffix
        yield f"{graph}_degree", degree.mean()
        yield f"{graph}_degree_sd", degree.std()
        yield f"{graph}_degree_entropy", word_entropy(degree)
        yield f"{graph}_degree_lag1", autocorrelation(degree, 1)
        yield f"{graph}_degree_by_level", pearson(degree, halved)
        yield f"{graph}_irreversibility", forward.std() - backward.std()
        yield f"{graph}_link_length", np.mean(lengths)


@pytest.mark.parametrize("oracle", [distribution, outliers, extrema, stationarity, preprocessing, visibility])
def test_every_statistic_matches_its_definition(oracle):
    assert_family_matches(oracle.__name__, oracle)
