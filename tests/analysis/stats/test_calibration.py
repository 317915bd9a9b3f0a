import numpy as np
import pytest
from scipy.special import expit
from sklearn.calibration import _sigmoid_calibration, calibration_curve
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, confusion_matrix
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.discrete.discrete_model import Logit

from evokebase_analysis import stats
from evokebase_analysis.bundle import Bundle

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 4)) * [1, 10, 0.1, 0] + [0, 50, 1, 0.1]
ODDS = X[:, 0] + (X[:, 1] - 50) / 20
Y = (RNG.random(400) < expit(0.6 * ODDS - 1)).astype(int)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("standardise", [False, True])
def test_logistic_regression_matches_scikit_learn_after_storage(balanced, standardise):
    theirs = LogisticRegression(C=0.2, class_weight="balanced" if balanced else None, solver="newton-cg", tol=1e-10)
    theirs = make_pipeline(StandardScaler(with_std=standardise), theirs).fit(X, Y)
    ours = stats.fit_logistic(X, Y, l2=5, balanced=balanced, standardise=standardise)
    stored = Bundle.from_bytes(Bundle(arrays=ours.to_arrays("m/")).to_bytes())
    assert stats.Logistic.from_arrays(stored.arrays, "m/").predict(X) == pytest.approx(theirs.predict_proba(X)[:, 1])


def test_separated_classes_still_give_finite_coefficients():
    model = stats.fit_logistic([[0], [1], [2], [3]], [0, 0, 1, 1], l2=0)
    assert model.predict([[0], [1.5], [3]]) == pytest.approx([0, 0.5, 1], abs=1e-3)


def test_platt_matches_scikit_learn():
    platt = stats.Platt.from_arrays(stats.fit_platt(Y, ODDS).to_arrays())
    assert (-platt.slope, -platt.intercept) == pytest.approx(_sigmoid_calibration(ODDS, Y), abs=1e-4)


@pytest.mark.parametrize("scores", [-ODDS, np.full(400, 0.3)])
def test_useless_scores_calibrate_to_the_base_rate_and_are_not_inverted(scores):
    platt = stats.fit_platt(Y, scores)
    assert platt.slope > 0
    assert platt.predict(scores) == pytest.approx(Y.mean(), abs=0.005)


def test_slope_intercept_and_brier_match_statsmodels_and_scikit_learn():
    ours = stats.measure_calibration(Y, expit(ODDS))
    assert ours.slope == pytest.approx(Logit(Y, np.column_stack([ODDS, np.ones(400)])).fit(disp=0).params[0])
    assert ours.intercept == pytest.approx(Logit(Y, np.ones(400), offset=ODDS).fit(disp=0).params[0])
    assert ours.brier == pytest.approx(brier_score_loss(Y, expit(ODDS)))


def test_the_slope_of_separated_classes_is_undefined():
    assert np.isnan(stats.measure_calibration([0, 0, 1, 1], [0.1, 0.2, 0.7, 0.9]).slope)


def test_the_calibration_curve_matches_scikit_learn():
    ours = stats.calibration_curve(Y, expit(ODDS), 8)
    theirs = calibration_curve(Y, expit(ODDS), n_bins=8, strategy="quantile")
    np.testing.assert_allclose([ours.observed, ours.predicted], theirs)


def test_net_benefit_weighs_false_positives_by_the_odds_of_the_threshold():
    risk = expit(ODDS).round(1)
    _, false, _, true = confusion_matrix(Y, risk >= 0.2).ravel()
    curve = stats.decision_curve(Y, risk, [0.2, Y.mean()])
    assert curve.model[0] == pytest.approx((true - false / 4) / 400)
    assert curve.treat_all[1] == pytest.approx(0)
