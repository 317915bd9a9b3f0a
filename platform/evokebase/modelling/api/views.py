from collections.abc import Callable
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django_filters import rest_framework as filters
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from evokebase.accounts.access import Action, require
from evokebase.accounts.api import IdFilter, M, ScopedViewSet
from evokebase.assessments.tasks import analysis_state
from evokebase.modelling import cohorts, comparison, runs, versions
from evokebase.modelling.api import serializers as shapes
from evokebase.modelling.models import Cohort, Comparison, Estimate, ModelVersion, Run

S = TypeVar("S", bound=Serializer[Any])


class AnalystViewSet(ScopedViewSet[M]):
    read_action = Action.EXPORT
    write_action = Action.MODEL

    def given(self, shape: type[S]) -> S:
        require(self.request.user, Action.MODEL)
        given = shape(data=self.request.data, context=self.get_serializer_context())
        given.is_valid(raise_exception=True)
        return given

    def shown(self, row: M, status: int = 200) -> Response:
        return Response(self.get_serializer(self.get_queryset().get(pk=row.pk)).data, status=status)


class CohortViewSet(AnalystViewSet[Cohort]):
    """Frozen sets of cases. A cohort shows to those who are an analyst or admin at all of its centres."""

    queryset = Cohort.objects.all()
    serializer_class = shapes.CohortSerializer
    filterset_fields = ["engine"]

    @extend_schema(request=shapes.NewCohortSerializer, responses={201: shapes.CohortSerializer})
    def create(self, request: Request) -> Response:
        """Freeze a cohort in the background. A run may be started on it at once."""
        given = self.given(shapes.NewCohortSerializer)
        engine, name = given.validated_data["engine"], given.validated_data["name"]
        return self.shown(cohorts.create_cohort(request.user, engine, given.criteria(), name), 201)

    def destroy(self, request: Request, pk: str) -> Response:
        """Delete a cohort on which no run has finished."""
        cohorts.delete_cohort(request.user, self.get_object())
        return Response(status=204)

    @extend_schema(request=shapes.CriteriaSerializer, responses=OpenApiTypes.OBJECT)
    @action(detail=False, methods=["post"])
    def preview(self, request: Request) -> Response:
        """The counts and exclusions that freezing would give now."""
        given = self.given(shapes.CriteriaSerializer)
        return Response(cohorts.preview(request.user, given.validated_data["engine"], given.criteria()))

    @extend_schema(responses=shapes.DriftSerializer)
    @action(detail=True)
    def drift(self, request: Request, pk: str) -> Response:
        """By how many cases today's data differs from the frozen cohort."""
        cohort = self.get_object()
        if cohort.frozen_at is None:
            raise ValidationError("The cohort is not frozen.")
        return Response(vars(cohorts.drift(cohort)))


class RunFilter(filters.FilterSet):  # type: ignore[misc]
    engine = filters.CharFilter()
    state = filters.CharFilter()
    cohort = IdFilter()


