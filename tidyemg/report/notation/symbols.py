"""The names and symbols of a row's numbers. Each comes from the row's record, or is neutral where there is none."""

import math

from ...meaning.catalogue import DIFFERENCES_SD, LOG_ODDS, ODDS_RATIO, RATIO, RESIDUAL_SD, Family
from ...meaning.method import CONFIDENCE, Method
from ...meaning.results import Row
from ...messages.numbers import degrees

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


def effect_symbol(effect_type: str | None) -> str:
    if effect_type is None:
        return "effect size"
    return EFFECTS.get(effect_type, (effect_type,))[0]


def effect_sd(effect_type: str | None, method: Method) -> str | None:
    """The SD that a standardised difference was divided by. Other effect sizes have none."""
    if effect_type in ("cohens_dz", "hedges_gz"):
        return DIFFERENCES_SD
    return method.sd if effect_type in ("cohens_d", "hedges_g") else None


def effect_meaning(effect_type: str, method: Method) -> str | None:
    """What an effect size's symbol stands for. A d or a g is named by its denominator."""
    meaning = EFFECTS.get(effect_type, (None, None))[1]
    if effect_type not in ("cohens_d", "hedges_g"):
        return meaning
    if method.sd is None:
        return "a standardised difference"
    if method.sd == RESIDUAL_SD:
        return "the difference over the model's residual SD, which shrinks with each covariate that explains something"
    if "t-test" in method.name.split():
        return f"{meaning}, on the {method.sd}"
    return f"the difference over the {method.sd}"


def repeats_estimate(row: Row, method: Method) -> bool:
    """Whether a row holds one number twice, as a correlation does in ``estimate`` and ``effect_size``."""
    size, estimate = row.get("effect_size"), row.get("estimate")
    if size is None or estimate is None or not (method.kind.is_own_effect or method.is_ratio):
        return False
    return math.isclose(size, estimate, rel_tol=1e-9)


def has_odds_ratio(row: Row, method: Method) -> bool:
    """Whether a row's ``odds_ratio`` is worth printing beside its estimate.

    It repeats an estimate that is an odds ratio. Beside log-odds that the user has rescaled, as to a decade of age, it
    would still be that of the old unit. The margin allows for rounding.
    """
    ratio, estimate = row.get("odds_ratio"), row.get("estimate")
    if ratio is None or estimate is None or not method.is_known:
        return ratio is not None
    return method.scale == LOG_ODDS and math.isclose(math.exp(min(estimate, 700)), ratio, rel_tol=0.01, abs_tol=0.01)


def estimate_name(row: Row, method: Method) -> str:
    """What a row's ``estimate`` is."""
    kind = method.kind
    if (
        kind.is_own_effect
        and None not in (row.get("effect_size"), row.get("estimate"))
        and not repeats_estimate(row, method)
    ):
        return "estimate"  # one of the two has been changed
    if kind.family is Family.COEFFICIENT:
        if method.scale in (ODDS_RATIO, RATIO):
            return "baseline" if method.is_baseline else method.scale
        return LOG_ODDS if method.scale == LOG_ODDS else kind.estimate
    if method.scale == ODDS_RATIO:
        return "OR"
    if method.scale is not None:
        return method.scale if method.is_ratio else f"difference in {method.scale}"
    if method.name == "Contrast" and row.get("group2") is None:  # a trend, or weights of the user's own
        return "estimate"
    if method.name == "Wilcoxon signed-rank test" and row.get("group2") is not None:
        return "shift"
    return kind.estimate


def statistic_symbol(row: Row, method: Method) -> str:
    return method.statistic(has_df=row.get("df") is not None) or "statistic"


def degrees_of(row: Row) -> str:
    """Write "2, 33" for a row's degrees of freedom, or nothing if it has none."""
    return ", ".join(degrees(row[name]) for name in ("df", "df_residual") if row.get(name) is not None)


def interval_name(method: Method, conf_level: float | None = None) -> str:
    """Such as "95% CI". ``conf_level`` is the user's word for a level that the record lacks. It may be empty."""
    level = conf_level if method.level is None else method.level
    if level is None:
        return ""
    name = f"{100 * level:.10g}% {'CI' if method.interval == CONFIDENCE else method.interval}"
    return name if method.joint is None else f"{name}, {method.joint}-adjusted"
