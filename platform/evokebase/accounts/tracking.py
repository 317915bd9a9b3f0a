"""The migration operation that puts a table under the audit trail."""

from collections.abc import Sequence

from django.db import migrations


def track(
    table: str, kind: str, owner: str, *, ignore: Sequence[str] = (), on: str = "INSERT OR UPDATE OR DELETE"
) -> migrations.RunSQL:
    """Record the changes to `table` as `kind`.

    `owner` is a query for the centre's id and the patient's id (or NULL) of the row `$1`.
    """
    arguments = ", ".join(f"$arg${text}$arg$" for text in (kind, owner, ",".join(("id", "revision", *ignore))))
    return migrations.RunSQL(
        [
            f"CREATE TRIGGER record_change AFTER {on} ON {table} FOR EACH ROW "
            f"EXECUTE FUNCTION evokebase_record_change({arguments})"
        ],
        [f"DROP TRIGGER record_change ON {table}"],
    )
