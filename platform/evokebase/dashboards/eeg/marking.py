"""Marking the stimuli of a recording, and correcting them."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from evokebase.accounts.access import Action
from evokebase.dashboards.common import Request, form_page, open_record, posted, submit
from evokebase.dashboards.eeg.drawing import clock
from evokebase.dashboards.eeg.viewer import recordings, stimulus_name, stimulus_tests, viewer_panel
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.registry.forms import RecordForm, fields_of
from evokebase.registry import changes
from evokebase.registry.models import Recording, Stimulus, StimulusTest
from evokebase.registry.storage import StoredRecording
from evokebase_analysis import signals
from evokebase_analysis.eeg.engine import ENGINE
from evokebase_analysis.eeg.stimuli import stimulus_events, stimulus_kind
from evokebase_analysis.errors import InputError

_FIELDS = ("onset_s", "stimulus", "sedation", "temperature_c", "epoch_s")
_SAME_STIMULUS_S = 1.0
_ALL_LISTED_UP_TO = 60


class _MarkForm(forms.Form):
    def __init__(self, data: Any, initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial)
        self.fields.update(fields_of(StimulusTest, *_FIELDS))
        self.fields["onset_s"].required = not (data and "annotated" in data)
        self.fields["stimulus"] = forms.ChoiceField(choices=[("", "Not stated"), *Stimulus.choices], required=False)
        self.fields["epoch_s"].widget.attrs["placeholder"] = "60"
        self.fields["epoch_s"].help_text = "Models score only 60 s."
        self.fields["sedation"].help_text = "Such as none or propofol."


class _TestForm(RecordForm):
    names = _FIELDS


def _check(stored: StoredRecording, values: dict[str, Any]) -> None:
    test = signals.StimulusTest(stored, values["onset_s"], epoch_s=values["epoch_s"])
    ENGINE.validate(signals.Signals(test=test))


def _is_marked(onset_s: float, tests: list[StimulusTest]) -> bool:
    return any(abs(test.onset_s - onset_s) < _SAME_STIMULUS_S for test in tests)


def _mark(request: Request, recording: Recording, tests: list[StimulusTest], values: dict[str, Any]) -> None:
    stored = StoredRecording(recording)
    if "annotated" not in request.POST:
        if _is_marked(values["onset_s"], tests):
            raise ValidationError({"onset_s": "A test is already marked within a second of this onset."})
        _check(stored, values)
        changes.create(request.user, StimulusTest(recording=recording, **values))
        messages.success(request, f"The test at {clock(values['onset_s'])} is marked.")
        return
    marked, refusals = 0, []
    for event in stimulus_events(stored.events):
        if not _is_marked(event.onset_s, tests):
            own = values | {"onset_s": event.onset_s, "stimulus": stimulus_kind(event.text)}
            try:
                _check(stored, own)
            except InputError as refusal:
                refusals.append(f"Not marked at {clock(event.onset_s)}: {refusal}")
            else:
                changes.create(request.user, StimulusTest(recording=recording, **own))
                marked += 1
    if not marked:
        raise ValidationError(refusals[:5] or "Every annotated stimulus is marked already.")
    messages.success(request, f"{marked} {'test is' if marked == 1 else 'tests are'} marked.")
    if refusals:
        messages.warning(request, " ".join(refusals[:5]) + f" And {len(refusals) - 5} more." * (len(refusals) > 5))


def recording_page(request: Request, recording_id: int) -> HttpResponse:
    recording = open_record(
        request, recordings(), recording_id, Action.VIEW if posted(request) is None else Action.REVIEW
    )
    tests = list(recording.tests.order_by("onset_s"))
    latest = max(tests, key=lambda test: test.pk, default=None)
    form = _MarkForm(posted(request), {name: getattr(latest, name, None) for name in _FIELDS[2:]})
    if submit(form, lambda valid: _mark(request, recording, tests, valid.cleaned_data)):
        return redirect("eeg:recording", recording.pk)
    noted = [signals.Event(*event) for event in recording.events]
    events = stimulus_events(noted)
    # A day's recording holds thousands of notes, and the stimuli must not be lost among them.
    shown = noted if len(noted) <= _ALL_LISTED_UP_TO or "all" in request.GET else events
    annotations = [
        {"onset_s": event.onset_s, "time": clock(event.onset_s), "text": event.text, "kind": stimulus_kind(event.text)}
        | {"marked": _is_marked(event.onset_s, tests)}
        for event in shown
    ]
    unmarked = [event.onset_s for event in events if not _is_marked(event.onset_s, tests)]
    focus_s = latest.onset_s if latest else next(iter(unmarked), None)
    context = {
        "patient": recording.owner,
        "back_to_visit": recording.visit,
        "recording": recording,
        "length": clock(recording.span_s),
        "viewer": viewer_panel(recording, focus_s, picks_for=form["onset_s"].auto_id, autofocus=not form.errors),
        "form": form,
        "tests": [(test, clock(test.onset_s), stimulus_name(test)) for test in tests],
        "annotations": annotations,
        "annotations_left_off": len(noted) - len(annotations),
        "unmarked": len(unmarked),
    }
    return render(request, "eeg/recording.html", context)


def edit_test(request: Request, test_id: int) -> HttpResponse:
    test = open_record(request, stimulus_tests(), test_id, Action.REVIEW)

    def correct(form: RecordForm) -> None:
        if {"onset_s", "epoch_s"} & set(form.changed_data):
            _check(StoredRecording(test.recording), form.changes())
        changes.correct(request.user, test, form.changes(), **form.audit())

    return form_page(
        request,
        _TestForm(test, posted(request)),
        correct,
        title=f"Correct the test at {clock(test.onset_s)}",
        intro="Its ratings stay with it. If this is another stimulus altogether, remove the test and mark a new one.",
        patient=test.owner,
        back=reverse("eeg:test", args=[test.pk]),
        other=Link("Remove this test", reverse("eeg:test-remove", args=[test.pk])),
        done="The correction is saved.",
    )


def remove_test(request: Request, test_id: int) -> HttpResponse:
    test = open_record(request, stimulus_tests(), test_id, Action.REVIEW)
    return form_page(
        request,
        RecordForm(test, posted(request)),
        lambda form: changes.remove(request.user, test, **form.audit()),
        title=f"Remove the test at {clock(test.onset_s)}",
        intro="Its ratings and estimates go with it. The recording stays.",
        button="Remove",
        danger=True,
        patient=test.owner,
        back=reverse("eeg:recording", args=[test.recording_id]),
        done="The test is removed.",
    )
