"""The patient's page and the visit's page, which the engines fill."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from evokebase.accounts.access import Action
from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import unfinished_analysis
from evokebase.dashboards import figures
from evokebase.dashboards.common import Request, open_record
from evokebase.dashboards.hooks import Panel, hook
from evokebase.registry.models import EdssScore, Patient, Recording, Visit, announce
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import PACKAGES, get_engine


def _sections(request: Request, name: str, subject: Any, engines: Iterable[str], **where: Any) -> list[dict[str, Any]]:
    rows = list(
        Assessment.objects.filter(**where)
        .select_related("visit", "test")
        .defer("arrays", "inputs")
        .order_by("visit__date", "test__recording", "test__onset_s")
    )
    for row in rows:
        row.patient = subject.owner
    sections = []
    for key in sorted(set(engines), key=list(PACKAGES).index):
        own = [row for row in rows if row.engine == key]
        build = hook(key, "panels", name)
        sections.append(
            {"about": get_engine(key).about, "panel": build(request, subject, own) if build else _table(own)}
        )
    return sections


def _table(rows: list[Assessment]) -> Panel:
    measured = [(row, [] if row.error else get_engine(row.engine).tidy(row.measures)) for row in rows]
    return Panel("registry/measures.html", {"measured": measured})


def _edss_figure(scores: list[EdssScore]) -> Json:
    trace = {"x": [s.date for s in scores], "y": [s.value for s in scores], "mode": "lines+markers", "name": "EDSS"}
    scale = figures.axis("EDSS (points)", range=[-0.3, 10.3], dtick=2)
    return figures.figure([trace], height=240, xaxis=figures.axis("Date"), yaxis=scale)


def patient_page(request: Request, patient_id: int) -> HttpResponse:
    patient = open_record(request, Patient.objects.select_related("centre"), patient_id)
    # Asked first: if the analysis ends while the page is built, the page reloads once too often and not too seldom.
    analysis = unfinished_analysis(patient)
    held = set(Recording.objects.filter(visit__patient=patient).values_list("visit_id", "engine").distinct())
    # The engines' panels list the others.
    unassessed = patient.visits.filter(assessments=None).order_by("-date")
    visits = [(visit, sorted(engine for pk, engine in held if pk == visit.pk)) for visit in unassessed]
    scores = list(patient.edss_scores.order_by("-date"))
    context = {
        "patient": patient,
        "analysis": analysis,
        "sections": _sections(request, "patient_panel", patient, (engine for _, engine in held), patient=patient),
        "visits": visits,
        "scores": scores,
        "uses_edss": bool(scores) or not held or any(get_engine(key).about.site_kind == "muscle" for _, key in held),
        "edss_figure": _edss_figure(scores) if scores and not held else None,
    }
    return render(request, "registry/patient.html", context)


def visit_page(request: Request, visit_id: int) -> HttpResponse:
    visit = open_record(request, Visit.objects.select_related("patient__centre"), visit_id)
    analysis = unfinished_analysis(visit.patient)
    recordings = list(visit.recordings.annotate(sweep_count=Count("sweeps")).order_by("id"))
    visits = list(visit.patient.visits.order_by("date"))
    place = visits.index(visit)
    context = {
        "patient": visit.patient,
        "visit": visit,
        "analysis": analysis,
        "sections": _sections(request, "visit_panel", visit, (r.engine for r in recordings), visit=visit),
        "recordings": recordings,
        "earlier": visits[place - 1] if place else None,
        "later": visits[place + 1] if place + 1 < len(visits) else None,
        "age_years": visit.patient.age_years(visit.date),
    }
    return render(request, "registry/visit.html", context)


def analysis_status(request: Request, patient_id: int) -> HttpResponse:
    """Polled while an analysis is under way. When it has ended, the page is told to fetch its results."""
    job = unfinished_analysis(Patient.objects.get_for(request.user, patient_id))
    return HttpResponse(status=204, headers={} if job and job.is_active else {"HX-Trigger": "analysed"})


@require_POST
def analyse_again(request: Request, patient_id: int) -> HttpResponse:
    patient = Patient.objects.get_for(request.user, patient_id, Action.REVIEW)
    announce([patient.pk])
    return redirect(patient)
