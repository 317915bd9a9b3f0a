"""The challenger's inputs: how the patient got to a visit. Nothing dated after the visit is read."""

import datetime as dt
from collections.abc import Iterable

import numpy as np

from evokebase_analysis.cases import DAYS_A_YEAR, Examination, PatientRecord
from evokebase_analysis.mep.inputs import HISTORY, MUSCLES
from evokebase_analysis.mep.limbs import modelled_limbs
from evokebase_analysis.signals import FloatArray

_LOOK_BACK_YEARS = 3.0
# Over a shorter time, a slope is mostly the error of measurement.
_LEAST_SPAN_YEARS = 0.4


def history(record: PatientRecord, visit: Examination) -> FloatArray:
    so_far = [*(earlier for earlier in record.examinations if earlier.date < visit.date), visit]
    latencies_ms = np.array([limb_values(examination, "latency_ms") for examination in so_far])
    dates = [examination.date for examination in so_far]
    slopes = np.array([_slope(zip(dates, limb, strict=True), visit.date) for limb in latencies_ms.T])
    values = {"edss_slope_per_year": _slope(((score.date, score.value) for score in record.edss), visit.date)}
    for muscle, (left, right) in MUSCLES.items():
        name, pair = muscle.lower(), [left, right]
        values[f"{name}_latency_slope_ms_per_year"] = _mean(slopes[pair])
        values[f"{name}_side_difference_ms"] = abs(latencies_ms[-1, left] - latencies_ms[-1, right])
        for spread in ("latency_spread_ms", "amplitude_spread"):
            values[f"{name}_{spread}"] = _mean(limb_values(visit, spread)[pair])
    return np.array([values[name] for name in HISTORY])


def limb_values(visit: Examination, name: str, states: tuple[str, ...] = ("response",)) -> FloatArray:
    """One measure of the four limbs; NaN for a limb in any other state."""
    limbs = modelled_limbs(visit.measurement.measures)
    return np.array([limb[name] if limb and limb["state"] in states else None for limb in limbs], dtype=float)


def _slope(points: Iterable[tuple[dt.date, float]], until: dt.date) -> float:
    dated = np.array([((date - until).days / DAYS_A_YEAR, value) for date, value in points]).reshape(-1, 2)
    years, values = dated[(dated[:, 0] >= -_LOOK_BACK_YEARS) & (dated[:, 0] <= 0) & np.isfinite(dated[:, 1])].T
    if not years.size or np.ptp(years) < _LEAST_SPAN_YEARS:
        return np.nan
    centred = years - years.mean()
    return float(centred @ (values - values[0]) / (centred @ centred))


def _mean(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan
