"""Stands for a migration of some later release: it changes a table's shape, and rewrites its rows."""

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("registry", "0001_initial")]

    operations = [
        migrations.RunSQL("ALTER TABLE registry_patient ADD shouted text"),
        migrations.RunSQL("UPDATE registry_patient SET shouted = code || '!'"),
    ]
