import datetime as dt
import io
import zipfile
from dataclasses import asdict

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Origin, problems_of, write_sweep_table
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.timebase import rate_and_start
from evokebase_analysis.signals import Sweep
from tests.support import files
from tests.support.files import SWEEPS, read, refusal, samples_of, warns


def edited(path, edit, encoding="utf-8"):
    return files.write(path, edit(path.read_text()), encoding)


def each_line(edit):
    return lambda text: "\n".join(edit(i, line) for i, line in enumerate(text.splitlines()))


@pytest.mark.parametrize("make", [files.column_table, files.row_table])
@pytest.mark.parametrize(
    ("edit", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace(",", "\t").replace("uV", "µV").replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.upper().replace("UV", "µV").replace(",", ", "), "cp1252"),
        (lambda text: "Evoked potentials, March\n\n" + text.replace("\n", "\n,,\n") + "\n\n", "utf-8-sig"),
        (each_line(lambda _, line: ",".join(f'"{cell}"' for cell in line.split(",")).replace(".", ",")), "utf-8"),
        (each_line(lambda _, line: line + ","), "utf-8"),
        (each_line(lambda i, line: line + (",fine" if i else ",comment")), "utf-8"),
        (each_line(lambda i, line: f"{i - 1 if i else ''},{line}"), "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, make, edit, encoding):
    recording = read(edited(make(tmp_path / "a"), edit, encoding))
    np.testing.assert_array_equal(samples_of(recording), SWEEPS)
    assert (recording.sweeps[0].site, recording.sweeps[0].rate_hz, recording.sweeps[0].start_ms) == ("APB", 2000, 0)
    assert recording.mapping[0].unit_source == "file"


def test_sweeps_are_found_in_a_workbook_among_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (["Time (s)", "a [mV]", "b [mV]"], *([i / 2000, *pair] for i, pair in enumerate(SWEEPS.T / 1000))):
        sheet.append(row)
    book.save(tmp_path / "a")
    np.testing.assert_allclose(samples_of(read(tmp_path / "a")), SWEEPS)


@pytest.mark.parametrize("time", ["time_ms", "Time (ms)", "TIME [msec]", "t_ms", "Zeit in ms", "ms", "time"])
def test_the_time_column_goes_by_many_names(tmp_path, time):
    recording = read(files.column_table(tmp_path / "a", f"{time},a_uv,b_uv"))
    assert [sweep.rate_hz for sweep in recording.sweeps] == [2000, 2000]
    assert warns(recording, "times have no unit") == (time == "time")


@pytest.mark.parametrize("header", ["time,a,b\nms,mV,mV", "time_ms,a_mV,b_mV\nms,-,-", "Unit: mV\ntime_ms,a,b"])
def test_the_unit_may_stand_below_or_above_the_header(tmp_path, header):
    np.testing.assert_array_equal(samples_of(read(files.column_table(tmp_path / "a", header))), SWEEPS * 1000)


def test_without_a_unit_only_numbers_too_large_for_millivolts_are_taken_as_microvolts(tmp_path):
    assert warns(read(files.column_table(tmp_path / "a", "time_ms,a,b")), "µV was assumed")
    small = files.write(
        tmp_path / "b", "time_ms,a\n" + "".join(f"{i / 2},{v / 1000}\n" for i, v in enumerate(SWEEPS[0]))
    )
    assert (refusal(small).option, refusal(small).choices) == ("unit", ("µV", "mV", "V"))
    np.testing.assert_allclose(samples_of(read(small, unit="mV"))[0], SWEEPS[0])


@pytest.mark.parametrize("count", [2, 40])
@pytest.mark.parametrize("name", ["sweep{}", "{}", "site9_{}"])
def test_many_numbered_sweeps_are_not_mistaken_for_samples(tmp_path, name, count):
    header = ",".join(["time_ms", *(name.format(i + 1) for i in range(count))])
    rows = (",".join(map(str, [i / 2, *[value] * count])) for i, value in enumerate(SWEEPS[0]))
    np.testing.assert_array_equal(
        samples_of(read(files.write(tmp_path / "a", "\n".join([header, *rows])))), [SWEEPS[0]] * count
    )


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("RFDI", ("FDI", "right")),
        ("APB left", ("APB", "left")),
        ("AH_R_3", ("AH", "right")),
        ("leftTA", ("TA", "left")),
        ("M. tibialis anterior li.", ("TA", "left")),
        ("site9_2", ("site9", "")),
        ("Site 10-1", ("site10", "")),
        ("site11_1", ("", "")),
        ("SOL", ("SOL", "")),
        ("APB left vs right", ("APB", "")),
        ("data", ("", "")),
    ],
)
def test_a_label_gives_site_and_side_only_where_it_names_them(label, expected):
    assert site_and_side(label) == expected


