"""Type III ANOVA with any between and within factors, and its post-hoc contrasts.

Both come from one multivariate linear model of each subject's cells, as in R's car, afex and emmeans.
"""

import math
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import polars as pl
from scipy import linalg, special, stats

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_number, require
from ..frames.errors import TidyEMGError, listing
from ..frames.runs import stack
from .adjust import METHODS, as_family
from .cases import EFFECT, ESTIMATE, PAIRS, Case, Row, beside, result, run_cases, run_test
from .cells import Cells, between_design, kronecker, within_contrast
from .doubts import note_heavy_tails, note_spreads, note_tails, spreads_mislead
from .effects import effect, eta_squared
from .formula import Formula, labels, parse, with_categories
from .ttest import t_row

_WITHIN = "name the repeated factors with within=, "
_SPHERICITY = "{n} terms are far from spherical, so their `p_value` is too small. Report `p_gg`: {where}."
_OWN_SPREADS = "Compare the groups with t_test(), which gives each a variance of its own."


@dataclass(frozen=True)
class _Model:
    """Subjects × within cells, regressed on the between design."""

    cells: Cells
    coefficients: np.ndarray
    unscaled: np.ndarray
    residuals: np.ndarray

    @property
    def df(self) -> int:
        return len(self.residuals) - len(self.coefficients)

    def misleads(self, weights: np.ndarray, cells: np.ndarray, family: int) -> bool:
        """Whether pooling the groups' variances makes the test of one contrast liberal."""
        x, y, groups = self.cells.x, self.cells.y @ cells, self.cells.groups
        turned = x @ np.c_[weights, linalg.null_space(weights[None])]
        return spreads_mislead(turned, np.arange(len(weights)) == 0, y, groups, family)

    def is_exact(self, residuals: np.ndarray) -> bool:
        return bool(np.abs(residuals).max() <= 1e-13 * np.abs(self.cells.y).max())


def _fit(case: Case, within: list[str], covariates: list[str]) -> _Model:
    cells = between_design(case, within, covariates, _WITHIN)
    inverse = np.linalg.pinv(cells.x)
    return _Model(cells, inverse @ cells.y, inverse @ inverse.T, cells.y - cells.x @ (inverse @ cells.y))


def _sphericity(error: np.ndarray, df: int, cells: int) -> Row:
    """Greenhouse and Geisser's ε, and Mauchly's test as R approximates it."""
    k = len(error)
    row = {"epsilon_gg": np.trace(error) ** 2 / (k * (error**2).sum())}
    sign, log_w = np.linalg.slogdet(error * k / np.trace(error))
    if k > 1 and df >= k and sign > 0:
        rho = 1 - (2 * k * k + k + 2) / (6 * k * df)
        second = (k + 2) * (k - 1) * (k - 2) * (2 * k**3 + 6 * k * k + 3 * cells + 2) / (288 * (df * k * rho) ** 2)
        first, further = special.chdtrc(k * (k + 1) / 2 - 1 + np.array([0, 4]), -df * rho * log_w)
        row |= {"mauchly_w": np.exp(log_w), "mauchly_p": first + second * (further - first)}
    return row


def _uncorrected_size(df: float, df_residual: float, epsilon: float) -> float:
    """How often the uncorrected test rejects at 5%."""
    return float(special.fdtrc(df * epsilon, df_residual * epsilon, special.fdtri(df, df_residual, 0.95)))


def _factors(
    d: Frame, formula: str, within: Columns, covariates: Columns
) -> tuple[pl.DataFrame, Formula, list[str], list[str]]:
    parsed, repeated, numeric = parse(formula), as_names(within), as_names(covariates)
    if not parsed.predictors:
        raise TidyEMGError('An ANOVA needs a factor on the right, as in "y ~ age * time".')
    frame = as_frame(with_categories(d, parsed, numeric))
    require(parsed.prepare(frame), [*repeated, *numeric])
    if any(variable.degree for variable in parsed.variables.values()):
        raise TidyEMGError("An ANOVA takes I(x^2) among its covariates in place of poly(). See also fit_linear().")
    if stray := [name for name in (*repeated, *numeric) if name not in parsed.predictors]:
        raise TidyEMGError(f'`{stray[0]}` is not in `{formula}`. Add it there too, as in "y ~ group * {stray[0]}".')
    if both := set(repeated) & set(numeric):
        raise TidyEMGError(f"{listing(both)} cannot be both a within factor and a covariate. See fit_mixed().")
    return frame, parsed, [name for name in parsed.predictors if name in repeated], numeric


