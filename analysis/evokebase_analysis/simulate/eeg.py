"""Simulated reactivity tests of comatose patients, with simulated raters who disagree as often as the paper's."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from evokebase_analysis.cases import Rating
from evokebase_analysis.signals import ArrayRecording, Event
from evokebase_analysis.simulate import eeg_signals
from evokebase_analysis.simulate.cohort import SimulatedPatient, SimulatedTest, SimulatedVisit
from evokebase_analysis.simulate.eeg_signals import BACKGROUNDS_UV, Reaction

FAULTS = ("muscle", "burst_suppression", "flat", "muscle", "movement")
RATES_HZ = (200.0, 256.0, 512.0)
_ANNOTATIONS = {
    "sequence": "Reactivity testing",
    "name": "Name called",
    "clap": "Clapping",
    "nail_bed": "Nail bed pressure",
    "sternal": "Sternal rub",
}
_DIAGNOSES = ("Cardiac arrest", "Cardiac arrest", "Traumatic brain injury", "Subarachnoid haemorrhage", "Sepsis")
_KINDS = ("faster", "faster", "faster", "slower", "slower", "attenuation", "attenuation", "sirpids")
_RATER_BIASES = (-0.04, 0.0, 0.04)
_FIRST_ONSET_S = 65
_APART_S = 125
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Day:
    """The plan of one recording."""

    strength: float
    stimuli: tuple[str, ...] = ("sequence",)
    rest_s: int = 0
    """Unstimulated EEG before the first test's baseline."""
    fault: str = ""
    raters: int = 3
    sedation: str = "none"
    temperature_c: float = 37.0


def strength_at(quantile: float) -> float:
    """Two in five patients have no reaction at all, and the rest range from a faint one to an obvious one."""
    return 1.25 * max((quantile - 0.4) / 0.6, 0.0)


def rate(strength: float, rng: np.random.Generator, *, sirpids: bool = False) -> tuple[Rating, ...]:
    """Three raters, who share one wrong impression of the test and each add their own."""
    seen = strength + rng.normal(0, 0.23) + rng.normal(_RATER_BIASES, 0.34)
    scores = np.array(["non_reactive", "unclear", "reactive"])[np.digitize(seen, (0.35, 0.55))].tolist()
    return tuple(Rating(f"rater-{n}", score, sirpids and score == "reactive") for n, score in enumerate(scores, 1))


def simulate_cohort(
    patients: int,
    *,
    seed: int,
    centres: Sequence[str] = ("a", "b", "c"),
    rates_hz: Sequence[float] = RATES_HZ,
    effect: float = 1.0,
    faulty_share: float = 0.0,
    rest_s: int = 0,
) -> Iterator[SimulatedPatient]:
    """One rated test a patient. `rates_hz` go to the centres in turn. With an `effect` of 0 the raters see reactions
    that the EEG does not hold."""
    for index in range(patients):
        rng = np.random.default_rng([seed, index])
        fault = FAULTS[index % len(FAULTS)] if rng.random() < faulty_share else ""
        day = Day(strength_at((index + 1) * _GOLDEN % 1), rest_s=rest_s, fault=fault)
        place = index % len(centres)
        yield _patient(index, centres[place], rates_hz[place % len(rates_hz)], [day], rng, effect)


