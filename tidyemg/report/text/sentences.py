"""Results as sentences."""

import polars as pl

from ...frames.checks import Frame, as_frame
from ...frames.columns import SPM, identifiers
from ...frames.kinds import FrameKind, kind_of
from ...interface.verbs import verb
from ...meaning.catalogue import LOG_ODDS, Family
from ...meaning.method import Method
from ...meaning.results import HOW_TO_NAME, Result, Row, exponentiated, read_result
from ...meaning.terms import comparison_in_words, direction_in_words, odds_in_words, parts_of
from ...messages.errors import TidyEMGError
from ...messages.numbers import degrees, number, p_clause, with_minus
from ...stats.models.tidying.coefficient_methods import TidyOptions
from ...stats.models.tidying.tidiers import result_of
from ...stats.running.results import beside
from ..notation.decimals import decimals, without_noise
from ..notation.symbols import (
    degrees_of,
    effect_sd,
    effect_symbol,
    estimate_name,
    has_odds_ratio,
    interval_name,
    repeats_estimate,
    statistic_symbol,
)
from ..tables.spm import NO_CLUSTER, spm_sentences

_MEASURES = {
    **{"r2": "R²", "r2_adjusted": "adjusted R²", "r2_nagelkerke": "Nagelkerke R²", "r2_marginal": "marginal R²"},
    **{"r2_conditional": "conditional R²", "icc": "ICC", "vif": "VIF", "theta": "θ"},
    "max_cooks_distance": "largest Cook's D",
}
#: A result's own columns that stay beside the sentence.
_LABELS = {"outcome", "level", "term", "group1", "group2", "start", "end"}


def _bracket(low: float | None, high: float | None) -> str:
    """Write " [0.80, 1.60]", or nothing if there is no interval."""
    return f" {decimals([[low, high]], 2).interval(low, high)}".rstrip()


def _valued(row: Row, name: str, is_ratio: bool = False, column: str = "estimate") -> str:
    """Write "OR = 1.20 [0.80, 1.60]", or "OR > 9999" for a ratio that has no bound."""
    value, low, high = row[column], row.get("conf_low"), row.get("conf_high")
    rounding = decimals([[value, low, high]], 2, is_ratio)
    text = f"{rounding(value)} {rounding.interval(low, high)}".strip()
    return f"{name} {text}" if text[0] in "<>" else f"{name} = {text}"


def _direction(row: Row, method: Method) -> str:
    """Which way an estimate runs, such as "odds of fell: yes against no; sex: M against F"."""
    odds = odds_in_words(method, row.get("outcome"))
    if method.kind.family is Family.COEFFICIENT:
        parts = parts_of(row.get("term"), method)
        # A slope needs no words of its own unless it has become a ratio.
        is_needed = method.is_ratio or any(part.level is not None for part in parts)
        compared = direction_in_words(parts) if is_needed else ""
    elif method.parts:
        compared = direction_in_words(method.parts)
    elif row.get("group1") is not None and row.get("group2") is not None:
        compared = comparison_in_words(row["group1"], row["group2"], method)
    else:
        compared = ""
    return "; ".join(filter(None, (odds, compared)))


def _estimate(row: Row, method: Method) -> str:
    """The estimate with its name, its interval and its direction."""
    if row.get("estimate") is None:
        return ""
    name = estimate_name(row, method)
    if method.kind.family is Family.COEFFICIENT and name in ("estimate", LOG_ODDS):
        name = "b"
    text = _valued(row, {"odds ratio": "OR"}.get(name, name), method.is_ratio)
    if method.bounds is not None and "[" in text:  # an equivalence test rests on this interval, so its level is given
        text = text.replace(" [", f", {interval_name(method)} [", 1)
    text = with_minus(text)
    if direction := _direction(row, method):
        text += f" ({direction})"
    return text


def _after_estimate(row: Row, method: Method) -> str:
    """What a test of agreement, of equivalence or of evidence says before its statistic."""
    if row.get("lower") is not None and row.get("upper") is not None:
        return f"limits of agreement {number(row['lower'])} to {number(row['upper'])}"
    if row.get("bayes_factor") is not None:
        return f"BF₁₀ = {number(row['bayes_factor'])}"
    if method.bounds is not None:
        return f"equivalence within [{method.bounds[0]:g}, {method.bounds[1]:g}]"
    return ""


