"""From a visit's inputs to the columns of one muscle's model. All that is learnt here comes from training rows."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.mep.inputs import HISTORY, MUSCLES
from evokebase_analysis.signals import FloatArray

Rows = NDArray[np.intp]

LITERATURE = 4
"""The first columns: left and right latency, EDSS and age. The history follows, and then the waveform features."""
ABSENT_LATENCY_MS = 100.0
"""The end of the sweep: a forest then ranks an absent response beyond the slowest one."""
_FEATURES_AT_ONCE = 128


def history_of(muscle: str) -> list[int]:
    """The positions in `history` of the patient's own entries and this muscle's."""
    others = tuple(f"{other.lower()}_" for other in MUSCLES if other != muscle)
    return [index for index, name in enumerate(HISTORY) if not name.startswith(others)]


def sides(muscle: str) -> slice:
    left, right = MUSCLES[muscle]
    return slice(left, right + 1)


def quartiles(values: NDArray[Any]) -> FloatArray:
    """The three quartiles of each row's finite values, as (3, rows); NaN for a row with none."""
    finite = np.isfinite(values)
    if not values.shape[1]:
        return np.full((3, len(values)), np.nan)
    ordered = np.sort(values if finite.all() else np.where(finite, values, np.nan), axis=1)
    at = np.maximum(finite.sum(axis=1, keepdims=True) - 1, 0) * np.array([0.25, 0.5, 0.75])
    low, high = (np.take_along_axis(ordered, end(at).astype(np.intp), 1).astype(float) for end in (np.floor, np.ceil))
    between: FloatArray = (low + (high - low) * (at % 1)).T
    return between


def feature_blocks(inputs: Arrays, rows: Rows, muscle: str) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The bank in pieces that fit the processor's cache, each as (features, left sweeps then right sweeps)."""
    features = inputs["features"]
    for first in range(0, features.shape[2], _FEATURES_AT_ONCE):
        piece = slice(first, first + _FEATURES_AT_ONCE)
        block = np.ascontiguousarray(features[rows, sides(muscle), piece].T)
        yield piece, block.reshape(len(block), -1)


def robust_sigmoid(values: NDArray[Any], median: NDArray[Any], scale: NDArray[Any]) -> NDArray[Any]:
    """The paper's equation 1. A value that is not finite counts as the median."""
    with np.errstate(over="ignore", invalid="ignore"):
        squashed: NDArray[Any] = 1 / (1 + np.exp((median - values) / scale))
    squashed[~np.isfinite(values)] = 0.5
    return squashed


def _measured(inputs: Arrays, rows: Rows, muscle: str) -> FloatArray:
    """The literature and history columns, NaN where unknown or absent."""
    latency_ms = np.where(inputs["absent"][rows, sides(muscle)] > 0, np.nan, inputs["latency_ms"][rows, sides(muscle)])
    history = inputs["history"][rows][:, history_of(muscle)]
    return np.column_stack([latency_ms, inputs["edss"][rows], inputs["age_years"][rows], history]).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Recipe:
    """How one muscle's columns are made."""

    muscle: str
    usual: FloatArray
    """(3, columns): the training quartiles of the literature and history columns."""
    feature: NDArray[np.int64]
    """The waveform features' positions in the bank, the most important first."""
    median: FloatArray
    scale: FloatArray

    @classmethod
    def fit(cls, inputs: Arrays, rows: Rows, muscle: str, features: Any = (), iqr_factor: float = 1.35) -> "Recipe":
        feature = np.array(features, dtype=np.int64)
        low, median, high = quartiles(_waveform(inputs, rows, muscle, feature).reshape(2 * len(rows), -1).T)
        return cls(muscle, quartiles(_measured(inputs, rows, muscle).T), feature, median, (high - low) * iqr_factor)

    def top(self, count: int) -> "Recipe":
        return Recipe(self.muscle, self.usual, self.feature[:count], self.median[:count], self.scale[:count])

    def measured(self, inputs: Arrays, rows: Rows) -> FloatArray:
        return _measured(inputs, rows, self.muscle)

    def waveform(self, inputs: Arrays, rows: Rows) -> FloatArray:
        """Each feature through the sigmoid, left and right summed: from 0 to 2, with the median near 1."""
        values = _waveform(inputs, rows, self.muscle, self.feature)
        summed: FloatArray = robust_sigmoid(values, self.median, self.scale).sum(axis=1)
        return summed

    def table(self, inputs: Arrays, rows: Rows, *, history: bool = False) -> FloatArray:
        """The forest's columns. What is unknown takes the training median."""
        known = self.measured(inputs, rows)
        known = np.where(np.isfinite(known), known, np.nan_to_num(self.usual[1]))
        known[:, :2][inputs["absent"][rows, sides(self.muscle)] > 0] = ABSENT_LATENCY_MS
        return np.column_stack([known if history else known[:, :LITERATURE], self.waveform(inputs, rows)])

    def linear_table(self, inputs: Arrays, rows: Rows) -> FloatArray:
        """For a logistic regression, where 100 ms would be an outlier: absent responses get a column of their own."""
        table, absent = self.table(inputs, rows), inputs["absent"][rows, sides(self.muscle)] > 0
        table[:, :2] = np.where(absent, np.nan_to_num(self.usual[1, :2]), table[:, :2])
        return np.column_stack([absent.sum(axis=1), table])

    def to_arrays(self, prefix: str) -> Arrays:
        return {prefix + field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @classmethod
    def from_arrays(cls, muscle: str, arrays: Arrays, prefix: str) -> "Recipe":
        return cls(muscle, *(arrays[prefix + field.name] for field in fields(cls)[1:]))


def _waveform(inputs: Arrays, rows: Rows, muscle: str, feature: NDArray[np.int64]) -> FloatArray:
    """(rows, sides, features). A model with no waveform features never touches the bank."""
    if not feature.size:
        return np.empty((len(rows), 2, 0))
    return np.asarray(inputs["features"][np.ix_(rows, np.array(MUSCLES[muscle]), feature)], dtype=np.float64)
