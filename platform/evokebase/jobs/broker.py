"""Celery and Redis. Neither holds anything that PostgreSQL does not."""

import logging
from functools import cache
from typing import Any

import redis
from celery import Celery
from django.conf import settings
from kombu import Queue
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

logger = logging.getLogger(__name__)

QUICK = "quick"
TRAINING = "training"
QUEUES = (QUICK, TRAINING)
WORK = "evokebase.work"
WORKER_KEY = "evokebase:worker"
LONGEST_JOB_S = 4 * 3600


def _configuration() -> dict[str, Any]:
    return {
        "broker_url": settings.REDIS_URL.replace("unix://", "redis+socket://", 1),
        "broker_transport_options": {"socket_connect_timeout": 1, "socket_timeout": 10, "max_retries": 0},
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
        "broker_channel_error_retry": True,
        "accept_content": ["json"],
        "task_queues": [Queue(name) for name in QUEUES],
        "task_default_queue": QUICK,
        "task_ignore_result": True,
        # With a late acknowledgement, a busy worker holds back no message that an idle one could take.
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "task_time_limit": LONGEST_JOB_S,
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_enable_remote_control": False,
        "worker_hijack_root_logger": False,
        "worker_proc_alive_timeout": 60,
    }


app = Celery("evokebase")
app.add_defaults(_configuration)


@cache
def _client(url: str) -> redis.Redis:
    url = url.replace("redis+socket://", "unix://", 1)
    # A connection from before a restart deserves a second try, and a server that hangs does not.
    retry = Retry(NoBackoff(), 1, (redis.ConnectionError,))
    return redis.Redis.from_url(url, socket_connect_timeout=1, socket_timeout=1, retry=retry)


def client() -> redis.Redis:
    """A client that gives up quickly, since nothing may wait for Redis."""
    return _client(settings.REDIS_URL)


def wake(queue: str, *, unless_pending: bool = False) -> None:
    """Tell a worker that there is work. If the broker is down, a later sweep does."""
    try:
        # Asked in any case: of a broker that hangs, our client learns much sooner than Celery's.
        if not (client().llen(queue) and unless_pending):
            app.send_task(WORK, args=[queue], queue=queue, retry=False)
    except (OperationalError, redis.RedisError, OSError) as error:
        logger.warning("The broker did not answer, so queued work waits for it: %s", error)
