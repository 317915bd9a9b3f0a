import time

import redis
from django.conf import settings
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from evokebase.jobs import broker


class ApiThrottle(BaseThrottle):
    """Counts each caller's requests a minute in Redis. While Redis is down nothing is counted, and uploads go on."""

    def allow_request(self, request: Request, view: object) -> bool:
        caller = request.user.pk or request.META.get("REMOTE_ADDR")
        key = f"evokebase:requests:{caller}:{int(time.time() // 60)}"
        try:
            commands = broker.client().pipeline()
            commands.incr(key)
            commands.expire(key, 120)
            count, _ = commands.execute()
        except redis.RedisError:
            return True
        return bool(count <= settings.API_REQUESTS_A_MINUTE)

    def wait(self) -> float:
        return 60 - time.time() % 60
