"""Simulated cohorts of people with multiple sclerosis: EDSS courses, and motor evoked potentials along them."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from evokebase_analysis.cases import DAYS_A_YEAR, EdssScore
from evokebase_analysis.mep import labels
from evokebase_analysis.mep.inputs import LIMBS
from evokebase_analysis.signals import FloatArray, Sweep
from evokebase_analysis.simulate.cohort import SimulatedPatient, SimulatedVisit
from evokebase_analysis.simulate.mep_sweeps import Machine, Response, simulate_sweep

Effect = Literal["realistic", "waveform", "none", "centre"]

_LAST_DAY = dt.date(2024, 12, 31)
_NORMAL_LATENCY_MS = {"APB": 20.8, "AH": 39.5, "TA": 29.0}
_DELAY_MS = {"APB": 2.6, "AH": 4.6, "TA": 4.0}
"""What one unit of damage adds."""
_NORMAL_AMPLITUDE_UV = {"APB": 2800.0, "AH": 1300.0, "TA": 1000.0}
_STEPS_A_YEAR = 0.058
"""The rate of one-point steps at which 11% of two-year spans hold one."""


@dataclass(frozen=True)
class _Centre:
    machine: Machine
    burden: float = 0.0
    """How much more affected its patients are, in SDs."""
    delay_ms: float = 0.0
    gives_latency: bool = False
    hazard: float = 1.0
    """Applies only where the outcome is to be confounded with the centre."""


_CENTRES = (
    _Centre(Machine(), hazard=0.3),
    _Centre(Machine("Simulated 20 kHz", 20_000.0, 1.0, 12_000.0, 2.2, 5000.0, 0.75), 0.2, 0.5, True, 0.6),
    _Centre(Machine("Simulated 19.2 kHz, narrow band", 19_200.0, 0.25, 16e3, 1.1, 2000.0, 1.2), -0.2, -0.3, hazard=2.4),
)


@dataclass(frozen=True)
class _Plan:
    effect: Effect
    sweeps_per_limb: int
    complete: bool
    until: dt.date


@dataclass(frozen=True, eq=False)
class _Person:
    age_years: float
    """At the first visit."""
    burden: float
    """Damage to the motor tracts, in SDs of the cohort."""
    scatter: float
    """A trait that shows only as stray late discharges, in SDs."""
    limb_burden: FloatArray
    stature: float
    shape_seed: int


def simulate_cohort(
    patients: int,
    *,
    seed: int,
    centres: Sequence[str] = ("a", "b", "c"),
    visits: int | None = None,
    sweeps_per_limb: int = 1,
    effect: Effect = "realistic",
    complete: bool = False,
    until: dt.date = _LAST_DAY,
) -> Iterator[SimulatedPatient]:
    """Patients with `visits` visits between them (four each by default), none after `until` or today.

    `effect` is what foretells progression: "realistic" (latency, EDSS and age, and the waveform a little), "waveform"
    (stray late discharges alone), "centre" (the centre alone, whose machine marks its sweeps) or "none".
    In a `complete` cohort every visit is usable and labelled: no spoilt sweep, missing limb or recent visit.
    """
    visits = 4 * patients if visits is None else visits
    if not 1 <= patients <= visits or sweeps_per_limb < 1 or not centres:
        raise ValueError("a cohort needs a centre, a patient, a visit for each patient and a sweep for each limb")
    if effect not in get_args(Effect):
        raise ValueError(f"effect must be one of {', '.join(get_args(Effect))}")
    plan = _Plan(effect, sweeps_per_limb, complete, min(until, dt.date.today()))
    rng = np.random.default_rng([seed, 0])
    counts = 1 + rng.multinomial(visits - patients, rng.dirichlet(np.full(patients, 6.0)))
    for index, count in enumerate(counts):
        place = index % len(centres)
        rng = np.random.default_rng([seed, 1, index])
        yield _patient(centres[place], f"MS-{index + 1:03d}", _CENTRES[place % len(_CENTRES)], int(count), plan, rng)


def paper_cohort(seed: int = 0, effect: Effect = "realistic") -> Iterator[SimulatedPatient]:
    """The size of Yperman et al.'s: 2,502 usable, labelled visits of 419 patients, with one sweep a limb."""
    return simulate_cohort(419, seed=seed, visits=2502, effect=effect, complete=True)


