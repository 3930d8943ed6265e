"""A forest plot: estimates with their intervals, on the scale that their rows name."""

import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names
from ..frames.columns import identifiers
from ..frames.kinds import FrameKind, kind_of
from ..interface.verbs import verb
from ..meaning.catalogue import LOG, LOG_ODDS, ODDS_RATIO, RATIO, Family
from ..meaning.results import Result, Row, exponentiated
from ..meaning.terms import comparison_in_words, direction_in_words, odds_in_words, term_in_words, unsettled_factors
from ..messages.errors import TidyEMGError, listing
from ..messages.words import capitalised, in_words
from ..stats.models.tidying.coefficient_methods import TidyOptions
from ..stats.models.tidying.tidiers import result_of
from .style import GREY, backwards, canvas, category, legend_order, panels, plain

_OWN_UNITS = "estimate"
_UNKNOWN = "unknown"
_HOW_TO_NAME = "The rows do not name their scale. Pass the fit, or use with_method=True."


def _without_baselines(result: Result) -> Result:
    """Intercepts and thresholds compare nothing. Where a row has no record, R's name for the intercept must serve.

    A model with no intercept has each group's own level in its place. Such levels are drawn, but not among ratios.
    """
    has_ratios = any(method.name == "Coefficient" and method.scale is not None for method in result.methods)
    kept = []
    for row, method in zip(result.rows, result.methods):
        if method.name == "Baseline":
            kept.append(not has_ratios)
        else:
            kept.append(not method.is_baseline if method.is_known else row.get("term") != "Intercept")
    return result.filter(kept)


def _drawn(result: Result, i: int, is_fit: bool) -> tuple[Row, str]:
    """A row as it is drawn, and its scale. A model's logarithms become ratios, as they do in its table."""
    row, method = result.rows[i], result.methods[i]
    if result.ratio_scale(i) == LOG_ODDS:
        return exponentiated(row), ODDS_RATIO
    if result.ratio_scale(i) == LOG and is_fit:
        return exponentiated(row), RATIO
    if method.is_ratio:
        return row, method.scale or ODDS_RATIO
    return row, (method.scale or _OWN_UNITS) if method.is_known else _UNKNOWN


def _one_scale(rows: list[Row], scales: list[str]) -> str:
    used = {scale for row, scale in zip(rows, scales) if row.get("estimate") is not None} or {_OWN_UNITS}
    if used == {RATIO, ODDS_RATIO}:
        return RATIO
    if used == {_OWN_UNITS, _UNKNOWN}:
        return _UNKNOWN
    if len(used) > 1:
        raise TidyEMGError(f"These rows are on different scales ({listing(sorted(used))}). Draw each kind by itself.")
    return used.pop()


def _no_effect(result: Result, scale: str) -> float | None:
    """Where the dashed line lies, if all rows agree on what no effect is."""
    if scale == _UNKNOWN or all(method.name in ("Marginal mean", "Baseline") for method in result.methods):
        return None
    if scale in (RATIO, ODDS_RATIO):
        return 1
    values = {0.5 if method.name == "ROC area" else method.null_value for method in result.methods if method.is_known}
    return values.pop() if len(values) == 1 else None


def _row_labels(result: Result, color: Columns, facet: Columns) -> pl.Series:
    """Each row's term or comparison, behind whichever other labels tell the rows apart."""
    frame = result.frame
    unsettled = unsettled_factors(result.references)
    terms = [term_in_words(row.get("term"), method, unsettled) for row, method in zip(result.rows, result.methods)]
    has_one_term = len(set(terms)) == 1
    for i, (row, method) in enumerate(zip(result.rows, result.methods)):
        if row.get("group1") is not None:
            comparison = comparison_in_words(row["group1"], row.get("group2"), method)
            terms[i] = comparison if has_one_term else f"{terms[i]}: {comparison}"
        elif method.kind.family is Family.TEST and method.parts:
            terms[i] = capitalised(direction_in_words(method.parts))
    if "outcome" in result.own:
        frame = frame.with_columns(outcome=pl.Series([in_words(row["outcome"] or "") for row in result.rows]))
    hidden = [*(result.own - {"outcome", "level"}), *as_names(color), *as_names(facet)]
    hidden += ["method"] if result.has_records else []
    keys = [name for name in identifiers(frame, hidden) if frame[name].n_unique() > 1]
    if any(terms):
        frame = frame.with_columns(__term__=pl.Series(terms))
        keys.append("__term__")
    text = category(frame, keys, wrap=50).cast(pl.String)
    return text.cast(pl.Enum(text.unique(maintain_order=True)))


