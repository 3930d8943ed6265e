"""Drawn summaries equal the verbs' own, and saved figures are fit for print."""

import numpy as np
import plotnine as p9
import polars as pl
import pytest
from figures import assert_readable, data, texts
from helpers import CHILDREN, FATIGUE, cautioned, quiet, refuses, warns
from PIL import Image

import tidyemg as te
from tidyemg.plots.saving import at_size

pytestmark = cautioned
SLOW = FATIGUE.filter(speed="slow")


def drawn(plot, geom):
    """The rows that a layer draws, after its statistic."""
    plot.draw()
    return next(layer.data for layer in plot._build_objs.layers if isinstance(layer.geom, geom))


def test_means_boxes_and_lines_are_those_of_the_verbs():
    own = te.describe(CHILDREN, "vaf1 ~ group")
    bars = drawn(te.plot_groups(CHILDREN, "vaf1 ~ group", summary="mean"), p9.geom_errorbar)
    assert np.c_[bars["y"], bars["ymax"] - bars["y"]] == pytest.approx(own.select("mean", "se").to_numpy())
    boxes = drawn(te.plot_groups(CHILDREN, "vaf1 ~ group"), p9.geom_boxplot)
    assert boxes[["lower", "middle", "upper"]].to_numpy() == pytest.approx(own.select("q1", "median", "q3").to_numpy())
    line = drawn(te.plot_scatter(CHILDREN, "vaf1 ~ speed"), p9.geom_smooth)
    fitted = te.predict(te.fit_linear(CHILDREN, "vaf1 ~ speed"), pl.DataFrame({"speed": line["x"].to_numpy()}))
    assert line["y"].to_numpy() == pytest.approx(fitted["fitted"].to_numpy())


def test_bars_are_the_mean_weights_in_the_legends_order():
    fit = te.fit_synergies(data(40).cycles, 1)
    bars = drawn(te.plot_weights(fit, color="group"), p9.geom_col).sort_values("x", ascending=False)
    means = te.describe(te.weights(fit), "weight ~ muscle + group")
    assert bars["y"].to_numpy() == pytest.approx(means["mean"].to_numpy())


def test_paired_lines_join_each_persons_own_points():
    for formula, color in (("beta ~ time", None), ("beta ~ age", "time"), ("beta ~ time", "age")):
        lines = drawn(te.plot_groups(SLOW, formula, color=color, paired=True), p9.geom_line)
        joined = sorted(tuple(own.sort_values("x")["y"]) for _, own in lines.groupby("group"))
        assert joined == sorted(SLOW.pivot("time", index="subject", values="beta").select("before", "after").rows())
    with warns("Left out 1 subject"):
        assert len(te.plot_groups(SLOW[1:], "beta ~ time", paired=True).data) == SLOW.height - 2
    with refuses("one row for each subject and level"):
        te.plot_groups(FATIGUE, "beta ~ time", paired=True)


def test_speeds_run_from_slow_to_fast_and_brackets_follow():
    d = CHILDREN.with_columns(pace=pl.col("group").replace({"CP": "fast", "DMD": "slow", "TD": "normal"}))
    plot = te.plot_groups(d, "vaf1 ~ pace", tests=te.t_test(d, "vaf1 ~ pace").filter(group1="fast", group2="slow"))
    assert list(plot.data["x"].cat.categories) == ["slow", "normal", "fast"] and plot.labels.y == "VAF₁ (fraction)"
    assert drawn(plot, p9.geom_segment)[["x", "xend"]].to_numpy().tolist() == [[1, 3]]


def test_no_tick_is_a_row_of_zeros_and_no_panel_is_empty():
    spectrum = te.power_spectrum(data(2).emg.with_columns(pl.col("value") / 10), segment=128)
    assert not [text for text, _ in texts(te.plot_spectrum(spectrum))[1] if "0.0000" in text]
    fits = pl.concat([te.fit_synergies(data(2).cycles.filter(group=g), n) for g, n in (("young", 2), ("old", 3))])
    for plot in (te.plot_weights(fits), te.plot_activations(fits)):
        assert len(plot.draw().axes) == 5


def test_the_vaf_curve_draws_a_threshold_that_does_not_contradict_the_fit():
    fit = te.fit_synergies(data(2).cycles, max_n=4)
    assert drawn(te.plot_vaf_curve(fit), p9.geom_hline)["yintercept"].tolist() == [0.9]
    assert "Dashed" not in te.plot_vaf_curve(te.fit_synergies(data(2).cycles, 5, max_n=5)).labels.subtitle
    spread = drawn(te.plot_vaf_curve(fit, summary="mean"), p9.geom_pointrange)
    assert (spread["ymax"] - spread["y"]).iloc[0] == pytest.approx(fit["vaf1"].std())


