"""What is taken away: a run's report as one file, and one patient's report on paper."""

from itertools import groupby
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.staticfiles import finders
from django.http import HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.safestring import SafeString, mark_safe

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import unfinished_analysis
from evokebase.dashboards import figures
from evokebase.dashboards.common import Request
from evokebase.dashboards.hooks import hook
from evokebase.dashboards.modelling.card import estimate_card
from evokebase.dashboards.modelling.evaluation import cohort_context, evaluation_context, settings_rows
from evokebase.dashboards.modelling.measures import course_figures, measures_panel
from evokebase.dashboards.modelling.tables import download
from evokebase.modelling.cards import Card, card_for, cards_for
from evokebase.modelling.models import Run
from evokebase.registry.models import EdssScore, Patient
from evokebase_analysis.bundle import Json


def _inline(*names: str) -> SafeString:
    """The package's own static files."""
    return mark_safe("\n".join(Path(str(finders.find(name))).read_text(encoding="utf-8") for name in names))


def run_report(request: Request, run_id: int) -> HttpResponse:
    run = Run.objects.select_related("cohort").get_for(request.user, run_id, Action.EXPORT)
    context = {
        **evaluation_context(request, run),
        **cohort_context(run.cohort),
        "run": run,
        "settings": settings_rows(run),
        "styles": _inline("evokebase/site.css", "evokebase/components.css", "evokebase/modelling.css"),
        "plotly": mark_safe(settings.PLOTLY_JS.read_text(encoding="utf-8")),
        "scripts": _inline("evokebase/figures.js"),
        "outcome": [f"modelling/outcomes/{run.engine}.html", "modelling/parts/any_outcome.html"],
        "standalone": True,
    }
    response = download(request, run, "report.html", "text/html")
    response.write(render_to_string("modelling/report.html", context, request))
    return response


def _section(request: Request, cards: list[Card]) -> dict[str, Any]:
    """The last visit in full, and the course that led to it. Nothing shows of a test that awaits the reader."""
    about, last = cards[-1].assessment.about, cards[-1].assessment.visit_id
    own = hook(about.key, "panels", "print_panel") or (lambda _, row: measures_panel(row))
    latest = [
        {
            "row": card.assessment,
            "blind": card.state == "blind",
            "measures": None if card.assessment.error or card.state == "blind" else own(request, card.assessment),
            "estimate": estimate_card(request, card, earlier=False),
        }
        for card in cards
        if card.assessment.visit_id == last
    ]
    earlier = [card for card in reversed(cards) if card.assessment.visit_id != last]
    return {
        "about": about,
        "latest": latest,
        "course": list(course_figures([card.assessment for card in cards if card.state != "blind"])),
        "earlier": earlier if any(card.estimate for card in earlier) else [],
    }


def _edss(scores: list[EdssScore]) -> Json:
    line = {"x": [s.date for s in scores], "y": [s.value for s in scores], "mode": "lines+markers"}
    scale = figures.axis("EDSS (points)", range=[-0.4, 10.4], dtick=2)
    return figures.figure([line], height=200, margin={"t": 8}, xaxis=figures.axis("Date"), yaxis=scale)


def patient_report(request: Request, patient_id: int) -> HttpResponse:
    patient = Patient.objects.select_related("centre").get_for(request.user, patient_id)
    audit.record_read(request.user, "patient report", [patient.centre_id], object_id=patient.pk, patient_id=patient.pk)
    rows = patient.assessments.select_related("visit", "test").defer("arrays", "inputs")
    cards = cards_for(request.user, patient, rows.order_by("engine", "visit__date", "test__recording", "test__onset_s"))
    scores = list(patient.edss_scores.order_by("date"))
    context = {
        "patient": patient,
        "analysis": unfinished_analysis(patient),
        "sections": [_section(request, list(own)) for _, own in groupby(cards, lambda card: card.assessment.engine)],
        "last_score": scores[-1] if scores else None,
        "edss_figure": _edss(scores) if len(scores) > 1 else None,
    }
    return render(request, "modelling/patient_report.html", context)


def estimate_status(request: Request, assessment_id: int) -> HttpResponse:
    """Polled while an estimate is awaited. Once it has come, the page is told to fetch its results."""
    rows = Assessment.objects.select_related("patient").defer("arrays", "measures", "inputs")
    pending = card_for(request.user, rows.get_for(request.user, assessment_id, Action.ESTIMATES)).state == "pending"
    return HttpResponse(status=204, headers={} if pending else {"HX-Trigger": "analysed"})
