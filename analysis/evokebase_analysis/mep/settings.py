"""The time windows of a sweep, and the thresholds of its flags."""

from dataclasses import dataclass

from evokebase_analysis.settings import setting

RATE_HZ = 19_200.0
SAMPLES = 1920
ARTEFACT_SAMPLES = 70
ARTEFACT_MS = 1000.0 * ARTEFACT_SAMPLES / RATE_HZ
SWEEP_MS = 100.0

_HAND_QUIET_MS = 17.0
# Muscles of the arm answer before the hand does, and their response must not be taken for a contraction.
_ARM_QUIET_MS = {"BB": 9.0, "ECR": 13.0, "FCR": 13.0}


def quiet_until_ms(site: str) -> float:
    """No response of this muscle starts sooner. The paper takes the hand's limit for the foot too."""
    return _ARM_QUIET_MS.get(site, _HAND_QUIET_MS)


def latest_usual_ms(site: str) -> float:
    """Ours. Even a much delayed response seldom starts later, while voluntary activity after a silent period does."""
    return 50.0 if site in ("APB", "FDI", "ADM", *_ARM_QUIET_MS) else 70.0


@dataclass(frozen=True)
class MeasureSettings:
    absent_uv: float = setting(50.0, "Peak-to-peak under which a response is absent (µV)", low=1, high=1e4, ours=True)
    facilitated_rms_uv: float = setting(
        20.0, "Detrended RMS before the response over which the muscle was active (µV)", low=1, high=1e4, ours=True
    )
    mains_uv: float = setting(20.0, "Amplitude of mains hum that flags a sweep (µV)", low=1, high=1e4, ours=True)
