"""Declaring, queueing and cancelling jobs."""

import datetime as dt
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db import connection, connections, transaction
from django.utils import timezone

from evokebase.jobs import broker
from evokebase.jobs.broker import QUICK, TRAINING
from evokebase.jobs.models import Job, JobQuerySet, State

__all__ = ["BULK", "NORMAL", "QUICK", "TRAINING", "URGENT", "Cancelled", "Context", "JobKind", "cancel", "job"]

URGENT, NORMAL, BULK = 10, 0, -10


class Cancelled(Exception):
    """Raised inside a job that has been cancelled, or handed to another worker."""


class Context:
    """What a running job knows of itself."""

    def __init__(self, row: Job) -> None:
        self.job = row
        self.key = row.key
        self._reported_at = float("-inf")
        self._side: Any = None

    def progress(self, share: float, message: str = "") -> None:
        """Report progress from 0 to 1. Cheap to call often. Raises `Cancelled` if the job should stop."""
        if time.monotonic() - self._reported_at < 0.3:
            return
        self._reported_at = time.monotonic()
        # From inside a transaction, only a second connection can be seen by others.
        if connection.in_atomic_block and self._side is None:
            self._side = connections.create_connection("default")
        with (self._side if connection.in_atomic_block else connection).cursor() as cursor:
            cursor.execute(
                "UPDATE jobs_job SET progress = %s, message = %s WHERE id = %s RETURNING state, attempts",
                [share, message[:200], self.job.pk],
            )
            if cursor.fetchone() not in (None, (State.RUNNING, self.job.attempts)):
                raise Cancelled

    def close(self) -> None:
        if self._side is not None:
            self._side.close()


@dataclass(frozen=True)
class JobKind:
    name: str
    label: str
    run: Callable[[Context], None]
    queue: str
    on_failure: Callable[[Job], None] | None
    every: dt.timedelta | None

    def enqueue(self, key: object = "", *, centre_id: int | None = None, **options: Any) -> Job:
        return Job.objects.get(pk=self.enqueue_many({key: centre_id}, **options)[0])

    def enqueue_many(
        self,
        keys: Mapping[Any, int | None] | Iterable[Any],
        *,
        owner: Any = None,
        group: str = "",
        priority: int = NORMAL,
    ) -> list[int]:
        """Queue a job for each key (a mapping gives each one's centre), in the caller's transaction.

        A job that already waits for the same key serves for both. Its row is then locked until the caller commits,
        so that it cannot start too early and miss the caller's changes.
        """
        centres = {str(k): c for k, c in (keys if isinstance(keys, Mapping) else dict.fromkeys(keys)).items()}
        if not centres:
            return []
        with connection.cursor() as cursor:
            cursor.execute(
                """
                INSERT INTO jobs_job (kind, key, centre_id, queue, owner_id, "group", priority)
                SELECT %s, key, centre, %s, %s, %s, %s FROM unnest(%s::text[], %s::bigint[]) AS new (key, centre)
                ON CONFLICT (kind, key) WHERE state = 'queued' AND attempts = 0
                DO UPDATE SET priority = greatest(jobs_job.priority, excluded.priority)
                RETURNING id
                """,
                [self.name, self.queue, owner and owner.pk, group, priority, list(centres), list(centres.values())],
            )
            ids = [pk for (pk,) in cursor.fetchall()]
        transaction.on_commit(partial(broker.wake, self.queue))
        return ids

    def rows(self, key: object) -> JobQuerySet:
        """This key's jobs, newest first."""
        return Job.objects.filter(kind=self.name, key=str(key)).order_by("-id")


KINDS: dict[str, JobKind] = {}


def job(
    name: str,
    label: str,
    *,
    queue: str = QUICK,
    on_failure: Callable[[Job], None] | None = None,
    every: dt.timedelta | None = None,
) -> Callable[[Callable[[Context], None]], JobKind]:
    """Declare a kind of job, in an app's `tasks` module.

    The function may run again after a crash at any point, so it must look at the database first and leave if the
    work has moved on. `InputError` and `TrainingError` fail the job at once; other errors are retried. `on_failure`
    runs in the transaction that marks the job failed. With `every`, workers queue the job themselves.
    """

    def declare(run: Callable[[Context], None]) -> JobKind:
        KINDS[name] = JobKind(name, label, run, queue, on_failure, every)
        return KINDS[name]

    return declare


def cancel(jobs: JobQuerySet) -> int:
    """Waiting jobs never start, and running ones stop when they next report progress."""
    return jobs.active().update(state=State.CANCELLED, finished_at=timezone.now())


def label_of(kind: str) -> str:
    return KINDS[kind].label if kind in KINDS else kind
