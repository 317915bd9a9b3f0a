"""What a visit hands to a model: `Case.inputs`, with the limbs in the order of `LIMBS`.

| Name | Shape | Holds |
|---|---|---|
| `features` | (4, F) float32 | the feature bank of each limb's sweep, also where the response is absent |
| `latency_ms` | (4,) | NaN where the response is absent |
| `absent` | (4,) | 1 where it is, else 0 |
| `peak_to_peak_uv` | (4,) | |
| `edss` | () | the score at T0 |
| `age_years` | () | on the day of the visit |
| `history` | (H,) | in the order of `HISTORY`; from that visit and what preceded it; NaN where unknown |
"""

from evokebase_analysis.signals import Side

LIMBS: tuple[tuple[str, Side], ...] = (("APB", "left"), ("APB", "right"), ("AH", "left"), ("AH", "right"))
LIMB_NAMES = ("left hand", "right hand", "left foot", "right foot")
MUSCLES = {"APB": (0, 1), "AH": (2, 3)}
"""The positions of each muscle's left and right limb."""

HISTORY = {
    "edss_slope_per_year": "Change in EDSS a year, over the last three years",
    "apb_latency_slope_ms_per_year": "Change in the hands' latency a year, over the last three years (ms)",
    "ah_latency_slope_ms_per_year": "Change in the feet's latency a year, over the last three years (ms)",
    "apb_side_difference_ms": "Difference in latency between the hands (ms)",
    "ah_side_difference_ms": "Difference in latency between the feet (ms)",
    "apb_latency_spread_ms": "Spread of the hands' latency across repeated sweeps (ms)",
    "ah_latency_spread_ms": "Spread of the feet's latency across repeated sweeps (ms)",
    "apb_amplitude_spread": "Spread of the hands' amplitude across repeated sweeps, relative to its mean",
    "ah_amplitude_spread": "Spread of the feet's amplitude across repeated sweeps, relative to its mean",
}
"""Each entry of `history` in plain words, by name."""


def limb_name(site: str, side: str) -> str:
    """Such as "left hand (APB)", or "right TA" for a muscle that is not modelled."""
    if (site, side) in LIMBS:
        return f"{LIMB_NAMES[LIMBS.index((site, side))]} ({site})"
    muscle = {"": "unnamed muscle", "other": "other muscle"}.get(site, site)
    return f"{side} {muscle}" if side else f"{muscle}, side not stated"
