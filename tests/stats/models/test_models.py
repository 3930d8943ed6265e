"""Models beyond their agreement with R: closed forms, guards, and what their results say."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from helpers import PEOPLE, TRIAL, cautioned, messages, quiet, refuses, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import tidyemg as te
from tidyemg.stats.inference.distributions import tukey_critical, tukey_p
from tidyemg.stats.models.mixed.cholesky import Pattern

pytestmark = cautioned
HOLE = TRIAL.filter((pl.col("group") != "c") | (pl.col("visit") != "v3"))
FULL = "y ~ group * visit + (1 | subject/visit)"
UNSEEN_VISIT = TRIAL.head(1).with_columns(visit=pl.lit("v9"))
TINY = PEOPLE.with_columns(tiny=pl.int_range(pl.len()) < 3)
NO_CONTROL = PEOPLE.filter((pl.col("group") != "a") | (pl.col("sex") != "F"))
MODELS = {
    "linear": lambda d, **o: te.fit_linear(d(PEOPLE), "score ~ group + age", **o),
    "mixed": lambda d, **o: te.fit_mixed(d(TRIAL), "y ~ group + age + (1 | subject)", **o),
    "logistic": lambda d, **o: te.fit_logistic(d(PEOPLE), "ill ~ group + age", **o),
    "Firth": lambda d, **o: te.fit_logistic(d(PEOPLE), "ill ~ group + age", firth=True, **o),
    "logistic mixed": lambda d, **o: te.fit_logistic(d(TRIAL), "burst ~ group + age + (1 | subject)", **o),
    "multinomial": lambda d, **o: te.fit_multinomial(d(PEOPLE), "grade ~ group + age", **o),
    "ordinal": lambda d, **o: te.fit_ordinal(d(PEOPLE), "grade ~ group + age", **o),
    "Poisson": lambda d, **o: te.fit_glm(d(PEOPLE), "falls ~ group + age + offset(log(days))", **o),
    "Poisson mixed": lambda d, **o: te.fit_glm(d(TRIAL), "count ~ group + age + (1 | subject)", **o),
    "negative binomial": lambda d, **o: te.fit_glm(d(PEOPLE), "falls ~ group + age", family="negative_binomial", **o),
    "gamma": lambda d, **o: te.fit_glm(d(PEOPLE), "rms ~ group + age", family="gamma", **o),
}
READERS = {
    **{verb.__name__: verb for verb in (te.tidy, te.glance, te.anova_test, te.lr_test, te.check_model)},
    "means": lambda fit: te.marginal_means(fit, "group", scale="response"),
    "contrasts": lambda fit: te.contrast_test(fit, compare="group", scale="response"),
}


@cache
def fitted(name):
    with quiet():
        return MODELS[name](lambda d: d)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_serves_every_verb_after_storage_and_by_groups(name, tmp_path):
    with quiet():
        both = MODELS[name](lambda d: pl.concat(d.with_columns(site=site) for site in (1, 2)), by="site")
        both.write_parquet(tmp_path / "fit.parquet")
        stored, fit = pl.read_parquet(tmp_path / "fit.parquet"), fitted(name)
        for reader in READERS.values():
            found = reader(fit)
            assert_frame_equal(reader(stored).filter(site=2).drop("site"), found)
            assert all(te.report_text(found, effect=True)["text"]) and "<table" in te.report_table(found).as_raw_html()
        rows = te.augment(fit)
        new = rows.drop("outcome", "level", "fitted", "residual").unique(maintain_order=True)
        again = te.prediction_interval(fit, new, kind="confidence", random="mixed" in name)
    assert again["fitted"].unique().sort().round(6).unique().sort().to_list() == pytest.approx(
        rows["fitted"].round(6).unique().sort().to_list()
    )
    assert again.select(pl.col("fitted").is_between("conf_low", "conf_high").all()).item()


@pytest.mark.parametrize("name", MODELS)
def test_term_tests_ignore_the_names_of_levels_and_the_units_of_numbers(name):
    def changed(d):
        return d.with_columns(pl.col("group").replace({"a": "z", "c": "10"}), pl.col("age") * 1e-7 + 1e-3)

    with quiet():
        ours, usual = te.anova_test(MODELS[name](changed)), te.anova_test(fitted(name))
    assert ours["statistic"].to_list() == pytest.approx(usual["statistic"].to_list(), rel=1e-3)


@given(st.integers(0, 999), st.integers(2, 9), st.integers(2, 9))
def test_the_sparse_factor_equals_dense_algebra(seed, first, second):
    rng = np.random.default_rng(seed)
    effects = np.array([np.arange(20) % first, first + rng.permutation(20) % second])
    roots = rng.standard_normal((20, 2, 2))
    blocks, dense = roots @ roots.transpose(0, 2, 1), np.eye(first + second)
    for own, block in zip(effects.T, blocks):
        dense[np.ix_(own, own)] += block
    factor = Pattern(effects, len(dense)).factor(blocks.transpose(1, 2, 0))
    assert factor.log_det() == pytest.approx(np.linalg.slogdet(dense)[1])
    assert factor.solve(dense) == pytest.approx(np.eye(len(dense)), abs=1e-9)
    assert factor.inverse_blocks() == pytest.approx(np.linalg.inv(dense)[effects[:, None], effects], abs=1e-9)


@pytest.mark.parametrize(("k", "df"), [(2, 1), (3, 2.5), (3, 33), (6, 7), (20, 500), (4, np.inf)])
def test_the_studentised_range_equals_scipys(k, df):
    for t in (0.1, 1, 2.5, 4):
        assert tukey_p(t, k, df) == pytest.approx(stats.studentized_range.sf(t * 2**0.5, k, df), rel=1e-6)
    assert stats.studentized_range.sf(tukey_critical(k, df, 0.95) * 2**0.5, k, df) == pytest.approx(0.05, rel=1e-6)
    assert tukey_p(15, 2, df) == pytest.approx(2 * stats.t.sf(15, df), rel=1e-6)


def people_with_strides(strides, people=20):
    """The same people's means, however many strides they walk."""
    rng, who = np.random.default_rng(1), np.repeat(np.arange(people), strides)
    means, noise = rng.standard_normal(people) + np.arange(people) % 2, rng.normal(0, 0.3, (people, strides))
    y = means[who] + (noise - noise.mean(axis=1, keepdims=True)).ravel()
    return pl.DataFrame({"subject": who, "g": who % 2 == 1, "y": y})


