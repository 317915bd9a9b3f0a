"""The deployed model: the evaluated forests, with what folds inside the training set say about them.

Each inner fold repeats the whole selection. Its held-out scores choose the number of features and calibrate the risk.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from evokebase_analysis import stats
from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.mep.inputs import HISTORY
from evokebase_analysis.mep.learning import bank
from evokebase_analysis.mep.learning.columns import Rows, quartiles
from evokebase_analysis.mep.learning.pipeline import Forests, Pipeline
from evokebase_analysis.mep.learning.settings import VARIANTS, TrainingSettings
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.calibration import Platt

FORMAT_VERSION = 1
LEVEL = 0.95


def train(cases: Cases, settings: TrainingSettings, seed: int) -> dict[str, Bundle]:
    everyone = np.arange(len(cases))
    folds = min(settings.inner_folds, np.unique(cases.patient[cases.label == 1]).size)
    fold = stats.patient_folds(cases.patient, cases.label, folds, [seed, 1])
    held_out = [everyone[fold == k] for k in range(folds)]
    inner = [Pipeline(cases, everyone[fold != k], settings, [seed, 2, k]) for k in range(folds)]
    whole = Pipeline(cases, everyone, settings, [seed, 3])

    scores: dict[bool, FloatArray] = {}
    models = {}
    for variant in ["baseline"] if settings.baseline_only else VARIANTS:
        history = variant == "challenger"
        if history not in scores:
            scores[history] = np.empty((len(whole.counts), len(cases)))
            for pipeline, rows in zip(inner, held_out, strict=True):
                scores[history][:, rows] = pipeline.forest_scores(rows, history=history)
        areas = _areas_within_folds(cases.label, scores[history], held_out)
        count = 0 if variant == "baseline" else int(areas.argmax())
        forests = whole.forests(count, history=history)
        arrays = forests.to_arrays("all/") | _calibration(cases, stats.logit(scores[history][count]))
        for k, pipeline in enumerate(inner):
            arrays |= pipeline.forests(count, history=history).to_arrays(f"without{k}/")
        for (recipe, _), parts in zip(forests.parts, forests.contributions(cases.inputs, everyone), strict=True):
            arrays[f"usual_parts/{recipe.muscle}"] = parts.mean(axis=0)
            arrays[f"usual_waveform/{recipe.muscle}"] = quartiles(recipe.waveform(cases.inputs, everyone).T)
        meta = {
            "format": FORMAT_VERSION,
            "variant": variant,
            "bank": bank.VERSION,
            "features": {recipe.muscle: [bank.NAMES[at] for at in recipe.feature] for recipe, _ in forests.parts},
            "history": list(HISTORY) if history else [],
            "count": count,
            "auc_by_count": areas.tolist(),
            "folds": folds,
            "base_rate": float(cases.label.mean()),
            "usual_score": float(forests.score(cases.inputs, everyone).mean()),
            "knows_absent": bool((cases.inputs["absent"] > 0).any()),
        }
        models[variant] = Bundle(meta, arrays)
    return models


def _areas_within_folds(label: NDArray[np.int64], scores: FloatArray, folds: list[Rows]) -> FloatArray:
    """Each count's AUC over the pairs that one and the same model scored."""
    won, pairs = np.zeros(len(scores)), 0
    for rows in folds:
        if here := int(label[rows].sum() * (1 - label[rows]).sum()):
            won += here * stats.auc_columns(label[rows], scores[:, rows].T)
            pairs += here
    return won / max(pairs, 1)


def _calibration(cases: Cases, log_odds: FloatArray) -> Arrays:
    """Platt's sigmoid, and the covariance of its slope and intercept with a patient as the unit (Liang and Zeger)."""
    platt = stats.fit_platt(cases.label, log_odds)
    risk, design = platt.predict(log_odds), np.column_stack([log_odds, np.ones(len(cases))])
    inverse = np.linalg.pinv((design.T * risk * (1 - risk)) @ design)
    _, patient = np.unique(cases.patient, return_inverse=True)
    pulls = np.array([np.bincount(patient, column * (cases.label - risk)) for column in design.T])
    return platt.to_arrays() | {"platt_covariance": inverse @ pulls @ pulls.T @ inverse}


@dataclass(frozen=True, eq=False)
class Model:
    meta: Json
    arrays: Arrays

    @classmethod
    def of(cls, bundle: Bundle) -> "Model":
        if bundle.meta["format"] > FORMAT_VERSION:
            raise ValueError(f"MEP model format {bundle.meta['format']} needs a later release of Evokebase")
        return cls(bundle.meta, bundle.arrays)

    def forests(self, which: str = "all") -> Forests:
        return Forests.from_arrays(self.arrays, f"{which}/", history=bool(self.meta["history"]))

    def fits(self, cases: Cases) -> NDArray[np.bool_]:
        """Which cases hold the inputs that this model was trained on. The baseline needs neither bank nor history."""
        same_history = self.meta["history"] in ([], list(HISTORY))
        if not self.meta["count"]:
            return np.full(len(cases), same_history)
        return bank.is_current(cases) & (same_history and self.meta["bank"] == bank.VERSION)

    def calibrated(self, score: FloatArray | float) -> FloatArray:
        return Platt.from_arrays(self.arrays).predict(stats.logit(score))

    def risk(self, cases: Cases) -> FloatArray:
        risk, rows = np.full(len(cases), np.nan), np.flatnonzero(self.fits(cases))
        if rows.size:
            risk[rows] = self.calibrated(self.forests().score(cases.inputs, rows))
        return risk

    def interval(self, cases: Cases) -> tuple[FloatArray, FloatArray]:
        """The uncertainty of each risk that comes from training on a limited number of patients.

        The forests' part is a jackknife over the inner folds, selection included. The calibration's part is added.
        """
        rows, folds, platt = np.arange(len(cases)), self.meta["folds"], Platt.from_arrays(self.arrays)
        log_odds = stats.logit(self.forests().score(cases.inputs, rows))
        without = stats.logit([self.forests(f"without{k}").score(cases.inputs, rows) for k in range(folds)])
        design = np.column_stack([log_odds, np.ones(len(cases))])
        variance = (design @ self.arrays["platt_covariance"] * design).sum(axis=1)
        variance += platt.slope**2 * (folds - 1) * without.var(axis=0)
        half = NormalDist().inv_cdf((1 + LEVEL) / 2) * np.sqrt(variance)
        middle = platt.slope * log_odds + platt.intercept
        return expit(middle - half), expit(middle + half)
