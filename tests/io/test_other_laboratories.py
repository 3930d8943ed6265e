"""Made-up files after those of other laboratories: makers' prefixes, codes among the channels, clocks and events."""

import datetime
import sys

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, refuses, values, warns
from polars.testing import assert_frame_equal
from samples import INPUTS
from scipy.io import savemat

import tidyemg as te

NOISE = np.random.default_rng(0).normal(size=(400, 3)).round(3)
TIME = np.arange(400) / 1000
NORAXON = [("right", "tibialis_anterior"), ("right", "gastrocnemius_medialis"), ("left", "tibialis_anterior")]


def series(frame, *keys):
    return frame.select(keys or ["muscle"]).unique(maintain_order=True).rows()


@pytest.mark.parametrize("name", ["noraxon_prefix.c3d", "noraxon_export.mat"])
def test_noraxon(name):
    emg = te.read_emg(INPUTS / name).pipe(te.standardize_muscles)
    assert series(emg, "side", "muscle") == NORAXON and series(emg, "unit") == [("uV",)]
    assert emg.height == 600 and emg["time"][1] == 1 / 2000 and "trial" not in emg.columns


@pytest.mark.parametrize(
    ("name", "options", "muscles", "n"),
    [
        ("clock_time.csv", {}, ["EMG TA"], 12),
        ("digital_inputs.c3d", {}, ["Voltage.1", "Voltage.2"], 200),
        ("label_column.txt", {"time_unit": "ms"}, ["channel1", "channel2"], 200),
        ("rate_column.txt", {}, ["TA_left", "SO_left"], 40),
        ("plate_pins.c3d", {}, ["R_RF", "R_TA", "L_RF", "L_TA"], 200),
        ("two_plates_repeat_Fx.csv", {"rate": 1000, "muscles": ["EMG1"]}, ["EMG1"], 20),
        ("empty_joints.csv", {}, ["RTA", "RSOL"], 30),
        ("no_header.txt", {"rate": 1000}, ["channel_1", "channel_2"], 12),
    ],
)
def test_the_muscles_of_each_file(name, options, muscles, n):
    with quiet():
        emg = te.read_emg(INPUTS / name, **options)
        assert te.list_channels(INPUTS / name).height >= len(muscles)
    assert emg.group_by("muscle", maintain_order=True).len().rows() == [(muscle, n) for muscle in muscles]


def test_a_code_is_known_by_its_samples(tmp_path):
    columns = {
        "a": NOISE[:, 0],
        "b": 7.25,
        "c": (TIME > 0.3) * 4.998,
        "d": np.arange(400) % 3,
        "e": NOISE[:, 1].round(),
    }
    pl.DataFrame({"time": TIME} | columns | {"SO": 0.0}).write_csv(tmp_path / "a.csv")
    with warns(r"Left out 3 channels.*\(b, c, d\)"):
        assert series(te.read_emg(tmp_path / "a.csv")) == [("a",), ("e",), ("SO",)]
    assert series(te.read_emg(tmp_path / "a.csv", muscles="b")) == [("b",)]


@pytest.mark.parametrize(
    ("header", "form", "start"),
    [
        ("Time", "%H:%M:%S.%f", 86399.9),
        ("Clock", "%Y-%m-%d %H:%M:%S.%f", 86399.9),
        ("Timestamp", "%Y-%m-%dT%H:%M:%S.%fZ", 86399.9),
        ("Zeit", "%d.%m.%Y %H:%M:%S,%f", 86399.9),
        ("time", "%I:%M:%S.%f %p", 86399.9),
    ],
)
def test_clock_times_run_through_midnight(header, form, start, tmp_path):
    moments = [datetime.datetime(2020, 1, 1) + datetime.timedelta(seconds=start + t) for t in TIME]
    table = pl.DataFrame({header: [moment.strftime(form) for moment in moments], "TA": NOISE[:, 0]})
    table.write_csv(tmp_path / "a.csv", separator=";")
    table.with_columns(pl.Series(header, moments)).write_parquet(tmp_path / "a.parquet")
    for name in ("a.csv", "a.parquet"):
        assert te.read_emg(tmp_path / name)["time"].to_numpy() == pytest.approx(start + TIME, abs=1e-6)


