"""The refusals that every operation of the API shares, for the OpenAPI schema."""

from typing import Any

from drf_spectacular import openapi
from drf_spectacular.utils import OpenApiResponse
from rest_framework import serializers

_REFUSALS = {
    "401": "The token is missing, unknown or revoked.",
    "403": "The caller's role falls short.",
    "404": "There is no such row or page at the caller's centres.",
    "429": "Too many requests. Retry-After says how many seconds to wait.",
    "503": "The database is not answering.",
}
_CONFLICT = {"409": "Someone else changed the record meanwhile. Nothing was saved."}
_INVALID = OpenApiResponse(
    {"type": "object", "additionalProperties": {}},
    "The problems, by the name of their field, or under `non_field_errors` or `detail`.",
)


class RefusalSerializer(serializers.Serializer[None]):
    detail = serializers.CharField()


class AutoSchema(openapi.AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> Any:
        refusals = _REFUSALS if self.method == "GET" else _REFUSALS | _CONFLICT
        shared = {"400": _INVALID, **{code: OpenApiResponse(RefusalSerializer, why) for code, why in refusals.items()}}
        describe: Any = self._get_response_for_code
        bodies = {code: describe(body, code, ["application/json"]) for code, body in shared.items()}
        return dict(sorted((bodies | super()._get_response_bodies(direction)).items()))
