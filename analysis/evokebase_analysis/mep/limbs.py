"""From a limb's repeated sweeps to the one that stands for it."""

import statistics
from collections.abc import Sequence

from evokebase_analysis.bundle import Json
from evokebase_analysis.mep.inputs import LIMBS, limb_name
from evokebase_analysis.mep.sweeps import FLAGS
from evokebase_analysis.signals import Sweep

USABLE = ("response", "absent")
"""The states in which a limb can be modelled. The others are "flagged", "flat", "no_onset" and
"implausible_amplitude"."""


def summarise_limbs(sweeps: Sequence[Sweep], rows: Sequence[Json]) -> list[Json]:
    """One entry for each muscle and side that was recorded, the modelled ones first."""
    groups: dict[tuple[str, str], list[int]] = {limb: [] for limb in LIMBS}
    for index, sweep in enumerate(sweeps):
        groups.setdefault((sweep.site, sweep.side), []).append(index)
    return [_limb(key, indices, sweeps, rows) for key, indices in groups.items() if indices]


def modelled_limbs(measures: Json) -> list[Json | None]:
    """The limbs in the order of `LIMBS`; None for one that was not recorded."""
    recorded = {(limb["site"], limb["side"]): limb for limb in measures["limbs"]}
    return [recorded.get(key) for key in LIMBS]


def problem(limb: Json) -> str:
    """Why a limb cannot be modelled, as a clause; empty if it can, or if the cause lies with the whole visit."""
    name = limb_name(limb["site"], limb["side"])
    if limb["state"] == "flagged":
        which = "the chosen sweep is flagged" if limb["chosen"] else "no sweep is free of flags"
        causes = "; ".join(FLAGS[flag][0].lower() + FLAGS[flag][1:] for flag in limb["flags"])
        return f"for the {name}, {which} ({causes})"
    return {
        "flat": f"the trace of the {name} is a flat line, as from a channel that was off",
        "no_onset": f"no onset was found for the {name}, so its marker needs to be placed or another sweep chosen",
    }.get(limb["state"], "")


def _limb(key: tuple[str, str], indices: list[int], sweeps: Sequence[Sweep], rows: Sequence[Json]) -> Json:
    chosen = [i for i in indices if sweeps[i].chosen]
    clean = [i for i in indices if not rows[i]["flags"]]
    silent = [i for i in indices if rows[i]["flags"] == ["absent"]]
    # A response at rest, even a spoilt one, shows that the limb is not silent.
    spoilt = [i for i in indices if rows[i]["latency_ms"] is not None and "facilitated" not in rows[i]["flags"]]
    index = max(chosen or clean or spoilt or silent or indices, key=lambda i: rows[i]["peak_to_peak_uv"])
    row, state = rows[index], _state(rows[index])
    faults = {flag for i in chosen or indices for flag in rows[i]["flags"]} - {"absent"}
    latencies_ms = [rows[i]["latency_ms"] for i in clean if rows[i]["latency_ms"] is not None]
    amplitudes_uv = [rows[i]["peak_to_peak_uv"] for i in clean + silent]
    repeated = state == "response" and len(amplitudes_uv) > 1
    return {
        "site": key[0],
        "side": key[1],
        "sweeps": indices,
        "shown": index,
        "selected": index if chosen or clean else None,
        "chosen": bool(chosen),
        "state": state,
        "flags": [flag for flag in FLAGS if flag in faults] if state == "flagged" else [],
        **{name: row[name] for name in ("latency_ms", "latency_source", "peak_to_peak_uv", "doubts")},
        "latency_spread_ms": statistics.stdev(latencies_ms) if len(latencies_ms) > 1 else None,
        "amplitude_spread": statistics.stdev(amplitudes_uv) / statistics.fmean(amplitudes_uv) if repeated else None,
    }


def _state(row: Json) -> str:
    if set(row["flags"]) - {"absent"}:
        return "flagged"
    if row["peak_to_peak_uv"] == 0:
        return "flat"
    if row["flags"]:
        return "absent"
    return "no_onset" if row["latency_ms"] is None else "response"
