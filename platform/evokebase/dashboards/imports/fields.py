"""The form field for each thing that an import can be told."""

from collections.abc import Sequence
from typing import Any

from django import forms

from evokebase.dashboards.common import DateInput
from evokebase.imports.answers import SWEEP_SITES
from evokebase.imports.reading.tables import TABLE_NAMES
from evokebase.registry.models import Group, Side, Stimulus
from evokebase.registry.models.base import validate_past
from evokebase_analysis.engines import all_engines
from evokebase_analysis.io.units import UNIT_CHOICES

LABELS = {
    "patient": "Patient's code",
    "date": "Date of the visit",
    "group": "Study group",
    "engine": "Kind of test",
    "machine": "Machine",
    "site": "Muscle or site",
    "side": "Side",
    "electrode": "Electrode",
    "intensity": "Intensity",
    "pain_threshold_ma": "Pain threshold (mA)",
    "unit": "Unit of the samples",
    "rate_hz": "Sampling rate (Hz)",
    "start_ms": "First sample (ms)",
    "variable": "Variable",
    "channel": "Channel",
    "marker": "Stimulus marker",
    "date_order": "Order in dates",
    "decimal": "Decimal mark",
    "encoding": "Code page",
    "table": "The table lists",
    "stimulus": "Kind of stimulus",
    "sedation": "Sedation",
    "temperature_c": "Temperature (°C)",
    "epoch_s": "Epoch on each side (s)",
    "skip": "Leave out",
}
_RANGES = {
    "intensity": (0, 1000),
    "pain_threshold_ma": (0, 1000),
    "rate_hz": (1, 1e7),
    "start_ms": (-1e5, 1e5),
    "temperature_c": (20, 45),
    "epoch_s": (5, 600),
}


def _named_choices(option: str) -> dict[str, Any]:
    return {
        "group": dict(Group.choices),
        "side": dict(Side.choices),
        "stimulus": dict(Stimulus.choices),
        "engine": {engine.about.key: engine.about.name for engine in all_engines()},
        "site": {code: f"{code.replace('site', 'Site ')}: {site.name}" for code, site in SWEEP_SITES.items()},
        "unit": {unit: unit for unit in UNIT_CHOICES},
        "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
        "decimal": {"point": "Point, as in 1.5", "comma": "Comma, as in 1,5"},
        "table": TABLE_NAMES,
    }.get(option, {})


def label_of(option: str) -> str:
    column = option.removeprefix("columns.").replace("_", " ").replace("edss", "EDSS")
    return LABELS.get(option) or f"Column for {column}"


def is_answerable(option: str) -> bool:
    return option in LABELS or option.startswith("columns.")


def field_for(option: str, initial: Any = None, choices: Sequence[str] = (), blank: str = "–") -> forms.Field:
    common: dict[str, Any] = {"label": label_of(option), "required": False, "initial": initial}
    named = _named_choices(option)
    if named or choices:
        offered = dict.fromkeys([*(choices or named), *([initial] if initial else [])])
        return forms.ChoiceField(choices=[("", blank), *((key, named.get(key, key)) for key in offered)], **common)
    if option in _RANGES:
        return forms.FloatField(min_value=_RANGES[option][0], max_value=_RANGES[option][1], **common)
    if option == "date":
        return _Date(validators=[validate_past], widget=DateInput, **common)
    if option == "skip":
        return forms.BooleanField(**common)
    listed = {"list": "patient-codes"} if option == "patient" else {}
    return forms.CharField(widget=forms.TextInput({"autocomplete": "off", **listed}), **common)


class _Date(forms.DateField):
    def has_changed(self, initial: Any, data: Any) -> bool:
        """A preview holds its dates as text."""
        return super().has_changed(self.to_python(initial), data)
