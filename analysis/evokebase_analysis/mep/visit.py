"""All of a visit's sweeps: their measures, each limb's sweep, and its features."""

import statistics
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays, Json
from evokebase_analysis.cases import Measurement
from evokebase_analysis.errors import InputError
from evokebase_analysis.features import BANK_VERSION, extract_features
from evokebase_analysis.mep import sweeps as single
from evokebase_analysis.mep.inputs import LIMBS
from evokebase_analysis.mep.limbs import USABLE, modelled_limbs, summarise_limbs
from evokebase_analysis.mep.resampling import model_series
from evokebase_analysis.mep.settings import MeasureSettings
from evokebase_analysis.protocol import FeatureStore
from evokebase_analysis.signals import Sweep

FLAGS = {
    **single.FLAGS,
    "flat": "The trace is a flat line",
    "no_onset": "No onset was found",
    "implausible_amplitude": "The amplitudes are implausible, so the unit is probably wrong",
}

# No amplifier is this quiet, and no muscle gives this much.
_LEAST_NOISE_UV = 0.05
_MOST_RESPONSE_UV = 60_000.0


def validate(sweeps: Sequence[Sweep]) -> None:
    if not sweeps:
        raise InputError("There are no sweeps to measure")
    for number, sweep in enumerate(sweeps, start=1):
        single.check_sweep(sweep, number)


def measure_sweeps(sweeps: Sequence[Sweep], settings: MeasureSettings) -> Json:
    validate(sweeps)
    rows = [single.measure_sweep(sweep, settings) for sweep in sweeps]
    limbs = summarise_limbs(sweeps, rows)
    if implausible := _implausible(rows, settings):
        limbs = [{**limb, "state": "implausible_amplitude", "flags": []} for limb in limbs]
    return {"sweeps": rows, "limbs": limbs, "implausible_amplitude": implausible}


def measure(sweeps: Sequence[Sweep], store: FeatureStore) -> Measurement:
    measures = {**measure_sweeps(sweeps, MeasureSettings()), "bank": BANK_VERSION}
    # A spoilt repeat is routine. Only what leaves a limb without a usable sweep needs a person.
    raised = {flag for limb in measures["limbs"] if limb["state"] not in USABLE for flag in _causes(limb)}
    return Measurement(measures, _features(sweeps, measures, store), tuple(flag for flag in FLAGS if flag in raised))


def _causes(limb: Json) -> list[str]:
    return list(limb["flags"]) or [limb["state"]]


def _implausible(rows: Sequence[Json], settings: MeasureSettings) -> bool:
    """Millivolts that were read as microvolts would otherwise pass for absent responses."""
    largest_uv = max(row["peak_to_peak_uv"] for row in rows)
    noise_uv = [row["baseline_rms_uv"] for row in rows if row["peak_to_peak_uv"] and row["baseline_rms_uv"]]
    too_small = largest_uv < settings.absent_uv and bool(noise_uv) and statistics.median(noise_uv) < _LEAST_NOISE_UV
    return bool(too_small or largest_uv > _MOST_RESPONSE_UV)


def _features(sweeps: Sequence[Sweep], measures: Json, store: FeatureStore) -> Arrays:
    usable = {
        position: sweeps[limb["shown"]]
        for position, limb in enumerate(modelled_limbs(measures))
        if limb is not None and limb["state"] in USABLE
    }
    if not usable:
        return {}

    # The bank is faster on a batch, so the first that is not stored computes them all.
    @cache
    def together() -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return extract_features(np.array([model_series(sweep) for sweep in usable.values()])).astype(np.float32)

    def row(place: int) -> NDArray[np.float32]:
        return np.asarray(together()[place])

    found = [store(sweep, BANK_VERSION, partial(row, place)) for place, sweep in enumerate(usable.values())]
    features = np.full((len(LIMBS), found[0].size), np.nan, dtype=np.float32)
    features[list(usable)] = found
    return {"features": features}
