from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.dashboards.common import Request, page_of, posted, submit
from evokebase.dashboards.modelling.evaluation import evaluation_context, settings_rows
from evokebase.dashboards.modelling.forms import RunForm
from evokebase.dashboards.modelling.tables import RUN_TABLES
from evokebase.modelling import runs
from evokebase.modelling.models import Cohort, Run, RunState
from evokebase_analysis.engines import PACKAGES, all_engines, get_engine


def remaining(seconds: float | None) -> str:
    if seconds is None:
        return "working out the time left"
    if seconds < 5:
        return "nearly done"
    if seconds < 90:
        return f"about {5 * round(seconds / 5)} s left"
    return f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"


def run_list(request: Request) -> HttpResponse:
    require(request.user, Action.EXPORT)
    rows = Run.objects.restrict(request.user, Action.EXPORT).select_related("cohort").prefetch_related("models")
    page = page_of(request, rows.defer("summary", "report").order_by("-id"))
    context = {"page": page, "live": any(run.under_way for run in page), "engines": [e.about for e in all_engines()]}
    return render(request, "modelling/runs.html", context)


def new_run(request: Request, cohort_id: int) -> HttpResponse:
    cohort = Cohort.objects.get_for(request.user, cohort_id, Action.MODEL)
    presets = {key: label for key, (label, _) in get_engine(cohort.engine).learner.presets.items()}
    preset, started = request.GET.get("preset") or next(iter(presets)), []
    if preset not in presets:
        raise Http404

    def start(valid: RunForm) -> None:
        chosen: dict[str, Any] = {"settings": valid.values("setting"), "options": valid.values("option")}
        started.append(runs.start_run(request.user, cohort, seed=valid.cleaned_data["seed"], **chosen))

    form = RunForm(posted(request), cohort.engine, preset)
    if submit(form, start):
        return redirect(started[0])
    context = {"form": form, "cohort": cohort, "about": cohort.about, "presets": presets, "preset": preset}
    return render(request, "modelling/run_form.html", context)


@require_POST
def retrain(request: Request) -> HttpResponse:
    require(request.user, Action.MODEL)
    engine = request.POST.get("engine", "")
    if engine not in PACKAGES:
        raise Http404
    try:
        return redirect(runs.retrain(request.user, engine))
    except ValidationError as refusal:
        about = get_engine(engine).about
        reasons = " ".join(refusal.messages)
        needs = "" if about.needs in reasons else f"It needs: {about.needs}"
        messages.error(request, f"No {engine.upper()} model can be trained yet. {reasons} {needs}")
        return redirect("models")


def run_page(request: Request, run_id: int) -> HttpResponse:
    run = Run.objects.select_related("cohort").get_for(request.user, run_id, Action.EXPORT)
    polled = request.headers.get("HX-Target") == "progress"
    if polled and not run.under_way:
        return HttpResponse(headers={"HX-Refresh": "true"})
    progress = runs.progress_of(run)
    context: dict[str, Any] = {"run": run, "progress": progress, "remaining": remaining(progress.remaining_s)}
    if polled:
        return render(request, "modelling/parts/progress.html", context)
    audit.record_read(request.user, "run", run.centre_ids, object_id=run.pk)
    context |= {"about": run.about, "may_model": run.allows(request.user, Action.MODEL), "settings": settings_rows(run)}
    if run.state == RunState.DONE:
        context |= evaluation_context(request, run)
        context |= {"model": run.models.filter(variant=context["figures"]["key"]).first(), "tables": RUN_TABLES}
    return render(request, "modelling/run.html", context)


def _change(request: Request, run_id: int, change: Callable[[Any, Run], None]) -> HttpResponse:
    run = Run.objects.get_for(request.user, run_id, Action.MODEL)
    try:
        change(request.user, run)
    except ValidationError as refusal:
        messages.error(request, " ".join(refusal.messages))
    return redirect(run)


@require_POST
def cancel(request: Request, run_id: int) -> HttpResponse:
    return _change(request, run_id, runs.cancel_run)


@require_POST
def resume(request: Request, run_id: int) -> HttpResponse:
    return _change(request, run_id, runs.resume_run)
