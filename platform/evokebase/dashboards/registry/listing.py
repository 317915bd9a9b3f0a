"""Finding patients."""

from typing import Any

from django import forms
from django.db.models import Count, Exists, F, Max, OuterRef, Q, Subquery
from django.db.models.lookups import IsNull
from django.http import HttpResponse
from django.shortcuts import render

from evokebase.accounts import audit
from evokebase.accounts.access import Action, centre_ids, require
from evokebase.accounts.models import Centre
from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import analysis_state
from evokebase.dashboards.common import Request, page_of, uncounted_page_of
from evokebase.registry.models import EdssScore, Group, Patient, Recording, Sex, Visit
from evokebase_analysis.engines import all_engines

_ORDERS = {"": "Code", "visit": "Latest visit", "new": "Newly registered"}


def _choice(label: str, choices: Any, blank: str = "Any") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[("", blank), *choices], required=False)


class Search(forms.Form):
    q = forms.CharField(label="Code or diagnosis", required=False, widget=forms.SearchInput)

    def __init__(self, user: Any, data: Any) -> None:
        super().__init__(data)
        centres = list(Centre.objects.restrict(user).values_list("code", "name"))
        if len(centres) > 1 or data.get("centre"):
            self.fields["centre"] = _choice("Centre", centres, "All of mine")
        self.fields["engine"] = _choice("Examination", [(e.about.key, e.about.name) for e in all_engines()])
        self.fields["sex"] = _choice("Sex", Sex.choices)
        self.fields["group"] = _choice("Study group", Group.choices)
        states = [("flagged", "Has a flagged recording"), ("empty", "No recording yet"), ("withdrawn", "Withdrawn")]
        self.fields["state"] = _choice("Status", states)
        self.fields["order"] = forms.ChoiceField(label="Sort by", choices=_ORDERS, required=False)

    def narrow(self, patients: Any) -> Any:
        if not self.is_valid():
            return patients.none().order_by("id")
        asked = {name: value for name, value in self.cleaned_data.items() if value}
        recordings = Recording.objects.filter(visit__patient=OuterRef("pk"))
        for word in asked.get("q", "").split():
            patients = patients.filter(Q(code__icontains=word) | Q(diagnosis__icontains=word))
        for name, lookup in (("centre", "centre__code"), ("sex", "sex"), ("group", "group")):
            if name in asked:
                patients = patients.filter(**{lookup: asked[name]})
        if "engine" in asked:
            patients = patients.filter(Exists(recordings.filter(engine=asked["engine"])))
        states: dict[str, Any] = {
            "flagged": Exists(Assessment.objects.filter(patient=OuterRef("pk")).exclude(flags=[])),
            # NOT EXISTS would read every recording; this reads one entry of their index for each patient.
            "empty": IsNull(Subquery(recordings.values("visit")[:1]), True),
            "withdrawn": Q(withdrawn_on__isnull=False),
        }
        if "state" in asked:
            patients = patients.filter(states[asked["state"]])
        if asked.get("order") == "visit":
            latest = Visit.objects.filter(patient=OuterRef("pk")).order_by("-date").values("date")[:1]
            return patients.alias(latest=Subquery(latest)).order_by(F("latest").desc(nulls_last=True), "id")
        return patients.order_by("-id") if asked.get("order") == "new" else patients.order_by("code", "id")


def _rows(ids: list[int]) -> list[Any]:
    """The patients of one page with their summaries, at a cost that does not grow with the registry."""
    edss = EdssScore.objects.filter(patient=OuterRef("pk")).order_by("-date").values("value")[:1]
    found = (
        Patient.objects.select_related("centre")
        .annotate(edss=Subquery(edss), analysis=analysis_state())
        .annotate(visit_count=Count("visits"), last_visit=Max("visits__date"))
        .in_bulk(ids)
    )
    held = set(Recording.objects.filter(visit__patient__in=ids).values_list("visit__patient", "engine").distinct())
    return [(found[pk], sorted(engine for owner, engine in held if owner == pk)) for pk in ids if pk in found]


def patient_list(request: Request) -> HttpResponse:
    require(request.user, Action.VIEW)
    search = Search(request.user, request.GET)
    ids = search.narrow(Patient.objects.restrict(request.user)).values_list("id", flat=True)
    # To count the patients of an examination is to go through all recordings, so that count stops at a thousand.
    page = uncounted_page_of(request, ids, ahead=950) if request.GET.get("engine") else page_of(request, ids)
    audit.record_read(request.user, "patient list", centre_ids(request.user))
    context = {
        "search": search,
        "page": page,
        "rows": _rows(list(page)),
        "filtered": any(value for name, value in request.GET.items() if name not in ("order", "page")),
        "several_centres": len(centre_ids(request.user)) > 1,
    }
    return render(request, "registry/patients.html", context)