class RunViewSet(AnalystViewSet[Run]):
    """Training runs. A single run comes with its evaluation and the engine's own report."""

    queryset = Run.objects.select_related("cohort").prefetch_related("models")
    filterset_class = RunFilter

    def get_queryset(self) -> QuerySet[Run]:
        rows = super().get_queryset()
        return rows.defer("summary", "report") if self.action == "list" else rows

    def get_serializer_class(self) -> type[shapes.RunSerializer]:
        return shapes.RunSerializer if self.action == "list" else shapes.FullRunSerializer

    @extend_schema(request=shapes.NewRunSerializer, responses={201: shapes.FullRunSerializer})
    def create(self, request: Request) -> Response:
        """Start a run. A cohort that cannot be trained on is refused, with the reasons."""
        return self.shown(runs.start_run(request.user, **self.given(shapes.NewRunSerializer).validated_data), 201)

    @extend_schema(request=shapes.EngineSerializer, responses={201: shapes.FullRunSerializer})
    @action(detail=False, methods=["post"])
    def retrain(self, request: Request) -> Response:
        """Freeze today's data and train on it as the active model was trained."""
        return self.shown(runs.retrain(request.user, self.given(shapes.EngineSerializer).validated_data["engine"]), 201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Stop the run. Its finished steps are kept."""
        runs.cancel_run(request.user, run := self.get_object())
        return self.shown(run)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def resume(self, request: Request, pk: str) -> Response:
        """Go on with a cancelled or failed run."""
        runs.resume_run(request.user, run := self.get_object())
        return self.shown(run)


class ModelFilter(filters.FilterSet):  # type: ignore[misc]
    engine = filters.CharFilter()
    active = filters.BooleanFilter()
    run = IdFilter()


class ModelVersionViewSet(AnalystViewSet[ModelVersion]):
    """Model versions. Every member sees the active ones."""

    queryset = ModelVersion.objects.select_related("run__cohort").defer("run__summary", "run__report")
    serializer_class = shapes.ModelVersionSerializer
    filterset_class = ModelFilter
    read_action = Action.VIEW

    @extend_schema(request=shapes.NewModelSerializer, responses={201: shapes.ModelVersionSerializer})
    def create(self, request: Request) -> Response:
        """Register another of a run's variants. A run registers its recommended one by itself."""
        given = self.given(shapes.NewModelSerializer).validated_data
        return self.shown(versions.register(given["run"], given["variant"], request.user.get_username()), 201)

    def _switched(self, switch: Callable[[Any, ModelVersion, str], None]) -> Response:
        model = self.get_object()
        switch(self.request.user, model, self.given(shapes.ActivationSerializer).validated_data["reason"])
        return self.shown(model)

    @extend_schema(request=shapes.ActivationSerializer)
    @action(detail=True, methods=["post"])
    def activate(self, request: Request, pk: str) -> Response:
        """Make it the active model, and rescore in the background."""
        return self._switched(versions.activate)

    @extend_schema(request=shapes.ActivationSerializer)
    @action(detail=True, methods=["post"])
    def rollback(self, request: Request, pk: str) -> Response:
        """Put back the model that this active one replaced."""
        return self._switched(versions.roll_back)

    @extend_schema(request=shapes.ActivationSerializer)
    @action(detail=True, methods=["post"])
    def deactivate(self, request: Request, pk: str) -> Response:
        """Take this active model out of use, with none in its place."""
        return self._switched(versions.deactivate)


class ComparisonViewSet(AnalystViewSet[Comparison]):
    """Two models on the same held-out patients. `result` is null until a worker has scored them."""

    queryset = Comparison.objects.all()
    serializer_class = shapes.ComparisonSerializer

    @extend_schema(request=shapes.NewComparisonSerializer, responses={201: shapes.ComparisonSerializer})
    def create(self, request: Request) -> Response:
        given = self.given(shapes.NewComparisonSerializer).validated_data
        return self.shown(comparison.start_comparison(request.user, **given), 201)


class EstimateFilter(filters.FilterSet):  # type: ignore[misc]
    patient = IdFilter("assessment__patient")
    visit = IdFilter("assessment__visit")
    assessment = IdFilter()
    model = IdFilter()
    engine = filters.CharFilter("model__engine")
    current = filters.BooleanFilter()


class EstimateViewSet(ScopedViewSet[Estimate]):
    """Every estimate that was ever made. `current=true` gives those that the pages show."""

    queryset = (
        Estimate.objects.marking_current()
        .annotate(analysis=analysis_state("assessment__patient"))
        .select_related("model", "assessment__patient")
        .defer("assessment__arrays", "assessment__measures", "assessment__inputs", "model__headline")
    )
    serializer_class = shapes.EstimateSerializer
    filterset_class = EstimateFilter
    read_action = Action.ESTIMATES
    audit_kind = "estimate"
