"""What a database consists of, at whichever release. Django must be set up before this is imported."""

from collections.abc import Collection
from typing import Any

from django.db import connection
from django.db.migrations import Migration
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

MigrationKey = tuple[str, str]
RECORD_OF_MIGRATIONS = "django_migrations"


def query(sql: str, *parameters: Any) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters or None)
        return list(cursor.fetchall()) if cursor.description is not None else []


def quoted(*names: str) -> str:
    return ", ".join('"{}"'.format(name.replace('"', '""')) for name in names)


def existing_tables() -> set[str]:
    return {name for (name,) in query("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")}


def columns_of(table: str) -> dict[str, str]:
    columns = """
        SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum"""
    return dict(query(columns, quoted(table)))


def applied_migrations() -> list[MigrationKey]:
    return sorted(MigrationRecorder(connection).applied_migrations())


class History:
    """This release's migrations, as far as some database had come in them."""

    def __init__(self, applied: Collection[MigrationKey]) -> None:
        self._loader = loader = MigrationLoader(None)
        squashed = {key for migration in loader.disk_migrations.values() for key in migration.replaces}
        self.unknown = ", ".join(sorted(map(".".join, set(applied) - loader.disk_migrations.keys() - squashed)))
        in_order = dict.fromkeys(key for leaf in loader.graph.leaf_nodes() for key in loader.graph.forwards_plan(leaf))
        self._keys = [key for key in in_order if key in applied]

    @property
    def migrations(self) -> list[Migration]:
        return [self._loader.disk_migrations[key] for key in self._keys]

    def tables(self) -> set[str]:
        models = self._loader.project_state(self._keys).apps.get_models(include_auto_created=True)
        return {RECORD_OF_MIGRATIONS, *(model._meta.db_table for model in models if model._meta.managed)}
