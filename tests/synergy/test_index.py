import numpy as np
import polars as pl
import pytest
from helpers import real, refuses, warns
from polars.testing import assert_frame_equal

import tidyemg as te

SCORES = pl.DataFrame({"subject": list("abcde"), "group": list("YYYOO"), "vaf1": [0.5, 0.6, 0.7, 0.70004, 0.45]})
YOUNG = pl.col("group") == "Y"


def test_the_index_is_unrounded_against_a_condition_or_a_frame():
    for reference in (YOUNG, SCORES.head(3)):
        scores = te.dmc(SCORES, reference)
        assert scores["dmc"].to_list() == pytest.approx([110, 100, 90, 89.996, 115])
        assert scores["impaired"].to_list()[3:] == [True, False]


def test_by_gives_each_level_its_own_reference():
    both = pl.concat([SCORES.with_columns(speed=1), SCORES.with_columns(pl.col("vaf1") / 2, speed=2)])
    assert te.dmc(both, YOUNG, by="speed")["dmc"].to_list() == pytest.approx([110, 100, 90, 89.996, 115] * 2)
    with warns("3 people have several rows"):
        te.dmc(both, YOUNG)


@pytest.mark.parametrize(
    ("scores", "reference", "message"),
    [
        (SCORES, pl.col("subject") == "a", "only 1 row"),
        (SCORES, pl.col("group") == "y", "no rows"),
        (SCORES.with_columns(vaf1=0.6), YOUNG, "no spread"),
        (SCORES, "Y", "condition or a frame"),
        (SCORES.drop("group"), YOUNG, "no column `group`"),
        (SCORES.with_columns(pl.col("vaf1").shift()), YOUNG, "missing for subject a"),
    ],
)
def test_bad_references(scores, reference, message):
    with refuses(message):
        te.dmc(scores, reference)


def test_other_muscles_warn(cycles):
    with warns("e has 4, not 5"):
        te.dmc(SCORES.with_columns(n_muscles=pl.Series([5, 5, 5, 5, 4])), YOUNG)
    renamed = cycles.with_columns(muscle=pl.when(subject="S01", muscle="TA").then(pl.lit("X")).otherwise("muscle"))
    with warns("1 person differs"):
        te.dmc(te.vaf1(renamed), pl.lit(True))


def test_leave_one_out_on_the_real_cohort():
    scores = te.vaf1(te.read_emg(real("cohort15/envelopes.csv"))).pipe(te.dmc, pl.lit(True), leave_one_out=True)
    v = scores["vaf1"].to_numpy()
    others = [np.delete(v, i) for i in range(15)]
    assert scores["dmc"].to_list() == pytest.approx(
        [100 + 10 * (o.mean() - x) / o.std(ddof=1) for o, x in zip(others, v)]
    )


def test_leave_one_out_leaves_others_alone():
    index = te.dmc(SCORES, YOUNG, leave_one_out=True)["dmc"].to_list()
    assert index == pytest.approx([100 + 1.5 / 0.005**0.5, 100, 100 - 1.5 / 0.005**0.5, 89.996, 115])


def test_saved_norms_give_the_same_scores(cycles, tmp_path):
    scores, recipe = te.vaf1(cycles), {"lowpass": 4}
    te.make_norms(scores.filter(group="young"), recipe).write_parquet(tmp_path / "norms.parquet")
    norms = pl.read_parquet(tmp_path / "norms.parquet")
    assert_frame_equal(
        te.dmc(scores, norms, recipe=recipe), te.dmc(scores, pl.col("group") == "young"), check_exact=True
    )
    assert te.dmc(te.fit_synergies(cycles, 1), norms)["dmc"].to_list() == pytest.approx(te.dmc(scores, norms)["dmc"])
    with refuses("subject S01, who lacks TA and adds X"):
        te.dmc(te.vaf1(cycles.with_columns(pl.col("muscle").replace("TA", "X"))), norms)
    with refuses('recipe {"lowpass": 4}, not {"lowpass": 10}'):
        te.dmc(scores, norms, recipe={"lowpass": 10})
    with refuses("subject S03 lacks SO"):
        te.make_norms(te.vaf1(cycles.filter((pl.col("subject") != "S03") | (pl.col("muscle") != "SO"))), recipe)
