import datetime as dt

import pytest
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import DatabaseError, IntegrityError, connection, transaction

from evokebase.accounts.models import AuditEvent
from evokebase.registry import changes
from evokebase.registry.models import EdssScore, Patient
from tests.support import factories as make

DAY = dt.date(2021, 5, 4)


@pytest.fixture
def score(centre):
    return changes.create(make.user("clinician", centre), EdssScore(patient=make.patient(centre), date=DAY, value=3))


def test_a_correction_records_who_old_new_and_why(centre, score):
    changes.correct(make.user("coordinator", centre), score, {"value": 3.5}, reason="Typing slip", revision=1)
    made, corrected = AuditEvent.objects.filter(kind="EDSS score").order_by("id")
    assert (made.action, made.username, made.changes["value"]) == ("create", "clinician-a", [None, 3])
    assert (corrected.username, corrected.reason) == ("coordinator-a", "Typing slip")
    assert corrected.changes == {"value": [3, 3.5]}
    assert (corrected.centre, corrected.patient_id) == (centre, score.patient_id)


def test_a_bulk_write_is_recorded_and_not_credited_to_the_last_user(score):
    EdssScore.objects.update(value=4)
    line = AuditEvent.objects.latest("id")
    assert (line.username, line.changes) == ("", {"value": [3, 4]})


def test_a_correction_needs_a_reason(centre, score):
    with pytest.raises(ValidationError, match="Say why"):
        changes.correct(make.user("admin", centre), score, {"value": 4}, reason="  ", revision=1)


def test_the_second_of_two_editors_is_told_and_overwrites_nothing(centre, score):
    changes.correct(make.user("admin", centre), score, {"value": 4}, reason="First", revision=1)
    with pytest.raises(changes.Conflict):
        changes.correct(make.user("clinician", centre), score, {"value": 5}, reason="Second", revision=1)
    with pytest.raises(changes.Conflict):
        changes.remove(make.user("clinician", centre), score, reason="Second", revision=1)
    assert EdssScore.objects.get().value == 4


def test_roles_limit_what_may_be_corrected(centre, score):
    with pytest.raises(PermissionDenied):
        changes.correct(make.user("analyst", centre), score, {"value": 4}, reason="x", revision=1)
    with pytest.raises(PermissionDenied):
        changes.correct(make.user("clinician", centre), score.patient, {"sex": "male"}, reason="x", revision=1)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE accounts_auditevent SET username = 'someone else'",
        "DELETE FROM accounts_auditevent WHERE patient_id IS NOT NULL",
        "DELETE FROM accounts_auditevent WHERE patient_id IS NULL",
        "TRUNCATE accounts_auditevent",
    ],
)
def test_the_trail_cannot_be_edited(score, statement):
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE accounts_auditevent ENABLE TRIGGER guard_table")
        with pytest.raises(DatabaseError, match="cannot be edited"), transaction.atomic():
            cursor.execute(statement)


@pytest.mark.parametrize("value", [0.5, 3.25, 10.5, -1])
def test_the_database_refuses_a_score_off_the_scale(score, value):
    with pytest.raises(IntegrityError):
        EdssScore.objects.update(value=value)


def test_codes_that_differ_only_in_case_are_one_patient(centre):
    make.patient(centre, "ms-01")
    with pytest.raises(ValidationError, match="already has a patient"):
        changes.create(make.user("coordinator", centre), Patient(centre=centre, code="MS-01"))
    assert make.patient(make.centre("b"), "MS-01")
