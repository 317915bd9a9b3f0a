"""Pages and API lists at the MEP paper's size and at ten times it, and twenty users during a training run.

Each size has its own database and its own `evokebase web` on loopback. Requests alternate between the two, so that
whatever else the machine does slows both alike. load_data.py says how the simulated registry is built.
"""

import argparse
import http.client
import math
import os
import secrets
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import common  # noqa: F401
import psutil

from evokebase.local.children import Child
from evokebase.local.instance import django_ready
from evokebase.local.ports import LOOPBACK, free_port
from evokebase.local.services import Services, running_services

sys.path.append(str(Path(__file__).resolve().parents[1]))

LIMIT_MS, MOST_GROWTH, USERS = 200, 1.5, 20
PEER = "peer: the account page"
LISTS = "patients visits edss recordings sweeps assessments estimates imports jobs cohorts runs models"
EVOKEBASE = (sys.executable, "-m", "evokebase")


def targets() -> dict[str, list[str]]:
    """What is held to the limits, with the addresses that are asked for in turn."""
    from evokebase.registry.models import Patient, Visit

    def pages(rows) -> list[str]:
        return [row.get_absolute_url() for row in rows.distinct().order_by("pk")[:200]]

    dashboards = {key: pages(Patient.objects.filter(assessments__engine=key)) for key in ("mep", "nwr", "eeg")}
    return {
        PEER: ["/account/"],
        "patient list": ["/patients/"],
        "  searched": ["/patients/?q=ms-00", "/patients/?q=rrms"],
        "  filtered": ["/patients/?engine=mep&sex=female", "/patients/?engine=nwr&centre=a"],
        "  flagged only": ["/patients/?state=flagged"],
        "  no recording yet": ["/patients/?state=empty"],
        "  by latest visit": ["/patients/?order=visit"],
        "  last page": ["/patients/?page=999"],
        **{f"{key.upper()} patient with figures": addresses for key, addresses in dashboards.items()},
        "MEP visit with sweeps": pages(Visit.objects.filter(assessments__engine="mep")),
        **{f"API {name}/": [f"/api/v1/{name}/"] for name in LISTS.split()},
        "API estimates/, current": ["/api/v1/estimates/?current=true"],
    }


# These count or search over everything that the user may see.
OTHERS = {
    "home": ["/"],
    "home, its overview": ["/overview/"],
    "data quality": ["/quality/"],
    "jobs": ["/jobs/"],
    "audit trail": ["/audit/"],
    "  searched": ["/audit/?q=rrms", "/audit/?who=user-3"],
    "  searched in vain": ["/audit/?q=nowhere"],
}


def sign_in(number: int) -> dict[str, dict[str, str]]:
    """The headers of a user with every role at every centre, for pages and for the API."""
    from django.test import Client

    from evokebase.accounts.access import Role
    from evokebase.accounts.models import Centre, User
    from evokebase.accounts.tokens import issue_token
    from tests.support import factories

    User.objects.create_user(f"user-{number}")
    for role in Role.values:
        user = factories.user(role, *Centre.objects.all(), name=f"user-{number}")
    client = Client()
    client.force_login(user)
    cookie = f"sessionid={client.cookies['sessionid'].value}"
    return {"pages": {"Cookie": cookie}, "api": {"Authorization": f"Token {issue_token(user, 'load')}"}}


@dataclass
class Site:
    web: Child
    port: int
    database: str

    def get(self, address: str, user: dict[str, dict[str, str]]) -> tuple[int, float]:
        """The status, and the milliseconds until the last byte."""
        start = time.perf_counter()
        with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=120)) as connection:
            connection.request("GET", address, headers=user["api" if address.startswith("/api/") else "pages"])
            answer = connection.getresponse()
            answer.read()
        return answer.status, 1000 * (time.perf_counter() - start)

    def cpu_ms(self) -> Counter[int]:
        """By process: the web server's, and its database's backends."""
        from load_data import sql

        backends = sql("SELECT pid FROM pg_stat_activity WHERE datname = %s AND pid <> pg_backend_pid()", self.database)
        processes = [*psutil.Process(self.web.pid).children(), *(psutil.Process(pid) for (pid,) in backends)]
        return Counter({process.pid: 1000 * sum(process.cpu_times()[:2]) for process in processes})


@contextmanager
def running(services: Services, database: str, *arguments: str) -> Iterator[Child]:
    url = urlsplit(services.database_url)._replace(path=database).geturl()
    name = f"{arguments[0]}-{database}"
    child = Child(services.family, name, [*EVOKEBASE, *arguments], {**os.environ, "DATABASE_URL": url})
    child.start()
    try:
        yield child
    finally:
        child.kill()


@contextmanager
def served(services: Services, database: str) -> Iterator[Site]:
    from tests.support.supervised import until

    port = free_port()
    with running(services, database, "web", "--port", str(port)) as web:
        until(lambda: "Booting worker" in web.log.read_text() or not web.running)
        yield Site(web, port, database)


def percentile_95(times_ms: list[float]) -> float:
    return sorted(times_ms)[math.ceil(0.95 * len(times_ms)) - 1]


