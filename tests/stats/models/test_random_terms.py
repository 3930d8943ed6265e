"""The advice about random terms."""

import warnings

import numpy as np
import polars as pl

import tidyemg as te


def test_a_random_term_that_is_there_is_not_asked_for():
    rng = np.random.default_rng(0)
    d = pl.DataFrame(
        [(i, visit, side) for i in range(12) for visit in "ab" for side in "LR"],
        ["subject", "visit", "side"],
        orient="row",
    )
    for _ in range(20):
        y = rng.normal(size=(12, 1, 1)) + rng.normal(size=(12, 1, 2)) * 3 + rng.normal(size=(12, 2, 1))
        own = d.with_columns(y=(y + rng.normal(size=y.shape)).ravel())
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            te.fit_mixed(own, "y ~ visit + side + (1 | subject/visit) + (1 | subject:side)")
        assert not any("Mend the model" in str(one.message) for one in said)
