"""From a recording's channels to derivations, whether it was stored against a reference or as pairs."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from evokebase_analysis.eeg.names import ELECTRODES, PAIRS
from evokebase_analysis.signals import Channel, FloatArray

REFERENCE = "Ref"
LOWEST_RATE_HZ = 70.0
"""Twice the top of the band in which muscle is sought."""


@dataclass(frozen=True, eq=False)
class Wiring:
    """Derivations as sums of channels."""

    channels: tuple[int, ...]
    weights: FloatArray
    """(derivations, channels). A derivation that cannot be formed has no weight."""

    @property
    def formed(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(self.weights.any(axis=1))


def ends_of(channel: Channel) -> tuple[str, str] | None:
    """The two electrodes whose difference a channel holds."""
    if channel.electrode in (None, "ECG"):
        return None
    active, _, reference = str(channel.electrode).partition("-")
    return active, reference or REFERENCE


def wire(
    channels: Sequence[Channel], pairs: Sequence[tuple[str, str]] = PAIRS, without: Collection[int] = ()
) -> Wiring:
    """Each pair through the fewest channels. Of two channels with the same electrodes, the first counts."""
    links: dict[str, dict[str, tuple[int, float]]] = {}
    for index, channel in enumerate(channels):
        if (ends := ends_of(channel)) and channel.rate_hz >= LOWEST_RATE_HZ:
            links.setdefault(ends[0], {}).setdefault(ends[1], (index, 1.0))
            links.setdefault(ends[1], {}).setdefault(ends[0], (index, -1.0))
    weights = np.zeros((len(pairs), len(channels)))
    for row, (first, second) in enumerate(pairs):
        path = _shortest_path(links, first, second)
        # No detour round a bad channel: its electrodes may spoil the other channels too.
        if not any(index in without for index, _ in path):
            for index, sign in path:
                weights[row, index] = sign
    used = np.flatnonzero(weights.any(axis=0))
    return Wiring(tuple(used.tolist()), weights[:, used])


def _shortest_path(links: dict[str, dict[str, tuple[int, float]]], first: str, last: str) -> list[tuple[int, float]]:
    paths: dict[str, list[tuple[int, float]]] = {first: []}
    queue = deque([first])
    while queue and last not in paths:
        here = queue.popleft()
        for there, link in links.get(here, {}).items():
            if there not in paths:
                paths[there] = [*paths[here], link]
                queue.append(there)
    return paths.get(last, [])


def absent_electrodes(channels: Sequence[Channel]) -> list[str]:
    present = {end for c in channels if c.rate_hz >= LOWEST_RATE_HZ for end in ends_of(c) or ()}
    return [electrode for electrode in ELECTRODES if electrode not in present]


def ecg_channels(channels: Sequence[Channel]) -> list[int]:
    return [index for index, channel in enumerate(channels) if channel.electrode == "ECG"]


def touching(electrode: str) -> np.typing.NDArray[np.bool_]:
    """Which derivations an electrode takes part in."""
    return np.array([electrode in pair for pair in PAIRS])


def independent_signals(formed: np.typing.NDArray[np.bool_]) -> int:
    """The rank of these derivations: the two chains of a hemisphere close a loop, so all 18 hold 16 signals."""
    incidence = np.array([[(e == first) - (e == second) for e in ELECTRODES] for first, second in PAIRS])
    return int(np.linalg.matrix_rank(incidence[formed]))
