"""Counts of matching templates, for approximate and sample entropy.

The points near one point are a range of ranks, so their bit set is the difference of two cumulative bit sets. That
compares 64 pairs in one operation, and gives exactly the counts of comparing all pairs.
"""

from typing import Final

import numpy as np

from evokebase_analysis.features.numerics import Array

# Candidates are taken this many words at a time, so that memory grows only linearly with the length.
_WORDS = 32
_SIDES: Final = ("left", "right")


def count_matches(x: Array, radius: float, longest: int) -> list[Array]:
    """For m from 1 to `longest`: how many runs of m points stay within `radius` of each run, itself included."""
    rows, length = x.shape
    counts = [np.zeros((rows, length - extra)) for extra in range(longest)]
    for start in range(0, length, 64 * _WORDS):
        matching = near = _neighbours(x, x[:, start : start + 64 * _WORDS + longest - 1], radius)
        for extra, count in enumerate(counts):
            if extra:
                # Runs at i and j match if their first points do, and so do the shorter runs at i + 1 and j + 1.
                following = matching[..., 1:] >> 1
                following[:-1] |= matching[1:, :, 1:] << 63
                matching = following & near[..., :-extra]
            count += np.bitwise_count(matching[:_WORDS]).sum(axis=0, dtype=np.uint16)
    return counts


def _neighbours(x: Array, candidates: Array, radius: float) -> Array:
    """(words, rows, points): bit j is set where candidate j is within the radius of the point."""
    rows, count = candidates.shape
    each = np.arange(rows)[:, None]
    order = candidates.argsort(axis=1)
    lower = np.zeros(((count + 63) // 64, rows, count + 1), dtype=np.uint64)
    lower[order >> 6, each, np.arange(1, count + 1)] = 1 << (order & 63).astype(np.uint64)
    lower = np.bitwise_or.accumulate(lower, axis=2).reshape(len(lower), -1)
    # Searching for sorted values is several times faster.
    by_value = order if count == x.shape[1] else x.argsort(axis=1)
    ordered, sought = candidates[each, order], x[each, by_value]
    found = [
        [row.searchsorted(values, side) for row, values in zip(ordered, limit, strict=True)]
        for limit, side in zip((sought - radius, sought + radius), _SIDES, strict=True)
    ]
    bounds = np.empty((2, *x.shape), dtype=np.intp)
    bounds[:, each, by_value] = np.array(found) + each * (count + 1)
    return np.asarray(lower.take(bounds[0], axis=1) ^ lower.take(bounds[1], axis=1))