def demo_cohort(seed: int = 0) -> Iterator[SimulatedPatient]:
    """The AUC of so small a cohort varies widely between draws. The offset makes the default a typical one."""
    return simulate_cohort(130, seed=seed + 3, visits=520, sweeps_per_limb=2, until=dt.date.today())


def _patient(
    centre_code: str, code: str, centre: _Centre, count: int, plan: _Plan, rng: np.random.Generator
) -> SimulatedPatient:
    burden, scatter, stature, age = rng.normal(size=4)
    realistic = plan.effect == "realistic"
    person = _Person(
        age_years=float(np.clip(43 + 11 * (0.35 * burden + 0.94 * age), 19, 72)),
        burden=burden + realistic * centre.burden,
        scatter=scatter,
        limb_burden=rng.normal(0, 0.35, len(LIMBS) + 1),
        stature=stature,
        shape_seed=int(rng.integers(2**31)),
    )
    # Years from the first visit. Follow-up by EDSS goes on after the last one.
    visit_years = np.cumsum([0.0, *(0.25 + rng.gamma(3.0, 0.2, count - 1))])
    recent = not plan.complete and rng.random() < 0.3
    span_years = visit_years[-1] + (rng.uniform(0.02, 0.6) if recent else rng.uniform(2.7, 4.0))

    def date(years: float) -> dt.date:
        return plan.until - dt.timedelta(round((span_years - years) * DAYS_A_YEAR))

    first, step_years, step = _course(person, centre, span_years, plan.effect, rng)
    scores = {}
    for years in _score_years(visit_years, span_years, plan.complete, rng):
        misjudged = rng.choice([-0.5, 0.0, 0.5], p=[0.08, 0.84, 0.08]) if realistic and first < 5 else 0.0
        scores[date(years)] = _on_scale(_edss_at(first, int((step_years <= years).sum()), step) + misjudged)
    edss = tuple(EdssScore(day, value) for day, value in sorted(scores.items()))

    visits = []
    for years in visit_years:
        now = person
        if realistic:
            now = replace(person, burden=person.burden + 0.02 * years + 0.15 * (step_years <= years + 0.5).sum())
        elif plan.effect == "waveform":
            now = replace(person, scatter=0.7 * rng.normal() + 1.6 * _progresses(edss, date(years)))
        visits.append(SimulatedVisit(date(years), "mep", centre.machine.name, _sweeps(now, centre, plan, rng)))
    born = date(-person.age_years)
    sex = "female" if rng.random() < 0.72 else "male"
    diagnosis = "RRMS" if first + rng.normal() < 4.5 else "SPMS" if rng.random() < 0.75 else "PPMS"
    return SimulatedPatient(centre_code, code, sex, born.year, born.month, diagnosis, edss=edss, visits=tuple(visits))


def _course(
    person: _Person, centre: _Centre, span_years: float, effect: Effect, rng: np.random.Generator
) -> tuple[float, FloatArray, float]:
    """The first EDSS, the years at which it steps up, and the size of a step from above 5.5."""
    if effect != "realistic":
        # Whole steps without memory, from a low start, so that no earlier score says anything of the outcome.
        rate = _STEPS_A_YEAR * (centre.hazard if effect == "centre" else 1.0)
        return _on_scale(rng.uniform(1.0, 5.0)), rng.uniform(0, span_years, rng.poisson(rate * span_years)), 1.0
    first = _on_scale(min(2.6 * np.exp(0.36 * person.burden + 0.36 * rng.normal()), 7.0))
    risk = 1.7 * np.tanh(person.burden / 1.3) + 0.03 * (person.age_years - 43) + 0.55 * person.scatter
    rate = min(0.56 * _STEPS_A_YEAR * np.exp(risk), 0.3)
    # Disability builds up steadily, and the score steps each time that it passes a whole number.
    return first, np.arange(rng.uniform(), rate * span_years) / rate, 0.5


def _edss_at(first: float, steps: int, high_step: float) -> float:
    for _ in range(steps):
        first += high_step if first > 5.5 else 1.0
    return first


def _on_scale(value: float) -> float:
    halves = min(round(2 * value) / 2, 9.5)
    return halves if halves >= 1 else 0.0


