"""The compiled loops of the forest. They share a file because numba's cache misses an edit in another.

Callers allocate every array, which keeps compilation short. Indices in the inner loops are unsigned, so that they do
not pay for Python's negative indexing. A node's right child follows its left one, and a leaf has `left` 0.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
unsigned: Any = np.uint64
signed: Any = np.int64

FEATURE, LEVEL, LEFT, START, END, DEPTH = range(6)
_LOWER_HALF = 0xFFFFFFFF


def _compiled(function: Function) -> Function:
    return cast(Function, njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function))


@_compiled
def _draw(state: int, below: int) -> tuple[int, int]:
    """SplitMix64 (Steele, Lea and Flood 2014): the next state, and a whole number from 0 to under `below`."""
    state += unsigned(0x9E3779B97F4A7C15)
    z = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return state, signed(((z >> unsigned(32)) * unsigned(below)) >> unsigned(32))


@_compiled
def draw_bags(state: int, bags: Array) -> None:
    """Fill the zeros of `bags` (trees, groups) with how often each tree's bootstrap draws each group."""
    for tree in range(bags.shape[0]):
        for _ in range(bags.shape[1]):
            state, drawn = _draw(state, bags.shape[1])
            bags[tree, unsigned(drawn)] += 1


@_compiled
def cast_shadows(state: int, codes: Array, starts: Array, order: Array, shadows: Array) -> None:
    """Copy each column with its groups of rows, which begin at `starts`, in a new random order."""
    singles = order.size == codes.shape[1]
    for column in range(shadows.shape[0]):
        source, shadow, at = codes[column % codes.shape[0]], shadows[column], unsigned(0)
        for k in range(order.size):
            state, offset = _draw(state, order.size - k)
            group = order[unsigned(k + offset)]
            order[unsigned(k + offset)], order[k] = order[k], group
            if singles:
                shadow[k] = source[group]
                continue
            for row in range(unsigned(starts[group]), unsigned(starts[unsigned(group + 1)])):
                shadow[at] = source[row]
                at += unsigned(1)


@_compiled
def grow_trees(
    state: int,
    codes: Array,
    label: Array,
    group: Array,
    bags: Array,
    rules: tuple[int, int, int],
    weight: float,
    scratch: tuple[Array, Array, Array, Array],
    roots: Array,
    nodes: Array,
    value: Array,
    gain: Array,
) -> int:
    """Grow a tree on each bag by Gini's criterion, and return the number of nodes.

    `weight` is that of class 1 against class 0. The counts of both classes travel in one integer, class 1 in its upper
    half, so that a histogram takes one addition a row.
    """
    tries, deepest, fewest = rules
    rows, packed, order, histogram = scratch
    columns, bins, made = codes.shape[0], histogram.shape[1], signed(0)
    for tree in range(bags.shape[0]):
        size = unsigned(0)
        for row in range(label.size):
            count = signed(bags[tree, group[row]])
            rows[size], packed[size] = row, count << (32 * label[row])
            size += unsigned(count > 0)
        roots[tree], nodes[made, START], nodes[made, END], nodes[made, DEPTH] = made, 0, size, 0
        node, made = made - 1, made + 1
        while node + 1 < made:
            node += 1
            start, end, depth = unsigned(nodes[node, START]), unsigned(nodes[node, END]), nodes[node, DEPTH]
            total = signed(0)
            for i in range(start, end):
                total += packed[i]
            all_0, all_1 = total & _LOWER_HALF, total >> 32
            mass = all_0 + weight * all_1
            value[node] = weight * all_1 / mass
            nodes[node, FEATURE] = nodes[node, LEVEL] = nodes[node, LEFT] = 0
            if all_0 == 0 or all_1 == 0 or depth >= deepest or signed(end - start) < fewest:
                continue

            # The best split so far scores above / below. Comparing cross products spares a division a bin.
            above, below, feature, cut, tried = -1.0, 1.0, signed(-1), signed(0), signed(0)
            while tried < columns and (tried < tries or feature < 0):
                batch = 4 if tries - tried >= 4 else 2 if tries - tried >= 2 else 1
                for k in range(tried, tried + batch):
                    state, offset = _draw(state, columns - k)
                    order[k], order[k + offset] = order[k + offset], order[k]
                a, b = order[tried], order[tried + (batch > 1)]
                if batch == 4:
                    c, d = order[tried + 2], order[tried + 3]
                    for i in range(start, end):
                        at, both = rows[i], packed[i]
                        histogram[0, codes[a, at]] += both
                        histogram[1, codes[b, at]] += both
                        histogram[2, codes[c, at]] += both
                        histogram[3, codes[d, at]] += both
                else:
                    for i in range(start, end):
                        at, both = rows[i], packed[i]
                        histogram[0, codes[a, at]] += both
                        histogram[1, codes[b, at]] += both
                for k in range(batch):
                    running = signed(0)
                    for level in range(bins):
                        running += histogram[k, level]
                        left_0, left_1 = running & _LOWER_HALF, running >> 32
                        excess = float(left_1 * all_0 - left_0 * all_1)
                        left_mass = left_0 + weight * left_1
                        masses = left_mass * (mass - left_mass)
                        if excess * excess * below > above * masses and 0 < running < total:
                            above, below, feature, cut = excess * excess, masses, signed(order[tried + k]), level
                for k in range(4):
                    for level in range(bins):
                        histogram[k, level] = 0
                tried += batch
            if feature < 0:
                continue

            middle, next_used = start, bins
            for i in range(start, end):
                at, both = rows[i], packed[i]
                code = signed(codes[unsigned(feature), at])
                rows[i], packed[i] = rows[middle], packed[middle]
                rows[middle], packed[middle] = at, both
                middle += unsigned(code <= cut)
                # Negative on the left side, and so huge when unsigned.
                beyond = unsigned(code - cut - 1)
                next_used = signed(beyond) if beyond < unsigned(next_used) else next_used
            gain[tree, feature] += above / below / mass
            # Where the node has empty bins between its two sides, the threshold lies midway.
            nodes[node, FEATURE], nodes[node, LEVEL], nodes[node, LEFT] = feature, cut + next_used // 2, made
            nodes[made, START], nodes[made, END], nodes[made + 1, START], nodes[made + 1, END] = (
                start,
                middle,
                middle,
                end,
            )
            nodes[made, DEPTH] = nodes[made + 1, DEPTH] = depth + 1
            made += 2
    return int(made)


