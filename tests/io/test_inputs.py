"""Small files that are easy to misread. Each is made up, and stands for a kind of fault."""

import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from c3d_files import ramp, write
from helpers import messages, quiet, refuses, values, warns
from scipy.io import savemat

import tidyemg as te

INPUTS = Path(__file__).parent / "inputs"
NOISE = np.random.default_rng(0).normal(size=(400, 3))


def muscles(path, **options):
    return te.read_emg(path, **options)["muscle"].unique(maintain_order=True).to_list()


def shape(name):
    return te.list_channels(INPUTS / name).filter(kind="emg").select("rate", "n_samples").rows()


@pytest.mark.parametrize(("name", "left"), [("subject_and_force.csv", "Sync"), ("no_units.csv", "KneeAngle.*Speed")])
def test_only_muscles_are_emg(name, left):
    with warns(f"Left out.*{left}"):
        assert muscles(INPUTS / name) == ["TA"]
    assert te.list_channels(INPUTS / name).filter(kind="emg")["channel"].to_list() == ["TA"]


def test_doubt_is_said_and_unknown_names_are_still_muscles(tmp_path):
    path, time = tmp_path / "a.csv", np.arange(400) / 1000
    pl.DataFrame({"time": time, "a": NOISE[:, 0], "b": time}).write_csv(path)
    assert muscles(path) == ["a", "b"]
    pl.DataFrame({"time": time, "TA": NOISE[:, 0], "a": NOISE[:, 1], "b": np.sin(9 * time)}).write_csv(path)
    with warns(r"Took 1 channel.*\(b\)"):
        assert muscles(path) == ["TA", "a", "b"]
    for names in (["LTIB_x", "LTIB_y", "LTIB_z"], ["LTIB", "", ""], ["LTIB", "LTIB.1", "LTIB.2"]):
        path.write_text(",".join([*names, "time"]) + "\n1.5,2,3,0\n1,5,7,0.01\n", encoding="utf-8")
        assert te.list_channels(path)["kind"].to_list() == ["marker"] * 3
    pl.DataFrame({"channel": ["TA", "Fz"], "time": 0.0, "value": 1.0, "unit": ["mV", "N"]}).write_csv(path)
    assert muscles(path) == ["TA"] and te.read_channels(path, kind="force")["channel"].to_list() == ["Fz"]


def test_a_voltage_among_muscles_is_a_muscle(tmp_path):
    labels = ["RTA", "RXQ", "RSOL", "ES", "Spare", "FSW1", "Fz", "Odd"]
    path = write(tmp_path / "a.c3d", ramp(20, 8), ANALOG_LABELS=labels, ANALOG_UNITS=[*"VVVVVVNV"])
    with messages() as said:
        assert muscles(path) == labels[:4]
    assert "(Spare, Odd)" in said[0] and "Took" in said[1] and "(RXQ)" in said[1]


def test_text_layouts():
    shimmer = te.read_emg(INPUTS / "units_row.csv")
    assert shimmer["time"][:3].to_list() == [0, 0.001, 0.002] and shimmer["unit"][0] == "mV"
    assert shimmer["muscle"].n_unique() == 2
    with warns("mostly empty"):
        assert te.read_emg(INPUTS / "late_text_column.txt")["muscle"].value_counts()["count"].to_list() == [2000] * 2
    assert muscles(INPUTS / "visual3d.txt", rate=1000) == ["RTA", "RSOL"]
    assert te.list_channels(INPUTS / "second_foot.mot")["kind"].to_list() == ["force"] * 6
    with refuses("line 12 has a blank time"):
        te.read_emg(INPUTS / "blank_time.csv")
    with refuses("line 2 has a blank time"):
        te.read_events(INPUTS / "blank_first_time.csv")


def test_a_phase_does_not_split_a_signal_and_odd_units_stay_out_of_the_header(tmp_path):
    rows = "".join(f"{i / 1000},{('stance', 'swing')[i // 2 % 2]},{i}.5,3\n" for i in range(12))
    (tmp_path / "a.csv").write_text("time,phase,TA,lift\ns,,mV,furlong\n" + rows, encoding="utf-8")
    with warns("come and go"):
        emg = te.read_emg(tmp_path / "a.csv")
    assert emg.columns == ["subject", "muscle", "time", "value", "unit"] and emg.height == 12


