"""Splits that keep each patient's rows together, stratified by whether the patient ever has the event."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Seed = int | Sequence[int] | np.random.Generator


def _by_patient(patient: ArrayLike, label: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Each row's patient index, and each patient's count of rows and of events."""
    names, index = np.unique(np.asarray(patient), return_inverse=True)
    event = np.asarray(label) == 1
    if event.shape != index.shape:
        raise ValueError(f"{index.size} patient keys do not match {event.size} labels")
    return index, np.bincount(index, minlength=names.size), np.bincount(index[event], minlength=names.size)


def patient_split(patient: ArrayLike, label: ArrayLike, train_share: float, seed: Seed) -> NDArray[np.bool_]:
    """True for the training rows. A stratum of two or more patients is found on both sides."""
    if not 0 < train_share < 1:
        raise ValueError(f"the training share must lie between 0 and 1, not {train_share}")
    index, _, events = _by_patient(patient, label)
    rng = np.random.default_rng(seed)
    train = np.zeros(events.size, dtype=bool)
    for stratum in (np.flatnonzero(events > 0), np.flatnonzero(events == 0)):
        count = max(1, min(round(train_share * stratum.size), stratum.size - 1))
        train[rng.permutation(stratum)[:count]] = True
    return train[index]


def patient_folds(patient: ArrayLike, label: ArrayLike, folds: int, seed: Seed) -> NDArray[np.int64]:
    """Each row's fold, from 0. With fewer patients than `folds`, the last folds are empty.

    Patients are dealt in random order to the fold that is shortest of their kind of row, which keeps the event rate
    nearly equal between folds. Unequal rates would bias an AUC of pooled out-of-fold predictions downwards.
    """
    if folds < 2:
        raise ValueError(f"there must be at least 2 folds, not {folds}")
    index, rows, events = _by_patient(patient, label)
    order = np.random.default_rng(seed).permutation(rows.size)
    order = order[np.argsort(-events[order], kind="stable")]
    positives, negatives = [0] * folds, [0] * folds
    fold_of = np.empty(rows.size, dtype=np.int64)
    for who in order.tolist():
        first, second = (positives, negatives) if events[who] else (negatives, positives)
        _, _, fold = min(zip(first, second, range(folds), strict=True))
        fold_of[who] = fold
        positives[fold] += int(events[who])
        negatives[fold] += int(rows[who] - events[who])
    return fold_of[index]
