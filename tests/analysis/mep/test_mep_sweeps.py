from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from evokebase_analysis.errors import InputError
from evokebase_analysis.mep.engine import ENGINE
from evokebase_analysis.mep.resampling import model_series
from evokebase_analysis.mep.settings import MeasureSettings
from evokebase_analysis.mep.sweeps import measure_sweep
from evokebase_analysis.signals import Signals, Sweep
from tests.support.mep import CONDITIONS, burst, known_onsets, plus

RATES_HZ = (2000.0, 3000.0, 5000.0, 19_200.0, 48_000.0)


def measured(sweep):
    return measure_sweep(sweep, MeasureSettings())


def hum(sweep, amplitude_uv, frequency_hz):
    return plus(sweep, amplitude_uv * np.sin(2 * np.pi * frequency_hz * sweep.times_ms / 1000 + 1))


def limited(sweep, low_uv, high_uv):
    return replace(sweep, samples_uv=np.clip(sweep.samples_uv, low_uv, high_uv))


@pytest.mark.parametrize("condition", CONDITIONS)
def test_simulated_onsets_are_found_within_a_millisecond_and_raise_no_false_flag(condition):
    rows = [(onset_ms, measured(sweep)) for onset_ms, sweep in known_onsets(40, **CONDITIONS[condition])]
    errors_ms = np.array([row["latency_ms"] - onset_ms for onset_ms, row in rows])
    near_the_noise = condition.startswith(("noise", "small"))
    assert np.mean(np.abs(errors_ms) <= 1) >= (0.85 if near_the_noise else 0.95)
    earned = {"artefact tail of 600 µV": {"facilitated"}, "50 Hz hum of 100 µV": {"mains_noise"}}
    assert {flag for _, row in rows for flag in row["flags"]} == earned.get(condition, set())


@given(
    onset_ms=st.floats(18, 75),
    size_uv=st.floats(150, 9000),
    sign=st.sampled_from([1, -1]),
    rate_hz=st.sampled_from(RATES_HZ),
    start_ms=st.floats(-60, 0),
    drift_uv_a_ms=st.floats(-5, 5),
)
def test_the_onset_of_a_sine_holds_for_any_rate_polarity_and_drift(
    onset_ms, size_uv, sign, rate_hz, start_ms, drift_uv_a_ms
):
    sweep = burst(onset_ms, sign * size_uv, rate_hz=rate_hz, start_ms=start_ms, end_ms=110)
    row = measured(plus(sweep, 300 + drift_uv_a_ms * sweep.times_ms))
    assert row["latency_ms"] == pytest.approx(onset_ms, abs=1)
    assert row["flags"] == []


def test_an_early_component_is_the_onset_but_a_stray_motor_unit_is_not():
    main = burst(50, 1000)
    assert measured(plus(main, burst(30, 150).samples_uv))["latency_ms"] == pytest.approx(30, abs=0.6)
    assert measured(plus(main, burst(30, 25).samples_uv))["latency_ms"] == pytest.approx(50, abs=0.6)


def test_peak_to_peak_leaves_out_the_first_70_samples_and_all_after_100_ms():
    samples = np.zeros(2400)
    samples[[69, 70, 1919, 1920]] = 9000, 100, -20, -9000
    assert measured(Sweep(samples, 19_200.0))["peak_to_peak_uv"] == 120


def test_a_clinician_outranks_the_machine_which_outranks_the_detector():
    def latency(**fields):
        row = measured(burst(22, **fields))
        return round(row["latency_ms"]), row["latency_source"]

    assert latency() == (22, "detector")
    assert latency(machine_latency_ms=24.0) == (24, "machine")
    assert latency(machine_latency_ms=24.0, marker_ms=26.0) == (26, "clinician")
    assert latency(machine_latency_ms=0.0) == latency(machine_latency_ms=np.nan) == (22, "detector")


def test_under_50_microvolts_is_absent_unless_a_clinician_marks_it():
    row = measured(burst(22, 49, noise_uv=0, machine_latency_ms=22.0))
    assert (row["flags"], row["latency_ms"]) == (["absent"], None)
    assert measured(burst(22, 51, noise_uv=0))["flags"] == []
    row = measured(burst(22, 40, marker_ms=22.5))
    assert (row["flags"], row["latency_ms"]) == ([], 22.5)


