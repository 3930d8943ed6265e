"""Mixed models on whole curves, the effect curves of any test, and principal components."""

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, quiet, refuses, shuffled, warns
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from promises.mixed_cycles import BUMP, FORMULA, PERCENT, trial
from worlds import World

import tidyemg as te


def simulated(sizes=(8, 10), seed=0, **design):
    return trial(np.random.default_rng(seed), World(sizes), effect=9 * BUMP, **design)


TRIAL, WHOLE = simulated(), simulated((6, 6, 6), dropouts=False).drop("speed")
UNEQUAL = simulated((5, 9, 7), dropouts=False).with_columns(pl.col("speed").first().over("subject"))


def test_complete_equal_groups_give_the_classical_f():
    mixed = te.spm_test(WHOLE, "value ~ g * time + (1 | subject)")
    with quiet():
        classical = te.spm_test(WHOLE, "value ~ g * time", within="time", equal_var=True)
    assert mixed.schema == classical.schema and mixed["n"].to_list() == [18] * 3
    assert_frame_equal(te.augment(mixed)["term", "statistic"], te.augment(classical)["term", "statistic"])
    assert_frame_equal(*(te.effect_curves(test)[:, :6] for test in (mixed, classical)))


def test_curves_of_one_shape_give_the_robust_tests_of_the_mixed_model():
    point = TRIAL.filter(percent=40).drop("percent")
    cycles = point.join(pl.DataFrame({"percent": [0.0, 50, 100]}), how="cross")
    cycles = cycles.with_columns(pl.col("value") * (1 + pl.col("percent")))
    test = te.spm_test(cycles, FORMULA, compare="g", at="time")
    with quiet():
        expected = te.contrast_test(te.fit_mixed(point, FORMULA), "g | time", robust=True)
    assert te.augment(test).filter(percent=50)["statistic"].to_numpy() == pytest.approx(expected["statistic"], 1e-4)
    assert te.effect_curves(test).filter(percent=0)["estimate"].to_numpy() == pytest.approx(expected["estimate"], 1e-4)
    assert test["df_residual"].to_numpy() == pytest.approx(expected["df"], 1e-4)


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from(["(1 | subject)", "(1 | subject/time)", "(speed | subject)"]))
def test_order_units_and_doubled_strides_change_nothing(seed, random):
    d, formula = simulated(seed=seed, strides=2), f"value ~ g * time + speed + {random}"
    other = pl.concat([d, d.with_columns(pl.col("stride") + 9)]).with_columns(
        pl.col("value") * 1e-5, pl.col("speed") + 3
    )
    with quiet():
        tests = [te.spm_test(own, formula, draws=99) for own in (d, shuffled(other))]
    assert_frame_equal(*(test["threshold", "n", "p_value"] for test in tests), rel_tol=1e-3)


CASES = {
    "mixed pairs": lambda: te.spm_test(TRIAL, FORMULA, compare="time", at="g"),
    "mixed terms": lambda: te.spm_test(TRIAL.filter(pl.col("time") != "q"), FORMULA + " + g:speed"),
    "welch": lambda: te.spm_test(TRIAL.filter(time="r"), "value ~ g"),
    "pooled": lambda: te.spm_test(TRIAL.filter(time="r"), "value ~ g + speed", equal_var=True),
    "permuted": lambda: te.spm_test(WHOLE.filter(time="r"), "value ~ g", compare="g", method="permutation"),
    "repeated": lambda: te.spm_test(
        UNEQUAL.filter(pl.col("time") != "q", pl.col("g") != "c"), "value ~ g * time + speed", within="time"
    ),
    "one sample": lambda: te.spm_test(WHOLE.filter(time="r", g="a"), "value ~ 1"),
}


def beyond(test):
    """Whether each point is in a cluster, and whether any band leaves zero there."""
    bands = te.effect_curves(test).with_columns(pl.col("term").str.replace(", muscle.*", ""))
    bands = bands.group_by("term", "percent").agg(clear=(pl.col("conf_low") * pl.col("conf_high") > 0).any())
    both = te.augment(test).join(bands, on=["term", "percent"])
    return (both["statistic"].abs() > both["threshold"]).to_numpy(), both["clear"].to_numpy()


