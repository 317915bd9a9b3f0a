"""`demo` and `serve`: every process of the platform under one parent."""

import http.client
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import NoReturn

from evokebase.local import QUEUES, LocalError, guardian, instance
from evokebase.local.children import RECORD, Child, stop_together
from evokebase.local.folder import DataFolder
from evokebase.local.ports import LOOPBACK, require_free
from evokebase.local.services import Services, running_services

DEMO_DATA = "evokebase.local.demo_data"
_STEADY_S = 60
_LONGEST_PAUSE_S = 30
_ONE_OFF_TRIES = 4


class _Stop(KeyboardInterrupt):
    """Of this kind so that no `except Exception` swallows it, and psycopg cancels its query."""


def say(*lines: str) -> None:
    # The terminal may have gone; the children must be looked after all the same.
    with suppress(OSError):
        print(*lines, sep="\n", flush=True)


def supervise(folder: DataFolder, port: int, *, demo: bool) -> None:
    if running := instance.running_instance(folder):
        doing = f"serving {running['address']}" if running["address"] else "running a command"
        raise LocalError(f"Evokebase is already using {folder.path}: process {running['pid']} is {doing}.")
    try:
        with _stopped_by_signals():
            _require_port(folder, port)
            say(f"Starting Evokebase in {folder.path}")
            with running_services(folder.path) as services:
                _serve(services, port, demo)
    except _Stop:
        say("Stopped. The data is kept.")


def _require_port(folder: DataFolder, port: int) -> None:
    if folder.read(RECORD):
        # The web server of a start that was killed may still hold the port.
        with folder.lock("services"):
            guardian.clear_away(folder.read(RECORD))
    require_free(port)


@contextmanager
def _stopped_by_signals() -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)

    def stop(*_: object) -> None:
        # A second signal must not interrupt the clearing up.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        say("", "Stopping…")
        raise _Stop

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _serve(services: Services, port: int, demo: bool) -> NoReturn:
    folder = services.family.folder
    address = f"http://{LOOPBACK}:{port}/"
    environment = instance.environment_for(services)

    def python(name: str, *arguments: str) -> Child:
        command = [sys.executable, "-P", "-m", *arguments]
        return Child(services.family, name, command, {**os.environ, **environment}, grace_s=3)

    with instance.django_ready(environment):
        from evokebase.local import setup

        setup.migrate()

    application = [
        python("web", "evokebase", "web", "--port", str(port)),
        *(python(f"worker-{queue}", "evokebase", "worker", "--queue", queue) for queue in QUEUES),
    ]
    loader = python("demo-data", DEMO_DATA) if demo and find_spec(DEMO_DATA) else None
    try:
        for child in application:
            child.start()
        with instance.django_ready(environment):
            logins = _demo_logins(folder) if demo else []
        with instance.published(folder, environment, address):
            _wait_for_site(port, application)
            if not demo:
                with instance.django_ready(environment):
                    logins = setup.administrator_notice()
            say("", f"Evokebase is at {address}", *logins, "", f"Logs are in {folder.path / 'logs'}. Ctrl-C stops it.")
            watched = [_Watched(child) for child in (services.postgres, services.redis, *application) if child]
            if loader:
                loader.start()
                watched.append(_Watched(loader, one_off=True))
            while True:
                watched = [each for each in watched if each.tend()]
                time.sleep(0.25)
    finally:
        stop_together([*application, loader] if loader else application)


def _demo_logins(folder: DataFolder) -> list[str]:
    from evokebase.local.demo import USERS, ensure_accounts

    passwords = {name: folder.secret(f"demo user {name}", n_bytes=8) for name in USERS}
    ensure_accounts(passwords)
    return [
        "",
        *(f"  {name:<15}{password}" for name, password in passwords.items()),
        "",
        "Every patient is simulated. On a first start, they and their models appear over the next few minutes.",
    ]


def _health(port: int) -> tuple[int, str] | None:
    connection = http.client.HTTPConnection(LOOPBACK, port, timeout=10)
    try:
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return response.status, response.read(200).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        return None
    finally:
        connection.close()


def _wait_for_site(port: int, application: list[Child], patience_s: float = 90) -> None:
    deadline = time.monotonic() + patience_s
    while True:
        answer = _health(port)
        for child in application:
            if not child.running:
                raise child.failure("did not start")
        if answer and answer[0] == 200:
            return
        if answer and answer[0] != 503:
            raise application[0].failure(f"answers with status {answer[0]}")
        if time.monotonic() > deadline:
            if answer is None:
                raise application[0].failure("does not answer")
            say(f"Not every service answers yet, so uploads may have to wait: {answer[1]}")
            return
        time.sleep(0.2)


@dataclass
class _Watched:
    """Restarts a child that ends, with a growing pause if it keeps doing so."""

    child: Child
    one_off: bool = False
    failures: int = 0
    started_at: float = 0
    restart_at: float | None = None

    def tend(self) -> bool:
        """False once there is nothing more to do for it."""
        child, now = self.child, time.monotonic()
        if child.running:
            return True
        if self.restart_at is None:
            status = child.exit_status
            child.kill()
            if self.one_off and status == 0:
                say("The simulated cohort is loaded.")
                return False
            self.failures = self.failures + 1 if self.one_off or now - self.started_at < _STEADY_S else 1
            if self.one_off and self.failures >= _ONE_OFF_TRIES:
                say(str(child.failure("keeps failing, and is left until the next start")))
                return False
            say(f"{child.name} has stopped and will be restarted. See {child.log}")
            self.restart_at = now + min(2 ** (self.failures - 1) - 1, _LONGEST_PAUSE_S)
        if now >= self.restart_at:
            self.restart_at, self.started_at = None, now
            try:
                child.start()
            except (LocalError, OSError) as error:
                say(str(error))
        return True
