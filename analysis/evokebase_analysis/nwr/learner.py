"""Training and prediction for the withdrawal reflex, behind the `Learner` protocol."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from evokebase_analysis.bundle import Arrays, Bundle, Json, plain
from evokebase_analysis.cases import Cases, Reason
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.nwr import challenger, comparator, evaluation, neighbour_model
from evokebase_analysis.nwr.search import no_shared_site, usable_sites
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.split import GROUPS, Subjects, draw_split
from evokebase_analysis.nwr.training import MODEL_FORMAT, train
from evokebase_analysis.protocol import Explanation
from evokebase_analysis.signals import FloatArray

REPORT_FORMAT = 1
FEWEST_IN_A_GROUP = 24
"""Four for the test and four for validation, one of each stratum, and sixteen for training."""
REPEATS_IN_A_STEP = 10
VERDICTS = ("Like the healthy subjects", "Like the patients")


def _shortfall(subjects: Subjects, needed: int) -> list[str]:
    counts = subjects.counts(subjects.everyone).sum(axis=1)
    return [
        f"Too few {name} to split: there are {count}, and {needed} are needed. Add {needed - count} more."
        for name, count in zip(GROUPS, counts, strict=True)
        if count < needed
    ]


def _is_paper(model: Bundle) -> bool:
    if model.meta["format"] > MODEL_FORMAT:
        raise ValueError(f"reflex model format {model.meta['format']} needs a later release of Evokebase")
    return bool(model.meta["variant"] == "paper")


class NwrLearner:
    settings_class = TrainingSettings
    presets: Mapping[str, tuple[str, Json]] = {
        "standard": ("The paper's search, repeated over 30 splits", {}),
        "thorough": ("The paper's search, repeated over 200 splits", {"repeats": 200}),
        "published": ("The published k = 5 and 30 bins, on one split", {"tune": False, "repeats": 0}),
    }
    variants: Mapping[str, str] = {
        "paper": "The paper's nearest neighbours",
        "challenger": "Challenger: all sites, free of gain",
    }

    def check(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        cases = cases.labelled()
        subjects = Subjects.of(cases, settings.older_from_years)
        problems = _shortfall(subjects, max(FEWEST_IN_A_GROUP, math.ceil(4.8 * settings.neighbours)))
        if not problems and not usable_sites(cases, subjects, subjects.everyone, settings.site_coverage).size:
            problems.append(no_shared_site(settings.site_coverage))
        return problems

    def fit(self, cases: Cases, settings: TrainingSettings, seed: int) -> dict[str, Bundle]:
        """Sets no test subjects aside: whoever evaluates this holds their own."""
        cases = cases.labelled()
        subjects = Subjects.of(cases, settings.older_from_years)
        # A fold of the smallest cohort that `check` accepts must still train, with twice k in each group.
        validation_share = settings.holdout_share / (1 - settings.holdout_share)
        needed = math.ceil(max(2 * settings.neighbours + 1, 10) / (1 - 1.1 * validation_share))
        if problems := _shortfall(subjects, needed):
            raise TrainingError(" ".join(problems))
        rng = np.random.default_rng(seed)
        return train(cases, subjects, draw_split(subjects, settings, rng, test=False), settings, rng)

    def predict(self, model: Bundle, cases: Cases) -> FloatArray:
        if not len(cases):
            return np.empty(0)
        return neighbour_model.predict(model, cases) if _is_paper(model) else challenger.predict(model, cases)

    def explain(self, model: Bundle, case: Cases) -> Explanation:
        outcome: tuple[float, bool] | Reason
        if _is_paper(model):
            verdict, details = neighbour_model.explain(model, case)
            outcome = verdict if isinstance(verdict, Reason) else (verdict.probability, verdict.patient_by_vote)
            disagree = not isinstance(verdict, Reason) and verdict.patient_by_vote != verdict.patient_by_probability
            warnings = ["The vote and the probability disagree: read this as undecided."] * disagree
            if not model.meta["search"]["kept_sites"]:
                warnings.append("No site reached the required rate when this model was trained: it is a weak one.")
        else:
            probability, details, warnings = challenger.explain(model, case)
            outcome = probability if isinstance(probability, Reason) else (probability, probability >= 0.5)
        area = comparator.explain(model.meta["comparator"], case)
        details = plain(details | {"variant": model.meta["variant"], "area": area})
        if isinstance(outcome, Reason):
            return Explanation(None, outcome, details=details)
        return Explanation(outcome[0], None, VERDICTS[outcome[1]], details, tuple(warnings))

    def forget(self, model: Bundle, patient: str) -> Bundle:
        """The challenger holds nothing of one person."""
        return neighbour_model.forget(model, patient) if _is_paper(model) else model

    def protocol_steps(self, cases: Cases, settings: TrainingSettings) -> list[str]:
        return ["split", *(f"repeats-{first}" for first in range(1, settings.repeats + 1, REPEATS_IN_A_STEP))]

    def protocol_step(self, cases: Cases, settings: TrainingSettings, seed: int, step: str) -> Bundle:
        if problems := self.check(cases, settings):
            raise TrainingError(" ".join(problems))
        cases = cases.labelled()
        if step == "split":
            return Bundle(evaluation.evaluate_split(cases, settings, seed, 0))
        first = int(step.removeprefix("repeats-"))
        indices = range(first, min(first + REPEATS_IN_A_STEP, settings.repeats + 1))
        results = (evaluation.evaluate_split(cases, settings, seed, index) for index in indices)
        return Bundle({"repeats": [evaluation.digest(result) for result in results]})

    def protocol_report(
        self, cases: Cases, settings: TrainingSettings, steps: Mapping[str, Bundle], models: Mapping[str, Bundle]
    ) -> Json:
        done = [steps[step] for step in self.protocol_steps(cases, settings)[1:] if step in steps]
        repeats = [row for step in done for row in step.meta["repeats"]]
        final = models["paper"].meta
        chosen = ("sites", "size", "bins", "neighbours", "validation_rate", "notes")
        report = {
            "format": REPORT_FORMAT,
            "methods": [{"key": key, "label": label} for key, label in evaluation.METHODS.items()],
            **(steps["split"].meta if "split" in steps else {}),
            "repeats_asked": settings.repeats,
            "repeats": evaluation.summarise(repeats) if repeats else None,
            "areas": evaluation.area_quartiles(cases.labelled(), settings, final["comparator"]["sites"]),
            "final": {name: final["search"][name] for name in chosen}
            | {"comparator": final["comparator"], "penalty": models["challenger"].meta["penalty"]},
        }
        return dict(plain(report))

    def overview(self, cases: Cases) -> dict[str, FloatArray]:
        squares = np.square(cases.inputs["amplitudes_uv"], dtype=np.float64)
        return {
            "Baseline noise (µV RMS)": cases.inputs["baseline_rms_uv"],
            "EMG in the reflex window (µV RMS)": np.sqrt(np.nanmean(squares, axis=(1, 2))),
            "Receptive field (share of the sole)": cases.inputs["rrf_area"],
        }

    def profile(self, cases: Cases) -> Arrays:
        """The baseline shows the amplifier's gain. The reflex would too, but it also shows who is a patient."""
        return {"baseline_rms_uv": np.array(np.median(cases.inputs["baseline_rms_uv"]))}

    def standardise(self, cases: Cases, source: Arrays, target: Arrays) -> Cases:
        gain = float(target["baseline_rms_uv"] / source["baseline_rms_uv"])
        scaled = {name: cases.inputs[name] * gain for name in ("amplitudes_uv", "baseline_rms_uv")}
        return replace(cases, inputs=cases.inputs | scaled)
