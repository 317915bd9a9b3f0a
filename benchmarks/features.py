"""The feature bank: its speed beside tsfresh and tsfresh-rs, and how many of its features differ on real MEPs.

Needs the packages in benchmarks/requirements.txt and the recordings in ../shared/data/mep.
"""

from common import SHARED_DATA, cpu_seconds

# isort: split
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tsfresh
import tsfresh_rs
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from scipy.stats import rankdata

from evokebase_analysis.features import BANK_VERSION, FEATURE_NAMES, extract_features

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.real_meps import real_meps


def peer_features(peer, sweeps, **options):
    table = pd.DataFrame({"id": np.repeat(np.arange(len(sweeps)), sweeps.shape[1]), "value": sweeps.ravel()})
    return peer.extract_features(table, column_id="id", disable_progressbar=True, **options)


def report_speed(sweeps):
    """Each contender gets the same sweeps, after a call that warms it up."""
    rust = partial(peer_features, tsfresh_rs, n_jobs=1)
    contenders = {
        "evokebase, 1 a call": (extract_features, 1, 5),
        "evokebase, 4 a call": (extract_features, 4, 5),
        "tsfresh-rs, 1 a call": (rust, 1, 3),
        "tsfresh-rs, 4 a call": (rust, 4, 3),
        "tsfresh, 4 a call": (partial(peer_features, tsfresh, n_jobs=0), 4, 1),
    }
    rows = {}
    for name, (extract, size, repeats) in contenders.items():
        count = extract(sweeps[:1]).shape[1]
        batches = np.split(sweeps, len(sweeps) // size)
        seconds = cpu_seconds(lambda f=extract, b=batches: list(map(f, b)), repeats=repeats, warm_up=False)
        rows[name] = count, 1000 * seconds / len(sweeps)
    fastest_peer_ms = min(ms for name, (_, ms) in rows.items() if name.startswith("tsfresh"))
    print(f"{'':22}{'features':>9}{'ms a sweep':>12}{'of tsfresh-rs':>15}")
    for name, (count, ms) in rows.items():
        print(f"{name:22}{count:9}{ms:12.1f}{ms / fastest_peer_ms:15.2f}")


def report_distinct(source, features):
    finite = features[:, np.isfinite(features).all(axis=0)]
    distinct = np.unique(finite[:, np.ptp(finite, axis=0) > 1e-9].round(9), axis=1)
    print(f"{source}, {len(features)} sweeps: {finite.shape[1]} finite, {distinct.shape[1]} varying and distinct")
    return distinct


def report_variety(sources):
    features = {source: extract_features(sweeps) for source, sweeps in sources.items()}
    for source, values in features.items():
        report_distinct(source, values)
    distinct = report_distinct("all", np.vstack(list(features.values())))
    for name, values in (("Pearson", distinct), ("Spearman", rankdata(distinct, axis=0))):
        distances = squareform(1 - np.abs(np.corrcoef(values.T)), checks=False).clip(0)
        clusters = {
            method: fcluster(linkage(distances, method), 0.1, "distance").max()
            for method in ("complete", "average", "single")
        }
        counts = ", ".join(f"{count} by {method} linkage" for method, count in clusters.items())
        print(f"{name}: {np.sum(distances < 0.001)} pairs over |r| 0.999; clusters at |r| 0.9: {counts}")


if __name__ == "__main__":
    sources = real_meps(SHARED_DATA)
    print(
        f"Bank {BANK_VERSION}, {len(FEATURE_NAMES)} features; sweeps:",
        {key: len(rows) for key, rows in sources.items()},
    )
    report_speed(np.array([sources[key][6] for key in ("keypoint", "mepfeatx", "signal", "labchart")]))
    report_variety(sources)
