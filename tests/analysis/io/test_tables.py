import csv
import datetime as dt

import openpyxl
import pytest

from evokebase_analysis.cases import EdssScore
from evokebase_analysis.errors import InputError
from evokebase_analysis.io import (
    EDSS,
    PATIENTS,
    RATINGS,
    STIMULUS_TESTS,
    VISITS,
    ReadOptions,
    problems_of,
    read_edss,
    read_table,
    write_table,
)
from tests.support.files import write

CLEAN = "patient,date,edss\n007,2021-03-28,2.5\nZoë,2020-01-02,0\n"
SCORES = {"007": (EdssScore(dt.date(2021, 3, 28), 2.5),), "Zoë": (EdssScore(dt.date(2020, 1, 2), 0),)}


@pytest.fixture
def table(tmp_path):
    def read(text, spec=EDSS, **options):
        return read_table(write(tmp_path / "t.csv", text), spec, ReadOptions(**options))

    return read


def values(table, *names):
    return [tuple(row.values[name] for name in names) for row in table.checked().rows]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book, path


def test_the_real_scores(shared_data):
    scores = read_edss(shared_data / "edss/msoutcomes.csv")
    assert (len(scores.scores), sum(map(len, scores.scores.values())), scores.skipped) == (40, 539, 259)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_usual_encoding_gives_the_clean_result(tmp_path, encoding):
    assert read_edss(write(tmp_path / "t", CLEAN, encoding)).scores == SCORES


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ",").replace("\n", "\r"),
        CLEAN.replace("2.5", '"2,5"').replace("007", '="007"'),
        "sep=|\n" + CLEAN.replace(",", " | "),
        "EDSS, all patients\n\n" + CLEAN.replace("\n", ",\n,,\n") + "Total,,2.5",
        CLEAN.replace("patient,date,edss", "ID,dateEDSS,EDSS"),
        CLEAN.replace("patient,date,edss", "Subject-ID ,Visit Date (yyyy-mm-dd),\u00a0EDSS Score"),
        CLEAN + CLEAN,
        CLEAN + "008,2021-01-01,NA\n009,,\n",
    ],
)
def test_any_usual_way_of_saving_gives_the_clean_result(tmp_path, text):
    assert read_edss(write(tmp_path / "t", text)).scores == SCORES


@pytest.mark.parametrize(
    "text",
    [
        "28/03/2021",
        "3/28/2021",
        "28.3.21",
        "28-MAR-21",
        "28. März 2021",
        "March 28th, 2021",
        "Sunday 28 March 2021",
        "2021/03/28",
        "20210328",
        "28032021",
        "44283",
        "44283.75",
        "2021-03-28T23:30:00+02:00",
        "3/28/2021 1:05 PM",
        "28mar2021",
        "28 mrt 2021",
        "2021年3月28日",
    ],
)
def test_dates_in_any_usual_spelling(table, text):
    assert values(table(f"id;date;edss\na;{text};2"), "date") == [(dt.date(2021, 3, 28),)]


def test_the_order_of_day_and_month_comes_from_the_column_or_is_asked(table):
    text = "id,date,edss\na,01/02/2021,2\n"
    [question] = table(text).problems
    assert (question.option, question.choices, table(text).rows) == ("date_order", ("dmy", "mdy"), ())
    assert values(table(text, date_order="dmy"), "date") == [(dt.date(2021, 2, 1),)]
    assert values(table(text + "a,01/13/2021,2"), "date")[0] == (dt.date(2021, 1, 2),)


def test_a_column_that_mixes_both_orders_is_not_read(table):
    problems = table("id,date,edss\na,13/01/2021,2\na,14/01/2021,2\na,01/15/2021,2\n").problems
    assert [(problem.row, "day first" in problem.cause) for problem in problems] == [(4, True)]


def test_a_code_page_is_named_in_a_warning_and_can_be_given(tmp_path):
    assert "read as cp1252" in read_edss(write(tmp_path / "t", CLEAN, "cp1252")).warnings[0]
    assert "Бегу Гупума" in read_edss(write(tmp_path / "t", CLEAN.replace("Zoë", "Бегу Гупума"), "cp1251")).scores
    polish = write(tmp_path / "t", CLEAN.replace("Zoë", "Łódź"), "cp1250")
    assert "Łódź" in read_edss(polish, ReadOptions(encoding="cp1250")).scores


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf_8_file(tmp_path):
    (tmp_path / "t").write_bytes(CLEAN.encode() + "Zoë,2020-02-02,1\n".encode() + b"Zo\xeb,2020-03-02,1\n")
    assert len(read_edss(tmp_path / "t").scores["Zoë"]) == 3


def test_all_problems_come_at_once_with_file_row_and_remedy(tmp_path):
    text = "id,date,edss\n\na,2021-02-30,0.5\n,2021-01-01,11\nb,2021-01-01,2\nb,2021-01-01,3\nc,2021-01-01,2,5\n"
    with pytest.raises(InputError) as caught:
        read_edss(write(tmp_path / "t.csv", text))
    problems = problems_of(caught.value)
    assert [problem.row for problem in problems] == [3, 3, 4, 4, 6, 7]
    assert all(problem.file == "t.csv" and problem.remedy for problem in problems)


def test_unquoted_decimal_commas_on_every_row_are_not_cut_off(table):
    assert len(table("id,date,edss\na,2021-01-01,2,5\nb,2021-01-01,3,5\n").problems) == 2


def test_a_quotation_mark_that_would_swallow_rows_is_refused(table):
    [problem] = table('id,date,edss,note\na,2021-01-01,2,"fine\nb,2021-01-01,3,\n').problems
    assert (problem.row, "never closed" in problem.cause) == (2, True)


