"""The viewer's montages and filters."""

from dataclasses import replace

import numpy as np
import pytest

from evokebase_analysis.eeg.display import MONTAGES, Filters, read_page, traces_of
from evokebase_analysis.eeg.names import DERIVATIONS, PAIRS
from evokebase_analysis.signals import Channel
from tests.support.eeg import by_electrode, changed, coma, recording_of

OFF = Filters(0, 0, 0)


def trace(page, label):
    return page.rows_uv[[t.label for t in page.traces].index(label)]


@pytest.mark.parametrize("rate_hz", [200.0, 256.0, 500.0, 1024.0])
@pytest.mark.parametrize(
    ("filters", "hz", "gain"),
    [(Filters(1, 0), 1, 0.707), (Filters(0, 35), 35, 0.707), (Filters(0, 0, 50), 50, 0), (Filters(1, 70, 60), 12, 1)],
)
def test_a_filter_has_its_stated_gain_at_any_rate(rate_hz, filters, hz, gain):
    tone = 100 * np.sin(2 * np.pi * hz * np.arange(int(12 * rate_hz)) / rate_hz)
    page = read_page(recording_of({"Cz": tone}, rate_hz), 4, 4, "recorded", filters)
    assert page.rows_uv.std() / tone.std() == pytest.approx(gain, abs=0.015)


def test_a_filter_beyond_the_rate_is_reported_as_off():
    assert read_page(coma(), 0, 5, "longitudinal", Filters(1, 70, 60)).filters == Filters(1, 0, 60)


@pytest.mark.parametrize("low_hz", [0.1, 1, 5])
def test_pages_join_as_if_the_whole_recording_had_been_filtered(low_hz):
    drifting = changed(coma(120), F7=by_electrode(coma(120))["F7"] + 5000 + np.arange(120 * 128) / 10)
    filters = Filters(low_hz, 35, 50)
    whole = read_page(drifting, 0, 119, "longitudinal", filters).rows_uv
    for start_s in (50, 60):
        page = read_page(drifting, start_s, 10, "longitudinal", filters)
        np.testing.assert_allclose(page.rows_uv, whole[:, start_s * 128 : (start_s + 10) * 128 + 1], atol=0.01)


def test_each_montage_is_the_difference_that_its_label_says():
    rows = {name: row[:641] for name, row in by_electrode(coma()).items()}
    rows["Avg"] = np.mean(list(rows.values()), axis=0)
    for key in ("longitudinal", "transverse", "average", "cz"):
        page = read_page(coma(), 0, 5, key, OFF)
        assert len(page.traces) >= 18
        for line, found in zip(page.traces, page.rows_uv, strict=True):
            first, second = line.label.split("-")
            expected = rows[first] - rows[second]
            np.testing.assert_allclose(found, expected - expected.mean(), atol=1e-9)


def test_a_montage_that_the_channels_cannot_form_is_not_offered():
    bipolar = [Channel(name, name, 256.0) for name in DERIVATIONS]
    assert [key for key in MONTAGES if len(traces_of(bipolar, key)) >= len(PAIRS)] == ["longitudinal", "recorded"]
    assert not traces_of(bipolar, "average")
    ears = [replace(c, label=f"{c.electrode}-{'A2' if c.electrode[-1] in '248' else 'A1'}") for c in coma().channels]
    assert "Fp1-Fp2" not in [line.label for line in traces_of(ears, "transverse")]


def test_a_gap_stays_a_gap_and_spreads_neither_in_time_nor_to_other_channels():
    holed = np.where(np.arange(5120) // 128 == 12, np.nan, by_electrode(coma())["Fz"])
    page = read_page(changed(coma(), Fz=holed), 10, 5, "longitudinal", Filters())
    assert np.flatnonzero(np.isnan(trace(page, "Fz-Cz"))).tolist() == list(range(256, 384))
    assert np.isfinite(trace(page, "Cz-Pz")).all()
