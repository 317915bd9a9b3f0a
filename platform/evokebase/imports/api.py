import json
from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import exceptions, serializers, status
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser, MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.accounts.api import CentreField, ScopedViewSet
from evokebase.imports import services, undoing
from evokebase.imports.answers import AnswersSerializer
from evokebase.imports.models import Import
from evokebase.imports.spooling import named_files
from evokebase_analysis.bundle import Json


class ImportSerializer(serializers.ModelSerializer[Import]):
    centre = serializers.CharField(source="centre.code", read_only=True)
    owner = serializers.CharField(source="owner.username", read_only=True, allow_null=True)

    class Meta:
        model = Import
        fields = [
            "id",
            "centre",
            "owner",
            "state",
            "revision",
            "file_count",
            "size_bytes",
            "counts",
            "notice",
            "created_at",
        ]


class ImportDetailSerializer(ImportSerializer):
    progress = serializers.SerializerMethodField(help_text="From 0 to 1, while it is read or stored.")
    preview = serializers.SerializerMethodField(
        help_text="In the state `preview`: problems, warnings, files, created, changed, skipped and needs_reason. "
        "A problem's `option` names the answer that settles it."
    )

    class Meta(ImportSerializer.Meta):
        fields = [*ImportSerializer.Meta.fields, "progress", "answers", "preview"]

    def get_progress(self, upload: Import) -> float | None:
        job = services.job_of(upload)
        return None if job is None else job.progress

    @extend_schema_field(serializers.DictField(allow_null=True))
    def get_preview(self, upload: Import) -> Json | None:
        return upload.preview


class UploadSerializer(serializers.Serializer[Any]):
    centre = CentreField(action=Action.REVIEW)
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), allow_empty=False)
    paths = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Each file's path in its folder, in their order."
    )
    patient = serializers.CharField(required=False, help_text="Short for this answer.")
    date = serializers.DateField(required=False, help_text="Short for this answer.")
    answers = serializers.CharField(required=False, help_text="A JSON object, as `answer/` takes it.")
    commit = serializers.BooleanField(default=False, help_text="Store it without a preview if nothing is open.")
    reason = serializers.CharField(max_length=500, default="", help_text="Needed if stored values change.")

    def validate_answers(self, text: str) -> Any:
        try:
            if isinstance(answers := json.loads(text), dict):
                return answers
        except (ValueError, RecursionError):
            pass
        raise exceptions.ValidationError("This is not a JSON object.")


class ImportCommitSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(max_length=500, default="", help_text="Needed if stored values change.")
    revision = serializers.IntegerField(default=None, allow_null=True, help_text="Of the preview that you saw.")


class ImportUndoSerializer(serializers.Serializer[Any]):
    reason = serializers.CharField(max_length=500)


class ImportViewSet(ScopedViewSet[Import]):
    """Post files, poll until the state is `preview`, answer what is open, commit, and poll until `committed`."""

    queryset = Import.objects.light().select_related("centre", "owner")
    filterset_fields = ["state"]
    parser_classes = [MultiPartParser]

    def get_serializer_class(self) -> type[ImportSerializer]:
        return ImportSerializer if self.action == "list" else ImportDetailSerializer

    def _valid(self, form: type[serializers.Serializer[Any]]) -> Any:
        serializer = form(data=self.request.data, context=self.get_serializer_context())
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data

    def _shown(self, upload: Import, code: int = status.HTTP_202_ACCEPTED) -> Response:
        return Response(ImportDetailSerializer(upload).data, code)

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        upload = self.get_object()
        if upload.preview is not None:
            audit.record_read(request.user, "import preview", [upload.centre_id], object_id=upload.pk)
        return self._shown(upload, status.HTTP_200_OK)

    @extend_schema(request=UploadSerializer, responses={202: ImportDetailSerializer})
    def create(self, request: Request) -> Response:
        data = self._valid(UploadSerializer)
        # Any plain answer may stand as a field, and a misspelt one is refused rather than dropped.
        known = UploadSerializer().fields.keys() | {"csrfmiddlewaretoken"}
        short: Json = {name: value for name, value in request.POST.items() if name not in known}
        short |= {name: data[name] for name in ("patient", "date") if name in data}
        upload = services.upload_files(
            request.user,
            data["centre"],
            named_files(data["files"], data.get("paths", [])),
            answers=short | data.get("answers", {}),
            commit=data["commit"],
            reason=data["reason"],
        )
        return self._shown(upload)

    @extend_schema(request=AnswersSerializer, responses={202: ImportDetailSerializer})
    @action(detail=True, methods=["post"], parser_classes=[JSONParser])
    def answer(self, request: Request, pk: str) -> Response:
        """Add answers. The files are read again."""
        return self._shown(services.answer(request.user, self.get_object(), request.data))

    @extend_schema(request=ImportCommitSerializer, responses={202: ImportDetailSerializer})
    @action(detail=True, methods=["post"], parser_classes=[JSONParser, MultiPartParser])
    def commit(self, request: Request, pk: str) -> Response:
        """Store what the preview shows. If the registry has changed since, the state returns to `preview`."""
        upload = self.get_object()
        return self._shown(services.commit(request.user, upload, **self._valid(ImportCommitSerializer)))

    @extend_schema(request=ImportUndoSerializer, responses=ImportDetailSerializer)
    @action(detail=True, methods=["post"], parser_classes=[JSONParser, MultiPartParser])
    def undo(self, request: Request, pk: str) -> Response:
        """Take a committed import back, unless later work would be lost."""
        upload = self.get_object()
        undone = undoing.undo(request.user, upload, self._valid(ImportUndoSerializer)["reason"])
        return self._shown(undone, status.HTTP_200_OK)

    @extend_schema(request=None, responses=ImportDetailSerializer)
    @action(detail=True, methods=["post"])
    def discard(self, request: Request, pk: str) -> Response:
        """Drop an open import with its files."""
        return self._shown(services.discard(request.user, self.get_object()), status.HTTP_200_OK)
