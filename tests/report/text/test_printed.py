"""What a sentence or a table says is what was computed."""

import re

import docx
import numpy as np
import polars as pl
import pytest
from helpers import CHILDREN, FATIGUE, TRIAL, quiet, read_cells, refuses
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tidyemg as te
from tidyemg.report.notation.decimals import decimals

pytestmark = pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
PEOPLE = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90, young=pl.col("subgroup") == "YA")


def text(result):
    return te.report_text(result)["text"][0]


def test_a_sentence_gives_its_estimate():
    rho = stats.spearmanr(PEOPLE["dmc"], PEOPLE["age"]).statistic
    assert text(te.cor_test(PEOPLE, "dmc ~ age", method="spearman")).startswith(f"ρ = −{-rho:.2f} [")
    women, men = (PEOPLE.filter(sex=sex)["dmc"].log().mean() for sex in "FM")
    ratio = te.contrast_test(te.fit_linear(PEOPLE, "log(dmc) ~ sex"), "sex", scale="response")
    assert text(ratio).startswith(f"ratio = {np.exp(women - men):.2f} [{ratio['conf_low'][0]:.2f}, ")
    assert text(te.fisher_test(PEOPLE, "impaired ~ sex")).startswith("OR = ")


@pytest.mark.parametrize("verb", [te.chisq_test, te.fisher_test])
def test_a_test_of_counts_shows_the_papers_percentages(verb):
    counted = PEOPLE.group_by("impaired", "subgroup").len("people")
    for data, options in ((PEOPLE, {}), (counted, {"counts": "people"})):
        headings, rows, _ = read_cells(te.report_table(verb(data, "impaired ~ subgroup", **options), data=data))
        assert headings[1:5] == ["Level", "OO", "YA", "YO"] and rows[1][1:5] == [
            "yes",
            "4 (80.0)",
            "2 (11.1)",
            "5 (38.5)",
        ]
    with refuses("not the rows that were tested"):
        te.report_table(verb(PEOPLE, "impaired ~ subgroup"), data=PEOPLE.with_columns(pl.col("impaired").reverse()))


def test_one_model_has_the_papers_n_test_and_r2():
    notes = read_cells(te.report_table(te.fit_logistic(PEOPLE, "young ~ n_synergies + dmc")))[2]
    assert "n = 36; model χ²(2) = 6.20, p = .045; Nagelkerke R² = 0.21" in notes
    notes = read_cells(te.report_table(te.fit_multinomial(PEOPLE, "subgroup ~ n_synergies + dmc")))[2]
    assert "χ²(4) = 10.62, p = .031; Nagelkerke R² = 0.30" in notes


def test_the_first_table_has_everyone_and_names_its_tests():
    table = te.table_one(PEOPLE, "dmc + impaired ~ sex", overall=True, tests=True)
    women, men = (PEOPLE.filter(sex=sex) for sex in "FM")
    counts = [[own["impaired"].sum(), (~own["impaired"]).sum()] for own in (women, men)]
    expected = [stats.ttest_ind(women["dmc"], men["dmc"], equal_var=False).pvalue, stats.fisher_exact(counts).pvalue]
    assert table["p_value"].drop_nulls().to_list() == pytest.approx(expected)
    assert table["Overall"].to_list()[:2] == ["36", f"{PEOPLE['dmc'].mean():.1f} ({PEOPLE['dmc'].std():.1f})"]
    _, rows, notes = read_cells(te.report_table(table))
    assert rows[1][-1].endswith("(a)") and notes == "(a) Welch t-test. (b) Fisher exact test."


def test_the_first_table_of_a_paired_design():
    d = FATIGUE.filter(speed="slow").sort("subject")
    table = te.table_one(d, "beta + age ~ time", overall=True, tests=True)
    paired = stats.ttest_rel(*(d.filter(time=time)["beta"] for time in ("before", "after")))
    assert table["p_value"].drop_nulls().to_list() == pytest.approx([paired.pvalue])
    assert table["Overall"][0] == "48 (of 24 people)"
    assert "of the 23 people" in te.table_one(d[1:], "beta ~ time", tests=True)["method"][1]


def test_adjustments_robust_errors_and_intervals_are_named():
    pairs, fit = te.t_test(CHILDREN, "vaf1 ~ group"), te.fit_linear(PEOPLE, "dmc ~ age + sex")
    for result, words in (
        (pairs, "Adjusted p: Holm"),
        (te.adjust_p(pairs, "BH"), "Adjusted p: Benjamini-Hochberg"),
        (te.contrast_test(CHILDREN, "vaf1 ~ group", "group", adjust="tukey"), "Adjusted p: Tukey"),
        (te.adjust_p(te.tidy(fit), "bonferroni"), "Adjusted p: Bonferroni"),
        (te.tidy(fit, robust=True).filter(term="age"), "robust (HC3)"),
    ):
        assert words in read_cells(te.report_table(result))[2]
    assert "robust" not in read_cells(te.report_table(te.tidy(fit)))[2] and "robust" in text(te.tidy(fit, robust=True))
    for kind in ("prediction", "confidence"):
        found = te.prediction_interval(fit, PEOPLE.select("age", "sex")[:2], kind=kind, conf_level=0.9)
        assert f"90% {kind} interval" in read_cells(te.report_table(found))[0] and f"90% {kind} interval" in text(found)


