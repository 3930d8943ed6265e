"""A design is read by what it means, however it is written. The numbers on visits.csv and sites.csv are R 4.2's."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import PEOPLE, REFERENCE, TRIAL, messages, quiet, refuses, warns
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import tidyemg as te

VISITS, SITES = (pl.read_csv(REFERENCE / f"{name}.csv") for name in ("visits", "sites"))
MEANS = VISITS.group_by("subject", "group", "visit").agg(pl.col("y").mean()).sort("subject", "visit")
NESTED = "(1 | subject/visit)"


def f_of(fit, **options):
    return te.anova_test(fit, **options).select("statistic", "df", "df_residual").row(0)


@pytest.mark.parametrize(
    ("formula", "dropped", "expected"),
    [
        (f"y ~ visit + {NESTED} + (1 | visit)", "visit", (23.97, 2, 30)),
        ("y ~ group + (1 | group/subject)", "group", (33.79, 1, 14)),
    ],
)
def test_a_factor_that_is_fixed_and_random_is_fixed(formula, dropped, expected):
    with te.record() as steps, warns(rf"both fixed and random.*\(1 \| {dropped}\)"):
        fit = te.fit_mixed(VISITS, formula)
    assert f_of(fit) == pytest.approx(expected, abs=0.006)
    assert f"for each {dropped} " not in te.report_methods(steps).replace(f"{dropped} ×", "")
    with refuses("repeats a fixed term"):
        te.fit_mixed(VISITS, "y ~ subject + visit + (1 | subject)")


def readings(d, formula, subject):
    with quiet():
        fit = te.fit_mixed(d, formula, subject=subject)
        tests = [te.anova_test(fit, robust=robust).sort("term") for robust in (False, True)]
        return [
            *(test.select("statistic", "df_residual", "n", "effect_size") for test in tests),
            te.lr_test(fit).filter(pl.col("term") != "Intercept").sort("term").select("statistic", "effect_size"),
            te.check_model(fit).sort("measure", "term").select("value"),
            te.contrast_test(fit, "group").select(pl.col("estimate").abs(), "df", "n", "p_value"),
        ]


@settings(max_examples=8)
@given(
    st.sampled_from(["(1 | site/subject)", "(1 | subject) + (1 | site)", "(1 | subject:site) + (1 | site)"]),
    st.permutations(["group", "visit", "RANDOM"]),
    st.sampled_from(["subject", "animal"]),
    st.booleans(),
)
def test_formulas_of_one_model_give_one_result(random, terms, person, renamed):
    d = SITES.with_columns(pl.col("group", "subject", "site").str.reverse()) if renamed else SITES
    formula = "y ~ " + " + ".join(terms).replace("RANDOM", random).replace("subject", person)
    plain = readings(SITES, "y ~ group + visit + (1 | site) + (1 | subject)", "subject")
    for ours, expected in zip(readings(d.reverse().rename({"subject": person}), formula, person), plain):
        assert_frame_equal(ours, expected, rel_tol=1e-3)


def test_sites_are_not_people():
    with quiet():
        fit = te.fit_mixed(SITES, "y ~ group + visit + (1 | site/subject)")
        assert te.anova_test(fit)["n"].to_list() == [40, 40]
        assert te.lr_test(fit).filter(term="group")["effect_size"].item() == pytest.approx(0.69, abs=0.006)
        once = te.fit_mixed(SITES.filter(visit="a", stride=1), "y ~ group + (1 | site)")
        assert te.anova_test(once)["n"].item() == 40 and te.lr_test(once)["effect_size"][1] < 0.8
    with warns("under 4 degrees"), warns("joins several people.*4 clusters"):
        te.tidy(fit, robust=True)
    with warns(r"add \(1 \| site:subject:visit\)"):
        te.fit_mixed(SITES, "y ~ group + visit + (1 | site/subject)")


def test_nested_models_are_known_by_their_covariance():
    with quiet():
        small, large = (te.fit_mixed(VISITS, f"y ~ {terms} + {NESTED}") for terms in ("1", "visit"))
        alike = te.fit_mixed(VISITS, "y ~ visit + (1 | visit:subject) + (1 | subject)")
        simple, free = (te.fit_mixed(VISITS, f"y ~ visit + ({own} | subject)") for own in ("1", "0 + visit"))
        for other in (large, alike):
            assert te.compare_models(small, other).select("statistic", "df").row(0) == pytest.approx((30.55, 2), 1e-3)
    with messages() as said:
        steps = te.compare_models(simple, large, free)
    assert steps["df"].to_list() == [1, 4] and steps["effect_size"].null_count() == 2
    assert not [text for text in said if "too small" in text]
    with refuses("not nested.*reml=False"):
        te.compare_models(large, simple)


def test_people_as_a_fixed_term():
    for person in ("subject", "factor(subject)"):
        with messages() as said:
            fit = te.fit_linear(VISITS, f"y ~ visit + {person}")
        cure = re.search(r"strides count as different people.*: (\(.*\)) for", " ".join(said))[1]
        assert f_of(te.fit_mixed(VISITS, f"y ~ visit + {cure}")) == pytest.approx((23.97, 2, 30), abs=0.006)
        assert te.anova_test(fit)["n"][0] == 16
    with messages() as said:
        assert f_of(te.fit_linear(MEANS, "y ~ visit + subject")) == pytest.approx((23.97, 2, 30), abs=0.006)
    assert not [text for text in said if "different people" in text]
    with warns("fitted as a slope"):
        te.fit_linear(MEANS.with_columns(pl.col("subject").str.slice(1).cast(int)), "y ~ visit + subject")


def test_terms_that_test_something_else_warn():
    with quiet():
        fit, shared = (te.fit_linear(PEOPLE, f"age ~ {t}") for t in ("0 + sex", "sex:group + sex:factor(ill)"))
    for verb in (te.anova_test, te.lr_test):
        with warns("all its means are zero"):
            verb(fit)
    with warns("depend on which level comes first"):
        te.anova_test(shared)


@pytest.mark.parametrize("outcome", ["log(y, 10)", "log10(y)", "log2(y)", "log(y * 1000)", "log(y, base = 0.5)"])
def test_a_ratio_does_not_depend_on_the_logarithm(outcome):
    with quiet():
        fits = [te.fit_linear(VISITS.filter(visit="a", stride=1), f"{own} ~ group") for own in (outcome, "log(y)")]
    ours, natural = (te.tidy(fit, exponentiate=True)[1:].drop("outcome") for fit in fits)
    assert ours["estimate"].item() == pytest.approx(0.8318, abs=1e-4)
    assert_frame_equal(ours, natural)
    for verb in (te.marginal_means, te.contrast_test):
        found = [verb(fit, "group", scale="response").select("estimate", "std_error", "conf_low") for fit in fits]
        assert_frame_equal(*found)


@pytest.mark.parametrize(
    ("outcome", "left", "centre"),
    [
        ("1 / y", "y", lambda d: stats.hmean(d["y"])),
        ("I(-1000 / y)", "y", lambda d: stats.hmean(d["y"])),
        ("log(y / mvc)", "y / mvc", lambda d: stats.gmean(d["y"] / d["mvc"])),
        ("log(100 * y / mvc)", "(100 * y) / mvc", lambda d: stats.gmean(100 * d["y"] / d["mvc"])),
        ("y^2", "y", lambda d: stats.pmean(d["y"], 2)),
        ("scale(log(y))", "y", lambda d: stats.gmean(d["y"])),
        ("sqrt(20 - y)", "y", lambda d: 20 - stats.pmean(20 - d["y"], 0.5)),
        ("y - mvc", "y - mvc", lambda d: (d["y"] - d["mvc"]).mean()),
    ],
)
def test_an_outcome_is_undone_from_the_outside_in(outcome, left, centre):
    d = VISITS.filter(visit="a", stride=1)
    row = te.marginal_means(te.fit_linear(d, f"{outcome} ~ 1"), None, scale="response").row(0, named=True)
    assert row["outcome"] == left and row["estimate"] == pytest.approx(centre(d))
    assert row["conf_low"] < row["estimate"] < row["conf_high"]


def test_a_ratio_of_shares_and_the_bar():
    fit = te.fit_mixed(VISITS, f"log(y / mvc) ~ visit + {NESTED}")
    assert te.contrast_test(fit, "visit", scale="response")["estimate"][0] == pytest.approx(0.966, abs=5e-4)
    fit = te.fit_mixed(VISITS, f"y ~ group * visit + {NESTED}")
    for text in ("visit | group", "pairwise ~ visit|group"):
        assert_frame_equal(te.contrast_test(fit, compare=text), te.contrast_test(fit, compare="visit", at="group"))
    with quiet():
        barred, plain = (
            te.contrast_test(MEANS, "y ~ group * visit", within="visit", **options)
            for options in ({"compare": "visit | group"}, {"compare": "visit", "at": "group"})
        )
    assert_frame_equal(barred, plain)


def test_each_group_compares_its_own_nested_levels():
    d = PEOPLE.with_columns(sub=pl.col("group") + (pl.col("age") % pl.when(group="a").then(3).otherwise(2)).cast(str))
    with messages() as said:
        fit = te.fit_linear(d, "days ~ group/sub")
        found = te.contrast_test(fit, "sub | group")
    assert not [text for text in said if "empty" in text] and found["group"].to_list() == list("aaabc")
    means = dict(d.group_by("sub").agg(pl.col("days").mean()).rows())
    assert found["estimate"].to_list() == pytest.approx(
        [means[a] - means[b] for a, b in found["group1", "group2"].rows()]
    )


def test_games_howell_with_constant_groups():
    d = pl.DataFrame({"g": np.repeat(list("abc"), 5), "y": [*[0.1] * 5, 3, 4, 5, 6, 7, *[0.3] * 5]})
    with warns("both constant"):
        found = te.contrast_test(d, "y ~ g", "g", equal_var=False, adjust="tukey")
    alone = stats.ttest_1samp(d["y"][5:10], 0.1)
    assert found.select("statistic", "df").row(0) == pytest.approx((-alone.statistic, 4))
    assert found["p_adjusted"][0] == pytest.approx(stats.studentized_range.sf(alone.statistic * 2**0.5, 3, 4), 1e-4)
    assert found["p_adjusted"][1] is None


def test_a_free_covariance_of_complete_visits_gives_paired_and_pooled_t_tests():
    numbered = MEANS.with_columns(pl.col("visit").rank("dense"))
    found = te.contrast_test(te.fit_mixed(numbered, "y ~ factor(visit) + us(visit | subject)"), "visit", adjust="none")
    paired = te.t_test(MEANS, "y ~ visit", paired=True)
    assert_frame_equal(found["statistic", "df", "p_value"], paired["statistic", "df", "p_value"], rel_tol=1e-4)
    with quiet():
        fit = te.fit_mixed(MEANS, "y ~ group * visit + us(visit | subject)")
        pooled = te.t_test(MEANS, "y ~ group", equal_var=True, by="visit")
    assert_frame_equal(
        te.contrast_test(fit, "group | visit")["statistic", "df"], pooled["statistic", "df"], rel_tol=1e-4
    )
    new = MEANS.head(3)
    spreads = te.tidy(fit, effects="random")["estimate"][:3].to_numpy()
    found = te.prediction_interval(fit, new)
    assert (found["conf_high"] - found["fitted"]).to_numpy() == pytest.approx(
        stats.t.isf(0.025, 14) * spreads * (9 / 8) ** 0.5, 1e-3
    )


def test_counts_are_their_trials():
    counts = TRIAL.group_by("subject", "group").agg(on=pl.col("burst").sum(), n=pl.len())
    for firth in (False, True):
        with quiet():
            short = te.fit_logistic(counts, "cbind(on, n - on) ~ group", firth=firth)
            long = te.fit_logistic(TRIAL, "burst ~ group", subject=None, firth=firth)
        assert_frame_equal(*(te.tidy(fit).drop("outcome") for fit in (short, long)), rel_tol=1e-3)
        assert_frame_equal(*(fit["statistic", "r2_nagelkerke"] for fit in (short, long)))
    with warns(r"more than a binomial law.*random intercept"):
        te.fit_logistic(counts, "cbind(on, n - on) ~ group")
    with quiet():
        short = te.fit_logistic(counts, "cbind(on, n - on) ~ group + (1 | subject)")
        long = te.fit_logistic(TRIAL, "burst ~ group + (1 | subject)")
    assert_frame_equal(*(te.tidy(fit).drop("outcome") for fit in (short, long)), rel_tol=1e-3)


def test_a_frequency_table_has_the_robust_errors_of_its_trials():
    table = PEOPLE.group_by("ill", "group", "sex").len()
    fits = te.fit_logistic(table, "ill ~ group + sex", weights="len"), te.fit_logistic(PEOPLE, "ill ~ group + sex")
    assert_frame_equal(*(te.tidy(fit, robust=True) for fit in fits), rel_tol=1e-3)


def test_two_terms_of_one_grouping_are_one():
    with warns("group the rows alike"):
        doubled = te.fit_mixed(MEANS, "y ~ visit + (1 | subject/group)")
    assert_frame_equal(
        *(te.tidy(f, effects="random") for f in (doubled, te.fit_mixed(MEANS, "y ~ visit + (1 | subject)")))
    )


def test_what_is_printed_is_true():
    with te.record() as steps, quiet():
        small, large = (te.fit_mixed(SITES, f"y ~ {terms} + (1 | site/subject)") for terms in ("1", "visit"))
        dunnett = te.contrast_test(large, "visit", contrasts="control", adjust="dunnett", robust=True)
        te.compare_models(small, large)
        means = te.marginal_means(te.fit_linear(PEOPLE, "1 / rms ~ sex"), "sex", scale="response", conf_level=0.8)
    assert re.match(r"difference = .* t\(", te.report_text(dunnett)["text"][0])
    assert "80%" in te.report_text(means)["text"][0]
    methods = te.report_methods(steps)
    assert "clustered by site" in methods and "the addition of visit" in methods and "a frame" not in methods


def test_the_advice_on_a_missing_slope_can_be_followed():
    rng, (who, day) = np.random.default_rng(0), np.indices((12, 8)).reshape(2, -1)
    y = rng.normal(size=12)[who] * np.log(day + 1) + rng.normal(0, 0.2, 96)
    d = pl.DataFrame({"id": who, "the days": day + 1, "y": y})
    with messages() as said:
        te.fit_mixed(d, "y ~ log(`the days`) + (1 | id)")
    term = re.search(r"make the term for id (.*) for y", " ".join(said))[1]
    with messages() as said:
        te.fit_mixed(d, f"y ~ log(`the days`) + {term}")
    assert not [text for text in said if "no random term" in text]


def test_dunnett_agrees_with_scipy_and_holds_its_intervals():
    samples = [own["score"].to_numpy() for own in PEOPLE.sort("grade").partition_by("grade")]
    for alternative in ("two-sided", "less", "greater"):
        with quiet():
            found = te.contrast_test(
                te.fit_linear(PEOPLE, "score ~ factor(grade)"),
                "grade",
                contrasts="control",
                adjust="dunnett",
                alternative=alternative,
            )
        theirs = stats.dunnett(*samples[1:], control=samples[0], alternative=alternative, rng=0)
        assert found["p_adjusted"].to_numpy() == pytest.approx(theirs.pvalue, abs=1e-3)
        assert (
            pytest.approx(np.array(theirs.confidence_interval()), abs=0.02)
            == found["conf_low", "conf_high"].to_numpy().T
        )


def new_fits():
    grades = MEANS.with_columns(grade=pl.col("y").qcut(3).to_physical(), n=pl.int_range(3, 51))
    with quiet():
        return {
            "unstructured covariance": te.fit_mixed(MEANS, "y ~ group * visit + us(visit | subject)"),
            "ordinal mixed": te.fit_ordinal(grades, "grade ~ group + (1 | subject)"),
            "the counts of grade against": te.fit_logistic(grades, "cbind(grade, 2 - grade) ~ group + (1 | subject)"),
            "weighted by n": te.fit_linear(grades, "y ~ group", by="visit", weights="n")[:1],
        }


def test_the_new_models_are_stored_drawn_and_told(tmp_path):
    with te.record() as steps:
        fits = new_fits()
    for words, fit in fits.items():
        fit.write_parquet(tmp_path / "fit.parquet")
        stored = pl.read_parquet(tmp_path / "fit.parquet")
        with quiet():
            assert_frame_equal(te.anova_test(stored), te.anova_test(fit))
            assert te.report_text(te.contrast_test(stored, "group")).height and te.check_model(stored).height
            assert te.report_table(stored).as_raw_html() and te.plot_model(stored).data.shape[0]
            assert te.predict(stored, MEANS.head(1))["fitted"].null_count() == 0
        assert words.replace("ordinal", "proportional-odds") in te.report_methods(steps)


def test_robust_errors_are_named_wherever_they_are_printed():
    fit = te.fit_mixed(VISITS, f"y ~ group * visit + {NESTED}")
    for read in (te.tidy, te.anova_test, te.marginal_means, te.contrast_test):
        with te.record() as steps:
            found = read(fit, *(["group"] if read in (te.marginal_means, te.contrast_test) else []), robust=True)
        assert "CR2" in te.report_table(found).as_raw_html() and "clustered by person" in te.report_methods(steps)
        assert "robust" in " ".join(te.report_text(found)["text"])


@pytest.mark.parametrize(
    ("call", "pattern"),
    [
        (lambda: te.fit_mixed(VISITS, "age ~ group + (1 | subject)"), "never changes within a level of `subject`"),
        (lambda: te.fit_glm(PEOPLE, "cbind(falls, days) ~ group"), r"fit_logistic\(\) takes.*falls \+ days"),
        (lambda: te.fit_logistic(PEOPLE, "cbind(rms, days) ~ group"), "whole numbers"),
        (lambda: te.fit_logistic(PEOPLE, "cbind(falls, falls - days) ~ group"), "whole numbers from 0"),
        (lambda: te.fit_linear(PEOPLE, "age ~ group", weights="score"), "cannot be negative"),
        (lambda: te.fit_linear(PEOPLE, "age + days - falls ~ group"), "Cannot read"),
        (lambda: te.fit_mixed(VISITS, "y ~ visit + us(visit | subject)"), "one row for each"),
        (lambda: te.fit_mixed(MEANS, "y ~ visit + us(visit | subject) + (1 | group)"), "no random term beside"),
        (lambda: te.fit_mixed(MEANS, "y ~ visit + ar1(visit | subject)"), r"Use us\("),
        (lambda: te.fit_mixed(MEANS.head(9), "y ~ visit + us(visit | subject)"), "too few"),
        (lambda: te.fit_logistic(TRIAL, "burst ~ visit + us(visit | subject)"), r"only fit_mixed\(\)"),
        (lambda: te.anova_test(PEOPLE, "age ~ sex", robust=True), "for a model fit"),
        (lambda: te.tidy(te.fit_mixed(TRIAL, "y ~ (1 | subject) + (1 | stride)"), robust=True), "Crossed"),
        (lambda: te.contrast_test(PEOPLE, "age ~ group", "group", adjust="dunnett"), 'contrasts="control"'),
        (lambda: te.contrast_test(PEOPLE, "age ~ group", "group", adjust="tukey", alternative="less"), "two sides"),
        (lambda: te.contrast_test(te.fit_linear(PEOPLE, "rms ~ sex + age"), "sex", slope="age"), "the same slope"),
        (lambda: te.marginal_means(te.fit_linear(PEOPLE, "rms ~ sex + group"), "sex", slope="group"), "no number"),
        (lambda: te.prediction_interval(new_fits()["weighted by n"], MEANS.head(1)), "positive `n`"),
    ],
)
def test_mistakes_are_named(call, pattern):
    with quiet(), refuses(pattern):
        call()
