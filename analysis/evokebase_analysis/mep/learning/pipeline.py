"""The classifiers on one training set. The evaluation and the deployed model are both made of these."""

from dataclasses import dataclass

import numpy as np

from evokebase_analysis import stats
from evokebase_analysis.bundle import Arrays
from evokebase_analysis.cases import Cases
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.mep.inputs import MUSCLES
from evokebase_analysis.mep.learning.columns import Recipe, Rows
from evokebase_analysis.mep.learning.selection import select
from evokebase_analysis.mep.learning.settings import TrainingSettings
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.trees import Trees


@dataclass(frozen=True, eq=False)
class Forests:
    """A forest for the hands and one for the feet. The score is the mean of their probabilities."""

    parts: list[tuple[Recipe, Trees]]
    history: bool

    def score(self, inputs: Arrays, rows: Rows) -> FloatArray:
        each = [trees.predict(recipe.table(inputs, rows, history=self.history)) for recipe, trees in self.parts]
        mean: FloatArray = np.mean(each, axis=0)
        return mean

    def contributions(self, inputs: Arrays, rows: Rows) -> list[FloatArray]:
        """Each column's part in the score, by muscle."""
        return [
            trees.contributions(recipe.table(inputs, rows, history=self.history)) / len(self.parts)
            for recipe, trees in self.parts
        ]

    def to_arrays(self, prefix: str) -> Arrays:
        arrays: Arrays = {}
        for recipe, trees in self.parts:
            at = f"{prefix}{recipe.muscle}/"
            arrays |= recipe.to_arrays(f"{at}columns/") | trees.to_arrays(f"{at}trees/")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, *, history: bool) -> "Forests":
        parts = [
            (Recipe.from_arrays(m, arrays, f"{prefix}{m}/columns/"), Trees.from_arrays(arrays, f"{prefix}{m}/trees/"))
            for m in MUSCLES
        ]
        return cls(parts, history)


class Pipeline:
    """Selects features on the `train` rows, and then fits classifiers with the best `count` of them on demand."""

    def __init__(self, cases: Cases, train: Rows, settings: TrainingSettings, seed: list[int]) -> None:
        self.inputs, self.train, self.label, self.settings, self.seed = (
            cases.inputs,
            train,
            cases.label[train],
            settings,
            seed,
        )
        if np.unique(self.label).size < 2 or np.unique(cases.patient[train]).size < 2:
            raise TrainingError("A training set lacks either progressing or stable visits. More patients are needed.")
        self.selections = [select(cases, train, muscle, settings, [*seed, 1, at]) for at, muscle in enumerate(MUSCLES)]
        self.counts = range(1 if settings.baseline_only else settings.most_features + 1)
        self._tables = {history: self._full_tables(train, history) for history in (False, True)}
        self._grown: dict[tuple[int, int, bool], tuple[Recipe, Trees]] = {}

    def _full_tables(self, rows: Rows, history: bool) -> list[FloatArray]:
        """By muscle. The waveform features come last, so a forest with fewer of them reads the same table."""
        return [selection.recipe.table(self.inputs, rows, history=history) for selection in self.selections]

    def _forest(self, muscle: int, count: int, history: bool) -> tuple[Recipe, Trees]:
        recipe = self.selections[muscle].recipe.top(count)
        key = (muscle, recipe.feature.size, history)
        if key not in self._grown:
            # One seed for every count: forests that are compared then differ by their columns, not by their bags.
            forest = stats.RandomForest(
                self.settings.trees,
                min_samples_split=self.settings.split_share,
                max_bins=self.settings.bins,
                class_weight="balanced",
                random_state=[*self.seed, 2, muscle],
            )
            table, unused = self._tables[history][muscle], self.selections[muscle].recipe.feature.size - key[1]
            forest.fit(table[:, : table.shape[1] - unused], self.label)
            self._grown[key] = recipe, forest.trees_
        return self._grown[key]

    def forests(self, count: int, *, history: bool = False) -> Forests:
        return Forests([self._forest(muscle, count, history) for muscle in range(len(MUSCLES))], history)

    def forest_scores(self, rows: Rows, *, history: bool = False) -> FloatArray:
        """(counts, rows)."""
        each = [
            [self._forest(muscle, count, history)[1].predict(table) for count in self.counts]
            for muscle, table in enumerate(self._full_tables(rows, history))
        ]
        mean: FloatArray = np.mean(each, axis=0)
        return mean

    def logistic_scores(self, rows: Rows) -> FloatArray:
        """(counts, rows)."""
        total = np.zeros((len(self.counts), len(rows)))
        for selection in self.selections:
            known, new = (selection.recipe.linear_table(self.inputs, some) for some in (self.train, rows))
            fixed = known.shape[1] - selection.recipe.feature.size
            for count in self.counts:
                model = stats.fit_logistic(known[:, : fixed + count], self.label, balanced=True)
                total[count] += model.predict(new[:, : fixed + count])
        return total / len(self.selections)
