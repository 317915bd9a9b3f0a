"""Centres and their members."""

from typing import Any

from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import messages
from django.contrib.auth.validators import ASCIIUsernameValidator
from django.core.exceptions import PermissionDenied
from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from evokebase.accounts import audit, members
from evokebase.accounts.access import Action, Role, centre_ids, require
from evokebase.accounts.models import Centre, User
from evokebase.dashboards import hooks
from evokebase.dashboards.common import ReasonForm, Request, form_page, posted, submit

ROLE_HELP = (
    "Coordinators upload and correct. Clinicians see estimates, set markers and rate. Analysts train and export. "
    "Admins manage members, and may upload, export and erase."
)


def _username(label: str, help_text: str) -> forms.CharField:
    return forms.CharField(label=label, max_length=150, validators=[ASCIIUsernameValidator()], help_text=help_text)


def _roles(required: bool) -> forms.MultipleChoiceField:
    return forms.MultipleChoiceField(
        choices=Role.choices, widget=forms.CheckboxSelectMultiple, required=required, help_text=ROLE_HELP
    )


class NewCentreForm(forms.ModelForm[Centre]):
    admin = _username("Its first admin", "A user name: your own, another that exists, or a new one.")

    class Meta:
        model = Centre
        fields = ["name", "code"]


class SettingsForm(forms.ModelForm[Centre]):
    class Meta:
        model = Centre
        fields = ["name", "require_totp", "ratings_needed"]


class NewMemberForm(forms.Form):
    username = _username("User name", "A new name makes a new account. An existing one gains these roles here.")
    roles = _roles(required=True)


class RolesForm(forms.Form):
    roles = _roles(required=False)


def _first_password(request: Request, username: str, password: str, back: str) -> HttpResponse:
    context = {"username": username.lower(), "password": password, "back": back}
    return render(request, "accounts/first_password.html", context)


def centre_list(request: Request) -> HttpResponse:
    own = centre_ids(request.user, Action.ADMINISTER)
    if not request.user.is_superuser:
        require(request.user, Action.ADMINISTER)
        if len(own) == 1:
            return redirect("centre", own[0])
    centres = Centre.objects.all() if request.user.is_superuser else Centre.objects.filter(pk__in=own)
    return render(request, "accounts/centres.html", {"centres": centres, "own": own})


def new_centre(request: Request) -> HttpResponse:
    if not request.user.is_superuser:
        raise PermissionDenied("Only the installation's administrator adds centres.")
    form = NewCentreForm(posted(request), initial={"admin": request.user.username})
    passwords = []
    if submit(
        form, lambda f: passwords.append(members.create_centre(request.user, f.instance, f.cleaned_data["admin"]))
    ):
        if passwords[0]:
            return _first_password(request, form.cleaned_data["admin"], passwords[0], reverse("centres"))
        messages.success(request, "The centre is added.")
        own = form.cleaned_data["admin"].lower() == request.user.username.lower()
        return redirect("centre", form.instance.pk) if own else redirect("centres")
    context = {"form": form, "title": "Add a centre", "button": "Add the centre", "back": reverse("centres")}
    return render(request, "forms/page.html", context)


def centre_page(request: Request, centre_id: int) -> HttpResponse:
    centre = Centre.objects.get_for(request.user, centre_id, Action.ADMINISTER)
    form = NewMemberForm(posted(request))
    passwords = []
    if submit(form, lambda f: passwords.append(members.add_member(request.user, centre, **f.cleaned_data))):
        if passwords[0]:
            return _first_password(request, form.cleaned_data["username"], passwords[0], request.path)
        messages.success(request, f"{form.cleaned_data['username']} had an account already, and now has these roles.")
        return redirect(request.path)
    totp = Authenticator.objects.filter(user=OuterRef("user"), type=Authenticator.Type.TOTP)
    held = centre.memberships.select_related("user").annotate(totp=Exists(totp)).order_by("user__username", "role")
    links = hooks.gather("centre_links", request.user, centre)
    return render(request, "accounts/centre.html", {"centre": centre, "form": form, "held": held, "links": links})


def centre_settings(request: Request, centre_id: int) -> HttpResponse:
    centre = Centre.objects.get_for(request.user, centre_id, Action.ADMINISTER)

    def save(form: SettingsForm) -> None:
        with audit.acting(request.user):
            form.save()

    form = SettingsForm(posted(request), instance=centre)
    back = reverse("centre", args=[centre.pk])
    return form_page(request, form, save, title="Centre settings", back=back, done="The settings are saved.")


def _member(request: Request, centre_id: int, user_id: int) -> tuple[Centre, Any]:
    centre = Centre.objects.get_for(request.user, centre_id, Action.ADMINISTER)
    return centre, get_object_or_404(User.objects.filter(memberships__centre=centre).distinct(), pk=user_id)


def member_page(request: Request, centre_id: int, user_id: int) -> HttpResponse:
    centre, user = _member(request, centre_id, user_id)
    roles = [role for pk, role in user.grants if pk == centre.pk]

    def save(form: RolesForm) -> str | None:
        members.set_roles(request.user, centre, user, form.cleaned_data["roles"])
        return reverse("home") if user == request.user and Role.ADMIN not in form.cleaned_data["roles"] else None

    reset = hooks.Link("Reset their sign-in", reverse("member-reset", args=[centre.pk, user.pk]))
    return form_page(
        request,
        RolesForm(posted(request), initial={"roles": roles}),
        save,
        title=f"Roles of {user.username}",
        intro=f"At {centre}. With no role, the person leaves the centre and loses its data at once.",
        other=reset if members.may_reset(request.user, user) else None,
        back=reverse("centre", args=[centre.pk]),
        done="The roles are saved.",
    )


def reset_member(request: Request, centre_id: int, user_id: int) -> HttpResponse:
    centre, user = _member(request, centre_id, user_id)
    back = reverse("centre", args=[centre.pk])
    form = ReasonForm(posted(request))
    if form.is_valid():
        password = members.reset_account(request.user, user, form.cleaned_data["reason"])
        return _first_password(request, user.username, password, back)
    intro = "They get a new first password. Their sessions end, and their authenticator and API tokens are removed."
    title = f"Reset the sign-in of {user.username}"
    context = {"form": form, "title": title, "intro": intro, "button": "Reset", "danger": True, "back": back}
    return render(request, "forms/page.html", context)
