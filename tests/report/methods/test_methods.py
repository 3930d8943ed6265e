"""The record of steps, the paragraph that is written from it, and its use as a recipe."""

import gc
import pickle
import weakref

import polars as pl
import pytest
from examples import frames
from helpers import cautioned, public_functions, quiet, refuses, warns

import tidyemg as te
from tidyemg.report.methods.verbs import NO_METHOD, PHRASES, STATISTICAL

pytestmark = cautioned
SIM = te.simulate_cohort({"a": 4, "b": 4}, muscles=["TA", "SO", "VL", "BF"], n_strides=6, rate=500, label_groups=True)
DEFAULTS = {
    "check_quality": {},
    "bandpass": {"low": 20, "high": 200},
    "envelope": {},
    "select_strides": {"last": 5},
    "normalize_time": {},
    "normalize_amplitude": {},
    "fit_synergies": {},
    "dmc": {"reference": pl.col("group") == "a"},
    "t_test": {"formula": "dmc ~ group"},
}


def analysis(**changes):
    own = {verb: options | changes.get(verb, {}) for verb, options in DEFAULTS.items()}
    with quiet(), te.record() as steps:
        x = te.drop_flagged(SIM.emg, te.check_quality(SIM.emg, **own["check_quality"]))
        strides = te.select_strides(te.make_strides(SIM.events), **own["select_strides"])
        for verb in list(own)[1:3] + list(own)[4:]:
            x = getattr(te, verb)(x, *([strides] if verb == "normalize_time" else []), **own[verb])
    return steps


PLAIN = te.report_methods(analysis())


def test_the_paragraph_tells_the_whole_analysis():
    for words in (
        "The EMG came from 8 people. It covered 4 muscles (BF, SO, TA and VL), sampled at 500 Hz",
        "20 to 200 Hz (Butterworth filter of order 8, run forward and backward; effective order 16)",
        (
            "low-pass filtered at 4 Hz (each with a Butterworth filter of order 4, run "
            "forward and backward; effective order 8)"
        ),
        "last 5 strides",
        "divided by each muscle's peak",
        "hierarchical alternating least squares",
        "(VAF, not centred) reached 90%",
        "reference group of 4 people (where group was a)",
        "DMC by group (Welch t-test; n = 8)",
        f"tidyemg {te.__version__}",
        f"Polars {pl.__version__}",
        "[Author: give the walking task, the electrodes",
        "\nLee DD, Seung HS (1999)",
    ):
        assert words in PLAIN


@pytest.mark.parametrize(
    ("verb", "change", "words"),
    [
        ("check_quality", {"max_hum": 0.3}, "30% of its power"),
        ("bandpass", {"order": 2}, "order 4, run forward and backward; effective order 8). It was then high"),
        ("envelope", {"lowpass": 6.5}, "low-pass filtered at 6.5 Hz"),
        ("envelope", {"highpass": 30}, "high-pass filtered at 30 Hz"),
        ("select_strides", {"last": None, "first": 4}, "first 4 strides"),
        ("normalize_time", {"points": (60, 40)}, "60 points of stance and 40 of swing"),
        ("normalize_amplitude", {"method": "sd"}, "muscle's standard deviation"),
        ("normalize_amplitude", {"missing": "mask"}, "in the recording, over the observed samples"),
        ("fit_synergies", {"n": 3}, "fixed at 3"),
        ("fit_synergies", {"n": te.threshold_rule(r2=0.8, min_gain=0.05)}, "80%, or beyond which one more added 5%"),
        ("fit_synergies", {"n": te.cross_validation_rule(folds=3)}, "3-fold"),
        ("fit_synergies", {"seed": 7, "restarts": 5}, "5 random starts.*seed = 7"),
        ("dmc", {"threshold": 85, "leave_one_out": True}, "against the other members.*below 85"),
        ("t_test", {"equal_var": True, "effect": "hedges_g"}, "Student t-test.*Hedges' g"),
        ("t_test", {"alternative": "less", "conf_level": 0.9}, "one-sided.*90% confidence"),
        ("t_test", {"mu": 2, "adjust": "BH"}, "null value 2"),
    ],
    ids=str,
)
def test_a_changed_setting_changes_the_paragraph(verb, change, words):
    texts = pl.Series([PLAIN, te.report_methods(analysis(**{verb: change}))])
    assert texts.str.contains(words, literal=".*" not in words).to_list() == [False, True]


