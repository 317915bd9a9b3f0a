"""The grounds of one estimate, and the withdrawal reflex's part of a run's report."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest

from evokebase.dashboards import figures
from evokebase.dashboards.hooks import Panel
from evokebase.dashboards.nwr import sole_figures, visit_figures
from evokebase_analysis.bundle import Json
from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.sole import site_names

_GROUPS = ("Healthy", "Patient")
_REPEATED = {
    "vote": ("Test: the<br>paper's model", figures.BLUE),
    "challenger": ("Test:<br>challenger", figures.GREEN),
    "area_75": ("Test: area over<br>75th percentile", figures.ORANGE),
}


def estimate_panel(request: HttpRequest, details: Json) -> Panel:
    context: dict[str, Any] = {"details": details}
    if (area := details["area"])["comparable"]:
        context["area_figure"] = visit_figures.area_scale(area)
        context["critical"] = [area["percentiles"][percent] for percent in ("75", "90", "95")]
    if details["variant"] == "challenger":
        context["pulls_figure"] = visit_figures.site_pulls(details["log_odds_by_site"])
        return Panel("nwr/estimate.html", context)
    context |= {
        "by_vote": _GROUPS[details["patient_by_vote"]],
        "by_probability": _GROUPS[details["patient_by_probability"]],
        "tied": 2 * details["patient_votes"] == len(details["votes"]),
        "voting_sites": [
            {
                "site": site["site"],
                "name": sole_figures.SITE_NAMES[site["site"]],
                "votes": [vote for vote in details["votes"] if vote["site"] == site["site"]],
                "figure": visit_figures.histogram(site, details["bin_edges_uv"]),
            }
            for site in details["histograms"]
        ],
    }
    return Panel("nwr/estimate.html", context)


def run_panel(request: HttpRequest, report: Json) -> Panel:
    """The single split is absent if it could not be trained, and the repeats if none was asked for."""
    repeats = report["repeats"]
    context: dict[str, Any] = {
        "nwr": report,
        "published": ENGINE.about.published,
        "final_sites": site_names(report["final"]["sites"]),
        "centres_left_out": list(_left_out(report["summary"], report["centre_names"])),
        "methods": [
            method
            | {"once": report.get("test", {}).get(method["key"]), "often": repeats and repeats["test"][method["key"]]}
            for method in report["methods"]
        ],
        "area_rows": list(zip(("Healthy subjects", "Patients"), report["areas"], strict=True)),
        "repeats_figure": repeats and _repeats_figure(repeats),
    }
    if search := report.get("search"):
        errors = zip(*(report["test"][method]["errors"] for method in ("vote", "challenger")), strict=True)
        critical = report["comparator"]["percentiles"]
        context |= {
            "split_sites": site_names(search["sites"]),
            "sole_figure": sole_figures.site_rates(search),
            "subsets_figure": _subsets_figure(search["subsets"]),
            "chosen_subset": next(subset for subset in search["subsets"] if subset["chosen"]),
            "site_rows": [
                row | {"chosen_share": repeats and repeats["site_chosen"][row["sites"][0] - 1]}
                for row in search["by_site"]
            ],
            "error_rows": [(*pair, repeats and repeats["errors"][index]) for index, pair in enumerate(errors)],
            "tuning_rows": [
                (bins, [row for row in search["tuning"] if row["bins"] == bins])
                for bins in sorted({row["bins"] for row in search["tuning"]})
            ],
            "split_rows": [
                (part, list(zip(*report["split"]["counts"][part], strict=True)))
                for part in ("training", "validation", "test")
            ],
            "critical": critical and [critical[percent] for percent in ("75", "90", "95")],
        }
    return Panel("nwr/run.html", context)


def _left_out(summary: Json, names: dict[str, str]) -> Iterator[Json]:
    """For each centre, a row for each model, with its inputs as recorded and standardised."""
    variants = [variant for variant in summary["variants"] if variant["left_out"]]
    for index, centre in enumerate(summary["centres"] if variants else ()):
        rows = [
            {"label": "The paper's" if variant["key"] == "paper" else "Challenger"}
            | {"arms": [variant["left_out"][arm]["centres"][index] for arm in ("raw", "standardised")]}
            for variant in variants
        ]
        yield {"name": names.get(centre["name"], centre["name"]), "patients": centre["patients"], "rows": rows}


def _box(values: list[float | None], colour: str) -> Json:
    points = {"boxpoints": "all", "jitter": 0.7, "pointpos": 0, "marker": {"size": 5, "opacity": 0.65}}
    style = {"line": {"color": colour, "width": 1.2}, "fillcolor": figures.tint(colour, 0.1), "showlegend": False}
    return {"type": "box", "y": values, **points, **style}


def _rates_figure(traces: list[Json], x_axis: Json) -> Json:
    chance = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 0.5, "y1": 0.5, "layer": "below"}
    return figures.figure(
        traces,
        xaxis=x_axis,
        yaxis=figures.axis("Correct", tickformat=".0%", autorangeoptions={"include": [0.45, 1]}),
        shapes=[chance | {"line": {"color": figures.GREY, "dash": "dot", "width": 1}}],
    )


def _repeats_figure(repeats: Json) -> Json:
    traces = [_box(repeats["validation_rates"], figures.GREY) | {"name": "Validation: the<br>paper's model"}]
    traces += [_box(repeats["test_rates"][key], colour) | {"name": name} for key, (name, colour) in _REPEATED.items()]
    return _rates_figure(traces, {"tickangle": 0})


def _subsets_figure(subsets: list[Json]) -> Json:
    chosen = next(subset for subset in subsets if subset["chosen"])
    notes = [f"r {row['r']:.0%}, healthy {row['r_h']:.0%}, patients {row['r_p']:.0%}" for row in subsets]
    spread = _box([row["r"] for row in subsets], figures.BLUE)
    star = {"symbol": "star", "size": 15, "color": figures.VERMILION}
    traces = [
        spread | {"x": [row["size"] for row in subsets], "text": notes, "hoveron": "points", "hoverinfo": "text"},
        {"x": [chosen["size"]], "y": [chosen["r"]], "mode": "markers", "marker": star, "name": "Chosen"}
        | {"showlegend": True, "hoverinfo": "skip"},
    ]
    return _rates_figure(traces, figures.axis("Training subjects in each group", type="category"))