@pytest.mark.parametrize("name", CASES)
def test_a_band_leaves_zero_exactly_in_the_clusters(name):
    with quiet():
        in_cluster, clear = beyond(CASES[name]())
    assert in_cluster.any() and (in_cluster == clear).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: te.spm_test(TRIAL, FORMULA),
        lambda: te.spm_test(WHOLE, "value ~ g * time", within="time"),
        lambda: te.spm_test(UNEQUAL, "value ~ g * time", within="time"),
        lambda: te.spm_test(UNEQUAL.rename({"time": "muscle"}), "value ~ g", across="muscle"),
        lambda: te.spm_test(WHOLE.rename({"time": "muscle"}), "value ~ g", across="muscle", equal_var=True),
    ],
)
def test_the_bands_of_a_larger_term_leave_zero_only_in_its_clusters(call):
    with quiet():
        in_cluster, clear = beyond(call())
    assert clear.any() and not (clear & ~in_cluster).any()


def test_effects_are_in_the_units_of_the_data():
    d = UNEQUAL.filter(percent=40)
    mean = {(g, time): value for g, time, value in d.group_by("g", "time").agg(pl.col("value").mean()).rows()}
    with quiet():
        found = te.effect_curves(te.spm_test(UNEQUAL, "value ~ g * time", within="time")).filter(percent=40)
        slope = te.effect_curves(te.spm_test(UNEQUAL.filter(time="r"), "value ~ speed")).filter(percent=40)
    change = found.filter(group1="(a - c) at p", group2="(a - c) at r")["estimate"].item()
    assert change == pytest.approx(mean["a", "p"] - mean["c", "p"] - mean["a", "r"] + mean["c", "r"])
    assert slope["estimate"].item() == pytest.approx(np.polyfit(*d.filter(time="r")["speed", "value"], 1)[0])


def test_a_mixed_test_goes_through_the_other_verbs(tmp_path):
    legs = pl.concat(TRIAL.with_columns(pl.col("value") + i, side=pl.lit(side)) for i, side in enumerate("LR"))
    muscles = pl.concat(legs.with_columns(muscle=pl.lit(name)) for name in ("TA", "SO"))
    with te.record() as steps:
        test = te.spm_test(muscles, FORMULA, by="muscle", circular=True).pipe(te.adjust_p)
        test.write_parquet(tmp_path / "a.parquet")
        curves = te.effect_curves(pl.read_parquet(tmp_path / "a.parquet"))
    assert test["n"].to_list() == [18] * 8 and curves.columns[:3] == ["muscle", "outcome", "term"]
    assert "passed the threshold" in te.report_text(test).filter(term="g:time")["text"][0] and te.plot_spm(test).layers
    assert all(words in te.report_methods(steps) for words in ("a random intercept", "wild bootstrap", "bands"))
    with refuses("by='muscle'"):
        te.spm_test(muscles, FORMULA)


def test_an_incomplete_design_is_pointed_to_the_mixed_model():
    with warns(r"lack a cell.*add \(1 \| subject\)"):
        te.spm_test(TRIAL.drop("speed"), "value ~ g * time", within="time")
    for options in ({"within": "time"}, {}):
        with refuses(r"add \(1 \| subject\)"):
            te.spm_test(TRIAL, "value ~ g * time + speed", **options)


@pytest.mark.parametrize(
    ("rows", "formula", "pattern"),
    [
        (pl.col("subject").is_in([1, 2, 10, 11, 13]), "value ~ time + (1 | subject)", "5 independent people"),
        ((pl.col("g") == "a") | (pl.col("time") != "r"), FORMULA, "empty cell.*g b, time r"),
        ((pl.col("g") == "b") | (pl.col("subject") == 1), FORMULA, "In g: one person alone.*subject 1, g a"),
        (pl.lit(True), "value ~ speed + I(2 * speed) + (1 | subject)", "collinear"),
    ],
)
def test_what_cannot_be_tested_is_named(rows, formula, pattern):
    with refuses(pattern):
        te.spm_test(TRIAL.filter(rows), formula)


def test_a_test_from_an_earlier_release_has_no_estimates():
    with refuses("Run spm_test"):
        te.effect_curves(pl.read_parquet(ROOT / "tests" / "stored" / "spm_2.parquet"))


CYCLES = WHOLE.rename({"time": "muscle"})


def test_components_count_each_person_once_and_score_their_own_people_alike(tmp_path):
    more = pl.concat([CYCLES, CYCLES.filter(subject=0).with_columns(pl.col("stride") + 1)])
    for options in ({}, {"across": "muscle"}):
        fit = te.fit_pca(CYCLES, 3, **options)
        with warns("Averaged over speed"):
            paced = te.fit_pca(shuffled(more).with_columns(speed=1.1 * pl.col("stride")), 3, **options)
        paced.write_parquet(tmp_path / "a.parquet")
        for other in (te.pca_scores(paced), te.pca_scores(pl.read_parquet(tmp_path / "a.parquet"), CYCLES)):
            assert_frame_equal(te.pca_scores(fit), other)
    x = CYCLES.sort("subject", "muscle", "percent")["value"].to_numpy().reshape(18, 3 * len(PERCENT))
    assert te.tidy(fit)["sd"].to_numpy() ** 2 == pytest.approx(np.linalg.eigvalsh(np.cov(x.T))[::-1][:3])


