import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.stats import norm
from sklearn.metrics import mutual_info_score

from evokebase_analysis.stats import correlation_clusters, mutual_information
from evokebase_analysis.stats.tables import bin_columns


@given(st.lists(st.integers(-4, 4) | st.floats(-1e308, 1e308), min_size=1, max_size=80), st.integers(2, 12))
def test_bins_keep_order_keep_ties_together_and_agree_with_their_edges(values, bins):
    x = np.array(values, dtype=float)
    binned = bin_columns(x[:, None], bins)
    codes, distinct = binned.codes[0], np.unique(x).size
    np.testing.assert_array_equal(codes, binned.edges[0].searchsorted(x))
    assert np.unique(codes).tolist() == list(range(codes.max() + 1))
    assert codes.max() + 1 == distinct if distinct <= bins else 2 <= codes.max() + 1 <= bins


def test_bins_hold_equal_counts_and_a_common_value_gets_its_own():
    x = np.random.default_rng(0).normal(size=(800, 1))
    assert np.bincount(bin_columns(x, 8).codes[0]).tolist() == [100] * 8
    x[:240] = 100.0
    codes = bin_columns(x, 8).codes[0]
    assert codes[240:].max() < codes[0]


def test_discrete_columns_match_scikit_learn_less_the_stated_correction():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=600)
    X = np.where(rng.random((600, 5)) < 0.3, y[:, None], rng.integers(4, size=(600, 5)))
    expected = [mutual_info_score(column, y) - 3 / (2 * 600) for column in X.T]
    np.testing.assert_allclose(mutual_information(X, y), expected, atol=1e-12)


@pytest.mark.parametrize("shift", [0.0, 0.5, 1.5])
def test_two_normal_classes_give_their_analytic_information(shift):
    rng = np.random.default_rng(1)
    y = rng.random(40_000) < 0.3

    def surprise(x):
        density = 0.7 * norm.pdf(x) + 0.3 * norm.pdf(x, shift)
        return -density * np.log(density)

    exact = integrate.quad(surprise, -10, 12)[0] - norm.entropy()
    X = rng.normal(size=(y.size, 8)) + shift * y[:, None]
    assert mutual_information(X, y).mean() == pytest.approx(exact, rel=0.03, abs=1e-4)


def test_information_ignores_scale_row_order_and_the_names_of_the_labels():
    rng = np.random.default_rng(2)
    y = rng.integers(2, size=300)
    X = (rng.normal(size=(300, 6)) * (1 + y[:, None])).round(1)
    expected, order = mutual_information(X, y), rng.permutation(300)
    assert expected.min() > 0.01
    for same in (
        mutual_information(np.exp(X), y),
        mutual_information(X[order].astype(np.float32), y[order]),
        mutual_information(X.tolist(), np.array(["worse", "stable"])[y]),
        mutual_information(np.asfortranarray(X), 2 * y - 1),
    ):
        np.testing.assert_allclose(same, expected, atol=1e-12)


def test_ties_in_sorted_rows_say_nothing_and_the_label_itself_says_all():
    y = np.repeat([0, 1], 200)
    X = np.column_stack([np.ones(400), np.tile([0, 0, 0, 1], 100), y])
    np.testing.assert_allclose(mutual_information(X, y), [0, 0, np.log(2)], atol=1e-12)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([[1, 2], [3, np.nan]], [0, 1], "first in column 1"),
        ([[np.inf], [1]], [0, 1], "NaN or inf"),
        ([1, 2], [0, 1], "table"),
        (np.empty((0, 3)), [], "table"),
        ([[1], [2]], [0, 1, 1], "one label for each"),
        ([[1], [2]], [1, 1], "one class"),
        ([[1], [2], [3]], [0, 1, 2], "3 different values"),
        ([[1], [2]], [0, np.nan], "without a label"),
        ([[1], [2]], ["a", None], "without a label"),
    ],
)
def test_bad_input_is_refused_with_its_cause(X, y, message):
    with pytest.raises(ValueError, match=message):
        mutual_information(X, y)


def test_clusters_join_copies_of_either_sign_and_leave_the_rest():
    a, b, noise = np.random.default_rng(3).normal(size=(3, 2000))
    flat = np.full(2000, 0.1)
    # The correlations with `a` are -0.96 and 0.8.
    X = np.column_stack([b, a, 5 - 1e6 * (a + 0.3 * noise), flat, a + 0.75 * noise[::-1], flat, b])
    assert correlation_clusters(X).tolist() == [0, 1, 1, 3, 4, 5, 0]
    assert correlation_clusters(X, 0.3).tolist() == [0, 1, 1, 3, 1, 5, 0]
    assert correlation_clusters(X, 0).tolist() == [0, 1, 2, 3, 4, 5, 0]
    assert correlation_clusters(X[:, :1]).tolist() == [0]
