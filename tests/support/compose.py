"""What docker/compose.yaml describes, as processes on this machine. Only the addresses differ."""

import os
import re
import secrets
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import redis
import yaml

from evokebase.local.children import Child, guarded_family
from evokebase.local.folder import DataFolder
from evokebase.local.ports import LOOPBACK, free_port
from evokebase.local.postgres import running_postgres
from tests.support.supervised import operator_environment

ROOT = Path(__file__).resolve().parents[2]
SECRETS = ("SECRET_KEY", "DATABASE_PASSWORD", "POSTGRES_PASSWORD", "REDIS_PASSWORD")
HOST = "evokebase.example.org"


def services_with(variables):
    """The file's services, with variables filled in as Compose does. Raises `KeyError` for one that is required."""

    def value(match):
        if match[0] == "$$":
            return "$"
        return variables.get(match["name"], match["text"]) if match["how"] == "-" else variables[match["name"]]

    text = (ROOT / "docker" / "compose.yaml").read_text()
    return yaml.safe_load(re.sub(r"\$\$|\$\{(?P<name>\w+):(?P<how>[-?])(?P<text>[^}]*)\}", value, text))["services"]


class Stack:
    def __init__(self, family, postgres, database_url):
        self._family, self.port, self._redis_port = family, free_port(), free_port()
        database = urlsplit(database_url)
        variables = {name: secrets.token_hex(32) for name in SECRETS}
        self.services = services_with({**variables, "DATABASE_PASSWORD": database.password, "SITE_HOST": HOST})
        self._addresses = {
            "0.0.0.0": LOOPBACK,
            "8000": str(self.port),
            f"{LOOPBACK}:8000": f"{LOOPBACK}:{self.port}",
            "@postgres:5432": f"@{LOOPBACK}:{database.port}",
            "@redis:6379": f"@{LOOPBACK}:{self._redis_port}",
            "requirepass": f"bind {LOOPBACK}\nport {self._redis_port}\nrequirepass",
        }
        self.environment = self._environment("web")
        self.broker = redis.Redis.from_url(self.environment["REDIS_URL"], retry=None)
        self.postgres = postgres
        postgres.command = [*postgres.command, *self.services["postgres"]["command"][1:]]
        self.redis, self.setup, self.web, self.worker, self.trainer = map(
            self.child, ("redis", "setup", "web", "worker", "trainer")
        )
        self.redis.is_ready = lambda pid: self._broker_answers()

    def _here(self, text):
        pattern = "|".join(rf"(?<![0-9a-f]){re.escape(old)}\b" if old[0] != "@" else old for old in self._addresses)
        return re.sub(pattern, lambda match: self._addresses[match[0]], str(text))

    def _environment(self, service):
        given = self.services[service]["environment"]
        return {name: self._here(value) if name.endswith("_URL") else str(value) for name, value in given.items()}

    def child(self, service, command=None, name=None):
        """A container of the service, running its own command or this one."""
        program, *arguments = map(self._here, command or self.services[service]["command"])
        start = {"evokebase": [sys.executable, "-m", "evokebase"], "python": [sys.executable]}.get(program, [program])
        environment = operator_environment(**self._environment(service))
        folder = self._family.folder.path
        return Child(self._family, name or service, [*start, *arguments], environment, cwd=folder, grace_s=30)

    def _broker_answers(self):
        try:
            return self.broker.ping()
        except redis.ConnectionError:
            return False

    def up(self):
        for child in (self.postgres, self.redis, self.web, self.worker, self.trainer):
            child.start()


@contextmanager
def compose_up(path):
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no redis-server on PATH")
    folder = DataFolder(path)
    folder.create()
    with guarded_family(folder) as family, running_postgres(family, durable=False) as (postgres, database_url):
        stack = Stack(family, postgres, database_url)
        postgres.restart()
        stack.setup.run()
        try:
            stack.up()
            yield stack
        finally:
            for child in (stack.web, stack.worker, stack.trainer, stack.redis):
                child.kill()
