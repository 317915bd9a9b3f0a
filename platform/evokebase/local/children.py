"""Child processes that can be stopped, killed and restarted, and that do not outlive their parent."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

from evokebase.local import LocalError, guardian
from evokebase.local.folder import DataFolder, open_private

RECORD = "run/children.json"
_LOG_LIMIT_BYTES = 20_000_000


class Family:
    """Tells the guardian, and the next start should the guardian be killed too, what there is to clear away."""

    def __init__(self, folder: DataFolder, guardian_input: IO[bytes]) -> None:
        self.folder = folder
        self._guardian_input = guardian_input
        self._children: dict[int, dict[str, Any]] = {}
        self._scratch: list[str] = []

    def add(self, pid: int, name: str, stop_signal: int) -> None:
        with suppress(psutil.NoSuchProcess):
            self._children[pid] = {"name": name, "pid": pid, "birth": guardian.birth(pid), "signal": stop_signal}
        self._publish()

    def remove(self, pid: int) -> None:
        self._children.pop(pid, None)
        self._publish()

    def add_scratch(self, path: Path) -> None:
        self._scratch.append(str(path))
        self._publish()

    def record(self) -> dict[str, Any]:
        return {"children": list(self._children.values()), "scratch": self._scratch}

    def _publish(self) -> None:
        with suppress(BrokenPipeError):
            self._guardian_input.write(json.dumps(self.record()).encode() + b"\n")
        # A full disk must not keep the children from being stopped.
        with suppress(OSError):
            self.folder.write(RECORD, self.record())


@contextmanager
def guarded_family(folder: DataFolder) -> Iterator[Family]:
    """The caller holds the folder's lock, so whatever the folder's record still names is an orphan."""
    guardian.clear_away(folder.read(RECORD))
    with open_private(folder.log("guardian")) as log:
        command = [sys.executable, "-P", guardian.__file__]
        watcher = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0, start_new_session=True
        )
    assert watcher.stdin is not None
    family = Family(folder, watcher.stdin)
    try:
        yield family
    finally:
        guardian.clear_away(family.record())
        (folder.path / RECORD).unlink(missing_ok=True)
        watcher.kill()
        watcher.stdin.close()
        watcher.wait()


@dataclass
class Child:
    """One program in a session of its own, so that Ctrl-C reaches only its parent, which stops things in order."""

    family: Family
    name: str
    command: Sequence[str]
    env: Mapping[str, str] = field(repr=False)
    cwd: Path | None = None
    identity: Mapping[str, Any] = field(default_factory=dict)
    input: bytes = field(default=b"", repr=False)
    stop_signal: int = signal.SIGTERM
    grace_s: float = 5
    before_start: Callable[[], None] = lambda: None
    is_ready: Callable[[int], bool] = lambda pid: True
    _process: subprocess.Popen[bytes] | None = None

    @property
    def log(self) -> Path:
        return self.family.folder.log(self.name)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def exit_status(self) -> int | None:
        return self._process.poll() if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, timeout_s: float = 600) -> None:
        """Return once it is ready, which for a database may be after a long recovery."""
        if self.running:
            return
        self.kill()
        self.before_start()
        if self.log.exists() and self.log.stat().st_size > _LOG_LIMIT_BYTES:
            self.log.replace(self.log.with_suffix(".log.1"))
        with open_private(self.log) as log:
            self._process = process = subprocess.Popen(
                self.command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self.env,
                cwd=self.cwd,
                umask=0o077,
                start_new_session=True,
                **self.identity,
            )
        self.family.add(process.pid, self.name, self.stop_signal)
        assert process.stdin is not None
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(self.input)
        deadline = time.monotonic() + timeout_s
        while not self.is_ready(process.pid):
            if not self.running or time.monotonic() > deadline:
                self.kill()
                raise self.failure("did not start")
            time.sleep(0.02)

    def run(self) -> None:
        """Run to the end, which must be a success."""
        try:
            self.start()
            assert self._process is not None
            if self._process.wait():
                raise self.failure("failed")
        finally:
            self.kill()

    def stop(self) -> None:
        stop_together([self])

    def kill(self) -> None:
        """SIGKILL to it and to all that it started."""
        if process := self._process:
            # The id of a process that has ended may since have gone to a stranger.
            if process.returncode is None or not psutil.pid_exists(process.pid):
                guardian.kill_all(guardian.family_of(process.pid))
            process.wait()
            self._process = None
            self.family.remove(process.pid)

    def restart(self) -> None:
        self.stop()
        self.start()

    def failure(self, what: str) -> LocalError:
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - 4000))
            lines = log.read().decode(errors="replace").splitlines()[-12:]
        return LocalError("\n  ".join([f"{self.name} {what}. The end of {self.log}:", *lines]))


def stop_together(children: Sequence[Child]) -> None:
    """Ask each to stop, and kill whatever is left of it after its grace period."""
    asked_at = time.monotonic()
    families = [(child, guardian.family_of(child.pid)) for child in children if child.pid and child.running]
    for child, members in families:
        with suppress(psutil.Error, IndexError):
            members[0].send_signal(child.stop_signal)
    for child, members in families:
        guardian.wait_for(members[:1], asked_at + child.grace_s - time.monotonic())
        guardian.kill_all(members)
    for child in children:
        child.kill()
