"""What an upload holds, as the rows that it wants in the registry, and what stands in their way."""

from dataclasses import dataclass, field
from typing import Any

from django.core.exceptions import ValidationError

from evokebase.imports.kinds import KINDS, Key, is_blank, json_value, patient_key
from evokebase_analysis.bundle import Json
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import problems_of


@dataclass(frozen=True)
class Place:
    file: str
    row: int | None = None

    def __str__(self) -> str:
        return self.file if self.row is None else f"{self.file}, row {self.row}"


@dataclass
class Entry:
    kind: str
    key: Key
    values: Json
    """By field. Blanks are left out, so they overwrite nothing."""
    file: str
    row: int | None = None
    signal: Json = field(default_factory=dict)
    """A recording's staged samples: their `key`, and its `sweeps` or `channels`."""

    @property
    def place(self) -> Place:
        return Place(self.file, self.row)


@dataclass
class Findings:
    problems: list[Json] = field(default_factory=list)
    """One with an `option` is a question: that answer settles it."""
    warnings: list[Json] = field(default_factory=list)

    def refuse(self, place: Place, cause: str, remedy: str = "", **question: Any) -> None:
        """`question` may give `option`, `choices` and `channel`."""
        found = {"file": place.file, "row": place.row, "cause": f"{cause.rstrip('.')}.", "remedy": remedy}
        self.problems.append({**found, "option": "", "choices": [], "channel": "", **question})

    def refuse_for(self, place: Place, error: InputError) -> None:
        for one in problems_of(error):
            # In a Keypoint study or a set of sidecars, the fault lies in one of several files.
            inner = f"{one.file}: " if one.file and one.file not in place.file else ""
            at = Place(place.file, place.row if one.row is None else one.row)
            self.refuse(at, inner + one.cause, one.remedy, option=one.option, choices=list(one.choices))

    def warn(self, place: Place, text: str, *, serious: bool = False) -> None:
        self.warnings.append({"file": place.file, "text": text, "serious": serious})


@dataclass
class Plan(Findings):
    entries: dict[tuple[str, Key], Entry] = field(default_factory=dict)
    recordings: list[Entry] = field(default_factory=list)
    """Apart from `entries`, as the same one may come twice."""
    skipped: list[Json] = field(default_factory=list)
    cards: list[Json] = field(default_factory=list)
    """How each file was understood."""

    def add(self, kind: str, key: Key, values: Json, place: Place, signal: Json | None = None) -> None:
        """Want a row. Two files may both describe it, as long as they agree."""
        stated = {name: value for name, value in values.items() if not is_blank(value)}
        checked = stated if kind == "patient" else {KINDS[kind].field: key[-1], **stated}
        faults = [fault for name, value in checked.items() if (fault := _fault(kind, name, value))]
        for fault in faults:
            self.refuse(place, fault, "Correct it.")
        if faults:
            return
        stated = {name: json_value(value) for name, value in stated.items()}
        entry = Entry(kind, tuple(map(json_value, key)), stated, place.file, place.row, signal or {})
        if kind == "recording":
            self.recordings.append(entry)
            return
        first = self.entries.setdefault((kind, entry.key), entry)
        for name, value in stated.items():
            if first.values.setdefault(name, value) != value and name != "code":
                cause = f"The {label_of(kind, name)} is {value} here and {first.values[name]} in {first.place}"
                self.refuse(place, cause, "Keep the right one of the two.")

    def patient(self, code: str, place: Place, *, simulated: bool, **values: Any) -> Key:
        key = patient_key(code)
        known = self.entries.get(("patient", key))
        if known is None or values or known.values["simulated"] != simulated:
            self.add("patient", key, {"code": code, "simulated": simulated, **values}, place)
        return key

    def skip(self, place: Place, what: str, why: str, *, rows: int = 0) -> None:
        self.skipped.append({"file": place.file, "row": place.row, "what": what, "why": why, "rows": rows})

    def all_entries(self) -> list[Entry]:
        return [*self.entries.values(), *self.recordings]


def label_of(kind: str, name: str) -> str:
    return str(KINDS[kind].model._meta.get_field(name).verbose_name)


def _fault(kind: str, name: str, value: Any) -> str:
    if isinstance(value, str) and "\x00" in value:
        return f"The {label_of(kind, name)} holds a NUL character"
    try:
        KINDS[kind].model._meta.get_field(name).clean(value, None)
    except ValidationError as error:
        return f"The {label_of(kind, name)} {str(value)[:40]} is refused. {error.messages[0]}"
    return ""
