"""How a family declares its features: each function stands under the names and the words for what it returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from evokebase_analysis.features.numerics import Array
from evokebase_analysis.features.views import POINTS, SHORT, Stack, View

Compute = Callable[[Stack], Sequence[Array]]


@dataclass(frozen=True)
class Description:
    name: str
    family: str
    """The family's key, which is the first part of the name."""
    family_label: str
    """The family in a clinician's words."""
    text: str
    """The definition."""
    phrase: str
    """A short noun phrase in a clinician's words."""


@dataclass(frozen=True)
class Stat:
    """One statistic, or one for each value in `over`.

    In the texts `{0}` is that value, `{ms}` its duration as a number of steps, and `{hz}` its frequency as a number of
    cycles in the view. A value that is a tuple fills `{0}`, `{1}` and so on.
    """

    name: str
    phrase: str
    text: str
    over: Sequence[object] = ("",)


@dataclass(frozen=True)
class Block:
    """Statistics that are computed together. `compute` returns a (views,) or (views, values) array for each."""

    views: tuple[View, ...]
    stats: tuple[Stat, ...]
    compute: Compute

    @property
    def width(self) -> int:
        return sum(len(stat.over) for stat in self.stats)


@dataclass
class Family:
    key: str
    label: str
    blocks: list[Block] = field(default_factory=list)

    def block(self, *stats: Stat, views: tuple[View, ...] = SHORT) -> Callable[[Compute], Compute]:
        def register(compute: Compute) -> Compute:
            self.blocks.append(Block(views, stats, compute))
            return compute

        return register

    def descriptions(self) -> Iterator[Description]:
        """One for each value that the blocks compute, in order."""
        for block in self.blocks:
            for view in block.views:
                for stat in block.stats:
                    for value in stat.over:
                        yield self._describe(view, stat, value)

    def _describe(self, view: View, stat: Stat, value: object) -> Description:
        values = value if isinstance(value, tuple) else (value,)
        units = {}
        if isinstance(number := values[0], int):
            units = {"ms": f"{number * view.step_ms:.2g} ms", "hz": f"{1000 * number / (POINTS * view.step_ms):.0f} Hz"}
        name, phrase, text = (part.format(*values, **units) for part in (stat.name, stat.phrase, stat.text))
        return Description(
            name=f"{self.key}.{view.key}.{name}",
            family=self.key,
            family_label=self.label,
            text=f"{text}. Computed on {view.description}.",
            phrase=f"{phrase} {view.phrase}".strip(),
        )
