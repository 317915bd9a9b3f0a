"""Checking a table of features with its labels, and cutting its columns into bins of nearly equal counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from evokebase_analysis.signals import FloatArray

MOST_BINS = 256
_VALUES_AT_ONCE = 65_536


def finite_table(X: ArrayLike) -> NDArray[Any]:
    table = np.asarray(X)
    if table.ndim != 2 or not table.size:
        raise ValueError(f"X must be a (rows, columns) table with at least one of each, not of shape {table.shape}")
    if table.dtype.kind not in "fiub":
        if table.dtype.kind == "c":
            raise ValueError("X must hold real numbers, not complex ones")
        table = table.astype(np.float64)
    if (bad := np.flatnonzero(~np.isfinite(table).all(axis=0))).size:
        raise ValueError(
            f"X holds NaN or inf in {bad.size} of its columns, first in column {bad[0]}: drop or fill them"
        )
    return table


def two_classes(y: ArrayLike, rows: int) -> tuple[NDArray[Any], NDArray[np.uint8]]:
    """The two labels in order, and 0 or 1 for each row."""
    labels = np.asarray(y)
    if labels.shape != (rows,):
        raise ValueError(f"y of shape {labels.shape} does not give one label for each of X's {rows} rows")
    if (labels != labels).any() or (labels.dtype.hasobject and any(label is None for label in labels)):
        raise ValueError("y holds NaN or None: drop the rows without a label")
    classes, index = np.unique(labels, return_inverse=True)
    if classes.size == 1:
        raise ValueError("y holds only one class, and two are needed")
    if classes.size > 2:
        # The first sentence, and the word for a regression target, are what scikit-learn's conventions ask for.
        kind = "continuous" if classes.dtype.kind == "f" and (classes % 1).any() else "different"
        raise ValueError(f"Only binary classification is supported. y holds {classes.size} {kind} values")
    return classes, index.astype(np.uint8)


def group_index(groups: ArrayLike | None, rows: int) -> NDArray[np.uint32]:
    """Each row's group, counted from 0. Without groups, each row is its own."""
    if groups is None:
        return np.arange(rows, dtype=np.uint32)
    if np.shape(groups) != (rows,):
        raise ValueError(f"groups of shape {np.shape(groups)} do not give one key for each of X's {rows} rows")
    names, index = np.unique(np.asarray(groups), return_inverse=True)
    if names.size < 2:
        raise ValueError("there must be at least two groups")
    return index.astype(np.uint32)


def whole_number(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


@dataclass(frozen=True, eq=False)
class Binned:
    codes: NDArray[np.uint8]
    """(columns, rows): each value's bin."""
    edges: FloatArray
    """(columns, bins): a value is in bin b or lower if it is at most edge b. Unused edges are infinite."""


def bin_columns(table: NDArray[Any], bins: int) -> Binned:
    """Equal values share a bin, and a column with at most `bins` different values loses nothing."""
    rows, columns = table.shape
    codes, edges = np.zeros((columns, rows), dtype=np.uint8), np.full((columns, bins), np.inf)
    step = max(8, _VALUES_AT_ONCE // rows)
    for first in range(0, columns, step):
        block = slice(first, first + step)
        # Single precision sorts twice as fast, and the kernel is compiled for double alone.
        values = np.array(table[:, block].T, dtype=np.float32 if table.dtype == np.float32 else float, order="C")
        ordered = np.sort(values, axis=1)
        _cut(np.asarray(values, dtype=float), np.asarray(ordered, dtype=float), codes[block], edges[block])
    return Binned(codes, edges)


@njit(cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _cut(values: FloatArray, ordered: FloatArray, codes: NDArray[np.uint8], edges: FloatArray) -> None:
    rows, bins = values.shape[1], edges.shape[1]
    for column in range(values.shape[0]):
        x, sorted_x, code = values[column], ordered[column], codes[column]
        steps = 0
        for i in range(rows - 1):
            steps += sorted_x[i + 1] > sorted_x[i]
        used = last = start = end = 0
        for k in range(1, bins):
            at = last if steps < bins else k * rows // bins
            if at >= end:
                start, end = at, at + 1
                while start > 0 and sorted_x[start - 1] == sorted_x[at]:
                    start -= 1
                while end < rows and sorted_x[end] == sorted_x[at]:
                    end += 1
            # A cut inside a run of ties moves to the run's nearer end.
            cut = end if steps < bins or start == 0 or (end < rows and end - at < at - start) else start
            if last < cut < rows:
                below, above = sorted_x[cut - 1], sorted_x[cut]
                middle = below / 2 + above / 2
                edge = middle if below <= middle < above else below
                edges[column, used] = edge
                for i in range(rows):
                    code[i] += x[i] > edge
                used, last = used + 1, cut
