import numpy as np
import polars as pl
import pytest
from helpers import noise, signal, strides_at, values, warns
from scipy import signal as sps

import tidyemg as te

X = noise(5000, muscles=["TA"])


def test_welch_equals_scipy():
    assert te.power_spectrum(X)["power"].to_numpy() == pytest.approx(sps.welch(values(X), 1000, "hamming", 1024)[1])


def test_fewer_points_than_the_window_wrap_as_in_matlab():
    window = np.hamming(1024)
    pieces = np.array([values(X)[at : at + 1024] * window for at in range(0, 5000 - 1023, 512)])
    wrapped = np.pad(pieces, ((0, 0), (0, 476))).reshape(-1, 3, 500).sum(axis=1)
    expected = (np.abs(np.fft.rfft(wrapped)) ** 2).mean(axis=0) / (1000 * window @ window) * np.r_[1, [2] * 249, 1]
    ours = te.power_spectrum(X, segment=1024, overlap=512, n_fft=500, taper="hamming_symmetric", demean=False)
    assert ours["power"].to_numpy() == pytest.approx(expected) and ours["frequency"].to_list() == list(range(0, 501, 2))


def test_median_and_mean_frequency_of_two_tones():
    t = np.arange(20000) / 1000
    x = signal(TA=3 * np.sin(2 * np.pi * 60 * t) + np.sin(2 * np.pi * 260 * t))
    assert te.spectrum_summary(te.power_spectrum(x)).row(0)[2:] == pytest.approx((60, 80, 5), rel=0.005)


def test_the_median_spectrum_across_rates():
    lines = [
        pl.DataFrame({"subject": s, "muscle": "TA", "frequency": f, "power": k * f})
        for s, k, f in (
            ("a", 1.0, np.arange(0, 11, 2)),
            ("b", 2.0, np.arange(0, 16, 3)),
            ("c", 9.0, np.arange(0, 11, 2)),
        )
    ]
    with warns("Interpolated 1"):
        assert te.median_spectrum(pl.concat(lines), [])["power"].to_list() == [0, 4, 8, 12, 16, 20]


def test_rms_as_a_share_of_the_peak_before():
    wave, strides = np.sin(2 * np.pi * 50 * np.arange(4000) / 1000), strides_at([1, 2, 3])
    strides = strides.join(pl.DataFrame({"session": ["before", "later"]}), how="cross")
    x = pl.concat(signal(TA=k * wave).with_columns(session=pl.lit(s)) for s, k in (("before", 2), ("later", 1)))
    windows = te.cut_windows(x, strides, {"a": (0, 0.2), "b": (0.2, 0.4)})
    for reference in (
        pl.col("session") == "before",
        x.filter(session="before"),
        te.normalize_time(x.filter(session="before"), strides, points=1001),
    ):
        rms = te.window_rms(windows, reference=reference)
        assert rms["rms_percent"].to_list() == pytest.approx([100 / 2**0.5] * 4 + [50 / 2**0.5] * 4)