def _axis_title(result: Result, scale: str) -> str:
    intervals = {(method.joint, method.level) for method in result.methods if method.is_known}
    interval = "interval"
    if len(intervals) == 1 and scale != _UNKNOWN:
        joint, level = intervals.pop()
        interval = f"{100 * level:g}% interval" if level else interval
        interval = f"{joint}-adjusted {interval}" if joint else interval
    if scale in (RATIO, ODDS_RATIO):
        if all(method.is_baseline for method in result.methods):
            scale = "odds" if scale == ODDS_RATIO else "baseline"
        return f"{capitalised(scale)} (log scale), with its {interval}"
    named = "" if scale in (_OWN_UNITS, _UNKNOWN) else f" ({plain(scale)})"
    return f"Estimate{named}, with its {interval}"


@verb
def plot_forest(
    results: Frame,
    *,
    color: Columns = None,
    facet: Columns = None,
    conf_level: float | None = None,
    exponentiate: bool = False,
    robust: bool = False,
) -> p9.ggplot:
    """Draw estimates with their intervals, from a model fit or a test. Logistic and log-link models show ratios.

    Intercepts and thresholds are left out. A test with no interval of its estimate shows its effect size. The scale
    and the dashed line of no effect come from ``method``. Rows that have none are drawn as they are, with no line.

    Args:
        results: A model fit, its :func:`tidy` rows, or a test.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.
        conf_level: The level of a fit's intervals; by default 0.95.
        exponentiate: Show ratios for a fit of a logarithm too; see :func:`tidy`.
        robust: Give a fit's coefficients robust errors; see :func:`tidy`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`tidy`, :func:`glance`, :func:`augment`

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ dmc + n_synergies")
        >>> plot = te.plot_forest(fit)
    """
    frame = as_frame(results)
    result = _without_baselines(result_of(frame, TidyOptions.of_report(None, conf_level, exponentiate, robust)))
    are_sizes = "conf_low" not in result.own and "effect_low" in result.own
    names = ("effect_size", "effect_low", "effect_high") if are_sizes else ("estimate", "conf_low", "conf_high")
    frame_rows = as_frame(result.frame, *names, what="result")
    is_fit = kind_of(frame) is FrameKind.MODEL_FIT
    rows, scales = map(list, zip(*(_drawn(result, i, is_fit) for i in range(frame_rows.height))))
    if are_sizes:
        kinds = listing(str(row["effect_type"]).replace("_", " ") for row in rows if row.get("effect_type"))
        scale, null, title = _OWN_UNITS, 0.0, f"Effect size ({kinds})" if kinds else "Effect size"
    else:
        scale = _one_scale(rows, scales)
        null, title = _no_effect(result, scale), _axis_title(result, scale)  # type: ignore[assignment]
    labels = _row_labels(result, color, facet)
    numbers = {
        new: pl.Series([row.get(name) for row in rows], dtype=pl.Float64, strict=False)
        for name, new in zip(names, ("value", "low", "high"))
    }
    data = pl.DataFrame(numbers).with_columns(
        label=backwards(labels), color=category(frame_rows, color), panel=category(frame_rows, facet)
    )

    plot = canvas(legend_order(data), color, x="label", y="value", ymin="low", ymax="high", group="slot")
    if null is not None:
        plot += p9.geom_hline(yintercept=null, color=GREY, linetype="dashed")
    dodge = p9.position_dodge(0.6)
    plot = plot + p9.geom_linerange(position=dodge, na_rm=True) + p9.geom_point(position=dodge, size=2, na_rm=True)
    if scale in (RATIO, ODDS_RATIO):
        plot += p9.scale_y_log10()
    odds = {odds_in_words(method, row.get("outcome")) for row, method in zip(rows, result.methods)}
    if len(odds) == 1 and (words := odds.pop()):
        plot += p9.labs(subtitle=plain(capitalised(words)))
    if scale == _UNKNOWN:
        plot += p9.labs(caption=_HOW_TO_NAME)
    is_of_means = all(method.kind.family is Family.MEAN for method in result.methods)
    side = "Comparison" if "group1" in result.own else "" if is_of_means else "Term"
    plot = plot + p9.coord_flip() + p9.labs(x=side, y=title)
    width = 3 + 0.06 * labels.cast(pl.String).str.len_chars().to_numpy().max() / data["panel"].n_unique()
    depth = 0.4 + 0.25 * data["label"].n_unique() * data["color"].n_unique() ** 0.6
    return plot + panels(data, size=(width, depth), most=3)
