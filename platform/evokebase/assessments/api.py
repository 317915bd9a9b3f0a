import math
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema_field, inline_serializer
from rest_framework import serializers

from evokebase.accounts.api import IdFilter, ScopedViewSet
from evokebase.assessments.models import Assessment
from evokebase.assessments.tasks import analysis_state, is_up_to_date
from evokebase.registry.models import StimulusTest
from evokebase_analysis.engines import get_engine

_MEASURE: dict[str, Any] = {
    "name": serializers.CharField(),
    "value": serializers.FloatField(allow_null=True),
    "unit": serializers.CharField(allow_blank=True),
    "site": serializers.CharField(allow_blank=True),
    "side": serializers.CharField(allow_blank=True),
}


class AssessmentSerializer(serializers.ModelSerializer[Assessment]):
    date = serializers.DateField(source="visit.date", read_only=True)
    simulated = serializers.BooleanField(source="patient.simulated", read_only=True)
    up_to_date = serializers.SerializerMethodField(help_text="False while a change to the patient awaits analysis.")
    outcome = serializers.SerializerMethodField(help_text="0 or 1; null if unknown or if the caller is to rate it.")
    summary = serializers.SerializerMethodField()

    class Meta:
        model = Assessment
        fields = [
            "id", "patient", "visit", "test", "date", "engine", "engine_version", "simulated", "up_to_date", "flags",
            "error", "unusable", "unusable_detail", "outcome", "summary", "updated_at",
        ]  # fmt: skip

    def get_up_to_date(self, row: Any) -> bool:
        return is_up_to_date(row.analysis)

    def get_outcome(self, row: Any) -> int | None:
        return None if row.blind else row.label

    @extend_schema_field(inline_serializer("Measure", dict(_MEASURE), many=True))
    def get_summary(self, row: Assessment) -> Any:
        measures = [] if row.error else get_engine(row.engine).tidy(row.measures)
        return [
            vars(m) | {"value": None if m.value is None or not math.isfinite(m.value) else m.value} for m in measures
        ]


class FullAssessmentSerializer(AssessmentSerializer):
    class Meta(AssessmentSerializer.Meta):
        fields = [*AssessmentSerializer.Meta.fields, "measures", "inputs"]


class AssessmentFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("patient__centre__code")
    patient = IdFilter()
    visit = IdFilter()
    engine = filters.CharFilter()


class AssessmentViewSet(ScopedViewSet[Assessment]):
    """Model-free results. A single assessment comes with all its measures and the inputs that gave them."""

    queryset = Assessment.objects.select_related("visit", "patient").defer("arrays", "context")
    filterset_class = AssessmentFilter
    audit_kind = "assessment"

    def get_queryset(self) -> QuerySet[Assessment]:
        blind = StimulusTest.objects.awaiting(self.request.user).filter(pk=OuterRef("test"))
        rows = super().get_queryset().annotate(analysis=analysis_state("patient"), blind=Exists(blind))
        return rows.defer("inputs") if self.action == "list" else rows

    def get_serializer_class(self) -> type[AssessmentSerializer]:
        return AssessmentSerializer if self.action == "list" else FullAssessmentSerializer
