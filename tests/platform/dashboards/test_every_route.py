"""Walks every page and API route. A new route fails here until it is listed with what it guards."""

import re

import pytest
from django.apps import apps
from django.test import Client
from django.urls import reverse
from rest_framework.test import APIClient

from evokebase.accounts.models import User
from tests.support import factories as make
from tests.support.routes import routes
from tests.support.world import MARK, every_role, shared_world

# These hold no data, and anyone may open them.
PUBLIC = "healthz schema api-docs account_login account_logout account_inactive mfa_authenticate"
# These concern the signed-in person alone.
PERSONAL = """
    account account_reauthenticate account_change_password mfa_index mfa_reauthenticate mfa_activate_totp
    mfa_deactivate_totp mfa_view_recovery_codes mfa_generate_recovery_codes mfa_download_recovery_codes
"""
# These take no id in their address, and show or change only what is at the caller's own centres.
COLLECTIONS = """
    home home-overview jobs exports quality patients patient-new centres centre-new audit
    cohorts cohort-new runs retrain models compare eeg:queue upload import-template api:import-list
    api:centre-list api:patient-list api:visit-list api:edssscore-list api:recording-list api:sweep-list
    api:stimulustest-list api:rating-list api:assessment-list api:job-list api:cohort-list api:cohort-preview
    api:run-list api:run-retrain api:model-list api:comparison-list api:estimate-list
"""
# These name one row, which to an outsider does not exist.
ITEMS = """
    patient patient-status patient-analyse patient-history patient-edit patient-withdraw patient-erase patient-report
    edss-new edss-edit edss-remove visit visit-edit visit-remove recording-edit recording-remove estimate-status
    token-revoke centre centre-settings member member-reset centre-export cohort-export
    cohort cohort-again cohort-delete cohort-table run-new run run-cancel run-resume run-activate run-report run-table
    model model-roll-back model-deactivate comparison mep:review nwr:stimuli nwr:layout
    eeg:recording eeg:window eeg:test eeg:component eeg:test-edit eeg:test-remove eeg:rate eeg:decline
    api:centre-detail api:patient-detail api:visit-detail api:edssscore-detail api:recording-detail api:sweep-detail
    api:stimulustest-detail api:rating-detail api:assessment-detail api:job-detail api:cohort-detail api:cohort-drift
    api:run-detail api:run-cancel api:run-resume api:model-detail api:model-activate api:model-deactivate
    api:model-rollback api:comparison-detail api:estimate-detail
    import import-files import-status import-discard import-undo import-report
    api:import-detail api:import-answer api:import-commit api:import-discard api:import-undo
"""


def listed(*groups):
    return [route for route in routes() if route.name in " ".join(groups).split()]


@pytest.fixture(scope="module")
def _world(django_db_setup, django_db_blocker):
    with shared_world(django_db_blocker) as built:
        yield built


@pytest.fixture
def world(_world, db):
    return _world


def stored():
    """Every row that an outsider must not be able to change."""
    apart = {"auditevent", "apitoken", "user", "chunk"}
    ours = (m for m in apps.get_models() if m.__module__.startswith("evokebase.") and m._meta.model_name not in apart)
    return {model: list(model._default_manager.order_by("pk").values_list()) for model in ours}


def pointing_at(world):
    """A query or a body that names centre a's rows under every name that a form or a serializer might read."""
    named = {name.removesuffix("_id"): pk for name, pk in world.ids.items() if name.endswith("_id")}
    filler = {"reason": "x", "revision": 1, "code": "new", "date": "2020-01-02", "value": 2, "onset_s": 70}
    models = {"first": world.active_model.pk, "second": world.ids["model_id"], "engine": "toy"}
    by_id = {**named, **filler, **models, "centres": [named["centre"]]}
    return by_id, {**by_id, "centre": "a", "centres": ["a"]}


def test_every_route_is_listed_once():
    names = " ".join([PUBLIC, PERSONAL, COLLECTIONS, ITEMS]).split()
    assert sorted(route.name for route in routes()) == sorted(names)
    assert [
        route.name for route in listed(PUBLIC, PERSONAL, COLLECTIONS) if route.parameters not in ((), ("name",))
    ] == []


def test_the_owner_reaches_every_row_and_sees_users_text_as_text(world):
    """Without this, a wrong id would pass for a refusal."""
    client, marked = make.signed_in(world.owner), 0
    for route in listed(COLLECTIONS, ITEMS):
        answer = client.get(world.url(route))
        assert answer.status_code in (200, 204, 302, 405) or route.name == "centre-new", (route, answer)
        marked += MARK.encode() in answer.getvalue()
        if "text/html" in answer.get("Content-Type", "") and not answer.streaming:
            assert not re.search(f"<img src=x id={MARK}", answer.text), route
    assert marked > 40


@pytest.mark.parametrize("who", ["another centre", "another centre's token", "no membership", "superuser", "anonymous"])
def test_an_outsider_gets_nothing_and_changes_nothing(world, who):
    stranger = every_role(make.centre("b"), "stranger")
    client = {
        "another centre": lambda: make.signed_in(stranger),
        "another centre's token": lambda: make.api(stranger),
        "no membership": lambda: make.signed_in(make.user()),
        "superuser": lambda: make.signed_in(User.objects.create_superuser("root")),
        "anonymous": Client,
    }[who]()
    before = stored()
    for route in listed(COLLECTIONS, ITEMS):
        url = world.url(route)
        signed_out = who == "anonymous" or (isinstance(client, APIClient) and not url.startswith("/api/"))
        by_id, by_code = pointing_at(world)
        tries = [("get", {}), ("post", by_id)]
        if route.name in COLLECTIONS.split() and not signed_out:
            tries += [("get", by_id), ("get", by_code), ("post", by_code)]
        elif url.startswith("/api/"):
            tries += [("patch", by_id), ("delete", by_id)]
        for method, data in tries:
            as_json = method != "get" and url.startswith("/api/") and not isinstance(client, APIClient)
            answer = getattr(client, method)(url, data, **({"content_type": "application/json"} if as_json else {}))
            what = f"{method} {url} gave {answer.status_code}"
            assert MARK.encode() not in answer.getvalue().lower(), what
            if signed_out:
                assert answer.status_code == 401 or answer.url.startswith("/accounts/login/"), what
            elif route.name in ITEMS.split():
                assert answer.status_code in (404, 405), what
    assert stored() == before


def test_personal_pages_need_a_signed_in_person(client, db):
    for route in listed(PERSONAL):
        assert client.get(reverse(route.name)).url.startswith("/accounts/login/"), route


def test_an_active_model_shows_its_figures_and_no_patient_to_another_centre(world):
    client = make.signed_in(every_role(make.centre("b"), "stranger"))
    for url in (world.active_model.get_absolute_url(), f"/api/v1/models/{world.active_model.pk}/"):
        answer = client.get(url)
        assert (answer.status_code, "auc" in answer.text.lower(), MARK in answer.text) == (200, True, False)
