import json
import subprocess
import sys
from contextlib import nullcontext

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from evokebase import cli
from evokebase.imports import services, tasks
from evokebase.imports.models import Import
from evokebase.jobs import broker, runner
from evokebase.local import instance
from evokebase.registry.models import EdssScore, Patient, Sweep
from tests.support import factories, files
from tests.support.imports import previewed, sweep, sweep_file, worked

URL = "/api/v1/imports/"


def post(client, contents, **fields):
    sent = [SimpleUploadedFile(name, data) for name, data in contents.items()]
    return client.post(URL, {"centre": "a", "files": sent, **fields}, format="multipart")


def polled(client, pk):
    worked(Import.objects.get(pk=pk))
    return client.get(f"{URL}{pk}/").json()


def test_the_api_previews_answers_commits_and_undoes(centre, coordinator):
    client = factories.api(coordinator)
    response = post(client, {"a.csv": sweep_file(), "b.csv": sweep_file(sweep(1, "AH"))}, patient="P1")
    assert (response.status_code, response.json()["state"]) == (202, "reading")
    pk = response.json()["id"]
    assert [problem["option"] for problem in polled(client, pk)["preview"]["problems"]] == ["date", "date"]
    assert client.post(f"{URL}{pk}/commit/").status_code == 400
    for wrong in ({"date": "2999-01-01"}, {"dat": "2020-01-01"}, {"rate_hz": "nan"}, {"engine": "x"}, [1]):
        assert client.post(f"{URL}{pk}/answer/", wrong).status_code == 400
    assert client.post(f"{URL}{pk}/answer/", {"date": "2020-01-01"}).status_code == 202
    revision = polled(client, pk)["revision"]
    assert client.post(f"{URL}{pk}/commit/", {"revision": revision - 1}).status_code == 409
    assert client.post(f"{URL}{pk}/commit/", {"revision": revision}).status_code == 202
    done = polled(client, pk)
    assert (done["state"], done["preview"], done["answers"], Sweep.objects.count()) == ("committed", None, {}, 2)
    assert client.post(f"{URL}{pk}/discard/").status_code == 409
    assert client.post(f"{URL}{pk}/undo/", {"reason": "A trial"}).json()["state"] == "undone"
    assert [row["state"] for row in client.get(URL).json()["results"]] == ["undone"]


def test_the_api_commits_in_one_step_unless_a_stored_value_would_change_without_a_reason(centre, coordinator):
    client = factories.api(coordinator)
    for value, fields, state, stored in (
        (2, {}, "committed", 2),
        (3, {}, "preview", 2),
        (3, {"reason": "Typo"}, "committed", 3),
    ):
        table = {"a.csv": b"patient,date,edss\nP1,01/02/2020,%d\n" % value}
        pk = post(client, table, commit="true", date_order="mdy", **fields).json()["id"]
        assert (polled(client, pk)["state"], EdssScore.objects.get(date="2020-01-02").value) == (state, stored)
    assert post(factories.api(factories.user("analyst", centre)), table).status_code == 400


def test_an_upload_while_the_broker_is_down_is_read_later(
    centre, coordinator, monkeypatch, django_capture_on_commit_callbacks
):
    def refuse(*_, **__):
        raise ConnectionRefusedError

    monkeypatch.setattr(broker.app, "send_task", refuse)
    client = factories.api(coordinator)
    with django_capture_on_commit_callbacks(execute=True) as wakings:
        response = post(client, {"a.csv": sweep_file()}, patient="P1", date="2020-01-01", commit="true")
    assert wakings and response.status_code == 202
    assert polled(client, response.json()["id"])["state"] == "committed"


KILLED_WHILE_STORING = """
import os, signal, django
django.setup()
from evokebase.imports import storing
from evokebase.jobs import runner
storing.recompute = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
runner.run(runner.claim("quick"))
"""


@pytest.mark.processes
def test_a_process_that_is_killed_while_it_stores_loses_and_doubles_nothing(process_environment):
    centre = factories.centre()
    user = factories.user("coordinator", centre)
    upload = services.commit(user, previewed(user, centre, {"a.csv": sweep_file()}, patient="P1", date="2020-01-01"))
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_STORING], env=process_environment).returncode == -9
    assert not Patient.objects.exists()
    factories.wait_until(lambda: runner.recover_lost() or tasks.run_import.rows(upload.pk).first().state == "queued")
    assert (worked(upload).state, Sweep.objects.count()) == ("committed", 1)


@pytest.fixture
def command(centre, monkeypatch, capsys):
    monkeypatch.setattr(instance, "connected", lambda _: nullcontext())
    return lambda *arguments: (cli.main(["import", *map(str, arguments)]), *capsys.readouterr())


def test_the_command_names_the_flags_that_settle_its_problems(command, tmp_path):
    study = files.keypoint(tmp_path / "study")
    status, _, said = command(study, "--centre", "a")
    assert status == 1 and "(--patient)" in said and "(--date)" in said and "2 problems" in said
    whose = ("--centre", "a", "--patient", "P1", "--date", "2020-01-01")
    status, printed, said = command(study, *whose, "--dry-run")
    assert status == 0 and "Would be created: 1 patient" in printed and "µV was assumed" in said
    assert not Patient.objects.exists()
    assert command(study, *whose)[0] == 0 and Sweep.objects.exists()
    assert json.loads(command(study, *whose, "--json")[1])["counts"]["created"] == {}
    status, _, said = command(study, "--centre", "z")
    assert status == 1 and "The centres are: a." in said


def test_the_command_changes_a_stored_value_only_with_a_reason(command, tmp_path):
    command(files.write(tmp_path / "a.csv", "patient,date,edss\nP1,2020-01-01,2\n"), "--centre", "a")
    table = files.write(tmp_path / "a.csv", "patient,date,edss\nP1,2020-01-01,3\n")
    status, _, said = command(table, "--centre", "a")
    assert (status, EdssScore.objects.get().value) == (1, 2) and "--reason" in said
    assert "EDSS 2.0 -> 3.0" in command(table, "--centre", "a", "--reason", "Typo")[1]
    assert EdssScore.objects.get().value == 3
