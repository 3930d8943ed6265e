"""Figures of statistics: scatter plots and ROC curves."""

import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from ..stats.formulas.formula import parse
from .points import long_points
from .style import (
    GREY,
    axis_label,
    canvas,
    category,
    panels,
    small_ticks,
    theme_tidyemg,
)


@verb
def plot_scatter(d: Frame, formula: str, *, color: Columns = None, facet: Columns = None) -> p9.ggplot:
    """Draw "y ~ x" as points with least-squares lines. Several variables on a side get a panel each.

    Args:
        d: A table with the formula's columns.
        formula: "y ~ x", or "y1 + y2 ~ x1 + x2".
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`cor_test`, :func:`altman_class`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> plot = te.plot_scatter(people, "dmc ~ age", color="sex")
    """
    parsed = parse(formula)
    if not parsed.predictors:
        raise TidyEMGError('plot_scatter() needs a formula such as "y ~ x".')
    rows = long_points(d, parsed, color, facet)
    if not rows.schema["__x__"].is_numeric():
        raise TidyEMGError(f"The right side of `{formula}` must hold numbers. For groups, use plot_groups().")
    data = rows.select(x="__x__", y="__y__", color="__color__", panel="__panel__")
    plot = canvas(data, color, x="x", y="y") + p9.geom_point(alpha=0.8)
    if (lined := data.filter(pl.col("x").n_unique().over("panel", "color") > 2)).height:
        plot += p9.geom_smooth(data=lined.to_pandas(), method="lm", se=False, size=0.6)
    x, y = (axis_label(n[0]) if len(n) == 1 else "Value (see panel)" for n in (parsed.predictors, parsed.outcomes))
    return plot + panels(data, "free", (2.6, 2.3), 3) + small_ticks(data, "x", "y") + p9.labs(x=x, y=y)


@verb
def plot_roc(curve: Frame) -> p9.ggplot:
    """Draw the result of :func:`roc_curve`, with a colour for each curve.

    Args:
        curve: The result of :func:`roc_curve`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`roc_auc`, :func:`roc_curve`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
        >>> curve = te.roc_curve(d, "old ~ dmc", direction="lower")
        >>> plot = te.plot_roc(curve)
    """
    rows = as_frame(curve, "sensitivity", "specificity", "threshold", what="ROC curve")
    keys = [c for c in rows.columns[: rows.columns.index("threshold")] if rows[c].n_unique() > 1]
    data = rows.select(x=1 - pl.col("specificity"), y="sensitivity", color=category(rows, keys)).sort("x", "y")
    return (
        canvas(data, keys, x="x", y="y")
        + p9.geom_abline(color=GREY, linetype="dashed")
        + p9.geom_path(size=0.8)
        + p9.coord_fixed(xlim=(0, 1), ylim=(0, 1))
        + p9.labs(x="1 − specificity (fraction)", y="Sensitivity (fraction)")
        + theme_tidyemg(5.5 if keys else 4.5, 4.3)
    )
