"""Autoregressive (AR) fits and what they leave unexplained."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    FULL,
    Stack,
)

FAMILY = Family("autoregression", "Predictability from the preceding signal")

LARGEST_ORDER = 10
SEGMENTS = 25
ORDER = 8
FITS = (2, ORDER)


def fit_by_schwarz(x: Array) -> Array:
    """Least-squares coefficients, lag 1 first, at the order from 1 to 10 with the lowest Schwarz criterion.

    Orders are compared on the same rows, and the best is fitted again on all that it can use. The lags of an
    oversampled series are nearly collinear, so this uses QR, not the normal equations.
    """
    lagged = nm.shifted(x, LARGEST_ORDER + 1)[[*range(LARGEST_ORDER - 1, -1, -1), LARGEST_ORDER]].T
    triangle = np.asarray(np.linalg.qr(lagged, mode="r"))
    rows = len(lagged)
    unexplained = np.cumsum(triangle[:0:-1, -1] ** 2)[::-1] / rows
    # The floor keeps rounding error from choosing the order of a series that is predicted exactly.
    criterion = rows * np.log(np.maximum(unexplained, nm.TINY**2)) + np.arange(1, LARGEST_ORDER + 1) * np.log(rows)
    order = int(criterion.argmin()) + 1
    early = np.arange(order, LARGEST_ORDER)
    design = np.vstack([triangle[:, :order], x[early[:, None] - np.arange(1, order + 1)]])
    return np.asarray(np.linalg.lstsq(design, np.concatenate([triangle[:, -1], x[early]]))[0])


@FAMILY.block(
    Stat(
        "segment_residual_lag1",
        "fine structure that a linear model misses",
        "Absolute mean lag-1 autocorrelation of the one-step residuals of an AR model (order 1 to 10 by Schwarz's "
        "criterion) in 25 evenly spaced segments of a tenth of the length. "
        "The most chosen AH feature in Yperman et al. 2020",
    ),
    Stat(
        "segment_residual_lag1_sd",
        "variation of the unexplained fine structure",
        "SD over 25 segments of the lag-1 autocorrelation of the best AR model's residuals",
    ),
    Stat(
        "segment_error_spread",
        "unevenness of the prediction error",
        "SD over 25 segments of the log SD of the best AR model's residuals",
    ),
    Stat(
        "best_error",
        "size of the unpredictable part",
        "Log RMS of the residuals of the AR model chosen by Schwarz's criterion",
    ),
    views=(FULL,),
)
def segments(s: Stack) -> list[Array]:
    residuals = np.convolve(s.x[0], np.append(1, -fit_by_schwarz(s.x[0])), mode="valid")
    length = s.length // 10
    starts = np.linspace(0, residuals.size - length, SEGMENTS).round().astype(int)
    parts = residuals[starts[:, None] + np.arange(length)]
    lag1 = nm.lag_correlation(nm.standardised(parts))
    return [np.abs(nm.mean(lag1)), nm.sd(lag1), nm.sd(nm.log(nm.sd(parts))), nm.log(nm.rms(residuals))]


def yule_walker(acf: Array, order: int) -> tuple[Array, Array]:
    """The error filters of all orders up to one, the oldest point first, and their error variances.

    They are the rows of the inverse Cholesky factor of the autocorrelation matrix.
    """
    lags = np.arange(order + 1)
    factor = np.linalg.cholesky(acf[:, np.abs(lags[:, None] - lags)] + nm.TINY * np.eye(order + 1))
    spread = factor[:, lags, lags]
    return np.linalg.inv(factor) * spread[..., None], spread**2


@FAMILY.block(
    Stat(
        "partial_lag{0}",
        "direct dependence on the signal {ms} before",
        "Partial autocorrelation at {ms}",
        range(2, ORDER + 1),
    ),
    Stat(
        "ar8_coefficient{0}",
        "weight of the signal {ms} before",
        "Coefficient {0} of a Yule-Walker AR(8) model",
        range(1, 6),
    ),
    Stat("ar8_gain", "benefit of a longer memory", "Log ratio of the error variances of AR(8) and AR(2) models"),
    Stat("ar{0}_error", "unpredictability from the last {ms}", "Log RMS of an AR({0}) model's residuals", FITS),
    Stat(
        "ar{0}_residual_skewness",
        "lopsidedness of surprises given the last {ms}",
        "Skewness of an AR({0}) model's residuals",
        FITS,
    ),
    Stat(
        "ar{0}_residual_kurtosis",
        "spikiness of surprises given the last {ms}",
        "Kurtosis of an AR({0}) model's residuals",
        FITS,
    ),
    Stat(
        "ar{0}_residual_lag1",
        "structure unexplained by the last {ms}",
        "Lag-1 autocorrelation of an AR({0}) model's residuals",
        FITS,
    ),
    Stat(
        "ar{0}_residual_lag5",
        "slower structure unexplained by the last {ms}",
        "Lag-5 autocorrelation of an AR({0}) model's residuals",
        FITS,
    ),
    Stat(
        "ar{0}_residual_bursts",
        "clustering of surprises given the last {ms}",
        "Lag-1 autocorrelation of an AR({0}) model's absolute residuals",
        FITS,
    ),
    Stat(
        "ar{0}_residual_coupling",
        "link of amplitude and surprise given the last {ms}",
        "Correlation of an AR({0}) model's absolute residuals with the absolute values",
        FITS,
    ),
    Stat(
        "ar{0}_residual_time",
        "timing of surprises given the last {ms}",
        "Centre in time of an AR({0}) model's squared residuals",
        FITS,
    ),
)
def fits(s: Stack) -> list[Array]:
    filters, variances = yule_walker(s.acf, ORDER)
    chosen = nm.side_by_side(*(np.roll(filters[:, order], ORDER - order, axis=1) for order in FITS))
    residuals = chosen @ nm.shifted(s.x, ORDER + 1).copy()
    z = nm.standardised(residuals)
    squares, sizes = z * z, np.abs(z)
    return [
        -filters[:, 2:, 0],
        -filters[:, ORDER, -2:-7:-1],
        nm.log(variances[:, ORDER] / variances[:, 2]),
        nm.log(nm.rms(residuals)),
        nm.mean(squares * z),
        nm.mean(squares * squares),
        nm.lag_correlation(z),
        nm.lag_correlation(z, 5),
        nm.lag_correlation(sizes),
        nm.correlation(sizes, np.abs(s.x[:, None, ORDER:])),
        nm.mean(squares * np.linspace(0, 1, z.shape[-1])),
    ]
