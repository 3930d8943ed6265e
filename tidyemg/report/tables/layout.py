"""A result as columns of text with headings and notes: what a journal would print of it.

Every cell is a number of the frame, and every heading comes from the rows' records. The only numbers that are worked
out here are the ratios beside the logarithms of a model, and only for rows that are known to be as the model gave them.
"""

import polars as pl

from ...meaning.catalogue import LOG, LOG_ODDS, ODDS_RATIO, RATIO, Family
from ...meaning.results import HOW_TO_NAME, Result
from ...meaning.terms import comparison_in_words, reference_note, term_in_words, unsettled_factors
from ...messages.words import capitalised, in_words, level_in_words, truth_in_words
from ..notation.aic import aic_marks
from ..notation.decimals import Decimals, decimals, without_noise
from ..notation.symbols import effect_sd, effect_symbol, estimate_name, has_odds_ratio, interval_name, statistic_symbol
from .columns import Column, Layout, cells_of, labelled, whole_or_not
from .notes import has_one_method, method_label, notes_of, odds_fit_in_a_note, odds_of_each, one_comparison

_HEADINGS = {
    **{"p_value": "p", "p_adjusted": "Adjusted p", "p_gg": "p (GG)", "epsilon_gg": "ε", "mauchly_p": "Mauchly's p"},
    **{"std_error": "SE", "df_residual": "Residual df", "n1": "n₁", "n2": "n₂", "bayes_factor": "BF₁₀"},
    **{"r2_nagelkerke": "Nagelkerke R²", "log_likelihood": "Log-likelihood", "n_synergies": "Synergies"},
    **{"fwhm": "FWHM", "coherence1": "C₁", "coherence2": "C₂"},
}
_OWN_HEADINGS = {"lower": "Lower limit", "upper": "Upper limit"}
#: Each of these has an interval in the columns that end in "_low" and "_high".
_INTERVALS = ("conf", "sensitivity", "specificity", "odds_ratio", "ratio", "lower", "upper")
#: The columns that share their decimals with the estimate.
_WITH_ESTIMATE = ("estimate", "fitted", "dmc", "std_error", "conf_low", "conf_high")
_LIMITS = ("lower", "lower_low", "lower_high", "upper", "upper_low", "upper_high")
_NAMED_BY_US = ("muscle", "muscles", "pair", "window", "channel", "phase")

#: What stands in a table in place of each of a frame's columns. An empty list leaves the column out.
Replacements = dict[str, list[Column]]


def _filled(result: Result) -> set[str]:
    """The columns that hold something."""
    return {column.name for column in result.frame if column.count()}


def _repeats(result: Result) -> set[str]:
    """The result's own columns that only repeat another."""
    frame, own = result.frame, result.own & _filled(result)

    def same(a: str, b: str) -> bool:
        return {a, b} <= own and bool(((frame[a] - frame[b]).abs() <= 1e-9 * frame[b].abs()).all())

    gone = {"mauchly_w"} if "p_value" in own else set()
    if same("p_adjusted", "p_value"):
        gone.add("p_adjusted")
    if same("p_gg", "p_value") and "mauchly_p" not in own:
        gone |= {"p_gg", "epsilon_gg"}
    if same("n1", "n"):
        gone |= {"n1", "n2"}
    sized = [method for row, method in zip(result.rows, result.methods) if row.get("effect_size") is not None]
    if same("effect_size", "estimate") and all(method.is_known for method in sized):
        gone |= {"effect_size", "effect_low", "effect_high"}
    with_ratios = [(row, m) for row, m in zip(result.rows, result.methods) if row.get("odds_ratio") is not None]
    if not all(has_odds_ratio(row, method) for row, method in with_ratios):
        gone.add("odds_ratio")
    return gone & own


def _with_ratios(result: Result, is_fit: bool) -> pl.DataFrame:
    """The frame, with each interval moved from a logarithm to its ratio where all rows allow that.

    Of the rows of ``tidy`` only log-odds get ratios, since those alone have a column for them.
    """
    frame = result.frame
    scales = {result.ratio_scale(i) for i in range(frame.height)}
    if scales == {LOG_ODDS}:
        name = "odds_ratio"
    elif scales == {LOG} and is_fit:
        name = "ratio"
        frame = frame.with_columns(ratio=pl.col("estimate").exp())
    else:
        return frame
    has_ratio = pl.col(name).is_not_null()  # a threshold has none
    ends = {f"{name}_{end}": pl.when(has_ratio).then(pl.col(f"conf_{end}").exp()) for end in ("low", "high")}
    return frame.with_columns(**ends).drop("conf_low", "conf_high")


