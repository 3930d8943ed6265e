"""Layouts for which no real file is at hand, on files written here, and muscle labels."""

import numpy as np
import polars as pl
import pytest
from helpers import noise, refuses, values, warns
from polars.testing import assert_frame_equal

import tidyemg as te
from tidyemg.io import limits

DATA = np.random.default_rng(0).normal(size=(60, 2)) * 1e-6


def test_noraxon_takes_its_rate_from_the_header(tmp_path):
    head = '"type";"last_name";"begin_time";"frequency";"count"\n"record";"Doe";0,000;1500,0;6\n\n'
    rows = "".join(f"{i / 1500:.3f};;{'LHS' * (i == 3)};{i}.5;1\n".replace(".", ",") for i in range(6))
    (tmp_path / "a.csv").write_text(
        head + '"time";"Activity";"Marker";"TIB.ANT. LT (uV)";"Accel X (mG)"\n' + rows, encoding="utf-8"
    )
    emg = te.read_emg(tmp_path / "a.csv").pipe(te.standardize_muscles)
    assert emg.row(1) == ("a", "left", "tibialis_anterior", 1 / 1500, 1.5, "uV") and emg.height == 6
    assert te.read_events(tmp_path / "a.csv").rows() == [("a", "left", "heel_strike", 0.002)]


def test_vicon_events_and_model_outputs(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Events\n100\nSubject,Context,Name,Time (s),Description\nDoe,Left,Foot Strike,2.01,The heel lands\n\n"
        "Devices\n200\n,,EMG - Voltage,\nFrame,Sub Frame,LTA,RTA\n,,V,V\n201,0,1.5,2\n201,1,3.5,4\n202,0,5.5,6\n\n"
        "Model Outputs\n100\n,,Doe:LHipAngles,,\nFrame,Sub Frame,X,Y,Z\n,,deg,deg,deg\n201,0,30.5,1,2\n202,0,,,\n",
        encoding="utf-8",
    )
    assert te.read_events(tmp_path / "a.csv").rows() == [("a", "left", "heel_strike", 2.01)]
    assert te.read_emg(tmp_path / "a.csv").row(1) == ("a", "LTA", 2.005, 3.5, "V")
    assert te.read_channels(tmp_path / "a.csv", kind="angle").row(0) == ("a", "LHipAngles_x", 2.0, 30.5, "deg")


def test_qualisys_markers_and_bts_events(tmp_path):
    head = "NO_OF_FRAMES\t2\nFREQUENCY\t100\nEVENT\tRTO\t2\t0.01\nMARKER_NAMES\tRHEE\n"
    (tmp_path / "a.tsv").write_text(head + "1.5\t2.5\t3.5\n0.000\t0.000\t0.000\n", encoding="utf-8")
    np.testing.assert_array_equal(values(te.read_channels(tmp_path / "a.tsv"), channel="RHEE_z"), [3.5, np.nan])
    assert te.read_events(tmp_path / "a.tsv").rows() == [("a", "right", "toe_off", 0.01)]
    (tmp_path / "a.emt").write_text(
        "BTS ASCII format\n\nType:\tEvent sequences\n\nItem\teRHS\teLTO\t\n0\t1.25\t1.4\t\n1\t2.25\tNaN\t\n",
        encoding="utf-8",
    )
    assert te.read_events(tmp_path / "a.emt")["side"].to_list() == ["right", "left", "right"]


def test_matlab_matrices_in_both_versions(tmp_path):
    import h5py
    from scipy.io import savemat

    savemat(tmp_path / "a.mat", {"emg": DATA, "fs": 2000, "labels": np.array(["TA", "SO"], object), "name": "Doe"})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["emg"], file["fs"] = DATA.T, [[2000.0]]
        file["labels"] = np.array([[ord(c) for c in name] for name in ("TA", "SO")], "u2").T
        file["labels"].attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in "ab":
        emg = te.read_emg(tmp_path / f"{name}.mat")
        assert np.array_equal(values(emg, muscle="SO"), DATA[:, 1]) and emg["time"][1] == 0.0005


