import numpy as np
import polars as pl
import pytest
from helpers import cycles_of, refuses, warns
from hypothesis import given
from hypothesis import strategies as st

import tidyemg as te

NOISE = np.random.default_rng(0).normal(size=(1, 16384))


@given(st.integers(2, 20), st.data())
def test_sparseness_of_k_equal_muscles(n, data):
    k = data.draw(st.integers(1, n))
    w = pl.DataFrame({"synergy": 1, "muscle": list(map(str, range(n))), "weight": [3] * k + [0] * (n - k)})
    assert te.sparseness(w)["sparseness"].item() == pytest.approx((n**0.5 - k**0.5) / (n**0.5 - 1), abs=1e-12)


@given(st.floats(0, 99.9), st.floats(3, 10))
def test_width_and_centre_of_a_gaussian_burst_anywhere(centre, sd):
    away = (np.linspace(0, 100, 2001) - centre + 50) % 100 - 50
    shape = te.activation_shape(cycles_of(2 + np.exp(-0.5 * (away[None] / sd) ** 2))).row(0, named=True)
    assert shape["fwhm"] == pytest.approx(2.3548 * sd, abs=0.1)
    assert (shape["coa"] - centre + 50) % 100 == pytest.approx(50, abs=1e-4)


def test_the_circular_mean_wraps():
    row = te.circular_mean(pl.DataFrame({"coa": [95, 5]}), "coa").row(0, named=True)
    assert (row["mean"], row["sd"]) == pytest.approx((0, np.sqrt(-2 * np.log(np.cos(np.pi / 10))) * 50 / np.pi))
    assert te.circular_mean(pl.DataFrame({"coa": [0, 50]}), "coa")["mean"].item() is None


def test_the_three_variances():
    x = np.random.default_rng(0).random((3, 4, 5))  # subjects, strides, points
    cycles = pl.concat(cycles_of(own.reshape(1, -1), f"S{i}", 5) for i, own in enumerate(x))
    expected = {
        "subjects": x.mean(axis=1).var(axis=0, ddof=1),
        "strides": x.var(axis=1, ddof=1),
        "time": x.mean(axis=1).var(axis=1, ddof=1),
    }
    for across, variances in expected.items():
        assert te.activation_variance(cycles, across)["variance"].to_numpy() == pytest.approx(variances.ravel())
    with refuses("count twice"):
        te.activation_variance(pl.concat(cycles.with_columns(day=d) for d in (1, 2)), "subjects", by=[])


@pytest.mark.parametrize(
    ("x", "higuchi", "hurst"), [(NOISE, 2, 0.5), (NOISE.cumsum(axis=1), 1.5, 1), (np.arange(16384.0)[None], 1, 1)]
)
def test_fractals_of_noise_a_random_walk_and_a_line(x, higuchi, hurst):
    found = te.activation_fractals(cycles_of(x, points=64))
    assert found["higuchi"].item() == pytest.approx(higuchi, abs=0.02) and found["hurst"].item() == pytest.approx(
        hurst, abs=0.06
    )


def test_one_stride_has_no_hurst_exponent():
    with warns("too short"):
        assert te.activation_fractals(cycles_of(NOISE[:, :200]))["hurst"].item() is None


def test_lyapunov_exponents_of_the_logistic_map_and_of_a_rotation():
    x = [0.3]
    while len(x) < 8000:
        x.append(4 * x[-1] * (1 - x[-1]))
    assert te.lyapunov_exponent(cycles_of(np.array([x]), points=20), horizon=6)["lyapunov"].item() == pytest.approx(
        np.log(2), rel=0.02
    )
    circle = np.array([np.sin(np.arange(2000)), np.cos(np.arange(2000))])
    assert te.lyapunov_exponent(cycles_of(circle, points=20))["lyapunov"].item() == pytest.approx(0, abs=1e-3)
