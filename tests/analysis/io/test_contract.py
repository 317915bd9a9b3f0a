"""What holds for every reader."""

import gc
import tempfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import EDSS, PATIENTS, discover, iter_blocks, read_table
from evokebase_analysis.io.formats import READERS
from tests.support import files
from tests.support.files import EEG, MAKERS, SWEEPS, read, refusal, samples_of


@pytest.fixture(params=MAKERS)
def made(request, tmp_path):
    (tmp_path / "in").mkdir()
    return request.param.split()[0], MAKERS[request.param](tmp_path / "in" / "misleading.jpg")


def test_every_reader_is_under_this_contract():
    assert all(any(name.startswith(reader.FORMAT) for name in MAKERS) for reader in READERS)


def test_a_format_is_told_by_content_and_read_as_microvolts_at_its_own_rate(made):
    name, path = made
    recording = read(path)
    assert recording.format == name
    if recording.continuous is None:
        np.testing.assert_allclose(samples_of(recording), SWEEPS, atol=1e-9)
        assert {(s.rate_hz, s.start_ms, s.samples_uv.dtype.name) for s in recording.sweeps} == {(2000, 0, "float64")}
    else:
        np.testing.assert_allclose(samples_of(recording), EEG, atol=0.05)
        assert [(c.electrode, c.rate_hz) for c in recording.continuous.channels] == [("Fp1", 100), ("T7", 100)]
    assert any(entry.used and entry.unit in ("µV", "mV") for entry in recording.mapping)
    assert str(recording.date) == "2021-03-28" or (recording.date is None and recording.date_problem)


def test_a_zip_reads_as_its_content_and_leaves_nothing_behind(made, tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    recording = read(files.zipped(tmp_path / "in", tmp_path / "upload"))
    np.testing.assert_array_equal(samples_of(recording), samples_of(read(made[1])))
    del recording
    gc.collect(0)
    assert not list((tmp_path / "temp").iterdir())


def test_a_recording_is_discovered_once_whatever_files_it_has(made, tmp_path):
    assert [(item.kind, item.path) for item in discover(tmp_path / "in", tmp_path / "x")] == [("recording", made[1])]


@pytest.mark.parametrize("name", ["edf+c", "bdf+c", "brainvision", "nihon_kohden"])
def test_blocks_hold_the_files_integers_and_equal_the_windows_exactly(name, tmp_path):
    signal = read(MAKERS[name](tmp_path / "a.x")).continuous
    chunks = [chunk for block in iter_blocks(signal, 3) for chunk in block]
    assert [(c.channel, c.start, c.values.size) for c in chunks] == [
        (0, 0, 300),
        (1, 0, 300),
        (0, 300, 100),
        (1, 300, 100),
    ]
    for chunk in chunks:
        assert chunk.values.dtype.kind == "i"
        window = signal.read_uv(chunk.channel, chunk.start, chunk.start + chunk.values.size)
        np.testing.assert_array_equal(chunk.samples_uv, window)
    assert np.isnan(signal.read_uv(0, -2, 403)).nonzero()[0].tolist() == [0, 1, 402, 403, 404]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"%PDF-1.7\0\1", "not recognised"), (b"\x1f\x8b\x08", "kind of archive"), (b"PK\3\4", "damaged")],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "a.edf").write_bytes(content)
    error = refusal(tmp_path / "a.edf")
    assert (error.file, cause in error.cause) == ("a.edf", True)


def test_a_missing_file_is_refused(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent").cause


def survives(path):
    """Anything but a usable result or an InputError fails the test."""
    with suppress(InputError):
        recording = read(path)
        assert recording.sweeps or recording.continuous
        for sweep in recording.sweeps:
            assert np.isfinite(sweep.samples_uv).all() and sweep.rate_hz > 0 and np.isfinite(sweep.start_ms)
        if recording.continuous:
            assert recording.continuous.read_uv(0, 0, 50).size == 50
            assert next(iter_blocks(recording.continuous))


_TOKENS = [
    b"",
    b"-1",
    b"0",
    b"1e308",
    b"99999999",
    b"nan",
    b"\n",
    b'"',
    b",",
    b"\t",
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\x14",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 1400) | st.integers(0, 20_000),
        st.sampled_from([None, None, 0, 3, 10**6]),
        st.sampled_from(_TOKENS) | st.binary(min_size=1, max_size=4),
    ),
    min_size=1,
    max_size=3,
)


def mutated(data, edits):
    for place, removed, inserted in edits:
        at = place % (len(data) + 1)
        data = data[:at] + inserted + data[at + (len(inserted) if removed is None else removed) :]
    return data


def test_a_damaged_file_gives_a_result_or_an_input_error(made, tmp_path):
    originals = {path: path.read_bytes() for path in sorted((tmp_path / "in").rglob("*")) if path.is_file()}

    @given(st.sampled_from(list(originals)), EDITS)
    def check(victim, edits):
        victim.write_bytes(mutated(originals[victim], edits))
        survives(made[1])
        victim.write_bytes(originals[victim])

    check()


@pytest.mark.parametrize("kind", ["csv", "xlsx", "zip"])
def test_a_damaged_table_or_archive_gives_a_result_or_an_input_error(kind, tmp_path):
    path = files.write(tmp_path / "in" / "t", "ID;date;EDSS;dob\n007;28.03.2021;2,5;1975-03-28\n008;44283;0;NA\n")
    if kind == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["ID", "date", "EDSS"])
        book.save(path)
    elif kind == "zip":
        path = files.zipped(tmp_path / "in", tmp_path / "t")
    original = path.read_bytes()

    @given(EDITS)
    def check(edits):
        path.write_bytes(mutated(original, edits))
        survives(path)
        for spec in (EDSS, PATIENTS):
            assert all(problem.file == "t" for problem in read_table(path, spec).problems)

    check()


@settings(max_examples=150)
@given(st.binary(max_size=300) | st.text('time_s0123456789.,;-\t\n "', max_size=300).map(str.encode))
def test_any_bytes_give_a_result_or_an_input_error(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    survives(tmp_path / "a")
    assert read_table(tmp_path / "a", EDSS).problems