@pytest.mark.parametrize("strides", [2, 10, 100])
def test_effect_sizes_count_people(strides):
    d = people_with_strides(strides)
    fit, means = te.fit_mixed(d, "y ~ g + (1 | subject)"), te.anova_test(d.group_by("subject", "g").mean(), "y ~ g")
    columns = ["statistic", "df_residual", "p_value", "n", "effect_size", "effect_high"]
    assert te.anova_test(fit).select(columns).row(0) == pytest.approx(means.select(columns).row(0), rel=1e-4)
    for test in (te.lr_test(fit), te.compare_models(te.fit_mixed(d, "y ~ (1 | subject)"), fit)):
        assert test["effect_size"][-1] == pytest.approx(means["effect_size"][0], rel=1e-4)


def test_five_thousand_people_are_fitted():
    fit = te.fit_mixed(people_with_strides(2, 5000), "y ~ g + (1 | subject)")
    assert te.tidy(fit)["df"][1] == pytest.approx(4998, rel=1e-3)


def test_influence_is_near_that_of_leaving_each_person_out():
    d = people_with_strides(4)
    fit = te.fit_mixed(d, "y ~ g + (1 | subject)")
    own = te.check_model(te.fit_linear(d.group_by("subject", "g").mean(), "y ~ g"))
    assert te.check_model(fit)["value"][-1] == pytest.approx(own["value"][-1], rel=1e-4)


def test_a_likelihood_ratio_warns_under_an_interaction():
    with warns("lr_test.. drops a term while its interaction stays.*group in y; visit in y"):
        te.lr_test(te.fit_mixed(TRIAL, FULL))
    te.lr_test(te.fit_linear(PEOPLE, "score ~ scale(age) * scale(days)"))
    with warns("centre it first.*sex at age = 0"):
        te.anova_test(te.fit_linear(PEOPLE, "score ~ sex * age"))


def test_strides_are_not_evidence_of_a_change():
    with warns(r"\(1 \| subject:visit\)"):
        te.fit_mixed(TRIAL, "y ~ group * visit + (1 | subject)")


