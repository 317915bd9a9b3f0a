"""The figures of a person's report."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from evokebase.dashboards import figures
from evokebase.modelling.cards import Card
from evokebase_analysis.bundle import Json
from evokebase_analysis.signals import FloatArray, Sweep

HEALTHY, PATIENT = figures.BLUE, figures.VERMILION
_MOST_POINTS = 800
_MARGIN_MS = 20


def _packed(values: FloatArray) -> Json:
    """Plotly's typed array: a visit has tens of thousands of samples, which are slow as a JSON list."""
    return {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def _trace(sweep: Sweep, first_ms: float, last_ms: float) -> Json:
    """A fast recording is drawn by the extremes of short stretches, so that no peak is lost."""
    times = sweep.times_ms
    shown = (times >= first_ms) & (times <= last_ms)
    values, step_ms = sweep.samples_uv[shown], 1000 / sweep.rate_hz
    if values.size > _MOST_POINTS:
        width = -(-2 * values.size // _MOST_POINTS)
        starts = np.arange(0, values.size, width)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
        step_ms *= width / 2
    return {"x0": times[shown][0] if shown.any() else first_ms, "dx": step_ms, "y": _packed(values)}


def common_limit_uv(pairs: Sequence[tuple[Json, Sweep]], settings: Json) -> float:
    """One scale for all sites, set by the reflexes and not by the stimulus artefact."""
    start, end = settings["window_ms"]
    peaks = (
        np.abs(sweep.samples_uv[(sweep.times_ms >= start) & (sweep.times_ms < end)] - row["offset_uv"]).max()
        for row, sweep in pairs
        if not row["flags"]
    )
    return 1.08 * float(max(peaks, default=50.0))


def site_sweeps(pairs: Sequence[tuple[Json, Sweep]], settings: Json, limit_uv: float) -> Json:
    """One site's sweeps above one another, the first on top."""
    first_ms, last_ms = settings["baseline_ms"][0] - _MARGIN_MS, settings["window_ms"][1] + _MARGIN_MS
    traces, axes = [], {}
    for index, (row, sweep) in enumerate(pairs):
        suffix = str(index + 1) if index else ""
        colour = "#9aa7b0" if row["flags"] else PATIENT if row["reflex"] else figures.INK
        centred = Sweep(sweep.samples_uv - row["offset_uv"], sweep.rate_hz, sweep.start_ms)
        style = {"mode": "lines", "line": {"color": colour, "width": 1}, "yaxis": f"y{suffix}"}
        hover = f"Sweep {row['repeat']}: %{{y:.0f}} µV at %{{x:.1f}} ms<extra></extra>"
        traces.append(_trace(centred, first_ms, last_ms) | style | {"hovertemplate": hover})
        domain = [1 - (index + 1) / len(pairs), 1 - index / len(pairs)]
        axes[f"yaxis{suffix}"] = {
            "visible": False,
            "range": [-limit_uv, limit_uv],
            "domain": domain,
            "fixedrange": True,
        }
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shades = ((settings["baseline_ms"], figures.tint(figures.GREY, 0.1)), (settings["window_ms"], "#fdf2d9"))
    label = {"xref": "paper", "yref": "paper", "x": 0, "xanchor": "left", "yanchor": "top", "showarrow": False}
    drawing = figures.figure(
        traces,
        height=44 + 56 * len(pairs),
        showlegend=False,
        margin={"l": 2, "r": 10, "t": 2, "b": 42},
        xaxis=figures.axis("Time (ms)", range=[first_ms, last_ms], anchor="free", position=0, showgrid=False, dtick=60),
        shapes=[band | {"x0": span[0], "x1": span[1], "fillcolor": colour} for span, colour in shades],
        annotations=[
            label | {"y": 1 - index / len(pairs), "text": _sweep_label(row), "font": {"size": 11}}
            for index, (row, _) in enumerate(pairs)
        ],
        **axes,
    )
    return drawing | {"config": {"displayModeBar": False}}


def _sweep_label(row: Json) -> str:
    if row["flags"]:
        return f"<b>{row['flags'][0].replace('_', ' ')}</b>"
    return f"<b>z {row['z_score']:.1f} ✓</b>" if row["reflex"] else f"z {row['z_score']:.1f}"


def histogram(site: Json, edges_uv: Sequence[float]) -> Json:
    edges = np.array(edges_uv)
    shared = {"x": (edges[:-1] + edges[1:]) / 2, "hovertemplate": "%{y:.1%} at %{x:.1f} µV"}
    own = {"type": "bar", "y": site["own"], "name": "This person", "marker": {"color": "#c3ced5"}}
    means = [
        shared | {"y": site[key], "name": name, "mode": "lines", "line": {"color": colour, "dash": dash}}
        for key, name, colour, dash in (
            ("healthy", "Healthy", HEALTHY, "dash"),
            ("patient", "Patients", PATIENT, "solid"),
        )
        if site[key] is not None
    ]
    return figures.figure(
        [shared | own, *means],
        height=260,
        legend={"font": {"size": 12}, "x": -0.1},
        bargap=0.06,
        xaxis=figures.axis(f"EMG amplitude at site {site['site']} (µV)"),
        yaxis=figures.axis("Share of samples", tickformat=".0%", rangemode="tozero"),
    )


def site_pulls(rows: Sequence[Json]) -> Json:
    pulls = [row["log_odds"] for row in rows]
    bars = {
        "type": "bar",
        "x": [row["site"] for row in rows],
        "y": pulls,
        "marker": {"color": [PATIENT if pull > 0 else HEALTHY for pull in pulls]},
        "hovertemplate": "Site %{x}: %{y:+.2f}<extra></extra>",
    }
    scale = figures.axis("Log odds", zeroline=True, zerolinecolor=figures.GREY)
    return figures.figure([bars], height=220, xaxis=figures.axis("Site", type="category"), yaxis=scale)


def area_scale(area: Json) -> Json:
    """The person's area on a ruler of the healthy percentiles."""
    at = area["percentiles"]
    band = {"type": "bar", "orientation": "h", "y": [0], "width": 1, "hoverinfo": "name"}
    spans = (("5", "95", 0.15), ("5", "90", 0.12), ("25", "75", 0.25))
    traces: list[Json] = [
        band
        | {"base": at[low], "x": [at[high] - at[low]], "marker": {"color": figures.tint(HEALTHY, opacity)}}
        | {"name": f"Healthy, {low}th to {high}th percentile"}
        for low, high, opacity in spans
    ]
    marker = {"symbol": "diamond", "size": 16, "color": figures.INK, "line": {"color": "#fff", "width": 1.5}}
    traces.append({"x": [area["area"]], "y": [0], "marker": marker, "hovertemplate": "%{x:.0%}<extra></extra>"})
    ticks = [
        {"x": at[percent], "y": 0.5, "text": f"{percent}th", "ax": 0, "ay": -12 - 14 * (index % 2), "arrowwidth": 1}
        | {"arrowhead": 0, "arrowcolor": figures.GREY, "font": {"size": 11}, "borderpad": 0}
        for index, percent in enumerate(("50", "75", "90", "95"))
    ]
    drawing = figures.figure(
        traces,
        height=112,
        barmode="overlay",
        showlegend=False,
        annotations=ticks,
        margin={"l": 14, "r": 20, "t": 36, "b": 44},
        xaxis=figures.axis("Share of the sole", range=[-0.02, 1.02], tickformat=".0%", fixedrange=True),
        yaxis={"visible": False, "range": [-0.6, 0.5], "fixedrange": True},
    )
    return drawing | {"config": {"displayModeBar": False}}


def _course(cards: Sequence[Card], values: Sequence[Any], title: str, shapes: list[Json], **style: Any) -> Json:
    trace = {
        "x": [card.assessment.visit.date for card in cards],
        "y": values,
        "mode": "lines+markers",
        "cliponaxis": False,
        "connectgaps": True,
        "line": {"color": figures.INK},
        "marker": {"size": 10, **style},
        "hovertemplate": "%{x|%e %b %Y}: %{y:.0%}<extra></extra>",
        "meta": {"links": [card.assessment.get_absolute_url() for card in cards]},
    }
    across = {"xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    return figures.figure(
        [trace],
        height=260,
        shapes=[across | shape for shape in shapes],
        xaxis=figures.axis("Date of the visit", type="date"),
        yaxis=figures.axis(title, range=[0, 1], tickformat=".0%"),
    )


def area_course(cards: Sequence[Card], percentiles: Json | None) -> Json:
    """A visit with fewer sites than the person's fullest is drawn open and apart: its area is another quantity."""
    measures = [card.assessment.measures for card in cards]
    most = max(row["sites_measured"] for row in measures)
    full = [row["sites_measured"] == most for row in measures]
    shapes = []
    if percentiles:
        band = {"type": "rect", "line": {"width": 0}, "fillcolor": figures.tint(HEALTHY, 0.12)}
        shapes = [band | {"y0": percentiles[a], "y1": percentiles[b]} for a, b in (("5", "95"), ("25", "75"))]
    areas = [row["rrf_area"] if whole else None for row, whole in zip(measures, full, strict=True)]
    course = _course(cards, areas, "Share of the sole", shapes)
    joined = course["data"][0] | {"showlegend": False}
    apart = joined | {
        "y": [None if whole else row["rrf_area"] for row, whole in zip(measures, full, strict=True)],
        "mode": "markers",
        "marker": {"size": 10, "symbol": "circle-open"},
        "name": "From fewer sites",
        "showlegend": True,
    }
    return course | {"data": [joined] if all(full) else [joined, apart]}


def probability_course(cards: Sequence[Card]) -> Json:
    half = {"type": "line", "y0": 0.5, "y1": 0.5, "line": {"color": figures.GREY, "dash": "dot", "width": 1}}
    return _course(cards, [card.probability for card in cards], "Probability", [half])