def _score_years(visit_years: FloatArray, span_years: float, complete: bool, rng: np.random.Generator) -> list[float]:
    """Most visits have a score near them, and the clinic sees the patient at irregular times besides."""
    near = [min(years + rng.normal(0, 0.04), span_years) for years in visit_years if complete or rng.random() < 0.9]
    gaps = 0.25 + rng.gamma(2.0, 0.25, int(4 * span_years) + 4)
    routine = np.cumsum(np.minimum(gaps, 0.9) if complete else gaps) - rng.uniform(0.3, 1.5)
    apart = [years for years in routine if all(abs(years - other) > 0.15 for other in near)]
    return [years for years in (*near, *apart) if years <= span_years]


def _progresses(edss: Sequence[EdssScore], visit: dt.date) -> bool:
    t0 = labels.baseline_score(edss, visit)
    t1 = labels.follow_up_score(edss, t0) if t0 else None
    return bool(t0 and t1 and labels.progressed(t0, t1))


def _sweeps(person: _Person, centre: _Centre, plan: _Plan, rng: np.random.Generator) -> tuple[Sweep, ...]:
    limbs = dict(enumerate(LIMBS))
    if not plan.complete and rng.random() < 0.015:
        del limbs[int(rng.integers(len(LIMBS)))]
    if not plan.complete and rng.random() < 0.04:
        limbs[len(LIMBS)] = ("TA", "right")
    sweeps = []
    for position, (site, side) in limbs.items():
        usual = _response(person, position, site, centre, rng)
        for _ in range(plan.sweeps_per_limb):
            response = replace(
                usual,
                onset_ms=usual.onset_ms + rng.normal(0, 0.2 + 0.02 * usual.dispersion_ms),
                peak_to_peak_uv=min(usual.peak_to_peak_uv * rng.lognormal(0, 0.25), 9000.0),
            )
            sweep = _recorded(response, centre.machine, plan.complete, rng)
            latency_ms = round(response.onset_ms + 0.3 + rng.normal(0, 0.25), 1)
            marked = (centre.gives_latency or plan.complete) and response.peak_to_peak_uv > 0
            label, machine_ms = f"{site} {side}", latency_ms if marked else None
            sweeps.append(replace(sweep, channel=label, site=site, side=side, machine_latency_ms=machine_ms))
    return tuple(sweeps)


def _response(person: _Person, position: int, site: str, centre: _Centre, rng: np.random.Generator) -> Response:
    """A limb's usual response on one day."""
    damage = float(np.logaddexp(0, 2 * (person.burden + person.limb_burden[position] + rng.normal(0, 0.1) + 0.4)) / 2)
    normal_ms = _NORMAL_LATENCY_MS[site] * (1 + 0.035 * np.clip(person.stature, -2.5, 2.5))
    amplitude_uv = _NORMAL_AMPLITUDE_UV[site] * np.exp(-0.65 * damage + rng.normal(0, 0.35))
    absent = damage + rng.normal(0, 0.3) > (3.3 if site == "APB" else 2.5)
    return Response(
        onset_ms=normal_ms + centre.delay_ms + _DELAY_MS[site] * damage + rng.normal(0, 0.3),
        peak_to_peak_uv=0.0 if absent else float(amplitude_uv),
        dispersion_ms=(3.0 if site == "APB" else 5.0) + 6.0 * damage,
        late_share=float(min(0.018 * np.exp(0.8 * person.scatter + rng.normal(0, 0.25)), 0.2)),
        shape_seed=person.shape_seed + position,
    )


def _recorded(response: Response, machine: Machine, faultless: bool, rng: np.random.Generator) -> Sweep:
    fault = "" if faultless else rng.choice(["", "contraction", "range", "hum"], p=[0.935, 0.04, 0.015, 0.01])
    if fault == "contraction":
        # A contraction brings the response forward and enlarges it.
        eased = replace(response, onset_ms=response.onset_ms - 1.5, peak_to_peak_uv=1.8 * response.peak_to_peak_uv)
        return simulate_sweep(eased, machine, rng, contraction_uv=rng.uniform(45, 150))
    if fault == "range" and response.peak_to_peak_uv > 600:
        machine = replace(machine, range_uv=50.0 * round(0.35 * machine.gain * response.peak_to_peak_uv / 50))
    hum_uv = rng.uniform(35, 120) if fault == "hum" else min(rng.exponential(1.0), 5.0)
    return simulate_sweep(response, machine, rng, hum_uv=hum_uv)
