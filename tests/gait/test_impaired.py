"""Events in impaired gait, through turns, and with markers or plates that are less than whole."""

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, real, refuses, signal, warns
from hypothesis import given
from hypothesis import strategies as st
from planted import GAITS, ROUTES, event_errors, nearest

import tidyemg as te


def walk(gait="crouch", route="straight", people=1):
    return te.simulate_cohort(people, muscles=["TA"], rate=200, n_strides=5, gait=gait, route=route, both_legs=True)


def hide(channels, pattern, start=-np.inf, end=np.inf):
    hidden = pl.col("channel").str.contains(pattern) & pl.col("time").is_between(start, end)
    return channels.with_columns(value=pl.when(hidden).then(np.nan).otherwise("value"))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("gait", GAITS)
def test_every_simulated_event_is_found_and_no_other(gait, route):
    for method in ("auto", "position"):
        errors, false = event_errors(gait, route, 6, seed=50, method=method)
        assert np.abs(errors).max() < 0.08 and not false


def test_position_is_the_extreme_of_the_foot_against_the_pelvis():
    sim = walk("healthy")
    x = sim.channels.filter(unit="m").pivot("channel", index="time", values="value")
    ahead = (x["RHEE_x"] - (x["LASI_x"] + x["RASI_x"] + x["LPSI_x"] + x["RPSI_x"]) / 4).to_numpy()
    strikes = te.events_from_markers(sim.channels, method="position").filter(side="right", event="heel_strike")["time"]
    for time in strikes:
        near = (x["time"] - time).abs().to_numpy() < 0.3
        assert x["time"].to_numpy()[near][ahead[near].argmax()] == pytest.approx(time, abs=0.015)
    assert len(strikes) == 6


def test_the_velocity_method_says_when_it_loses_strikes():
    with messages() as said:
        te.events_from_markers(walk().channels, method="velocity")
    assert any("no heel strike of 2 legs" in text for text in said) and any("alternate" in text for text in said)


@given(st.sampled_from(GAITS), st.floats(0, 2 * np.pi), st.permutations("xyz"), st.booleans())
def test_the_laboratorys_axes_and_unit_do_not_matter(gait, angle, axes, pelvis):
    sim = walk(gait, "turn")
    markers = sim.channels.filter(pl.col("unit") == "m", pelvis | pl.col("channel").str.contains("HEE|TOE"))
    x, y, z = (markers.filter(pl.col("channel").str.ends_with(axis)) for axis in "xyz")
    turned = (x["value"].to_numpy() + 1j * y["value"].to_numpy()) * np.exp(1j * angle)
    moved = pl.concat(
        part.with_columns(channel=pl.col("channel").str.head(-1) + axis, value=1000 * pl.Series(v), unit=pl.lit("mm"))
        for part, axis, v in zip((x, y, z), axes, (turned.real, turned.imag, z["value"]))
    )
    assert np.abs(nearest(sim.events, te.events_from_markers(moved))).max() < 0.08


def test_other_markers_stand_in_for_the_heel():
    sim = walk()
    for markers in (hide(sim.channels, "HEE", 1, 4), sim.channels.filter(~pl.col("channel").str.contains("HEE"))):
        assert np.abs(nearest(sim.events, te.events_from_markers(markers))).max() < 0.06
    with warns("by one end of the foot alone.*right"):
        assert np.abs(nearest(sim.events, te.events_from_markers(hide(sim.channels, "RHEE|RANK", 1, 4)))).max() < 0.06


def test_a_foot_or_a_recording_that_is_left_out_warns():
    sim = walk(people=2)
    with warns("no heel strike of 2 legs.*S01, left"):
        assert set(te.events_from_markers(hide(sim.channels, "^L(HEE|TOE|ANK)"))["side"]) == {"right"}
    assert set(te.events_from_markers(sim.channels, right=("RHEE", "RTOE"))["side"]) == {"right"}
    still = pl.when(subject="S02").then(pl.col("value").first().over("subject", "channel")).otherwise("value")
    with warns("Left out 1 recording .subject S02.: no step"):
        assert set(te.events_from_markers(sim.channels.with_columns(value=still))["subject"]) == {"S01"}
    with refuses("S02: no step"):
        te.events_from_markers(sim.channels.with_columns(value=still).filter(subject="S02"))


