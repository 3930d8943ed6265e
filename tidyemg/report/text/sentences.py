"""Results as sentences."""

import math
import re
from typing import Any

import polars as pl

from ...frames.checks import Frame, as_frame
from ...frames.columns import MEANS, SPM, identifiers
from ...interface.verbs import verb
from ...messages.errors import TidyEMGError
from ...messages.numbers import degrees, number, p_clause
from ...provenance.remarks import remarks_on
from ...stats.models.core.fits import GLANCE
from ...stats.models.tidying.row_scales import BASELINE, LOG_ODDS, ODDS_RATIO, RATIO, row_scale
from ...stats.running.results import VOCABULARY
from ..notation.decimals import decimals
from ..notation.symbols import (
    adjustments,
    degrees_of,
    effect_symbol,
    estimate_name,
    interval_level,
    is_one_sided,
    is_own_effect,
    statistic_symbol,
)
from ..tables.spm import NO_CLUSTER, spm_sentences

_MEASURES = {
    **{"r2": "R²", "r2_adjusted": "adjusted R²", "r2_nagelkerke": "Nagelkerke R²", "r2_marginal": "marginal R²"},
    **{"r2_conditional": "conditional R²", "icc": "ICC", "vif": "VIF", "theta": "θ"},
    "max_cooks_distance": "largest Cook's D",
}


def _statistic(row: dict[str, Any]) -> str:
    if row.get("statistic") is None:
        return ""
    method, df = row.get("method"), degrees_of(row)
    symbol = statistic_symbol(row)
    brackets = f"({df})" if df and symbol != "S" else ""
    value = (
        degrees(row["statistic"]) if symbol in "WVUST" and "Shapiro" not in str(method) else f"{row['statistic']:.2f}"
    )
    return f"{symbol}{brackets} = {value}"


def _interval(low: float | None, high: float | None) -> str:
    return "" if low is None else f" {decimals([[low, high]], 2).interval(low, high)}"


def _valued(value: float, low: float | None, high: float | None, is_ratio: bool = False) -> str:
    """Write "= 1.20 [0.80, 1.60]", or "> 9999" for a ratio that has no bound."""
    shown = decimals([[value, low, high]], 2, is_ratio)
    text = f"{shown(value)} {shown.interval(low, high)}".strip()
    return text if text[:1] in "<>" else f"= {text}"


def _estimate(row: dict[str, Any]) -> str:
    """What a sentence says before its test."""
    if row.get("estimate") is None:
        return ""
    value, interval = number(row["estimate"]), _interval(row.get("conf_low"), row.get("conf_high"))
    ends = row["estimate"], row.get("conf_low"), row.get("conf_high")
    if "odds_ratio" in row:
        name = {ODDS_RATIO: "OR", RATIO: "ratio", BASELINE: "baseline"}.get(row_scale(row))
        if name:
            return f"{name} {_valued(*ends, True)}"
        if row.get("statistic") is None and (spread := re.match(r"(sd|cor)\(", str(row.get("term")))):
            return f"{'SD' if spread[1] == 'sd' else 'r'} = {value}"
        return f"b = {value}"
    if row.get("lower") is not None:
        return f"bias = {value}{interval}, limits of agreement {number(row['lower'])} to {number(row['upper'])}"
    if row.get("bayes_factor") is not None:
        return f"{estimate_name(row)} {_valued(*ends)}, BF₁₀ = {number(row['bayes_factor'])}"
    if str(row.get("method")).startswith("Equivalence"):
        bounds, level = row["method"].partition("], ")[0].lower(), row["method"].split()[-2]
        return f"difference = {value}, {level} CI{interval}; {bounds}]"
    name = estimate_name(row)
    return f"{name.replace('odds ratio', 'OR')} {_valued(*ends, name.endswith('ratio'))}"


def _with_level(text: str, row: dict[str, Any]) -> str:
    level = interval_level(row)
    if "[" not in text or "% CI" in text or level is None or level == 0.95:
        return text
    return f"{text} ({100 * level:g}% intervals)"


def _mean(row: dict[str, Any], errors: str) -> str:
    if row["estimate"] is None:
        return "not estimable"
    name = "M" if row["scale"] == "response" else row["scale"]
    interval = _interval(row["conf_low"], row["conf_high"])
    error = f"{errors} SE = {number(row['std_error'])}".lstrip()
    return _with_level(f"{name} = {number(row['estimate'])}{interval}, {error}", row)


def _prediction(row: dict[str, Any], kind: str) -> str:
    shown = decimals([[row["fitted"], row["conf_low"], row["conf_high"]]], 2)
    interval = shown.interval(row["conf_low"], row["conf_high"])
    return f"predicted {shown(row['fitted'])}, {kind or 'interval'} {interval}" if interval else "not estimable"


