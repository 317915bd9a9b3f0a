"""Training and prediction for EEG reactivity, behind the `Learner` protocol."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from evokebase_analysis.bundle import Arrays, Bundle, Json, plain
from evokebase_analysis.cases import Cases, Reason
from evokebase_analysis.eeg import models as eeg_models
from evokebase_analysis.eeg import raters
from evokebase_analysis.eeg.evaluation import evaluate_splits
from evokebase_analysis.eeg.models import PaperModel, Training, challenger_inputs, pooled_change
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS, FEATURES, MODELS, model_label
from evokebase_analysis.eeg.report import build_report
from evokebase_analysis.eeg.settings import TrainingSettings
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.protocol import Explanation
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.logistic import Logistic

MODEL_FORMAT = 1
FEWEST_PATIENTS = 10
"""Of each class."""
FEWEST_IN_A_FOLD = 3
SPLITS_IN_A_STEP = 125
VERDICTS = ("Non-reactive", "Reactive")
_NEAR_THRESHOLD = 0.1
_BANDS = len(BANDS_HZ)


def _shortfall(cases: Cases, needed: int) -> list[str]:
    counts = (np.unique(cases.patient[cases.label == label]).size for label in (0, 1))
    return [
        f"Too few patients have a test rated {name.lower()}: there are {count}, and {needed} are needed."
        for name, count in zip(VERDICTS, counts, strict=True)
        if count < needed
    ]


def _input(cases: Cases, name: str) -> FloatArray:
    return cases.inputs[name].astype(np.float64)


def _is_paper(model: Bundle) -> bool:
    if model.meta.get("format", MODEL_FORMAT) > MODEL_FORMAT:
        raise ValueError(f"EEG model format {model.meta['format']} needs a later release of Evokebase")
    return "rows" in model.arrays


class EegLearner:
    settings_class = TrainingSettings
    presets: Mapping[str, tuple[str, Json]] = {
        "paper": ("The paper's 500 splits, testing on ten", {}),
        "train_on_ten": ("The paper's 500 splits, training on ten", {"train_on_drawn": True}),
        "unpenalised": ("As published, with no ridge penalty", {"penalty": 0.0}),
    }
    variants: Mapping[str, str] = {
        "paper": "The paper's model on chosen derivations",
        "challenger": "Challenger: the change in all derivations",
    }

    def check(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        cases = cases.labelled()
        problems = _shortfall(cases, FEWEST_PATIENTS)
        if not problems and 2 * settings.split_cases > len(cases):
            problems.append(
                f"A split may draw at most half of the {len(cases)} labelled tests, not {settings.split_cases}."
            )
        return problems

    def fit(self, cases: Cases, settings: TrainingSettings, seed: int) -> dict[str, Bundle]:
        cases = cases.labelled()
        if problems := _shortfall(cases, FEWEST_IN_A_FOLD):
            raise TrainingError(" ".join(problems))
        training = Training.of(_input(cases, "features"), cases.label, settings.penalty)
        change = _input(cases, "change")
        challenger = eeg_models.fit_challenger(change, cases.label, settings.penalty)
        arrays = {
            "paper": PaperModel.fit(training, MODELS[settings.model]).to_arrays(),
            "challenger": challenger.to_arrays(),
        }
        fitted = {}
        for variant, inputs in (("paper", training.features), ("challenger", pooled_change(change))):
            typical = np.array([np.median(inputs[cases.label == label], axis=0) for label in (0, 1)])
            meta = {
                "format": MODEL_FORMAT,
                "label": model_label(settings.model if variant == "paper" else variant),
                "threshold": raters.best_threshold(
                    raters.scores_of(cases), self.predict(Bundle({}, arrays[variant]), cases)
                ),
            }
            fitted[variant] = Bundle(meta, arrays[variant] | {"typical": typical})
        return fitted

    def predict(self, model: Bundle, cases: Cases) -> FloatArray:
        if not len(cases):
            return np.empty(0)
        if _is_paper(model):
            return PaperModel.from_arrays(model.arrays).predict(_input(cases, "features"))
        return Logistic.from_arrays(model.arrays).predict(challenger_inputs(_input(cases, "change")))

    def explain(self, model: Bundle, case: Cases) -> Explanation:
        probability, threshold = float(self.predict(model, case)[0]), model.meta["threshold"]
        if np.isnan(probability):
            return Explanation(None, Reason("Lacks a derivation", "The test lacks derivations that the model reads."))
        warnings, typical = [], model.arrays["typical"]
        if _is_paper(model):
            paper, features = PaperModel.from_arrays(model.arrays), _input(case, "features")
            picked = paper.serving(features[0])
            labels = list(FEATURES.values())
            names = [f"{labels[r]} in {DERIVATIONS[d]}" for r, d in zip(picked.rows, picked.derivations, strict=True)]
            values, typical = picked.inputs(features)[0], picked.inputs(typical)
            if picked is not paper.main:
                warnings.append("The model reads an electrode that this test lacks, so its next best were used.")
        else:
            names, values = list(eeg_models.CHALLENGER_INPUTS), pooled_change(_input(case, "change"))[0]
        if abs(probability - threshold) < _NEAR_THRESHOLD:
            warnings.append(f"The probability is close to the threshold of {threshold:.0%}: read this as undecided.")
        inputs = [
            {"name": name, "value": value, "non_reactive": usual[0], "reactive": usual[1]}
            for name, value, usual in zip(names, values, typical.T, strict=True)
        ]
        details = plain({"model": model.meta["label"], "threshold": threshold, "inputs": inputs})
        return Explanation(probability, None, VERDICTS[probability >= threshold], details, tuple(warnings))

    def forget(self, model: Bundle, patient: str) -> Bundle:
        """A model holds coefficients and medians, and nothing of one person."""
        return model

    def protocol_steps(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        return [f"splits-{first}" for first in range(0, settings.splits, SPLITS_IN_A_STEP)]

    def protocol_step(self, cases: Cases, settings: TrainingSettings, seed: int, step: str) -> Bundle:
        first = int(step.removeprefix("splits-"))
        splits = range(first, min(first + SPLITS_IN_A_STEP, settings.splits))
        return Bundle({}, evaluate_splits(cases.labelled(), settings, seed, splits))

    def protocol_report(
        self, cases: Cases, settings: TrainingSettings, steps: Mapping[str, Bundle], models: Mapping[str, Bundle]
    ) -> Json:
        done = [steps[step].arrays for step in self.protocol_steps(cases, settings) if step in steps]
        splits = {name: np.concatenate([arrays[name] for arrays in done]) for name in (done[0] if done else ())}
        return dict(plain(build_report(cases, settings, splits, models, self.predict)))

    def overview(self, cases: Cases) -> dict[str, FloatArray]:
        return {
            "Background amplitude (µV peak to peak)": _input(cases, "amplitude_uv"),
            "Muscle activity (20–35 Hz over 1–4 Hz, dB)": 10 * np.log10(_input(cases, "muscle_activity")),
            "Change index": np.nanmean(_input(cases, "change")[:, -1], axis=1),
            "Mean tBSI, 1–18 Hz": np.nanmean(_input(cases, "features")[:, _BANDS - 1], axis=1),
        }

    def profile(self, cases: Cases) -> Arrays:
        """No input depends on gain. Filters and noise do set the level that no change gives, so that is taken.

        It is the lower quartile, which unlike the median hardly moves with a centre's share of reactive patients.
        """
        inputs = {"features": _input(cases, "features")[:, :_BANDS], "change": _input(cases, "change")}
        return {name: np.quantile(np.nanmean(values, axis=2), 0.25, axis=0) for name, values in inputs.items()}

    def standardise(self, cases: Cases, source: Arrays, target: Arrays) -> Cases:
        moved = {}
        for name in source:
            ratio = np.divide(target[name], source[name], out=np.ones(_BANDS), where=source[name] > 0)
            for key in {name, f"control_{name}"} & cases.inputs.keys():
                moved[key] = cases.inputs[key].copy()
                moved[key][:, :_BANDS] *= ratio[:, None]
        return replace(cases, inputs=cases.inputs | moved)
