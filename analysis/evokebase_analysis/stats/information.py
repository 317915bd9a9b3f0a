"""Screening many features: what each says of a label, and which repeat one another."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.tables import MOST_BINS, bin_columns, finite_table, two_classes, whole_number

_CODES_AT_ONCE = 65_536


def mutual_information(X: ArrayLike, y: ArrayLike, *, bins: int | None = None) -> FloatArray:
    """The information, in nats, that each column of X holds about a label with two values.

    Columns are cut into `bins` of equal counts, so a rising transformation changes nothing. By default `bins` is the
    cube root of the rarer label's count, and at least 4. The estimate has Miller and Madow's (1955) correction of its
    bias, and is held between 0 and the label's entropy. A constant column gives 0; NaN is refused.
    """
    table = finite_table(X)
    rows, columns = table.shape
    _, label = two_classes(y, rows)
    totals = np.bincount(label)
    bins = whole_number("bins", min(max(4, round(totals.min() ** (1 / 3))), 32) if bins is None else bins, 2, MOST_BINS)
    codes = bin_columns(table, bins).codes
    counts = np.empty((columns, bins, 2))
    step = max(1, _CODES_AT_ONCE // rows)
    offsets = np.arange(step)[:, None] * 2 * bins + label
    for first in range(0, columns, step):
        block = codes[first : first + step]
        cells = block * np.intp(2) + offsets[: len(block)]
        counts[first : first + step] = np.bincount(cells.ravel(), minlength=len(block) * 2 * bins).reshape(-1, bins, 2)
    in_bin = counts.sum(axis=2, keepdims=True)
    plain = xlogy(counts, counts * rows / np.maximum(in_bin * totals, 1)).sum(axis=(1, 2)) / rows
    bias = ((counts > 0).sum(axis=(1, 2)) - (in_bin > 0).sum(axis=(1, 2)) - 1) / (2 * rows)
    information: FloatArray = np.clip(plain - bias, 0, -xlogy(totals, totals / rows).sum() / rows)
    return information


def correlation_clusters(X: ArrayLike, distance: float = 0.1) -> NDArray[np.intp]:
    """Each column's cluster, named by the index of its first column.

    Clusters merge while the mean of 1 − |r| between their columns is at most `distance` (average linkage). A constant
    column correlates with nothing.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    table = finite_table(X).astype(np.float64)
    if not 0 <= distance <= 1:
        raise ValueError(f"the distance must lie between 0 and 1, not {distance!r}")
    if table.shape[1] == 1:
        return np.zeros(1, dtype=np.intp)
    span = np.ptp(table, axis=0)
    table = (table - table.mean(axis=0)) / np.where(span > 0, span, np.inf)
    table /= np.where(span > 0, np.linalg.norm(table, axis=0), 1)
    # Rounded, so that exact copies are at distance 0.
    apart = np.clip(1 - np.abs(table.T @ table), 0, 1).round(12)
    clusters = fcluster(linkage(squareform(apart, checks=False), "average"), distance, "distance")
    _, first, index = np.unique(clusters, return_index=True, return_inverse=True)
    return first[index]