def demo_cohort(seed: int = 0) -> Iterator[SimulatedPatient]:
    """54 patients in three centres. Each centre's first recovers over three days, and its last two await raters."""
    for index in range(54):
        rng = np.random.default_rng([seed, index])
        place, number = index % 3, index // 3
        day = Day(
            strength_at((index + 1) * _GOLDEN % 1),
            rest_s=60 * (index % 4 == 0),
            fault=FAULTS[(index - 3) // 7] if index % 7 == 3 and index < 38 else "",
            raters={16: 2, 17: 0}.get(number, 3),
            sedation=str(rng.choice(["none", "none", "propofol", "midazolam", "propofol and midazolam"])),
            temperature_c=round(float(rng.choice([33.2, 36.0, 36.8, 37.3]) + rng.normal(0, 0.2)), 1),
        )
        days = [day]
        if number == 0:
            # Only the first centre has the consensus protocol's repeats and a long rest: they are slow to measure.
            last = ("clap", "nail_bed") * 3 if place == 0 else ("nail_bed",) * 2
            days = [
                Day(0.0, fault="burst_suppression", sedation="propofol and midazolam", temperature_c=33.1),
                Day(0.4, rest_s=1200 * (place == 0), sedation="propofol", temperature_c=36.2),
                Day(1.1, last, temperature_c=37.1),
            ]
        yield _patient(index, "abc"[place], RATES_HZ[place], days, rng, 1.0)


def _patient(
    index: int, centre: str, rate_hz: float, days: Sequence[Day], rng: np.random.Generator, effect: float
) -> SimulatedPatient:
    admitted = dt.date(2023, 1, 9) + dt.timedelta(days=int(rng.integers(900)))
    background, kind = str(rng.choice(list(BACKGROUNDS_UV), p=(0.35, 0.25, 0.1, 0.2, 0.1))), str(rng.choice(_KINDS))
    visits = []
    for number, day in enumerate(days):
        tests, reactions = [], []
        for place, stimulus in enumerate(day.stimuli):
            onset_s = float(day.rest_s + _FIRST_ONSET_S + place * _APART_S)
            # A sound rouses less than pain does.
            strength = day.strength * (0.55 if stimulus in ("name", "clap") else 1.0) * rng.uniform(0.85, 1.15)
            delay_s = rng.uniform(5, 20) if rng.random() < 0.25 else rng.uniform(0.3, 2)
            reactions.append(Reaction(onset_s, kind, effect * strength, delay_s, rng.uniform(20, 55)))
            ratings = rate(strength, rng, sirpids=kind == "sirpids" and strength > 0)[: day.raters]
            tests.append(SimulatedTest(onset_s, stimulus, day.sedation, day.temperature_c, ratings))
        recording = _recording(day, reactions, background, rate_hz, rng)
        recording = replace(recording, events=tuple(Event(t.onset_s, _ANNOTATIONS[t.stimulus]) for t in tests))
        date = admitted + dt.timedelta(days=number)
        visits.append(SimulatedVisit(date, "eeg", f"Simulated {rate_hz:g} Hz", recording=recording, tests=tuple(tests)))
    return SimulatedPatient(
        centre,
        f"ICU-{index + 1:03d}",
        "female" if rng.random() < 0.4 else "male",
        admitted.year - int(np.clip(rng.normal(61, 14), 19, 90)),
        int(rng.integers(1, 13)),
        str(rng.choice(_DIAGNOSES)),
        visits=tuple(visits),
    )


def _recording(
    day: Day, reactions: Sequence[Reaction], background: str, rate_hz: float, rng: np.random.Generator
) -> ArrayRecording:
    onset_s, span_s = reactions[0].onset_s, int(reactions[-1].onset_s) + _FIRST_ONSET_S
    recording = eeg_signals.simulate_eeg(
        span_s, rng, rate_hz=rate_hz, background=background, reactions=reactions, drift=rng.uniform(0.04, 0.17)
    )
    if day.fault == "burst_suppression":
        recording = eeg_signals.with_burst_suppression(recording, rng)
    if day.fault == "muscle":
        recording = eeg_signals.with_muscle(recording, rng, onset_s + 1, onset_s + rng.uniform(25, 60))
    if day.fault == "movement":
        recording = eeg_signals.with_movement(recording, rng, onset_s - 35, onset_s - 25)
    recording = eeg_signals.with_ecg(recording, rng, rng.choice([3.0, 15.0, 35.0]))
    if day.fault == "flat":
        recording = eeg_signals.with_flat(recording, "P3")
    # In tenths of a microvolt, as an amplifier would give them.
    return replace(recording, samples_uv=tuple(np.rint(row * 10) / 10 + 0.0 for row in recording.samples_uv))
