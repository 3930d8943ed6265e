"""C3D faults from public reports, on files written here byte by byte."""

import numpy as np
import pytest
from c3d_files import ramp, write
from helpers import quiet, refuses, values, warns
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tidyemg as te


def test_events_past_a_minute_and_a_late_first_frame(tmp_path):
    events = {
        "EVENT_TIMES": np.array([[1, 2.5], [0, 59.9], [1, 0.0]]),
        "EVENT_LABELS": ["Foot Off", "Foot Strike", "Event"],
    }
    path = write(tmp_path / "a.c3d", ramp(100), first=5901, EVENT_CONTEXTS=["Left", "Right", "General"], **events)
    assert te.read_emg(path)["time"][:2].to_list() == [59.0, 59.001]
    with warns("Left out 1 event"):
        assert te.read_events(path).drop("subject").rows() == [
            ("right", "heel_strike", 59.9),
            ("left", "toe_off", 62.5),
        ]


@pytest.mark.parametrize(
    "told",
    [
        {},
        {"last": 70000 - 65536},
        {"POINT_LONG_FRAMES": 70000.0},
        {"POINT_FRAMES": 70000.0},
        {"TRIAL_ACTUAL_START_FIELD": (1, 0), "TRIAL_ACTUAL_END_FIELD": (70000 - 65536, 1)},
    ],
)
def test_more_than_65535_frames(told, tmp_path):
    emg = te.read_emg(write(tmp_path / "a.c3d", ramp(70000), ratio=1, **told))
    assert np.array_equal(values(emg, muscle="EMG1"), np.arange(1, 70001))


def test_more_than_255_channels(tmp_path):
    emg = te.read_emg(write(tmp_path / "a.c3d", ramp(20, 300)))
    assert emg["muscle"].n_unique() == 300 and values(emg, muscle="EMG299")[-1] == 40


def test_an_unknown_plate_leaves_the_emg_readable(tmp_path):
    path = write(tmp_path / "a.c3d", ramp(20, 8), PLATE_USED=1, PLATE_TYPE=(21,), PLATE_CHANNEL=(tuple(range(1, 7)),))
    assert te.read_emg(path)["muscle"].unique().sort().to_list() == ["EMG6", "EMG7"]
    with warns("no force for 1 plate"):
        assert "force" not in te.list_channels(path)["kind"]


def test_no_analog_data_and_no_name(tmp_path):
    path = write(tmp_path / "a.c3d", ramp(20, 0))
    with refuses("a.c3d.*no analog data"):
        te.read_emg(path)
    assert te.list_channels(path)["channel"].to_list() == ["LHEE_x", "LHEE_y", "LHEE_z"]
    with refuses("no events.*events_from_force"):
        te.read_events(path)


def test_a_header_that_promises_too_much(tmp_path):
    with refuses("promises 4000000000 frames"):
        te.read_emg(write(tmp_path / "a.c3d", ramp(20), POINT_LONG_FRAMES=4e9))


def test_a_header_that_promises_too_little(tmp_path):
    with warns("Did not read"):
        te.read_emg(write(tmp_path / "a.c3d", ramp(2000), last=100))


def test_a_file_from_ezc3d(tmp_path):
    ezc3d = pytest.importorskip("ezc3d")

    file = ezc3d.c3d()
    for group, rate, labels in (("POINT", 100, ["A"]), ("ANALOG", 1000, ["RTA", "LTA"])):
        file["parameters"][group]["RATE"]["value"], file["parameters"][group]["LABELS"]["value"] = [rate], labels
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, 30)), ramp(300).T[None]
    file.add_event([1, 2.5], "Left", "Foot Strike")
    file.write(str(tmp_path / "a.c3d"))
    assert np.array_equal(values(te.read_emg(tmp_path / "a.c3d"), muscle="LTA"), np.arange(1, 301))
    assert te.read_events(tmp_path / "a.c3d").row(0) == ("a", "left", "heel_strike", 62.5)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.one_of(st.integers(0, 24), st.integers(512, 760)), st.integers(0, 255)), min_size=1, max_size=4
    )
)
def test_damage_gives_a_frame_or_an_error_that_names_the_file(tmp_path, damage):
    raw = bytearray(write(tmp_path / "a.c3d", ramp(50)).read_bytes())
    for at, byte in damage:
        raw[at] = byte
    (tmp_path / "a.c3d").write_bytes(raw)
    try:
        with quiet():
            assert te.read_channels(tmp_path / "a.c3d").height
    except te.TidyEMGError as error:
        assert "a.c3d" in str(error)
