from django.db import migrations

from evokebase.accounts.tracking import track

PATIENT = "SELECT p.centre_id, p.id FROM registry_patient p"
VISIT = f"{PATIENT} JOIN registry_visit v ON v.patient_id = p.id"
RECORDING = f"{VISIT} JOIN registry_recording r ON r.visit_id = v.id"
TEST = f"{RECORDING} JOIN registry_stimulustest t ON t.recording_id = r.id"
REVISED = ("patient", "visit", "edssscore", "recording", "sweep", "stimulustest", "rating")

RAISE_REVISION = """
CREATE FUNCTION evokebase_raise_revision() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.revision := OLD.revision + 1;
    RETURN NEW;
END $$
"""


class Migration(migrations.Migration):
    dependencies = [("registry", "0001_initial"), ("accounts", "0002_audit_triggers")]

    operations = [
        # Noise hardly compresses, and trying would slow every write and read.
        migrations.RunSQL(
            [f"ALTER TABLE registry_{table} ALTER samples SET STORAGE EXTERNAL" for table in ("sweep", "chunk")],
            migrations.RunSQL.noop,
        ),
        migrations.RunSQL(
            [
                RAISE_REVISION,
                *(
                    f"CREATE TRIGGER raise_revision BEFORE UPDATE ON registry_{table} "
                    "FOR EACH ROW EXECUTE FUNCTION evokebase_raise_revision()"
                    for table in REVISED
                ),
            ],
            ["DROP FUNCTION evokebase_raise_revision CASCADE"],
        ),
        track("registry_patient", "patient", "SELECT $1.centre_id, $1.id", ignore=["created_at"]),
        track("registry_visit", "visit", f"{PATIENT} WHERE p.id = $1.patient_id"),
        track("registry_edssscore", "EDSS score", f"{PATIENT} WHERE p.id = $1.patient_id"),
        track(
            "registry_recording",
            "recording",
            f"{VISIT} WHERE v.id = $1.visit_id",
            ignore=["created_at", "notes", "events", "gaps"],
        ),
        # Sweeps come and go with their recording, whose line stands for them.
        track("registry_sweep", "sweep", f"{RECORDING} WHERE r.id = $1.recording_id", ignore=["samples"], on="UPDATE"),
        track("registry_stimulustest", "stimulus test", f"{RECORDING} WHERE r.id = $1.recording_id"),
        track("registry_rating", "rating", f"{TEST} WHERE t.id = $1.test_id", ignore=["created_at"]),
        track("registry_electrodesite", "electrode site", "SELECT $1.centre_id, NULL"),
    ]
