"""A result as columns of text with headings and notes: what a journal would print of it."""

import re
from dataclasses import dataclass, field

import polars as pl

from ...messages.numbers import degrees, p_number
from ...messages.words import in_words, level_in_words
from ...provenance.remarks import remarks_on
from ...stats.inference.adjust import ADJUSTED
from ...stats.models.families.restore import is_fit
from ...stats.models.tidying.row_scales import BASELINE, LOG, LOG_ODDS, ODDS_RATIO, RATIO, rows_and_scales
from ...stats.models.tidying.term_words import factor_levels, reference_note, references, term_in_words
from ...stats.running.results import VOCABULARY
from ..notation.aic import aic_marks
from ..notation.decimals import Decimals, decimals
from ..notation.model_notes import model_name, model_notes
from ..notation.symbols import (
    EFFECTS,
    Row,
    adjustments,
    effect_symbol,
    estimate_name,
    interval_level,
    is_one_sided,
    statistic_symbol,
)

_HEADINGS = {
    **{"p_value": "p", "p_adjusted": "Adjusted p", "p_gg": "p (GG)", "epsilon_gg": "ε", "mauchly_p": "Mauchly's p"},
    **{"std_error": "SE", "df_residual": "Residual df", "n1": "n₁", "n2": "n₂", "bayes_factor": "BF₁₀"},
    **{"r2_nagelkerke": "Nagelkerke R²", "log_likelihood": "Log-likelihood", "n_synergies": "Synergies"},
    **{"lower": "Lower limit", "upper": "Upper limit", "fwhm": "FWHM", "coherence1": "C₁", "coherence2": "C₂"},
}
_INTERVALS = ("conf", "sensitivity", "specificity", "odds_ratio", "ratio", "lower", "upper")
_TOGETHER = (
    (
        "estimate",
        "fitted",
        "dmc",
        "std_error",
        "conf_low",
        "conf_high",
        *(f"{end}{own}" for end in ("lower", "upper") for own in ("", "_low", "_high")),
    ),
    *((stem, f"{stem}_low", f"{stem}_high") for stem in ("sensitivity", "specificity", "odds_ratio", "ratio")),
)
_NAMED_BY_US = ("muscle", "muscles", "pair", "window", "channel", "phase")


@dataclass
class Column:
    heading: str
    cells: list[str]
    numeric: bool = True
    spanner: str | None = None


@dataclass
class Layout:
    columns: list[Column]
    notes: list[str] = field(default_factory=list)


def cells_of(column: pl.Series, digits: int) -> list[str]:
    if not column.dtype.is_float():
        return column.cast(pl.String).fill_null("").to_list()
    if column.name in ("p_value", "p_adjusted", "p_gg", "mauchly_p"):
        return [p_number(value) for value in column]
    if column.name in ("df", "df_residual"):
        return _whole_or_not(column.to_list())
    return list(map(decimals(([value] for value in column), digits), column))


def _whole_or_not(values: list[float | None]) -> list[str]:
    """Degrees of freedom or sums of ranks, with decimals only if some of them need any."""
    return list(map(Decimals(2 if any("." in degrees(value) for value in values) else 0), values))


def _roundings(rows: list[Row], digits: int, heading: str) -> dict[str, Decimals]:
    """An estimate shares its decimals with its error and its interval. ``heading`` is that of the estimate."""
    found: dict[str, Decimals] = {}
    is_ratio = heading.lower().endswith("ratio") and not heading.startswith("Log")
    for names in _TOGETHER:
        own = [name for name in names if not (is_ratio and name == "std_error")]
        values = [[row[name] for name in own if isinstance(row.get(name), float)] for row in rows]
        found |= dict.fromkeys(own, decimals(values, digits, "ratio" in names[0] or (is_ratio and "estimate" in own)))
    return found


def _interval_heading(rows: list[Row], conf_level: float | None) -> tuple[str, list[str]]:
    """The heading of intervals and, where their levels differ, what each row's cell must say after its own."""
    levels = [interval_level(row) for row in rows]
    known = set(levels) - {None}
    if len(known) > 1:
        return "CI", [f" ({100 * level:g}%)" if level else "" for level in levels]
    level = known.pop() if known else conf_level
    if level is not None:
        return f"{100 * level:g}% CI", [""] * len(rows)
    kinds = remarks_on(rows, ("conf_low", "conf_high"))
    if len(set(kinds)) > 1:
        return "Interval", [f" ({kind})" if kind else "" for kind in kinds]
    return kinds[0] if any(kinds) else "Interval", [""] * len(rows)


