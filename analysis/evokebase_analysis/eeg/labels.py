"""From a measured test and its ratings to a case."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import UNLABELLED, Case, Examination, Rating, Reason
from evokebase_analysis.eeg.names import DERIVATIONS, FLAGS, barring_flags
from evokebase_analysis.eeg.settings import MeasureSettings

SCORES = ("non_reactive", "reactive", "unclear")
"""The first two are labels 0 and 1."""
_MODEL_INPUTS = ("features", "change", "control_features", "control_change")
_QUALITY_INPUTS = ("amplitude_uv", "muscle_activity")
FLAG_NAMES = {
    "emg_reactivity": "Muscle reactivity",
    "burst_suppression": "Burst suppression",
    "artefact": "Artefact before the stimulus",
    "electrode_artefact": "Change at one electrode",
    "signal_loss": "Signal lost",
    "flat_electrode": "Flat electrode",
    "missing_electrode": "Missing electrode",
}
_NOT_RATED = Reason("Not rated", "No rater has scored this test yet.")
_UNCLEAR = Reason("Rated unclear", "No majority of the raters found it reactive or non-reactive.")


def score_of(rating: Rating) -> str:
    """Stimulus-induced discharges count as a reaction."""
    return "reactive" if rating.sirpids else rating.score


def consensus(scores: Sequence[str]) -> str:
    """The score of more than half of the raters, or else "unclear"."""
    return next((score for score, count in Counter(scores).items() if 2 * count > len(scores)), "unclear")


def flag_text(flag: str, measures: Json) -> str:
    """A flag in plain words, with what was found."""
    quality = measures["quality"]
    found = {
        "emg_reactivity": f"20–35 Hz power rose {quality['muscle_reactivity']:,.0f}-fold in "
        + listed(quality["muscle_in"]),
        "burst_suppression": f"{quality['suppressed_share']:.0%} of an epoch is suppressed",
        "artefact": "in " + listed(quality["artefact_in"]),
        "electrode_artefact": quality["lone_electrode"],
        "signal_loss": f"{quality['still_s']} s in all",
        "flat_electrode": ", ".join(quality["flat"]),
        "missing_electrode": ", ".join(quality["missing"]),
    }
    return f"{FLAGS[flag]} ({found[flag]})."


def listed(derivations: Sequence[str]) -> str:
    return ", ".join(derivations) if len(derivations) <= 6 else f"{len(derivations)} derivations"


def barred_by(flags: Sequence[str], measures: Json) -> list[str]:
    return barring_flags(flags, [name in measures["derivations"] for name in DERIVATIONS])


def case_of(examination: Examination) -> Case:
    measurement, measures = examination.measurement, examination.measurement.measures
    scores = {rating.rater: score_of(rating) for rating in examination.ratings}
    majority = consensus(list(scores.values()))
    label = UNLABELLED if majority == "unclear" else SCORES.index(majority)
    unusable = None
    if barring := barred_by(measurement.flags, measures):
        summary = "Several electrodes lost" if barring[0].endswith("_electrode") else FLAG_NAMES[barring[0]]
        unusable = Reason(summary, " ".join(flag_text(flag, measures) for flag in barring))
    elif measures["epoch_s"] != MeasureSettings.epoch_s:
        detail = f"Models compare {MeasureSettings.epoch_s:g} s a side, and this test has {measures['epoch_s']:g} s."
        unusable = Reason("Another length of epoch", detail)
    inputs = {name: measurement.arrays[name] for name in _MODEL_INPUTS if name in measurement.arrays}
    inputs |= {name: np.array(measures["quality"][name]) for name in _QUALITY_INPUTS}
    return Case(
        examination.key,
        {} if unusable else inputs,
        label,
        unusable,
        None if label != UNLABELLED else _UNCLEAR if scores else _NOT_RATED,
        {
            "date": examination.date.isoformat(),
            "ratings": scores,
            "sirpids": sum(rating.sirpids for rating in examination.ratings),
        },
    )
