"""Each real file against the values that were read from it independently."""

import json

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, real, refuses, warns
from polars.testing import assert_frame_equal

import tidyemg as te

MALFORMED = "formats/emg_bids/emg_Multimodal/sub-01/emg/sub-01_task-pullstand_emg.edf"
# Files that do not show which channels are EMG, and the channels to ask for.
UNLABELLED = {
    "formats/motek_dflow/Stationary0001.txt": "emg_labels",
    "formats/qualisys/pointer_a.tsv": "analog_labels",
    "formats/edf_bdf/test_generator_datarec_generator_2.bdf": "edf_labels",
}
C3D = ["formats/bts/BTS", "formats/qualisys/FP_Type3", "formats/c3d/Gait", "formats/c3d/PiG_Motion3_FF"]
C3D += ["formats/c3d/Res16bits", "gait_lab/Qualisys", "gait_lab/test_small", "gait_lab/treadmill_events"]


def expected():
    return {
        name: facts
        for name, facts in json.loads(real("expected.json").read_text(encoding="utf-8")).items()
        if name[0] != "_"
    }


def check_signal(name, facts):
    muscles = [label for label in facts.get(UNLABELLED.get(name), []) if "Annotations" not in label] or None
    if muscles or not facts["emg_labels"]:
        with refuses(f"{name}.*muscles="):
            te.read_emg(real(name))
        if not muscles:
            return
    parts = te.read_emg(real(name), muscles=muscles).partition_by("muscle")
    labels = muscles or facts["emg_labels"]
    assert len(parts) == len(labels)
    if "label_form" not in facts:
        assert all(part["muscle"][0].startswith(label) for part, label in zip(parts, labels))
    assert [part.height for part in parts] == np.broadcast_to(facts["samples_per_channel"], len(parts)).tolist()
    rates = [(part.height - 1) / (part["time"][-1] - part["time"][0]) for part in parts]
    assert rates == pytest.approx(np.broadcast_to(facts["sampling_rate_hz"], len(parts)), rel=1e-4)
    first, scale = parts[0], 1 / 2048 if "volts_rule" in facts else 1
    assert first["time"][0] == pytest.approx(facts["first_time_s"] or 0)
    assert first["value"][:3].to_list() == pytest.approx(np.multiply(facts["first_values"], scale), rel=1e-6)
    assert first["value"].sum() == pytest.approx(facts["first_channel_sum"] * scale, rel=1e-6, abs=1e-8)
    assert (first["unit"][0] if "unit" in first.columns else None) == ("V" if scale != 1 else facts["unit"])


def check_events(name, facts):
    events = te.read_events(real(facts.get("file", name)))
    events = events.filter(event="heel_strike") if "rows" in facts else events
    assert (events.height, events["time"][0]) == (facts["count"], pytest.approx(facts["first_time_s"]))
    for ours, (time, label, side) in zip(events.iter_rows(named=True), facts.get("all_sorted", [])):
        event = "heel_strike" if label in ("Foot Strike", "LHS", "RHS") else "toe_off"
        assert (ours["time"], ours["event"], ours["side"][0]) == (time, event, (side or label)[0].lower())


def test_every_file_gives_its_values(subtests):
    for name, facts in expected().items():
        with subtests.test(name), quiet():
            if name == MALFORMED:
                with refuses("pullstand_emg.edf.*header is malformed"):
                    te.read_emg(real(name))
                continue
            check_signal(name, facts)
            if facts["events"]:
                check_events(name, facts["events"])


