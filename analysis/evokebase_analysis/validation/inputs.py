"""How the readable inputs differ between centres and machines, and whether one case is unlike the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.protocol import Learner
from evokebase_analysis.signals import FloatArray

FEWEST_PATIENTS = 5
"""Below this a figure says little, and could give away one person's value."""
_IQR_PER_SD = 1.349


def _readable(learner: Learner, cases: Cases) -> dict[str, FloatArray]:
    inputs = {label: np.asarray(values, dtype=np.float64) for label, values in learner.overview(cases).items()}
    if not any(label.lower().split()[0] == "age" for label in inputs):
        inputs["Age (years)"] = cases.age_years
    return inputs


def usual_ranges(learner: Learner, cases: Cases) -> list[Json]:
    """The 1st to 99th percentile of each input, and the wider limits beyond which a case is called unlike them."""
    ranges = []
    for label, values in _readable(learner, cases).items():
        known = np.isfinite(values)
        patients = np.unique(cases.patient[known]).size
        if patients >= FEWEST_PATIENTS:
            low, high = np.quantile(values[known], [0.01, 0.99]).tolist()
            # A small sample's extremes fall short of the population's. This margin warns of about 1% of normal values.
            margin = (high - low) * max(0.1, 1.5 / math.sqrt(patients))
            limits = [low - margin, high + margin]
            ranges.append({"label": label, "usual": [low, high], "limits": limits, "always_known": bool(known.all())})
    return ranges


def unlike_training(learner: Learner, case: Cases, ranges: list[Json]) -> list[str]:
    """A sentence for each input of a batch of one that lies outside `usual_ranges`."""
    inputs, sentences = _readable(learner, case), []
    for usual in ranges:
        if usual["label"] not in inputs:
            continue
        value, (low, high) = float(inputs[usual["label"]][0]), usual["limits"]
        if math.isnan(value):
            if usual["always_known"]:
                sentences.append(f"{usual['label']} is missing here, and was known for every training case.")
        elif not low <= value <= high:
            first, last = map(three_digits, usual["usual"])
            sentences.append(
                f"{usual['label']} is {three_digits(value)}; in training it lay between {first} and {last}."
            )
    return sentences


def three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}".replace("-", "−")


def input_differences(learner: Learner, cases: Cases) -> Json:
    inputs = _readable(learner, cases)
    return {
        by: [{"label": label, "groups": _compared(values, groups, cases.patient)} for label, values in inputs.items()]
        for by, groups in (("centre", cases.centre), ("machine", cases.machine))
    }


def _compared(values: FloatArray, groups: NDArray[np.str_], patient: NDArray[np.str_]) -> list[Json]:
    """Each group's percentiles, and how far its median lies from the mean of the others', in SDs within groups."""
    known = np.isfinite(values)
    names = np.unique(groups).tolist()
    masks = [known & (groups == name) for name in names]
    medians = np.full(values.size, np.nan)
    for rows in filter(np.any, masks):
        medians[rows] = np.median(values[rows])
    residuals = (values - medians)[known]
    # The IQR of a mostly constant input is 0; its SD then stands in.
    spread = np.ptp(np.quantile(residuals, [0.25, 0.75])) / _IQR_PER_SD or residuals.std() if known.any() else 0.0
    compared = []
    for name, rows in zip(names, masks, strict=True):
        others = known & ~rows
        entry: Json = {"name": name, "cases": int(rows.sum()), "percentiles": None, "shift_sd": None}
        if np.unique(patient[rows]).size >= FEWEST_PATIENTS:
            entry["percentiles"] = np.quantile(values[rows], [0.05, 0.25, 0.5, 0.75, 0.95])
            if spread and np.unique(patient[others]).size >= FEWEST_PATIENTS:
                entry["shift_sd"] = (medians[rows][0] - medians[others].mean()) / spread
        compared.append(entry)
    return compared
