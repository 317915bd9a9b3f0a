"""The Compose file's commands against separate servers, and every fault that they must survive.

The tests share one installation, and each leaves it whole.
"""

import json
import re
import signal
import zipfile
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

from evokebase.jobs.runner import LOST, MAX_ATTEMPTS
from evokebase.local.folder import DataFolder
from evokebase.local.instance import running_instance
from tests.support.compose import HOST, ROOT, SECRETS, compose_up, services_with
from tests.support.installation import Installation, process_at
from tests.support.supervised import evokebase, supervised, survivors, until

pytestmark = pytest.mark.processes

FIRST_USER = """
from evokebase.accounts.models import Centre, Membership, User
from evokebase.accounts.tokens import issue_token
user, centre = User.objects.create_user("owner"), Centre.objects.create(code="a", name="A")
for role in ("coordinator", "analyst"):
    Membership.objects.create(user=user, centre=centre, role=role)
print(issue_token(user, "test"))
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with compose_up(tmp_path_factory.mktemp("compose")) as running:
        yield running


@pytest.fixture(scope="module")
def _site(stack):
    token = evokebase("manage", "shell", "--no-imports", "-c", FIRST_USER, **stack.environment).stdout.strip()
    as_the_proxy = {"Host": HOST, "X-Forwarded-Proto": "https", "X-Forwarded-For": "127.0.0.1"}
    site = Installation(stack.port, stack.environment["DATABASE_URL"], token, **as_the_proxy)
    site.fit_gate()
    return site


@pytest.fixture
def site(stack, _site):
    stack.up()
    _site.until_healthy()
    return _site


@pytest.fixture(scope="module")
def undisturbed(_site):
    """A frozen cohort, and what a run on it gives when nothing goes wrong."""
    _site.until_healthy()
    upload = _site.upload(48)
    _site.until_idle()
    _site.assert_stored_once(upload)
    cohort = _site.api("POST", "cohorts/", json={"engine": "nwr"})["id"]
    run = _site.train(cohort)
    _site.until_idle()
    outcome = _site.outcome(run)
    assert (outcome["state"], outcome["models"], len(outcome["predictions"])) == ("done", 1, 48)
    return SimpleNamespace(cohort=cohort, outcome=outcome)


def assert_finished(site, upload, run, undisturbed):
    site.until_idle()
    site.assert_stored_once(upload)
    assert site.outcome(run) == undisturbed.outcome


def attempts(site, held):
    return [site.api("GET", f"jobs/{job[0]}/")["attempts"] for job in held.values()]


@pytest.mark.parametrize("name", SECRETS)
def test_no_secret_has_a_default(name):
    with pytest.raises(KeyError, match=name):
        services_with({other: "x" for other in (*SECRETS, "SITE_HOST") if other != name})


def test_the_image_runs_the_site_and_not_as_root(stack):
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text()
    assert json.loads(re.findall(r"^CMD (.*)", dockerfile, re.MULTILINE)[-1]) == stack.services["web"]["command"]
    assert int(re.findall(r"^USER (\d+)", dockerfile.split("FROM")[-1], re.MULTILINE)[-1]) > 0


def test_djangos_deployment_check_is_clean(stack):
    result = evokebase("manage", "check", "--deploy", "--fail-level", "DEBUG", **stack.environment)
    assert (result.returncode, result.stdout) == (0, "System check identified no issues (0 silenced).\n"), result.stderr


def test_the_site_is_healthy_and_speaks_only_https(stack, site):
    assert re.search(r"^  admin +\S{12,}$", stack.setup.log.read_text(), re.MULTILINE)
    stack.child("web", stack.services["web"]["healthcheck"]["test"][1:], "health").run()
    page = site.request("GET", "/accounts/login/")
    assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
    assert "Secure" in page.headers["Set-Cookie"]
    plain = Installation(stack.port, "", "", Host=HOST).request("GET", "/", allow_redirects=False)
    assert plain.headers["Location"] == f"https://{HOST}/"


def test_a_killed_child_loses_and_doubles_nothing(stack, site, undisturbed):
    with site.in_the_middle(undisturbed.cohort) as (upload, run, held):
        for kind, worker in (("import", stack.worker), ("train", stack.trainer)):
            process_at(held[kind][2], worker.pid).kill()
        # The gate is still closed, so PostgreSQL had to notice the deaths in the middle of a query.
        for kind, job in held.items():
            site.at_gate(kind, after=job)
    assert_finished(site, upload, run, undisturbed)
    assert attempts(site, held) == [2, 2]


def test_a_killed_worker_loses_and_doubles_nothing(stack, site, undisturbed):
    with site.in_the_middle(undisturbed.cohort) as (upload, run, held):
        workers = [psutil.Process(worker.pid) for worker in (stack.worker, stack.trainer)]
        children = [child for worker in workers for child in worker.children()]
        for worker in workers:
            worker.kill()
        until(lambda: not (survivors(children) or stack.worker.running or stack.trainer.running))
    stack.up()
    assert_finished(site, upload, run, undisturbed)
    assert attempts(site, held) == [2, 2]


def test_one_trainer_and_two_give_identical_results(stack, site, undisturbed, request):
    stack.trainer.kill()
    command = [*stack.services["trainer"]["command"], "--concurrency", "1"]
    first, second = (stack.child("trainer", command, name) for name in ("first", "second"))
    request.addfinalizer(lambda: (first.kill(), second.kill()))
    first.start()
    alone = site.train(undisturbed.cohort)
    site.until_idle()
    second.start()
    with site.gate_closed("train"):
        shared = site.train(undisturbed.cohort)
        site.at_gate("train")
        site.until(lambda: site.value("SELECT count(*) FROM jobs_job WHERE kind = 'train' AND state = 'running'") == 2)
    site.until_idle()
    assert site.outcome(alone) == site.outcome(shared) == undisturbed.outcome


def test_a_clean_stop_costs_a_job_no_attempt(stack, site, undisturbed):
    with site.in_the_middle(undisturbed.cohort) as (upload, run, held):
        for worker in (stack.worker, stack.trainer):
            psutil.Process(worker.pid).terminate()
        site.until(lambda: not site.sql("SELECT FROM jobs_job WHERE state = 'running'"))
        stack.worker.kill()  # As when its period of grace is over.
    until(lambda: not stack.trainer.running)
    assert stack.trainer.exit_status == 0
    stack.up()
    assert_finished(site, upload, run, undisturbed)
    assert attempts(site, held) == [1, 1]


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_postgresql_may_restart(stack, site, undisturbed, how):
    workers = stack.worker.pid, stack.trainer.pid
    with site.in_the_middle(undisturbed.cohort) as (upload, run, held):
        getattr(stack.postgres, how)()
        try:
            assert site.health()["database"] is False
            assert site.request("GET", "/api/v1/patients/").status_code == 503
        finally:
            stack.postgres.start()
    assert_finished(site, upload, run, undisturbed)
    assert attempts(site, held) == [2, 2]
    assert (stack.worker.pid, stack.trainer.pid) == workers


@pytest.mark.parametrize("how", ["flush", "restart"])
def test_redis_may_lose_everything(stack, site, undisturbed, how):
    with site.in_the_middle(undisturbed.cohort) as (upload, run, _):
        # With both of the worker's processes held, the message about a third upload stays in Redis.
        second = site.upload()
        site.until(lambda: site.value("SELECT count(*) FROM jobs_job WHERE kind = 'import' AND state = 'running'") > 1)
        third = site.upload()
        if how == "flush":
            stack.broker.flushall()
        else:
            stack.redis.kill()
            stack.redis.start()
    assert_finished(site, upload, run, undisturbed)
    site.assert_stored_once(second)
    site.assert_stored_once(third)


@pytest.mark.parametrize("how", ["is down", "hangs"])
def test_an_upload_without_the_broker_is_accepted_and_analysed_later(stack, site, how):
    server = psutil.Process(stack.redis.pid)
    stack.redis.kill() if how == "is down" else server.suspend()
    try:
        upload = site.upload()
        assert site.health() == {"database": True, "broker": False, "worker": False}
    finally:
        stack.redis.start() if how == "is down" else server.resume()
    site.until_idle()
    site.assert_stored_once(upload)


def test_a_task_that_is_delivered_twice_is_done_once(stack, site, undisturbed):
    with site.in_the_middle(undisturbed.cohort) as (upload, run, held):
        # The very messages that the held jobs came by, as Redis hands them out again after its visibility time-out.
        copies = [(queue, json.dumps(message)) for message, _, queue in map(json.loads, stack.broker.hvals("unacked"))]
        assert {queue for queue, _ in copies} == {"quick", "training"}
        for queue, message in copies:
            stack.broker.lpush(queue, message)
        site.until(lambda: not stack.broker.llen("quick"))
    assert_finished(site, upload, run, undisturbed)
    for queue, message in copies:
        stack.broker.lpush(queue, message)
    site.until(lambda: not stack.broker.exists("quick", "training"))
    assert_finished(site, upload, run, undisturbed)
    assert attempts(site, held) == [1, 1]


def test_a_job_whose_process_always_dies_ends_as_failed_with_its_reason(stack, site):
    with site.gate_closed("import"):
        upload, job = site.upload(), None
        for attempt in range(1, MAX_ATTEMPTS + 1):
            job = site.at_gate("import", after=job)
            assert job[1] == attempt
            process_at(job[2], stack.worker.pid).kill()
        site.until_idle()
    reason = f"Gave up after {MAX_ATTEMPTS} attempts. {LOST}"
    assert site.sql("SELECT state, error FROM jobs_job WHERE id = %s", job[0]) == [("failed", reason)]
    assert site.sql("SELECT state, notice FROM imports_import WHERE id = %s", upload["id"]) == [("failed", reason)]
    assert (site.stored(upload), site.sql("SELECT FROM imports_piece")) == ((0, 0, 0, 0), [])


def test_an_upload_is_analysed_while_a_run_holds_every_trainer(site, undisturbed):
    with site.gate_closed("train"):
        run = site.train(undisturbed.cohort)
        site.at_gate("train")
        upload = site.upload()
        site.until_idle(["quick"])
        site.assert_stored_once(upload)
        assert site.api("GET", f"runs/{run['id']}/")["state"] == "running"
    assert_finished(site, upload, run, undisturbed)


def test_workers_tell_the_planner_of_a_bulk_write(site):
    """The test servers run no autovacuum."""
    site.sql("CREATE TABLE bulk AS SELECT generate_series(1, 3000)")
    site.until(lambda: site.value("SELECT reltuples FROM pg_class WHERE relname = 'bulk'") == 3000)
    site.sql("DROP TABLE bulk")


def test_a_backup_taken_at_work_goes_on_under_serve_which_may_be_killed(stack, site, undisturbed, tmp_path):
    backup, data_dir = tmp_path / "backup.zip", tmp_path / "restored"
    with site.in_the_middle(undisturbed.cohort, "Jane Planted.zip") as (open_upload, run, held):
        assert evokebase("backup", backup, **stack.environment).stdout.startswith(f"Saved {backup}")
    assert_finished(site, open_upload, run, undisturbed)
    with zipfile.ZipFile(backup) as saved:
        assert not any(b"Planted" in saved.read(name) for name in saved.namelist())
    restored = evokebase("restore", backup, "--data-dir", data_dir)
    assert restored.returncode == 0, restored.stderr

    def reached(served):
        database_url = running_instance(DataFolder(data_dir))["environment"]["DATABASE_URL"]
        return Installation(served.port, database_url, site.token)

    with supervised("serve", data_dir) as served:
        copy = reached(served)
        copy.until_idle()
        assert copy.outcome(run) == undisturbed.outcome
        assert "Upload them again" in copy.api("GET", f"imports/{open_upload['id']}/")["notice"]
        assert copy.stored(open_upload) == (0, 0, 0, 0)

        copy.fit_gate()
        gate = ExitStack()
        upload, run, held = gate.enter_context(copy.in_the_middle(undisturbed.cohort))
        descendants = served.descendants()
        served.stop(signal.SIGKILL)
    with supervised("serve", data_dir, served.port) as served:
        assert not survivors(descendants)
        copy.database_url = reached(served).database_url
        gate.close()
        assert_finished(copy, upload, run, undisturbed)
        assert attempts(copy, held) == [2, 2]
