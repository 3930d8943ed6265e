"""Coherence that can be compared between people."""

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, refuses, shuffled, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from promises import CHECKS, simulate
from promises.coherence import people_of
from scipy import integrate
from worlds import windows_of

import tidyemg as te

WIDE = {"all": (20, 480)}


def flat(value, n, subject="A"):
    columns = {"frequency": [0.0, 10, 20, 30, 40], "coherence": value, "n_segments": n}
    return pl.DataFrame({"subject": subject, "pair": "a-b"} | columns)


@given(st.floats(0.001, 1), st.integers(2, 5000))
def test_the_estimate_is_eulers_integral(value, n):
    # With u = (1 − t)^(L − 1), Euler's integral of ₂F₁(1, 1; L; z) has a smooth integrand.
    series = integrate.quad(lambda u: 1 / (1 - (1 - value) * (1 - u ** (1 / (n - 1)))), 0, 1, limit=200)[0]
    assert te.band_coherence(flat(value, n))["coherence"].item() == pytest.approx(1 - (1 - value) * series, abs=1e-6)


def sharing(truth, n, people, third=False):
    """Two muscles of this coherence. A third one may be a source that adds to both."""
    rng = np.random.default_rng(0)
    frames = []
    for person in range(people):
        a, b, common, c = rng.standard_normal((4, n, 400))
        x = np.sqrt(1 - truth**0.5) * np.array([a, b]) + truth**0.25 * common
        frames.append(windows_of([*(x + c), c] if third else x, person))
    return pl.concat(frames)


@pytest.mark.parametrize("truth", [0, 0.1, 0.6])
@pytest.mark.parametrize(
    "options", [{}, {"taper": "boxcar"}, {"taper": "hann"}, {"partial": "c"}, {"remove": "mean", "partial": "c"}]
)
def test_five_strides_give_the_true_coherence(truth, options):
    coh = te.coherence(sharing(truth, 5, 100, "partial" in options), limit="nominal", **options)
    assert te.band_coherence(coh, WIDE)["coherence"].mean() == pytest.approx(truth, abs=0.012)
    assert coh["coherence"].mean() > truth + 0.03


def test_a_band_is_the_mean_of_its_frequencies_and_is_not_clipped():
    coh = flat([0.9, 0.5, 0.01, 0.03, 0.9], 10)
    each = [te.band_coherence(flat(value, 10))["coherence"].item() for value in (0.5, 0.01, 0.03)]
    found = te.band_coherence(shuffled(coh), {"low": (0, 10), "beta": (20, 30)})
    assert found.columns == ["subject", "pair", "band", "coherence", "n_segments"]
    assert dict(found.select("band", "coherence").rows()) == pytest.approx({"low": each[0], "beta": np.mean(each[1:])})
    assert each[1] < 0
    assert_frame_equal(te.band_coherence(coh.filter(pl.col("frequency").is_between(15, 35))), found.tail(1))


def test_a_users_columns_along_the_spectrum_do_not_split_it():
    coh = pl.concat(flat([0.9, 0.5, 0.01, 0.03, 0.8], 10, name) for name in "AB").with_columns(limit=0.3, age=7)
    coh = coh.join(pl.DataFrame({"session": [1, 2]}), how="cross")
    more = coh.with_columns(z=pl.col("coherence").sqrt(), above=pl.col("coherence") > pl.col("limit"))
    for verb in (te.band_coherence, te.band_area):
        assert_frame_equal(verb(more), verb(coh))
        assert {"age", "session"} < set(verb(more).columns)
    assert te.plot_coherence(more).data["line"].nunique() == 4


def test_records_that_share_no_frequency_stay_apart():
    first = flat(0.1, 10).with_columns(session=1)
    second = flat(0.3, 10).with_columns(pl.col("frequency") * 1.001, session=2)
    both = pl.concat([first, second]).filter(pl.col("frequency") > 0)
    assert te.band_area(both)["area"].to_list() == pytest.approx([2, 6])


def test_a_pair_with_no_coherence_gets_nulls():
    both = pl.concat([flat(0.2, 10), flat(None, None, "B")], how="vertical_relaxed")
    assert te.band_coherence(both)["coherence"].is_null().to_list() == [False, True]


@pytest.mark.parametrize(
    ("coh", "bands", "message"),
    [
        (flat(0.2, 10), (15, 35), "must map names"),
        (flat(0.2, 10), {"gamma": (35, 60)}, "not covered"),
        (flat(0.2, 10), {"narrow": (12, 14)}, "no frequency lies"),
        (flat(0.2, 10).filter(pl.col("frequency") != 20), None, "have a gap"),
        (flat(20.0, 10), None, "between 0 and 1"),
        (flat(0.2, 10.5), None, "whole number"),
        (te.pool_coherence(flat(0.2, 10).with_columns(phase=0.0, limit=0.3), []), None, "Pooling has mixed"),
    ],
)
def test_mistakes_are_named(coh, bands, message):
    with refuses(message):
        te.band_coherence(coh, bands)


@pytest.mark.parametrize("counts", [(15, 60), (20, 30)])
def test_unequal_counts_warn_and_the_advice_works(counts):
    coh = people_of(np.random.default_rng(0), counts, (0, 0), people=30)
    with warns(f"{counts[0]} to {counts[1]} segments.*band_coherence"):
        areas = te.band_area(coh)
    with warns("band_coherence"):
        pooled = te.pool_coherence(coh, "g")
    with warns("band_coherence"):
        te.band_area(pooled)
    with quiet():
        assert te.t_test(areas, "area ~ g")["p_value"].item() < 0.01
        assert te.t_test(te.band_coherence(coh), "coherence ~ g")["p_value"].item() > 0.05


def test_counts_that_are_nearly_equal_do_not_warn():
    coh = people_of(np.random.default_rng(0), (27, 30), (0, 0)).filter(pl.col("subject") > 5)
    with messages() as said:
        te.band_area(coh)
        te.band_area(te.pool_coherence(coh, "g"))  # the groups' sizes differ, but not each person's count
    assert not said


@pytest.mark.parametrize("check", [own for own in CHECKS if "band_coherence" in own.verbs], ids=lambda own: own.name)
def test_15_against_60_strides_are_rejected_one_time_in_twenty(check):
    """The calibration page has 1,000 sets."""
    assert 0.01 <= simulate(check, check.worlds[0], 150)["p"]["errors"] <= 0.1