def _roundings(frame: pl.DataFrame, result: Result, digits: int) -> dict[str, Decimals]:
    """An estimate shares its decimals with its error and its interval."""
    is_ratio = all(method.is_ratio for method in result.methods)
    if result.own:
        with_estimate = [name for name in (*_WITH_ESTIMATE, *_LIMITS) if name in result.own]
    else:
        with_estimate = list(_WITH_ESTIMATE) if "conf_low" in frame.columns else []
    if is_ratio:
        with_estimate = [name for name in with_estimate if name != "std_error"]
    groups = [(with_estimate, is_ratio)]
    for stem in _INTERVALS[1:]:
        if (f"{stem}_low" in frame.columns and stem not in with_estimate) or stem == "odds_ratio":
            groups.append(([stem, f"{stem}_low", f"{stem}_high"], stem in ("odds_ratio", "ratio")))
    found: dict[str, Decimals] = {}
    for names, are_ratios in groups:
        columns = [frame[name] for name in names if name in frame.columns and frame.schema[name].is_float()]
        found |= dict.fromkeys((column.name for column in columns), decimals(zip(*columns), digits, are_ratios))
    return found


def _intervals(
    frame: pl.DataFrame, result: Result, rounding: dict[str, Decimals], conf_level: float | None
) -> Replacements:
    """Each interval's two ends as one column. Where rows differ in their kind of interval, each cell names its own."""
    names = [interval_name(method, conf_level) for method in result.methods]
    found: Replacements = {}
    for stem in _INTERVALS:
        low, high = f"{stem}_low", f"{stem}_high"
        if low in rounding and high in rounding and frame[low].count():
            cells = list(map(rounding[low].interval, frame[low], frame[high]))
            found |= {low: [labelled(names, cells, "Interval", "{cell} ({name})")], high: []}
    return found


def _estimates(result: Result, cells: list[str], has_ratios: bool) -> list[Column]:
    """The estimates under their name. Where rows differ in their scale, a column beside them names each."""
    names = [estimate_name(row, method) for row, method in zip(result.rows, result.methods)]
    used = {name for name, cell in zip(names, cells) if cell}
    if len(used) > 1:
        used.discard("baseline")  # a note speaks of these
    if used <= {"SD", "r", "estimate"} and all(method.kind.family is Family.COEFFICIENT for method in result.methods):
        return [Column("Log of the ratio" if has_ratios else "Estimate", cells)]
    if len(used) == 1:
        name = used.pop()
        is_symbol = len(name) < 4 or not name[0].isascii()
        return [Column(name if is_symbol else capitalised(name), cells)]
    if all(method.kind.family is Family.CURVE for method in result.methods):  # each row's groups tell which it is
        return [Column("Estimate", cells)]
    scales = [name if method.is_known and cell else "" for name, method, cell in zip(names, result.methods, cells)]
    return [Column("Estimate", cells), Column("Scale", scales, False)]


def _standard_errors(result: Result, cells: list[str]) -> Column:
    """An exponentiated coefficient keeps the error of its logarithm."""
    names = []
    for method in result.methods:
        is_of_log = method.kind.family is Family.COEFFICIENT and method.scale in (ODDS_RATIO, RATIO)
        names.append("SE of the log" if is_of_log else "")
    return labelled(names, cells, "SE", "{cell} ({name})")


def _statistics(result: Result, digits: int) -> Column:
    symbols = [statistic_symbol(row, method) for row, method in zip(result.rows, result.methods)]
    values = [row["statistic"] for row in result.rows]
    if all(method.kind.is_rank_sum for method, value in zip(result.methods, values) if value is not None):
        cells = whole_or_not(values)
    else:
        cells = list(map(Decimals(digits), values))
    return labelled(["" if symbol == "statistic" else symbol for symbol in symbols], cells, "Statistic")


def _effects(result: Result, digits: int, conf_level: float | None) -> Column:
    rows = result.rows
    rounding = Decimals(digits, all(row.get("effect_type") == "odds_ratio" for row in rows))
    ends = [rounding.interval(row.get("effect_low"), row.get("effect_high")) for row in rows]
    cells = [f"{rounding(row['effect_size'])} {own}".strip() for row, own in zip(rows, ends)]
    sds = [effect_sd(row.get("effect_type"), method) for row, method in zip(rows, result.methods)]
    if len(set(sds) - {None}) > 1:
        cells = [f"{cell} ({sd})" if cell and sd else cell for cell, sd in zip(cells, sds)]
    symbols = [effect_symbol(row["effect_type"]) if row.get("effect_type") else "" for row in rows]
    column = labelled(symbols, cells, "Effect size")
    intervals = {interval_name(method, conf_level) for method, own in zip(result.methods, ends) if own}
    if intervals:
        column.heading += f" [{(len(intervals) == 1 and intervals.pop()) or 'interval'}]"
    return column


