"""Plotly figures of one test, and of a patient's course."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from django.utils.formats import date_format

from evokebase.dashboards import figures
from evokebase.dashboards.eeg.drawing import LEAST_LIMIT_DB, colour
from evokebase.dashboards.eeg.readings import Reading
from evokebase_analysis.bundle import Arrays, Json
from evokebase_analysis.signals import FloatArray

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "pentagon", "star", "hexagon")
_DECIBELS = "dB re 1 µV²/Hz"


def _decibels(measures: Json, arrays: Arrays, derivation: str) -> FloatArray:
    """(times, frequencies), of one derivation or the mean of all."""
    levels = arrays["spectrogram_db"].astype(np.float64)
    return np.asarray(levels[measures["derivations"].index(derivation)] if derivation else levels.mean(axis=0))


def spectrogram(measures: Json, arrays: Arrays, derivation: str = "", *, relative: bool = False) -> Json:
    """With `relative`, each frequency is shown against its own mean before the stimulus."""
    levels = _decibels(measures, arrays, derivation)
    if relative:
        levels = levels - levels[arrays["times_s"] < 0].mean(axis=0)
    low, high = np.quantile(levels, (0.01, 0.995))
    limit = max(LEAST_LIMIT_DB, -low, high)
    trace = {
        "type": "heatmap",
        "x": arrays["times_s"].round(2),
        "y": arrays["frequencies_hz"].round(2),
        "z": levels.T.round(1),
        "zmin": -limit if relative else low,
        "zmax": limit if relative else high,
        "colorscale": [[at, colour(2 * at - 1)] for at in (0, 0.5, 1)] if relative else "Viridis",
        "colorbar": {
            "thickness": 12,
            "outlinewidth": 0,
            "title": {"text": "dB re the baseline" if relative else _DECIBELS, "side": "right"},
        },
        "hovertemplate": "%{x:.0f} s, %{y} Hz: %{z} dB<extra></extra>",
    }
    line = {
        "type": "line",
        "x0": 0,
        "x1": 0,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": figures.INK if relative else "#fff", "width": 3},
    }
    heads = [
        {"text": words, "x": x, "xref": "paper", "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        | {"xanchor": "center"}
        for words, x in (("Before", 0.25), ("<b>Stimulus</b>", 0.5), ("After", 0.75))
    ]
    return figures.figure(
        [trace],
        height=330,
        xaxis=figures.axis("Time from the stimulus (s)"),
        yaxis=figures.axis("Frequency (Hz)"),
        shapes=[line],
        annotations=heads,
    )


def spectra(measures: Json, arrays: Arrays, derivation: str) -> Json:
    levels, after = _decibels(measures, arrays, derivation), arrays["times_s"] > 0
    traces = [
        {"x": arrays["frequencies_hz"].round(2), "y": levels[side].mean(axis=0).round(1), "name": name, "line": line}
        | {"mode": "lines", "hovertemplate": "%{x} Hz: %{y} dB"}
        for name, side, line in (
            ("Before", ~after, {"color": figures.GREY, "dash": "dot"}),
            ("After", after, {"color": figures.VERMILION}),
        )
    ]
    return figures.figure(
        traces, height=330, xaxis=figures.axis("Frequency (Hz)"), yaxis=figures.axis(f"Power ({_DECIBELS})")
    )


def spread(count: int, width: float) -> FloatArray:
    """Offsets that keep sorted points from hiding each other."""
    return np.asarray(((np.arange(count) * 0.618 + 0.5) % 1 - 0.5) * width).round(3)


def shams(sham: Json) -> Json:
    style = {"mode": "markers", "hovertemplate": "%{x:.3f}"}
    traces = [
        {"x": sham["indices"], "y": spread(len(sham["indices"]), 1), "name": "Sham onsets", **style}
        | {"marker": {"color": figures.GREY, "size": 7, "opacity": 0.7}},
        {"x": [sham["index"]], "y": [0], "name": "This stimulus", **style}
        | {"marker": {"color": figures.VERMILION, "size": 14, "symbol": "diamond"}},
    ]
    xaxis = figures.axis("Change index", rangemode="tozero")
    return figures.figure(traces, height=150, xaxis=xaxis, yaxis={"visible": False, "range": [-1, 1]}, margin={"l": 8})


def course(
    readings: Sequence[Reading], value: Callable[[Reading], float | None], yaxis: Json, **layout: object
) -> Json:
    """A point for each test, by day and in order within it. A flagged test is hollow."""
    first = readings[0].row.visit.date
    places: dict[int, float] = {}
    ticks = {}
    for date, group in groupby(readings, lambda reading: reading.row.visit.date):
        own, day = list(group), (date - first).days + 1
        ticks[day] = f"Day {day}<br>{date_format(date, 'j M')}"
        step = min(0.12, 0.7 / len(own))
        places |= {reading.test.pk: day + step * (n - (len(own) - 1) / 2) for n, reading in enumerate(own)}
    traces = []
    for n, stimulus in enumerate(dict.fromkeys(reading.stimulus for reading in readings)):
        shown = [reading for reading in readings if reading.stimulus == stimulus and value(reading) is not None]
        symbols = [_SYMBOLS[n % len(_SYMBOLS)] + "-open" * bool(reading.barring) for reading in shown]
        traces.append(
            {
                "x": [places[reading.test.pk] for reading in shown],
                "y": [value(reading) for reading in shown],
                "text": [_conditions(reading) for reading in shown],
                "name": figures.text(stimulus),
                "mode": "markers",
                "marker": {"size": 11, "symbol": symbols, "color": figures.PALETTE[n % len(figures.PALETTE)]},
                "meta": {"links": [reading.url for reading in shown]},
                "hovertemplate": "%{y}<br>%{text}",
            }
        )
    xaxis = {"tickvals": list(ticks), "ticktext": list(ticks.values()), "range": [0.4, max(ticks) + 0.6]}
    return figures.figure(traces, height=290, xaxis=xaxis | {"showgrid": False}, yaxis=yaxis, showlegend=True, **layout)


def _conditions(reading: Reading) -> str:
    test = reading.test
    parts = [f"Sedation: {test.sedation}" * bool(test.sedation), *(flag["name"] for flag in reading.flags)]
    parts.append("" if test.temperature_c is None else f"{test.temperature_c:.1f} °C")
    return "<br>".join(figures.text(part) for part in parts if part)