def one_user(sites: list[Site], user: dict, addresses: list[str], requests: int) -> list[tuple[float, float, float]]:
    """For each site: the median, the 95th percentile, and the server's mean CPU time, in ms."""
    for site in sites * 4:  # Each process compiles a template on its first use.
        site.get(addresses[0], user)
    times_ms: list[list[float]] = [[] for _ in sites]
    before = [site.cpu_ms() for site in sites]
    for turn in range(requests):
        for site, own in zip(sites, times_ms, strict=True):
            address = addresses[turn * 7 % len(addresses)]
            status, elapsed_ms = site.get(address, user)
            assert status == 200, f"{address} gave {status}:\n{site.web.log.read_text()[-3000:]}"
            own.append(elapsed_ms)
    cpu_ms = [(site.cpu_ms() - spent).total() / requests for site, spent in zip(sites, before, strict=True)]
    return [(statistics.median(own), percentile_95(own), cpu) for own, cpu in zip(times_ms, cpu_ms, strict=True)]


def table(sites: list[Site], user: dict, pages: dict[str, list[str]], requests: int, held: bool) -> list[str]:
    """Prints a row for each page, and returns those that miss a limit."""
    print(f"\n{f'{requests} requests each; ms':28}{'median':>14}{'p95':>14}{'server CPU':>14}  p95 grows  p95 / peer's")
    print(" " * 28 + f"{'1x':>7}{'10x':>7}" * 3)
    missed, peer_ms = [], math.nan
    for name, addresses in pages.items():
        small, large = one_user(sites, user, addresses, requests)
        peer_ms = large[1] if name == PEER else peer_ms
        growth = large[1] / small[1]
        misses = held and (max(small[1], large[1]) >= LIMIT_MS or growth > MOST_GROWTH)
        missed += [name.strip()] * misses
        cells = "".join(f"{a:7.0f}{b:7.0f}" for a, b in zip(small, large, strict=True))
        print(f"{name:28}{cells}{growth:11.2f}{large[1] / peer_ms:14.1f}{'  MISSED' * misses}", flush=True)
    return missed


def many_users(services: Services, site: Site, users: list[dict], pages: dict[str, list[str]]) -> list[str]:
    """Each user asks for every page once, without a pause, while a real worker trains."""
    from load_data import originals

    from evokebase.jobs.models import Job
    from evokebase.modelling import cohorts, runs
    from tests.support import factories, modelling

    def browse(number: int) -> list[tuple[int, float]]:
        addresses = [own[number % len(own)] for own in pages.values()]
        return [site.get(address, users[number]) for address in addresses[number:] + addresses[:number]]

    analyst = modelling.analyst()
    cohort = cohorts.create_cohort(analyst, "mep", originals())
    run = runs.start_run(analyst, cohort, preset="paper", settings={"splits": 50})
    with running(services, site.database, "worker", "--queue", "training"):
        factories.wait_until(Job.objects.filter(kind=runs.STEP, state="running").exists, 300)
        start = time.perf_counter()
        with ThreadPoolExecutor(len(users)) as pool:
            answers = [answer for own in pool.map(browse, range(len(users))) for answer in own]
        elapsed_s = time.perf_counter() - start
        run.refresh_from_db()
        training = run.state == "running" and not Job.objects.filter(state="failed").exists()
    errors, times_ms = sum(status != 200 for status, _ in answers), [ms for _, ms in answers]
    print(
        f"\n{len(users)} users at once at 10x: {len(answers)} requests, {errors} errors, "
        f"{len(answers) / elapsed_s:.0f} a second, median {statistics.median(times_ms):.0f} ms, "
        f"p95 {percentile_95(times_ms):.0f} ms. The run: {run.state}, {runs.progress_of(run).done} steps done."
    )
    return [] if training and not errors else [f"{len(users)} users during a training run"]


def build() -> list[dict]:
    """Leaves the paper's size in the database `paper`, and ten times it in `evokebase`."""
    import load_data

    from evokebase.local.setup import migrate

    migrate()
    for cost in load_data.store_originals():
        tables = ", ".join(f"{name} {size / 1000:,.1f}" for name, size in cost.bytes_by_table.items() if size >= 50)
        print(f"{cost.what}: {cost.cpu_s:.3f} CPU s, {sum(cost.bytes_by_table.values()) / 1000:,.0f} kB\n  {tables}")
    users = [sign_in(number) for number in range(USERS)]
    for times in (1, 10):
        load_data.grow(times)
        print(f"{times}x: {load_data.describe()}", flush=True)
        if times == 1:
            load_data.sql("CREATE DATABASE paper TEMPLATE evokebase")
    return users


def measure(services: Services, users: list[dict], requests: int) -> list[str]:
    pages = targets()
    with served(services, "paper") as small, served(services, "evokebase") as large:
        missed = table([small, large], users[0], pages, requests, held=True)
        table([small, large], users[0], {PEER: pages[PEER], **OTHERS}, max(requests // 4, 1), held=False)
        return missed + many_users(services, large, users, pages)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=40, help="for each page and size (default: 40)")
    requests = parser.parse_args().requests
    with tempfile.TemporaryDirectory() as folder, running_services(folder, durable=False, external=False) as services:
        settings = {"SECRET_KEY": secrets.token_urlsafe(50), "EVOKEBASE_HTTPS": "false"}
        with django_ready(services.environment | settings):
            missed = measure(services, build(), requests)
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery limit is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
