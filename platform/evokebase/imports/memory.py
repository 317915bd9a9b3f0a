"""The answers that a centre gave for a layout of file. They are saved when an import commits."""

import hashlib
from collections.abc import Sequence
from typing import Any

from evokebase.imports.models import SavedMapping
from evokebase_analysis.bundle import Json


class Memory:
    def __init__(self, centre_id: int) -> None:
        self._centre_id = centre_id
        self._saved = dict(SavedMapping.objects.filter(centre=centre_id).values_list("layout", "answers"))
        self.learned: dict[str, Json] = {}

    def key(self, *parts: str) -> str:
        """Stands for text from a file, which may hold a name."""
        return hashlib.sha256(ascii((self._centre_id, *parts)).encode()).hexdigest()

    def recall(self, layout: str, option: str) -> Any:
        return self._saved.get(layout, {}).get(option)

    def learn(self, layout: str, option: str, value: Any) -> None:
        self.learned.setdefault(layout, {})[option] = value

    def recall_choice(self, layout: str, option: str, choices: Sequence[str]) -> str | None:
        saved = self.recall(layout, option)
        return next((choice for choice in choices if self.key(choice) == saved), None) if saved else None

    def learn_choice(self, layout: str, option: str, choice: str) -> None:
        self.learn(layout, option, self.key(choice))


def save(centre_id: int, learned: dict[str, Json]) -> None:
    for layout, answers in learned.items():
        row, _ = SavedMapping.objects.get_or_create(centre_id=centre_id, layout=layout, defaults={"answers": {}})
        row.answers |= answers
        row.save()
