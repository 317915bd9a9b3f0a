"""MEP cases drawn as numbers, with no sweeps behind them, and one small run on them."""

from functools import cache

import numpy as np
from scipy.special import expit

from evokebase_analysis.cases import Cases
from evokebase_analysis.features import FEATURE_NAMES
from evokebase_analysis.mep.inputs import HISTORY
from evokebase_analysis.mep.learning import LEARNER
from evokebase_analysis.mep.learning.settings import TrainingSettings

PLANTED = 7
"""The hands' feature that carries the waveform's effect."""
QUICK = TrainingSettings(3, (50, 80), boruta_rounds=25, boruta_trees=40, most_features=3, trees=40, halvings=10)


def drawn_cases(patients=120, visits=3, seed=0, *, edss=0.0, waveform=0.0, history=0.0, absent=0.0, live=200):
    """The effects are in log odds, for an SD or for an absent left foot. Only `live` features vary.

    Most of a patient's features and outcome persist between visits, as real ones do.
    """
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(patients), visits)

    def trait(*shape):
        return 0.9 * rng.normal(size=(patients, *shape))[who] + 0.44 * rng.normal(size=(who.size, *shape))

    features = np.zeros((who.size, 4, len(FEATURE_NAMES)), dtype=np.float32)
    features[:, :, :live] = trait(4, live)
    score, past, gone = trait(), trait(len(HISTORY)), (trait(4) > 1.3) * [0, 0, 1, 0]
    odds = -1.3 + edss * score + waveform * features[:, :2, PLANTED].sum(axis=1) / 2**0.5 + history * past[:, 0]
    label = np.where(rng.random(who.size) < 0.8, rng.random(patients)[who], rng.random(who.size))
    past[::visits, 1:3] = np.nan
    inputs = {
        "features": features,
        "latency_ms": np.where(gone, np.nan, [22, 22, 42, 42] + 2 * trait(4)),
        "absent": gone.astype(float),
        "peak_to_peak_uv": np.exp(7 + 0.5 * trait(4)),
        "edss": np.clip((7 + 2.5 * score).round() / 2, 1, 9),
        "age_years": 45 + 10 * trait(),
        "history": past,
    }
    names, blank = np.char.add("MS-", who.astype(str)), np.full(who.size, "")
    label = (label < expit(odds + absent * gone[:, 2])).astype(np.int64)
    keys = np.char.add("visit-", np.arange(who.size).astype(str))
    return Cases(keys, names, blank, blank, blank, inputs["age_years"], label, inputs, ({},) * who.size)


def run_protocol(cases, settings, seed=0, models=None):
    steps = {s: LEARNER.protocol_step(cases, settings, seed, s) for s in LEARNER.protocol_steps(cases, settings)}
    return LEARNER.protocol_report(cases, settings, steps, models or {})


@cache
def small_run():
    """The cases, the models and the report of a cohort in which every kind of input matters."""
    cases = drawn_cases(200, edss=1.0, waveform=1.5, history=1.5, absent=2.5)
    models = LEARNER.fit(cases, QUICK, 0)
    return cases, models, run_protocol(cases, QUICK, models=models)
