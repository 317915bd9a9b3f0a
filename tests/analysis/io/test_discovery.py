import shutil
import stat
import zipfile

import openpyxl
import pytest

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import Limits, discover
from tests.support import files
from tests.support.files import read, refusal, write, zipped


def listing(source, scratch):
    return [
        (item.name, item.format or "+".join(s.name for s in item.specs) or item.kind)
        for item in discover(source, scratch)
    ]


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return path


@pytest.mark.parametrize("as_zip", [False, True])
def test_a_cohort_is_sorted_into_recordings_tables_and_the_rest(tmp_path, as_zip):
    root = tmp_path / "cohort"
    files.keypoint(root / "p1/study", ["MEP/Medianus/Left/M1--APB", "MEP 2/Tibialis/Right/M1--AH"])
    zipped(files.keypoint(tmp_path / "other"), root / "p1/second.zip")
    files.brainvision(root / "p2/a.vhdr")
    files.nihon_kohden(root / "p2/b.EEG")
    files.row_table(root / "p2/c.csv", "patient,date,file", ["a,2021-03-28,x"] * 2)
    write(root / "1.csv", "ID,sex\n1,f\n")
    write(root / "2.csv", "ID,date,EDSS,sex\n1,2021-03-28,2,f\n")
    write(root / "3.csv", "patient,date,file,time_ms\n1,2021-03-28,p2/c.csv,5\n")
    write(root / "notes.txt", "Dear colleague")
    for clutter in (".DS_Store", "__MACOSX/p2/._a.vhdr", "p2/Thumbs.db", "~$1.xlsx"):
        write(root / clutter, "x")
    assert listing(zipped(root, tmp_path / "c.zip") if as_zip else root, tmp_path / "scratch") == [
        ("1.csv", "patients"),
        ("2.csv", "edss+patients"),
        ("3.csv", "visits"),
        ("notes.txt", "unknown"),
        ("p1/second.zip", "keypoint"),
        ("p1/study", "keypoint"),
        ("p2/a.vhdr", "brainvision"),
        ("p2/b.EEG", "nihon_kohden"),
        ("p2/c.csv", "sweep_table"),
    ]


def test_the_real_folders_hold_what_they_should(shared_data, tmp_path):
    formats = [item.format for item in discover(shared_data / "mep", tmp_path) if item.kind == "recording"]
    assert formats == ["brainvision", "keypoint", "labchart", *["magpro"] * 5, *["matlab"] * 4]
    assert listing(shared_data / "eeg/nihon-kohden", tmp_path) == [("MB0400FU.EEG", "nihon_kohden")]


def test_limbs_without_their_study_are_grouped_by_test_but_never_across_patients(tmp_path):
    study = files.keypoint(tmp_path / "s", ["MEP/Medianus/Left/M1--APB", "MEP/Tibialis/Left/M1--AH"])
    shutil.copytree(study / "MEP", tmp_path / "in/MEP")
    for patient in ("p1", "p2"):
        shutil.copytree(study / "MEP/Medianus", tmp_path / "in" / patient)
    assert [name for name, _ in listing(tmp_path / "in", tmp_path / "x")] == ["MEP", "p1", "p2"]
    assert len(read(tmp_path / "in/MEP").sweeps) == 4
    assert "3 recordings" in refusal(tmp_path / "in").cause


def test_each_sheet_of_a_workbook_is_listed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["code", "sex"])
    book.create_sheet("Scores").append(["code", "date", "edss"])
    book.save(tmp_path / "a.zip")
    found = discover(tmp_path / "a.zip", tmp_path / "x")
    assert [(item.sheet, item.specs[0].name) for item in found] == [("Sheet", "patients"), ("Scores", "edss")]


def test_a_lone_sidecar_says_what_it_lacks(tmp_path):
    files.brainvision(tmp_path / "a.vhdr").unlink()
    assert ".vhdr" in discover(tmp_path / "a.vmrk", tmp_path / "x")[0].problem.remedy


@pytest.mark.parametrize("name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "/out.txt", "C:\\out.txt"])
def test_a_path_cannot_leave_the_archive(tmp_path, name):
    with pytest.raises(InputError, match="leads out of the archive"):
        discover(archive(tmp_path / "a.zip", {"fine.txt": "x", name: "x"}), tmp_path / "scratch")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


def test_links_are_refused_in_archives_and_folders(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    (tmp_path / "in").mkdir()
    (tmp_path / "in/link").symlink_to(archive(tmp_path / "a.zip", {link: "elsewhere"}))
    for source in ("a.zip", "in"):
        with pytest.raises(InputError, match="is a link"):
            discover(tmp_path / source, tmp_path / "scratch")


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        (Limits(files=2), "more than 2 files"),
        (Limits(unpacked_bytes=2999), "unpacks to 3,000 bytes"),
        (Limits(archive_bytes=10), "limit is 10 bytes"),
        (Limits(folder_depth=2), "nested more than 2 deep"),
    ],
)
def test_past_a_limit_nothing_is_unpacked(tmp_path, limits, cause):
    path = archive(tmp_path / "a.zip", dict.fromkeys(["a", "b", "c/d/e"], "x" * 1000))
    with pytest.raises(InputError, match=cause):
        discover(path, tmp_path / "scratch", limits)
    assert not (tmp_path / "scratch").exists()
    assert len(discover(path, tmp_path / "scratch", Limits(files=3, unpacked_bytes=3000, folder_depth=3))) == 3


def test_limits_count_across_nested_archives(tmp_path):
    inner = archive(tmp_path / "inner", {"a": "x", "b": "x"}).read_bytes()
    outer = archive(tmp_path / "outer", {"1.zip": inner, "2.zip": inner})
    for limits, cause in ((Limits(files=5), "more than 5 files"), (Limits(archive_depth=1), "Archives are nested")):
        with pytest.raises(InputError, match=cause):
            discover(outer, tmp_path / "scratch", limits)


def test_an_archive_that_declares_gigabytes_of_filler_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as opened:
        opened.writestr("a", "x")
        opened.getinfo("a").file_size = 2 * 10**9
    with pytest.raises(InputError, match="times its size"):
        discover(tmp_path / "a.zip", tmp_path / "scratch")
