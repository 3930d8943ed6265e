"""The quick ways to an order statistic and to some rows of a long frame give what the plain ways give."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tidyemg.compute.order_statistics import finite_median, lower_quantile, median, quantile
from tidyemg.frames.runs import take_spans, with_column


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.floats(0, 1))
def test_order_statistics_equal_numpys(values, share):
    x = np.array(values)
    assert median(x) == np.median(x) == finite_median(np.r_[x, np.nan, np.inf])
    assert quantile(x, share) == pytest.approx(np.quantile(x, share), abs=1e-8)
    assert lower_quantile(x, share) == np.quantile(x, share, method="lower")


@given(st.lists(st.integers(0, 9000), min_size=1, max_size=4), st.integers(0, 2**16), st.sampled_from([30, 9000]))
def test_spans_and_new_columns_do_not_depend_on_the_chunks(sizes, seed, longest):
    rng, parts = (
        np.random.default_rng(seed),
        [pl.DataFrame({"a": np.arange(n), "b": [str(n)] * n}) for n in [5, *sizes]],
    )
    frame = pl.concat([part.cast({"b": pl.String}) for part in parts], rechunk=False)
    starts = rng.integers(frame.height, size=3)
    ends = np.minimum(starts + rng.integers(longest, size=3), frame.height)
    assert_frame_equal(take_spans(frame, starts, ends), pl.concat(frame[a:b] for a, b in zip(starts, ends)))
    new = pl.Series("c", rng.random(frame.height))
    assert_frame_equal(with_column(frame, new[: starts[0]].append(new[starts[0] :])), frame.with_columns(new))
