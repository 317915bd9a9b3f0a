"""Logistic regression by Newton's method, for the many small fits where a library's overhead would dominate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.roc import labels_and_scores


@dataclass(frozen=True, eq=False)
class Logistic:
    """Coefficients are in the inputs' own units."""

    coefficients: FloatArray
    intercept: float

    def log_odds(self, X: ArrayLike) -> FloatArray:
        # Not a matrix product: BLAS rounds a row differently alone and in a batch.
        terms = np.ascontiguousarray(X, dtype=np.float64) * self.coefficients
        odds: FloatArray = terms.sum(axis=-1) + self.intercept
        return odds

    def predict(self, X: ArrayLike) -> FloatArray:
        """The probability of label 1 for each row; NaN for a row with a NaN."""
        probability: FloatArray = expit(self.log_odds(X))
        return probability

    def to_arrays(self, prefix: str = "") -> Arrays:
        return {f"{prefix}coefficients": self.coefficients, f"{prefix}intercept": np.array(self.intercept)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> "Logistic":
        return cls(arrays[f"{prefix}coefficients"], float(arrays[f"{prefix}intercept"]))


def fit_logistic(
    X: ArrayLike, y: ArrayLike, *, l2: float = 1.0, balanced: bool = False, standardise: bool = True
) -> Logistic:
    """Minimise the summed log loss plus `l2` / 2 times the squared coefficients: scikit-learn's C is 1 / `l2`.

    With `standardise`, the penalty applies to columns scaled to unit SD. The intercept is not penalised.
    """
    event, inputs = labels_and_scores(y, X)
    if inputs.ndim != 2 or not np.isfinite(inputs).all():
        raise ValueError("the inputs must be a (rows, columns) matrix of finite numbers")
    if event.all() or not event.any():
        raise ValueError("a logistic regression needs both classes")
    if l2 < 0:
        raise ValueError(f"the penalty cannot be negative, as {l2} is")
    constant = np.ptp(inputs, axis=0) == 0
    centre = np.where(constant, inputs[0], inputs.mean(axis=0))
    scale = np.where(constant, 1.0, inputs.std(axis=0)) if standardise else np.ones(centre.size)
    weights = np.where(event, 0.5 / event.mean(), 0.5 / (~event).mean()) if balanced else np.ones(event.size)
    design = np.column_stack([(inputs - centre) / scale, np.ones(event.size)])
    solved = newton(design, event.astype(np.float64), weights, np.append(np.full(centre.size, l2), 0.0))
    coefficients = solved[:-1] / scale
    return Logistic(coefficients, float(solved[-1] - coefficients @ centre))


def newton(
    design: FloatArray,
    target: FloatArray,
    weights: FloatArray | float = 1.0,
    penalty: FloatArray | float = 0.0,
    offset: FloatArray | float = 0.0,
) -> FloatArray:
    """The coefficients that minimise the penalised log loss. Targets may lie between 0 and 1."""

    def loss(at: FloatArray) -> tuple[float, FloatArray]:
        odds = design @ at + offset
        return float((weights * (np.logaddexp(0, odds) - target * odds)).sum() + (penalty * at) @ at / 2), odds

    beta = np.zeros(design.shape[1])
    current, odds = loss(beta)
    for _ in range(100):
        p = expit(odds)
        gradient = design.T @ (weights * (p - target)) + penalty * beta
        hessian = (design.T * (weights * p * (1 - p))) @ design
        hessian.flat[:: beta.size + 1] += penalty + 1e-10  # keeps a constant or repeated column solvable
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-11:
            return beta - step
        for _ in range(60):
            trial, trial_odds = loss(beta - step)
            if trial < current:
                break
            step = step / 2
        else:
            break
        beta, current, odds = beta - step, trial, trial_odds
    return beta
