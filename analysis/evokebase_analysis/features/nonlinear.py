"""Correlations of third and fourth order, which a linear Gaussian process lacks."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("nonlinear", "Asymmetry of rises and falls")

LAGS = (3, 6, 12, 24, 50)
STEP_LAGS = (2, 5, 12, 35)


@FAMILY.block(
    Stat("triple_lag{0}", "agreement of three points {ms} apart", "Mean product of three points {ms} apart", LAGS),
    Stat(
        "size_then_level_lag{0}",
        "polarity {ms} after a large deflection",
        "Mean of the square times the value {ms} later",
        LAGS,
    ),
    Stat(
        "level_then_size_lag{0}",
        "polarity {ms} before a large deflection",
        "Mean of the value times the square {ms} later",
        LAGS,
    ),
    Stat("quadruple_lag{0}", "agreement of four points {ms} apart", "Mean product of four points {ms} apart", LAGS),
)
def products(s: Stack) -> list[Array]:
    columns = []
    for lag in LAGS:
        early, late = s.x[:, :-lag], s.x[:, lag:]
        pairs = early * late
        sums = [
            nm.dot(pairs[:, :-lag], late[:, lag:]),
            nm.dot(pairs, early),
            nm.dot(pairs, late),
            nm.dot(pairs[:, : -2 * lag], pairs[:, 2 * lag :]),
        ]
        columns.append(np.array(sums) / (s.length - lag * np.array([[2], [1], [1], [3]])))
    return list(np.stack(columns, axis=-1))


@FAMILY.block(
    Stat(
        "reversal_lag{0}",
        "steepness of rises against falls over {ms}",
        "Time-reversal asymmetry: the mean cube of the changes over {ms}, over their RMS cubed",
        STEP_LAGS,
    ),
    Stat(
        "intermittency_lag{0}",
        "suddenness of changes over {ms}",
        "Mean absolute change over {ms}, over the RMS change",
        STEP_LAGS,
    ),
    Stat("rising_lag{0}", "time spent rising over {ms}", "Share of the changes over {ms} that are rises", STEP_LAGS),
)
def increments(s: Stack) -> list[Array]:
    columns = []
    for lag in STEP_LAGS:
        change = nm.steps(s.x, lag)
        change = nm.ratio(change, nm.rms(change)[:, None])
        columns.append(nm.mean(np.array([change * change * change, np.abs(change), change > 0])))
    return list(np.stack(columns, axis=-1))
