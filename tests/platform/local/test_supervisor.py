import signal
import socket

import psycopg
import pytest
from django.contrib.auth.hashers import PBKDF2PasswordHasher

from evokebase.local import guardian
from evokebase.local.folder import DataFolder
from evokebase.local.instance import running_instance
from tests.support.supervised import evokebase, supervised, survivors, until

pytestmark = pytest.mark.processes


def stored_hashes(site):
    url = running_instance(DataFolder(site.data_dir))["environment"]["DATABASE_URL"]
    with psycopg.connect(url) as connection:
        return dict(connection.execute("SELECT username, password FROM accounts_user").fetchall())


def api_status(site, printed_token):
    return site.status("/api/v1/patients/", Authorization=f"Token {printed_token.strip()}")


def test_a_taken_port_is_named_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = evokebase("demo", "--port", port, cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.startswith(f"evokebase: Port {port} is already in use.")
    assert list(tmp_path.iterdir()) == []


def test_serve_survives_the_death_of_a_child_and_its_own(tmp_path):
    data_dir = tmp_path / "evokebase-data"
    with supervised("serve", data_dir) as site:
        assert site.status("/healthz") == 200
        password = site.logins["admin"]
        assert PBKDF2PasswordHasher().verify(password, stored_hashes(site)["admin"])
        assert not any(password in path.read_text() for path in [data_dir / "secrets.json", *data_dir.glob("logs/*")])
        until(lambda: site.child("worker-training").nice() == min(site.child("worker-quick").nice() + 5, 19))
        token = evokebase("token", "admin", cwd=tmp_path).stdout
        assert token.count("\n") == 1

        second = evokebase("serve", "--data-dir", data_dir)
        assert second.returncode == 1
        assert f"is serving http://127.0.0.1:{site.port}/" in second.stderr

        doomed = [site.child(name) for name in ("web", "postgres", "worker-quick")]
        their_children = [process for parent in doomed for process in parent.children()]
        guardian.kill_all(doomed)
        until(lambda: not survivors(their_children) and site.status("/healthz") == 200)
        assert guardian.is_alive(until(lambda: site.child("worker-quick")))

        descendants = site.descendants()
        site.stop(signal.SIGKILL)

    with supervised("serve", data_dir, site.port) as site:
        assert not survivors(descendants)
        assert site.logins == {}
        assert api_status(site, token) == 200
        descendants = site.descendants()
        assert site.stop(signal.SIGTERM) == 0
        assert not survivors(descendants)


def test_a_second_start_of_the_demo_has_the_same_logins(tmp_path):
    data_dir = tmp_path / "evokebase-demo"
    with supervised("demo", data_dir) as site:
        logins, hashes = site.logins, stored_hashes(site)
        descendants = site.descendants()
        assert site.stop(signal.SIGINT) == 0
        assert not survivors(descendants)
        assert "Traceback" not in site.output
    users = {f"{role}-{centre}" for role in ("coordinator", "clinician", "admin") for centre in "abc"} | {"analyst"}
    assert logins.keys() == users
    assert len(set(logins.values())) == 10
    assert PBKDF2PasswordHasher().verify(logins["analyst"], hashes["analyst"])

    token = evokebase("token", "clinician-b", cwd=tmp_path).stdout
    assert not (data_dir / "postgres" / "postmaster.pid").exists()

    with supervised("demo", data_dir) as site:
        assert (site.logins, stored_hashes(site)) == (logins, hashes)
        assert api_status(site, token) == 200
