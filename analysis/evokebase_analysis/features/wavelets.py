"""Undecimated wavelet transforms, which unlike decimated ones do not depend on where a response falls."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    POINTS,
    Stack,
)

FAMILY = Family("wavelets", "Deflections by duration")

WIDTHS = (1, 3, 8, 20)
HAAR_SPANS = (2, 8, 32)
_PADDED = 512


def _ricker_responses() -> Array:
    time = np.fft.fftfreq(_PADDED, 1 / _PADDED) / np.array(WIDTHS)[:, None]
    wavelets = (1 - time**2) * np.exp(-(time**2) / 2)
    return np.asarray(np.fft.rfft(wavelets / np.sqrt(nm.dot(wavelets, wavelets))[:, None]).real)


_RICKER = _ricker_responses()


def ricker_transform(x: Array) -> Array:
    """(views, widths, points), with wavelets of unit energy. Each series is continued by its mirror image."""
    margin = (_PADDED - POINTS) // 2
    padded = np.concatenate([x[:, margin - 1 :: -1], x, x[:, : -margin - 1 : -1]], axis=1)
    return np.fft.irfft(np.fft.rfft(padded)[:, None] * _RICKER)[..., margin:-margin]


@FAMILY.block(
    Stat(
        "ricker{0}_energy",
        "strength of deflections at a scale of {ms}",
        "Log RMS of the Ricker coefficients of width {ms}",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_peak",
        "prominence of the top peak at a scale of {ms}",
        "Highest Ricker coefficient of width {ms}, over their RMS",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_trough",
        "prominence of the deepest trough at a scale of {ms}",
        "Lowest Ricker coefficient of width {ms}, over their RMS",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_entropy",
        "dispersion of deflections at a scale of {ms}",
        "Entropy in time of the squared Ricker coefficients of width {ms}",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_time",
        "timing of deflections at a scale of {ms}",
        "Centre in time of the squared Ricker coefficients of width {ms}",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_duration",
        "duration of activity at a scale of {ms}",
        "SD in time of the squared Ricker coefficients of width {ms}",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_crossings",
        "number of phases at a scale of {ms}",
        "Rate of sign changes of the Ricker coefficients of width {ms}",
        WIDTHS,
    ),
    Stat(
        "ricker{0}_coupling",
        "coincidence of deflections of {ms} with slower ones",
        "Correlation of the absolute Ricker coefficients of width {ms} and of the next width",
        WIDTHS[:-1],
    ),
)
def ricker(s: Stack) -> list[Array]:
    coefficients = ricker_transform(s.x)
    energy, sizes, size = coefficients**2, np.abs(coefficients), nm.rms(coefficients)
    return [
        nm.log(size),
        nm.ratio(nm.highest(coefficients), size),
        nm.ratio(nm.lowest(coefficients), size),
        nm.entropy(energy),
        *nm.weighted(np.linspace(0, 1, s.length), energy),
        nm.changes(coefficients > nm.TINY),
        nm.correlation(sizes[:, :-1], sizes[:, 1:]),
    ]


@FAMILY.block(
    Stat("haar{0}_rise", "largest rise within {ms}", "Largest rise in the Haar coefficients of span {ms}", HAAR_SPANS),
    Stat("haar{0}_fall", "largest fall within {ms}", "Largest fall in the Haar coefficients of span {ms}", HAAR_SPANS),
    Stat(
        "haar{0}_typical", "typical change within {ms}", "Mean log absolute Haar coefficient of span {ms}", HAAR_SPANS
    ),
    Stat(
        "haar{0}_order",
        "delay from the steepest rise to the steepest fall of {ms}",
        "Time from the largest rise to the largest fall in the Haar coefficients of span {ms}",
        HAAR_SPANS,
    ),
)
def haar(s: Stack) -> list[Array]:
    sums = nm.sums_before(s.x)
    columns = []
    for span in HAAR_SPANS:
        rise = nm.steps(nm.steps(sums, span // 2), span // 2) / np.sqrt(span)
        columns.append(
            [
                nm.highest(rise),
                -nm.lowest(rise),
                nm.mean(nm.log(np.abs(rise))),
                rise.argmin(axis=1) - rise.argmax(axis=1),
            ]
        )
    return list(np.array(columns).transpose(1, 2, 0))
