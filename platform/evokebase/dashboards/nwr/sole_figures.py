"""Drawings of the sole."""

from collections.abc import Sequence

import numpy as np

from evokebase.dashboards import figures
from evokebase_analysis.bundle import Json
from evokebase_analysis.nwr import sole
from evokebase_analysis.sites import SOLE

SITE_NAMES = {sole.SITE_NUMBERS[site.code]: site.name for site in SOLE}

_HALF_WIDTH = 0.24
_GRID_X, _GRID_Y = np.linspace(-0.21, 0.21, 29), np.linspace(-0.02, 1.03, 71)
_HEAT = [[0, "#fffaf0"], [0.25, "#fdd9a0"], [0.6, "#f08a3c"], [1, "#b5350b"]]
_SHADE = [[0, "#f3f6f8"], [1, figures.SKY]]


def _colour_bar(title: str) -> Json:
    bar = {"orientation": "h", "thickness": 10, "len": 200, "lenmode": "pixels", "y": 0, "yanchor": "top"}
    return bar | {"title": {"text": title, "side": "bottom"}, "tickformat": ".0%", "dtick": 0.25, "outlinewidth": 0}


def _drawing(under: Sequence[Json], over: Sequence[Json]) -> Json:
    """What lies `under` is cut to the outline by a white frame with the sole as its hole."""
    edge = sole.outline().round(4)
    edge = np.vstack([edge, edge[:1]])
    frame = np.vstack([[(0, -1), (-1, -1), (-1, 2), (1, 2), (1, -1), (0, -1)], edge])
    quiet = {"mode": "lines", "hoverinfo": "skip"}
    traces = [
        *under,
        quiet | {"x": frame[:, 0], "y": frame[:, 1], "fill": "toself", "fillcolor": "#fff", "line": {"width": 0}},
        quiet | {"x": edge[:, 0], "y": edge[:, 1], "line": {"color": figures.GREY, "width": 1.5}},
        *over,
    ]
    words = (("Toes", 0.14, 0.98), ("Inner", -0.19, 0.37), ("Outer", 0.22, 0.37))
    fixed = {"visible": False, "fixedrange": True}
    drawing = figures.figure(
        traces,
        height=470,
        showlegend=False,
        margin={"l": 0, "r": 0, "t": 0, "b": 64},
        xaxis=fixed | {"range": [-_HALF_WIDTH, _HALF_WIDTH], "constrain": "domain"},
        yaxis=fixed | {"range": [-0.02, 1.03], "scaleanchor": "x", "constrain": "domain"},
        annotations=[
            {"text": word, "x": x, "y": y, "showarrow": False, "font": {"color": figures.GREY}} for word, x, y in words
        ],
    )
    return drawing | {"config": {"displayModeBar": False}}


def _sites(rows: Sequence[Json], notes: Sequence[str], **marker: object) -> Json:
    return {
        "x": [row["x"] for row in rows],
        "y": [row["y"] for row in rows],
        "mode": "markers+text",
        "text": [str(row["site"]) for row in rows],
        "hovertext": [f"Site {r['site']}: {SITE_NAMES[r['site']]}<br>{n}" for r, n in zip(rows, notes, strict=True)],
        "hoverinfo": "text",
        "marker": {"size": 22, "color": "#fff", "line": {"color": figures.INK, "width": 1.2}, **marker},
    }


def _absent(rows: Sequence[Json], note: str) -> Json:
    faint = _sites(rows, [note] * len(rows), color="#e9eef1", symbol="square", size=19, line={"width": 0})
    return faint | {"textfont": {"color": figures.GREY}}


def receptive_field(measures: Json) -> Json:
    """The same interpolation that gave the area."""
    settings = measures["settings"]
    measured = [site for site in measures["sites"] if site["usable"]]
    x, y = np.meshgrid(_GRID_X, _GRID_Y)
    rates = sole.interpolate(
        np.array([site["reflex_rate"] for site in measured]),
        np.array([(site["x"], site["y"]) for site in measured]),
        np.column_stack([x.ravel(), y.ravel()]),
        settings["interpolation_power"],
    )
    level = settings["field_level"] - 1e-6
    heat = {
        "type": "contour",
        "x": _GRID_X.round(3),
        "y": _GRID_Y.round(3),
        "z": rates.reshape(x.shape).round(5),
        "zmin": 0,
        "zmax": 1,
        "colorscale": _HEAT,
        "colorbar": _colour_bar("Stimuli with a reflex"),
        "contours": {"coloring": "heatmap", "start": level, "end": level, "size": 2},
        "line": {"color": figures.INK, "width": 1.5, "dash": "dot"},
        "hoverinfo": "skip",
    }
    notes = [f"A reflex in {site['reflexes']} of {site['usable']} sweeps" for site in measured]
    lacking = [site for site in measures["sites"] if not site["usable"]]
    return _drawing([heat], [_sites(measured, notes), _absent(lacking, "No usable sweep")])


def site_rates(search: Json) -> Json:
    """On the standard layout, as a cohort's centres may each have their own."""
    best = {row["sites"][0]: row["best"] for row in search["by_site"]}
    places = [{"site": number, "x": x, "y": y} for number, (x, y) in sole.layout({}).items()]
    rated = [place for place in places if place["site"] in best]
    rates = [best[place["site"]] for place in rated]
    rings = [3.5 if place["site"] in search["sites"] else 1 for place in rated]
    markers = _sites(
        rated,
        [f"{rate:.0%} correct" for rate in rates],
        size=26,
        color=rates,
        cmin=0.5,
        cmax=1,
        colorscale=_SHADE,
        colorbar=_colour_bar("Best validation rate"),
        line={"color": figures.INK, "width": rings},
    )
    return _drawing([], [markers, _absent([place for place in places if place["site"] not in best], "Not rated")])
