from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Count
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.assessments.models import Assessment
from evokebase.dashboards.common import ReasonForm, Request, form_page, page_of, posted, submit
from evokebase.dashboards.modelling.evaluation import centre_names, cohort_context
from evokebase.dashboards.modelling.forms import CohortForm
from evokebase.modelling import cohorts, runs
from evokebase.modelling.models import Cohort
from evokebase.modelling.tasks import freeze
from evokebase_analysis.engines import PACKAGES, all_engines, get_engine


def cohort_list(request: Request) -> HttpResponse:
    require(request.user, Action.EXPORT)
    rows = Cohort.objects.restrict(request.user, Action.EXPORT).annotate(run_count=Count("runs")).order_by("-id")
    return render(request, "modelling/cohorts.html", {"page": page_of(request, rows.defer("flow", "characteristics"))})


def _chosen_engine(request: Request) -> str:
    """The one asked for, or else the first with any data."""
    if "engine" in request.GET:
        if request.GET["engine"] not in PACKAGES:
            raise Http404
        return request.GET["engine"]
    held = Assessment.objects.restrict(request.user, Action.MODEL)
    return next((key for key in PACKAGES if held.filter(engine=key).exists()), next(iter(PACKAGES)))


def _preview(request: Request, engine: str, form: CohortForm) -> dict[str, Any]:
    if not form.is_valid():
        return {
            "problems": [
                f"{form[name].label}: {errors[0]}" for name, errors in form.errors.items() if name in form.fields
            ]
        }
    criteria = form.criteria()
    try:
        centre_ids = criteria.checked_centres(request.user, engine)
    except ValidationError as error:
        return {"problems": error.messages}
    preview, names = cohorts.preview(request.user, engine, criteria), centre_names(centre_ids)
    preview["centres"] = [centre | {"name": names[centre["code"]]} for centre in preview["centres"]]
    return {"preview": preview, "refusals": runs.refusals(engine, centre_ids, criteria)}


def new_cohort(request: Request) -> HttpResponse:
    """The form's GET gives the live counts, and its POST freezes."""
    require(request.user, Action.MODEL)
    engine, made = _chosen_engine(request), []
    form = CohortForm(request.POST if request.method == "POST" else request.GET, request.user, engine)
    context = {"about": get_engine(engine).about, **_preview(request, engine, form)}
    if request.headers.get("HX-Target") == "preview":
        return render(request, "modelling/parts/preview.html", context)

    def create(valid: CohortForm) -> None:
        made.append(cohorts.create_cohort(request.user, engine, valid.criteria(), valid.cleaned_data["name"]))

    if request.method == "POST" and submit(form, create):
        return redirect(made[0])
    engines = [each.about for each in all_engines()]
    return render(request, "modelling/cohort_form.html", {"form": form, "engines": engines, **context})


def cohort_page(request: Request, cohort_id: int) -> HttpResponse:
    cohort = Cohort.objects.get_for(request.user, cohort_id, Action.EXPORT)
    if request.headers.get("HX-Target") == "freezing" and cohort.state != "freezing":
        return HttpResponse(headers={"HX-Refresh": "true"})
    audit.record_read(request.user, "cohort", cohort.centre_ids, object_id=cohort.pk)
    context = {
        "may_model": cohort.allows(request.user, Action.MODEL),
        "job": freeze.rows(cohort.pk).first() if cohort.state == "freezing" else None,
        "drift": cohorts.drift(cohort) if cohort.frozen_at else None,
        "runs": cohort.runs.defer("summary", "report").prefetch_related("models").order_by("-id"),
    }
    return render(request, "modelling/cohort.html", cohort_context(cohort) | context)


def freeze_again(request: Request, cohort_id: int) -> HttpResponse:
    """The form for a new cohort, filled in with this one's criteria."""
    cohort = Cohort.objects.get_for(request.user, cohort_id, Action.MODEL)
    limits = {name: value for name, value in cohort.criteria.items() if value is not None}
    return redirect(reverse("cohort-new", query={"engine": cohort.engine, **limits}))


def delete_cohort(request: Request, cohort_id: int) -> HttpResponse:
    cohort = Cohort.objects.get_for(request.user, cohort_id, Action.MODEL)

    def delete(form: ReasonForm) -> str:
        cohorts.delete_cohort(request.user, cohort, form.cleaned_data["reason"])
        return reverse("cohorts")

    return form_page(
        request,
        ReasonForm(posted(request)),
        delete,
        title=f"Delete {cohort}",
        intro="The frozen copy and its unfinished runs go. The patients' own data stays.",
        button="Delete the cohort",
        danger=True,
        back=cohort.get_absolute_url(),
        done="The cohort was deleted.",
    )
