import re

import polars as pl
import pytest
from helpers import CHILDREN as K
from helpers import FATIGUE, quiet, refuses

import tidyemg as te
from tidyemg.messages.numbers import number, p_number


def test_sentences():
    people = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90)
    with quiet():
        results = {
            "χ²(2) = 9.35, p = .009": te.chisq_test(people, "impaired ~ subgroup"),
            "t(28.53) = −3.68, p < .001, Holm-adjusted p = .003": te.t_test(K, "torque ~ group"),
            "W = 80, p = .048": te.wilcox_test(K, "speed ~ group"),
            "H(2) = 25.70, p < .001": te.kruskal_test(K, "vaf1 ~ group"),
            "W = 0.99, p = .893": te.shapiro_test(K, "speed"),
            "p = .003": te.fisher_test(K, "group ~ impaired"),
            "z = −2.44, p = .015": te.tidy(te.fit_logistic(K, "impaired ~ vaf1 + torque")),
            "F(2, 44) = 4.61, p = .015, Greenhouse-Geisser p = .030": te.anova_test(
                FATIGUE, "beta ~ age * time * speed", within=["time", "speed"]
            ).filter(term="speed"),
        }
    for ending, result in results.items():
        estimate, rest = re.fullmatch(r"(.*\](?: \(.*?\))?, )?(.*)", te.report_text(result)["text"][0]).groups()
        assert rest == ending
        if "estimate" in result.columns and result["estimate"].count():
            assert float(estimate.split()[2].replace("−", "-")) == pytest.approx(result["estimate"][0], abs=0.005)


@pytest.mark.parametrize(("p", "text"), [(0.0496, ".0496"), (0.05, ".050"), (0.0009, "< .001"), (1.0, "> .999")])
def test_rounding_never_crosses_five_percent(p, text):
    assert p_number(p) == text


def test_small_numbers_keep_two_figures():
    assert [number(x) for x in (0.0, 1.234, 0.000123, -2e-9)] == ["0.00", "1.23", "0.00012", "-2.0e-09"]


def test_tables_escape_text_in_html_and_latex():
    hostile = "<script>\\input{x}&"
    table = te.report_table(
        te.t_test(K.with_columns(pl.col("group").replace("CP", hostile)), "vaf1 ~ group"), title=hostile
    )
    assert "<script>" not in table.as_raw_html() and "&lt;script&gt;" in table.as_raw_html()
    assert "\\input{x}" not in table.as_latex() and "\\textbackslash{}input" in table.as_latex()
    assert "Welch t-test" in table.as_latex() and table.as_latex().isascii()
    assert te.report_table(te.anova_test(K, "speed ~ group * sex"), note="<i>é").as_latex().replace("é", "").isascii()


def test_table_one_counts_what_is_missing():
    table = te.table_one(K, "torque ~ group", summary="median", digits=2)
    assert table["variable"].to_list() == ["n", "torque, median [Q1, Q3]", "torque: missing, n"]
    assert sum(map(int, table.row(2)[1:])) == 2
    with refuses("several rows"):
        te.table_one(FATIGUE, "beta ~ age")
