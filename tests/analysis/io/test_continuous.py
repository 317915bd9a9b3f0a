import datetime as dt
import tracemalloc
import zipfile

import edfio
import numpy as np
import pytest

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import iter_blocks, scrub, write_edf
from evokebase_analysis.io.identity import identifiers_in
from evokebase_analysis.io.labels import electrode_of, electrodes_of
from evokebase_analysis.signals import ArrayRecording, Channel, Event, Gap
from evokebase_analysis.sites import SCALP
from tests.support import files
from tests.support.files import EEG, read, refusal, samples_of, warns


def stamped(*starts):
    return [b"+%s\x14\x14\0" % str(start).encode() for start in starts]


class TestRealFiles:
    def test_every_edf_has_edfios_samples(self, shared_data):
        paths = [path for path in shared_data.glob("eeg/**/*") if path.suffix.lower() == ".edf"]
        assert len(paths) > 25
        for path in paths:
            recording = read(path)
            blocks = list(iter_blocks(recording.continuous))
            for index, signal in enumerate(edfio.read_edf(path).signals):
                ours = np.concatenate([block[index].samples_uv for block in blocks])
                expected = signal.data * {"mV": 1e3, "V": 1e6}.get(signal.physical_dimension, 1)
                np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-6)

    @pytest.mark.parametrize(
        "name", ["brainvision/test.vhdr", "nihon-kohden/MB0400FU.EEG", "vendor/test_bdf_stim_channel.bdf"]
    )
    def test_the_other_formats_have_mnes_samples(self, shared_data, name):
        import mne

        expected = mne.io.read_raw(shared_data / "eeg" / name, verbose="error").get_data()[:3] * 1e6
        np.testing.assert_allclose(samples_of(read(shared_data / "eeg" / name))[:3], expected, atol=1e-3)

    @pytest.mark.parametrize(
        ("name", "span_s", "rate_hz", "has_ecg", "onsets_s"),
        [
            ("eye-opening/person-01.edf", 180, 256, False, [120]),
            ("rest-with-ecg.edf", 182, 500, True, [0]),
            ("icu/GPD.edf", 50, 200, True, []),
            ("labels-only/PN00-1.edf", 2, 512, True, []),
            ("labels-only/aaaaahln_s001_t000.edf", 2, 250, True, []),
            ("vendor/chtypes_edf.edf", 5, 200, True, [0, 0, 0, 1, 2]),
        ],
    )
    def test_all_19_electrodes_are_mapped(self, shared_data, name, span_s, rate_hz, has_ecg, onsets_s):
        signal = read(shared_data / "eeg" / name).continuous
        electrodes = {channel.electrode for channel in signal.channels}
        assert electrodes >= {site.code for site in SCALP}
        assert (signal.span_s, signal.channels[0].rate_hz, "ECG" in electrodes) == (span_s, rate_hz, has_ecg)
        assert [event.onset_s for event in signal.events] == onsets_s

    def test_an_interrupted_recording_spans_its_gaps(self, shared_data):
        signal = read(shared_data / "eeg/vendor/edfPlusD.edf").continuous
        filled = ~np.isnan(signal.read_uv(0, 0, 4000)[::200])
        assert (signal.span_s, filled.nonzero()[0].tolist()) == (20, [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19])
        assert signal.gaps == (Gap(1, 2), Gap(3, 4), Gap(10, 12), Gap(13, 15), Gap(16, 19))

    def test_the_nihon_kohden_twins_agree(self, shared_data):
        twins = [read(shared_data / "eeg" / name) for name in ("vendor/MB0400FU.EDF", "nihon-kohden/MB0400FU.EEG")]
        for twin in twins:
            assert (twin.continuous.gaps, twin.date) == ((), dt.date(2019, 4, 3))
            assert twin.continuous.events[1:] == (Event(1.14, "A1+A2 OFF"),)
            assert "2019-01-01" in twin.identifiers
        assert len({tuple(c.electrode for c in twin.continuous.channels) for twin in twins}) == 1
        np.testing.assert_allclose(samples_of(twins[0]), samples_of(twins[1]), rtol=1e-4, atol=0.02)

    def test_events_count_from_the_first_sample(self, shared_data):
        events = read(shared_data / "eeg/vendor/subsecond_starttime.edf").continuous.events
        assert events[0] == Event(pytest.approx(2.3457031 - 0.3945312), "XLSpike")

    def test_bipolar_pairs_stay_as_recorded_and_a_duplicate_is_pointed_out(self, shared_data):
        recording = read(shared_data / "eeg/labels-only/chb05_01.edf")
        assert {"Fp1-F7", "T7-P7", "P7-T7", "Cz-Pz"} <= {channel.electrode for channel in recording.continuous.channels}
        assert "a second T8-P8" in recording.mapping[-1].note

    def test_continuous_emg_is_cut_at_s255_though_the_marker_file_names_other_data(self, shared_data):
        recording = read(shared_data / "mep/brainvision/Example Data 1.vhdr")
        limbs = [("ECR", "left"), ("FDI", "left"), ("ECR", "right"), ("FDI", "right")]
        assert [(s.site, s.side) for s in recording.sweeps] == [limb for limb in limbs for _ in range(20)]
        raw = np.fromfile(shared_data / "mep/brainvision/Example Data 1.eeg", "<i2").reshape(-1, 4)
        np.testing.assert_allclose(recording.sweeps[60].samples_uv, raw[43146 - 500 : 43146 + 2000, 3] * 0.1)


