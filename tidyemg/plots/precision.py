"""Figures of how sure a DMC is."""

import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names
from ..frames.columns import SCORES, identifiers
from ..interface.verbs import verb
from .style import GREY, axis_label, backwards, canvas, category, panels, small_ticks, theme_tidyemg


@verb
def plot_dmc_interval(scores: Frame, *, threshold: float = 90, color: Columns = None) -> p9.ggplot:
    """Draw each person's DMC with its interval from :func:`dmc_interval`, and the threshold as a dashed line.

    Args:
        scores: The result of :func:`dmc_interval`.
        threshold: The DMC below which a person counts as impaired.
        color: A column, or several, whose levels get a colour each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`dmc_interval`, :func:`report_person`

    Example:
        >>> cycles = te.datasets.simulated_cycles(4)
        >>> scores = te.dmc_interval(cycles, pl.lit(True))
        >>> plot = te.plot_dmc_interval(scores)
    """
    own = ["dmc", "conf_low", "conf_high"]
    rows = as_frame(scores, "subject", *own, what="result of dmc_interval()").drop_nulls("dmc").sort("dmc")
    others = identifiers(rows, [*SCORES, *own, "impaired", "confidence_impaired"])
    names = category(
        rows, ["subject", *(c for c in others if rows.n_unique([*{"subject", c}]) > rows["subject"].n_unique())]
    )
    data = rows.select(
        *own,
        name=names.cast(pl.String).cast(pl.Enum(names.cast(pl.String).unique(maintain_order=True))),
        color=category(rows, color),
    )
    line = p9.aes(x="conf_low", xend="conf_high", yend="name")
    return (
        canvas(data, color, x="dmc", y="name")
        + p9.geom_vline(xintercept=threshold, linetype="dashed", color=GREY)
        + ([p9.geom_segment(line, na_rm=True)] if data["conf_low"].is_not_null().any() else [])
        + p9.geom_point(size=1.8)
        + p9.labs(x=axis_label("dmc"), y="Subject")
        + theme_tidyemg(6, 1.3 + 0.17 * rows.height)
    )


@verb
def plot_stride_reliability(curve: Frame) -> p9.ggplot:
    """Draw the result of :func:`stride_reliability`: reliability and minimal detectable change against the strides.

    Args:
        curve: The result of :func:`stride_reliability`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`stride_reliability`, :func:`dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 6, "middle": 6, "old": 6})
        >>> curve = te.stride_reliability(cycles, pl.lit(True))
        >>> plot = te.plot_stride_reliability(curve)
    """
    names = {"reliability": "Reliability (0 to 1)", "mdc": "Minimal detectable change (DMC points)"}
    rows = as_frame(curve, "n_strides", *names, what="result of stride_reliability()")
    keys = rows.columns[: rows.columns.index("n_strides")]
    data = pl.concat(
        rows.select(
            x="n_strides", y=name, color=category(rows, keys), panel=pl.lit(title, pl.Enum(list(names.values())))
        )
        for name, title in names.items()
    ).drop_nulls()
    plot = canvas(data, keys, x="x", y="y") + p9.geom_line() + p9.geom_point() + p9.expand_limits(x=0, y=0)
    return plot + panels(data, "free_y", (3.2, 2.5)) + small_ticks(data, "x") + p9.labs(x="Number of strides", y="")


@verb
def plot_muscle_influence(influence: Frame, *, color: Columns = None) -> p9.ggplot:
    """Draw the result of :func:`muscle_influence`: how each person's DMC moves without each muscle.

    Args:
        influence: The result of :func:`muscle_influence`.
        color: A column, or several, whose levels get a colour each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`muscle_influence`, :func:`dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles(4)
        >>> influence = te.muscle_influence(cycles, pl.lit(True))
        >>> plot = te.plot_muscle_influence(influence)
    """
    rows = as_frame(influence, "muscle", "dmc_change", what="result of muscle_influence()")
    data = rows.select(x="dmc_change", y=backwards(category(rows, "muscle")), color=category(rows, color))
    return (
        canvas(data, color, x="x", y="y")
        + p9.geom_vline(xintercept=0, color=GREY)
        + p9.geom_point(position=p9.position_jitter(0, 0.2, 0), alpha=0.7, size=1.3)
        + p9.labs(x="Change in DMC (points)", y="Muscle left out")
        + theme_tidyemg(6, 1.3 + 0.28 * data["y"].n_unique())
    )


@verb
def plot_multiverse(results: Frame, column: str, choices: Columns, *, alpha: float = 0.05) -> p9.ggplot:
    """Draw one column of a :func:`multiverse` against each of the named choices, with a point for every row.

    If the rows are tests, their colour says whether p is below ``alpha``.

    Args:
        results: The result of :func:`multiverse`.
        column: The column to draw, such as "estimate".
        choices: The columns of the choices, each of which gets a panel.
        alpha: The p below which a point has the first colour.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`multiverse`

    Example:
        >>> def compare(emg, lowpass, scaling):
        ...     scaled = te.normalize_amplitude(te.envelope(emg, lowpass=lowpass), scaling)
        ...     return te.t_test(te.vaf1(scaled), "vaf1 ~ group")
        >>> sim = te.simulate_cohort({"young": 11, "old": 11}, n_strides=5, label_groups=True)
        >>> choices = {"lowpass": [4, 6, 10, 20, 40], "scaling": ["peak", "mean"]}
        >>> results = te.multiverse(sim.emg, compare, choices)
        >>> plot = te.plot_multiverse(results, "estimate", list(choices))
    """
    names = as_names(choices)
    rows = as_frame(results, column, *names, what="result of multiverse()")
    verdicts, tested = [f"p < {alpha:g}", f"p ≥ {alpha:g}"], "p_value" in rows.columns
    below = pl.when(pl.col("p_value") < alpha).then(pl.lit(verdicts[0])).otherwise(pl.lit(verdicts[1]))
    color = below.cast(pl.Enum(verdicts)) if tested else pl.lit("")
    titles = category(pl.DataFrame({"name": pl.Series(names, dtype=pl.Enum(names))}), "name")
    parts = []
    for name, title in zip(names, titles):
        own, panel = rows.sort(name), pl.lit(title, titles.dtype)
        parts.append(own.select(x=category(own, name, wrap=12).cast(pl.String), y=column, color=color, panel=panel))
    data = pl.concat(parts)
    data = data.with_columns(pl.col("x").cast(pl.Enum(data["x"].unique(maintain_order=True))))
    plot = canvas(data, "Test" if tested else None, x="x", y="y")
    plot += p9.geom_point(position=p9.position_jitter(0.2, 0, 0), alpha=0.8, size=1.5)
    return plot + panels(data, "free_x", (2.2, 2.8)) + p9.labs(x="Choice", y=axis_label(column))
