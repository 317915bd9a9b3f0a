"""Agreement of the raters with each other and with a model, and the threshold that agrees best."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import UNLABELLED, Cases
from evokebase_analysis.eeg.labels import SCORES
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.agreement import Agreement, rater_agreement

THRESHOLDS = np.arange(1, 100) / 100
Scores = Sequence[dict[str, str]]
"""For each case, each rater's score."""


def scores_of(cases: Cases) -> list[dict[str, str]]:
    """A label that came without ratings stands for one rater."""
    return [
        context.get("ratings") or ({} if label == UNLABELLED else {"": SCORES[label]})
        for context, label in zip(cases.context, cases.label.tolist(), strict=True)
    ]


def with_model(scores: Scores, probability: FloatArray, threshold: float, rater: str | None = None) -> Agreement:
    """Over the pairs of a rating and the model's verdict. The model never says unclear, so that never agrees."""
    pairs = [
        (score, SCORES[int(p >= threshold)])
        for given, p in zip(scores, probability.tolist(), strict=True)
        for who, score in given.items()
        if rater in (None, who) and not np.isnan(p)
    ]
    return rater_agreement(pairs, SCORES)


def agreement_curve(scores: Scores, probability: FloatArray, rater: str | None = None) -> FloatArray:
    """AC1 at each of `THRESHOLDS`."""
    # Thresholds with no probability between them give the same verdicts.
    below = np.sort(probability).searchsorted(THRESHOLDS)
    _, first, group = np.unique(below, return_index=True, return_inverse=True)
    return np.array([with_model(scores, probability, THRESHOLDS[at], rater).ac1 for at in first])[group]


def best_threshold(scores: Scores, probability: FloatArray) -> float:
    """The middle one of those that agree best."""
    curve = agreement_curve(scores, probability)
    best = np.flatnonzero(curve >= curve.max() - 1e-12)
    return float(THRESHOLDS[best[best.size // 2]])


def among_raters(scores: Scores) -> Json:
    several = [list(given.values()) for given in scores if len(given) > 1]
    return asdict(rater_agreement(several, SCORES)) | {"unanimous": sum(len(set(given)) == 1 for given in several)}
