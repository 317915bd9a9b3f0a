import time

import pytest
from allauth.mfa.totp.internal import auth as totp
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from evokebase.accounts.models import ApiToken, AuditEvent, Centre
from evokebase.accounts.tokens import issue_token
from evokebase.jobs import broker
from tests.support import factories as make

LOGIN, PATIENTS = "/accounts/login/", "/patients/"


@pytest.fixture
def clinician(centre):
    return make.user("clinician", centre)


def sign_in(client, password=make.PASSWORD):
    return client.post(LOGIN, {"login": "clinician-a", "password": password})


def code(secret):
    return totp.format_hotp_value(totp.hotp_value(secret, int(time.time()) // 30))


def test_guessing_locks_the_account_and_shows_in_the_trail(client, clinician):
    for _ in range(5):
        sign_in(client, "a wrong guess")
    assert "Too many failed login attempts" in sign_in(client).text
    assert client.get(PATIENTS).status_code == 302
    assert AuditEvent.objects.filter(action="failed sign-in", username="clinician-a").count() == 5


def test_a_centre_can_require_an_authenticator(client, clinician):
    api = make.api(clinician)
    Centre.objects.update(require_totp=True)
    sign_in(client)
    set_up = reverse("mfa_activate_totp")
    assert client.get(PATIENTS).url == client.get("/api/v1/patients/").url == set_up
    assert api.get("/api/v1/patients/").status_code == 401

    client.post(client.get(set_up).url, {"password": make.PASSWORD})
    secret = client.get(set_up).context["form"].secret
    client.post(set_up, {"code": code(secret)})
    assert client.get(PATIENTS).status_code == api.get("/api/v1/patients/").status_code == 200

    later = Client()
    assert sign_in(later).url == reverse("mfa_authenticate")
    assert later.get(PATIENTS).status_code == 302
    later.post(reverse("mfa_authenticate"), {"code": code(secret)})
    assert later.get(PATIENTS).status_code == 200


def test_an_idle_session_ends_although_its_page_polls(client, clinician, monkeypatch):
    sign_in(client)
    client.get(PATIENTS)
    start = time.time()

    def status_after(minutes, **headers):
        monkeypatch.setattr(time, "time", lambda: start + 60 * minutes)
        return client.get(PATIENTS, headers=headers).status_code

    assert status_after(25) == status_after(50, x_background="1") == 200
    assert status_after(56) == 302


def test_a_token_is_stored_hashed_and_dies_when_revoked(clinician):
    secret = issue_token(clinician, "script")
    assert secret not in str(list(ApiToken.objects.values()) + list(AuditEvent.objects.values()))
    caller = Client(headers={"Authorization": f"Token {secret}"})
    assert caller.get("/api/v1/patients/").status_code == 200
    make.signed_in(clinician).post(reverse("token-revoke", args=[ApiToken.objects.get().pk]))
    assert caller.get("/api/v1/patients/").status_code == 401


def test_the_api_is_throttled_for_each_caller(centre, clinician, settings, monkeypatch):
    settings.API_REQUESTS_A_MINUTE = 2
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    broker.client().delete("none", *broker.client().keys("evokebase:requests:*"))
    api = make.api(clinician)
    answers = [api.get("/api/v1/centres/") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert "Retry-After" in answers[-1]
    assert make.api(make.user("admin", centre)).get("/api/v1/centres/").status_code == 200


def test_patient_pages_are_not_cached_and_carry_the_policy(clinician):
    page = make.signed_in(clinician).get(PATIENTS)
    assert page["Cache-Control"] == "no-store"
    assert "default-src 'self'" in page["Content-Security-Policy"]
    assert "script-src" not in page["Content-Security-Policy"]


def test_an_account_can_be_reset_on_the_server(client, clinician, capsys):
    call_command("reset_account", "Clinician-A")
    sign_in(client, capsys.readouterr().out.strip())
    assert client.get(PATIENTS).url == reverse("account_change_password")
