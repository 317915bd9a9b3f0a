"""The look that all Plotly figures share.

Figures are plain dictionaries in Plotly's schema, drawn by Plotly in the browser: building them through
`plotly.graph_objects` would cost more than the rest of a page.
"""

import html
from collections.abc import Sequence
from typing import Any

from evokebase_analysis.bundle import Json

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7"
INK, GREY, GRID = "#1b2a35", "#66757f", "#e6ebee"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)

_FONTS = "-apple-system, BlinkMacSystemFont, 'Segoe UI', Roboto, 'Noto Sans', 'Liberation Sans', sans-serif"
_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#b9c4cb",
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 13}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": _FONTS, "size": 13, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "margin": {"l": 56, "r": 16, "t": 32, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "font": {"color": INK}, "namelength": -1},
        "xaxis": {**_AXIS, "showline": True},
        "yaxis": _AXIS,
    }
}


def figure(traces: Sequence[Json], *, height: int = 340, **layout: Any) -> Json:
    """A figure for the `figure` tag. NumPy values and dates may be used; NaN becomes a gap."""
    return {"data": list(traces), "layout": {"template": _TEMPLATE, "height": height, **layout}}


def axis(title: str, **options: Any) -> Json:
    return {"title": {"text": title}, **options}


def text(users_text: object) -> str:
    """Text for a name, label or hover text. Plotly would read tags, and %{…} in a template, as its own."""
    return html.escape(str(users_text), quote=False).replace("%", "&#37;")


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
