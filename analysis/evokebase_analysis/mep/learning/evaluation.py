"""One split of the paper's protocol: train on some patients, and judge every model on halves of the rest."""

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis import stats
from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.mep.learning import bank
from evokebase_analysis.mep.learning.columns import Rows
from evokebase_analysis.mep.learning.pipeline import Pipeline
from evokebase_analysis.mep.learning.settings import TrainingSettings
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.intervals import patient_draws

MODELS = {
    "forest_literature": "Random forest, literature features",
    "forest_series": "Random forest, with waveform features",
    "logistic_literature": "Logistic regression, literature features",
    "logistic_series": "Logistic regression, with waveform features",
    "challenger": "Challenger: random forest, with waveform features and history",
}
COMPARISONS = {
    "forest_series": "forest_literature",
    "logistic_series": "logistic_literature",
    "challenger": "forest_series",
}
"""What each model must beat."""
ALPHA = 0.05
DRAWS = 500


def split_seed(seed: int, percent: int, index: int) -> list[int]:
    return [seed, 4, percent, index + 1]


def split_rows(cases: Cases, seed: int, percent: int, index: int) -> tuple[Rows, Rows]:
    train = stats.patient_split(cases.patient, cases.label, percent / 100, split_seed(seed, percent, index))
    return np.flatnonzero(train), np.flatnonzero(~train)


def candidate_scores(pipeline: Pipeline, test: Rows) -> dict[str, FloatArray]:
    """Each model's scores as (candidates, rows): a candidate for each number of waveform features that it may take."""
    forest, logistic = pipeline.forest_scores(test), pipeline.logistic_scores(test)
    scores = {"forest_literature": forest[:1], "logistic_literature": logistic[:1]}
    if pipeline.settings.baseline_only:
        return scores
    challenger = pipeline.forest_scores(test, history=True)
    return scores | {"forest_series": forest, "logistic_series": logistic, "challenger": challenger}


def judge(
    scores: dict[str, FloatArray], label: NDArray[np.int64], patient: NDArray[np.str_], halvings: int, seed: list[int]
) -> Json:
    """For each model, over the halvings: its mean AUC, how often it took each candidate, and how often it won.

    One half of the patients chooses the candidate. Only the other half scores it and enters DeLong's test.
    """
    rng = np.random.default_rng([*seed, 3])
    index = np.unique(patient, return_inverse=True)[1]
    # Halving an odd number of patients always favours the same side, so the sides take turns.
    choosing = np.array([stats.patient_split(index, label, 0.5, rng) ^ bool(k % 2) for k in range(halvings)])
    fair = np.all([(half & (label == value)).any(axis=1) for half in (choosing, ~choosing) for value in (0, 1)], axis=0)
    if not fair.any():
        raise TrainingError("The test set has too few progressing or stable patients to be halved.")
    choosing, each = choosing[fair], np.arange(fair.sum())
    judged: Json = {}
    chosen = {}
    for model, candidates in scores.items():
        chosen[model] = np.argmax([stats.weighted_aucs(label, s, choosing) for s in candidates], axis=0)
        areas = np.array([stats.weighted_aucs(label, s, ~choosing) for s in candidates])[chosen[model], each]
        shares = np.bincount(chosen[model], minlength=len(candidates)) / each.size
        judged[model] = {"auc": float(areas.mean()), "counts": shares.tolist()}
    for model in COMPARISONS.keys() & scores.keys():
        pair = [scores[key][chosen[key]] for key in (model, COMPARISONS[model])]
        wins = [_wins(label[half], a[half], b[half]) for half, a, b in zip(~choosing, *pair, strict=True)]
        judged[model]["significant"] = float(np.mean(wins))
    return judged


def _wins(label: NDArray[np.int64], a: FloatArray, b: FloatArray) -> bool:
    testable = 2 <= label.sum() <= label.size - 2
    return bool(testable and stats.delong_test(label, a, b, alternative="greater").p_value < ALPHA)


def _shifts(
    label: NDArray[np.int64], candidates: FloatArray, shares: list[float], draws: NDArray[np.int64]
) -> FloatArray:
    """How far each bootstrap draw moves a model's AUC; NaN where it leaves the test set one class."""
    moved = [
        share * (stats.weighted_aucs(label, scores, draws) - stats.auc(label, scores))
        for share, scores in zip(shares, candidates, strict=True)
        if share
    ]
    total: FloatArray = np.sum(moved, axis=0)
    return total


def evaluate(cases: Cases, settings: TrainingSettings, seed: int, percent: int, indices: range) -> Bundle:
    """Some splits at one training size. Every split of a run sees the same bootstrap draws of the whole cohort."""
    draws = np.concatenate(list(patient_draws(cases.patient, DRAWS, [seed, 5])))
    splits: list[Json] = []
    arrays: Arrays = {}
    for index in indices:
        train, test = split_rows(cases, seed, percent, index)
        label, own_seed = cases.label[test], split_seed(seed, percent, index)
        pipeline = Pipeline(cases, train, settings, own_seed)
        scores = candidate_scores(pipeline, test)
        judged = judge(scores, label, cases.patient[test], settings.halvings, own_seed)
        for model, candidates in scores.items():
            shifts = _shifts(label, candidates, judged[model]["counts"], draws[:, test])
            # The sum of the shifts, and the number of splits in it.
            arrays[model] = arrays.get(model, 0) + np.array([np.nan_to_num(shifts), np.isfinite(shifts)])
        muscles = {
            s.recipe.muscle: {"features": [bank.NAMES[at] for at in s.recipe.feature], "remaining": s.remaining}
            for s in pipeline.selections
        }
        splits.append({"training_visits": train.size, "test_visits": test.size, "models": judged, "muscles": muscles})
    return Bundle({"percent": percent, "splits": splits}, arrays)
