"""Sets of subjects that are balanced on group, sex and age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.cases import Cases
from evokebase_analysis.nwr.settings import TrainingSettings

Indices = NDArray[np.intp]

GROUPS = ("healthy subjects", "patients")
STRATA = 4
UNSTRATIFIED = STRATA
"""The stratum of subjects who are not known as female or male, or whose age is unknown."""


@dataclass(frozen=True, eq=False)
class Subjects:
    """The people behind labelled cases, in the order of their keys. A person is split whole, with every visit."""

    key: NDArray[np.str_]
    label: NDArray[np.int64]
    stratum: Indices
    first_visit: Indices
    """The case that gives the subject's age."""
    scored_visit: Indices
    """The one case that counts in a rate: that with the most sites, and of those the earliest."""
    of_case: Indices

    @classmethod
    def of(cls, cases: Cases, older_from_years: float) -> "Subjects":
        key, of_case = np.unique(cases.patient, return_inverse=True)
        dates = np.array([context["date"] for context in cases.context], dtype=str)
        site_counts = np.array([len(context["sites"]) for context in cases.context])

        def first_by(*columns: NDArray[np.generic]) -> Indices:
            order = np.lexsort((cases.key, *reversed(columns), of_case))
            return order[np.searchsorted(of_case[order], np.arange(key.size))]

        first = first_by(dates)
        sex, age = cases.sex[first], cases.age_years[first]
        known = np.isin(sex, ("female", "male")) & np.isfinite(age)
        stratum = np.where(known, (sex == "female") + 2 * (age >= older_from_years), UNSTRATIFIED)
        return cls(key, cases.label[first], stratum, first, first_by(-site_counts, dates), of_case)

    @property
    def everyone(self) -> Indices:
        return np.arange(self.key.size)

    def counts(self, chosen: Indices) -> Indices:
        """The number of `chosen` by (group, stratum)."""
        cell = self.label[chosen] * (STRATA + 1) + self.stratum[chosen]
        return np.bincount(cell, minlength=2 * (STRATA + 1)).reshape(2, -1)

    def smaller_group(self, chosen: Indices) -> int:
        return int(self.counts(chosen).sum(axis=1).min())

    def case_rows(self, chosen: Indices) -> Indices:
        return np.flatnonzero(np.isin(self.of_case, chosen))


@dataclass(frozen=True, eq=False)
class Split:
    """Indices into `Subjects`."""

    training: Indices
    validation: Indices
    test: Indices


def holdout_size(group_size: int, share: float) -> int:
    """Subjects of each group: the share, or a multiple of the four strata if one lies within a tenth of it."""
    exact = group_size * share
    even = STRATA * round(exact / STRATA)
    return even if abs(even - exact) <= exact / 10 else max(round(exact), 1)


def draw_split(subjects: Subjects, settings: TrainingSettings, rng: np.random.Generator, *, test: bool) -> Split:
    """70/15/15; without a test set, training and validation keep the ratio 70 to 15."""
    share = settings.holdout_share
    size = holdout_size(subjects.smaller_group(subjects.everyone), share if test else share / (1 - share))
    tested = draw_balanced(subjects, subjects.everyone, size if test else 0, rng, spare=True)
    rest = np.setdiff1d(subjects.everyone, tested)
    validation = draw_balanced(subjects, rest, size, rng, spare=True)
    return Split(np.setdiff1d(rest, validation), validation, tested)


def draw_balanced(
    subjects: Subjects, pool: Indices, size: int, rng: np.random.Generator, *, spare: bool = False
) -> Indices:
    """`size` of each group: first alike in the two groups, and then as even over the strata as they allow.

    With `spare`, a short stratum gives up no more than a third where others can stand in, so training keeps some.
    """
    available = subjects.counts(pool)
    alike = available.min(axis=0)
    # A stratum is followed by its opposite in sex and in age, so that two spare places leave both balanced.
    first = int(rng.permutation(STRATA)[0])
    order = [first, first ^ 3, first ^ 1, first ^ 2, UNSTRATIFIED]
    shared = [0] * (STRATA + 1)
    for limit in (alike // 3, alike) if spare else (alike,):
        _fill(shared, limit.tolist(), size, order)
    chosen = []
    for group in (0, 1):
        quota = shared.copy()
        _fill(quota, available[group].tolist(), size, order)
        members = rng.permutation(pool[subjects.label[pool] == group])
        chosen += [members[subjects.stratum[members] == stratum][:count] for stratum, count in enumerate(quota)]
    return np.sort(np.concatenate(chosen))


def _fill(quota: list[int], limit: list[int], size: int, order: list[int]) -> None:
    """Raise the emptiest stratum that has room until `quota` sums to `size`; the unstratified come last."""
    for _ in range(size - sum(quota)):
        room = [stratum for stratum in order if quota[stratum] < limit[stratum]]
        if not room:
            return
        quota[min(room, key=lambda stratum: (stratum == UNSTRATIFIED, quota[stratum]))] += 1


def training_sizes(largest: int, count: int, neighbours: int) -> list[int]:
    """Subjects of each group: evenly spaced multiples of four, up to all that there are."""
    steps = (STRATA * round(largest * step / count / STRATA) for step in range(1, count))
    return sorted({size for size in steps if max(neighbours, 2 * STRATA) <= size < largest} | {largest})


def stratum_names(older_from_years: float) -> list[str]:
    ages = (f"under {older_from_years:g}", f"{older_from_years:g} and over")
    return [f"{sex} {age}" for age in ages for sex in ("men", "women")] + ["other or unknown"]


def balance_notes(subjects: Subjects, split: Split, older_from_years: float) -> list[str]:
    """Where the split could not be balanced, in words."""
    notes = []
    names = stratum_names(older_from_years)
    for part, chosen in (("training", split.training), ("validation", split.validation), ("test", split.test)):
        counts = subjects.counts(chosen)
        even = subjects.smaller_group(chosen) // STRATA
        short = [
            f"{names[stratum]} among the {GROUPS[group]} ({counts[group, stratum]})"
            for group in (0, 1)
            for stratum in range(STRATA)
            if counts[group, stratum] < even
        ]
        if short:
            notes.append(
                f"The {part} set is balanced as far as the cohort allows. It needs {even} in each stratum, "
                f"and is short of {'; '.join(short)}."
            )
    healthy, patients = subjects.counts(split.training).sum(axis=1)
    if healthy != patients:
        notes.append(
            f"The training set has {healthy} healthy subjects and {patients} patients; "
            f"each subset drawn from it has at most {min(healthy, patients)} of each."
        )
    return notes
