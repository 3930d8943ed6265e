"""Wavelet maps, pairs across the legs, and the phase and delay."""

import numpy as np
import plotnine as p9
import polars as pl
import pytest
from helpers import REFERENCE, messages, refuses, signal, strides_at, warns
from polars.testing import assert_frame_equal
from worlds import windows_of

import tidyemg as te

STRIDES = strides_at(1 + 2 * np.arange(13))
WINDOW = {"w": (0.05, 0.4)}


def lagging():
    """Epochs × muscles × samples: 12 times 2 s at 500 Hz, in which the second muscle has a drive 8 ms late."""
    common, a, b = np.random.default_rng(0).normal(size=(3, 13_000))
    return np.array([common + a, np.roll(common, 4) + b])


def test_the_wavelet_map_is_that_of_mne_connectivity():
    """tests/reference/morlet.py wrote the reference."""
    a, b = lagging()
    found = te.coherence_map(
        signal(500, a=a, b=b), STRIDES, method="wavelet", span=(0, 0.1), step=0.1, frequencies=(10, 40), cycles=6
    )
    theirs = pl.read_csv(REFERENCE / "morlet.csv")
    assert_frame_equal(found.select(theirs.columns), theirs, check_dtypes=False, abs_tol=1e-5)
    assert found.columns == te.coherence_map(signal(500, a=a, b=b), STRIDES).columns


def test_a_wavelet_finds_when_and_where_the_drive_is():
    time = np.arange(61_000) / 1000
    a, b, c = np.random.default_rng(0).normal(size=(3, len(time)))
    drive = np.sin(2 * np.pi * (24 * time + np.floor(time) ** 2 / 7.3)) * (np.abs(time % 1 - 0.5) < 0.1)
    x = signal(a=5 + a + 0.3 * drive, b=5 + b + 0.3 * drive, c=c)
    found = te.coherence_map(x, strides_at(np.arange(1, 60)), [("a", "b")], method="wavelet", remove="burst")
    assert found.sort("coherence").select("offset", "frequency").row(-1) == (0.5, 24)
    assert (found.filter(pl.col("coherence") > pl.col("limit"))["offset"] - 0.5).abs().max() < 0.25
    quiet_cells = found.filter(pl.col("offset") < 0.2, pl.col("frequency") > 20)
    assert quiet_cells["power1"].mean() == pytest.approx(2 / 1000, rel=0.1)  # the density of unit white noise


def test_a_stride_is_kept_while_its_wavelets_lie_almost_inside():
    a, b = lagging()
    x = signal(500, a=a, b=b)
    assert te.coherence_map(x, strides_at(0.3 + np.arange(9)), method="wavelet")["n_segments"][0] == 8
    with warns("Dropped 1 stride"):
        assert te.coherence_map(x, strides_at(0.1 + np.arange(9)), method="wavelet")["n_segments"][0] == 7
    with refuses("holds nothing at 300 Hz"):
        te.coherence_map(x, STRIDES, method="wavelet", frequencies=(10, 300))


@pytest.mark.parametrize("remove", ["mean", "burst"])
def test_a_fourier_map_removes_what_coherence_removes(remove):
    a, b = lagging()
    x = signal(500, a=a, b=b)
    found = te.coherence_map(x, STRIDES, span=(0, 0.2), remove=remove).filter(offset=0.1)
    plain = te.coherence(te.cut_windows(x, STRIDES, {"w": (0.1, 0.35)}), remove=remove, limit="nominal")
    assert_frame_equal(found.drop("offset", "limit"), plain.drop("window", "limit"))


@pytest.fixture(scope="module")
def legs():
    sim = te.simulate_cohort(2, muscles=["TA", "SO"], both_legs=True, n_strides=8)
    return te.rectify(sim.emg), te.make_strides(sim.events)


