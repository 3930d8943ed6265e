"""Exclusions are data, the user's own steps make no sentence false, and the records of several days combine."""

import pickle
import re

import docx
import polars as pl
import pytest
from helpers import messages, quiet, real, refuses, shuffled, warns

import tidyemg as te

pytestmark = pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
SIM = te.simulate_cohort({"a": 4, "b": 4}, muscles=["TA", "SO", "VL", "BF"], n_strides=5, rate=500, label_groups=True)
STRIDES = te.make_strides(SIM.events)
PEOPLE = te.datasets.collimore2021()
OWN_STEPS = {
    "convert": lambda x: x.with_columns(pl.col("value") * 1000, unit=pl.lit("uV")),
    "crop": lambda x: x.filter(pl.col("time") > 0.05),
    "sort": lambda x: x.sort("time", descending=True),
    "shuffle": shuffled,
    "join": lambda x: x.drop("group").join(SIM.subjects.select("subject", "group"), on="subject"),
    "store": lambda x: x.to_pandas(),
}


def cycles_of(emg, between=lambda x: x, **options):
    envelopes = between(te.envelope(between(emg), **options))
    return te.normalize_amplitude(between(te.normalize_time(envelopes, STRIDES, points=11)))


def boxes(steps):
    return [" ".join(label.split()) for label in te.plot_flow(steps).data["label"]]


def without(frame, column, people):
    return frame.with_columns(pl.when(~pl.col("subject").is_in(list(people))).then(column))


@pytest.mark.parametrize("own", OWN_STEPS.values(), ids=OWN_STEPS)
def test_a_polars_step_between_verbs_loses_no_fact_and_adds_none(own):
    def told(between):
        with te.record() as steps:
            emg = between(SIM.emg)
            te.vaf1(cycles_of(te.drop_flagged(emg, te.check_quality(emg)), between))
        return te.report_methods(steps)

    plain, text = told(lambda x: x), told(own)
    assert "The EMG came from 8 people. It covered 4 muscles (BF, SO, TA and VL), sampled at 500 Hz" in text
    assert re.findall(r"\d+", text) == re.findall(r"\d+", plain) and text.count("[Author") == 1
    assert "then cut" in plain and "then" not in text and "also cut" in text


def test_one_filter_applied_twice_is_not_told_as_two_analyses():
    with te.record() as twice:
        te.lowpass(te.lowpass(SIM.emg, 100).sort("time"), 10)
    with te.record() as apart:
        te.lowpass(SIM.emg, 100), te.lowpass(SIM.emg, 10)
    assert "in 2 separate analyses" not in te.report_methods(twice) and "[Author: say wh" in te.report_methods(twice)
    assert "in 2 separate analyses" in te.report_methods(apart)


def test_new_labels_are_not_counted_as_new_people():
    with te.record() as steps:
        te.vaf1(te.envelope(SIM.emg).with_columns(pl.col("subject").str.to_lowercase()))
    assert "came from [Author: give the number of people" in te.report_methods(steps)
    assert te.report_exclusions(steps).is_empty()
    with refuses("vaf1.* was given new labels"):
        te.plot_flow(steps)


def test_files_that_cannot_be_read_are_counted_with_their_people(tmp_path):
    for (subject,), own in SIM.emg.filter(group="a").group_by("subject"):
        own.write_parquet(tmp_path / f"{subject}.parquet")
    (tmp_path / "S09.parquet").write_bytes(b"damaged")
    with te.record() as steps:
        te.vaf1(cycles_of(te.read_emg(tmp_path / "{subject}.parquet", skip_bad=True)))
    files, people = te.report_exclusions(steps).select("what", "reason", "n", "people_left", "which").rows()
    assert files[:4] == ("files", "could not be read", 1, 4) and "S09.parquet" in files[4]
    assert people == ("people", "their files could not be read", 1, 4, "S09")
    assert "5 people, of whom 4" in te.report_methods(steps) and "1 file that could not" in te.report_methods(steps)
    assert boxes(steps)[0::2] == ["5 people entered the analysis", "4 people remained"]
    with te.record() as renamed:  # the advice of plot_flow: labels may change right after the reader
        emg = te.read_emg(tmp_path / "{subject}.parquet", exclude="S09*").with_columns(
            pl.col("subject").str.to_lowercase()
        )
        te.vaf1(te.envelope(emg))
    assert boxes(renamed) == ["4 people entered the analysis"]


