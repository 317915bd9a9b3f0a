"""The speed of the EEG features, of one whole test, of the 500 splits, and of the viewer in a day's recording.

Usage: python benchmarks/eeg.py [features] [splits] [viewer]

The viewer's part stores 24 hours of 20 channels at 256 Hz, about 900 MB, in a temporary database.
"""

import argparse
import statistics
import time

from common import cpu_seconds
from empty_site import empty_site

# isort: split
import numpy as np
from mne.time_frequency import psd_array_multitaper
from numpy.lib.stride_tricks import sliding_window_view

from evokebase_analysis.eeg import features
from evokebase_analysis.eeg.engine import ENGINE
from evokebase_analysis.eeg.settings import TrainingSettings
from evokebase_analysis.signals import Signals, StimulusTest
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.eeg import simulate_cohort
from evokebase_analysis.simulate.eeg_signals import simulate_eeg, with_ecg

RATE_HZ = 256
PAGES = 60


def recording_of(span_s):
    rng = np.random.default_rng(0)
    return with_ecg(simulate_eeg(span_s, rng, rate_hz=RATE_HZ), rng)


def time_features():
    epochs = np.random.default_rng(0).standard_normal((2, 18, 60 * RATE_HZ))
    windows = np.ascontiguousarray(sliding_window_view(epochs, 384, axis=2)[:, :, ::26])
    ours = cpu_seconds(lambda: features.compare(*epochs, RATE_HZ))
    options = {"fmin": 1, "fmax": 18, "bandwidth": 4 / 1.5, "remove_dc": False, "verbose": "error"}
    peer = cpu_seconds(lambda: psd_array_multitaper(windows, RATE_HZ, **options), repeats=3)
    print(f"Thirteen features: {ours:.3f} s; MNE's spectra alone: {peer:.2f} s; ratio {ours / peer:.2f} (limit 0.33)")
    for label, span_s in (("with no rest", 120), ("with 39 sham onsets and an unstimulated epoch", 2520)):
        test = Signals(test=StimulusTest(recording_of(span_s), span_s - 60))
        print(f"One whole test {label}: {cpu_seconds(lambda test=test: ENGINE.measure(test), repeats=3):.2f} s")


def time_splits():
    cases = cases_of(ENGINE, simulate_cohort(70, seed=0, rates_hz=(200.0,))).labelled().take(np.arange(52))
    learner, settings = ENGINE.learner, TrainingSettings()

    def evaluate():
        steps = {s: learner.protocol_step(cases, settings, 0, s) for s in learner.protocol_steps(cases, settings)}
        return learner.protocol_report(cases, settings, steps, learner.fit(cases, settings, 0))

    seconds = cpu_seconds(evaluate, repeats=3, warm_up=False)
    print(f"500 splits of 18 models and the challenger on 52 cases, with the report: {seconds:.1f} s (limit 10 s)")


def time_viewer():
    with empty_site() as centre:
        from django.db import connection
        from django.urls import reverse

        from evokebase.registry import storage
        from evokebase.registry.models import Recording
        from tests.support import factories

        signal = recording_of(180)
        recordings = {}
        for label, span_s in (("3 min", 180), ("24 h", 86_400)):
            row = recordings[label] = Recording.objects.create(
                visit=factories.visit(factories.patient(centre, label)),
                engine="eeg",
                digest=label,
                span_s=span_s,
                events=[
                    [at_s, "Clapping" if at_s % 7200 == 60 else f"Note {at_s // 60 % 100}"]
                    for at_s in range(0, span_s, 60)
                ],
            )
            for channel, samples in zip(storage.store_channels(row, signal.channels), signal.samples_uv, strict=True):
                digital = np.tile(np.rint(samples * 10).astype(np.int16), span_s // 180)
                storage.store_chunks(storage.chunk_rows(channel, 0, digital, (0.1, 0.0)))
        connection.cursor().execute("ANALYZE")
        client, rng = factories.signed_in(factories.user("clinician", centre)), np.random.default_rng(0)
        for route, what in (("window", "A page of 15 s at a random place"), ("recording", "The viewer's own page")):
            times = {label: [] for label in recordings}
            # In turn, so that whatever else the machine does slows both alike.
            for _ in range(PAGES):
                for label, row in recordings.items():
                    query = {"start": int(rng.integers(row.span_s - 15)), "span": 15}
                    started = time.perf_counter()
                    response = client.get(reverse(f"eeg:{route}", args=[row.pk]), query)
                    times[label].append(time.perf_counter() - started)
                    assert response.status_code == 200
            short, long = (1000 * statistics.median(values) for values in times.values())
            print(f"{what}: {short:.0f} ms of 3 min, {long:.0f} ms of 24 h; ratio {long / short:.2f} (limit 2)")


if __name__ == "__main__":
    parts = {"features": time_features, "splits": time_splits, "viewer": time_viewer}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
