"""The protocol through which every engine meets the platform."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays, Bundle, Json
from evokebase_analysis.cases import Case, Cases, Measurement, PatientRecord, Reason
from evokebase_analysis.signals import FloatArray, Signals, Sweep

FeatureStore = Callable[[Sweep, str, Callable[[], NDArray[Any]]], NDArray[Any]]
"""`store(sweep, bank_version, compute)` gives the sweep's stored features, and calls `compute` if there are none."""


def no_store(sweep: Sweep, bank_version: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    return compute()


@dataclass(frozen=True)
class About:
    """What pages say of an engine."""

    key: str
    name: str
    """Such as "Motor evoked potentials"."""
    version: str
    """Raise it when a measurement or a case would come out differently: stored ones are then recomputed."""
    signal: Literal["sweeps", "continuous"]
    site_kind: str
    """Which electrode sites its signals refer to: "muscle", "sole" or "scalp"."""
    estimate: str
    """What the probability is of, such as "Two-year risk of progression"."""
    classes: tuple[str, str]
    """The names of labels 0 and 1."""
    case_noun: str
    """"visit" or "test"."""
    paper: str
    published: str
    """The paper's own result in a sentence, which names it as theirs."""
    needs: str
    """What it takes to train a model, in a sentence."""
    flags: Mapping[str, str]
    """Each flag in plain words."""


@dataclass(frozen=True)
class Measure:
    """One number in a tidy table."""

    name: str
    value: float | None
    unit: str = ""
    site: str = ""
    side: str = ""


@dataclass(frozen=True)
class Explanation:
    """One case's estimate and its grounds. Other patients' keys and data never appear here."""

    probability: float | None
    refusal: Reason | None = None
    """Why there is no probability."""
    verdict: str = ""
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Learner(Protocol):
    """Training and prediction. Every method is a pure function of its arguments, the seed included."""

    @property
    def settings_class(self) -> type[Any]:
        """A frozen dataclass of `settings.setting` fields, with the paper's values as defaults."""

    @property
    def presets(self) -> Mapping[str, tuple[str, Json]]:
        """A label and the settings that differ from the defaults, by key. The first is offered first."""

    @property
    def variants(self) -> Mapping[str, str]:
        """The label of each model that `fit` can return, by key."""

    def check(self, cases: Cases, settings: Any) -> list[str]:
        """Why these cases cannot be trained on, and what more is needed; empty if they can. Reads no bulk input."""

    def fit(self, cases: Cases, settings: Any, seed: int) -> dict[str, Bundle]:
        """Deployable models by variant, the recommended one first, from labelled cases alone.

        All selection, tuning and calibration happen here. Raises `TrainingError`.
        """

    def predict(self, model: Bundle, cases: Cases) -> FloatArray:
        """The probability of label 1 for each case; NaN where the model cannot score it."""

    def explain(self, model: Bundle, case: Cases) -> Explanation:
        """The estimate for a batch of one. Its probability equals `predict`'s."""

    def forget(self, model: Bundle, patient: str) -> Bundle:
        """The model without anything that it holds of this one patient."""

    def protocol_steps(self, cases: Cases, settings: Any) -> Sequence[str]:
        """The paper's own evaluation, cut into independent steps of some seconds each."""

    def protocol_step(self, cases: Cases, settings: Any, seed: int, step: str) -> Bundle:
        """`cases` includes the unlabelled ones."""

    def protocol_report(
        self, cases: Cases, settings: Any, steps: Mapping[str, Bundle], models: Mapping[str, Bundle]
    ) -> Json:
        """The engine's report, given every step and the final models. It holds no patient's or case's key."""

    def overview(self, cases: Cases) -> dict[str, FloatArray]:
        """A few readable inputs by label with unit, to compare centres and to notice an unusual case."""

    def profile(self, cases: Cases) -> Arrays:
        """The level and spread of the inputs that depend on the equipment. Ignores the labels."""

    def standardise(self, cases: Cases, source: Arrays, target: Arrays) -> Cases:
        """The cases of one centre, moved from that centre's profile to the target profile."""


class Engine(Protocol):
    @property
    def about(self) -> About: ...

    @property
    def learner(self) -> Learner: ...

    def validate(self, signals: Signals) -> None:
        """Raise `InputError` for signals that cannot be measured at all. Quick: an import calls it for each visit."""

    def measure(self, signals: Signals, store: FeatureStore = no_store) -> Measurement:
        """Raises `InputError`."""

    def tidy(self, measures: Json) -> list[Measure]:
        """The main measures, for tables and exports."""

    def cases(self, record: PatientRecord) -> list[Case]:
        """One case for each examination, with the same key and in the same order."""
