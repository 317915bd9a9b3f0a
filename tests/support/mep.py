"""Sweeps with a known onset, under the conditions that an onset detector must survive."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from evokebase_analysis.mep.inputs import LIMBS
from evokebase_analysis.signals import Sweep
from evokebase_analysis.simulate.mep_sweeps import Machine, Response, simulate_sweep

CONDITIONS = {
    "plain": {},
    "2 kHz": {"rate_hz": 2000.0},
    "48 kHz": {"rate_hz": 48_000.0},
    "drift of 150 µV": {"drift_uv": 150.0},
    "artefact tail of 600 µV": {"decay_uv": 600.0},
    "50 Hz hum of 100 µV": {"hum_uv": 100.0},
    "60 Hz hum of 15 µV": {"hum_uv": 15.0, "mains_hz": 60.0},
    "noise of 8 µV": {"noise_uv": 8.0},
    "steps of 10 µV": {"step_uv": 10.0},
    "small, 70 to 150 µV": {"sizes_uv": (70, 150)},
    "delayed and polyphasic": {"onsets_ms": (45, 70), "dispersions_ms": (15, 30), "sizes_uv": (100, 600)},
}


def known_onsets(
    count, seed=0, *, onsets_ms=(18.5, 48), dispersions_ms=(2, 12), sizes_uv=(200, 6000), **recording
) -> Iterator[tuple[float, Sweep]]:
    """Every other sweep is upside down."""
    rng = np.random.default_rng(seed)
    hum = {name: recording.pop(name) for name in ("hum_uv", "mains_hz") if name in recording}
    for index in range(count):
        size_uv = np.exp(rng.uniform(*np.log(sizes_uv)))
        response = Response(rng.uniform(*onsets_ms), size_uv, rng.uniform(*dispersions_ms), 0.02, index)
        yield response.onset_ms, simulate_sweep(response, Machine(gain=(-1.0) ** index, **recording), rng, **hum)


def burst(onset_ms=22.0, size_uv=1000.0, *, rate_hz=19_200.0, start_ms=0.0, end_ms=100.0, noise_uv=1.0, **fields):
    """One 12 ms cycle of a sine, `size_uv` from peak to peak: a shape that owes nothing to the simulator."""
    sweep = Sweep(np.zeros(round((end_ms - start_ms) * rate_hz / 1000)), rate_hz, start_ms, **fields)
    wave = size_uv / 2 * np.sin(2 * np.pi * np.clip((sweep.times_ms - onset_ms) / 12, 0, 1))
    return plus(sweep, wave + np.random.default_rng(1).normal(0, noise_uv, wave.size))


def plus(sweep, extra_uv):
    return replace(sweep, samples_uv=sweep.samples_uv + extra_uv)


def four_limbs(latencies_ms=(21.0, 22.0, 40.0, 43.0)):
    """One clean sweep a limb; a latency of None is an absent response."""
    return [
        burst(ms or 0, 1000 if ms else 0, site=site, side=side)
        for ms, (site, side) in zip(latencies_ms, LIMBS, strict=True)
    ]
