"""The patient's course: EDSS, each limb's latency and amplitude, and the risk, on one time axis."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from django.utils.formats import date_format

from evokebase.assessments.models import Assessment
from evokebase.dashboards import figures
from evokebase.dashboards.mep.readings import Reading, limbs_of, reading, scores_of
from evokebase.modelling.cards import Card
from evokebase.registry.models import EdssScore
from evokebase_analysis.bundle import Json
from evokebase_analysis.mep.inputs import MUSCLES

SIDE_COLOURS = {"left": figures.BLUE, "right": figures.VERMILION, "": figures.GREEN}
_SIDE_SYMBOLS = {"left": "circle", "right": "diamond", "": "square"}
_MUSCLE_NAMES = {"APB": "Hands (APB)", "AH": "Feet (AH)", "other": "Other muscle"}
_ROW_PX, _GAP_PX, _TOP_PX, _BOTTOM_PX = 96, 34, 54, 46


@dataclass
class _Row:
    title: str
    axis: Json
    traces: list[Json] = field(default_factory=list)


def course_figure(cards: Sequence[Card], scores: Sequence[EdssScore]) -> Json:
    visits = [card.assessment for card in cards]
    muscles = _muscles(visits)
    rows = [_edss_row(scores)] if scores else []
    if any(card.estimate for card in cards):
        rows.append(_risk_row(cards))
    rows += [_limb_row(site, visits, latency=latency) for latency in (True, False) for site in muscles]

    plot_px = len(rows) * (_ROW_PX + _GAP_PX) - _GAP_PX
    traces, titles, axes = [], [], {}
    for place, row in enumerate(rows):
        row.axis["title"]["font"] = {"size": 13}
        suffix = str(place + 1) if place else ""
        top = 1 - place * (_ROW_PX + _GAP_PX) / plot_px
        axes[f"yaxis{suffix}"] = {**row.axis, "domain": [max(top - _ROW_PX / plot_px, 0), top], "fixedrange": True}
        traces += [{**trace, "yaxis": f"y{suffix}"} for trace in row.traces]
        position = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": f"<b>{row.title}</b>", "showarrow": False, **position})
    _list_once(traces)

    dates = [visit.visit.date for visit in visits] + [score.date for score in scores]
    margin = max((max(dates) - min(dates)) / 30, dt.timedelta(45))
    time_axis = figures.axis(
        "Date",
        type="date",
        range=[min(dates) - margin, max(dates) + margin],
        anchor=f"y{len(rows)}" if len(rows) > 1 else "y",
        showgrid=False,
        ticks="outside",
    )
    line = {"color": figures.GRID, "width": 7}
    bands = [
        {"type": "line", "x0": day, "x1": day, "y0": 0, "y1": 1, "yref": "paper", "layer": "below", "line": line}
        for day in (visit.visit.date for visit in visits)
    ]
    return figures.figure(
        traces,
        height=plot_px + _TOP_PX + _BOTTOM_PX,
        margin={"l": 76, "r": 12, "t": _TOP_PX, "b": _BOTTOM_PX},
        legend={"y": 1 + 24 / plot_px},
        hoverdistance=40,
        xaxis=time_axis,
        annotations=titles,
        shapes=[{**band, "opacity": 0.6} for band in bands],
        **axes,
    )


def _muscles(visits: Sequence[Assessment]) -> list[str]:
    """The modelled ones, and another where it has a course to show or there is nothing else."""
    sites = [site for visit in visits for site in dict.fromkeys(site for site, _ in limbs_of(visit))]
    modelled = [site for site in MUSCLES if site in sites]
    others = [site for site in dict.fromkeys(sites) if site not in MUSCLES]
    return modelled + [site for site in others if sites.count(site) > 1 or not modelled]


def _list_once(traces: Sequence[Json]) -> None:
    listed = set()
    for trace in traces:
        group = trace.get("legendgroup")
        trace["showlegend"] = group is not None and group not in listed
        listed.add(group)


def _points(
    visits: Sequence[Assessment], values: Sequence[float | None], notes: Sequence[str], **style: object
) -> Json:
    return {
        "x": [visit.visit.date for visit in visits],
        "y": list(values),
        "text": list(notes),
        "hovertemplate": "%{x|%-d %b %Y}<br>%{text}<br><i>Click to open the visit</i><extra></extra>",
        "meta": {"links": [visit.get_absolute_url() for visit in visits]},
        "mode": "lines+markers",
        "cliponaxis": False,
        **style,
    }


def _edss_row(scores: Sequence[EdssScore]) -> _Row:
    values = [score.value for score in scores]
    low = max(min(math.floor(min(values)) - 1, 6), 0)
    high = min(max(math.ceil(max(values)) + 1, low + 4), 10)
    trace = {
        "name": "EDSS",
        "x": [score.date for score in scores],
        "y": values,
        "mode": "lines+markers",
        "line": {"color": figures.INK, "width": 1.5},
        "hovertemplate": "%{x|%-d %b %Y}<br>EDSS %{y:.1f}<extra></extra>",
    }
    scale = figures.axis("points", range=[low - 0.3, high + 0.3], dtick=1 if high - low < 6 else 2)
    return _Row("Disability (EDSS)", scale, [trace])


def _risk_row(cards: Sequence[Card]) -> _Row:
    risks = [None if card.probability is None else 100 * card.probability for card in cards]
    spans = [_interval_percent(card) for card in cards]
    base_rate = next(100 * card.estimate.model.headline["base_rate"] for card in cards if card.estimate)
    simulated = any(card.estimate and card.estimate.model.simulated for card in cards)
    visits = [card.assessment for card in cards]
    course = _points(
        visits,
        risks,
        [_risk_note(card) for card in cards],
        name="Two-year risk",
        line={"color": figures.PURPLE},
        marker={"size": 9},
        error_y={
            "array": [None if risk is None else high - risk for risk, (_, high) in zip(risks, spans, strict=True)],
            "arrayminus": [None if risk is None else risk - low for risk, (low, _) in zip(risks, spans, strict=True)],
            "color": figures.tint(figures.PURPLE, 0.55),
            "thickness": 1.5,
        },
    )
    days = [visits[0].visit.date - dt.timedelta(36_500), visits[-1].visit.date + dt.timedelta(36_500)]
    usual = {
        "name": f"Base rate, {base_rate:.0f}%",
        "legendgroup": "base rate",
        "legendrank": 2000,
        "x": days,
        "y": [base_rate] * 2,
        "mode": "lines",
        "line": {"color": figures.GREY, "width": 1, "dash": "dash"},
        "hoverinfo": "skip",
    }
    highest = max(2 * base_rate, *(1.1 * high for _, high in spans))
    title = "Two-year risk of progression, with its interval" + (" (simulated model)" if simulated else "")
    return _Row(title, figures.axis("%", range=[0, min(highest, 100)], nticks=5), [usual, course])


def _interval_percent(card: Card) -> tuple[float, float]:
    if card.estimate is None:
        return 0.0, 0.0
    interval = card.estimate.details["interval"]
    return 100 * interval["low"], 100 * interval["high"]


def _risk_note(card: Card) -> str:
    if card.estimate is None or card.probability is None:
        return ""
    t0 = scores_of(card.assessment)["t0"]
    lines = [f"Risk {card.probability:.0%}" if card.probability >= 0.005 else "Risk under 1%"]
    lines[0] += " ({:.0f} to {:.0f}%)".format(*_interval_percent(card))
    lines.append(f"Using EDSS {t0.value:.1f} of {date_format(t0.date)}")
    if card.estimate.unlike:
        lines.append("Unlike the training data")
    if card.estimate.basis == "seen":
        lines.append("The model was trained on this patient")
    return "<br>".join(lines)


def _limb_row(site: str, visits: Sequence[Assessment], *, latency: bool) -> _Row:
    name = "latency_ms" if latency else "peak_to_peak_uv"
    sides = {side: [(visit, reading((site, side), visit)) for visit in visits] for side in SIDE_COLOURS}
    everything = [seen for pairs in sides.values() for _, seen in pairs if seen.limb]
    values = [seen.limb[name] for seen in everything if seen.limb and _drawn(seen)]
    any_absent = any(seen.state == "absent" for seen in everything)
    scale, absent_at = _latency_scale(values, any_absent) if latency else _amplitude_scale(values, any_absent)
    title = f"{figures.text(_MUSCLE_NAMES.get(site, site))}: {'latency' if latency else 'peak-to-peak amplitude'}"
    row = _Row(title, scale)
    for side, pairs in sides.items():
        colour, symbol = SIDE_COLOURS[side], _SIDE_SYMBOLS[side]
        # An absent response breaks the line; a visit with no usable sweep is only passed over.
        kinds: list[tuple[str, list[tuple[Assessment, Reading]], Json]] = [
            (side.capitalize() or "Side not stated", [p for p in pairs if p[1].state in ("response", "absent")], {}),
            (
                "Flagged, not modelled",
                [p for p in pairs if p[1].state == "flagged" and _drawn(p[1])],
                {"mode": "markers", "legendrank": 1200, "marker": {"symbol": f"{symbol}-open", "size": 9}},
            ),
        ]
        for label, own, style in kinds:
            heights = [seen.limb[name] if seen.limb and _drawn(seen) else None for _, seen in own]
            row.traces += _limb_trace(label, own, heights, colour, {"marker": {"symbol": symbol, "size": 8}, **style})
        absent = [pair for pair in pairs if pair[1].state == "absent"]
        # A cross and a plus, so that both show when both sides are absent.
        cross = {"symbol": "cross-thin-open" if side == "right" else "x-thin-open", "size": 11, "line": {"width": 2.5}}
        style = {"mode": "markers", "legendrank": 1100, "marker": cross}
        row.traces += _limb_trace(f"Absent, {side}".strip(", "), absent, [absent_at] * len(absent), colour, style)
    return row


def _drawn(seen: Reading) -> bool:
    return seen.limb is not None and seen.limb["latency_ms"] is not None


def _limb_trace(
    label: str, pairs: Sequence[tuple[Assessment, Reading]], heights: Sequence[float | None], colour: str, style: Json
) -> list[Json]:
    if all(height is None for height in heights):
        return []
    visits, notes = [visit for visit, _ in pairs], [_limb_note(seen) for _, seen in pairs]
    style = {**style, "marker": {**style["marker"], "color": colour}, "line": {"color": colour, "width": 1.5}}
    return [_points(visits, heights, notes, name=label, legendgroup=label, **style)]


def _limb_note(seen: Reading) -> str:
    lines = [f"<b>{figures.text(seen.name)}</b>", seen.remark]
    if seen.limb and _drawn(seen):
        lines += [f"{seen.limb['latency_ms']:.1f} ms, {seen.source}", f"{seen.limb['peak_to_peak_uv']:,.0f} µV"]
    return "<br>".join(filter(None, lines))


def _latency_scale(values_ms: Sequence[float], any_absent: bool) -> tuple[Json, float]:
    """At least 6 ms tall, so that the error of measurement does not look like a change. Absent lies above all."""
    least, most = min(values_ms, default=20.0), max(values_ms, default=20.0)
    step = next((step for step in (2, 5, 10, 20) if most - least <= 2.5 * step), 50)
    low, high = step * math.floor(least / step), step * math.ceil(most / step)
    while high - low < 6:
        low, high = (low - step, high) if least - low < high - most else (low, high + step)
    ticks = {float(tick): f"{tick}" for tick in range(low, high + 1, step) if values_ms}
    if any_absent:
        high += step
        ticks[high] = "Absent"
    span = [low - step / 5, high + step / (2 if any_absent else 5)]
    return figures.axis("ms", range=span, tickvals=list(ticks), ticktext=list(ticks.values())), high


def _amplitude_scale(values_uv: Sequence[float], any_absent: bool) -> tuple[Json, float]:
    """Logarithmic, since amplitudes vary by factors. Absent lies below all."""
    logs = [math.log10(max(value, 1.0)) for value in values_uv] or [3.0]
    spare = max((1.1 - (max(logs) - min(logs))) / 2, 0.12)
    low, high = min(logs) - spare, max(logs) + spare
    steps = (1, 3) if high - low < 2.2 else (1,)
    marks = [step * 10.0**power for power in range(7) for step in steps]
    ticks = {mark: f"{mark:,.0f}" for mark in marks if low <= math.log10(mark) <= high and values_uv}
    absent_at = 10 ** (low - 0.18 * (high - low))
    if any_absent:
        low -= 0.26 * (high - low)
        ticks[absent_at] = "Absent"
    scale = figures.axis("µV (log)", type="log", range=[low, high], tickvals=list(ticks), ticktext=list(ticks.values()))
    return scale, absent_at
