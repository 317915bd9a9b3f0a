"""The upload page. With scripts, files come in several requests so that each shows its progress; without, in one."""

import io
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.http import FileResponse, Http404, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from evokebase.accounts.access import Action, can, require
from evokebase.accounts.models import Centre
from evokebase.dashboards.common import DateInput, Request, page_of, posted, submit
from evokebase.imports import cohorts, services
from evokebase.imports.models import Import
from evokebase.imports.preview import summary_of
from evokebase.imports.reading.tables import TABLE_NAMES
from evokebase.imports.spooling import named_files
from evokebase.imports.staging import LIMITS
from evokebase.registry.models import Patient
from evokebase.registry.models.base import validate_past
from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import size_text


class UploadForm(forms.Form):
    def __init__(self, request: Request, patient: Patient | None) -> None:
        super().__init__(posted(request), initial={"date": request.GET.get("date")})
        centres = Centre.objects.restrict(request.user, Action.REVIEW)
        self.only_centre = patient.centre if patient else centres[0] if len(centres) == 1 else None
        if self.only_centre is None:
            self.fields["centre"] = forms.ModelChoiceField(centres, empty_label="Choose…")
        if patient:
            self.fields["date"] = forms.DateField(
                label="Date of the visit",
                required=False,
                validators=[validate_past],
                widget=DateInput,
                help_text="Leave it empty to take the date from the files.",
            )


def _patient(request: Request) -> Patient | None:
    text = request.GET.get("patient", "")
    if text and not (text.isascii() and text.isdigit() and len(text) < 19):
        raise Http404
    return Patient.objects.get_for(request.user, int(text), Action.REVIEW) if text else None


def _files(request: Request) -> Any:
    return named_files(request.FILES.getlist("files"), request.POST.getlist("paths"))


def upload_page(request: Request) -> HttpResponse:
    require(request.user, Action.REVIEW)
    patient, in_parts = _patient(request), "in_parts" in request.POST
    form = UploadForm(request, patient)
    begun: list[Import] = []

    def begin(valid: UploadForm) -> None:
        centre = valid.only_centre or valid.cleaned_data["centre"]
        answers = {"patient": patient.code, "date": valid.cleaned_data["date"]} if patient else {}
        if in_parts:
            begun.append(services.begin(request.user, centre, answers))
        else:
            begun.append(services.upload_files(request.user, centre, _files(request), answers=answers))

    if submit(form, begin):
        pk = begun[0].pk
        addresses = {name: reverse(f"import-{name}", args=[pk]) for name in ("files", "discard")}
        return JsonResponse({**addresses, "page": begun[0].get_absolute_url()}) if in_parts else redirect(begun[0])
    if in_parts:
        return JsonResponse({"error": " ".join(str(e) for errors in form.errors.values() for e in errors)}, status=400)
    page = page_of(
        request, Import.objects.restrict(request.user).light().select_related("centre", "owner").order_by("-id"), 15
    )
    context = {
        "form": form,
        "patient": patient,
        "page": page,
        "recent": [(row, summary_of(row)) for row in page],
        "tables": TABLE_NAMES,
        "may_edit": can(request.user, Action.EDIT, patient.centre_id if patient else None),
        "limits": LIMITS,
        "size_limit": size_text(LIMITS.archive_bytes),
    }
    return render(request, "imports/upload.html", context)


@require_POST
def receive_files(request: Request, import_id: int) -> HttpResponse:
    upload = Import.objects.light().get_for(request.user, import_id)
    try:
        services.add_files(request.user, upload, _files(request))
        if "last" in request.POST:
            services.finish_upload(request.user, upload)
    except (InputError, ValidationError) as error:
        text = error.messages[0] if isinstance(error, ValidationError) else str(error)
        return JsonResponse({"error": text}, status=400)
    return JsonResponse({})


def download_template(request: Request, name: str) -> FileResponse:
    require(request.user, Action.REVIEW)
    if name == "cohort":
        return FileResponse(io.BytesIO(cohorts.template_archive()), as_attachment=True, filename="cohort.zip")
    if name not in cohorts.HEADERS:
        raise Http404
    return FileResponse(io.BytesIO(cohorts.template(name)), as_attachment=True, filename=f"{name}.csv")
