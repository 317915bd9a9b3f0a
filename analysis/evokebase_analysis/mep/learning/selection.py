"""Choosing one muscle's waveform features on training rows: mutual information, clustering, Boruta."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis import stats
from evokebase_analysis.cases import Cases
from evokebase_analysis.mep.learning.columns import (
    LITERATURE,
    Recipe,
    Rows,
    feature_blocks,
    quartiles,
    robust_sigmoid,
    sides,
)
from evokebase_analysis.mep.learning.settings import TrainingSettings

STAGES = (
    "In the bank",
    "Finite and with spread",
    "Kept by mutual information",
    "Left after clustering",
    "Confirmed by Boruta",
    "Offered to the classifier",
)


@dataclass(frozen=True, eq=False)
class Selection:
    recipe: Recipe
    remaining: list[int]
    """The number of features after each of `STAGES`; empty where none was looked at."""


def normalised_bank(
    cases: Cases, rows: Rows, muscle: str, iqr_factor: float
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """The usable features' positions in the bank, and their values as (features, rows), left and right summed.

    Only a response can disqualify a feature by not being finite. One absent limb's trace would otherwise cost every
    feature that needs a waveform.
    """
    absent = (cases.inputs["absent"][rows, sides(muscle)] > 0).T.ravel()
    width = cases.inputs["features"].shape[2]
    usable, summed, filled = np.zeros(width, dtype=bool), np.empty((width, len(rows)), dtype=np.float32), 0
    for piece, block in feature_blocks(cases.inputs, rows, muscle):
        low, median, high = quartiles(block)
        with np.errstate(over="ignore"):
            scale = ((high - low) * iqr_factor).astype(np.float32)
        keep = usable[piece] = (np.isfinite(block) | absent).all(axis=1) & (scale > 0) & np.isfinite(scale)
        squashed = robust_sigmoid(block[keep], median[keep, None].astype(np.float32), scale[keep, None])
        summed[filled : filled + len(squashed)] = squashed[:, : len(rows)] + squashed[:, len(rows) :]
        filled += len(squashed)
    return np.flatnonzero(usable), summed[:filled]


def select(cases: Cases, rows: Rows, muscle: str, settings: TrainingSettings, seed: list[int]) -> Selection:
    literature = Recipe.fit(cases.inputs, rows, muscle)
    if settings.baseline_only:
        return Selection(literature, [])
    label, width = cases.label[rows], cases.inputs["features"].shape[2]
    usable, values = normalised_bank(cases, rows, muscle, settings.iqr_factor)
    if not usable.size:
        return Selection(literature, [width] + [0] * (len(STAGES) - 1))

    ranked = np.argsort(-stats.mutual_information(values.T, label), kind="stable")
    informative = ranked[: math.ceil(round(settings.information_share * usable.size, 6))]
    # A cluster is named by its first column, which here is its most informative.
    distinct = informative[np.unique(stats.correlation_clusters(values[informative].T, settings.cluster_distance))]

    boruta = stats.Boruta(
        settings.boruta_trees,
        max_depth=settings.boruta_depth,
        max_iter=settings.boruta_rounds,
        max_bins=settings.bins,
        random_state=seed,
    )
    candidates = np.column_stack([literature.table(cases.inputs, rows), values[distinct].T])
    boruta.fit(candidates, label, cases.patient[rows] if settings.boruta_by_patient else None)
    confirmed = np.flatnonzero(boruta.support_[LITERATURE:])
    best = confirmed[np.argsort(-boruta.importances_[LITERATURE:][confirmed], kind="stable")][: settings.most_features]
    recipe = Recipe.fit(cases.inputs, rows, muscle, usable[distinct[best]], settings.iqr_factor)
    return Selection(recipe, [width, usable.size, informative.size, distinct.size, confirmed.size, best.size])