def test_an_empty_cell_is_named_wherever_it_matters():
    with warns("no rows at group c, visit v3, and so no `groupc:visitv3`"):
        fit = te.fit_mixed(HOLE, FULL)
    with warns("cannot be estimated and are null: y, group c, visit v3"):
        assert te.marginal_means(fit, "group * visit")["estimate"].is_null().arg_true().to_list() == [8]
    with warns("cannot be estimated and are null: y, a against c; y, b against c"):
        assert te.contrast_test(fit, "group")["p_value"].null_count() == 2
    with warns("cover only the cells that have data: y at group c, visit v3"):
        assert te.anova_test(fit)["df"].to_list() == [2, 2, 3]
    with warns("1 row.* in a cell that the model has no data for"):
        assert te.predict(fit, pl.DataFrame({"group": ["c", "b"], "visit": "v3"}))["fitted"].null_count() == 1
    lacking = PEOPLE.filter(pl.col("group") != "c", (pl.col("group") != "a") | (pl.col("sex") != "F"))
    with messages() as said:
        assert te.anova_test(te.fit_linear(lacking, "score ~ group * sex"))["p_value"][2] is None
    assert any("cannot be estimated" in text and "group:sex in score" in text for text in said)
    with refuses("empty cell, with no rows at group a, sex F"):
        te.anova_test(lacking, "score ~ group * sex")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: te.fit_glm(PEOPLE, "falls ~ group"), "vary more than a Poisson law.*negative_binomial"),
        (lambda: te.fit_glm(PEOPLE.with_columns(y=1 * (pl.col("group") == "a")), "y ~ group"), "counts of zero"),
        (lambda: te.fit_ordinal(PEOPLE.with_columns(y=pl.col("age") // 20), "y ~ age + sex"), "separation.*by `age`"),
        (
            lambda: te.fit_logistic(TRIAL.with_columns(y=pl.col("age") % 2), "y ~ age + (1 | subject)"),
            "one outcome in all their rows",
        ),
        (lambda: te.contrast_test(fitted("linear"), "group", contrasts="trend"), "order of the alphabet"),
        (lambda: te.contrast_test(fitted("linear"), "group", contrasts={"sum": [1, 1, 0]}), "do not sum to zero"),
        (
            lambda: te.contrast_test(fitted("linear"), "age", contrasts="trend", values={"age": [20, 30, 80]}),
            "equally spaced",
        ),
        (
            lambda: te.predict(fitted("mixed"), TRIAL.head(1).with_columns(subject=pl.lit("new")), random=True),
            "has not seen",
        ),
        (
            lambda: te.predict(te.fit_mixed(TRIAL, FULL.replace(" * visit", "")), UNSEEN_VISIT, random=True),
            "has not seen",
        ),
        (lambda: te.tidy(te.fit_glm(TINY, "rms ~ tiny", family="gamma"), robust=True), "very few rows"),
        (lambda: te.contrast_test(NO_CONTROL, "score ~ group", "group", contrasts="control", by="sex"), "not the same"),
    ],
)
def test_doubts_are_named(call, message):
    with warns(message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: te.fit_ordinal(PEOPLE, "group ~ age"), "no order.*pl.Enum"),
        (lambda: te.fit_ordinal(PEOPLE.to_pandas().astype({"group": "category"}), "group ~ age"), "no order"),
        (lambda: te.fit_ordinal(TRIAL, "count ~ age"), "several rows each"),
        (lambda: te.fit_glm(PEOPLE, "rms ~ age"), "must hold counts"),
        (lambda: te.fit_glm(PEOPLE, "falls ~ age", family="gamma"), "above 0"),
        (lambda: te.fit_glm(TRIAL, "y ~ age + (1 | subject)", family="gamma"), "no random effect"),
        (lambda: te.fit_logistic(TRIAL, "burst ~ age"), r"add \(1 \| subject\)"),
        (lambda: te.fit_linear(PEOPLE, "score ~ offset(age)"), "only fit_glm"),
        (lambda: te.fit_glm(PEOPLE, "falls ~ sex:offset(age)"), "a term of its own"),
        (lambda: te.tidy(fitted("ordinal"), robust=True), "no robust errors"),
        (lambda: te.tidy(fitted("linear"), exponentiate=True), "not logs of ratios"),
        (lambda: te.tidy(fitted("linear"), effects="subjects"), "no random effects"),
        (lambda: te.anova_test(fitted("linear"), by="sex"), "takes no `by`"),
        (lambda: te.anova_test(PEOPLE), "Give a formula"),
        (lambda: te.marginal_means(fitted("linear"), "grup"), "Did you mean `group`"),
        (lambda: te.marginal_means(fitted("linear"), "age", values={"group": "x"}), "levels of `group`"),
        (lambda: te.contrast_test(fitted("linear"), "age"), "no levels to compare"),
        (lambda: te.contrast_test(fitted("linear"), "group", contrasts={"x": [1, -1]}), "a number for each of a, b, c"),
        (lambda: te.contrast_test(fitted("linear"), "group", contrasts="control", adjust="tukey"), "all pairs"),
        (lambda: te.prediction_interval(fitted("gamma"), PEOPLE), 'kind="confidence"'),
    ],
)
def test_mistakes_are_named(call, message):
    with refuses(message):
        call()


