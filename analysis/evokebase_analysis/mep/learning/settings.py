"""What can be set in training. The defaults follow Yperman et al. 2020 wherever the paper gives a value."""

from dataclasses import dataclass

from evokebase_analysis.settings import setting

VARIANTS = {
    "paper": "The paper's model: latencies, EDSS, age and waveform",
    "baseline": "Baseline: latencies, EDSS and age",
    "challenger": "Challenger: the paper's model with the patient's history",
}


@dataclass(frozen=True)
class TrainingSettings:
    splits: int = setting(1000, "Splits", "Patient-wise splits at each training size.", low=1, high=10_000)
    training_percent: tuple[int, ...] = setting((20, 30, 50, 80), "Training sizes (% of patients)", low=10, high=90)
    baseline_only: bool = setting(
        False, "Train the baseline alone", "Latencies, EDSS and age, with no waveform features and no history."
    )
    sigmoid_scale: str = setting(
        "1.35 × IQR",
        "Scale of the robust sigmoid",
        "The paper prints 1.35 × IQR; its authors' later code has IQR / 1.35.",
        choices=("1.35 × IQR", "IQR / 1.35"),
    )
    information_share: float = setting(0.1, "Share of features kept by mutual information", low=0.001, high=1)
    cluster_distance: float = setting(0.1, "Distance at which features are clustered", "1 − |r|.", low=0, high=1)
    boruta_by_patient: bool = setting(
        True,
        "Boruta draws whole patients",
        "The paper draws visits, which can reward a feature for recognising a patient.",
        ours=True,
    )
    boruta_rounds: int = setting(
        40,
        "Most rounds of Boruta",
        "The clearest features are confirmed in about 12; more rounds admit weaker ones.",
        low=20,
        high=1000,
        ours=True,
    )
    boruta_trees: int = setting(100, "Trees in a round of Boruta", low=20, high=2000, ours=True)
    boruta_depth: int = setting(4, "Depth of Boruta's trees", low=1, high=50, ours=True)
    most_features: int = setting(10, "Most waveform features for a muscle", low=1, high=30)
    trees: int = setting(100, "Trees in the forest", low=10, high=1000)
    split_share: float = setting(0.1, "Share of visits needed to split a node", low=0.01, high=0.5)
    bins: int = setting(32, "Bins of a feature in the forests", low=4, high=256, ours=True)
    halvings: int = setting(
        100, "Halvings of each test set", "One half chooses the number of features, the other scores.", low=1, high=1000
    )
    inner_folds: int = setting(
        5,
        "Folds inside the training set",
        "They choose the deployed model's number of features, calibrate it, and give a risk its interval.",
        low=3,
        high=10,
        ours=True,
    )

    @property
    def sizes(self) -> list[int]:
        """The training percentages, largest first."""
        return sorted(set(self.training_percent), reverse=True)

    @property
    def iqr_factor(self) -> float:
        return 1.35 if self.sigmoid_scale == "1.35 × IQR" else 1 / 1.35
