"""The comparator: the area of the reflex receptive field against critical values from healthy subjects."""

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.nwr.split import Indices, Subjects
from evokebase_analysis.signals import FloatArray

CRITICAL = (75, 90, 95)
PERCENTILES = (5, 25, 50, *CRITICAL)
FEWEST_SUBJECTS = 8


def _comparable(cases: Cases, sites: list[int]) -> NDArray[np.bool_]:
    """An area from other sites is another quantity: without the quiet heel, its neighbours' reflexes fill it in."""
    return np.array([set(sites) == set(context["sites"]) for context in cases.context], dtype=bool)


def areas(cases: Cases, sites: list[int]) -> FloatArray:
    """Each case's area; NaN where it is not from exactly these `sites`."""
    return np.where(_comparable(cases, sites), cases.inputs["rrf_area"], np.nan)


def fit(cases: Cases, subjects: Subjects, chosen: Indices, sites: Indices) -> Json:
    numbers = (sites + 1).tolist()
    healthy = areas(cases, numbers)[subjects.scored_visit[chosen[subjects.label[chosen] == 0]]]
    healthy = healthy[np.isfinite(healthy)]
    values = np.percentile(healthy, PERCENTILES).tolist() if healthy.size >= FEWEST_SUBJECTS else None
    return {
        "sites": numbers,
        "healthy": healthy.size,
        "percentiles": values and {str(percent): value for percent, value in zip(PERCENTILES, values, strict=True)},
    }


def explain(reference: Json, case: Cases) -> Json:
    """`above` is the highest critical percentile that the area exceeds."""
    area = float(areas(case, reference["sites"])[0])
    values = reference["percentiles"]
    comparable = values is not None and not np.isnan(area)
    above = max((percent for percent in CRITICAL if comparable and area > values[str(percent)]), default=None)
    return reference | {"area": case.inputs["rrf_area"][0], "comparable": comparable, "above": above}
