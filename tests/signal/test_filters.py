import numpy as np
import polars as pl
import pytest
from helpers import noise, refuses, signal, values
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as sps

import tidyemg as te

X = noise(muscles=["TA"])
V = values(X)
T = np.arange(8000) / 2000


def scipy(v, order, cutoff, kind):
    return sps.sosfiltfilt(sps.butter(order, cutoff, kind, fs=1000, output="sos"), v)


def test_filters_equal_scipy():
    assert values(te.highpass(X, 40)) == pytest.approx(scipy(V, 4, 40, "high"), abs=1e-12)
    assert values(te.lowpass(X, 9, order=2)) == pytest.approx(scipy(V, 2, 9, "low"), abs=1e-12)
    assert values(te.bandpass(X, 20, 450, order=3)) == pytest.approx(scipy(V, 3, [20, 450], "band"), abs=1e-12)
    assert values(te.rectify(X, "hilbert")) == pytest.approx(np.abs(sps.hilbert(V)))
    high = scipy(V, 4, 40, "high")
    assert values(te.envelope(X)) == pytest.approx(scipy(np.abs(high - high.mean()), 4, 4, "low").clip(0), abs=1e-12)


@given(st.integers(1, 9), st.integers(60, 400), st.sampled_from(["lowpass", "highpass", "bandpass"]))
def test_every_order_equals_scipy(order, n, kind):
    cutoffs = [30, 200] if kind == "bandpass" else [30]
    ours = getattr(te, kind)(X.head(n).with_columns(pl.col("value") + 5), *cutoffs, order=order)
    assert values(ours) == pytest.approx(scipy(V[:n] + 5, order, np.squeeze(cutoffs), kind), abs=1e-10)


def test_the_envelope_is_clipped_and_equals_its_steps():
    x = signal(TA=V * (np.arange(3000) % 1000 < 60))
    steps = te.highpass(x, 40).pipe(te.demean).pipe(te.rectify).pipe(te.lowpass, 4)
    assert steps["value"].min() < 0
    assert values(te.envelope(x)) == pytest.approx(values(steps).clip(0), abs=1e-12)


def test_the_notch_takes_one_tone_and_leaves_another():
    hum, tone = (np.sin(2 * np.pi * f * T) for f in (50, 80))
    assert values(te.notch(signal(2000, TA=hum + tone), 50))[3000:5000] == pytest.approx(tone[3000:5000], abs=0.01)


def test_each_series_has_its_own_rate():
    both = pl.concat([X, noise(muscles=["SO"], rate=60)])
    with refuses("subject A, muscle SO.*Nyquist frequency, 30 Hz"):
        te.highpass(both, 30)


@pytest.mark.parametrize(
    "call", [lambda: te.bandpass(X, 50, 20), lambda: te.lowpass(X, -1), lambda: te.highpass(X, 5, order=0.5)]
)
def test_bad_arguments(call):
    with refuses("must be"):
        call()


@given(st.sampled_from([100, 500, 1000, 1259.2593, 3000]))
def test_resampling_keeps_a_slow_wave_and_the_clock(rate):
    out = te.resample(signal(2000, start=2.48, TA=5 + np.sin(6 * T)), rate)
    assert out["time"][0] == 2.48 and out["time"][-1] <= 2.48 + T[-1] + 1e-9
    assert values(out) == pytest.approx(5 + np.sin(6 * (out["time"].to_numpy() - 2.48)), abs=0.01)


def test_resampling_does_not_alias():
    assert values(te.resample(signal(2000, TA=np.sin(2 * np.pi * 800 * T)), 1000))[50:-50].std() < 0.01


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("peak", [1 / 6, 1 / 3, 1]),
        ("mean", [1 / 3, 2 / 3, 2]),
        ("sd", np.array([1, 2, 6]) / 7**0.5),
        ("range", [0, 0.2, 1]),
    ],
)
def test_amplitude_methods(method, expected):
    assert values(te.normalize_amplitude(signal(TA=np.array([1, 2, 6])), method)) == pytest.approx(expected)


def test_amplitude_against_a_reference():
    x = pl.concat(signal(TA=np.array([1, 2]) * k).with_columns(session=pl.lit(s)) for s, k in (("pre", 1), ("post", 3)))
    for reference in (pl.col("session") == "pre", x.filter(session="pre"), x.filter(session="pre").drop("session")):
        assert values(te.normalize_amplitude(x, reference=reference), session="post").tolist() == [1.5, 3]
    assert values(te.normalize_amplitude(x, by="subject"), session="pre") == pytest.approx([1 / 6, 1 / 3])
    with refuses("no rows for subject A, .*muscle TA"):
        te.normalize_amplitude(x, reference=x.with_columns(subject=pl.lit("B")))
    with refuses("in V and in mV"):
        te.normalize_amplitude(x.with_columns(unit=pl.lit("V")), reference=x.with_columns(unit=pl.lit("mV")))


def test_a_dead_channel_with_an_offset_stays_flat():
    with refuses("subject A, muscle TA.*flat"):
        te.envelope(signal(TA=np.full(2000, 0.37))).pipe(te.normalize_amplitude)
    with refuses("raw EMG"):
        te.normalize_amplitude(X, "mean")


@pytest.mark.parametrize("window", [0.025, 0.05])
@pytest.mark.parametrize(("method", "gain"), [("rms", 0.5**0.5), ("mean", 2 / np.pi)])
def test_moving_envelopes_equal_pandas_and_the_closed_form(method, gain, window):
    import pandas as pd

    raw = signal(TA=np.random.default_rng(0).normal(size=3000) * (1 + np.arange(3000) // 1500))
    passed, n = pd.Series(values(te.demean(te.highpass(raw, 40)))), round(1000 * window)
    rolled = (passed**2 if method == "rms" else passed.abs()).rolling(n, center=True).mean()
    rolled = rolled if n % 2 else (rolled + rolled.shift(-1)) / 2
    found = values(te.envelope(raw, method=method, window=window))
    assert found[n:-n] == pytest.approx((rolled**0.5 if method == "rms" else rolled)[n:-n].to_numpy())
    wave = signal(4000, TA=3 * np.sin(2 * np.pi * 200.7 * np.arange(8000) / 4000))
    assert values(te.envelope(wave, method=method, window=window))[200:-200] == pytest.approx(3 * gain, rel=0.03)


def test_a_setting_that_has_no_effect_warns_and_a_recipe_tells_the_methods_apart():
    raw = signal(TA=np.random.default_rng(0).normal(size=999))
    for options in ({"window": 0.1}, {"method": "rms", "lowpass": 10}):
        with pytest.warns(te.TidyEMGWarning, match="has no effect"):
            te.envelope(raw, **options)
    with te.record() as steps:
        te.envelope(raw, method="rms", window=0.1)
    assert "root mean square over centred windows of 100 ms" in te.report_methods(steps)
    norms = te.make_norms(pl.DataFrame({"vaf1": [0.5, 0.6, 0.7], "muscles": "SO, TA"}), steps)
    assert norms["recipe"].item() == "Recorded: envelope(highpass=40, order=4, method=rms, window=0.1)"
