"""Likelihood-ratio tests of terms, and comparisons of nested models."""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Frame, check_choice
from ...frames.errors import Notes, TidyEMGError
from ...frames.runs import match_rows, stack
from ..cases import Row, result
from ..effects import effect
from .base import Model
from .linear import Linear
from .logistic import Firth
from .mixed import Mixed
from .tidiers import restore

_SMALL = (
    "{n} models have too few people or events for a likelihood-ratio test, whose p is then too small. Prefer the tests "
    "of tidy() for fixed effects, or firth=True for a logistic model: {where}."
)


def _ratio_row(model: Model, term: str, test: Row) -> Row:
    """The effect size is the likelihood-ratio R² of Cox and Snell: for a linear model, the partial R²."""
    n, method = len(model.x), "Penalised likelihood-ratio test" if isinstance(model, Firth) else "Likelihood-ratio test"
    return test | {"term": term, "n": n, "method": method} | effect("partial_r2", -np.expm1(-test["statistic"] / n))


def _note_small(model: Model, row: Row, notes: Notes) -> None:
    """Warn where a χ² that is just significant would be far from it in a small sample."""
    if model.cautious_p(special.chdtri(row["df"], 0.05), row["df"]) > 0.07:
        notes.add_once(_SMALL, model.case.outcome)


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
    with Notes() as notes:
        for model in models:
            tests = {term: model.ratio_test(np.array(model.assign) != term) for term in dict.fromkeys(model.assign)}
            for test in tests.values():
                _note_small(model, test, notes)
            parts.append(result([_ratio_row(model, *test) for test in tests.items()], ["term"], model.case.outcome))
    return stack(keys.drop("outcome"), parts)


def _random_terms(model: Model) -> set[str]:
    return {f"({name} | {term.group})" for term in getattr(model, "random", []) for name in term.names}


def _beyond(x: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Which columns of ``x`` reach outside the span of the other's."""
    basis = np.linalg.qr(other)[0]
    return np.linalg.norm(x - basis @ (basis.T @ x), axis=0) > 1e-8 * np.linalg.norm(x, axis=0)


def _compare(small: Model, large: Model, largest: Model | None, notes: Notes) -> Row:
    """Linear models take their error from ``largest``, if it is given."""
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
    extra = _random_terms(large) - _random_terms(small)
    variances = len(getattr(large, "start", [])) - len(getattr(small, "start", []))
    inner = _on_rows_of(large, small)
    df = (large.x.shape[1] - small.x.shape[1]) * len(large.levels) + variances
    nested = inner is not None and not _beyond(inner, large.x).any() and _random_terms(small) <= _random_terms(large)
    if inner is None or not nested or variances < 0 or not df:
        raise TidyEMGError(
            f"`{small.case.formula.text}` is not nested in `{large.case.formula.text}`. Give the smaller model first, "
            "or compare their `aic`."
        )
    added = dict.fromkeys(np.array(large.assign)[_beyond(large.x, inner)])
    term, every = " + ".join([*added, *sorted(extra)]) or "correlations", np.ones_like(large.null)
    if isinstance(large, Firth):
        if not set(small.names) <= set(large.names):
            raise TidyEMGError("Firth's test holds coefficients at zero, so write the terms of both models alike.")
        return _ratio_row(large, term, large.ratio_test(np.isin(large.names, small.names)))
    chi2 = max(2 * (large.profile(every) - small.profile(np.ones_like(small.null))), 0)
    row = _ratio_row(large, term, {"statistic": chi2, "df": df, "p_value": special.chdtrc(df, chi2)})
    if isinstance(small, Linear) and isinstance(large, Linear) and not isinstance(large, Mixed):
        gain = small.squares(np.ones_like(small.null)) - large.squares(every)
        if largest is None or largest is large or not isinstance(largest, Linear) or isinstance(largest, Mixed):
            return row | large.f_test(large.squares(every) + gain, df) | {"method": "F test"}
        test = largest.f_test(largest.squares(np.ones_like(largest.null)) + gain, df)
        return row | test | {"method": "F test, on the largest model's error"}
    _note_small(large, row, notes)
    return row


def _on_rows_of(large: Model, small: Model) -> np.ndarray | None:
    """The smaller model's matrix in the larger one's order of rows, if that has the columns for it."""
    names = list(dict.fromkeys(name for term in small.case.formula.fixed.terms for name in term))
    try:
        return small.design.matrix(small.case.formula.prepare(large.case.data, names))[0]
    except TidyEMGError:
        return None


def compare_models(fit: Frame, *larger: Frame, error: str = "each") -> pl.DataFrame:
    """Test each model against the one before, as the blocks of SPSS do, or as R's ``anova``.

    ``term`` names what was added. Linear models get an F test and others a likelihood ratio, mixed ones after
    refitting by maximum likelihood. The models must be nested and fitted to the same rows.

    Args:
        error: It matters for three or more linear models. ``"each"`` tests a step on the error of its own larger
            model, as SPSS's F change does. ``"largest"`` tests all on that of the last model, as R's ``anova`` does.

    Example:
        >>> d = te.datasets.collimore2021().with_columns(young=pl.col("subgroup") == "YA")
        >>> blocks = [te.fit_logistic(d, f"young ~ n_synergies {sign} dmc") for sign in "+*"]
        >>> te.compare_models(*blocks).select("term", pl.col("statistic").round(2)).row(0)
        ('n_synergies:dmc', 3.08)
    """
    check_choice("error", error, ("each", "largest"))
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
    parts = []
    with Notes() as notes:
        for chain in chains:
            steps = [_compare(*pair, chain[-1] if error == "largest" else None, notes) for pair in pairwise(chain)]
            parts.append(result(steps, ["term", "df_residual"], chain[0].case.outcome))
    return stack(keys.drop("outcome"), parts)
