"""The paper's repeated random splits, with every patient on one side of each."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Arrays
from evokebase_analysis.cases import Cases
from evokebase_analysis.eeg.models import PaperModel, Training, challenger_inputs, fit_challenger, pooled_change
from evokebase_analysis.eeg.names import BANDS_HZ, MODELS, lost_electrodes
from evokebase_analysis.eeg.settings import TrainingSettings
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.stats.roc import auc

SCORERS = (*MODELS, "challenger", "change_index")
_DRAWS = 1000


def draw_test_rows(cases: Cases, settings: TrainingSettings, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Unstratified, as in the paper; a draw that leaves a side with one class has no AUC, and is drawn again."""
    _, patient, sizes = np.unique(cases.patient, return_inverse=True, return_counts=True)
    for _ in range(_DRAWS):
        order = rng.permutation(sizes.size)
        drawn = np.isin(patient, order[: np.cumsum(sizes[order]).searchsorted(settings.split_cases) + 1])
        if all(0 < cases.label[side].sum() < side.sum() for side in (drawn, ~drawn)):
            return ~drawn if settings.train_on_drawn else drawn
    raise TrainingError(f"No draw of {settings.split_cases} tests leaves both classes on both sides. Draw fewer.")


def evaluate_splits(cases: Cases, settings: TrainingSettings, seed: int, splits: Iterable[int]) -> Arrays:
    """For labelled cases. The first axis of each result is the split.

    `aucs` has a column for each of `SCORERS`. `paper` and `challenger` hold the test rows' probabilities, and NaN for
    the training rows. `derivations` holds the best derivation for each feature.
    """
    features, change = (cases.inputs[name].astype(np.float64) for name in ("features", "change"))
    pooled, index = challenger_inputs(change), pooled_change(change)[:, len(BANDS_HZ) - 1]
    lost = [[] if formed.all() else lost_electrodes(formed) for formed in np.isfinite(features[:, 0])]
    results: dict[str, list[object]] = {"aucs": [], "paper": [], "challenger": [], "derivations": []}
    for split in splits:
        test = draw_test_rows(cases, settings, np.random.default_rng([seed, split]))
        training = Training.of(features[~test], cases.label[~test], settings.penalty)
        needed = sorted({electrode for row in np.flatnonzero(test) for electrode in lost[row]})
        tested, label = features[test], cases.label[test]
        scores = {key: PaperModel.fit(training, names, needed).predict(tested) for key, names in MODELS.items()}
        scores["challenger"] = fit_challenger(change[~test], training.label, settings.penalty).predict(pooled[test])
        scores["change_index"] = index[test]
        results["aucs"].append(
            [auc(label[np.isfinite(s)], s[np.isfinite(s)]) for s in map(scores.__getitem__, SCORERS)]
        )
        results["derivations"].append(training.aucs.argmax(axis=1))
        for variant, key in (("paper", settings.model), ("challenger", "challenger")):
            held_out = np.full(len(cases), np.nan)
            held_out[test] = scores[key]
            results[variant].append(held_out)
    return {name: np.array(rows) for name, rows in results.items()}
