import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn import metrics

from evokebase_analysis import stats

tied_rows = st.lists(st.tuples(st.integers(0, 1), st.integers(0, 5), st.integers(0, 5)), max_size=30).map(
    lambda rows: np.array([(0, 1, 2), (0, 3, 1), (1, 2, 2), (1, 4, 0), *rows]).T
)


@given(tied_rows)
def test_auc_and_curve_match_scikit_learn_with_ties(rows):
    y, a, b = rows
    expected = [metrics.roc_auc_score(y, a), metrics.roc_auc_score(y, b)]
    assert stats.auc(y, a) == pytest.approx(expected[0])
    assert stats.auc_columns(y, np.column_stack([a, b])) == pytest.approx(expected)
    assert stats.weighted_aucs(y, a, [b + 1])[0] == pytest.approx(metrics.roc_auc_score(y, a, sample_weight=b + 1))
    curve = stats.roc_curve(y, a)
    ours = [curve.false_positive_rate, curve.true_positive_rate, curve.thresholds]
    np.testing.assert_allclose(ours, metrics.roc_curve(y, a, drop_intermediate=False))


def test_auc_of_one_class_is_not_a_number():
    assert np.isnan(stats.auc([1, 1], [0.2, 0.4]))
    assert np.isnan(stats.weighted_aucs([0, 1], [0.2, 0.4], [[True, False]])).all()


@pytest.mark.parametrize(
    ("y", "scores", "cause"),
    [([0, -1], [1, 2], "0 or 1"), ([0, 1], [1, np.nan], "NaN"), ([0, 1], [1], "do not match")],
)
def test_unlabelled_rows_and_missing_scores_are_refused(y, scores, cause):
    with pytest.raises(ValueError, match=cause):
        stats.auc(y, scores)


@given(tied_rows)
def test_delong_matches_the_direct_pairwise_formula(rows):
    y, *scores = rows
    kernel = np.array([[[(p > n) + (p == n) / 2 for n in s[y == 0]] for p in s[y == 1]] for s in scores])
    covariance = np.cov(kernel.mean(axis=2)) / kernel.shape[1] + np.cov(kernel.mean(axis=1)) / kernel.shape[2]
    variance, difference = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1], np.mean(kernel[0] - kernel[1])
    result = stats.delong_test(y, *scores)
    assert (result.difference, result.standard_error**2) == pytest.approx((difference, variance))
    if variance > 1e-12:
        z = difference / np.sqrt(variance)
        assert result.p_value == pytest.approx(2 * norm.sf(abs(z)))
        assert stats.delong_test(y, *scores, alternative="greater").p_value == pytest.approx(norm.sf(z))
        assert stats.delong_test(y, *scores, alternative="less").p_value == pytest.approx(norm.cdf(z))


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_delong_rejects_one_in_twenty_equally_good_models(alternative):
    rng, y = np.random.default_rng(0), np.arange(300) < 45
    pairs = y + rng.normal(size=(3000, 1, 300)) + rng.normal(size=(3000, 2, 300))
    rate = np.mean([stats.delong_test(y, a, b, alternative=alternative).p_value < 0.05 for a, b in pairs])
    assert rate == pytest.approx(0.05, abs=0.012)


def test_delong_finds_no_difference_between_a_model_and_itself():
    assert stats.delong_test([0, 0, 1, 1], [1, 3, 2, 4], [2, 6, 4, 8]).p_value == 1


def test_light_statistics_load_no_compiler():
    code = "import sys; from evokebase_analysis.stats import auc; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
