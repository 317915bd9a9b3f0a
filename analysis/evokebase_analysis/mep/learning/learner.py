"""The MEP `Learner`. Web pages import it, so whatever needs numba or scikit-learn is imported on use."""

from collections.abc import Mapping

import numpy as np

from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.mep.learning import centres
from evokebase_analysis.mep.learning.settings import VARIANTS, TrainingSettings
from evokebase_analysis.protocol import Explanation
from evokebase_analysis.signals import FloatArray

FEWEST_PATIENTS = 10
"""With each outcome. An 80% split then leaves a progressing patient for each half of its test set."""
FEWEST_TO_FIT = 4
_VISITS_IN_A_STEP = 10_000
_KINDS = ("patients with a stable visit", "patients with a visit followed by progression")


def _shortfall(cases: Cases, needed: int) -> list[str]:
    counts = [np.unique(cases.patient[cases.label == label]).size for label in (0, 1)]
    return [
        f"Too few {kind}: the cohort has {count}, and {needed} are needed. Add at least {needed - count} more."
        for kind, count in zip(_KINDS, counts, strict=True)
        if count < needed
    ]


def _trainable(cases: Cases, settings: TrainingSettings) -> Cases:
    from evokebase_analysis.mep.learning import bank

    cases = cases.labelled()
    if problems := _shortfall(cases, FEWEST_TO_FIT):
        raise TrainingError(" ".join(problems))
    if not settings.baseline_only and not bank.is_current(cases).all():
        raise TrainingError(
            "The cohort's waveform features are from another version of the feature bank. "
            "Freeze the cohort again, or train the baseline alone."
        )
    return cases


class MepLearner:
    settings_class = TrainingSettings
    presets: Mapping[str, tuple[str, Json]] = {
        "quick": ("Quick: 20 splits at 80% training", {"splits": 20, "training_percent": [80]}),
        "paper": ("The paper's protocol: 1,000 splits at four training sizes", {"boruta_by_patient": False}),
        "baseline": (
            "Baseline only: latencies, EDSS and age",
            {"splits": 20, "training_percent": [80], "baseline_only": True},
        ),
    }
    variants: Mapping[str, str] = VARIANTS

    def check(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        # Two patients of each outcome must fall on the smaller side of every split.
        smallest_percent = min(min(percent, 100 - percent) for percent in settings.sizes)
        return _shortfall(cases, max(FEWEST_PATIENTS, -(-200 // smallest_percent)))

    def fit(self, cases: Cases, settings: TrainingSettings, seed: int) -> dict[str, Bundle]:
        from evokebase_analysis.mep.learning.model import train

        return train(_trainable(cases, settings), settings, seed)

    def predict(self, model: Bundle, cases: Cases) -> FloatArray:
        from evokebase_analysis.mep.learning.model import Model

        return Model.of(model).risk(cases) if len(cases) else np.empty(0)

    def explain(self, model: Bundle, case: Cases) -> Explanation:
        from evokebase_analysis.mep.learning.explanation import explain

        return explain(model, case)

    def forget(self, model: Bundle, patient: str) -> Bundle:
        """A model holds thresholds, quartiles and shares, and no patient's key or row."""
        return model

    def protocol_steps(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        """Such as "80:0-5": the first five splits at 80% training."""
        each = 20 if settings.baseline_only else 5
        each = max(1, min(each, each * _VISITS_IN_A_STEP // (5 * max(1, int((cases.label >= 0).sum())))))
        return [
            f"{percent}:{first}-{min(first + each, settings.splits)}"
            for percent in settings.sizes
            for first in range(0, settings.splits, each)
        ]

    def protocol_step(self, cases: Cases, settings: TrainingSettings, seed: int, step: str) -> Bundle:
        from evokebase_analysis.mep.learning.evaluation import evaluate

        percent, first, last = map(int, step.replace(":", "-").split("-"))
        return evaluate(_trainable(cases, settings), settings, seed, percent, range(first, last))

    def protocol_report(
        self, cases: Cases, settings: TrainingSettings, steps: Mapping[str, Bundle], models: Mapping[str, Bundle]
    ) -> Json:
        from evokebase_analysis.mep.learning.report import report

        return report(cases, settings, [steps[name] for name in sorted(steps)], models)

    def overview(self, cases: Cases) -> dict[str, FloatArray]:
        return centres.overview(cases)

    def profile(self, cases: Cases) -> Arrays:
        return centres.profile(cases)

    def standardise(self, cases: Cases, source: Arrays, target: Arrays) -> Cases:
        return centres.standardise(cases, source, target)
