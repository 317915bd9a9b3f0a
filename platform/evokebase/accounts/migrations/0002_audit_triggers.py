from typing import Any

from django.core.management import call_command
from django.db import migrations

from evokebase.accounts.tracking import track

RECORD_CHANGE = """
CREATE FUNCTION evokebase_record_change() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    ignored text[] := string_to_array(TG_ARGV[2], ',');
    old_values jsonb := CASE WHEN TG_OP <> 'INSERT' THEN to_jsonb(OLD) - ignored END;
    new_values jsonb := CASE WHEN TG_OP <> 'DELETE' THEN to_jsonb(NEW) - ignored END;
    subject record;
    differences jsonb;
    centre bigint;
    patient bigint;
BEGIN
    SELECT jsonb_object_agg(field, jsonb_build_array(old_values -> field, new_values -> field)) INTO differences
    FROM jsonb_object_keys(coalesce(new_values, old_values)) AS field
    WHERE old_values -> field IS DISTINCT FROM new_values -> field;
    IF differences IS NULL THEN
        RETURN NULL;
    END IF;
    IF TG_OP = 'DELETE' THEN subject := OLD; ELSE subject := NEW; END IF;
    EXECUTE TG_ARGV[1] INTO centre, patient USING subject;
    INSERT INTO accounts_auditevent (username, centre_id, patient_id, action, kind, object_id, changes, reason)
    VALUES (
        coalesce(current_setting('evokebase.user', true), ''), centre, patient,
        CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE lower(TG_OP) END, TG_ARGV[0], subject.id, differences,
        coalesce(current_setting('evokebase.reason', true), '')
    );
    RETURN NULL;
END $$
"""

GUARD = """
CREATE FUNCTION evokebase_guard_trail() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' THEN
        -- The one exception: the lines of a patient who is gone and whose erasure is on record.
        IF OLD.action <> 'erase'
            AND EXISTS (SELECT FROM accounts_auditevent WHERE patient_id = OLD.patient_id AND action = 'erase')
            AND NOT EXISTS (SELECT FROM registry_patient WHERE id = OLD.patient_id)
        THEN
            RETURN OLD;
        END IF;
    END IF;
    RAISE EXCEPTION 'The audit trail cannot be edited.' USING ERRCODE = 'insufficient_privilege';
END $$
"""


def create_cache_table(apps: Any, schema_editor: Any) -> None:
    call_command("createcachetable", database=schema_editor.connection.alias, verbosity=0)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial")]

    operations = [
        migrations.RunSQL([RECORD_CHANGE], ["DROP FUNCTION evokebase_record_change"]),
        migrations.RunSQL(
            [
                GUARD,
                "CREATE TRIGGER guard_lines BEFORE UPDATE OR DELETE ON accounts_auditevent "
                "FOR EACH ROW EXECUTE FUNCTION evokebase_guard_trail()",
                "CREATE TRIGGER guard_table BEFORE TRUNCATE ON accounts_auditevent "
                "EXECUTE FUNCTION evokebase_guard_trail()",
            ],
            ["DROP FUNCTION evokebase_guard_trail CASCADE"],
        ),
        track("accounts_centre", "centre", "SELECT $1.id, NULL"),
        track("accounts_membership", "role", "SELECT $1.centre_id, NULL"),
        migrations.RunPython(create_cache_table, migrations.RunPython.noop),
    ]