def test_sheets(tmp_path):
    sheet = te.read_table(INPUTS / "two_header_rows.csv")
    assert sheet.columns == ["subject", "age", "GMFCS", "FMS"] and sheet.row(0) == ("P1", 10, "III", 2)
    with refuses("no header"):
        te.read_table(INPUTS / "no_header_sheet.csv")
    for head in ("subject,speed,,DMC,\n,pre,post,pre,post\n", ",speed,,DMC,\nsubject,pre,post,pre,post\n"):
        (tmp_path / "a.csv").write_text(head + "P1,1,2,3,4\nP2,5,6,7,8\n", encoding="utf-8")
        assert te.read_table(tmp_path / "a.csv").columns[1:] == ["speed pre", "speed post", "DMC pre", "DMC post"]
    (tmp_path / "a.csv").write_text("scores,,subject\na,b,\nNaN,2,P1\n3,4,P2\n", encoding="utf-8")
    assert te.read_table(tmp_path / "a.csv").rows(named=True)[0] == {"a": None, "b": 2, "subject": "P1"}
    (tmp_path / "a.csv").write_text("who,0,50,100\nAnn,1,2,3\nBo,4,5,6\n", encoding="utf-8")
    assert te.read_table(tmp_path / "a.csv").height == 2
    days = [datetime.date(2021, 3, 4), None]
    dated = pl.DataFrame({"subject": ["a", "b"], "born": days, "seen": [datetime.datetime(2022, 1, 2, 9, 30)] * 2})
    dated.write_excel(tmp_path / "a.xlsx")
    assert te.read_table(tmp_path / "a.xlsx").equals(dated)


def test_c3d_and_edf():
    assert te.read_channels(INPUTS / "unsigned.c3d", kind=["emg", "other"])["value"][:4].to_list() == [-8, -2, 2, 8]
    with warns("ANALOG:RATE says 3000.*2850"):
        te.list_channels(INPUTS / "rates_disagree.c3d")
    with warns("several people"):
        assert te.read_events(INPUTS / "two_people.c3d").select("person", "time").rows() == [("1", 0.02), ("2", 0.05)]
    twice = te.read_events(INPUTS / "events_twice.c3d")["event"]
    assert ((twice == "heel_strike").sum(), (twice == "toe_off").sum()) == (3, 2)
    with quiet():
        assert te.read_events(INPUTS / "latin1_annotation.edf").select("event", "time").rows() == [("heel_strike", 1)]
        assert te.read_channels(INPUTS / "latin1_annotation.edf").height


def test_matlab_layouts():
    assert shape("two_rates.mat") == shape("delsys.mat") == [(2000, 2000)] * 3
    assert shape("version4.mat") == [(1000, 2000)] * 3
    events = te.read_events(INPUTS / "trial_array.mat")
    assert events.select("trial", "time").rows() == [("1", 0.1), ("1", 1.2), ("2", 0.4), ("2", 1.5)]
    assert te.read_emg(INPUTS / "trial_array.mat").select("trial", "muscle").n_unique() == 6


