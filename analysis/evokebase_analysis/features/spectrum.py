"""The power spectrum and the phases."""

from itertools import pairwise

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    POINTS,
    Stack,
)

FAMILY = Family("spectrum", "Frequency content")

EDGES = (1, 2, 3, 5, 7, 10, 14, 19, 26, 35, 47, 64, 86)
"""Where each band starts, in cycles in the view. The last band ends at the Nyquist frequency."""
BANDS = [(low, high - 1) for low, high in pairwise((*EDGES, POINTS // 2 + 1))]
DELAY_EDGES = (1, 4, 10, 26, 64)
ROLL_OFFS = (10, 50, 90, 99)
WELCH_POINTS = 46
_CYCLES = np.arange(1, POINTS // 2 + 1)
_HANN = np.hanning(WELCH_POINTS + 1)[:-1]
_SEGMENTS = np.add.outer(np.arange(0, POINTS - WELCH_POINTS + 1, WELCH_POINTS // 2), np.arange(WELCH_POINTS))


@FAMILY.block(
    Stat(
        "band{0}to{1}",
        "share of power near {hz}",
        "Log share of the periodogram in the band from {hz} ({0} to {1} cycles)",
        BANDS,
    ),
    Stat(
        "rolloff{0}",
        "frequency below which {0}% of the power lies",
        "Number of cycles below which {0}% of the power lies",
        ROLL_OFFS,
    ),
    Stat("centroid", "mean frequency", "Mean frequency of the periodogram"),
    Stat("spread", "width of the frequency range", "SD of frequency in the periodogram"),
    Stat("log_spread", "number of octaves that hold power", "SD of log frequency in the periodogram"),
    Stat("peak", "dominant frequency", "Frequency of the periodogram's highest value"),
    Stat("peak_share", "dominance of one frequency", "Share of the power at the periodogram's highest value"),
    Stat("entropy", "variety of frequencies", "Entropy of the periodogram"),
    Stat("flatness", "likeness to noise", "Log of the periodogram's geometric mean over its mean"),
    Stat("ripple", "notching of the spectrum", "Mean absolute difference between neighbours in the log periodogram"),
    Stat("slope_low", "fall of power across low frequencies", "Log-log slope of the periodogram from 1 to 10 cycles"),
    Stat(
        "slope_middle",
        "fall of power across middle frequencies",
        "Log-log slope of the periodogram from 11 to 40 cycles",
    ),
    Stat("slope_high", "fall of power across high frequencies", "Log-log slope of the periodogram above 40 cycles"),
    Stat(
        "delay_from{0}",
        "timing of activity from {hz} up",
        "Circular mean time of the band that starts at {hz}, from its phase slope",
        DELAY_EDGES,
    ),
    Stat(
        "focus_from{0}",
        "concentration in time of activity from {hz} up",
        "Consistency of the phase slope in the band that starts at {hz}",
        DELAY_EDGES,
    ),
)
def periodogram(s: Stack) -> list[Array]:
    transform = np.fft.rfft(s.x)[:, 1:]
    power = nm.shares(np.abs(transform) ** 2)
    log_power, log_cycles = nm.log(power), np.log(_CYCLES)
    turns = transform[:, :-1] * transform[:, 1:].conj()
    starts = np.array(DELAY_EDGES) - 1
    turn = np.add.reduceat(turns, starts, axis=1)
    return [
        nm.log(np.add.reduceat(power, np.array(EDGES) - 1, axis=1)),
        1 + nm.total(power.cumsum(axis=1)[:, None] < np.array(ROLL_OFFS)[:, None] / 100),
        *nm.weighted(_CYCLES, power),
        nm.weighted(log_cycles, power)[1],
        1 + power.argmax(axis=1),
        nm.highest(power),
        nm.entropy(power),
        nm.mean(log_power) + np.log(_CYCLES.size),
        nm.mean(np.abs(nm.steps(log_power))),
        *(nm.slope(log_power[:, part], log_cycles[part]) for part in (slice(10), slice(10, 40), slice(40, None))),
        np.angle(-turn) / (2 * np.pi) + 0.5,
        nm.ratio(np.abs(turn), np.add.reduceat(np.abs(turns), starts, axis=1)),
    ]


@FAMILY.block(
    Stat(
        "welch_centroid",
        "mean frequency of short stretches",
        "Mean frequency of Welch's spectrum (9 Hann windows, half overlapping)",
    ),
    Stat(
        "welch_entropy",
        "variety of frequencies in short stretches",
        "Entropy of Welch's spectrum (9 Hann windows, half overlapping)",
    ),
    Stat("centroid_sd", "variation of frequency over time", "SD of the mean frequencies of 9 windows"),
    Stat("chirp", "drift of frequency over time", "Slope in time of the mean frequencies of 9 windows"),
    Stat(
        "centroid_by_power",
        "link of frequency and strength",
        "Correlation of the mean frequency and the log power of 9 windows",
    ),
    Stat(
        "flux",
        "change of the spectrum over time",
        "Mean absolute change between the normalised spectra of neighbouring windows",
    ),
)
def spectrogram(s: Stack) -> list[Array]:
    # Indexing would lay several rows out differently from one, and so sum them in another order.
    power = np.abs(np.fft.rfft(nm.centred(s.x.take(_SEGMENTS, axis=1)) * _HANN)) ** 2
    cycles = np.arange(power.shape[-1])
    welch, spectra = nm.shares(power.sum(axis=1)), nm.shares(power)
    centroids = nm.dot(spectra, cycles)
    return [
        nm.dot(welch, cycles),
        nm.entropy(welch),
        nm.sd(centroids),
        nm.slope(centroids),
        nm.correlation(centroids, nm.log(nm.total(power))),
        nm.mean(nm.total(np.abs(spectra[:, 1:] - spectra[:, :-1]))),
    ]
