import numpy as np
import polars as pl
import pytest
from helpers import quiet, real, refuses, signal, strides_at, warns

import tidyemg as te

SIM = te.simulate_cohort(1, n_strides=8, mechanics=True)
TRUTH = te.make_strides(SIM.events).with_columns(side=pl.lit("right"))
TIMES = ["start", "toe_off", "end"]


def errors(found, stored, side, event):
    ours, theirs = (frame.filter(side=side, event=event)["time"].to_numpy() for frame in (found, stored))
    return len(ours), np.abs(ours[:, None] - theirs).min(axis=0)


@pytest.mark.parametrize("sign", [1, -1])
def test_force_of_either_sign_with_chatter(sign):
    force = np.zeros(6000)
    for start in (1000, 2100, 3200):
        force[start : start + 700] = 700 * np.sin(np.linspace(0, np.pi, 700))
    force[400:420], force[4500:5000], force[1300:1320] = 900, 50 + 20 * np.sin(np.arange(500) / 20), 0
    events = te.events_from_force(signal(name="channel", Fz=sign * force))
    rise = 0.699 * np.arcsin(50 / 700) / np.pi
    assert events["time"].to_list() == pytest.approx(
        [t + d for t in (1, 2.1, 3.2) for d in (rise, 0.699 - rise)], abs=0.002
    )


def test_one_foot_on_two_plates_and_unknown_sides():
    heel, toe = np.zeros((2, 3000))
    heel[1000:1400], toe[1300:1700] = 500, 500
    plates = signal(name="channel", Fz1=heel, Fz2=toe)
    assert te.events_from_force(plates, left=["Fz1", "Fz2"])["time"].to_list() == pytest.approx([1, 1.7], abs=0.03)
    with refuses("which foot.*left= and right="):
        te.events_from_force(plates)
    with refuses("never falls below 50 N"):
        te.events_from_force(signal(name="channel", Fz=heel + 200))


@pytest.mark.parametrize("up", ["y", "z"])
def test_markers_find_simulated_events_with_any_axis_up(up):
    names = {f"{m}_{a}": f"{m}_{b}" for m in ("RHEE", "RTOE", "LHEE", "LTOE") for a, b in ("yz", "zy")}
    markers = SIM.channels.with_columns(pl.col("channel").replace(names)) if up == "y" else SIM.channels
    found = te.make_strides(te.events_from_markers(markers, vertical=up).filter(side="right"))
    np.testing.assert_allclose(found.select(TIMES), TRUTH.select(TIMES), atol=0.02)


def test_marker_gaps_are_bridged_or_reported():
    def hide(start, end):
        hidden = pl.col("time").is_between(start, end) & pl.col("channel").is_in(["RHEE_z", "RTOE_z"])
        return SIM.channels.with_columns(value=pl.when(hidden).then(np.nan).otherwise("value"))

    strike = TRUTH["start"][3]
    assert (
        te.events_from_markers(hide(strike + 0.2, strike + 0.27)).height == te.events_from_markers(SIM.channels).height
    )
    with warns("1 gap of the foot markers|do not alternate|strikes twice"):
        events = te.events_from_markers(hide(strike - 0.2, strike + 0.2))
    with quiet():
        assert te.flag_strides(te.make_strides(events))["reason"].drop_nulls().to_list() == ["missed event"]


def test_lengths_on_a_belt_and_over_ground():
    belt = te.stride_measures(TRUTH, SIM.channels, belt_speed=1.2)
    walking = pl.col("value") + pl.col("channel").str.ends_with("_x") * 1.2 * pl.col("time")
    ground = te.stride_measures(TRUTH, SIM.channels.with_columns(value=walking * 1000, unit=pl.lit("mm")))
    width = 2 * SIM.channels.filter(channel="LHEE_y")["value"][0]
    for measures in (belt, ground):
        assert measures["speed"].to_list() == pytest.approx([1.2] * 8, abs=0.005)
        assert measures["step_width"].to_list() == pytest.approx([width] * 8)
        assert (measures["stance_time"] / measures["stride_time"]).to_list() == pytest.approx([0.62] * 8)
    with refuses("belt_speed="):
        te.stride_measures(TRUTH, SIM.channels)
    assert te.normalize_time(SIM.emg, belt).equals(te.normalize_time(SIM.emg, TRUTH))


