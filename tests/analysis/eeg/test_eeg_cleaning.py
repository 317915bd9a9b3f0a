"""ICA, the flags and the sham onsets."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.decomposition import FastICA

from evokebase_analysis import io, stats
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.eeg import ica, sham
from evokebase_analysis.eeg.labels import barred_by, flag_text
from evokebase_analysis.eeg.measure import measure_test
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.signals import Event, Gap, StimulusTest
from evokebase_analysis.simulate.eeg_signals import with_burst_suppression, with_ecg, with_movement, with_muscle
from tests.support.eeg import by_electrode, changed, coma, in_memory, measured, recording_of

TIMES_S = np.arange(120 * 128) / 128


def rng():
    return np.random.default_rng(1)


def minutes():
    return coma(120, onset_s=60.0)


def added(recording, wave, **weights):
    rows = by_electrode(recording)
    return changed(recording, **{name: rows[name] + weight * wave for name, weight in weights.items()})


def blinking(recording, first_s=61, every_s=5):
    wave = sum(np.exp(-0.5 * ((TIMES_S - at_s) / 0.07) ** 2) for at_s in range(first_s, 120, every_s))
    return added(recording, wave, Fp1=400, Fp2=400, F7=110, F8=110, F3=130, F4=130, Fz=130)


def components(measurement):
    return [(c["reason"], c["removed"], c["kept_as"]) for c in measurement.measures["ica"]["components"]]


def test_fast_ica_finds_the_sources_that_scikit_learn_finds():
    mixed = rng().standard_normal((4, 4)) @ np.random.default_rng(2).laplace(size=(4, 6000))
    mixed -= mixed.mean(axis=1, keepdims=True)
    white = np.linalg.solve(np.linalg.cholesky(np.cov(mixed)), mixed)
    rotation, _ = ica.fast_ica(white.astype(np.float32), seed=0)
    theirs = FastICA(4, random_state=0).fit_transform(mixed.T).T
    assert (np.abs(np.corrcoef(rotation @ white, theirs)[:4, 4:]).max(axis=1) > 0.999).all()


def test_blinks_are_removed_are_not_muscle_and_can_be_put_back():
    recording = blinking(minutes())
    clean, raw, found = measured(minutes(), 60, 60), measured(recording, 60, 60), measured(recording, 60, 60, ica=True)
    assert found.flags == () and components(found) == [("kurtosis", True, "")]

    def delta_db(measurement):
        return measurement.measures["change_db"]["delta"]["Fp1-F3"]

    assert delta_db(raw) > delta_db(clean) + 2 and delta_db(found) == pytest.approx(delta_db(clean), abs=1)
    index = found.measures["ica"]["components"][0]["index"]
    restored = measured(recording, 60, 60, ica=True, restored_components=(index, 99))
    assert components(restored) == [("kurtosis", False, "")]
    np.testing.assert_array_equal(restored.arrays["features"], raw.arrays["features"])
    again = measured(recording, 60, 60, ica=True)
    assert Bundle(again.measures, again.arrays).digest() == Bundle(found.measures, found.arrays).digest()


@pytest.mark.parametrize("hz", [2.5, 10])
def test_a_brief_rhythm_after_the_stimulus_is_kept_despite_its_kurtosis(hz):
    burst = np.sin(2 * np.pi * hz * TIMES_S) * (np.abs(TIMES_S - 65) < 3)
    found = measured(added(minutes(), burst, O1=150, O2=150, P3=60, P4=60), 60, 60, ica=True)
    assert components(found) == [("kurtosis", False, "rhythm")]


def test_an_ecg_lead_that_is_dead_or_unrelated_removes_nothing():
    for lead in (np.zeros(TIMES_S.size), rng().normal(0, 100, TIMES_S.size)):
        assert components(measured(changed(minutes(), ECG=lead), 60, 60, ica=True)) == []


def test_ica_copes_with_few_sources_and_says_when_the_epochs_are_too_short():
    sources = np.array(minutes().samples_uv[:3])
    few = recording_of(dict(zip(by_electrode(minutes()), rng().standard_normal((19, 3)) @ sources, strict=True)))
    assert measured(few, 60, 60, ica=True).measures["ica"]["count"] == 3
    assert "too short" in measured(coma(), 20, 5, ica=True).measures["notes"][0]


def test_a_removed_component_that_has_not_converged_is_pointed_out(monkeypatch):
    monkeypatch.setattr(ica, "ITERATIONS", 2)
    assert "not converged" in " ".join(measured(blinking(minutes(), every_s=15), 60, 60, ica=True).measures["notes"])


@pytest.mark.parametrize(
    ("spoil", "flags"),
    [
        (lambda r: with_muscle(r, rng(), 61, 100), ("emg_reactivity",)),
        (lambda r: with_muscle(r, rng(), 0, 120), ()),
        (lambda r: added(r, np.abs(TIMES_S - 80) < 0.02, C4=3000), ()),
        (lambda r: with_burst_suppression(r, rng()), ("burst_suppression",)),
        (lambda r: with_ecg(with_burst_suppression(r, rng()), rng(), 80), ("burst_suppression",)),
        (lambda r: with_burst_suppression(r, rng(), 0.25), ()),
        (lambda r: replace(r, samples_uv=tuple(row / 30 for row in r.samples_uv)), ("burst_suppression",)),
        (lambda r: replace(r, samples_uv=tuple(row / 7 for row in r.samples_uv)), ()),
        (lambda r: with_movement(r, rng(), 20, 30), ("artefact",)),
        (lambda r: blinking(r, first_s=1, every_s=3), ()),
        (lambda r: added(r, np.sin(2 * np.pi * 50 * TIMES_S) * (TIMES_S > 60), T7=200, T8=200), ()),
    ],
    ids=[
        "muscle after", "muscle throughout", "a pop", "burst suppression", "burst suppression under a heartbeat",
        "discontinuous", "suppressed", "low voltage", "movement before", "blinks before", "mains",
    ],
)  # fmt: skip
def test_a_flag_is_raised_by_its_fault_and_not_by_what_resembles_it(spoil, flags):
    found = measured(spoil(minutes()), 60, 60, ica=True)
    assert found.flags == flags
    assert np.isfinite(found.arrays["features"]).all()


def wander():
    return signal.sosfilt(signal.butter(1, (0.5, 3), "band", fs=128, output="sos"), rng().normal(0, 150, TIMES_S.size))


@pytest.mark.parametrize("electrode", ["P3", "Fp1", "Pz"])
def test_a_change_at_one_electrode_alone_gets_no_verdict(electrode):
    found = measured(added(minutes(), wander() * (TIMES_S > 60), **{electrode: 1}), 60, 60, ica=True)
    assert found.flags == ("electrode_artefact",) and barred_by(found.flags, found.measures)
    assert flag_text("electrode_artefact", found.measures).endswith(f"({electrode}).")


def test_a_focal_change_with_a_field_and_a_steadily_noisy_electrode_are_not_flagged():
    assert measured(added(minutes(), wander() * (TIMES_S > 60), P3=1, C3=0.5, O1=0.5, P7=0.5), 60, 60).flags == ()
    assert measured(added(minutes(), wander(), P3=1), 60, 60).flags == ()


def test_a_calibration_signal_in_every_channel_is_lost_signal():
    during, square = np.abs(TIMES_S - 90) < 10, 50 * np.sign(np.sin(2 * np.pi * TIMES_S))
    rows = {name: np.where(during, square, row) for name, row in by_electrode(minutes()).items()}
    assert measured(recording_of(rows), 60, 60).flags == ("signal_loss",)


@pytest.mark.parametrize(("hz", "size_uv", "noted"), [(50, 20, False), (50, 600, True), (60, 600, True)])
def test_mains_hum_that_reaches_the_spectra_gets_a_note(hz, size_uv, noted):
    hum = np.sin(2 * np.pi * hz * TIMES_S) * (TIMES_S > 60)
    notes = measured(added(minutes(), hum, T7=size_uv, T8=size_uv), 60, 60).measures["notes"]
    assert any("hum leaks into the spectra of F7-T7, T7-P7, F8-T8, T8-P8" in note for note in notes) is noted


def test_what_spoils_a_test_without_flagging_it_gets_a_note():
    assert "artefacts follow" in measured(with_movement(coma(), rng(), 25, 32)).measures["notes"][0]
    assert "baseline stopped" in measured(with_muscle(coma(), rng(), 0, 20)).measures["notes"][0]
    faint = replace(minutes(), samples_uv=tuple(row / 7 for row in minutes().samples_uv))
    assert "low voltage" in measured(faint, 60, 60).measures["notes"][0]
    assert "came 12 s before" in measured(coma(), other_onsets_s=(8.0, 30.0)).measures["notes"][0]


def test_on_real_eeg_the_heartbeat_is_removed_and_the_alpha_change_survives(shared_data):
    recording = in_memory(io.read_recording(shared_data / "eeg" / "eye-opening" / "person-09.edf").continuous)
    soiled = with_ecg(recording, rng(), 100)
    truth, raw, cleaned = (
        measured(r, 120, 60, ica) for r, ica in ((recording, False), (soiled, False), (soiled, True))
    )

    def alpha_db(measurement):
        return np.mean([measurement.measures["change_db"]["alpha"][name] for name in ("P7-O1", "P3-O1", "T7-P7")])

    assert ("ecg", True, "") in components(cleaned)
    assert alpha_db(truth) < -3 and alpha_db(raw) > alpha_db(truth) + 1.5
    assert alpha_db(cleaned) == pytest.approx(alpha_db(truth), abs=0.7)
    real = measured(io.read_recording(shared_data / "eeg" / "rest-with-ecg.edf").continuous, 60, 60, ica=True)
    assert components(real) == [("ecg", True, "")]


def test_with_the_defaults_the_index_separates_opening_the_eyes_from_rest(shared_data):
    files = sorted((shared_data / "eeg" / "eye-opening").glob("*.edf"))
    found = [measured(io.read_recording(path).continuous, at_s, 60, ica=True) for path in files for at_s in (60, 120)]
    assert stats.auc([0, 1] * len(files), [m.measures["change_index"] for m in found]) >= 0.96
    assert sum(bool(m.flags) for m in found) <= len(found) / 4


class Day:
    """A day's recording that repeats two minutes, and counts what is read of it."""

    span_s, channels = 86_400.0, minutes().channels
    events, gaps = (Event(40_400, "suction"), Event(39_000, "video on")), (Gap(39_500, 39_530),)
    read = 0

    def read_uv(self, channel, start, stop):
        self.read += stop - start
        return minutes().samples_uv[channel][np.arange(start, stop) % TIMES_S.size]


