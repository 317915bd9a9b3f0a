"""From a patient's record to the rows that a model learns from."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays, Json
from evokebase_analysis.signals import FloatArray

DAYS_A_YEAR = 365.25
UNLABELLED = -1


@dataclass(frozen=True, eq=False)
class Measurement:
    """The model-free result for one `Signals`."""

    measures: Json
    """What pages and the API show."""
    arrays: Arrays = field(default_factory=dict)
    """Bulk results: features, spectrograms."""
    flags: tuple[str, ...] = ()
    """Keys of `Engine.flags` that a person should look into."""


@dataclass(frozen=True)
class EdssScore:
    date: dt.date
    value: float


@dataclass(frozen=True)
class Rating:
    rater: str
    """An opaque key, the same for one rater throughout."""
    score: str
    """"reactive", "non_reactive" or "unclear"."""
    sirpids: bool = False


@dataclass(frozen=True, eq=False)
class Examination:
    key: str
    date: dt.date
    measurement: Measurement
    ratings: tuple[Rating, ...] = ()


@dataclass(frozen=True, eq=False)
class PatientRecord:
    """All that is known of one patient, with the examinations of one engine in order of date."""

    sex: str = ""
    """"female", "male", "other", or empty where unknown."""
    birth_year: int | None = None
    birth_month: int | None = None
    diagnosis: str = ""
    group: str = ""
    """The study group: "patient", "healthy" or empty."""
    edss: tuple[EdssScore, ...] = ()
    examinations: tuple[Examination, ...] = ()

    def age_years(self, on: dt.date) -> float | None:
        return age_years(self.birth_year, self.birth_month, on)


def age_years(birth_year: int | None, birth_month: int | None, on: dt.date) -> float | None:
    """Age counted from the middle of the birth month, or of the year where the month is unknown."""
    if birth_year is None:
        return None
    born = dt.date(birth_year, birth_month, 15) if birth_month else dt.date(birth_year, 7, 1)
    return (on - born).days / DAYS_A_YEAR


@dataclass(frozen=True)
class Reason:
    summary: str
    """A short fixed phrase by which exclusions are counted, such as "Lacks a limb"."""
    detail: str
    """A sentence for the patient's page: what is missing here, and what would mend it."""


@dataclass(frozen=True, eq=False)
class Case:
    """One examination as a model sees it."""

    key: str
    inputs: Arrays = field(default_factory=dict)
    """Floating-point arrays. Nothing here may depend on the label or on a later examination."""
    label: int = UNLABELLED
    unusable: Reason | None = None
    """Why no model may train on or score this case."""
    unlabelled: Reason | None = None
    context: Json = field(default_factory=dict)
    """Small facts for pages and reports: the EDSS scores that were used, the ratings."""


@dataclass(frozen=True, eq=False)
class Member:
    """A usable case, and whose it is. The keys are opaque."""

    case: Case
    patient: str
    centre: str = ""
    machine: str = ""
    sex: str = ""
    age_years: float | None = None


@dataclass(frozen=True, eq=False)
class Cases:
    """Usable cases as columns. The first axis of every array is the case."""

    key: NDArray[np.str_]
    patient: NDArray[np.str_]
    centre: NDArray[np.str_]
    machine: NDArray[np.str_]
    sex: NDArray[np.str_]
    age_years: FloatArray
    label: NDArray[np.int64]
    inputs: Arrays
    context: tuple[Json, ...]

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Cases":
        """Inputs that differ in shape between cases are padded with NaN."""
        names = sorted({name for member in members for name in member.case.inputs})
        return cls(
            key=np.array([m.case.key for m in members], dtype=str),
            patient=np.array([m.patient for m in members], dtype=str),
            centre=np.array([m.centre for m in members], dtype=str),
            machine=np.array([m.machine for m in members], dtype=str),
            sex=np.array([m.sex for m in members], dtype=str),
            age_years=np.array([np.nan if m.age_years is None else m.age_years for m in members], dtype=float),
            label=np.array([m.case.label for m in members], dtype=np.int64),
            inputs={name: _padded([m.case.inputs.get(name) for m in members]) for name in names},
            context=tuple(m.case.context for m in members),
        )

    def __len__(self) -> int:
        return len(self.key)

    def take(self, rows: NDArray[Any]) -> "Cases":
        """The cases picked by a mask or by indices."""
        index = np.arange(len(self))[rows]
        columns = ("key", "patient", "centre", "machine", "sex", "age_years", "label")
        return replace(
            self,
            inputs={name: array[index] for name, array in self.inputs.items()},
            context=tuple(self.context[i] for i in index),
            **{name: getattr(self, name)[index] for name in columns},
        )

    def labelled(self) -> "Cases":
        known = self.label != UNLABELLED
        return self if known.all() else self.take(known)


def _padded(arrays: list[NDArray[Any] | None]) -> NDArray[Any]:
    present = [np.asarray(array) for array in arrays if array is not None]
    shape = tuple(max(sizes) for sizes in zip(*(array.shape for array in present), strict=True))
    dtype = np.result_type(np.float32, *{array.dtype for array in present})
    stacked = np.full((len(arrays), *shape), np.nan, dtype=dtype)
    for row, array in enumerate(arrays):
        if array is not None:
            stacked[row, ...][tuple(slice(size) for size in np.shape(array))] = array
    return stacked