def _with_scales(frame: pl.DataFrame, scales: pl.Series) -> tuple[pl.DataFrame, dict[str, str], list[str]]:
    """Coefficients with each interval beside its own number, and the headings and notes that name their scale."""
    if "odds_ratio" not in frame.columns:
        return frame, {}, []
    found = set(scales) - {BASELINE}
    notes = ["An intercept or a threshold is a baseline, and no ratio."] if BASELINE in scales else []
    if found <= {ODDS_RATIO} or found == {RATIO}:
        heading = "Odds ratio" if frame["odds_ratio"].null_count() < frame.height else "Ratio"
        return frame.drop("odds_ratio"), {"estimate": heading, "std_error": "SE of the log"}, notes
    if len(found) > 1:
        return frame.with_columns(scales.alias("__scale__")).drop("odds_ratio"), {"__scale__": "Scale"}, notes
    if not found & {LOG, LOG_ODDS} or not {"conf_low", "conf_high"} <= set(frame.columns):
        return frame, {}, notes
    name, heading = ("ratio", "Log of the ratio") if LOG in found else ("odds_ratio", "Log-odds")
    frame = frame.with_columns(ratio=pl.col("estimate").exp()) if LOG in found else frame
    ends = {
        f"{name}_{end}": pl.when(pl.col(name).is_not_null()).then(pl.col(f"conf_{end}").exp())
        for end in ("low", "high")
    }
    return frame.with_columns(**ends).drop("conf_low", "conf_high"), {"estimate": heading}, notes


def _without_rounding_noise(frame: pl.DataFrame) -> pl.DataFrame:
    """An estimate that is zero but for rounding, which would print as -4.0e-16."""
    if not all(frame.schema.get(name) == pl.Float64 for name in ("estimate", "statistic")):
        return frame
    nothing = pl.col("statistic").abs() < 1e-11
    names = [name for name in ("estimate", "statistic", "effect_size") if frame.schema.get(name) == pl.Float64]
    return frame.with_columns(
        pl.when(nothing & (pl.col(c).abs() < 1e-9)).then(0.0).otherwise(c).alias(c) for c in names
    )


def _without_repeats(frame: pl.DataFrame) -> pl.DataFrame:
    """Leave out what is empty, and what only repeats another column."""
    frame = frame.select(c for c in frame if not c.dtype.is_nested() and (c.null_count() < len(c) or not len(c)))
    names, gone = set(frame.columns), ["mauchly_w"] if "p_value" in frame.columns else []

    def same(a: str, b: str) -> bool:
        return {a, b} <= names and bool(((frame[a] - frame[b]).abs() <= 1e-9 * frame[b].abs()).all())

    if same("p_adjusted", "p_value"):
        gone.append("p_adjusted")
    if same("p_gg", "p_value") and "mauchly_p" not in names:
        gone += ["p_gg", "epsilon_gg"]
    if same("n1", "n"):
        gone += ["n1", "n2"]
    if same("effect_size", "estimate"):
        gone += ["effect_size", "effect_low", "effect_high"]
    return frame.drop(gone, strict=False)


def _estimate_heading(rows: list[Row]) -> str:
    found = {estimate_name(row) for row in rows}
    name = found.pop() if len(found) == 1 else "estimate"
    return name if len(name) < 4 or not name.isascii() else name[0].upper() + name[1:]


def _symbolised(symbols: list[str], cells: list[str], general: str, after: str = "") -> Column:
    """One symbol is the heading. Several go into the cells."""
    used = {symbol for symbol, cell in zip(symbols, cells) if cell}
    if len(used) == 1:
        return Column(used.pop().replace("statistic", "Statistic") + after, cells)
    return Column(general + after, [f"{symbol} = {cell}" if cell else "" for symbol, cell in zip(symbols, cells)])


def _statistics(rows: list[Row], digits: int) -> Column:
    symbols = [statistic_symbol(row) for row in rows]
    counts = [symbol in "WVUST" and "Shapiro" not in str(row.get("method")) for symbol, row in zip(symbols, rows)]
    values = [row["statistic"] for row in rows]
    cells = _whole_or_not(values) if all(counts) else list(map(Decimals(digits), values))
    return _symbolised(symbols, cells, "Statistic")


