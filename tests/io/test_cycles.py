import numpy as np
import polars as pl
import pytest
from helpers import refuses, shuffled, warns
from polars.testing import assert_frame_equal

import tidyemg as te

CYCLES = te.datasets.simulated_cycles({"a": 1, "b": 1}, n_strides=2).drop("time")


def wide(label):
    names = CYCLES["percent"].cast(int).replace_strict({i: label(i) for i in range(101)}, return_dtype=pl.String)
    return shuffled(CYCLES.with_columns(percent=names)).pivot("percent", values="value")


@pytest.mark.parametrize("label", [str, "p{}".format, "{}%".format, lambda i: f"V{i + 1}", "t_{:03}".format])
def test_a_column_for_each_point_in_any_order(label):
    table = wide(label).with_columns(age2=30)
    assert_frame_equal(te.as_cycles(table.to_pandas()).drop("age2"), CYCLES)


def test_a_long_table_with_other_names():
    table = shuffled(CYCLES).rename({"subject": "id", "muscle": "m", "stride": "cycle", "percent": "gc", "value": "y"})
    assert_frame_equal(te.as_cycles(table, subject="id", muscle="m", stride="cycle", percent="gc", value="y"), CYCLES)
    assert te.as_cycles(CYCLES.filter(stride=2).drop("stride"))["stride"].unique().to_list() == [1]


@pytest.mark.parametrize(
    ("percent", "message"), [(pl.col("percent") / 100, "fractions"), (pl.col("percent") + 1, "evenly")]
)
def test_points_that_are_no_percents(percent, message):
    with warns(message):
        assert_frame_equal(te.as_cycles(CYCLES.with_columns(percent)), CYCLES)


def test_the_verbs_catch_fractions_too():
    for verb in (te.activation_shape, te.plot_cycles, te.vaf1):
        with warns("never exceeds 1|like noise") as caught:
            verb(CYCLES.with_columns(pl.col("percent") / 100))
        assert sum("never exceeds 1" in str(warning.message) for warning in caught) == 1


def test_bad_tables():
    for table, message in (
        (CYCLES.drop("stride"), "several values for subject S01.*stride="),
        (CYCLES.rename({"value": "y"}), "no column `value`"),
        (CYCLES.drop("percent", "value"), "neither `percent`"),
        (wide(str).with_columns(pl.col("7").cast(pl.String)), "`7` must hold numbers"),
        (CYCLES.with_columns(pl.col("percent") - 20), "from -20 to 80"),
        (CYCLES.with_columns(pl.col("percent") / pl.when(subject="S02").then(100).otherwise(1)), "S02.*ends at 1,"),
    ):
        with refuses(message):
            te.as_cycles(table)
    with warns("1 of the values"):
        assert te.as_cycles(CYCLES.with_columns(CYCLES["value"].clone().scatter(3, np.nan)))["value"].null_count() == 1


def test_joint_angles_get_a_side_and_meet_their_own_leg():
    sides = {"LKneeAngles_x": "KneeAngles_x", "Left Hip": "Hip", "LHPA_x": "HPA_x", "S1:LAnkle": "Ankle"}
    right = {"knee_angle_r": "knee_angle", "hip_r_x": "hip_x", "RHPA_x": "HPA_x", "jRightKnee_z": "jKnee_z"}
    with warns("no side in 2 labels"):
        found = te.standardize_muscles(pl.DataFrame({"channel": [*sides, *right, "lumbar_bend", "Rotation"]}))
    assert found["channel"].to_list() == [*sides.values(), *right.values(), "lumbar_bend", "Rotation"]
    assert found["side"].to_list() == ["left"] * 4 + ["right"] * 4 + [None] * 2
    sim = te.simulate_cohort(1, n_strides=3, mechanics=True, both_legs=True)
    knee, strides = sim.channels.filter(channel="knee_flexion"), te.make_strides(sim.events)
    angles = pl.concat(knee.with_columns(channel=pl.lit(name)) for name in ("RKnee", "LKnee", "tilt"))
    with warns("no side in 1 label"):
        peaks = te.stride_peaks(te.normalize_time(te.standardize_muscles(angles), strides)).filter(stride=2)
    assert peaks.select("side", "channel").rows() == [(s, c) for s in ("left", "right") for c in ("Knee", "tilt")]
    assert peaks["percent_max"].to_list() == pytest.approx([22, 22, 72, 72], abs=1)
    with warns("channels' labels name both"):
        te.normalize_time(angles, strides.filter(side="left"))
