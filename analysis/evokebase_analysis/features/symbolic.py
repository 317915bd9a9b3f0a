"""Motifs and transitions of the series written in a few letters."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("symbolic", "Sequences of levels and directions")

# A word and its reverse are about equally frequent in any series, so only one of the two is kept.
WORDS = ("uuuu", "dddd", "uudd", "udud", "uddu", "duud", "uudu", "ddud")
DELAYS = (1, 5, 16)
_LEVELS = ("low", "middle", "high")
MOVES = [(delay, _LEVELS[a], _LEVELS[b]) for delay in DELAYS for a, b in ((0, 0), (1, 1), (2, 2), (0, 2), (2, 0))]
_WORD_CODES = [int(word.replace("u", "1").replace("d", "0"), 2) for word in WORDS]
_SPELLED = [(word, "-".join("up" if letter == "u" else "down" for letter in word)) for word in WORDS]
RUNS = (
    ("above_mean", "above the mean"),
    ("below_mean", "below the mean"),
    ("rising", "rising"),
    ("falling", "falling"),
)


def words(symbols: Array, size: int, length: int, delay: int = 1) -> Array:
    """Each run of symbols as a number in base `size`, the earliest being the highest digit."""
    codes = symbols.astype(np.intp)
    for position in range(1, length):
        codes = size * codes[:, :-delay] + symbols[:, position * delay :]
    return codes


@FAMILY.block(
    Stat("motif_{0}", "frequency of the pattern {1}", "Share of runs of four steps that go {1}", _SPELLED),
    Stat("direction_word_entropy", "variety of up-down patterns", "Entropy of words of four ups and downs"),
    Stat("sign_word_entropy", "variety of polarity patterns", "Entropy of words of four signs, 3 points apart"),
    Stat("level_word_entropy", "variety of level patterns", "Entropy of words of three thirds, 2 points apart"),
    Stat("mean_crossings", "number of crossings of the mean level", "Rate of crossings of the mean"),
    Stat("median_crossings", "number of baseline crossings", "Rate of crossings of the median"),
    Stat("longest_{0}", "longest stretch {1}", "Longest run of points {1}", RUNS),
    Stat("typical_{0}", "typical stretch {1}", "Mean log age of the run, over the points that are {1}", RUNS),
)
def motifs(s: Stack) -> list[Array]:
    change = nm.steps(s.x)
    counts = nm.tally(words(change > 0, 2, 4), 16)
    states = np.zeros((len(s.x), len(RUNS), s.length), dtype=bool)
    states[:, 0], states[:, 1], states[:, 2, 1:], states[:, 3, 1:] = s.x > 0, s.x < 0, change > 0, change < 0
    runs = nm.run_lengths(states)
    return [
        nm.shares(counts)[:, _WORD_CODES],
        nm.entropy(counts),
        nm.entropy(nm.tally(words(s.x > 0, 2, 4, 3), 16)),
        nm.entropy(nm.tally(words(s.symbols(3), 3, 3, 2), 27)),
        nm.changes(s.x > 0),
        nm.changes(s.symbols(2)),
        nm.highest(runs),
        nm.ratio(nm.total(np.log(np.maximum(runs, 1))), nm.total(states)),
    ]


@FAMILY.block(
    Stat(
        "{1}_to_{2}_delay{0}",
        "tendency to go from {1} to {2} in {ms}",
        "Chance that a point in the {1} third is in the {2} third {ms} later",
        MOVES,
    ),
    Stat(
        "circulation_delay{0}",
        "gradual rises with abrupt falls over {ms}",
        "Share of moves low-middle-high-low less that of the reverse moves, over {ms}",
        DELAYS[1:],
    ),
    Stat(
        "determinant_delay{0}",
        "memory of the level after {ms}",
        "Determinant of the transition matrix of thirds over {ms}",
        DELAYS,
    ),
)
def transitions(s: Stack) -> list[Array]:
    thirds = s.symbols(3)
    counts = nm.side_by_side(*(nm.tally(words(thirds, 3, 2, delay), 9) for delay in DELAYS))
    chances = nm.shares(counts.reshape(*counts.shape[:2], 3, 3))
    return [
        chances.reshape(counts.shape)[..., [0, 4, 8, 2, 6]],
        nm.dot(nm.shares(counts[:, 1:]), np.array([0, 1, -1, -1, 0, 1, 1, -1, 0])),
        np.linalg.det(chances),
    ]
