"""What most views need."""

from collections.abc import Callable
from typing import Any, TypeVar

from django import forms
from django.contrib import messages
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.core.paginator import Page, Paginator
from django.db import IntegrityError, models, transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from evokebase.accounts import audit
from evokebase.accounts.access import Action, ScopedQuerySet
from evokebase.accounts.models import User
from evokebase_analysis.errors import InputError, TrainingError

M = TypeVar("M", bound=models.Model)
F = TypeVar("F", bound=forms.BaseForm)


class Request(HttpRequest):
    """The type of a request from someone who is signed in."""

    user: User


def open_record(request: Request, rows: ScopedQuerySet[M], pk: int, action: Action = Action.VIEW) -> M:
    """One of a patient's rows (its `owner` is the patient), with the read recorded in the audit trail."""
    found = rows.get_for(request.user, pk, action)
    if request.method == "GET":
        patient = found.owner  # type: ignore[attr-defined]
        kind = str(found._meta.verbose_name)
        audit.record_read(request.user, kind, [patient.centre_id], object_id=found.pk, patient_id=patient.pk)
    return found


def page_of(request: HttpRequest, rows: Any, size: int = 50) -> Page[Any]:
    """For `parts/pages.html`."""
    return Paginator(rows, size).get_page(request.GET.get("page"))


def uncounted_page_of(request: HttpRequest, rows: Any, size: int = 50, *, ahead: int = 0) -> Page[Any]:
    """For rows that cost more to count than to show. Past the end comes the first page.

    It reads `ahead` rows beyond the page. If there are yet more, the page is `open_ended` and its count a lower bound.
    """
    asked = request.GET.get("page", "")
    number = max(int(asked), 1) if asked.isdecimal() and len(asked) < 10 else 1
    start, most = (number - 1) * size, size + ahead + 1
    found = list(rows[start : start + most])
    if start and not found:
        start, number, found = 0, 1, list(rows[:most])
    page: Any = Page(found[:size], number, Paginator(range(start + len(found)), size))
    page.open_ended = len(found) == most
    return page  # type: ignore[no-any-return]


def posted(request: HttpRequest) -> Any:
    """A form's data: None until it is submitted."""
    return request.POST if request.method == "POST" else None


def submit(form: F, act: Callable[[F], Any]) -> bool:
    """Call `act` if the form is valid. A refusal becomes the form's error, and leaves nothing stored."""
    if not form.is_valid():
        return False
    try:
        with transaction.atomic():
            act(form)
    except ValidationError as error:
        for name, problems in error.update_error_dict({}).items():
            form.add_error(name if name in form.fields else NON_FIELD_ERRORS, ValidationError(problems))
    except (InputError, TrainingError) as error:
        form.add_error(None, str(error))
    except IntegrityError:
        form.add_error(None, "This clashes with a record that was stored or removed a moment ago.")
    return not form.errors


def form_page(
    request: HttpRequest, form: F, act: Callable[[F], Any], *, title: str, back: str, done: str, **context: Any
) -> HttpResponse:
    """A page of one form. Afterwards it goes to the address that `act` returns, or else `back`.

    `context` may give `intro`, `button`, `danger`, `patient`, and `other` (a `Link` beside the button).
    """
    results = []
    if submit(form, lambda valid: results.append(act(valid))):
        messages.success(request, done)
        return redirect(results[0] if isinstance(results[0], str) else back)
    return render(request, "forms/page.html", {"form": form, "title": title, "back": back, **context})


class DateInput(forms.DateInput):
    input_type = "date"


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=500, help_text="Kept in the audit trail. Do not name the patient.")


class CorrectionForm(ReasonForm):
    """Carries the revision that the user was shown, for `registry.changes`."""

    revision = forms.IntegerField(widget=forms.HiddenInput)
