"""The queue in which clinicians score tests, blind to every result and to each other."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.html import format_html
from django.views.decorators.http import require_POST

from evokebase.accounts import audit
from evokebase.accounts.access import Action, require
from evokebase.dashboards.common import Request, open_record, page_of, posted, submit
from evokebase.dashboards.eeg.drawing import clock
from evokebase.dashboards.eeg.viewer import stimulus_name, stimulus_tests, viewer_panel
from evokebase.registry import changes
from evokebase.registry.models import Rating, Score, Unblinding
from evokebase_analysis.eeg.labels import SCORES, consensus
from evokebase_analysis.stats.agreement import rater_agreement


class _RatingForm(forms.Form):
    score = forms.ChoiceField(choices=Score, error_messages={"required": "Choose a score."})
    sirpids = forms.BooleanField(required=False)

    def clean(self) -> None:
        if self.cleaned_data.get("sirpids") and self.cleaned_data.get("score") not in (None, Score.REACTIVE):
            self.add_error("score", "SIRPIDs count as a reaction. Score the test reactive, or untick them.")


def awaiting(user: Any) -> Any:
    """Oldest first. The order owes nothing to any result."""
    return stimulus_tests().awaiting(user).filter(recording__visit__patient__withdrawn_on=None).order_by("id")


def queue(request: Request) -> HttpResponse:
    require(request.user, Action.RATE)
    page = page_of(request, awaiting(request.user).defer("recording__events"))
    context = {
        "page": page,
        "tests": [(test, clock(test.onset_s), stimulus_name(test)) for test in page],
        "record": _own_record(request.user),
    }
    return render(request, "eeg/queue.html", context)


def _own_record(user: Any) -> dict[str, Any]:
    """How often the user agreed with the majority of the other raters."""
    own = Rating.objects.filter(user=user).values("test")
    mine: dict[int, str] = {}
    others: dict[int, list[str]] = {}
    rows = Rating.objects.restrict(user, Action.RATE).filter(test__in=own)
    for test_id, user_id, score, sirpids in rows.values_list("test", "user", "score", "sirpids"):
        if user_id == user.pk:
            mine[test_id] = "reactive" if sirpids else score
        else:
            others.setdefault(test_id, []).append("reactive" if sirpids else score)
    agreement = rater_agreement([(mine[test], consensus(scores)) for test, scores in others.items()], SCORES)
    return {"rated": len(mine), "agreement": agreement}


def rate(request: Request, test_id: int) -> HttpResponse:
    test = open_record(request, stimulus_tests(), test_id, Action.RATE)
    if not stimulus_tests().awaiting(request.user).filter(pk=test.pk).exists():
        say = messages.warning if posted(request) else messages.info
        why = "you have scored it or seen its result, or it has all its ratings"
        say(request, f"{'Your score was not stored. ' * bool(posted(request))}This test is not in your queue: {why}.")
        return redirect("eeg:test", test.pk)
    waiting = awaiting(request.user).exclude(pk=test.pk)
    following = waiting.filter(pk__gt=test.pk).first() or waiting.first()
    form = _RatingForm(posted(request))

    def store(valid: _RatingForm) -> None:
        rating = Rating(test=test, user=request.user, rater=request.user.get_username(), **valid.cleaned_data)
        changes.create(request.user, rating)

    if submit(form, store):
        report = reverse("eeg:test", args=[test.pk])
        if "then_report" in request.POST:
            messages.success(request, "Your score is stored.")
            return redirect(report)
        done = format_html('Your score for {} is stored. <a href="{}">See its report</a>', test.owner.code, report)
        messages.success(request, done)
        return redirect("eeg:rate", following.pk) if following else redirect("eeg:queue")
    context = {
        "patient": test.owner,
        "test": test,
        "stimulus": stimulus_name(test),
        "time": clock(test.onset_s),
        "viewer": viewer_panel(test.recording, test.onset_s, autofocus=True, blind=True),
        "form": form,
        "scores": [(score.value, score.label, score.label[0]) for score in Score],
        "following": following,
        "left": waiting.count(),
    }
    return render(request, "eeg/rate.html", context)


@require_POST
def decline(request: Request, test_id: int) -> HttpResponse:
    """Care comes before the study: a clinician may see a result at once, and then can no longer rate it."""
    test = open_record(request, stimulus_tests(), test_id, Action.RATE)
    if stimulus_tests().awaiting(request.user).filter(pk=test.pk).exists():
        Unblinding.objects.get_or_create(test=test, user=request.user)
        patient = test.owner
        audit.record(
            request.user,
            "read",
            "stimulus test",
            [patient.centre_id],
            object_id=test.pk,
            patient_id=patient.pk,
            reason="Saw the result without rating it",
        )
    return redirect("eeg:test", test.pk)