def test_each_outcome_keeps_its_own_count_of_people():
    labels = PEOPLE["subject"].to_list()
    d = without(without(PEOPLE, "dmc", labels[:5]), "age", labels[5:11])
    with te.record() as steps:
        tests = te.t_test(d, "dmc + age ~ sex")
    table = te.report_exclusions(steps)
    assert tests["n"].to_list() == [31, 30]
    assert dict(table.select("reason", "people_left").rows()) == {
        "have no value of DMC, in the analysis of DMC": 31,
        "have no value of age, in the analysis of age": 30,
    }
    assert (
        "n = 30 to 31" in te.report_methods(steps)
        and "incomplete data in the analysis of age (n = 6)" in boxes(steps)[-1]
    )


def test_the_users_own_exclusions_reach_the_table_the_methods_and_the_diagram():
    old, women = pl.col("age") > 75, pl.col("sex") == "F"
    n_old, n_rest = PEOPLE.filter(old).height, PEOPLE.filter(~old, women).height
    with messages() as said, te.record() as steps:
        kept = te.exclude(PEOPLE, old, reason="older than 75 {n}")
        te.exclude(kept, pl.col("age") < 0, reason="no age")
        te.fit_linear(kept, "dmc ~ age")
        te.fit_linear(te.exclude(kept, women, reason="women"), "dmc ~ age")
    assert kept.equals(PEOPLE.filter(~old)) and said[0].startswith(f"Dropped {n_old} people (older than 75 {{n}}): ")
    assert te.report_exclusions(steps).select("what", "reason", "n", "people_left").rows() == [
        ("people", "older than 75 {n}", n_old, 36 - n_old),
        ("people", "women", n_rest, 36 - n_old - n_rest),
    ]
    text = te.report_methods(steps)
    assert f"We excluded {n_old} people (older than 75 {{n}})." in text and "(no age) applied to nobody" in text
    assert f"We excluded {n_rest} people (women) from some analyses" in text
    assert f"(n = {36 - n_old})" in text and "After the exclusion (women)" in text
    assert boxes(steps)[2:] == [
        f"{36 - n_old} people remained",
        f"Model of DMC on age: n = {36 - n_old}",
        f"Model of DMC on age (sex M): n = {36 - n_old - n_rest} • women (n = {n_rest})",
    ]


def test_two_sensitivity_analyses_are_two_branches_of_the_diagram():
    conditions = {"older than 65": pl.col("age") > 65, "men": pl.col("sex") == "M"}
    with te.record() as steps:
        for reason, condition in conditions.items():
            te.cor_test(te.exclude(PEOPLE, condition, reason=reason), "dmc ~ age")
    first, *tests = boxes(steps)
    assert first == "36 people entered the analysis" and len(tests) == 2
    for box, (reason, condition) in zip(tests, conditions.items()):
        n = PEOPLE.filter(condition).height
        assert box.endswith(f"n = {36 - n} • {reason} (n = {n})")


def test_an_exclusion_of_all_of_a_persons_strides_keeps_its_reason():
    with te.record() as steps:
        strides = te.exclude(STRIDES, pl.col("subject") == "S02", reason="ran")
        te.vaf1(te.normalize_time(te.envelope(SIM.emg), strides))
    assert boxes(steps)[1] == "1 left out • ran (n = 1)"
    assert te.report_exclusions(steps).filter(what="people")["n"].to_list() == [1]