def _statistic(row: Row, method: Method) -> str:
    if row.get("statistic") is None:
        return ""
    symbol = statistic_symbol(row, method)
    value = degrees(row["statistic"]) if method.kind.is_rank_sum else f"{row['statistic']:.2f}"
    df = degrees_of(row)
    lacks_a_df = symbol == "F" and None in (row.get("df"), row.get("df_residual"))
    if not df or lacks_a_df or method.kind.is_rank_sum:
        return f"{symbol} = {value}"
    return f"{symbol}({df}) = {value}"


def _p_values(row: Row, method: Method) -> list[str]:
    """The p-value, and then each corrected p that differs from it."""
    p = row.get("p_value")
    found = []
    if p is not None:
        found.append(p_clause(p) + (" (one-sided)" if method.side else ""))
    adjusted = f"{method.adjustment}-adjusted p" if method.adjustment else "adjusted p"
    for column, name in (("p_adjusted", adjusted), ("p_gg", "Greenhouse-Geisser p")):
        if row.get(column) is not None and (p is None or abs(row[column] - p) > 1e-9 * p):
            found.append(p_clause(row[column], name))
    if method.robust:
        found.insert(1, f"with robust ({method.robust}) errors")
    return found


def _effects(row: Row, method: Method, ratio: Row | None) -> list[str]:
    """``ratio`` is the exponentiated row of a log-odds that is known to be as its model gave it."""
    found = []
    if row.get("effect_size") is not None and not repeats_estimate(row, method):
        text = f"{effect_symbol(row.get('effect_type'))} = {number(row['effect_size'])}"
        text += _bracket(row.get("effect_low"), row.get("effect_high"))
        if sd := effect_sd(row.get("effect_type"), method):
            text += f" (in units of the {sd})"
        if method.robust:
            text += " (from the test that is not robust)"
        found.append(text)
    if has_odds_ratio(row, method):
        name = "odds" if method.is_baseline else "OR"
        found.append(_valued(ratio or {"estimate": row["odds_ratio"]}, name, is_ratio=True))
    for column, name in (("r2", "R²"), ("r2_nagelkerke", "Nagelkerke R²")):
        if row.get(column) is not None:
            found.append(f"{name} = {number(row[column])}")
    return found


def _test(row: Row, method: Method, effects: list[str]) -> str:
    before = []
    if method.null_value:
        before.append(f"null value {method.null_value:.10g}")
    if row.get("start") is not None and row.get("end") is not None:
        before.append(f"{row['start']:.0f} to {row['end']:.0f}% of the cycle")
    after = [_after_estimate(row, method), _statistic(row, method), *_p_values(row, method), *effects]
    # The estimate's direction holds the user's own names, which stay as they are.
    return ", ".join(filter(None, [*map(with_minus, before), _estimate(row, method), *map(with_minus, after)]))


def _mean(row: Row, method: Method) -> str:
    if row.get("estimate") is None:
        return "not estimable" if "estimate" in row else ""
    scale = row.get("scale") or "estimate"
    text = f"= {number(row['estimate'])}{_bracket(row.get('conf_low'), row.get('conf_high'))}"
    if row.get("std_error") is not None:
        text += f", {f'robust ({method.robust}) ' if method.robust else ''}SE = {number(row['std_error'])}"
    return f"{'M' if scale == 'response' else scale} {with_minus(text)}"


def _prediction(row: Row, interval: str) -> str:
    if row["fitted"] is None:
        return "not estimable"
    low, high = row.get("conf_low"), row.get("conf_high")
    rounding = decimals([[row["fitted"], low, high]], 2)
    ends = rounding.interval(low, high)
    return with_minus(f"predicted {rounding(row['fitted'])}" + (f", {interval or 'interval'} {ends}" if ends else ""))


def _sentence(result: Result, i: int, effect: bool, conf_level: float | None) -> str:
    row, method = result.rows[i], result.methods[i]
    family = method.kind.family
    interval = interval_name(method, conf_level)
    is_untested = family is Family.UNKNOWN and row.get("p_value") is None
    if "fitted" in row and (family is Family.PREDICTION or (is_untested and row.get("estimate") is None)):
        text = _prediction(row, interval)
        interval = ""  # it has been named
    elif family is Family.MEAN or (is_untested and row.get("scale") is not None):
        text = _mean(row, method)
    else:
        ratio = exponentiated(row) if result.ratio_scale(i) == LOG_ODDS else None
        text = _test(row, method, _effects(row, method, ratio) if effect else [])
    has_interval = row.get("conf_low") is not None or (effect and row.get("effect_low") is not None)
    if has_interval and interval not in ("", "95% CI") and method.bounds is None:
        text += f" ({interval.replace(' CI', ' intervals')})"
    if result.lacks_name(i):
        text += f" [Author: {HOW_TO_NAME}]"
    return text


