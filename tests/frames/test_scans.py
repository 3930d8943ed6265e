"""The passes over long columns equal Polars' own, wherever the chunks happen to end."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tidyemg.frames import scans
from tidyemg.frames.scans import run_starts, steps_where

LABELS = ["", "TA", "a label of twelve", "a label of twelvf"]  # the last two are too long to lie in their rows


@given(
    st.lists(st.tuples(st.sampled_from(LABELS), st.integers(1, 70_000)), max_size=6), st.booleans(), st.integers(0, 9)
)
def test_runs_of_text(runs, joined, skipped):
    column = pl.concat([pl.repeat(label, n, eager=True) for label, n in [("SO", 400_000), *runs]], rechunk=joined)[
        skipped:
    ]
    (starts, values), (lengths, expected) = run_starts(column), column.rle().struct.unnest()
    assert np.diff(starts, append=len(column)).tolist() == lengths.to_list() and values.to_list() == expected.to_list()


@given(st.integers(0, 99))
def test_steps_across_chunks(seed):
    parts = np.random.default_rng(seed).integers(3, size=(4, 1500)).astype(float)
    column = pl.concat(map(pl.Series, parts), rechunk=False)
    assert steps_where(column, np.less).tolist() == (np.flatnonzero(np.diff(parts.ravel()) < 0) + 1).tolist()


@pytest.mark.parametrize("misread", [lambda chunk: None, lambda chunk: np.zeros(2 * len(chunk), np.uint64)])
def test_people_stay_apart_if_polars_changes_its_layout(misread, monkeypatch):
    assert scans.can_read_views(), "Polars has changed, and long frames are now split more slowly."
    monkeypatch.setattr(scans, "_views", misread)
    monkeypatch.setattr(scans, "can_read_views", scans.can_read_views.__wrapped__)
    column = pl.concat([pl.repeat(name, 200_000, eager=True) for name in ("S01", "S02")], rechunk=True)
    assert run_starts(column)[0].tolist() == [0, 200_000]