def test_shams_keep_clear_of_stimuli_and_gaps_and_are_bounded_in_a_day():
    test = StimulusTest(Day(), 40_000.0, other_onsets_s=(39_100.0,))
    onsets_s = np.array(sham.sham_onsets_s(test, 60, 50))
    assert len(onsets_s) == 50 and np.diff(np.sort(onsets_s)).min() >= 60 and np.abs(onsets_s - 40_000).max() < 2400
    for start_s, end_s in ((40_000, 40_120), (40_400, 40_520), (39_100, 39_220), (39_500, 39_530)):
        assert ((onsets_s + 60 <= start_s) | (onsets_s - 60 >= end_s)).all()
    found = measure_test(replace(test, epoch_s=10), MeasureSettings(ica=False))
    assert len(found.measures["sham"]["indices"]) == 39 and "control_features" in found.arrays
    assert test.recording.read < 19 * 128 * 600


def test_a_reaction_outranks_the_shams_and_too_little_rest_gives_no_p():
    recording = coma(210, strength=1.0, onset_s=200.0)
    assert measured(recording, 200, 10).measures["sham"]["p_value"] == 1 / 20
    assert measured(recording, 90, 10, other_onsets_s=(200.0,)).measures["sham"]["p_value"] is None
    spoilt = measured(with_movement(recording, rng(), 51, 59), 200, 10)
    assert len(spoilt.measures["sham"]["indices"]) < 19


def test_without_a_reaction_the_sham_p_is_not_small_too_often():
    p = [measured(coma(50, 100.0, seed=seed), 45, 3).measures["sham"]["p_value"] for seed in range(40)]
    assert 0.4 < np.mean(p) < 0.68 and np.mean(np.array(p) <= 0.15) <= 0.25


def test_an_artefact_of_the_stimulus_that_ica_removes_gives_no_small_p():
    recording = coma(800, onset_s=740.0, seed=0)
    wave = np.zeros(800 * 128)
    wave[740 * 128 :] = np.convolve(np.arange(60 * 128) % 384 == 0, np.hanning(30), "same")
    soiled = added(recording, wave, Fp1=450, Fp2=450, F3=100, F4=100)
    assert measured(soiled, 740, 60).measures["sham"]["p_value"] == 1 / 12
    untouched, cleaned = (measured(one, 740, 60, ica=True).measures["sham"]["p_value"] for one in (recording, soiled))
    assert untouched > 0.5 and cleaned == pytest.approx(untouched, abs=0.25)
