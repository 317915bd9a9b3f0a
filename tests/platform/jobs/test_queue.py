import datetime as dt
import threading

import pytest
from django.db import connection, transaction
from django.utils import timezone

from evokebase.jobs import broker, queue, runner, statistics, tasks
from evokebase.jobs.models import Job
from evokebase_analysis.errors import InputError
from tests.support import factories as make


@pytest.fixture
def declare(db, monkeypatch):
    def declare(run, **options):
        monkeypatch.setitem(queue.KINDS, "trial", None)
        return queue.job("trial", "Trial", **options)(run)

    return declare


def elsewhere(function):
    """Call it on another database connection, as another worker would."""
    results = []

    def call():
        results.append(function())
        connection.close()

    thread = threading.Thread(target=call)
    thread.start()
    thread.join()
    return results[0]


def test_urgent_jobs_go_first_and_a_waiting_key_is_queued_once(declare):
    order = []
    kind = declare(lambda context: order.append(context.key))
    kind.enqueue_many([1, 2, 3], priority=queue.BULK)
    kind.enqueue(3, priority=queue.URGENT)
    make.run_jobs()
    assert order == ["3", "1", "2"]


def test_a_refusal_fails_at_once_with_its_message(declare):
    def refuse(context):
        raise InputError("No samples", file="a.csv")

    told = []
    job = declare(refuse, on_failure=lambda row: told.append(row.error)).enqueue()
    make.run_jobs(allow_failure=True)
    job.refresh_from_db()
    assert (job.state, job.attempts, job.error, told) == ("failed", 1, "a.csv: No samples", ["a.csv: No samples"])


def test_a_job_that_always_crashes_ends_as_failed_with_its_reason(declare):
    job = declare(lambda context: 1 / 0).enqueue()
    for _ in range(runner.MAX_ATTEMPTS):
        Job.objects.update(due_at=timezone.now() - dt.timedelta(hours=1))
        make.run_jobs(allow_failure=True)
    job.refresh_from_db()
    assert (job.state, job.attempts) == ("failed", runner.MAX_ATTEMPTS)
    assert "ZeroDivisionError" in job.error


def test_a_cancelled_job_stops_at_its_next_report(declare, transactional_db):
    reached = []

    def run(context):
        queue.cancel(Job.objects.all())
        context.progress(0.5)
        reached.append("the end")

    declare(run).enqueue()
    make.run_jobs()
    assert (reached, Job.objects.get().state) == ([], "cancelled")


def test_progress_shows_from_inside_a_transaction(declare, transactional_db):
    seen = []

    def run(context):
        with transaction.atomic():
            context.progress(0.25, "Storing")
            seen.append(elsewhere(lambda: Job.objects.values_list("progress", "message").get()))

    declare(run).enqueue()
    make.run_jobs()
    assert seen == [(0.25, "Storing")]


def test_a_running_job_is_neither_swept_up_nor_joined_by_its_twin(declare, transactional_db):
    kind = declare(lambda context: None)
    kind.enqueue(7)
    claimed = runner.claim(broker.QUICK)
    kind.enqueue(7)
    elsewhere(runner.recover_lost)
    assert elsewhere(lambda: runner.claim(broker.QUICK)) is None
    assert Job.objects.get(pk=claimed.pk).state == "running"
    runner.run(claimed)
    make.run_jobs()
    assert list(Job.objects.values_list("state", "attempts")) == [("done", 1)] * 2


def test_a_job_whose_connection_died_is_run_again(declare, transactional_db):
    job = declare(lambda context: None).enqueue()
    elsewhere(lambda: runner.claim(broker.QUICK))
    make.wait_until(lambda: runner.recover_lost() or Job.objects.filter(state="queued").exists())
    make.run_jobs()
    job.refresh_from_db()
    assert (job.state, job.attempts, job.error) == ("done", 2, "")


def test_a_waiting_job_cannot_start_before_the_change_that_joined_it_commits(declare, transactional_db):
    kind = declare(lambda context: None)
    kind.enqueue(1)
    with transaction.atomic():
        kind.enqueue(1)
        assert elsewhere(lambda: runner.claim(broker.QUICK)) is None
    make.run_jobs()
    assert Job.objects.get().state == "done"


def test_periodic_jobs_are_queued_once_a_period(declare):
    kind = declare(lambda context: None, every=dt.timedelta(hours=1))
    for _ in range(2):
        tasks.sweep()
        make.run_jobs()
    assert kind.rows("").count() == 1


def test_healthz_waits_for_a_real_worker_which_then_does_the_work(client, request, transactional_db):
    broker.client().delete(broker.WORKER_KEY)
    answer = client.get("/healthz")
    assert (answer.status_code, answer.json()) == (503, {"database": True, "broker": True, "worker": False})
    job = tasks.tidy.enqueue("now")
    request.getfixturevalue("worker")
    make.wait_until(lambda: client.get("/healthz").status_code == 200)
    make.wait_for_jobs()
    assert Job.objects.get(pk=job.pk).state == "done"


def test_the_planner_learns_of_a_bulk_write_before_it_commits(db):
    with connection.cursor() as cursor:
        cursor.execute("CREATE TABLE bulk (n int); ANALYZE bulk")
        for more, known in ((1000, 1000), (0, 1000), (2000, 3000)):
            cursor.execute("INSERT INTO bulk SELECT generate_series(1, %s)", [more])
            statistics.refresh()
            cursor.execute("SELECT reltuples FROM pg_class WHERE relname = 'bulk'")
            assert cursor.fetchone() == (known,)
