"""What a user can tell an import. The pages, the API and the command all pass through this one check."""

import json
from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import serializers

from evokebase.registry.models import Group, Side, Stimulus
from evokebase.registry.models.base import validate_finite, validate_past
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import PACKAGES
from evokebase_analysis.io.dates import DATE_ORDERS
from evokebase_analysis.io.specs import REGISTRY_TABLES
from evokebase_analysis.sites import STANDARD_SITES

NO_ELECTRODE = "none"
SWEEP_SITES = {site.code: site for site in STANDARD_SITES if site.kind != "scalp"}
_OPTIONAL: Json = {"required": False, "allow_null": True}


def _text(length: int, about: str) -> serializers.CharField:
    return serializers.CharField(max_length=length, help_text=about, **_OPTIONAL)


def _number(low: float, high: float, about: str = "") -> serializers.FloatField:
    checks: Any = [validate_finite]
    return serializers.FloatField(min_value=low, max_value=high, validators=checks, help_text=about, **_OPTIONAL)


def _one_of(choices: Any) -> serializers.ChoiceField:
    return serializers.ChoiceField(list(choices), **_OPTIONAL)


class _Strict(serializers.Serializer[Any]):
    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := [name for name in data if name not in self.fields]):
            raise serializers.ValidationError({str(name): ["There is no such answer."] for name in unknown})
        return super().to_internal_value(data)


class _SweepAnswers(_Strict):
    site = _one_of(SWEEP_SITES)
    side = _one_of(Side.choices)
    intensity = _number(0, 1000, "mA, or percent of a magnetic stimulator's output.")
    pain_threshold_ma = _number(0, 1000)
    skip = serializers.BooleanField(help_text="Leave it out.", **_OPTIONAL)


class ChannelAnswersSerializer(_SweepAnswers):
    electrode = _text(20, f"Such as T7, Fp1-F7 or ECG; `{NO_ELECTRODE}` for a channel that is none.")


class FileAnswersSerializer(_SweepAnswers):
    patient = _text(64, "The patient's code. One that the centre lacks is created.")
    date = serializers.DateField(validators=[validate_past], **_OPTIONAL)
    group = _one_of(Group.choices)
    engine = _text(12, "mep, nwr or eeg.")
    machine = _text(80, "The recording equipment.")
    unit = _text(20, "uV, mV or V.")
    rate_hz = _number(1, 1e7)
    start_ms = _number(-1e5, 1e5, "The first sample's time, counted from the stimulus.")
    variable = _text(200, "Which array of a MATLAB file.")
    channel = _text(200, "Read only this channel.")
    marker = _text(500, "The event at which continuous EMG is cut into sweeps.")
    date_order = _one_of(DATE_ORDERS)
    decimal = _one_of(("point", "comma"))
    encoding = _text(40, "The code page of text that is not Unicode.")
    table = _one_of(spec.name for spec in REGISTRY_TABLES)
    columns = serializers.DictField(
        child=serializers.CharField(allow_blank=True, allow_null=True, max_length=200),
        help_text="A table's header by column name; an empty header leaves the column unread.",
        **_OPTIONAL,
    )
    channels = serializers.DictField(child=ChannelAnswersSerializer(), help_text="By the preview's key.", **_OPTIONAL)
    onsets = serializers.ListField(
        child=serializers.FloatField(min_value=0, max_value=1e8, validators=[validate_finite]),
        max_length=1000,
        help_text="Stimulus onsets in seconds. By default, those of the stimulus annotations.",
        **_OPTIONAL,
    )
    keep = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False), help_text="The annotations to store, by text.", **_OPTIONAL
    )
    stimulus = _one_of(Stimulus.choices)
    sedation = _text(80, "Such as none or propofol.")
    temperature_c = _number(20, 45)
    epoch_s = _number(5, 600, "The length compared on each side of an onset.")

    def validate_engine(self, key: str | None) -> str | None:
        if key is not None and key not in PACKAGES:
            raise serializers.ValidationError(f"Choose from {', '.join(PACKAGES)}.")
        return key


class AnswersSerializer(FileAnswersSerializer):
    """Answers for all files, and under `files` for one. Null takes an answer back."""

    files = serializers.DictField(child=FileAnswersSerializer(), help_text="By the preview's name.", **_OPTIONAL)


def merged(earlier: Json, given: Any) -> Json:
    """The answers so far with the new ones over them. Raises `ValidationError`."""
    serializer = AnswersSerializer(data=given)
    if not serializer.is_valid():
        raise ValidationError(list(_messages(serializer.errors)))
    text = json.dumps(serializer.validated_data, default=str, ensure_ascii=False)
    if "\\u0000" in text or text.encode(errors="replace").decode() != text:
        raise ValidationError("An answer is not valid text.")
    return _over(earlier, json.loads(text))


def _over(earlier: Json, later: Json) -> Json:
    both = dict(earlier)
    for name, value in later.items():
        both[name] = _over(both.get(name, {}), value) if isinstance(value, dict) else value
    return {name: value for name, value in both.items() if value is not None}


def _messages(errors: Any, place: str = "") -> Any:
    if isinstance(errors, Mapping):
        for name, inner in errors.items():
            yield from _messages(inner, f"{place}{name}: ")
    else:
        yield from (f"{place}{error}" for error in errors)
