"""Any engine's tidy measures, laid out for paper."""

import math
import re
from collections.abc import Iterator, Sequence

from evokebase.assessments.models import Assessment
from evokebase.dashboards import figures
from evokebase.dashboards.hooks import Panel
from evokebase.dashboards.tags import number
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import get_engine
from evokebase_analysis.protocol import Measure

_MOST_COLUMNS = 6
_LINES = (("solid", "circle"), ("dash", "square"), ("dot", "diamond"), ("dashdot", "triangle-up"))


def _tidy(row: Assessment) -> list[Measure]:
    return [] if row.error else get_engine(row.engine).tidy(row.measures)


def _title(measure: Measure) -> str:
    """From rms_uv in µV comes "RMS (µV)": a word without a vowel is an abbreviation."""
    name = measure.name.removesuffix("_" + measure.unit.lower().replace("µ", "u"))
    words = " ".join(word if re.search("[aeiouy]", word) or len(word) < 2 else word.upper() for word in name.split("_"))
    return f"{words[:1].upper()}{words[1:]}" + (f" ({measure.unit})" if measure.unit else "")


def _place(measure: Measure) -> str:
    return f"{measure.side.capitalize()} {measure.site}".strip()


def _column(values: Sequence[float | None]) -> list[str]:
    """With the same decimals throughout: three digits of the largest value, and none for whole numbers."""
    known = [abs(value) for value in values if value is not None and math.isfinite(value)]
    whole = all(float(value).is_integer() for value in known)
    return [number(value, 0 if whole else max(0, 2 - math.floor(math.log10(max(known))))) for value in values]


def _by_site(measures: list[Measure]) -> dict[str, dict[str, float | None]]:
    columns: dict[str, dict[str, float | None]] = {}
    for measure in measures:
        if measure.site:
            columns.setdefault(_title(measure), {})[_place(measure)] = measure.value
    return columns


def measures_panel(row: Assessment) -> Panel:
    """A row for each site. A table too wide for a sheet is left to the visit's page."""
    measures = _tidy(row)
    columns = _by_site(measures)
    places = list(dict.fromkeys(_place(measure) for measure in measures if measure.site))
    cells = [_column([values.get(place) for place in places]) for values in columns.values()]
    context = {
        "whole": [(_title(measure), _column([measure.value])[0]) for measure in measures if not measure.site],
        "titles": list(columns),
        "places": list(zip(places, *cells, strict=True)) if len(columns) <= _MOST_COLUMNS else [],
    }
    return Panel("modelling/parts/measures.html", context)


def course_figures(rows: Sequence[Assessment]) -> Iterator[tuple[str, Json]]:
    """Each measure with a unit over time, where the sites are few enough to tell apart without colour."""
    if len({row.visit_id for row in rows}) < 2:
        return
    visits = [_by_site([measure for measure in _tidy(row) if measure.unit]) for row in rows]
    for title in dict.fromkeys(title for visit in visits for title in visit):
        places = list(dict.fromkeys(place for visit in visits for place in visit.get(title, ())))
        if len(places) <= len(_LINES):
            traces = [
                {
                    "x": [row.visit.date for row in rows],
                    "y": [visit.get(title, {}).get(place) for visit in visits],
                    "name": figures.text(place),
                    "mode": "lines+markers",
                    "line": {"dash": dash},
                    "marker": {"symbol": symbol, "size": 7},
                }
                for place, (dash, symbol) in zip(places, _LINES, strict=False)
            ]
            yield title, figures.figure(traces, height=230, xaxis=figures.axis("Date"), yaxis=figures.axis(title))
