"""Real services for the platform's tests: PostgreSQL, Redis, a worker and a browser."""

import os
import shutil
import sys
from urllib.parse import urlsplit

import environ
import pytest
from django.conf import settings as django_settings
from django.db import connection

from evokebase.local.children import Child
from evokebase.local.services import running_services
from evokebase_analysis import engines
from tests.support import browsing, factories


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    with running_services(tmp_path_factory.mktemp("services"), durable=False) as running:
        yield running


@pytest.fixture(scope="session")
def django_db_modify_db_settings(services, worker_id):
    database = django_settings.DATABASES["default"]
    parsed = environ.Env.db_url_config(services.database_url)
    database.update({name: parsed[name] for name in ("NAME", "USER", "PASSWORD", "HOST", "PORT")})
    database["TEST"]["NAME"] = f"test_evokebase_{worker_id}"
    django_settings.REDIS_URL = services.redis_url


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    # Tests that commit are cleared away with TRUNCATE, which the audit trail refuses.
    with django_db_blocker.unblock(), connection.cursor() as cursor:
        cursor.execute("ALTER TABLE accounts_auditevent DISABLE TRIGGER guard_table")


@pytest.fixture
def centre(db):
    return factories.centre("a")


@pytest.fixture
def toy_engine(monkeypatch):
    """Registers a fourth, tiny engine as "toy", in this process."""
    monkeypatch.setitem(engines.PACKAGES, "toy", "tests.support.toy")
    return engines.get_engine("toy")


@pytest.fixture
def process_environment(services, transactional_db):
    """For a child process that works on this test's database."""
    url = urlsplit(services.database_url)._replace(path=connection.settings_dict["NAME"]).geturl()
    return {
        **os.environ,
        "DATABASE_URL": url,
        "REDIS_URL": services.redis_url,
        "DJANGO_SETTINGS_MODULE": "evokebase.settings",
        "EVOKEBASE_HTTPS": "false",
    }


@pytest.fixture
def worker(services, process_environment):
    """A real Celery worker of two processes on both queues."""
    command = [sys.executable, "-m", "evokebase", "worker", "--concurrency", "2"]
    child = Child(services.family, "worker", command, process_environment)
    child.start()
    yield child
    child.kill()


@pytest.fixture(scope="module")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    # Playwright runs an event loop in this thread, which Django mistakes for asynchronous code.
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium, live_server, transactional_db):
    """`page = browse(user)` is a signed-in Playwright page. The test fails if any console is not clean."""
    sessions = browsing.Sessions(chromium, live_server.url)
    yield sessions.open
    sessions.close()
    assert sessions.complaints == []


def pytest_collection_modifyitems(items):
    for item in items:
        for fixture, marker in (("chromium", pytest.mark.browser), ("worker", pytest.mark.processes)):
            if fixture in getattr(item, "fixturenames", ()):
                item.add_marker(marker)