@pytest.mark.parametrize(
    ("label", "electrode"),
    [
        ("EEG Fp1-Ref", "Fp1"),
        ("EEG FP1-LE", "Fp1"),
        ("Fp1.", "Fp1"),
        ("Cz..", "Cz"),
        ("POL T5", "P7"),
        ("eeg t3", "T7"),
        ("EEG EKG-LE", "ECG"),
        ("ECG2", "ECG"),
        ("T3 - T5", "T7-P7"),
        ("T5-01", "P7-O1"),
        ("POL $A1", None),
        ("01", None),
        ("SpO2", None),
        ("O2 sat", None),
    ],
)
def test_a_label_maps_to_its_modern_name(label, electrode):
    assert electrode_of(label) == electrode


def test_an_ear_reference_is_dropped_only_where_it_cancels():
    assert electrodes_of(["F3-A1", "C3-A1", "F4-A2", "C4-A1"]) == ["F3", "C3", "F4-A2", "C4-A1"]


class TestEdf:
    def test_samples_and_events_are_placed_by_record_times(self, tmp_path):
        notes = stamped(0.25, 1.25, 5.75, 6.75)
        notes[0] += b"+6.25\x151\x14clap\x14call\x14\0"
        signal = read(files.edf(tmp_path / "a", annotations=notes, variant="EDF+D")).continuous
        assert (signal.span_s, signal.gaps, signal.events) == (
            7.5,
            (Gap(2, 5.5),),
            (Event(6, "clap"), Event(6, "call")),
        )
        np.testing.assert_array_equal(signal.read_uv(1, 199, 552), [EEG[1, 199], *[np.nan] * 350, *EEG[1, 200:202]])
        assert [block[0].start for block in iter_blocks(signal)] == [0, 550]

    def test_rounded_record_times_are_no_gaps(self, tmp_path):
        path = files.edf(tmp_path / "a", annotations=stamped(0, 1.001, 1.999, 3), variant="EDF+D")
        assert read(path).continuous.gaps == ()

    def test_overlapping_records_are_refused(self, tmp_path):
        path = files.edf(tmp_path / "a", annotations=stamped(0, 1, 1.5, 3), variant="EDF+D")
        assert "Record 3 starts before" in refusal(path).cause

    def test_lists_that_lack_their_zero_byte_invent_no_event(self, tmp_path):
        notes = [b"+0\x14\x14+0.14\x14lights off\x14", *stamped(1, 2, 3)]
        assert read(files.edf(tmp_path / "a", annotations=notes)).continuous.events == (Event(0.14, "lights off"),)

    def test_a_minimum_over_the_maximum_is_a_negative_gain(self, tmp_path):
        path = files.edf(tmp_path / "a", ranges=[(32768, -32767)] * 2)
        np.testing.assert_allclose(samples_of(read(path)), -EEG)

    def test_each_channel_keeps_its_own_rate(self, tmp_path):
        signal = read(files.edf(tmp_path / "a", [EEG[0], EEG[1, :100]])).continuous
        assert [channel.rate_hz for channel in signal.channels] == [100, 25]
        np.testing.assert_array_equal(signal.read_uv(1, 20, 60), EEG[1, 20:60])

    @pytest.mark.parametrize(("declared", "lost", "span_s"), [(-1, 0, 4), (4, 30, 3), (9, 0, 4)])
    def test_records_are_counted_from_the_size_with_a_warning(self, tmp_path, declared, lost, span_s):
        path = files.edf(tmp_path / "a", declared=declared)
        path.write_bytes(path.read_bytes()[: -lost or None])
        assert read(path).continuous.span_s == span_s and warns(read(path), "size")

    def test_latin_1_is_read_and_the_patient_is_found(self, tmp_path):
        notes = [b"+0\x14\x14\0+1\x14Frau M\xfcller r\xe9agit\x14\0", *stamped(1, 2, 3)]
        path = files.edf(tmp_path / "a", annotations=notes, patient="884120 F 02-MAY-1951 Müller_Zoë", unit="µV")
        recording = read(path)
        assert scrub(recording.continuous.events[0].text, recording.identifiers) == "Frau [removed] réagit"

    @pytest.mark.parametrize("date", ["31.02.21", "xx.xx.xx", "03.28.21", "01.01.85", "28.03.84"])
    def test_a_date_that_does_not_parse_is_left_open_with_the_reason(self, tmp_path, date):
        recording = read(files.edf(tmp_path / "a", recording="", date=date))
        assert recording.date is None and "date" in recording.date_problem

    def test_a_dummy_channel_alone_is_skipped(self, tmp_path):
        recording = read(files.edf(tmp_path / "a", ranges=[(0, 0), (-32768, 32767)]))
        np.testing.assert_array_equal(samples_of(recording), EEG[1:])
        assert warns(recording, "'EEG Fp1-Ref' was skipped")

    @pytest.mark.parametrize("unit", ["", "counts", "mV", "V"])
    def test_a_missing_odd_or_implausible_unit_is_asked_about(self, tmp_path, unit):
        path = files.edf(tmp_path / "a", unit=unit)
        assert refusal(path).option == "unit" and "would suit µV" in refusal(path).cause
        np.testing.assert_array_equal(samples_of(read(path, unit="uV")), EEG)
        assert warns(read(path, expect="description"), "would suit µV")

    def test_true_millivolts_raise_no_question_and_ignore_an_answer(self, tmp_path):
        path = files.edf(tmp_path / "a", unit="mV", ranges=[(-32.768, 32.767)] * 2)
        np.testing.assert_allclose(samples_of(read(path)), EEG, atol=1e-9)
        np.testing.assert_allclose(samples_of(read(path, unit="uV")), EEG, atol=1e-9)

    def test_a_gigabyte_is_read_in_windows(self, tmp_path):
        path = files.edf(tmp_path / "a", np.zeros((2, 100_000)), records=1, declared=-1)
        with path.open("r+b") as file:
            file.truncate(10**9)  # Sparse, so it costs no disk.
        tracemalloc.start()
        signal = read(path).continuous
        assert signal.read_uv(1, 200_000_000, 200_100_000).sum() == 0
        next(iter_blocks(signal, 10))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert signal.span_s == 2499 and peak < 30e6

    def test_a_file_that_shrinks_is_an_input_error(self, tmp_path):
        signal = read(files.edf(tmp_path / "a")).continuous
        (tmp_path / "a").write_bytes(b"")
        with pytest.raises(InputError, match="became shorter"):
            signal.read_uv(0, 0, 10)

    def test_a_written_recording_reads_back_within_16_bits(self, tmp_path):
        channels = (Channel("Fp1", "Fp1", 100), Channel("ECG", "ECG", 50))
        recording = ArrayRecording(channels, (EEG[0, :350], EEG[1, :175]), (Event(1.25, "réveil"),))
        with zipfile.ZipFile(tmp_path / "a", "w") as archive, archive.open("b.edf", "w") as member:
            write_edf(member, recording, date=dt.date(2021, 3, 28), machine="Some amplifier")
        back = read(tmp_path / "a")
        assert (back.continuous.channels, back.continuous.events) == (channels, recording.events)
        assert (back.date.day, back.machine, back.identifiers, back.continuous.span_s) == (
            28,
            "Some amplifier",
            (),
            3.5,
        )
        np.testing.assert_allclose(back.continuous.read_uv(1, 0, 175), EEG[1, :175], atol=120 / 65535)

    def test_writing_refuses_gaps(self, tmp_path):
        with pytest.raises(ValueError, match="gaps"):
            write_edf(tmp_path / "a", ArrayRecording((Channel("Cz", "Cz", 100),), (EEG[0],), gaps=(Gap(1, 2),)))


