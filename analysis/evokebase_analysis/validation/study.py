"""A training run as independent steps. Each is a pure function of the study, so order and workers do not matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import UNLABELLED, Cases
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.protocol import Engine
from evokebase_analysis.settings import setting
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.splits import patient_folds
from evokebase_analysis.validation.inputs import FEWEST_PATIENTS
from evokebase_analysis.validation.trained import Trained, centre_profiles

FINAL = "final"
_PREDICTED = "predicted/"


@dataclass(frozen=True)
class Options:
    standardise: bool = setting(
        False,
        "Standardise by centre",
        "Moves each centre's inputs to a common level and spread. This removes differences of equipment, "
        "and real differences between the centres' patients with them.",
        ours=True,
    )
    folds: int = setting(5, "Cross-validation folds", "A patient lies in one fold.", low=2, high=20, ours=True)


def fold_step(fold: int) -> str:
    return f"fold/{fold}"


def centre_step(centre: str, *, standardised: bool) -> str:
    return f"{'standardised' if standardised else 'centre'}/{centre}"


@dataclass(frozen=True, eq=False)
class Study:
    engine: Engine
    cases: Cases
    """Unlabelled ones included."""
    settings: Any
    options: Options = Options()
    seed: int = 0

    @cached_property
    def labelled(self) -> Cases:
        return self.cases.labelled()

    @cached_property
    def fold(self) -> NDArray[np.int64]:
        """The fold of each labelled case."""
        return patient_folds(self.labelled.patient, self.labelled.label, self.options.folds, self.seed)

    @cached_property
    def centres(self) -> list[str]:
        """Those with a labelled case."""
        names: list[str] = np.unique(self.labelled.centre).tolist()
        return names

    def refusals(self) -> list[str]:
        """Why no model can be trained and judged on these cases. Needs no inputs."""
        about = self.engine.about
        if not (self.cases.label != UNLABELLED).any():
            return [f"The cohort has no labelled {about.case_noun}. It needs: {about.needs}"]
        counts = [np.unique(self.labelled.patient[self.labelled.label == label]).size for label in (0, 1)]
        return self.engine.learner.check(self.cases, self.settings) or [
            f"Judging a model takes at least {FEWEST_PATIENTS} patients labelled “{name}”; the cohort has {count}."
            for name, count in zip(about.classes, counts, strict=True)
            if count < FEWEST_PATIENTS
        ]

    def steps(self) -> list[str]:
        """The final fit comes first: if it fails, the rest is pointless."""
        left_out = self.centres if len(self.centres) > 1 else []
        return [
            FINAL,
            *(fold_step(fold) for fold in np.unique(self.fold).tolist()),
            *(centre_step(centre, standardised=standardised) for centre in left_out for standardised in (False, True)),
            *(f"protocol/{step}" for step in self.engine.learner.protocol_steps(self.cases, self.settings)),
        ]

    def run(self, step: str) -> Bundle:
        """Only the final fit raises `TrainingError`; any other step returns its reason, for `failure` to read."""
        if step == FINAL:
            return self._fit(self.labelled, self.options.standardise).to_bundle()
        kind, _, name = step.partition("/")
        try:
            if kind == "protocol":
                return self.engine.learner.protocol_step(self.cases, self.settings, self.seed, name)
            if kind == "fold":
                return self._fold(int(name))
            if kind in ("centre", "standardised"):
                return self._centre(name, kind == "standardised")
        except TrainingError as error:
            return Bundle({"step_failure": str(error)})
        raise KeyError(f"there is no step {step!r}")

    def run_all(self) -> dict[str, Bundle]:
        return {step: self.run(step) for step in self.steps()}

    def _fit(self, cases: Cases, standardise: bool) -> Trained:
        for label, name in enumerate(self.engine.about.classes):
            if not (cases.label == label).any():
                raise TrainingError(f"No {self.engine.about.case_noun} labelled “{name}” is left to train on.")
        return Trained.fit(self.engine.learner, cases, self.settings, self.seed, standardise=standardise)

    def _predicted(self, trained: Trained, rows: NDArray[np.bool_]) -> dict[str, FloatArray]:
        predicted = trained.predict(self.engine.learner, self.labelled.take(rows))
        return {_PREDICTED + variant: np.asarray(p, dtype=np.float64) for variant, p in predicted.items()}

    def _fold(self, fold: int) -> Bundle:
        """The fold's models are kept: they give its patients their out-of-fold estimates."""
        trained = self._fit(self.labelled.take(self.fold != fold), self.options.standardise)
        kept = trained.to_bundle()
        return Bundle(kept.meta, kept.arrays | self._predicted(trained, self.fold == fold))

    def _centre(self, centre: str, standardise: bool) -> Bundle:
        left_out = self.labelled.centre == centre
        own = centre_profiles(self.engine.learner, self.cases.take(self.cases.centre == centre)) if standardise else {}
        if standardise and not own:
            raise TrainingError("The centre has too few patients to be standardised.")
        trained = self._fit(self.labelled.take(~left_out), standardise)
        return Bundle({}, self._predicted(trained.knowing(own), left_out))

    def out_of_fold(self, results: Mapping[str, Bundle], variant: str) -> FloatArray:
        """Each labelled case's probability from the model that did not see its patient; NaN where there is none."""
        return self._gathered(results, variant, {fold_step(k): self.fold == k for k in np.unique(self.fold).tolist()})

    def out_of_centre(self, results: Mapping[str, Bundle], variant: str, *, standardised: bool) -> FloatArray:
        rows = {centre_step(name, standardised=standardised): self.labelled.centre == name for name in self.centres}
        return self._gathered(results, variant, rows if len(rows) > 1 else {})

    def _gathered(
        self, results: Mapping[str, Bundle], variant: str, rows: Mapping[str, NDArray[np.bool_]]
    ) -> FloatArray:
        gathered = np.full(len(self.labelled), np.nan)
        for step, mask in rows.items():
            gathered[mask] = results[step].arrays.get(_PREDICTED + variant, np.nan)
        return gathered


def failure(result: Bundle) -> str:
    """Why a step could not be done; empty if it was."""
    return str(result.meta.get("step_failure", ""))
