"""`evokebase serve` or `demo` as an operator runs it, for tests on real processes."""

import http.client
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

from evokebase.local import guardian
from evokebase.local.folder import DataFolder
from evokebase.local.ports import free_port

EVOKEBASE = (sys.executable, "-m", "evokebase")
_SETTINGS = ("DATABASE_URL", "REDIS_URL", "SECRET_KEY", "ALLOWED_HOSTS", "DJANGO_SETTINGS_MODULE", "EVOKEBASE_")


def operator_environment(**variables):
    """The environment without the test session's own settings."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_SETTINGS)} | variables


def evokebase(*arguments, cwd=None, **variables):
    command = [*EVOKEBASE, *map(str, arguments)]
    environment = operator_environment(**variables)
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=180)


def until(condition, timeout_s=120, pause_s=0.05):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(pause_s)
    return result


def survivors(processes):
    return [process for process in processes if guardian.is_alive(process)]


class Supervised:
    def __init__(self, process, data_dir, port, output_path):
        self.process, self.data_dir, self.port, self._output_path = process, data_dir, port, output_path

    @property
    def output(self):
        return self._output_path.read_text()

    @property
    def logins(self):
        return dict(re.findall(r"^  (\S+) +(\S+)$", self.output, re.MULTILINE))

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, name):
        """postgres, valkey, web, worker-quick or worker-training; None while it is down."""
        children = DataFolder(self.data_dir).read("run/children.json")["children"]
        return next((psutil.Process(child["pid"]) for child in children if child["name"] == name), None)

    def status(self, path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status
        except (OSError, http.client.HTTPException):
            return None
        finally:
            connection.close()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(120)


@contextmanager
def supervised(command, data_dir, port=None, program=EVOKEBASE, **variables):
    """Yields once the address is printed."""
    port = port or free_port()
    output_path = data_dir.parent / f"{data_dir.name}.output"
    with output_path.open("w") as output:
        process = subprocess.Popen(
            [*program, command, "--data-dir", str(data_dir), "--port", str(port)],
            env=operator_environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    site = Supervised(process, data_dir, port, output_path)
    try:
        until(lambda: "Ctrl-C stops it" in site.output or process.poll() is not None, 180)
        assert process.poll() is None, site.output
        yield site
    finally:
        site.stop()
