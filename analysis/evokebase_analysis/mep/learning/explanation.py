"""One visit's risk, its interval, and what moved it, in a neurologist's words."""

from collections.abc import Iterator

import numpy as np

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases, Reason
from evokebase_analysis.mep.inputs import HISTORY
from evokebase_analysis.mep.learning import bank
from evokebase_analysis.mep.learning.centres import LIMB_WORDS
from evokebase_analysis.mep.learning.columns import LITERATURE, Recipe, history_of, sides
from evokebase_analysis.mep.learning.model import LEVEL, Model
from evokebase_analysis.protocol import Explanation
from evokebase_analysis.signals import FloatArray

FORMAT_VERSION = 1
_ROW = np.zeros(1, dtype=np.intp)
_OTHER_INPUTS = Reason(
    "Model from another version",
    "The model was trained on another version of the waveform features than this visit has. It needs retraining.",
)


def explain(bundle: Bundle, case: Cases) -> Explanation:
    model = Model.of(bundle)
    if not model.fits(case)[0]:
        return Explanation(None, _OTHER_INPUTS)
    forests, base_rate = model.forests(), model.meta["base_rate"]
    score, usual_score = float(forests.score(case.inputs, _ROW)[0]), model.meta["usual_score"]
    risk, usual_risk = float(model.calibrated(score)), float(model.calibrated(usual_score))
    low, high = (float(end[0]) for end in model.interval(case))
    # Calibration bends the score, so the parts are scaled by its mean slope between the usual visit and this one.
    step = score - usual_score if abs(score - usual_score) > 1e-6 else 1e-6
    slope = float(model.calibrated(usual_score + step) - usual_risk) / step

    factors: dict[str, Json] = {}
    for (recipe, _), parts in zip(forests.parts, forests.contributions(case.inputs, _ROW), strict=True):
        pushes = (parts[0] - model.arrays[f"usual_parts/{recipe.muscle}"]) * slope
        for factor in _factors(model, recipe, case, pushes):
            # EDSS, age and the EDSS slope enter both muscles' forests.
            factor["push"] += factors.get(factor["key"], {}).get("push", 0)
            factors[factor["key"]] = factor
    details = {
        "format": FORMAT_VERSION,
        "variant": model.meta["variant"],
        "risk": risk,
        "base_rate": base_rate,
        "usual_risk": usual_risk,
        "interval": {"low": low, "high": high, "level": LEVEL},
        "factors": sorted(factors.values(), key=lambda factor: -abs(factor["push"])),
    }
    relation = "Above" if low > base_rate else "Below" if high < base_rate else "Not clearly different from"
    return Explanation(risk, None, f"{relation} the cohort's base rate", plain(details), tuple(_warnings(model, case)))


def _warnings(model: Model, case: Cases) -> Iterator[str]:
    if doubted := case.context[0].get("in_doubt"):
        yield f"This rests on a measure that is in doubt. Check the sweep of the {' and of the '.join(doubted)}."
    if (case.inputs["absent"] > 0).any() and not model.meta["knows_absent"]:
        yield "A response is absent here, and none was in training. The model counts it as the longest latency it saw."
    for recipe, _ in model.forests().parts:
        if recipe.feature.size:
            responses = case.inputs["features"][0, sides(recipe.muscle)][
                case.inputs["absent"][0, sides(recipe.muscle)] == 0
            ]
            if not np.isfinite(responses[:, recipe.feature]).all():
                word = LIMB_WORDS[recipe.muscle]
                yield f"A waveform measure could not be computed for a {word} response, so a typical value stood in."


def _factor(key: str, label: str, finding: str, usual: str, push: float) -> Json:
    return {"key": key, "label": label, "finding": finding, "usual": usual, "push": float(push), "parts": []}


def _span(quartiles: FloatArray, form: str, unit: str = "") -> str:
    """The middle half of the training visits."""
    return "" if np.isnan(quartiles).any() else f"{_value(quartiles[0], form)} to {_value(quartiles[2], form, unit)}"


def _factors(model: Model, recipe: Recipe, case: Cases, pushes: FloatArray) -> Iterator[Json]:
    values, usual, word = recipe.measured(case.inputs, _ROW)[0], recipe.usual, LIMB_WORDS[recipe.muscle]
    absent = case.inputs["absent"][0, sides(recipe.muscle)] > 0
    # The inputs may have been standardised by centre, and a clinician must find the latencies that were measured.
    measured_ms = np.array(case.context[0].get("latency_ms", case.inputs["latency_ms"][0]), dtype=float)
    latencies = ", ".join(
        f"{side} {'absent' if gone else _value(value, '.1f', ' ms')}"
        for side, gone, value in zip(("left", "right"), absent, measured_ms[sides(recipe.muscle)], strict=True)
    )
    label = f"{word.capitalize()} latency ({recipe.muscle})"
    span = _span(usual[:, :2].mean(axis=1), ".1f", " ms")
    yield _factor(f"latency_{recipe.muscle}", label, latencies, span, pushes[:2].sum())
    yield _factor("edss", "EDSS", _value(values[2], ".1f"), _span(usual[:, 2], ".1f"), pushes[2])
    yield _factor(
        "age", "Age", _value(np.floor(values[3]), ".0f", " years"), _span(usual[:, 3], ".0f", " years"), pushes[3]
    )
    if model.meta["history"]:
        for column, at in enumerate(history_of(recipe.muscle), LITERATURE):
            key, label = list(HISTORY.items())[at]
            yield _factor(key, label, _value(values[column], ".2f"), _span(usual[:, column], ".2f"), pushes[column])
    if recipe.feature.size:
        own, levels = pushes[-recipe.feature.size :], recipe.waveform(case.inputs, _ROW)[0]
        usual_levels = model.arrays[f"usual_waveform/{recipe.muscle}"]
        parts: list[Json] = [
            bank.describe(bank.NAMES[at]) | {"finding": _level(level, span), "push": push}
            for at, level, span, push in zip(recipe.feature, levels, usual_levels.T, own, strict=True)
        ]
        finding = f"more like those of patients who {'progressed' if own.sum() > 0 else 'stayed stable'}"
        shape = _factor(f"shape_{recipe.muscle}", f"Shape and timing of the {word} responses", finding, "", own.sum())
        yield shape | {"parts": sorted(parts, key=lambda part: -abs(part["push"]))}


def _value(value: float, form: str, unit: str = "") -> str:
    return f"{value:z{form}}{unit}".replace("-", "−") if np.isfinite(value) else "not known, so taken as typical"


def _level(value: float, quartiles: FloatArray) -> str:
    return "higher than usual" if value > quartiles[2] else "lower than usual" if value < quartiles[0] else "usual"
