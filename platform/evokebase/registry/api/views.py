from typing import Any, TypeVar

from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer

from evokebase.accounts.access import Action
from evokebase.accounts.api import IdFilter, ScopedViewSet
from evokebase.registry import changes
from evokebase.registry.api import serializers
from evokebase.registry.models import EdssScore, Patient, Rating, Record, Recording, StimulusTest, Sweep, Visit

R = TypeVar("R", bound=Record)


class Correctable(ScopedViewSet[R]):
    def partial_update(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        serializer = self.get_serializer(self.get_object(), data=request.data, partial=True)
        serializer.is_valid(raise_exception=True)
        serializer.save()
        return Response(serializer.data)


class Removable(Correctable[R]):
    @extend_schema(parameters=[serializers.Removal])
    def destroy(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        record = self.get_object()
        removal = serializers.Removal(data=request.query_params)
        removal.is_valid(raise_exception=True)
        given = removal.validated_data
        changes.remove(request.user, record, reason=given["reason"], revision=given.get("revision"))
        return Response(status=204)


class PatientFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("centre__code")
    code = filters.CharFilter(lookup_expr="iexact")
    search = filters.CharFilter("code", lookup_expr="icontains")
    diagnosis = filters.CharFilter(lookup_expr="iexact")

    class Meta:
        model = Patient
        fields = ["sex", "group", "simulated"]


class PatientViewSet(mixins.CreateModelMixin, Correctable[Patient]):
    """Patients, by their pseudonymous codes."""

    queryset = Patient.objects.select_related("centre")
    serializer_class = serializers.PatientSerializer
    filterset_class = PatientFilter
    audit_kind = "patient"


class DatedFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("patient__centre__code")
    patient = IdFilter()
    since = filters.DateFilter("date", lookup_expr="gte")
    until = filters.DateFilter("date", lookup_expr="lte")


class VisitViewSet(mixins.CreateModelMixin, Removable[Visit]):
    """A visit is one patient on one day. Removing it removes its recordings."""

    queryset = Visit.objects.select_related("patient")
    serializer_class = serializers.VisitSerializer
    filterset_class = DatedFilter
    audit_kind = "visit"


class EdssViewSet(mixins.CreateModelMixin, Removable[EdssScore]):
    """EDSS scores, which have their own dates."""

    queryset = EdssScore.objects.select_related("patient")
    serializer_class = serializers.EdssSerializer
    filterset_class = DatedFilter
    write_action = Action.REVIEW
    audit_kind = "EDSS score"


class RecordingFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("visit__patient__centre__code")
    patient = IdFilter("visit__patient")
    visit = IdFilter()
    engine = filters.CharFilter()


class RecordingViewSet(Removable[Recording]):
    """Recordings arrive through imports."""

    queryset = Recording.objects.select_related("visit__patient").prefetch_related("channels")
    serializer_class = serializers.RecordingSerializer
    filterset_class = RecordingFilter
    audit_kind = "recording"


class InRecordingFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("recording__visit__patient__centre__code")
    patient = IdFilter("recording__visit__patient")
    visit = IdFilter("recording__visit")
    recording = IdFilter()


class SweepViewSet(Correctable[Sweep]):
    """A single sweep comes with its samples. Clinicians may set `marker_ms` and `chosen`."""

    queryset = Sweep.objects.select_related("site").defer("samples")
    filterset_class = InRecordingFilter
    write_action = Action.REVIEW
    audit_kind = "sweep"

    def get_serializer_class(self) -> type[BaseSerializer[Sweep]]:
        return serializers.SweepWithSamplesSerializer if self.action == "retrieve" else serializers.SweepSerializer


class StimulusTestViewSet(mixins.CreateModelMixin, Removable[StimulusTest]):
    """Stimuli in continuous recordings."""

    queryset = StimulusTest.objects.all()
    serializer_class = serializers.StimulusTestSerializer
    filterset_class = InRecordingFilter
    write_action = Action.REVIEW
    audit_kind = "stimulus test"


class RatingFilter(filters.FilterSet):  # type: ignore[misc]
    centre = filters.CharFilter("test__recording__visit__patient__centre__code")
    patient = IdFilter("test__recording__visit__patient")
    test = IdFilter()


class RatingViewSet(ScopedViewSet[Rating]):
    """Raters' scores, less those of the tests in the caller's own rating queue."""

    queryset = Rating.objects.all()
    serializer_class = serializers.RatingSerializer
    filterset_class = RatingFilter
    audit_kind = "rating"
