"""Reading the audit trail."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from django import forms
from django.db.models import Q
from django.db.models.functions import Collate
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from evokebase.accounts.access import Action, require
from evokebase.accounts.models import AuditEvent, User
from evokebase.dashboards.common import DateInput, Request, open_record, page_of, uncounted_page_of
from evokebase.registry.models import ElectrodeSite, Patient

CHANGES = ("create", "update", "delete")
SIGN_INS = ("sign in", "failed sign-in")
_WHAT = {
    "": ("Everything", Q()),
    "changes": ("Changes", ~Q(action__in=("read", "export", *SIGN_INS))),
    "reads": ("Reads", Q(action="read")),
    "exports": ("Exports", Q(action="export")),
    "sign-ins": ("Sign-ins", Q(action__in=SIGN_INS)),
    "erasures": ("Erasures", Q(action="erase")),
}
_PLUMBING = {"centre_id", "patient_id", "visit_id", "recording_id", "test_id", "digest"}


class TrailSearch(forms.Form):
    what = forms.ChoiceField(choices=[(key, label) for key, (label, _) in _WHAT.items()], required=False)
    who = forms.CharField(label="User", required=False)
    patient = forms.CharField(label="Patient's code", required=False)
    q = forms.CharField(label="Words in the entry", required=False)
    since = forms.DateField(required=False, widget=DateInput)
    until = forms.DateField(required=False, widget=DateInput)

    def narrow(self, events: Any, user: Any) -> Any:
        if not self.is_valid():
            return events.none()
        asked = self.cleaned_data
        events = events.filter(_WHAT[asked["what"]][1])
        if asked["who"]:
            events = events.filter(username__icontains=asked["who"])
        if asked["patient"]:
            patients = Patient.objects.restrict(user, Action.ADMINISTER).filter(code__iexact=asked["patient"])
            events = events.filter(patient_id__in=patients.values("pk"))
        events = events.alias(ascii_kind=Collate("kind", "C"))  # Far quicker to compare in any case.
        for word in asked["q"].split():
            # Most lines are reads, which have neither a reason nor changes to search.
            told = ~Q(action="read") & (Q(reason__icontains=word) | Q(changes__icontains=word))
            events = events.filter(told | Q(ascii_kind__icontains=word))
        for name, lookup, time in (("since", "at__gte", dt.time.min), ("until", "at__lte", dt.time.max)):
            if asked[name]:
                events = events.filter(**{lookup: timezone.make_aware(dt.datetime.combine(asked[name], time))})
        return events


def _lines(events: Iterable[AuditEvent]) -> list[dict[str, Any]]:
    """Events as a person reads them: with codes and names where the rows hold ids."""
    events = list(events)

    def ids(field: str) -> set[int]:
        return {value for event in events for value in event.changes.get(field, ()) if value is not None}

    patients = Patient.objects.in_bulk({event.patient_id for event in events} | ids("patient_id"))
    names: dict[str, dict[int, Any]] = {
        "patient_id": patients,
        "user_id": User.objects.in_bulk(ids("user_id")),
        "site_id": ElectrodeSite.objects.in_bulk(ids("site_id")),
    }
    return [
        {
            "event": event,
            "patient": patients.get(event.patient_id or 0),
            "changes": [
                (
                    field.removesuffix("_id").replace("_", " "),
                    *(names[field].get(value, value) if field in names else value for value in values),
                )
                for field, values in event.changes.items()
                if event.action == "update" or (field not in _PLUMBING and any(v not in (None, "", []) for v in values))
            ],
        }
        for event in events
    ]


def audit_trail(request: Request) -> HttpResponse:
    require(request.user, Action.ADMINISTER)
    search = TrailSearch(request.GET)
    events = AuditEvent.objects.restrict(request.user, Action.ADMINISTER).select_related("centre").order_by("-id")
    page = uncounted_page_of(request, search.narrow(events, request.user))
    return render(request, "accounts/trail.html", {"search": search, "page": page, "lines": _lines(page)})


def patient_history(request: Request, patient_id: int) -> HttpResponse:
    """The corrections of one record, for those who may make them. Ratings are left out, to keep raters blind."""
    patient = open_record(request, Patient.objects.all(), patient_id, Action.REVIEW)
    events = AuditEvent.objects.restrict(request.user).filter(patient_id=patient.pk, action__in=CHANGES)
    page = page_of(request, events.exclude(kind="rating").order_by("-id"))
    return render(request, "registry/history.html", {"patient": patient, "page": page, "lines": _lines(page)})
