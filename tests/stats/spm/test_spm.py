import numpy as np
import polars as pl
import pytest
from helpers import cautioned, messages, refuses, shuffled, warns
from polars.testing import assert_frame_equal
from scipy.ndimage import gaussian_filter1d
from worlds import World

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
        "one-way": (
            frame(y(three), three.astype(str)),
            {"equal_var": True},
            stats.anova1(y(three), three, equal_var=True),
        ),
        "repeated": (
            frame(y(three), three, np.arange(18) // 3),
            {"paired": True, "equal_var": True},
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


@cautioned
@pytest.mark.parametrize("name", ["equal variances", "paired", "one-way", "repeated", "regression"])
def test_equals_spm1d(name):
    data, options, theirs = designs()[name]
    ours = te.spm_test(shuffled(data), "value ~ g", **options)
    if name == "repeated":  # spm1d takes its smoothness from other residuals here; the noise's own is 11.8
        assert ours["fwhm"].item() == pytest.approx(11.8, rel=0.05)
        theirs.fwhm, theirs.resels = ours["fwhm"].item(), (1, 100 / ours["fwhm"].item())
    assert_same(ours, theirs.inference(0.05))
    first, again = (
        te.spm_test(d, "value ~ g", method="permutation", draws=600, **options) for d in (data, shuffled(data))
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
    n, g = 1200, np.tile(np.arange(16) >= 6, 1200)
    data = frame(smooth(16 * n), g).with_columns(site=pl.col("subject") // 16)
    found = te.spm_test(data, "value ~ g", by="site", draws=199)
    assert (found["n_clusters"] > 0).mean() == pytest.approx(0.05, abs=0.02)
    assert te.tidy(found.filter(n_clusters=0)).shape == (0, 8)


def test_strides_are_averaged_units_do_not_matter_and_d_is_right():
    data = designs()["equal variances"][0]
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
    data = designs()["equal variances"][0].with_columns(pl.col("value") * ~pl.col("percent").is_between(39, 41))
    with warns("Masked 3 points"):
        found = te.spm_test(data, "value ~ g")
    assert te.augment(found).filter("masked")["percent"].to_list() == [39, 40, 41]
    assert 38.0 in te.tidy(found)["end"] and 42.0 in te.tidy(found)["start"]


def at(field, percent, **where):
    return te.augment(field).filter(percent=percent, **where)


def test_the_default_statistic_is_welchs():
    from scipy import stats

    for world in (World((7, 20), (2, 1)), World((18, 13, 5), (1, 1, 2))):
        y = world.curves(np.random.default_rng(0))
        groups = [y[world.groups == g, 0] for g in range(len(world.sizes))]
        theirs = (stats.ttest_ind if len(groups) == 2 else stats.f_oneway)(*groups, equal_var=False).statistic
        assert te.augment(te.spm_test(world.cycles(y), "value ~ g"))["statistic"].to_numpy() == pytest.approx(theirs)


def test_two_equal_groups_stay_near_spm1d():
    from spm1d import stats

    y, g = smooth(24) + 2 * np.outer(np.arange(24) < 12, BUMP), np.arange(24) >= 12
    ours, theirs = te.spm_test(frame(y, g), "value ~ g"), stats.ttest2(y[:12], y[12:]).inference(0.05, two_tailed=True)
    assert te.augment(ours)["statistic"].to_numpy() == pytest.approx(theirs.z)
    assert ours["threshold"].item() == pytest.approx(theirs.zstar, rel=0.005)


@cautioned
@pytest.mark.parametrize(
    ("formula", "k", "options"),
    [
        ("value ~ g * h", 1, {}),
        ("value ~ g + h + x", 1, {"covariates": "x"}),
        ("value ~ g * time", 3, {"within": "time"}),
        ("value ~ g * time * x", 3, {"within": "time", "covariates": "x"}),
    ],
)
def test_pointwise_f_is_that_of_anova_test(formula, k, options):
    world, rng = World((9, 14, 6)), np.random.default_rng(0)
    d = world.cycles(world.curves(rng, k), h=np.arange(world.n) % 3 == 0, x=rng.normal(size=world.n))
    theirs = te.anova_test(d.filter(percent=30), formula, **options)
    for method in ("rft", "bootstrap", "permutation"):
        ours = te.spm_test(shuffled(d), formula, equal_var=True, method=method, draws=50, **options)
        assert ours.select("term", "df", "df_residual").rows() == theirs.select("term", "df", "df_residual").rows()
        assert at(ours, 30)["statistic"].to_list() == pytest.approx(theirs["statistic"].to_list())
    assert te.spm_test(d, formula, draws=50, **options)["p_value"].is_between(0, 1, "right").all()


@cautioned
def test_balanced_and_repeated_designs_keep_the_classical_f():
    world = World((8, 8, 8))
    d = world.cycles(world.curves(np.random.default_rng(0), 4))
    d = d.with_columns(a=pl.col("time") < "r", b=pl.col("time").is_in(["p", "r"])).drop("time")
    theirs = te.anova_test(d.filter(percent=30), "value ~ g * a * b", within=["a", "b"])
    ours = te.spm_test(d, "value ~ g * a * b", within=["a", "b"], draws=50)
    assert at(ours, 30)["statistic"].to_list() == pytest.approx(theirs["statistic"].to_list())


def test_one_sample_and_the_multivariate_tests_equal_spm1d():
    from spm1d import stats

    world = World((11, 11))
    y = world.curves(np.random.default_rng(0), 3) + 1.8 * np.outer(world.groups, BUMP)[:, None]
    d, vectors = world.cycles(y, "muscle"), y.transpose(0, 2, 1)
    assert_same(te.spm_test(d.filter(muscle="p"), "value ~ 1"), stats.ttest(y[:, 0]).inference(0.05, two_tailed=True))
    three = d.with_columns(g=(pl.col("subject") % 3).cast(pl.String))
    for data, formula, theirs in (
        (d, "value ~ g", stats.hotellings2(vectors[:11], vectors[11:])),
        (d, "value ~ 1", stats.hotellings(vectors)),
        (three, "value ~ g", stats.manova1(vectors, np.arange(22) % 3)),
    ):
        ours = te.spm_test(data, formula, across="muscle", equal_var=True, method="rft")
        assert te.augment(ours)["statistic"].to_numpy() == pytest.approx(theirs.z)
        assert ours["threshold"].item() == pytest.approx(theirs.inference(0.05).zstar, rel=0.02)


def test_more_muscles_than_subjects_and_a_subject_who_lacks_one():
    world = World((4, 6))
    y = world.curves(np.random.default_rng(0), 11) + 2.5 * np.outer(world.groups, BUMP)[:, None]
    d = world.cycles(y, "muscle")
    found = te.spm_test(d, "value ~ g", across="muscle")
    each = te.spm_test(d, "value ~ g", by="muscle", draws=20)
    assert at(found, 40)["statistic"].item() == pytest.approx((at(each, 40)["statistic"] ** 2).mean())
    assert te.tidy(found).filter(pl.col("start") < 40, pl.col("end") > 40).height == 1
    with warns("1 subject who lacks a muscle"):
        assert (
            te.spm_test(d.filter((pl.col("subject") > 0) | (pl.col("muscle") != "p")), "value ~ g", across="muscle")[
                "n"
            ][0]
            == 9
        )


def test_pairs_are_tests_of_their_own_rows_at_a_stricter_level():
    world = World((9, 9, 9))
    d = world.cycles(world.curves(np.random.default_rng(0), 2) + 3 * np.outer(world.groups == 2, BUMP)[:, None])
    found = te.spm_test(d, "value ~ g * time", within="time", compare="g", at="time")
    assert found["term"].to_list()[:3] == [f"g: {pair} at time p" for pair in ("a - b", "a - c", "b - c")]
    alone = te.spm_test(d.filter(pl.col("g") != "b", time="p"), "value ~ g", alpha=0.05 / 3)
    assert (found["threshold"][1], found["p_value"][1]) == pytest.approx(
        (alone["threshold"][0], 3 * alone["p_value"][0])
    )
    assert (found["n_clusters"] > 0).to_list() == [False, True, True] * 2
    assert (
        te.spm_test(d, "value ~ g * time", within="time", compare="time", at="g")["method"][0]
        == "SPM paired t-test, rft"
    )


@pytest.mark.parametrize("method", ["rft", "bootstrap"])
def test_a_cluster_wraps_around_heel_strike(method):
    g = np.arange(20) >= 10
    d = frame(smooth(20) + 4 * np.outer(g, np.roll(BUMP, -40)), g)
    cut, joined = (te.spm_test(d, "value ~ g", circular=c, method=method) for c in (False, True))
    assert (cut["n_clusters"][0], joined["n_clusters"][0]) == (2, 1)
    assert te.tidy(joined).select("start", "end").row(0) == (te.tidy(cut)["start"][1], te.tidy(cut)["end"][0])
    assert te.tidy(joined)["p_value"][0] <= te.tidy(cut)["p_value"].min()
    assert te.plot_spm(joined).layers[0].geom.data.shape[0] == 2


@pytest.mark.parametrize("method", ["auto", "rft", "bootstrap", "permutation"])
def test_every_test_has_a_p_that_agrees_with_its_clusters(method):
    g, size = np.tile(np.arange(16) >= 8, 30), np.repeat(np.r_[np.linspace(0, 3, 29), 1000], 16)
    d = frame(smooth(480) + np.outer(g * size, BUMP), g).with_columns(site=pl.col("subject") // 16)
    found = te.spm_test(d, "value ~ g", by="site", method=method, draws=99)
    assert found["p_value"].is_between(0, 1, "right").all() and (te.tidy(found)["p_value"] > 0).all()
    assert ((found["p_value"] <= 0.05) == (found["n_clusters"] > 0)).all() and 3 < (found["p_value"] > 0.05).sum() < 27
    assert te.adjust_p(found, "bonferroni")["p_adjusted"].to_list() == (30 * found["p_value"]).clip(0, 1).to_list()


def test_a_constant_group_tiny_variance_and_codes():
    y, g = smooth(27), np.arange(27) >= 7
    flat, tiny = y.copy(), y.copy()
    flat[:7, 60:80], tiny[:, 45:55] = 0, 1e-4 * y[:, 45:55]
    with warns("one group is constant"):
        found = te.spm_test(frame(flat, g), "value ~ g")
    assert at(found, 70)["statistic"].item() == pytest.approx(-y[7:, 70].mean() / y[7:, 70].std(ddof=1) * 20**0.5)
    usual, shrunk = (te.spm_test(frame(v, g), "value ~ g", method="rft")["fwhm"].item() for v in (y, tiny))
    assert shrunk == pytest.approx(usual, rel=0.1)
    codes = frame(y, np.arange(27) % 3 + 1)
    with messages() as said:
        assert "regression" in te.spm_test(codes, "value ~ g")["method"][0]
    assert "write factor(g)" in said[0] and te.spm_test(codes, "value ~ g", covariates="g")["df"][0] == 1
    assert "ANOVA" in te.spm_test(codes.to_pandas().astype({"g": "category"}), "value ~ g", draws=20)["method"][0]


@pytest.mark.parametrize("n", [6, 40])
def test_the_effect_size_of_one_sample_or_pairs_is_the_mean_over_the_sd(n):
    y, base = smooth(n) + 6 * BUMP, smooth(n, 1)
    pairs = frame(np.r_[base + y, base], np.repeat(["a", "b"], n), np.tile(np.arange(n), 2))
    for found in (te.spm_test(frame(y, ["a"] * n), "value ~ 1"), te.spm_test(pairs, "value ~ g", paired=True)):
        assert te.tidy(found)["effect_size"].max() == pytest.approx((y.mean(axis=0) / y.std(axis=0, ddof=1)).max())


def test_a_clusters_adjusted_p_is_its_own():
    y = smooth(20) + np.repeat([1, 0], 10)[:, None] * (3 * BUMP + 2 * np.roll(BUMP, 45))
    muscles = pl.concat(frame(y, np.repeat(["a", "b"], 10)).with_columns(muscle=pl.lit(m)) for m in "ABCD")
    clusters = te.tidy(te.adjust_p(te.spm_test(muscles, "value ~ g", by="muscle"), "bonferroni"))
    assert clusters.height >= 8 and (clusters["p_adjusted"] >= (4 * clusters["p_value"]).clip(0, 1) - 1e-12).all()


def test_part_of_a_cycle_is_not_joined_across_what_is_missing():
    d = frame(smooth(20) + np.repeat([6, 0], 10)[:, None], np.repeat(["a", "b"], 10))
    clusters = te.tidy(te.spm_test(d.filter(~pl.col("percent").is_between(21, 59)), "value ~ g"))
    assert clusters.select("start", "end").rows() == [(0, 20), (60, 100)]
    with refuses("whole cycle"):
        te.spm_test(d.filter(pl.col("percent").is_between(20, 60)), "value ~ g", circular=True)