def test_matlab_doubts(tmp_path):
    import h5py

    path = tmp_path / "a.mat"
    savemat(path, {"LTIB": NOISE, "fs": 100, "emg": {"RTA": NOISE[:, 0], "fs": 2000}})
    assert muscles(path) == ["RTA"]
    savemat(path, {"emg": NOISE, "knee": NOISE[:40, 0], "fs": 100})
    with warns("share one rate"):
        te.read_emg(path)
    time = np.array([np.arange(400) / 2000, np.r_[np.arange(40) / 200, np.zeros(360)]])
    savemat(path, {"Data": NOISE.T[:2], "Time": time, "Fs": [2000, 200], "Channels": ["S: EMG 1", "S: ACC X"]})
    assert te.list_channels(path).select("kind", "rate", "n_samples").rows() == [("emg", 2000, 400), ("other", 200, 40)]
    for stored, message in (([[120.0, 0, 0], [231, 0, 0]], r"\[frame, 0, 0\]"), ([120, 231], "look like frames")):
        savemat(path, {"RHS": stored})
        with refuses(message):
            te.read_events(path)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["T"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["T"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with refuses("MATLAB objects.*writetable"):
        te.read_emg(path)


def test_an_empty_vicon_section(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Events\n100\n\nTrajectories\n100\n,,Doe:LHEE,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n\n"
        "Devices\n100\n,,EMG\nFrame,Sub Frame,LTA\n,,V\n1,0,1.5\n2,0,3.5\n\nModel Outputs\n100\n\nFrame,Sub Frame\n",
        encoding="utf-8",
    )
    assert values(te.read_emg(tmp_path / "a.csv"), muscle="LTA").tolist() == [1.5, 3.5]


def test_bids_inheritance_status_and_sides(tmp_path):
    import edfio

    path = tmp_path / "sub-01" / "ses-a" / "emg" / "sub-01_ses-a_task-walk_emg.edf"
    path.parent.mkdir(parents=True)
    edfio.Edf([edfio.EdfSignal(NOISE[:, i], 400, label=name) for i, name in enumerate("abc")]).write(path)
    rows = "name\ttype\tunits\tstatus\nc\tMISC\tV\tgood\na\tEMG\tmV\tgood\nb\tEMG\tmV\tbad\n"
    (tmp_path / "task-walk_channels.tsv").write_text(rows, encoding="utf-8")
    (tmp_path / "sub-01" / "sub-01_task-run_channels.tsv").write_text(rows.replace("bad", "good"), encoding="utf-8")
    (tmp_path / "sub-01" / "sub-01_task-walk_events.tsv").write_text(
        "onset\ttrial_type\tside\n0.5\theel_strike\tL\n", encoding="utf-8"
    )
    with warns(r"status is bad.*\(b\)"):
        assert muscles(path) == ["a"]
    assert te.read_events(path).drop("subject").rows() == [("left", "heel_strike", 0.5)]


@pytest.mark.parametrize(
    ("name", "start", "told"),
    [
        ("a.dat", bytes.fromhex("824b6041d31184ca"), "BTS TDF.*C3D"),
        ("a.dat", b"\x06\0(C) CED 87", "Spike2"),
        ("a.acq", b"\0\0\x2d\0", "BIOPAC"),
        ("a.anb", b"\0\0\0\x80", "ANB.*anc"),
        ("a.bin", b"\xc3\xa9\xc3\xa9\0\xd8\0\xd8\x01", "neither text nor"),
    ],
)
def test_known_binaries_are_named(name, start, told, tmp_path):
    (tmp_path / name).write_bytes(start + bytes(600))
    for read in (te.read_emg, te.read_table):
        with refuses(told):
            read(tmp_path / name)


def test_skip_bad_and_exclude(tmp_path):
    for name, text in (("A_walk", "HS,1.5\n"), ("A_Static", ""), ("B_walk", "")):
        (tmp_path / f"{name}.csv").write_text("event,time\n" + text, encoding="utf-8")
    pattern = tmp_path / "{subject}_{task}.csv"
    with warns("Skipped 1 of 2 files:\n.*B_walk") as caught:
        assert te.read_events(pattern, skip_bad=True, exclude="static").height == 1
    assert caught[0].message.failures["path"].to_list() == [str(tmp_path / "B_walk.csv")]
    assert te.read_events(pattern, exclude=["Static", "B_*.csv"]).height == 1
    with refuses("No file could be read"):
        te.read_events(pattern, skip_bad=True, exclude="A_")


def test_a_very_wide_table(tmp_path):
    wide = np.arange(3 * 3000).reshape(3, -1) + 0.5
    frame = pl.DataFrame(wide, [f"c{i}" for i in range(3000)], orient="row").with_columns(time=np.arange(3) / 1000)
    for table in (frame, frame.with_columns(subject=pl.lit("A"))):
        table.write_csv(tmp_path / "a.csv")
        assert np.array_equal(te.read_emg(tmp_path / "a.csv")["value"], wide.T.ravel())


def test_excel_numbers_keep_their_value_beside_typed_commas(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([("subject", "speed", "b"), ("A", "0,95", 1.125), ("B", 1.125, 1.234)]):
            sheet.write_row(i, 0, row)
    for decimal in (None, ","):
        assert te.read_table(tmp_path / "a.xlsx", decimal=decimal).rows() == [("A", 0.95, 1.125), ("B", 1.125, 1.234)]


def test_brackets_and_a_row_of_sides_stay_in_a_muscles_label(tmp_path):
    path, names = tmp_path / "a.csv", ["Soleus (D)", "Soleus (G)", "Gastrocnemius medialis (MG)"]
    path.write_text(",".join(["time", *names]) + "\n0,1.5,2,3\n0.001,1,2,3\n", encoding="utf-8")
    assert muscles(path) == names
    path.write_text(",Left,,Right\ntime,TA,SO,TA\n0,1.5,2,3\n0.001,1,2,3\n", encoding="utf-8")
    assert muscles(path) == ["Left TA", "Left SO", "Right TA"]


@pytest.mark.parametrize("key", ["ID", "Trial No", "whatever"])
def test_numbered_recordings_keep_their_events_apart(key, tmp_path):
    for head, label in (("event,time", "RHS,"), ("RHS", "")):
        rows = "".join(f"{i},{label}{t + i / 4}\n" for i in (1, 2) for t in (1, 2, 3))
        (tmp_path / "a.csv").write_text(f"{key},{head}\n{rows}", encoding="utf-8")
        assert te.read_events(tmp_path / "a.csv")[key].to_list() == list("111222")


def test_matlab_arrays_that_share_labels_keep_their_names(tmp_path):
    labels = np.array(["TA", "SO", "VL"], object)
    fields = {"mvc_emg": NOISE, "emg": NOISE, "emg_labels": labels, "labels": np.array(list("abc"), object)}
    savemat(tmp_path / "a.mat", fields | {"fs": 100, "EMG_SampFreq": 1000})
    listed = te.list_channels(tmp_path / "a.mat")
    assert listed.select("channel", "rate").rows()[::3] == [("mvc_emg: TA", 1000), ("emg: TA", 1000)]


def test_a_long_table_may_number_its_channels(tmp_path):
    stored = pl.DataFrame({"subject": "A", "channel": [1, 1, 2, 2], "time": [0.0, 0.001] * 2, "value": 1.5})
    stored.write_parquet(tmp_path / "a.parquet")
    assert te.read_channels(tmp_path / "a.parquet").equals(stored)
    assert muscles(tmp_path / "a.parquet") == [1, 2]
