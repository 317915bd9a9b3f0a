"""The pages of the model registry."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Q
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from evokebase.accounts.access import Action, can, require
from evokebase.dashboards.common import ReasonForm, Request, form_page, posted
from evokebase.dashboards.modelling import charts
from evokebase.dashboards.modelling.evaluation import figures_of, settings_rows
from evokebase.jobs.models import Job
from evokebase.modelling import comparison, scoring, versions
from evokebase.modelling.models import Activation, Comparison, ModelVersion, Run
from evokebase_analysis.engines import all_engines

_SHOWN_CHANGES = 20


def _visible(request: Request) -> Any:
    return (
        ModelVersion.objects.restrict(request.user).select_related("run__cohort").defer("run__summary", "run__report")
    )


def model_list(request: Request) -> HttpResponse:
    models, exports = list(_visible(request).order_by("-number")), can(request.user, Action.EXPORT)
    under_way = Run.objects.restrict(request.user, Action.EXPORT).filter(state__in=Run.UNDER_WAY).only("engine")
    sections = []
    for about in (engine.about for engine in all_engines()):
        own = [model for model in models if model.engine == about.key]
        active = [(m, comparison.newly_labelled(request.user, m).count() if exports else None) for m in own if m.active]
        sections.append(
            {
                "about": about,
                "active": active,
                "models": [model for model in own if model.allows(request.user, Action.EXPORT)],
                "comparable": [model for model in own if model.allows(request.user, Action.MODEL)],
                "runs": [run for run in under_way if run.engine == about.key],
            }
        )
    changes = Activation.objects.restrict(request.user, Action.EXPORT).select_related("before", "after").order_by("-id")
    return render(request, "modelling/models.html", {"sections": sections, "changes": changes[:_SHOWN_CHANGES]})


def model_page(request: Request, model_id: int) -> HttpResponse:
    """Everyone may read the summary of an active model. Its centres and its run show only to those who see them all."""
    model = _visible(request).get_for(request.user, model_id)
    rescoring = Job.objects.active().filter(
        Q(group=f"{scoring.SCORE} {model.engine}") | Q(kind=versions.RESCORE, key=model.engine)
    )
    waiting = rescoring.count() if model.active else 0
    if request.headers.get("HX-Target") == "rescoring" and not waiting:
        return HttpResponse(headers={"HX-Refresh": "true"})
    changes = Activation.objects.restrict(request.user, Action.EXPORT).filter(Q(before=model) | Q(after=model))
    follows = model.active and can(request.user, Action.EXPORT) and not waiting
    context = {
        "model": model,
        "about": model.about,
        "run": model.run,
        "settings": settings_rows(model.run),
        "may_read": model.allows(request.user, Action.EXPORT),
        "may_model": model.allows(request.user, Action.MODEL),
        "hindrance": versions.why_not_activate(model),
        "rescoring": waiting,
        "since": comparison.since_training(request.user, model) if follows else None,
        "changes": changes.select_related("before", "after").order_by("-id")[:_SHOWN_CHANGES],
    }
    return render(request, "modelling/model.html", context)


def _reason_page(request: Request, act: Callable[[str], str], **page: Any) -> HttpResponse:
    return form_page(request, ReasonForm(posted(request)), lambda form: act(form.cleaned_data["reason"]), **page)


def activate(request: Request, run_id: int) -> HttpResponse:
    """Activate one of a run's variants, registering it if need be."""
    run = Run.objects.get_for(request.user, run_id, Action.MODEL)
    figures = figures_of(run, request)

    def act(reason: str) -> str:
        model = versions.register(run, figures["key"], request.user.get_username())
        versions.activate(request.user, model, reason)
        return model.get_absolute_url()

    current = ModelVersion.objects.filter(engine=run.engine, simulated=run.simulated, active=True).first()
    whom = "simulated patients, and never a real one" if run.simulated else "the patients of every centre"
    intro = [
        f"“{figures['label']}” from {run} will score {whom}.",
        f"It replaces {current} (“{current.label}”), whose estimates stay on record." if current else "",
        *(found["text"] for found in figures["findings"] if found["warning"]),
    ]
    return _reason_page(
        request,
        act,
        title="Activate this model",
        intro=" ".join(intro),
        button="Activate",
        back=run.get_absolute_url(),
        done="The model is active.",
    )


def _retire(
    request: Request, model: ModelVersion, switch: Callable[..., None], then: ModelVersion, **page: Any
) -> HttpResponse:
    def act(reason: str) -> str:
        switch(request.user, model, reason)
        return then.get_absolute_url()

    return _reason_page(request, act, back=model.get_absolute_url(), **page)


def roll_back(request: Request, model_id: int) -> HttpResponse:
    model = ModelVersion.objects.get_for(request.user, model_id, Action.MODEL)
    former = model.replaced
    intro = f"{former} becomes active again, and patients are rescored." if former else "It replaced no other model."
    page = {"title": f"Roll back {model}", "intro": intro, "button": "Roll back", "done": f"{former} is active again."}
    return _retire(request, model, versions.roll_back, former or model, **page)


def deactivate(request: Request, model_id: int) -> HttpResponse:
    model = ModelVersion.objects.get_for(request.user, model_id, Action.MODEL)
    intro = "No other model takes its place. Its estimates stay on record, but are no longer shown as current."
    page = {"title": f"Deactivate {model}", "intro": intro, "button": "Deactivate", "done": f"{model} is out of use."}
    return _retire(request, model, versions.deactivate, model, danger=True, **page)


@require_POST
def compare(request: Request) -> HttpResponse:
    require(request.user, Action.MODEL)
    keys = [request.POST.get(name, "") for name in ("first", "second")]
    if not all(key.isascii() and key.isdigit() and len(key) < 19 for key in keys):
        raise Http404
    first, second = (ModelVersion.objects.get_for(request.user, int(key), Action.MODEL) for key in keys)
    try:
        return redirect(comparison.start_comparison(request.user, first, second))
    except ValidationError as refusal:
        messages.error(request, " ".join(refusal.messages))
        return redirect("models")


def comparison_page(request: Request, comparison_id: int) -> HttpResponse:
    row = Comparison.objects.select_related("first", "second").get_for(request.user, comparison_id, Action.EXPORT)
    if request.headers.get("HX-Target") == "comparing":
        return HttpResponse(status=204, headers={"HX-Refresh": "true"} if row.result or row.error else {})
    models, parts = (row.first, row.second), {}
    for key, part in (row.result or {}).items():
        curves = {str(model): own["roc"] for model, own in zip(models, part["models"], strict=True) if own["roc"]}
        parts[key] = part | {"chart": charts.roc(curves) if curves else None}
    settings = zip(*(settings_rows(model.run) for model in models), strict=False)
    differing = [(a["label"], a["value"], b["value"]) for a, b in settings if a["value"] != b["value"]]
    context = {"comparison": row, "models": models, "about": row.about, "differing": differing, **parts}
    return render(request, "modelling/comparison.html", context)
