"""Registering, correcting, withdrawing and erasing."""

from typing import Any

from django.http import HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format

from evokebase.accounts.access import Action, require
from evokebase.dashboards.common import Request, form_page, open_record, posted
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.registry import forms
from evokebase.registry import changes, erasure
from evokebase.registry.models import EdssScore, Patient, Record, Recording, Visit


def register_patient(request: Request) -> HttpResponse:
    require(request.user, Action.EDIT)
    return form_page(
        request,
        forms.NewPatientForm(request.user, posted(request)),
        lambda form: changes.create(request.user, Patient(**form.cleaned_data)).get_absolute_url(),
        title="Register a patient",
        intro="Evokebase holds no names. Keep the list that links codes to people at your centre.",
        button="Register",
        back=reverse("patients"),
        done="The patient is registered.",
    )


def add_edss(request: Request, patient_id: int) -> HttpResponse:
    patient = open_record(request, Patient.objects.all(), patient_id, Action.REVIEW)
    return form_page(
        request,
        forms.NewEdssForm(posted(request)),
        lambda form: changes.create(request.user, EdssScore(patient=patient, **form.cleaned_data)),
        title="Add an EDSS score",
        button="Add the score",
        patient=patient,
        back=patient.get_absolute_url(),
        done="The score is stored.",
    )


def _correction(request: Request, record: Record, kind: type[forms.RecordForm], **page: Any) -> HttpResponse:
    def correct(form: forms.RecordForm) -> None:
        changes.correct(request.user, record, form.changes(), **form.audit())

    defaults = {"back": record.owner.get_absolute_url(), "done": "The correction is saved.", "patient": record.owner}
    return form_page(request, kind(record, posted(request)), correct, **{**defaults, **page})


def _removal(request: Request, record: Record, title: str, intro: str) -> HttpResponse:
    return form_page(
        request,
        forms.RecordForm(record, posted(request)),
        lambda form: changes.remove(request.user, record, **form.audit()),
        title=title,
        intro=intro,
        button="Remove",
        danger=True,
        patient=record.owner,
        back=record.owner.get_absolute_url(),
        done="It is removed.",
    )


def edit_patient(request: Request, patient_id: int) -> HttpResponse:
    patient = open_record(request, Patient.objects.all(), patient_id, Action.EDIT)
    return _correction(request, patient, forms.PatientForm, title="Correct the patient's details")


def withdraw_patient(request: Request, patient_id: int) -> HttpResponse:
    patient = open_record(request, Patient.objects.all(), patient_id, Action.EDIT)
    patient.withdrawn_on = patient.withdrawn_on or timezone.localdate()
    return _correction(
        request,
        patient,
        forms.WithdrawalForm,
        title="Withdrawal from research",
        intro="A withdrawn patient joins no future cohort and no export. Their record stays, and so do the cohorts "
        "that are frozen already. To take a withdrawal back, clear the date.",
        done="The withdrawal is updated.",
    )


def erase_patient(request: Request, patient_id: int) -> HttpResponse:
    patient = open_record(request, Patient.objects.all(), patient_id, Action.ADMINISTER)
    return form_page(
        request,
        forms.ErasureForm(patient, posted(request)),
        lambda form: erasure.erase(request.user, patient, form.cleaned_data["reason"]),
        title="Erase this patient",
        intro="This removes the patient's scores, signals, results and history for good. The audit trail keeps one "
        "line without the code, and the cohorts and models that used the patient are marked. Backups and exports "
        "that were made earlier are not touched.",
        button="Erase for good",
        danger=True,
        patient=patient,
        back=reverse("patients"),
        done="The patient is erased.",
    )


def edit_edss(request: Request, edss_id: int) -> HttpResponse:
    score = open_record(request, EdssScore.objects.all(), edss_id, Action.REVIEW)
    other = Link("Remove this score", reverse("edss-remove", args=[score.pk]))
    return _correction(request, score, forms.EdssForm, title="Correct an EDSS score", other=other)


def remove_edss(request: Request, edss_id: int) -> HttpResponse:
    score = open_record(request, EdssScore.objects.all(), edss_id, Action.REVIEW)
    return _removal(request, score, f"Remove {score}", "Labels and estimates that used it are recomputed.")


def edit_visit(request: Request, visit_id: int) -> HttpResponse:
    visit = open_record(request, Visit.objects.all(), visit_id, Action.EDIT)
    other = Link("Remove this visit", reverse("visit-remove", args=[visit.pk]))
    return _correction(
        request, visit, forms.VisitForm, title="Correct a visit", other=other, back=visit.get_absolute_url()
    )


def remove_visit(request: Request, visit_id: int) -> HttpResponse:
    visit = open_record(request, Visit.objects.all(), visit_id, Action.EDIT)
    title = f"Remove the visit of {date_format(visit.date)}"
    return _removal(request, visit, title, "Its recordings and results go with it.")


def edit_recording(request: Request, recording_id: int) -> HttpResponse:
    recording = open_record(request, Recording.objects.all(), recording_id, Action.EDIT)

    def correct(form: forms.RecordingForm) -> None:
        changes.correct(request.user, recording, form.changes(), **form.audit())
        for sweep, placing in form.sweep_changes():
            changes.correct(request.user, sweep, placing, reason=form.cleaned_data["reason"], revision=sweep.revision)

    return form_page(
        request,
        forms.RecordingForm(recording, posted(request)),
        correct,
        title="Correct a recording",
        other=Link("Remove this recording", reverse("recording-remove", args=[recording.pk])),
        patient=recording.owner,
        back=recording.visit.get_absolute_url(),
        done="The correction is saved.",
    )


def remove_recording(request: Request, recording_id: int) -> HttpResponse:
    recording = open_record(request, Recording.objects.all(), recording_id, Action.EDIT)
    return _removal(request, recording, f"Remove this {recording}", "Its signals, markers and ratings go with it.")
