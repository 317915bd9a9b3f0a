"""A clinician moves a sweep's marker, or chooses the sweep for its limb."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect, render

from evokebase.accounts.access import Action
from evokebase.dashboards.common import CorrectionForm, Request, form_page, open_record, posted, submit
from evokebase.registry import changes
from evokebase.registry.models import Sweep
from evokebase_analysis.mep.inputs import limb_name
from evokebase_analysis.mep.sweeps import marker_range_ms

_ACTIONS = {
    "mark": "Set the onset marker",
    "unmark": "Remove the marker that was set",
    "choose": "Use this sweep for its limb",
    "unchoose": "Go back to the automatic choice of sweep",
}


class ReviewForm(CorrectionForm):
    action = forms.ChoiceField(choices=_ACTIONS, widget=forms.RadioSelect)
    marker_ms = forms.FloatField(label="Onset (ms)", required=False)
    shown_ms = forms.FloatField(widget=forms.HiddenInput, required=False)
    field_order = ["action", "marker_ms", "reason"]

    def __init__(self, data: Any, sweep: Sweep) -> None:
        initial = {"revision": sweep.revision, "marker_ms": sweep.marker_ms, "shown_ms": sweep.marker_ms}
        super().__init__(data, initial=initial)
        self.range_ms = marker_range_ms(sweep.signal())
        self.fields["reason"].error_messages["required"] = "Say why, for the audit trail."

    def changes(self) -> dict[str, Any]:
        action, marker_ms = self.cleaned_data["action"], self.cleaned_data["marker_ms"]
        if action == "unmark":
            return {"marker_ms": None}
        wanted: dict[str, Any] = {} if action == "mark" else {"chosen": action == "choose"}
        # Whoever moves the marker and then chooses the sweep means both.
        if action == "mark" or marker_ms not in (None, self.cleaned_data["shown_ms"]):
            low_ms, high_ms = self.range_ms
            if marker_ms is None or not low_ms <= marker_ms < high_ms:
                raise forms.ValidationError({"marker_ms": f"Give an onset between {low_ms:g} and {high_ms:g} ms."})
            wanted["marker_ms"] = marker_ms
        return wanted


def review_sweep(request: Request, sweep_id: int) -> HttpResponse:
    rows = Sweep.objects.filter(recording__engine="mep").select_related("site", "recording__visit__patient")
    sweep = open_record(request, rows, sweep_id, Action.REVIEW)
    visit = sweep.recording.visit
    back = f"{visit.get_absolute_url()}?sweep={sweep.pk}"
    form = ReviewForm(posted(request), sweep)

    def save(valid: ReviewForm) -> None:
        reason, revision = valid.cleaned_data["reason"], valid.cleaned_data["revision"]
        changes.correct(request.user, sweep, valid.changes(), reason=reason, revision=revision)

    if not (form.is_bound and "HX-Request" in request.headers):
        title = f"Review a sweep of the {limb_name(sweep.site.code, sweep.side)}, {visit.date}"
        return form_page(request, form, save, title=title, back=back, done="Saved.", patient=visit.patient)
    if submit(form, save):
        return redirect(back)
    # Only the messages are swapped in, so that the zoom and what was typed stay.
    response = render(request, "mep/review_errors.html", {"errors": form.errors, "sweep_id": sweep.pk})
    response["HX-Retarget"] = response["HX-Reselect"] = f"#review-errors-{sweep.pk}"
    return response