def test_no_reader_gives_signals_of_one_sample(tmp_path):
    table = pl.DataFrame({"stamp": [f"at {i}" for i in range(400)], "TA": NOISE[:, 0]})
    table.write_csv(tmp_path / "wide.csv")
    table.rename({"TA": "value"}).with_columns(muscle=pl.lit("TA")).write_csv(tmp_path / "long.csv")
    with warns("Left out 1 column of text"):
        assert te.read_emg(tmp_path / "wide.csv", rate=1000)["time"].to_list() == TIME.tolist()
    with refuses("`stamp` changes from row to row"):
        te.read_emg(tmp_path / "long.csv", rate=1000)


def test_headers_that_are_missing_or_repeat(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[TIME, NOISE], "%.3f")
    with warns("first column for the time"):
        assert values(te.read_emg(tmp_path / "a.txt"), muscle="channel_3").tolist() == NOISE[:, 2].tolist()
    with refuses("`Fx` more than once"):
        te.read_channels(INPUTS / "two_plates_repeat_Fx.csv", ["Fx"], rate=1000)
    with warns("Numbered"):
        forces = te.read_channels(INPUTS / "two_plates_repeat_Fx.csv", kind="force", rate=1000)
    assert series(forces, "channel") == [("Fx",), ("Fz",), ("Fx_2",), ("Fz_2",)]


def test_matlab_trials_markers_and_cells(tmp_path):
    emg = te.read_emg(INPUTS / "trials_beside_other_arrays.mat")
    assert series(emg, "trial", "muscle") == [(t, m) for m in ("RTA", "LTA") for t in ("T_01", "T_02")]
    sim = te.simulate_cohort(1, n_strides=4, mechanics=True).channels.filter(pl.col("channel").str.contains("HEE|TOE"))
    arrays = {m: np.array([values(sim, channel=f"{m}_{a}") for a in "xyz"]).T for m in ("LHEE", "LTOE", "RHEE", "RTOE")}
    savemat(tmp_path / "S01.mat", {"markers": arrays})
    markers = te.read_channels(tmp_path / "S01.mat", kind="gait_marker", rate=round(1 / sim["time"][1]))
    assert_frame_equal(te.events_from_markers(markers), te.events_from_markers(sim))
    assert te.read_channels(INPUTS / "marker_arrays.mat", ["LHEE_1", "LHEE_y"], rate=100).height == 600
    cells = np.empty(3, object)
    cells[:] = [TIME, NOISE[:, 0], NOISE[:, 1]]
    names = np.array(["Time,s", "RT TIB.ANT.,uV", "LT SOLEUS,uV"], object)
    savemat(tmp_path / "a.mat", {"Data": cells, "channelNames": names, "samplingRate": 1000})
    emg = te.read_emg(tmp_path / "a.mat").pipe(te.standardize_muscles)
    assert values(emg, side="left", muscle="soleus").tolist() == NOISE[:, 1].tolist()


def test_numbers_that_mark_no_event(tmp_path):
    with warns("marks of no event"):
        strides = te.make_strides(te.read_events(INPUTS / "events_minus_one.csv"))
    assert strides.select("side", "start", "end").rows() == [("right", 1.1, 2.2)]
    for filler in ("-999", "9999", "0"):
        (tmp_path / "a.csv").write_text(f"RHS,RTO\n1.1,1.7\n2.2,{filler}\n", "utf-8")
        with warns("marks of no event"):
            assert te.read_events(tmp_path / "a.csv")["time"].to_list() == [1.1, 1.7, 2.2]
    for times in ([-2.1, -1, 0, 1.1], [997, 998, 999, 1000.1]):
        pl.DataFrame({"RHS": times}, strict=False).write_csv(tmp_path / "a.csv")
        assert te.read_events(tmp_path / "a.csv")["time"].to_list() == times
    (tmp_path / "a.csv").write_text("event,time\nRHS,00:01:02.5\nRTO,00:01:03.1\n", "utf-8")
    assert te.read_events(tmp_path / "a.csv")["time"].to_list() == [62.5, 63.1]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("LHS (ms),LTO (ms)\n1300,1900\n2400,-999\n3500,-1\n", [1.3, 1.9, 2.4, 3.5]),
        ("LHS,LTO\n0,20.6\n21.1,21.7\n", [20.6, 21.1, 21.7]),
        ("LHS,LTO\n0,0.6\n1.1,1.7\n", [0, 0.6, 1.1, 1.7]),
        ("LHS,LTO\n00:00:01.5,00:00:02.1\n00:00:02.6,00:00:03.2\n", [1.5, 2.1, 2.6, 3.2]),
        ("event;time\nLHS;59:59.100\nLTO;59:59.800\nLHS;00:00.500\n", [3599.1, 3599.8, 3600.5]),
    ],
)
def test_the_times_of_events(text, times, tmp_path):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    with quiet():
        assert te.read_events(tmp_path / "a.csv")["time"].to_list() == times


