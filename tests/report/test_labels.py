"""Labels that were once guessed from a number's value or from a user's name, each with its right value."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from helpers import read_cells, refuses
from results import PLAIN, people

import tidyemg as te

pytestmark = pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
VISITS = people()
FIRST = VISITS.filter(visit="a")
LOGISTIC = te.fit_logistic(FIRST, "ill ~ x + sex")


def texts(result, **options):
    return te.report_text(result, **options)["text"].to_list()


def table_text(result, **options):
    headings, rows, notes = read_cells(te.report_table(result, **options))
    return " | ".join([*headings, *(cell for row in rows for cell in row), notes])


@pytest.mark.parametrize("with_method", [False, True])
def test_odds_ratios_are_not_exponentiated_again(with_method):
    rows = te.tidy(LOGISTIC, exponentiate=True, with_method=with_method).drop("std_error", "statistic")
    estimate, low, high = rows.filter(term="x").select("estimate", "conf_low", "conf_high").row(0)
    assert f"{'OR' if with_method else 'estimate'} = {estimate:.2f} [{low:.2f}, {high:.2f}]" in texts(rows)[1]
    assert f"[{low:.2f}, {high:.2f}]" in table_text(rows)
    drawn = te.plot_forest(rows)
    assert drawn.data.loc[0, ["value", "low", "high"]].to_list() == [estimate, low, high]
    assert drawn.labels.y.startswith("Odds ratio" if with_method else "Estimate")
    assert ("with_method=True" in table_text(rows) + texts(rows)[1]) != with_method


def test_a_report_takes_a_fit_with_the_options_of_tidy():
    options = {"exponentiate": True, "robust": True, "conf_level": 0.9}
    rows = te.tidy(LOGISTIC, **options, with_method=True)
    assert texts(LOGISTIC, **options) == texts(rows)
    assert read_cells(te.report_table(LOGISTIC, **options))[:2] == read_cells(te.report_table(rows))[:2]
    assert "robust (HC3)" in table_text(LOGISTIC, **options) and "model χ²" not in table_text(LOGISTIC, **options)
    assert te.plot_forest(LOGISTIC, **options).data["low"].to_list() == rows["conf_low"].to_list()[1:]
    assert f"[{rows['conf_low'][1]:.2f}, " in table_text([LOGISTIC, LOGISTIC], **options)
    assert len(texts(LOGISTIC)) == 1 and len(texts(LOGISTIC, effects="fixed")) == 3
    for report in (te.report_table, te.report_text, te.show, te.plot_forest):
        with refuses("need a model fit"):
            report(rows, robust=True)


def test_an_odds_ratio_names_the_direction_that_the_counts_have():
    odds = {sex: own["ill"].sum() / (~own["ill"]).sum() for (sex,), own in FIRST.group_by("sex")}
    direction = "(odds of ill: yes against no; sex: b against a)"
    text = texts(te.fit_logistic(FIRST, "ill ~ sex"), exponentiate=True)[1]
    assert text.startswith(f"OR = {odds['b'] / odds['a']:.2f} [") and direction in text
    other = texts(te.fit_logistic(FIRST, "ill ~ sex", event=False), exponentiate=True)[1]
    assert other.startswith(f"OR = {odds['a'] / odds['b']:.2f} [") and "ill: no against yes" in other
    fisher = te.fisher_test(FIRST, "ill ~ sex")
    assert fisher["estimate"][0] == pytest.approx(odds["b"] / odds["a"], rel=0.03) and direction in texts(fisher)[0]
    both = pl.concat(te.tidy(te.fit_logistic(FIRST, "ill ~ sex", event=e), with_method=True) for e in (True, False))
    headings, rows, _ = read_cells(te.report_table(both))
    assert [row[headings.index("Direction")][-3:] for row in rows] == [" no", " no", "yes", "yes"]


def test_a_row_that_has_two_meanings_gets_no_name_for_either():
    tests = pl.DataFrame({"outcome": ["u", "v", "w"], "p_value": [0.0101, 0.0202, 0.0303]})
    holm = te.adjust_p(tests)
    assert "Holm" in table_text(holm)
    te.adjust_p(tests, "bonferroni")  # the smallest p is adjusted alike
    assert "Holm method" not in table_text(holm) and "Bonferroni" not in table_text(holm)
    assert ["Holm" in text for text in texts(holm)] == [False, True, True]


@pytest.mark.parametrize(
    "verb",
    [
        te.t_test,
        te.anova_test,
        te.fit_linear,
        lambda d, formula: te.tidy(te.fit_linear(d, formula), with_method=True),
        lambda d, formula: te.lr_test(te.fit_linear(d, formula)),
        lambda d, formula: te.contrast_test(te.fit_linear(d, formula), ["sex:age"]),
    ],
)
def test_a_colon_in_a_name_is_no_interaction(verb):
    text = table_text(verb(people(PLAIN | {"sex": "sex:age"}).filter(visit="a"), "y ~ `sex:age`"))
    assert "sex:age" in text and "×" not in text


def test_an_interaction_of_such_a_name_and_a_name_that_clashes():
    d = FIRST.with_columns(pl.col("group").alias("sex:x"))
    assert "| sex:x × Sex |" in table_text(te.anova_test(d, "y ~ `sex:x` * sex"))
    with refuses("`sex:x` has the name of an interaction"):
        te.fit_linear(d, "y ~ sex * x + `sex:x`")
    with refuses("`Intercept` has the name"):
        te.fit_linear(d.rename({"x": "Intercept"}), "y ~ Intercept")


def test_each_d_is_named_by_its_denominator():
    """The true difference is half an SD. Allowing for the baseline shrinks the residual SD, and so doubles d."""
    rng = np.random.default_rng(0)
    baseline, arm = rng.normal(size=4000), np.repeat([0, 1], 2000)
    d = pl.DataFrame({"baseline": baseline, "y": 0.9 * baseline + rng.normal(0, 0.19**0.5, 4000) - 0.5 * arm})
    d = d.with_columns(arm=np.where(arm, "treated", "control"))
    plain, adjusted = te.t_test(d, "y ~ arm"), te.contrast_test(te.fit_linear(d, "y ~ baseline + arm"), "arm")
    assert (plain["effect_size"][0], adjusted["effect_size"][0]) == pytest.approx((0.5, 0.5 / 0.19**0.5), abs=0.07)
    assert "pooled SD" in texts(plain, effect=True)[0] and "residual SD" in texts(adjusted, effect=True)[0]
    assert "Cohen" not in table_text(adjusted) and "residual SD" in table_text(adjusted)
    assert "SD" not in table_text(adjusted.drop("method"))
    stacked = read_cells(te.report_table(pl.concat([plain, adjusted], how="diagonal")))[1]
    assert "(pooled SD)" in " ".join(stacked[0]) and "(residual SD)" in " ".join(stacked[1])


def test_a_d_between_groups_says_that_it_is_of_peoples_means():
    contrast = te.contrast_test(VISITS, "y ~ sex * visit", "sex", within="visit")
    means = VISITS.group_by("subject", "sex").agg(pl.col("y").mean())
    assert contrast["effect_size"][0] == pytest.approx(te.t_test(means, "y ~ sex")["effect_size"][0])
    assert "SD of people's means" in texts(contrast, effect=True)[0]


def test_rescaled_log_odds_lose_the_odds_ratio_of_the_old_unit():
    rows = te.tidy(LOGISTIC, with_method=True).filter(term="x")
    assert "Odds ratio" in table_text(rows.with_columns(pl.selectors.float().round(2)))
    per_decade = rows.with_columns(pl.col("estimate", "conf_low", "conf_high") * 10)
    assert "Odds ratio" not in table_text(per_decade) and "OR" not in texts(per_decade, effect=True)[0]


def test_odds_with_no_intercept_are_no_ratios():
    fit, own = te.fit_logistic(FIRST, "ill ~ 0 + sex"), FIRST.filter(sex="a")["ill"]
    assert texts(fit, exponentiate=True)[0].startswith(f"baseline = {own.sum() / (~own).sum():.2f} [")
    assert te.plot_forest(fit).labels.y.startswith("Odds (log scale)") and "no ratio" in table_text(fit)


def test_a_forest_gives_each_comparison_a_row_of_its_own():
    fits = te.fit_linear(FIRST.remove(sex="a", group="a"), "y ~ group", by="sex")
    assert set(te.plot_forest(fits, color="sex").data["label"]) == {
        f"Group: {pair}" for pair in ("b against a", "c against a", "c against b")
    }
    assert te.plot_forest(te.roc_auc(FIRST, "ill ~ x + y")).data["label"].nunique() == 2
    assert te.plot_forest(te.fisher_test(FIRST, "ill ~ sex")).data["label"][0] == "Sex: b against a"


def test_a_variable_named_percent_is_not_the_gait_cycle():
    assert "Gait" not in table_text(te.t_test(FIRST.rename({"y": "percent"}), "percent ~ sex"))


def test_true_and_false_are_words():
    table = te.table_one(FIRST, "x + sex ~ ill")
    assert table.columns == ["variable", "FALSE", "TRUE"]
    headings, rows, _ = read_cells(te.report_table(table))
    assert headings[1:] == ["Ill: no", "Ill: yes"] and rows[0][0] == "n"
    for result, data in ((te.t_test(FIRST, "x ~ ill"), FIRST), (te.chisq_test(FIRST, "sex ~ ill"), FIRST)):
        assert "TRUE" not in table_text(result, data=data)


def test_a_shift_of_nothing_is_zero():
    d = pl.DataFrame({"y": [1, 2, 2, 2, 2, 2, 2, 2, 3, 3] * 6, "g": ["a"] * 30 + ["b"] * 30})
    test = te.wilcox_test(d, "y ~ g")
    assert test.select("estimate", "conf_low", "conf_high").row(0) == (0, 0, 0)
    noisy = test.with_columns(estimate=1e-10, conf_low=-1.0, conf_high=-1e-10)
    assert texts(noisy)[0].startswith("shift = 0.00 [−1.00, 0.00]") and "e−" not in table_text(noisy)
    in_volts = te.t_test(FIRST.with_columns(pl.col("y") * 1e-10), "y ~ sex")
    assert "e−11" in texts(in_volts)[0]


def test_a_minus_is_a_minus_sign_and_still_a_number_in_excel(tmp_path):
    test = te.t_test(FIRST.with_columns(pl.col("sex").cast(pl.String).replace("a", "-1 dose")), "y ~ sex")
    assert (
        texts(test)[0].startswith(f"difference = −{-test['estimate'][0]:.2f} [−") and "(-1 dose − b)" in texts(test)[0]
    )
    te.save_table(test, tmp_path / "t.xlsx")
    cells = [cell.value for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows() for cell in row]
    assert round(test["estimate"][0], 2) in cells


def test_a_factor_named_method_stays_the_users():
    d = FIRST.with_columns(method=pl.col("sex").cast(pl.String).replace({"a": "linear", "b": "ordinal"}))
    fit = te.fit_linear(d, "y ~ method")
    for means in (te.marginal_means(fit, "method"), te.marginal_means(fit, "method", with_method=True)):
        headings, rows, _ = read_cells(te.report_table(means))
        assert [row[1] for row in rows] == ["linear", "ordinal"] and "95% CI" in headings
        assert te.plot_means(means).data["x"].to_list() == ["linear", "ordinal"]
