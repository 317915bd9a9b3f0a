"""What a Celery worker does: take jobs when woken, and sweep up those that were lost."""

import datetime as dt
import logging
import threading
import time
from typing import Any

from celery import signals
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from evokebase.jobs import broker, runner
from evokebase.jobs.models import ACTIVE, Job, State
from evokebase.jobs.queue import BULK, KINDS, Context, job

logger = logging.getLogger(__name__)

SWEEP_EVERY_S = 2
TURN_S = 2
KEEP_FINISHED = dt.timedelta(days=30)


def work(queue: str) -> None:
    """Take jobs for a short turn, so that a worker which is asked to stop soon can."""
    connection.close_if_unusable_or_obsolete()
    until = time.monotonic() + TURN_S
    first = True
    while claimed := runner.claim(queue):
        if first and runner.due(queue).exists():
            broker.wake(queue)  # Passed on like this, one message sets every idle process to work.
        first = False
        runner.run(claimed)
        if time.monotonic() > until:
            if not broker.client().llen(queue):
                broker.wake(queue)
            return


broker.app.task(name=broker.WORK)(work)


def sweep() -> None:
    runner.recover_lost()
    for kind in KINDS.values():
        if kind.every and not kind.rows("").filter(created_at__gt=timezone.now() - kind.every).exists():
            kind.enqueue(priority=BULK)
    for queue in broker.QUEUES:
        if runner.due(queue).exists() and not broker.client().llen(queue):
            broker.wake(queue)
    broker.client().set(broker.WORKER_KEY, 1, ex=5 * SWEEP_EVERY_S)


def _sweep_for_ever() -> None:
    while True:
        try:
            sweep()
        except Exception as error:  # Whatever is down now, the next sweep must still happen.
            logger.warning("The sweep for lost jobs failed: %s", error)
        finally:
            # A child that is forked later must not inherit this connection.
            connection.close()
        time.sleep(SWEEP_EVERY_S)


def _start_sweeping(**_: Any) -> None:
    threading.Thread(target=_sweep_for_ever, name="sweep", daemon=True).start()


signals.worker_ready.connect(_start_sweeping)


@job("tidy", "Housekeeping", every=dt.timedelta(hours=6))
def tidy(context: Context) -> None:
    old = Job.objects.filter(finished_at__lt=timezone.now() - KEEP_FINISHED)
    old.exclude(state__in=(*ACTIVE, State.FAILED)).delete()
    call_command("clearsessions")
