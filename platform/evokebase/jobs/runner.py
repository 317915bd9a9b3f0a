"""Claiming and running jobs.

A running job holds a PostgreSQL advisory lock on its kind and key. The lock goes when its process dies, so a
"running" row whose lock is free was lost, however long the job was meant to take.
"""

import datetime as dt
import logging
from contextlib import suppress

from django.db import DatabaseError, IntegrityError, InterfaceError, connection, transaction
from django.db.models.functions import Now
from django.utils import timezone

from evokebase.jobs.models import Job, JobQuerySet, State
from evokebase.jobs.queue import KINDS, Cancelled, Context
from evokebase_analysis.errors import InputError, TrainingError

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 4
LOST = "Its process ended or lost the database before the job was done. It may have run out of memory."
_HELD_UNDER_A_NAME = """
SELECT jobs_job.* FROM jobs_job, pg_locks JOIN pg_stat_activity USING (pid)
WHERE jobs_job.state = 'running' AND locktype = 'advisory' AND granted AND application_name = %s
  AND classid::bigint << 32 | objid::bigint = hashtextextended(concat_ws(' ', 'job', kind, key), 0)
"""


def _lock(function: str, job: Job) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [f"job {job.kind} {job.key}"])
        return bool(cursor.fetchone()[0])


def due(queue: str) -> JobQuerySet:
    return Job.objects.filter(queue=queue, state=State.QUEUED, due_at__lte=Now())


def claim(queue: str) -> Job | None:
    """The most urgent job that can start, now marked as running and locked by this connection."""
    passed: list[int] = []
    with transaction.atomic():
        waiting = due(queue).select_for_update(skip_locked=True).order_by("-priority", "id")
        while job := waiting.exclude(pk__in=passed).first():
            if _lock("pg_try_advisory_lock", job):
                job.state, job.attempts, job.started_at = State.RUNNING, job.attempts + 1, timezone.now()
                job.save(update_fields=["state", "attempts", "started_at"])
                return job
            passed.append(job.pk)
    return None


def run(job: Job) -> None:
    """Run a claimed job and record how it ended."""
    context = Context(job)
    try:
        KINDS[job.kind].run(context)
    except Cancelled:
        pass
    except (InputError, TrainingError) as error:
        _fail(job, str(error))
    except Exception as error:
        logger.exception("Job %s (%s) crashed", job.pk, job.kind)
        _retry_or_fail(job, f"{type(error).__name__}: {error}"[:500])
    else:
        _this_attempt(job).update(state=State.DONE, progress=1, message="", error="", finished_at=timezone.now())
    finally:
        context.close()
        with suppress(DatabaseError, InterfaceError):  # A broken connection has let go of the lock already.
            _lock("pg_advisory_unlock", job)


def recover_lost() -> None:
    for job in Job.objects.filter(state=State.RUNNING):
        with transaction.atomic():
            if _lock("pg_try_advisory_xact_lock", job):
                _retry_or_fail(job, LOST)


def hand_back(job: Job) -> None:
    """Queue a running job again, without counting the attempt.

    Its process stops when it next reports progress. Until then it keeps the lock, so no other can start the job.
    """
    waiting = {"state": State.QUEUED, "progress": 0, "message": ""}
    try:
        with transaction.atomic():
            _this_attempt(job).update(**waiting, attempts=job.attempts - 1)
    except IntegrityError:  # The same job waits already, and only one of them can be untried.
        _this_attempt(job).update(**waiting)


def hand_back_all(application_name: str) -> None:
    """The jobs of every connection with this name."""
    for job in Job.objects.raw(_HELD_UNDER_A_NAME, [application_name]):
        hand_back(job)


def _this_attempt(job: Job) -> JobQuerySet:
    return Job.objects.filter(pk=job.pk, state=State.RUNNING, attempts=job.attempts)


def _retry_or_fail(job: Job, error: str) -> None:
    if job.attempts >= MAX_ATTEMPTS:
        _fail(job, f"Gave up after {job.attempts} attempts. {error}")
    else:
        pause = dt.timedelta(seconds=(job.attempts - 1) ** 2)
        _this_attempt(job).update(state=State.QUEUED, error=error, due_at=timezone.now() + pause)


def _fail(job: Job, error: str) -> None:
    job.error = error.replace("\x00", "")
    kind = KINDS.get(job.kind)
    with transaction.atomic():
        ended = _this_attempt(job).update(state=State.FAILED, error=job.error, finished_at=timezone.now())
        if ended and kind and kind.on_failure:
            try:
                with transaction.atomic():
                    kind.on_failure(job)
            except Exception:  # The job must end all the same.
                logger.exception("The failure handler of job %s crashed", job.pk)
