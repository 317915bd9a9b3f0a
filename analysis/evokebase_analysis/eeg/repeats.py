"""How alike the reactions to repeats of a stimulus are."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS


def pattern_similarity(measures: Sequence[Json]) -> float | None:
    """The mean cosine between each two tests' signed changes, over the four bands and the derivations they share.

    It is 1 where the same bands rise and fall in the same places, and 0 on average between chance changes.
    """
    bands = [band for band in BANDS_HZ if band != "total"]
    patterns = [np.array([[m["change_db"][b][d] for d in DERIVATIONS] for b in bands], dtype=float) for m in measures]
    cosines = []
    for first, second in combinations(patterns, 2):
        shared = np.isfinite(first) & np.isfinite(second)
        if size := np.linalg.norm(first[shared]) * np.linalg.norm(second[shared]):
            cosines.append(first[shared] @ second[shared] / size)
    return float(np.mean(cosines)) if cosines else None
