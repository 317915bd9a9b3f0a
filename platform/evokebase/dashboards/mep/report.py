"""The MEP protocol's part of a run's page, and the grounds of one visit's risk."""

import math

from django.http import HttpRequest

from evokebase.dashboards.hooks import Panel
from evokebase.dashboards.mep import report_figures as figures
from evokebase_analysis.bundle import Json

_MUSCLES = {"APB": "Hands (APB)", "AH": "Feet (AH)"}
_DRAWN_DENSITIES = 3
_LEADING_FACTORS = 6


def run_panel(request: HttpRequest, report: Json) -> Panel:
    sizes = [size | {"by_key": {model["key"]: model for model in size["models"]}} for size in report["sizes"]]
    largest = sizes[0]["by_key"]
    waveform = "forest_series" in largest
    context = {
        "mep": report,
        "sizes": sizes,
        "largest": largest,
        "waveform": waveform,
        "incomplete": [size for size in sizes if size["splits"] < report["planned_splits"]],
        "auc_figure": figures.areas(sizes),
        "significant_figure": figures.significant(sizes) if waveform else None,
        "muscles": [_muscle(muscle) for muscle in report["muscles"]],
        "stages": [
            (stages[0]["label"], [stage["features"] for stage in stages])
            for stages in zip(*(muscle["stages"] for muscle in report["muscles"]), strict=True)
        ],
        "offered": [
            model | {"muscles": [muscle | {"label": _MUSCLES[muscle["muscle"]]} for muscle in model["muscles"]]}
            for model in report["final"]
        ],
    }
    return Panel("mep/run.html", context)


def _muscle(muscle: Json) -> Json:
    drawn = muscle["features"][:_DRAWN_DENSITIES]
    densities = [feature | {"figure": figures.densities(muscle["grid"], feature)} for feature in drawn]
    return muscle | {"label": _MUSCLES[muscle["muscle"]], "densities": densities}


def estimate_panel(request: HttpRequest, details: Json) -> Panel | None:
    if "factors" not in details:
        return None
    interval = details["interval"]
    top = min(1.0, math.ceil(max(interval["high"], 2 * details["base_rate"]) * 10 + 0.2) / 10)
    marks = {"risk": details["risk"], "base": details["base_rate"], "low": interval["low"], "high": interval["high"]}
    scale = {name: f"{100 * value / top:.1f}%" for name, value in marks.items()}
    longest = max(0.05, *(abs(row["push"]) for factor in details["factors"] for row in (factor, *factor["parts"])))
    factors = [_bar(factor, longest) for factor in details["factors"]]
    context = {
        "grounds": details,
        "scale": scale | {"top": top},
        "factors": factors[:_LEADING_FACTORS],
        "lesser": factors[_LEADING_FACTORS:],
        "lesser_points": _points(sum(factor["push"] for factor in factors[_LEADING_FACTORS:])),
        "shapes": [
            factor | {"parts": [_bar(part, longest) for part in factor["parts"]]}
            for factor in details["factors"]
            if factor["parts"]
        ],
    }
    return Panel("mep/grounds.html", context)


def _points(push: float) -> str:
    return f"{100 * push:+.1f}".replace("-", "−") if abs(push) >= 0.0005 else "0.0"


def _bar(factor: Json, longest: float) -> Json:
    """A bar from the middle of its cell, rightwards for a rise."""
    length, rises = 50 * abs(factor["push"]) / longest, factor["push"] > 0
    return factor | {
        "points": _points(factor["push"]),
        "start": f"{50 if rises else 50 - length:.1f}%",
        "length": f"{length:.1f}%",
        "colour": figures.PROGRESSED if rises else figures.STABLE,
    }
