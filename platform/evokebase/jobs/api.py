from django_filters import rest_framework as filters
from rest_framework import serializers

from evokebase.accounts.api import ScopedViewSet
from evokebase.jobs.models import Job


class JobSerializer(serializers.ModelSerializer[Job]):
    centre = serializers.CharField(source="centre.code", read_only=True, allow_null=True)

    class Meta:
        model = Job
        fields = [
            "id", "kind", "key", "centre", "state", "progress", "message", "error", "attempts",
            "created_at", "started_at", "finished_at",
        ]  # fmt: skip


class JobFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("centre__code")

    class Meta:
        model = Job
        fields = ["state", "kind", "key"]


class JobViewSet(ScopedViewSet[Job]):
    """Background work at the caller's centres, and the work across centres that the caller started."""

    queryset = Job.objects.select_related("centre")
    serializer_class = JobSerializer
    filterset_class = JobFilter
