"""The paper's logistic model on chosen derivations, and the challenger on all of them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.eeg.montage import touching
from evokebase_analysis.eeg.names import BANDS_HZ, ELECTRODES, FALLS_WITH_CHANGE, FEATURES, lost_electrodes
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.logistic import Logistic, fit_logistic

CHALLENGER_INPUTS = (*(f"Change index, {band}" for band in BANDS_HZ), "Change index, top three")
_DIRECTIONS = np.array([-1.0 if name in FALLS_WITH_CHANGE else 1.0 for name in FEATURES])
_SMALLEST_CHANGE = 0.01
"""Added before the logarithm; a minute of stationary noise gives more."""


def feature_rows(names: Sequence[str]) -> list[int]:
    return [list(FEATURES).index(name) for name in names]


def filled(features: FloatArray) -> FloatArray:
    """Training rows of (cases, features, derivations), a lost derivation taking the other cases' median."""
    if np.isfinite(features).all():
        return features
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.where(np.isfinite(features), features, np.nan_to_num(np.nanmedian(features, axis=0)))


def derivation_aucs(features: FloatArray, label: NDArray[np.int64]) -> FloatArray:
    """(features, derivations), in each feature's own direction. A pair with a lost derivation counts as a tie."""
    directed = features * _DIRECTIONS[:, None]
    others = directed[label == 0]
    lead = sum(((row > others).sum(axis=0) - (row < others).sum(axis=0)) for row in directed[label == 1])
    aucs: FloatArray = 0.5 + lead / (2.0 * len(others) * (label == 1).sum())
    return np.where(np.isfinite(features).any(axis=0), aucs, -1.0)


@dataclass(frozen=True, eq=False)
class Picked:
    """A logistic model on one derivation for each of its features."""

    rows: NDArray[np.int64]
    derivations: NDArray[np.int64]
    logistic: Logistic

    def inputs(self, features: FloatArray) -> FloatArray:
        return features[:, self.rows, self.derivations]

    def predict(self, features: FloatArray) -> FloatArray:
        return self.logistic.predict(self.inputs(features))


@dataclass(frozen=True, eq=False)
class Training:
    """What every model of one training set shares."""

    features: FloatArray
    aucs: FloatArray
    label: NDArray[np.int64]
    penalty: float

    @classmethod
    def of(cls, features: FloatArray, label: NDArray[np.int64], penalty: float) -> "Training":
        return cls(filled(features), derivation_aucs(features, label), label, penalty)

    def fit(self, rows: Sequence[int], without: str = "") -> Picked:
        aucs = np.where(touching(without), -2.0, self.aucs[rows]) if without else self.aucs[rows]
        derivations = aucs.argmax(axis=1)
        logistic = fit_logistic(self.features[:, rows, derivations], self.label, l2=self.penalty)
        return Picked(np.array(rows), derivations, logistic)


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The model, and for each electrode that it reads a stand-in that was trained without that electrode."""

    main: Picked
    stand_ins: dict[str, Picked]

    @classmethod
    def fit(cls, training: Training, names: Sequence[str], electrodes: Sequence[str] = ELECTRODES) -> "PaperModel":
        rows = feature_rows(names)
        main = training.fit(rows)
        return cls(main, {e: training.fit(rows, e) for e in electrodes if touching(e)[main.derivations].any()})

    def serving(self, features: FloatArray) -> Picked:
        """For one case's (features, derivations)."""
        formed = np.isfinite(features[0])
        lost = [] if formed[self.main.derivations].all() else lost_electrodes(formed)
        return next((self.stand_ins[e] for e in lost if e in self.stand_ins), self.main)

    def predict(self, features: FloatArray) -> FloatArray:
        probability = self.main.predict(features)
        for row in np.flatnonzero(np.isnan(probability)):
            probability[row] = self.serving(features[row]).predict(features[[row]])[0]
        return probability

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {"rows": self.main.rows}
        for name, picked in {"main": self.main, **self.stand_ins}.items():
            arrays |= {f"{name}.derivations": picked.derivations, **picked.logistic.to_arrays(f"{name}.")}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PaperModel":
        def picked(name: str) -> Picked:
            return Picked(arrays["rows"], arrays[f"{name}.derivations"], Logistic.from_arrays(arrays, f"{name}."))

        return cls(picked("main"), {e: picked(e) for e in ELECTRODES if f"{e}.derivations" in arrays})


def pooled_change(change: FloatArray) -> FloatArray:
    """From (cases, bands, derivations) to the challenger's inputs. No derivation is chosen, and any may be lost."""
    present = np.isfinite(change)
    known = np.where(present, change, 0.0)
    with np.errstate(invalid="ignore"):
        means = known.sum(axis=2) / present.sum(axis=2)
    return np.column_stack([means, np.sort(known[:, -1], axis=1)[:, -3:].mean(axis=1)])


def challenger_inputs(change: FloatArray) -> FloatArray:
    return np.log(pooled_change(change) + _SMALLEST_CHANGE)


def fit_challenger(change: FloatArray, label: NDArray[np.int64], penalty: float) -> Logistic:
    """Its inputs overlap, so it is never fitted without a penalty."""
    return fit_logistic(challenger_inputs(change), label, l2=max(penalty, 1.0))
