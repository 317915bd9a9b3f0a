"""What can be set in measuring a test and in training a model."""

from dataclasses import dataclass

from evokebase_analysis.eeg.names import MODELS
from evokebase_analysis.settings import setting


@dataclass(frozen=True)
class MeasureSettings:
    epoch_s: float = setting(60.0, "The epoch (s)", "Compared on each side of the onset.", low=1.5, high=600)
    ica: bool = setting(True, "Remove artefact components")
    ica_seed: int = setting(0, "Seed of FastICA", low=0, ours=True)
    kurtosis: float = setting(15.0, "Kurtosis over which a component is removed", "Gaussian noise has 3.", low=3)
    ecg_floor: float = setting(0.4, "Least |r| of the ECG component", low=0, high=1, ours=True)
    rhythm: float = setting(
        0.5,
        "Autocorrelation from which a component is a rhythm",
        "A rhythm is kept. Over 1, none is.",
        low=0,
        ours=True,
    )
    muscle_activity: float = setting(0.1, "Muscle: 20–35 Hz over 1–4 Hz power", low=0, ours=True)
    muscle_reactivity: float = setting(4.0, "Muscle: 20–35 Hz power after over before", low=1, ours=True)
    suppression_uv: float = setting(10.0, "Suppression (µV peak to peak)", low=0, ours=True)
    suppressed_share: float = setting(0.5, "Suppressed share of an epoch that is flagged", low=0, high=1, ours=True)
    artefact_uv: float = setting(500.0, "Artefact (µV peak to peak)", low=0, ours=True)
    lone_change: float = setting(0.25, "Change index that is flagged at one electrode alone", low=0, high=1, ours=True)
    shams: int = setting(39, "Most sham onsets", low=0, high=999, ours=True)


@dataclass(frozen=True)
class TrainingSettings:
    model: str = setting("fc3", "Final model", "The paper's best was FC3.", choices=tuple(MODELS))
    splits: int = setting(500, "Random splits", low=10, high=10_000)
    split_cases: int = setting(
        10, "Tests drawn in each split", "Whole patients are drawn, until there are this many tests.", low=4, high=1000
    )
    train_on_drawn: bool = setting(
        False,
        "Train on the drawn tests",
        "The paper says both that ten cases train and that ten remain. Unticked, the drawn tests are the test set.",
    )
    penalty: float = setting(
        1.0,
        "Ridge penalty",
        "On standardised features. With none, a small cohort often gives probabilities of exactly 0 and 1.",
        low=0,
        high=1000,
        ours=True,
    )
