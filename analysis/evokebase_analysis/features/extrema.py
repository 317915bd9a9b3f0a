"""Local peaks and troughs, and the extremes of windows."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("extrema", "Peaks and troughs")

KINDS = [(reach, kind) for reach in (1, 5) for kind in ("peak", "trough")]
LENGTHS = (10, 23)


def local_peaks(x: Array, reach: int) -> Array:
    """Where a point is above all the others within reach, in the part of the series that has that many neighbours."""
    length = x.shape[-1]
    side = x[..., : length - reach + 1]
    for shift in range(1, reach):
        side = np.maximum(side, x[..., shift : length - reach + 1 + shift])
    return np.asarray(x[..., reach:-reach] > np.maximum(side[..., : -reach - 1], side[..., reach + 1 :]))


@FAMILY.block(
    # Peaks and troughs of reach 1 alternate, so one count serves both.
    Stat(
        "{1}{0}_count",
        "number of {1}s that stand out for {ms}",
        "Number of {1}s beyond all points within {ms}",
        [KINDS[0], *KINDS[2:]],
    ),
    Stat(
        "{1}{0}_height",
        "mean size of {1}s that stand out for {ms}",
        "Mean size of the {1}s beyond all points within {ms}",
        KINDS,
    ),
    Stat(
        "{1}{0}_height_sd",
        "unevenness of {1}s that stand out for {ms}",
        "SD of the sizes of the {1}s beyond all points within {ms}",
        KINDS,
    ),
    Stat(
        "{1}{0}_time",
        "timing of {1}s that stand out for {ms}",
        "Mean time of the {1}s beyond all points within {ms}, 0 being the middle",
        KINDS,
    ),
    Stat(
        "{1}{0}_gap",
        "longest wait between {1}s that stand out for {ms}",
        "Longest stretch without a {1} beyond all points within {ms}",
        KINDS,
    ),
)
def turning_points(s: Stack) -> list[Array]:
    both = nm.side_by_side(s.x, -s.x)
    heights = np.concatenate([both, both], axis=1)
    peaks = np.zeros(heights.shape, dtype=bool)
    peaks[:, :2, 1:-1], peaks[:, 2:, 5:-5] = local_peaks(both, 1), local_peaks(both, 5)
    return [
        nm.total(peaks)[:, [0, 2, 3]],
        *nm.weighted(heights, peaks),
        nm.dot(nm.shares(peaks), np.linspace(-1, 1, s.length)),
        nm.highest(nm.run_lengths(~peaks)),
    ]


@FAMILY.block(
    Stat("maximum_time", "time of the highest peak", "Time of the highest value"),
    Stat("minimum_time", "time of the deepest trough", "Time of the lowest value"),
    Stat(
        "extremes_apart",
        "time between the largest peak and trough",
        "Absolute time between the highest and the lowest value",
    ),
    Stat("record_highs", "number of new highs", "Number of points above all earlier ones"),
    Stat("record_lows", "number of new lows", "Number of points below all earlier ones"),
    Stat("drawdown", "largest fall from an earlier peak", "Largest fall from an earlier value"),
    Stat("drawup", "largest rise from an earlier trough", "Largest rise from an earlier value"),
)
def records(s: Stack) -> list[Array]:
    top, bottom = s.x.argmax(axis=1), s.x.argmin(axis=1)
    both = nm.side_by_side(s.x, -s.x)
    best = np.maximum.accumulate(both, axis=-1)
    return [top, bottom, np.abs(top - bottom), nm.total(nm.steps(best) > 0), nm.highest(best - both)]


@FAMILY.block(
    Stat("window{0}_range", "typical swing within {ms}", "Mean range of windows of {ms}", LENGTHS),
    Stat(
        "window{0}_quietest", "swing in the quietest {ms}", "Log of the smallest range of the windows of {ms}", LENGTHS
    ),
    Stat(
        "window{0}_runner_up",
        "size of the second largest swing within {ms}",
        "Second largest range of the windows of {ms}, over the largest",
        LENGTHS,
    ),
    Stat(
        "window{0}_symmetry",
        "mirroring of peaks and troughs within {ms}",
        "Correlation of the maxima and minima of windows of {ms}",
        LENGTHS,
    ),
)
def window_extremes(s: Stack) -> list[Array]:
    columns = []
    for length in LENGTHS:
        parts = np.sort(nm.windows(s.x, length))
        top, bottom = parts[..., -1], parts[..., 0]
        ranges = np.sort(top - bottom)
        columns.append(
            [nm.mean(ranges), nm.log(ranges[:, 0]), nm.ratio(ranges[:, -2], ranges[:, -1]), nm.correlation(top, bottom)]
        )
    return list(np.array(columns).transpose(1, 2, 0))
