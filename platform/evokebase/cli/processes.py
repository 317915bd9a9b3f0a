"""The entry commands that `serve` and the containers share. They take their settings from the environment."""

import argparse
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from evokebase.cli.options import Subparsers, add_command, add_port, count
from evokebase.local import QUEUES, LocalError

_TRAINING_NICENESS = 5


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "setup", "migrate DATABASE_URL's database and set up the first administrator")
    parser.set_defaults(func=setup)

    parser = add_command(subparsers, "web", "run the web server alone")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    add_port(parser)
    parser.add_argument("--processes", type=count, metavar="N", help="of 8 threads each (default: one a core, 2 to 4)")
    parser.set_defaults(func=web)

    parser = add_command(subparsers, "worker", "run one worker alone")
    parser.add_argument("--queue", choices=QUEUES, action="append", help="take only this queue (default: both)")
    parser.add_argument("--concurrency", type=count, metavar="N", help="jobs at once (default: one a core, 2 to 8)")
    parser.set_defaults(func=worker)


def _prepare(*required: str) -> None:
    from evokebase.local.instance import configure

    if missing := [name for name in required if not os.environ.get(name)]:
        raise LocalError(f"Set {', '.join(missing)}, or use `evokebase serve`, which needs no settings.")
    # Work is spread over processes, and OpenMP's threads do not survive a fork.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[name] = "1"
    configure({})


def _one_a_core(at_most: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(2, min(cores, at_most))


def setup(args: argparse.Namespace) -> None:
    from evokebase.local.instance import django_ready

    _prepare("DATABASE_URL")
    with django_ready({}):
        from evokebase.local.setup import administrator_notice, migrate

        migrate()
        print("The database is up to date.", *administrator_notice(), sep="\n")


def web(args: argparse.Namespace) -> None:
    from gunicorn.app.base import BaseApplication

    _prepare("DATABASE_URL", "REDIS_URL", "SECRET_KEY")
    settings = {
        "bind": f"[{args.host}]:{args.port}" if ":" in args.host else f"{args.host}:{args.port}",
        "workers": args.processes or _one_a_core(4),
        # With threads, the time-out watches the process and not a request, so a long upload is not cut off.
        "worker_class": "gthread",
        "threads": 8,
        "timeout": 120,
        "graceful_timeout": 20,
        # At the default of 2 s, a script that polls every 2 s meets a connection just as it closes.
        "keepalive": 75,
        "preload_app": True,
        "limit_request_line": 8190,
        "control_socket_disable": True,
    }

    class Server(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name in settings.keys() & self.cfg.settings.keys():
                self.cfg.set(name, settings[name])

        def load(self) -> Any:
            from django.urls import reverse

            from evokebase.wsgi import application

            reverse("healthz")  # Imports every view once, before the fork.
            # Or each full collection walks all that was imported, and stalls a request for a fifth of a second.
            gc.collect()
            gc.freeze()
            return application

    Server().run()


def worker(args: argparse.Namespace) -> None:
    _prepare("DATABASE_URL", "REDIS_URL", "SECRET_KEY")
    import django

    from evokebase.celery import app

    django.setup()
    queues = args.queue or QUEUES
    if set(queues) == {"training"}:
        _give_way()
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--queues={','.join(queues)}",
            f"--hostname={'-'.join(queues)}-{os.getpid()}@%h",
            f"--concurrency={args.concurrency or _one_a_core(8)}",
            "--pool=prefork",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )


def _give_way() -> None:
    """Let pages and uploads go before training."""
    os.nice(_TRAINING_NICENESS)
    if sys.platform == "linux" and os.getsid(0) == os.getpid():
        # Linux may share the processor between sessions first, and a session has its own niceness: sched(7).
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_TRAINING_NICENESS))
