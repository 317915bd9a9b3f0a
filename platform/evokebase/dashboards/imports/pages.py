"""One import: its progress, its preview, and what became of it."""

import io
from typing import Any

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Count, Q
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from evokebase.accounts import audit
from evokebase.dashboards.common import ReasonForm, Request, form_page, page_of, posted, submit
from evokebase.dashboards.imports.forms import PreviewForm
from evokebase.imports import services, undoing
from evokebase.imports.models import Import, ImportState
from evokebase.imports.preview import OUTCOMES, in_words, summary_of
from evokebase.imports.tasks import IDLE_LIFE
from evokebase.registry.models import Patient, Visit
from evokebase_analysis.bundle import Json
from evokebase_analysis.io import write_table

_LINES_SHOWN = 100
_FILES_A_PAGE = 10
_REPORTS = {
    "problems": ("file", "row", "cause", "remedy"),
    "plan": ("outcome", "what", "details", "field", "old", "new", "why", "file", "row"),
}


def _open(request: Request, import_id: int) -> Import:
    return Import.objects.light().select_related("centre", "owner").get_for(request.user, import_id)


def import_page(request: Request, import_id: int) -> HttpResponse:
    upload = _open(request, import_id)
    if upload.preview is not None:
        return _preview_page(request, upload, upload.preview)
    if request.method == "POST":
        messages.warning(request, "The import had moved on, so your last entries were not applied.")
        return redirect(upload)
    if upload.state == ImportState.COMMITTED and "onward" in request.GET:
        messages.success(request, f"Imported: {summary_of(upload)}.")
        return redirect(_landing(upload))
    patients = Patient.objects.filter(pk__in=upload.effects.values("patient")).order_by("code")
    context = {
        "upload": upload,
        "job": services.job_of(upload),
        "outcomes": _outcomes(upload.counts, {}),
        "page": page_of(request, patients.annotate(visit_count=Count("visits"))),
    }
    return render(request, "imports/import.html", context)


def _landing(upload: Import) -> Any:
    """The visit or the patient, if the import concerned only one."""
    patients = list(Patient.objects.filter(pk__in=upload.effects.values("patient"))[:2])
    if len(patients) != 1:
        return upload
    touched = Q()
    for kind, path in (("recording", ""), ("sweep", "__sweeps"), ("test", "__tests")):
        touched |= Q(**{f"recordings{path}__in": upload.effects.filter(kind=kind).values("object_id")})
    visits = list(Visit.objects.filter(touched, patient=patients[0]).distinct()[:2])
    return visits[0] if len(visits) == 1 else patients[0]


def _outcomes(counts: Json, preview: Json) -> list[Json]:
    return [
        {
            "name": name,
            "words": in_words(counts.get(name, {})),
            "lines": preview.get(name, [])[:_LINES_SHOWN],
            "more": max(len(preview.get(name, [])) - _LINES_SHOWN, 0),
        }
        for name in OUTCOMES
    ]


def _preview_page(request: Request, upload: Import, preview: Json) -> HttpResponse:
    # The form's fields are numbered as the preview that was shown had them.
    if request.method == "POST" and request.POST.get("revision") != str(upload.revision):
        messages.warning(request, "The preview changed after you opened it, so your last entries were not applied.")
        return redirect(upload)
    page = page_of(request, preview["files"], _FILES_A_PAGE)
    form = PreviewForm(posted(request), preview, list(page))

    def act(valid: PreviewForm) -> None:
        answers = valid.answers()
        if answers:
            services.answer(request.user, upload, answers)
        elif "commit" in request.POST:
            services.commit(request.user, upload, reason=valid.cleaned_data.get("reason", ""), revision=upload.revision)

    if submit(form, act):
        if "commit" in request.POST and form.answers():
            messages.info(request, "You changed something, so the preview was made anew. Nothing is stored yet.")
        return redirect(f"{upload.get_absolute_url()}?onward")
    audit.record_read(request.user, "import preview", [upload.centre_id], object_id=upload.pk)
    warnings = preview["warnings"]
    context = {
        "upload": upload,
        "preview": preview,
        "form": form,
        "page": page,
        "problems": form.faults[:_LINES_SHOWN],
        "cautions": [warning for warning in warnings if warning["serious"]][:_LINES_SHOWN],
        "assumptions": [warning for warning in warnings if not warning["serious"]][:_LINES_SHOWN],
        "outcomes": _outcomes(preview["counts"], preview),
        "stores": bool(preview["created"] or preview["changed"]),
        "codes": Patient.objects.filter(centre=upload.centre_id).order_by("code").values_list("code", flat=True)[:2000],
        "life_hours": IDLE_LIFE.total_seconds() / 3600,
    }
    return render(request, "imports/preview.html", context)


def status(request: Request, import_id: int) -> HttpResponse:
    """Polled while a worker has the import."""
    upload = _open(request, import_id)
    if not upload.is_busy:
        return HttpResponse(status=204, headers={"HX-Refresh": "true"})
    return render(request, "imports/progress.html", {"upload": upload, "job": services.job_of(upload)})


@require_POST
def discard(request: Request, import_id: int) -> HttpResponse:
    upload = _open(request, import_id)
    try:
        services.discard(request.user, upload)
    except ValidationError as error:
        messages.warning(request, error.messages[0])
        return redirect(upload)
    messages.success(request, "The upload is discarded. Nothing of it was kept.")
    return redirect(reverse("upload"))


def undo(request: Request, import_id: int) -> HttpResponse:
    upload = _open(request, import_id)
    if upload.state != ImportState.COMMITTED:
        return redirect(upload)
    return form_page(
        request,
        ReasonForm(posted(request)),
        lambda form: undoing.undo(request.user, upload, form.cleaned_data["reason"]),
        title=f"Undo import {upload.pk}",
        intro=f"It brought {summary_of(upload)}. What it created is removed, and what it changed gets its old value "
        "back. A patient or visit that has other data by now stays.",
        back=upload.get_absolute_url(),
        done="The import is undone.",
        button="Undo the import",
        danger=True,
    )


def report(request: Request, import_id: int, name: str) -> FileResponse:
    upload = _open(request, import_id)
    preview = upload.preview
    if preview is None or name not in _REPORTS:
        raise Http404
    plan = [{**line, "outcome": outcome} for outcome in OUTCOMES for line in preview[outcome]]
    lines, header = preview["problems"] if name == "problems" else plan, _REPORTS[name]
    audit.record(request.user, "export", f"import {name}", [upload.centre_id], object_id=upload.pk)
    buffer = io.BytesIO()
    write_table(buffer, header, ([line.get(column) for column in header] for line in lines))
    buffer.seek(0)
    return FileResponse(buffer, as_attachment=True, filename=f"import-{upload.pk}-{name}.csv")