def test_a_pair_across_the_legs_is_cut_at_one_legs_strides(legs):
    emg, strides = legs
    pairs = [("left TA", "right SO"), ("left TA", "right TA")]
    by_hand = emg.with_columns(muscle=pl.format("{} {}", "side", "muscle")).drop("side")
    right = strides.filter(side="right").drop("side")
    with te.record() as steps:
        windows = te.cut_windows(te.standardize_muscles(emg), strides, WINDOW, stride_side="right")
        found = te.coherence(windows, pairs, limit="nominal")
    assert found["stride_side"].unique().to_list() == ["right"]
    expected = te.coherence(te.cut_windows(by_hand, right, WINDOW), pairs, limit="nominal")
    assert_frame_equal(found.drop("stride_side"), expected)
    assert "from each heel strike of the right leg" in te.report_methods(steps)
    maps = te.coherence_map(emg, strides, pairs, span=(0, 0.1), stride_side="right")
    assert_frame_equal(maps.drop("stride_side"), te.coherence_map(by_hand, right, pairs, span=(0, 0.1)))


def test_mistakes_across_the_legs_are_named(legs):
    emg, strides = legs
    with messages(), refuses("start at different times.*stride_side"):
        te.coherence(te.cut_windows(emg, strides, WINDOW), [("left TA", "right TA")])
    with refuses('Write "left SO" or "right SO"'):
        te.coherence(te.cut_windows(emg, strides, WINDOW), [("left TA", "SO")])
    with refuses("stride_side"):
        te.cut_windows(emg, strides, WINDOW, stride_side="R")


def test_a_code_with_several_meanings_names_no_muscle():
    x = windows_of(np.random.default_rng(0).normal(size=(2, 5, 100)))
    x = x.with_columns(pl.col("muscle").replace({"a": "gluteus_maximus", "b": "soleus"}))
    with refuses("no muscle `GM`"):
        te.coherence(x, [("GM", "SO")])
    with refuses("name the same muscle"):
        te.coherence(x, [("SO", "soleus")])


def layer(plot, geom):
    return [own.geom.data for own in plot.layers if isinstance(own.geom, geom)]


def delayed(people, lag):
    """Spectra of muscles that share a drive from 15 to 45 Hz, which the second gets so many ms later."""
    rng = np.random.default_rng(0)
    frequencies = np.fft.rfftfreq(60 * 500, 0.001)
    frames = []
    for person in range(people):
        common, a, b = rng.normal(size=(3, 60 * 500))
        common = np.fft.irfft(np.fft.rfft(common) * (np.abs(frequencies - 30) < 15))
        frames.append(windows_of(np.reshape([common + a, np.roll(common, lag) + b], (2, 60, 500)), person))
    return te.coherence(pl.concat(frames), limit="nominal")


def test_the_phase_is_drawn_only_where_coherence_is_significant():
    coh = delayed(1, 8)
    (points,) = layer(te.plot_coherence(coh, y="phase"), p9.geom_point)
    significant = coh.filter(pl.col("coherence") > pl.col("limit"), pl.col("frequency").is_between(1, 55))
    assert (
        points[["frequency", "phase"]].to_numpy().tolist()
        == significant.select("frequency", "phase").to_numpy().tolist()
    )
    nothing = coh.with_columns(limit=1.0)
    for y, geom in (("phase", p9.geom_point), ("delay", p9.geom_segment)):
        plot = te.plot_coherence(nothing, y=y)
        assert not layer(plot, geom) and plot.draw()


@pytest.mark.parametrize("lag", [-8, 25])
def test_the_delay_is_the_true_one_even_where_the_phase_wraps(lag):
    (found,) = layer(te.plot_coherence(delayed(100, lag), y="delay"), p9.geom_segment)
    found = found[found["end"] - found["start"] >= 20]
    assert len(found) > 80 and found["delay"].mean() == pytest.approx(lag, abs=0.5)
    assert ((found["low"] < lag) & (lag < found["high"])).mean() >= 0.9
    assert (found["high"] - found["low"]).mean() < 1.4 * 2 * 1.96 * found["delay"].std()
