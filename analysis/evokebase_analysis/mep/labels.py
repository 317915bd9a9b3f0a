"""Progression of disability over two years, from a patient's EDSS scores."""

import datetime as dt
from collections.abc import Iterable

from evokebase_analysis.cases import DAYS_A_YEAR, EdssScore

FOLLOW_UP_DAYS = (1.5 * DAYS_A_YEAR, 3 * DAYS_A_YEAR)
_HORIZON_DAYS = 2 * DAYS_A_YEAR
_HALF_STEPS_ABOVE = 5.5


def baseline_score(scores: Iterable[EdssScore], visit: dt.date) -> EdssScore | None:
    """T0: the score nearest the visit, within a year either way."""
    return _nearest(scores, visit, 0.0, (-DAYS_A_YEAR, DAYS_A_YEAR))


def follow_up_score(scores: Iterable[EdssScore], t0: EdssScore) -> EdssScore | None:
    """T1: of the scores 1.5 to 3 years after T0, the one nearest 2 years."""
    return _nearest(scores, t0.date, _HORIZON_DAYS, FOLLOW_UP_DAYS)


def progressed(t0: EdssScore, t1: EdssScore) -> bool:
    return t1.value - t0.value >= (0.5 if t0.value > _HALF_STEPS_ABOVE else 1.0)


def _nearest(
    scores: Iterable[EdssScore], origin: dt.date, target_days: float, span_days: tuple[float, float]
) -> EdssScore | None:
    """A tie goes to the earlier score."""
    within = (score for score in scores if span_days[0] <= (score.date - origin).days <= span_days[1])
    return min(within, key=lambda score: (abs((score.date - origin).days - target_days), score.date), default=None)