@pytest.mark.parametrize("rate_hz", [2000, 2048, 3000, 4800, 19200, 44100, 48000])
@pytest.mark.parametrize(("pattern", "to_ms"), [(".2f", 1), (".4f", 1), (".5g", 1), (".5f", 1000), (".17g", 1000)])
def test_rounded_times_give_the_true_rate_and_start(rate_hz, pattern, to_ms):
    before = rate_hz // 100
    exact = (np.arange(rate_hz // 8) - before) * 1000 / rate_hz
    found = rate_and_start(np.array([float(format(t / to_ms, pattern)) for t in exact]), to_ms)
    assert found == (rate_hz, pytest.approx(exact[0], abs=1e-6))


def test_times_rounded_coarser_than_a_sample_still_give_the_rate():
    assert rate_and_start(np.round(np.arange(1920) / 19.2, 1), 1) == (19200, 0)


@pytest.mark.parametrize(("rate_hz", "decimals"), [(1000, 0), (2000, 1), (5000, 1), (19200, 2), (19200, 6)])
@pytest.mark.parametrize("damage", [np.delete, lambda times, at: np.insert(times, at, times[at])])
def test_a_lost_or_doubled_row_is_refused(rate_hz, decimals, damage):
    times = damage(np.round(np.arange(400) * 1000 / rate_hz, decimals), 150)
    with pytest.raises(InputError, match="not evenly spaced") as caught:
        rate_and_start(times, 1, range(times.size))
    assert caught.value.row in (150, 151)


def test_a_change_of_rate_is_refused():
    with pytest.raises(InputError, match="not evenly spaced"):
        rate_and_start(np.cumsum([0.5] * 100 + [0.52] * 100), 1)


@pytest.mark.parametrize(
    ("line", "cell", "cause"), [(1, "x", "'x'"), (90, "#REF!", "'#REF!'"), (90, "", "no value at")]
)
def test_a_bad_sample_is_refused_with_its_row(tmp_path, line, cell, cause):
    def spoil(i, text):
        return text.rpartition(",")[0] + f",{cell}" if i == line else text

    error = refusal(edited(files.column_table(tmp_path / "a"), each_line(spoil)))
    assert (error.row, cause in error.cause) == (line + 1, True)


def test_unquoted_decimal_commas_in_a_comma_separated_table_are_refused(tmp_path):
    assert "more cells" in refusal(edited(files.column_table(tmp_path / "a"), lambda t: t.replace(".", ","))).cause


def test_a_spreadsheets_mean_is_no_sweep(tmp_path):
    recording = read(files.column_table(tmp_path / "a", "time_ms,APB,Mean"))
    assert len(recording.sweeps) == 1 and warns(recording, "'Mean' was left out")


def test_a_table_of_measures_is_no_sweep_table(tmp_path):
    path = files.column_table(tmp_path / "a", "Amplitude,Latency,Area")
    assert "not recognised" in refusal(path, rate_hz=2000, unit="uV").cause


def test_a_rows_description_reaches_its_sweep(tmp_path):
    header = "ID,Name,Visit date,Site,Side,Sampling rate (Hz),Latency (ms),Intensity (mA),Pain threshold"
    cells = ["007,Els,28/03/2021,9,L,2000,85.5,12,8", "008,Jo,01/04/2021,TA right,,4000,NA,,"]
    recording = read(files.row_table(tmp_path / "a", header, cells))
    described = [
        (s.site, s.side, s.rate_hz, s.machine_latency_ms, s.intensity, s.pain_threshold_ma) for s in recording.sweeps
    ]
    assert described == [("site9", "left", 2000, 85.5, 12, 8), ("TA", "right", 4000, None, None, None)]
    assert recording.origins == (Origin(2, "007", dt.date(2021, 3, 28)), Origin(3, "008", dt.date(2021, 4, 1)))
    assert "Els" not in repr(recording)


def test_every_bad_description_is_reported(tmp_path):
    error = refusal(files.row_table(tmp_path / "a", "site,side,rate", ["12,left,2000", "APB,both,fast"]))
    assert [problem.row for problem in problems_of(error)] == [2, 3, 3]


@pytest.mark.parametrize(
    ("first", "pattern"), [("muscle", "{}"), ("muscle", "t{}ms"), ("", "{} ms"), ("time_ms", "{}")]
)
def test_samples_headed_by_their_times_need_no_rate(tmp_path, first, pattern):
    header = ",".join([first, *(pattern.format(i / 2 - 10) for i in range(200))])
    text = "\n".join([header, *(",".join(["APB left", *map(str, sweep)]) for sweep in SWEEPS)])
    recording = read(files.write(tmp_path / "a", text))
    np.testing.assert_array_equal(samples_of(recording), SWEEPS)
    assert {(s.side, s.rate_hz, s.start_ms) for s in recording.sweeps} == {("left", 2000, -10)}


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(",".join(["site3_1", *map(str, sweep)]) for sweep in SWEEPS),
        "\n".join(["site,latency,samples", *(",".join(["3,80", *map(str, sweep)]) for sweep in SWEEPS)]),
        "\n".join(",".join(map(str, row)) for row in (["site", *range(200)], *(["3", *sweep] for sweep in SWEEPS))),
        "\n".join(",".join(map(str, sweep)) for sweep in SWEEPS),
        "\n".join(" ".join(map(str, pair)) for pair in SWEEPS.T),
        "\n".join(["sweep1,sweep2", *(",".join(map(str, pair)) for pair in SWEEPS.T)]),
    ],
    ids=["labelled rows", "one header for all samples", "numbered samples", "rows", "columns", "headed columns"],
)
def test_a_table_without_times_asks_for_the_rate(tmp_path, text):
    path = files.write(tmp_path / "a", text)
    assert refusal(path).option == "rate_hz"
    np.testing.assert_array_equal(samples_of(read(path, rate_hz=2000)), SWEEPS)


