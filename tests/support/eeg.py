"""Recordings and cases for the EEG tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from evokebase_analysis.cases import Case, Cases, Member
from evokebase_analysis.eeg.labels import SCORES
from evokebase_analysis.eeg.measure import measure_test
from evokebase_analysis.eeg.names import DERIVATIONS, FALLS_WITH_CHANGE, FEATURES
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.signals import ArrayRecording, Channel, StimulusTest
from evokebase_analysis.simulate.eeg_signals import Reaction, simulate_eeg


@cache
def coma(span_s=40, rate_hz=128.0, strength=0.0, onset_s=20.0, seed=0, background="theta"):
    reactions = [Reaction(onset_s, strength=strength)]
    rng = np.random.default_rng(seed)
    return simulate_eeg(span_s, rng, rate_hz=rate_hz, background=background, reactions=reactions, drift=0.02)


def measured(recording, onset_s=20.0, epoch_s=20.0, ica=False, **test):
    stimulus = StimulusTest(recording, onset_s, epoch_s=epoch_s, **test)
    return measure_test(stimulus, MeasureSettings(ica=ica), control=False)


def by_electrode(recording):
    return {channel.electrode: row for channel, row in zip(recording.channels, recording.samples_uv, strict=True)}


def recording_of(rows, rate_hz=128.0):
    return ArrayRecording(tuple(Channel(name, name, rate_hz) for name in rows), tuple(rows.values()))


def changed(recording, **rows):
    """With these electrodes replaced, or dropped where None."""
    kept = {name: row for name, row in (by_electrode(recording) | rows).items() if row is not None}
    return replace(recording_of(kept, recording.channels[0].rate_hz), events=recording.events)


def in_memory(stored):
    rows = (stored.read_uv(i, 0, round(stored.span_s * c.rate_hz)) for i, c in enumerate(stored.channels))
    return ArrayRecording(stored.channels, tuple(rows), stored.events)


def planted_cases(patients=40, tests=1, effect=3.0, where="P3-O1", seed=0, twins=False):
    """Features with no signal behind them, the label shifting one derivation. Twins are copies within a patient."""
    rng = np.random.default_rng(seed)
    directions = np.array([-1 if name in FALLS_WITH_CHANGE else 1 for name in FEATURES])
    members = []
    for patient in range(patients):
        label, shared = int(patient % 5 < 2), rng.standard_normal((len(FEATURES), len(DERIVATIONS)))
        for test in range(tests):
            noise = shared.copy() if twins else rng.standard_normal(shared.shape)
            noise[:, DERIVATIONS.index(where)] += effect * label * directions
            inputs = {"features": 0.4 + 0.03 * noise, "change": 0.1 * np.exp(0.3 * noise[:5])}
            inputs |= {"amplitude_uv": np.array(40.0), "muscle_activity": np.array(0.01)}
            context = {"ratings": {f"rater-{n}": SCORES[label] for n in range(3)}}
            members.append(Member(Case(f"{patient}/{test}", inputs, label, context=context), f"patient-{patient}"))
    return Cases.of(members)
