from dataclasses import fields
from functools import cached_property
from typing import Any

from drf_spectacular.utils import extend_schema_field, inline_serializer
from rest_framework import serializers

from evokebase.accounts.access import Action
from evokebase.accounts.api import ScopedKeyField
from evokebase.assessments.tasks import is_up_to_date
from evokebase.modelling.models import Cohort, Comparison, Estimate, ModelVersion, Run
from evokebase.modelling.runs import LARGEST_SEED, Progress, progress_of_each
from evokebase.modelling.selection import OLDEST_YEARS, Criteria
from evokebase.registry.models import Sex
from evokebase_analysis.engines import PACKAGES

_POOLED = ["id", "engine", "simulated", "created_at"]


class EngineField(serializers.ChoiceField):
    def __init__(self) -> None:
        super().__init__(list(PACKAGES))


class EngineSerializer(serializers.Serializer[Any]):
    engine = EngineField()


class CriteriaSerializer(EngineSerializer):
    """What is left out sets no limit."""

    centres = serializers.ListField(child=serializers.CharField(), required=False, help_text="Codes.")
    date_from = serializers.DateField(required=False, allow_null=True)
    date_to = serializers.DateField(required=False, allow_null=True)
    diagnoses = serializers.ListField(child=serializers.CharField(max_length=80), required=False)
    sexes = serializers.ListField(child=serializers.ChoiceField(Sex.choices), required=False)
    age_from = serializers.IntegerField(min_value=0, max_value=OLDEST_YEARS, required=False, allow_null=True)
    age_to = serializers.IntegerField(min_value=0, max_value=OLDEST_YEARS, required=False, allow_null=True)
    exclude_simulated = serializers.BooleanField(required=False)

    def criteria(self) -> Criteria:
        given = self.validated_data
        return Criteria(**{field.name: given[field.name] for field in fields(Criteria) if field.name in given})


class NewCohortSerializer(CriteriaSerializer):
    name = serializers.CharField(max_length=120, default="", allow_blank=True)


class CohortSerializer(serializers.ModelSerializer[Cohort]):
    state = serializers.CharField(read_only=True, help_text="freezing, frozen or failed")

    class Meta:
        model = Cohort
        fields = [
            *_POOLED, "created_by", "name", "centre_ids", "criteria", "state", "error", "frozen_at", "digest",
            "engine_version", "counts", "flow", "characteristics", "erased_patients",
        ]  # fmt: skip


class DriftSerializer(serializers.Serializer[Any]):
    added = serializers.IntegerField()
    removed = serializers.IntegerField()
    newly_labelled = serializers.IntegerField()
    relabelled = serializers.IntegerField()
    inputs_changed = serializers.IntegerField()


class NewRunSerializer(serializers.Serializer[Any]):
    cohort = ScopedKeyField(queryset=Cohort.objects.all(), action=Action.MODEL)
    preset = serializers.CharField(default="", allow_blank=True, help_text="By default the engine's first.")
    settings = serializers.DictField(required=False, help_text="Those that differ from the preset.")
    options = serializers.DictField(required=False, help_text="`standardise` (false) and `folds` (5).")
    seed = serializers.IntegerField(min_value=0, max_value=LARGEST_SEED, default=0)


class RunSerializer(serializers.ModelSerializer[Run]):
    cohort_digest = serializers.CharField(source="cohort.digest", read_only=True)
    progress = serializers.SerializerMethodField()

    class Meta:
        model = Run
        fields = [
            *_POOLED, "created_by", "cohort", "cohort_digest", "preset", "settings", "options", "seed", "versions",
            "state", "error", "progress", "finished_at", "results_digest", "models",
        ]  # fmt: skip

    @cached_property
    def _progress(self) -> dict[int, Progress]:
        shown: Any = self.parent.instance if self.parent else [self.instance]
        return progress_of_each(shown)

    @extend_schema_field(
        inline_serializer(
            "RunProgress", {"share": serializers.FloatField(), "remaining_s": serializers.FloatField(allow_null=True)}
        )
    )
    def get_progress(self, run: Run) -> dict[str, float | None]:
        progress = self._progress[run.pk]
        return {"share": progress.share, "remaining_s": progress.remaining_s}


class FullRunSerializer(RunSerializer):
    class Meta(RunSerializer.Meta):
        fields = [*RunSerializer.Meta.fields, "summary", "report"]


class NewModelSerializer(serializers.Serializer[Any]):
    run = ScopedKeyField(queryset=Run.objects.all(), action=Action.MODEL)
    variant = serializers.CharField()


class ModelVersionSerializer(serializers.ModelSerializer[ModelVersion]):
    cohort_digest = serializers.CharField(source="run.cohort.digest", read_only=True)
    settings = serializers.JSONField(source="run.settings", read_only=True)
    seed = serializers.IntegerField(source="run.seed", read_only=True)
    versions = serializers.JSONField(source="run.versions", read_only=True)

    class Meta:
        model = ModelVersion
        fields = [
            *_POOLED, "number", "active", "variant", "label", "headline", "run", "cohort_digest", "settings", "seed",
            "versions", "erased_patients",
        ]  # fmt: skip


class ActivationSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(max_length=500)


class NewComparisonSerializer(serializers.Serializer[Any]):
    first = ScopedKeyField(queryset=ModelVersion.objects.all(), action=Action.MODEL)
    second = ScopedKeyField(queryset=ModelVersion.objects.all(), action=Action.MODEL)


class ComparisonSerializer(serializers.ModelSerializer[Comparison]):
    class Meta:
        model = Comparison
        fields = [*_POOLED, "created_by", "first", "second", "result", "error"]


class EstimateSerializer(serializers.ModelSerializer[Estimate]):
    patient = serializers.IntegerField(source="assessment.patient_id", read_only=True)
    visit = serializers.IntegerField(source="assessment.visit_id", read_only=True)
    engine = serializers.CharField(source="model.engine", read_only=True)
    simulated = serializers.BooleanField(source="assessment.patient.simulated", read_only=True)
    current = serializers.BooleanField(read_only=True, help_text="Of the active model, for today's inputs.")
    up_to_date = serializers.SerializerMethodField(help_text="False while a change to the patient awaits analysis.")

    class Meta:
        model = Estimate
        fields = [
            *_POOLED, "assessment", "patient", "visit", "model", "current", "probability", "refusal", "verdict",
            "basis", "unlike", "warnings", "details", "up_to_date",
        ]  # fmt: skip

    def get_up_to_date(self, row: Any) -> bool:
        return is_up_to_date(row.analysis)
