import pytest
from django.urls import reverse

from evokebase.accounts.models import AuditEvent, Centre, Membership, User
from tests.support import factories as make


@pytest.fixture
def admin(centre):
    return make.signed_in(make.user("admin", centre))


def test_a_new_member_must_replace_the_first_password(admin, centre, client):
    page = admin.post(reverse("centre", args=[centre.pk]), {"username": "Nurse-1", "roles": ["coordinator"]})
    first = page.context["password"]
    client.post("/accounts/login/", {"login": "nurse-1", "password": first})
    change = reverse("account_change_password")
    assert client.get("/patients/").url == change
    client.post(change, {"oldpassword": first, "password1": "my own long secret", "password2": "my own long secret"})
    assert client.get("/patients/").status_code == 200
    assert AuditEvent.objects.filter(kind="role", username="admin-a", changes__role=[None, "coordinator"]).exists()


def test_a_member_who_leaves_loses_the_data_at_once(admin, centre):
    patient, clinician = make.patient(centre), make.user("clinician", centre)
    browser, api = make.signed_in(clinician), make.api(clinician)
    assert browser.get(patient.get_absolute_url()).status_code == 200
    admin.post(reverse("member", args=[centre.pk, clinician.pk]), {})
    assert browser.get(patient.get_absolute_url()).status_code == 404
    assert api.get("/api/v1/patients/").json()["results"] == []


def test_the_last_admin_stays(admin, centre):
    page = admin.post(reverse("member", args=[centre.pk, User.objects.get().pk]), {"roles": ["analyst"]})
    assert "A centre needs an admin" in page.text
    assert Membership.objects.get().role == "admin"


def test_an_admin_cannot_take_over_an_account_that_reaches_another_centre(admin, centre):
    outsider = make.user("analyst", make.centre("b"))
    admin.post(reverse("centre", args=[centre.pk]), {"username": outsider.username, "roles": ["clinician"]})
    assert admin.post(reverse("member-reset", args=[centre.pk, outsider.pk]), {"reason": "x"}).status_code == 403
    own = make.user("clinician", centre)
    api = make.api(own)
    assert admin.post(reverse("member-reset", args=[centre.pk, own.pk]), {"reason": "Lost phone"}).context["password"]
    assert api.get("/api/v1/patients/").status_code == 401


def test_the_administrator_adds_centres_but_sees_no_patient_without_a_role(centre):
    patient = make.patient(centre)
    root = make.signed_in(User.objects.create_superuser("admin"))
    root.post(reverse("centre-new"), {"name": "North", "code": "north", "admin": "admin"})
    assert Centre.objects.get(code="north").memberships.get().role == "admin"
    assert root.get(patient.get_absolute_url()).status_code == 404
    assert root.get(reverse("centre", args=[centre.pk])).status_code == 404


def test_an_admin_searches_reads_and_changes_of_their_own_centre(admin, centre):
    patient = make.patient(centre, "SEEN-1")
    make.patient(make.centre("b"), "ELSEWHERE")
    clinician = make.user("clinician", centre)
    for _ in range(2):
        make.signed_in(clinician).get(patient.get_absolute_url())
    make.api(clinician).get("/api/v1/edss/")

    def found(**query):
        lines = admin.get(reverse("audit"), query).context["lines"]
        return [(line["event"].username, line["event"].action, line["event"].kind) for line in lines]

    assert found(what="reads", patient="seen-1") == [("clinician-a", "read", "patient")]
    assert ("clinician-a", "read", "EDSS score list") in found(who="clinician")
    assert found(q="seen-1") == [("", "create", "patient")]
    assert found(q="elsewhere") == found(until="2001-01-01") == []
