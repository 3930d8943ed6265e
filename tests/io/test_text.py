"""Plain tables as people save them."""

import numpy as np
import polars as pl
import pytest
from helpers import noise, refuses, warns
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tidyemg as te

CLEAN = "time,TA,SO\n0,0.5,-1.25\n0.001,1,2e-05\n0.002,-0.75,1234.5\n"
ROWS = [
    ("TA", 0, 0.5),
    ("TA", 0.001, 1),
    ("TA", 0.002, -0.75),
    ("SO", 0, -1.25),
    ("SO", 0.001, 2e-5),
    ("SO", 0.002, 1234.5),
]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c.replace(".", ",")}"' for c in row.split(",")) for row in CLEAN.split()
    ),
    "titles": "Walking trial, left leg\nRate,1000\nTime,12:30\n\n" + CLEAN,
    "comments": "# exported\n" + CLEAN.replace("\n0.001", "\n# pause\n0.001"),
    "commented header": "# " + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n0.001", "\n\n,,\n0.001") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "padded": CLEAN.replace(",", " , ").replace("time", " TIME"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "milliseconds": CLEAN.replace("time", "Time (ms)").replace("0.001", "1").replace("0.002", "2"),
    "row numbers": ",time,TA,SO\n" + "".join(f"{i},{row}\n" for i, row in enumerate(CLEAN.split()[1:])),
    "row names of R": '"time" "TA" "SO"\n'
    + "".join(f'"{i + 1}" {r.replace(",", " ")}\n' for i, r in enumerate(CLEAN.split()[1:])),
    "no last line end": CLEAN.rstrip(),
    "long": "muscle,time,value\n" + "".join(f"{m},{t},{v}\n" for m, t, v in ROWS),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="H1.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_frame(content, save):
    expected = pl.DataFrame([("H1", *row) for row in ROWS], ["subject", "muscle", "time", "value"], orient="row")
    assert_frame_equal(te.read_emg(save(content)), expected, check_exact=True)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=30), st.sampled_from([",.", ";.", ";,", "\t,", "\t.", " ."]))
def test_numbers_come_back_exactly(save, numbers, marks):
    rows = [f"{i / 1000!r}{marks[0]}{v!r}".replace(".", marks[1]) for i, v in enumerate(numbers)]
    assert te.read_emg(save("\n".join([f"time{marks[0]}TA", *rows])))["value"].to_list() == numbers


def test_units_and_code_pages(save):
    for header in ("time,TA (µV),SO [µV]\n", "time,TA,SO\ns,µV,µV\n"):
        assert te.read_emg(save((header + CLEAN[11:]).encode("cp1252"))).row(0) == ("H1", "TA", 0, 0.5, "µV")
    path = save(CLEAN.replace("SO", "Soléaire").encode("cp1252"))
    with warns("Windows-1252.*encoding="):
        assert te.read_emg(path)["muscle"][-1] == "Soléaire"
    assert te.read_emg(save(CLEAN.replace("SO", "мышца").encode("cp1251")), encoding="cp1251")["muscle"][-1] == "мышца"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n\n", "empty"),
        ("time,TA\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "neither text nor"),
        (CLEAN.replace("0.5", "oops"), "line 2, column 2 holds 'oops'"),
        (CLEAN.replace("-0.75", "1..2"), "line 4, column 2"),
        (CLEAN.replace("0.001", "#DIV/0!"), "line 3, column 1"),
        ("time,TA,SO\n0,1,(1.25)\n0.001,2,(2)\n", "line 2, column 3"),
        ("muscle,time,value\nTA,0,1\nTA,0.001,2\n,,3\n", "row 3 of its data has no `muscle`"),
        ("time,Soléaire été".encode() + b"\xeb\n0,1\n", "line 1 is not.*encoding="),
        (CLEAN[:-9], "truncated"),
        (CLEAN.replace(".", ","), "more cells"),
        (CLEAN.replace(",", ";").replace("0.5", "0,5"), "both a point and a comma.*decimal="),
        (CLEAN.replace("SO", "TA"), "`TA` more than once"),
        (CLEAN[11:], "no time column.*rate="),
        (CLEAN.replace("0.00", ""), "milliseconds.*time_unit="),
        ("TA,SO\n1,2\n3,4\n", "rate="),
        ("touchdown,liftoff\n1.1,1.6\n", "read_events"),
    ],
)
def test_bad_files_are_named_with_the_cause(content, message, save):
    with refuses(f"H1.csv.*{message}"):
        te.read_emg(save(content))


def test_rate_and_time_unit(save):
    assert te.read_emg(save("TA,SO\n1,2\n3,4\n"), rate=500)["time"].to_list() == [0, 0.002] * 2
    assert te.read_emg(save(CLEAN.replace("0.00", "")), time_unit="ms")["time"][1] == 0.001
    rounded = save("time,TA\n" + "".join(f"{2 + i / 1500:.3f},{i}\n" for i in range(300)))
    assert te.read_emg(rounded, rate=1500)["time"].to_list() == pytest.approx(2 + np.arange(300) / 1500)
    with refuses("does not fit its own times"):
        te.read_emg(rounded, rate=1000)


