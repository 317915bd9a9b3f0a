"""The grounds of one estimate, and EEG reactivity's part of a run's report."""

from itertools import groupby
from typing import Any

from django.http import HttpRequest

from evokebase.dashboards import figures
from evokebase.dashboards.eeg import charts, drawing
from evokebase.dashboards.hooks import Panel
from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg.names import DERIVATIONS

_GROUP_COLOURS = (figures.BLUE, figures.SKY, figures.GREY, figures.ORANGE, figures.VERMILION)


def estimate_panel(request: HttpRequest, details: Json) -> Panel:
    return Panel("eeg/estimate.html", {"details": details})


def run_panel(request: HttpRequest, report: Json) -> Panel:
    variants = [
        variant
        | {
            "roc_figure": variant["roc"] and _roc(variant["roc"]),
            "consensus_figure": _by_consensus(variant),
            "agreement_figure": _agreement(variant, report["raters"]["ac1"]),
            "false_alarms": sum(p is not None and p >= variant["threshold"] for p in variant["unstimulated"]),
        }
        for variant in report["variants"]
    ]
    table = [row | {"bar": _bar(row["quartiles"]), "made_of": _made_of(row["features"])} for row in report["table"]]
    return Panel("eeg/run.html", {"eeg": report, "table": table, "variants": variants, "chosen": _chosen(report)})


def _made_of(features: list[str]) -> str:
    """Such as "tBSI delta, theta + Relative entropy"."""
    kinds = groupby((name.rsplit(" ", 1) for name in features), lambda words: words[0])
    return " + ".join(f"{kind} {', '.join(band for _, band in own)}" for kind, own in kinds)


def _bar(quartiles: list[float | None]) -> dict[str, int]:
    """In a view box that runs from an AUC of 0.3 to 1."""
    low, middle, high = (round(200 * max((auc or 0) - 0.3, 0) / 0.7) for auc in quartiles)
    return {"low": low, "middle": middle, "high": high}


def _chosen(report: Json) -> list[dict[str, Any]]:
    chosen = []
    for row in report["derivations"]:
        shares = dict(zip(DERIVATIONS, row["shares"], strict=True))
        label = f"How often each derivation was chosen for {row['feature']}"
        head = drawing.head(shares, 1.0, label, lambda share: f"{share:.0%} of the splits", ringed=row["final"])
        chosen.append(row | {"head": head, "share": shares[row["final"]]})
    return chosen


def _band(x: list[float], quartiles: list[list[float]], name: str, colour: str, dash: str) -> list[Json]:
    low, middle, high = quartiles
    edge = {"x": x, "mode": "lines", "line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip", "showlegend": False}
    return [
        edge | {"y": low, "legendgroup": name},
        edge | {"y": high, "legendgroup": name, "fill": "tonexty", "fillcolor": figures.tint(colour, 0.16)},
        {"x": x, "y": middle, "name": name, "legendgroup": name, "mode": "lines"}
        | {"line": {"color": colour, "shape": "hv", "dash": dash}, "hovertemplate": "%{y:.0%} at %{x:.0%}"},
    ]


def _share(title: str) -> Json:
    return figures.axis(title, range=[-0.03, 1.03], tickformat=".0%")


def _rule(axis: str, at: float, words: str) -> Json:
    """A labelled line across the plot, at a value of this axis."""
    other = "y" if axis == "x" else "x"
    label = {"text": words, "textposition": "start", "textangle": 0, "font": {"size": 11, "color": figures.GREY}}
    place = {f"{axis}0": at, f"{axis}1": at, f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    anchors = {"xanchor": "left", "yanchor": "bottom"} if axis == "x" else {"textposition": "middle", "yanchor": "top"}
    return {
        "type": "line",
        "line": {"color": figures.GREY, "width": 1, "dash": "dash"},
        "label": label | anchors,
    } | place


def _roc(roc: Json) -> Json:
    x = roc["false_positive_rate"]
    traces = [
        *_band(x, roc["threshold"], "Threshold", figures.GREEN, "dot"),
        *_band(x, roc["sensitivity"], "Sensitivity", figures.BLUE, "solid"),
    ]
    return figures.figure(traces, xaxis=_share("1 − specificity"), yaxis=_share("Sensitivity, and its threshold"))


def _by_consensus(variant: Json) -> Json:
    groups = [(g["label"], g["final"], g["unseen"]) for g in variant["consensus"]]
    groups.append(("Unstimulated", variant["unstimulated"], []))
    traces, ticks = [], []
    for place, ((label, final, unseen), colour) in enumerate(
        zip(groups, (*_GROUP_COLOURS, figures.GREEN), strict=True)
    ):
        ticks.append(f"{label.replace(', ', ',<br>')}<br>n = {len(final)}")
        # A test that was not trained on has one probability only.
        sets = [(0.0, final, False)] if unseen in ([], final) else [(-0.19, final, False), (0.19, unseen, True)]
        for shift, values, held_out in sets:
            name = "Held out" if held_out else "Final model"
            traces += [
                {"type": "box", "x0": place + shift, "y": values, "width": 0.32, "boxpoints": False}
                | {"line": {"color": colour, "width": 1}, "fillcolor": figures.tint(colour, 0.1), "hoverinfo": "skip"},
                {"x": place + shift + charts.spread(len(values), 0.24), "y": values, "mode": "markers", "name": name}
                | {"marker": {"color": colour, "symbol": "circle-open" if held_out else "circle", "size": 7}}
                | {"hovertemplate": "%{y:.0%}"},
            ]
    xaxis = {"tickvals": list(range(len(ticks))), "ticktext": ticks, "range": [-0.6, len(ticks) - 0.4], "tickangle": 0}
    return figures.figure(
        traces,
        height=360,
        xaxis=xaxis | {"showgrid": False},
        yaxis=_share("Probability of reactivity"),
        showlegend=False,
        shapes=[_rule("y", variant["threshold"], "Threshold")],
    )


def _agreement(variant: Json, among_raters: float | None) -> Json:
    everyone, *raters = variant["agreement"]
    style = {"x": variant["thresholds"], "mode": "lines", "hovertemplate": "AC1 %{y:.2f} at %{x:.0%}"}
    faint = {"line": {"color": figures.tint(figures.BLUE, 0.35), "width": 1}, "showlegend": False}
    traces = [
        *(style | faint | {"y": rater["curve"], "name": rater["label"]} for rater in raters),
        style | {"y": everyone["curve"], "name": everyone["label"], "line": {"color": figures.BLUE, "width": 3}},
    ]
    rules = [_rule("x", variant["threshold"], "Chosen")]
    rules += [] if among_raters is None else [_rule("y", among_raters, "Among the raters")]
    yaxis = figures.axis("Gwet's AC1 with the model", range=[-0.05, 1.03])
    return figures.figure(traces, xaxis=_share("Threshold"), yaxis=yaxis, shapes=rules, showlegend=True)
