"""Writing a backup. Django must be set up before this is imported."""

import datetime as dt
from pathlib import Path

from django.db import connection, transaction
from psycopg import sql

from evokebase.imports.models import OPEN, ImportState
from evokebase.local import LocalError, release
from evokebase.local.backups import archive, schema
from evokebase.local.backups.schema import query, quoted

# A session's key would sign its holder in. An upload that is not yet committed may name people.
_WITHOUT_ROWS = {"django_session", "imports_piece", "imports_block"}
_INSTEAD_OF_AN_OPEN_IMPORT = {
    "state": ImportState.FAILED.value,
    "notice": "It was still open when the backup was made, and a backup holds no uploaded files. Upload them again.",
    **dict.fromkeys(("answers", "digests", "counts"), "{}"),
    **dict.fromkeys(("plan_json", "preview_json", "reason"), ""),
}


def back_up(path: Path, progress: archive.Progress = lambda size_bytes: None) -> archive.Manifest:
    """One snapshot, which holds up nobody's reading or writing."""
    migrations = schema.applied_migrations()
    history = schema.History(migrations)
    if history.unknown:
        raise LocalError(f"The database belongs to a later Evokebase, which has {history.unknown}. Use that one.")
    names = sorted(history.tables())
    if "registry_recording" not in names:
        raise LocalError("The database holds no Evokebase installation, so there is nothing to back up.")
    with archive.writing(path, progress) as writer, transaction.atomic():
        query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        query("SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
        # Before the snapshot is taken, to which a table that an upgrade rewrites would look empty.
        query(f"LOCK TABLE {quoted(*names)} IN ACCESS SHARE MODE")
        made_at = dt.datetime.now(dt.UTC).isoformat(" ", "seconds")
        if schema.applied_migrations() != migrations:
            raise LocalError("The database is being upgraded. Try again afterwards.")
        manifest = archive.Manifest(release(), made_at, migrations, {n: _save(writer, n) for n in names})
        writer.finish(manifest)
    return manifest


def _save(writer: archive.Writer, table: str) -> archive.Table:
    columns = schema.columns_of(table)
    values = ", ".join(_value(table, name, kind) for name, kind in columns.items())
    selection = f"SELECT {values} FROM {quoted(table)}{' LIMIT 0' if table in _WITHOUT_ROWS else ''}"
    # Signals hardly compress, and trying would take most of the time.
    signals = query("SELECT FROM pg_attribute WHERE attrelid = %s::regclass AND attstorage = 'e'", quoted(table))
    with connection.cursor() as cursor, connection.wrap_database_errors:
        with cursor.cursor.copy(f"COPY ({selection}) TO STDOUT (FORMAT BINARY)") as copy:
            size_bytes, sha256 = writer.add(table, copy, compress=not signals)
        rows = cursor.rowcount
    last = """
        SELECT name, pg_sequence_last_value(pg_get_serial_sequence(%s, name)::regclass) FROM unnest(%s::text[]) name"""
    sequences = {name: value for name, value in query(last, quoted(table), list(columns)) if value is not None}
    return archive.Table(columns, sequences, rows, size_bytes, sha256)


def _value(table: str, column: str, kind: str) -> str:
    if table != "imports_import" or column not in _INSTEAD_OF_AN_OPEN_IMPORT:
        return quoted(column)
    states = ", ".join(sql.quote(state.value) for state in OPEN)
    instead = sql.quote(_INSTEAD_OF_AN_OPEN_IMPORT[column])
    return f"CASE WHEN state IN ({states}) THEN {instead}::{kind} ELSE {quoted(column)} END"