def test_an_odds_ratio_has_its_own_interval():
    d = pl.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1]})[np.repeat(np.arange(4), [30, 10, 15, 25])]
    fit, ends = te.fit_logistic(d, "y ~ x"), 5 * np.exp(np.array([-1.959964, 1.959964]) * np.sqrt(0.24))
    ratios = te.tidy(fit, exponentiate=True)
    assert ratios.select("estimate", "conf_low", "conf_high").row(1) == pytest.approx((5, *ends), rel=1e-4)
    interval = f"[{ends[0]:.2f}, {ends[1]:.2f}]"
    for result in (fit, te.tidy(fit), ratios):
        page = te.report_table(result).as_raw_html()
        assert interval in page and "Odds ratio" in page and f"{np.log(ends[0]):.2f}," not in page
    for result in (te.tidy(fit), ratios):
        assert te.report_text(result, effect=True)["text"][1].count(f"OR = 5.00 {interval}") == 1
        assert te.plot_forest(result).data["high"].tolist() == pytest.approx([ends[1]], rel=1e-4)


def test_only_log_odds_have_odds_ratios():
    assert te.tidy(fitted("Poisson"))["odds_ratio"].null_count() == 4
    assert te.tidy(fitted("ordinal"))["odds_ratio"].is_null().to_list() == [False] * 3 + [True] * 3
    ratios = te.plot_forest(te.tidy(fitted("gamma"), exponentiate=True))
    assert ratios.labels.y == "Ratio (log scale), with its 95% interval"


def test_counts_with_no_extra_spread_get_poissons_answer():
    d = PEOPLE.with_columns(y=pl.col("grade"))
    assert_frame_equal(*(te.tidy(te.fit_glm(d, "y ~ age", family=f)) for f in ("poisson", "negative_binomial")))


def test_rows_on_different_scales_are_named_and_never_drawn_on_one_axis():
    both = pl.concat([te.tidy(fitted("linear")), te.tidy(fitted("logistic"))])
    page = te.report_table(both).as_raw_html()
    assert page.count(">log-odds<") == 4 == page.count(">estimate<") and "Log-odds" not in page
    contrasts = [te.contrast_test(fitted("gamma"), "group", scale=scale) for scale in ("link", "response")]
    for mixed in (both, pl.concat(contrasts)):
        with refuses("different scales"):
            te.plot_forest(mixed)


def test_what_is_no_ratio_is_not_called_one():
    ordinal = te.tidy(fitted("ordinal"), exponentiate=True)
    assert [text.split()[0] for text in te.report_text(ordinal)["text"]] == ["OR"] * 3 + ["baseline"] * 3
    assert "no ratio" in te.report_table(ordinal).as_raw_html() and len(te.plot_forest(ordinal).data) == 3
    assert te.report_text(te.tidy(fitted("mixed"), effects="random"))["text"].str.starts_with("SD = ").all()
    assert "Log of the ratio" in te.report_table(fitted("gamma")).as_raw_html()
    ratios = te.tidy(fitted("gamma"), exponentiate=True)["estimate"][1:]
    assert te.plot_forest(fitted("gamma")).data["value"].tolist() == pytest.approx(ratios.to_list())


def test_a_huge_offset_leaves_the_tests_of_a_negative_binomial_as_they_were():
    formula = "falls ~ group + offset(log(days))"
    with quiet():
        plain, huge = (
            te.lr_test(te.fit_glm(PEOPLE.with_columns(pl.col("days") * k), formula, family="negative_binomial"))
            for k in (1, 1e12)
        )
    assert huge["p_value"][1] == pytest.approx(plain["p_value"][1], rel=1e-4)