def _beside_labels(frame: pl.DataFrame, numbers: set[str], texts: list[str]) -> pl.DataFrame:
    labels = [frame[name] for name in identifiers(frame, numbers) if frame[name].count()]
    return pl.DataFrame([*beside(pl.DataFrame(labels), ["text"]), pl.Series("text", texts, pl.String)])


@verb
def report_text(
    results: Frame,
    *,
    effect: bool = False,
    effects: str | None = None,
    conf_level: float | None = None,
    exponentiate: bool = False,
    robust: bool = False,
) -> pl.DataFrame:
    """Write each row of a result as a sentence, in a ``text`` column beside its labels.

    An estimate comes first, with its interval and its direction, and an adjusted p names its method. Intervals are of
    95% and unadjusted unless the sentence says otherwise, and a one-sided test says so. A whole-cycle test gives its
    threshold and its clusters, or says that there is none.

    A model fit gives its test as a whole. With ``effects``, ``conf_level``, ``exponentiate`` or ``robust`` it gives a
    sentence for each coefficient, as :func:`tidy` would make them. The names of the numbers come from ``method``. A
    row that has none gets neutral names, and a gap that begins with "[Author:".

    Args:
        results: A test, a fit, or what :func:`tidy`, :func:`marginal_means` or :func:`check_model` gave.
        effect: Add the effect size with its interval. A d is named by the SD that it was divided by.
        effects: "fixed" gives a fit's coefficients. See :func:`tidy` for "random" and "subjects".
        conf_level: The level of a fit's intervals. It also names the level of rows that do not tell their own.
        exponentiate: Give a fit's coefficients as odds ratios or ratios; see :func:`tidy`.
        robust: Give a fit's coefficients robust errors; see :func:`tidy`.

    Returns:
        The result's labels, such as ``outcome``, and the sentence as ``text``.

    See Also:
        :func:`show`, :func:`report_table`, :func:`save_table`

    Example:
        >>> people = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90)
        >>> fit = te.fit_logistic(people, "impaired ~ age")
        >>> te.report_text(fit, effect=True)["text"].item()
        'χ²(1) = 7.13, p = .008, Nagelkerke R² = 0.25'
        >>> te.report_text(fit, exponentiate=True)["text"][1]
        'OR = 1.05 [1.01, 1.09] (odds of impaired: yes against no; per unit of age), z = 2.39, p = .017'
    """
    if isinstance(results, pl.DataFrame) and results.is_empty() and "p_value" in results.columns:
        return pl.DataFrame({"text": [NO_CLUSTER if {"start", "end"} <= set(results.columns) else "No results"]})
    frame = as_frame(results, what="result")
    kind = kind_of(frame)
    options = TidyOptions.of_report(effects, conf_level, exponentiate, robust)
    is_whole_model = kind is FrameKind.MODEL_FIT and (effects, conf_level, options) == (None, None, TidyOptions())
    result = read_result(frame) if is_whole_model else result_of(frame, options)
    if kind is FrameKind.SPM_TEST:
        return _beside_labels(frame, {*SPM, "p_adjusted"}, list(map(with_minus, spm_sentences(frame))))
    if kind is FrameKind.MODEL_MEASURES:
        pairs = result.frame.select("measure", "value").rows()
        texts = [with_minus(f"{_MEASURES.get(name, name)} = {number(value)}") for name, value in pairs]
        return _beside_labels(frame, {"value"}, texts)
    if not result.own & {"p_value", "p_adjusted", "estimate", "fitted", "effect_size"}:
        raise TidyEMGError(
            "The result has no column `p_value`, which comes from a test such as t_test(). Print a result that "
            "holds no test as a table, with report_table()."
        )
    result = without_noise(result)
    texts = [_sentence(result, i, effect, conf_level) for i in range(result.frame.height)]
    numbers = result.own - _LABELS
    return _beside_labels(result.frame, numbers | {"method"} if result.has_records else numbers, texts)
