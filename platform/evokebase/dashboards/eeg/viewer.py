"""The trace viewer: what its page needs to start, and the one window that it fetches at a time."""

import base64
from typing import Any

import numpy as np
from django import forms
from django.http import HttpResponse, JsonResponse
from django.urls import reverse

from evokebase.dashboards.common import Request, open_record
from evokebase.dashboards.hooks import Panel
from evokebase.registry.models import Recording, StimulusTest
from evokebase.registry.storage import StoredRecording
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.eeg.stimuli import stimulus_events
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import Event, FloatArray

_MOST_POINTS = 6000
_UNRECORDED = -32768
_CHOICES = {
    "span": ("Page", 15, [(s, f"{s} s") for s in (5, 10, 15, 20, 30, 60)]),
    "gain": ("Sensitivity", 10, [(g, f"{g} µV/mm") for g in (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100)]),
    "low": ("Low cut", 1, [(0, "Off"), *((hz, f"{hz} Hz") for hz in (0.1, 0.3, 0.5, 1, 3, 5))]),
    "high": ("High cut", 70, [(0, "Off"), *((hz, f"{hz} Hz") for hz in (15, 35, 50, 70, 100))]),
    "notch": ("Notch", 0, [(0, "Off"), (50, "50 Hz"), (60, "60 Hz")]),
}


def recordings() -> Any:
    return Recording.objects.filter(engine="eeg", span_s__isnull=False).select_related("visit__patient__centre")


def stimulus_tests() -> Any:
    return StimulusTest.objects.filter(recording__engine="eeg").select_related("recording__visit__patient__centre")


def stimulus_name(test: StimulusTest) -> str:
    own = {"": "Stimulus", "other": "Other stimulus", "sequence": "Sequence of stimuli"}
    return own.get(test.stimulus) or test.get_stimulus_display()


def viewer_panel(
    recording: Recording, focus_s: float | None, *, picks_for: str = "", autofocus: bool = False, blind: bool = False
) -> Panel:
    """`picks_for` is the id of the input that a click in the trace fills.

    A `blind` reader gets the annotated stimuli without their words, which often hold a verdict: "clap, no response".
    """
    from evokebase_analysis.eeg.display import MONTAGES, traces_of

    channels = StoredRecording(recording).channels
    montages = [(key, label) for key, label in MONTAGES.items() if traces_of(channels, key)]
    tests = [
        {"onset_s": test.onset_s, "epoch_s": test.epoch_s or MeasureSettings.epoch_s, "label": stimulus_name(test)}
        for test in recording.tests.order_by("onset_s")
    ]
    events = recording.events
    if blind:
        events = [(event.onset_s, "Stimulus") for event in stimulus_events(Event(*event) for event in events)]
    setup = {
        "url": reverse("eeg:window", args=[recording.pk]),
        "span_s": recording.span_s,
        "focus_s": focus_s,
        "tests": tests,
        "events": events,
        "gaps": recording.gaps,
        "picks_for": picks_for,
        "autofocus": autofocus,
    }
    controls = {"montage": ("Montage", montages[0][0] if montages else "", montages), **_CHOICES}
    return Panel("eeg/viewer.html", {"setup": setup, "controls": controls})


class _WindowForm(forms.Form):
    start = forms.FloatField(min_value=0, max_value=1e9)
    span = forms.FloatField(min_value=1, max_value=60)
    montage = forms.CharField()
    low = forms.FloatField(min_value=0, max_value=10)
    high = forms.FloatField(min_value=0, max_value=500)
    notch = forms.FloatField(min_value=0, max_value=500)

    def clean(self) -> None:
        for name, least_hz in (("low", 0.1), ("high", 10), ("notch", 10)):
            if 0 < self.cleaned_data.get(name, 0) < least_hz:
                self.add_error(name, f"Give 0 for none, or {least_hz} Hz or more.")


def window(request: Request, recording_id: int) -> HttpResponse:
    from evokebase_analysis.eeg.display import MONTAGES, Filters, read_page

    recording = open_record(request, recordings().defer("events"), recording_id)
    recording.events = []  # The page has them already, and a day's recording may hold thousands.
    form = _WindowForm({"start": 0, "montage": "longitudinal", **_defaults(), **request.GET.dict()})
    if form.is_valid() and form.cleaned_data["montage"] not in MONTAGES:
        form.add_error("montage", f"Choose from {', '.join(MONTAGES)}.")
    if form.errors:
        return JsonResponse({"detail": " ".join(f"{n}: {e[0]}" for n, e in form.errors.items())}, status=400)
    asked = form.cleaned_data
    filters = Filters(asked["low"], asked["high"], asked["notch"])
    try:
        page = read_page(StoredRecording(recording), asked["start"], asked["span"], asked["montage"], filters)
    except InputError as error:
        return JsonResponse({"detail": str(error)}, status=400)
    rows, step = thinned(page.rows_uv, _MOST_POINTS)
    units_uv = np.maximum(np.nan_to_num(np.abs(rows)).max(axis=1), 1e-6) / 32767
    counts = np.nan_to_num(np.rint(rows / units_uv[:, None]), nan=_UNRECORDED).astype("<i2")
    traces = [
        {"label": t.label, "group": t.group, "side": t.side, "unit_uv": unit, "data": base64.b64encode(row).decode()}
        for t, unit, row in zip(page.traces, units_uv.tolist(), map(np.ndarray.tobytes, counts), strict=True)
    ]
    return JsonResponse(
        {
            "start_s": page.start_s,
            "step_s": step / page.rate_hz,
            "rate_hz": page.rate_hz,
            "skipped_hz": [hz for name, hz in vars(filters).items() if hz != getattr(page.filters, name)],
            "traces": traces,
        }
    )


def _defaults() -> dict[str, Any]:
    return {name: default for name, (_, default, _) in _CHOICES.items()}


def thinned(rows: FloatArray, most: int) -> tuple[FloatArray, float]:
    """The extremes of each run of samples in their order, so that no spike is lost; and the samples to a point."""
    if rows.shape[1] <= most:
        return rows, 1.0
    size = -(-2 * rows.shape[1] // most)
    runs = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size)), mode="edge").reshape(len(rows), -1, size)
    places = np.sort(np.stack([runs.argmin(axis=2), runs.argmax(axis=2)], axis=2), axis=2)
    return np.take_along_axis(runs, places, axis=2).reshape(len(rows), -1), size / 2
