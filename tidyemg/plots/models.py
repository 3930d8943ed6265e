"""Figures of models: marginal means and diagnostics; and the agreement of two methods."""

import numpy as np
import plotnine as p9
import polars as pl
from scipy import special

from ..frames.checks import Columns, Frame, as_frame, as_names
from ..frames.columns import MEANS, SERIES_NAMES, identifiers
from ..interface.verbs import verb
from ..meaning.results import read_result
from ..messages.errors import TidyEMGError, gathering
from ..messages.words import in_words
from ..stats.association.agreement import bland_altman, matched_pairs, prepare
from ..stats.formulas.formula import labels
from ..stats.models.core.model import Model
from ..stats.models.diagnostics.influence import cooks_distances, normal_residuals
from ..stats.models.families.restore import run_models
from ..stats.models.mixed.guards import WithRandomEffects
from ..stats.running.cases import Case, run_cases
from .style import (
    GREY,
    PALETTE,
    SHADE,
    WrappedPanels,
    axis_label,
    canvas,
    category,
    panels,
    plain,
    small_ticks,
    theme_tidyemg,
)


@verb
def plot_means(means: Frame, *, x: str | None = None, color: Columns = None, facet: Columns = None) -> p9.ggplot:
    """Draw the result of :func:`marginal_means`, as points with their intervals.

    Lines join the points, except along muscles, synergies or clusters, which have no order.
    Whether two intervals overlap is no test of a difference, least of all within people: see :func:`contrast_test`.

    Args:
        means: The result of :func:`marginal_means`.
        x: The factor along the axis; by default the last one.
        color: By default the factor before that. Any others get panels, as do those in ``facet``.
        facet: A column, or several, whose levels get a panel each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`marginal_means`, :func:`contrast_test`

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ sex + subgroup")
        >>> means = te.marginal_means(fit, "sex * subgroup")
        >>> plot = te.plot_means(means)
    """
    rows = as_frame(means, "estimate", "conf_low", "conf_high", *as_names(x), *as_names(color), what="table of means")
    if rows.schema.get("level") == pl.String:  # an outcome's levels come in their own order
        rows = rows.cast({"level": pl.Enum(rows["level"].drop_nulls().unique(maintain_order=True))})
    hidden = [*MEANS, *as_names(color), *as_names(facet), *(["method"] if read_result(rows).has_records else [])]
    keys = [c for c in identifiers(rows, hidden) if rows[c].n_unique() > 1]
    if x is None and not keys:
        raise TidyEMGError("There is only one mean to draw. Name a factor in marginal_means().")
    x = x or keys[-1]
    others = [name for name in keys if name != x]
    color = [name for name in others if name != "outcome"][-1:] if color is None else as_names(color)
    sloped = rows.schema[x].is_numeric() and rows[x].n_unique() > 6
    data = rows.select(
        x=rows[x] if sloped else category(rows, x, wrap=12),
        y="estimate",
        low="conf_low",
        high="conf_high",
        color=category(rows, color),
        panel=category(rows, [*(name for name in others if name not in color), *as_names(facet)]),
    )
    plot, dodge = canvas(data, color, x="x", y="y", ymin="low", ymax="high", group="color"), p9.position_dodge(0.25)
    if sloped:
        plot = plot + p9.geom_ribbon(alpha=0.15, color="none", na_rm=True) + p9.geom_line(na_rm=True)
    else:
        if x not in (*SERIES_NAMES, "cluster", "pair"):  # these have no order
            plot += p9.geom_line(position=dodge, alpha=0.6, na_rm=True)
        plot = plot + p9.geom_linerange(position=dodge, na_rm=True) + p9.geom_point(position=dodge, size=2, na_rm=True)
    outcomes = rows["outcome"].unique().to_list() if "outcome" in rows.columns else []
    name = axis_label(outcomes[0]) if len(outcomes) == 1 else "Estimate"
    scales = rows.get_column("scale", default=pl.Series(["response"])).cast(pl.String).unique()
    scale = str(scales[0]) if len(scales) == 1 else "several scales"
    y = name if scale in ("response", *outcomes) else f"{name} ({plain(scale.removesuffix(f', {outcomes[0]}'))})"
    layout = panels(data, "free_y" if len(outcomes) > 1 else "fixed", (2.6, 2.4), 3)
    return (
        plot
        + layout
        + small_ticks(data)
        + p9.labs(
            x=axis_label(x),
            y=y,
            subtitle=f"{'Slopes' if scale.startswith('slope of') else 'Marginal means'}, with their intervals",
        )
    )


