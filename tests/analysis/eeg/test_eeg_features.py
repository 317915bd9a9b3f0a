"""The spectra and features, against plain transcriptions of their definitions and against SciPy."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special, stats

from evokebase_analysis import io
from evokebase_analysis.eeg import features
from evokebase_analysis.eeg.names import BANDS_HZ, DERIVATIONS, FEATURES
from evokebase_analysis.eeg.spectra import multitaper
from evokebase_analysis.signals import ArrayRecording
from tests.support.eeg import coma, measured


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def feature(comparison, name):
    return comparison.features[list(FEATURES).index(name)]


@pytest.mark.parametrize(("rate_hz", "padded", "step"), [(200.0, 512, 20), (256.0, 512, 26), (500.0, 1024, 50)])
def test_the_spectrogram_is_the_mean_of_scipys_over_three_slepian_tapers(rate_hz, padded, step):
    rows, size = noise(2, int(6 * rate_hz)), int(1.5 * rate_hz)
    each = [
        signal.spectrogram(rows, rate_hz, taper, size, size - step, padded, detrend=False)
        for taper in signal.windows.dpss(size, 2, 3)
    ]
    band = (each[0][0] >= 1) & (each[0][0] <= 18)
    method = multitaper(rate_hz)
    np.testing.assert_allclose(method.frequencies_hz, each[0][0][band])
    expected = np.mean([powers for _, _, powers in each], axis=0)[:, band].swapaxes(1, 2)
    np.testing.assert_allclose(method.spectrogram(rows), expected, rtol=1e-3)


def test_doubling_the_amplitude_gives_the_analytic_values():
    before = noise(2, 2560)
    found = features.compare(before, 2 * before, 256.0)
    np.testing.assert_allclose(found.features[:5], 3 / 5, rtol=1e-5)
    np.testing.assert_allclose(found.change, 3 / 5, rtol=1e-5)
    np.testing.assert_allclose(found.change_db, 20 * np.log10(2), rtol=1e-5)
    np.testing.assert_allclose(feature(found, "relative_entropy"), 0, atol=1e-9)


def test_equal_epochs_and_silence_show_no_change():
    for rows in (noise(1, 2560), np.zeros((1, 2560))):
        found = features.compare(rows, rows, 256.0)
        np.testing.assert_allclose(found.features[:12, 0], [0] * 5 + [1] * 5 + [0, 1], atol=1e-9)


def test_the_two_group_test_equals_a_jackknife_written_out():
    first, second = noise(1, 4, 3, 2) ** 2, 2 * noise(1, 5, 3, 2, seed=1) ** 2

    def dz(a, b):
        z1, z2 = (np.log(s.mean(axis=0)) - special.digamma(len(s)) + np.log(len(s)) for s in (a, b))
        return (z1 - z2) / np.sqrt(special.polygamma(1, len(a)) + special.polygamma(1, len(b)))

    a, b = first.reshape(12, 2), second.reshape(15, 2)
    pseudo_a = [12 * dz(a, b) - 11 * dz(np.delete(a, i, 0), b) for i in range(12)]
    pseudo_b = [15 * dz(a, b) - 14 * dz(a, np.delete(b, i, 0)) for i in range(15)]
    variance = np.var(pseudo_a, axis=0, ddof=1) / 12 + np.var(pseudo_b, axis=0, ddof=1) / 15
    expected = 2 * stats.norm.cdf(-np.abs(dz(a, b)) / np.sqrt(variance))
    np.testing.assert_allclose(features.two_group_p(first, second)[0], expected)


def test_the_two_group_test_rejects_about_one_in_twenty_on_white_noise():
    p = features.two_group_p(*map(multitaper(128.0).tapered, noise(2, 200, 60 * 128)))
    assert 0.04 < (p < 0.05).mean() < 0.065


def test_relative_entropy_and_the_ks_test_equal_scipys():
    before, after = np.exp(noise(30, 35)), np.exp(noise(30, 35, seed=1) + np.linspace(0, 3, 30)[:, None])
    np.testing.assert_allclose(features.relative_entropy(before, after), stats.entropy(after, before, axis=1))
    for a, b in ((before, after), (before.round(), after.round())):
        np.testing.assert_allclose(features.kolmogorov_smirnov_p(a, b), stats.ks_2samp(a, b, axis=1).pvalue)


@pytest.mark.parametrize(
    ("after", "share"), [({10: 1}, 0), ({10.5: 1.2}, 0), ({6: 1}, 1), ({10: 2}, 1), ({10: 1, 4: 1}, 1 / 3)]
)
def test_a_peak_has_changed_if_it_moved_grew_or_is_new(after, share):
    def tones(amplitudes):
        return sum(size * np.sin(2 * np.pi * hz * np.arange(200) / 200) for hz, size in amplitudes.items())[None]

    assert features.peak_change(tones({10: 1}), tones(after), 200.0)[0] == pytest.approx(share)


@pytest.mark.parametrize("rate_hz", [200, 512, 2048])
def test_the_same_signal_at_another_rate_gives_about_the_same_features(rate_hz):
    recording = coma(120, 256.0, 0.6, 60.0)
    rows = tuple(signal.resample_poly(row, rate_hz, 256) for row in recording.samples_uv)
    other = ArrayRecording(tuple(replace(c, rate_hz=rate_hz) for c in recording.channels), rows)
    own, found = measured(recording, 60, 60), measured(other, 60, 60)
    difference = np.abs(found.arrays["features"] - own.arrays["features"])
    assert difference[:5].max() < 0.03
    assert np.median(difference, axis=1).max() < 0.03
    assert found.measures["change_index"] == pytest.approx(own.measures["change_index"], abs=0.005)


def test_the_public_recordings_match_the_reference_tables(shared_data):
    def table(name):
        with (shared_data / "expected" / name).open() as file:
            return list(csv.DictReader(file))

    rows = table("eeg-tbsi.csv")
    indices = {(row["file"], row["onset_s"]): float(row["change_index"]) for row in table("eeg-change-index.csv")}
    for name, onset in dict.fromkeys((row["file"], row["onset_s"]) for row in rows):
        recording = io.read_recording(shared_data / "eeg" / "eye-opening" / name).continuous
        found = measured(recording, float(onset), 60).measures
        assert found["change_index"] == pytest.approx(indices[name, onset], abs=2e-4)
        own = [row for row in rows if (row["file"], row["onset_s"]) == (name, onset)]
        for derivation, row in zip(DERIVATIONS, own, strict=True):
            for band in BANDS_HZ:
                assert found["features"][f"tbsi_{band}"][derivation] == pytest.approx(
                    float(row[f"tbsi_{band}"]), abs=2e-4
                )
