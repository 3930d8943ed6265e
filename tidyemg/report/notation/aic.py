"""Which models' AICs can be compared.

An AIC compares two models only if both give the likelihood of the same numbers. So the outcome and the rows must be
the same, and both models must be of densities or both of probabilities. A REML likelihood is that of the residuals,
which change with the fixed effects.
"""

from typing import Any, NamedTuple

import polars as pl

from ...meaning.method import read_method
from ...stats.models.families.restore import formula_of

_OF_DENSITIES = ("linear", "linear mixed", "gamma")


class _Basis(NamedTuple):
    """What must be the same in two fits."""

    outcome: Any
    rows: Any
    fixed_effects: Any  # None, unless the model was fitted by REML


_REASONS = _Basis(
    outcome="their outcomes differ",
    rows="they were fitted to different rows",
    fixed_effects="a REML fit compares only with another that has the same fixed effects",
)


def _basis(fit: pl.DataFrame) -> _Basis:
    """The basis of a fit of one row."""
    row = fit["method", "outcome", "formula"].row(0, named=True)
    method = read_method(row["method"])
    formula = formula_of(row)
    if "observations" in fit.columns:
        data = fit["observations"][0].struct.unnest()
        columns = [name for name in ("subject", *formula.variables[row["outcome"]].columns) if name in data.columns]
        rows = frozenset(data.select(columns).rows())
    else:  # glance() has dropped the rows, so the labels of by= stand for them
        rows = frozenset(fit.select(fit.columns[: fit.columns.index("outcome")]).rows())
    fixed_effects = None
    if "REML" in method.details:
        fixed_effects = frozenset(map(frozenset, formula.fixed.terms)), formula.fixed.intercept
    return _Basis((row["outcome"], method.name in _OF_DENSITIES), (fit["n"][0], rows), fixed_effects)


def aic_marks(fits: list[pl.DataFrame]) -> tuple[list[str], list[str]]:
    """What follows each model's AIC, and the note that explains it. There is neither if all can be compared."""
    bases = [_basis(fit) for fit in fits]
    distinct = list(dict.fromkeys(bases))
    if len(distinct) < 2:
        return [""] * len(fits), []
    marks = [f" ({footnote_letter(distinct.index(basis))})" for basis in bases]
    reasons = [reason for reason, values in zip(_REASONS, zip(*distinct)) if len(set(values)) > 1]
    if _REASONS.outcome in reasons:  # then the rows differ too, which goes without saying
        reasons = [_REASONS.outcome]
    return marks, [f"AICs with different letters cannot be compared, since {', and '.join(reasons)}."]


def footnote_letter(index: int) -> str:
    return chr(ord("a") + index % 26) * (index // 26 + 1)
