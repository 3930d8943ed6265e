"""Arguments and frames as R and pandas give them."""

import inspect
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import CHILDREN, cautioned, public_functions, refuses, warns
from polars.testing import assert_frame_equal

import tidyemg as te
from tidyemg.frames.checks import as_frame
from tidyemg.interface.coercion import coerced

pytestmark = cautioned


def test_every_whole_default_is_taken_as_a_float():
    tried = 0
    for name, function in public_functions().items():
        for parameter in inspect.signature(function).parameters.values():
            if type(parameter.default) is int and parameter.annotation is not float:
                found = coerced(float(parameter.default), parameter.annotation)
                assert type(found) is int or "float" in str(parameter.annotation), (name, parameter.name)
                assert name == "record" or hasattr(function, "__wrapped__"), name
                tried += 1
    assert tried > 50


def test_rs_numbers_give_the_same_results(cycles):
    assert_frame_equal(te.fit_synergies(cycles, 4.0, seed=1.0), te.fit_synergies(cycles, 4, seed=1))
    sim = te.simulate_cohort({"a": 1.0}, n_strides=np.float64(4), seed=2.0)
    assert_frame_equal(sim.emg, te.simulate_cohort({"a": 1}, n_strides=4, seed=2).emg)
    strides = te.select_strides(te.make_strides(sim.events), last=2.0)
    assert te.normalize_time(sim.emg, strides, points=[10.0, 5.0]).height == 11 * 2 * 15
    everyone = pl.lit(True)
    once = te.stride_reliability(cycles, everyone, n_strides=5.0, draws=100.0)
    assert_frame_equal(once, te.stride_reliability(cycles, everyone, n_strides=[5], draws=100))
    assert te.datasets.simulated_cycles(2.0, n_strides=3.0)["stride"].max() == 3


@pytest.mark.parametrize("n", [4.5, float("nan"), float("inf"), True, "4"])
def test_what_is_no_whole_number_is_still_refused(cycles, n):
    with refuses("whole number|rule"):
        te.fit_synergies(cycles, n)


def test_a_cut_is_a_factor_in_the_order_of_its_ranges():
    d = CHILDREN.to_pandas()
    d["band"] = pd.cut(d["speed"].rank(), [0, 5, 20, 100])
    found = te.describe(d, "vaf1 ~ band")
    assert found["band"].to_list() == ["(0, 5]", "(5, 20]", "(20, 100]"]
    assert found["mean"].to_list() == pytest.approx(d.groupby("band")["vaf1"].mean().tolist())
    assert te.tidy(te.fit_linear(d, "vaf1 ~ band"))["term"].to_list() == ["Intercept", "band(5, 20]", "band(20, 100]"]


@pytest.mark.parametrize(
    "odd",
    [
        [1, "a", None, 2.5],
        ["a", 1, {"k": 1}, [2]],
        [object(), None, 1j, Decimal(1)],
        [10**30, 1, 2, 3],
        pd.period_range("2020", periods=4, freq="M"),
        pd.interval_range(0, 4),
        pd.Categorical([1, "a", None, 1]),
        pd.Categorical([None] * 4),
        pd.Categorical([True, False, None, True]),
        pd.arrays.SparseArray([0, 0, 1, 0]),
        np.arange(4) * 1j,
    ],
)
def test_an_unused_column_of_any_kind_changes_nothing(odd):
    d = CHILDREN.to_pandas()
    d[7] = pd.Series(odd).take(np.arange(len(d)) % 4).reset_index(drop=True)
    assert_frame_equal(te.t_test(d, "vaf1 ~ sex"), te.t_test(CHILDREN, "vaf1 ~ sex"))


def test_mixed_objects_and_doubled_names_are_named_when_they_matter():
    d = pd.DataFrame({"y": [1, "n/a", 3.5, 4], "g": list("aabb")})
    with refuses("`y`.*numbers"):
        te.t_test(d, "y ~ g")
    with refuses("more than one column named `g`"):
        te.t_test(d[["y", "g", "g"]], "y ~ g")


def test_rs_integer_na_is_missing_and_no_na_is_a_number():
    d = pd.DataFrame({"y": np.array([1, 2, -(2**31), 6], np.int32), "z": np.array([1, 2, 3, 6], ">f8")})
    with warns("missing"):
        assert te.describe(d, "y + z")["mean"].to_list() == [3, 3]
    with refuses("`mu` must be a number, not True"):
        te.t_test(d, "z ~ 1", mu=True)


def test_a_muscle_with_one_text_cell_is_named_and_the_advice_works():
    wide = pd.DataFrame({"time": np.arange(5) / 1000, "TA": np.arange(5.0), "GM": [0.1, 0.2, "-", 0.4, 0.5]})
    with warns("`GM` looks like numbers but holds text, such as '-'"):
        te.from_wide(wide)
    mended = as_frame(wide).with_columns(pl.col("GM").cast(pl.Float64, strict=False))
    assert set(te.from_wide(mended)["muscle"]) == {"TA", "GM"}