def test_an_unknown_header_is_asked_for_and_a_mapping_answers(table):
    text = "Name,Nummer,date,edss\nEls,007,2021-03-28,2\n"
    [question] = table(text).problems
    assert (question.option, question.choices) == ("columns.patient", ("Nummer",))
    assert values(table(text, columns={"patient": "nummer"}), "patient") == [("007",)]


def test_a_column_of_names_is_never_read(table):
    assert table("Patient name,date,edss\nEls,2021-03-28,2\n", columns={"patient": "Patient name"}).rows == ()


def test_the_more_particular_header_wins(table):
    found = table("Patient,Patient ID,Date,EDSS date,EDSS\nEls,007,2022-01-01,2021-03-28,2\n")
    assert values(found, "patient", "date") == [("007", dt.date(2021, 3, 28))]


def test_codes_that_differ_only_in_case_or_zeros_are_pointed_out(table):
    found = table("id,date,edss\nMS-007,2021-03-28,2\nms-7,2021-03-28,2\nMS-70,2021-03-28,2\n")
    assert (len(found.rows), found.warnings) == (3, ("The codes 'MS-007' and 'ms-7' were taken as two patients.",))


def test_a_repeated_header_is_refused(table):
    assert "more than one column" in table("id,date,edss,EDSS\na,2021-03-28,2,3\n").problems[0].cause


def test_a_code_that_a_spreadsheet_shortened_is_refused(table):
    assert "digits are lost" in table("id,date,edss\n1.23E+11,2021-03-28,2\n").problems[0].cause


def test_a_workbook_gives_what_its_cells_show(tmp_path):
    rows = [["Scores"], [], ["ID", "Date", "EDSS"], [7, dt.datetime(2021, 3, 28, 9), 2.5], ["Zoë", 43832, 0]]
    book, path = workbook(tmp_path / "t", Notes=[["x"]], Scores=rows)
    book["Scores"]["A4"].number_format = "000"
    book.save(path)
    assert read_edss(path).scores == SCORES
    book["Scores"]["C5"] = "#REF!"
    book.save(path)
    assert [problem.row for problem in read_table(path, EDSS).problems] == [5]


def test_two_fitting_sheets_are_asked_about(tmp_path):
    book, path = workbook(tmp_path / "t", **{name: [["ID", "Date", "EDSS"], [name, "2021-03-28", 2]] for name in "ab"})
    book.save(path)
    assert read_table(path, EDSS).problems[0].choices == ("a", "b")
    assert list(read_edss(path, ReadOptions(sheet="B")).scores) == ["b"]


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_is_allocated(tmp_path):
    book, path = workbook(tmp_path / "t", a=[["ID"]])
    book["a"]["XFD1048576"] = 1
    book.save(path)
    assert "stray cells" in read_table(path, EDSS).problems[0].remedy


def test_a_birth_date_is_reduced_to_year_and_month_and_never_quoted(table):
    text = "Code,Surname,Gender,DOB,Group\n007,Peeters,F,28.03.1975,Control\n008,Li,man,1961,\n009,Bo,,11/1980,case\n"
    patients = table(text, PATIENTS)
    assert values(patients, "sex", "birth_year", "birth_month", "group") == [
        ("female", 1975, 3, "healthy"),
        ("male", 1961, None, None),
        (None, 1980, 11, "patient"),
    ]
    assert "Peeters" not in repr(patients) and "birth_date" not in patients.rows[0].values
    for birth in ("31.02.1975", "01.02.1975"):
        assert "1975" not in table(f"code,dob\na,{birth}", PATIENTS).problems[0].cause


def test_sex_as_a_digit_is_not_guessed(table):
    assert "not understood" in table("code,sex\na,1\n", PATIENTS).problems[0].cause


def test_a_visit_list_names_files_and_what_they_leave_open(table):
    text = "patient,date,file,modality,muscle,unit,Sampling rate (Hz)\na,2021-03-28,a\\b.mat,MEP,left APB,uV,3000\n"
    found = values(table(text, VISITS), "file", "engine", "site", "side", "unit", "rate_hz")
    assert found == [("a/b.mat", "mep", "APB", "left", "µV", 3000)]


def test_a_mark_that_may_set_off_thousands_is_asked_about(table):
    text = "patient;date;onset\na;2021-03-28;1.200\n"
    assert table(text, STIMULUS_TESTS).problems[0].option == "decimal"
    assert values(table(text, STIMULUS_TESTS, decimal="comma"), "onset_s") == [(1200,)]
    assert values(table(text + "a;2021-03-28;0:02:00.5", STIMULUS_TESTS), "onset_s") == [(1.2,), (120.5,)]


def test_a_header_in_another_unit_is_not_taken_for_ours(table):
    assert table("patient,date,Onset (min)\na,2021-03-28,2\n", STIMULUS_TESTS).problems[0].option == "columns.onset_s"


def test_sirpids_count_as_reactive(table):
    text = "patient,date,rater,rating\na,2021-03-28,r1,SIRPIDs\na,2021-03-28,r2,Non-reactive\n"
    assert values(table(text, RATINGS), "score", "sirpids") == [("reactive", True), ("non_reactive", None)]


def test_text_like_a_formula_stays_text_and_reads_back(tmp_path):
    codes = ["=1+1", "-a", "@b", "'=c", "'007", 'd,"e"']
    write_table(tmp_path / "t", ["patient", "date", "edss"], [(code, dt.date(2021, 3, 28), 2.5) for code in codes])
    cells = [row[0] for row in csv.reader((tmp_path / "t").read_text("utf-8-sig").splitlines())]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert set(read_edss(tmp_path / "t").scores) == set(codes)
