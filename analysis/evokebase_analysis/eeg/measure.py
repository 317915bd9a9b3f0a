"""One stimulus test from its samples to its measures."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays, Json, plain
from evokebase_analysis.cases import Measurement
from evokebase_analysis.eeg import epochs, ica, montage, quality, sham
from evokebase_analysis.eeg.features import Comparison, compare
from evokebase_analysis.eeg.labels import listed
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS, FEATURES, barring_flags
from evokebase_analysis.eeg.sampling import coarse
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.errors import InputError
from evokebase_analysis.settings import from_json
from evokebase_analysis.signals import FloatArray, StimulusTest

_MANY_COMPONENTS = 6
_COLUMNS = 60
"""Of the stored spectrogram, on each side of the onset."""


@dataclass(frozen=True, eq=False)
class _Analysis:
    cut: epochs.Epochs
    separation: ica.Separation
    removed: list[ica.Component]
    without_heart: FloatArray
    sides: tuple[quality.Summary, quality.Summary]
    judged: quality.Quality
    flags: tuple[str, ...]
    comparison: Comparison
    humming: NDArray[np.bool_]

    @property
    def barred(self) -> bool:
        return bool(barring_flags(self.flags, self.cut.wiring.formed))

    def spread(self, values: NDArray[Any]) -> FloatArray:
        """The last axis widened to all 18 derivations, with NaN for those left out."""
        wide = np.full((*values.shape[:-1], len(DERIVATIONS)), np.nan)
        wide[..., self.cut.wiring.formed] = values
        return wide

    def named(self, mask: NDArray[np.bool_]) -> list[str]:
        return list(np.array(DERIVATIONS)[self.cut.wiring.formed][mask].tolist())


def _analyse(test: StimulusTest, settings: MeasureSettings) -> _Analysis:
    cut = epochs.cut(test)
    formed, rate_hz = cut.wiring.formed, cut.rate_hz
    separation = ica.Separation(len(cut.rows_uv))
    if settings.ica:
        separation = ica.separate(cut.rows_uv, cut.ecg_uv, rate_hz, montage.independent_signals(formed), settings)
    proposed = [component for component in separation.suspects if not component.kept_as]
    removed = [component for component in proposed if component.index not in test.restored_components]
    # The flags are judged with only the heartbeat gone. It would hide a suppression, while the removal of spiky
    # components would hide bursts and muscle. Putting a component back therefore changes no flag.
    without_heart = separation.cleaner([component for component in proposed if component.reason == "ecg"])
    before, after = (
        quality.summarise(without_heart.astype(np.float32) @ coarse(rows, rate_hz), formed, settings)
        for rows in np.hsplit(cut.rows_uv, 2)
    )
    judged = quality.judge(before, after, formed, settings)
    faults = {"signal_loss": cut.still_s, "flat_electrode": cut.flat, "missing_electrode": cut.missing}
    flags = (*judged.flags, *(flag for flag, found in faults.items() if found))
    clean_before, clean_after = np.hsplit(separation.cleaner(removed) @ cut.filtered_uv, 2)
    comparison = compare(clean_before, clean_after, rate_hz)
    humming = quality.humming(clean_before, rate_hz) | quality.humming(clean_after, rate_hz)
    return _Analysis(cut, separation, removed, without_heart, (before, after), judged, flags, comparison, humming)


def measure_test(test: StimulusTest, settings: MeasureSettings | None = None, *, control: bool = True) -> Measurement:
    """With `control`, the nearest unstimulated epoch is measured too, for a run's report. Raises `InputError`."""
    settings = settings or MeasureSettings()
    if test.epoch_s is not None:
        settings = replace(settings, epoch_s=from_json(MeasureSettings, {"epoch_s": test.epoch_s}).epoch_s)
    test = replace(test, epoch_s=settings.epoch_s)
    result = _analyse(test, settings)
    ranking = sham.Ranking()
    arrays = _model_inputs(result) | _drawings(result, settings.epoch_s)
    if not result.barred:
        cleaner = result.separation.cleaner(result.removed)
        ranking = sham.rank(test, result.cut, result.without_heart, cleaner, settings)
        arrays |= _control(test, settings) if control else {}

    def by_derivation(names: Any, values: FloatArray) -> Json:
        rows = zip(names, result.spread(values), strict=True)
        return {name: dict(zip(DERIVATIONS, row, strict=True)) for name, row in rows}

    comparison = result.comparison
    measures = {
        "onset_s": test.onset_s,
        "epoch_s": settings.epoch_s,
        "stimulus": test.stimulus,
        "rate_hz": result.cut.rate_hz,
        "derivations": result.named(np.ones(len(result.cut.rows_uv), dtype=bool)),
        "change_index": comparison.change[-1].mean(),
        "sham": {"p_value": ranking.p_value, "index": ranking.index, "indices": np.round(ranking.shams, 4)},
        "features": by_derivation(FEATURES, comparison.features),
        "change_db": by_derivation(BANDS_HZ, comparison.change_db.round(2)),
        "quality": _quality(result),
        "ica": {
            "asked": settings.ica,
            "count": result.separation.count,
            "ecg": any(np.ptp(lead) > 0 for lead in result.cut.ecg_uv),
            "components": [_component(result, component) for component in result.separation.suspects],
        },
        "notes": _notes(test, result, settings),
    }
    return Measurement(plain(measures), arrays, result.flags)