def test_blocks_of_a_recording_in_memory_skip_its_gaps():
    recording = ArrayRecording((Channel("Cz", "Cz", 100),), (EEG[0],), gaps=(Gap(1, 1.5),))
    assert [(c.start, c.values.size) for (c,) in iter_blocks(recording, 2)] == [(0, 100), (150, 200), (350, 50)]


class TestVendorFiles:
    @pytest.mark.parametrize("layout", [{"vectorized": True}, {"floats": True}])
    def test_brainvision_in_other_layouts(self, tmp_path, layout):
        recording = read(files.brainvision(tmp_path / "a.vhdr", **layout))
        np.testing.assert_array_equal(samples_of(recording), EEG)
        np.testing.assert_array_equal(next(iter_blocks(recording.continuous))[1].samples_uv, EEG[1])

    @pytest.mark.parametrize("given", ["b.vhdr", "b.EEG", "b.VMRK"])
    def test_renamed_brainvision_files_find_each_other(self, tmp_path, given):
        files.brainvision(tmp_path / "a.vhdr")
        for name in ("b.vhdr", "b.EEG", "b.VMRK"):
            (tmp_path / name.lower().replace("b", "a")).rename(tmp_path / name)
        assert read(tmp_path / given).date == dt.date(2021, 3, 28)
        (tmp_path / "b.EEG").unlink()
        assert "data file is missing" in refusal(tmp_path / "b.vhdr").cause

    def test_a_pause_in_brainvision_is_a_gap(self, tmp_path):
        markers = [f"New Segment,,{at},1,0,202103281000{s}000000" for at, s in ((1, "00"), (201, "10"))]
        signal = read(files.brainvision(tmp_path / "a.vhdr", markers=[*markers, "Comment,clap,251,1,0"])).continuous
        assert (signal.gaps, signal.events, signal.span_s) == ((Gap(2, 10),), (Event(10.5, "clap"),), 12)

    def test_a_pause_in_nihon_kohden_is_a_gap(self, tmp_path):
        signal = read(files.nihon_kohden(tmp_path / "a.EEG", ["210328235959", "210329000009"])).continuous
        assert signal.gaps == (Gap(2, 10),)
        np.testing.assert_allclose(signal.read_uv(1, 1000, 1200), EEG[1, 200:], atol=0.05)

    def test_nihon_kohden_without_its_electrode_file_warns_of_the_sides(self, tmp_path):
        files.nihon_kohden(tmp_path / "a.EEG").with_suffix(".21E").unlink()
        assert warns(read(tmp_path / "a.EEG"), "swap left and right")


