import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("registry", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Assessment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("engine", models.CharField(max_length=12)),
                ("engine_version", models.CharField(max_length=40)),
                ("machine", models.CharField(blank=True, max_length=80)),
                ("inputs", models.JSONField(help_text="The signals and settings that were measured.")),
                ("measures", models.JSONField(default=dict)),
                ("arrays", models.BinaryField(help_text="A bundle. Defer it where it is not needed.")),
                ("flags", models.JSONField(default=list)),
                ("error", models.TextField(blank=True, help_text="Why the signals could not be measured.")),
                ("age_years", models.FloatField(null=True)),
                ("label", models.SmallIntegerField(null=True)),
                ("labelled_at", models.DateTimeField(help_text="When the label became known.", null=True)),
                (
                    "unusable",
                    models.CharField(
                        blank=True, help_text="Why no model may use it; empty if one may.", max_length=120
                    ),
                ),
                ("unusable_detail", models.TextField(blank=True)),
                ("unlabelled", models.CharField(blank=True, max_length=120)),
                ("unlabelled_detail", models.TextField(blank=True)),
                ("context", models.JSONField(default=dict)),
                (
                    "case_digest",
                    models.CharField(blank=True, help_text="Of the model's inputs, without the label.", max_length=64),
                ),
                ("updated_at", models.DateTimeField(auto_now=True)),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="assessments",
                        to="registry.patient",
                    ),
                ),
                (
                    "test",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="assessment",
                        to="registry.stimulustest",
                    ),
                ),
                (
                    "visit",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="assessments",
                        to="registry.visit",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["patient", "engine"], name="assessment_by_patient"),
                    models.Index(
                        fields=["patient"],
                        condition=~models.Q(flags=[]) | ~models.Q(error=""),
                        name="assessment_flagged",
                    ),
                    models.Index(fields=["visit"], name="assessment_by_visit"),
                    models.Index(fields=["engine", "engine_version"], name="assessment_by_version"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("test", None)), fields=("visit", "engine"), name="assessment_once_a_visit"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="SweepFeatures",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("bank_version", models.CharField(max_length=40)),
                ("values", models.BinaryField(help_text="A bundle.")),
                (
                    "sweep",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registry.sweep",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("sweep", "bank_version"), name="features_once_a_bank")],
            },
        ),
    ]
