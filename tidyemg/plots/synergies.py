"""Figures of synergy fits."""

from typing import Any

import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_number
from ..frames.columns import INTERVAL, SYNERGY_FIT, WEIGHTS, identifiers
from ..frames.kinds import has_detail
from ..frames.nested import unnest
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from ..stats.running.results import VOCABULARY
from ..synergy.fitting.fit import activations, vaf_curve, weights
from ..synergy.structure.alignment import matched_numbers
from ..synergy.structure.clustering import cluster_split
from .style import (
    GREY,
    backwards,
    canvas,
    category,
    cycle_axis,
    dashes,
    few_lines,
    legend_order,
    panels,
    theme_tidyemg,
)


def _layout(rows: pl.DataFrame, fits: list[str], size: tuple[float, float]) -> tuple[pl.DataFrame, list[Any]]:
    """Panels by cluster, or by synergy and count of synergies: only then do equal numbers compare."""
    if "cluster" in rows.columns:
        apart = (
            cluster_split(rows.select(fits), None) if "subject" in rows.columns else [c for c in fits if c != "cluster"]
        )
        labels = pl.DataFrame({"panel": category(rows, "cluster", "Cluster "), "row": category(rows, apart)})
        titles = category(labels, ["row", "panel"])
    else:
        ranks = rows.select(n=pl.col("synergy").n_unique().over(fits or pl.lit(0)), synergy="synergy")
        labels = pl.DataFrame({"panel": category(ranks, "synergy", "Synergy "), "row": category(ranks, "n")})
        texts = ranks.unique().sort("n", "synergy").select(pl.format("Synergy {} of {}", "synergy", "n")).to_series()
        titles = ranks.select(pl.format("Synergy {} of {}", "synergy", "n").cast(pl.Enum(texts))).to_series()
    n_rows, n_columns = labels["row"].n_unique(), labels["panel"].n_unique()
    if n_rows > 1 and labels.n_unique() == n_rows * n_columns:
        return labels, [
            p9.facet_grid("row", "panel"),
            theme_tidyemg(max(6, 1.8 + size[0] * n_columns), 1 + size[1] * n_rows),
        ]
    labels = labels.with_columns(panel=titles) if n_rows > 1 else labels  # a grid would have empty panels
    return labels, panels(labels, size=size, most=5)


def _matched(rows: pl.DataFrame, numbers: pl.DataFrame, by: str) -> tuple[pl.DataFrame, Any]:
    """The rows with like synergies under one number, and a subtitle if that changed any."""
    if (numbers["synergy"] == numbers["__matched__"]).all():
        return rows, p9.labs()
    rows = rows.join(numbers, on=numbers.columns[:-1], nulls_equal=True, maintain_order="left")
    return rows.with_columns(synergy="__matched__").drop("__matched__"), p9.labs(subtitle=f"Matched by their {by}")


def _by_weights(rows: pl.DataFrame) -> pl.DataFrame:
    return matched_numbers(rows, identifiers(rows, [*WEIGHTS, *INTERVAL]), "muscle", "weight")


