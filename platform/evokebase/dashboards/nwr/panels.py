"""The withdrawal reflex on the patient's page and on the visit's."""

from collections.abc import Sequence
from typing import Any

from django.urls import reverse

from evokebase.accounts.access import Action, can
from evokebase.accounts.models import Centre
from evokebase.assessments.models import Assessment
from evokebase.dashboards.common import Request
from evokebase.dashboards.hooks import Link, Panel
from evokebase.dashboards.modelling.card import estimate_card
from evokebase.dashboards.nwr import sole_figures, visit_figures
from evokebase.modelling.cards import Card, cards_for
from evokebase.registry.models import Patient, Visit
from evokebase.registry.storage import visit_sweeps
from evokebase_analysis.bundle import Json
from evokebase_analysis.nwr.visit import notes


def _measured(row: Assessment) -> dict[str, Any]:
    return {
        "row": row,
        "notes": [row.error] if row.error else notes(row.measures, row.flags),
        "field_figure": sole_figures.receptive_field(row.measures) if row.measures.get("sites_measured") else None,
    }


def _summary(request: Request, card: Card) -> dict[str, Any]:
    return _measured(card.assessment) | {"estimate_card": estimate_card(request, card)}


def print_panel(request: Request, row: Assessment) -> Panel:
    return Panel("nwr/print.html", _measured(row))


def patient_panel(request: Request, patient: Patient, rows: Sequence[Assessment]) -> Panel:
    cards = cards_for(request.user, patient, rows)
    if not cards:
        return Panel("nwr/patient.html", {"row": None})
    measured = [card for card in cards if card.assessment.measures.get("sites_measured")]
    estimates = [card.estimate for card in cards if card.estimate]
    # The critical values hold for areas from the model's sites only.
    areas = [estimate.details["area"] for estimate in estimates if estimate.details["area"]["comparable"]]
    percentiles = areas[-1]["percentiles"] if areas else None
    context = {
        "cards": cards[::-1],
        "percentiles": percentiles,
        "area_course": visit_figures.area_course(measured, percentiles) if len(measured) > 1 else None,
        "probability_course": visit_figures.probability_course(measured) if len(estimates) > 1 else None,
    }
    return Panel("nwr/patient.html", _summary(request, cards[-1]) | context)


def visit_panel(request: Request, visit: Visit, rows: Sequence[Assessment]) -> Panel:
    if not rows:
        return Panel("nwr/visit.html", {"row": None})
    (card,) = cards_for(request.user, visit.patient, rows)
    measures = card.assessment.measures
    return Panel("nwr/visit.html", _summary(request, card) | (_sweeps_by_site(visit, measures) if measures else {}))


def _sweeps_by_site(visit: Visit, measures: Json) -> dict[str, Any]:
    stored = {row.pk: row.signal() for row in visit_sweeps(visit, "nwr")}
    # A sweep may have been removed since it was measured.
    pairs = [(row, stored[row["id"]]) for row in measures["sweeps"] if row["id"] in stored]
    limit_uv = visit_figures.common_limit_uv(pairs, measures["settings"])
    sites = []
    for site in measures["sites"]:
        if own := [pair for pair in pairs if pair[0]["site"] == site["site"]]:
            figure = visit_figures.site_sweeps(own, measures["settings"], limit_uv)
            varied = [name for name in ("intensity_ma", "pain_threshold_ma") if len({r[name] for r, _ in own}) > 1]
            sites.append(site | {"name": sole_figures.SITE_NAMES[site["site"]], "figure": figure, "varied": varied})
    return {"sites": sites, "limit_uv": limit_uv}


def centre_links(user: Any, centre: Centre) -> list[Link]:
    return [Link("Sites on the sole", reverse("nwr:layout", args=[centre.pk]))] * can(user, Action.EDIT, centre.pk)