class TestCutting:
    @pytest.fixture
    def emg(self, tmp_path):
        def make(*markers):
            lines = [f"Stimulus,{text},{sample + 1},1,0" for text, sample in markers]
            return files.brainvision(tmp_path / "a.vhdr", np.arange(8000.0)[None], ["TA left"], lines, rate_hz=2000)

        return make

    def test_a_sweep_covers_the_reflex_and_its_baseline_and_a_triggers_echo_is_passed_over(self, emg):
        sweeps = read(emg(("S255", 1000), ("S254", 1020), ("S255", 5000), ("S254", 5021))).sweeps
        assert [(s.start_ms, s.end_ms, s.samples_uv[s.times_ms == 0].item()) for s in sweeps] == [
            (-100, 400, 1000),
            (-100, 400, 5000),
        ]

    def test_two_kinds_of_stimulus_are_asked_about(self, emg):
        path = emg(("S  1", 1000), ("S  2", 5000))
        assert (refusal(path).option, refusal(path).choices) == ("marker", ("S 1", "S 2"))
        assert [len(read(path, marker=marker).sweeps) for marker in ("s2", "S1,S2")] == [1, 2]
        assert warns(read(path, expect="description"), "No sweeps were cut")

    def test_markers_may_name_the_sole_sites(self, emg):
        assert [s.site for s in read(emg(("site9_1", 1000), ("site10_1", 5000))).sweeps] == ["site9", "site10"]

    def test_sweeps_end_where_the_recording_does(self, emg):
        recording = read(emg(("S1", 40), ("S1", 7600), ("S1", 7990)))
        assert [(s.start_ms, s.end_ms) for s in recording.sweeps] == [(-20, 400), (-100, 200)]
        assert warns(recording, "Left out 1 marker")

    def test_eeg_with_markers_is_not_cut_and_sweeps_are_no_eeg(self, tmp_path):
        path = files.brainvision(tmp_path / "a.vhdr", markers=["Stimulus,S1,200,1,0"])
        assert read(path).sweeps == ()
        assert "EEG, not EMG" in refusal(path, expect="sweeps").cause
        assert "not a continuous" in refusal(files.magpro(tmp_path / "b"), expect="continuous").cause


@pytest.mark.parametrize(
    ("text", "scrubbed"),
    [
        ("MULLER moves", "[removed] moves"),
        ("mueller_eeg", "[removed]_eeg"),
        ("Ann's channel", "[removed]'s channel"),
        ("born 2.5.1951, 05/02/51, 19510502", "born [removed], [removed], [removed]"),
        ("id884120", "id[removed]"),
        ("x-ray of van, 1951 s", "x-ray of van, 1951 s"),
    ],
)
def test_identifiers_are_scrubbed_in_any_spelling_and_nothing_else_is(text, scrubbed):
    assert scrub(text, identifiers_in("884120", "X", "02-MAY-1951", "van_Müller,Ann")) == scrubbed