def test_speed_without_dimension():
    d = pl.DataFrame({"speed": [1.2], "leg": [0.8], "cm": [80]})
    assert te.normalize_speed(d, leg_length="leg")["speed_normalized"].item() == pytest.approx(0.42835, abs=1e-5)
    with refuses("metres"):
        te.normalize_speed(d, leg_length="cm")


def test_peaks_from_a_standing_baseline():
    hip = signal(name="channel", hip=10 + 20 * np.sin(2 * np.pi * np.arange(3001) / 1000))
    peaks = te.stride_peaks(
        te.normalize_time(hip, strides_at([0, 1, 2])), baseline=signal(name="channel", hip=np.full(9, 4))
    )
    assert peaks.drop("subject", "channel").row(1) == pytest.approx((2, 26, -14, 40, 25, 75))


def test_the_real_split_belt():
    path = real("gait_lab/treadmill_events.c3d")
    channels, stored = te.read_channels(path), te.read_events(path)
    named = te.events_from_force(
        te.read_channels(path, ["Force.Fz1", "Force.Fz2"]), left="Force.Fz1", right="Force.Fz2"
    )
    for found in (named, te.events_from_force(channels), te.events_from_markers(channels)):
        for side in ("left", "right"):
            n, gaps = errors(found, stored, side, "heel_strike")
            assert n == 11 and np.median(gaps) < 0.03
        every = [
            errors(found, stored, side, event)[1] for side in ("left", "right") for event in ("heel_strike", "toe_off")
        ]
        assert np.median(np.concatenate(every)) < 0.03
    assert "odd stance" in te.flag_strides(te.make_strides(named)).filter(side="left")["reason"]


@pytest.mark.parametrize("name", ["gait_lab/Qualisys.c3d", "gait_lab/test_small.c3d", "formats/c3d/PiG_Motion3_FF.c3d"])
def test_real_overground_events_have_the_right_side(name):
    channels, stored = te.read_channels(real(name)), te.read_events(real(name))
    for found in (te.events_from_force(channels), te.events_from_markers(channels)):
        for side in ("left", "right"):
            assert errors(stored, found, side, "heel_strike")[1].max() < 0.05


@pytest.mark.filterwarnings("ignore:Left out 2 channels")
def test_from_a_c3d_to_synergies_for_each_leg():
    path = real("gait_lab/test_small.c3d")
    strides = te.read_events(path).pipe(te.make_strides)
    envelopes = te.read_emg(path).pipe(te.standardize_muscles).pipe(te.envelope)
    fit = envelopes.pipe(te.normalize_time, strides).pipe(te.normalize_amplitude).pipe(te.fit_synergies)
    assert fit.select("side", "n_muscles", "n_strides").rows() == [("left", 7, 2), ("right", 7, 2)]
    assert fit["vaf"].min() >= 0.9


def test_from_markers_and_envelopes_to_vaf1():
    events = te.events_from_markers(te.read_channels(real("cerebral_palsy/{subject}_gapFilled.trc")))
    envelopes = te.read_emg(real("cerebral_palsy/EMG_filt_{subject}.mot")).pipe(te.standardize_muscles)
    with quiet():
        scores = te.normalize_time(envelopes, te.make_strides(events)).pipe(te.normalize_amplitude).pipe(te.vaf1)
    assert scores.select("side", "n_muscles", "n_strides").rows() == [("left", 8, 3), ("right", 8, 4)]
    assert scores["vaf1"].is_between(0.6, 0.95).all()
