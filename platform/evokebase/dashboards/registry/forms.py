from typing import Any, ClassVar

from django import forms
from django.db import models

from evokebase.accounts.access import Action
from evokebase.accounts.models import Centre
from evokebase.dashboards.common import CorrectionForm, DateInput, ReasonForm
from evokebase.registry.models import EdssScore, ElectrodeSite, Patient, Record, Recording, Side, Visit
from evokebase.registry.models.patients import EDSS_STEPS
from evokebase_analysis.engines import get_engine


def fields_of(model: type[models.Model], *names: str) -> dict[str, Any]:
    """Form fields alone. The model's own checks run in `registry.changes`, for pages and API alike."""
    fields: dict[str, Any] = forms.fields_for_model(
        model, names, widgets={"date": DateInput, "withdrawn_on": DateInput}
    )
    for field in fields.values():
        if isinstance(field, forms.TypedChoiceField) and not field.required:
            choices: Any = field.choices
            field.choices = [(value, label if value else "Not recorded") for value, label in choices]
    return fields


_PATIENT = ("code", "sex", "birth_year", "birth_month", "diagnosis", "group")


def _edss_fields() -> dict[str, Any]:
    steps = [("", "Choose"), *((str(step), f"{step:.1f}") for step in EDSS_STEPS)]
    return {**fields_of(EdssScore, "date"), "value": forms.TypedChoiceField(label="EDSS", choices=steps, coerce=float)}


class NewPatientForm(forms.Form):
    def __init__(self, user: Any, *args: Any) -> None:
        super().__init__(*args)
        centres = Centre.objects.restrict(user, Action.EDIT)
        centre = forms.ModelChoiceField(centres, empty_label=None if len(centres) == 1 else "Choose")
        self.fields.update({"centre": centre, **fields_of(Patient, *_PATIENT)})


class NewEdssForm(forms.Form):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields.update(_edss_fields())


class RecordForm(CorrectionForm):
    """Some fields of a stored row, then the reason for changing them."""

    names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, record: Any, data: Any = None) -> None:
        super().__init__(data, initial={name: getattr(record, name) for name in (*self.names, "revision")})
        self.fields = {**self.own_fields(record), **self.fields}

    def own_fields(self, record: Record) -> dict[str, Any]:
        return fields_of(type(record), *self.names) if self.names else {}

    def changes(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in self.names}

    def audit(self) -> dict[str, Any]:
        return {"reason": self.cleaned_data["reason"], "revision": self.cleaned_data["revision"]}


class PatientForm(RecordForm):
    names = _PATIENT


class WithdrawalForm(RecordForm):
    names = ("withdrawn_on",)


class EdssForm(RecordForm):
    names = ("date", "value")

    def own_fields(self, record: Record) -> dict[str, Any]:
        return _edss_fields()


class VisitForm(RecordForm):
    names = ("date",)

    def __init__(self, visit: Visit, *args: Any) -> None:
        super().__init__(visit, *args)
        self.visit = visit
        self.initial["patient"] = visit.patient.code
        code = forms.CharField(
            label="Patient's code", help_text="Change it if the visit was filed under the wrong one."
        )
        self.fields = {"patient": code, **self.fields}

    def clean_patient(self) -> Patient:
        same_centre = Patient.objects.filter(centre=self.visit.patient.centre_id)
        patient = same_centre.filter(code__iexact=self.cleaned_data["patient"]).first()
        if patient is None:
            raise forms.ValidationError("This centre has no patient with this code.")
        return patient

    def changes(self) -> dict[str, Any]:
        return {**super().changes(), "patient": self.cleaned_data["patient"]}


class RecordingForm(RecordForm):
    """The machine, and where each group of sweeps was recorded."""

    names = ("machine",)

    def __init__(self, recording: Recording, *args: Any) -> None:
        super().__init__(recording, *args)
        self.groups: dict[tuple[str, str], list[Any]] = {}
        for sweep in recording.sweeps.select_related("site").defer("samples").order_by("index"):
            self.groups.setdefault((sweep.site.code, sweep.side), []).append(sweep)
        kind = get_engine(recording.engine).about.site_kind
        self.sites = {code: site for code, site in ElectrodeSite.objects.standard().items() if site.kind == kind}
        choices = [(code, f"{code}: {site.name}") for code, site in self.sites.items()]
        placing: dict[str, Any] = {}
        for (code, side), sweeps in self.groups.items():
            what = f"the {len(sweeps)} stored as {side} {code}".replace("  ", " ")
            placing[f"site-{code}-{side}"] = forms.ChoiceField(label=f"Site of {what}", choices=choices, initial=code)
            placing[f"side-{code}-{side}"] = forms.ChoiceField(
                label="Their side", choices=[("", "Not stated"), *Side.choices], initial=side, required=False
            )
        self.fields = {**placing, **self.fields}

    def sweep_changes(self) -> list[tuple[Any, dict[str, Any]]]:
        moves = []
        for (code, side), sweeps in self.groups.items():
            new = self.cleaned_data[f"site-{code}-{side}"], self.cleaned_data[f"side-{code}-{side}"]
            if new != (code, side):
                moves += [(sweep, {"site": self.sites[new[0]], "side": new[1]}) for sweep in sweeps]
        return moves


class ErasureForm(ReasonForm):
    code = forms.CharField(label="Type the patient's code to confirm")

    def __init__(self, patient: Patient, *args: Any) -> None:
        super().__init__(*args)
        self.patient = patient

    def clean_code(self) -> str:
        if self.cleaned_data["code"] != self.patient.code:
            raise forms.ValidationError("This is not the patient's code.")
        return self.patient.code
