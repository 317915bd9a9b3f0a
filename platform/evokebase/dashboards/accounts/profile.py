"""A person's own account."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from evokebase.accounts.login import has_totp
from evokebase.accounts.tokens import issue_token, revoke_token
from evokebase.dashboards.common import Request, posted


class TokenForm(forms.Form):
    name = forms.CharField(label="What is the new token for?", max_length=80)


def account(request: Request) -> HttpResponse:
    form, secret = TokenForm(posted(request)), None
    if form.is_valid():
        form, secret = TokenForm(), issue_token(request.user, form.cleaned_data["name"])
    context = {
        "form": form,
        "secret": secret,
        "tokens": request.user.tokens.filter(revoked_at=None).order_by("-id"),
        "memberships": request.user.memberships.select_related("centre").order_by("centre__code", "role"),
        "has_totp": has_totp(request.user),
    }
    return render(request, "accounts/account.html", context)


@require_POST
def revoke(request: Request, token_id: int) -> HttpResponse:
    revoke_token(get_object_or_404(request.user.tokens, pk=token_id))
    messages.success(request, "The token is revoked.")
    return redirect("account")
