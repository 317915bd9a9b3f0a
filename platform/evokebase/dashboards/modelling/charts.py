"""The figures of an evaluation."""

from collections.abc import Mapping, Sequence

from evokebase.dashboards.figures import BLUE, GREY, INK, PALETTE, VERMILION, axis, figure, text, tint
from evokebase_analysis.bundle import Json
from evokebase_analysis.protocol import About

_GUIDE: Json = {
    "mode": "lines",
    "line": {"color": GREY, "dash": "dot", "width": 1},
    "hoverinfo": "skip",
    "showlegend": False,
}
_SYMBOLS = ("square", "diamond", "circle")
_DASHES = ("solid", "dash")


def _share_axis(title: str, top: float = 1.0) -> Json:
    return axis(f"{title} (%)", range=[-0.02 * top, 1.02 * top], tickformat=".0%", hoverformat=".1%")


def _error_bars(intervals: Sequence[Json]) -> Json:
    above = [None if i["high"] is None else i["high"] - i["estimate"] for i in intervals]
    below = [None if i["low"] is None else i["estimate"] - i["low"] for i in intervals]
    return {"array": above, "arrayminus": below, "thickness": 1.5, "width": 3}


def roc(curves: Mapping[str, Json]) -> Json:
    """Each curve by its name, with its band."""
    traces: list[Json] = [{"x": [0, 1], "y": [0, 1], **_GUIDE}]
    for (name, curve), colour, dash in zip(curves.items(), PALETTE, _DASHES, strict=False):
        band = curve["band"]
        traces += [
            {
                "x": band["false_positive_rate"] + band["false_positive_rate"][::-1],
                "y": band["low"] + band["high"][::-1],
                **_GUIDE,
                "line": {"width": 0},
                "fill": "toself",
                "fillcolor": tint(colour, 0.14),
            },
            {
                "x": curve["false_positive_rate"],
                "y": curve["true_positive_rate"],
                "name": text(name),
                "mode": "lines",
                "line": {"color": colour, "width": 2.5, "dash": dash},
                "hovertemplate": "Sensitivity %{y}<br>1 − specificity %{x}<extra></extra>",
            },
        ]
    axes = {"xaxis": _share_axis("1 − specificity"), "yaxis": _share_axis("Sensitivity")}
    return figure(traces, height=380, showlegend=len(curves) > 1, **axes)


def calibration(points: Sequence[Json]) -> Json:
    observed = [point["observed"] for point in points]
    top = min(1.0, 1.1 * max(max(point["predicted"], point["observed"]["high"]) for point in points))
    groups = {
        "x": [point["predicted"] for point in points],
        "y": [share["estimate"] for share in observed],
        "customdata": [point["cases"] for point in points],
        "error_y": _error_bars(observed),
        "mode": "markers",
        "marker": {"color": BLUE, "size": 9},
        "hovertemplate": "Predicted %{x}, observed %{y}<br>%{customdata} cases<extra></extra>",
    }
    axes = {"xaxis": _share_axis("Mean predicted", top), "yaxis": _share_axis("Observed", top)}
    return figure([{"x": [0, 1], "y": [0, 1], **_GUIDE}, groups], height=380, showlegend=False, **axes)


def _highest_risk(distribution: Json) -> float:
    used = [i for i, counts in enumerate(zip(*distribution["counts"], strict=True)) if any(counts)]
    return float(distribution["edges"][used[-1] + 1])


def distribution(spread: Json, about: About) -> Json:
    """The two outcomes back to back, each as a share of its own cases so that the rarer one can be seen."""
    edges, width = spread["edges"], spread["edges"][1]
    shares = [[count / sum(counts) for count in counts] for counts in spread["counts"]]
    traces = [
        {
            "type": "bar",
            "x": [edge + width / 2 for edge in edges[:-1]],
            "y": [sign * share for share in shares[label]],
            "customdata": spread["counts"][label],
            "width": 0.92 * width,
            "name": text(f"{about.classes[label].capitalize()} ({place})"),
            "marker": {"color": colour},
            "hovertemplate": f"%{{customdata}} {about.case_noun}s near %{{x}}<extra></extra>",
        }
        for label, sign, place, colour in ((1, 1, "above", VERMILION), (0, -1, "below", BLUE))
    ]
    step = 0.1 if max(map(max, shares)) <= 0.4 else 0.25
    ticks = [step * i for i in range(-10, 11)]
    share = axis("Share of each outcome (%)", tickvals=ticks, ticktext=[f"{abs(t):.0%}" for t in ticks])
    return figure(traces, barmode="overlay", xaxis=_share_axis("Predicted", _highest_risk(spread)), yaxis=share)


