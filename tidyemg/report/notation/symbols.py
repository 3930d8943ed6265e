"""The symbols of statistics and effect sizes, and the level of a result's intervals."""

import re
from typing import Any

import numpy as np
from scipy import special

from ...messages.numbers import degrees
from ...provenance.remarks import remarks_on
from ...stats.inference.adjust import ADJUSTMENTS

Row = dict[str, Any]
#: The statistic's symbol, by the first of these words that is in the method.
_SYMBOLS = {
    "rank-sum": "W",
    "signed-rank": "V",
    "Kruskal": "H",
    "Dunn test": "z",
    "DeLong test": "z",
    "Difference of coherence": "z",
    "Bland": "t",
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
#: Each effect size's symbol, and what that stands for.
EFFECTS = {
    "cohens_d": ("d", "Cohen's d"),
    "cohens_dz": ("dz", "the mean difference over the SD of the differences"),
    "hedges_g": ("g", "Hedges' g"),
    "hedges_gz": ("gz", "Hedges' g on the SD of the differences"),
    "rank_biserial": ("rank-biserial r", None),
    "epsilon_squared": ("ε²", "epsilon squared"),
    "kendalls_w": ("W", "Kendall's W"),
    "eta_squared": ("η²", "eta squared"),
    "partial_eta_squared": ("ηp²", "partial eta squared"),
    "generalized_eta_squared": ("ηG²", "generalised eta squared"),
    "partial_r2": ("partial R²", None),
    "cramers_v": ("V", "Cramér's V"),
    "cohens_g": ("Cohen's g", None),
    "r": ("r", None),
    "rho": ("ρ", None),
    "tau": ("τ", None),
    "auc": ("AUC", "the area under the ROC curve"),
    "auc_difference": ("ΔAUC", "the difference of the areas under the ROC curves"),
    "icc": ("ICC", "the intraclass correlation"),
    "odds_ratio": ("OR", "the odds ratio"),
}
_LEVELS = np.array([0.5, 0.68, 0.75, 0.8, 0.85, 0.89, 0.9, 0.95, 0.975, 0.98, 0.99, 0.995, 0.999])


def effect_symbol(kind: str) -> str:
    return EFFECTS.get(kind, (kind,))[0]


def is_own_effect(row: Row) -> bool:
    """Whether a row's estimate is its effect size, as a correlation is."""
    kinds = ("r", "rho", "tau", "auc", "auc_difference", "icc", "odds_ratio")
    return row.get("effect_type") in kinds and row.get("effect_size") == row.get("estimate")


def estimate_name(row: Row) -> str:
    """What the ``estimate`` of a test is."""
    method = str(row.get("method"))
    if is_own_effect(row):
        return effect_symbol(row["effect_type"])
    if "signed-rank" in method and row.get("group2") is None:
        return "pseudomedian"
    names = {"Bland": "bias", "Fisher exact": "odds ratio", "Wilcoxon": "shift", "Dunn test": "difference in mean rank"}
    names |= {"(odds ratio)": "odds ratio", "ratio)": "ratio", "Difference of coherence": "difference in atanh √C"}
    if name := next((name for word, name in names.items() if word in method), None):
        return name
    if scale := re.match(r"Contrast \((.*?)\)(?:,|$)", method):
        return f"difference in {scale[1]}"
    if row.get("group2") is not None or "ermutation" in method:
        return "difference"
    return "mean" if "t-test" in method else "estimate"


def adjustments(rows: list[Row]) -> list[str]:
    """The name of each row's adjustment of p, or nothing where it is not known."""
    names = "|".join(ADJUSTMENTS.values())
    found = [
        re.search(rf", ({names}) p\b", method) or re.search(rf", ({names}) intervals", method)
        for method in (str(row.get("method")) for row in rows)
    ]
    return [own[1] if own else remark for own, remark in zip(found, remarks_on(rows, ("p_value", "p_adjusted")))]


def degrees_of(row: Row) -> str:
    """Write "2, 33" for a row's degrees of freedom, or nothing if it has none."""
    return ", ".join(degrees(row[name]) for name in ("df", "df_residual") if row.get(name) is not None)


def statistic_symbol(row: Row) -> str:
    method, n_df = row.get("method"), sum(row.get(name) is not None for name in ("df", "df_residual"))
    if method is None and "std_error" not in row:  # some columns of a test, which no longer say which test it was
        return "Statistic"
    if method is None:
        return "t" if n_df else "z"
    if "Contrast" in method and not n_df:
        return "z"
    return next((symbol for word, symbol in _SYMBOLS.items() if word in method), "F" if n_df == 2 else "χ²")


def is_one_sided(row: Row) -> bool:
    """Results of the first release do not say so in their method, but one end of their interval is infinite."""
    method, ends = str(row.get("method")), [row.get("conf_low"), row.get("conf_high")]
    older = "t-test" in method and None not in ends and np.isinf(np.array(ends, float)).sum() == 1
    return "one-sided" in method or bool(older)


def _implied_level(row: Row) -> float | None:
    """The usual level, if any, at which a symmetric interval has the row's standard error."""
    estimate, low, high, error = (row.get(name) for name in ("estimate", "conf_low", "conf_high", "std_error"))
    if error is None and "t-test" in str(row.get("method")) and estimate is not None and row.get("statistic"):
        error = abs(estimate / row["statistic"])
    if estimate is None or low is None or high is None or not error:
        return None
    with np.errstate(all="ignore"):
        ends = np.array([low, high], float)
        logs, logits = np.log(ends), special.logit(ends)
        widths = [high - low, np.ptp(logs), np.ptp(logs) * estimate, np.ptp(logits) * estimate * (1 - estimate)]
        sizes = np.array(widths) / (2 * error)
    levels = 2 * (special.ndtr(sizes) if row.get("df") is None else special.stdtr(row["df"], sizes)) - 1
    matches = np.abs((1 - levels[:, None]) / (1 - _LEVELS) - 1) < 1e-6
    return float(_LEVELS[matches.any(axis=0).argmax()]) if matches.any() else None


def interval_level(row: Row) -> float | None:
    """The level of a row's intervals. A test names it in its method unless it is 95%; other rows may imply it."""
    method = str(row.get("method"))
    if stated := re.search(r"([\d.]+)% interval", method):
        return float(stated[1]) / 100
    if "Contrast" in method and " intervals" in method:  # they were widened to hold together
        return 0.95
    if noted := remarks_on([row], ("estimate", "conf_low", "conf_high"))[0]:
        return float(noted)
    return _implied_level(row) or (0.95 if "method" in row else None)
