"""The shape of the response as a neurophysiologist reads it, in µV and ms."""

import numpy as np

from evokebase_analysis.features import numerics as nm
from evokebase_analysis.features.catalogue import Family, Stat
from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import (
    RAW,
    START_MS,
    STEP_MS,
    Stack,
)

FAMILY = Family("morphology", "Shape of the response")

LEVELS = (5, 20, 50)
"""Thresholds in percent of the largest deflection."""
TURNS_UV = (20, 100)
AREA_SHARES = (10, 25, 50, 75, 90)
PERIODS_MS = ((4, 15), (15, 22), (22, 28), (28, 35), (35, 42), (42, 50), (50, 60), (60, 75), (75, 100))
_BASELINE_SAMPLES = 192
_SMOOTHING_SAMPLES = 9


def _deflection(s: Stack) -> Array:
    """The sweep less the median of its first 10 ms, smoothed over 0.47 ms so that noise makes no turns or phases."""
    x = s.x[0] - np.median(s.x[0, :_BASELINE_SAMPLES])
    padded = x.take(np.arange(-(_SMOOTHING_SAMPLES // 2), x.size + _SMOOTHING_SAMPLES // 2), mode="clip")
    return np.convolve(padded, np.ones(_SMOOTHING_SAMPLES), mode="valid") / _SMOOTHING_SAMPLES


def count_turns(values: list[float], least: float) -> int:
    """Reversals of direction with a swing of more than `least` on both sides."""
    swings = direction = 0
    low = high = values[0]
    for value in values:
        if value > high:
            high = value
        elif value < low:
            low = value
        if direction <= 0 and value - low > least:
            swings, direction, high = swings + 1, 1, value
        elif direction >= 0 and high - value > least:
            swings, direction, low = swings + 1, -1, value
    return max(swings - 1, 0)


@FAMILY.block(
    Stat("peak_to_peak_uv", "peak-to-peak amplitude", "Highest less lowest sample"),
    Stat("positive_peak_uv", "height of the positive peak", "Largest deflection above the baseline"),
    Stat("negative_peak_uv", "depth of the negative peak", "Largest deflection below the baseline"),
    Stat("area_uv_ms", "area of the response", "Area between the sweep and the baseline"),
    Stat("net_area_uv_ms", "excess of positive over negative area", "Area above less area below the baseline"),
    Stat("steepest_rise_uv_per_ms", "steepest rise", "Largest slope"),
    Stat("steepest_fall_uv_per_ms", "steepest fall", "Largest downward slope"),
    Stat("path_uv", "total up-and-down travel of the trace", "Sum of the absolute changes"),
    Stat("baseline_noise_uv", "background activity before the response", "Detrended RMS of the first 10 ms"),
    Stat("turns{0}uv", "number of turns over {0} µV", "Reversals with swings of more than {0} µV", TURNS_UV),
    Stat(
        "turns{0}pct",
        "number of turns over {0}% of the response",
        "Reversals with swings of more than {0}% of the largest deflection",
        LEVELS,
    ),
    Stat(
        "rms{0}to{1}ms_uv",
        "activity from {0} to {1} ms",
        "RMS deflection from {0} to {1} ms after the stimulus",
        PERIODS_MS,
    ),
    views=(RAW,),
)
def size(s: Stack) -> list[Array]:
    y = _deflection(s)
    change, sizes = nm.steps(y), np.abs(y)
    corners = y[np.concatenate([[True], (change[1:] > 0) != (change[:-1] > 0), [True]])].tolist()
    periods = [y[round((start - START_MS) / STEP_MS) : round((end - START_MS) / STEP_MS)] for start, end in PERIODS_MS]
    values = [
        s.x.max() - s.x.min(),
        y.max(),
        -y.min(),
        sizes.sum() * STEP_MS,
        y.sum() * STEP_MS,
        change.max() / STEP_MS,
        -change.min() / STEP_MS,
        np.abs(change).sum(),
        nm.rms(nm.detrended(y[:_BASELINE_SAMPLES])),
        *(count_turns(corners, least) for least in (*TURNS_UV, *(sizes.max() * level / 100 for level in LEVELS))),
        *(nm.rms(period) if period.size else np.nan for period in periods),
    ]
    return [np.array(values)]


_TIMING = (
    Stat(
        "onset{0}pct_ms",
        "time at which the response reaches {0}% of its size",
        "First time beyond {0}% of the largest deflection",
        LEVELS,
    ),
    Stat(
        "duration{0}pct_ms",
        "duration of the response at {0}% of its size",
        "First to last time beyond {0}% of the largest deflection",
        LEVELS,
    ),
    Stat(
        "active{0}pct_ms",
        "time spent beyond {0}% of the response's size",
        "Total time beyond {0}% of the largest deflection",
        LEVELS,
    ),
    Stat(
        "rise{0}pct_ms",
        "rise time from {0}% to the peak",
        "Time from first passing {0}% of the largest deflection to that deflection",
        LEVELS,
    ),
    Stat(
        "phases{0}pct",
        "number of phases over {0}% of the response",
        "Departures from the baseline of alternating sign, beyond {0}% of the largest deflection",
        LEVELS,
    ),
    Stat(
        "first_polarity", "polarity of the first deflection", "Sign of the first deflection beyond 20% of the largest"
    ),
    Stat("peak_latency_ms", "latency of the largest peak", "Time of the largest deflection"),
    Stat("thickness_ms", "area for its amplitude (temporal dispersion)", "Area over the peak-to-peak deflection"),
    Stat("polyphasia", "polyphasia", "Sum of the absolute changes over the peak-to-peak deflection"),
    Stat(
        "main_phase_share",
        "dominance of the main phase",
        "Share of the area in the phase that holds the largest deflection",
    ),
    Stat("main_phase_ms", "duration of the main phase", "Duration of the phase that holds the largest deflection"),
    Stat(
        "area{0}pct_ms", "time to {0}% of the response's area", "Time by which {0}% of the area has passed", AREA_SHARES
    ),
)


@FAMILY.block(*_TIMING, views=(RAW,))
def timing(s: Stack) -> list[Array]:
    y = _deflection(s)
    sizes = np.abs(y)
    peak, span, area = int(sizes.argmax()), y.max() - y.min(), sizes.cumsum()
    if not nm.TINY * np.abs(s.x).max() < span < np.inf:
        return [np.full(sum(len(stat.over) for stat in _TIMING), np.nan)]
    beyond = [np.flatnonzero(sizes >= sizes[peak] * (level / 100)) for level in LEVELS]
    phase = np.concatenate([[0], nm.steps(np.sign(y)) != 0]).cumsum()
    main = phase == phase[peak]
    values = [
        *(START_MS + where[0] * STEP_MS for where in beyond),
        *((where[-1] - where[0] + 1) * STEP_MS for where in beyond),
        *(where.size * STEP_MS for where in beyond),
        *((peak - where[0]) * STEP_MS for where in beyond),
        *(1 + np.count_nonzero(nm.steps(np.sign(y[where]))) for where in beyond),
        np.sign(y[beyond[1][0]]),
        START_MS + peak * STEP_MS,
        area[-1] * STEP_MS / span,
        np.abs(nm.steps(y)).sum() / span,
        sizes[main].sum() / area[-1],
        main.sum() * STEP_MS,
        *(START_MS + area.searchsorted(area[-1] * np.array(AREA_SHARES) / 100) * STEP_MS),
    ]
    return [np.array(values)]
