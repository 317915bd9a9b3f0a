"""How a series changes when it is detrended, smoothed or compressed."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    POINTS,
    Stack,
)

FAMILY = Family("preprocessing", "What filtering changes")

TREATMENTS = (
    ("detrended", "removing slow drift", "removing a polynomial of degree 5"),
    ("smoothed", "smoothing", "a moving mean of 9 points"),
    ("sharpened", "keeping only fine detail", "removing a moving mean of 9 points"),
    ("spikes", "keeping only spikes", "removing a moving median of 5 points"),
    ("compressed", "limiting large deflections", "taking tanh of 3 times the distance from the median"),
)
DEGREES = (2, 3, 4, 5)
_BASIS, _TRIANGLE = np.linalg.qr(np.vander(np.linspace(-1, 1, POINTS), 6, increasing=True))
_POLYNOMIALS = _BASIS * np.sign(np.diag(_TRIANGLE))


def treated(s: Stack) -> Array:
    """(views, treatments, points). The moving windows repeat the first and last value."""
    x = s.x
    padded = x.take(np.arange(-4, s.length + 4), axis=1, mode="clip")
    smooth = nm.steps(nm.sums_before(padded), 9) / 9
    a, b, c, d = (padded[:, start : start + s.length] for start in (2, 3, 5, 6))
    # The median of five is the median of the centre and the middle two of the other four.
    e, f = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    median = np.minimum(np.maximum(x, np.minimum(e, f)), np.maximum(e, f))
    compressed = np.tanh(3 * (x - s.quantiles(np.array([0.5]))))
    return nm.side_by_side(
        x - (x[:, None] @ _POLYNOMIALS @ _POLYNOMIALS.T)[:, 0], smooth, x - smooth, x - median, compressed
    )


@FAMILY.block(
    Stat("{0}_sd", "activity left after {1}", "Log ratio of the SD after {2} to that before", TREATMENTS),
    Stat("{0}_skewness", "change of asymmetry on {1}", "Change of the skewness on {2}", TREATMENTS),
    Stat(
        "{0}_kurtosis", "change of peakedness on {1}", "Log ratio of the kurtosis after {2} to that before", TREATMENTS
    ),
    Stat("{0}_lag3", "change of smoothness on {1}", "Change of the lag-3 autocorrelation on {2}", TREATMENTS),
    Stat(
        "{0}_crossings",
        "change in the number of phases on {1}",
        "Change of the rate of crossings of the mean on {2}",
        TREATMENTS,
    ),
    Stat("trend{0}", "slow drift of degree {0}", "Correlation with the orthogonal polynomial of degree {0}", DEGREES),
)
def comparisons(s: Stack) -> list[Array]:
    series = np.concatenate([s.x[:, None], treated(s)], axis=1)
    z = nm.standardised(series)
    squares = z * z
    measures = (
        nm.log(nm.sd(series)),
        nm.mean(squares * z),
        nm.log(nm.mean(squares * squares)),
        nm.lag_correlation(z, 3),
        nm.changes(z > nm.TINY),
    )
    return [
        *(values[:, 1:] - values[:, :1] for values in measures),
        s.x[:, None] @ _POLYNOMIALS[:, 2:] / np.sqrt(s.length),
    ]
