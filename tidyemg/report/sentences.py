"""Results as sentences."""

from typing import Any

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import SPM, identifiers
from ..stats.cases import VOCABULARY
from ..stats.models.base import GLANCE
from .numbers import degrees, number, p_clause

#: The statistic's symbol, by the first of these words that is in the method.
_SYMBOLS = {
    "rank-sum": "W",
    "signed-rank": "V",
    "Kruskal": "H",
    "Dunn": "z",
    "Shapiro": "W",
    "ROC": "U",
    "Kendall correlation, exact": "T",
    "Kendall": "z",
    "Spearman correlation": "S",
    "correlation": "t",
    "t-test": "t",
    "Contrast": "t",
    "ermutation": "statistic",
}
EFFECTS = {
    **{"cohens_d": "d", "cohens_dz": "dz", "rank_biserial": "rank-biserial r", "epsilon_squared": "ε²"},
    **{"kendalls_w": "W", "eta_squared": "η²", "partial_eta_squared": "ηp²", "cramers_v": "V", "rho": "ρ"},
    **{"tau": "τ", "auc": "AUC", "icc": "ICC", "partial_r2": "partial R²"},
}


def _statistic(row: dict[str, Any]) -> str:
    if row.get("statistic") is None:
        return ""
    method, df = row.get("method"), [degrees(row[c]) for c in ("df", "df_residual") if row.get(c) is not None]
    if method is None:
        symbol = "t" if df else "z"
    else:
        symbol = next((s for word, s in _SYMBOLS.items() if word in method), "F" if len(df) == 2 else "χ²")
    brackets = f"({', '.join(df)})" if df and symbol != "S" else ""
    value = (
        degrees(row["statistic"]) if symbol in "WVUST" and "Shapiro" not in str(method) else f"{row['statistic']:.2f}"
    )
    return f"{symbol}{brackets} = {value}"


def _sentence(row: dict[str, Any], effect: bool) -> str:
    parts = [_statistic(row), p_clause(row["p_value"]) if row["p_value"] is not None else ""]
    if "odds_ratio" in row:
        parts.insert(0, f"b = {number(row['estimate'])}")
    for column, name in (("p_adjusted", "adjusted p"), ("p_gg", "Greenhouse-Geisser p")):
        if None not in (row.get(column), row["p_value"]) and abs(row[column] - row["p_value"]) > 1e-9 * row["p_value"]:
            parts.append(p_clause(row[column], name))
    if effect and row.get("effect_size") is not None:
        low, high = row.get("effect_low"), row.get("effect_high")
        interval = f" [{number(low)}, {number(high)}]" if low is not None else ""
        kind = row.get("effect_type", "effect")
        parts.append(f"{EFFECTS.get(kind, kind)} = {number(row['effect_size'])}{interval}")
    for column, name in (("odds_ratio", "OR"), ("r2", "R²"), ("r2_nagelkerke", "Nagelkerke R²")):
        if effect and row.get(column) is not None:
            parts.append(f"{name} = {number(row[column])}")
    return ", ".join(filter(None, parts))


def report_text(results: Frame, *, effect: bool = False) -> pl.DataFrame:
    """Write each row of a test, a fit or its :func:`tidy` as a sentence, in a ``text`` column beside its labels.

    ``effect=True`` adds the effect size with its interval.

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ n_synergies + dmc")
        >>> te.report_text(fit, effect=True)["text"].item()
        'χ²(4) = 10.62, p = .031, Nagelkerke R² = 0.30'
    """
    frame = as_frame(results, "p_value", what="result")
    flat = frame.select(identifiers(frame, [])).fill_nan(None)
    numbers = [
        c for c in (*VOCABULARY, *GLANCE, *SPM, "odds_ratio") if c not in ("outcome", "term", "group1", "group2")
    ]
    labels = [flat[c] for c in identifiers(flat, numbers) if flat[c].null_count() < flat.height]
    return pl.DataFrame([*labels, pl.Series("text", [_sentence(row, effect) for row in flat.iter_rows(named=True)])])
