"""PostgreSQL and Redis for one data folder. Nothing here imports Django."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from evokebase.local.children import Child, Family, guarded_family
from evokebase.local.folder import DataFolder
from evokebase.local.postgres import running_postgres
from evokebase.local.valkey import running_valkey


@dataclass(frozen=True)
class Services:
    """`postgres` and `redis` can `stop`, `kill`, `start` and `restart` under the same URL; None if not ours."""

    database_url: str = field(repr=False)
    redis_url: str = field(repr=False)
    postgres: Child | None
    redis: Child | None
    family: Family

    @property
    def environment(self) -> dict[str, str]:
        return {"DATABASE_URL": self.database_url, "REDIS_URL": self.redis_url}


@contextmanager
def running_services(
    data_dir: str | os.PathLike[str], *, durable: bool = True, external: bool = True
) -> Iterator[Services]:
    """Lock the folder, and run each server that DATABASE_URL or REDIS_URL does not name.

    `durable=False` turns fsync off, for tests. `external=False` ignores the two variables.
    """
    folder = DataFolder(data_dir)
    folder.create()
    database_url = os.environ.get("DATABASE_URL", "") if external else ""
    redis_url = os.environ.get("REDIS_URL", "") if external else ""
    postgres = redis = None
    with folder.lock("services"), guarded_family(folder) as family, ExitStack() as servers:
        if not database_url:
            postgres, database_url = servers.enter_context(running_postgres(family, durable=durable))
        if not redis_url:
            redis, redis_url = servers.enter_context(running_valkey(family))
        yield Services(database_url, redis_url, postgres, redis, family)
