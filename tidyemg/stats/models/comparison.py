"""Likelihood-ratio tests of terms, and comparisons of nested models."""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Frame
from ...frames.errors import TidyEMGError
from ...frames.runs import match_rows, stack
from ..cases import Row, result
from ..effects import effect
from .base import Model
from .linear import Linear
from .logistic import Firth
from .mixed import Mixed
from .tidiers import restore


def _ratio_row(model: Model, term: str, test: Row) -> Row:
    """The effect size is the likelihood-ratio R² of Cox and Snell: for a linear model, the partial R²."""
    n, method = len(model.x), "Penalised likelihood-ratio test" if isinstance(model, Firth) else "Likelihood-ratio test"
    return test | {"term": term, "n": n, "method": method} | effect("partial_r2", -np.expm1(-test["statistic"] / n))


def lr_test(fit: Frame) -> pl.DataFrame:
    """Drop each term in turn, the intercept too, and test it by the likelihood ratio, as SPSS's NOMREG does.

    A main effect is dropped while its interaction stays, so it is tested where the other variable is zero or at its
    first level: centre numbers first. The effect size is 1 − exp(−χ² / n).

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ n_synergies + dmc")
        >>> te.lr_test(fit).select("term", pl.col("statistic").round(3)).rows()[1:]
        [('n_synergies', 5.416), ('dmc', 9.412)]
    """
    keys, models = restore(fit)
    parts = []
    for model in models:
        tests = {term: model.ratio_test(np.array(model.assign) != term) for term in dict.fromkeys(model.assign)}
        parts.append(result([_ratio_row(model, *test) for test in tests.items()], ["term"], model.case.outcome))
    return stack(keys.drop("outcome"), parts)


def _random_terms(model: Model) -> set[str]:
    return {f"({name} | {term.group})" for term in getattr(model, "random", []) for name in term.names}


def _compare(small: Model, large: Model) -> Row:
    kinds = {"linear" if isinstance(model, Linear) else model.method for model in (small, large)}
    if len(kinds) > 1:
        raise TidyEMGError(f"A {small.method} model cannot be compared with a {large.method} one. Fit both alike.")
    shared = [c for c in small.case.data.columns if c in large.case.data.columns]
    rows = [model.case.data.select(shared).sort(shared) for model in (small, large)]
    if not rows[0].equals(rows[1]):
        raise TidyEMGError(
            f"The models were fitted to different rows ({len(small.x)} and {len(large.x)}). Drop the rows that either "
            "one lacks, then fit both again."
        )
    kept, extra = np.isin(large.names, small.names), _random_terms(large) - _random_terms(small)
    variances = len(getattr(large, "start", [])) - len(getattr(small, "start", []))
    nested = set(small.names) <= set(large.names) and _random_terms(small) <= _random_terms(large)
    if not nested or variances < 0 or (kept.all() and not variances):
        raise TidyEMGError(
            f"`{small.case.formula.text}` is not nested in `{large.case.formula.text}`. Give the smaller model first, "
            "with its terms written in the same order, or compare their `aic`."
        )
    term = " + ".join([*dict.fromkeys(np.array(large.assign)[~kept]), *sorted(extra)]) or "correlations"
    if variances:
        df = int((~kept).sum()) + variances
        chi2 = max(2 * (large.profile(np.ones_like(kept)) - small.profile(np.ones_like(small.null))), 0)
        return _ratio_row(large, term, {"statistic": chi2, "df": df, "p_value": special.chdtrc(df, chi2)})
    row = _ratio_row(large, term, large.ratio_test(kept))
    if isinstance(large, Linear) and not isinstance(large, Mixed):
        return row | large.f_test(large.squares(kept), row["df"]) | {"method": "F test"}
    return row


def compare_models(fit: Frame, *larger: Frame) -> pl.DataFrame:
    """Test each model against the one before, as R's ``anova`` and the blocks of SPSS do.

    ``term`` names what was added. Linear models get an F test and others a likelihood ratio, mixed ones after
    refitting by maximum likelihood. The models must be nested and fitted to the same rows.

    Example:
        >>> d = te.datasets.collimore2021().with_columns(young=pl.col("subgroup") == "YA")
        >>> blocks = [te.fit_logistic(d, f"young ~ n_synergies {sign} dmc") for sign in "+*"]
        >>> te.compare_models(*blocks).select("term", pl.col("statistic").round(2)).row(0)
        ('n_synergies:dmc', 3.08)
    """
    if not larger:
        raise TidyEMGError("compare_models() needs at least two fits, the smaller first. See also lr_test().")
    restored = [restore(one) for one in (fit, *larger)]
    keys = restored[0][0]
    chains: list[list[Model]] = [[] for _ in range(keys.height)]
    for other, models in restored:
        alike = other.columns == keys.columns and other.height == keys.height
        found = match_rows(keys, other, keys.columns, (keys.height, other.height)) if alike else []
        if not found or any(len(rows) != 1 for rows in found):
            raise TidyEMGError("The fits differ in their outcomes or by= groups. Fit them to the same ones.")
        for chain, (row,) in zip(chains, found):
            chain.append(models[row])
    parts = [
        result([_compare(*pair) for pair in pairwise(chain)], ["term", "df_residual"], chain[0].case.outcome)
        for chain in chains
    ]
    return stack(keys.drop("outcome"), parts)
