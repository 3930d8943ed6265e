"""Each number in the methods equals one that is computed from the frames."""

import re

import polars as pl
import pytest
from helpers import quiet
from hypothesis import given, settings
from hypothesis import strategies as st

import tidyemg as te

MUSCLES = ["TA", "SO", "VL", "BF"]
SIM = te.simulate_cohort({"a": 4, "b": 4}, muscles=MUSCLES, n_strides=12, rate=500, label_groups=True)
STRIDES = te.make_strides(SIM.events)


def told(analysis):
    with quiet(), te.record() as steps:
        analysis()
    return te.report_methods(steps)


def cycles_of(emg, strides=STRIDES, **options):
    return te.envelope(emg, **options).pipe(te.normalize_time, strides, points=21).pipe(te.normalize_amplitude)


def numbers(pattern, text):
    return [int(found) for found in re.search(pattern, text).groups() if found]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    n_people=st.integers(7, 8),
    dead=st.sets(st.sampled_from(["S01", "S05"])),
    filtered=st.booleans(),
    last=st.integers(3, 20),
    shortened=st.integers(3, 12),
    lowpass=st.integers(4, 20),
    pooled=st.booleans(),
    looped=st.booleans(),
)
def test_the_numbers_of_generated_pipes(n_people, dead, filtered, last, shortened, lowpass, pooled, looped):
    subject = pl.col("subject")
    emg = SIM.emg.filter(subject <= f"S0{n_people}")
    emg = emg.with_columns(value=pl.when(subject.is_in(list(dead))).then(0.0).otherwise("value"))
    strides = STRIDES.filter((subject != "S02") | (pl.col("stride") <= shortened))
    with quiet(), te.record() as steps:
        checks = te.check_quality(emg)
        good, chosen = te.drop_flagged(emg, checks), te.select_strides(strides, last=last)
        good = good.filter(subject != "S03") if filtered else good
        parts = good.partition_by("subject") if looped else [good]
        cycles = pl.concat(cycles_of(part, chosen, lowpass=lowpass) for part in parts)
        te.fit_synergies(cycles, 2, restarts=2, by=[] if pooled else None)
        scores = te.dmc(te.vaf1(cycles), pl.col("group") == "a")
        te.t_test(scores, "dmc ~ group")
    text, table, n = te.report_methods(steps), te.report_exclusions(steps), cycles["subject"].n_unique()
    per_person = cycles.group_by("subject").agg(pl.col("stride").n_unique())["stride"]
    assert numbers(r"from (\d+) people(?:, of whom (\d+) were)?", text) == list(dict.fromkeys([n_people, n]))
    assert numbers(r"extracted from (\d+)(?: to (\d+))? strides", text) == sorted({per_person.min(), per_person.max()})
    assert numbers(r"reference group of (\d+) people", text) == [scores.filter(group="a").height]
    assert numbers(r"n = (\d+)", text) == [n] and numbers(r"low-pass filtered at (\d+) Hz", text) == [lowpass]
    assert (f"last {last} strides" in text) == (last <= 12) and text.count("high-pass") == 1
    assert ("no recorded step left out 1 person" in text) == filtered
    assert table.filter(what="leads")["n"].sum() == checks["flagged"].sum() == 4 * len(dead)
    assert table.filter(what="people")["n"].sum() == n_people - n
    if dead:
        assert numbers(r"removed (\d+) of (\d+) leads, which left (\d+)", text) == [
            4 * len(dead),
            checks.height,
            len(dead),
        ]
        assert table["people_left"][-1] == n


def test_two_cohorts_with_the_same_labels_are_not_one():
    other = te.simulate_cohort(10, muscles=MUSCLES, n_strides=4, rate=500, seed=1)
    text = told(lambda: te.dmc(cycles_of(SIM.emg), cycles_of(other.emg, te.make_strides(other.events))))
    assert "at least 10 people [Author: different recordings use the same labels" in text
    assert "a reference group of 10 people" in text


def test_visits_that_are_processed_apart_and_then_stacked_are_the_same_people():
    visits = [SIM.emg.with_columns(pl.col("value") * k, visit=pl.lit(f"v{k}")) for k in (1, 2)]
    assert "The EMG came from 8 people." in told(lambda: te.vaf1(pl.concat(te.envelope(own) for own in visits)))


def test_a_check_that_was_not_applied_leaves_a_gap():
    emg = SIM.emg.with_columns(value=pl.when(subject="S01", muscle="TA").then(0.0).otherwise("value"))
    cycles = cycles_of(SIM.emg)
    text = told(lambda: (te.check_quality(emg), te.drop_flagged(cycles, te.flag_strides(STRIDES))))
    assert "[Author: no recorded step removed 1 flagged lead;" in text and "we removed" not in text


def test_groups_that_were_filtered_differently_are_told_apart():
    def analysis():
        both = pl.concat(te.envelope(SIM.emg.filter(group=g), lowpass=hz) for g, hz in (("a", 4), ("b", 10)))
        te.vaf1(te.normalize_time(both, STRIDES))

    text = told(analysis)
    assert re.search(r"Where group was a, [^.]* at 4 Hz.*Where group was b, [^.]* at 10 Hz.*The EMG was also cut", text)


def test_a_loop_over_outcomes_or_settings_is_one_sentence():
    people = te.datasets.collimore2021()
    text = told(lambda: [te.t_test(people, f"{outcome} ~ sex") for outcome in ("dmc", "age", "n_synergies")])
    assert text.count("We compared") == 1 and "DMC, age and number of synergies by sex" in text
    text = told(
        lambda: te.multiverse(
            SIM.emg, lambda x, lowpass: te.vaf1(cycles_of(x, lowpass=lowpass)), {"lowpass": [4, 6, 8]}
        )
    )
    assert "low-pass filtered at 4, 6 or 8 Hz" in text and text.count("(VAF₁)") == 1 and "from 8 people." in text


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        (lambda x: te.fit_temporal(x, 2, restarts=2), "\n2 temporal synergies were extracted"),
        (te.spinal_map, "Kendall's chart"),
    ],
)
def test_a_measure_has_a_sentence_of_its_own(analysis, words):
    assert words in told(lambda: analysis(cycles_of(SIM.emg.filter(subject="S01"))))


def test_pooling_and_scaling_are_told_in_their_order():
    cycles = te.normalize_time(te.envelope(SIM.emg), STRIDES).with_columns(trial=1 + pl.col("stride") % 2)
    assert re.search("pooled.*divided", told(lambda: te.vaf1(te.normalize_amplitude(te.pool_trials(cycles)))))
    assert re.search("divided.*pooled", told(lambda: te.vaf1(te.pool_trials(te.normalize_amplitude(cycles)))))


def test_filters_between_the_steps_are_told():
    with quiet(), te.record() as steps:
        cycles = cycles_of(SIM.emg).filter(pl.col("muscle") != "BF")
        scores = te.dmc(cycles, pl.col("subject") != "S01", by="group")
        te.adjust_p(te.t_test(scores.filter(pl.col("subject") != "S08"), "dmc + vaf1 ~ group"))
    text = te.report_methods(steps)
    for words in ("For 3 of the muscles", "group of 3 to 4 people", "no test has 1 of", "tests of DMC and VAF₁"):
        assert words in text
    assert te.report_exclusions(steps).row(-1)[4:] == (1, 7, "S08")
