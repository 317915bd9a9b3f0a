"""Entropies, motifs and surprise, against computations that compare all pairs and count words one by one."""

import itertools

import numpy as np
import pytest
from scipy import linalg, spatial, stats

from evokebase_analysis.features.entropy import count_phrases
from evokebase_analysis.features.matching import count_matches
from tests.support.features import (
    assert_family_matches,
    autocorrelation,
    features_of,
    generated_sweep,
    line_slope,
    pearson,
    quantile_bins,
    runs,
    sign_changes,
    word_entropy,
)


def matches(x, m, radius):
    templates = np.lib.stride_tricks.sliding_window_view(x, m)
    return spatial.distance.cdist(templates, templates, "chebyshev") <= radius


def approximate_entropy(x, m, radius):
    return np.log(matches(x, m, radius).mean(axis=1)).mean() - np.log(matches(x, m + 1, radius).mean(axis=1)).mean()


def sample_entropy(x, m, radius):
    shorter, longer = np.triu(matches(x[:-1], m, radius), 1).sum(), np.triu(matches(x, m + 1, radius), 1).sum()
    return np.log(max(shorter, 1) / max(longer, 1))


def spaced(x, length, delay):
    return [tuple(x[i : i + length * delay : delay]) for i in range(len(x) - (length - 1) * delay)]


def phrases(text):
    count = start = 0
    while start < len(text):
        length = 1
        while start + length <= len(text) and text[start : start + length] in text[: start + length - 1]:
            length += 1
        count, start = count + 1, start + length
    return count


def entropy(x):
    for m, radius in itertools.product((1, 2, 3), (0.05, 0.3)):
        yield f"approximate_m{m}_r{radius}", approximate_entropy(x, m, radius)
        yield f"sample_m{m}_r{radius}", sample_entropy(x, m, radius)
    for scale in (2, 4, 8):
        yield f"multiscale{scale}", sample_entropy(x[: 230 - 230 % scale].reshape(-1, scale).mean(axis=1), 2, 0.15)
    for delay in (1, 3, 8, 20):
        triples = np.array(spaced(x, 3, delay))
        orders = triples.argsort(kind="stable")
        shown = {order: (orders == order).all(axis=1) for order in itertools.permutations(range(3))}
        yield f"permutation3_delay{delay}", word_entropy(orders)
        yield f"permutation4_delay{delay}", word_entropy(np.argsort(spaced(x, 4, delay), kind="stable"))
        yield (
            f"weighted_permutation_delay{delay}",
            stats.entropy([triples.var(axis=1) @ rows for rows in shown.values()]),
        )
        yield f"ordinal_asymmetry_delay{delay}", shown[0, 1, 2].mean() - shown[2, 1, 0].mean()
    yield "lempel_ziv", phrases("".join(map(str, quantile_bins(x, 3)[::2])))


def symbolic(x):
    directions = ["".join(word) for word in spaced(np.where(np.diff(x) > 0, "u", "d"), 4, 1)]
    thirds = quantile_bins(x, 3)
    for word in ("uuuu", "dddd", "uudd", "udud", "uddu", "duud", "uudu", "ddud"):
        yield f"motif_{word}", directions.count(word) / len(directions)
    yield "direction_word_entropy", word_entropy(directions)
    yield "sign_word_entropy", word_entropy(spaced(x > 0, 4, 3))
    yield "level_word_entropy", word_entropy(spaced(thirds, 3, 2))
    yield from {"mean_crossings": sign_changes(x), "median_crossings": sign_changes(x - np.median(x))}.items()
    for name, mask in {
        "above_mean": x > 0,
        "below_mean": x < 0,
        "rising": np.diff(x) > 0,
        "falling": np.diff(x) < 0,
    }.items():
        yield f"longest_{name}", max(runs(mask))
        yield f"typical_{name}", np.mean([np.log(age + 1) for run in runs(mask) for age in range(run)])
    levels = ("low", "middle", "high")
    for delay in (1, 5, 16):
        counts = stats.contingency.crosstab(thirds[:-delay], thirds[delay:], levels=[range(3)] * 2).count
        chances = counts / counts.sum(axis=1, keepdims=True)
        for a, b in ((0, 0), (1, 1), (2, 2), (0, 2), (2, 0)):
            yield f"{levels[a]}_to_{levels[b]}_delay{delay}", chances[a, b]
        yield f"determinant_delay{delay}", linalg.det(chances)
        if delay > 1:
            yield f"circulation_delay{delay}", sum(counts[a - 1, a] - counts[a, a - 1] for a in range(3)) / counts.sum()


def surprise(x):
    codings = (
        ("level", quantile_bins(x, 4), 4, 0),
        ("transition", quantile_bins(x, 3), 3, 1),
        ("direction", np.append(0, np.diff(x) > 0), 2, 2),
    )
    for (what, symbols, size, context), memory in itertools.product(codings, (10, 50)):
        text, values = symbols.tolist(), []
        for now in range(2, 230):
            followers = [
                text[i]
                for i in range(max(context, now - memory), now)
                if text[i - context : i] == text[now - context : now]
            ]
            values.append(-np.log((followers.count(text[now]) + 1) / (len(followers) + size)))
        yield f"{what}{memory}_mean", np.mean(values)
        yield f"{what}{memory}_sd", np.std(values)
        yield f"{what}{memory}_trend", line_slope(np.arange(228), values)
        yield f"{what}{memory}_lag1", autocorrelation(np.array(values), 1)
        yield f"{what}{memory}_coupling", pearson(values, abs(x[2:]))


@pytest.mark.parametrize("oracle", [entropy, symbolic, surprise])
def test_every_statistic_of_patterns_matches_its_definition(oracle):
    assert_family_matches(oracle.__name__, oracle)


@pytest.mark.parametrize("step_uv", [1e-6, 15])
def test_entropies_at_full_resolution_match_all_pairs(step_uv):
    x = np.round(generated_sweep() / step_uv) * step_uv
    features = features_of(x)
    assert features["entropy.full.approximate_m2_r0.2"] == pytest.approx(approximate_entropy(x, 2, 0.2 * x.std()))
    assert features["entropy.full.sample_m2_r0.2"] == pytest.approx(sample_entropy(x, 2, 0.2 * x.std()))


@pytest.mark.parametrize("length", [4, 63, 64, 65, 129, 2049, 2051, 2200])
def test_matches_are_counted_across_words_and_chunks_and_at_exactly_the_radius(length):
    x = np.random.default_rng(length).integers(0, 5, (1, length)).astype(float)
    for m, counts in enumerate(count_matches(x, 1.0, 3), 1):
        np.testing.assert_array_equal(counts[0], matches(x[0], m, 1.0).sum(axis=1))


def test_lempel_ziv_parses_the_textbook_example():
    assert count_phrases(b"0001101001000101") == len(["0", "001", "10", "100", "1000", "101"])
