"""Figures of statistics: estimates with their intervals, scatter and ROC curves."""

import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names
from ..frames.columns import identifiers
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from ..messages.words import in_words
from ..stats.formulas.formula import parse
from ..stats.models.tidying.row_scales import LOG, LOG_ODDS, ODDS_RATIO, RATIO, is_threshold, rows_and_scales
from ..stats.models.tidying.term_words import factor_levels, term_in_words
from ..stats.running.results import VOCABULARY
from .points import long_points
from .style import (
    GREY,
    axis_label,
    backwards,
    canvas,
    category,
    legend_order,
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


def _on_one_scale(results: Frame) -> tuple[pl.DataFrame, str]:
    """The rows that compare something, and their scale. A model's logs of ratios become the ratios."""
    rows, scales = rows_and_scales(as_frame(results))
    levels = pl.Series([row.get("term") == "Intercept" or is_threshold(row) for row in rows.iter_rows(named=True)])
    rows, scales = as_frame(rows.filter(~levels)), scales.filter(~levels)
    if "odds_ratio" in rows.columns:
        logs = scales.is_in([LOG, LOG_ODDS])
        numbers = pl.col(c for c in ("estimate", "conf_low", "conf_high") if c in rows.columns)
        rows = rows.with_columns(pl.when(logs).then(numbers.exp()).otherwise(numbers))
        scales = scales.replace({LOG: RATIO, LOG_ODDS: ODDS_RATIO})
    if set(scales) == {RATIO, ODDS_RATIO}:
        return rows, RATIO
    if scales.n_unique() > 1:
        raise TidyEMGError(f"These rows are on different scales ({listing(scales)}). Draw each kind by itself.")
    return rows, scales[0]


@verb
def plot_forest(results: Frame, *, color: Columns = None, facet: Columns = None) -> p9.ggplot:
    """Draw estimates with their intervals, from a model fit or a test. Logistic and log-link models show ratios.

    Intercepts are left out. A test without an estimate, such as an ANOVA, shows its effect size.

    Args:
        results: A model fit, its :func:`tidy` rows, or a test.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`tidy`, :func:`glance`, :func:`augment`

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ dmc + n_synergies")
        >>> plot = te.plot_forest(fit)
    """
    rows, scale = _on_one_scale(results)
    ratios = scale in (RATIO, ODDS_RATIO)
    sizes = "conf_low" not in rows.columns and "effect_low" in rows.columns
    names = ("effect_size", "effect_low", "effect_high") if sizes else ("estimate", "conf_low", "conf_high")
    rows = as_frame(rows, *names, what="result")
    if "group1" in rows.columns and not rows["group1"].null_count():
        rows = rows.with_columns(
            term=pl.concat_str("group1", "group2", separator=" / " if ratios else " − ", ignore_nulls=True)
        )
    elif "term" in rows.columns:
        levels = factor_levels(frame) if "observations" in (frame := as_frame(results)).columns else {}
        rows = rows.with_columns(
            term=pl.Series([term_in_words(term, levels) for term in rows["term"]], dtype=pl.String)
        )
    if "outcome" in rows.columns:
        rows = rows.with_columns(outcome=pl.Series([in_words(str(name)) for name in rows["outcome"]]))
    numbers = [c for c in VOCABULARY if c not in ("outcome", "term")]
    keys = [c for c in identifiers(rows, [*numbers, "odds_ratio", *as_names(color), *as_names(facet)]) if c != "term"]
    keys = [c for c in keys if rows[c].n_unique() > 1] + (["term"] if "term" in rows.columns else [])
    text = category(rows, keys, wrap=50).cast(pl.String)
    data = rows.select(
        *(pl.col(c).alias(new) for c, new in zip(names, ("value", "low", "high"))),
        label=backwards(text.cast(pl.Enum(text.unique(maintain_order=True)))),
        color=category(rows, color),
        panel=category(rows, facet),
    )
    dodge, kind = p9.position_dodge(0.6), rows["effect_type"][0] if "effect_type" in rows.columns else None
    plot = canvas(legend_order(data), color, x="label", y="value", ymin="low", ymax="high", group="slot")
    plot += p9.geom_hline(yintercept=0.5 if kind == "auc" else 1 if ratios else 0, color=GREY, linetype="dashed")
    plot = plot + p9.geom_linerange(position=dodge, na_rm=True) + p9.geom_point(position=dodge, size=2, na_rm=True)
    title = f"Effect size ({str(kind).replace('_', ' ')})" if sizes else "Estimate, with its interval"
    if ratios:
        title = f"{scale.capitalize()} (log scale)"
    plot = (
        plot
        + (p9.scale_y_log10() if ratios else None)
        + p9.coord_flip()
        + p9.labs(x="Comparison" if "group1" in rows.columns else "Term", y=title)
    )
    depth = 0.4 + 0.25 * data["label"].n_unique() * data["color"].n_unique() ** 0.6
    return plot + panels(data, size=(3 + 0.06 * max(map(len, text)) / data["panel"].n_unique(), depth), most=3)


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
