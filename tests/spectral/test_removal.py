"""Taking the stride-locked bursts out, and what that lets a cumulant show."""

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, real, refuses, signal, strides_at, values, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from promises.coherence import BETA, LOW, bursting, share_above
from worlds import World, windows_of

import tidyemg as te


def people(world, error, truth=0.0, n=30, seed=0):
    rng = np.random.default_rng(seed)
    return pl.concat(windows_of(bursting(rng, world, error, truth), person) for person in range(n))


@given(st.integers(3, 12), st.integers(0, 99))
def test_removing_the_mean_is_subtracting_it_at_the_cost_of_one_segment(n, seed):
    x = np.random.default_rng(seed).normal(size=(2, n, 64)) + np.sin(np.arange(64))
    centred = windows_of(x - x.mean(axis=1, keepdims=True))
    ours, plain = te.coherence(windows_of(x), remove="mean", limit="nominal"), te.coherence(centred, limit="nominal")
    assert_frame_equal(ours.select("coherence", "power1"), plain.select("coherence", "power1"))
    assert ours.select("n_segments", "limit").unique().row(0) == (n - 1, pytest.approx(1 - 0.05 ** (1 / (n - 2))))
    density = te.cumulant(windows_of(x), remove="mean", limit="nominal")
    assert_frame_equal(density.select("cumulant"), te.cumulant(centred, limit="nominal").select("cumulant"))


def test_the_mean_is_that_of_the_strides_that_both_muscles_have():
    windows = people(World((12,)), 0, n=1)
    with warns("only one muscle"):
        ours = te.coherence(windows.filter((pl.col("muscle") == "a") | (pl.col("stride") > 3)), remove="mean")
    assert_frame_equal(ours, te.coherence(windows.filter(pl.col("stride") > 3), remove="mean"))


@pytest.mark.parametrize("law", ["normal", "narrow", "real"])
@pytest.mark.parametrize("error", [10, 20])
def test_an_error_in_the_events_passes_the_shuffled_limit_unless_the_bursts_go(law, error):
    if law == "real":
        real()
    windows = people(World((30,), law=law), error, n=100)
    with quiet():
        left, removed = (te.coherence(windows, limit="shuffled", remove=remove) for remove in (None, "burst"))
    assert share_above(left.filter(LOW)) > 0.2
    assert 0.015 < share_above(removed.filter(LOW)) < 0.08
    assert 0.025 < share_above(removed.filter(BETA)) < 0.08


def test_a_true_coherence_outlasts_the_removal():
    coh = te.coherence(people(World((60,)), 10, 0.1), limit="shuffled", remove="burst")
    assert te.band_coherence(coh)["coherence"].mean() == pytest.approx(0.1, abs=0.015)
    assert share_above(coh.filter(BETA)) > 0.8


