import re

import numpy as np
import polars as pl
import pytest
from helpers import quiet, real, refuses, shuffled, warns
from polars.testing import assert_frame_equal
from promises import CHECKS, simulate
from worlds import World

import tidyemg as te

CYCLES = te.datasets.simulated_cycles(13).filter(pl.col("muscle").is_in(["TA", "SO", "VL"]))
PERSON, OTHERS = CYCLES.filter(subject="S01"), CYCLES.filter(pl.col("subject") != "S01")
with quiet():
    CORRIDORS = te.make_corridors(OTHERS)


@pytest.mark.parametrize("n", [15, 50])
def test_corridors_hold_new_skewed_curves(n):
    check = next(check for check in CHECKS if check.name == "corridor")
    assert 0.02 < simulate(check, World((n,), law="skewed"), 150, seed=3)["outside"]["errors"] < 0.08


@pytest.mark.filterwarnings("ignore:.*(because of one person|too wide)")
def test_left_out_walkers_lie_inside():
    cycles = te.as_cycles(pl.read_csv(real("cohort15/envelopes.csv")))
    outside = [
        te.corridor_deviation(own, te.make_corridors(cycles.filter(pl.col("subject") != subject)))["outside"]
        for (subject,), own in cycles.group_by("subject")
    ]
    assert 0.02 < pl.concat(outside).fill_null(False).mean() < 0.08


def test_a_corridor_is_saved_and_free_of_row_order(tmp_path):
    CORRIDORS.write_parquet(tmp_path / "corridors.parquet")
    stored = shuffled(pl.read_parquet(tmp_path / "corridors.parquet"))
    assert_frame_equal(te.corridor_deviation(shuffled(PERSON), stored), te.corridor_deviation(PERSON, CORRIDORS))
    assert_frame_equal(te.make_corridors(shuffled(OTHERS)), CORRIDORS)
    means = OTHERS.filter(muscle="SO", percent=40).group_by("subject").agg(pl.col("value").mean())["value"]
    assert CORRIDORS.filter(muscle="SO", percent=40)["mean"].item() == pytest.approx(means.mean())
    assert CORRIDORS["low"].min() >= 0 and CORRIDORS["mean"].is_between(CORRIDORS["low"], CORRIDORS["high"]).all()


def angles():
    world = World((20,))
    return (
        world.cycles(5 * world.curves(np.random.default_rng(0)), "channel").drop("g").with_columns(unit=pl.lit("deg"))
    )


def test_a_planted_excursion_is_placed_and_measured():
    corridors = te.make_corridors(angles())
    assert corridors["low"].max() < 0
    out = (pl.col("percent") >= 95) | (pl.col("percent") <= 5)
    value = pl.when(out).then(pl.col("low") - 2 * pl.col("sd")).otherwise("mean")
    person = corridors.select("channel", "percent", "unit", subject=pl.lit("P"), value=value)
    assert te.corridor_deviation(person, corridors).row(0)[2:] == pytest.approx((True, 12 / 101, 2, "below", 95, 5))
    typical = te.corridor_deviation(person.with_columns(value=corridors["mean"]), corridors)
    assert typical.row(0)[2:] == (False, 0, 0, None, None, None)


def test_each_leg_meets_its_own_corridor():
    both = pl.concat([angles().with_columns(side=pl.lit("left")), angles().with_columns(side=pl.lit("right"))])
    both = both.with_columns(pl.col("value") + 100 * (pl.col("side") == "right"))
    corridors, person = te.make_corridors(both), both.filter(subject=0)
    assert not te.corridor_deviation(person, corridors)["outside"].any()
    assert te.corridor_deviation(person.with_columns(pl.col("side").reverse()), corridors)["outside"].all()
    assert te.make_corridors(both, by=[])["n"].unique().to_list() == [20]
    with refuses("differ by `side`"):
        te.corridor_deviation(person.filter(side="left").drop("side"), corridors)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: te.make_corridors(OTHERS.filter(pl.col("subject") < "S08")), "at least 9 reference people.*are 6"),
        (lambda: te.make_corridors(OTHERS, coverage=0.99), "at least 49"),
        (lambda: te.make_corridors(pl.concat([OTHERS, te.normalize_amplitude(PERSON, "mean")])), "scaled by the mean"),
        (lambda: te.corridor_deviation(PERSON, CORRIDORS.filter(muscle="TA")), "no corridor for muscle SO"),
        (lambda: te.corridor_deviation(PERSON.filter(pl.col("percent") % 2 == 0), CORRIDORS), "51 points.*101"),
        (lambda: te.corridor_deviation(te.normalize_amplitude(PERSON, "sd"), CORRIDORS), "scaled by the sd.*peak"),
        (lambda: te.corridor_deviation(PERSON.with_columns(pl.col("value") * 100), CORRIDORS), "same way"),
        (
            lambda: te.corridor_deviation(angles().with_columns(unit=pl.lit("rad")), te.make_corridors(angles())),
            "in rad",
        ),
    ],
)
def test_what_does_not_compare_is_refused(call, message):
    with refuses(message):
        call()


