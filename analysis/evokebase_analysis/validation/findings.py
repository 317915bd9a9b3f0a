"""What a reader must not miss in a variant's figures, in sentences."""

from collections.abc import Iterator

from evokebase_analysis.bundle import Json

_NOTABLE_DROP = 0.05
_NOTABLE_GAP = 0.05


def findings(summary: Json, variant: Json) -> list[Json]:
    """Each has a stable `key`, a `text`, and `warning` where it speaks against using the model."""
    found = [*_ranking(summary, variant), *_centres(summary, variant), *_risks(variant)]
    return [{"key": key, "warning": warning, "text": text} for key, warning, text in found]


def _shown(interval: Json, sign: str = "") -> str:
    estimate, low, high = (f"{interval[key]:{sign}z.2f}".replace("-", "−") for key in ("estimate", "low", "high"))
    return f"{estimate} ({low} to {high})"


def _bounded(interval: Json | None) -> Json | None:
    return interval if interval and interval["low"] is not None else None


def _ranking(summary: Json, variant: Json) -> Iterator[tuple[str, bool, str]]:
    area = _bounded(variant["auc"])
    if area is None:
        yield "not_judged", True, "Too few patients could be scored out of fold to judge this model."
    elif area["low"] <= 0.5:
        yield "chance", True, f"The AUC of {_shown(area)} is not shown to be better than chance."
    if variant["unscored"]:
        missed = f"{variant['unscored']} of {summary['counts']['cases']} labelled cases"
        yield "unscored", True, f"{missed} could not be scored out of fold, and are left out of these figures."


def _centres(summary: Json, variant: Json) -> Iterator[tuple[str, bool, str]]:
    if variant["left_out"] is None:
        yield "one_centre", True, "All labelled cases come from one centre, so nothing is known of use in another."
        return
    rates = [centre["rate"] for centre in summary["centres"] if centre["rate"]]
    if rates and max(rate["low"] for rate in rates) > min(rate["high"] for rate in rates):
        low, high = min(rate["estimate"] for rate in rates), max(rate["estimate"] for rate in rates)
        text = f"The outcome's rate runs from {low:.0%} to {high:.0%} between centres."
        yield "rates_differ", True, f"{text} A model can then look good by recognising the centre."
    area = variant["auc"]
    left_out = variant["left_out"]["standardised" if summary["standardised"] else "raw"]
    away = _bounded(left_out["overall"]["auc"])
    if away is None:
        yield "centres_not_judged", True, "No left-out centre could be judged, so nothing is known of use in another."
    elif area and away["high"] < area["estimate"] and area["estimate"] - away["estimate"] >= _NOTABLE_DROP:
        text = f"The AUC falls from {area['estimate']:.2f} to {_shown(away)} in centres that the model has not seen."
        yield "does_not_travel", True, f"{text} Expect the lower figure in a new centre."
    elif away["low"] > 0.5:
        yield "travels", False, f"In centres that it has not seen, the model ranks with an AUC of {_shown(away)}."
    else:
        text = f"In centres that the model has not seen, its AUC of {_shown(away)}"
        yield "chance_elsewhere", True, f"{text} is not shown to be better than chance."
    yield from _level_elsewhere(left_out["centres"])
    if gain := _bounded(variant["left_out"]["gain"]):
        key = "helps" if gain["low"] > 0 else "harms" if gain["high"] < 0 else "makes no clear difference"
        text = f"Standardising by centre {key}: it changes the AUC in left-out centres by {_shown(gain, '+')}."
        yield "standardising", False, text


def _level_elsewhere(centres: list[Json]) -> Iterator[tuple[str, bool, str]]:
    """A wrong gain can leave the ranking within a centre intact, and yet call everybody there a patient."""
    off = [
        (abs(mean - seen["estimate"]), mean, seen["estimate"])
        for mean, seen in ((centre["mean_predicted"], centre["observed"]) for centre in centres)
        if seen and not seen["low"] <= mean <= seen["high"]
    ]
    if off and max(off)[0] >= _NOTABLE_GAP:
        _, mean, rate = max(off)
        text = f"In one left-out centre the mean probability was {mean:.0%} where the outcome's rate was {rate:.0%}."
        yield "level_elsewhere", True, f"{text} Its probabilities may not carry over to a new centre."


def _risks(variant: Json) -> Iterator[tuple[str, bool, str]]:
    calibration = variant["calibration"] or {}
    if (slope := _bounded(calibration.get("slope"))) and not slope["low"] <= 1 <= slope["high"]:
        fault = "too extreme" if slope["estimate"] < 1 else "too cautious"
        yield "slope", True, f"The probabilities are {fault}: the calibration slope is {_shown(slope)}, not 1."
    if (level := _bounded(calibration.get("intercept"))) and not level["low"] <= 0 <= level["high"]:
        fault = "too high" if level["estimate"] < 0 else "too low"
        yield "level", True, f"The probabilities are {fault}: the calibration intercept is {_shown(level)}, not 0."
