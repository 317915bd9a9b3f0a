"""EEG reactivity on the patient's page and on the visit's, and its entries in the menus."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from django.db.models import Count
from django.urls import reverse

from evokebase.accounts.access import Action, can
from evokebase.assessments.models import Assessment
from evokebase.dashboards import figures
from evokebase.dashboards.common import Request
from evokebase.dashboards.eeg import charts
from evokebase.dashboards.eeg.drawing import clock
from evokebase.dashboards.eeg.rating import awaiting
from evokebase.dashboards.eeg.reactivity import band_maps
from evokebase.dashboards.eeg.readings import Reading, readings_of, repeats_of
from evokebase.dashboards.eeg.viewer import recordings
from evokebase.dashboards.hooks import Link, Panel
from evokebase.dashboards.modelling.card import estimate_card
from evokebase.registry.models import Patient, Visit


def _panel(request: Request, readings: list[Reading], held: Any, **context: Any) -> Panel:
    days = [(visit, list(own)) for visit, own in groupby(readings, lambda reading: reading.row.visit)]
    held = held.annotate(test_count=Count("tests")).defer("events").order_by("visit__date", "id")
    context |= {
        "days": days[::-1],
        "repeats": repeats_of(readings),
        "with_estimates": any(reading.card.estimate for reading in readings),
        "recordings": [(recording, clock(recording.span_s)) for recording in held],
        "several": len(readings) > 1,
    }
    if readings:
        latest = readings[-1]
        context["reading"] = latest
        if latest.measures:
            context |= {"estimate_card": estimate_card(request, latest.card), **band_maps(latest.measures)}
            context["glance"] = charts.spectrogram(latest.measures, latest.row.measurement().arrays, relative=True)
    return Panel("eeg/panel.html", context)


def _course(readings: list[Reading]) -> dict[str, Any]:
    drawn = {}
    indices = [reading.measures["change_index"] for reading in readings if reading.measures]
    if len(indices) > 1:
        scale = figures.axis("Change index", range=[0, max(0.4, 1.12 * max(indices))], hoverformat=".2f")
        drawn["index_course"] = charts.course(readings, lambda reading: reading.measures.get("change_index"), scale)
    if sum(reading.card.probability is not None for reading in readings) > 1:
        scale = figures.axis("Probability of reactivity", range=[-0.06, 1.06], tickformat=".0%")
        drawn["probability_course"] = charts.course(readings, lambda reading: reading.card.probability, scale)
    return drawn


def patient_panel(request: Request, patient: Patient, rows: Sequence[Assessment]) -> Panel:
    readings = readings_of(request.user, patient, rows)
    return _panel(request, readings, recordings().filter(visit__patient=patient), **_course(readings))


def visit_panel(request: Request, visit: Visit, rows: Sequence[Assessment]) -> Panel:
    return _panel(request, readings_of(request.user, visit.patient, rows), recordings().filter(visit=visit))


def print_panel(request: Request, row: Assessment) -> Panel:
    (reading,) = readings_of(request.user, row.patient, [row])
    return Panel("eeg/print.html", {"reading": reading, **band_maps(reading.measures)})


def links(user: Any) -> list[Link]:
    return [Link("Rating", reverse("eeg:queue"))] * can(user, Action.RATE)


def attention(user: Any) -> list[Link]:
    count = awaiting(user).count() if can(user, Action.RATE) else 0
    return [Link("EEG tests that await your rating", reverse("eeg:queue"), count)] * bool(count)
