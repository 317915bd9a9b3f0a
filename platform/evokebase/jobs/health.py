import redis
from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, InterfaceError, connection
from django.http import HttpRequest, JsonResponse

from evokebase.jobs import broker


def health() -> dict[str, bool]:
    """Which services answer. A worker shows itself by its sweeps, which need both of the others."""
    state = {"database": False, "broker": False, "worker": False}
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
        state["database"] = True
    except (DatabaseError, InterfaceError):
        pass
    try:
        state["worker"] = bool(broker.client().exists(broker.WORKER_KEY))
        state["broker"] = True
    except redis.RedisError:
        pass
    return state


@login_not_required
def healthz(request: HttpRequest) -> JsonResponse:
    state = health()
    return JsonResponse(state, status=200 if all(state.values()) else 503)
