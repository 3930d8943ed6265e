"""No file that a pattern nearly matches goes without a word."""

import unicodedata
from pathlib import Path

import polars as pl
import pytest
from helpers import refuses, warns

import tidyemg as te


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("time,TA\n0,1\n0.001,2\n", encoding="utf-8")


def subjects(pattern, **options):
    return te.read_emg(pattern, **options)["subject"].unique().sort().to_list()


def decomposed(text):
    return unicodedata.normalize("NFD", text)


def test_an_ending_matches_in_any_case_and_a_stray_space_is_no_part_of_a_name():
    write("S01.csv", "S02.CSV", "S03.Csv", "S04 .csv")
    assert subjects("{subject}.csv") == subjects("*.CSV") == ["S01", "S02", "S03", "S04"]
    assert subjects("S02.csv") == ["S02"]


@pytest.mark.parametrize("on_disk", [str, decomposed])
@pytest.mark.parametrize("typed", [str, decomposed])
def test_accents_match_the_pattern_and_the_sheet_in_either_form(on_disk, typed):
    write(on_disk("Étude/Zoë_après.csv"), on_disk("Étude/Müller_après.csv"))
    Path("people.csv").write_text(typed("subject,age\nZoë,9\nMüller,11\n"), encoding="utf-8")
    pl.DataFrame({"subject": [typed("Zoë"), typed("Müller")], "age": [9, 11]}).write_excel("people.xlsx")
    emg = te.read_emg(typed("Étude/{subject}_après.csv"))
    for sheet in ("people.csv", "people.xlsx"):
        ages = emg.join(te.read_table(sheet), on="subject").select("subject", "age").unique().sort("age")
        assert ages.rows() == [("Zoë", 9), ("Müller", 11)]
    assert subjects(typed("Étude/Zoë_après.csv")) == ["Zoë_après"]
    assert subjects(typed("Étude/{subject}_après.csv"), exclude=typed("Zoë")) == ["Müller"]


@pytest.mark.parametrize(
    "name",
    [
        *("S02_Walk.csv", "S02-walk.csv", "S02 walk.csv", "S02walk.csv", "S02_wlak.csv", "S02_walk (1).csv"),
        *("S02_walk - Copy.csv", "S02_walk.csv.txt", "S02_walk.txt", "S02_walk .csv", "Anna_WALK.csv", "S02_walk"),
        *("S02_walk2.csv", ".S02_walk.csv.icloud"),
    ],
)
def test_a_near_miss_is_named_and_the_advice_works(name):
    write("S01_walk.csv", name)
    with warns("Left out 1 file that differs only slightly") as caught:
        assert subjects("{subject}_walk.csv") == ["S01"]
    assert name in str(caught[0].message)
    assert subjects("{subject}_walk.csv", exclude=name) == ["S01"]
    Path(name).rename("S09_walk.csv")
    assert subjects("{subject}_walk.csv") == ["S01", "S09"]


def test_a_near_miss_in_a_folders_name_is_named():
    write("S01/emg/walk.csv", "S02/EMG/walk.csv", "S03/emg/Walk.csv")
    with warns("2 files.*S02.*S03"):
        assert subjects("{subject}/emg/walk.csv") == ["S01"]


def test_other_files_raise_no_doubt():
    write("S1_walk.csv", "S1_walk.c3d", "S1_events.csv", "S2_run.csv", "S10_walk.csv", "notes.txt", "desktop.ini")
    assert subjects("{subject}_walk.csv") == ["S1", "S10"]
    assert te.read_emg("S1_{task}.csv")["task"].unique().sort().to_list() == ["events", "walk"]
    assert len(subjects("{subject}.csv")) == 4


def test_two_files_never_merge_into_one_person():
    write("S01.csv", "S01 .csv")
    with warns("S01 .csv"):
        assert te.read_emg("{subject}.csv").height == 2


def test_a_pattern_that_matches_nothing_names_what_comes_near():
    write("S01_Walk.csv")
    with refuses("come near: S01_Walk.csv"):
        te.read_emg("{subject}_walk.csv")


def test_a_persons_folder_without_the_file_is_named():
    write("S01/emg/walk.csv", "S02/walk.csv", "S03/S03/emg/walk.csv", "figures/a.csv")
    with warns("no file for the pattern in 2 folders.*: S02; S03"):
        assert subjects("{subject}/emg/walk.csv") == ["S01"]
    assert subjects("{subject}/emg/walk.csv", exclude=["S02", "S03"]) == ["S01"]


def test_copies_and_files_that_a_star_merges_are_named():
    write("a/S01.csv", "a/S01 - Copy.csv", "a/S01 (1).csv", "a/Copy of S01.csv", "a/S02 (2).csv", "b/S01.csv")
    with warns("Read 3 files that look like a copy"):
        assert len(subjects("a/{subject}.csv")) == 5
    assert subjects("a/{subject}.csv", exclude=["Copy", "(1)"]) == ["S01", "S02 (2)"]
    with warns("merged. Write a field"):
        subjects("*/{subject}.csv", exclude=["Copy", "("])
    assert te.read_emg("{trial}/{subject}.csv", exclude=["Copy", "("]).n_unique("trial") == 2
