import numpy as np
import polars as pl
import pytest
from helpers import refuses, values
from planted import EMG_FAULTS

import tidyemg as te


def test_the_default_cohort_is_that_of_the_first_release():
    sim = te.simulate_cohort({"a": 2, "b": 1}, n_strides=7, mechanics=True)
    sums = [
        frame[name].abs().sum() for frame, name in ((sim.emg, "value"), (sim.events, "time"), (sim.channels, "value"))
    ]
    assert sums == pytest.approx([6920.1400468, 205.1843391, 9427590.5413298], rel=1e-9) and sim.faults.is_empty()


@pytest.mark.parametrize("fault", EMG_FAULTS)
def test_a_fault_changes_just_what_it_says(fault):
    clean, sim = (te.simulate_cohort(2, n_strides=6, muscles=["TA", "SO"], faults=f) for f in (None, fault))
    rows = sim.emg.with_columns(changed=sim.emg["value"] != clean.emg["value"]).with_row_index()
    inside = rows.join(sim.faults, on=["subject", "muscle"]).filter(pl.col("time").is_between("start", "end"))
    assert inside["changed"].mean() > 0.999 and not rows.join(inside, on="index", how="anti")["changed"].any()
    assert sim.events.equals(clean.events)


def test_gains_have_heavy_tails_and_are_those_listed():
    clean, sim = (te.simulate_cohort(4, n_strides=30, rate=250, faults=f) for f in (None, "stride_gains"))
    logs, first = np.log(sim.faults["size"].to_numpy()), sim.faults.row(3, named=True)
    assert np.mean(logs**4) / np.mean(logs**2) ** 2 > 5
    at = {"subject": "S01", "muscle": first["muscle"], "time": round(first["start"] * 250 + 9) / 250}
    assert values(sim.emg, **at) == pytest.approx(first["size"] * values(clean.emg, **at))


def test_short_trials_legs_and_gaps():
    sim = te.simulate_cohort(
        3,
        conditions={"trial": list("abcd")},
        n_strides=(1, 3),
        muscles=["TA"],
        gait="crouch",
        both_legs=True,
        faults=["unplugged_leg", "marker_gaps"],
    )
    assert set(te.make_strides(sim.events).group_by("subject", "trial", "side").len()["len"]) == {1, 2, 3}
    assert sim.faults.filter(fault="unplugged_leg").n_unique(["subject", "side"]) == 3
    gap = sim.faults.filter(fault="marker_gaps").row(2, named=True)
    track = sim.channels.filter(subject="S01", trial="a", channel=f"{gap['channel']}_z")
    assert track.filter(pl.col("time").is_between(gap["start"], gap["end"], "left"))["value"].is_nan().all()


def test_bad_requests():
    for options in ({"gait": "limp"}, {"faults": "hum"}, {"route": {"x": "turn"}}, {"n_strides": (3, 1)}):
        with refuses(f"`{next(iter(options))}` must be"):
            te.simulate_cohort(1, **options)
