"""A finished study as JSON. It holds no patient's or case's key, and lists where order matters."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.roc import auc
from evokebase_analysis.validation import risks
from evokebase_analysis.validation.findings import findings
from evokebase_analysis.validation.inputs import FEWEST_PATIENTS, input_differences
from evokebase_analysis.validation.scored import Scored, auc_gain, discrimination, roc
from evokebase_analysis.validation.study import FINAL, Study, centre_step, failure
from evokebase_analysis.validation.trained import Trained

FORMAT_VERSION = 1
_PATIENTS_FOR_THREE_AGE_BANDS = 45


def rounded(value: Any) -> Any:
    """Strict JSON at six significant digits, which is more than any figure here can bear."""
    value = plain(value)
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def summarise(study: Study, results: Mapping[str, Bundle]) -> Json:
    cases, final = study.labelled, Trained.from_bundle(results[FINAL])
    everyone = _scored(study, np.zeros(len(cases)), study.fold)
    failures = [{"step": step, "reason": failure(results[step])} for step in sorted(results) if failure(results[step])]
    summary: Json = rounded(
        {
            "format": FORMAT_VERSION,
            "counts": everyone.counts() | {"unlabelled": len(study.cases) - len(cases)},
            "base_rate": cases.label.mean(),
            "folds": np.unique(study.fold).size,
            "standardised": study.options.standardise,
            "centres": [_centre(name, everyone.take(cases.centre == name)) for name in study.centres],
            "machines": np.unique(cases.machine),
            "failures": failures,
            "inputs": input_differences(study.engine.learner, study.cases),
            "variants": [_variant(study, results, key, next(iter(final.models))) for key in final.models],
        }
    )
    for variant in summary["variants"]:
        variant["findings"] = findings(summary, variant)
    return summary


def engine_report(study: Study, results: Mapping[str, Bundle]) -> Json | None:
    """The engine's own report on the steps that could be done; None if not one could."""
    learner, final = study.engine.learner, Trained.from_bundle(results[FINAL])
    planned = {name: results[f"protocol/{name}"] for name in learner.protocol_steps(study.cases, study.settings)}
    done = {name: result for name, result in planned.items() if not failure(result)}
    if planned and not done:
        return None
    report: Json = plain(
        learner.protocol_report(final.prepare(learner, study.cases), study.settings, done, final.models)
    )
    return report


def performance(scored: Scored) -> Json:
    """The short form, for a centre, a subgroup or a later set of cases. Its threshold is 0.5."""
    known, figures = scored.known(), discrimination(scored)
    enough = figures["patients"] >= FEWEST_PATIENTS
    event, positive = (known.label == 1)[:, None], (known.probability >= 0.5)[:, None]
    at_half = risks.shares(known, positive == event, np.hstack([event, ~event])) if enough else [None, None]
    return figures | {
        "sensitivity": at_half[0],
        "specificity": at_half[1],
        "mean_predicted": known.probability.mean() if enough else None,
        "observed": risks.event_rate(known) if enough else None,
        "brier": np.mean((known.probability - known.label) ** 2) if enough else None,
    }


def _scored(study: Study, probability: FloatArray, stratum: NDArray[Any]) -> Scored:
    return Scored(study.labelled.label, probability, study.labelled.patient, stratum, study.seed)


def _centre(name: str, scored: Scored) -> Json:
    counts = scored.counts()
    return counts | {"name": name, "rate": risks.event_rate(scored) if counts["patients"] >= FEWEST_PATIENTS else None}


def _variant(study: Study, results: Mapping[str, Bundle], key: str, recommended: str) -> Json:
    scored = _scored(study, study.out_of_fold(results, key), study.fold)
    reference = _scored(study, study.out_of_fold(results, recommended), study.fold)
    gain = None if key == recommended else auc_gain(scored, reference)
    known, figures = scored.known(), discrimination(scored)
    enough = figures["auc"] is not None
    return figures | {
        "key": key,
        "label": study.engine.learner.variants[key],
        "gain": gain and vars(gain),
        "pooled_auc": auc(known.label, known.probability) if enough else None,
        "roc": roc(scored),
        "calibration": risks.calibration(known) if enough else None,
        "distribution": risks.distribution(known) if enough else None,
        "net_benefit": risks.net_benefit(known) if enough else None,
        "thresholds": risks.thresholds(known) if enough else [],
        "subgroups": [
            performance(scored.take(rows)) | {"by": by, "name": name}
            for by, name, rows in _subgroups(study.labelled, min(known.patients_by_class()))
            if rows.any()
        ],
        "left_out": _left_out(study, results, key) if len(study.centres) > 1 else None,
    }


def _subgroups(cases: Cases, patients_in_smaller_class: int) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
    for sex in ("female", "male", "other", ""):
        yield "Sex", sex.capitalize() or "Not recorded", cases.sex == sex
    age, aged = cases.age_years, np.isfinite(cases.age_years)
    if aged.any():
        cuts = [1 / 3, 2 / 3] if patients_in_smaller_class >= _PATIENTS_FOR_THREE_AGE_BANDS else [0.5]
        edges = sorted({5 * round(years / 5) for years in np.quantile(age[aged], cuts).tolist()})
        yield "Age", f"Under {edges[0]}", age < edges[0]
        for low, high in pairwise(edges):
            yield "Age", f"{low} to {high - 1}", (age >= low) & (age < high)
        yield "Age", f"{edges[-1]} and over", age >= edges[-1]
    yield "Age", "Not recorded", ~aged


def _left_out(study: Study, results: Mapping[str, Bundle], key: str) -> Json:
    centre = study.labelled.centre
    raw, moved = (_scored(study, study.out_of_centre(results, key, standardised=s), centre) for s in (False, True))

    def arm(scored: Scored, standardised: bool) -> Json:
        rows = []
        for name in study.centres:
            here = scored.take(centre == name)
            figures = performance(here)
            reason = failure(results[centre_step(name, standardised=standardised)])
            rows.append(figures | {"name": name, "reason": reason or ("" if figures["auc"] else _why_no_auc(here))})
        return {"centres": rows, "overall": performance(scored)}

    gain = auc_gain(moved, raw)
    return {"raw": arm(raw, False), "standardised": arm(moved, True), "gain": gain and vars(gain)}


def _why_no_auc(scored: Scored) -> str:
    if not np.isfinite(scored.probability).any():
        return "The model could score none of its cases."
    if not np.ptp(scored.label):
        return "All its cases have the same outcome."
    return f"Too few: under {FEWEST_PATIENTS} patients with one of the outcomes."
