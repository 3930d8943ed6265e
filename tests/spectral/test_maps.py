"""Coherence over the cycle, its difference between conditions, and partial coherence."""

import numpy as np
import polars as pl
import pytest
from helpers import quiet, refuses, signal, strides_at, warns
from polars.testing import assert_frame_equal
from scipy import signal as scipy_signal
from scipy import stats
from worlds import windows_of

import tidyemg as te

STRIDES = strides_at(np.arange(1, 62))


def shared_early(seed=0):
    """Two noises that share a drive from 0.3 to 0.55 s of each stride."""
    a, b, drive = np.random.default_rng(seed).standard_normal((3, 63000))
    drive *= (np.arange(63000) % 1000 >= 300) & (np.arange(63000) % 1000 < 550)
    return signal(a=a + 1.5 * drive, b=b + 1.5 * drive)


def test_each_offset_is_the_coherence_of_its_window():
    x = shared_early()
    found = te.coherence_map(x, STRIDES)
    assert found["offset"].unique().to_list() == pytest.approx(np.arange(20) * 0.05)
    for offset in (0, 0.35, 0.95):
        plain = te.coherence(te.cut_windows(x, STRIDES, {"w": (offset, offset + 0.25)})).drop("window", "limit")
        assert_frame_equal(found.filter(offset=offset).drop("offset", "limit"), plain)
    above = found.group_by("offset").agg(share=(pl.col("coherence") > pl.col("limit")).mean())
    assert above.filter(offset=0.3)["share"].item() > 0.9
    assert above.filter(~pl.col("offset").is_between(0.05, 0.55))["share"].max() == 0


def test_trials_of_unequal_pace_are_pooled():
    x = shared_early().join(pl.DataFrame({"trial": [1, 2]}), how="cross")
    strides = pl.concat(strides_at(1 + np.arange(4) * pace).with_columns(trial=i) for i, pace in ((1, 1.0), (2, 1.2)))
    found = te.coherence_map(x, strides, trial="trial", frequencies=(8, 40))
    assert found.select(pl.col("n_segments", "offset", "frequency").max()).row(0) == (6, 0.95, 40)
    with refuses("too few to shuffle"):
        te.coherence_map(x, strides)


def test_padded_strides_are_no_segments():
    padded = shared_early().with_columns(pl.col("value") * (pl.col("time") < 31))
    with warns("Dropped 60 segments with no signal"):
        assert te.coherence_map(padded, STRIDES, span=(0, 0.5))["n_segments"][0] == 30


def test_partial_coherence_removes_a_common_source_and_is_the_inverse_matrixs():
    x = np.random.default_rng(0).standard_normal((3, 200, 250))
    x[:2] += 2 * x[2]
    plain, partial = (te.coherence(windows_of(x), [("a", "b")], partial=given) for given in (None, "c"))
    assert plain["coherence"].mean() > 0.6 and partial["coherence"].mean() < 0.01
    assert partial["limit"][0] == pytest.approx(1 - 0.05 ** (1 / 198))
    flat = x.reshape(3, -1)
    spectra = scipy_signal.csd(flat[:, None], flat, window="hamming", nperseg=250, noverlap=0)[1]
    inverse = np.linalg.inv(spectra.transpose(2, 0, 1))
    expected = np.abs(inverse[:, 0, 1]) ** 2 / (inverse[:, 0, 0] * inverse[:, 1, 1]).real
    assert partial["coherence"].to_numpy() == pytest.approx(expected)


def test_partial_coherence_keeps_a_drive_of_the_pairs_own_and_aligns_strides():
    rng = np.random.default_rng(1)
    x = rng.standard_normal((3, 500, 100))
    x[:2] += 2 * x[2] + rng.standard_normal((500, 100))
    windows = windows_of(x)
    assert te.coherence(windows, partial="c")["coherence"].mean() == pytest.approx(0.25, abs=0.02)
    with quiet():
        holed = te.coherence(windows.filter((pl.col("muscle") != "c") | (pl.col("stride") > 9)), partial="c")
    assert_frame_equal(holed, te.coherence(windows.filter(pl.col("stride") > 9), partial="c"))
    with refuses("in a pair and in `partial`"):
        te.coherence(windows, [("a", "c")], partial="c")
    with refuses("one is a copy"):
        te.coherence(windows_of(x[[0, 1, 0]]), partial="c")


RECORDS = pl.DataFrame(
    {
        "subject": "A",
        "time": ["a", "b"],
        "pair": "x-y",
        "frequency": 20.0,
        "coherence": [0.4, 0.1],
        "n_segments": [30, 80],
    }
)


def test_the_difference_is_its_formula():
    z = (np.arctanh(0.4**0.5) - np.arctanh(0.1**0.5)) / np.sqrt(1 / 60 + 1 / 160)
    found = te.coherence_test(RECORDS, "time")
    assert found.select("statistic", "p_value").row(0) == pytest.approx((z, 2 * stats.norm.sf(z)))
    assert te.report_text(found)["text"].item().endswith(f"] (a − b), z = {z:.2f}, p = .006")
    with warns("fewer than 20 segments"):
        te.coherence_test(RECORDS.with_columns(n_segments=8), "time")


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (RECORDS.with_columns(subject="time"), "compare groups of people"),
        (RECORDS.with_columns(n_subjects=5, share_above=0.2), "count strides as people"),
        (RECORDS.drop("subject").with_columns(n_subjects=5), "count strides as people"),
        (RECORDS.with_columns(frequency=pl.Series([20, 21])), "different frequencies"),
    ],
)
def test_records_that_do_not_compare_are_refused(records, message):
    with refuses(message):
        te.coherence_test(records, "time")
