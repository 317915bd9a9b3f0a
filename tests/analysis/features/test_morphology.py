"""The morphology of a response whose measures are known: a triangle of 1,000 µV, then one of -500 µV."""

import numpy as np
import pytest

from evokebase_analysis.features.morphology import count_turns
from tests.support.features import TIMES_MS, features_of

BIPHASIC = 40 + np.interp(TIMES_MS, [20, 30, 40, 45, 50], [0, 1000, 0, -500, 0])
EXPECTED = {
    "peak_to_peak_uv": 1500,
    "positive_peak_uv": 1000,
    "negative_peak_uv": 500,
    "area_uv_ms": 12500,
    "net_area_uv_ms": 7500,
    "steepest_rise_uv_per_ms": 100,
    "steepest_fall_uv_per_ms": 100,
    "path_uv": 3000,
    "baseline_noise_uv": 0,
    **{f"turns{least}": 2 for least in ("20uv", "100uv", "5pct", "20pct")},
    **{f"rms{period}ms_uv": 0 for period in ("4to15", "60to75", "75to100")},
    "rms22to28ms_uv": np.sqrt((800**3 - 200**3) / (3 * 600)),
    "onset5pct_ms": 20.5,
    "onset20pct_ms": 22,
    "onset50pct_ms": 25,
    "duration5pct_ms": 29,
    "duration20pct_ms": 26,
    "active5pct_ms": 28,
    "active20pct_ms": 22,
    "rise5pct_ms": 9.5,
    "rise20pct_ms": 8,
    "rise50pct_ms": 5,
    "phases5pct": 2,
    "phases20pct": 2,
    "first_polarity": 1,
    "peak_latency_ms": 30,
    "thickness_ms": 12500 / 1500,
    "polyphasia": 2,
    "main_phase_share": 0.8,
    "main_phase_ms": 20,
    "area10pct_ms": 25,
    "area25pct_ms": 20 + np.sqrt(62.5),
    "area50pct_ms": 40 - np.sqrt(75),
    "area75pct_ms": 40 - np.sqrt(12.5),
    "area90pct_ms": 45,
}


def test_a_biphasic_response_has_its_geometric_measures():
    features = features_of(BIPHASIC)
    # Smoothing takes 12 µV off each apex.
    assert {name: features[f"morphology.raw.{name}"] for name in EXPECTED} == pytest.approx(EXPECTED, rel=0.025)


def test_times_count_from_the_stimulus():
    assert features_of(BIPHASIC)["morphology.raw.peak_latency_ms"] == pytest.approx(30, abs=0.03)


def test_a_notch_adds_turns_but_no_phase():
    features = features_of(BIPHASIC - np.interp(TIMES_MS, [28, 30, 32], [0, 350, 0]))
    assert [features[f"morphology.raw.{name}"] for name in ("turns100uv", "turns50pct", "phases5pct")] == [4, 2, 2]


@pytest.mark.parametrize(
    ("values", "turns"),
    [([0, 0], 0), ([0, 50], 0), ([0, 50, 45, 90], 0), ([0, 50, 0], 1), ([0, -6, 6, -6, 0], 1), ([0, 20, 0, 20], 2)],
)
def test_a_turn_needs_a_full_swing_on_both_sides(values, turns):
    assert count_turns(values, 10) == turns
