"""Keeping PostgreSQL's planner informed.

Autovacuum cannot see a long transaction's rows. If it looks just then, it takes full tables for empty, and until its
next round the planner joins them row by row.
"""

from django.db import connection

_FEWEST_CHANGES = 100
_OUTGROWN = """
SELECT oid::regclass::text FROM pg_class
WHERE relkind = 'r' AND relnamespace = to_regnamespace(quote_ident(current_schema())) AND pg_has_role(relowner, 'USAGE')
  AND greatest(pg_stat_get_mod_since_analyze(oid), pg_stat_get_xact_tuples_inserted(oid)) > greatest(reltuples, %s)
"""


def refresh() -> None:
    """Analyse each table that has had more changes than it had rows. Cheap if there is none, and it never waits.

    The caller's uncommitted rows count, so call it after a bulk write that others will read at once.
    """
    with connection.cursor() as cursor:
        cursor.execute(_OUTGROWN, [_FEWEST_CHANGES])
        for (table,) in cursor.fetchall():
            cursor.execute(f"ANALYZE (SKIP_LOCKED) {table}")