def decision(curve: Json, spread: Json, base_rate: float, about: About) -> Json:
    lines = (
        ("Model", curve["model"], {"color": BLUE, "width": 2.5}),
        ("Treat all", curve["treat_all"], {"color": VERMILION, "dash": "dash"}),
        ("Treat none", [0] * len(curve["model"]), {"color": INK, "dash": "dot", "width": 1.5}),
    )
    traces = [
        {"x": curve["thresholds"], "y": y, "name": name, "mode": "lines", "line": line} for name, y, line in lines
    ]
    benefit = axis(f"Net benefit (per {about.case_noun})", range=[-base_rate / 4, base_rate * 1.08], hoverformat=".3f")
    return figure(traces, hovermode="x unified", xaxis=_share_axis("Threshold", _highest_risk(spread)), yaxis=benefit)


def forest(labels: Sequence[str], series: Mapping[str, Sequence[Json | None]], reference: float | None) -> Json:
    """A row for each label, with one AUC and its interval for each series. `reference` is drawn as a dashed line."""
    traces = []
    for place, (name, intervals) in enumerate(series.items()):
        shown = {row: interval for row, interval in enumerate(intervals) if interval}
        traces.append(
            {
                "x": [interval["estimate"] for interval in shown.values()],
                "y": [row + 0.3 * (place - (len(series) - 1) / 2) for row in shown],
                "error_x": _error_bars(list(shown.values())),
                "name": name,
                "mode": "markers",
                "marker": {"color": PALETTE[place], "symbol": _SYMBOLS[place], "size": 10},
                "hovertemplate": "AUC %{x:.2f}<extra></extra>",
            }
        )
    lows = [i["low"] for intervals in series.values() for i in intervals if i and i["low"] is not None]
    empty = [row for row in range(len(labels)) if not any(intervals[row] for intervals in series.values())]
    rules = [(0.5, "dot"), *([(reference, "dash")] if reference is not None else [])]
    rows = {"tickvals": list(range(len(labels))), "ticktext": [text(label) for label in labels], "showgrid": False}
    return figure(
        traces,
        height=110 + (26 + 14 * len(series)) * len(labels),
        showlegend=len(series) > 1,
        xaxis=axis("AUC with 95% interval (0.5 is chance)", range=[min([0.42, *lows]) - 0.02, 1.01]),
        yaxis={**rows, "range": [len(labels) - 0.5, -0.5], "fixedrange": True, "ticklabelstandoff": 8},
        shapes=[
            {
                "type": "line",
                "x0": x,
                "x1": x,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": {**_GUIDE["line"], "dash": dash},
            }
            for x, dash in rules
        ],
        annotations=[
            {"xref": "paper", "x": 0.5, "y": row, "text": "too few", "showarrow": False, "font": {"color": GREY}}
            for row in empty
        ],
    )


def boxes(label: str, groups: Sequence[Json]) -> Json:
    """Drawn from stored percentiles, so no single case appears."""
    shown = [group for group in groups if group["percentiles"]]
    parts = zip(
        ("lowerfence", "q1", "median", "q3", "upperfence"),
        zip(*(g["percentiles"] for g in shown), strict=True),
        strict=False,
    )
    trace = {"type": "box", "orientation": "h", "y": [text(group["title"]) for group in shown], **dict(parts)}
    return figure(
        [{**trace, "marker": {"color": BLUE}, "line": {"width": 1.5}, "hoverinfo": "x"}],
        height=80 + 30 * len(shown),
        margin={"t": 16, "r": 24},
        xaxis=axis(text(label), hoverformat=".3~r"),
        yaxis={"type": "category", "autorange": "reversed", "ticklabelstandoff": 6},
    )
