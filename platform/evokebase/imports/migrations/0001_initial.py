import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0002_audit_triggers"),
        ("registry", "0002_triggers_and_storage"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Import",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("receiving", "Uploading"),
                            ("reading", "Reading"),
                            ("preview", "Waiting for you"),
                            ("committing", "Storing"),
                            ("committed", "Imported"),
                            ("undone", "Undone"),
                            ("discarded", "Discarded"),
                            ("expired", "Expired"),
                            ("failed", "Failed"),
                        ],
                        default="receiving",
                        max_length=12,
                    ),
                ),
                (
                    "revision",
                    models.PositiveIntegerField(default=0, help_text="Raised whenever the files are read anew."),
                ),
                ("file_count", models.PositiveIntegerField(default=0)),
                ("size_bytes", models.BigIntegerField(default=0)),
                ("commit_unseen", models.BooleanField(default=False, help_text="Commit as soon as nothing is open.")),
                ("reason", models.TextField(blank=True, help_text="Why stored values change.")),
                (
                    "notice",
                    models.TextField(blank=True, help_text="Why it failed or was not committed, or what to check."),
                ),
                ("counts", models.JSONField(default=dict, help_text="Rows by outcome and kind.")),
                ("answers", models.JSONField(default=dict)),
                (
                    "digests",
                    models.JSONField(default=dict, help_text="Of the long recordings that are staged, by their key."),
                ),
                ("plan_json", models.TextField(blank=True)),
                ("preview_json", models.TextField(blank=True)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("touched_at", models.DateTimeField(auto_now=True)),
                (
                    "actor",
                    models.ForeignKey(
                        help_text="Who acted on it last.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "centre",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.centre"
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Effect",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=12)),
                ("object_id", models.BigIntegerField()),
                ("old", models.JSONField(help_text="Null for a row that was created.", null=True)),
                ("new", models.JSONField()),
                (
                    "patient",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="registry.patient"
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="effects", to="imports.import"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Block",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("signal", models.CharField(max_length=64)),
                ("index", models.IntegerField()),
                ("start", models.BigIntegerField()),
                ("samples", models.BinaryField()),
                (
                    "upload",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="blocks",
                        to="imports.import",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Piece",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.TextField()),
                ("start", models.BigIntegerField()),
                ("data", models.BinaryField()),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="pieces", to="imports.import"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SavedMapping",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("layout", models.CharField(max_length=64)),
                ("answers", models.JSONField()),
                (
                    "centre",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.centre",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="import",
            index=models.Index(
                condition=models.Q(("state__in", ("receiving", "preview", "reading", "committing"))),
                fields=["touched_at"],
                name="import_open",
            ),
        ),
        migrations.AddConstraint(
            model_name="block",
            constraint=models.UniqueConstraint(fields=("upload", "signal", "index", "start"), name="block_unique"),
        ),
        migrations.AddConstraint(
            model_name="savedmapping",
            constraint=models.UniqueConstraint(fields=("centre", "layout"), name="mapping_once_a_layout"),
        ),
        # Trying to compress signals would slow every upload.
        migrations.RunSQL(
            [
                "ALTER TABLE imports_piece ALTER data SET STORAGE EXTERNAL",
                "ALTER TABLE imports_block ALTER samples SET STORAGE EXTERNAL",
            ],
            migrations.RunSQL.noop,
        ),
    ]