def _quantiles(values: np.ndarray) -> np.ndarray:
    """Where each value would lie if all were standard normal."""
    return special.ndtri((values.argsort().argsort() + 0.5) / len(values))


def _diagnostics(model: Model, seed: int) -> pl.DataFrame:
    """The points of each panel. A panel's title says what its axes are."""
    residuals, fitted, distances = normal_residuals(model, seed), model.found.fitted, cooks_distances(model)
    level = fitted[:, 0] if fitted.shape[1] == 1 else fitted @ np.arange(1, fitted.shape[1] + 1)
    data, first = model.case.data, np.unique(model.people, return_index=True)[1]
    unit, names = "row", pl.Series(np.arange(1, len(first) + 1)).cast(pl.String)
    if isinstance(model, WithRandomEffects):
        person = model.random.person
        unit, names = person.label, pl.Series([":".join(level) for level in person.levels(data[first])])
    elif "subject" in data.columns:
        unit, names = "subject", labels(data["subject"])
    marked = np.argsort(-np.nan_to_num(distances))[:2]
    points = {
        "Residual against fitted value": (level, residuals, None),
        "Residual against normal quantile": (_quantiles(residuals), residuals, "diagonal"),
        f"Cook's distance of each {plain(unit)}": (np.arange(1.0, len(first) + 1), distances, None),
    }
    if isinstance(model, WithRandomEffects) and not model.case.formula.unstructured:
        own = model.solution.cell_effects()[0][model.random.person.columns.start, model.random.cell[first]]
        own = (own - own.mean()) / max(own.std(), 1e-300)
        points[f"Effect of {plain(unit)} against normal quantile"] = _quantiles(own), own, "diagonal"
    parts = []
    for title, (x, y, line) in points.items():
        text = [plain(names[i]) if title.startswith("Cook") and i in marked else None for i in range(len(x))]
        columns = {"x": x, "y": y, "slope": 1.0 if line else 0.0, "text": pl.Series(text, dtype=pl.String)}
        parts.append(pl.DataFrame(columns | {"panel": title}))
    return pl.concat(parts)


@verb
def plot_model(fit: Frame, *, seed: int = 0) -> p9.ggplot:
    """Draw one model's residuals against its fitted values and against a normal law, and each person's influence.

    If the model is right, the first panel is an even band and the second a straight line. Residuals are in SDs; for
    counts, amounts and levels they are the quantile residuals of Dunn and Smyth (1996), which read in the same way.
    The two largest Cook's distances are named. A mixed model's people get a normal plot of their own.

    Args:
        fit: One row of a model fit.
        seed: Sets the jitter that makes the residuals of counts and levels continuous.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`check_model`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_linear(people, "dmc ~ age")
        >>> plot = te.plot_model(fit)
    """
    frame = as_frame(fit, what="fit")
    if frame.height > 1:
        raise TidyEMGError(f"The fit has {frame.height} models, and this figure shows one. Filter it to one row.")
    with gathering():  # a model that did not converge is just the one to look at
        rows = run_models(frame.select(pl.exclude("x", "y", "slope", "text", "panel")), lambda m: _diagnostics(m, seed))
    data = rows.select(
        "x", "y", "slope", "text", pl.col("panel").cast(pl.Enum(rows["panel"].unique(maintain_order=True)))
    )
    data, n = data.drop_nans("y"), rows["panel"].n_unique()
    return (
        canvas(data, x="x", y="y")
        + p9.geom_abline(
            p9.aes(slope="slope", intercept=0), data.unique("panel").to_pandas(), color=GREY, linetype="dashed"
        )
        + p9.geom_point(color=PALETTE[0], alpha=0.6, size=1.4, stroke=0.2)
        + p9.geom_text(p9.aes(label="text"), data.drop_nulls("text").to_pandas(), size=7, va="bottom", color=GREY)
        + WrappedPanels("panel", 2 if n == 4 else 3, "free")
        + p9.scale_y_continuous(expand=(0.08, 0))
        + p9.labs(x="", y="", title=plain(frame["formula"][0]))
        + (theme_tidyemg(7, 6) if n == 4 else theme_tidyemg(9, 3.4))
    )


