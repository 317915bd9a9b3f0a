"""What every part of the API shares: scoping and errors."""

from typing import Any, ClassVar, TypeVar

from django import forms
from django.core import exceptions as django_errors
from django.db import DataError, IntegrityError, models
from django_filters import Filter
from drf_spectacular.utils import extend_schema_field
from rest_framework import exceptions, mixins, serializers, views, viewsets
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response

from evokebase.accounts import audit
from evokebase.accounts.access import Action, centre_ids
from evokebase.accounts.models import Centre
from evokebase_analysis.errors import InputError, TrainingError

M = TypeVar("M", bound=models.Model)


@extend_schema_field(int)
class IdFilter(Filter):  # type: ignore[misc]
    """Filters by a related row's id without looking it up, which would tell whether another centre's row exists."""

    field_class = forms.IntegerField


def exception_handler(error: Exception, context: dict[str, Any]) -> Response | None:
    """Lets the API call the same functions as the pages, whose errors are Django's and the analysis package's."""
    if isinstance(error, django_errors.ValidationError):
        if getattr(error, "code", None) == "conflict":
            views.set_rollback()
            return Response({"detail": error.messages[0]}, status=409)
        error = exceptions.ValidationError(serializers.as_serializer_error(error))
    elif isinstance(error, InputError | TrainingError):
        error = exceptions.ValidationError({"detail": str(error)})
    elif isinstance(error, IntegrityError):
        return Response({"detail": "This clashes with a record that was stored or removed meanwhile."}, status=409)
    elif isinstance(error, DataError | UnicodeEncodeError):
        error = exceptions.ValidationError({"detail": "A value is out of range or is not valid text."})
    elif isinstance(error, RecursionError) and "JSON" in str(error):
        error = exceptions.ParseError("The JSON is nested too deeply.")
    return views.exception_handler(error, context)


class ScopedViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet[M]):
    """Lists and items of a `ScopedQuerySet`.

    Where `audit_kind` is set, reads go into the audit trail, and a row's `owner` must be its patient.
    """

    read_action: ClassVar[Action] = Action.VIEW
    write_action: ClassVar[Action] = Action.EDIT
    audit_kind: ClassVar[str] = ""
    lookup_value_regex = "[0-9]{1,18}"

    def get_queryset(self) -> models.QuerySet[M]:
        rows: Any = super().get_queryset()
        restricted: models.QuerySet[M] = rows.restrict(self.request.user, self.read_action)
        return restricted

    def get_object(self) -> M:
        reading = self.request.method in SAFE_METHODS
        rows: Any = self.get_queryset()
        found: M = rows.get_for(
            self.request.user, self.kwargs["pk"], self.read_action if reading else self.write_action
        )
        if reading and self.audit_kind:
            patient = found.owner  # type: ignore[attr-defined]
            user = self.request.user
            audit.record_read(user, self.audit_kind, [patient.centre_id], object_id=found.pk, patient_id=patient.pk)
        return found

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        response = super().list(request, *args, **kwargs)
        if self.audit_kind:
            audit.record_read(request.user, f"{self.audit_kind} list", centre_ids(request.user, self.read_action))
        return response


class _Restricted:
    """A related field that accepts only rows on which the caller may take `action`."""

    context: dict[str, Any]
    queryset: Any

    def __init__(self, *, action: Action = Action.VIEW, **kwargs: Any) -> None:
        self.action = action
        super().__init__(**kwargs)

    def get_queryset(self) -> Any:
        return self.queryset.all().restrict(self.context["request"].user, self.action)


class ScopedKeyField(_Restricted, serializers.PrimaryKeyRelatedField[Any]):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(pk_field=serializers.IntegerField(), **kwargs)


class CentreField(_Restricted, serializers.SlugRelatedField[Centre]):
    """A centre by its code."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"slug_field": "code", "queryset": Centre.objects.all(), **kwargs})


class CentreSerializer(serializers.ModelSerializer[Centre]):
    roles = serializers.SerializerMethodField(help_text="The caller's roles there.")

    class Meta:
        model = Centre
        fields = ["id", "code", "name", "simulated", "roles"]

    def get_roles(self, centre: Centre) -> list[str]:
        return sorted(role for pk, role in self.context["request"].user.grants if pk == centre.pk)


class CentreViewSet(ScopedViewSet[Centre]):
    """The centres where the caller holds a role."""

    queryset = Centre.objects.all()
    serializer_class = CentreSerializer