def _effects(rows: list[Row], digits: int, interval: str) -> Column:
    shown = Decimals(digits, all(row.get("effect_type") == "odds_ratio" for row in rows))
    ends = [shown.interval(row.get("effect_low"), row.get("effect_high")) for row in rows]
    cells = [f"{shown(row['effect_size'])} {own}".strip() for row, own in zip(rows, ends)]
    symbols = [effect_symbol(row.get("effect_type") or "Effect size") for row in rows]
    return _symbolised(symbols, cells, "Effect size", f" [{interval}]" if any(ends) else "")


def _comparison(row: Row) -> str:
    method, sign = str(row.get("method")), " − "
    if "ratio)" in method:
        sign = " / "
    elif method.startswith("ROC area"):
        sign = " against "
    return sign.join(row[side] for side in ("group1", "group2") if row.get(side) is not None)


def _one_comparison(frame: pl.DataFrame, rows: list[Row]) -> str:
    """What several rows all compare, which a note then says once."""
    names = [name for name in ("term", "group1", "group2") if name in frame.columns]
    if frame.height < 2 or "group2" not in names or frame.n_unique(names) > 1:
        return ""
    term = term_in_words(rows[0].get("term")) or "Comparison"
    return f"{term}." if ": " in term else f"{term}: {_comparison(rows[0])}."


def _scale_note(means: pl.DataFrame) -> str:
    """Means that were found as logarithms lie in the geometric middle of their intervals."""
    scale = means["scale"][0]
    if scale == "response" and {"estimate", "conf_low", "conf_high"} <= set(means.columns):
        ratio = (means["conf_low"] * means["conf_high"] / means["estimate"] ** 2).drop_nulls()
        if len(ratio) and ((ratio - 1).abs() < 1e-12).all():
            return "Scale: response, back-transformed from logarithms."
    return f"Scale: {scale}."


def _notes(frame: pl.DataFrame, rows: list[Row]) -> list[str]:
    methods = frame["method"].unique().to_list() if "method" in frame.columns else []
    notes = [f"{re.sub(ADJUSTED, '', methods[0])}."] if len(methods) == 1 else []
    if notes and "log_likelihood" in frame.columns:
        notes = [f"{model_name(methods[0])}."]
    notes += filter(None, [_one_comparison(frame, rows)])
    if "p_adjusted" in frame.columns and (names := list(dict.fromkeys(filter(None, adjustments(rows))))):
        notes.append(f"Adjusted p: {' or '.join(names)} method.")
    if any(is_one_sided(row) and "one-sided" not in row["method"] for row in rows):
        notes.append("A test whose interval is open at one end is one-sided.")
    if "effect_type" in frame.columns:
        meanings = [EFFECTS.get(kind, (kind, None)) for kind in frame["effect_type"].drop_nulls().unique().sort()]
        notes += [f"{symbol}: {meaning}." for symbol, meaning in meanings if meaning]
    if "effect_size" in frame.columns and any("null value" in str(row.get("method")) for row in rows):
        notes.append("The test and its effect size are of the distance from the null value.")
    if "effect_size" in frame.columns and any(", robust " in str(row.get("method")) for row in rows):
        notes.append("The effect size is that of the test that is not robust.")
    if "mdc" in frame.columns and "effect_type" in frame.columns:
        notes.append("MDC: the minimal detectable change, at the level of the interval.")
    if "p_gg" in frame.columns:
        notes.append("GG: with Greenhouse and Geisser's correction, whose factor is ε.")
    if "scale" in frame.columns and frame["scale"].n_unique() == 1:
        notes.append(_scale_note(frame))
    return notes


def _is_result(frame: pl.DataFrame) -> bool:
    """Whether the columns with a test's names mean what they do in a test. A user's own table may have a `term`."""
    return "outcome" in frame.columns or "p_value" in frame.columns


