from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evokebase_analysis.cases import Examination, PatientRecord
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import read_recording
from evokebase_analysis.nwr import sole
from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.histograms import histograms
from evokebase_analysis.nwr.visit import notes
from evokebase_analysis.signals import Signals, Sweep
from evokebase_analysis.simulate.nwr import simulate_cohort
from tests.support.nwr import known_sweep


def measure(*sweeps, **positions):
    return ENGINE.measure(Signals(sweeps=sweeps, positions=positions))


def simulated(**options):
    return next(simulate_cohort(1, seed=3, gains=(1.0,), **options)).visits[0]


def changed(sweep, change):
    return replace(sweep, samples_uv=change(sweep.samples_uv.copy()))


@pytest.mark.parametrize("rate_hz", [400, 1000, 2000, 19200, 48000])
def test_the_z_score_is_the_rectified_peak_over_the_rectified_baseline_at_any_rate(rate_hz):
    rows = measure(known_sweep(12, rate_hz=rate_hz), known_sweep(12.5, rate_hz=rate_hz)).measures["sweeps"]
    assert [(row["z_score"], row["reflex"]) for row in rows] == [(12, False), (12.5, True)]


@pytest.mark.parametrize(("at_ms", "seen"), [(2, False), (59.5, False), (60, True), (179.5, True), (180, False)])
def test_only_the_window_counts(at_ms, seen):
    sweep = known_sweep(2)
    sweep.samples_uv[sweep.times_ms == at_ms] = 5000
    assert measure(sweep).measures["sweeps"][0]["reflex"] is seen


def test_gain_and_a_large_offset_leave_the_z_score_alone():
    sweep = known_sweep(20)
    rows = measure(changed(sweep, lambda x: 7 * x), changed(sweep, lambda x: x + 400)).measures["sweeps"]
    assert [row["z_score"] for row in rows] == pytest.approx([20, 20])
    assert [row["offset_uv"] for row in rows] == pytest.approx([0, 400])


@pytest.mark.parametrize("offset_uv", [3, -6, 12])
def test_an_offset_the_size_of_the_noise_hides_no_reflex(offset_uv):
    sweeps = simulated().sweeps
    clean, shifted = measure(*sweeps), measure(*(changed(sweep, lambda x: x + offset_uv) for sweep in sweeps))
    scores = [[row["z_score"] for row in result.measures["sweeps"]] for result in (clean, shifted)]
    assert scores[1] == pytest.approx(scores[0], rel=0.05) and shifted.flags == ()


def test_the_mean_of_a_sweep_that_was_stored_rectified_is_no_offset():
    sweeps = simulated().sweeps
    raw, rectified = measure(*sweeps), measure(*(changed(sweep, np.abs) for sweep in sweeps))
    assert rectified.measures["sites"] == raw.measures["sites"] and rectified.flags == ()


def test_an_artefacts_tail_in_the_window_is_pointed_out():
    first, *others = simulated().sweeps
    result = measure(changed(first, lambda x: x + 100 * np.exp(-first.times_ms / 150) * (first.times_ms > 0)), *others)
    assert result.flags == ("slow_wave",) and "sweep 1 at site 1." in notes(result.measures, result.flags)[0]


@pytest.mark.parametrize(
    ("flag", "words", "spoil"),
    [
        ("flat", "is flat", lambda s: changed(s, lambda x: 0 * x + 12)),
        ("flat", "flat baseline", lambda s: changed(s, lambda x: x * (s.times_ms > 0))),
        ("clipped", "clipped at 15 µV", lambda s: changed(s, lambda x: x.clip(-15, 15))),
        ("clipped", "clipped at -15 µV", lambda s: changed(s, lambda x: x.clip(-15, None))),
        ("missing_samples", "missing", lambda s: changed(s, lambda x: np.where(s.times_ms == 90, np.nan, x))),
        ("missing_samples", "still for 45 ms of the base", lambda s: changed(s, lambda x: x * (s.times_ms >= -20))),
        ("missing_samples", "still for 80 ms of the reflex", lambda s: changed(s, lambda x: x * (s.times_ms < 100))),
        ("too_short", "the baseline (-65 to -5 ms)", lambda s: replace(s, start_ms=0.0)),
        ("too_short", "the reflex window (60 to 180 ms)", lambda s: changed(s, lambda x: x[:500])),
        ("other_foot", "left foot", lambda s: replace(s, side="left")),
    ],
)
def test_a_bad_sweep_is_named_and_left_out_rather_than_counted_as_no_reflex(flag, words, spoil):
    bad = spoil(simulated(sites=(4,)).sweeps[0])
    result = measure(known_sweep(30, 4, side="right"), bad)
    row, site = result.measures["sweeps"][1], result.measures["sites"][3]
    assert result.flags == (flag,) and flag in ENGINE.about.flags
    assert row["problem"].startswith("Sweep 2 at site 4") and words in row["problem"]
    assert row["z_score"] is None and row["reflex"] is None
    assert (site["recorded"], site["usable"], site["reflex_rate"]) == (2, 1, 1)
    assert len(result.arrays["amplitudes_uv"]) == 1


@pytest.mark.parametrize("rate_hz", [1000.0, 20000.0])
@pytest.mark.parametrize("step_uv", [0.1, 1.0, 4.0])
def test_a_coarse_converter_or_a_saturated_artefact_is_not_clipping(rate_hz, step_uv):
    sweeps = simulated(rates_hz=(rate_hz,)).sweeps
    coarse = [changed(sweep, lambda x: (np.round(x / step_uv) * step_uv).clip(-250, 250)) for sweep in sweeps]
    assert measure(*coarse).flags == ()


