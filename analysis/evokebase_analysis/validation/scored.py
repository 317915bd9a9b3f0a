"""Held-out predictions, and how well they rank.

Only cases that one and the same model scored are compared. Models of different folds differ in level, and in a small
cohort a fold with more events is scored by a model that saw fewer, so pooling would put a useless model under 0.5
(Parker, Günter and Bedo 2007). Across centres, pooling would reward a model for recognising the centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Json
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.intervals import Interval, patient_draws, percentile_interval, separated_interval
from evokebase_analysis.stats.roc import weighted_aucs
from evokebase_analysis.validation.inputs import FEWEST_PATIENTS

DRAWS = 1000
_BAND_DRAWS = 200
_NUDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Scored:
    label: NDArray[np.int64]
    probability: FloatArray
    """NaN for a case that was not scored."""
    patient: NDArray[Any]
    stratum: NDArray[Any]
    """Which model scored the case: its fold, or its centre."""
    seed: int = 0

    def take(self, rows: NDArray[Any]) -> "Scored":
        return Scored(self.label[rows], self.probability[rows], self.patient[rows], self.stratum[rows], self.seed)

    def known(self) -> "Scored":
        return self.take(np.isfinite(self.probability))

    def patients_by_class(self) -> list[int]:
        return [np.unique(self.patient[self.label == label]).size for label in (0, 1)]

    def counts(self) -> Json:
        return {
            "cases": self.label.size,
            "patients": np.unique(self.patient).size,
            "events": int(self.label.sum()),
            "event_patients": self.patients_by_class()[1],
        }

    def comparable(self) -> list[NDArray[np.bool_]]:
        """The rows of each stratum that has both classes."""
        strata = (self.stratum == name for name in np.unique(self.stratum))
        return [rows for rows in strata if np.ptp(self.label[rows])]

    def too_few(self) -> bool:
        comparable = self.take(np.any([np.zeros(self.label.size, dtype=bool), *self.comparable()], axis=0))
        return min(comparable.patients_by_class()) < FEWEST_PATIENTS

    def draws(self, draws: int) -> Iterator[NDArray[np.int64]]:
        return patient_draws(self.patient, draws, self.seed)

    def once(self) -> NDArray[np.int64]:
        """The draw that takes every case once."""
        return np.ones((1, self.label.size), dtype=np.int64)


def _aucs(scored: Scored, counts: NDArray[np.int64]) -> FloatArray:
    won, pairs = np.zeros((2, counts.shape[0]))
    for rows in scored.comparable():
        label, drawn = scored.label[rows], counts[:, rows]
        here = drawn[:, label == 1].sum(axis=1) * drawn[:, label == 0].sum(axis=1)
        won += np.nan_to_num(weighted_aucs(label, scored.probability[rows], drawn)) * here
        pairs += here
    areas: FloatArray = np.divide(won, pairs, out=np.full(pairs.shape, np.nan), where=pairs > 0)
    return areas


def discrimination(scored: Scored) -> Json:
    """The counts of what was scored, and the AUC with its interval; None for the AUC where patients are too few."""
    known = scored.known()
    figures = known.counts() | {"unscored": scored.label.size - known.label.size, "auc": None}
    if known.too_few():
        return figures
    area = float(_aucs(known, known.once())[0])
    if area in (0.0, 1.0):
        interval = separated_interval(area, sum(min(known.take(r).patients_by_class()) for r in known.comparable()))
    else:
        interval = percentile_interval(area, np.concatenate([_aucs(known, c) for c in known.draws(DRAWS)]))
    return figures | {"auc": vars(interval)}


def auc_gain(scored: Scored, reference: Scored) -> Interval | None:
    """One AUC less the other, on the cases that both scored and on the same draws of patients."""
    both = np.isfinite(scored.probability) & np.isfinite(reference.probability)
    a, b = scored.take(both), reference.take(both)
    if a.too_few():
        return None
    gains = np.concatenate([_aucs(a, counts) - _aucs(b, counts) for counts in (a.once(), *a.draws(DRAWS))])
    return percentile_interval(float(gains[0]), gains[1:])


def _sensitivities(scored: Scored, counts: NDArray[np.int64], at: FloatArray) -> FloatArray:
    """The strata's curves, averaged vertically and weighted by their pairs, so that the area is that of `_aucs`."""
    total, pairs = np.zeros((counts.shape[0], at.size)), np.zeros((counts.shape[0], 1))
    for rows in scored.comparable():
        _, level = np.unique(-scored.probability[rows], return_inverse=True)
        event = scored.label[rows] == 1
        for draw, drawn in enumerate(counts[:, rows]):
            true, false = (np.append(0, np.bincount(level, drawn * side).cumsum()) for side in (event, ~event))
            if true[-1] and false[-1]:
                total[draw] += np.interp(at, false / false[-1], true) * false[-1]
                pairs[draw] += true[-1] * false[-1]
    curves: FloatArray = np.divide(total, pairs, out=np.full(total.shape, np.nan), where=pairs > 0)
    return curves


def roc(scored: Scored) -> Json | None:
    """The curve, with a pointwise 95% band."""
    known = scored.known()
    if known.too_few():
        return None
    others = [int((known.label[rows] == 0).sum()) for rows in known.comparable()]
    corners = np.unique(np.concatenate([np.arange(n + 1) / n for n in others]))
    if corners.size > 101:
        corners = np.linspace(0, 1, 101)
    at = np.column_stack([corners - _NUDGE, corners + _NUDGE]).ravel()
    grid = np.linspace(0, 1, 51)
    drawn = np.concatenate([_sensitivities(known, counts, grid + _NUDGE) for counts in known.draws(_BAND_DRAWS)])
    low, high = np.nanquantile(drawn, [0.025, 0.975], axis=0)
    return {
        "false_positive_rate": np.repeat(corners, 2),
        "true_positive_rate": _sensitivities(known, known.once(), at)[0],
        "band": {"false_positive_rate": grid, "low": low, "high": high},
    }