def anova_test(
    d: Frame,
    formula: str,
    *,
    within: Columns = None,
    covariates: Columns = None,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Type III ANOVA, as in SPSS and R's ``afex::aov_ez``, with partial η² for each term.

    ``p_value`` assumes sphericity; ``p_gg`` is corrected by ``epsilon_gg`` (Greenhouse and Geisser 1959), and
    ``mauchly_p`` tests the assumption. ``n`` counts subjects. Unequal spreads or a lack of sphericity warn where they
    make ``p_value`` too small.

    Args:
        d: One row per subject and within cell. Subjects who lack a cell are dropped and named.
        formula: "y ~ age * time". Every variable is a factor, even a column of up to eight different numbers.
        within: The factors that are repeated in each subject.
        covariates: The variables that are numbers after all. They are centred.

    Example:
        >>> te.anova_test(te.datasets.collimore2021(), "dmc ~ subgroup * sex").select("term", "df").rows()
        [('subgroup', 2.0), ('sex', 1.0), ('subgroup:sex', 2.0)]
    """
    check_number("conf_level", conf_level, 0, 1)
    frame, parsed, repeated, numeric = _factors(d, formula, within, covariates)

    def test(case: Case) -> list[Row]:
        model, rows = _fit(case, repeated, numeric), list[Row]()
        for term in parsed.fixed.terms:
            contrast, chosen = within_contrast(model.cells.within, term), model.cells.tested(term)
            b, e = model.coefficients[chosen] @ contrast, model.residuals @ contrast
            if model.is_exact(e):
                raise TidyEMGError(f"`{case.outcome}` has no residual variance for `{':'.join(term)}` to be tested on.")
            df, df_residual = b.size, model.df * contrast.shape[1]
            f = (
                (b * np.linalg.solve(model.unscaled[np.ix_(chosen, chosen)], b)).sum()
                / df
                / ((e**2).sum() / df_residual)
            )
            row = _sphericity(e.T @ e, model.df, len(contrast))
            row |= {"term": ":".join(term), "statistic": f, "df": df, "df_residual": df_residual, "n": len(e)}
            row["p_value"], row["p_gg"] = (special.fdtrc(df * c, df_residual * c, f) for c in (1, row["epsilon_gg"]))
            note_spreads(
                case, spreads_mislead(model.cells.x, chosen, model.cells.y @ contrast, model.cells.groups), _OWN_SPREADS
            )
            if row.get("mauchly_p", 1) <= 0.05:  # in each cell's own SDs, since unequal ones are what it tests
                deviations = e @ contrast.T
                note_heavy_tails(
                    case, (deviations / np.maximum(deviations.std(axis=0), 1e-300)).ravel(), "Mauchly's test"
                )
            uneven = row.get("mauchly_p", 0) < 0.2 and _uncorrected_size(df, df_residual, row["epsilon_gg"]) > 0.07
            case.notes.add(_SPHERICITY, f"{case.where}, {row['term']}", uneven)
            rows.append(row | eta_squared(f, df, df_residual, conf_level) | {"method": "ANOVA, type III"})
        if not repeated and any(row["effect_low"] > 0 for row in rows):
            values, groups = model.residuals if numeric else model.cells.y, model.cells.groups
            note_tails(case, [values[groups == g, 0] for g in range(groups.max() + 1)], "the interval of η²")
        return rows

    extra = ["term", "df_residual", "p_gg", "epsilon_gg", "mauchly_w", "mauchly_p", *EFFECT]
    return run_test(frame, parsed, by, subject, test, extra)


def _marginal(model: _Model, fixed: dict[str, str], covariates: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Weights on the coefficients and on the cells that give the unweighted mean at these levels."""
    choices = {name: [fixed[name]] if name in fixed else found for name, found in model.cells.design.levels.items()}
    grid = [
        dict(zip(choices, cell)) | dict.fromkeys([*covariates, "__row__"], 0.0) for cell in product(*choices.values())
    ]
    parts = [
        np.array([fixed.get(name, level) == level for level in found]) for name, found in model.cells.within.items()
    ]
    cells = kronecker([np.ones(1), *parts])
    return model.cells.design.matrix(pl.DataFrame(grid))[0].mean(axis=0), cells / cells.sum()


def contrast_test(
    d: Frame,
    formula: str,
    compare: str,
    *,
    at: Columns = None,
    within: Columns = None,
    covariates: Columns = None,
    adjust: str = "holm",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Post-hoc contrasts of the model of :func:`anova_test`, as ``emmeans`` gives on an afex fit and SPSS's EMMEANS.

    Each pair of marginal means is tested against the error that suits it: paired for a within factor, pooled over
    the groups for a between factor. The effect size is the estimate over that error's SD. Intervals are not adjusted.

    Args:
        compare: The factor whose levels are compared.
        at: Compare within each level of these factors (simple effects), which become columns.
        adjust: A method of :func:`adjust_p`, or "tukey". The family is the pairs at one level of ``at``.

    Example:
        >>> te.contrast_test(te.datasets.collimore2021(), "dmc ~ subgroup", "subgroup", adjust="tukey")["df"][0]
        33.0
    """
    check_choice("adjust", adjust, [*METHODS, "tukey"])
    check_number("conf_level", conf_level, 0, 1)
    frame, parsed, repeated, numeric = _factors(d, formula, within, covariates)
    others = as_names(at)
    check_choice("compare", compare, [name for name in parsed.predictors if name not in numeric])
    for name in others:
        check_choice("at", name, [name for name in parsed.predictors if name not in (*numeric, compare)])

    def test(case: Case) -> pl.DataFrame:
        originals = {name: case.data[name].unique().sort() for name in others}
        model, parts, keys = _fit(case, repeated, numeric), [], []
        levels = model.cells.design.levels | model.cells.within
        for cell in product(*(levels[name] for name in others)):
            fixed, rows = dict(zip(others, cell)), []
            for a, b in combinations(levels[compare], 2):
                (la, ca), (lb, cb) = (_marginal(model, fixed | {compare: level}, numeric) for level in (a, b))
                weights, cells = (la, ca - cb) if compare in repeated else (la - lb, ca)
                sd = np.sqrt(((model.residuals @ cells) ** 2).sum() / model.df)
                if model.is_exact(model.residuals @ cells):
                    raise TidyEMGError(f"`{case.outcome}` has no residual variance to test {a} against {b} on.")
                note_spreads(case, model.misleads(weights, cells, math.comb(len(levels[compare]), 2)), _OWN_SPREADS)
                gap = weights @ model.coefficients @ cells
                row = t_row(gap, sd * np.sqrt(weights @ model.unscaled @ weights), model.df, conf_level)
                row |= {"term": compare, "group1": a, "group2": b, "n": len(model.residuals), "method": "Contrast"}
                rows.append(row | effect("cohens_dz" if compare in repeated else "cohens_d", gap / sd))
            if adjust == "tukey":
                k = len(levels[compare])
                rows = [
                    r | {"p_adjusted": stats.studentized_range.sf(abs(r["statistic"]) * 2**0.5, k, model.df)}
                    for r in rows
                ]
            family = rows if adjust == "tukey" else as_family(rows, adjust)
            parts.append(result(family, ["term", *PAIRS, *ESTIMATE, "std_error"], case.outcome))
            keys.append(cell)
        columns = [
            originals[name].gather([labels(originals[name]).to_list().index(cell[i]) for cell in keys])
            for i, name in enumerate(others)
        ]
        return stack(beside(pl.DataFrame(columns), parts[0].columns), parts)

    return run_cases(frame, parsed, by, subject, test)
