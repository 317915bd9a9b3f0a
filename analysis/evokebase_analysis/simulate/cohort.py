"""What every simulator returns, and the short way from it to a model's cases."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from evokebase_analysis.cases import Cases, EdssScore, Examination, Member, PatientRecord, Rating
from evokebase_analysis.protocol import Engine
from evokebase_analysis.signals import ArrayRecording, Signals, StimulusTest, Sweep


@dataclass(frozen=True, eq=False)
class SimulatedTest:
    onset_s: float
    stimulus: str = ""
    sedation: str = ""
    temperature_c: float | None = None
    ratings: tuple[Rating, ...] = ()


@dataclass(frozen=True, eq=False)
class SimulatedVisit:
    date: dt.date
    engine: str
    machine: str = ""
    sweeps: tuple[Sweep, ...] = ()
    recording: ArrayRecording | None = None
    tests: tuple[SimulatedTest, ...] = ()

    def signals(self) -> Iterator[tuple[Signals, tuple[Rating, ...]]]:
        if self.recording is None:
            yield Signals(sweeps=self.sweeps), ()
            return
        for test in self.tests:
            others = tuple(other.onset_s for other in self.tests if other is not test)
            stimulus = StimulusTest(self.recording, test.onset_s, test.stimulus, other_onsets_s=others)
            yield Signals(test=stimulus), test.ratings


@dataclass(frozen=True, eq=False)
class SimulatedPatient:
    centre: str
    code: str
    sex: str
    birth_year: int
    birth_month: int
    diagnosis: str = ""
    group: str = ""
    edss: tuple[EdssScore, ...] = ()
    visits: tuple[SimulatedVisit, ...] = ()


def cases_of(engine: Engine, patients: Iterable[SimulatedPatient]) -> Cases:
    """Measure a cohort without a database, and keep its usable cases."""
    members = []
    for patient in patients:
        who = f"{patient.centre}/{patient.code}"
        units = [(visit, *unit) for visit in patient.visits for unit in visit.signals()]
        record = PatientRecord(
            patient.sex,
            patient.birth_year,
            patient.birth_month,
            patient.diagnosis,
            patient.group,
            patient.edss,
            tuple(
                Examination(f"{who}/{index}", visit.date, engine.measure(signals), ratings)
                for index, (visit, signals, ratings) in enumerate(units)
            ),
        )
        for case, (visit, _, _) in zip(engine.cases(record), units, strict=True):
            if case.unusable is None:
                age = record.age_years(visit.date)
                members.append(Member(case, who, patient.centre, visit.machine, patient.sex, age))
    return Cases.of(members)
