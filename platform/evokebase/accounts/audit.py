"""Writing the audit trail.

Triggers record each change to a tracked table, so that bulk writes and shell sessions cannot slip past.
`acting` tells them who is at work and why.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django.db import connection, transaction
from django.utils import timezone

from evokebase.accounts.models import AuditEvent

REPEATED_READ = dt.timedelta(minutes=5)
_SET = "SELECT set_config('evokebase.user', %s, true), set_config('evokebase.reason', %s, true)"


@contextmanager
def acting(user: Any, reason: str = "") -> Iterator[None]:
    """A transaction whose changes are recorded under this user (None for the system) and this reason."""
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT current_setting('evokebase.user', true), current_setting('evokebase.reason', true)")
            outer = [value or "" for value in cursor.fetchone()]
            cursor.execute(_SET, [_name(user), reason])
        yield
        with connection.cursor() as cursor:
            cursor.execute(_SET, outer)


def record(
    user: Any,
    action: str,
    kind: str,
    centres: Iterable[int | None],
    *,
    object_id: int | None = None,
    patient_id: int | None = None,
    changes: Mapping[str, tuple[Any, Any]] | None = None,
    reason: str = "",
) -> None:
    """Record an event that is no change of a tracked row, such as an export, in the trail of each centre."""
    AuditEvent.objects.bulk_create(
        AuditEvent(
            username=_name(user),
            centre_id=centre,
            patient_id=patient_id,
            action=action,
            kind=kind,
            object_id=object_id,
            changes=dict(changes or {}),
            reason=reason,
        )
        for centre in centres
    )


def record_read(
    user: Any, kind: str, centres: Iterable[int], *, object_id: int | None = None, patient_id: int | None = None
) -> None:
    """Record that data was shown. The same read within five minutes counts once, or paging would flood the trail."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            INSERT INTO accounts_auditevent (username, centre_id, patient_id, action, kind, object_id, changes, reason)
            SELECT %(user)s, centre, %(patient)s, 'read', %(kind)s, %(id)s, '{{}}', ''
            FROM unnest(%(centres)s::bigint[]) AS centre
            WHERE NOT EXISTS (
                SELECT FROM accounts_auditevent
                WHERE patient_id {"IS NULL" if patient_id is None else "= %(patient)s"} AND at > %(since)s
                  AND centre_id = centre AND username = %(user)s AND action = 'read' AND kind = %(kind)s
                  AND object_id IS NOT DISTINCT FROM %(id)s)
            """,
            {
                "user": _name(user),
                "patient": patient_id,
                "kind": kind,
                "id": object_id,
                "centres": list(centres),
                "since": timezone.now() - REPEATED_READ,
            },
        )


def _name(user: Any) -> str:
    return "" if user is None else str(user.get_username())
