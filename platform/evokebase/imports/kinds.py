"""The kinds of registry row that an import writes, parents first."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from evokebase.registry.models import EdssScore, ElectrodeSite, Patient, Rating, Recording, StimulusTest, Sweep, Visit

Key = tuple[Any, ...]
"""A row's parent's key and its own `Kind.field`: (code, date, digest, onset, rater), cut to its depth."""


@dataclass(frozen=True)
class Kind:
    name: str
    noun: str
    model: Any
    field: str
    """What tells it from its parent's other rows."""
    parent: str = ""
    """The parent's kind, which is also the name of the field that points to it."""

    @property
    def link(self) -> str:
        return f"{self.parent}_id"

    @property
    def patient_path(self) -> str:
        above = KINDS[self.parent]
        return f"{self.parent}__{above.patient_path}" if above.parent else self.parent

    def counted(self, count: int) -> str:
        return f"{count:,} {self.noun}{'' if count == 1 else 's'}"


KINDS = {
    kind.name: kind
    for kind in (
        Kind("site", "site position", ElectrodeSite, "code"),
        Kind("patient", "patient", Patient, "code"),
        Kind("edss", "EDSS score", EdssScore, "date", "patient"),
        Kind("visit", "visit", Visit, "date", "patient"),
        Kind("recording", "recording", Recording, "digest", "visit"),
        Kind("sweep", "sweep", Sweep, "index", "recording"),
        Kind("test", "stimulus test", StimulusTest, "onset_s", "recording"),
        Kind("rating", "rating", Rating, "rater", "test"),
    )
}


def json_value(value: Any) -> Any:
    return value.isoformat() if isinstance(value, dt.date) else value


def is_blank(value: Any) -> bool:
    return value is None or value == "" or value == []


def patient_key(code: str) -> Key:
    """A centre's codes are unique in any letter case."""
    return (code.upper(),)