def test_scores_go_into_a_logistic_model():
    with te.record() as steps:
        wide = te.pca_scores(te.fit_pca(CYCLES, 2), wide=True)
    assert wide.columns == ["subject", "g", "p_PC1", "p_PC2", "q_PC1", "q_PC2", "r_PC1", "r_PC2"]
    with quiet():
        assert te.fit_logistic(wide.with_columns(ill=pl.col("g") == "a"), "ill ~ p_PC1")["n"].item() == 18
    assert "The first 2 principal components" in te.report_methods(steps)


@pytest.mark.parametrize(
    ("call", "pattern"),
    [
        (lambda: te.fit_pca(CYCLES, 18), "at most 17"),
        (lambda: te.fit_pca(CYCLES[1:], 2), "100 of the 101 points"),
        (lambda: te.pca_scores(te.fit_pca(CYCLES, 2), CYCLES.filter(pl.col("percent") < 60)), "the fit's points"),
        (lambda: te.pca_scores(te.fit_pca(CYCLES.filter(muscle="p"), 2), CYCLES), "muscle q: no components"),
    ],
)
def test_mistakes_with_components_are_named(call, pattern):
    with refuses(pattern):
        call()


def test_numbers_that_start_anew_in_each_group_are_not_merged_in_silence():
    reused = TRIAL.with_columns(subject=pl.col("subject").rank("dense").over("g")).rename({"g": "group"})
    point = reused.filter(percent=40).with_columns(pl.col("value") + 5 * pl.col("subject"))
    with refuses("give each their own"):
        te.spm_test(reused.filter(time="p"), "value ~ group")
    for verb, d in ((te.spm_test, reused), (te.fit_mixed, point)):
        with warns("start anew"):
            verb(d, "value ~ group + (1 | subject)")
    named = reused.with_columns(subject=pl.format("{}{}", "group", "subject"))
    assert te.spm_test(named, "value ~ group + (1 | subject)")["n"].item() == 18


def test_repetitions_and_partial_strides_are_not_taken_in_silence():
    again = CYCLES.with_columns(pl.col("stride") + 1, pl.col("value") + 0.1)
    with warns("up to 2 curves, told apart by cycle"):
        te.fit_pca(pl.concat([CYCLES, again]).rename({"stride": "cycle"}), 2)
    partial = pl.concat([CYCLES, again.filter(pl.col("percent") < 50, subject=3)])
    for call in (lambda: te.fit_pca(partial, 2), lambda: te.spm_test(partial, "value ~ g", by="muscle")):
        with warns("lack a part of the cycle.*subject 3"):
            call()


def test_a_column_that_describes_a_muscle_leaves_one_wide_row_for_each_person():
    described = CYCLES.with_columns(mvc=pl.col("muscle").rank("dense").cast(float))
    assert_frame_equal(*(te.pca_scores(te.fit_pca(d, 2), wide=True) for d in (described, CYCLES)))


def test_comparisons_and_bands_are_printed_as_what_they_are(capsys):
    with te.record() as steps:
        test = te.spm_test(WHOLE, "value ~ g * time + (1 | subject)", compare="time", at="g", alpha=0.01, draws=199)
    te.show(te.effect_curves(test).filter(percent=40))
    printed = capsys.readouterr().out
    assert "99% simultaneous band" in printed and "Time: p - q at g a" in printed and "×" not in printed
    assert "Bonferroni for 3 pairs" in te.report_text(test)["text"][0]
    assert "for each pair of levels of time at each g" in te.report_methods(steps)


def test_curves_are_shaded_only_by_the_terms_of_their_colour():
    level = pl.col("value") - pl.col("value").mean().over("g", "percent")
    d = WHOLE.with_columns(level + 30 * (pl.col("time") == "r"), muscle=pl.lit("TA")).rename({"time": "visit"})
    test = te.spm_test(d, "value ~ g + visit + (1 | subject)", draws=99)
    assert test["n_clusters"].to_list() == [0, 1]
    by_group, by_time = (te.plot_cycles(d, color=color, spm=test) for color in ("g", "visit"))
    assert len(by_time.layers) == len(by_group.layers) + 1
    assert "an effect of g or visit" in te.plot_cycles(d, spm=test).labels.subtitle
