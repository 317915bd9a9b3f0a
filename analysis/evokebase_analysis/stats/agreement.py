"""Agreement between raters: the plain share, and Gwet's (2008) AC1, which allows for chance."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Agreement:
    """The figures are NaN where no subject was rated twice."""

    observed: float
    """The share of pairs of ratings that agree, averaged over the subjects."""
    ac1: float
    standard_error: float
    """Of AC1, with the subjects a sample and the raters fixed."""
    subjects: int
    """Those with two or more ratings."""


def rater_agreement(ratings: Iterable[Iterable[Hashable]], categories: Sequence[Hashable]) -> Agreement:
    """From each subject's ratings, which may differ in number. `categories` is the whole scale, used or not."""
    if len(set(categories)) != len(categories) or len(categories) < 2:
        raise ValueError("there must be two or more distinct categories")
    subjects = [given for given in map(list, ratings) if given]
    if unknown := [rating for given in subjects for rating in given if rating not in categories]:
        raise ValueError(f"{unknown[0]!r} is not one of the categories")
    counts = np.array([[given.count(c) for c in categories] for given in subjects], float).reshape(-1, len(categories))
    raters = counts.sum(axis=1)
    paired = raters > 1
    if not paired.any():
        return Agreement(math.nan, math.nan, math.nan, 0)
    agreeing = (counts * (counts - 1)).sum(axis=1) / np.maximum(raters * (raters - 1), 1)
    shares = counts / raters[:, None]
    chances = shares @ (1 - shares.mean(axis=0)) / (len(categories) - 1)
    observed, chance = agreeing[paired].mean(), chances.mean()
    ac1 = (observed - chance) / (1 - chance)
    # Each subject's linearised share of AC1.
    own = (agreeing - chance * paired) / (1 - chance) / paired.mean()
    own -= 2 * (1 - ac1) * (chances - chance) / (1 - chance)
    error = own.std(ddof=1) / math.sqrt(own.size) if own.size > 1 else math.nan
    return Agreement(float(observed), float(ac1), float(error), int(paired.sum()))
