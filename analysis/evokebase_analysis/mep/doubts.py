"""Why a sweep's latency or amplitude deserves a look. Unlike a flag, a doubt changes no number and no selection."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evokebase_analysis.mep.onset import detrended
from evokebase_analysis.mep.resampling import between
from evokebase_analysis.mep.settings import ARTEFACT_MS, SWEEP_MS, latest_usual_ms, quiet_until_ms
from evokebase_analysis.signals import FloatArray, Sweep

DOUBTS = {
    "early": "The onset is earlier than this muscle answers, and may be an artefact",
    "late": "The onset is very late, and may be voluntary activity",
    "abrupt": "The trace jumps at the onset, as an electrical artefact does",
    "noisy": "The baseline is restless, and may hide the first deflection",
    "amplitude": "Much of the peak-to-peak is drift or other activity, outside the response",
}

_RESPONSE_MS = 40.0
_LEAST_RESPONSE_SHARE = 2 / 3
_JUMP_MS = 0.5
_JUMP_SHARE = 0.8
_FIRST_MS = 10.0
_RESTLESS_UV = 5.0
_RESPONSE_OVER_BASELINE = 50


def doubts_of(sweep: Sweep, latency_ms: float, *, detected: bool) -> list[str]:
    """Only the detector's onset is doubted; the amplitude is, whoever set the onset."""

    def within(start_ms: float, end_ms: float) -> FloatArray:
        return between(sweep, max(start_ms, ARTEFACT_MS), min(end_ms, SWEEP_MS))

    response = within(latency_ms - 1, latency_ms + _RESPONSE_MS)
    # A baseline that moves under the response shows as a difference between the two ends.
    own_uv = np.ptp(response - np.linspace(response[0], response[-1], response.size)) if response.size else 0.0
    before = within(latency_ms - _FIRST_MS, latency_ms)
    wander_uv = detrended(before).std() if before.size else 0.0
    raised = {
        "early": detected and latency_ms < quiet_until_ms(sweep.site),
        "late": detected and latency_ms > latest_usual_ms(sweep.site),
        "abrupt": detected and _jumps(within(latency_ms - 1, latency_ms + _FIRST_MS), sweep.rate_hz),
        "noisy": detected and wander_uv > max(_RESTLESS_UV, own_uv / _RESPONSE_OVER_BASELINE),
        "amplitude": own_uv < _LEAST_RESPONSE_SHARE * np.ptp(within(ARTEFACT_MS, SWEEP_MS)),
    }
    return [doubt for doubt in DOUBTS if raised[doubt]]


def _jumps(samples_uv: FloatArray, rate_hz: float) -> bool:
    """A muscle takes longer than this to go from one extreme to the other."""
    width = max(int(_JUMP_MS * rate_hz / 1000.0), 1) + 1
    if samples_uv.size < 4 * width:
        return False
    return bool(np.ptp(sliding_window_view(samples_uv, width), axis=1).max() > _JUMP_SHARE * np.ptp(samples_uv))