@pytest.mark.parametrize(("steps_sd", "flags"), [(0.8, ()), (2.0, ("coarse",))])
def test_rounding_that_is_coarser_than_the_noise_is_pointed_out(steps_sd, flags):
    sweeps = simulated().sweeps
    step_uv = steps_sd * measure(*sweeps).measures["baseline_rms_uv"]
    result = measure(*(changed(sweep, lambda x: np.round(x / step_uv) * step_uv) for sweep in sweeps))
    assert result.flags == flags
    assert ("rounded more coarsely" in " ".join(notes(result.measures, result.flags))) == bool(flags)


@pytest.mark.parametrize(("hz", "size_uv"), [(50, 20), (60, 20), (50, 6)])
def test_mains_hum_is_pointed_out(hz, size_uv):
    hum = size_uv * np.sin(2 * np.pi * hz * known_sweep(0).times_ms / 1000)
    assert measure(*(changed(sweep, lambda x: x + hum) for sweep in simulated().sweeps)).flags == ("mains_noise",)


def test_a_tense_muscle_is_pointed_out_and_its_sweep_still_counted():
    first, *others = simulated().sweeps
    result = measure(changed(first, lambda x: np.where(first.times_ms < 0, 8 * x, x)), *others)
    assert result.flags == ("active_baseline",) and result.measures["sites"][0]["usable"] == 4
    assert "sweep 1 at site 1" in notes(result.measures, result.flags)[0]


def test_real_emg_is_neither_flat_nor_clipped_and_its_hum_is_found(shared_data):
    for pattern in ("signal/*.mat", "brainvision/*.vhdr"):
        sweeps = read_recording(next((shared_data / "mep").glob(pattern))).sweeps
        assert not {"flat", "clipped"} & set(measure(*(replace(s, site="site1", side="") for s in sweeps)).flags)
    assert "mains_noise" in measure(*(replace(s, site="site1") for s in sweeps if s.channel == "RECR")).flags


def test_unmeasurable_visits_are_refused_with_the_cause():
    with pytest.raises(InputError, match="Sweep 2 has the unknown site 'site11'"):
        ENGINE.validate(Signals(sweeps=(known_sweep(1), known_sweep(1, 11))))
    with pytest.raises(InputError, match=r"0 to 100 ms and does not cover the baseline .* or the reflex window"):
        ENGINE.validate(Signals(sweeps=(Sweep(np.ones(200), 2000, site="site3"),)))


@pytest.mark.parametrize(("scale", "summary"), [(0, "No usable sweep"), (1000, "Implausible amplitudes")])
def test_no_model_sees_a_dead_visit_or_one_in_the_wrong_unit(scale, summary):
    visit = simulated()
    measurement = measure(*(changed(sweep, lambda x: x * scale) for sweep in visit.sweeps))
    (case,) = ENGINE.cases(PatientRecord(examinations=(Examination("k", visit.date, measurement),)))
    assert case.unusable.summary == summary


@pytest.mark.parametrize(("reflexes", "area"), [(0, 0), (1, 1), (4, 1)])
def test_one_reflex_in_four_is_inside_the_field(reflexes, area):
    sweeps = [known_sweep(30 if i < reflexes else 3, site) for site in range(1, 11) for i in range(4)]
    assert measure(*sweeps).measures["rrf_area"] == area


def test_the_field_between_two_sites_is_the_circle_of_apollonius_wherever_the_centre_puts_them():
    # The rate is 1/4 or more where the distance to the reflex is at most 3^(1/4) times that to the silent site.
    ratio_squared = 3**0.5
    x, y = sole.outline().T
    sole_area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    for apart in (0.06, 0.08):
        radius = apart * ratio_squared**0.5 / (ratio_squared - 1)
        result = measure(known_sweep(30, 1), known_sweep(3, 2), site1=(0, 0.55), site2=(0, 0.55 + apart))
        assert 1 - result.measures["rrf_area"] == pytest.approx(np.pi * radius**2 / sole_area, abs=0.003)


def test_every_standard_site_lies_on_the_sole_and_the_air_beside_it_does_not():
    assert sole.on_sole(np.array(list(sole.layout({}).values()))).all()
    assert not sole.on_sole(np.array([(-0.15, 0.37), (0.3, 0.5), (0.0, 1.1)])).any()


@given(st.integers(0, 10**6), st.integers(2, 60))
def test_histograms_match_numpy_and_count_outliers_only_in_the_divisor(seed, bins):
    amplitudes = np.random.default_rng(seed).normal(0, 10, (3, 50))
    amplitudes[0, :2] = -7, 9
    amplitudes[1, 30:] = np.nan
    expected = [np.histogram(row[np.isfinite(row)], bins, (-7, 9))[0] / np.isfinite(row).sum() for row in amplitudes]
    assert histograms(amplitudes, (-7, 9), bins) == pytest.approx(np.array(expected))


def test_thinning_a_fast_recording_moves_no_bin_by_more_than_a_six_hundredth():
    sweep = simulated(sites=(4,), rates_hz=(48000.0,)).sweeps[0]
    whole = sweep.samples_uv[None, 160 * 48 : 280 * 48]
    kept = measure(sweep).arrays["amplitudes_uv"]
    assert kept.shape == (1, 600)
    assert histograms(kept, (-12, 12), 30) == pytest.approx(histograms(whole, (-12, 12), 30), abs=1 / 600)