@_compiled
def permutation_losses(
    state: int,
    codes: Array,
    label: Array,
    group: Array,
    bags: Array,
    weight: float,
    roots: Array,
    nodes: Array,
    value: Array,
    scratch: tuple[Array, Array, Array],
    loss: Array,
) -> None:
    """Add to `loss` (trees, columns) the weighted accuracy lost out of bag when a column is permuted there.

    A row's prediction can change only from the first node on its path where its donor's value goes the other way, so
    only that branch is walked again.
    """
    outside, donors, parted = scratch
    stamp = signed(0)
    for tree in range(bags.shape[0]):
        size, mass = signed(0), 0.0
        for row in range(label.size):
            outside[unsigned(size)] = donors[unsigned(size)] = row
            size += bags[tree, group[row]] == 0
        for k in range(size):
            state, offset = _draw(state, size - k)
            donor = donors[unsigned(k + offset)]
            donors[unsigned(k + offset)] = donors[k]
            at, stamp = outside[k], stamp + 1
            worth = weight if label[at] else -1.0
            mass += abs(worth)
            leaf = unsigned(roots[tree])
            while nodes[leaf, LEFT]:
                leaf = unsigned(nodes[leaf, LEFT] + (codes[nodes[leaf, FEATURE], at] > nodes[leaf, LEVEL]))
            node = unsigned(roots[tree])
            while node != leaf:
                feature, level, left = nodes[node, FEATURE], nodes[node, LEVEL], nodes[node, LEFT]
                node, other = (
                    unsigned(left + (codes[feature, at] > level)),
                    unsigned(left + (codes[feature, donor] > level)),
                )
                if other == node or parted[feature] == stamp:
                    continue
                parted[feature] = stamp
                while nodes[other, LEFT]:
                    asked = nodes[other, FEATURE]
                    code = codes[asked, donor if asked == feature else at]
                    other = unsigned(nodes[other, LEFT] + (code > nodes[other, LEVEL]))
                loss[tree, feature] += worth * (value[leaf] - value[other])
        if size:
            for column in range(loss.shape[1]):
                loss[tree, column] /= mass


@_compiled
def sum_leaves(
    X: Array, roots: Array, feature: Array, threshold: Array, left: Array, value: Array, total: Array
) -> None:
    for root in roots:
        for row in range(X.shape[0]):
            node = unsigned(root)
            while left[node]:
                node = unsigned(left[node] + (X[row, feature[node]] > threshold[node]))
            total[row] += value[node]
