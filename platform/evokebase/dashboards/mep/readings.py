"""A limb's stored measures, as the pages put them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from evokebase.assessments.models import Assessment
from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import EdssScore
from evokebase_analysis.mep.doubts import DOUBTS
from evokebase_analysis.mep.inputs import limb_name
from evokebase_analysis.mep.sweeps import SOURCES

LimbKey = tuple[str, str]

FLAG_LABELS = {
    "facilitated": "Muscle active",
    "clipped": "Clipped",
    "absent": "No response",
    "too_short": "Too short",
    "mains_noise": "Mains hum",
}
_STATE_LABELS = {
    "absent": "Absent",
    "flat": "Flat line",
    "no_onset": "No onset found",
    "implausible_amplitude": "Check the unit",
}
SURE_ONSET_UV = 150
"""Under this, the first deflection can be lost in the noise, and the detector then marks a later one."""


def unsure_onset(measured: Json) -> bool:
    """Of a sweep, or of a limb."""
    return bool(measured["latency_source"] == "detector" and measured["peak_to_peak_uv"] < SURE_ONSET_UV)


def doubt_text(measured: Json) -> str:
    """Of a sweep, or of a limb: whole sentences, or nothing."""
    return " ".join(f"{DOUBTS[doubt]}." for doubt in measured["doubts"])


@dataclass(frozen=True)
class Reading:
    """One limb at one visit."""

    key: LimbKey
    limb: Json | None
    """None where it was not recorded."""
    earlier: Json | None = None
    earlier_date: dt.date | None = None

    @property
    def name(self) -> str:
        name = limb_name(*self.key)
        return name[0].upper() + name[1:]

    @property
    def state(self) -> str:
        return self.limb["state"] if self.limb else "missing"

    @property
    def remark(self) -> str:
        """Empty for an ordinary response."""
        if self.limb is None:
            return "Not recorded"
        return _STATE_LABELS.get(self.state) or ", ".join(FLAG_LABELS[flag] for flag in self.limb["flags"])

    @property
    def source(self) -> str:
        return SOURCES.get(self.limb["latency_source"], "") if self.limb else ""

    @property
    def unsure(self) -> bool:
        return self.limb is not None and self.state == "response" and unsure_onset(self.limb)

    @property
    def doubt(self) -> str:
        return doubt_text(self.limb) if self.limb and self.state == "response" else ""

    @property
    def change(self) -> str:
        """Since the last visit at which the limb was usable; its date is to follow."""
        if self.limb is None or self.earlier is None:
            return ""
        states = (self.earlier["state"], self.state)
        if states == ("response", "response"):
            change_ms = self.limb["latency_ms"] - self.earlier["latency_ms"]
            return f"{change_ms:+z.1f}".replace("-", "−") + " ms since"
        was = {("response", "absent"): "Present", ("absent", "response"): "Absent", ("absent", "absent"): "Also absent"}
        return f"{was[states]} on" if states in was else ""


def scores_of(row: Assessment) -> dict[str, EdssScore]:
    """The scores that were used as "t0" and "t1", where there are any."""
    used = {name: score for name in ("t0", "t1") if (score := row.context.get(name))}
    return {name: EdssScore(dt.date.fromisoformat(score["date"]), score["value"]) for name, score in used.items()}


def limbs_of(row: Assessment) -> dict[LimbKey, Json]:
    return {(limb["site"], limb["side"]): limb for limb in row.measures.get("limbs", ())}


def last_usable(key: LimbKey, earlier_rows: Sequence[Assessment]) -> tuple[Assessment, Json] | None:
    """`earlier_rows` are in order of date."""
    found = ((row, limbs_of(row).get(key)) for row in reversed(earlier_rows))
    return next(((row, limb) for row, limb in found if limb and limb["state"] in ("response", "absent")), None)


def reading(key: LimbKey, row: Assessment, earlier_rows: Sequence[Assessment] = ()) -> Reading:
    limb, before = limbs_of(row).get(key), last_usable(key, earlier_rows)
    return Reading(key, limb, before[1], before[0].visit.date) if before else Reading(key, limb)