def test_every_verb_has_a_working_phrase_and_is_recorded_once(tmp_path):
    with quiet(), te.record() as steps:
        results = frames(tmp_path)
    assert {name for name in results if " " not in name} <= set(steps.frame["verb"]) and set(PHRASES) <= set(
        public_functions()
    )
    text = te.report_methods(steps)
    assert "None" not in text and not [name for name in public_functions() if "_" in name and name in text]
    with te.record() as steps:
        te.plot_dmc(te.datasets.collimore2021(), "sex")
    assert steps.frame["verb"].to_list() == ["plot_dmc"]


def test_exclusions_are_listed_and_a_saved_record_gives_the_same_text(tmp_path):
    with warns("Dropped"), te.record() as steps:
        te.normalize_time(SIM.emg.filter(pl.col("time") < 5), te.make_strides(SIM.events))
    assert steps.frame["dropped"].list.len().to_list() == [0, 1]
    row = te.report_exclusions(steps).row(0)
    lost = (te.make_strides(SIM.events)["end"] > 5).sum()
    assert row[:6] == (2, "normalize_time", "strides", "run past the recording", lost, 8)
    assert "normalize_time" not in te.report_methods(steps)
    steps.frame.write_parquet(tmp_path / "steps.parquet")
    assert te.report_methods(pl.read_parquet(tmp_path / "steps.parquet")) == te.report_methods(steps)


def test_a_loop_counts_everyone_and_says_nothing_twice():
    with te.record() as looped:
        for (_,), own in SIM.emg.group_by("subject"):
            te.envelope(own).pipe(te.resample, 100).pipe(te.normalize_amplitude).pipe(te.vaf1)
    with te.record() as whole:
        te.envelope(SIM.emg).pipe(te.resample, 100).pipe(te.normalize_amplitude).pipe(te.vaf1)
    assert te.report_methods(looped) == te.report_methods(whole) and "from 8 people" in te.report_methods(whole)


def test_branches_are_not_told_as_one_chain():
    with te.record() as steps:
        passed = te.bandpass(SIM.emg, 20, 200)
        for lowpass in (4, 10):
            te.envelope(SIM.emg.filter(group="a"), lowpass=lowpass).pipe(te.normalize_amplitude).pipe(te.vaf1)
        te.rectify(passed.filter(group="b"))
    text = te.report_methods(steps)
    assert steps.frame["after"].to_list() == [None, None, 2, 3, None, 5, 6, None]  # a filter breaks the link
    assert "Where group was b, the EMG was full-wave" in text and "then full" not in text
    assert "Where group was a, the EMG was high-pass" in text and text.count("high-pass") == 1
    assert "low-pass filtered at 4 or 10 Hz" in text and "in 2 separate analyses" in text


def test_the_exclusions_count_people_once_and_name_them_all():
    d = pl.DataFrame({"subject": [*range(30), *range(12, 30)], "time": ["a"] * 30 + ["b"] * 18})
    d = d.with_columns(y=pl.int_range(48).sin(), z=pl.int_range(48).cos())
    with warns("Dropped 12 subjects.*and 4 more"), te.record() as steps:
        te.t_test(d, "y + z ~ time", paired=True)
    (row,) = te.report_exclusions(steps).iter_rows(named=True)
    assert (row["what"], row["n"], row["people_left"], row["which"].count("(y; z)")) == ("people", 12, 18, 12)
    assert "n = 18" in te.report_methods(steps)


def test_a_record_keeps_no_data_and_nothing_after_its_block():
    emg = SIM.emg.clone()
    with te.record() as steps:
        gone = [weakref.ref(emg), weakref.ref(te.envelope(emg))]
        with refuses("lowpass"):
            te.envelope(emg, lowpass=-1)
    te.rectify(emg)
    del emg
    gc.collect()
    assert steps.frame["verb"].to_list() == ["envelope"] and not any(reference() for reference in gone)
    assert pickle.loads(pickle.dumps(te.envelope)) is te.envelope


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_steps_of_a_batch_come_back_from_its_workers_and_its_store(tmp_path, n_jobs):
    for (subject,), own in SIM.emg.filter(pl.col("subject") < "S03").drop("group").group_by("subject"):
        own.write_parquet(tmp_path / f"{subject}.parquet")
    for _ in range(2):
        with te.record() as steps:
            te.map_files(
                f"{tmp_path}/{{subject}}.parquet",
                lambda path: te.read_emg(path).pipe(te.envelope, lowpass=7).drop("unit").pipe(te.vaf1),
                results=tmp_path / "results",
                n_jobs=n_jobs,
            )
        assert steps.frame["verb"].to_list() == ["read_emg", "envelope", "vaf1", "map_files"]
        assert "low-pass filtered at 7 Hz" in te.report_methods(steps)


