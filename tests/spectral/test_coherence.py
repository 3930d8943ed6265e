import numpy as np
import polars as pl
import pytest
from helpers import cautioned, noise, quiet, real, refuses, running, shuffled, signal, strides_at, values, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import signal as sps

import tidyemg as te
from tidyemg.datasets.walker import carrier_gain

pytestmark = [cautioned, pytest.mark.filterwarnings("ignore:.*biased upward")]  # test_bands.py tests that warning
INNER = pl.col("frequency").is_between(5, 495)


def segments(n=200, subject="A", rate=1000, **series):
    x = signal(rate, subject, **series)
    return x.with_columns(stride=(pl.col("time") * rate).round().cast(pl.Int64) // n + 1)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_equals_scipy(windows, a, b, rate):
    x, y = (values(windows.sort("stride", "time"), muscle=muscle) for muscle in (a, b))
    n = len(x) // windows["stride"].n_unique()
    ours, options = te.coherence(windows, [(a, b)]), {"fs": rate, "window": "hamming", "nperseg": n, "noverlap": 0}
    np.testing.assert_allclose(
        ours.select("frequency", "coherence").to_numpy().T, sps.coherence(x, y, **options), rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(
        np.exp(1j * ours["phase"].to_numpy()), np.exp(1j * np.angle(sps.csd(x, y, **options)[1])), atol=1e-7
    )
    np.testing.assert_allclose(ours["power2"], sps.welch(y, **options)[1], rtol=1e-7)


@given(st.integers(8, 101), st.integers(2, 9), st.integers(0, 99))
def test_equals_scipy(n, count, seed):
    a, b = normal(2, n * count, seed=seed)
    assert_equals_scipy(segments(n, a=a, b=a + b), "a", "b", 1000)


def test_equals_scipy_on_real_recordings():
    emg, strides = running()
    for part in te.cut_windows(te.rectify(emg), strides, {"swing": (-0.4, -0.05)}).partition_by("subject"):
        assert_equals_scipy(part, "GL", "SO", 1000)
    files, one = real("treadmill/*.mat"), pl.lit("T").alias("subject")
    strides = te.make_strides(te.read_events(files).with_columns(one).unique())
    windows = te.read_emg(files).with_columns(one).pipe(te.cut_windows, strides, {"stance": (0.05, 0.4)})
    assert_equals_scipy(windows, *windows["muscle"].unique(), 2000)


def test_windows_start_at_the_nearest_sample_and_may_be_dropped():
    x = signal(a=np.arange(4000), b=normal(4000))
    with warns("Dropped 1 window that leaves"):
        windows = te.cut_windows(x, strides_at([0.2, 1.2006, 2.2004, 3]), {"swing": (-0.4, -0.05), "stance": (0, 0.1)})
    assert values(windows, muscle="a", window="swing").tolist() == [*range(801, 1151), *range(1800, 2150)]
    with warns("holds no signal"):  # a is a ramp
        coh = te.coherence(windows)
    assert dict(coh.select("window", "n_segments").unique().rows()) == {"swing": 2, "stance": 3}
    with refuses("in seconds"):
        te.cut_windows(x, strides_at([1, 2]), {"swing": (-400, -50)})


@pytest.fixture(scope="module")
def independent():
    """Six people who differ in their count of segments, with 105 pairs of noise each."""
    people = [
        segments(subject=f"S{i}", **dict(zip("abcdefghijklmop", normal(15, 200 * n, seed=i))))
        for i, n in enumerate([20, 30, 30, 45, 60, 12])
    ]
    return pl.concat(people)


def above(coh):
    return coh.filter(INNER).select((pl.col("coherence") > pl.col("limit")).mean()).item()


@pytest.mark.parametrize("loud", [1, 6])
@pytest.mark.parametrize("method", [None, "fisher", "spectra", "coherency"])
def test_noise_passes_each_limit_one_time_in_twenty(independent, method, loud):
    coh = te.coherence(independent.with_columns(pl.col("value") * pl.when(subject="S0").then(loud).otherwise(1)))
    assert above(te.pool_coherence(coh, [], method=method) if method else coh) == pytest.approx(0.05, abs=0.01)


def test_pooling_follows_its_formulas(independent):
    windows = independent.filter(pl.col("muscle") < "c")
    coh = te.coherence(windows)
    joined = te.coherence(
        windows.with_columns(subject=pl.lit("all"), stride=pl.struct("subject", "stride").rank("dense"))
    )
    spectra = te.pool_coherence(coh, [], method="spectra")
    assert_frame_equal(
        spectra.select("coherence", "limit", "n_segments"), joined.select("coherence", "limit", "n_segments")
    )
    at = coh.filter(frequency=20)
    n, z = at["n_segments"].to_numpy(), np.arctanh(np.sqrt(at["coherence"].to_numpy()))
    row = te.pool_coherence(shuffled(coh), []).filter(frequency=20).row(0, named=True)
    assert row["coherence"] == pytest.approx(np.tanh(n @ z / n.sum()) ** 2)
    assert (row["statistic"], row["df"]) == pytest.approx((2 * (n @ z**2 - (n @ z) ** 2 / n.sum()), 5))
    assert row["share_above"] == (at["coherence"] > at["limit"]).mean()
    alone = te.pool_coherence(coh, "subject")
    assert alone["limit"].to_list() == pytest.approx(coh["limit"].to_list(), rel=1e-4)


def test_equal_coherence_is_rejected_one_time_in_twenty():
    people = [normal(3, 60 * 2000, seed=i) for i in range(5)]
    coh = te.coherence(pl.concat(segments(2000, f"S{i}", a=c + a, b=c + b) for i, (c, a, b) in enumerate(people)))
    assert (te.pool_coherence(coh, [])["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_a_known_drive_and_delay():
    common, a, b = normal(3, 200_000)
    windows = segments(a=common + a, b=np.roll(common, 8) + b)
    coh = te.coherence(segments(a=common + a, b=common + b)).filter(INNER)
    assert coh["coherence"].mean() == pytest.approx(0.25, abs=0.005)
    delayed = te.coherence(windows).filter(INNER)
    assert np.polyfit(delayed["frequency"], np.unwrap(delayed["phase"]), 1)[0] == pytest.approx(
        -2 * np.pi * 0.008, rel=0.01
    )
    peak = te.cumulant(windows).sort("cumulant").row(-1, named=True)
    assert (peak["lag"], peak["cumulant"], peak["crosstalk"]) == (0.008, pytest.approx(0.96, abs=0.03), False)


def test_noise_passes_the_cumulant_limit_one_time_in_twenty(independent):
    density = te.cumulant(independent)
    assert (density["cumulant"].abs() > density["limit"]).mean() == pytest.approx(0.05, abs=0.01)
    assert density["crosstalk"].mean() < 0.01


def test_the_simulated_drive_has_its_theoretical_coherence():
    strength, n = 0.2, 4096
    sim = te.simulate_cohort(1, muscles=["GL", "SO"], beta={("GL", "SO"): strength}, tonic=1, noise=0, n_strides=1500)
    windows = te.rectify(sim.emg).pipe(te.cut_windows, te.make_strides(sim.events), {"w": (0, 0.5)})
    ours = te.coherence(windows).filter(pl.col("frequency").is_between(20, 30))["coherence"].mean()
    # The autocovariance of a rectified Gaussian carrier, times that of the modulation, is each muscle's own noise.
    f = np.fft.rfftfreq(n, 1 / 1000)
    carrier, drive = (
        np.fft.irfft(s) / np.fft.irfft(s)[0] for s in (carrier_gain(f) ** 2, 1.0 * ((f >= 15) & (f <= 35)))
    )
    own = (np.sqrt(1 - carrier**2) + carrier * np.arcsin(carrier) - 1) * (1 + strength**2 * drive)
    shared, private = (np.fft.rfft(c).real[(f >= 20) & (f <= 30)].mean() for c in (strength**2 * drive, own))
    assert ours == pytest.approx((shared / (shared + private)) ** 2, rel=0.1)


@pytest.mark.parametrize("leak", [0, 0.3])
def test_crosstalk_is_told_from_a_beta_drive(leak):
    sim = te.simulate_cohort(1, muscles=["GL", "SO"], beta={("GL", "SO"): 0.4}, n_strides=100)
    a, b = (v / v.std() for v in (values(sim.emg, muscle=muscle) for muscle in ("GL", "SO")))
    x = te.rectify(signal(subject="S01", GL=a + leak * b, SO=b + leak * a), "hilbert")
    assert te.cumulant(te.cut_windows(x, te.make_strides(sim.events), {"w": (0.05, 0.4)}))["crosstalk"][0] == bool(leak)


def test_shuffling_keeps_repeated_bursts_and_breaks_a_drive(independent):
    common, a, b = normal(3, 40_000)
    burst = np.sin(2 * np.pi * 20 * np.arange(40_000) / 1000)
    null = te.shuffled_coherence(segments(a=common + a + burst, b=common + b + burst))
    assert null.filter(frequency=20)["coherence"].item() > 0.8
    assert null.filter(pl.col("frequency") > 50)["coherence"].mean() == pytest.approx(1 / 200, rel=0.1)
    one = independent.filter(subject="S4")
    assert above(te.coherence(one).with_columns(te.shuffled_coherence(one)["limit"])) == pytest.approx(0.05, abs=0.01)


@given(st.floats(0, 40), st.floats(1, 40))
def test_the_area_of_a_line_is_exact_at_any_edges(low, width):
    f = np.arange(40) * 1000 / 350
    line = pl.DataFrame({"pair": "a-b", "frequency": f, "coherence": f / 200})
    area = ((low + width) ** 2 - low**2) / 400
    assert te.band_area(line, low, low + width)["area"].item() == pytest.approx(area)
    z = line.with_columns(pl.col("coherence").tanh() ** 2)
    assert te.band_area(z, low, low + width, scale="fisher")["area"].item() == pytest.approx(area)


def test_bad_input(independent):
    windows = independent.filter(pl.col("muscle") < "c")
    coh, other = te.coherence(windows), segments(100, "S9", rate=500, a=normal(600), b=normal(600, seed=1))
    mixed = pl.concat([segments(a=normal(1200)), segments(100, rate=500, b=normal(600))])
    for call, message in (
        (lambda: te.coherence(windows.filter(stride=1)), "subject S0.*fewer than two segments"),
        (lambda: te.coherence(windows, [("a", "x")]), "no muscle `x` among a, b"),
        (lambda: te.coherence(windows, ("a", "b")), "list of pairs"),
        (lambda: te.coherence(mixed), "different sampling rates.*resample"),
        (lambda: te.coherence(noise()), "cut_windows"),
        (lambda: te.coherence(windows.with_columns(value=1.0)), "muscle a.*flat"),
        (lambda: te.coherence(windows, taper="x"), "not a taper"),
        (lambda: te.pool_coherence(pl.concat([coh, te.coherence(other)]), []), "different frequency grids"),
        (
            lambda: te.pool_coherence(pl.concat(coh.with_columns(day=d) for d in (1, 2)), []),
            "subject S0 has several.*Add day",
        ),
        (lambda: te.band_area(coh, 400, 600), "not covered"),
    ):
        with refuses(message):
            call()
    with warns("1 segment that only one"):
        assert (
            te.coherence(windows.filter(~((pl.col("stride") == 3) & (pl.col("muscle") == "a")), subject="S0"))[
                "n_segments"
            ][0]
            == 19
        )


def test_row_order_does_not_matter(independent):
    windows = independent.filter(pl.col("muscle") < "d", pl.col("stride") < 9)
    with quiet():
        for verb in (te.coherence, te.cumulant, te.shuffled_coherence, te.window_rms, te.power_spectrum):
            assert_frame_equal(verb(shuffled(windows)), verb(windows), check_exact=True)
