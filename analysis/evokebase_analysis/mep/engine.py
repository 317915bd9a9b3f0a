"""The motor evoked potential engine, as the platform sees it."""

from functools import cached_property
from importlib import import_module

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Case, Measurement, PatientRecord
from evokebase_analysis.features import BANK_VERSION
from evokebase_analysis.mep import visit
from evokebase_analysis.mep.limbs import USABLE
from evokebase_analysis.mep.visit_cases import case_of
from evokebase_analysis.protocol import About, FeatureStore, Learner, Measure, no_store
from evokebase_analysis.signals import Signals


class MepEngine:
    about = About(
        key="mep",
        name="Motor evoked potentials",
        version=f"1.{BANK_VERSION}",
        signal="sweeps",
        site_kind="muscle",
        estimate="Two-year risk of progression",
        classes=("Stable", "Progressed"),
        case_noun="visit",
        paper="Yperman et al. 2020",
        published="Yperman et al. report an AUC of 0.75 ± 0.07 with time-series features and 0.73 without, on their "
        "own 2,502 visits of 419 patients.",
        needs="Visits with sweeps of both hands (APB) and both feet (AH), a year of birth, an EDSS score within a "
        "year of the visit and another 1.5 to 3 years after that, from at least ten patients who progressed and ten "
        "who did not.",
        flags=visit.FLAGS,
    )

    @cached_property
    def learner(self) -> Learner:
        learner: Learner = import_module("evokebase_analysis.mep.learning").LEARNER
        return learner

    def validate(self, signals: Signals) -> None:
        visit.validate(signals.sweeps)

    def measure(self, signals: Signals, store: FeatureStore = no_store) -> Measurement:
        return visit.measure(signals.sweeps, store)

    def tidy(self, measures: Json) -> list[Measure]:
        """A limb without a usable sweep has its rows, and no values."""
        rows = []
        for limb in measures["limbs"]:
            values = {
                "latency_ms": (limb["latency_ms"], "ms"),
                "peak_to_peak_uv": (limb["peak_to_peak_uv"], "µV"),
                "absent": (float(limb["state"] == "absent"), ""),
                "in_doubt": (float(bool(limb["doubts"])), ""),
            }
            rows += [
                Measure(name, value if limb["state"] in USABLE else None, unit, limb["site"], limb["side"])
                for name, (value, unit) in values.items()
            ]
        return rows

    def cases(self, record: PatientRecord) -> list[Case]:
        return [case_of(record, examination) for examination in record.examinations]


ENGINE = MepEngine()
