"""Phases of the cycle, and places in it that lie around a circle."""

import numpy as np
import polars as pl
import pytest
from helpers import refuses, signal, warns

import tidyemg as te

TIME = np.arange(4001) / 1000
STRIDES = pl.DataFrame(
    {"subject": "A", "stride": [1, 2, 3], "start": [0.0, 1, 2], "toe_off": [0.7, 1.8, 2.6], "end": [1.0, 2, 3]}
)
STANCE = np.any([(a <= TIME) & (b > TIME) for a, b in STRIDES.select("start", "toe_off").rows()], axis=0)
#: Equal in stance, where the index is 100. In swing one is a quarter of the other, which gives 40.
EMG, PAIR = signal(TA=1 + TIME / 100, SO=np.where(STANCE, 1, 0.25) * (1 + TIME / 100)), [("TA", "SO")]


@pytest.mark.parametrize("points", [401, (200, 200), (300, 100)])
def test_stance_and_swing_follow_each_strides_toe_off(points):
    cycles = te.normalize_time(EMG, STRIDES, points=points)
    found = te.cocontraction(cycles, PAIR, phases=["stance", "swing"], strides=STRIDES if points == 401 else None)
    assert found["phase"].to_list() == ["stance", "swing"] * 3
    assert found["cocontraction"].to_list() == pytest.approx([100, 40] * 3, abs=1.3)


def test_pooled_strides_find_their_toe_offs_and_one_without_is_null():
    trials = pl.DataFrame({"trial": ["a", "b"]})
    strides = STRIDES.join(trials, how="cross").with_columns(
        pl.col("start", "toe_off", "end") + 10 * (pl.col("trial") == "b")
    )
    emg = EMG.join(trials, how="cross").with_columns(pl.col("time") + 10 * (pl.col("trial") == "b"))
    cycles = te.pool_trials(te.normalize_time(emg, strides))
    lacking = strides.with_columns(toe_off=pl.when(pl.col("start") > 0).then("toe_off"))
    with warns("Gave null for 1 stride"):
        found = te.cocontraction(cycles, PAIR, phases="stance", strides=lacking)["cocontraction"]
    assert found[0] is None and found[1:].to_list() == pytest.approx([100] * 5, abs=1)
    with refuses("Pass strides="):
        te.cocontraction(cycles, PAIR, phases="stance")


def test_percentages_are_of_time_unless_they_meet_the_stretched_toe_off():
    plain, stretched = (te.normalize_time(EMG, STRIDES, points=points) for points in (401, (200, 200)))
    usual = {"early": (0, 58), "late": (82, 100)}
    with warns("stretched apart, with toe-off at 50"):
        found = te.cocontraction(stretched, PAIR, phases=usual)["cocontraction"].to_list()
    assert found == pytest.approx(te.cocontraction(plain, PAIR, phases=usual)["cocontraction"].to_list(), abs=1)
    halves = te.cocontraction(stretched, PAIR, phases={"stance": (0, 50), "swing": (50, 100)})
    assert halves.equals(te.cocontraction(stretched, PAIR, phases=["stance", "swing"]))
    with warns("parts 0 to 58; 82 to 100"):
        mixed = te.cocontraction(stretched, PAIR, phases=usual | {"swing": (50, 100)})
    assert mixed.filter(pl.col("phase") != "swing")["cocontraction"].to_list() == found


def test_the_axis_of_stretched_cycles_is_no_percentage():
    plain, stretched = (te.plot_cycles(te.normalize_time(EMG, STRIDES, points=points)) for points in (101, (50, 50)))
    assert plain.labels.x == "Gait cycle (%)" and "stretched apart" in stretched.labels.x


def test_symmetry_averages_places_on_the_circle():
    d = pl.DataFrame({"subject": "A", "side": ["left"] * 2 + ["right"] * 2, "stride": [1, 2] * 2, "coa": [99, 5, 2, 4]})
    assert te.symmetry(d, "coa").row(0)[1:] == pytest.approx((2, 3, -40))
    with warns("either side of the heel strike"):
        found = te.symmetry(d.with_columns(coa=pl.Series([97, 1, 2, 4])), "coa")
    assert found.row(0)[1:] == pytest.approx((99, 3, None))


@pytest.mark.parametrize("by", [None, "muscle"])
def test_symmetry_adds_a_muscles_periods(by):
    timing = pl.DataFrame({"subject": "A", "side": ["left", "left", "right"], "muscle": "TA", "n_strides": 9})
    timing = timing.with_columns(start=pl.Series([0.0, 60, 60]), end=pl.Series([20.0, 80, 100]))
    found = te.symmetry(timing.with_columns(duration=pl.col("end") - pl.col("start")), "duration", by=by)
    assert found.row(0) == ("A", "TA", 40, 40, 0)


def test_a_test_of_places_around_the_heel_strike_warns_and_the_advice_works():
    d = pl.DataFrame({"coa": [98.0, 1, 99, 3, 2, 97]})
    with warns("both sides of the heel strike"):
        te.describe(d, "coa")
    assert te.describe(d.with_columns((pl.col("coa") + 50) % 100), "coa")["mean"].item() == pytest.approx(50)
    assert (te.circular_mean(d, "coa")["mean"].item() + 50) % 100 == pytest.approx(50)
