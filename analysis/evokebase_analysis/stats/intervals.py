"""Confidence intervals. The bootstrap draws whole patients, because one patient's rows are not independent."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.roc import auc, labels_and_scores, weighted_aucs
from evokebase_analysis.stats.splits import Seed

_COUNTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Interval:
    """NaN stands for what the data cannot tell."""

    estimate: float
    low: float
    high: float


def wilson_interval(successes: float, trials: float, *, level: float = 0.95) -> Interval:
    if not 0 <= successes <= trials:
        raise ValueError(f"there cannot be {successes} successes in {trials} trials")
    if trials == 0:
        return Interval(math.nan, math.nan, math.nan)
    z, share = NormalDist().inv_cdf((1 + level) / 2), successes / trials
    middle = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(trials * share * (1 - share) + z * z / 4) / (trials + z * z)
    return Interval(share, 0.0 if share == 0 else middle - half, 1.0 if share == 1 else middle + half)


def patient_draws(patient: ArrayLike, draws: int, seed: Seed) -> Iterator[NDArray[np.int64]]:
    """How often each row is drawn, as (draws, rows) matrices small enough to keep memory flat."""
    names, index = np.unique(np.asarray(patient), return_inverse=True)
    if not names.size:
        return
    rng = np.random.default_rng(seed)
    batch = max(1, _COUNTS_AT_ONCE // index.size)
    for done in range(0, draws, batch):
        yield rng.multinomial(names.size, np.full(names.size, 1 / names.size), min(batch, draws - done))[:, index]


def percentile_interval(estimate: float, drawn: ArrayLike, level: float = 0.95) -> Interval:
    """No interval is given where the statistic was undefined in half of the draws."""
    values = np.asarray(drawn, dtype=np.float64)
    finite = values[np.isfinite(values)]
    if math.isnan(estimate) or 2 * finite.size <= values.size:
        return Interval(estimate, math.nan, math.nan)
    low, high = np.quantile(finite, [(1 - level) / 2, (1 + level) / 2])
    return Interval(estimate, float(low), float(high))


def bootstrap_interval(
    statistic: Callable[[NDArray[np.intp]], float],
    patient: ArrayLike,
    *,
    draws: int = 1000,
    seed: Seed = 0,
    level: float = 0.95,
) -> Interval:
    """`statistic` is given row indices, with repeats, and returns NaN where it is undefined."""
    rows = np.arange(np.size(patient))
    drawn = [statistic(np.repeat(rows, counts)) for batch in patient_draws(patient, draws, seed) for counts in batch]
    return percentile_interval(float(statistic(rows)), drawn, level)


def _drawn_aucs(y: ArrayLike, scores: list[ArrayLike], patient: ArrayLike, draws: int, seed: Seed) -> FloatArray:
    if np.shape(patient) != np.shape(y):
        raise ValueError(f"{np.size(patient)} patient keys do not match {np.size(y)} labels")
    batches = [[weighted_aucs(y, s, counts) for s in scores] for counts in patient_draws(patient, draws, seed)]
    return np.concatenate(batches, axis=1) if batches else np.empty((len(scores), 0))


def auc_interval(
    y: ArrayLike, scores: ArrayLike, patient: ArrayLike, *, draws: int = 1000, seed: Seed = 0, level: float = 0.95
) -> Interval:
    area = auc(y, scores)
    if area not in (0.0, 1.0):
        return percentile_interval(area, _drawn_aucs(y, [scores], patient, draws, seed)[0], level)
    event, _ = labels_and_scores(y, scores)
    keys = np.asarray(patient)
    return separated_interval(area, min(np.unique(keys[event]).size, np.unique(keys[~event]).size), level)


def separated_interval(area: float, pairs: int, level: float = 0.95) -> Interval:
    """For an AUC of 0 or 1, where every draw is separated too and the bootstrap would claim certainty.

    Disjoint pairs of patients are all ordered rightly with chance AUC ** pairs, which gives an exact bound.
    """
    bound = ((1 - level) / 2) ** (1 / pairs)
    return Interval(1.0, bound, 1.0) if area else Interval(0.0, 0.0, 1 - bound)


def auc_difference_interval(
    y: ArrayLike,
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    patient: ArrayLike,
    *,
    draws: int = 1000,
    seed: Seed = 0,
    level: float = 0.95,
) -> Interval:
    """A's AUC less B's, both taken on the same draws."""
    a, b = _drawn_aucs(y, [scores_a, scores_b], patient, draws, seed)
    return percentile_interval(auc(y, scores_a) - auc(y, scores_b), a - b, level)
