import csv
import shutil

import numpy as np
import pytest
import scipy.io

from evokebase_analysis.io import problems_of
from tests.support import files
from tests.support.files import SWEEPS, read, refusal, samples_of, warns


def amplitudes(recording):
    return np.array([np.ptp(s.samples_uv[(s.times_ms >= 3.65) & (s.times_ms < 100)]) for s in recording.sweeps])


def column(path, name):
    return [float(row[name]) for row in csv.DictReader(path.read_text().splitlines())]


def replace_in(path, old, new):
    path.write_text(path.read_text().replace(old, new))
    return path


class TestKeypoint:
    def test_the_real_study_has_17_right_apb_sweeps_in_assumed_microvolts(self, shared_data):
        recording = read(shared_data / "mep/keypoint")
        assert {(s.site, s.side, s.rate_hz) for s in recording.sweeps} == {("APB", "right", 48000)}
        expected = column(shared_data / "expected/mep-keypoint.csv", "peak_to_peak_uv")
        np.testing.assert_allclose(amplitudes(recording), expected, atol=0.051)
        assert warns(recording, "µV was assumed") and recording.mapping[0].unit_source == "assumed"

    def test_a_study_holds_several_limbs_and_a_channel_picks_one(self, tmp_path):
        study = files.keypoint(tmp_path / "s", ["MEP/Medianus/Left/M1--APB", "MEP/Tibialis/Right/M1--AH"])
        assert [(s.site, s.side) for s in read(study).sweeps] == [("APB", "left")] * 2 + [("AH", "right")] * 2
        assert [s.site for s in read(study, channel="right AH").sweeps] == ["AH", "AH"]

    @pytest.mark.parametrize("inner", ["Study.txt", "MEP", "MEP/Medianus/Right", "MEP/Medianus/Right/Header.txt"])
    def test_an_inner_part_reads_as_well_and_still_yields_the_name(self, tmp_path, inner):
        recording = read(files.keypoint(tmp_path / "s", patient="Els Vermeulen") / inner)
        assert [s.side for s in recording.sweeps] == ["right", "right"]
        assert "Vermeulen" in recording.identifiers

    def test_no_side_is_guessed_for_a_limb_without_its_folder(self, tmp_path):
        shutil.copytree(files.keypoint(tmp_path / "s") / "MEP/Medianus/Right", tmp_path / "upload")
        assert read(tmp_path / "upload").sweeps[0].side == ""
        assert read(tmp_path / "upload", side="left").sweeps[0].side == "left"

    def test_nerve_conduction_and_spinal_stimulation_do_not_pass_for_meps(self, tmp_path):
        limbs = ["MEP/Medianus/Left/M1--APB", "MEP/Medianus/Left/Cerv--APB", "Motor_NCS/Medianus/Left/Wrist--APB"]
        recording = read(files.keypoint(tmp_path / "s", limbs))
        assert len(recording.sweeps) == 2
        assert warns(recording, "below the cortex") and warns(recording, "Motor_NCS")

    def test_a_missing_or_shortened_sweep_is_named(self, tmp_path):
        sweep = files.keypoint(tmp_path / "s") / "MEP/Medianus/Right/M1--APB__002.txt"
        sweep.write_text("1.5\n2.5\n")
        assert "M1--APB__002.txt: Header.txt declares 200 samples" in str(refusal(tmp_path / "s"))
        sweep.unlink()
        assert "'M1--APB__002.txt' is missing" in refusal(tmp_path / "s").cause

    def test_a_trigger_offset_is_asked_about(self, tmp_path):
        replace_in(files.keypoint(tmp_path / "s") / "MEP/Medianus/Right/Header.txt", "200\t0\t", "200\t20\t")
        assert refusal(tmp_path / "s").option == "start_ms"
        assert read(tmp_path / "s", start_ms=-10).sweeps[0].start_ms == -10

    def test_decimal_commas_and_windows_line_ends_change_nothing(self, tmp_path):
        for path in files.keypoint(tmp_path / "s").rglob("M1*"):
            path.write_bytes(path.read_bytes().replace(b".", b",").replace(b"\n", b"\r\n"))
        np.testing.assert_array_equal(samples_of(read(tmp_path / "s")), SWEEPS)


