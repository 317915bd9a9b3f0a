"""A visit as a model sees it: its inputs and label, or every reason why it has none."""

import datetime as dt
import math

import numpy as np

from evokebase_analysis.bundle import Json, plain
from evokebase_analysis.cases import UNLABELLED, Case, EdssScore, Examination, PatientRecord, Reason
from evokebase_analysis.mep import labels
from evokebase_analysis.mep.history import history, limb_values
from evokebase_analysis.mep.inputs import LIMBS, limb_name
from evokebase_analysis.mep.limbs import USABLE, modelled_limbs, problem

_LIMB_SUMMARIES = {
    "flagged": "A limb's sweep is flagged",
    "flat": "A limb's trace is flat",
    "no_onset": "A limb has no onset",
}


def case_of(record: PatientRecord, visit: Examination) -> Case:
    t0 = labels.baseline_score(record.edss, visit.date)
    t1 = labels.follow_up_score(record.edss, t0) if t0 else None
    age_years = record.age_years(visit.date)
    limbs = modelled_limbs(visit.measurement.measures)
    label = int(labels.progressed(t0, t1)) if t0 and t1 else UNLABELLED
    context = {
        "date": visit.date.isoformat(),
        "bank": visit.measurement.measures["bank"],
        "t0": _score(t0),
        "t1": _score(t1),
        "latency_ms": plain(limb_values(visit, "latency_ms")),
        "latency_sources": [limb["latency_source"] if limb else None for limb in limbs],
        "in_doubt": [limb_name(*key) for key, limb in zip(LIMBS, limbs, strict=True) if limb and limb["doubts"]],
    }
    lacks = _signal_lacks(visit.measurement.measures)
    if t0 is None:
        lacks.append(("No EDSS within a year", "there is no EDSS score within a year of the visit"))
    if age_years is None:
        lacks.append(("No year of birth", "the patient's year of birth is not recorded"))
    if t0 is None or lacks:
        detail = " ".join(f"{clause[0].upper()}{clause[1:]}." for _, clause in lacks)
        return Case(visit.key, label=label, unusable=Reason(lacks[0][0], detail), context=context)
    inputs = {
        "features": visit.measurement.arrays["features"],
        "latency_ms": limb_values(visit, "latency_ms"),
        "absent": np.array([limb is not None and limb["state"] == "absent" for limb in limbs], dtype=float),
        "peak_to_peak_uv": limb_values(visit, "peak_to_peak_uv", USABLE),
        "edss": np.array(t0.value, dtype=float),
        "age_years": np.array(age_years, dtype=float),
        "history": history(record, visit),
    }
    return Case(visit.key, inputs, label, unlabelled=None if t1 else _no_follow_up(t0), context=context)


def _signal_lacks(measures: Json) -> list[tuple[str, str]]:
    """A summary and a clause for each thing that is wrong with the sweeps."""
    limbs = modelled_limbs(measures)
    lacks = []
    if missing := [f"the {limb_name(*key)}" for key, limb in zip(LIMBS, limbs, strict=True) if limb is None]:
        listed = " or ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        lacks.append(("Lacks a limb", f"the model needs both hands and both feet, and there is no sweep of {listed}"))
        if any(not limb["site"] or not limb["side"] for limb in measures["limbs"]):
            lacks.append(("Lacks a limb", "some sweeps do not state their muscle or side"))
    if measures["implausible_amplitude"]:
        lacks.append(("Implausible amplitudes", "the amplitudes are implausible: import the file in its right unit"))
    return lacks + [(_LIMB_SUMMARIES[limb["state"]], problem(limb)) for limb in limbs if limb and problem(limb)]


def _no_follow_up(t0: EdssScore) -> Reason:
    first = t0.date + dt.timedelta(math.ceil(labels.FOLLOW_UP_DAYS[0]))
    last = t0.date + dt.timedelta(math.floor(labels.FOLLOW_UP_DAYS[1]))
    detail = f"The outcome needs an EDSS score dated between {first.day} {first:%b %Y} and {last.day} {last:%b %Y}."
    return Reason("No EDSS two years on", detail)


def _score(score: EdssScore | None) -> Json | None:
    return None if score is None else {"date": score.date.isoformat(), "value": score.value}
