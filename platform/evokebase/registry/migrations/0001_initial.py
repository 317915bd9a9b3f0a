import django.core.validators
import django.db.models.deletion
import django.db.models.functions.datetime
import django.db.models.functions.text
from django.conf import settings
from django.db import migrations, models

import evokebase.registry.models.base
import evokebase.registry.models.patients


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Recording",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                ("engine", models.CharField(max_length=12)),
                ("format", models.CharField(max_length=40)),
                ("machine", models.CharField(blank=True, max_length=80)),
                ("digest", models.CharField(db_index=True, help_text="SHA-256 of the samples.", max_length=64)),
                ("notes", models.JSONField(blank=True, default=list, help_text="What the reader assumed or mended.")),
                ("span_s", models.FloatField(blank=True, help_text="Of a continuous recording.", null=True)),
                (
                    "events",
                    models.JSONField(
                        blank=True, default=list, help_text="[onset_s, text] of the annotations that were kept."
                    ),
                ),
                ("gaps", models.JSONField(blank=True, default=list, help_text="[start_s, end_s]")),
                (
                    "created_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now(), editable=False),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ElectrodeSite",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=12)),
                ("code", models.CharField(max_length=12)),
                ("name", models.CharField(max_length=60)),
                ("x", models.FloatField(validators=[evokebase.registry.models.base.validate_finite])),
                ("y", models.FloatField(validators=[evokebase.registry.models.base.validate_finite])),
                (
                    "centre",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.centre",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Patient",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        help_text="The centre's pseudonym. Never a name or a record number.", max_length=64
                    ),
                ),
                (
                    "sex",
                    models.CharField(
                        blank=True, choices=[("female", "Female"), ("male", "Male"), ("other", "Other")], max_length=6
                    ),
                ),
                (
                    "birth_year",
                    models.PositiveSmallIntegerField(
                        blank=True, null=True, validators=[django.core.validators.MinValueValidator(1900)]
                    ),
                ),
                (
                    "birth_month",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(12),
                        ],
                    ),
                ),
                (
                    "diagnosis",
                    models.CharField(
                        blank=True, help_text="Such as RRMS, SPMS or chronic low back pain.", max_length=80
                    ),
                ),
                (
                    "group",
                    models.CharField(
                        blank=True,
                        choices=[("patient", "Patient"), ("healthy", "Healthy control")],
                        help_text="The label in withdrawal reflex studies.",
                        max_length=7,
                        verbose_name="study group",
                    ),
                ),
                ("simulated", models.BooleanField(default=False)),
                (
                    "withdrawn_on",
                    models.DateField(blank=True, null=True, validators=[evokebase.registry.models.base.validate_past]),
                ),
                (
                    "created_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now(), editable=False),
                ),
                (
                    "centre",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="patients", to="accounts.centre"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="EdssScore",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                ("date", models.DateField(validators=[evokebase.registry.models.base.validate_past])),
                (
                    "value",
                    models.FloatField(
                        validators=[evokebase.registry.models.patients.validate_edss], verbose_name="EDSS"
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="edss_scores",
                        to="registry.patient",
                    ),
                ),
            ],
            options={
                "verbose_name": "EDSS score",
            },
        ),
        migrations.CreateModel(
            name="Channel",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("index", models.PositiveSmallIntegerField()),
                ("label", models.CharField(max_length=80)),
                ("electrode", models.CharField(blank=True, max_length=20)),
                ("rate_hz", models.FloatField()),
                (
                    "recording",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="channels",
                        to="registry.recording",
                    ),
                ),
            ],
            options={
                "ordering": ["index"],
            },
        ),
        migrations.CreateModel(
            name="StimulusTest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                (
                    "onset_s",
                    models.FloatField(
                        validators=[
                            evokebase.registry.models.base.validate_finite,
                            django.core.validators.MinValueValidator(0),
                        ],
                        verbose_name="onset (s)",
                    ),
                ),
                (
                    "stimulus",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("name", "Calling the name"),
                            ("clap", "Clapping"),
                            ("shake", "Shaking"),
                            ("nostril", "Nostril tickle"),
                            ("nail_bed", "Nail-bed pressure"),
                            ("sternal", "Sternal rub"),
                            ("eye_opening", "Eye opening"),
                            ("sequence", "Several in sequence"),
                            ("other", "Other"),
                        ],
                        max_length=40,
                    ),
                ),
                (
                    "sedation",
                    models.CharField(blank=True, help_text="Such as none, propofol or midazolam.", max_length=80),
                ),
                (
                    "temperature_c",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            evokebase.registry.models.base.validate_finite,
                            django.core.validators.MinValueValidator(20),
                            django.core.validators.MaxValueValidator(45),
                        ],
                        verbose_name="temperature (°C)",
                    ),
                ),
                (
                    "epoch_s",
                    models.FloatField(
                        blank=True,
                        help_text="The length compared on each side of the onset, if not the usual one.",
                        null=True,
                        validators=[
                            evokebase.registry.models.base.validate_finite,
                            django.core.validators.MinValueValidator(5),
                            django.core.validators.MaxValueValidator(600),
                        ],
                        verbose_name="epoch (s)",
                    ),
                ),
                ("restored_components", models.JSONField(blank=True, default=list)),
                (
                    "recording",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tests",
                        to="registry.recording",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Rating",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                (
                    "rater",
                    models.CharField(
                        help_text="A member's user name, or the rater's code in an import.", max_length=150
                    ),
                ),
                (
                    "score",
                    models.CharField(
                        choices=[("reactive", "Reactive"), ("non_reactive", "Non-reactive"), ("unclear", "Unclear")],
                        max_length=12,
                    ),
                ),
                ("sirpids", models.BooleanField(default=False, verbose_name="SIRPIDs")),
                (
                    "created_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now(), editable=False),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "test",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="ratings",
                        to="registry.stimulustest",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Sweep",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                ("index", models.PositiveIntegerField(help_text="From 0, in the order of the file.")),
                ("channel", models.CharField(blank=True, max_length=80)),
                ("side", models.CharField(blank=True, choices=[("left", "Left"), ("right", "Right")], max_length=5)),
                ("rate_hz", models.FloatField()),
                ("start_ms", models.FloatField()),
                ("length", models.PositiveIntegerField(help_text="In samples.")),
                ("samples", models.BinaryField()),
                ("digest", models.CharField(db_index=True, help_text="SHA-256 of the samples.", max_length=64)),
                ("machine_latency_ms", models.FloatField(blank=True, null=True)),
                (
                    "intensity",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            evokebase.registry.models.base.validate_finite,
                            django.core.validators.MinValueValidator(0),
                        ],
                    ),
                ),
                (
                    "pain_threshold_ma",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            evokebase.registry.models.base.validate_finite,
                            django.core.validators.MinValueValidator(0),
                        ],
                    ),
                ),
                (
                    "marker_ms",
                    models.FloatField(
                        blank=True,
                        help_text="Set by a clinician.",
                        null=True,
                        validators=[evokebase.registry.models.base.validate_finite],
                        verbose_name="onset marker (ms)",
                    ),
                ),
                ("chosen", models.BooleanField(default=False, help_text="A clinician chose it for its limb.")),
                (
                    "recording",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sweeps",
                        to="registry.recording",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registry.electrodesite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Unblinding",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "test",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registry.stimulustest",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Visit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "revision",
                    models.PositiveIntegerField(
                        db_default=1, default=1, editable=False, help_text="The database raises it with every change."
                    ),
                ),
                ("date", models.DateField(validators=[evokebase.registry.models.base.validate_past])),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="visits",
                        to="registry.patient",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="recording",
            name="visit",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="recordings",
                to="registry.visit",
            ),
        ),
        migrations.CreateModel(
            name="Chunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.BigIntegerField(help_text="The first sample's number.")),
                ("samples", models.BinaryField()),
                (
                    "channel",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chunks",
                        to="registry.channel",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("channel", "start"), name="chunk_start_unique")],
            },
        ),
        migrations.AddConstraint(
            model_name="electrodesite",
            constraint=models.UniqueConstraint(
                condition=models.Q(("centre", None)), fields=("code",), name="site_shared_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="electrodesite",
            constraint=models.UniqueConstraint(fields=("centre", "code"), name="site_once_a_centre"),
        ),
        migrations.AddIndex(
            model_name="patient",
            index=models.Index(fields=["code", "id"], name="patient_by_code"),
        ),
        migrations.AddIndex(
            model_name="visit",
            index=models.Index(fields=["date", "id"], name="visit_by_date"),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.UniqueConstraint(
                models.F("centre"),
                django.db.models.functions.text.Upper("code"),
                name="patient_code_unique",
                violation_error_message="This centre already has a patient with this code.",
            ),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.CheckConstraint(condition=models.Q(("code", ""), _negated=True), name="patient_has_code"),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.CheckConstraint(
                condition=models.Q(("sex__in", ["", "female", "male", "other"])), name="patient_sex_known"
            ),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.CheckConstraint(
                condition=models.Q(("group__in", ["", "patient", "healthy"])), name="patient_group_known"
            ),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.CheckConstraint(
                condition=models.Q(("birth_year__range", (1900, 2200))), name="patient_birth_year"
            ),
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.CheckConstraint(
                condition=models.Q(("birth_month__range", (1, 12))), name="patient_birth_month"
            ),
        ),
        migrations.AddConstraint(
            model_name="edssscore",
            constraint=models.UniqueConstraint(
                fields=("patient", "date"),
                name="edss_one_a_day",
                violation_error_message="This patient already has a score on this date. Correct that one instead.",
            ),
        ),
        migrations.AddConstraint(
            model_name="edssscore",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    (
                        "value__in",
                        [
                            0.0,
                            1.0,
                            1.5,
                            2.0,
                            2.5,
                            3.0,
                            3.5,
                            4.0,
                            4.5,
                            5.0,
                            5.5,
                            6.0,
                            6.5,
                            7.0,
                            7.5,
                            8.0,
                            8.5,
                            9.0,
                            9.5,
                            10.0,
                        ],
                    )
                ),
                name="edss_on_the_scale",
            ),
        ),
        migrations.AddConstraint(
            model_name="channel",
            constraint=models.UniqueConstraint(fields=("recording", "index"), name="channel_index_unique"),
        ),
        migrations.AddConstraint(
            model_name="stimulustest",
            constraint=models.UniqueConstraint(
                fields=("recording", "onset_s"),
                name="test_onset_unique",
                violation_error_message="This recording already has a test at this onset.",
            ),
        ),
        migrations.AddConstraint(
            model_name="stimulustest",
            constraint=models.CheckConstraint(condition=models.Q(("onset_s__gte", 0)), name="test_onset_in_recording"),
        ),
        migrations.AddConstraint(
            model_name="rating",
            constraint=models.UniqueConstraint(
                fields=("test", "rater"),
                name="rating_once_a_rater",
                violation_error_message="This rater has already scored this test.",
            ),
        ),
        migrations.AddConstraint(
            model_name="rating",
            constraint=models.CheckConstraint(
                condition=models.Q(("score__in", ["reactive", "non_reactive", "unclear"])), name="rating_score_known"
            ),
        ),
        migrations.AddConstraint(
            model_name="sweep",
            constraint=models.UniqueConstraint(fields=("recording", "index"), name="sweep_index_unique"),
        ),
        migrations.AddConstraint(
            model_name="sweep",
            constraint=models.CheckConstraint(
                condition=models.Q(("length__gt", 0), ("rate_hz__gt", 0)), name="sweep_has_samples"
            ),
        ),
        migrations.AddConstraint(
            model_name="sweep",
            constraint=models.CheckConstraint(
                condition=models.Q(("side__in", ["", "left", "right"])), name="sweep_side_known"
            ),
        ),
        migrations.AddConstraint(
            model_name="unblinding",
            constraint=models.UniqueConstraint(fields=("test", "user"), name="unblinding_once"),
        ),
        migrations.AddConstraint(
            model_name="visit",
            constraint=models.UniqueConstraint(
                fields=("patient", "date"),
                name="visit_one_a_day",
                violation_error_message="This patient already has a visit on this date.",
            ),
        ),
        migrations.AddConstraint(
            model_name="recording",
            constraint=models.UniqueConstraint(
                fields=("visit", "digest"),
                name="recording_once_a_visit",
                violation_error_message="This visit already holds this recording.",
            ),
        ),
    ]
