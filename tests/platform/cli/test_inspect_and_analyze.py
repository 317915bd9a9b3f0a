import json
import subprocess
import sys

import pytest

from evokebase.cli import main
from tests.support import files


@pytest.fixture
def run(capsys):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        lines = [json.loads(line, parse_constant=refuse) for line in out.splitlines()] if "--json" in arguments else out
        return status, lines, err.splitlines()

    return call


def test_inspect_prints_one_object_a_file_and_goes_on_after_a_refusal(run, tmp_path):
    notes = [b"+0\x14\x14\0+1.5\x14clap\x14\0", b"+1\x14\x14\0", b"+4\x14\x14\0", b"+5\x14\x14\0"]
    eeg = files.edf(tmp_path / "a.edf", annotations=notes, variant="EDF+D", patient="1 F X Vermeulen")
    status, (first, second), errors = run("inspect", eeg, tmp_path / "absent", files.magpro(tmp_path / "b"), "--json")
    assert (status, errors) == (1, [f"{tmp_path / 'absent'}: There is no such file. Check the path."])
    assert (first["format"], first["span_s"], first["gaps"]) == ("edf+d", 6, [{"start_s": 2, "end_s": 4}])
    assert first["events"] == [{"onset_s": 1.5, "text": "clap"}] and "Vermeulen" not in str(first)
    assert first["channels"][1].items() >= {"label": "EEG T3-Ref", "electrode": "T7", "rate_hz": 100}.items()
    assert (second["span_s"], second["sweeps"], second["channels"][0]["electrode"]) == (0.1, 2, None)


def test_the_table_is_readable_and_warnings_go_to_standard_error(run, tmp_path):
    status, out, errors = run("inspect", files.keypoint(tmp_path / "s"))
    assert status == 0 and "APB right  APB right  2000       µV    2" in out
    assert errors == [f"{tmp_path / 's'}: warning: The file states no unit: µV was assumed."]


def test_a_refusal_is_one_line_that_names_every_flag_needed(run, tmp_path):
    path = files.matlab(tmp_path / "a.mat", x=files.SWEEPS.T)
    status, out, [line] = run("analyze", "mep", path)
    assert (status, out) == (1, "") and all(flag in line for flag in ("--rate", "--unit uV | mV | V", "--start-ms"))
    status, [result], errors = run("analyze", "mep", path, "--rate", 2000, "--unit", "uV", "--start-ms", -5, "--json")
    assert (status, len(result["sweeps"]), errors) == (0, 2, [])


def test_a_tables_questions_are_answered_by_flags(run, tmp_path):
    path = files.write(tmp_path / "a.csv", "Nummer,date,edss\n1,01/02/2020,2\n1,01/02/2022,3\n")
    assert "--column patient=Nummer" in run("analyze", "edss", path)[2][0]
    assert "--date-order dmy | mdy" in run("analyze", "edss", path, "--column", "patient=Nummer")[2][0]
    [result] = run("analyze", "edss", path, "--column", "patient=Nummer", "--date-order", "dmy", "--json")[1]
    assert (result["scores"], result["with_follow_up"], result["progressed"]) == (2, 1, 1)


def test_an_engines_own_flags_appear_in_its_help(capsys):
    with pytest.raises(SystemExit):
        main(["analyze", "eeg", "--help"])
    assert "--no-ica" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "flags", "count", "flag"),
    [
        ("magpro/MEP Data (2-14).csv", [], 5, "too_short"),
        ("labchart/FDI_CSP_PRE_06.txt", [], 20, "facilitated"),
        ("brainvision/Example Data 1.vhdr", ["--channel", "RECR"], 20, "mains_noise"),
        ("brainvision/Example Data 1.vhdr", [], 20, None),
        ("signal/Example Data 1.mat", [], 46, None),
    ],
)
def test_analyze_mep_takes_one_muscle_of_the_real_exports(run, shared_data, name, flags, count, flag):
    status, [result], errors = run("analyze", "mep", shared_data / "mep" / name, *flags, "--json")
    assert (status, len(result["sweeps"])) == (0, count)
    if flag:
        assert all(flag in sweep["flags"] for sweep in result["sweeps"])
    else:
        assert any("--channel" in line for line in errors)


def test_inspect_needs_no_django(tmp_path):
    script = "import sys; from evokebase.cli import main; main(sys.argv[1:]); sys.exit('django' in sys.modules)"
    command = [sys.executable, "-c", script, "inspect", str(files.edf(tmp_path / "a"))]
    assert "Fp1" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