def _labels(result: Result, shown: set[str]) -> Replacements:
    """The outcome, the term and the groups, in words."""
    rows, methods = result.rows, result.methods
    found: Replacements = {}
    if "outcome" in shown:
        found["outcome"] = [Column("Outcome", [in_words(row["outcome"] or "") for row in rows], False)]
    unsettled = unsettled_factors(result.references)
    terms = [term_in_words(row.get("term"), method, unsettled) for row, method in zip(rows, methods)]
    if "term" in shown:
        found["term"] = [Column("Term", terms, False)]
    if "group1" in shown:
        cells = [comparison_in_words(row["group1"], row.get("group2"), m) for row, m in zip(rows, methods)]
        heading = "Comparison"
        if "term" in shown and len(set(terms)) == 1 and all(cells):
            heading = terms[0]
            found["term"] = []
        found["group1"] = [] if one_comparison(result) else [Column(heading, cells, False)]
        found["group2"] = []
    return found


def _sizes(result: Result) -> Column:
    """Each group's n where two groups were compared, and otherwise the whole n."""
    cells = []
    for row in result.rows:
        sizes = [row["n1"], row["n2"]] if row["n2"] is not None and row["n1"] != row["n"] else [row["n"]]
        cells.append(", ".join(f"{size:.0f}" for size in sizes if size is not None))
    return Column("n", cells)


def _numbers(result: Result, shown: set[str], digits: int, conf_level: float | None) -> Replacements:
    """The statistic, its degrees of freedom, n and the effect size."""
    found: Replacements = {name: [] for name in shown & {"effect_type"}}
    if "statistic" in shown:
        found["statistic"] = [_statistics(result, digits)]
    if {"df", "df_residual"} <= shown:
        pairs = zip(cells_of(result.frame["df"], 0), cells_of(result.frame["df_residual"], 0))
        found |= {"df": [Column("df", [", ".join(filter(None, pair)) for pair in pairs])], "df_residual": []}
    if {"n", "n1", "n2"} <= shown:
        found |= {"n": [_sizes(result)], "n1": [], "n2": []}
    if "effect_size" in shown:
        found["effect_size"] = [_effects(result, digits, conf_level)]
        if {"effect_low", "effect_high"} <= shown:
            found |= {"effect_low": [], "effect_high": []}
    if "scale" in shown and result.frame["scale"].n_unique() == 1:
        found["scale"] = []
    return found


def _plain_column(column: pl.Series, rounding: dict[str, Decimals], own: set[str], digits: int) -> Column:
    cells = list(map(rounding[column.name], column)) if column.name in rounding else cells_of(column, digits)
    if column.name in _NAMED_BY_US:
        cells = list(map(level_in_words, cells))
    elif column.name in own:
        cells = list(map(truth_in_words, cells))
    headings = _HEADINGS | _OWN_HEADINGS if column.name in own else _HEADINGS
    return Column(headings.get(column.name) or in_words(column.name), cells, column.dtype.is_numeric())


def lay_out(result: Result, digits: int, conf_level: float | None = None, is_fit: bool = False) -> Layout:
    """The table of any rows. ``conf_level`` names the level of intervals whose rows do not tell their own."""
    result = without_noise(result)
    frame = _with_ratios(result, is_fit)
    shown = (result.own & _filled(result)) - _repeats(result)
    rounding = _roundings(frame, result, digits)

    replaced: Replacements = {name: [] for name in result.own - shown}
    replaced |= _labels(result, shown) | _numbers(result, shown, digits, conf_level)
    replaced |= _intervals(frame, result, rounding, conf_level)
    if "estimate" in shown:
        cells = _plain_column(frame["estimate"], rounding, shown, digits).cells
        replaced["estimate"] = _estimates(result, cells, has_ratios="ratio_low" in frame.columns)
    if "std_error" in shown:
        cells = _plain_column(frame["std_error"], rounding, shown, digits).cells
        replaced["std_error"] = [_standard_errors(result, cells)]
    if "percent" in frame.columns and all(m.kind.family in (Family.CURVE, Family.UNKNOWN) for m in result.methods):
        replaced["percent"] = [Column("Gait cycle", cells_of(frame["percent"], digits))]
    if result.has_records:
        replaced["method"] = []

    notes = notes_of(result, shown, with_odds=not is_fit) if result.own else []
    notes += reference_note(result.references)
    if {"aic", "formula", "outcome", "n"} <= shown and all(m.kind.family is Family.MODEL for m in result.methods):
        marks, reasons = aic_marks([frame[i] for i in range(frame.height)])
        cells = [cell + mark for cell, mark in zip(cells_of(frame["aic"], digits), marks)]
        replaced["aic"] = [Column("AIC", cells)]
        notes += reasons
    if any(map(result.lacks_name, range(frame.height))):
        notes.append(HOW_TO_NAME)

    columns = []
    for column in frame:
        if column.name in replaced:
            columns += replaced[column.name]
        elif column.count():
            columns.append(_plain_column(column, rounding, shown, digits))
    if result.own and not odds_fit_in_a_note(result):
        columns.append(Column("Direction", odds_of_each(result), False))
    if result.own and not has_one_method(result) and ("method" in replaced or "method" not in frame.columns):
        columns.append(Column("Method", list(map(method_label, result.methods)), False))
    return Layout(columns or [Column("", [""] * frame.height)], notes)