def lay_out(
    result: pl.DataFrame, digits: int, conf_level: float | None = None, data: pl.DataFrame | None = None
) -> Layout:
    """The table of any frame. A model fit shows its coefficients, and ``data`` tell their factors from their levels."""
    whole, scales = rows_and_scales(result, conf_level or 0.95)
    whole = whole.select(column for column in whole if not column.dtype.is_nested()).fill_nan(None)
    interval, levels_after = _interval_heading(whole.to_dicts(), conf_level)
    are_coefficients = "odds_ratio" in whole.columns
    whole, headings, notes = _with_scales(_without_rounding_noise(whole), scales)
    notes = ([f"{text}." for text in dict.fromkeys(model_notes(result, True))] if is_fit(result) else []) + notes
    frame, rows = _without_repeats(whole), whole.to_dicts()
    names, is_result = set(frame.columns), _is_result(frame) and frame.width > 1
    is_result = is_result and all(
        frame.schema[c].is_numeric() == VOCABULARY[c].is_numeric() for c in names & set(VOCABULARY)
    )
    headings = _HEADINGS | ({"estimate": _estimate_heading(rows)} if is_result else {}) | headings
    special: dict[str, Column | None] = {}
    shown = _roundings(rows, digits, headings.get("estimate", ""))
    errors = remarks_on(rows, ("std_error",))
    if any(errors):
        notes.append(
            f"{'The' if all(errors) else 'Some'} standard errors, and so p and the intervals, are {max(errors)}."
        )
    if {"aic", "formula", "method", "outcome", "n"} <= names:
        marks, why = aic_marks([whole[i] for i in range(whole.height)])
        special["aic"] = Column("AIC", [cell + mark for cell, mark in zip(cells_of(frame["aic"], digits), marks)])
        notes += why
    for stem in _INTERVALS:
        if {f"{stem}_low", f"{stem}_high"} <= names and frame.schema[f"{stem}_low"].is_numeric():
            ends = [shown[f"{stem}_low"].interval(row[f"{stem}_low"], row[f"{stem}_high"]) for row in rows]
            cells = [own + after if own else "" for own, after in zip(ends, levels_after)]
            special |= {f"{stem}_low": Column(interval, cells), f"{stem}_high": None}
    if is_result:
        source = result if "observations" in result.columns else data
        levels = factor_levels(source) if source is not None and are_coefficients else {}
        special |= _test_columns(frame, rows, digits, interval, levels)
        notes = _notes(frame, rows) + notes
        if "term" in names:
            notes += reference_note(references(frame["term"].drop_nulls().to_list(), levels))
    columns = []
    for column in frame:
        together = column.name in shown and column.dtype.is_float() and (is_result or "conf_low" in names)
        cells = list(map(shown[column.name], column)) if together else cells_of(column, digits)
        cells = list(map(level_in_words, cells)) if column.name in _NAMED_BY_US else cells
        plain = Column(headings.get(column.name) or in_words(column.name), cells, column.dtype.is_numeric())
        if (own := special.get(column.name, plain)) is not None:
            columns.append(own)
    return Layout(columns, notes)


def _test_columns(
    frame: pl.DataFrame, rows: list[Row], digits: int, interval: str, levels: dict[str, list[str]]
) -> dict[str, Column | None]:
    """What stands in place of a test's own columns. None leaves a column out."""
    names, found = set(frame.columns), dict[str, Column | None]()
    if "outcome" in names:
        found["outcome"] = Column("Outcome", [in_words(row["outcome"] or "") for row in rows], False)
    if "term" in names:
        found["term"] = Column("Term", [term_in_words(row["term"], levels) or "" for row in rows], False)
    if "group1" in names:
        one_term = "term" in names and frame["term"].n_unique() == 1 and not frame["group1"].has_nulls()
        heading = term_in_words(frame["term"][0]) if one_term else None
        found |= {"group1": Column(heading or "Comparison", list(map(_comparison, rows)), False), "group2": None}
        found |= {"term": None} if one_term else {}
        if _one_comparison(frame, rows):
            found["group1"] = None
    if "statistic" in names:
        found["statistic"] = _statistics(rows, digits)
    if {"df", "df_residual"} <= names:
        both = [", ".join(filter(None, own)) for own in zip(*(cells_of(frame[c], 0) for c in ("df", "df_residual")))]
        found |= {"df": Column("df", both), "df_residual": None}
    if {"n", "n1", "n2"} <= names:
        sizes = [
            f"{r['n1']}, {r['n2']}" if r["n2"] is not None and r["n1"] != r["n"] else str(r["n"] or "") for r in rows
        ]
        found |= {"n": Column("n", sizes), "n1": None, "n2": None}
    if "effect_size" in names:
        found |= {"effect_size": _effects(rows, digits, interval), "effect_low": None, "effect_high": None}
    found["effect_type"] = None
    return found | {name: None for name in ("method", "scale") if name in names and frame[name].n_unique() == 1}