def test_counters_and_coarse_clocks(tmp_path):
    rows = np.arange(400)
    np.savetxt(tmp_path / "a.csv", np.c_[rows // 10, rows % 10, NOISE], "%g", ",")
    with warns("Left out 2 channels"):
        assert te.read_emg(tmp_path / "a.csv", rate=1000)["value"].to_list() == NOISE.T.ravel().tolist()
    pl.DataFrame({"Time": [f"00:00:0{i // 200}" for i in rows], "TA": NOISE[:, 0]}).write_csv(tmp_path / "a.csv")
    with warns("share one time. Pass rate="):
        te.read_emg(tmp_path / "a.csv")
    assert te.read_emg(tmp_path / "a.csv", rate=200)["time"].to_numpy() == pytest.approx(rows / 200)
    (tmp_path / "a.csv").write_text("LHS,LTO\n110,170\n220,280\n", "utf-8")
    with warns("look like frames"):
        te.read_events(tmp_path / "a.csv")


def test_numbers_that_are_no_times(tmp_path):
    pl.DataFrame({"heel_strike": NOISE[:, 0]}).write_csv(tmp_path / "a.csv")
    for path in (INPUTS / "one_emg_column.csv", tmp_path / "a.csv"):
        with quiet(), refuses("not (the )?times"):
            te.read_events(path)


def test_wfdb(tmp_path, monkeypatch):
    with refuses("WFDB record whose file rec01.dat is missing"):
        te.read_emg(INPUTS / "wfdb_header.hea")
    header = "a 3 2000 400\n" + "".join(
        f"a.dat 16 1000(5)/{own}\n" for own in ("mV 16 0 0 0 0 TA", "mV 16 0 0 0 0 EMG 2", "deg 16 0 0 0 0 knee")
    )
    (tmp_path / "a.hea").write_text(header, "utf-8")
    (np.round(1000 * NOISE) + 5).astype("<i2").tofile(tmp_path / "a.dat")
    for name in ("a.hea", "a.dat"):
        emg = te.read_emg(tmp_path / name)
        assert emg["value"].to_numpy() == pytest.approx(NOISE[:, :2].T.ravel()) and emg["time"][1] == 1 / 2000
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:600])
    with refuses("truncated"):
        te.read_emg(tmp_path / "a.hea")
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with refuses(r"pip install .tidyemg\[wfdb\]"):
        te.read_emg(tmp_path / "a.hea")


def meanings(*labels):
    found = te.standardize_muscles(pl.DataFrame({"subject": range(len(labels)), "muscle": labels}))
    return [" ".join(filter(None, row)) for row in found.drop("subject").rows()]


