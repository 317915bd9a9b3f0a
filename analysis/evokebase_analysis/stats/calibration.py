"""Turning scores into risks, and checking that risks mean what they say."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.logistic import newton
from evokebase_analysis.stats.roc import labels_and_scores

_EDGE = 1e-4
_LEAST_SLOPE = 1e-3


def logit(probability: ArrayLike) -> FloatArray:
    """Log odds, with 0 and 1 moved inwards so that they stay finite."""
    p = np.clip(np.asarray(probability, dtype=np.float64), _EDGE, 1 - _EDGE)
    odds: FloatArray = np.log(p / (1 - p))
    return odds


@dataclass(frozen=True)
class Platt:
    slope: float
    intercept: float

    def predict(self, scores: ArrayLike) -> FloatArray:
        probability: FloatArray = expit(self.slope * np.asarray(scores, dtype=np.float64) + self.intercept)
        return probability

    def to_arrays(self, prefix: str = "") -> Arrays:
        return {f"{prefix}platt": np.array([self.slope, self.intercept])}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> "Platt":
        return cls(*arrays[f"{prefix}platt"].tolist())


def fit_platt(y: ArrayLike, scores: ArrayLike) -> Platt:
    """Platt's (1999) sigmoid with his smoothed targets. Give it out-of-fold scores, and probabilities as `logit`s.

    The slope stays positive: scores with no signal give about the base rate, and are never turned upside down.
    """
    event, values = labels_and_scores(y, scores)
    if not values.size or not np.isfinite(values).all():
        raise ValueError("calibration needs finite scores")
    events, others = event.sum(), (~event).sum()
    target = np.where(event, (events + 1) / (events + 2), 1 / (others + 2))
    centre, scale = values.mean(), values.std() if np.ptp(values) else 1.0
    z, ones = (values - centre) / scale, np.ones((values.size, 1))
    slope, intercept = newton(np.column_stack([z, ones]), target)
    if slope < _LEAST_SLOPE:
        slope, intercept = _LEAST_SLOPE, newton(ones, target, offset=_LEAST_SLOPE * z)[0]
    return Platt(float(slope / scale), float(intercept - slope * centre / scale))


def _risks(y: ArrayLike, probability: ArrayLike) -> tuple[NDArray[np.bool_], FloatArray]:
    event, p = labels_and_scores(y, probability)
    if not p.size or ((p < 0) | (p > 1)).any():
        raise ValueError("probabilities between 0 and 1 are needed")
    return event, p


@dataclass(frozen=True)
class Calibration:
    slope: float
    """1 is ideal; under 1 the risks are too extreme. NaN where the classes do not overlap."""
    intercept: float
    """With the slope held at 1. 0 is ideal; under 0 the risks are too high."""
    brier: float


def measure_calibration(y: ArrayLike, probability: ArrayLike) -> Calibration:
    event, p = _risks(y, probability)
    target, odds, ones = event.astype(np.float64), logit(p), np.ones((p.size, 1))
    slope = intercept = math.nan
    if event.any() and not event.all():
        intercept = float(newton(ones, target, offset=odds)[0])
        if odds[event].min() < odds[~event].max() and odds[~event].min() < odds[event].max():
            slope = float(newton(np.column_stack([odds - odds.mean(), ones]), target)[0])
    return Calibration(slope, intercept, float(np.mean((p - target) ** 2)))


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    predicted: FloatArray
    observed: FloatArray
    count: NDArray[np.intp]
    group: NDArray[np.intp]
    """The point to which each row belongs."""


def calibration_curve(y: ArrayLike, probability: ArrayLike, bins: int = 10) -> CalibrationCurve:
    """Groups of about equal size. Tied risks stay together, so there may be fewer than `bins`."""
    event, p = _risks(y, probability)
    edges = np.quantile(p, np.linspace(0, 1, bins + 1))[1:-1]
    _, group, count = np.unique(edges.searchsorted(p), return_inverse=True, return_counts=True)
    return CalibrationCurve(np.bincount(group, p) / count, np.bincount(group, event) / count, count, group)


def positives_at(y: ArrayLike, scores: ArrayLike, thresholds: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The counts of true and of false positives, where a score at or above the threshold is positive."""
    event, values = labels_and_scores(y, scores)
    cuts = np.atleast_1d(np.asarray(thresholds, dtype=np.float64))
    true, false = (group.size - np.sort(group).searchsorted(cuts) for group in (values[event], values[~event]))
    return true, false


@dataclass(frozen=True, eq=False)
class DecisionCurve:
    """Net benefit, in true positives a case. Treating none has a net benefit of 0."""

    thresholds: FloatArray
    model: FloatArray
    treat_all: FloatArray


def decision_curve(y: ArrayLike, probability: ArrayLike, thresholds: ArrayLike | None = None) -> DecisionCurve:
    """Vickers and Elkin (2006). By default the thresholds are 1% to 99%."""
    event, p = _risks(y, probability)
    cuts = np.arange(1, 100) / 100 if thresholds is None else np.asarray(thresholds, dtype=np.float64)
    if ((cuts < 0) | (cuts >= 1)).any():
        raise ValueError("thresholds must be at least 0 and under 1")
    true, false = positives_at(event, p, cuts)
    harm = cuts / (1 - cuts)
    return DecisionCurve(cuts, (true - false * harm) / p.size, event.mean() - (1 - event.mean()) * harm)
