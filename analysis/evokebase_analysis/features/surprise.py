"""How unexpected each point is to an observer who remembers only the recent past."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.symbolic import words
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("surprise", "Unexpected changes")

MEMORIES = (10, 50)
CASES = [(memory, what) for what in ("level", "transition", "direction") for memory in MEMORIES]


def _seen(codes: Array, memory: int) -> Array:
    """How often each code occurred among the `memory` codes before it."""
    padded = np.concatenate([np.full((len(codes), memory), -1), codes], axis=1).astype(np.int8)
    past = nm.shifted(padded, memory + 1)
    return np.asarray((past[:, :-1] == past[:, -1:]).view(np.uint8).sum(axis=1, dtype=np.uint8))


def surprises(symbols: Array, size: int, context: int, memory: int) -> Array:
    """-ln of each symbol's chance after the `context` symbols before it, by Laplace's rule, from the third point on."""
    codes = words(symbols, size, context + 1)
    chance = (_seen(codes, memory) + 1.0) / (_seen(codes // size, memory) + float(size))
    return np.asarray(-np.log(chance[:, 2 - context :]))


@FAMILY.block(
    Stat(
        "{1}{0}_mean",
        "unexpectedness of the {1} given the last {ms}",
        "Mean surprise at the {1}, with a memory of {ms}",
        CASES,
    ),
    Stat(
        "{1}{0}_sd",
        "unevenness of surprise at the {1} given the last {ms}",
        "SD of the surprise at the {1}, with a memory of {ms}",
        CASES,
    ),
    Stat(
        "{1}{0}_trend",
        "growth of surprise at the {1} given the last {ms}",
        "Slope in time of the surprise at the {1}, with a memory of {ms}",
        CASES,
    ),
    Stat(
        "{1}{0}_lag1",
        "clustering of surprise at the {1} given the last {ms}",
        "Lag-1 autocorrelation of the surprise at the {1}, with a memory of {ms}",
        CASES,
    ),
    Stat(
        "{1}{0}_coupling",
        "surprise at the {1} in large deflections, given the last {ms},",
        "Correlation of the absolute value with the surprise at the {1}, with a memory of {ms}",
        CASES,
    ),
)
def recent_memory(s: Stack) -> list[Array]:
    rising = np.zeros(s.x.shape, dtype=np.intp)
    rising[:, 1:] = nm.steps(s.x) > 0
    codings = {"level": (s.symbols(4), 4, 0), "transition": (s.symbols(3), 3, 1), "direction": (rising, 2, 2)}
    surprise = nm.side_by_side(*(surprises(*codings[what], memory) for memory, what in CASES))
    return [
        nm.mean(surprise),
        nm.sd(surprise),
        nm.slope(surprise),
        nm.lag_correlation(surprise),
        nm.correlation(surprise, np.abs(s.x[:, None, 2:])),
    ]
