"""The figures of the MEP protocol's report."""

from evokebase.dashboards.figures import BLUE, GREEN, GREY, ORANGE, VERMILION, axis, figure, tint
from evokebase_analysis.bundle import Json

STABLE, PROGRESSED = BLUE, VERMILION
_STYLES = {
    "logistic_literature": ("Logistic", ORANGE, "square-open"),
    "logistic_series": ("Logistic + waveform", ORANGE, "square"),
    "forest_literature": ("Forest", BLUE, "circle-open"),
    "forest_series": ("Forest + waveform", BLUE, "circle"),
    "challenger": ("Challenger", GREEN, "diamond"),
}
_TRAINING = "Patients in training (%)"


def _series(sizes: list[Json], key: str) -> list[tuple[int, Json]]:
    return sorted((size["percent"], size["by_key"][key]) for size in sizes if key in size["by_key"])


def areas(sizes: list[Json]) -> Json:
    """With one training size, the models themselves go along the axis."""
    keys, traces = [key for key in _STYLES if _series(sizes, key)], []
    for place, key in enumerate(keys):
        (name, colour, symbol), points = _STYLES[key], _series(sizes, key)
        # Apart by a little, so that the intervals do not hide one another.
        dodged = [percent + 1.2 * (place - (len(keys) - 1) / 2) for percent, _ in points]
        found = [model["auc"] for _, model in points]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": name,
                "x": dodged if len(sizes) > 1 else [name.replace(" +", "<br>+")],
                "y": [area["mean"] for area in found],
                "customdata": [percent for percent, _ in points],
                "error_y": {
                    "array": [area["high"] and area["high"] - area["mean"] for area in found],
                    "arrayminus": [area["low"] and area["mean"] - area["low"] for area in found],
                    "color": tint(colour, 0.55),
                    "thickness": 1.5,
                    "width": 0,
                },
                "line": {"color": colour, "dash": "dot" if symbol.endswith("open") else "solid", "width": 1.5},
                "marker": {"color": colour, "symbol": symbol, "size": 9},
                "hovertemplate": "AUC %{y:.3f} at %{customdata}% training",
            }
        )
    chance = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 0.5, "y1": 0.5}
    return figure(
        traces,
        xaxis=axis(_TRAINING, tickvals=[size["percent"] for size in sizes]) if len(sizes) > 1 else {"tickangle": 0},
        yaxis=axis("Test AUC (0.5 is chance)"),
        showlegend=len(sizes) > 1,
        shapes=[chance | {"line": {"color": GREY, "dash": "dash", "width": 1}}],
    )


def significant(sizes: list[Json]) -> Json:
    traces: list[Json] = [
        {
            "type": "bar",
            "name": _STYLES[key][0],
            "x": [str(percent) for percent, _ in _series(sizes, key)],
            "y": [100 * model["gain"]["significant"] for _, model in _series(sizes, key)],
            "marker": {"color": _STYLES[key][1]},
            "texttemplate": "%{y:.0f}",
            "textposition": "outside",
            "cliponaxis": False,
            "hovertemplate": "%{y:.1f}% of splits",
        }
        for key in ("logistic_series", "forest_series", "challenger")
    ]
    tallest = max(15, *(share for trace in traces for share in trace["y"]))
    return figure(
        traces,
        xaxis=axis(_TRAINING, type="category"),
        yaxis=axis("Significant splits (%)", range=[0, 1.15 * tallest]),
        bargap=0.3,
    )


def densities(grid: list[float], feature: Json) -> Json:
    outcomes = (("Stable", STABLE, "dot"), ("Progressed", PROGRESSED, "solid"))
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": grid,
            "y": curve,
            "fill": "tozeroy",
            "fillcolor": tint(colour, 0.12),
            "line": {"color": colour, "dash": dash},
            "hoverinfo": "skip",
        }
        for (name, colour, dash), curve in zip(outcomes, feature["densities"], strict=True)
    ]
    return figure(traces, height=220, xaxis=axis("Normalised, left + right"), yaxis=axis("Density", rangemode="tozero"))
