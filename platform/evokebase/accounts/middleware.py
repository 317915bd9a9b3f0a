"""What holds for every request, whichever view answers it."""

import logging
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.views import redirect_to_login
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest, HttpResponseBase, JsonResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from evokebase.accounts.login import lacks_totp
from evokebase.accounts.models import User

logger = logging.getLogger(__name__)

BACKGROUND_HEADER = "X-Background"
_WHILE_SETTING_UP = {"account_logout", "account_reauthenticate", "mfa_reauthenticate", "healthz"}


class PrivateResponses(MiddlewareMixin):
    """Keeps patient data out of shared browsers' caches, and answers plainly while the database is away."""

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        # PostgreSQL cannot hold or compare text with a NUL.
        if "\x00" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            problem = "The address holds a NUL character."
            if _is_api(request):
                return JsonResponse({"detail": problem}, status=400)
            return HttpResponseBadRequest(problem, content_type="text/plain")
        return None

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        if _is_api(request) and request.resolver_match is None:
            if response.status_code == 404:
                response = JsonResponse({"detail": "There is no such address."}, status=404)
            elif response.status_code == 301:
                # Sent on to the address with its final slash by a 301, a client would turn its POST into a GET.
                response.status_code = 308
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        return _unavailable(request, exception) if isinstance(exception, OperationalError | InterfaceError) else None


def _is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")


def _unavailable(request: HttpRequest, error: Exception) -> HttpResponse:
    logger.warning("The database did not answer: %s", error)
    if _is_api(request):
        return JsonResponse({"detail": "The database is not answering. Try again shortly."}, status=503)
    return HttpResponse(render_to_string("503.html"), status=503)


class SessionGuard(MiddlewareMixin):
    """A view needs a signed-in user unless it says otherwise; sessions end when idle; set-up comes before work."""

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: Any) -> HttpResponse | None:
        try:
            response = self._detour(request, view)
        except (OperationalError, InterfaceError) as error:
            return _unavailable(request, error)
        if response is not None and request.headers.get("HX-Request"):
            # A redirect would put the other page inside a part of this one.
            return HttpResponse(status=204, headers={"HX-Refresh": "true"})
        return response

    def _detour(self, request: HttpRequest, view: Callable[..., Any]) -> HttpResponse | None:
        if isinstance(request.user, User):
            self._end_if_idle(request)
        user = request.user
        if not isinstance(user, User):
            return redirect_to_login(request.get_full_path()) if getattr(view, "login_required", True) else None
        if user.must_change_password:
            step, notice = "account_change_password", "Choose a password of your own to go on."
        elif lacks_totp(user):
            step, notice = "mfa_activate_totp", "Your centre requires two-step sign-in. Set it up to go on."
        else:
            return None
        if request.resolver_match and request.resolver_match.view_name in {step, *_WHILE_SETTING_UP}:
            return None
        messages.info(request, notice)
        return redirect(step)

    def _end_if_idle(self, request: HttpRequest) -> None:
        now = time.time()
        seen = request.session.get("seen_at")
        if seen is not None and now - seen > settings.IDLE_TIMEOUT_S:
            auth.logout(request)
            messages.info(request, "You were signed out after a time without activity.")
        elif seen is None or (now - seen > 30 and BACKGROUND_HEADER not in request.headers):
            # A page that polls for progress does not keep its session alive.
            request.session["seen_at"] = now
