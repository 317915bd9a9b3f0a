from typing import Any, ClassVar, TypeVar

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from evokebase.accounts.api import CentreField, ScopedKeyField
from evokebase.registry import changes, samples
from evokebase.registry.models import (
    Channel,
    EdssScore,
    Patient,
    Rating,
    Record,
    Recording,
    StimulusTest,
    Sweep,
    Visit,
)

R = TypeVar("R", bound=Record)


class Removal(serializers.Serializer[None]):
    reason = serializers.CharField(max_length=500, help_text="For the audit trail.")
    revision = serializers.IntegerField(required=False, help_text="If given, a row that has changed since is a 409.")


class RecordSerializer(serializers.ModelSerializer[R]):
    """Saves through the same functions as the pages, which check roles, constraints and revisions."""

    fixed: ClassVar[tuple[str, ...]] = ()
    """Fields that a correction cannot change."""

    reason = serializers.CharField(write_only=True, required=False, max_length=500, help_text="A correction needs one.")
    revision = serializers.IntegerField(
        required=False, help_text="A correction sends the one that it read. If the row has changed since, it is a 409."
    )

    def get_validators(self) -> list[Any]:
        return []

    def create(self, validated_data: dict[str, Any]) -> R:
        fields = {name: value for name, value in validated_data.items() if name not in ("reason", "revision")}
        model: Any = self.Meta.model
        record: R = changes.create(self.context["request"].user, model(**fields))
        return record

    def update(self, instance: R, validated_data: dict[str, Any]) -> R:
        problems = {name: "A correction needs this." for name in ("reason", "revision") if name not in validated_data}
        for name in self.fixed:
            if validated_data.pop(name, getattr(instance, name)) != getattr(instance, name):
                problems[name] = "This cannot be changed."
        if problems:
            raise serializers.ValidationError({name: [text] for name, text in problems.items()})
        reason, revision = validated_data.pop("reason"), validated_data.pop("revision")
        return changes.correct(self.context["request"].user, instance, validated_data, reason=reason, revision=revision)


def _simulated() -> serializers.BooleanField:
    return serializers.BooleanField(source="owner.simulated", read_only=True)


class PatientSerializer(RecordSerializer[Patient]):
    fixed = ("centre",)
    centre = CentreField()

    class Meta:
        model = Patient
        fields = [
            "id", "centre", "code", "sex", "birth_year", "birth_month", "diagnosis", "group", "simulated",
            "withdrawn_on", "revision", "reason",
        ]  # fmt: skip
        read_only_fields = ["simulated"]


class VisitSerializer(RecordSerializer[Visit]):
    fixed = ("patient",)
    patient = ScopedKeyField(queryset=Patient.objects.all())
    simulated = _simulated()

    class Meta:
        model = Visit
        fields = ["id", "patient", "date", "simulated", "revision", "reason"]


class EdssSerializer(RecordSerializer[EdssScore]):
    fixed = ("patient",)
    patient = ScopedKeyField(queryset=Patient.objects.all())
    simulated = _simulated()

    class Meta:
        model = EdssScore
        fields = ["id", "patient", "date", "value", "simulated", "revision", "reason"]


class ChannelSerializer(serializers.ModelSerializer[Channel]):
    class Meta:
        model = Channel
        fields = ["index", "label", "electrode", "rate_hz"]


class RecordingSerializer(RecordSerializer[Recording]):
    patient = serializers.IntegerField(source="visit.patient_id", read_only=True)
    channels = ChannelSerializer(many=True, read_only=True)
    simulated = _simulated()

    class Meta:
        model = Recording
        read_only_fields = ["visit", "engine", "format", "digest", "notes", "span_s", "events", "gaps", "created_at"]
        fields = ["id", "patient", *read_only_fields, "machine", "channels", "simulated", "revision", "reason"]


class SweepSerializer(RecordSerializer[Sweep]):
    site = serializers.CharField(source="site.code", read_only=True)

    class Meta:
        model = Sweep
        read_only_fields = ["recording", "index", "channel", "rate_hz", "start_ms", "length", "machine_latency_ms"]
        fields = [
            "id", *read_only_fields, "site", "side", "intensity", "pain_threshold_ma", "marker_ms", "chosen",
            "revision", "reason",
        ]  # fmt: skip


class SweepWithSamplesSerializer(SweepSerializer):
    samples_uv = serializers.SerializerMethodField()

    class Meta(SweepSerializer.Meta):
        fields = [*SweepSerializer.Meta.fields, "samples_uv"]

    @extend_schema_field(serializers.ListField(child=serializers.FloatField()))
    def get_samples_uv(self, sweep: Sweep) -> Any:
        return samples.decode(sweep.samples).tolist()


class StimulusTestSerializer(RecordSerializer[StimulusTest]):
    fixed = ("recording",)
    recording = ScopedKeyField(queryset=Recording.objects.filter(span_s__isnull=False))

    class Meta:
        model = StimulusTest
        fields = [
            "id", "recording", "onset_s", "stimulus", "sedation", "temperature_c", "epoch_s", "revision", "reason",
        ]  # fmt: skip


class RatingSerializer(serializers.ModelSerializer[Rating]):
    class Meta:
        model = Rating
        fields = ["id", "test", "rater", "score", "sirpids", "created_at"]
