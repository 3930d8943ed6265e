"""Likelihood-ratio tests of terms, and comparisons of nested models."""

from itertools import combinations_with_replacement, compress, pairwise

import numpy as np
import polars as pl
from scipy import linalg, special

from ....frames.checks import Frame, check_choice
from ....frames.runs import match_rows, stack
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import Notes, TidyEMGError
from ....provenance.steps import tell
from ...inference.effects import effect
from ...running.results import Row, result, with_whole_names
from ..core.design_checks import note_zero_means
from ..core.model import Model
from ..families.linear import Linear
from ..families.logistic import Firth
from ..families.ordinal import Ordinal
from ..families.restore import restore
from ..mixed.guards import WithRandomEffects

_SMALL = (
    "{n} models have too few people or events for a likelihood-ratio test, whose p is then too small. Prefer "
    "anova_test() on a linear or mixed fit, or fit_logistic(firth=True): {where}."
)
_BOUNDARY = (
    "In {n} tests of a random term p is just above .05. It is up to twice too large, since a variance cannot fall "
    "below zero, so keep the term: {where}."
)
_INTERACTION = (
    "lr_test() drops a term while its interaction stays, so the term is tested only where the other variables are at "
    "their first level or at zero. That p changes with the order of the levels. Use anova_test(), which gives type III "
    "tests: {where}."
)


def ratio_row(model: Model, terms: list[str], test: Row) -> Row:
    """The effect size is the likelihood-ratio R² of Cox and Snell: for a linear model, the partial R²."""
    method = Method("Penalised likelihood-ratio test" if isinstance(model, Firth) else "Likelihood-ratio test")
    size = model.sample_size([term for term in model.case.formula.fixed.terms if ":".join(term) in terms])
    row = {"term": " + ".join(terms), "n": model.n_people, "method": method}
    return test | row | effect("partial_r2", -np.expm1(-test["statistic"] / size))


def note_small(model: Model, row: Row) -> None:
    """Warn where a χ² that is just significant would be far from it in a small sample."""
    if model.cautious_p(special.chdtri(row["df"], 0.05), row["df"]) > 0.07:
        model.case.notes.add_once(_SMALL, model.case.where)


def is_centred(model: Model, name: str) -> bool:
    """Whether a variable is a number whose zero lies near its mean."""
    if name in model.design.levels:
        return False
    variable = model.case.formula.variables[name]
    values = model.case.numbers(variable.parts[0] if variable.degree else name)
    return bool(abs(values.mean()) <= values.std() / 2)


def _note_interactions(model: Model) -> None:
    terms = model.case.formula.fixed.terms
    for term in terms:
        others = {name for larger in terms if set(term) < set(larger) for name in larger} - set(term)
        if not all(is_centred(model, name) for name in others):
            model.case.notes.add(_INTERACTION, f"{':'.join(term)} in {model.case.where}")


@verb
def lr_test(fit: Frame) -> pl.DataFrame:
    """Drop each term in turn, the intercept too, and test it by the likelihood ratio, as SPSS's NOMREG does.

    A main effect is dropped while its interaction stays, so it is tested where the other variable is zero or at its
    first level, with a warning unless that is a centred number. :func:`anova_test` gives the type III tests of a fit,
    and for a mixed model they are also the better ones in small samples.

    The effect size is 1 − exp(−χ² / n). In a mixed model that n counts people, once for each repeated contrast of
    the term, so that it does not shrink as strides are added.

    Args:
        fit: A model fit, as from :func:`fit_linear` or :func:`fit_mixed`.

    Returns:
        A row for each term.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`compare_models`, :func:`anova_test`

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ n_synergies + dmc")
        >>> test = te.lr_test(fit)
        >>> _ = te.show(test)
        Outcome   Term                    χ²  df     p   n  partial R²
        Subgroup  Intercept            2.526   2  .283  36       0.068
        Subgroup  Number of synergies  5.416   2  .067  36       0.140
        Subgroup  DMC                  9.412   2  .009  36       0.230
        Likelihood-ratio test.
    """
    parts = []
    with Notes() as notes:
        keys, models = restore(fit, notes)
        for model in models:
            terms = [
                term for term in dict.fromkeys(model.assign) if term != "Intercept" or not isinstance(model, Ordinal)
            ]
            rows = [ratio_row(model, [t], model.ratio_test(model.x[:, np.array(model.assign) != t])) for t in terms]
            for row in rows:
                note_small(model, row)
            _note_interactions(model)
            note_zero_means(model)
            parts.append(with_whole_names(result(rows, ["term"], model.case.outcome), model.case.formula.predictors))
    return stack(keys.drop("outcome"), parts)


