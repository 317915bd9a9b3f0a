"""Approximate, sample, multiscale and permutation entropy, and Lempel-Ziv complexity."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.matching import count_matches
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    FULL,
    Stack,
)

FAMILY = Family("entropy", "Irregularity of the waveform")

TEMPLATES = [(m, r) for r in (0.05, 0.3) for m in (1, 2, 3)]
SCALES = (2, 4, 8)
DELAYS = (1, 3, 8, 20)


def _approximate(counts: list[Array]) -> list[Array]:
    """Pincus's entropy for m = 1, 2 and so on."""
    phi = [nm.mean(np.log(count / count.shape[1])) for count in counts]
    return [phi[m] - phi[m + 1] for m in range(len(phi) - 1)]


def _sample(counts: list[Array]) -> list[Array]:
    """Richman and Moorman's entropy. No match at all counts as one, which gives the largest value that can be seen."""
    entropies = []
    for m in range(len(counts) - 1):
        short, long = counts[m] - 1, counts[m + 1] - 1
        # The last short template has no next point, so its pairs are left out.
        pairs = nm.total(short) - 2 * short[:, -1]
        entropies.append(np.log(np.maximum(pairs, 2) / np.maximum(nm.total(long), 2)))
    return entropies


@FAMILY.block(
    Stat(
        "approximate_m2_r0.2",
        "irregularity of shape (approximate entropy)",
        "Approximate entropy with m = 2 and r = 0.2 SD, a measure of abnormal MEP morphology",
    ),
    Stat("sample_m2_r0.2", "irregularity of shape (sample entropy)", "Sample entropy with m = 2 and r = 0.2 SD"),
    views=(FULL,),
)
def full_resolution(s: Stack) -> list[Array]:
    counts = count_matches(s.x, 0.2, 3)
    return [_approximate(counts)[1], _sample(counts)[1]]


_GRAINS = [(m, r, "fine" if r < 0.1 else "coarse") for m, r in TEMPLATES]


@FAMILY.block(
    Stat(
        "approximate_m{0}_r{1}",
        "{2} irregularity over {ms}",
        "Approximate entropy with m = {0} and r = {1} SD",
        _GRAINS,
    ),
    Stat("sample_m{0}_r{1}", "{2} unpredictability over {ms}", "Sample entropy with m = {0} and r = {1} SD", _GRAINS),
    Stat(
        "multiscale{0}",
        "irregularity at a scale of {ms}",
        "Sample entropy (m = 2, r = 0.15 SD) of means over {ms}",
        SCALES,
    ),
)
def templates(s: Stack) -> list[Array]:
    fine, coarse = count_matches(s.x, 0.05, 4), count_matches(s.x, 0.3, 4)
    scaled = [_sample(count_matches(nm.mean(nm.windows(s.x, scale)), 0.15, 3))[1] for scale in SCALES]
    return [*_approximate(fine), *_approximate(coarse), *_sample(fine), *_sample(coarse), *scaled]


@FAMILY.block(
    Stat(
        "permutation3_delay{0}",
        "variety of ups and downs {ms} apart",
        "Permutation entropy of 3 points {ms} apart",
        DELAYS,
    ),
    Stat(
        "permutation4_delay{0}",
        "variety of longer patterns {ms} apart",
        "Permutation entropy of 4 points {ms} apart",
        DELAYS,
    ),
    Stat(
        "weighted_permutation_delay{0}",
        "variety of large swings {ms} apart",
        "Permutation entropy of 3 points {ms} apart, weighted by their variance",
        DELAYS,
    ),
    Stat(
        "ordinal_asymmetry_delay{0}",
        "excess of steady rises over falls, {ms} apart,",
        "Share of rising less share of falling triples of points {ms} apart",
        DELAYS,
    ),
)
def ordinal(s: Stack) -> list[Array]:
    three, four, swings = [], [], []
    for delay in DELAYS:
        one_apart, two_apart = nm.steps(s.x, delay), nm.steps(s.x, 2 * delay)
        # Equal values count as rising, which orders them by time.
        rises, rises_over_two = (one_apart >= 0).astype(np.intp), two_apart >= 0
        codes = rises[:, :-delay] + 2 * rises[:, delay:] + 4 * rises_over_two
        three.append(nm.tally(codes, 8))
        last = rises[:, 2 * delay :] + 2 * rises_over_two[:, delay:] + 4 * (nm.steps(s.x, 3 * delay) >= 0)
        four.append(nm.tally(codes[:, :-delay] + 8 * last, 64))
        variance = one_apart[:, :-delay] ** 2 + one_apart[:, delay:] ** 2 + two_apart**2
        bins = codes + 8 * np.arange(len(codes))[:, None]
        swings.append(np.bincount(bins.ravel(), variance.ravel(), 8 * len(codes)).reshape(-1, 8))
    triples = nm.shares(nm.side_by_side(*three))
    return [
        nm.entropy(triples),
        nm.entropy(nm.side_by_side(*four)),
        nm.entropy(nm.side_by_side(*swings)),
        triples[..., 7] - triples[..., 0],
    ]


def count_phrases(symbols: bytes) -> int:
    """Lempel and Ziv's 1976 complexity: each phrase is the shortest piece that has not occurred before."""
    phrases = start = 0
    for end in range(1, len(symbols) + 1):
        if symbols.find(symbols[start:end], 0, end - 1) < 0:
            phrases, start = phrases + 1, end
    return phrases + (start < len(symbols))


@FAMILY.block(
    Stat("lempel_ziv", "number of different patterns", "Lempel-Ziv complexity of the thirds of every second point")
)
def compression(s: Stack) -> list[Array]:
    return [np.array([count_phrases(row.tobytes()) for row in s.symbols(3)[:, ::2].astype(np.uint8)])]
