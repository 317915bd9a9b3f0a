"""The paper's table 1 and figure 2, from the splits and the final models. It names no patient, case or rater."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.eeg import raters
from evokebase_analysis.eeg.evaluation import SCORERS
from evokebase_analysis.eeg.labels import consensus
from evokebase_analysis.eeg.models import PaperModel
from evokebase_analysis.eeg.names import DERIVATIONS, FEATURES, MODELS, model_label
from evokebase_analysis.eeg.settings import TrainingSettings
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.roc import roc_curve

REPORT_FORMAT = 1
FALSE_POSITIVE_RATES = np.arange(51) / 50
FEWEST_RATINGS = 5
"""A rater with fewer gets no figures of their own."""
_QUARTILES = (0.25, 0.5, 0.75)
_GROUPS = {
    ("non_reactive", True): "Non-reactive, unanimous",
    ("non_reactive", False): "Non-reactive, by majority",
    ("unclear", False): "Unclear",
    ("reactive", False): "Reactive, by majority",
    ("reactive", True): "Reactive, unanimous",
}
# Table 1 of Hermans et al. 2016: the quartiles of the AUC.
_PUBLISHED = {
    "tbsi_delta": (0.76, 0.88, 0.96), "tbsi_theta": (0.83, 0.92, 1.0), "tbsi_alpha": (0.76, 0.88, 0.96),
    "tbsi_beta": (0.79, 0.89, 1.0), "tbsi_total": (0.83, 0.94, 1.0), "tgt_delta": (0.75, 0.86, 0.95),
    "tgt_theta": (0.72, 0.83, 0.92), "tgt_alpha": (0.69, 0.83, 0.94), "tgt_beta": (0.8, 0.88, 0.94),
    "tgt_total": (0.79, 0.89, 1.0), "relative_entropy": (0.67, 0.79, 0.9), "ks_p": (0.65, 0.78, 0.88),
    "peak_change": (0.53, 0.54, 0.56), "fc1": (0.84, 0.94, 1.0), "fc2": (0.83, 0.92, 1.0), "fc3": (0.86, 0.95, 1.0),
    "fc4": (0.81, 0.91, 1.0), "fc5": (0.81, 0.92, 1.0),
}  # fmt: skip


def build_report(
    cases: Cases,
    settings: TrainingSettings,
    splits: Arrays,
    models: Mapping[str, Bundle],
    predict: Callable[[Bundle, Cases], FloatArray],
) -> Json:
    """`splits` is empty if none could be drawn."""
    labelled = cases.labelled()
    final = PaperModel.from_arrays(models["paper"].arrays).main
    chosen = splits.get("derivations", np.empty((0, len(FEATURES)), dtype=int))
    return {
        "format": REPORT_FORMAT,
        "model": model_label(settings.model),
        "splits": len(chosen),
        "split_cases": settings.split_cases,
        "train_on_drawn": settings.train_on_drawn,
        "cases": len(labelled),
        "reactive": labelled.label.sum(),
        "table": _table(splits["aucs"], settings) if splits else [],
        "derivations": [
            {
                "feature": FEATURES[MODELS[settings.model][place]],
                "final": DERIVATIONS[derivation],
                "coefficient": final.logistic.coefficients[place],
                "shares": np.bincount(chosen[:, row], minlength=len(DERIVATIONS)) / max(len(chosen), 1),
            }
            for place, (row, derivation) in enumerate(zip(final.rows, final.derivations, strict=True))
        ],
        "raters": raters.among_raters(raters.scores_of(cases)),
        "sirpids": sum(bool(context.get("sirpids")) for context in cases.context),
        "variants": [
            {"key": key, "label": model.meta["label"], "threshold": model.meta["threshold"]}
            | {"roc": _median_roc(labelled.label, splits[key]) if splits else None}
            | _against_raters(cases, predict(model, cases), splits.get(key), model.meta["threshold"])
            | {"unstimulated": np.sort(predict(model, _unstimulated(cases))).round(4)}
            for key, model in models.items()
        ],
    }


def _table(aucs: FloatArray, settings: TrainingSettings) -> list[Json]:
    return [
        {
            "key": key,
            "label": model_label(key),
            "features": [FEATURES[name] for name in MODELS[key]] if key not in FEATURES and key in MODELS else [],
            "quartiles": np.nanquantile(column, _QUARTILES),
            "range": np.nanquantile(column, (0.01, 0.99)),
            "mean": np.nanmean(column),
            "published": _PUBLISHED.get(key),
            "final": key == settings.model,
        }
        for key, column in zip(SCORERS, aucs.T, strict=True)
    ]


def _median_roc(label: NDArray[np.int64], held_out: FloatArray) -> Json:
    """The quartiles, over the splits, of the best sensitivity at each false-positive rate, and of its threshold."""
    sensitivities, thresholds = [], []
    for probability in held_out:
        tested = np.isfinite(probability)
        if 0 < label[tested].sum() < tested.sum():
            curve = roc_curve(label[tested], probability[tested])
            at = curve.false_positive_rate.searchsorted(FALSE_POSITIVE_RATES + 1e-9) - 1
            sensitivities.append(curve.true_positive_rate[at])
            thresholds.append(np.minimum(curve.thresholds[at], 1.0))
    return {
        "false_positive_rate": FALSE_POSITIVE_RATES,
        "sensitivity": np.quantile(sensitivities, _QUARTILES, axis=0).round(4),
        "threshold": np.quantile(thresholds, _QUARTILES, axis=0).round(4),
    }


def _against_raters(cases: Cases, probability: FloatArray, held_out: FloatArray | None, threshold: float) -> Json:
    """The final model has seen the labelled cases, so each figure is also given from the splits that had not."""
    scores, trained = raters.scores_of(cases), cases.label >= 0
    unseen = probability.copy()
    if held_out is None:
        unseen[trained] = np.nan
    else:
        with np.errstate(invalid="ignore"):
            unseen[trained] = np.nansum(held_out, axis=0) / np.isfinite(held_out).sum(axis=0)
    groups = np.array([_group(list(given.values())) for given in scores])
    counts = Counter(rater for given in scores for rater in given)
    named = sorted((rater for rater in counts if counts[rater] >= FEWEST_RATINGS), key=lambda r: (-counts[r], r))
    training_scores = [given for given, used in zip(scores, trained, strict=True) if used]

    def figures(rater: str | None, label: str) -> Json:
        return {
            "label": label,
            "final": asdict(raters.with_model(scores, probability, threshold, rater)),
            "unseen": asdict(raters.with_model(scores, unseen, threshold, rater)),
            "curve": raters.agreement_curve(training_scores, probability[trained], rater).round(4),
        }

    def values(among: FloatArray, group: str) -> FloatArray:
        return np.sort(among[(groups == group) & np.isfinite(among)]).round(4)

    return {
        "consensus": [
            {"label": group, "final": values(probability, group), "unseen": values(unseen, group)}
            for group in _GROUPS.values()
        ],
        "thresholds": raters.THRESHOLDS,
        "agreement": [figures(None, "All raters"), *(figures(r, f"Rater {n}") for n, r in enumerate(named, 1))],
    }


def _group(scores: list[str]) -> str:
    majority = consensus(scores)
    return _GROUPS[majority, majority != "unclear" and len(set(scores)) == 1] if scores else ""


def _unstimulated(cases: Cases) -> Cases:
    """One epoch for each patient who has one: the tests of a recording may share theirs."""
    if "control_features" not in cases.inputs:
        return cases.take(np.zeros(len(cases), dtype=bool))
    held = cases.take(np.flatnonzero(np.isfinite(cases.inputs["control_features"]).any(axis=(1, 2))))
    held = held.take(np.unique(held.patient, return_index=True)[1])
    return replace(held, inputs={name: held.inputs[f"control_{name}"] for name in ("features", "change")})