def test_the_labels_of_other_laboratories_together_and_alone():
    labels, expected = pl.read_csv(INPUTS / "more_labels.csv")
    assert meanings(*labels) == [meanings(label)[0] for label in labels] == expected.to_list()


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("Acme Wireless: LT BICEPS FEM.", "left biceps_femoris"),
        ("Cometa_R_Soleus", "right soleus"),
        ("Noraxon Desk Receiver.LT VLO", "left vastus_lateralis"),
        ("左側 SOLEUS", "left soleus"),
        ("Höger TA", "right tibialis_anterior"),
        ("VaLa_r", "right vastus_lateralis"),
        ("L_SeTe", "left semitendinosus"),
        ("PELO_R", "right peroneus_longus"),
        ("GlMe_dx", "right gluteus_medius"),
        ("RTiAn", "right tibialis_anterior"),
        ("TAsx", "left tibialis_anterior"),
        ("RtSOL", "right soleus"),
        ("SOLr", "right soleus"),
        *((label, None) for label in ("ACC-TA", "distal-RF", "game", "VaIn_l", "GAS_I", "短-TA", "Short-BF")),
    ],
)
def test_labels_are_built_from_parts_or_refused(label, meaning):
    if meaning is None:
        with refuses("Say which"):
            meanings(label)
    else:
        assert meanings(label) == [meaning]


def test_other_labels_settle_a_letter_and_a_prefix():
    assert meanings("Acme_RTA", "Acme_LSOL") == ["right tibialis_anterior", "left soleus"]
    assert meanings("TA", "Gastroc L", "Gastroc Med")[1:] == ["gastrocnemius_lateralis", "gastrocnemius_medialis"]
    assert meanings("SOLL", "SOLR") == ["left soleus", "right soleus"]
    with refuses("left peroneus or peroneus_longus"):
        meanings("TA", "SOL", "VM", "Peroneus L")
    with warns("reference electrode"):
        meanings("TA", "REF")
    for labels in (("TA_D", "TA_ND"), ("RF_D", "RF_P"), ("TA_I", "TA_C")):
        with refuses("not a known muscle"):
            meanings(*labels)


def test_as_cycles_in_any_letter_case():
    table = pl.DataFrame({"Subject": "A", "MUSCLE": "TA", "Stride": 2, "Percent": [0.0, 50, 100], "Value": [1.0, 2, 3]})
    assert_frame_equal(te.as_cycles(table), te.as_cycles(table.rename(str.lower)))
    assert_frame_equal(te.as_cycles(table.rename({"Subject": "ID"}), subject="id"), te.as_cycles(table))


ROWS = "".join(f"{i},{x}\n" for i, x in enumerate(NOISE[:, 0]))
SECONDS = "".join(f"{t},{x}\n" for t, x in zip(TIME, NOISE[:, 0]))


@pytest.mark.parametrize(
    ("reader", "text", "given", "advice"),
    [
        (te.read_emg, "".join(f"{x}\n" for x in NOISE[:, 0]), {}, {"rate": 1000}),
        (te.read_emg, "TA\n" + "".join(f"{x}\n" for x in NOISE[:, 0]), {}, {"rate": 1000}),
        (te.read_emg, "time,TA\n" + ROWS, {}, {"time_unit": "ms"}),
        (te.read_emg, "time,TA\n" + ROWS, {}, {"rate": 1000}),
        (te.read_emg, "time,TA\n" + SECONDS, {"rate": 500}, {"rate": None}),
        (te.read_emg, "time,sync\n" + SECONDS, {}, {"muscles": "sync"}),
        (te.read_channels, "time,TA\n" + SECONDS, {"kind": "force"}, {"channels": "TA"}),
        (te.read_emg, "time;TA\n" + SECONDS.replace(",", ";").replace(".", ","), {"decimal": "."}, {"decimal": ","}),
        (te.read_emg, "time,TÄ\n" + SECONDS, {"encoding": "ascii"}, {"encoding": "utf-8"}),
        (te.read_emg, "time,TA\n" + SECONDS, {"encoding": "latin-0-"}, {"encoding": "cp1252"}),
    ],
    ids=range(10),
)
def test_the_advice_of_an_error_gives_the_right_frame(reader, text, given, advice, tmp_path):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    with refuses(f"{next(iter(advice))}="):
        reader(tmp_path / "a.csv", **given)
    with messages():
        found = reader(tmp_path / "a.csv", **given | advice)
    assert found["time", "value"].to_numpy() == pytest.approx(np.c_[TIME, NOISE[:, 0]])
