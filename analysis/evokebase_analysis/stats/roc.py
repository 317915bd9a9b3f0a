"""ROC curves, the area under them, and DeLong's test of two areas on the same rows."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evokebase_analysis.signals import FloatArray


def labels_and_scores(y: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.bool_], FloatArray]:
    """The events as a mask and the scores as floats. Refuses what would give a wrong number in silence."""
    labels, values = np.asarray(y), np.asarray(scores, dtype=np.float64)
    if labels.ndim != 1 or values.shape[:1] != labels.shape:
        raise ValueError(f"scores of shape {values.shape} do not match labels of shape {labels.shape}")
    event: NDArray[np.bool_] = labels == 1
    if not (event | (labels == 0)).all():
        raise ValueError("labels must be 0 or 1")
    if np.isnan(values).any():
        raise ValueError("scores must not be NaN")
    return event, values


def _placements(values: FloatArray, among: FloatArray) -> FloatArray:
    """The share of `among` below each value, a tie counting half."""
    ordered = np.sort(among)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2.0 * ordered.size)


def auc(y: ArrayLike, scores: ArrayLike) -> float:
    """The chance that an event scores above a non-event, a tie counting half. NaN without both classes."""
    event, values = labels_and_scores(y, scores)
    if values.ndim != 1:
        raise ValueError("there must be one score a row; `auc_columns` takes a matrix")
    if event.all() or not event.any():
        return math.nan
    return float(_placements(values[event], values[~event]).mean())


def auc_columns(y: ArrayLike, scores: ArrayLike) -> FloatArray:
    """The AUC of each column of a (rows, columns) matrix."""
    from scipy.stats import rankdata

    event, values = labels_and_scores(y, scores)
    events, others = int(event.sum()), int((~event).sum())
    if not events or not others:
        return np.full(values.shape[1:], np.nan)
    rank_sums: FloatArray = rankdata(values, axis=0)[event].sum(axis=0)
    return (rank_sums - events * (events + 1) / 2) / (events * others)


def weighted_aucs(y: ArrayLike, scores: ArrayLike, weights: ArrayLike) -> FloatArray:
    """One AUC for each row of a (draws, rows) matrix of counts or masks. NaN for a draw that lacks a class."""
    event, values = labels_and_scores(y, scores)
    counts = np.asarray(weights)
    others = np.flatnonzero(~event)
    others = others[np.argsort(values[others])]
    below = np.zeros((counts.shape[0], others.size + 1))
    np.cumsum(counts[:, others], axis=1, out=below[:, 1:])
    left, right = (values[others].searchsorted(values[event], side) for side in ("left", "right"))
    won = (counts[:, event] * (below[:, left] + below[:, right])).sum(axis=1) / 2
    pairs = counts[:, event].sum(axis=1) * below[:, -1]
    areas: FloatArray = np.divide(won, pairs, out=np.full(pairs.shape, np.nan), where=pairs > 0)
    return areas


@dataclass(frozen=True, eq=False)
class RocCurve:
    """From (0, 0) to (1, 1). A score at or above the threshold counts as positive."""

    false_positive_rate: FloatArray
    true_positive_rate: FloatArray
    thresholds: FloatArray


def roc_curve(y: ArrayLike, scores: ArrayLike) -> RocCurve:
    event, values = labels_and_scores(y, scores)
    if event.all() or not event.any():
        raise ValueError("a ROC curve needs both classes")
    thresholds = np.unique(values)[::-1]

    def rate(group: FloatArray) -> FloatArray:
        return np.concatenate([[0.0], (group.size - np.sort(group).searchsorted(thresholds)) / group.size])

    return RocCurve(rate(values[~event]), rate(values[event]), np.concatenate([[np.inf], thresholds]))


@dataclass(frozen=True)
class DeLong:
    auc_a: float
    auc_b: float
    difference: float
    """`auc_a` less `auc_b`."""
    standard_error: float
    z: float
    p_value: float


def delong_test(
    y: ArrayLike,
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    *,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
) -> DeLong:
    """DeLong, DeLong and Clarke-Pearson's (1988) test; "greater" asks whether A's AUC is above B's.

    It assumes independent rows. Where a patient has several, see `auc_difference_interval`.
    """
    if alternative not in ("two-sided", "greater", "less"):
        raise ValueError(f"the alternative must be 'two-sided', 'greater' or 'less', not {alternative!r}")
    event, a = labels_and_scores(y, scores_a)
    _, b = labels_and_scores(y, scores_b)
    if a.ndim != 1 or b.ndim != 1:
        raise ValueError("there must be one score a row")
    if min(event.sum(), (~event).sum()) < 2:
        raise ValueError("DeLong's test needs at least two rows of each class")
    wins_a, wins_b = _placements(a[event], a[~event]), _placements(b[event], b[~event])
    losses = _placements(a[~event], a[event]) - _placements(b[~event], b[event])
    auc_a, auc_b = float(wins_a.mean()), float(wins_b.mean())
    difference = auc_a - auc_b
    error = math.sqrt((wins_a - wins_b).var(ddof=1) / wins_a.size + losses.var(ddof=1) / losses.size)
    if error < 1e-12 and abs(difference) < 1e-12:
        return DeLong(auc_a, auc_b, 0.0, 0.0, 0.0, 1.0)
    z = difference / error if error else math.copysign(math.inf, difference)
    tail = {"two-sided": abs(z), "greater": z, "less": -z}[alternative]
    p_value = math.erfc(tail / math.sqrt(2)) * (1.0 if alternative == "two-sided" else 0.5)
    return DeLong(auc_a, auc_b, difference, error, z, p_value)