def same(first, second):
    return all(np.array_equal(value, asdict(second)[name]) for name, value in asdict(first).items())


@given(st.lists(st.lists(st.floats(-1e9, 1e9), min_size=16, max_size=24), min_size=1, max_size=3), st.floats(250, 1e5))
def test_rows_read_back_bit_for_bit(tmp_path, samples, rate_hz):
    sweeps = [Sweep(np.array(x), rate_hz, -1 / 3, '=a,"b"', "AH", "left", 41.125, 70, 8, 40.5, True) for x in samples]
    write_sweep_table(tmp_path / "a", sweeps)
    assert all(same(*pair) for pair in zip(sweeps, read(tmp_path / "a").sweeps, strict=True))


@pytest.mark.parametrize("layout", ["rows", "columns"])
def test_full_length_sweeps_can_be_written_straight_into_a_zip(tmp_path, layout):
    samples = np.random.default_rng(0).normal(size=(2, 1920))
    sweeps = [Sweep(x, 19200.0, -5.0, "APB right", "APB", "right") for x in samples]
    with zipfile.ZipFile(tmp_path / "a", "w") as archive, archive.open("visit.csv", "w") as member:
        write_sweep_table(member, sweeps, layout)
    assert all(same(*pair) for pair in zip(sweeps, read(tmp_path / "a").sweeps, strict=True))


@pytest.mark.parametrize(
    "second", [Sweep(SWEEPS[1], 1000), Sweep(SWEEPS[1], 2000, intensity=5), Sweep(SWEEPS[1] * np.nan, 2000)]
)
def test_columns_refuse_what_they_would_lose(second):
    with pytest.raises(ValueError, match=r"write rows|finite"):
        write_sweep_table(io.BytesIO(), [Sweep(SWEEPS[0], 2000), second], "columns")


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!"])
@pytest.mark.parametrize("line", [1, 90])
def test_a_row_that_begins_with_a_spreadsheets_error_is_no_comment(tmp_path, cell, line):
    lines = ["APB left (uV),APB right (uV)", *(f"{i % 7},{i % 5}" for i in range(200))]
    lines[line] = f"{cell},1"
    path = files.write(tmp_path / "a.csv", "\n".join(lines), "utf-8")
    with pytest.raises(InputError) as refused:
        read(path, rate_hz=2000, start_ms=10, unit="uV")
    assert refused.value.row == line + 1


def test_a_sweep_numbered_with_a_hash_is_no_comment(tmp_path):
    header = ",".join(["sweep", *(f"s{i}" for i in range(40))])
    rows = [",".join([label, *(str(i % 7) for i in range(40))]) for label in ("first", "#2", "#3")]
    path = files.write(tmp_path / "a.csv", "\n".join([header, *rows, "# the end"]), "utf-8")
    assert len(read(path, rate_hz=2000, start_ms=0, unit="uV").sweeps) == 3