def test_each_test_tells_its_own_losses_level_and_n():
    d = without(PEOPLE, "dmc", ["H1"])
    with te.record() as steps:
        te.adjust_p(te.t_test(d, "dmc ~ subgroup"), "BH")
        te.report_table(te.fit_linear(d, "dmc ~ age"), conf_level=0.9)
    assert te.report_exclusions(steps).select("verb", "people_left").rows() == [("t_test", 35), ("fit_linear", 35)]
    text = te.report_methods(steps)
    assert "per comparison" in text and "in place of their own adjustment" in text
    assert "estimated the coefficients, with 90% confidence" in text and "Estimates are given" not in text


@pytest.mark.parametrize(
    ("condition", "what", "n"),
    [
        (pl.col("subject") == "S01", "people", 1),
        ((pl.col("muscle") == "TA") & (pl.col("group") == "a"), "leads", 4),
        (pl.col("stride") == 1, "strides", 8),
        ((pl.col("stride") == 1) & (pl.col("muscle") == "TA"), "single-muscle strides", 8),
        (pl.col("percent") == 100, "samples", 8 * 4 * 5),
    ],
)
def test_exclude_counts_in_the_largest_unit_that_went_whole(condition, what, n):
    cycles = cycles_of(SIM.emg)
    with warns(f"Dropped {n} "), te.record() as steps:
        te.exclude(cycles, condition, reason="by eye")
    assert te.report_exclusions(steps).select("what", "n", "people_left").rows() == [(what, n, 8 - (what == "people"))]


def test_exclude_keeps_the_unknown_and_refuses_slips():
    with warns("is null in 1 row .H1.*are kept"):
        assert "H1" in te.exclude(without(PEOPLE, "age", ["H1"]), pl.col("age") > 75, reason="old")["subject"]
    for condition, reason, advice in (
        (pl.col("age") > 0, "adult", "which rows to drop"),
        ("age > 75", "old", "such as pl.col"),
        (pl.col("age"), "old", "must be a condition"),
        (pl.col("Age") > 75, "old", "Did you mean `age`"),
        (pl.col("age") > 75, "", "must be a text"),
    ):
        with refuses(advice):
            te.exclude(PEOPLE, condition, reason=reason)


def test_two_days_tell_what_one_day_would():
    def score():
        emg = SIM.emg.with_columns(value=pl.when(subject="S01").then(0.0).otherwise("value"))
        return te.dmc(cycles_of(te.drop_flagged(emg, te.check_quality(emg))), pl.col("group") == "a")

    def test(scores):
        kept = te.exclude(scores, pl.col("subject") == "S08", reason="withdrew")
        te.anova_test(te.fit_linear(kept, "dmc ~ group"))

    with te.record() as whole:
        test(score())
    with te.record() as monday:
        scores = score()
    with te.record() as tuesday:
        test(scores)
    stacked = pl.concat([monday.frame, tuesday.frame])
    for both in ([monday, tuesday], [monday.frame, pickle.loads(pickle.dumps(tuesday))], stacked, stacked.sort("step")):
        assert te.report_methods(both) == te.report_methods(whole) and boxes(both) == boxes(whole)
        assert te.report_exclusions(both).equals(te.report_exclusions(whole))
    assert "8 people, of whom 6 were analysed" in te.report_methods(stacked)


def test_two_days_with_other_people_and_other_filters_are_told_apart():
    days = []
    for group, lowpass in (("a", 4), ("b", 10)):
        with te.record() as steps:
            te.vaf1(cycles_of(SIM.emg.filter(group=group), lowpass=lowpass))
        days.append(steps.frame)
    text = te.report_methods(pl.concat(days))
    assert "came from 8 people." in text and re.search(r"group was a, [^.]* 4 Hz.*group was b, [^.]* 10 Hz", text)


