"""The inputs that depend on a centre's equipment: an overview of them, their profile, and moving between profiles."""

from dataclasses import replace

import numpy as np

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.cases import Cases
from evokebase_analysis.mep.inputs import MUSCLES
from evokebase_analysis.mep.learning.columns import feature_blocks, quartiles, sides
from evokebase_analysis.signals import FloatArray

LIMB_WORDS = {"APB": "hand", "AH": "foot"}


def _mean_of_known(values: FloatArray) -> FloatArray:
    known = np.isfinite(values)
    mean: FloatArray = np.where(known, values, 0).sum(axis=1) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    return mean


def overview(cases: Cases) -> dict[str, FloatArray]:
    inputs, shown = cases.inputs, {}
    for name, label in (("latency_ms", "latency (ms)"), ("peak_to_peak_uv", "amplitude (µV)")):
        for muscle, word in LIMB_WORDS.items():
            shown[f"Mean {word} {label}"] = _mean_of_known(inputs[name][:, sides(muscle)])
    return shown | {"EDSS": inputs["edss"], "Age (years)": inputs["age_years"]}


def profile(cases: Cases) -> Arrays:
    """Quartiles by muscle, as (muscles, 3, ...). EDSS, age and the history belong to the patient, and have none."""
    rows = np.arange(len(cases))
    features = [np.hstack([quartiles(b) for _, b in feature_blocks(cases.inputs, rows, m)]) for m in MUSCLES]
    return {"features": np.array(features, dtype=np.float32)} | {
        name: np.array([quartiles(cases.inputs[name][:, sides(m)].reshape(1, -1)) for m in MUSCLES])
        for name in ("latency_ms", "peak_to_peak_uv")
    }


def standardise(cases: Cases, source: Arrays, target: Arrays) -> Cases:
    """Features move in median and IQR, latencies by an offset, and amplitudes by a gain.

    A latency's spread is left alone: equipment adds a delay, while a wider spread comes from sicker patients.
    """
    moved = {}
    for name in ("features", "latency_ms", "peak_to_peak_uv"):
        values = cases.inputs[name].copy()
        if name == "features" and values.shape[2] != source[name].shape[2]:
            continue  # Another bank, which a model that reads features refuses.
        for at, muscle in enumerate(MUSCLES):
            (low, median, high), (new_low, new_median, new_high) = source[name][at], target[name][at]
            with np.errstate(all="ignore"):
                gain = {"features": (new_high - new_low) / (high - low), "peak_to_peak_uv": new_median / median}.get(
                    name, 1
                )
                gain = np.where(np.isfinite(gain) & (gain > 0), gain, 1).astype(values.dtype)
                offset = (new_median - median * gain).astype(values.dtype)
                values[:, sides(muscle)] = values[:, sides(muscle)] * gain + np.where(np.isfinite(offset), offset, 0)
        moved[name] = values
    return replace(cases, inputs=cases.inputs | moved)
