"""Simulated patients for the toy engine."""

import datetime as dt

import numpy as np

from evokebase_analysis.signals import Sweep
from evokebase_analysis.simulate.cohort import SimulatedPatient, SimulatedVisit, cases_of
from tests.support.toy.engine import ENGINE


def toy_visit(date, size_uv, tail_uv=0.0, machine=""):
    sweep = Sweep(np.array([size_uv, tail_uv], dtype=float), 1000.0, site="APB", side="left")
    return SimulatedVisit(date, "toy", machine, (sweep,))


def toy_patients(each=20, *, seed=0, effect=1.5, visits=1, rates=(0.4, 0.4, 0.4), offsets=(0, 0, 0), prefix="T"):
    """`each` patients in each of the centres a, b, c that `rates` has a rate for; `offsets` shift a centre's sizes."""
    rng = np.random.default_rng(seed)
    for centre, rate, offset in zip("abc", rates, offsets, strict=False):
        for number in range(each):
            ill, own = number < round(rate * each), rng.normal(size=2)
            own[0] += effect * ill + offset
            yield SimulatedPatient(
                centre,
                f"{prefix}-{centre}{number:03}",
                ("female", "male")[number % 2],
                int(rng.integers(1950, 1995)),
                6,
                "pain" if ill else "",
                "patient" if ill else "healthy",
                visits=tuple(
                    toy_visit(dt.date(2015 + year, 3, 1), *own + 0.2 * rng.normal(size=2), f"Amplifier {centre}")
                    for year in range(visits)
                ),
            )


def toy_cases(*args, **kwargs):
    return cases_of(ENGINE, toy_patients(*args, **kwargs))
