"""Printing, journal tables, and the files that they are saved to."""

import io
import zipfile

import docx
import numpy as np
import openpyxl
import polars as pl
import pytest
from examples import frames
from helpers import CHILDREN, FATIGUE, PEOPLE, TRIAL, cautioned, quiet, read_cells, refuses
from PIL import Image

import tidyemg as te

pytestmark = cautioned
SLOW = FATIGUE.filter(speed="slow")
HOSTILE = ["=1+1", "<b>&\\input{x}%", "{{a}} $x$ \x07", "007", "@SUM(1)"]


def test_a_paired_test_has_its_means_symbols_and_level():
    d = SLOW.filter(pl.int_range(pl.len()) > 0)  # one person lacks a visit, and so is in neither mean
    with quiet():
        test = te.t_test(d, "beta ~ time", paired=True, conf_level=0.9)
    headings, (row,), notes = read_cells(te.report_table(test, data=d, digits=3))
    assert headings == [
        "Outcome",
        "Time",
        "after",
        "before",
        "Difference",
        "90% CI",
        "t",
        "df",
        "p",
        "n",
        "dz [90% CI]",
    ]
    whole = d.filter(pl.len().over("subject") == 2, time="before")["beta"]
    assert row[3] == f"{whole.mean():.3f} ({whole.std():.3f})" and row[9] == str(len(whole))
    assert "Paired t-test" in notes and "dz: the mean" in notes
    with refuses("not the rows that were tested"):
        te.report_table(test, data=d.with_columns(pl.col("beta") * 2))


def test_groups_of_by_ranks_and_several_levels_get_their_own_summaries():
    test = te.kruskal_test(CHILDREN, "log(vaf1) ~ group", by="sex")
    headings, rows, _ = read_cells(te.report_table(test, data=CHILDREN))
    own = CHILDREN.filter(sex=rows[1][0], group="DMD")["vaf1"].log()
    assert rows[1][headings.index("DMD")].startswith(f"−{-own.median():.2f} [")
    with refuses("tests of one factor"):
        te.report_table(te.anova_test(CHILDREN, "vaf1 ~ group * sex"), data=CHILDREN)


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_every_table_states_the_level_that_was_asked_for(level):
    linear, logistic = te.fit_linear(PEOPLE, "score ~ group"), te.fit_logistic(PEOPLE, "ill ~ group")
    results = [
        *(verb(CHILDREN, "vaf1 ~ sex", conf_level=level) for verb in (te.t_test, te.wilcox_test, te.anova_test)),
        te.cor_test(CHILDREN, "vaf1 ~ speed", conf_level=level),
        te.fisher_test(CHILDREN, "sex ~ impaired", conf_level=level),
        te.contrast_test(linear, "group", adjust="tukey", conf_level=level),
        te.tidy(linear, conf_level=level),
        te.tidy(logistic, conf_level=level, exponentiate=True),
        te.marginal_means(logistic, "group", scale="response", conf_level=level),
    ]
    for result in results:
        assert any(f"{100 * level:g}% CI" in heading for heading in read_cells(te.report_table(result))[0])
    # The first release named no level, and frames.md says how to add it.
    stored = results[0].with_columns(method=pl.lit("Welch t-test") + f", {100 * level:g}% interval")
    assert f"{100 * level:g}% CI" in read_cells(te.report_table(stored))[0]


def test_a_one_sided_test_says_so():
    for verb in (te.t_test, te.wilcox_test):
        test = verb(CHILDREN, "vaf1 ~ sex", alternative="less")
        assert (
            "(one-sided)" in te.report_text(test)["text"][0]
            and "one-sided (less)" in read_cells(te.report_table(test))[2]
        )