@verb
def plot_weights(fit: Frame, *, color: Columns = None, tests: Frame = None, alpha: float = 0.05) -> p9.ggplot:
    """Draw each synergy's weights: a bar for the mean and, with several fits, a point for each.

    Takes a fit, its :func:`weights`, or the result of :func:`cluster_synergies`, which gets a panel per cluster. The
    result of :func:`synergy_interval` gets error bars, where a bar stands for one fit.
    Otherwise, fits of one size are matched first by the scalar products of their weights, since one person's second
    synergy may be another's third. A panel's number may therefore differ from the fit's own.

    Args:
        fit: A fit, its weights or their intervals, or clusters.
        color: A column, or several, whose levels get a colour each.
        tests: The result of :func:`weights_test`. A star marks each muscle whose p, adjusted if it was, is below
            ``alpha``.
        alpha: The p below which a muscle gets a star.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`weights`, :func:`sparseness`, :func:`synergy_interval`, :func:`synergy_counts`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 5, "old": 5}, n_strides=5)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> plot = te.plot_weights(fit, color="group")
    """
    frame = as_frame(fit)
    rows = as_frame(weights(frame) if has_detail(frame, "weights") else frame, "muscle", "weight")
    note = p9.labs()
    if "cluster" not in rows.columns:
        rows, note = _matched(rows, _by_weights(as_frame(rows, "synergy")), "weights")
    depth = 0.5 + rows["muscle"].n_unique() * (0.16 + 0.03 * min(category(rows, color).n_unique(), 4))
    labels, layout = _layout(rows, identifiers(rows, [*WEIGHTS, *INTERVAL]), (1.6, depth))
    data = labels.with_columns(
        muscle=backwards(category(rows, "muscle")), color=category(rows, color), weight=rows["weight"]
    )
    data = legend_order(data)
    means = data.group_by(pl.exclude("weight"), maintain_order=True).agg(pl.col("weight").mean())
    dodge = p9.position_dodge(0.8, preserve="total")
    plot = canvas(means, color, x="muscle", y="weight", group="slot") + p9.geom_col(
        position=dodge, width=0.8, alpha=0.5, color="none"
    )
    if means.height < data.height:
        plot += p9.geom_point(data=data.to_pandas(), position=dodge, size=0.7, alpha=0.6, stroke=0.1)
    elif set(INTERVAL) <= set(rows.columns):
        ends = data.hstack(rows.select(INTERVAL)).to_pandas()
        plot += p9.geom_linerange(p9.aes(ymin="conf_low", ymax="conf_high"), ends, position=dodge, na_rm=True)
    if tests is not None:
        table = as_frame(tests, "cluster", "muscle", "p_value", what="result of weights_test()")
        p = "p_adjusted" if "p_adjusted" in table.columns else "p_value"
        on = [name for name in identifiers(table, VOCABULARY) if name in rows.columns]
        marked = rows.with_row_index("__row__").join(table.filter(pl.col(p) < alpha), on=on, how="semi")["__row__"]
        if (stars := data[marked].drop("color", "slot", "weight").unique()).height:
            plot += p9.geom_text(
                p9.aes("muscle"), stars.to_pandas(), y=0.97, label="*", va="center_baseline", inherit_aes=False
            )
        note = p9.labs(subtitle=f"*: {'adjusted p' if p == 'p_adjusted' else 'p'} < {alpha:g}")
    plot += p9.scale_y_continuous(breaks=[0, 0.5, 1], labels=["0", "0.5", "1"], limits=(0, 1.0001))
    return plot + p9.coord_flip() + layout + note + p9.labs(y="Weight (unit length)", x="Muscle")


@verb
def plot_activations(fit: Frame, *, color: Columns = None) -> p9.ggplot:
    """Draw each synergy's mean activation over the cycle, one line per recording.

    Fits are matched as in :func:`plot_weights`. Activations without their fit are matched by their shapes.
    For group means with a band, give :func:`activations` to :func:`plot_cycles`.

    Args:
        fit: A fit, or its activations.
        color: A column, or several, whose levels get a colour each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`activations`, :func:`activation_shape`, :func:`activation_variance`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 5, "old": 5}, n_strides=5)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> plot = te.plot_activations(fit, color="group")
    """
    frame = as_frame(fit)
    rows = as_frame(activations(frame) if has_detail(frame, "activations") else frame, "synergy", "value")
    if "percent" not in rows.columns:
        raise TidyEMGError(
            "These activations are continuous. Cut them first: activations(fit).pipe(normalize_time, strides)."
        )
    ids = identifiers(rows, ("synergy", "stride", "time", "percent", "value"))
    rows = rows.group_by(*ids, "synergy", "percent").agg(pl.col("value").mean()).sort(*ids, "synergy", "percent")
    note = p9.labs()
    if has_detail(frame, "weights") and not has_detail(frame, "loadings") and "cluster" not in rows.columns:
        rows, note = _matched(rows, _by_weights(weights(frame)), "weights")
    elif "cluster" not in rows.columns:
        rows, note = _matched(rows, matched_numbers(rows, ids, "percent", "value"), "shapes")
    labels, layout = _layout(rows, ids, (1.8, 1.7))
    color = few_lines(rows, [c for c in ids if c != "cluster"]) if color is None else color
    data = labels.with_columns(
        rows["percent"], rows["value"], color=category(rows, color), line=category(rows, [*ids, "synergy"])
    )
    alpha = 1 if rows.n_unique([*ids, "synergy"]) <= 20 else 0.5
    plot = canvas(data, color, x="percent", y="value", group="line") + p9.geom_line(alpha=alpha) + dashes(data, color)
    return plot + layout + note + cycle_axis(rows) + p9.labs(y="Activation (a.u.)")


