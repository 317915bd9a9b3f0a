from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.views import APIView

from evokebase.imports.export.downloads import FILES, download
from evokebase.imports.export.selection import Selection

_schema = extend_schema(
    parameters=[OpenApiParameter("file", str, OpenApiParameter.PATH, enum=list(FILES))],
    responses={(200, "application/zip"): OpenApiTypes.BINARY, (200, "text/csv"): OpenApiTypes.STR},
)


class _Download(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """The address settles the type, whatever the caller accepts."""
        return super().perform_content_negotiation(request, force=True)


class CentreExport(_Download):
    """A centre's patients who have not withdrawn, as an archive that imports without loss or as a tidy table."""

    @_schema
    def get(self, request: Request, centre_id: int, file: str) -> HttpResponseBase:
        return download(Selection.of_centre(request.user, centre_id), file)


class CohortExport(_Download):
    """A cohort's patients who have not withdrawn, with their data as it is now."""

    @_schema
    def get(self, request: Request, cohort_id: int, file: str) -> HttpResponseBase:
        return download(Selection.of_cohort(request.user, cohort_id), file)
