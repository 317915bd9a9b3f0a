"""A random forest for two classes on binned columns, behind scikit-learn's estimator interface."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import ClassifierTags
from sklearn.utils.validation import check_is_fitted, validate_data

from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.tables import MOST_BINS, bin_columns, finite_table, group_index, two_classes, whole_number
from evokebase_analysis.stats.trees import Growth, Sample

ClassWeight = str | Mapping[Any, float] | None


class TwoClassEstimator(BaseEstimator):  # type: ignore[misc]
    """What the forest and Boruta share: reading a table, its labels and its groups."""

    class_weight: ClassWeight
    max_bins: int
    max_depth: int | None
    n_estimators: int
    random_state: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _sample(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None) -> tuple[Sample, FloatArray]:
        """The binned rows, and the bins' edges."""
        whole_number("n_estimators", self.n_estimators, 1)
        if self.max_depth is not None:
            whole_number("max_depth", self.max_depth, 1)
        bins = whole_number("max_bins", self.max_bins, 2, MOST_BINS)
        X, y = validate_data(self, X, y, ensure_all_finite=False)
        table = finite_table(X)
        self.classes_, label = two_classes(y, len(table))
        binned = bin_columns(table, bins)
        return Sample(binned.codes, bins, label, group_index(groups, len(table)), self._weight(label)), binned.edges

    def _weight(self, label: NDArray[np.uint8]) -> float:
        if self.class_weight is None:
            return 1.0
        if self.class_weight == "balanced":
            return float((label == 0).sum() / (label == 1).sum())
        if isinstance(self.class_weight, Mapping) and set(self.class_weight) <= set(self.classes_.tolist()):
            first, second = (float(self.class_weight.get(name, 1)) for name in self.classes_.tolist())
            if 0 < first < math.inf and 0 < second < math.inf:
                return second / first
        raise ValueError(f"class_weight must be None, 'balanced' or positive weights by label: {self.class_weight!r}")

    def _generator(self) -> np.random.Generator:
        seed = self.random_state
        return np.random.default_rng(seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed)


def _count(name: str, value: Any, whole: int, low: int, rounding: Any) -> int:
    """A count, or a share of `whole` if it is a float."""
    if isinstance(value, float | np.floating) and 0 < value <= 1:
        return max(low, int(rounding(value * whole)))
    return whole_number(name, value, low)


class RandomForest(ClassifierMixin, TwoClassEstimator):  # type: ignore[misc]
    """Breiman's (2001) forest. The settings that it shares with `RandomForestClassifier` mean the same.

    Each column is cut into at most `max_bins` bins of equal counts, and splits fall between bins. With `groups`, `fit`
    draws whole groups into a tree's bag, so that a row is out of bag only if all of its group is.

    After `fit`, `trees_` holds the forest as plain arrays, and `feature_importances_` the mean decrease in impurity.
    With `oob_importance`, `oob_importances_` holds the accuracy lost out of bag when a column is permuted, and
    `oob_importance_z_` its Z-score over the trees. Accuracy is the probability that a tree gives to the true class,
    weighted by `class_weight`.
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        max_depth: int | None = None,
        min_samples_split: float = 2,
        max_features: float | str | None = "sqrt",
        max_bins: int = 32,
        bootstrap: bool = True,
        class_weight: ClassWeight = None,
        oob_importance: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.max_features = max_features
        self.max_bins = max_bins
        self.bootstrap = bootstrap
        self.class_weight = class_weight
        self.oob_importance = oob_importance
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _tries(self, columns: int) -> int:
        named = {"sqrt": math.isqrt(columns), "log2": max(1, int(math.log2(columns))), None: columns}
        if self.max_features is None or self.max_features in ("sqrt", "log2"):
            return named[self.max_features]
        return _count("max_features", self.max_features, columns, 1, math.floor)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        if self.oob_importance and not self.bootstrap:
            raise ValueError("without the bootstrap no row is out of bag, so there is no out-of-bag importance")
        sample, edges = self._sample(X, y, groups)
        rng, (columns, rows) = self._generator(), sample.codes.shape
        growth = Growth(
            sample,
            rng,
            trees=self.n_estimators,
            tries=self._tries(columns),
            deepest=self.max_depth,
            fewest=_count("min_samples_split", self.min_samples_split, rows, 2, math.ceil),
            bootstrap=self.bootstrap,
        )
        self.trees_ = growth.trees(edges)
        shares = (growth.gain / np.maximum(growth.gain.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        self.feature_importances_ = shares / (shares.sum() or 1)
        if self.oob_importance:
            self.oob_importances_, self.oob_importance_z_ = growth.permutation_importance(rng)
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self, "trees_")
        second = self.trees_.predict(validate_data(self, X, reset=False, ensure_all_finite=False))
        return np.column_stack([1 - second, second])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        likelier = self.predict_proba(X).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[likelier]
        return labels