def test_drift_alone_is_not_a_response():
    silent = burst(size_uv=0)
    row = measured(plus(silent, 2 * silent.times_ms))
    assert (row["flags"], row["latency_ms"]) == (["absent"], None)


@pytest.mark.parametrize(("rms_uv", "flags"), [(18, []), (22, ["facilitated"])])
def test_facilitation_is_a_detrended_rms_over_20_microvolts(rms_uv, flags):
    sweep = burst(noise_uv=rms_uv)
    sweep = plus(sweep, 10 * sweep.times_ms)
    row = measured(sweep)
    assert row["baseline_rms_uv"] == pytest.approx(signal.detrend(sweep.samples_uv[70:327]).std())
    assert row["flags"] == flags


def test_the_early_response_of_an_arm_muscle_is_not_a_contraction():
    row = measured(burst(11, site="BB"))
    assert (row["flags"], row["latency_ms"]) == ([], pytest.approx(11, abs=0.6))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_peak_cut_off_on_either_side_is_clipped(rate_hz):
    sweep = burst(22, 4000, rate_hz=rate_hz)
    assert (
        measured(limited(sweep, None, 1600))["flags"] == measured(limited(sweep, -1600, None))["flags"] == ["clipped"]
    )


@given(st.sampled_from(RATES_HZ), st.floats(200, 8000), st.sampled_from([0.01, 1, 5, 25]), st.sampled_from([0, 1]))
def test_a_smooth_or_quantised_peak_is_not_clipped(rate_hz, size_uv, step_uv, noise_uv):
    sweep = burst(22, size_uv, rate_hz=rate_hz, noise_uv=noise_uv)
    stepped = replace(sweep, samples_uv=step_uv * np.round(sweep.samples_uv / step_uv))
    assert measured(stepped)["flags"] == measured(replace(stepped, samples_uv=abs(stepped.samples_uv)))["flags"] == []


@pytest.mark.parametrize("until_ms", [2.0, 5.0])
def test_a_clipped_stimulus_artefact_is_not_a_clipped_response(until_ms):
    sweep = burst()
    assert "clipped" not in measured(limited(plus(sweep, 1e4 * (sweep.times_ms < until_ms)), -5000, 5000))["flags"]


@pytest.mark.parametrize("frequency_hz", [50, 50.2, 60])
def test_hum_has_its_own_flag_and_does_not_move_the_onset(frequency_hz):
    row = measured(hum(burst(22), 150, frequency_hz))
    assert row["flags"] == ["mains_noise"]
    assert row["mains_uv"] == pytest.approx(150, rel=0.05)
    assert row["latency_ms"] == pytest.approx(22, abs=0.6)
    assert measured(hum(burst(22), 10, frequency_hz))["flags"] == []


def test_a_response_that_rings_at_50_hz_is_not_hum():
    sweep = burst(size_uv=0)
    assert measured(plus(sweep, 400 * np.sin(np.pi * np.clip(sweep.times_ms - 25, 0, 50) / 10)))["flags"] == []


@pytest.mark.parametrize(
    ("span", "flags"),
    [({"end_ms": 99}, ["too_short"]), ({"start_ms": 8}, ["too_short"]), ({"end_ms": 100}, []), ({"end_ms": 500}, [])],
)
def test_a_sweep_that_does_not_cover_100_ms_is_flagged_and_still_measured(span, flags):
    row = measured(burst(22, **span))
    assert (row["flags"], row["latency_ms"]) == (flags, pytest.approx(22, abs=0.6))


@given(
    st.integers(12, 400), st.sampled_from(RATES_HZ), st.floats(-5, 95), st.sampled_from([0, 1, 300]), st.integers(0, 9)
)
def test_any_scrap_of_signal_is_measured_or_refused(size, rate_hz, start_ms, scale_uv, seed):
    samples = scale_uv * np.random.default_rng(seed).standard_cauchy(size).cumsum()
    sweep = Sweep(samples, rate_hz, start_ms)
    try:
        ENGINE.validate(Signals(sweeps=(sweep,)))
    except InputError:
        assert sweep.end_ms < 6
    else:
        assert (latency_ms := measured(sweep)["latency_ms"]) is None or start_ms - 0.01 <= latency_ms <= 100


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        (burst(rate_hz=200.0), "Sweep 2 is sampled at 200 Hz"),
        (burst(start_ms=-200, end_ms=0), "Sweep 2 runs from -200 to 0 ms"),
        (plus(burst(), np.where(np.arange(1920) == 500, np.nan, 0)), "Sweep 2 has missing"),
    ],
)
def test_a_sweep_that_cannot_be_measured_is_named_with_the_cause(sweep, cause):
    with pytest.raises(InputError, match=cause):
        ENGINE.validate(Signals(sweeps=(burst(), sweep)))


