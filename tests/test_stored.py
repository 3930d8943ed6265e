"""What earlier releases stored opens whole, and works with today's verbs."""

import json
import re

import polars as pl
import pytest
from helpers import ROOT, cautioned, quiet, refuses

import tidyemg as te

pytestmark = cautioned
STORED = ROOT / "tests" / "stored"
MODELS = {
    (kind, format): numbers
    for format in (2, 3)
    for kind, numbers in json.loads((STORED / f"model_fits_{format}.json").read_text(encoding="utf-8")).items()
}


def stored(kind, format=2):
    return pl.read_parquet(STORED / f"{kind}_{format}.parquet")


def test_a_stored_synergy_fit_opens():
    fit = pl.read_parquet(STORED / "synergy_fit_1.parquet")
    assert te.weights(fit).group_by("subject", "synergy").agg(pl.col("weight").pow(2).sum())[
        "weight"
    ].to_list() == pytest.approx([1] * 6)
    assert (te.activations(fit).height, te.vaf_curve(fit).height, te.glance(fit).height) == (132, 6, 2)


def test_stored_model_fits_open():
    fits = pl.read_parquet(STORED / "model_fit_1.parquet")
    assert te.tidy(fits)["odds_ratio"].to_list()[1:] == pytest.approx([0.222, 1.089], abs=1e-3)
    assert te.lr_test(fits).height == 3
    assert te.anova_test(fits)["p_value"].to_list() == pytest.approx(te.lr_test(fits)["p_value"].to_list()[1:])
    assert te.marginal_means(fits, "dmc", values={"dmc": [90, 100]})["estimate"].diff()[1] == pytest.approx(0.853, 1e-2)
    assert te.predict(fits, te.augment(fits).select("n_synergies", "dmc"))["fitted"].sum() == pytest.approx(18)
    assert te.augment(fits)["fitted"].sum() == pytest.approx(18)


def test_stored_norms_and_batch_results_open():
    scores = te.dmc(pl.read_parquet(STORED / "batch_result_1.parquet"), pl.read_parquet(STORED / "norms_1.parquet"))
    assert (scores["dmc"].mean(), scores["dmc"].std()) == pytest.approx((100, 10))
    assert (
        te.dmc(pl.read_parquet(STORED / "batch_part_1.parquet"), pl.read_parquet(STORED / "norms_1.parquet"))[
            "dmc"
        ].item()
        in scores["dmc"]
    )


@pytest.mark.parametrize(("kind", "format"), MODELS)
def test_each_kind_of_model_gives_the_numbers_that_its_release_gave(kind, format):
    fit, expected = stored(kind, format), MODELS[kind, format]
    with quiet():
        found = te.tidy(fit).to_dict(as_series=False) | {"p_value": te.anova_test(fit)["p_value"].to_list()}
        assert te.augment(fit).height >= te.glance(fit)["n"].item()
        assert "p " in te.report_text(fit)["text"].item() and "<table" in te.report_table(fit).as_raw_html()
    for name, numbers in expected.items():
        assert found[name] == pytest.approx(numbers, rel=1e-4)


@pytest.mark.parametrize("kind", ["synergy_fit", "masked_fit", "temporal_fit", "space_by_time_fit"])
def test_each_kind_of_synergy_fit_opens(kind):
    fit = stored(kind)
    assert set(te.weights(fit)["muscle"]) == {"BF", "SO", "TA", "VL"}
    assert te.activations(fit)["percent"].n_unique() == 11 and te.glance(fit)["vaf"].item() == fit["vaf"].item()


def test_norms_corridors_and_a_record_serve_the_cycles_that_they_came_from():
    cycles, steps = stored("cycles").drop("group"), stored("steps")
    scores = te.dmc(te.vaf1(cycles), stored("norms"), recipe=steps)
    assert (scores["dmc"].mean(), scores["dmc"].std()) == pytest.approx((100, 10))
    with quiet():
        assert te.corridor_deviation(cycles, stored("corridors")).height == 6 * 4
    assert "40 Hz" in te.report_methods(steps) and "11 points" in te.report_methods(steps)


def test_other_frames_go_on_through_their_verbs():
    assert te.cluster_centroids(stored("clusters")).height == 2 * 4
    assert te.augment(stored("spm")).height == 11
    assert te.band_area(stored("coherence"), 25, 100).height == 6
    own = stored("cycles").filter(subject="S01")
    with quiet():
        assert te.burst_timing(stored("bursts"), stored("strides"))["muscle"].n_unique() == 4
        assert set(te.drop_flagged(own, stored("lead_checks"), stored("stride_checks"))["muscle"]) == {"BF", "SO", "VL"}
    assert stored("batch_part").row(0) in stored("batch_result").rows()


def test_stored_tests_keep_their_statistics_and_labels():
    """Each stored row has the sentence that its release wrote. Today's has the same tests in it."""
    tests = stored("tests", 3)
    for old, new in zip(tests["text"], te.report_text(tests.drop("text"))["text"]):
        old, new = (text.replace("−", "-") for text in (old, new))
        name = re.match(r"(null value \S+ )?\D+", old)[0]
        tested = re.search(r"(\w+(\([\d., ]+\))? = [-\d.]+, )?p [=<>] \S+?(?=,| |$)(.*adjusted p . \S+)?", old)[0]
        # A Poisson contrast of that release does not say that it is a z test, and nothing else in its row does.
        assert new.startswith(name) and (tested in new or tested.replace("z =", "statistic =") in new), (old, new)
    plain = stored("coefficients", 3)
    assert te.report_text(plain)["text"][1].startswith(f"estimate = {plain['estimate'][1]:.2f} [")


def test_components_curve_models_and_decisions_go_on_through_their_verbs():
    components, cycles = stored("pca_fit", 3), stored("cycles", 3)
    assert te.tidy(components)["share"][0] == pytest.approx(0.533872, abs=1e-6)
    assert te.pca_scores(components, cycles)["score"].sort().to_list() == pytest.approx(
        te.pca_scores(components)["score"].sort().to_list()
    )
    curves = te.effect_curves(stored("curve_model", 3), with_method=True)
    assert curves.row(3)[5:] == (*map(pytest.approx, (0.00530705, -0.02379403, 0.03440813)), curves["method"][0])
    assert curves["method"][0] == "Difference curve, 90% simultaneous band"
    assert "α = 0.1" in te.report_text(stored("curve_model", 3))["text"].item()
    leads = stored("lead_checks", 3).select("subject", "visit", "muscle", time=0.0, value=1.0)
    with quiet():
        kept = te.drop_flagged(leads, stored("lead_checks", 3), te.read_table(STORED / "decisions_3.csv"))
    assert kept.filter(subject="S01").select("visit", "muscle").rows() == [("post", "BF")]
    assert te.dmc(stored("batch_result", 3), pl.lit(True))["dmc"].mean() == pytest.approx(100)


def test_a_stored_record_keeps_its_people_and_its_exclusions():
    steps = stored("steps", 3)
    text = te.report_methods(steps)
    for words in ("8 people, of whom 7 were", "removed 8 of 64 leads", "It was then cut", "n = 6", "tidyemg 0.2.0"):
        assert words in text
    assert te.report_exclusions(steps).select("what", "n", "people_left").rows() == [
        ("files", 1, 8),
        ("leads", 8, 7),
        ("people", 1, 7),
        ("people", 1, 6),
    ]
    both = pl.concat([stored("steps"), steps])
    assert te.report_methods(both) == te.report_methods([stored("steps"), steps])
    with refuses("each record's own frame, in a list"):
        te.report_methods(both.sort("step"))
