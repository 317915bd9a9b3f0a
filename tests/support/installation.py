"""A running installation, used through its API and watched through its database."""

import io
import itertools
import time
from contextlib import contextmanager
from dataclasses import replace

import psutil
import psycopg
import requests

from evokebase.imports.cohorts import write_cohort
from evokebase_analysis.simulate.nwr import simulate_cohort

SWEEPS_A_PATIENT = 4
_batches = itertools.count(1)

# Triggers that keep a job waiting in the middle of its transaction for as long as the gate is closed. So a fault
# strikes at a known point, however fast or busy the machine is.
_GATE = """
CREATE SCHEMA trial;
CREATE TABLE trial.closed (kind text);
CREATE FUNCTION trial.wait() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_ARGV[0] = 'train' THEN  -- Steps are stored one at a time, and the third is held.
        IF (SELECT count(*) FROM modelling_step WHERE run_id = NEW.run_id AND digest <> '') <> 3 THEN
            RETURN NULL;
        END IF;
    END IF;
    WHILE EXISTS (SELECT FROM trial.closed WHERE kind = TG_ARGV[0]) LOOP PERFORM pg_sleep(0.2); END LOOP;
    RETURN NULL;
END $$;
CREATE TRIGGER gate AFTER INSERT ON registry_sweep EXECUTE FUNCTION trial.wait('import');
CREATE TRIGGER gate AFTER UPDATE ON modelling_step FOR EACH ROW WHEN (OLD.digest = '')
EXECUTE FUNCTION trial.wait('train');
"""
_AT_THE_GATE = """
SELECT j.id, attempts, client_port FROM jobs_job j, pg_locks JOIN pg_stat_activity USING (pid)
WHERE j.state = 'running' AND kind = %s AND wait_event = 'PgSleep' AND backend_xid IS NOT NULL AND locktype = 'advisory'
  AND classid::bigint << 32 | objid::bigint = hashtextextended(concat_ws(' ', 'job', kind, key), 0)
"""


class Installation:
    def __init__(self, port, database_url, token, **headers):
        self.address, self.database_url, self.token = f"http://127.0.0.1:{port}", database_url, token
        self._headers = {"Authorization": f"Token {token}", **headers}

    def sql(self, statement, *parameters):
        with psycopg.connect(self.database_url, autocommit=True) as connection:
            cursor = connection.execute(statement, parameters or None)
            return cursor.fetchall() if cursor.description is not None else None

    def value(self, statement, *parameters):
        return self.sql(statement, *parameters)[0][0]

    def request(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.address + path, headers=self._headers, timeout=120, **options)

    def api(self, method, path, **options):
        answer = self.request(method, f"/api/v1/{path}", **options)
        assert answer.ok, (answer, answer.text[:500])
        return answer.json()

    def health(self):
        try:
            return self.request("GET", "/healthz").json()
        except requests.ConnectionError:
            return {"web": False}

    def until(self, condition, timeout_s=180):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline, self.sql("SELECT * FROM jobs_job WHERE state <> 'done' LIMIT 8")
            time.sleep(0.1)
        return result

    def until_healthy(self):
        self.until(lambda: all(self.health().values()))

    def until_idle(self, queues=("quick", "training")):
        active = "SELECT FROM jobs_job WHERE state IN ('queued', 'running') AND queue = ANY(%s)"
        self.until(lambda: not self.sql(active, list(queues)))

    def upload(self, patients=2, name="cohort.zip"):
        """New people with signals of their own, to be stored without a preview."""
        batch = next(_batches)
        cohort = simulate_cohort(patients, seed=batch, centres=("a",), gains=(1,), sites=(3, 10), repeats=2)
        write_cohort(archive := io.BytesIO(), (replace(one, code=f"B{batch}-{one.code}") for one in cohort))
        files = {"files": (name, archive.getvalue())}
        answer = self.api("POST", "imports/", data={"centre": "a", "commit": "true"}, files=files)
        return {**answer, "codes": f"B{batch}-%", "patients": patients}

    def stored(self, upload):
        """The upload's patients, sweeps, usable assessments, and lines of the trail that say a patient was created."""
        counts = """
            WITH own AS (SELECT id FROM registry_patient WHERE code LIKE %s) SELECT
            (SELECT count(*) FROM own),
            (SELECT count(*) FROM registry_sweep s JOIN registry_recording r ON r.id = recording_id
                JOIN registry_visit v ON v.id = visit_id WHERE patient_id IN (TABLE own)),
            (SELECT count(*) FROM assessments_assessment WHERE unusable = '' AND patient_id IN (TABLE own)),
            (SELECT count(*) FROM accounts_auditevent WHERE action = 'create' AND changes -> 'code' ->> 1 LIKE %s)"""
        return self.sql(counts, upload["codes"], upload["codes"])[0]

    def assert_stored_once(self, upload):
        assert self.api("GET", f"imports/{upload['id']}/")["state"] == "committed"
        patients = upload["patients"]
        assert self.stored(upload) == (patients, patients * SWEEPS_A_PATIENT, patients, patients)

    def train(self, cohort_id):
        return self.api("POST", "runs/", json={"cohort": cohort_id, "preset": "published", "seed": 4})

    def outcome(self, run):
        """All that must be equal for equal runs."""
        shown = self.api("GET", f"runs/{run['id']}/")
        predictions = "SELECT member_id, fold, probabilities FROM modelling_prediction WHERE run_id = %s ORDER BY 1"
        results = {name: shown[name] for name in ("state", "results_digest", "summary", "report")}
        return {**results, "models": len(shown["models"]), "predictions": self.sql(predictions, run["id"])}

    def fit_gate(self):
        self.sql(_GATE)

    @contextmanager
    def gate_closed(self, *kinds):
        self.sql("INSERT INTO trial.closed SELECT unnest(%s::text[])", list(kinds))
        try:
            yield
        finally:
            self.sql("DELETE FROM trial.closed")

    def at_gate(self, kind, *, after=None):
        """Waits for a job to stand there, on another connection than `after`. Returns its id, attempt and port."""
        return self.until(lambda: next((job for job in self.sql(_AT_THE_GATE, kind) if job != after), None))

    @contextmanager
    def in_the_middle(self, cohort_id, name="cohort.zip"):
        """An import that has written its patients and sweeps but not committed, and a run that is partly done."""
        with self.gate_closed("import", "train"):
            last_patient = "SELECT pg_sequence_last_value('registry_patient_id_seq')"
            before = self.value(last_patient)
            upload, run = self.upload(name=name), self.train(cohort_id)
            held = {kind: self.at_gate(kind) for kind in ("import", "train")}
            assert (self.value(last_patient), self.stored(upload)) == (before + upload["patients"], (0, 0, 0, 0))
            assert 0 < self.api("GET", f"runs/{run['id']}/")["progress"]["share"] < 1
            yield upload, run, held


def process_at(port, worker_pid):
    """The worker's child whose database connection has this port."""
    children = psutil.Process(worker_pid).children()
    return next(child for child in children if any(link.laddr.port == port for link in child.net_connections()))