class TestMagPro:
    def test_the_real_exports(self, shared_data):
        five, brief, flat = (read(shared_data / f"mep/magpro/MEP Data ({n}).csv") for n in ("2-14", "2-2", "3-1"))
        assert amplitudes(five).tolist() == [270, 105, 240, 90, 885]
        assert (five.sweeps[0].end_ms, brief.sweeps[0].end_ms, str(five.date)) == (50, 10, "2019-07-18")
        assert not flat.sweeps[0].samples_uv.any()

    def test_an_intensity_of_zero_is_no_intensity(self, tmp_path):
        assert [sweep.intensity for sweep in read(files.magpro(tmp_path / "a")).sweeps] == [55, None]

    def test_what_the_file_states_wins_over_an_option_and_says_so(self, tmp_path):
        recording = read(files.magpro(tmp_path / "a"), unit="mV", rate_hz=5000)
        np.testing.assert_array_equal(samples_of(recording), SWEEPS)
        assert warns(recording, "mV was not applied") and warns(recording, "5000 Hz was not applied")


class TestLabChart:
    def test_the_real_export_has_20_sweeps_from_minus_50_ms_and_no_rms(self, shared_data):
        recording = read(shared_data / "mep/labchart/FDI_CSP_PRE_06.txt")
        assert [(s.channel, s.start_ms, s.rate_hz) for s in recording.sweeps] == [("Raw EMG 1", -50, 4000)] * 20
        assert round(amplitudes(recording)[0]) == 4071

    def test_a_derived_channel_is_read_only_when_it_is_chosen(self, tmp_path):
        path = files.labchart(tmp_path / "a")
        assert [(entry.label, entry.used) for entry in read(path).mapping] == [("EMG", True), ("RMS EMG", False)]
        assert read(path, channel="rms emg").sweeps[0].samples_uv[0] == 1.5e6

    def test_samples_beyond_the_range_become_the_limit(self, tmp_path):
        sweep = np.zeros((1, 200))
        sweep[0, 50:54] = -800, np.nan, np.nan, -600
        recording = read(files.labchart(tmp_path / "a", sweep))
        assert recording.sweeps[0].samples_uv[50:54].tolist() == [-800, -1000, -1000, -600]

    def test_blocks_without_their_own_header_are_told_apart_by_time(self, tmp_path):
        lines = files.labchart(tmp_path / "a", start_s=-0.01).read_text().splitlines(keepends=True)
        recording = read(files.write(tmp_path / "a", "".join(lines[:205] + lines[210:])))
        np.testing.assert_allclose(samples_of(recording), SWEEPS)

    def test_a_chart_recording_is_cut_at_its_comments(self, tmp_path):
        path = files.labchart(tmp_path / "a", np.arange(12000.0)[None] % 999)
        assert "no stimulus markers" in refusal(path).cause
        [sweep] = read(replace_in(path, "\n1\t0.002\t1.5", "\n1\t0.002\t1.5\t#* TMS")).sweeps
        assert (sweep.start_ms, sweep.samples_uv[200]) == (-100, 2)


class TestNatus:
    @pytest.mark.parametrize("mark", ".,")
    @pytest.mark.parametrize("separator", [",", ", ", ";"])
    @pytest.mark.parametrize("ends_in_separator", [False, True])
    def test_continued_lines_and_decimal_commas(self, tmp_path, mark, separator, ends_in_separator):
        path = files.natus(tmp_path / "a", mark, separator, joint=separator * ends_in_separator + "/\r\n")
        np.testing.assert_allclose(samples_of(read(path)), SWEEPS)

    def test_each_sweep_has_its_own_sections_anatomy_and_the_patient_is_found(self, tmp_path):
        recording = read(files.natus(tmp_path / "a"))
        assert [(s.site, s.side) for s in recording.sweeps] == [("APB", "left"), ("AH", "right")]
        assert recording.identifiers == ("Vermeulen", "8841207")
        assert "Vermeulen" not in repr(recording) and warns(recording, "untried")

    @pytest.mark.parametrize("mark", ".,")
    def test_the_declared_count_is_checked(self, tmp_path, mark):
        assert "declares 201 samples and has 200" in refusal(files.natus(tmp_path / "a", mark, count=201)).cause

    def test_a_rate_that_contradicts_the_duration_is_asked_about(self, tmp_path):
        text = files.natus(tmp_path / "a").read_text("utf-16").replace("(ms)=100", "(ms)=50")
        assert refusal(files.write(tmp_path / "a", text)).option == "rate_hz"


