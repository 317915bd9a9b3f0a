"""The feature bank, as a model knows it."""

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis import features
from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Cases

VERSION, NAMES = features.BANK_VERSION, features.FEATURE_NAMES


def is_current(cases: Cases) -> NDArray[np.bool_]:
    """Which cases' features are this bank's. Those of a frozen cohort may be older."""
    stated = np.array([context.get("bank", VERSION) == VERSION for context in cases.context], dtype=bool)
    return stated if cases.inputs["features"].shape[2] == len(NAMES) else np.zeros_like(stated)


def describe(name: str) -> Json:
    about = features.describe(name)
    return {"name": name, "family": about.family_label, "phrase": about.phrase, "description": about.text}
