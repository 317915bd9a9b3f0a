import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Job",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=60)),
                (
                    "key",
                    models.CharField(
                        help_text="What the job works on. Two jobs of one key never run at once.", max_length=200
                    ),
                ),
                ("group", models.CharField(blank=True, db_default="", max_length=60)),
                ("queue", models.CharField(max_length=20)),
                ("priority", models.SmallIntegerField(db_default=0)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        db_default="queued",
                        max_length=10,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(db_default=0)),
                ("progress", models.FloatField(db_default=0, help_text="From 0 to 1.")),
                ("message", models.CharField(blank=True, db_default="", max_length=200)),
                ("error", models.TextField(blank=True, db_default="")),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("due_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("started_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                (
                    "centre",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.centre"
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
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("state", "queued")), fields=["queue", "-priority", "id"], name="job_next"
                    ),
                    models.Index(
                        condition=models.Q(("state", "done"), _negated=True), fields=["state"], name="job_open"
                    ),
                    models.Index(fields=["kind", "key", "-id"], name="job_by_key"),
                    models.Index(
                        condition=models.Q(("group", ""), _negated=True), fields=["group"], name="job_by_group"
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("attempts", 0), ("state", "queued")),
                        fields=("kind", "key"),
                        name="job_waits_once",
                    )
                ],
            },
        ),
    ]