def test_a_missing_value_in_the_stimulus_artefact_does_no_harm():
    assert measured(plus(burst(), np.where(np.arange(1920) == 20, np.nan, 0))) == measured(burst())


def test_the_papers_sweeps_lose_70_samples_and_nothing_else():
    sweep = burst()
    assert np.array_equal(model_series(sweep), sweep.samples_uv[70:])


@pytest.mark.parametrize("rate_hz", [*RATES_HZ, 20_000.0])
@pytest.mark.parametrize("start_ms", [0.0, -50.13])
def test_resampling_keeps_a_wave_and_its_timing_and_none_of_the_artefact(rate_hz, start_ms):
    sweep = burst(size_uv=0, noise_uv=0, rate_hz=rate_hz, start_ms=start_ms, end_ms=120)
    series = model_series(plus(sweep, 100 * np.sin(2 * sweep.times_ms) + 1e4 * (abs(sweep.times_ms - 2) < 1)))
    error_uv = np.abs(series - 100 * np.sin(2 * np.arange(70, 1920) / 19.2))
    assert error_uv[100:-100].max() < 0.1
    assert error_uv.max() < 100


def test_resampling_does_not_alias():
    sweep = burst(size_uv=0, noise_uv=0, rate_hz=48_000.0)
    assert np.abs(model_series(hum(sweep, 100, 15_000))[20:-20]).max() < 0.1


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("offset_uv", [0, 900])
def test_padding_is_no_part_of_the_sweep_and_does_not_pass_for_a_silent_muscle(rate_hz, offset_uv):
    def padded(onset_ms):
        sweep = burst(onset_ms, 300, rate_hz=rate_hz)
        return measured(replace(sweep, samples_uv=(sweep.samples_uv + offset_uv) * (sweep.times_ms < 50)))

    assert padded(55)["flags"] == ["absent", "too_short"]
    assert (padded(22)["flags"], padded(22)["peak_to_peak_uv"]) == (["too_short"], pytest.approx(300, abs=10))


def test_a_trace_without_noise_or_in_coarse_steps_is_not_padded():
    sweep = burst(noise_uv=0)
    assert measured(plus(sweep, np.round(100 * np.exp(-sweep.times_ms / 3), 2)))["flags"] == []
    assert not [flag for _, sweep in known_onsets(100, step_uv=10.0) for flag in measured(sweep)["flags"]]


@pytest.mark.parametrize("decay_ms", [30, 50])
@pytest.mark.parametrize("size_uv", [150, -150, 500])
def test_a_slow_artefact_tail_does_not_move_the_onset_and_puts_the_amplitude_in_doubt(decay_ms, size_uv):
    sweep = burst(35, size_uv)
    row = measured(plus(sweep, 1500 * np.exp(-sweep.times_ms / decay_ms)))
    assert (row["latency_ms"], row["doubts"]) == (pytest.approx(35, abs=1), ["amplitude"])


_TIMES_MS = burst().times_ms


@pytest.mark.parametrize(
    ("sweep", "doubts"),
    [
        (burst(22), []),
        (burst(22, rate_hz=2000.0), []),
        (burst(60, site="AH"), []),
        (burst(60, site="APB"), ["late"]),
        (burst(60, site="FDI"), ["late"]),
        (burst(60, site="ADM"), ["late"]),
        (burst(80, site="AH"), ["late"]),
        (burst(80, site="AH", marker_ms=80.0), []),
        (burst(16, 100), ["early"]),
        (plus(burst(size_uv=0), 1000.0 * (np.arange(1920) == 800)), ["abrupt"]),
        (plus(burst(40), 100.0 * (_TIMES_MS > 20)), ["abrupt"]),
        (burst(22, 300, noise_uv=12), ["noisy"]),
        (plus(burst(22, 200), 5 * _TIMES_MS), ["amplitude"]),
        (plus(burst(22, 200, marker_ms=22.0), burst(80, 900).samples_uv), ["amplitude"]),
    ],
)
def test_a_number_that_may_not_be_the_responses_is_put_in_doubt(sweep, doubts):
    row = measured(sweep)
    assert (row["flags"], row["doubts"]) == ([], doubts)