def _beyond(x: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Which columns of ``x`` reach outside the span of the other's."""
    basis = linalg.orth(other / np.maximum(np.linalg.norm(other, axis=0), 1e-300), 1e-10) if other.size else other
    return np.linalg.norm(x - basis @ (basis.T @ x), axis=0) > 1e-8 * np.linalg.norm(x, axis=0)


def _variances(model: Model, order: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The name of each variance and covariance, and a column that stands for what it adds to the rows' covariance.

    The column is that addition times a few fixed random vectors, so it does not depend on how the term is written.
    """
    probes = np.random.default_rng(0).normal(size=(3, len(order)))
    names, columns = (["residual"], [probes.ravel()]) if isinstance(model, Linear) else ([], [])
    for term in model.random.terms if isinstance(model, WithRandomEffects) else []:
        z, codes = term.design.matrix(model.case)[0][:, term.kept][order].T, term.codes[order]
        sums = np.array([[np.bincount(codes, column * probe)[codes] for probe in probes] for column in z])
        for a, b in combinations_with_replacement(range(len(z)), 2):
            names.append(f"({term.names[a]} | {term.label})" if a == b else "correlations")
            columns.append((z[a] * sums[b] + z[b] * sums[a]).ravel())
            if model.case.formula.unstructured:
                names[-1] = f"us({':'.join(term.design.terms.terms[0])} | {term.label})"
    return names, np.array(columns).reshape(len(columns), probes.size).T


def _common_order(small: Model, large: Model) -> list[np.ndarray]:
    """The order of each model's rows in which the two line up."""
    shared = [c for c in small.case.data.columns if c in large.case.data.columns]
    rows = [model.case.data[shared].with_row_index("__row__").sort(shared) for model in (small, large)]
    if not rows[0][shared].equals(rows[1][shared]):
        raise TidyEMGError(
            f"The models were fitted to different rows ({len(small.x)} and {len(large.x)}). Drop the rows that either "
            "one lacks, then fit both again."
        )
    orders = [own["__row__"].to_numpy() for own in rows]
    if not np.array_equal(small.weights[orders[0]], large.weights[orders[1]]):
        raise TidyEMGError("The models have different weights. Fit both with the same weights=.")
    return orders


def _added(small: Model, large: Model) -> tuple[list[str], list[str]]:
    """The fixed and the random terms that the larger model adds, which must hold the smaller one."""
    first, second = _common_order(small, large)
    inner, outer = small.x[first], large.x[second]
    few, (names, many) = _variances(small, first)[1], _variances(large, second)
    holds = np.allclose(small.offset[first], large.offset[second]) and not _beyond(inner, outer).any()
    if not holds or _beyond(few, many).any() or large.found.n_parameters <= small.found.n_parameters:
        by_reml = any("REML" in model.method.details for model in (small, large))
        raise TidyEMGError(
            f"`{small.case.formula.text}` is not nested in `{large.case.formula.text}`. Give the smaller model first, "
            f"or {'fit both with reml=False and ' * by_reml}compare their `aic`."
        )
    random = set(compress(names, _beyond(many, few)))
    return list(dict.fromkeys(compress(large.assign, _beyond(outer, inner)))), sorted(
        random - {"correlations"} or random
    )


def _compare(small: Model, large: Model, largest: Model | None) -> Row:
    """Linear models take their error from ``largest``, if it is given."""
    if len({model.method.name.removesuffix(" mixed") for model in (small, large)}) > 1:
        raise TidyEMGError(f"A {small.method} model cannot be compared with a {large.method} one. Fit both alike.")
    (fixed, random), df = _added(small, large), large.found.n_parameters - small.found.n_parameters
    if isinstance(large, Firth):
        if not set(small.names) <= set(large.names):
            raise TidyEMGError(
                "Firth's test holds coefficients of the larger model at zero, so the larger model must have every "
                "coefficient of the smaller one. Write the shared terms alike in both formulas."
            )
        return ratio_row(large, fixed, large.ratio_test(large.x[:, np.isin(large.names, small.names)]))
    chi2 = large.ratio(small.log_likelihood)
    row = ratio_row(large, fixed + random, {"statistic": chi2, "df": df, "p_value": special.chdtrc(df, chi2)})
    if type(small) is Linear and type(large) is Linear:
        if type(largest) is not Linear or largest is large:
            return row | large.f_test(small.squares - large.squares, df) | {"method": Method("F test")}
        method = Method("F test", ("on the largest model's error",))
        return row | largest.f_test(small.squares - large.squares, df) | {"method": method}
    if fixed:
        note_small(large, row)
    elif any(name.startswith("(") for name in random):
        mixture = (row["p_value"] + (special.chdtrc(df - 1, chi2) if df > 1 else 0)) / 2
        large.case.notes.add(_BOUNDARY, large.case.where, int(mixture <= 0.05 < row["p_value"]))
    return {name: value for name, value in row.items() if not (random and name.startswith("effect"))}


@verb
def compare_models(fit: Frame, *larger: Frame, error: str = "each") -> pl.DataFrame:
    """Test each model against the one before, as the blocks of SPSS do, or as R's ``anova``.

    ``term`` names what was added. Linear models get an F test and others a likelihood ratio, mixed ones after
    refitting by maximum likelihood. The models must be nested and fitted to the same rows. A step that adds a
    random term has no effect size, and its p errs on the large side (Stram and Lee 1994).

    Args:
        fit: The smallest model.
        larger: Further fits, each of which adds terms to the one before.
        error: It matters for three or more linear models. ``"each"`` tests a step on the error of its own larger
            model, as SPSS's F change does. ``"largest"`` tests all on that of the last model, as R's ``anova`` does.

    Returns:
        A row for each step.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``, ``df_residual``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`lr_test`, :func:`anova_test`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(young=pl.col("subgroup") == "YA")
        >>> smaller = te.fit_logistic(d, "young ~ n_synergies + dmc")
        >>> larger = te.fit_logistic(d, "young ~ n_synergies * dmc")
        >>> _ = te.show(te.compare_models(smaller, larger))
        Outcome  Term                          χ²  df     p   n  partial R²
        Young    Number of synergies × DMC  3.083   1  .079  36       0.082
        Likelihood-ratio test.
    """
    check_choice("error", error, ("each", "largest"))
    if not larger:
        raise TidyEMGError("compare_models() needs at least two fits, the smaller first. See also lr_test().")
    notes = Notes()
    restored = [restore(one, notes) for one in (fit, *larger)]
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
    with notes:
        for chain in chains:
            steps = [_compare(*pair, chain[-1] if error == "largest" else None) for pair in pairwise(chain)]
            tests = result(steps, ["term", "df_residual"], chain[0].case.outcome)
            parts.append(with_whole_names(tests, chain[-1].case.formula.predictors))
    tell(compared=[model.case.formula.text for model in chains[0]])
    return stack(keys.drop("outcome"), parts)