def check_against_ezc3d(path, theirs):
    """Every analog channel but those of plates, which we calibrate; each plate's force; and every point."""
    parameters, data = theirs["parameters"], theirs["data"]
    listed = te.list_channels(path)["channel"].to_list()
    read = te.read_channels(path).partition_by("channel", as_dict=True)
    ours = np.array([read[name,]["value"].to_numpy() for name in listed], object)
    analogs, n_axes = data["analogs"][0], 3 * data["points"].shape[1]
    in_plates = parameters["FORCE_PLATFORM"]["CHANNEL"]["value"].ravel() - 1
    for i in np.setdiff1d(np.arange(len(analogs)), in_plates).astype(int):
        np.testing.assert_allclose(ours[i].astype(float), analogs[i], rtol=1e-6, atol=1e-9)
    for i, plate in enumerate(data["platform"]):
        force = [read[f"force{i + 1}_{axis}",]["value"] for axis in "xyz"]
        np.testing.assert_allclose(force, plate["force"], atol=1e-3)
    if n_axes:
        points = np.array(ours[len(ours) - n_axes :].tolist(), float).reshape(n_axes // 3, 3, -1).transpose(1, 0, 2)
        np.testing.assert_allclose(np.nan_to_num(points), np.nan_to_num(data["points"][:3]), atol=1e-3)
    some = listed[:: len(listed) // 5]
    assert_frame_equal(te.read_channels(path, some), pl.concat(read[name,] for name in some).pipe(like_a_choice))


def like_a_choice(frame):
    return frame.drop("unit") if "unit" in frame.columns and not frame["unit"].count() else frame


def test_every_c3d_equals_ezc3d(subtests):
    ezc3d = pytest.importorskip("ezc3d")
    paths = sorted(real().rglob("*.c3d"))
    assert len(paths) > 30
    for path in paths:
        with subtests.test(path.name), quiet():
            check_against_ezc3d(path, ezc3d.c3d(str(path), extract_forceplat_data=True))


@pytest.mark.parametrize("files", ["children/{subject}/{task}/{trial}.c3d", "gait_lab/treadmill_events.c3d"])
def test_the_gait_markers_give_the_events_of_all_markers(files):
    with quiet():
        few, every = (te.read_channels(real(files), kind=kind) for kind in ("gait_marker", "marker"))
        assert few.height < every.height
        assert_frame_equal(te.events_from_markers(few), te.events_from_markers(every))


def test_rdata_equals_its_text_files():
    assert_frame_equal(te.read_emg(real("walking/RAW_DATA.RData")), te.read_emg(real("walking/emg/{subject}.txt")))
    assert_frame_equal(
        te.read_events(real("walking/RAW_DATA.RData")), te.read_events(real("walking/cycles/{subject}.txt"))
    )


def test_what_is_doubtful_is_said():
    with warns("hold.* less than"):
        te.read_emg(real("formats/delsys_emgworks/truncated_trigno_sample.csv"))
    with warns("disagree on the unit|shorter") as caught:
        te.read_emg(real("formats/emg_bids/emg_ConcurrentIndependentUnits/sub-01/emg/*.edf"))
    assert "V against uV" in str(caught[0].message)


def test_a_subjects_name_stays_out_of_marker_labels():
    listed = te.list_channels(real("formats/vicon_csv/abridged_data.csv"))
    assert listed.filter(kind="marker")["channel"][0] == "HV_x"
    assert listed.group_by("kind").agg(pl.col("rate").first()).sort("kind").rows()[::2] == [
        ("emg", 300),
        ("marker", 100),
    ]


@pytest.mark.parametrize("share", [0.0005, 0.01, 0.5, 0.97])
def test_truncated_files_are_refused_by_name(share, tmp_path):
    names = [f"{name}.c3d" for name in C3D[2:4]] + [
        "walking/RAW_DATA.RData",
        "treadmill/EMG_processing_tutorial_DATA.mat",
    ]
    names += [
        f"formats/{n}"
        for n in (
            "edf_bdf/trigno_emg.edf",
            "bts/one_track.emt",
            "motion_analysis_anc/Gait.anc",
            "qualisys/pointer_a.tsv",
        )
    ]
    for name in [*names, "cerebral_palsy/EMG_filt_CP4_T0_06.mot", "cerebral_palsy/CP4_T0_06_gapFilled.trc"]:
        raw, cut = real(name).read_bytes(), tmp_path / real(name).name
        cut.write_bytes(raw[: int(len(raw) * share)])
        with refuses(cut.name):
            te.read_channels(cut)


def test_more_files_give_their_values(subtests):
    for name, facts in json.loads(real("expected_more.json").read_text(encoding="utf-8")).items():
        if name == "_about":
            continue
        with subtests.test(name), quiet():
            if "frames" in facts:
                listed = te.list_channels(real(name)).select("kind", "rate", "n_samples").unique()
                assert listed.rows() == [("marker", facts["point_rate_hz"], facts["frames"])]
                continue
            rate = facts.get("sampling_rate_hz", 100)
            if "analog_channels" in facts:
                x = te.read_channels(real(name), {"A1": "A1"}).rename({"channel": "muscle"})
            else:
                x = te.read_emg(real(name), rate=None if rate else 1000)
                assert x["muscle"].n_unique() == facts.get("n_emg", 1)
            first = x.partition_by([c for c in x.columns if c not in ("time", "value")])[0]
            assert first.height == facts.get("samples_per_channel", first.height)
            assert first["muscle"][0] in facts.get("emg_labels", first["muscle"][:1])
            assert 1 / (first["time"][1] - first["time"][0]) == pytest.approx(rate or 1000)
            assert first["time"][0] == facts.get("first_time_s", 0)
            wanted, slack = facts["first_values"], 5e-4 if "analog_channels" in facts else 1e-8
            assert first["value"][: len(wanted)].to_list() == pytest.approx(wanted, abs=slack)
    assert te.read_emg(real("formats/labchart/labchart_file.example.txt"))["block"].n_unique() == 6
    assert te.read_emg(real("formats/matlab/EMG_filt.mat"))["trial"].n_unique() == 5


def test_a_study_is_read_past_its_trials_without_events():
    files = real("children/{subject}/{task}/{trial}.c3d")
    with refuses("no events"):
        te.read_events(files)
    with messages() as said:
        events = te.read_events(files, skip_bad=True)
    assert events["trial"].n_unique() == 18 and any(text.startswith("Skipped") for text in said)
    with warns("L Spare, R Spare"):
        labels = te.read_emg(real("children/HC002D/Straight/HC002D06.c3d"))["muscle"].unique()
    assert {"L Rect", "R Rect"} <= set(labels) and not labels.str.contains("Spare").any()
