import numpy as np
import pytest
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from evokebase.registry import samples, storage
from evokebase.registry.models import Chunk
from evokebase_analysis.signals import ArrayRecording, Channel
from tests.support import factories as make


@given(
    arrays(np.float64, st.integers(0, 30), elements=st.floats() | st.integers(-(10**7), 10**7).map(lambda n: n / 100))
)
def test_any_samples_come_back_exactly(values):
    np.testing.assert_array_equal(samples.decode(samples.encode(values)), values)


def test_a_text_export_takes_two_bytes_a_sample():
    assert len(samples.encode(np.arange(-1000, 1000) / 10)) < 4100


def test_digital_values_come_back_scaled():
    digital = np.array([-32768, 0, 32767], dtype=">i2")
    np.testing.assert_array_equal(samples.decode(samples.encode_digital(digital, 0.3, -2)), digital * 0.3 - 2.0)


def test_sample_format_1_still_opens():
    stored = bytes.fromhex("0169320000000000002440000000000000f03f00000000000000000f00e7ff")
    assert samples.decode(stored).tolist() == [1.5, -2.5]


@pytest.fixture
def long_recording(centre):
    rng = np.random.default_rng(0)
    channels = (Channel("EEG Cz", "Cz", 256), Channel("EKG", "ECG", 100))
    signal = ArrayRecording(channels, (rng.normal(size=256 * 400), rng.normal(size=100 * 400)))
    return signal, make.continuous_recording(make.visit(make.patient(centre)), "eeg", signal)


@pytest.mark.parametrize("window", [(0, 10), (-5, 5), (16380, 16390), (100, 50000), (39990, 40010), (10**7, 10**7 + 3)])
def test_a_window_equals_the_signal_across_chunk_joins_and_ends(long_recording, window):
    signal, row = long_recording
    stored = storage.StoredRecording(row)
    assert stored.channels == signal.channels
    for channel in (0, 1):
        np.testing.assert_array_equal(stored.read_uv(channel, *window), signal.read_uv(channel, *window))


def test_a_page_reads_only_its_own_chunks_in_one_query(long_recording, django_assert_num_queries, monkeypatch):
    signal, row = long_recording
    stored, decoded = storage.StoredRecording(row), []
    decode = samples.decode
    monkeypatch.setattr(samples, "decode", lambda data: decoded.append(1) or decode(data))
    with django_assert_num_queries(1):
        stored.prefetch(200, 210)
        np.testing.assert_array_equal(stored.read_uv(0, 51200, 53760), signal.read_uv(0, 51200, 53760))
        np.testing.assert_array_equal(stored.read_uv(1, 20000, 21000), signal.read_uv(1, 20000, 21000))
    assert (len(decoded), Chunk.objects.count()) == (2, 10)


def test_samples_are_stored_uncompressed(db):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT attstorage FROM pg_attribute WHERE attname = 'samples' "
            "AND attrelid IN ('registry_sweep'::regclass, 'registry_chunk'::regclass)"
        )
        assert cursor.fetchall() == [("e",), ("e",)]
