"""What a Celery worker does: take jobs when woken, and sweep up those that were lost."""

import datetime as dt
import logging
import mmap
import secrets
import threading
import time
from contextlib import suppress
from typing import Any

from celery import signals
from django.core.management import call_command
from django.db import DatabaseError, InterfaceError, connection
from django.db.backends.signals import connection_created
from django.utils import timezone

from evokebase.jobs import broker, runner, statistics
from evokebase.jobs.models import ACTIVE, Job, State
from evokebase.jobs.queue import BULK, KINDS, Context, job

logger = logging.getLogger(__name__)

SWEEP_EVERY_S = 2
TURN_S = 2
KEEP_FINISHED = dt.timedelta(days=30)
# Without these, PostgreSQL keeps a dead process's lock until its query ends, and a dead machine's for two hours.
_WATCH_THE_CLIENT = {
    "tcp_keepalives_idle": 30,
    "tcp_keepalives_interval": 10,
    "tcp_keepalives_count": 3,
    "client_connection_check_interval": 1000,
}

# A worker's processes are forked from it, and so share both.
_NAME = f"evokebase worker {secrets.token_hex(8)}"
_stopping = mmap.mmap(-1, 1)


def work(queue: str) -> None:
    """Take jobs for a short turn, so that a worker which is asked to stop soon can."""
    connection.close_if_unusable_or_obsolete()
    until = time.monotonic() + TURN_S
    first = True
    while not _stopping[0] and (claimed := runner.claim(queue)):
        if _stopping[0]:  # Claimed just too late for `_hand_back` to see it.
            runner.hand_back(claimed)
            connection.close()
            return
        if first and runner.due(queue).exists():
            broker.wake(queue)  # Passed on like this, one message sets every idle process to work.
        first = False
        runner.run(claimed)
        if time.monotonic() > until:
            broker.wake(queue, unless_pending=True)
            return


broker.app.task(name=broker.WORK)(work)


def sweep() -> None:
    runner.recover_lost()
    for kind in KINDS.values():
        if kind.every and not kind.rows("").filter(created_at__gt=timezone.now() - kind.every).exists():
            kind.enqueue(priority=BULK)
    for queue in broker.QUEUES:
        if runner.due(queue).exists():
            broker.wake(queue, unless_pending=True)
    broker.client().set(broker.WORKER_KEY, 1, ex=5 * SWEEP_EVERY_S)


def _sweep_for_ever() -> None:
    while not _stopping[0]:
        try:
            sweep()
            statistics.refresh()
        except Exception as error:  # Whatever is down now, the next sweep must still happen.
            logger.warning("The sweep for lost jobs failed: %s", error)
        finally:
            # A child that is forked later must not inherit this connection.
            connection.close()
        time.sleep(SWEEP_EVERY_S)


def _start_sweeping(**_: Any) -> None:
    threading.Thread(target=_sweep_for_ever, name="sweep", daemon=True).start()


def _set_up_connection(connection: Any, **_: Any) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT set_config('application_name', %s, false)", [_NAME])
        with suppress(DatabaseError):  # A server on Windows lacks the last.
            for name, value in _WATCH_THE_CLIENT.items():
                cursor.execute(f"SET {name} = {value}")


def _prepare(**_: Any) -> None:
    connection_created.connect(_set_up_connection)


def _hand_back(**_: Any) -> None:
    """A worker that is asked to stop may be killed before its jobs end. That is no fault of theirs."""
    _stopping[0] = 1
    with suppress(DatabaseError, InterfaceError):
        runner.hand_back_all(_NAME)
    connection.close()


signals.worker_init.connect(_prepare)
signals.worker_ready.connect(_start_sweeping)
signals.worker_shutting_down.connect(_hand_back)


@job("tidy", "Housekeeping", every=dt.timedelta(hours=6))
def tidy(context: Context) -> None:
    old = Job.objects.filter(finished_at__lt=timezone.now() - KEEP_FINISHED)
    old.exclude(state__in=(*ACTIVE, State.FAILED)).delete()
    call_command("clearsessions")
