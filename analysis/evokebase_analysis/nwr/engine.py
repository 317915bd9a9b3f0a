"""The withdrawal reflex engine, as the platform sees it."""

from functools import cached_property
from importlib import import_module

import numpy as np

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import UNLABELLED, Case, Examination, Measurement, PatientRecord, Reason
from evokebase_analysis.nwr import visit
from evokebase_analysis.protocol import About, FeatureStore, Learner, Measure, no_store
from evokebase_analysis.signals import Signals

_LABELS = {"healthy": 0, "patient": 1}
_NO_GROUP = Reason("No study group", "Set the study group, patient or healthy, for this visit to be trained on.")


class NwrEngine:
    about = About(
        key="nwr",
        name="Nociceptive withdrawal reflex",
        version="1",
        signal="sweeps",
        site_kind="sole",
        estimate="Probability of a chronic pain pattern",
        classes=("Healthy", "Patient"),
        case_noun="visit",
        paper="Biurrun Manresa et al. 2013",
        published="Biurrun Manresa et al. report 80% correct in patients and in controls on their own test set, "
        "against at most 20% of patients by the area of the receptive field.",
        needs="At least 24 patients and 24 healthy subjects, each with a study group and with sweeps at a site of "
        "the sole that most of them share.",
        flags=visit.FLAGS,
    )

    @cached_property
    def learner(self) -> Learner:
        learner: Learner = import_module("evokebase_analysis.nwr.learner").NwrLearner()
        return learner

    def validate(self, signals: Signals) -> None:
        visit.validate(signals.sweeps)

    def measure(self, signals: Signals, store: FeatureStore = no_store) -> Measurement:
        return visit.measure(signals)

    def tidy(self, measures: Json) -> list[Measure]:
        rows = [
            Measure("rrf_area", measures["rrf_area"], "share of the sole", side=measures["foot"]),
            Measure("sites_measured", measures["sites_measured"], side=measures["foot"]),
        ]
        units = {"reflex_rate": "", "z_score": "", "rms_uv": "µV", "intensity_ma": "mA", "pain_threshold_ma": "mA"}
        for site in measures["sites"]:
            if site["recorded"]:
                code = f"site{site['site']}"
                rows += [Measure(name, site[name], unit, code, measures["foot"]) for name, unit in units.items()]
        return rows

    def cases(self, record: PatientRecord) -> list[Case]:
        return [_case(examination, _LABELS.get(record.group, UNLABELLED)) for examination in record.examinations]


def _case(examination: Examination, label: int) -> Case:
    measurement = examination.measurement
    measures = measurement.measures
    if not measures["sites_measured"]:
        detail = f"Every sweep was left out. {measures['sweeps'][0]['problem']}."
        return Case(examination.key, label=label, unusable=Reason("No usable sweep", detail))
    if "implausible_amplitude" in measurement.flags:
        detail = f"The baseline noise is {measures['baseline_rms_uv']:.2g} µV. Import the file again in its right unit."
        return Case(examination.key, label=label, unusable=Reason("Implausible amplitudes", detail))
    return Case(
        examination.key,
        inputs={**measurement.arrays, **{name: np.array(measures[name]) for name in ("rrf_area", "baseline_rms_uv")}},
        label=label,
        unlabelled=_NO_GROUP if label == UNLABELLED else None,
        context={
            "date": examination.date.isoformat(),
            "sites": [site["site"] for site in measures["sites"] if site["usable"]],
            "spoilt_sites": [site["site"] for site in measures["sites"] if site["recorded"] and not site["usable"]],
        },
    )


ENGINE = NwrEngine()
