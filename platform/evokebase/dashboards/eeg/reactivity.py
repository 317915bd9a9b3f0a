"""The clinician's report of one stimulus test."""

import math
from typing import Any

import numpy as np
from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from evokebase.accounts.access import Action
from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import unfinished_analysis
from evokebase.dashboards.common import Request, open_record, submit
from evokebase.dashboards.eeg import charts, drawing
from evokebase.dashboards.eeg.readings import Reading, readings_of
from evokebase.dashboards.eeg.viewer import stimulus_name, stimulus_tests, thinned, viewer_panel
from evokebase.dashboards.modelling.card import estimate_card
from evokebase.dashboards.tags import number
from evokebase.registry import changes
from evokebase.registry.models import StimulusTest
from evokebase_analysis.bundle import Arrays, Json
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS, FEATURES
from evokebase_analysis.errors import InputError

_EXCERPT_S = 5


def report_page(request: Request, test_id: int) -> HttpResponse:
    test = open_record(request, stimulus_tests(), test_id)
    patient = test.owner
    analysis = unfinished_analysis(patient)
    rows = list(Assessment.objects.filter(test=test).select_related("visit", "test").defer("inputs"))
    reading = next(iter(readings_of(request.user, patient, rows)), None)
    siblings = list(
        StimulusTest.objects.filter(recording__visit__patient=patient, recording__engine="eeg")
        .order_by("recording__visit__date", "recording", "onset_s")
        .values_list("pk", flat=True)
    )
    place = siblings.index(test.pk)
    context = {
        "patient": patient,
        "back_to_visit": test.recording.visit,
        "analysis": analysis,
        "test": test,
        "stimulus": stimulus_name(test),
        "time": drawing.clock(test.onset_s),
        "reading": reading,
        "viewer": viewer_panel(test.recording, test.onset_s, blind=bool(reading and reading.blind)),
        "earlier": siblings[place - 1] if place else None,
        "later": siblings[place + 1] if place + 1 < len(siblings) else None,
    }
    if reading and reading.measures:
        context |= _findings(request, reading)
    return render(request, "eeg/test.html", context)


def _findings(request: Request, reading: Reading) -> dict[str, Any]:
    measures, arrays = reading.measures, reading.row.measurement().arrays
    derivation = request.GET.get("derivation", "")
    derivation = derivation if derivation in measures["derivations"] else ""
    relative = request.GET.get("scale") == "change"
    return {
        "measures": measures,
        "estimate_card": estimate_card(request, reading.card),
        "derivation": derivation,
        "relative": relative,
        "spectrogram": charts.spectrogram(measures, arrays, derivation, relative=relative),
        "spectra": charts.spectra(measures, arrays, derivation),
        "sham_figure": charts.shams(measures["sham"]) if measures["sham"]["p_value"] else None,
        "components": [_component(c, measures, arrays) for c in measures["ica"]["components"]],
        "feature_names": FEATURES.values(),
        "feature_rows": [(d, [measures["features"][name][d] for name in FEATURES]) for d in DERIVATIONS],
        **band_maps(measures),
    }


def band_maps(measures: Json) -> dict[str, Any]:
    change_db, present = measures["change_db"], measures["derivations"]
    largest = max(abs(values[name]) for values in change_db.values() for name in present)
    limit = max(drawing.LEAST_LIMIT_DB, 3 * math.ceil(largest / 3))

    def words(value: float) -> str:
        return f"{'+' * (value >= 0.05)}{number(value)} dB"

    maps = []
    for band, (low_hz, high_hz) in BANDS_HZ.items():
        values = change_db[band]
        most = max(present, key=lambda name: abs(values[name]))
        maps.append(
            {
                "name": f"{band.capitalize()}, {low_hz:g}–{high_hz:g} Hz",
                "head": drawing.head(values, limit, f"The change in {band} power in each derivation", words),
                "mean": words(sum(values[name] for name in present) / len(present)),
                "most": f"{most}: {words(values[most])}",
            }
        )
    return {"maps": maps, "limit_db": limit, "ramp": ", ".join(drawing.colour(share) for share in (-1, 0, 1))}


def _component(component: Json, measures: Json, arrays: Arrays) -> Json:
    trace = arrays[f"component_{component['index']}_uv"].astype(np.float64)
    sizes = {name: None if uv is None else abs(uv) for name, uv in component["pattern_uv"].items()}
    strongest = max(measures["derivations"], key=lambda name: sizes[name] or 0)
    rate_hz, limit_uv = trace.size / (2 * measures["epoch_s"]), max(float(np.abs(trace).max()), 1e-3)
    length = min(round(_EXCERPT_S * rate_hz), trace.size)
    first = int(np.clip(np.abs(trace).argmax() - length // 2, 0, trace.size - length))
    return component | {
        "head": drawing.head(sizes, sizes[strongest] or 1, "Where the component lies", lambda uv: f"{uv:.1f} µV RMS"),
        "strongest": strongest,
        "limit_uv": limit_uv,
        "whole": drawing.sparkline(thinned(trace[None], 1200)[0][0], limit_uv),
        "excerpt": drawing.sparkline(trace[first : first + length], limit_uv),
        "excerpt_s": [at / rate_hz - measures["epoch_s"] for at in (first, first + length)],
    }


class _ComponentForm(forms.Form):
    component = forms.IntegerField()
    restore = forms.BooleanField(required=False)
    revision = forms.IntegerField()


@require_POST
def choose_component(request: Request, test_id: int) -> HttpResponse:
    """Put a removed component back, or remove it again."""
    test = open_record(request, stimulus_tests(), test_id, Action.REVIEW)

    def choose(form: _ComponentForm) -> None:
        index, restore = form.cleaned_data["component"], form.cleaned_data["restore"]
        row = Assessment.objects.filter(test=test, error="").only("measures", "inputs").first()
        # The components of an onset that has since been moved are not those on the page.
        current = row and (row.inputs["onset_s"], row.inputs["epoch_s"]) == (test.onset_s, test.epoch_s)
        listed = row.measures["ica"]["components"] if row and current else []
        if not any(component["index"] == index and not component["kept_as"] for component in listed):
            raise InputError("This test has no such component now. Look at its components again.")
        restored = {*test.restored_components, index} if restore else set(test.restored_components) - {index}
        reason = f"ICA component {index + 1} {'put back' if restore else 'removed again'} after a check by eye"
        values = {"restored_components": sorted(restored)}
        changes.correct(request.user, test, values, reason=reason, revision=form.cleaned_data["revision"])

    form = _ComponentForm(request.POST)
    if not submit(form, choose):
        messages.error(request, " ".join(str(error) for errors in form.errors.values() for error in errors))
    return redirect("eeg:test", test.pk)
