"""Figures of effects along the cycle, and of principal components."""

import plotnine as p9
import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import SERIES_NAMES, identifiers
from ..interface.verbs import verb
from ..meaning.method import Method
from ..meaning.results import Row, read_result
from ..meaning.terms import comparison_in_words, split_term, term_in_words
from ..stats.models.tidying.tidiers import augment, tidy
from .style import GREY, PALETTE, canvas, category, cycle_axis, panels, quantity, small_ticks

_MOVES = {"mean − 2 SD": -2, "mean": 0, "mean + 2 SD": 2}


def _curve_name(row: Row, method: Method) -> str:
    """A curve's term and its groups, unless the term names the groups itself, as after ``compare=``."""
    words = term_in_words(row["term"], method)
    if row["group1"] is None or split_term(row["term"], method)[1]:
        return words
    return f"{words}: {comparison_in_words(row['group1'], row['group2'], method)}"


def _band(methods: list[Method]) -> str:
    """What the subtitle says of the bands."""
    levels = {method.level for method in methods}
    if len(levels) > 1 or None in levels:
        return "Each curve lies inside its band"
    return f"Each {100 * methods[0].level:g}% simultaneous band holds over the whole cycle"  # type: ignore[operator]


@verb
def plot_effect_curves(curves: Frame) -> p9.ggplot:
    """Draw each difference or slope along the cycle, inside its band. The line is bold where the band leaves zero.

    Args:
        curves: The result of :func:`effect_curves`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`spm_test`, :func:`effect_curves`

    Example:
        >>> sim = te.simulate_cohort(
        ...     {"young": 12, "old": 12}, extra={"old": ["TA", "ST"]}, n_strides=6, label_groups=True
        ... )
        >>> cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> test = te.spm_test(te.normalize_amplitude(cycles).filter(muscle="TA"), "value ~ group")
        >>> plot = te.plot_effect_curves(te.effect_curves(test))
    """
    numbers = ("percent", "estimate", "conf_low", "conf_high")
    rows = as_frame(curves, "term", "group1", "group2", *numbers, what="result of effect_curves()")
    result = read_result(rows)
    has_band = rows["conf_low"].is_not_null().to_list()
    banded = result.filter(has_band).methods or [Method()]
    # A masked point takes its name from a point that has a band, so that it stays in that curve's panel.
    pairs = sorted(zip(has_band, result.rows, result.methods), key=lambda triple: triple[0])
    names = {(row["term"], row["group1"], row["group2"]): (row, method) for _, row, method in pairs}
    words = {key: _curve_name(*own) for key, own in names.items()}
    terms = pl.Series([words[key] for key in rows.select(pl.col("term", "group1", "group2").cast(pl.String)).rows()])
    rows = rows.with_columns(term=terms.cast(pl.Enum(terms.unique(maintain_order=True))))
    hidden = ("group1", "group2", *numbers, *(["method"] if result.has_records else []))
    keys = [c for c in identifiers(rows, hidden) if c == "term" or rows[c].n_unique() > 1]
    data = rows.select(*numbers, panel=category(rows, keys, wrap=34)).sort("panel", "percent")
    data = data.with_columns(clear=pl.when((pl.col("conf_low") > 0) | (pl.col("conf_high") < 0)).then("estimate"))
    is_slope = rows["group1"].is_null()
    label = "Difference" if not is_slope.any() else "Estimate" if is_slope.all() else "Difference or slope"
    clear = data.with_columns(run=pl.col("clear").is_null().rle_id()).drop_nulls("clear").to_pandas()
    return (
        canvas(data, x="percent", y="estimate")
        + p9.geom_hline(yintercept=0, color=GREY)
        + p9.geom_ribbon(p9.aes(ymin="conf_low", ymax="conf_high"), fill=PALETTE[0], alpha=0.2, na_rm=True)
        + p9.geom_path(color=PALETTE[0], size=0.5, na_rm=True)
        + ([p9.geom_path(p9.aes(group="run"), clear, color=PALETTE[3], size=1.4)] if len(clear) else [])
        + panels(data, "fixed" if label == "Difference" and keys == ["term"] else "free_y", (2.8, 2.0), 3)
        + small_ticks(data, y="estimate")
        + cycle_axis(data)
        + p9.labs(y=label, subtitle=_band(banded))
    )


@verb
def plot_components(fit: Frame) -> p9.ggplot:
    """Draw the mean curve with each principal component added and taken away, by two SDs of its scores.

    Args:
        fit: The result of :func:`fit_pca`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`fit_pca`, :func:`pca_scores`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 6, "old": 6})
        >>> plot = te.plot_components(te.fit_pca(cycles.filter(muscle="TA"), 2))
    """
    frame = as_frame(fit, "variances", "components", what="result of fit_pca()")
    variances = tidy(frame)
    keys = identifiers(variances, ("sd", "share", "cumulative"))
    rows = augment(frame).join(variances, on=keys, nulls_equal=True, maintain_order="left")
    series = [c for c in rows.columns if c != "component" and (c in keys or c in SERIES_NAMES)]
    rows = rows.sort(*series, "component", "percent")
    rows = rows.with_columns(component=pl.format("PC{} ({}%)", "component", (100 * pl.col("share")).round().cast(int)))
    names = category(rows, [*series, "component"]).cast(pl.String)
    rows = rows.with_columns(panel=names.cast(pl.Enum(names.unique(maintain_order=True))))
    data = pl.concat(
        rows.select("panel", "percent", y=pl.col("mean") + sds * pl.col("sd") * pl.col("loading"), curve=pl.lit(name))
        for name, sds in _MOVES.items()
    ).cast({"curve": pl.Enum(list(_MOVES))})
    return (
        canvas(data, x="percent", y="y")
        + p9.geom_path(p9.aes(color="curve"), size=0.7)
        + p9.scale_color_manual(values=[PALETTE[0], GREY, PALETTE[3]], name=" ")
        + panels(data, "free_y", most=min(frame["n_components"].to_numpy().max(), 4))
        + small_ticks(data)
        + cycle_axis(data)
        + p9.labs(y=quantity(rows))
    )