def test_terms_are_in_words_and_models_stand_side_by_side():
    fit = te.fit_mixed(SLOW, "beta ~ age * time + (1 | subject)")
    for table in (te.report_table(fit), te.report_table(te.tidy(fit), data=SLOW)):
        _, rows, notes = read_cells(table)
        assert rows[3][1] == "Age: young × Time: before" and "Reference: Age (old), Time (after)" in notes
    models = te.studies.collimore2021.models()
    headings, rows, _ = read_cells(te.report_table([models["binomial_1"], models["binomial_2"]], digits=3))
    assert headings == ["Term", *["b", "OR", "95% CI", "p"] * 2]
    printed = {"DMC": ["0.085", "1.089", "0.100", "1.105"], "Number of synergies × DMC": ["", "", "−0.218", "0.804"]}
    assert {row[0]: [row[i] for i in (1, 2, 5, 6)] for row in rows if row[0] in printed} == printed
    assert ["Nagelkerke R²", "0.211", "", "", "", "0.303", "", "", ""] in rows


def test_a_null_value_a_level_and_an_event_are_named():
    test = te.wilcox_test(CHILDREN, "vaf1 ~ 1", mu=0.7)
    headings, _, notes = read_cells(te.report_table(test))
    assert (
        "Pseudomedian" in headings and "null value 0.7" in notes and "null value 0.7" in te.report_text(test)["text"][0]
    )
    fit = te.fit_logistic(CHILDREN, "sex ~ vaf1")
    assert f"= {fit['event'][0]}" in read_cells(te.report_table(fit))[2]
    means = te.marginal_means(te.fit_linear(PEOPLE, "score ~ group"), "group", conf_level=0.9)
    assert te.report_text(means)["text"].str.ends_with("(90% intervals)").all()


def test_models_with_other_reference_levels_share_no_row():
    fits = [te.fit_linear(d, "score ~ group") for d in (PEOPLE, PEOPLE.filter(pl.col("group") != "a"))]
    terms = [row[0] for row in read_cells(te.report_table(fits))[1]]
    assert terms[1:4] == ["Group: b against a", "Group: c against a", "Group: c against b"]


def test_an_spm_that_found_nothing_has_words():
    cycles = te.datasets.simulated_cycles(8).filter(muscle="TA").with_columns(g=pl.col("subject").rank("dense") % 2)
    spm = te.spm_test(cycles.with_columns(pl.col("g").cast(pl.String)), "value ~ g")
    assert spm["n_clusters"].item() == 0
    for result in (spm, te.tidy(spm)):
        assert te.report_text(result)["text"].item().startswith("No cluster passed the threshold")
        assert "cluster" in te.report_table(result).as_raw_html().lower()
    assert f"= {spm['threshold'][0]:.2f}, p = " in te.report_text(spm)["text"].item()


def test_show_hides_nothing_and_changes_nothing(capsys):
    test, settings = te.t_test(CHILDREN, "vaf1 ~ sex"), pl.Config.state()
    assert te.show(test) is test and pl.Config.state() == settings
    printed = capsys.readouterr().out
    assert (
        f"{test['statistic'][0]:.3f}" in printed and f"{test['p_value'][0]:.3f}"[1:] in printed and "…" not in printed
    )
    te.show(te.fit_mixed(TRIAL, "y ~ group + (1 | subject)"))
    te.show(pl.DataFrame({f"long_column_{i}": [i, None] for i in range(20)}))
    printed = capsys.readouterr().out
    assert "sd(Intercept | subject)" in printed and all(f"long_column_{i}" in printed for i in range(20))
    assert max(map(len, printed.splitlines())) <= 100


def test_every_result_can_be_shown_and_tabled(tmp_path, capsys):
    with quiet():
        for name, frame in frames(tmp_path).items():
            te.show(frame, rows=3)
            assert capsys.readouterr().out.strip(), name
            assert read_cells(te.report_table(frame.head(3)))[1], name


def hostile_table():
    return pl.DataFrame({"=A1": HOSTILE, "value": np.arange(5) - 1.5})


