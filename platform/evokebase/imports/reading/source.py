"""One file as it is being read, with all that is known of it from elsewhere."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from evokebase.imports.kinds import patient_key
from evokebase.imports.memory import Memory
from evokebase.imports.models import Import
from evokebase.imports.plan import Place, Plan
from evokebase.imports.staging import Blocks, Progress
from evokebase_analysis.bundle import Json
from evokebase_analysis.io import Found, ReadOptions, Row
from evokebase_analysis.io.table import DOUBT

_READ_OPTIONS = ("unit", "rate_hz", "start_ms", "variable", "channel", "marker", "date_order", "decimal", "encoding")
_CARDS = 200
_TWO_CODES = re.compile(r"The codes '(.*)' and '(.*)' were taken as two patients\.")


@dataclass
class Reading:
    """What the files of one upload share."""

    upload: Import
    plan: Plan
    blocks: Blocks
    memory: Memory
    progress: Progress
    """Within the file at hand."""
    simulated_folders: tuple[str, ...] = ()
    signals: int = 0

    def new_signal(self) -> str:
        self.signals += 1
        return str(self.signals)


@dataclass
class Source:
    reading: Reading
    found: Found
    rows: list[tuple[Place, Row]] = field(default_factory=list)
    """The lines of a list of visits that name it."""
    recalled: Json = field(default_factory=dict)
    card: Json = field(default_factory=dict)
    """How it was understood, for the preview."""

    def __post_init__(self) -> None:
        sheet = self.found.sheet
        self.name = f"{self.found.name} [{sheet}]" if sheet else self.found.name
        self.place = Place(self.name)
        self.plan = self.reading.plan
        self.general: Json = self.reading.upload.answers
        self.own: Json = self.general.get("files", {}).get(self.name, {})
        self.simulated = self.found.name.startswith(self.reading.simulated_folders)
        self.card = {"name": self.name, "kind": "other", "format": self.found.format, "summary": "", "values": {}}

    def listed(self, option: str) -> Any:
        return next((value for _, row in self.rows if (value := row.values.get(option)) is not None), None)

    def given(self, option: str) -> Any:
        """An answer for this file, else its line in a list of visits, else an answer for all files."""
        if option in self.own:
            return self.own[option]
        listed = self.listed(option)
        return self.general.get(option) if listed is None else listed

    def value(self, option: str) -> Any:
        given = self.given(option)
        return self.recalled.get(option) if given is None else given

    def for_channel(self, key: str) -> Json:
        return {**self.general.get("channels", {}).get(key, {}), **self.own.get("channels", {}).get(key, {})}

    def options(self, **fixed: Any) -> ReadOptions:
        columns = {**self.general.get("columns", {}), **self.own.get("columns", {})}
        values = {name: self.value(name) for name in _READ_OPTIONS}
        return ReadOptions(**{**values, "sheet": self.found.sheet, "columns": columns, **fixed})

    def ask(self, option: str, cause: str, remedy: str, choices: Any = (), channel: str = "") -> None:
        self.plan.refuse(self.place, cause, remedy, option=option, choices=list(choices), channel=channel)

    def warn(self, text: str, *, serious: bool = False) -> None:
        self.plan.warn(self.place, text, serious=serious)

    def pass_on(self, warnings: Iterable[str]) -> None:
        """A reader's warnings. To a reader, codes that differ only in case are two patients; to the registry, one."""
        for text in warnings:
            codes = _TWO_CODES.fullmatch(text)
            if not codes or patient_key(codes[1]) != patient_key(codes[2]):
                self.warn(text, serious=bool(codes) or "encoding" in text or text.endswith(DOUBT))

    def tell_recalled(self, what: str) -> None:
        self.warn(f"Taken from this centre's earlier answers: {what}.", serious=True)

    @property
    def is_shown(self) -> bool:
        """A large cohort's later files get no card of their own, unless they need attention."""
        return len(self.plan.cards) < _CARDS

    def show(self, *, troubled: bool = False) -> None:
        if self.is_shown or ((troubled or self.own) and len(self.plan.cards) < 2 * _CARDS):
            self.plan.cards.append({**self.card, "troubled": troubled})