def cycles(lowpass, method="peak"):
    strides = te.make_strides(SIM.events)
    return te.envelope(SIM.emg, lowpass=lowpass).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude, method)


def test_steps_serve_as_a_recipe():
    with te.record() as steps:
        norms = te.make_norms(te.vaf1(cycles(4)), steps)
    with te.record() as same:
        assert te.dmc(cycles(4.0), norms, recipe=same)["dmc"].mean() == pytest.approx(100)
    with te.record() as other:
        smoother = cycles(6)
        with warns("lowpass=4.*where these steps have envelope.*lowpass=6"):
            te.dmc(smoother, norms)
    with refuses("lowpass=4.*lowpass=6"):
        te.dmc(smoother, norms, recipe=other)
    with te.record() as by_stride:
        apart = te.envelope(SIM.emg).pipe(te.normalize_time, te.make_strides(SIM.events))
        apart = te.normalize_amplitude(apart, by=["subject", "stride"])
    with refuses("stride"):
        te.dmc(apart, norms, recipe=by_stride)
    with te.record() as two:
        cycles(4), cycles(6)
    with refuses("no single recipe"):
        te.make_norms(te.vaf1(smoother), two)


def test_muscles_are_counted_by_their_standard_names_and_lost_people_are_named(tmp_path):
    emg = te.simulate_cohort(3, muscles=["TA", "SO"], n_strides=4).emg
    labels = {"S01": ["RTA", "RSO"], "S02": ["Right Tibialis Anterior", "Right Soleus"], "S03": ["LTA", "LSO"]}
    for subject, names in labels.items():
        wide = emg.filter(subject=subject).pivot("muscle", index="time", values="value")
        wide = wide.with_columns(TA=0.0, SO=0.0) if subject == "S03" else wide
        wide.rename(dict(zip(["TA", "SO"], names))).write_csv(tmp_path / f"{subject}.csv")
    with te.record() as steps, pytest.warns(te.TidyEMGWarning):
        named = te.standardize_muscles(te.read_emg(tmp_path / "{subject}.csv"))
        te.envelope(te.drop_flagged(named, te.check_quality(named)))
    text = te.report_methods(steps)
    assert "3 people, of whom 2 were analysed. It covered 2 muscles (soleus and tibialis anterior)" in text
    assert te.report_exclusions(steps).row(-1)[2:] == ("people", "all their data were flagged", 1, 2, "S03")


def test_every_verb_has_words():
    verbs = [name for name in te.__all__ if name[0].islower() and callable(getattr(te, name))]
    assert {name for name in verbs if name not in PHRASES | STATISTICAL and not NO_METHOD.fullmatch(name)} == {"record"}


@pytest.mark.filterwarnings("ignore::tidyemg.TidyEMGWarning")
def test_a_test_names_its_model_and_a_lost_person():
    people = te.datasets.collimore2021().with_columns(pl.when(pl.col("subject") != "H5").then("age"))
    with te.record() as steps:
        first = te.fit_linear(people, "dmc ~ subgroup + age")
        te.fit_linear(people, "dmc ~ sex")
        te.anova_test(first), te.marginal_means(first, "subgroup")
        pairs = te.contrast_test(first, "subgroup")
    text = te.report_methods(steps)
    first, second = text.split("To ask how DMC depended on ")[1:]
    assert first.startswith("subgroup and age, we fitted a linear model (n = 35). With this model we tested each term")
    assert "marginal mean for each subgroup" in first and "each pair of levels of subgroup" in first
    assert second.startswith("sex, we fitted a linear model (n = 36).") and "With this model" not in second
    assert te.report_exclusions(steps)["people_left"].to_list() == [35]
    assert pairs["method"][0] == "Contrast, Holm p, Bonferroni intervals"
    assert te.adjust_p(pairs, "BH")["method"][0] == "Contrast, Bonferroni intervals, Benjamini-Hochberg p"


def test_recordings_with_no_strides_are_listed_once_and_told_in_the_methods():
    sim = te.simulate_cohort(2, conditions={"visit": ["a", "b"]}, muscles=["TA", "SO"], n_strides=4, both_legs=True)
    strides = te.make_strides(sim.events.remove(subject="S02", visit="b"))
    with te.record() as steps, pytest.warns(te.TidyEMGWarning, match="no strides"):
        te.stride_quality(sim.emg, strides)
        te.normalize_time(te.envelope(sim.emg), strides)
    assert te.report_exclusions(steps)["what", "n"].rows() == [("recordings", 2)]
    assert "We left out 2 recordings that had no strides" in te.report_methods(steps)
