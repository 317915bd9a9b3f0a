"""Restoring a backup. Django must be set up before this is imported.

The tables are built by the migrations that the backup names, so they are those of its own release on any version of
PostgreSQL. From there on it is an ordinary upgrade.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import DatabaseError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from evokebase.local import LocalError, setup
from evokebase.local.backups import schema
from evokebase.local.backups.archive import Backup, Progress
from evokebase.local.backups.schema import query, quoted

_ONLY_EMPTY = "A backup is restored only into an empty one: name a new data folder or a new database."


def history_of(backup: Backup) -> schema.History:
    history = schema.History(backup.manifest.migrations)
    if history.unknown:
        raise backup.too_new(backup.manifest.release, f"it needs the migrations {history.unknown}")
    return history


def require_empty() -> None:
    """Empty is a bare database, or what a first start leaves: no centre, and nobody but the administrator."""
    tables = schema.existing_tables()
    if not tables:
        return
    ours = schema.History(schema.applied_migrations()).tables() | {str(settings.CACHES["default"]["LOCATION"])}
    if strange := sorted(tables - ours):
        raise LocalError(f"This database holds other tables, such as {strange[0]}. {_ONLY_EMPTY}")
    for table, allowed in (("accounts_centre", 0), ("accounts_user", 1)):
        if table in tables and query(f"SELECT count(*) FROM {table}")[0][0] > allowed:
            raise LocalError(f"This installation has centres or users. {_ONLY_EMPTY}")


def require_idle() -> None:
    others = """
        SELECT FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user
        AND backend_type = 'client backend' AND pid <> pg_backend_pid()"""
    if query(others):
        raise LocalError("The database is in use. Stop the site and the workers, restore, and then start them.")


def restore(backup: Backup, progress: Progress = lambda size_bytes: None) -> None:
    history = history_of(backup)
    try:
        with transaction.atomic():
            query("SET LOCAL statement_timeout = 0")
            # Of two restores at once, the second must find the first one's rows.
            query("SELECT pg_advisory_xact_lock(hashtextextended('restore', 0))")
            _clear()
            MigrationExecutor(connection).migrate([], [(migration, False) for migration in history.migrations])
            tables = _matching_tables(backup, history)
            with _triggers_off(tables), _foreign_keys_checked_last():
                query(f"TRUNCATE {quoted(*tables)}")
                for table in tables:
                    _load(backup, table, progress)
            # Until its tables are analysed, the planner can only guess.
            query(f"ANALYZE {quoted(*tables)}")
    except DatabaseError as error:
        raise LocalError(f"Nothing was restored. The database said: {str(error).splitlines()[0]}") from error
    setup.migrate()


def _clear() -> None:
    if tables := sorted(schema.existing_tables()):
        require_empty()
        query(f"LOCK TABLE {quoted(*tables)}")
        require_empty()
        query(f"DROP TABLE {quoted(*tables)} CASCADE")
    functions = """
        SELECT p.oid::regprocedure::text FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
        WHERE nspname = current_schema() AND starts_with(proname, 'evokebase_')"""
    for (function,) in query(functions):
        query(f"DROP FUNCTION {function}")


def _matching_tables(backup: Backup, history: schema.History) -> list[str]:
    built = {table: schema.columns_of(table) for table in history.tables()}
    saved = {name: table.columns for name, table in backup.manifest.tables.items()}
    if odd := sorted(name for name in built.keys() | saved.keys() if built.get(name) != saved.get(name)):
        raise LocalError(
            f"Nothing was restored. In {backup.path}, these tables are not what its migrations make: {', '.join(odd)}."
        )
    return sorted(built)


@contextmanager
def _triggers_off(tables: list[str]) -> Iterator[None]:
    """They would write the audit trail a second time. A table's owner may do this, and no other session sees it."""
    query("; ".join(f"ALTER TABLE {quoted(table)} DISABLE TRIGGER USER" for table in tables))
    yield
    query("; ".join(f"ALTER TABLE {quoted(table)} ENABLE TRIGGER USER" for table in tables))


@contextmanager
def _foreign_keys_checked_last() -> Iterator[None]:
    """Each by one join. A deferred check would keep every row's turn in the server's memory."""
    keys = query("""
        SELECT conrelid::regclass::text, conname, pg_get_constraintdef(c.oid)
        FROM pg_constraint c JOIN pg_namespace n ON n.oid = connamespace
        WHERE contype = 'f' AND nspname = current_schema()""")
    for table, name, _ in keys:
        query(f"ALTER TABLE {table} DROP CONSTRAINT {quoted(name)}")
    yield
    for table, name, definition in keys:
        query(f"ALTER TABLE {table} ADD CONSTRAINT {quoted(name)} {definition}")


def _load(backup: Backup, name: str, progress: Progress) -> None:
    table = backup.manifest.tables[name]
    statement = f"COPY {quoted(name)} ({quoted(*table.columns)}) FROM STDIN (FORMAT BINARY, FREEZE)"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.cursor.copy(statement) as copy:
        for block in backup.blocks(name):
            copy.write(block)
            progress(len(block))
    for column, last in table.sequences.items():
        query("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", quoted(name), column, last)