def test_patterns_become_text_columns(save, tmp_path):
    for name in ("007/007_fast.csv", "007/007_slow.csv", "010/010_fast.csv", "010/other_fast.csv"):
        save(CLEAN, f"study [1]/{name}")
    emg = te.read_emg(tmp_path / "study [1]/{subject}/{subject}_{speed}.csv", muscles={"so": "soleus"})
    assert emg.select("subject", "speed", "muscle").unique().sort("subject", "speed").rows() == [
        ("007", "fast", "soleus"),
        ("007", "slow", "soleus"),
        ("010", "fast", "soleus"),
    ]
    for path, message in ((tmp_path / "{subject}.c3d", "No file matches"), (tmp_path, "is a folder")):
        with refuses(message):
            te.read_emg(path)
    with refuses("no channel `SOL` among TA, SO"):
        te.read_emg(save(CLEAN), muscles=["SOL"])


def test_frames_come_back_from_parquet_and_text(tmp_path):
    x = pl.concat(noise(50, subject=name) for name in ("007", "010")).select(
        "subject", pl.lit("a").alias("trial"), pl.exclude("subject")
    )
    for frame in (x, x.pivot("muscle", values="value")):
        frame.write_parquet(tmp_path / "x.parquet")
        frame.write_csv(tmp_path / "x.csv")
        for name in ("x.parquet", "x.csv"):
            assert_frame_equal(te.read_emg(tmp_path / name), x, check_row_order=False)
    wide = x.pivot("muscle", values="value").rename({"time": "t"}).with_columns(mass=70)
    assert_frame_equal(te.from_wide(wide, time="t", muscles=["TA", "SO"]).drop("mass"), x, check_row_order=False)
    with refuses("the file has its own: 007, 010"):
        te.read_emg(tmp_path / "{subject}.csv")


@pytest.mark.parametrize(
    "content",
    [
        "1.414\t2.074\n2.448\t3.115\n",
        "1,414;2,074\n2,448;3,115\n",
        "1.414 2.074\n2.448 3.115",
        "Cycle times\n1.414,2.074\n2.448,3.115\n",
        "touchdown,liftoff\n1.414,2.074\n2.448,3.115\n",
        '"V1","V2"\n1.414,2.074\n2.448,3.115\n',
        "stride,Toe off (ms),Heel strike (ms)\n1,2074,1414\n2,3115,2448\n",
        "Event,Time\nHS,1.414\nFoot Off,2.074\nheel_strike,2.448\nTO,3.115\n",
    ],
)
def test_cycle_files(content, save):
    assert te.read_events(save(content)).drop("subject").rows() == [
        ("heel_strike", 1.414),
        ("toe_off", 2.074),
        ("heel_strike", 2.448),
        ("toe_off", 3.115),
    ]


def test_sides_labels_and_doubtful_cycle_files(save):
    assert te.read_events(save("LHS,RHS\n1.0,1.5\n2.0,\n"))["side"].to_list() == ["left", "right", "left"]
    assert te.read_events(save("event,time\nA,1.5\n"), labels={"A": "left toe_off"}).row(0) == (
        "H1",
        "left",
        "toe_off",
        1.5,
    )
    with warns("decimal comma"):
        assert te.read_events(save("1,414\t2,074\n"))["time"][0] == 1.414
    with refuses("stance's duration"):
        te.read_events(save("1.4\t0.6\n2.4\t0.6\n"))


def test_remarks_totals_and_stray_words_are_reported(save):
    with warns("1 column of remarks"):
        assert te.read_emg(save("time,TA,Remarks\n0,1,ok\n0.001,2,bad\n")).columns == [
            "subject",
            "muscle",
            "time",
            "value",
        ]
    with warns("closing row"):
        assert te.read_table(save("subject,mass\n,kg\na,70\nTotal,70\n")).rows() == [("a", 70)]
    with warns("mass holds '70 kg'"):
        te.read_table(save("subject,mass\na,70 kg\nb,71\nc,72\n"))


def test_subject_sheets(save, tmp_path):
    import pyreadstat

    sheet = pl.DataFrame({"subject": ["007", "10"], "site": ["01", "2"], "mass": [70.5, None], "age": [30, 40]})
    sheet.write_excel(tmp_path / "a.xlsx")
    pyreadstat.write_sav(sheet.to_pandas(), tmp_path / "a.sav")
    text = save("People\n\nSubject ;site;mass;age\n007;01;70,5;30\n10;2;NA;40\n;;;\n".encode("utf-16"))
    for path in (tmp_path / "a.xlsx", tmp_path / "a.sav", text):
        assert te.read_table(path).rows(named=True) == sheet.rows(named=True)
    coded = pl.DataFrame({"id": [1.0, 2.0], "group": [2.0, 1.0]}).to_pandas()
    pyreadstat.write_sav(coded, tmp_path / "b.sav", variable_value_labels={"group": {1: "young", 2: "old"}})
    table = te.read_table(tmp_path / "b.sav", subject="id")
    assert table.rows() == [("1", "old"), ("2", "young")] and table.schema["group"] == pl.Enum(["young", "old"])
