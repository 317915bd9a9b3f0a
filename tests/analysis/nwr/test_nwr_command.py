import argparse
import json

import numpy as np
import pytest

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import ReadOptions
from evokebase_analysis.nwr import command
from tests.support.nwr import known_sweep


def analyze(folder, columns, *flags, first=0):
    path, parser, warnings = folder / "visit.csv", argparse.ArgumentParser(), []
    rows = np.column_stack([known_sweep(0).times_ms, *columns.values()])[first:]
    np.savetxt(path, rows, delimiter=",", header=",".join(["time_ms", *columns]), comments="")
    command.add_arguments(parser)
    return command.analyze(path, ReadOptions(unit="uV"), parser.parse_args(flags), warnings.append), warnings


REFLEX, QUIET = known_sweep(20).samples_uv, known_sweep(4).samples_uv


def test_each_sweep_has_its_site_as_a_number_and_a_flat_one_is_named(tmp_path):
    result, warnings = analyze(tmp_path, {"site9_1": REFLEX, "site9_2": 0 * QUIET, "site10_1": QUIET})
    rows = json.loads(json.dumps(result, allow_nan=False))["sweeps"]
    assert [(r["site"], r["z_score"], r["reflex"]) for r in rows] == [(9, 20, True), (9, None, None), (10, 4, False)]
    assert 0 < result["rrf_area"] < 1 and "Sweep 2 at site 9 is flat; it is left out." in warnings
    assert command.table(result).splitlines()[1].split() == ["9", "1", "of", "1", "20.0*", "flat"]


def test_flags_supply_the_sites_and_change_the_criterion(tmp_path):
    result, _ = analyze(tmp_path, {"a": REFLEX, "b": QUIET}, "--sites", "3,10", "--z-threshold", "3")
    assert [(row["site"], row["reflex"]) for row in result["sweeps"]] == [(3, True), (10, True)]
    assert not analyze(tmp_path, {"site1_1": REFLEX}, "--window-ms", "110", "180")[0]["sweeps"][0]["reflex"]


@pytest.mark.parametrize(
    ("columns", "flags", "first", "words"),
    [
        ({"site11_1": REFLEX}, (), 0, "site ?11"),
        ({"a": REFLEX}, (), 0, "names no site.*--sites"),
        ({"a": REFLEX}, ("--sites", "1,2"), 0, "lists 2 sites"),
        ({"site1_1": REFLEX}, (), 200, "does not cover the baseline"),
        ({"site1_1": 0 * REFLEX}, (), 0, "No sweep can be used.*flat"),
        ({"site1_1": REFLEX}, ("--window-ms", "90", "60"), 0, "a later end"),
    ],
)
def test_a_file_that_cannot_be_measured_is_refused_with_the_cause(tmp_path, columns, flags, first, words):
    with pytest.raises(InputError, match=words):
        analyze(tmp_path, columns, *flags, first=first)
