"""What held-out probabilities are worth as risks: calibration, their spread, net benefit, and each threshold."""

from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Json
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.calibration import calibration_curve, decision_curve, measure_calibration
from evokebase_analysis.stats.intervals import percentile_interval, wilson_interval
from evokebase_analysis.validation.scored import DRAWS, Scored

THRESHOLDS = np.arange(1, 100) / 100
_CALIBRATION_DRAWS = 200
_CASES_A_POINT = 15


def shares(scored: Scored, part: NDArray[np.bool_], whole: NDArray[np.bool_]) -> list[Json]:
    """For each column, the share of `whole`'s cases that are in `part`.

    The interval spans both the patient bootstrap's, which allows for repeated visits, and Wilson's, which does not
    collapse at 0 and 100%.
    """
    masks = np.stack([part & whole, np.broadcast_to(whole, (part & whole).shape)]).astype(np.float64)
    hits, totals = np.concatenate([counts.astype(np.float64) @ masks for counts in scored.draws(DRAWS)], axis=1)
    drawn = np.divide(hits, totals, out=np.full(hits.shape, np.nan), where=totals > 0)
    intervals = []
    for column, (hit, total) in enumerate(masks.sum(axis=1).T):
        wilson = wilson_interval(hit, total)
        bootstrap = percentile_interval(wilson.estimate, drawn[:, column])
        low, high = np.fmin(wilson.low, bootstrap.low), np.fmax(wilson.high, bootstrap.high)
        intervals.append({"estimate": wilson.estimate, "low": low, "high": high})
    return intervals


def event_rate(scored: Scored) -> Json:
    event = (scored.label == 1)[:, None]
    return shares(scored, event, np.ones_like(event))[0]


def calibration(known: Scored) -> Json:
    def figures(counts: NDArray[np.int64]) -> tuple[float, ...]:
        return astuple(measure_calibration(np.repeat(known.label, counts), np.repeat(known.probability, counts)))

    drawn = np.array(
        [figures(counts) for batch in (known.once(), *known.draws(_CALIBRATION_DRAWS)) for counts in batch]
    )
    slope, intercept, brier = (vars(percentile_interval(column[0], column[1:])) for column in drawn.T)
    curve = calibration_curve(known.label, known.probability, min(10, max(2, known.label.size // _CASES_A_POINT)))
    observed = shares(known, (known.label == 1)[:, None], curve.group[:, None] == np.arange(curve.count.size))
    return {
        "slope": slope,
        "intercept": intercept,
        "brier": brier,
        "brier_of_base_rate": known.label.var(),
        "points": [
            {"predicted": predicted, "observed": share, "cases": count}
            for predicted, share, count in zip(curve.predicted, observed, curve.count, strict=True)
        ],
    }


def distribution(known: Scored) -> Json:
    edges: FloatArray = np.linspace(0, 1, 21 if known.probability.max() > 0.5 else 41)
    return {
        "edges": edges,
        "counts": [np.histogram(known.probability[known.label == label], edges)[0] for label in (0, 1)],
    }


def net_benefit(known: Scored) -> Json:
    return vars(decision_curve(known.label, known.probability, THRESHOLDS))


def thresholds(known: Scored) -> list[Json]:
    """A probability at or above the threshold counts as positive."""
    event, positive = (known.label == 1)[:, None], known.probability[:, None] >= THRESHOLDS
    columns = {
        "threshold": THRESHOLDS,
        "true_positives": (positive & event).sum(axis=0),
        "false_positives": (positive & ~event).sum(axis=0),
        "false_negatives": (~positive & event).sum(axis=0),
        "true_negatives": (~positive & ~event).sum(axis=0),
        "sensitivity": shares(known, positive, event),
        "specificity": shares(known, ~positive, ~event),
        "ppv": shares(known, event, positive),
        "npv": shares(known, ~event, ~positive),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
