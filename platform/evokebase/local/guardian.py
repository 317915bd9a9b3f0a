"""Ends what an Evokebase process left behind when it was killed.

Run as a script, this reads one line of JSON for every change in its parent's children. The input ends when the parent
does, however that happens, and the last line says what to clear away.
"""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from typing import Any

import psutil


def birth(pid: int) -> float:
    """Tells a process from a later one with the same id."""
    started: float = psutil.Process(pid).create_time()
    # Linux counts from the boot time, which moves whenever the clock is set.
    return started - psutil.boot_time() if sys.platform == "linux" else started


def recorded(entry: dict[str, Any]) -> psutil.Process:
    """The very process that a record names, or NoSuchProcess."""
    process = psutil.Process(entry["pid"])
    if abs(birth(process.pid) - entry["birth"]) > 0.005:
        raise psutil.NoSuchProcess(process.pid)
    return process


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def family_of(pid: int) -> list[psutil.Process]:
    """A session leader, its descendants (PostgreSQL's leave the session) and its session (orphans stay in it)."""
    members = set()
    with suppress(psutil.Error):
        members.update(psutil.Process(pid).children(recursive=True))
    for other in psutil.pids():
        with suppress(psutil.Error, OSError):
            if os.getsid(other) == pid:
                members.add(psutil.Process(other))
    return sorted(members, key=lambda process: process.pid != pid)


def wait_for(processes: list[psutil.Process], timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    wait_for(processes, 10)


def clear_away(record: dict[str, Any]) -> None:
    for child in reversed(record.get("children", [])):
        with suppress(psutil.Error):
            leader = recorded(child)
            family = family_of(leader.pid)
            if child["signal"] == signal.SIGINT:
                # PostgreSQL frees its shared memory only if it is asked to stop.
                leader.send_signal(signal.SIGINT)
                wait_for([leader], 10)
            kill_all(family)
    for path in record.get("scratch", []):
        with suppress(OSError):
            if os.lstat(path).st_uid == os.geteuid():
                shutil.rmtree(path)


if __name__ == "__main__":
    last = "{}"
    for line in sys.stdin:
        last = line
    clear_away(json.loads(last))