def test_one_odd_person_is_named_and_changes_nothing():
    odd = PERSON.with_columns(percent=(pl.col("percent") + 30) % 101)
    with warns("because of one person.*subject S01"):
        corridors = te.make_corridors(pl.concat([odd, OTHERS]))
    assert_frame_equal(corridors, CORRIDORS)
    assert corridors["high"].max() <= 1 + 1e-9


def test_a_corridor_that_holds_everything_gives_no_verdict(tmp_path):
    wide = CORRIDORS.with_columns(low=0.0, high=pl.when(muscle="SO").then(1.0).otherwise("high"))
    with warns("1 muscle whose corridor is too wide.*SO"):
        assert te.corridor_deviation(PERSON, wide)["outside"].to_list() == [None, False, False]
    with warns("too wide"):
        te.report_person(PERSON, te.make_norms(te.vaf1(OTHERS), ""), tmp_path / "page.html", corridors=wide)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<td>corridor too wide to judge by") == 1 and page.count("<td>inside") == 2


def test_a_calf_that_works_early_is_not_inside_a_corridor_of_nine():
    cycles = te.datasets.simulated_cycles(10, n_strides=3).filter(muscle="GM")
    reference, child = cycles.filter(pl.col("subject") != "S01"), cycles.filter(subject="S01")
    odd = pl.when(subject="S02").then((pl.col("percent") + 50) % 101).otherwise("percent")
    early = pl.when(pl.col("percent") < 15).then((5 * pl.col("value")).clip(0, 1)).otherwise("value")
    with quiet():
        corridors = te.make_corridors(reference.with_columns(percent=odd))
    assert te.corridor_deviation(child.with_columns(value=early), corridors).row(0)[2] is True


def test_another_time_base_is_refused_and_another_task_warns():
    sim = te.simulate_cohort(9, muscles=["TA", "SO"], n_strides=3, rate=500)
    plain, phased = (
        te.normalize_time(te.envelope(sim.emg), te.make_strides(sim.events), points=n) for n in (40, (20, 20))
    )
    with refuses("stretched otherwise"), quiet():
        te.corridor_deviation(phased, te.make_corridors(plain))
    with warns("task run against walk"):
        te.corridor_deviation(PERSON.with_columns(task=pl.lit("run")), CORRIDORS.with_columns(task=pl.lit("walk")))


def test_few_strides_warn_and_a_lacking_muscle_does_not():
    with warns("far fewer strides"):
        te.corridor_deviation(PERSON.filter(pl.col("stride") < 3), CORRIDORS)
    assert te.corridor_deviation(PERSON.filter(muscle="TA"), CORRIDORS).height == 1


def test_a_persons_page_has_corridors_timing_and_named_legs(tmp_path):
    sim = te.simulate_cohort(11, muscles=["TA", "SO", "VL"], n_strides=5, both_legs=True)
    strides, mine = te.make_strides(sim.events), pl.col("subject") == "S11"
    cycles = te.envelope(sim.emg).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude)
    norms, corridors = (
        te.make_norms(te.vaf1(cycles.filter(~mine)), "", by="side"),
        te.make_corridors(cycles.filter(~mine)),
    )
    timing = te.burst_timing(te.find_bursts(sim.emg.filter(mine)), strides)
    late = cycles.filter(mine).with_columns(percent=(pl.col("percent") + 30) % 101)
    with quiet():
        te.report_person(late, norms, tmp_path / "page.html", corridors=corridors, timing=timing)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "report for subject S11</h1>" in page and "Norms for the left leg" in page and "for the right leg" in page
    assert len(re.findall(r"<td>(above|below) at \d+ to \d+%", page)) == 6
    assert f"{timing['start'][0]:.0f} to {timing['end'][0]:.0f}" in page