def test_text_stays_text_in_excel(tmp_path):
    te.save_table({"=2+2/[x]": hostile_table()}, tmp_path / "t.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"=2+2/[x]", "=A1", "=1+1", "007", -1.5, 2.5} <= {cell.value for cell in cells}


def test_text_stays_text_in_word_latex_and_html(tmp_path):
    for kind in ("docx", "tex", "html"):
        te.save_table([hostile_table(), "<i>50% & more"], tmp_path / f"t.{kind}")
    column = [row.cells[0].text for row in docx.Document(tmp_path / "t.docx").tables[0].rows]
    assert column == ["=A1", *(text.strip(" \x07") for text in HOSTILE)]
    latex, page = ((tmp_path / f"t.{kind}").read_text(encoding="utf-8") for kind in ("tex", "html"))
    assert "\\input{x}" not in latex and "\\textbackslash{}input\\{x\\}\\%" in latex and "50\\% \\& more" in latex
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;" in page


def test_a_word_file_holds_tables_a_figure_at_300_dpi_and_text(tmp_path):
    table = te.report_table(te.t_test(CHILDREN, "vaf1 ~ sex"), data=CHILDREN, title="Own title").cols_label(c0="Mine")
    te.save_table(
        {"Table": table, "Figure": te.plot_groups(CHILDREN, "vaf1 ~ sex"), "Text": "One.\n\nTwo."}, tmp_path / "m.docx"
    )
    document = docx.Document(tmp_path / "m.docx")
    assert {"Table", "Own title", "Figure", "One.", "Two."} <= {paragraph.text for paragraph in document.paragraphs}
    assert {"Mine", "Mean (SD)"} <= {cell.text for row in document.tables[0].rows for cell in row.cells}
    image = Image.open(io.BytesIO(zipfile.ZipFile(tmp_path / "m.docx").read("word/media/image1.png")))
    assert image.width / document.inline_shapes[0].width.inches == pytest.approx(300, abs=1)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "t.tex").write_text("old", encoding="utf-8")
    with refuses("cannot hold a figure"):
        te.save_table([CHILDREN, te.plot_groups(CHILDREN, "vaf1 ~ sex")], tmp_path / "t.tex")
    with refuses("End its name"):
        te.save_table(CHILDREN, tmp_path / "t.pdf")
    assert [(file.name, file.read_text(encoding="utf-8")) for file in tmp_path.iterdir()] == [("t.tex", "old")]


def test_a_statistic_is_not_named_once_its_method_is_gone(capsys):
    test = te.kruskal_test(te.datasets.collimore2021(), "dmc ~ subgroup")
    te.show(test.select("statistic", "df", "p_value"))
    assert capsys.readouterr().out.split()[:3] == ["Statistic", "df", "p"]


@pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
def test_a_mixed_models_tables_give_its_people_its_spreads_and_its_scale():
    from helpers import TRIAL

    fit = te.fit_mixed(TRIAL.with_columns(y=pl.col("y").exp()), "log(y) ~ group + (1 | subject)")
    text = te.report_table(fit).as_raw_html()
    assert f"{fit['n'][0]} rows of {TRIAL['subject'].n_unique()} subjects" in text and "sd(Residual)" in text
    assert "from logarithms" in te.report_table(te.marginal_means(fit, "group", scale="response")).as_raw_html()
    plain = te.marginal_means(te.fit_mixed(TRIAL, "y ~ group + (1 | subject)"), "group")
    assert "from logarithms" not in te.report_table(plain).as_raw_html()


def test_a_whole_cycle_comparison_is_no_interaction(capsys):
    cycles = te.datasets.simulated_cycles({"a": 5, "b": 5, "c": 5}).filter(muscle="TA")
    te.show(te.spm_test(cycles, "value ~ group", compare="group", equal_var=True))
    first = capsys.readouterr().out.splitlines()[1]
    assert "Group: a - b" in first and "1, 8" not in first and " 8 " in first