def test_the_statistics_hold_no_code():
    d = PEOPLE.with_columns(days=pl.col("age") + 1)
    with te.record() as steps:
        fit = te.fit_linear(d, "log(dmc) ~ subgroup + sex + I(age^2)")
        te.contrast_test(fit, "subgroup | sex", contrasts="control", adjust="dunnett", scale="response")
        te.marginal_means(fit, "sex", values={"age": [40, 60]}, robust=True, with_method=True)
        te.report_table(te.fit_glm(d, "n_synergies ~ scale(dmc) + offset(log(days))"), robust=True)
        te.cor_test(d, "dmc ~ age", partial="n_synergies", method="spearman")
    text = te.report_methods(steps).split("Analyses used")[0]
    assert not re.search(r"[~|^*`_]|\w\(|(?<!n) = ", text), text
    for words in (
        "To ask how the logarithm of DMC depended on subgroup, sex and age squared, we fitted a linear model (n = 36)",
        "compared each level of subgroup with the first at each sex (contrasts of marginal means as ratios;",
        "p-values and intervals adjusted by the Dunnett method",
        "a Poisson model with the logarithm of days as an offset (n = 36). Its coefficients had robust",
        "adjusting for number of synergies (Spearman partial correlation",
    ):
        assert words in text


def test_the_children_go_from_raw_files_to_a_manuscript(tmp_path):
    files = real("children/{subject}/{task}/{trial}.c3d")
    labels = [f"{side} {muscle}" for side in "LR" for muscle in ("Rect", "Hams", "Gast", "Tib Ant")]
    with quiet(), te.record() as monday:
        emg = te.standardize_muscles(te.read_emg(files, muscles=labels))
        emg = emg.with_columns(pl.col("value") * 1000, unit=pl.lit("mV"))
        strides = te.make_strides(te.events_from_markers(te.read_channels(files, kind="gait_marker")))
        leads = te.check_quality(emg)
        envelopes = te.envelope(te.drop_flagged(emg, leads).sort("time"), lowpass=10)
        cycles = te.normalize_time(envelopes.filter(pl.col("time") > 0.01), strides)
        cycles = te.normalize_amplitude(te.pool_trials(cycles.with_columns(pl.col("task").str.to_lowercase())))
        te.dmc(cycles, pl.col("task") == "straight").write_parquet(tmp_path / "scores.parquet")
    with quiet(), te.record() as tuesday:
        scores = te.exclude(pl.read_parquet(tmp_path / "scores.parquet"), pl.col("n_muscles") < 4, reason="a dead lead")
        test = te.t_test(scores.sort("dmc"), "dmc ~ task", paired=True)
        fit = te.fit_mixed(scores.with_columns(few=pl.col("n_strides") < 2), "dmc ~ task + few + (1 | subject)")
        means = te.marginal_means(fit, "task", with_method=True).with_columns(pl.col("estimate").round(1))
        coefficients = te.report_table(fit, robust=True)
    days = [monday, tuesday]
    document = {
        "Methods": te.report_methods(days),
        "Results": te.report_text(test, effect=True)["text"].item(),
        "Table 1": te.table_one(scores, "dmc + n_strides ~ task"),
        "Table 2": coefficients,
        "Table 3": means,
        "Table S1": te.report_exclusions(days),
        "Figure S1": te.plot_flow(days),
    }
    te.save_table(document, tmp_path / "manuscript.docx")
    text = " ".join(paragraph.text for paragraph in docx.Document(tmp_path / "manuscript.docx").paragraphs)
    for words in (
        "The EMG came from 12 people, of whom 9 were analysed. It covered 4 muscles",
        "sampled at 1000 Hz",
        "We excluded 1 person (a dead lead)",
        f"we removed {leads['flagged'].sum()} of {leads.height} leads, which left 2 people without data",
        "paired t-test; n = 9",
        f"{scores.height} observations of 9 people",
        "(straight − turn)",
    ):
        assert words in text
    assert scores["subject"].n_unique() == 9 and text.count("[Author") == 1