def _model_inputs(result: _Analysis, prefix: str = "") -> Arrays:
    return {prefix + name: result.spread(getattr(result.comparison, name)) for name in ("features", "change")}


def _control(test: StimulusTest, settings: MeasureSettings) -> Arrays:
    for onset_s in sham.sham_onsets_s(test, settings.epoch_s, 1):
        try:
            result = _analyse(StimulusTest(test.recording, onset_s, epoch_s=settings.epoch_s), settings)
        except InputError:
            continue
        if not result.barred:
            return _model_inputs(result, "control_")
    return {}


def _drawings(result: _Analysis, epoch_s: float) -> Arrays:
    """The spectrogram in whole decibels over 1 µV²/Hz, as (derivations that were formed, times, frequencies)."""
    comparison, method = result.comparison, result.comparison.method
    windows = comparison.before.shape[1]
    starts = np.linspace(0, windows, min(windows, _COLUMNS), endpoint=False).astype(int)
    sizes = np.diff(starts, append=windows)
    times_s = ((starts + (sizes - 1) / 2) * method.step + method.window / 2) / result.cut.rate_hz
    sides = [np.add.reduceat(side, starts, axis=1) / sizes[:, None] for side in (comparison.before, comparison.after)]
    arrays: Arrays = {
        "spectrogram_db": np.rint(10 * np.log10(np.concatenate(sides, axis=1))).clip(-127, 127).astype(np.int8),
        "times_s": np.concatenate([times_s - epoch_s, times_s]),
        "frequencies_hz": method.frequencies_hz,
    }
    for component in result.separation.suspects:
        trace_uv = component.trace * component.pattern_uv[np.abs(component.pattern_uv).argmax()]
        arrays[f"component_{component.index}_uv"] = trace_uv.clip(-6e4, 6e4).astype(np.float16)
    return arrays


def _quality(result: _Analysis) -> Json:
    before, after = result.sides
    judged, muscular = result.judged, result.judged.muscular
    return {
        "amplitude_uv": before.amplitude_uv,
        "suppressed_share": max(before.suppressed_share, after.suppressed_share),
        "muscle_activity": np.median(judged.muscle_activity[muscular] if muscular.any() else judged.muscle_activity),
        "muscle_reactivity": np.median(
            judged.muscle_reactivity[muscular] if muscular.any() else judged.muscle_reactivity
        ),
        "muscle_in": result.named(muscular),
        "artefact_in": result.named(before.spoilt),
        "lone_electrode": judged.lone_electrode,
        "flat": result.cut.flat,
        "missing": result.cut.missing,
        "still_s": result.cut.still_s,
    }


def _component(result: _Analysis, component: ica.Component) -> Json:
    names = ("index", "reason", "kept_as", "kurtosis", "ecg_r", "variance_share", "settled")
    return {name: getattr(component, name) for name in names} | {
        "removed": component in result.removed,
        "pattern_uv": dict(zip(DERIVATIONS, result.spread(component.pattern_uv).round(3), strict=True)),
    }


def _notes(test: StimulusTest, result: _Analysis, settings: MeasureSettings) -> list[str]:
    """What a reader should know, though it rules out no verdict."""
    notes = []
    if earlier := [at_s for at_s in sham.other_stimuli_s(test) if 0 < test.onset_s - at_s < settings.epoch_s]:
        lead = epochs.seconds(test.onset_s - earlier[-1])
        notes.append(f"Another stimulus came {lead} before this one, so the baseline is not at rest.")
    if spoilt := result.named(result.sides[1].spoilt):
        notes.append(f"Large artefacts follow the stimulus in {', '.join(spoilt)}, and may count as change.")
    if (amplitude_uv := result.sides[0].amplitude_uv) < settings.suppression_uv and not result.barred:
        notes.append(f"The baseline is of very low voltage ({amplitude_uv:.0f} µV), so noise weighs more than usual.")
    if humming := result.named(result.humming):
        notes.append(f"Mains hum leaks into the spectra of {listed(humming)}, and can hide a change or pass for one.")
    if result.judged.relaxed:
        notes.append("Muscle activity in the baseline stopped after the stimulus, and may count as change.")
    if settings.ica and not result.separation.count:
        notes.append("The epochs are too short or too flat for ICA, so no component was removed.")
    if len(result.removed) >= _MANY_COMPONENTS:
        notes.append(f"ICA removed {len(result.removed)} components. Periodic discharges are spiky too: check by eye.")
    if any(not component.settled for component in result.removed):
        notes.append("ICA had not converged on a component that was removed. Check it by eye.")
    return notes