@verb
def plot_loadings(fit: Frame) -> p9.ggplot:
    """Draw how strongly each spatial module goes with each temporal one, on average over the strides.

    Args:
        fit: The result of :func:`fit_space_by_time`. Each fit gets a panel.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`fit_temporal`, :func:`fit_space_by_time`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_space_by_time(cycles, 4, 4)
        >>> plot = te.plot_loadings(fit)
    """
    frame = as_frame(fit, "n_spatial", "loadings", what="fit")
    rows = unnest(frame, "loadings", SYNERGY_FIT)
    apart = [c for c in identifiers(frame, SYNERGY_FIT) if frame[c].n_unique() > 1]
    labels = {"spatial": backwards(category(rows, "spatial")), "temporal": category(rows, "temporal")}
    data = rows.select("loading", panel=category(rows, apart), **labels).group_by("panel", *labels).mean()
    return (
        canvas(data, x="temporal", y="spatial", fill="loading")
        + p9.geom_tile(color="white")
        + p9.scale_fill_cmap("Blues", name="Mean loading")
        + p9.expand_limits(fill=[0])
        + panels(data, size=(2.2, 2))
        + p9.labs(x="Temporal module", y="Spatial module")
    )


@verb
def plot_vaf_curve(
    fit: Frame,
    *,
    measure: str = "vaf",
    color: Columns = None,
    threshold: float | None = None,
    summary: str | None = None,
) -> p9.ggplot:
    """Draw ``vaf``, ``r2`` or ``r2_grand`` against the rank, with each fit's chosen rank as a large point.

    Args:
        fit: From :func:`fit_synergies`. Fit with ``max_n`` to get the whole curve.
        measure: "vaf", "r2" or "r2_grand", as in :func:`vaf_curve`.
        color: A column, or several, whose levels get a colour each.
        threshold: Where to draw a dashed line. A fit does not keep its rule, so by default this is the usual 0.9 for
            VAF and 0.8 for R², unless a fit went on to a higher rank after reaching that.
        summary: "mean" draws each colour's mean ± SD at each rank, in place of a line for each fit.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`vaf_curve`, :func:`muscle_vaf`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, max_n=5)
        >>> plot = te.plot_vaf_curve(fit)
    """
    names = {"vaf": "VAF", "r2": "R²", "r2_grand": "R² about the grand mean"}
    check_choice("measure", measure, names)
    check_choice("summary", summary, (None, "mean"))
    frame = as_frame(fit, "n_synergies", *as_names(color), what="fit")
    rows = vaf_curve(frame.with_row_index("__fit__").with_columns(__chosen__="n_synergies"))
    data = rows.select(rank="n_synergies", y=measure, line="__fit__", color=category(rows, color))
    plot = canvas(data, color, x="rank", y="y", group="line")
    usual = {"vaf": 0.9, "r2": 0.8}.get(measure)
    if (
        threshold is None
        and usual
        and not (rows.filter(pl.col("n_synergies") < pl.col("__chosen__"))[measure] >= usual).any()
    ):
        threshold = usual
    if threshold is not None:
        check_number("threshold", threshold, 0, 1, closed=True)
        plot += p9.geom_hline(yintercept=threshold, linetype="dashed", color=GREY)
    dashed = "" if threshold is None else f"Dashed: {threshold:g}. "
    plot += p9.scale_x_continuous(breaks=sorted(set(data["rank"])))
    plot = plot + p9.labs(x="Number of synergies", y=f"{names[measure]} (fraction)") + theme_tidyemg(6, 4)
    if summary:
        y, dodge = pl.col("y"), p9.position_dodge(0.15)
        means = data.group_by("color", "rank").agg(y.mean(), low=y.mean() - y.std(), high=y.mean() + y.std())
        shared: dict[str, Any] = {"data": means.sort("color", "rank").to_pandas(), "position": dodge, "na_rm": True}
        plot += p9.geom_line(p9.aes(group="color"), **shared)
        plot += p9.geom_pointrange(p9.aes(group="color", ymin="low", ymax="high"), size=0.5, **shared)
        return plot + p9.labs(subtitle=f"{dashed}Mean ± SD")
    if data.height > frame.height:
        plot += p9.geom_line(alpha=0.5)
    return (
        plot
        + p9.geom_point(size=0.5, alpha=0.5)
        + p9.geom_point(data=data.filter(rows["__chosen__"] == rows["n_synergies"]).to_pandas(), size=2.5, alpha=0.8)
        + p9.labs(subtitle=f"{dashed}Large points: the chosen number")
    )
