"""Checks against pingouin, SciPy, statsmodels and closed forms, on tables other than R's."""

import numpy as np
import polars as pl
import pytest
from helpers import CHILDREN as K
from helpers import cautioned, quiet, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import tidyemg as te

pytestmark = cautioned


def from_counts(table):
    return pl.DataFrame([(i, j) for (i, j), n in np.ndenumerate(table) for _ in range(n)], ["a", "b"], orient="row")


@given(st.integers(2, 30), st.integers(2, 30), st.integers(0, 99))
def test_two_sample_tests_equal_scipy(n1, n2, seed):
    y = np.random.default_rng(seed).normal(size=n1 + n2)
    d = pl.DataFrame({"g": [0] * n1 + [1] * n2, "y": y})
    exact, welch = stats.mannwhitneyu(y[:n1], y[n1:], method="exact"), stats.ttest_ind(y[:n1], y[n1:], equal_var=False)
    assert te.wilcox_test(d, "y ~ g").select("statistic", "p_value").row(0) == pytest.approx(exact)
    assert te.t_test(d, "y ~ g").select("statistic", "p_value").row(0) == pytest.approx(welch)
    assert te.wilcox_test(d.head(n1), "y ~ 1")["p_value"].item() == pytest.approx(stats.wilcoxon(y[:n1]).pvalue)
    summary = te.describe(d, "y ~ g")
    for spread in ({"sd": "sd"}, {"se": "se"}):
        assert_frame_equal(
            te.t_test_summary(summary, "mean ~ g", **spread).drop("outcome"), te.t_test(d, "y ~ g").drop("outcome")
        )


@given(st.lists(st.integers(1, 25), min_size=4, max_size=4))
def test_fisher_equals_scipy(cells):
    table = np.reshape(cells, (2, 2))
    assert te.fisher_test(from_counts(table), "a ~ b")["p_value"].item() == pytest.approx(
        stats.fisher_exact(table).pvalue
    )


@pytest.mark.parametrize(
    ("table", "p"),
    [
        ([[35, 37, 28], [36, 36, 26], [32, 26, 44]], 0.08636),
        ([[4, 14, 5, 11], [4, 3, 8, 3], [7, 9, 4, 5], [6, 8, 6, 3]], 0.2166),
    ],
)
def test_fisher_on_larger_tables_equals_r(table, p):
    assert te.fisher_test(from_counts(table), "a ~ b")["p_value"].item() == pytest.approx(p, rel=2e-4)


def test_fisher_on_the_job_satisfaction_table_of_r():
    table = [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]]
    assert te.fisher_test(from_counts(table), "a ~ b")["p_value"].item() == pytest.approx(0.7827, abs=5e-5)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_partial_correlation_equals_pingouin(method):
    import pingouin

    d = K.drop_nulls("torque")
    theirs = pingouin.partial_corr(d.to_pandas(), "vaf1", "speed", "torque", method=method)
    ours = te.cor_test(d, "vaf1 ~ speed", partial="torque", method=method)
    assert ours.select("estimate", "p_value").row(0) == pytest.approx((theirs["r"].item(), theirs["p_val"].item()))


def test_every_pair_is_correlated_once():
    assert te.cor_test(K.drop_nulls("torque"), "vaf1 + speed + torque").select("outcome", "term").rows() == [
        ("vaf1", "speed"),
        ("vaf1", "torque"),
        ("speed", "torque"),
    ]


