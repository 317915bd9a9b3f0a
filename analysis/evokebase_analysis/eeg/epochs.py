"""Cutting the two epochs of a test out of a recording, or saying why that cannot be done."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.eeg import montage
from evokebase_analysis.eeg.names import DERIVATIONS
from evokebase_analysis.eeg.sampling import common_rate_hz, high_pass, read_rows, stretches
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import Continuous, FloatArray, StimulusTest

FEWEST_DERIVATIONS = 9
# The high-pass filter has rung out by then.
_CONTEXT_S = 8
_STILL_UV = 1e-3
_FLAT_UV = 1.0
_FLAT_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Epochs:
    """The epoch before the onset and the one after it, end to end."""

    rows_uv: FloatArray
    """(derivations, samples), of the derivations that `wiring` forms."""
    filtered_uv: FloatArray
    """The same, high-passed together with the seconds around them."""
    rate_hz: float
    wiring: montage.Wiring
    ecg_uv: FloatArray
    """(leads, samples); there may be no lead."""
    flat: tuple[str, ...]
    """Electrodes, or derivations where the fault cannot be put on one electrode."""
    missing: tuple[str, ...]
    still_s: int
    """Seconds in which no derivation moves: the channels are constant, or all carry one calibration signal."""


def seconds(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") + " s"


def check_length(recording: Continuous, epoch_s: float) -> None:
    if recording.span_s < 2 * epoch_s - 1e-6:
        raise InputError(
            f"The recording is too short: it lasts {seconds(recording.span_s)}, and a test needs {seconds(epoch_s)} "
            f"on each side of the onset, {seconds(2 * epoch_s)} in all",
            remedy="Export more of it, or compare shorter epochs.",
            option="epoch_s",
        )


def check_electrodes(recording: Continuous) -> montage.Wiring:
    wiring = montage.wire(recording.channels)
    if wiring.formed.sum() >= FEWEST_DERIVATIONS:
        return wiring
    slow = [c for c in recording.channels if montage.ends_of(c) and c.rate_hz < montage.LOWEST_RATE_HZ]
    if slow:
        why = f"{len(slow)} channels are sampled at {slow[0].rate_hz:g} Hz, under {montage.LOWEST_RATE_HZ:g} Hz"
    elif absent := montage.absent_electrodes(recording.channels):
        why = f"No channel was recognised as {', '.join(absent)}"
    else:
        why = "The channels share no reference"
    raise _too_few(wiring.formed, why)


def _too_few(formed: NDArray[np.bool_], why: str) -> InputError:
    return InputError(
        f"Too few electrodes: they give {formed.sum()} of the {formed.size} derivations, and {FEWEST_DERIVATIONS} are "
        f"needed. {why}"
    )


def check_test(test: StimulusTest) -> montage.Wiring:
    """Reads no samples."""
    recording, onset_s = test.recording, test.onset_s
    epoch_s = test.epoch_s or MeasureSettings.epoch_s
    if not math.isfinite(onset_s):
        raise InputError("The onset must be a number of seconds", option="onset_s")
    for gap in recording.gaps:
        if gap.start_s < onset_s + epoch_s - 1e-6 and gap.end_s > onset_s - epoch_s + 1e-6:
            raise InputError(
                f"A gap in the recording, from {seconds(gap.start_s)} to {seconds(gap.end_s)}, lies within "
                f"{seconds(epoch_s)} of the onset at {seconds(onset_s)}",
                remedy="Choose another onset, or compare shorter epochs.",
            )
    if not 0 <= onset_s <= recording.span_s:
        check_length(recording, epoch_s)
        cause = f"The onset at {seconds(onset_s)} lies outside the recording, which lasts {seconds(recording.span_s)}"
        raise InputError(cause, option="onset_s")
    if min(onset_s, recording.span_s - onset_s) < epoch_s - 1e-6:
        raise InputError(
            f"The recording is too short: of its {seconds(recording.span_s)}, {seconds(onset_s)} lie before the onset "
            f"and {seconds(recording.span_s - onset_s)} after it, and {seconds(epoch_s)} are needed on each side",
            remedy="Choose another onset, or compare shorter epochs.",
            option="epoch_s",
        )
    return check_electrodes(recording)


def epoch_samples(epoch_s: float, rate_hz: float) -> int:
    return math.floor(epoch_s * rate_hz + 1e-6)


def cut(test: StimulusTest) -> Epochs:
    recording = test.recording
    whole = check_test(test)
    rate_hz = common_rate_hz(recording, whole.channels)
    count = epoch_samples(test.epoch_s or MeasureSettings.epoch_s, rate_hz)
    leads = montage.ecg_channels(recording.channels)
    margin = round(_CONTEXT_S * rate_hz)
    first = round(test.onset_s * rate_hz) - count - margin
    wide = read_rows(recording, [*whole.channels, *leads], first, 2 * (count + margin), rate_hz)
    wide, ecg = wide[: len(whole.channels)], wide[len(whole.channels) :, margin:-margin]
    rows = wide[:, margin:-margin]
    unrecorded = ~np.isfinite(rows)
    if (holes := unrecorded.all(axis=0)).any():
        at_s = test.onset_s + (holes.argmax() - count) / rate_hz
        raise InputError(f"A gap lies in the epoch: the recording holds no samples at {seconds(at_s)}")
    wide[unrecorded.any(axis=1)] = 0

    ranges_uv = ranges_by_second(rows, rate_hz)
    flat_channels = [whole.channels[row] for row in np.flatnonzero(flat_rows(ranges_uv))]
    wiring = montage.wire(recording.channels, without=flat_channels)
    weights = np.where(wiring.formed[:, None], whole.weights, 0.0)
    derived = weights @ rows
    derived_ranges_uv = ranges_by_second(derived, rate_hz)
    # Two electrodes that are bridged by gel both move, and their difference does not.
    bridged = wiring.formed & flat_rows(derived_ranges_uv)
    weights[bridged] = 0
    flat = [str(recording.channels[index].electrode) for index in flat_channels] + _named(bridged)
    used = weights.any(axis=0)
    wiring = montage.Wiring(tuple(np.array(whole.channels)[used].tolist()), weights[:, used])
    if wiring.formed.sum() < FEWEST_DERIVATIONS:
        raise _too_few(wiring.formed, f"These are flat around the onset: {', '.join(flat)}")
    start, stop = next(run for run in stretches(np.isfinite(wide.sum(axis=0))) if run[1] > margin)
    filtered = high_pass(weights[wiring.formed] @ wide[:, start:stop], rate_hz)
    return Epochs(
        derived[wiring.formed],
        filtered[:, margin - start : margin - start + 2 * count],
        rate_hz,
        wiring,
        ecg[np.isfinite(ecg).all(axis=1)],
        tuple(flat),
        tuple(montage.absent_electrodes(recording.channels) or _named(~whole.formed)),
        int(still_seconds(derived_ranges_uv[wiring.formed]).sum()),
    )


def _named(mask: Sequence[bool] | NDArray[np.bool_]) -> list[str]:
    return [name for name, chosen in zip(DERIVATIONS, mask, strict=True) if chosen]


def ranges_by_second(rows: NDArray[np.floating], rate_hz: float) -> NDArray[np.floating]:
    """Peak to peak, as (rows, whole seconds)."""
    size = round(rate_hz)
    return np.asarray(np.ptp(rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size), axis=2))


def still_seconds(ranges_uv: NDArray[np.floating]) -> NDArray[np.bool_]:
    return np.asarray((ranges_uv < _STILL_UV).all(axis=0))


def flat_rows(ranges_uv: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Rows that are dead or saturated. They are judged against the others, since a suppressed brain is flat in all."""
    moving = ranges_uv >= _STILL_UV
    live = moving.any(axis=1)
    if not live.any():
        return np.ones(len(ranges_uv), dtype=bool)
    level_uv = np.median(ranges_uv[live], axis=0)
    flat = (ranges_uv < np.minimum(_FLAT_UV, level_uv / 10)) & (level_uv > 2 * _FLAT_UV)
    return np.asarray(~live | (flat.mean(axis=1) >= _FLAT_SHARE))
