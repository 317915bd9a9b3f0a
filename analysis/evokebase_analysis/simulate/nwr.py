"""Simulated withdrawal reflexes of tibialis anterior, in healthy subjects and in patients with chronic pain.

A sweep is band-limited noise, a stimulus artefact and a burst of EMG. The logarithm of the burst's size is a sum of the
site (the arch responds most), the subject, the visit and the trial. Patients' fields are wider, mainly towards the
planted sites.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from evokebase_analysis.signals import FloatArray, Sweep
from evokebase_analysis.simulate.cohort import SimulatedPatient, SimulatedVisit

ALL_SITES = tuple(range(1, 11))
PLANTED_SITES = (3, 10)
"""Anterolateral and heel, where the paper found its best rates."""

START_MS, END_MS = -100.0, 250.0
EMG_BAND_HZ = (30.0, 250.0)
NOISE_UV = 5.0

# The log of the burst's RMS over the noise, by site. With the spreads below, it gives the areas of Neziri et al. 2011.
_DRIVE = np.array([0.62, 0.62, -1.0, 1.72, 1.38, 0.56, 1.52, 0.74, 0.15, -1.0])
_SUBJECT_SD, _SITE_SD, _VISIT_SD, _TRIAL_SD = 0.22, 0.33, 0.1, 0.35
_WIDENING, _PLANTED, _PLANTED_SD = 0.04, 1.42, 0.25
_THRESHOLD_MA = np.array([11.0, 12.0, 12.5, 7.5, 9.0, 11.0, 7.0, 9.5, 11.5, 16.0])


def simulate_cohort(
    patients: int,
    *,
    seed: int,
    centres: Sequence[str] = ("a", "b", "c"),
    gains: Sequence[float] = (0.5, 1.0, 2.0),
    effect: float = 1.0,
    planted_sites: Sequence[int] = PLANTED_SITES,
    sites: Sequence[int] = ALL_SITES,
    repeats: int = 4,
    rates_hz: Sequence[float] = (2000.0,),
    returning_share: float = 0.0,
    faulty_share: float = 0.0,
    atypical_share: float = 0.0,
) -> Iterator[SimulatedPatient]:
    """`patients` people, half of them healthy, dealt evenly over sex, age and centre.

    `gains` and `rates_hz` go to the centres in turn. An `effect` of 0 makes the groups alike. `faulty_share` of the
    visits have one flat and one clipped sweep. `atypical_share` of each group have the other group's reflexes.
    """
    planted = np.isin(ALL_SITES, planted_sites)
    for index in range(patients):
        rng = np.random.default_rng([seed, index])
        ill, female, older = bool(index & 1), bool(index & 2), bool(index & 4)
        # Centres take pairs, and a block of eight starts one centre on, so no centre is tied to a group or stratum.
        centre = (index // 2 + (index // 8 if len(centres) % 2 == 0 else 0)) % len(centres)
        # Evenly spaced, so that the share holds in a small cohort too.
        atypical = int((index // 2 + 1) * atypical_share) > int(index // 2 * atypical_share)
        excitable = ill != atypical
        severity = effect * excitable * (_WIDENING + planted * rng.normal(_PLANTED, _PLANTED_SD, planted.size))
        drive = _DRIVE + rng.normal(0, _SUBJECT_SD) + rng.normal(0, _SITE_SD, _DRIVE.size) + severity
        thresholds_ma = _THRESHOLD_MA * np.exp(rng.normal(-0.15 * effect * ill, 0.25) + rng.normal(0, 0.1, _DRIVE.size))
        first = dt.date(2022, 1, 10) + dt.timedelta(days=int(rng.integers(700)))
        age_years = int(rng.integers(52, 79) if older else rng.integers(21, 48))
        gain, rate_hz = gains[centre % len(gains)], rates_hz[centre % len(rates_hz)]
        visits = []
        for number in range(int(rng.integers(2, 5)) if rng.random() < returning_share else 1):
            today = drive + rng.normal(0, _VISIT_SD)
            sweeps = simulate_sweeps(rng, today, thresholds_ma, sites, repeats, rate_hz, gain)
            if rng.random() < faulty_share:
                sweeps = _spoil(rng, sweeps)
            date = first + dt.timedelta(days=number * 180 + int(rng.integers(20)))
            visits.append(SimulatedVisit(date, "nwr", f"Simulated amplifier, gain {gain:g}", sweeps))
        yield SimulatedPatient(
            centre=centres[centre],
            code=f"NWR-{index + 1:03d}",
            sex="female" if female else "male",
            birth_year=first.year - age_years,
            birth_month=int(rng.integers(1, 13)),
            diagnosis=str(rng.choice(["Chronic low back pain", "Chronic neck pain"])) if ill else "",
            group="patient" if ill else "healthy",
            visits=tuple(visits),
        )


def demo_cohort(seed: int = 0) -> Iterator[SimulatedPatient]:
    """As in a clinic, a few patients have ordinary reflexes and a few healthy people have a patient's.

    One returning subject in each centre was stimulated at the arch alone on the last visit.
    """
    people = simulate_cohort(
        152, seed=seed, gains=(1.0, 0.85, 1.2), effect=1.12, returning_share=0.1, faulty_share=0.03, atypical_share=0.06
    )
    cut_short: set[str] = set()
    for patient in people:
        if len(patient.visits) > 2 and patient.centre not in cut_short:
            cut_short.add(patient.centre)
            *earlier, last = patient.visits
            arch = tuple(sweep for sweep in last.sweeps if sweep.site in ("site4", "site5", "site7"))
            patient = replace(patient, visits=(*earlier, replace(last, sweeps=arch)))
        yield patient


def simulate_sweeps(
    rng: np.random.Generator,
    drive: FloatArray,
    thresholds_ma: FloatArray,
    sites: Sequence[int],
    repeats: int,
    rate_hz: float,
    gain: float,
) -> tuple[Sweep, ...]:
    """One visit. `drive` and `thresholds_ma` have a value for each of the ten sites."""
    site = np.repeat(sites, repeats)
    times_ms = START_MS + np.arange(round((END_MS - START_MS) * rate_hz / 1000)) * 1000 / rate_hz
    size = np.exp(drive[site - 1] + rng.normal(0, _TRIAL_SD, site.size))[:, None]
    peak_ms, width_ms = rng.normal(115, 8, (site.size, 1)), rng.uniform(16, 28, (site.size, 1))
    envelope = size * np.exp(-0.5 * ((times_ms - peak_ms) / width_ms) ** 2)
    noise, burst = _band_noise(rng, (2, site.size, times_ms.size), rate_hz)
    noise_uv = NOISE_UV * np.exp(rng.normal(0, 0.08))
    samples_uv = gain * (noise_uv * noise + NOISE_UV * envelope * burst + _artefact_uv(times_ms))
    return tuple(
        Sweep(
            samples,
            rate_hz,
            START_MS,
            channel="TA",
            site=f"site{number}",
            side="right",
            intensity=round(1.5 * float(thresholds_ma[number - 1]), 1),
            pain_threshold_ma=round(float(thresholds_ma[number - 1]), 1),
        )
        for samples, number in zip(samples_uv, site, strict=True)
    )


def _band_noise(rng: np.random.Generator, shape: tuple[int, ...], rate_hz: float) -> FloatArray:
    """Unit variance, shaped like second-order high-pass and fourth-order low-pass Butterworth filters."""
    hz = np.fft.rfftfreq(shape[-1], 1 / rate_hz)
    low, high = (hz / edge for edge in EMG_BAND_HZ)
    response = low**2 / np.sqrt((1 + low**4) * (1 + high**8))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * response / np.sqrt(np.mean(response**2)), shape[-1])


def _artefact_uv(times_ms: FloatArray) -> FloatArray:
    """Five pulses of 1 ms at 200 Hz, each with the amplifier's recovery."""
    since_ms = times_ms - 5.0 * np.arange(5)[:, None]
    pulses = np.where(since_ms < 1, 1.0, -0.4 * np.exp(-np.abs(since_ms - 1) / 2.5))
    return np.asarray(300 * (pulses * (since_ms >= 0)).sum(axis=0))


def _spoil(rng: np.random.Generator, sweeps: tuple[Sweep, ...]) -> tuple[Sweep, ...]:
    spoilt = list(sweeps)
    flat, clipped = rng.integers(len(sweeps), size=2)
    rail_uv = 4 * float(np.median(np.abs(sweeps[clipped].samples_uv)))
    spoilt[clipped] = replace(sweeps[clipped], samples_uv=np.clip(6 * sweeps[clipped].samples_uv, -rail_uv, rail_uv))
    spoilt[flat] = replace(sweeps[flat], samples_uv=np.zeros_like(sweeps[flat].samples_uv))
    return tuple(spoilt)
