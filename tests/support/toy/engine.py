"""A fourth engine, as small and quick as the protocol allows.

A visit's first sweep gives two inputs, its first two samples. The label is the study group. The "logistic" variant
holds nothing of a patient; "neighbours" holds each patient's mean, so that forgetting has something to do.
Register it with `monkeypatch.setitem(engines.PACKAGES, "toy", "tests.support.toy")`.
"""

from dataclasses import dataclass, replace

import numpy as np

from evokebase_analysis import stats
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import UNLABELLED, Case, Measurement, Reason
from evokebase_analysis.errors import InputError, TrainingError
from evokebase_analysis.protocol import About, Explanation, Measure, no_store
from evokebase_analysis.settings import setting

CLIPPED_UV = 1000


@dataclass(frozen=True)
class ToySettings:
    l2: float = setting(1.0, "Penalty", "Shrinks the coefficients.", low=0.0, high=100.0)
    splits: int = setting(3, "Splits", low=0, high=1000)
    sizes: tuple[float, ...] = setting((0.7,), "Training shares", low=0.1, high=0.9, ours=True)
    fewest_cases: int = setting(4, "Fewest cases in a fit", low=1)


class ToyLearner:
    settings_class = ToySettings
    presets = {"quick": ("Quick", {"splits": 2}), "paper": ("As published", {})}
    variants = {"logistic": "Logistic regression", "neighbours": "Nearest neighbours"}

    def check(self, cases, settings):
        count = np.unique(cases.labelled().patient).size
        if count < 8:
            return [f"Training takes 8 labelled patients; there are {count}."]
        return [] if np.ptp(cases.labelled().label) else ["Training takes both study groups."]

    def fit(self, cases, settings, seed):
        if len(cases) < settings.fewest_cases or not np.ptp(cases.label):
            raise TrainingError(f"{len(cases)} cases are too few, or of one class.")
        x, patients = cases.inputs["x"], np.unique(cases.patient)
        held = {
            "patient": patients,
            "x": np.array([x[cases.patient == p].mean(axis=0) for p in patients]),
            "label": np.array([cases.label[cases.patient == p].mean() for p in patients]),
        }
        return {
            "logistic": Bundle({"kind": "logistic"}, stats.fit_logistic(x, cases.label, l2=settings.l2).to_arrays()),
            "neighbours": Bundle({"kind": "neighbours"}, held),
        }

    def predict(self, model, cases):
        x = cases.inputs["x"]
        if model.meta["kind"] == "logistic":
            return stats.Logistic.from_arrays(model.arrays).predict(x)
        nearest = np.linalg.norm(x[:, None] - model.arrays["x"], axis=2).argsort(axis=1, kind="stable")[:, :7]
        return (model.arrays["label"][nearest].sum(axis=1) + 0.5) / (nearest.shape[1] + 1)

    def explain(self, model, case):
        return Explanation(float(self.predict(model, case)[0]), details={"size": case.inputs["x"][0, 0]})

    def forget(self, model, patient):
        if model.meta["kind"] == "logistic":
            return model
        kept = model.arrays["patient"] != patient
        return Bundle(model.meta, {name: array[kept] for name, array in model.arrays.items()})

    def protocol_steps(self, cases, settings):
        return [str(split) for split in range(settings.splits)]

    def protocol_step(self, cases, settings, seed, step):
        cases = cases.labelled()
        train = stats.patient_split(cases.patient, cases.label, settings.sizes[0], [seed, int(step)])
        model, test = self.fit(cases.take(train), settings, seed)["logistic"], cases.take(~train)
        return Bundle({"auc": stats.auc(test.label, self.predict(model, test))})

    def protocol_report(self, cases, settings, steps, models):
        return {"aucs": [step.meta["auc"] for step in steps.values()]}

    def overview(self, cases):
        return {"Size (µV)": cases.inputs["x"][:, 0], "Tail (µV)": cases.inputs["x"][:, 1]}

    def profile(self, cases):
        return {"mean": cases.inputs["x"].mean(axis=0), "sd": cases.inputs["x"].std(axis=0) + 1e-9}

    def standardise(self, cases, source, target):
        moved = (cases.inputs["x"] - source["mean"]) / source["sd"] * target["sd"] + target["mean"]
        return replace(cases, inputs={"x": moved})


class ToyEngine:
    about = About(
        key="toy",
        name="Toy responses",
        version="1",
        signal="sweeps",
        site_kind="muscle",
        estimate="Probability of being a patient",
        classes=("Healthy", "Patient"),
        case_noun="visit",
        paper="No paper",
        published="Nobody has published on it.",
        needs="It takes 8 patients with a study group.",
        flags={"clipped": "The amplifier clipped."},
    )
    learner = ToyLearner()

    def validate(self, signals):
        if not signals.sweeps or signals.sweeps[0].samples_uv.size < 2:
            raise InputError("A visit needs a sweep of two samples")

    def measure(self, signals, store=no_store):
        self.validate(signals)
        x = signals.sweeps[0].samples_uv[:2]
        return Measurement({"size_uv": x[0]}, {"x": x}, ("clipped",) if np.abs(x).max() >= CLIPPED_UV else ())

    def tidy(self, measures):
        return [Measure("size", measures["size_uv"], "µV")]

    def cases(self, record):
        label = {"healthy": 0, "patient": 1}.get(record.group, UNLABELLED)
        unlabelled = Reason("No study group", "Enter the study group.") if label == UNLABELLED else None
        clipped = Reason("Clipped", "The amplifier clipped. Record it again.")
        return [
            Case(e.key, e.measurement.arrays, label, clipped if e.measurement.flags else None, unlabelled)
            for e in record.examinations
        ]


ENGINE = ToyEngine()
