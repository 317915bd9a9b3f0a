"""Nearest neighbours, and the paper's two ways from them to a verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from evokebase_analysis.signals import FloatArray

Ranks = NDArray[np.int64]

NEVER = np.iinfo(np.int64).max
"""The rank of a subject who may not be a neighbour."""
NO_VOTE = -1
_RESOLUTION = 2.0**44


def rank(queries: FloatArray, subjects: FloatArray, labels: NDArray[np.int64]) -> Ranks:
    """(queries, subjects) integers that sort by Euclidean distance, with the lowest bit clear for a patient.

    The label travels with the distance, so any subset needs only a partition and no indices. Of two subjects at one
    distance the patient comes first, as in the paper's tied vote, and so the subjects' order plays no part.
    """
    ranks = (cdist(queries, np.nan_to_num(subjects), "sqeuclidean") * _RESOLUTION + 0.5).astype(np.int64)
    ranks <<= 1
    ranks += 1 - labels
    ranks[:, np.isnan(subjects[:, 0])] = NEVER
    return np.asarray(ranks)


def nearest(ranks: Ranks, k: int) -> Ranks:
    """The k lowest ranks of each row in order, filled up with `NEVER`."""
    if ranks.shape[1] < k:
        ranks = np.pad(ranks, ((0, 0), (0, k - ranks.shape[1])), constant_values=NEVER)
    return np.sort(np.partition(ranks, k - 1, axis=1)[:, :k], axis=1)


def patients_among(neighbours: Ranks) -> NDArray[np.int64]:
    """How many of each row's neighbours are patients; `NO_VOTE` where there were too few to choose from."""
    patients = neighbours.shape[1] - (neighbours & 1).sum(axis=1)
    return np.where(neighbours[:, -1] == NEVER, NO_VOTE, patients)


def half_or_more(part: Any, whole: Any) -> Any:
    """Every tie goes to the patients, since the paper would rather not miss one."""
    return 2 * part >= whole


@dataclass(frozen=True)
class Verdict:
    sweeps: int
    patient_votes: int
    probability: float

    @classmethod
    def of(cls, patient_neighbours: NDArray[np.int64], k: int) -> "Verdict":
        """From the number of patients among the k neighbours of each sweep."""
        votes = int(half_or_more(patient_neighbours, k).sum())
        return cls(patient_neighbours.size, votes, int(patient_neighbours.sum()) / (k * patient_neighbours.size))

    @property
    def patient_by_vote(self) -> bool:
        return bool(half_or_more(self.patient_votes, self.sweeps))

    @property
    def patient_by_probability(self) -> bool:
        return self.probability >= 0.5