def test_an_spm_of_one_channel_is_shaded():
    cycles = data(40).cycles.filter(muscle="TA").rename({"muscle": "channel"})
    assert len(drawn(te.plot_cycles(cycles, color="group", spm=te.spm_test(cycles, "value ~ group")), p9.geom_rect))


ONE_COLUMN = {
    "groups": lambda: te.plot_groups(SLOW, "beta ~ age", color="time", paired=True),
    "dmc": lambda: te.plot_dmc(data(40).fit),
    "cycles": lambda: te.plot_cycles(data(40).cycles, color="group"),
    "weights": lambda: te.plot_weights(data(40).fit, color="group"),
    "vaf": lambda: te.plot_vaf_curve(data(40).fit, color="group"),
    "coherence": lambda: te.plot_coherence(te.coherence(data(2).windows, [("GM", "SO")]), color="group"),
    "forest": lambda: te.plot_forest(te.fit_linear(CHILDREN, "vaf1 ~ group + sex")),
    "scatter": lambda: te.plot_scatter(CHILDREN, "vaf1 ~ speed + torque", color="group"),
}


@pytest.mark.parametrize("name", ONE_COLUMN)
def test_figures_are_legible_at_one_columns_width(name):
    with quiet():
        plot = at_size(ONE_COLUMN[name](), 100, 3.4, None)
    assert_readable(plot)
    assert plot.theme.getp(("axis_text_x", "size")) >= 6.5


def test_files_have_their_size_resolution_and_fonts(tmp_path):
    plot = te.plot_groups(CHILDREN, "vaf1 ~ group")
    te.save_plot(plot, tmp_path / "a.png", width=3.4, height=3)
    te.save_plot(plot | plot, tmp_path / "b.png", width=7, height=3, dpi=100, caption="Simulated data")
    te.save_plot(plot / plot, tmp_path / "c.pdf")
    one, two = (Image.open(tmp_path / f"{name}.png") for name in "ab")
    assert (one.size, two.size) == ((1020, 900), (700, 300)) and one.info["dpi"][0] == pytest.approx(300, abs=0.1)
    assert b"/Type3" not in (pdf := (tmp_path / "c.pdf").read_bytes()) and b"/FontFile2" in pdf


def test_brackets_join_colours_within_a_group_and_groups_within_a_colour():
    rng = np.random.default_rng(0)
    d = pl.DataFrame({"subject": range(40), "g": ["a", "b"] * 20, "when": ["x"] * 20 + ["y"] * 20})
    d = d.with_columns(y=pl.Series(rng.normal(size=40)) + 9 * ((pl.col("g") == "b") & (pl.col("when") == "y")))
    tests = pl.concat([te.t_test(d, "y ~ when", by="g"), te.t_test(d, "y ~ g", by="when")], how="diagonal")
    plot = te.plot_groups(d, "y ~ g", color="when", tests=tests, alpha=0.001)
    marks = next(own.geom.data for own in plot.layers if isinstance(own.geom, p9.geom_text))
    assert marks[["left", "right"]].to_numpy().tolist() == [[1.8125, 2.1875], [1.1875, 2.1875]]


def test_a_bracket_never_shows_the_test_of_other_data():
    d = pl.DataFrame({"subject": range(20), "g": ["a", "b"] * 10, "y": np.arange(20.0) % 2 + np.arange(20) / 50})
    d = pl.concat([d.with_columns(band=pl.lit("alpha")), d.with_columns(band=pl.lit("beta"), y=pl.col("subject") / 9)])
    tests, beta = te.t_test(d, "y ~ g", by="band"), d.filter(band="beta")
    with pytest.warns(te.TidyEMGWarning, match="No row of `tests`"):
        te.plot_groups(beta, "y ~ g", tests=tests.filter(band="alpha"))
    plot = te.plot_groups(beta, "y ~ g", tests=tests, alpha=0.99)
    marks = next(own.geom.data for own in plot.layers if isinstance(own.geom, p9.geom_text))
    assert marks["text"].tolist() == [f"p = {tests['p_value'][1]:.3f}".replace("0.", ".")]


def test_means_are_drawn_over_paired_points():
    d = pl.DataFrame({"subject": [1, 2, 3] * 2, "when": ["x"] * 3 + ["y"] * 3, "y": [1.0, 2, 3, 3, 5, 7]})
    bars = drawn(te.plot_groups(d, "y ~ when", paired=True, summary="mean"), p9.geom_errorbar)
    assert bars[["x", "y"]].to_numpy().tolist() == [[1, 2], [2, 5]]