def _sentence(row: dict[str, Any], effect: bool, adjustment: str, errors: str) -> str:
    parts = [_estimate(row), _statistic(row), p_clause(row["p_value"]) if row["p_value"] is not None else ""]
    if is_one_sided(row) and parts[-1]:
        parts[-1] += " (one-sided)"
    if named := re.search(r", robust (\w+)", str(row.get("method"))):
        errors = f"robust ({named[1]})"
    if errors and parts[-1]:
        parts[-1] += f", with {errors} errors"
    for column, name in (("p_adjusted", f"{adjustment}-adjusted p".lstrip("-")), ("p_gg", "Greenhouse-Geisser p")):
        if None not in (row.get(column), row["p_value"]) and abs(row[column] - row["p_value"]) > 1e-9 * row["p_value"]:
            parts.append(p_clause(row[column], name))
    if effect and row.get("effect_size") is not None and not is_own_effect(row):
        interval = _interval(row.get("effect_low"), row.get("effect_high"))
        kind = row.get("effect_type", "effect")
        parts.append(f"{effect_symbol(kind)} = {number(row['effect_size'])}{interval}")
        parts[-1] += " (from the test that is not robust)" if named else ""
    if effect and row.get("odds_ratio") is not None and row_scale(row) == LOG_ODDS:
        ends = [None if row.get(end) is None else math.exp(min(row[end], 700)) for end in ("conf_low", "conf_high")]
        parts.append(f"OR {_valued(row['odds_ratio'], ends[0], ends[1], True)}")
    for column, name in (("r2", "R²"), ("r2_nagelkerke", "Nagelkerke R²")):
        if effect and row.get(column) is not None:
            parts.append(f"{name} = {number(row[column])}")
    if "start" in row and "end" in row and row["start"] is not None:
        parts.insert(0, f"{row['start']:.0f} to {row['end']:.0f}% of the cycle")
    if null := re.search(r"null value [^,]+", str(row.get("method"))):
        parts.insert(0, null[0])
    return _with_level(", ".join(filter(None, parts)), row)


@verb
def report_text(results: Frame, *, effect: bool = False) -> pl.DataFrame:
    """Write each row of a result as a sentence, in a ``text`` column beside its labels.

    It takes a test, a fit, or what :func:`tidy`, :func:`marginal_means` or :func:`check_model` gave.
    A test that estimates something gives the estimate first, with its interval, and an adjusted p names its method.
    ``effect=True`` adds the effect size with its interval. Intervals are of 95% unless the sentence says otherwise, and
    a one-sided test says so. A whole-cycle test gives its threshold and its clusters, or says that there is none.

    Args:
        results: A test, a fit, or what :func:`tidy`, :func:`marginal_means` or :func:`check_model` gave.
        effect: Add the effect size with its interval.

    Returns:
        The result's labels, such as ``outcome``, and the sentence as ``text``.

    See Also:
        :func:`show`, :func:`report_table`, :func:`save_table`

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ n_synergies + dmc")
        >>> te.report_text(fit, effect=True)["text"].item()
        'χ²(4) = 10.62, p = .031, Nagelkerke R² = 0.30'
    """
    if isinstance(results, pl.DataFrame) and results.is_empty() and "p_value" in results.columns:
        return pl.DataFrame({"text": [NO_CLUSTER if "start" in results.columns else "No results"]})
    frame = as_frame(results, what="result")
    flat = frame.select(identifiers(frame, [])).fill_nan(None)
    rows, numbers = (
        list(flat.iter_rows(named=True)),
        [*VOCABULARY, *GLANCE, *SPM, "odds_ratio", "coherence1", "coherence2"],
    )
    if "clusters" in frame.columns:
        texts = spm_sentences(frame)
    elif "p_value" not in flat.columns and {"measure", "value"} <= set(flat.columns):
        numbers, texts = (
            ["value"],
            [f"{_MEASURES.get(r['measure'], r['measure'])} = {number(r['value'])}" for r in rows],
        )
    elif "p_value" not in flat.columns and set(MEANS) <= set(flat.columns):
        numbers, texts = list(MEANS), list(map(_mean, rows, remarks_on(rows, ("std_error",))))
    elif {"fitted", "conf_low", "conf_high"} <= set(flat.columns):
        numbers = ["fitted", "conf_low", "conf_high"]
        texts = list(map(_prediction, rows, remarks_on(rows, ("conf_low", "conf_high"))))
    else:
        if "p_value" not in flat.columns:
            raise TidyEMGError(
                "The result has no column `p_value`, which comes from a test such as t_test(). Print a result that "
                "holds no test as a table, with report_table()."
            )
        named = zip(rows, adjustments(rows), remarks_on(rows, ("std_error",)))
        texts = [_sentence(row, effect, adjustment, errors) for row, adjustment, errors in named]
    numbers = [name for name in numbers if name not in ("outcome", "term", "group1", "group2")]
    labels = [flat[c] for c in identifiers(flat, numbers) if flat[c].null_count() < flat.height]
    return pl.DataFrame([*labels, pl.Series("text", texts)])
