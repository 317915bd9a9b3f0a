"""The EEG reactivity engine, as the platform sees it."""

from functools import cached_property
from importlib import import_module

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Case, Measurement, PatientRecord
from evokebase_analysis.eeg.names import FLAGS
from evokebase_analysis.errors import InputError
from evokebase_analysis.protocol import About, FeatureStore, Learner, Measure, no_store
from evokebase_analysis.signals import Signals, StimulusTest


class EegEngine:
    about = About(
        key="eeg",
        name="EEG reactivity",
        version="1",
        signal="continuous",
        site_kind="scalp",
        estimate="Probability of reactivity",
        classes=("Non-reactive", "Reactive"),
        case_noun="test",
        paper="Hermans et al. 2016",
        published="Hermans et al. report a median AUC of 0.95 for FC3 against the majority of three experts, "
        "in 52 comatose patients of their own.",
        needs="At least 10 patients with an unflagged test rated reactive, and 10 with one rated non-reactive.",
        flags=FLAGS,
    )

    @cached_property
    def learner(self) -> Learner:
        learner: Learner = import_module("evokebase_analysis.eeg.learner").EegLearner()
        return learner

    def validate(self, signals: Signals) -> None:
        """A recording without a test yet is judged by `epochs.check_recording`."""
        from evokebase_analysis.eeg.epochs import check_test

        check_test(_test_of(signals))

    def measure(self, signals: Signals, store: FeatureStore = no_store) -> Measurement:
        from evokebase_analysis.eeg.measure import measure_test

        return measure_test(_test_of(signals))

    def tidy(self, measures: Json) -> list[Measure]:
        rows = [
            Measure("onset_s", measures["onset_s"], "s"),
            Measure("change_index", measures["change_index"]),
            Measure("sham_p_value", measures["sham"]["p_value"]),
            Measure("suppressed_share", measures["quality"]["suppressed_share"]),
        ]
        for name, values in sorted(measures["features"].items()):
            rows += [Measure(name, values[site], site=site) for site in measures["derivations"]]
        return rows

    def cases(self, record: PatientRecord) -> list[Case]:
        from evokebase_analysis.eeg.labels import case_of

        return [case_of(examination) for examination in record.examinations]


def _test_of(signals: Signals) -> StimulusTest:
    if signals.test is None:
        raise InputError("EEG reactivity needs a continuous recording and a stimulus onset", option="onset_s")
    return signals.test


ENGINE = EegEngine()
