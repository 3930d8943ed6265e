"""Which models' AICs can be compared."""

from typing import Any

import polars as pl

from ...stats.models.families.restore import formula_of, unweighted

_OF_DENSITIES = ("linear", "gamma")


def _basis(fit: pl.DataFrame) -> dict[str, Any]:
    """What must be the same in two fits of one row each, under the words for its being different."""
    method, outcome, formula = (
        fit["method"][0],
        fit["outcome"][0],
        formula_of(fit["method", "outcome", "formula"].row(0, named=True)),
    )
    rows: Any = (fit["n"][0], *fit.select(fit.columns[: fit.columns.index("outcome")]).rows())
    if "observations" in fit.columns:
        data = fit["observations"][0].struct.unnest()
        columns = [name for name in ("subject", *formula.variables[outcome].columns) if name in data.columns]
        rows = (fit["n"][0], tuple(sorted(set(data.select(columns).rows()), key=repr)))
    fixed = frozenset(frozenset(term) for term in formula.fixed.terms), formula.fixed.intercept
    return {
        "their outcomes differ": (outcome, method.startswith(_OF_DENSITIES)),
        "they were fitted to different rows": rows,
        "a REML fit compares only with another that has the same fixed effects": fixed
        if "REML" in unweighted(method)
        else None,
    }


def aic_marks(fits: list[pl.DataFrame]) -> tuple[list[str], list[str]]:
    """What follows each model's AIC, and the note that explains it. There is neither if all can be compared."""
    bases = [_basis(fit) for fit in fits]
    kinds = list(dict.fromkeys(tuple(basis.values()) for basis in bases))
    if len(kinds) < 2:
        return [""] * len(fits), []
    reasons = [reason for reason in bases[0] if len({basis[reason] for basis in bases}) > 1]
    marks = [f" ({footnote_letter(kinds.index(tuple(basis.values())))})" for basis in bases]
    reason = reasons[0] if "outcomes" in reasons[0] else ", and ".join(reasons)
    return marks, [f"AICs with different letters cannot be compared, since {reason}."]


def footnote_letter(index: int) -> str:
    return chr(ord("a") + index % 26) * (index // 26 + 1)
