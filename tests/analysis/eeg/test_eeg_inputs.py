"""Montages, rates, and what is refused."""

import argparse
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from evokebase_analysis import io
from evokebase_analysis.eeg import command
from evokebase_analysis.eeg.labels import barred_by
from evokebase_analysis.eeg.names import DERIVATIONS, PAIRS
from evokebase_analysis.eeg.stimuli import stimulus_events, stimulus_kind
from evokebase_analysis.errors import InputError
from evokebase_analysis.signals import ArrayRecording, Channel, Event, Gap
from tests.support.eeg import by_electrode, changed, coma, measured, recording_of

ROWS = by_electrode(coma())
STORED_AS = {
    "pairs": {f"{a}-{b}": ROWS[a] - ROWS[b] for a, b in PAIRS},
    "some pairs reversed": {f"{a}-{b}": ROWS[a] - ROWS[b] for a, b in (p[:: (-1) ** i] for i, p in enumerate(PAIRS))},
    "against Cz": {f"{name}-Cz": row - ROWS["Cz"] for name, row in ROWS.items() if name != "Cz"},
    "in another order, with offsets": {name: ROWS[name] + 3e4 * len(name) for name in sorted(ROWS)},
}


@pytest.mark.parametrize("layout", STORED_AS)
def test_however_the_channels_were_stored_the_features_are_the_same(layout):
    found = measured(recording_of(STORED_AS[layout]))
    assert found.flags == ()
    np.testing.assert_allclose(found.arrays["features"], measured(coma()).arrays["features"], atol=1e-4)


def test_of_two_channels_with_one_name_the_first_counts():
    twice = ArrayRecording((*coma().channels, coma().channels[0]), (*coma().samples_uv, ROWS["O2"]))
    np.testing.assert_array_equal(measured(twice).arrays["features"], measured(coma()).arrays["features"])


@pytest.mark.parametrize("rate_hz", [100, 500])
def test_a_channel_at_another_rate_is_aligned_so_that_the_reference_cancels(rate_hz):
    reference = 300 * np.sin(2 * np.pi * 9 * np.arange(40 * 128) / 128) * (np.arange(40 * 128) > 20 * 128)
    rows = [row + reference for row in ROWS.values()]
    rows[3] = signal.resample(rows[3], 40 * rate_hz)
    channels = tuple(replace(c, rate_hz=rate_hz) if i == 3 else c for i, c in enumerate(coma().channels))
    found = measured(ArrayRecording(channels, tuple(rows)), 20.013, 15)
    np.testing.assert_allclose(found.arrays["change"], measured(coma(), 20.013, 15).arrays["change"], atol=0.01)


@pytest.mark.parametrize(
    ("row", "flag"),
    [
        (None, "missing_electrode"),
        (np.zeros(5120), "flat_electrode"),
        (np.random.default_rng(0).normal(80, 0.05, 5120), "flat_electrode"),
        (np.where(np.arange(5120) > 4000, 3200.0, ROWS["P3"]), "flat_electrode"),
        (np.where(np.arange(5120) == 77, np.nan, ROWS["P3"]), "flat_electrode"),
    ],
)
def test_one_missing_or_flat_electrode_costs_only_its_derivations(row, flag):
    found = measured(changed(coma(), P3=row))
    lost = np.isin(DERIVATIONS, ["C3-P3", "P3-O1"])
    assert found.flags == (flag,) and not barred_by(found.flags, found.measures)
    assert found.measures["features"]["tbsi_alpha"]["P3-O1"] is None
    assert np.isnan(found.arrays["features"][:, lost]).all()
    whole = measured(coma()).arrays["features"]
    np.testing.assert_allclose(found.arrays["features"][:, ~lost], whole[:, ~lost], atol=1e-5)  # Single precision.


def test_bridged_electrodes_cost_their_derivation_and_two_lost_electrodes_the_verdict():
    assert measured(changed(coma(), F3=ROWS["C3"])).measures["quality"]["flat"] == ["F3-C3"]
    found = measured(changed(coma(), P3=None, F8=np.zeros(5120)))
    assert barred_by(found.flags, found.measures) == ["flat_electrode", "missing_electrode"]


def test_a_stretch_in_which_every_channel_stands_still_is_lost_signal_and_no_flat_electrode():
    paused = {name: np.where(np.abs(np.arange(5120) - 3500) < 300, 0.0, row) for name, row in ROWS.items()}
    found = measured(recording_of(paused), ica=True)
    assert found.flags == ("signal_loss",) and np.isfinite(found.arrays["features"]).all()


