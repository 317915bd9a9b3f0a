"""Public recordings, through the commands."""

import argparse
import csv

import numpy as np
import pytest

from evokebase_analysis.io import ReadOptions
from evokebase_analysis.mep import command, edss_command
from tests.support.mep import burst


def analyze(path, *flags, module=command, **options):
    parser = argparse.ArgumentParser()
    module.add_arguments(parser)
    return module.analyze(path, ReadOptions(first_channel=True, **options), parser.parse_args(flags), lambda _: None)


def rows_of(path):
    with path.open() as table:
        return list(csv.DictReader(table))


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def test_keypoint(shared_data):
    result = analyze(shared_data / "mep/keypoint")
    sizes_uv, onsets_ms = column(result["sweeps"], "peak_to_peak_uv"), column(result["sweeps"], "latency_ms")
    expected_uv = column(rows_of(shared_data / "expected/mep-keypoint.csv"), "peak_to_peak_uv")
    assert sizes_uv == pytest.approx(expected_uv, abs=0.051)
    flagged = {number: row["flags"] for number, row in enumerate(result["sweeps"], 1) if row["flags"]}
    assert (flagged, result["selected"]) == ({1: ["clipped"], 13: ["absent"]}, 6)
    assert all(22 <= ms <= 27 for ms in onsets_ms[sizes_uv > 150])
    assert "857.7  ← selected" in command.table(result)


def test_a_threshold_can_be_set(shared_data):
    assert analyze(shared_data / "mep/keypoint", "--absent-uv", "30")["sweeps"][12]["flags"] == []


@pytest.mark.parametrize(("name", "agreement"), [("ID01", 0.95), ("ID05", 0.7), ("ID06", 0.8)])
def test_mepfeatx(shared_data, name, agreement):
    folder = shared_data / "mep/mepfeatx"
    sweeps = analyze(folder / f"{name}.mat", unit="uV", rate_hz=3000, start_ms=-50, variable="meps")["sweeps"]
    reference = rows_of(folder / f"{name}_features.csv")
    assert np.nanmedian(abs(column(sweeps, "peak_to_peak_uv") / column(reference, "Amplitude") - 1)) < 0.01
    assert np.mean(abs(column(sweeps, "latency_ms") - column(reference, "Latency")) <= 1) >= agreement


def test_magpro(shared_data):
    result, brief, flat = (analyze(shared_data / f"mep/magpro/MEP Data ({n}).csv") for n in ("2-14", "2-2", "3-1"))
    assert column(result["sweeps"], "peak_to_peak_uv").tolist() == [270, 105, 240, 90, 885]
    assert all(row["flags"] == ["too_short"] for row in result["sweeps"] + brief["sweeps"])
    assert flat["sweeps"][0]["flags"] == ["absent", "too_short"]
    assert result["selected"] is brief["sweeps"][0]["latency_ms"] is flat["sweeps"][0]["latency_ms"] is None


def test_labchart(shared_data):
    result = analyze(shared_data / "mep/labchart/FDI_CSP_PRE_06.txt")
    assert ["facilitated" in row["flags"] for row in result["sweeps"]] == [True] * 20
    assert (round(result["sweeps"][0]["peak_to_peak_uv"]), result["selected"]) == (4071, None)


def test_brainvision(shared_data):
    sweeps = analyze(shared_data / "mep/brainvision/Example Data 1.vhdr", channel="RECR")["sweeps"]
    assert [row["flags"] for row in sweeps] == [["mains_noise"]] * 20


def test_signal(shared_data):
    sweeps = analyze(shared_data / "mep/signal/Example Data 1.mat")["sweeps"]
    assert [20 < row["latency_ms"] < 25 for row in sweeps] == [True] * 46
    # These eight have a second stimulus artefact after 3.65 ms.
    assert [index for index, row in enumerate(sweeps) if row["flags"]] == list(range(27, 35))


def test_edss_labels(shared_data):
    result = analyze(shared_data / "edss/msoutcomes.csv", "--labels", module=edss_command)
    assert [result[key] for key in ("patients", "scores", "with_follow_up", "progressed")] == [40, 539, 410, 115]
    found = {tuple(map(str, (row | {"progressed": int(row["progressed"])}).values())) for row in result["labels"]}
    assert found == {tuple(row.values()) for row in rows_of(shared_data / "expected/edss-progression.csv")}
    assert edss_command.table(result).endswith("115 (28%)")


def test_a_doubt_about_the_selected_sweep_is_a_warning_and_shows_in_the_table(tmp_path):
    np.savetxt(path := tmp_path / "late.csv", burst(80).samples_uv, header="sweep 1", comments="")
    parser, warnings = argparse.ArgumentParser(), []
    command.add_arguments(parser)
    options = ReadOptions(unit="uV", rate_hz=19_200.0, start_ms=0.0)
    result = command.analyze(path, options, parser.parse_args([]), warnings.append)
    assert "Sweep 1, which is selected: the onset is very late, and may be voluntary activity." in warnings
    assert "← selected (in doubt: late)" in command.table(result)
