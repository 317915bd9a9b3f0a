"""Growing a forest on binned columns, and the plain arrays that remain of it."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats import tree_kernels as kernels
from evokebase_analysis.stats.tables import finite_table


@dataclass(frozen=True, eq=False)
class Trees:
    """All trees' nodes in one row. A value at or under `threshold` goes to `left`, any other to `left` + 1."""

    roots: NDArray[np.uint32]
    feature: NDArray[np.uint32]
    threshold: FloatArray
    left: NDArray[np.uint32]
    """0 at a leaf."""
    value: FloatArray
    """The weighted share of class 1 among the node's training rows."""

    def _table(self, X: ArrayLike) -> FloatArray:
        table = np.array(finite_table(X), dtype=np.float64, order="C")
        if table.shape[1] <= self.feature.max():
            raise ValueError(f"the trees ask for column {self.feature.max()}, and X has {table.shape[1]} columns")
        return table

    def predict(self, X: ArrayLike) -> FloatArray:
        """The mean of the leaves that each row reaches."""
        table = self._table(X)
        total = np.zeros(len(table))
        kernels.sum_leaves(table, self.roots, self.feature, self.threshold, self.left, self.value, total)
        return total / self.roots.size

    def contributions(self, X: ArrayLike) -> FloatArray:
        """How far each column's splits move each row's prediction from the mean of the roots. They add up to it."""
        table = self._table(X)
        row, node = np.repeat(np.arange(len(table)), self.roots.size), np.tile(self.roots, len(table))
        moved = np.zeros(table.size)
        while (inner := self.left[node] > 0).any():
            row, node = row[inner], node[inner]
            cell = row * table.shape[1] + self.feature[node]
            child = self.left[node] + (table.ravel()[cell] > self.threshold[node])
            moved += np.bincount(cell, self.value[child] - self.value[node], table.size)
            node = child
        return moved.reshape(table.shape) / self.roots.size

    def to_arrays(self, prefix: str = "") -> Arrays:
        return {prefix + name: array for name, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> "Trees":
        """Checked, because the compiled loop trusts its indices."""
        trees = cls(*(arrays[prefix + field.name] for field in fields(cls)))
        size, inner = trees.left.size, np.flatnonzero(trees.left)
        if not (
            trees.roots.dtype == trees.feature.dtype == trees.left.dtype == np.uint32
            and trees.feature.shape == trees.threshold.shape == trees.value.shape == trees.left.shape == (size,)
            and trees.roots.size
            and trees.roots.max() < size
            and ((trees.left[inner] > inner) & (trees.left[inner] < size - 1)).all()
        ):
            raise ValueError("these arrays are not a forest")
        return trees


@dataclass(frozen=True, eq=False)
class Sample:
    """What a forest grows on."""

    codes: NDArray[np.uint8]
    """(columns, rows), each under `bins`."""
    bins: int
    label: NDArray[np.uint8]
    group: NDArray[np.uint32]
    weight: float
    """Of a row of class 1, against one of class 0."""


def kernel_seed(rng: np.random.Generator) -> int:
    seed: int = kernels.unsigned(rng.integers(2**63))
    return seed


class Growth:
    """A forest as it was grown, with the bags that tell which rows each tree has not seen."""

    def __init__(
        self,
        sample: Sample,
        rng: np.random.Generator,
        *,
        trees: int,
        tries: int | None = None,
        deepest: int | None = None,
        fewest: int = 2,
        bootstrap: bool = True,
    ) -> None:
        self.sample, (columns, rows) = sample, sample.codes.shape
        self.bags = np.full((trees, int(sample.group.max()) + 1), not bootstrap, dtype=np.uint16)
        if bootstrap:
            kernels.draw_bags(kernel_seed(rng), self.bags)
        deepest = rows if deepest is None else deepest
        most_nodes = trees * min(2 * rows, 2 ** (min(deepest, 40) + 1))
        self.roots = np.empty(trees, dtype=np.uint32)
        nodes, value = np.empty((most_nodes, 6), dtype=np.uint32), np.empty(most_nodes)
        self.gain = np.zeros((trees, columns))
        scratch = (
            np.empty(rows, dtype=np.uint32),
            np.empty(rows, dtype=np.int64),
            np.arange(columns, dtype=np.uint32),
            np.zeros((4, sample.bins), dtype=np.int64),
        )
        rules = (min(tries or math.isqrt(columns), columns), deepest, fewest)
        given = (sample.codes, sample.label, sample.group, self.bags, rules, sample.weight)
        made = kernels.grow_trees(kernel_seed(rng), *given, scratch, self.roots, nodes, value, self.gain)
        self.nodes, self.value = nodes[:made], value[:made]

    def trees(self, edges: FloatArray) -> Trees:
        """With thresholds in the columns' own units."""
        feature, level, left = (self.nodes[:, at].copy() for at in (kernels.FEATURE, kernels.LEVEL, kernels.LEFT))
        return Trees(self.roots, feature, np.where(left > 0, edges[feature, level], 0.0), left, self.value.copy())

    def permutation_importance(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The mean over trees of the accuracy lost out of bag with each column permuted, and that mean's Z-score."""
        sample, (columns, rows) = self.sample, self.sample.codes.shape
        scratch = (np.empty(rows, dtype=np.uint32), np.empty(rows, dtype=np.uint32), np.zeros(columns, dtype=np.int64))
        loss = np.zeros(self.gain.shape)
        given = (sample.codes, sample.label, sample.group, self.bags, sample.weight)
        kernels.permutation_losses(kernel_seed(rng), *given, self.roots, self.nodes, self.value, scratch, loss)
        mean, error = loss.mean(axis=0), loss.std(axis=0) / math.sqrt(len(loss))
        return mean, mean / np.maximum(error, 1e-12)
