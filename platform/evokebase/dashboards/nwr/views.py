"""Entering a visit's stimuli, and placing a centre's sites on the sole."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.accounts.models import Centre
from evokebase.dashboards.common import Request, open_record, posted, submit
from evokebase.dashboards.nwr.forms import LayoutForm, StimuliForm
from evokebase.jobs.queue import BULK
from evokebase.registry import changes
from evokebase.registry.models import ElectrodeSite, Recording, Visit, announce
from evokebase.registry.storage import visit_sweeps
from evokebase_analysis.nwr import sole
from evokebase_analysis.sites import SOLE


def stimuli(request: Request, visit_id: int) -> HttpResponse:
    visit = open_record(request, Visit.objects.select_related("patient"), visit_id, Action.EDIT)
    sweeps = list(visit_sweeps(visit, "nwr").filter(site__kind="sole").defer("samples"))

    def correct(form: StimuliForm) -> None:
        form.require_unchanged(form.state)
        for sweep in sweeps:
            if edited := form.changes(sweep):
                changes.correct(
                    request.user, sweep, edited, reason=form.cleaned_data["reason"], revision=sweep.revision
                )

    form = StimuliForm(sweeps, posted(request))
    if submit(form, correct):
        messages.success(request, "The intensities and pain thresholds are saved.")
        return redirect(visit)
    return render(request, "nwr/stimuli.html", {"form": form, "patient": visit.patient, "visit": visit})


def _layout_of(centre: Centre) -> dict[int, sole.Position]:
    return sole.layout(ElectrodeSite.objects.positions(centre.pk, "sole"))


def layout(request: Request, centre_id: int) -> HttpResponse:
    centre = Centre.objects.get_for(request.user, centre_id, Action.EDIT)
    recorded = Recording.objects.filter(engine="nwr", visit__patient__centre=centre)

    def move(form: LayoutForm) -> None:
        with audit.acting(request.user, form.cleaned_data["reason"]):
            before = _layout_of(Centre.objects.select_for_update(no_key=True).get(pk=centre.pk))
            form.require_unchanged(before)
            moved = {number: place for number, place in form.layout().items() if place != before[number]}
            for number, (x, y) in moved.items():
                site = SOLE[number - 1]
                values = {"kind": site.kind, "name": site.name, "x": x, "y": y}
                ElectrodeSite.objects.update_or_create(centre=centre, code=site.code, defaults=values)
            if moved:
                announce(recorded.values_list("visit__patient", flat=True), priority=BULK)

    form = LayoutForm(_layout_of(centre), posted(request))
    if submit(form, move):
        messages.success(request, "The layout is saved. Receptive fields that it changes are being recomputed.")
        return redirect(request.path)
    context = {
        "centre": centre,
        "form": form,
        "visits": recorded.values("visit").distinct().count(),
        "outline": " ".join(f"{100 * x:.2f},{100 - 100 * y:.2f}" for x, y in sole.outline()),
        "standard": {number: (round(100 * x, 6), round(100 * y, 6)) for number, (x, y) in sole.layout({}).items()},
    }
    return render(request, "nwr/layout.html", context)