def test_excel_keeps_every_digit_and_says_which_sheet(tmp_path):
    import xlsxwriter

    x = noise(30, subject="a").with_columns(pl.col("value") * 1e-6)
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        x.drop("subject").pivot("muscle", values="value").write_excel(book, "emg", position="B3")
        pl.DataFrame({"touchdown": [1.0, 2.0]}).write_excel(book, "cycles")
    with warns("first sheet"):
        assert_frame_equal(te.read_emg(tmp_path / "a.xlsx"), x, abs_tol=1e-20)
    assert te.read_events(tmp_path / "a.xlsx", sheet=2)["time"].to_list() == [1, 2]
    with refuses("no sheet 'x'"):
        te.read_emg(tmp_path / "a.xlsx", sheet="x")


def test_edf_annotations_and_no_patient_data(tmp_path):
    import edfio

    signals = [
        edfio.EdfSignal(np.sin(np.arange(n)), n, label=name, physical_dimension="uV")
        for name, n in (("EMG TA", 500), ("ECG", 100))
    ]
    edfio.Edf(signals, patient=edfio.Patient(name="Doe"), annotations=[edfio.EdfAnnotation(0.25, None, "RHS")]).write(
        tmp_path / "a.edf"
    )
    assert te.list_channels(tmp_path / "a.edf").rows() == [
        ("a", "EMG TA", "emg", 500, "uV", 500, 0),
        ("a", "ECG", "other", 100, "uV", 100, 0),
    ]
    assert te.read_events(tmp_path / "a.edf").rows() == [("a", "right", "heel_strike", 0.25)]


def test_the_size_limit(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with refuses("a.csv.*over the limit"):
        te.read_emg(tmp_path / "a.csv")


def standard(*labels, **names):
    return te.standardize_muscles(pl.DataFrame({"muscle": labels}), names).rows()


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Voltage.RTA", ("right", "tibialis_anterior")),
        ("Left Tibialis anterior", ("left", "tibialis_anterior")),
        ("R GASTROCNEMIUS MEDIAL HEAD", ("right", "gastrocnemius_medialis")),
        ("L_leg_emg_peroneus_longus", ("left", "peroneus_longus")),
        ("MED. GASTRO RT", ("right", "gastrocnemius_medialis")),
        ("soleus_l", ("left", "soleus")),
        ("RRF", ("right", "rectus_femoris")),
        ("RF", ("rectus_femoris",)),
        ("LG", ("gastrocnemius_lateralis",)),
        ("GMed", ("gluteus_medius",)),
        ("M. vastus medialis", ("vastus_medialis",)),
    ],
)
def test_labels(label, expected):
    assert standard(label) == [expected]


def test_ambiguous_labels_are_not_guessed():
    for labels, message in (
        (["GM"], "gastrocnemius_medialis or gluteus_maximus"),
        (["LGAS"], "or left"),
        (["EMG 3"], "not a known"),
    ):
        with refuses(f"{message}.*names="):
            standard(*labels)
    assert standard("LGAS", "RTA")[0] == ("left", "gastrocnemius")
    assert standard("LGAS", "TA")[0] == ("gastrocnemius_lateralis",)
    assert standard("Voltage.RGM", "X", GM="gluteus medius", X="left my muscle") == [
        ("right", "gluteus_medius"),
        ("left", "my muscle"),
    ]
    with refuses("SO, SOL would become one"):
        standard("SO", "SOL")


def test_standard_names_map_to_themselves():
    from tidyemg.anatomy.labels import MUSCLES
    from tidyemg.anatomy.vocabulary import NAMES

    assert set(MUSCLES) <= set(NAMES) and standard(*NAMES) == [(name,) for name in NAMES]
