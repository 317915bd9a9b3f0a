"""How well the onset detector agrees with known onsets, and how often a flag fires falsely.

python benchmarks/mep_onsets.py [FOLDER]    FOLDER holds MEPFeatX's ID*.mat and ID*_features.csv
"""

import csv
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from evokebase_analysis import io
from evokebase_analysis.mep.settings import MeasureSettings
from evokebase_analysis.mep.sweeps import measure_sweep

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.mep import CONDITIONS, known_onsets

SWEEPS = 300


def report(name, pairs):
    rows = [(onset_ms, measure_sweep(sweep, MeasureSettings())) for onset_ms, sweep in pairs if np.isfinite(onset_ms)]
    errors_ms = np.array([(row["detected_latency_ms"] or np.nan) - onset_ms for onset_ms, row in rows])
    near = np.abs(errors_ms) <= 1
    flags = dict(Counter(flag for _, row in rows for flag in row["flags"]))
    print(
        f"{name:<26}{near.sum():>4} of {near.size:<4}{near.mean():>7.1%} within 1 ms; "
        f"median {np.nanmedian(errors_ms):+.2f} ms; {np.isnan(errors_ms).sum()} missed; flags {flags}"
    )


if __name__ == "__main__":
    for name, condition in CONDITIONS.items():
        report(name, known_onsets(SWEEPS, seed=1, **condition))
    for path in sorted(Path(sys.argv[1]).glob("ID*.mat")) if sys.argv[1:] else ():
        with path.with_name(f"{path.stem}_features.csv").open() as table:
            onsets_ms = [float(row["Latency"]) for row in csv.DictReader(table)]
        options = io.ReadOptions(unit="uV", rate_hz=3000, start_ms=-50, variable="meps")
        report(path.stem, zip(onsets_ms, io.read_recording(path, options).sweeps, strict=True))