class TestMatlab:
    @pytest.mark.parametrize("name", ["ID01", "ID05", "ID06"])
    def test_the_real_arrays_equal_scipys_and_have_the_reference_amplitudes(self, shared_data, name):
        path = shared_data / f"mep/mepfeatx/{name}.mat"
        recording = read(path, rate_hz=3000, unit="uV", start_ms=-50)
        np.testing.assert_array_equal(samples_of(recording), scipy.io.loadmat(path)["meps"].T)
        reference = column(path.with_name(f"{name}_features.csv"), "Amplitude")
        assert np.nanmedian(np.abs(amplitudes(recording) / reference - 1)) < 0.01

    def test_the_real_signal_export_has_46_frames_a_channel(self, shared_data):
        path = shared_data / "mep/signal/Example Data 1.mat"
        assert [(s.site, s.rate_hz, s.start_ms) for s in read(path, channel="APB").sweeps] == [("APB", 5000, -500)] * 46
        assert read(path).sweeps[0].samples_uv[0] == pytest.approx(-37.5366, abs=1e-3)

    def test_all_that_a_bare_array_leaves_open_is_asked_at_once(self, tmp_path):
        error = refusal(files.matlab(tmp_path / "a", x=SWEEPS.T))
        assert [problem.option for problem in problems_of(error)] == ["rate_hz", "unit", "start_ms"]

    def test_a_choice_of_arrays_is_asked_and_struct_fields_count(self, tmp_path):
        path = files.matlab(tmp_path / "a", left=SWEEPS.T * 2, data={"right": SWEEPS.T.astype("i2"), "Fs": 2000})
        assert (refusal(path).option, refusal(path).choices) == ("variable", ("left", "data.right"))
        recording = read(path, variable="right", unit="mV")
        np.testing.assert_array_equal(samples_of(recording), SWEEPS * 1000)
        assert warns(recording, "taken to be at the first sample")

    def test_a_transposed_array_is_turned_aloud_and_a_time_vector_is_used(self, tmp_path):
        recording = read(files.matlab(tmp_path / "a", x=SWEEPS, time_ms=np.arange(200) / 2 - 20), unit="uV")
        np.testing.assert_array_equal(samples_of(recording), SWEEPS)
        assert (recording.sweeps[0].rate_hz, recording.sweeps[0].start_ms) == (2000, -20)
        assert warns(recording, "sweeps × samples")

    def test_signals_struct_is_read_from_level_5_too(self, tmp_path):
        export = {"values": SWEEPS.T, "interval": 0.0005, "start": -0.02, "chaninfo": {"title": "TA", "units": "uV"}}
        recording = read(files.matlab(tmp_path / "a", wave_data=export))
        np.testing.assert_array_equal(samples_of(recording), SWEEPS)
        assert (recording.format, recording.sweeps[0].site, recording.sweeps[0].start_ms) == ("signal", "TA", -20)

    def test_all_channels_are_returned_unless_one_is_picked(self, tmp_path):
        path = files.signal_export(tmp_path / "a", ["RFDI", "APB left"])
        assert [(s.site, s.side) for s in read(path).sweeps] == [("FDI", "right")] * 2 + [("APB", "left")] * 2
        np.testing.assert_allclose(samples_of(read(path, channel="2")), SWEEPS * 2)
        first = read(path, first_channel=True)
        assert len(first.sweeps) == 2 and warns(first, "--channel: APB left")
        assert refusal(path, channel="TA").choices == ("RFDI", "APB left")
