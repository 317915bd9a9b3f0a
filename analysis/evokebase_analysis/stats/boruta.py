"""Boruta (Kursa and Rudnicki 2010): keep every feature that matters more than shuffled copies do."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.forest import ClassWeight, TwoClassEstimator
from evokebase_analysis.stats.tables import whole_number
from evokebase_analysis.stats.tree_kernels import cast_shadows
from evokebase_analysis.stats.trees import Growth, Sample, kernel_seed

_FEWEST_SHADOWS = 5


class Boruta(SelectorMixin, TwoClassEstimator):  # type: ignore[misc]
    """All-relevant feature selection for a label with two values.

    Each round grows a `RandomForest` on the features not yet rejected and a shuffled shadow of each. A feature scores a
    hit if the Z-score of its out-of-bag permutation importance beats every shadow's. A binomial test of the hits, at
    `alpha` over the number of features, confirms or rejects it. Rounds end when none is left that could be
    confirmed within `max_iter`.

    Where rows are not independent, such as a patient's visits, give `fit` their `groups`. Trees then draw whole groups
    and shadows move whole groups, so that a feature gains nothing by telling groups apart.

    After `fit`, `support_` marks the confirmed features and `support_weak_` the undecided ones whose median beat the
    best shadow's. `importances_` is each feature's median Z-score over its rounds, and `n_iter_` the number of rounds.
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        max_depth: int | None = 4,
        max_iter: int = 100,
        alpha: float = 0.05,
        max_bins: int = 32,
        class_weight: ClassWeight = "balanced",
        random_state: Any = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.max_iter = max_iter
        self.alpha = alpha
        self.max_bins = max_bins
        self.class_weight = class_weight
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        whole_number("n_estimators", self.n_estimators, 2)
        whole_number("max_iter", self.max_iter, 1)
        if not 0 < self.alpha < 0.5:
            raise ValueError(f"alpha must lie between 0 and 0.5, not {self.alpha!r}")
        sample, _ = self._sample(X, y, groups)
        together = np.argsort(sample.group, kind="stable")
        sample = replace(
            sample, codes=sample.codes[:, together], label=sample.label[together], group=sample.group[together]
        )
        rng, columns = self._generator(), len(sample.codes)
        level = self.alpha / columns
        if too_few := 0.5**self.max_iter >= level:
            warnings.warn(
                f"max_iter={self.max_iter} is too few rounds to confirm any of {columns} features", stacklevel=2
            )
        confirmed, rejected = np.zeros(columns, dtype=bool), sample.codes.max(axis=1) == 0
        hits, best_shadows = np.zeros(columns, dtype=np.int64), []
        history: list[FloatArray] = []
        while len(history) < self.max_iter and (undecided := ~(confirmed | rejected)).any():
            # Further rounds are in vain once no feature could be confirmed even by a hit in each of them.
            if not too_few and bdtr(len(history) - hits[undecided].max(), self.max_iter, 0.5) >= level:
                break
            importance = np.full(columns, np.nan)
            importance[~rejected], best_shadow = self._round(sample, ~rejected, rng)
            history.append(importance)
            best_shadows.append(best_shadow)
            hits += importance > best_shadow
            rounds = len(history)
            confirmed |= undecided & (bdtr(rounds - hits, rounds, 0.5) < level)
            rejected |= undecided & (bdtr(hits, rounds, 0.5) < level)
        self.n_iter_, self.support_ = len(history), confirmed
        self.importances_, self.support_weak_ = np.zeros(columns), np.zeros(columns, dtype=bool)
        if history:
            tried = ~np.isnan(history[0])
            self.importances_[tried] = np.nanmedian(np.array(history)[:, tried], axis=0)
            self.support_weak_ = ~(confirmed | rejected) & (self.importances_ > np.median(best_shadows))
        return self

    def _round(self, sample: Sample, active: NDArray[np.bool_], rng: np.random.Generator) -> tuple[FloatArray, float]:
        """The importance of the active features, and of the best shadow."""
        real = int(active.sum())
        codes = np.empty((real + max(real, _FEWEST_SHADOWS), sample.label.size), dtype=np.uint8)
        codes[:real] = sample.codes[active]
        starts = np.append(0, np.bincount(sample.group).cumsum())
        cast_shadows(kernel_seed(rng), codes[:real], starts, np.arange(starts.size - 1, dtype=np.uint32), codes[real:])
        growth = Growth(replace(sample, codes=codes), rng, trees=self.n_estimators, deepest=self.max_depth)
        _, z = growth.permutation_importance(rng)
        return z[:real], float(z[real:].max())

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self, "support_")
        return self.support_
