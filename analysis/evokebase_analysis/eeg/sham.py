"""Ranking a test's change among sham onsets in the same patient's unstimulated EEG."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.eeg import quality
from evokebase_analysis.eeg.epochs import Epochs, flat_rows, ranges_by_second, still_seconds
from evokebase_analysis.eeg.features import log_spectrum, symmetry
from evokebase_analysis.eeg.sampling import COARSE_HZ, coarse, read_rows
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.eeg.spectra import multitaper
from evokebase_analysis.eeg.stimuli import stimulus_events
from evokebase_analysis.signals import FloatArray, StimulusTest

FEWEST_SHAMS = 9
"""With nine, the smallest p is 0.1."""
RECOVERY_S = 120.0
"""A reaction may outlast its epoch."""
_MARKED_LATE_S = 5.0
_TRIED_FOR_EACH = 1.5


@dataclass(frozen=True)
class Ranking:
    p_value: float | None = None
    index: float | None = None
    """The test's change index, computed as the shams' are: at 100 Hz, from windows that do not overlap."""
    shams: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class _Side:
    summary: quality.Summary
    log_spectra: FloatArray
    """As recorded, and after the test's own cleaning."""


def other_stimuli_s(test: StimulusTest) -> list[float]:
    """Those that were picked as tests, and those that are only annotated."""
    marked = [event.onset_s for event in stimulus_events(test.recording.events)]
    # A test that was moved a little from its annotation is still that stimulus.
    return sorted({*test.other_onsets_s, *(at_s for at_s in marked if abs(at_s - test.onset_s) > _MARKED_LATE_S)})


def sham_onsets_s(test: StimulusTest, epoch_s: float, most: int) -> list[float]:
    """The nearest first, since a coma's background drifts over hours. They lie a whole epoch apart."""
    recording, recovery_s = test.recording, max(RECOVERY_S, epoch_s)
    taken = [(at_s - _MARKED_LATE_S, at_s + recovery_s) for at_s in other_stimuli_s(test)]
    taken += [(test.onset_s, test.onset_s + recovery_s), *((gap.start_s, gap.end_s) for gap in recording.gaps)]
    onsets: list[float] = []
    free_from_s = 0.0
    for start_s, end_s in [*sorted(taken), (math.inf, math.inf)]:
        free_to_s = min(start_s, recording.span_s)
        steps = range(1, min(math.floor((free_to_s - free_from_s) / epoch_s + 1e-9), most + 1))
        edge_s, towards = (free_to_s, -1) if free_to_s <= test.onset_s else (free_from_s, 1)
        onsets += [edge_s + towards * step * epoch_s for step in steps]
        free_from_s = max(free_from_s, end_s)
    return sorted(onsets, key=lambda at_s: abs(at_s - test.onset_s))[:most]


def rank(
    test: StimulusTest, epochs: Epochs, without_heart: FloatArray, cleaner: FloatArray, settings: MeasureSettings
) -> Ranking:
    """For an unflagged test; a sham that would be flagged is passed over likewise.

    An ICA for each sham would take seconds. So all are ranked twice by one and the same computation, as recorded and
    with the test's components subtracted, and the larger p is given. The first ranking treats test and shams exactly
    alike, which makes the p valid; the second keeps an artefact of the stimulus from passing for a change.
    """
    candidates = sham_onsets_s(test, settings.epoch_s, math.ceil(_TRIED_FOR_EACH * settings.shams))
    if len(candidates) < FEWEST_SHAMS:
        return Ranking()
    formed, rate_hz, count = epochs.wiring.formed, epochs.rate_hz, epochs.rows_uv.shape[1] // 2
    method = multitaper(COARSE_HZ)
    cleans = not np.array_equal(cleaner, np.eye(len(cleaner)))

    def side(rows_uv: FloatArray) -> _Side:
        rows: NDArray[np.float32] = coarse(rows_uv, rate_hz)
        raw = log_spectrum(method.abutting(rows))
        clean = log_spectrum(method.abutting(cleaner.astype(np.float32) @ rows)) if cleans else raw
        summary = quality.summarise(without_heart.astype(np.float32) @ rows, formed, settings)
        return _Side(summary, np.array([raw, clean]))

    @cache
    def side_from(first: int) -> _Side | None:
        rows = read_rows(test.recording, epochs.wiring.channels, first, count, rate_hz)
        if not np.isfinite(rows).all() or flat_rows(ranges_by_second(rows, rate_hz)).any():
            return None
        derived = epochs.wiring.weights[formed] @ rows
        return None if still_seconds(ranges_by_second(derived, rate_hz)).any() else side(derived)

    def indices(before: _Side, after: _Side) -> FloatArray:
        return np.asarray(symmetry(after.log_spectra - before.log_spectra).mean(axis=(1, 2)))

    shams: list[FloatArray] = []
    for onset_s in candidates:
        before, after = (side_from(round(at_s * rate_hz)) for at_s in (onset_s - settings.epoch_s, onset_s))
        if before and after and not quality.judge(before.summary, after.summary, formed, settings).flags:
            shams.append(indices(before, after))
        if len(shams) == settings.shams:
            break
    if len(shams) < FEWEST_SHAMS:
        return Ranking()
    own = indices(side(epochs.rows_uv[:, :count]), side(epochs.rows_uv[:, count:]))
    as_large = int((np.array(shams) >= own).sum(axis=0).max())
    return Ranking((1 + as_large) / (1 + len(shams)), float(own[1]), tuple(sorted(float(pair[1]) for pair in shams)))
