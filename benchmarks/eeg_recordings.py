"""The EEG engine's measures on the public recordings, alone and with simulated contaminants added.

Usage: python benchmarks/eeg_recordings.py
"""

import csv
from collections import Counter
from dataclasses import replace

from common import SHARED_DATA  # isort: skip

import numpy as np
from scipy import signal

from evokebase_analysis import io, stats
from evokebase_analysis.eeg import epochs, features, ica, spectra
from evokebase_analysis.eeg.measure import measure_test
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS, FEATURES
from evokebase_analysis.eeg.settings import MeasureSettings
from evokebase_analysis.signals import ArrayRecording, StimulusTest
from evokebase_analysis.simulate import eeg_signals

NO_ICA = MeasureSettings(ica=False)
POSTERIOR = ("P7-O1", "P8-O2", "P3-O1", "P4-O2")
MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def load(path):
    stored = io.read_recording(path).continuous
    rows = (stored.read_uv(i, 0, round(stored.span_s * c.rate_hz)) for i, c in enumerate(stored.channels))
    return ArrayRecording(stored.channels, tuple(rows))


def measure(recording, onset_s, settings=None):
    return measure_test(StimulusTest(recording, onset_s), settings, control=False)


def expected(name):
    with (SHARED_DATA / "expected" / name).open() as file:
        return list(csv.DictReader(file))


def against_the_tables(plain):
    index = max(
        abs(plain[row["file"], int(row["onset_s"])].measures["change_index"] - float(row["change_index"]))
        for row in expected("eeg-change-index.csv")
    )
    tbsi = 0.0
    for row in expected("eeg-tbsi.csv"):
        derivation = "-".join(MODERN.get(name, name) for name in row["derivation"].split("-"))
        found = plain[row["file"], int(row["onset_s"])].measures["features"]
        tbsi = max(tbsi, *(abs(found[f"tbsi_{b}"][derivation] - float(row[f"tbsi_{b}"])) for b in BANDS_HZ))
    print(f"Largest difference from the reference tables: change index {index:.5f}, tBSI {tbsi:.5f}")


def separation(label, measured):
    auc = stats.auc([onset == 120 for _, onset in measured], [m.measures["change_index"] for m in measured.values()])
    flags = Counter(flag for m in measured.values() for flag in m.flags)
    print(f"{label}: AUC {auc:.3f}; {sum(bool(m.flags) for m in measured.values())} of {len(measured)} flagged", flags)


def alpha_survives(people, plain, cleaned):
    def alpha_db(measurement):
        return np.mean([measurement.measures["change_db"]["alpha"][name] for name in POSTERIOR])

    before, after = (np.array([alpha_db(m[name, 120]) for name in people]) for m in (plain, cleaned))
    print(
        f"Posterior alpha on opening the eyes: {np.median(before):.1f} dB without ICA and {np.median(after):.1f} dB "
        f"with it; the largest difference in a person is {np.abs(after - before).max():.1f} dB"
    )


def heartbeat_left(recording, rng, size_uv):
    """The share of the added heartbeat's power that the removal leaves."""
    soiled = eeg_signals.with_ecg(recording, rng, size_uv)
    cut, clean = (epochs.cut(StimulusTest(r, 60)) for r in (soiled, recording))
    found = ica.separate(cut.rows_uv, cut.ecg_uv, cut.rate_hz, 16, MeasureSettings())
    heart = cut.filtered_uv - clean.filtered_uv
    cleaner = found.cleaner([c for c in found.suspects if c.reason == "ecg" and not c.kept_as])
    return np.square(cleaner @ heart).sum() / np.square(heart).sum()


def contaminants(people):
    rng = np.random.default_rng(0)
    for size_uv in (10, 30):
        left = np.array([heartbeat_left(recording, rng, size_uv) for recording in people.values()])
        print(f"ECG of {size_uv} µV: median {np.median(left):.1%} of its power left, at worst {left.max():.1%}")
    additions = {
        **{
            f"Muscle of {rms_uv} µV for {length_s} s": (
                "emg_reactivity",
                lambda r, a=(61, 61 + length_s, rms_uv): eeg_signals.with_muscle(r, rng, *a),
            )
            for rms_uv, length_s in ((20, 59), (20, 15), (10, 59))
        },
        "Burst suppression": ("burst_suppression", lambda r: eeg_signals.with_burst_suppression(r, rng)),
        "Half the voltage": (
            "burst_suppression",
            lambda r: replace(r, samples_uv=tuple(row / 2 for row in r.samples_uv)),
        ),
        "Movement": ("artefact", lambda r: eeg_signals.with_movement(r, rng, 20, 30)),
    }
    for label, (flag, add) in additions.items():
        count = sum(flag in measure(add(recording), 60, NO_ICA).flags for recording in people.values())
        print(f"{label}: {flag} in {count} of {len(people)}")


def rates(people, plain):
    differences, indices = [], []
    for name, recording in people.items():
        for rate_hz in (200, 512):
            rows = tuple(signal.resample_poly(row, rate_hz, 256, padtype="line") for row in recording.samples_uv)
            other = ArrayRecording(tuple(replace(c, rate_hz=rate_hz) for c in recording.channels), rows)
            found, own = measure(other, 120, NO_ICA), plain[name, 120]
            differences.append(np.abs(found.arrays["features"] - own.arrays["features"]))
            indices.append(abs(found.measures["change_index"] - own.measures["change_index"]))
    print(f"At 200 and 512 Hz against 256 Hz, the change index differs by at most {max(indices):.4f}")
    for name, values in zip(FEATURES, np.swapaxes(differences, 0, 1), strict=True):
        print(f"  {name:17} median {np.median(values):.4f}, at most {values.max():.4f}")


def white_noise():
    rng, method = np.random.default_rng(0), spectra.multitaper(256.0)
    noise = rng.standard_normal((2, 20 * len(DERIVATIONS), 60 * 256))
    rejected = (features.two_group_p(*map(method.tapered, noise)) < 0.05).mean()
    index = features.compare(*noise, 256.0).change[-1].mean()
    print(f"White noise: the two-group test rejects {rejected:.1%} at 5%; the change index is {index:.3f}")


def sham_fairness(recordings=200):
    """With no reaction, p is at most 0.1 in a tenth of the tests."""
    p_values = []
    for seed in range(recordings):
        rng = np.random.default_rng(seed)
        recording = eeg_signals.with_ecg(eeg_signals.simulate_eeg(320, rng, rate_hz=100.0), rng)
        test = StimulusTest(recording, 300.0, epoch_s=15.0)
        p_values.append(measure_test(test, control=False).measures["sham"]["p_value"])
    found = np.array([p for p in p_values if p])
    shares = ", ".join(f"p ≤ {level} in {(found <= level).mean():.1%}" for level in (0.05, 0.1, 0.5))
    print(f"Sham ranking of {found.size} simulated tests with no reaction: {shares}")


def main():
    people = {path.name: load(path) for path in sorted((SHARED_DATA / "eeg" / "eye-opening").glob("*.edf"))}
    plain, cleaned = (
        {(name, onset): measure(r, onset, settings) for name, r in people.items() for onset in (60, 120)}
        for settings in (NO_ICA, None)
    )
    against_the_tables(plain)
    separation("Without ICA", plain)
    separation("With the defaults", cleaned)
    alpha_survives(people, plain, cleaned)
    contaminants(people)
    rates(people, plain)
    white_noise()
    sham_fairness()


if __name__ == "__main__":
    main()
