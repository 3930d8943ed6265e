import numpy as np
import polars as pl
import pytest
from helpers import refuses, shuffled, warns
from polars.testing import assert_frame_equal
from scipy.ndimage import gaussian_filter1d

import tidyemg as te

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*WARNING")
BUMP = np.exp(-0.5 * ((np.arange(101) - 40) / 8) ** 2)


def smooth(n, seed=0):
    return 4.2 * gaussian_filter1d(np.random.default_rng(seed).normal(size=(n, 161)), 5)[:, 30:131]


def frame(y, g, subjects=None):
    subjects = np.arange(len(y)) if subjects is None else subjects
    return pl.DataFrame(
        {
            "subject": np.repeat(subjects, 101),
            "g": np.repeat(g, 101),
            "percent": np.tile(np.arange(101.0), len(y)),
            "value": y.ravel(),
        }
    )


def designs():
    from spm1d import stats

    two, three, x = np.arange(18) >= 7, np.arange(18) % 3, np.random.default_rng(1).normal(size=18)
    halves, y = np.arange(18) % 2, lambda effect: smooth(18) + 3 * np.outer(effect, BUMP)
    return {
        "independent": (frame(y(two), two), {}, stats.ttest2(y(two)[~two], y(two)[two])),
        "equal variances": (
            frame(y(two), two),
            {"equal_var": True},
            stats.ttest2(y(two)[~two], y(two)[two], equal_var=True),
        ),
        "paired": (
            frame(y(halves), halves, np.arange(18) // 2),
            {"paired": True},
            stats.ttest_paired(y(halves)[::2], y(halves)[1::2]),
        ),
        "one-way": (frame(y(three), three.astype(str)), {}, stats.anova1(y(three), three)),
        "repeated": (
            frame(y(three), three, np.arange(18) // 3),
            {"paired": True},
            stats.anova1rm(y(three), three, np.arange(18) // 3),
        ),
        "regression": (frame(y(x), x), {}, stats.regress(y(x), x)),
    }


def assert_same(ours, theirs):
    assert ours["threshold"].item() == pytest.approx(theirs.zstar)
    assert te.augment(ours)["statistic"].to_numpy() == pytest.approx(theirs.z)
    expected = sorted((*cluster.endpoints, cluster.P) for cluster in theirs.clusters)
    assert expected
    np.testing.assert_allclose(te.tidy(ours).select("start", "end", "p_value"), expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", ["independent", "equal variances", "paired", "one-way", "repeated", "regression"])
def test_equals_spm1d(name):
    data, options, theirs = designs()[name]
    assert_same(te.spm_test(shuffled(data), "value ~ g", **options), theirs.inference(0.05))
    if name == "repeated":
        with refuses("cannot permute"):
            te.spm_test(data, "value ~ g", method="permutation", **options)
        return
    first, again = (
        te.spm_test(d, "value ~ g", method="permutation", draws=100, **options) for d in (data, shuffled(data))
    )
    assert_frame_equal(first, again)
    assert te.tidy(first).filter(pl.col("start") < 40, pl.col("end") > 40).height == 1


def test_permutations_equal_spm1d_and_leave_numpy_alone():
    from spm1d.stats import nonparam

    g = np.arange(10) >= 5
    y, state = smooth(10) + 4 * np.outer(g, BUMP), np.random.get_state()[1].copy()
    ours = te.spm_test(frame(y, g), "value ~ g", method="permutation")
    assert_same(ours, nonparam.ttest2(y[:5], y[5:]).inference(0.05, two_tailed=True))
    assert np.array_equal(np.random.get_state()[1], state)


def test_smooth_noise_gives_five_percent_false_positives():
    n, g = 400, np.tile(np.arange(16) >= 6, 400)
    data = frame(smooth(16 * n), g).with_columns(site=pl.col("subject") // 16)
    found = te.spm_test(data, "value ~ g", by="site")
    assert (found["n_clusters"] > 0).mean() == pytest.approx(0.05, abs=0.02)
    assert te.tidy(found.filter(n_clusters=0)).shape == (0, 8)


def test_strides_are_averaged_units_do_not_matter_and_d_is_right():
    data = designs()["independent"][0]
    strides = pl.concat(
        data.with_columns((pl.col("value") + shift) * 1e-9, stride=i) for i, shift in enumerate((-1, 1))
    )
    found = te.spm_test(strides, "value ~ g")
    assert_frame_equal(te.tidy(found), te.tidy(te.spm_test(data, "value ~ g")))
    peak = te.augment(found).sort("statistic")["percent"][0]
    assert te.tidy(found)["effect_size"].min() == pytest.approx(
        te.t_test(data.filter(percent=peak), "value ~ g")["effect_size"].item()
    )
    with refuses(r"by=\['muscle'\]"):
        te.spm_test(pl.concat(data.with_columns(muscle=pl.lit(m)) for m in "ab"), "value ~ g")
    with refuses("paired=True"):
        te.spm_test(designs()["paired"][0], "value ~ g")


def test_points_with_no_variance_are_masked():
    data = designs()["independent"][0].with_columns(pl.col("value") * ~pl.col("percent").is_between(39, 41))
    with warns("Masked 3 points"):
        found = te.spm_test(data, "value ~ g")
    assert te.augment(found).filter("masked")["percent"].to_list() == [39, 40, 41]
    assert 38.0 in te.tidy(found)["end"] and 42.0 in te.tidy(found)["start"]
