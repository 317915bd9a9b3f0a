"""The errors of simple forecasts from the last few points."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    Stack,
)

FAMILY = Family("forecasts", "Short-term predictability")

HISTORY = 16
RULES = ((2, "mean"), (16, "mean"), (6, "line"), (12, "line"), (10, "parabola"))
_DEGREES = {"mean": 0, "line": 1, "parabola": 2}


def _error_filters() -> Array:
    """A polynomial fitted to the last points forecasts the next by a fixed weighted sum of them."""
    filters = np.zeros((len(RULES), HISTORY + 1))
    filters[:, -1] = 1
    for row, (points, rule) in zip(filters, RULES, strict=True):
        row[-points - 1 : -1] = -np.linalg.pinv(np.vander(np.arange(-points, 0), _DEGREES[rule] + 1))[-1]
    return filters


_FILTERS = _error_filters()
_ERRORS = "the errors of forecasting by the {1} of the last {ms}"


@FAMILY.block(
    Stat("{1}{0}_error", "departure from the {1} of the last {ms}", f"Log RMS of {_ERRORS}", RULES),
    Stat(
        "{1}{0}_evenness",
        "evenness of departures from the {1} of the last {ms}",
        f"Mean absolute value over the RMS of {_ERRORS}",
        RULES,
    ),
    Stat(
        "{1}{0}_skewness",
        "lopsidedness of departures from the {1} of the last {ms}",
        f"Mean cube over the RMS cubed of {_ERRORS}",
        RULES,
    ),
    Stat(
        "{1}{0}_lag2",
        "persistence of departures from the {1} of the last {ms}",
        f"Lag-2 autocorrelation of {_ERRORS}",
        RULES,
    ),
    Stat(
        "{1}{0}_crossings",
        "alternation of departures from the {1} of the last {ms}",
        f"Rate of sign changes of {_ERRORS}",
        RULES,
    ),
    Stat(
        "{1}{0}_wins",
        "how often the {1} of the last {ms} forecasts well",
        "Share of points that the {1} of the last {ms} forecasts better than the last point does",
        RULES,
    ),
)
def local_fits(s: Stack) -> list[Array]:
    errors = _FILTERS @ nm.shifted(s.x, HISTORY + 1).copy()
    size, sizes = nm.rms(errors), np.abs(errors)
    scaled = nm.ratio(errors, size[..., None])
    return [
        nm.log(size),
        nm.ratio(nm.mean(sizes), size),
        nm.mean(scaled * scaled * scaled),
        nm.lag_correlation(scaled, 2),
        nm.changes(errors > nm.TINY),
        nm.mean(sizes + nm.TINY < np.abs(nm.steps(s.x))[:, None, HISTORY - 1 :]),
    ]
