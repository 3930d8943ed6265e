"""A column of the user's does not change what a frame is taken for, or else the clash is named."""

import polars as pl
import pytest
from helpers import CHILDREN, messages, quiet, read_cells, warns

import tidyemg as te

NAMES = ["offset", "lower", "weight", "score", "component", "n", "estimate", "start", "clusters", "loadings", "text"]
NAMES += ["coherence", "n_subjects", "vaf1_mean", "measure", "odds_ratio", "fitted", "weights", "flagged"]
SIM = te.simulate_cohort({"a": 3, "b": 3}, muscles=["TA", "SO", "VL", "BF"], n_strides=6, rate=500, label_groups=True)
STRIDES = te.make_strides(SIM.events)


@pytest.fixture(scope="module")
def pipes():
    """Each is a frame, and what is done with it once the user has added a column."""
    cycles = te.normalize_amplitude(te.normalize_time(te.envelope(SIM.emg), STRIDES, points=11))
    coherence = te.coherence(te.cut_windows(SIM.emg, STRIDES, {"w": (0, 0.2)}), [("TA", "SO")])
    fit, scores = te.fit_synergies(cycles, 2, restarts=2), te.vaf1(cycles)
    with quiet():
        spm = te.spm_test(cycles.filter(muscle="TA"), "value ~ group", draws=50)
    model = te.fit_linear(CHILDREN, "vaf1 ~ sex")
    return {
        "pooling": (coherence, lambda x: te.pool_coherence(x, "group")["limit"]),
        "difference": (coherence.drop("group"), lambda x: te.coherence_test(x, "subject")["p_value"]),
        "clusters": (fit, lambda x: te.cluster_synergies(x, 2, restarts=2)["silhouette"]),
        "shapes": (fit, lambda x: te.activation_shape(x)["fwhm"]),
        "variance": (fit, lambda x: te.activation_variance(x, "strides")["variance"]),
        "reference": (scores, lambda x: te.dmc(scores, x)["dmc"]),
        "components": (cycles, lambda x: te.pca_scores(te.fit_pca(x, 1)).to_series(-1)),
        "curves": (spm, lambda x: te.effect_curves(x)["conf_low"]),
        "dropping": (te.stride_quality(SIM.emg, STRIDES), lambda x: te.drop_flagged(cycles, x)["value"]),
        "sentence": (te.kruskal_test(CHILDREN, "vaf1 ~ sex"), lambda x: te.report_text(x, effect=True)["text"]),
        "estimate": (te.t_test(CHILDREN, "vaf1 ~ sex"), lambda x: te.report_text(x, effect=True)["text"]),
        "means": (te.marginal_means(model, "sex", with_method=True), lambda x: te.report_text(x)["text"]),
        "forest": (te.tidy(model, with_method=True), lambda x: pl.Series(te.plot_forest(x).data["value"])),
    }


@pytest.mark.parametrize("value", ["a", 0.5])
@pytest.mark.parametrize("name", NAMES)
def test_a_users_column_changes_nothing_or_is_named(pipes, name, value):
    for what, (frame, pipe) in pipes.items():
        if name in frame.columns:
            continue
        with quiet():
            expected = pipe(frame).to_list()
        try:
            with messages():
                assert pipe(frame.with_columns(pl.lit(value).alias(name))).to_list() == expected, what
        except te.TidyEMGError as error:
            assert f"`{name}`" in str(error), what


@pytest.mark.parametrize("name", ["lower", "weight", "score", "component", "n", "estimate", "sd", "scale", "offset"])
@pytest.mark.parametrize("values", [["u", "v"], [1.5, 2.5]])
def test_groups_of_by_keep_their_labels_in_a_table(name, values):
    d = CHILDREN.with_columns(pl.col("sex").rank("dense").replace_strict([1, 2], values).alias(name))
    with quiet():
        for verb in (te.kruskal_test, te.t_test):
            plain = read_cells(te.report_table(verb(d, "vaf1 ~ group", by="sex")))
            own = read_cells(te.report_table(verb(d, "vaf1 ~ group", by=name)))
            assert [row[1:] for row in own[1]] == [row[1:] for row in plain[1]] and own[0][1:] == plain[0][1:]
            assert own[1][0][0].startswith(str(values[0]))


def test_an_offset_that_may_be_a_maps_axis_is_named():
    maps = te.coherence_map(SIM.emg, STRIDES, [("TA", "SO")], draws=20)
    with warns("Took `offset` for the time axis"):
        reordered = te.pool_coherence(maps.select("offset", pl.exclude("offset")), "group")
    assert reordered["limit"].to_list() == te.pool_coherence(maps, "group")["limit"].to_list()