@verb
def plot_bland_altman(
    d: Frame,
    formula: str,
    *,
    match: Columns = None,
    coverage: float = 0.95,
    facet: Columns = None,
    subject: str = "subject",
) -> p9.ggplot:
    """Draw each pair's difference against its mean, with the bias, the limits and their 95% intervals.

    The arguments are those of :func:`bland_altman`, with ``facet`` for its ``by``.

    Args:
        d: One row for each measurement by each method.
        formula: "y ~ method", where ``method`` has two levels.
        match: The columns that, with ``subject``, say which two rows are a pair.
        coverage: The share of differences that the limits are to hold.
        facet: A column, or several, whose levels get a panel each.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`icc`, :func:`bland_altman`

    Example:
        >>> sim = te.simulate_cohort(
        ...     50, conditions={"day": ["first", "second"]}, n_strides=4, rate=500
        ... )
        >>> cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> scores = te.vaf1(te.normalize_amplitude(cycles))
        >>> plot = te.plot_bland_altman(scores, "vaf1 ~ day")
    """
    frame, parsed, needed = prepare(d, formula, match, facet, subject)
    limits = bland_altman(frame, formula, match=match, coverage=coverage, by=facet, subject=subject)

    def points(case: Case) -> pl.DataFrame:
        pairs = matched_pairs(case, needed)
        columns = {"__x__": (pairs.first + pairs.second) / 2, "__y__": pairs.first - pairs.second}
        return pl.DataFrame({"outcome": case.outcome} | columns)

    with gathering():  # bland_altman() has said it all
        rows = run_cases(frame, parsed, facet, subject, points, needed=needed)
    several = len(parsed.outcomes) > 1
    keys = limits.columns[: limits.columns.index("outcome") + (1 if several else 0)]
    rows = rows.rename(dict(zip(rows.columns, keys)))
    data = rows.select(x="__x__", y="__y__", panel=category(rows, keys))
    stems = {"estimate": "conf", "lower": "lower", "upper": "upper"}
    lines = pl.concat(
        limits.select(
            y=name, low=f"{stem}_low", high=f"{stem}_high", limit=name != "estimate", panel=category(limits, keys)
        )
        for name, stem in stems.items()
    ).to_pandas()
    bands = p9.aes(ymin="low", ymax="high")
    name = "the outcome" if several else plain(in_words(parsed.outcomes[0]))
    return (
        canvas(data, x="x", y="y")
        + p9.geom_rect(bands, lines, xmin=-np.inf, xmax=np.inf, fill=SHADE, alpha=0.25, inherit_aes=False)
        + p9.geom_hline(p9.aes(yintercept="y", linetype="limit"), lines, color=GREY, show_legend=False)
        + p9.geom_point(color=PALETTE[0], alpha=0.6, size=1.3, stroke=0.2)
        + panels(data, "free" if several else "fixed", (2.8, 2.4), 3)
        + p9.labs(
            x="Mean of the two methods",
            y=f"Difference in {name}: {plain(limits['group1'][0])} − {plain(limits['group2'][0])}",
            subtitle=f"Bias and {100 * coverage:g}% limits of agreement, with their intervals",
        )
    )