@pytest.mark.parametrize("n", [10, 60])
def test_a_strong_drive_loses_little_with_few_strides_or_many(n):
    sim = te.simulate_cohort(6, muscles=["GM", "SO"], beta={("GM", "SO"): 0.4}, n_strides=60)
    windows = te.cut_windows(te.rectify(sim.emg), te.make_strides(sim.events), {"w": (0.1, 0.45)})
    windows = te.normalize_amplitude(windows, "sd").with_columns(block=(pl.col("stride") - 1) // n)
    with quiet():
        mean, burst = (te.band_coherence(te.coherence(windows, remove=remove)) for remove in ("mean", "burst"))
    assert 0.92 < burst["coherence"].mean() / mean["coherence"].mean() < 1.02
    with messages() as said:  # nor is its cumulant taken for that of bursts
        te.pool_cumulant(te.cumulant(windows, remove="burst").drop("crosstalk"), "block")
    assert not said


@pytest.mark.parametrize("depth", [0, 0.3, 1])
def test_a_rhythm_is_not_taken_for_a_burst(depth):
    rng, time = np.random.default_rng(0), np.arange(350) / 1000
    drive = 1 + 0.13 * np.sin(2 * np.pi * 20 * time + rng.uniform(0, 2 * np.pi, (10, 1, 60, 1)))
    x = drive * (1 + depth * np.exp(-0.5 * ((time - 0.175) / 0.06) ** 2)) * np.abs(rng.normal(size=(10, 2, 60, 350)))
    windows = pl.concat(windows_of(own, person) for person, own in enumerate(x))
    mean, burst = (te.coherence(windows, limit="nominal", remove=remove) for remove in ("mean", "burst"))
    at_20 = pl.col("frequency").round() == 20
    assert burst.filter(at_20)["coherence"].mean() > 0.9 * mean.filter(at_20)["coherence"].mean() > 0.3


def test_shifts_that_are_too_large_to_remove_warn():
    with warns("too far to remove"):
        te.coherence(people(World((60,), law="narrow"), 40, n=1), limit="shuffled", remove="burst")


def test_the_removal_keeps_to_its_muscle_and_its_unit():
    windows = people(World((20,)), 10, 0.1, n=1)
    scaled = windows.with_columns(pl.col("value") * pl.when(muscle="a").then(1e-6).otherwise(1e3) + 5e-6)
    found = [te.coherence(own, limit="nominal", remove="burst")["coherence"] for own in (windows, scaled)]
    np.testing.assert_allclose(*found, atol=1e-8)


def test_two_strides_are_too_few_and_padding_is_no_stride():
    windows = people(World((8,)), 0, n=1)
    with refuses("only two segments"):
        te.coherence(windows.filter(pl.col("stride") < 2), remove="mean")
    with refuses("same samples"):
        te.coherence(windows.with_columns(value=pl.int_range(pl.len()).sin().over("muscle", "stride")), remove="mean")
    with refuses("`remove`"):
        te.cumulant(windows, remove=True)
    with warns("no signal"):
        padded = te.coherence(windows.with_columns(pl.col("value") * (pl.col("stride") > 0)), remove="burst")
    assert_frame_equal(padded, te.coherence(windows.filter(pl.col("stride") > 0), remove="burst"))


def test_the_pooled_cumulant_is_the_mean_with_the_limit_of_a_mean():
    x = np.random.default_rng(0).normal(size=(6, 2, 20, 200))
    each = te.cumulant(pl.concat(windows_of(own, person) for person, own in enumerate(x)), limit="nominal")
    pooled = te.pool_cumulant(each.sample(fraction=1, shuffle=True, seed=0), [])
    assert pooled.columns == ["pair", "lag", "cumulant", "limit", "n_subjects"]
    together = te.cumulant(windows_of(np.concatenate(x, axis=1)), limit="nominal")
    np.testing.assert_allclose(pooled["cumulant"], together["cumulant"], atol=1e-12)
    np.testing.assert_allclose(pooled["limit"], together["limit"], rtol=0.01)
    with refuses("count twice. Add side"):
        te.pool_cumulant(each.join(pl.DataFrame({"side": ["left", "right"]}), how="cross"), [])


def test_a_pooled_cumulant_of_bursts_warns_and_the_advice_shows_the_peak():
    windows = people(World((30,)), 10, 0.1, n=8)
    with warns('broad shape.*remove="burst"'):
        te.pool_cumulant(te.cumulant(windows), [])
    pooled = te.pool_cumulant(te.cumulant(windows, remove="burst"), [])
    drawn = te.plot_cumulant(pooled, max_lag=0.05).data
    assert (drawn["x"].min(), drawn["x"].max()) == (-50, 50)
    assert abs(drawn["x"][drawn["y"].idxmax()]) <= 4 and drawn["y"].max() > 2


def test_a_loud_person_is_named_and_scaling_cures_it():
    windows = people(World((10,)), 0, n=6).with_columns(pl.col("value") * pl.when(subject=0).then(5).otherwise(1))
    with warns("outweigh.*normalize_amplitude"):
        te.pool_cumulant(te.cumulant(windows, remove="mean"), [])
    with messages() as said:
        te.pool_cumulant(te.cumulant(te.normalize_amplitude(windows, "sd"), remove="burst"), [])
    assert not said


@pytest.mark.parametrize(("leak", "least", "most"), [(0, 0, 0.04), (0.1, 0.9, 1)])
def test_crosstalk_is_judged_on_the_unrectified_emg(leak, least, most):
    sim = te.simulate_cohort(30, muscles=["GL", "SO"], beta={("GL", "SO"): 0.3}, n_strides=30)
    emg = []
    for person in sim.subjects["subject"]:
        a, b = (v / v.std() for v in (values(sim.emg, subject=person, muscle=muscle) for muscle in ("GL", "SO")))
        emg.append(signal(subject=person, GL=a + leak * b, SO=b + leak * a))
    raw = te.cut_windows(pl.concat(emg), te.make_strides(sim.events), {"w": (0.05, 0.4)})
    rectified = raw.with_columns(pl.col("value").abs())
    alone, judged = (te.cumulant(rectified, limit="nominal", raw=own) for own in (None, raw))
    assert least <= judged["crosstalk"].mean() <= most
    assert alone["crosstalk"].mean() < 0.3
    assert_frame_equal(alone.drop("crosstalk"), judged.drop("crosstalk"))
    if leak:
        with warns("1 record with cross-talk"):
            te.pool_cumulant(judged.filter(subject="S01"), [])


def test_raw_windows_must_be_unrectified_and_of_the_same_records():
    raw = pl.concat(
        windows_of(own, name) for name, own in zip("AB", np.random.default_rng(0).normal(size=(2, 2, 9, 99)))
    )
    rectified = raw.with_columns(pl.col("value").abs(), pl.col("subject").cast(pl.Categorical))
    with refuses("no negative value"):
        te.cumulant(rectified, raw=rectified)
    with warns("`raw` lacks 1 record"):
        found = te.cumulant(rectified, raw=raw.filter(subject="A"))
    assert found.filter(lag=0)["crosstalk"].to_list() == [False, None]


@pytest.mark.parametrize("rate", [100, 1000])
@pytest.mark.parametrize("lowpass", [4, 10])
def test_an_envelope_is_said_to_hold_no_beta_band(lowpass, rate):
    sim = te.simulate_cohort(1, muscles=["GL", "SO"], n_strides=10)
    strides = te.make_strides(sim.events)
    smooth = te.resample(te.envelope(sim.emg, lowpass=lowpass), rate)
    with warns("In 2 leads the beta band holds no signal"):
        te.coherence(te.cut_windows(smooth, strides, {"w": (0.05, 0.4)}), limit="nominal")
    with warns("holds no signal"):
        te.coherence_map(smooth, strides, span=(0, 0.3))
    advised = te.rectify(te.highpass(sim.emg, 20))
    with messages() as said:
        te.coherence(te.cut_windows(advised, strides, {"w": (0.05, 0.4)}), limit="nominal")
    assert not said


def test_few_real_leads_are_taken_for_envelopes():
    """The model-labelled good leads of about 16 laboratories, none of which set the threshold."""
    labels = pl.read_csv(real("leads/labels.csv")).filter(label="good")
    n_flagged = 0
    for (lab, trial), own in labels.group_by("lab", "trial"):
        leads = pl.read_parquet(real(f"leads/{lab}/{trial}.parquet")).filter(
            pl.col("muscle").is_in(own["muscle"].to_list())
        )
        leads = leads.with_columns(subject=pl.lit("A"))
        if leads["muscle"].n_unique() > 1:
            strides = strides_at(np.arange(leads["time"].min(), leads["time"].max(), 0.4))
            with messages() as said:
                windows = te.cut_windows(te.rectify(te.highpass(leads, 20)), strides, {"w": (0, 0.35)})
                te.coherence(windows, limit="nominal")
            n_flagged += sum("holds no signal" in message for message in said)
    assert labels.height > 200 and n_flagged == 0
