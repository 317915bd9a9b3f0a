"""The simulated registry that load.py serves. Django must be set up before this is imported.

A small cohort is stored, analysed, trained on and scored by the product itself. The other patients are copies of it,
made in SQL with every row and sample, but without the feature arrays, which no page or list reads.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle

import psutil
from django.db import connection
from django.db.models import Count

from evokebase.accounts import audit
from evokebase.modelling.selection import Criteria
from evokebase.registry.models import Patient, Sweep, Visit
from evokebase_analysis.simulate import eeg, mep, nwr
from tests.support import factories, modelling

PAPER_PATIENTS, PAPER_VISITS = 419, 2502
READS_A_VISIT = 10
COPY = " (copy)"

# Each table, and the columns that point to a copied row. The first of them leads to the patient.
_TABLES = {
    "registry_visit": {"patient_id": "registry_patient"},
    "registry_edssscore": {"patient_id": "registry_patient"},
    "registry_recording": {"visit_id": "registry_visit"},
    "registry_sweep": {"recording_id": "registry_recording"},
    "assessments_assessment": {"patient_id": "registry_patient", "visit_id": "registry_visit"},
    "modelling_estimate": {"assessment_id": "assessments_assessment"},
}
_DIFFERENT = {
    "code": "'MS-' || lpad(own.new::text, 5, '0')",
    "diagnosis": f"original.diagnosis || '{COPY}'",
    "digest": "encode(sha256((original.digest || own.new)::bytea), 'hex')",
    "arrays": "''",
}


@dataclass
class Cost:
    what: str
    cpu_s: float
    bytes_by_table: dict[str, float]


def sql(statement: str, *parameters: object) -> list[tuple]:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else []


def _table_bytes() -> Counter[str]:
    return Counter(dict(sql("SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables")))


@contextmanager
def _metered(costs: list[Cost], what: str, count: int) -> Iterator[None]:
    """The CPU time of this process and its PostgreSQL backend, and the growth of each table with its indexes."""
    backend = psutil.Process(sql("SELECT pg_backend_pid()")[0][0])
    sql("VACUUM ANALYZE")
    before, start_s = _table_bytes(), time.process_time() + sum(backend.cpu_times()[:2])
    yield
    cpu_s = time.process_time() + sum(backend.cpu_times()[:2]) - start_s
    costs.append(Cost(what, cpu_s / count, {table: n / count for table, n in (_table_bytes() - before).most_common()}))


def _analyse(costs: list[Cost], what: str, cohort: list) -> None:
    # The first patient pays for the imports and the compilation.
    factories.store(cohort[:1])
    factories.run_jobs()
    visits = [visit for patient in cohort[1:] for visit in patient.visits]
    signal = visits[0].recording
    held = f"{len(signal.channels)} channels, {signal.span_s:.0f} s" if signal else f"{len(visits[0].sweeps)} sweeps"
    with _metered(costs, f"{what} ({held}), stored and analysed", len(visits)):
        factories.store(cohort[1:])
        factories.run_jobs()


def originals() -> Criteria:
    """The patients who are no copies, and so can be trained on."""
    return Criteria(
        diagnoses=sorted(set(Patient.objects.exclude(diagnosis__endswith=COPY).values_list("diagnosis", flat=True)))
    )


def store_originals() -> list[Cost]:
    costs: list[Cost] = []
    _analyse(costs, "MEP visit", list(mep.simulate_cohort(42, seed=0, visits=251, complete=True)))
    with _metered(costs, "MEP visit, frozen, trained on (2 folds, 2 splits) and scored", 251):
        modelling.activated(modelling.trained("mep", settings={"splits": 2}, options={"folds": 2}), "paper")
    _analyse(costs, "NWR visit", list(nwr.simulate_cohort(21, seed=0)))
    _analyse(costs, "EEG", list(eeg.simulate_cohort(6, seed=0, rates_hz=(256.0,))))
    return costs


def mep_size() -> tuple[int, int, int]:
    visits = Visit.objects.filter(recordings__engine="mep")
    patients = visits.values("patient").distinct().count()
    return patients, visits.count(), Sweep.objects.filter(recording__engine="mep").count()


def _to_copy(patients: int, visits: int) -> list[int]:
    """The originals in turn. The last few are picked so that the visits add up."""
    rows = Patient.objects.filter(visits__recordings__engine="mep").exclude(diagnosis__endswith=COPY)
    counts = dict(rows.annotate(n=Count("visits")).order_by("pk").values_list("pk", "n"))
    chosen = []
    for left, pk in zip(range(patients, 0, -1), cycle(counts)):
        chosen.append(pk if left > 20 else min(counts, key=lambda other: abs(counts[other] - visits / left)))
        visits -= counts[chosen[-1]]
    return chosen


def _copy(table: str, links: dict[str, str]) -> None:
    """`map_<table>` has, for each copy of a patient, the old and new ids of their rows."""
    with connection.cursor() as cursor:
        columns = [column.name for column in connection.introspection.get_table_description(cursor, table)]
    values = {"id": "own.new", **_DIFFERENT, **{column: f"map_{parent}.new" for column, parent in links.items()}}
    joins = (f"JOIN map_{p} ON (map_{p}.copy, map_{p}.old) = (own.copy, original.{c})" for c, p in links.items())
    sql(f"ANALYZE map_{table}")
    sql(f"""
        INSERT INTO {table} ({", ".join(f'"{column}"' for column in columns)})
        SELECT {", ".join(values.get(column, f"original.{column}") for column in columns)}
        FROM map_{table} own JOIN {table} original ON original.id = own.old {" ".join(joins)} ORDER BY own.new""")


def _map(table: str, rows: str, *parameters: object) -> None:
    new = f"nextval(pg_get_serial_sequence('{table}', 'id')) AS new"
    sql(
        f"CREATE TEMP TABLE map_{table} ON COMMIT DROP AS SELECT *, {new} FROM ({rows} ORDER BY 1, 2) rows", *parameters
    )


def grow(times: int) -> None:
    """To `times` the paper's size. Each new visit also leaves a finished job and some reads in the audit trail."""
    patients, visits, _ = mep_size()
    chosen = _to_copy(times * PAPER_PATIENTS - patients, times * PAPER_VISITS - visits)
    with audit.acting(None, "Copied for the benchmark"):
        _map("registry_patient", "SELECT copy, old FROM unnest(%s::bigint[]) WITH ORDINALITY AS c (old, copy)", chosen)
        _copy("registry_patient", {})
        for table, links in _TABLES.items():
            column, parent = next(iter(links.items()))
            _map(table, f"SELECT p.copy, t.id AS old FROM map_{parent} p JOIN {table} t ON t.{column} = p.old")
            _copy(table, links)
        new_visits = """map_registry_visit m JOIN registry_visit v ON v.id = m.new
            JOIN registry_patient p ON p.id = v.patient_id"""
        sql(f"""
            INSERT INTO jobs_job (kind, key, centre_id, queue, state, attempts, progress, started_at, finished_at)
            SELECT 'assess', p.id, p.centre_id, 'quick', 'done', 1, 1, now(), now() FROM {new_visits} ORDER BY v.id""")
        sql(f"""
            INSERT INTO accounts_auditevent
                (at, username, centre_id, patient_id, action, kind, object_id, changes, reason)
            SELECT now() - interval '1 day', 'user-' || n, p.centre_id, p.id, 'read', 'visit', v.id, '{{}}', ''
            FROM {new_visits}, generate_series(1, {READS_A_VISIT}) n ORDER BY v.id""")
    sql("VACUUM ANALYZE")


def describe() -> str:
    patients, visits, sweeps = mep_size()
    tables = {"estimates": "modelling_estimate", "jobs": "jobs_job", "audit lines": "accounts_auditevent"}
    others = ", ".join(f"{sql(f'SELECT count(*) FROM {table}')[0][0]:,} {name}" for name, table in tables.items())
    return f"{patients:,} MEP patients, {visits:,} visits, {sweeps:,} sweeps; {others}"