@pytest.mark.parametrize(
    ("recording", "onset_s", "epoch_s", "words"),
    [
        (coma(), 20, 60, "too short: of its 40 s, 20 s lie before the onset and 20 s after it, and 60 s are needed"),
        (coma(), 31, 10, "too short.* 9 s after it"),
        (coma(), -1, 10, "outside the recording"),
        (coma(), float("nan"), 10, "must be a number"),
        (coma(), 20, 0, "epoch.* must be at least"),
        (replace(coma(), gaps=(Gap(27, 28.5),)), 20, 10, "gap in the recording, from 27 s to 28.5 s"),
        (recording_of({n: np.where(np.arange(5120) == 3200, np.nan, r) for n, r in ROWS.items()}), 20, 10, "gap.*25 s"),
        (recording_of({n: ROWS[n] for n in ("Fz", "Cz", "Pz")}), 20, 10, "Too few electrodes.* 2 of the 18.*Fp1, F7"),
        (recording_of({n: 0 * r for n, r in ROWS.items()}), 20, 10, "Too few electrodes.* flat around the onset"),
        (recording_of(ROWS, rate_hz=32.0), 20, 10, "sampled at 32 Hz"),
        (ArrayRecording((Channel("SpO2", None, 128.0),), (ROWS["Cz"],)), 20, 10, "Too few electrodes"),
    ],
)
def test_a_refusal_names_its_cause(recording, onset_s, epoch_s, words):
    with pytest.raises(InputError, match=words):
        measured(recording, onset_s, epoch_s)


def test_a_gap_that_only_touches_the_epoch_is_no_obstacle():
    rows = {name: np.where(np.arange(5120) // 128 == 30, np.nan, row) for name, row in ROWS.items()}
    found = measured(replace(recording_of(rows), gaps=(Gap(30, 31),)), 20, 10)
    assert found.measures["change_index"] == pytest.approx(measured(coma(), 20, 10).measures["change_index"], abs=0.003)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("Eyes open", "eye_opening"), ("passive eye opening", "eye_opening"), ("Ogen open", "eye_opening"),
        ("STIM_2", "other"), ("stim1", "other"), ("Reactivity test", "other"), ("Noxious stimulation", "other"),
        ("nailbed L", "nail_bed"), ("Sternal rub, no response", "sternal"), ("clap no reaction", "clap"),
        ("Name called", "name"), ("Eyes closed", ""), ("Photic stim 10 Hz", ""), ("Stim end", ""),
        ("no stimulation", ""), ("Seizure", ""), ("left arm shaking", ""), ("Montage name: banana", ""), ("", ""),
    ],
)  # fmt: skip
def test_annotations_that_mark_an_onset_are_told_from_the_rest(text, kind):
    assert stimulus_kind(text) == kind


def test_two_notes_of_one_stimulus_give_one_onset():
    events = [Event(90, "clap"), Event(30.4, "sternal rub"), Event(30, "stim"), Event(50, "cough")]
    assert [event.onset_s for event in stimulus_events(events)] == [30, 90]


def analyze(path, *arguments):
    parser, warnings = argparse.ArgumentParser(), []
    command.add_arguments(parser)
    return command.analyze(path, io.ReadOptions(), parser.parse_args(arguments), warnings.append), warnings


def test_the_command_takes_the_annotated_stimuli_and_says_which_it_passed_over(tmp_path):
    io.write_edf(tmp_path / "a.edf", replace(coma(), events=(Event(3, "clap"), Event(20, "pinch"), Event(25, "cough"))))
    result, warnings = analyze(tmp_path / "a.edf", "--epoch", "10", "--no-ica")
    (test,) = result["tests"]
    assert (test["onset_s"], test["flags"], test["ica"]["asked"]) == (20, [], False)
    assert test["change_index"] == pytest.approx(measured(coma(), 20, 10).measures["change_index"], abs=1e-3)
    assert any("passed over" in warning and "3 s lie before" in warning for warning in warnings)
    assert f"{test['change_index']:.3f}" in command.table(result)
    with pytest.raises(InputError, match="too short"):
        analyze(tmp_path / "a.edf", "--epoch", "10", "--onset", "20", "--onset", "3")


def test_the_public_recordings_without_a_usable_stimulus_are_refused_with_the_reason(shared_data):
    eeg = shared_data / "eeg"
    with pytest.raises(InputError, match="lasts 50 s, and a test needs 60 s on each side"):
        analyze(eeg / "icu" / "GRDA.edf")
    assert len(analyze(eeg / "icu" / "GRDA.edf", "--onset", "25", "--epoch", "20")[0]["tests"]) == 1
    with pytest.raises(InputError, match="No annotation marks a stimulus"):
        analyze(eeg / "rest-with-ecg.edf")
    with pytest.raises(InputError, match="gap"):
        analyze(eeg / "vendor" / "edfPlusD.edf", "--onset", "10", "--epoch", "3")
