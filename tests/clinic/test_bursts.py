import numpy as np
import polars as pl
import pytest
from helpers import noise, quiet, real, refuses, shuffled, signal, strides_at, warns
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy.signal import butter, sosfilt

import tidyemg as te

METHODS = ("double_threshold", "hodges", "tkeo")


def planted(decibels, rate=1000, seconds=60, seed=7, coloured_noise=False):
    """Simulated bursts of 150 to 450 ms, one a second, with their true ends."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * rate) / rate
    onsets = np.arange(seconds - 1) + rng.uniform(0.4, 0.6, seconds - 1)
    offsets = onsets + rng.uniform(0.15, 0.45, seconds - 1)
    white = rng.standard_normal((2, len(time)))
    coloured = sosfilt(butter(2, [50, 180], "bandpass", fs=rate, output="sos"), white)
    coloured /= coloured.std()
    on = np.searchsorted(onsets, time) > np.searchsorted(offsets, time)
    floor = (coloured if coloured_noise else white)[1]
    return floor + on * coloured[0] * 10 ** (decibels / 20), onsets, offsets


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("decibels", "rate", "coloured"), [(10, 1000, False), (10, 2048, True), (20, 1500, False), (40, 4000, True)]
)
def test_planted_edges_come_back(method, decibels, rate, coloured):
    values, onsets, offsets = planted(decibels, rate, coloured_noise=coloured)
    found = te.find_bursts(signal(rate, TA=values), method=method)
    assert len(onsets) <= found.height <= 1.05 * len(onsets)
    for name, truth in (("onset", onsets), ("offset", offsets)):
        times = found[name].to_numpy()
        errors = times[np.abs(times - truth[:, None]).argmin(axis=1)] - truth
        assert abs(errors.mean()) < 0.01 and errors.std() < 0.015


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("coloured", [False, True])
def test_noise_alone_gives_under_one_burst_a_minute(method, coloured):
    with quiet():
        found = te.find_bursts(signal(TA=planted(-200, seconds=300, coloured_noise=coloured)[0]), method=method)
    assert found.height < 5 and found.columns == ["subject", "muscle", "burst", "onset", "offset"]


@settings(max_examples=10)
@given(st.floats(1e-6, 1e4), st.floats(-100, 100))
def test_gain_offset_and_row_order_do_not_matter(gain, offset):
    values = planted(15, seconds=6)[0]
    moved = shuffled(signal(TA=gain * (values + offset)))
    assert_frame_equal(te.find_bursts(moved), te.find_bursts(signal(TA=values)))


def test_padding_is_not_rest_and_a_dropout_is_named():
    values, onsets, _ = planted(20, seconds=10)
    padded = te.find_bursts(signal(start=-3, TA=np.r_[np.zeros(3000), values + 50, np.zeros(2000)]))
    assert padded["onset"].to_numpy() == pytest.approx(onsets, abs=0.015)
    values[4200:5200] = np.nan
    with warns("missing or stuck"):
        assert te.find_bursts(signal(TA=values)).height == len(onsets) - 1
    with warns("no burst in 1 series.*SO"), warns("Left out 1 series.*VL"):
        found = te.find_bursts(signal(TA=values[:4000], SO=noise(4000)["value"][:4000], VL=np.zeros(4000)))
    assert set(found["muscle"]) == {"TA"}


@pytest.mark.parametrize("change", [lambda x: te.bandpass(x, 20, 400), lambda x: te.notch(x, 50), te.remove_mains])
def test_filtered_padding_is_not_rest_either(change):
    values, onsets, _ = planted(12, seconds=10, coloured_noise=True)
    found = te.find_bursts(change(signal(TA=np.r_[values, np.zeros(2000)])))
    assert found["onset"].to_numpy() == pytest.approx(onsets, abs=0.04)


def test_hum_is_named():
    values = planted(20, seconds=10)[0]
    hum = np.sin(100 * np.pi * np.arange(len(values)) / 1000)
    with warns("on nearly all the time, or for seconds"):
        te.find_bursts(signal(TA=values + 3.5 * hum * (np.arange(len(values)) > 4000)), method="hodges")
    with warns("mains hum"):
        te.find_bursts(signal(TA=values + 8 * hum))


def test_a_lead_that_dies_is_not_taken_for_a_silent_muscle():
    values, strides = planted(20, seconds=11)[0], strides_at(np.arange(11))
    emg = signal(SO=values, TA=values * (np.arange(len(values)) < 4100))
    with warns("end sooner.*TA"):
        bursts = te.find_bursts(emg)
    with warns("no burst at all in their first or last strides.*TA"):
        te.burst_timing(bursts, strides)
    with warns("Dropped 6 strides"):
        timing = te.burst_timing(bursts, strides, checks=te.stride_quality(emg, strides))
    assert timing["n_strides"].to_list() == [10, 4] and timing["duration"].min() > 15


def test_envelopes_and_rectified_signals_are_refused():
    emg = signal(TA=planted(20, seconds=6)[0])
    for given_signal in (te.envelope(emg), te.rectify(emg), te.envelope(emg, lowpass=40)):
        with refuses("raw EMG"):
            te.find_bursts(given_signal)


@pytest.mark.parametrize("method", METHODS)
def test_tibialis_and_gastrocnemius_alternate_on_the_treadmill(method):
    files, one = real("treadmill/*.mat"), pl.lit("T").alias("subject")
    strides = te.make_strides(te.read_events(files).with_columns(one).unique())
    with quiet():
        timing = te.burst_timing(te.find_bursts(te.read_emg(files).with_columns(one), method=method), strides)
    calf, shin = (timing.filter(pl.col("muscle").str.contains(name)) for name in ("(?i)gas", "(?i)tib|^TA"))
    assert calf.height == 1 and 5 < calf["start"][0] < 35 and 45 < calf["end"][0] < 62
    over_strike = shin.filter(pl.col("start") > pl.col("end"))
    assert over_strike.height == 1 and over_strike["start"][0] > calf["end"][0] - 3 and over_strike["end"][0] < 30


BURSTS = pl.DataFrame(
    {
        "subject": "A",
        "muscle": "TA",
        "burst": [1, 2, 3, 4, 5],
        "onset": [0.1, 0.8, 1.8, 2.4, 3.6],
        "offset": [0.2, 1.1, 2.2, 2.6, 4.2],
    }
)


def test_bursts_are_placed_across_the_heel_strike():
    placed = te.place_bursts(BURSTS, strides_at([1, 2, 4]))
    assert placed["burst"].to_list() == [2, 3, 4, 5] and placed["stride"].to_list() == [1, 1, 2, 2]
    assert placed["onset_percent"].to_list() == pytest.approx([None, 80, 20, 80])
    assert placed["offset_percent"].to_list() == pytest.approx([10, 10, 30, None])
    gapped = te.place_bursts(BURSTS, strides_at([0, 1, 2, 4]).filter(pl.col("stride") != 2))
    assert gapped.select("burst", "stride").rows() == [(1, 1), (2, 1), (3, 3), (4, 3), (5, 3)]


def test_the_usual_timing_wraps_and_pools_trials():
    strides = strides_at([1, 2, 4])
    assert te.burst_timing(BURSTS, strides, share=1).rows() == [("A", "TA", 80, 10, 30, 2)]
    assert te.burst_timing(BURSTS, strides)["duration"].to_list() == [10, 30]
    trials = pl.DataFrame({"trial": ["a", "b"]})
    pooled = te.burst_timing(BURSTS.join(trials, how="cross"), strides.join(trials, how="cross"), share=1, by="subject")
    assert pooled.rows() == [("A", "TA", 80, 10, 30, 4)]
    with warns("Left out 1 stride that lies"):
        assert te.burst_timing(BURSTS, strides_at([1, 2, 4, 4.5, 5.5]))["n_strides"][0] == 3
    with refuses("changes from burst to burst"):
        te.burst_timing(BURSTS.with_columns(length=pl.col("offset") - pl.col("onset")), strides)


@pytest.mark.parametrize("muscles", [["TA"], ["TA", "SO", "VL"]])
def test_the_unrecorded_part_of_a_stride_is_no_silence(muscles):
    sim = te.simulate_cohort(1, muscles=muscles, n_strides=5)
    strides = te.make_strides(sim.events)
    bursts = te.find_bursts(sim.emg.filter(pl.col("time") < strides["start"][1] + 0.3))
    with pytest.warns(te.TidyEMGWarning, match="only in part: subject S01, stride 2"):
        cut = te.burst_timing(bursts, strides.head(2), share=0.6)
    assert cut.equals(te.burst_timing(bursts, strides.head(1), share=0.6))
    assert set(te.burst_timing(te.find_bursts(sim.emg), strides)["n_strides"]) == {5}


def with_event(emg, start, length, size):
    inside = pl.col("time").is_between(start, start + length)
    cable = pl.Series(np.random.default_rng(0).normal(size=emg.height))
    return emg.with_columns(pl.col("value") + inside * cable * size * pl.col("value").abs().max().over("muscle"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 20, 1000])
def test_cable_noise_before_the_first_real_stride_changes_no_timing(method, size):
    emg, strides = te.read_emg(real("walking/emg/*.txt")), te.make_strides(te.read_events(real("walking/cycles/*.txt")))
    with quiet():
        before, after = (
            te.burst_timing(te.find_bursts(x, method=method), strides)
            .group_by("muscle")
            .agg(pl.sum("duration"))
            .sort("muscle")
            for x in (emg, with_event(emg, 0.3, 0.5, size))
        )
    assert after["duration"].to_list() == pytest.approx(before["duration"].to_list(), abs=2.5)  # it hides a burst
    assert 35 < after.filter(muscle="TA")["duration"].item() < 55


@settings(max_examples=10)
@given(st.sampled_from([0.1, 3.0, 19.5]), st.floats(0.05, 4), st.floats(1, 1000))
def test_a_loud_event_outside_the_strides_moves_no_edge(start, length, size):
    emg = signal(TA=planted(25, seconds=24)[0])
    with quiet():
        before, after = (
            te.find_bursts(x).filter(pl.col("onset").is_between(8, 18))
            for x in (emg, with_event(emg, start, length, size))
        )
    assert after.select("onset", "offset").to_numpy() == pytest.approx(
        before.select("onset", "offset").to_numpy(), abs=0.01
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_muscle_that_never_rests_is_on_throughout_or_null(method):
    rng, time = np.random.default_rng(0), np.arange(12_000) / 1000
    white, level = rng.standard_normal((2, len(time))), 100 * (1 + 0.3 * np.sin(2 * np.pi * time))
    carrier = sosfilt(butter(2, [40, 200], "bandpass", fs=1000, output="sos"), white[0])
    emg = signal(SO=level * carrier / carrier.std() + 2 * white[1], TA=planted(20, seconds=12)[0])
    with warns("1 series as on throughout.*SO"):
        timing = te.burst_timing(te.find_bursts(emg, method=method), strides_at(np.arange(1, 11)))
    assert timing.row(0) == ("A", "SO", 0, 100, 100, 9) and timing["duration"][1] < 50
    with warns("Gave null for 1 series"):
        bursts = te.find_bursts(signal(SO=level * white[0] + 2 * white[1]), method=method)
    with warns("bursts are null"):
        assert te.burst_timing(bursts, strides_at(np.arange(1, 11))).rows() == [("A", "SO", None, None, None, 0)]


@pytest.mark.parametrize("muscles", [["TA"], ["TA", "SO"]])
def test_trials_in_which_a_muscle_is_silent_count_in_its_pool(muscles):
    on = pl.DataFrame({"subject": "A", "burst": range(7), "onset": np.arange(7) + 0.2, "offset": np.arange(7) + 0.5})
    cells = pl.DataFrame({"trial": range(4)}).join(pl.DataFrame({"muscle": muscles}), how="cross")
    bursts = on.join(cells.filter((pl.col("muscle") == "SO") | (pl.col("trial") == 0)), how="cross")
    strides = strides_at(np.arange(1, 7)).join(cells.select("trial").unique(), how="cross")
    with warns("Counted 3 muscles as silent"):
        pooled, rare = (te.burst_timing(bursts, strides, by="subject", share=share) for share in (0.5, 0.25))
    assert pooled.filter(muscle="TA").select("duration", "n_strides").row(0) == (0, 20)
    assert rare.filter(muscle="TA")["duration"].item() == 30
    # The lead was there in trial 1, and was dropped before the checks in the others.
    checks = strides.join(cells, on="trial").filter((pl.col("muscle") == "SO") | (pl.col("trial") < 2))
    checked = te.burst_timing(bursts, strides, by="subject", checks=checks.with_columns(flagged=False))
    assert checked.filter(muscle="TA")["n_strides"].item() == 10


@pytest.mark.parametrize(
    ("n", "events", "size"), [(6, (0.5, 1.5, 2.5, 18, 19), 10), (10, range(10), 8), (10, range(5), 30)]
)
def test_many_loud_events_do_not_outvote_a_short_walk(n, events, size):
    rng, time = np.random.default_rng(0), np.arange(24_000) / 1000
    level = 0.1 * ((time >= 11) & (time < 11 + n) & (time % 1 >= 0.1) & (time % 1 < 0.4))
    for start in events:
        level[(time >= start) & (time < start + 0.4)] = 0.1 * size
    carrier = sosfilt(butter(2, [30, 180], "band", fs=1000, output="sos"), rng.normal(size=len(time)))
    value = level * carrier / carrier.std() + 0.003 * rng.normal(size=len(time))
    emg = pl.DataFrame({"subject": "A", "muscle": "TA", "time": time, "value": value})
    starts = 11.0 + np.arange(n)
    strides = pl.DataFrame({"subject": "A", "stride": np.arange(n) + 1, "start": starts, "end": starts + 1})
    timing = te.burst_timing(te.find_bursts(emg), strides)
    assert timing.select("start", "end").row(0) == pytest.approx((10, 40), abs=2)


def test_the_periods_of_two_trials_are_not_added_up():
    timing = pl.DataFrame({"subject": "A", "side": ["left", "right", "right"], "muscle": "TA", "start": 10.0})
    with refuses("of several recordings"):
        te.symmetry(timing.with_columns(end=40.0, duration=30.0, n_strides=5), "duration")
