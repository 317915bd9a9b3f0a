"""Small statistics along the last axis, which the families share.

A sweep's arrays are so small that the cost of a call matters, so these use ufuncs and avoid `np.mean` and `np.std`.
A row's result must not depend on the other rows, even in its last bit, so no matrix product runs across rows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-12
"""On a z-scored series, anything smaller is rounding error."""


def total(x: Array) -> Array:
    return np.asarray(np.add.reduce(x, axis=-1))


def mean(x: Array) -> Array:
    return np.asarray(np.add.reduce(x, axis=-1) / x.shape[-1])


def highest(x: Array) -> Array:
    return np.asarray(np.maximum.reduce(x, axis=-1))


def lowest(x: Array) -> Array:
    return np.asarray(np.minimum.reduce(x, axis=-1))


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.vecdot(a, b))


def centred(x: Array) -> Array:
    return np.asarray(x - mean(x)[..., None])


def rms(x: Array) -> Array:
    return np.asarray(np.sqrt(np.vecdot(x, x) / x.shape[-1]))


def sd(x: Array) -> Array:
    return rms(centred(x))


def ratio(a: Array, b: Array) -> Array:
    """a / b for b >= 0, and 0 where there is nothing to divide by: a column with one NaN would be lost to a model."""
    return np.asarray(a / np.where(b > TINY, b, np.inf))


def log(x: Array) -> Array:
    return np.asarray(np.log(np.maximum(x, TINY)))


def standardised(x: Array) -> Array:
    x = centred(x)
    return ratio(x, rms(x)[..., None])


def shares(weights: Array) -> Array:
    return ratio(weights, total(weights)[..., None])


def entropy(weights: Array) -> Array:
    """Shannon entropy in nats of counts or other non-negative weights."""
    p = shares(weights)
    return -dot(p, log(p))


def correlation(a: Array, b: Array) -> Array:
    a, b = centred(a), centred(b)
    return ratio(dot(a, b), np.sqrt(dot(a, a) * dot(b, b)))


def _ramp(length: int) -> Array:
    return np.arange((1 - length) / 2, length / 2)


def slope(y: Array, x: Array | None = None) -> Array:
    """The least-squares slope of y on x, or on its index."""
    if x is None:
        ramp = _ramp(y.shape[-1])
        return dot(y, ramp) / float(ramp.dot(ramp))
    x = centred(x)
    return ratio(dot(y, x), dot(x, x))


def detrended(x: Array) -> Array:
    return np.asarray(centred(x) - slope(x)[..., None] * _ramp(x.shape[-1]))


def lag_correlation(x: Array, lag: int = 1) -> Array:
    """The usual biased autocorrelation."""
    x = centred(x)
    return ratio(dot(x[..., lag:], x[..., :-lag]), dot(x, x))


def steps(x: Array, lag: int = 1) -> Array:
    return np.asarray(x[..., lag:] - x[..., :-lag])


def sums_before(x: Array) -> Array:
    """Running sums with a leading zero, so that `steps(sums_before(x), w)` is the sum of each w points."""
    sums = np.zeros((*x.shape[:-1], x.shape[-1] + 1))
    np.cumsum(x, axis=-1, out=sums[..., 1:])
    return sums


def windows(x: Array, length: int) -> Array:
    """Consecutive windows along a new last axis. What is left over at the end is dropped."""
    count = x.shape[-1] // length
    return x[..., : count * length].reshape(*x.shape[:-1], count, length)


def shifted(x: Array, count: int) -> Array:
    """(..., count, points): the series from its first point on, from its second on and so on, cut to one length."""
    x = np.ascontiguousarray(x)
    return np.ndarray((*x.shape[:-1], count, x.shape[-1] - count + 1), x.dtype, x, 0, (*x.strides, x.itemsize))


def first(mask: Array) -> Array:
    """The first true position, or the length where there is none."""
    return np.asarray(np.where(mask.any(axis=-1), mask.argmax(axis=-1), mask.shape[-1]))


def weighted(values: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and SD of values under weights, which may be a mask."""
    p = shares(weights)
    centre = dot(p, values)
    return centre, np.sqrt(dot(p, (values - centre[..., None]) ** 2))


def tally(codes: Array, size: int) -> Array:
    """How often each of 0 to size - 1 occurs."""
    rows = codes.size // codes.shape[-1]
    flat = codes.reshape(rows, -1) + np.arange(0, rows * size, size)[:, None]
    return np.bincount(flat.ravel(), minlength=rows * size).reshape(*codes.shape[:-1], size)


def run_lengths(mask: Array) -> Array:
    """At each position, for how many points the mask has held."""
    index = np.arange(1, mask.shape[-1] + 1)
    return np.asarray(index - np.maximum.accumulate(np.where(mask, 0, index), axis=-1))


def changes(symbols: Array) -> Array:
    """The share of neighbours that differ."""
    return mean(symbols[..., 1:] != symbols[..., :-1])


def side_by_side(*columns: Array) -> Array:
    """Stack along a new second axis, after the views."""
    return np.array(columns).swapaxes(0, 1)