def test_aics_that_cannot_be_compared_are_marked():
    def notes(*fits):
        return read_cells(te.report_table(list(fits)))[2]

    small, large = (te.fit_linear(PEOPLE, formula) for formula in ("dmc ~ age", "dmc ~ age + sex"))
    assert "AIC" not in notes(small, large)
    assert "different rows" in notes(te.fit_linear(PEOPLE[1:], "dmc ~ age"), te.fit_linear(PEOPLE[:-1], "dmc ~ age"))
    formulas = ("y ~ 1 + (1 | subject)", "y ~ group + (1 | subject)")
    assert "same fixed effects" in notes(*(te.fit_mixed(TRIAL, formula) for formula in formulas))
    assert "AIC" not in notes(*(te.fit_mixed(TRIAL, formula, reml=False) for formula in formulas))
    stacked = pl.concat(te.glance(te.fit_mixed(TRIAL, formula)) for formula in formulas)
    assert "same fixed effects" in read_cells(te.report_table(stacked))[2]


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.floats(1e-4, 1e4) | st.floats(-1e4, -1e-4), min_size=1, max_size=6), st.integers(1, 3))
def test_a_column_has_one_number_of_decimals(values, digits):
    cells = list(map(decimals([[value] for value in values], digits), values))
    (places,) = {len(cell.partition(".")[2]) for cell in cells if "e" not in cell}
    assert places >= digits and list(map(float, cells)) == pytest.approx(values, rel=0.051)


def test_an_absurd_bound_is_a_plain_sign():
    _, rows, _ = read_cells(te.report_table(te.fit_multinomial(PEOPLE, "subgroup ~ n_synergies * dmc")))
    cells = " ".join(cell for row in rows for cell in row)
    assert "> 9999]" in cells and "[< 0.01" in cells and not re.search(r"\de[+-]", cells)


def test_the_report_of_one_leg_that_lost_a_lead(tmp_path):
    sim = te.simulate_cohort(7, muscles=["TA", "SO", "VL", "BF"], n_strides=5, both_legs=True)
    mine, strides = pl.col("subject") == "S07", te.make_strides(sim.events)
    dead = mine & ((pl.col("side") == "left") | (pl.col("muscle") == "BF"))
    emg = sim.emg.with_columns(value=pl.when(dead).then(0.0).otherwise("value"))
    checks = te.check_quality(emg)
    good = te.drop_flagged(emg, checks)
    cycles = te.envelope(good).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude)
    person, others = cycles.filter(mine), cycles.filter(~mine)
    with refuses("pass the reference group's cycles"):
        te.report_person(person, norms=te.make_norms(te.vaf1(others), ""), path=tmp_path / "p.html")
    timing = te.burst_timing(te.find_bursts(good), strides)
    options = {"emg": emg, "quality": checks, "timing": timing, "details": {"age": "<9>"}}
    score = te.report_person(person, others, tmp_path / "p.html", **options)
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert score["dmc"].item() == pytest.approx(te.dmc(person, others)["dmc"].item())
    for words in ("S07, right leg</h1>", "Right leg: 1 of 4 leads", "12 recordings of 6 people", "Age: &lt;9&gt;"):
        assert words in page
    assert all(words in page for words in ("Raw EMG, right leg", "On in the reference", "S07 lacks BF"))
    te.report_person(person, others, tmp_path / "p.docx")
    assert docx.Document(tmp_path / "p.docx").paragraphs[0].text.endswith("S07, right leg")
    with refuses("End its name in .html or .docx"):
        te.report_person(person, others, tmp_path / "p.PDF")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["p.docx", "p.html"]


def test_labels_are_words_and_a_tall_figure_fits_its_page(tmp_path):
    d = PEOPLE.with_columns(pl.col("subgroup").replace("YA", "young_adults"))
    with quiet():
        plot = te.plot_groups(d, "n_synergies + dmc ~ subgroup")
    assert "young adults" in set(plot.data["x"]) and "see panel" not in plot.labels.y
    te.save_table({"Figure": plot + te.theme_tidyemg(5, 14)}, tmp_path / "f.docx")
    assert docx.Document(tmp_path / "f.docx").inline_shapes[0].height.inches == pytest.approx(9, abs=0.01)


def test_a_report_takes_timing_only_from_its_own_recordings(tmp_path):
    cycles = te.datasets.simulated_cycles(4).with_columns(visit=pl.lit("pre"))
    person, others = cycles.filter(subject="S01"), cycles.filter(pl.col("subject") != "S01")
    pre = (
        cycles.select("subject", "visit", "muscle")
        .unique()
        .with_columns(start=10.0, end=40.0, duration=30.0, n_strides=9)
    )
    post = pre.with_columns(visit=pl.lit("post"), start=60.0, end=90.0)
    with refuses("no rows for subject S01, visit pre"):
        te.report_person(person, others, tmp_path / "p.html", timing=post)
    te.report_person(person, cycles, tmp_path / "p.html", timing=pl.concat([pre, post]))
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert page.count("<td>10 to 40</td>") == 22 and "60 to 90" not in page and "their own reference" in page