def test_firth_on_a_two_by_two_table_adds_a_half_to_each_cell():
    fit = te.fit_logistic(from_counts([[7, 0], [3, 5]]), "b ~ a", firth=True)
    assert te.tidy(fit)["odds_ratio"][1] == pytest.approx(7.5 * 5.5 / (0.5 * 3.5), rel=1e-6)
    cells = np.array([[7.5, 0.5], [3.5, 5.5]])
    ratio = stats.chi2_contingency(cells, correction=False, lambda_="log-likelihood").statistic
    assert te.lr_test(fit)["statistic"][1] == pytest.approx(ratio, rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")
def test_random_slopes_equal_statsmodels():
    import statsmodels.formula.api as smf

    rng = np.random.default_rng(0)
    who, x = np.repeat(np.arange(20), 15), rng.normal(size=300)
    y = rng.normal(size=20)[who] + (1 + rng.normal(size=20))[who] * x + rng.normal(size=300)
    d = pl.DataFrame({"subject": who, "x": x, "y": y})
    theirs = smf.mixedlm("y ~ x", d.to_pandas(), groups="subject", re_formula="~x").fit(gtol=1e-9)
    fit = te.fit_mixed(d, "y ~ x + (x | subject)")
    assert fit["log_likelihood"].item() == pytest.approx(theirs.llf, abs=1e-5)
    assert te.tidy(fit, effects="random")["estimate"][:2].to_list() == pytest.approx(
        np.diag(theirs.cov_re) ** 0.5, rel=1e-3
    )
    with warns(r"make the term for subject \(x \| subject\)"):
        assert te.compare_models(te.fit_mixed(d, "y ~ x + (1 | subject)"), fit)["df"].item() == 2


def test_six_subjects_with_ten_strides_have_four_degrees_of_freedom():
    rng = np.random.default_rng(1)
    who = np.repeat(np.arange(6), 10)
    d = pl.DataFrame({"subject": who, "g": who > 2, "y": rng.normal(size=6)[who] + rng.normal(0, 0.3, 60)})
    means = te.t_test(d.group_by("subject", "g").mean(), "y ~ g", equal_var=True)
    ours = te.tidy(te.fit_mixed(d, "y ~ g + (1 | subject)"))
    assert ours.select("df", "p_value").row(1) == pytest.approx((4, means["p_value"].item()), rel=1e-4)


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: te.fit_linear(d, "vaf1 ~ group * log(speed)", by="sex"),
        lambda d: te.fit_logistic(d, "impaired ~ vaf1", event="no"),
        lambda d: te.fit_multinomial(d, "group ~ vaf1", reference="DMD"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*its interaction stays")
def test_a_stored_fit_predicts_its_own_fitted_values(fit, tmp_path):
    d = K.with_columns(pl.col("group").cast(pl.Enum(["TD", "DMD", "CP"])))
    fit(d).write_parquet(tmp_path / "fit.parquet")
    stored, keys = pl.read_parquet(tmp_path / "fit.parquet"), ["subject", "level", "fitted"]
    assert_frame_equal(te.predict(stored, d).select(keys).sort(keys), te.augment(fit(d)).select(keys).sort(keys))
    assert_frame_equal(te.lr_test(stored), te.lr_test(fit(d)))
    assert te.augment(stored)["residual"].sum() == pytest.approx(0, abs=1e-6)


def test_sem_and_detectable_change_recover_the_noise():
    rng = np.random.default_rng(0)
    d = pl.DataFrame({"subject": np.repeat(np.arange(2000), 2), "day": [1, 2] * 2000})
    d = d.with_columns(y=np.repeat(rng.normal(0, 6, 2000), 2) + rng.normal(0, 2, 4000))
    assert te.icc(d, "y ~ day").select("estimate", "sem", "mdc").row(0) == pytest.approx(
        (0.9, 2, 1.96 * 2**1.5), rel=0.04
    )


def test_roc_intervals_are_exact():
    with quiet():
        row = te.roc_curve(K, "impaired ~ vaf1", thresholds=[0.655]).row(0, named=True)
    cases = K.filter(impaired="yes")["vaf1"]
    interval = stats.binomtest((cases > 0.655).sum(), len(cases)).proportion_ci()
    assert (row["sensitivity_low"], row["sensitivity_high"]) == pytest.approx(interval)


@given(st.floats(0.2, 1.5), st.floats(0.5, 0.95))
def test_power_solves_for_each_unknown(d, power):
    n = te.power_t_test(effect_size=d, power=power)["n"].item()
    assert te.power_t_test(n=n, power=power)["effect_size"].item() == pytest.approx(d)
    assert te.power_anova(groups=2, n=n, power=power)["effect_size"].item() == pytest.approx(d**2 / (d**2 + 4))
