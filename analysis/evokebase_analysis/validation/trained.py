"""What one fit leaves behind: a model for each variant, how its centres were standardised, and what its inputs were."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.protocol import Learner
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.validation.inputs import usual_ranges

FORMAT_VERSION = 1
PATIENTS_FOR_A_PROFILE = 5
"""With fewer, a centre's level and spread would mostly be those patients' own, so its inputs are left as they are."""


def centre_profiles(learner: Learner, cases: Cases) -> dict[str, Arrays]:
    """The profile of each centre that has enough patients. The learner is not shown the labels."""
    blind = replace(cases, label=np.full(len(cases), -1))
    return {
        centre: learner.profile(blind.take(cases.centre == centre))
        for centre in np.unique(cases.centre).tolist()
        if np.unique(cases.patient[cases.centre == centre]).size >= PATIENTS_FOR_A_PROFILE
    }


def _moved(learner: Learner, cases: Cases, sources: Mapping[str, Arrays], target: Arrays) -> Cases:
    inputs = dict(cases.inputs)
    for centre in sorted(sources.keys() & set(cases.centre.tolist())):
        rows = cases.centre == centre
        before = cases.take(rows)
        for name, array in learner.standardise(before, sources[centre], target).inputs.items():
            if array is not before.inputs[name]:
                if inputs[name] is cases.inputs[name]:
                    inputs[name] = inputs[name].copy()
                inputs[name][rows] = array
    return replace(cases, inputs=inputs)


@dataclass(frozen=True, eq=False)
class Trained:
    models: dict[str, Bundle]
    """By variant, the recommended one first."""
    ranges: list[Json]
    """The usual range of each readable input, as the models saw it."""
    target: Arrays | None = None
    """The profile to which every centre is moved; None where inputs are used as they are."""
    sources: dict[str, Arrays] = field(default_factory=dict)

    @classmethod
    def fit(cls, learner: Learner, cases: Cases, settings: Any, seed: int, *, standardise: bool) -> "Trained":
        """From labelled cases. Raises `TrainingError`."""
        target = learner.profile(cases) if standardise else None
        sources = centre_profiles(learner, cases) if standardise else {}
        if target is not None:
            cases = _moved(learner, cases, sources, target)
        fitted = cls(learner.fit(cases, settings, seed), usual_ranges(learner, cases), target, sources)
        # Through bytes, so that what is evaluated is exactly what is later loaded.
        return cls.from_bundle(Bundle.from_bytes(fitted.to_bundle().to_bytes()))

    def knowing(self, profiles: Mapping[str, Arrays]) -> "Trained":
        """With the profiles of further centres. A centre that was trained on keeps its own."""
        return replace(self, sources={**profiles, **self.sources})

    def prepare(self, learner: Learner, cases: Cases) -> Cases:
        """The cases as the models expect them."""
        return cases if self.target is None else _moved(learner, cases, self.sources, self.target)

    def predict(self, learner: Learner, cases: Cases, *variants: str) -> dict[str, FloatArray]:
        """By variant; every one unless some are named."""
        # A model under test is not shown the answers.
        prepared = self.prepare(learner, replace(cases, label=np.full(len(cases), -1)))
        return {variant: learner.predict(self.models[variant], prepared) for variant in variants or self.models}

    def forgetting(self, learner: Learner, patient: str) -> "Trained":
        return replace(self, models={key: learner.forget(model, patient) for key, model in self.models.items()})

    def to_bundle(self) -> Bundle:
        groups = {f"model{i}": model.arrays for i, model in enumerate(self.models.values())}
        groups |= {f"source{i}": profile for i, profile in enumerate(self.sources.values())}
        groups["target"] = self.target or {}
        meta = {
            "format": FORMAT_VERSION,
            "models": [[variant, model.meta] for variant, model in self.models.items()],
            "ranges": self.ranges,
            "centres": list(self.sources),
            "standardised": self.target is not None,
        }
        return Bundle(meta, {f"{group}/{name}": a for group, arrays in groups.items() for name, a in arrays.items()})

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "Trained":
        meta = bundle.meta
        if meta["format"] > FORMAT_VERSION:
            raise ValueError(f"model format {meta['format']} needs a later release of Evokebase")

        def group(prefix: str) -> Arrays:
            return {name.removeprefix(prefix): a for name, a in bundle.arrays.items() if name.startswith(prefix)}

        return cls(
            {variant: Bundle(about, group(f"model{i}/")) for i, (variant, about) in enumerate(meta["models"])},
            meta["ranges"],
            group("target/") if meta["standardised"] else None,
            {centre: group(f"source{i}/") for i, centre in enumerate(meta["centres"])},
        )