def with_quiet_minutes(channels, noise, offsets):
    """The recording, and then two minutes in which each marker stays put and each plate is empty."""
    rng, parts = np.random.default_rng(0), []
    for part in channels.partition_by("channel"):
        step = part["time"][1] - part["time"][0]
        time = part["time"][-1] + step * np.arange(1, round(120 / step))
        rest = 0 if part["unit"][0] == "N" else part["value"][-1]
        tail = part[[0] * len(time)].with_columns(time=time, value=rest + rng.normal(0, noise, len(time)))
        parts.append(pl.concat([part, tail]).with_columns(pl.col("value") + rng.uniform(-offsets, offsets)))
    return pl.concat(parts)


@pytest.mark.parametrize("method", ["auto", "velocity"])
def test_standing_still_adds_no_event(method):
    sim = walk("healthy")
    with quiet():
        found = te.events_from_markers(with_quiet_minutes(sim.channels.filter(unit="m"), 5e-4, 0), method=method)
    assert np.abs(nearest(sim.events, found)).max() < 0.03 and found["time"].max() < sim.channels["time"].max() + 0.1


def test_quiet_time_and_offsets_hide_no_real_contact():
    path = real("gait_lab/test_small.c3d")
    markers, forces = (te.read_channels(path, kind=kind) for kind in ("marker", "force"))
    usual = te.events_from_force(pl.concat([markers, forces]))
    found = te.events_from_force(pl.concat([markers, with_quiet_minutes(forces, 1, 3)]))
    assert found.height == 6 and np.abs(nearest(usual, found)).max() < 0.003


def test_a_plate_that_is_not_zeroed_warns():
    force = np.where((np.arange(3000) > 1000) & (np.arange(3000) < 1700), 700, 0)
    with warns("Fz rests at -80 N"):
        te.events_from_force(signal(name="channel", Fz=force - 80))
    sim = te.simulate_cohort(1, n_strides=9, mechanics=True).channels.filter(channel="force_z")
    for spoilt in (pl.col("value") - 700, pl.col("value") + 4 * pl.col("time")):
        with warns("far from zero"):
            te.events_from_force(sim.with_columns(spoilt))
    pounds = sim.with_columns(pl.col("value") / 4.448222, unit=pl.lit("lbf"))
    assert te.events_from_force(pounds)["time"].to_list() == pytest.approx(te.events_from_force(sim)["time"].to_list())


def test_real_contacts_in_cerebral_palsy():
    found = te.events_from_markers(te.read_channels(real("cerebral_palsy_trials/{subject}_gapFilled.trc")))
    truth = pl.read_csv(real("cerebral_palsy_trials/strikes.csv")).rename({"trial": "subject"})
    errors = nearest(truth.with_columns(event=pl.lit("heel_strike")), found)
    assert len(errors) == 28 and np.abs(errors).max() < 0.08


def test_real_children_against_their_plates():
    channels = te.read_channels(real("children/*/*/{subject}.c3d"), kind=["marker", "force"])
    with quiet():
        plates = te.events_from_force(channels).filter(event="heel_strike")
    errors = np.abs(nearest(plates, te.events_from_markers(channels)))
    assert len(errors) == 44 and errors.max() < 0.035 and np.median(errors) < 0.012


@pytest.mark.parametrize("seen", [(0, 0.3), (0.5, 0.55)])
def test_an_intact_toe_marker_stands_in_for_one_that_is_seldom_seen(seen):
    markers = te.read_channels(real("gait_lab/Qualisys.c3d"), kind="marker")
    share, usual = (
        (pl.col("time") - pl.min("time")) / (pl.max("time") - pl.min("time")),
        pl.col("channel").str.contains("_FM1_"),
    )
    gappy = markers.with_columns(value=pl.when(usual & ~share.is_between(*seen)).then(np.nan).otherwise("value"))
    whole, found, intact = (te.events_from_markers(x) for x in (markers, gappy, markers.filter(~usual)))
    assert found["time"].to_list() == pytest.approx(intact["time"].to_list(), abs=1e-9)
    assert found["time"].to_list() == pytest.approx(whole["time"].to_list(), abs=0.02)
