"""Tables that read without a problem, and could still store the wrong thing."""

import pytest

from evokebase.registry.models import Patient
from evokebase_analysis.io import format_name
from tests.support.imports import causes, imported, previewed, warnings

pytestmark = pytest.mark.django_db


def cautions(upload):
    return " ".join(warning["text"] for warning in upload.preview["warnings"] if warning["serious"])


def test_notes_below_a_table_are_no_patients(centre, coordinator):
    table = {"t.csv": "ID,Sex\nA,F\nB,\n\nExported on 2024-01-01\nTotal: 2,\n"}
    assert "Row 5 was left out" in warnings(previewed(coordinator, centre, table))
    imported(coordinator, centre, table)
    assert sorted(Patient.objects.values_list("code", flat=True)) == ["A", "B"]


def test_a_code_of_several_words_is_no_note(centre, coordinator):
    imported(coordinator, centre, {"t.csv": "ID,Sex\nMS A 1,F\nMS A 2,\n"})
    assert Patient.objects.count() == 2


def test_rows_of_one_patient_fill_each_others_blanks(centre, coordinator):
    table = "record_id,visit_date,edss,sex,birth_year\n7,,,F,\n7,2020-01-01,2,,1970\n"
    imported(coordinator, centre, {"t.csv": table})
    assert Patient.objects.values_list("sex", "birth_year").get() == ("female", 1970)
    assert "another sex" in causes(previewed(coordinator, centre, {"t.csv": "ID,Sex,Dx\nA,,MS\nA,F,\nA,M,\n"}))


@pytest.mark.parametrize("code", ["Surname, Given", "Given Surname", "SURNAME, G."])
def test_a_name_in_place_of_a_code_is_pointed_out_without_being_quoted(centre, coordinator, code):
    said = cautions(previewed(coordinator, centre, {"t.csv": f'Patient,Date,EDSS\n"{code}",2020-01-01,2\n'}))
    assert "looks like a person's name" in said
    assert code not in said


@pytest.mark.parametrize("code", ["MS-001", "Patient 12", "ABC", "Control A"])
def test_an_ordinary_code_raises_no_doubt(centre, coordinator, code):
    assert not cautions(previewed(coordinator, centre, {"t.csv": f"ID,Date,EDSS\n{code},2020-01-01,2\n"}))


def test_a_bare_score_may_be_another_scale(centre, coordinator):
    table = {"t.csv": "ID,Date,Score\nA,2020-01-01,3\n"}
    assert "taken as the EDSS" in cautions(previewed(coordinator, centre, table))
    assert not cautions(previewed(coordinator, centre, table, columns={"edss": "Score"}))


def test_an_id_may_only_number_the_rows(centre, coordinator):
    table = "id,{},date,edss\n1,A,2020-01-01,2\n2,A,2021-01-01,3\n"
    assert "only number the rows" in cautions(previewed(coordinator, centre, {"t.csv": table.format("Kennung")}))
    imported(coordinator, centre, {"t.csv": table.format("Patienten-Nr.")})
    assert Patient.objects.get().code == "A"


def test_formats_are_named_as_people_write_them():
    keys = ("keypoint", "edf+c", "matlab", "sweep_table", "")
    assert list(map(format_name, keys)) == ["Keypoint", "EDF+C", "MATLAB", "Sweep table", ""]
