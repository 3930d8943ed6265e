"""Type III ANOVA with any between and within factors, and its post-hoc contrasts.

Both come from one multivariate linear model of each subject's cells, as in R's car, afex and emmeans.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np
import polars as pl
from scipy import special, stats

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_number, require
from ..frames.errors import TidyEMGError, listing
from ..frames.runs import stack
from .adjust import METHODS, as_family
from .cases import EFFECT, ESTIMATE, PAIRS, Case, Row, result, run_cases, run_test
from .design import Design, check_rank, contrast_codes
from .effects import effect, eta_squared
from .formula import Formula, Terms, labels, parse
from .ttest import t_row

_MOST_LEVELS = 8  # beyond which a column of numbers is not taken for a factor unasked


@dataclass(frozen=True)
class _Model:
    """Subjects × within cells, regressed on the between design."""

    design: Design
    within: dict[str, list[str]]
    assign: np.ndarray
    coefficients: np.ndarray
    unscaled: np.ndarray
    residuals: np.ndarray

    @property
    def df(self) -> int:
        return len(self.residuals) - len(self.coefficients)


def _kronecker(parts: list[np.ndarray]) -> np.ndarray:
    return reduce(np.kron, parts)


def _fit(case: Case, within: list[str], covariates: list[str]) -> _Model:
    between = [name for name in case.formula.predictors if name not in within]
    if within:
        for name in between:
            if case.subject in case.data.columns:
                changes = case.data.filter(pl.col(name).n_unique().over(case.subject) > 1)
                if changes.height:
                    who = changes[str(case.subject)][0]
                    raise TidyEMGError(f"`{name}` changes within subject {who}. If it is repeated, add it to within=.")
        y, found = case.cells(within)
        case.data = case.data.gather_every(y.shape[1])
    else:
        case.independent("name the repeated factors with within=, ")
        y, found = case.varying()[:, None], []
    levels = {name: case.codes(name)[1] for name in between if name not in covariates}
    for name in levels:
        if case.data.schema[name].is_numeric() and len(levels[name]) > min(len(y) / 2, _MOST_LEVELS):
            raise TidyEMGError(
                f"`{name}` has {len(levels[name])} levels. Name it in covariates=, or write factor({name})."
            )
    terms = dict.fromkeys(tuple(name for name in term if name in between) for term in case.formula.fixed.terms)
    design = Design(Terms(tuple(sorted(filter(None, terms), key=len)), True), levels, sum=True)
    centred = case.data.with_columns(pl.Series(c, case.varying(c) - case.numbers(c).mean()) for c in covariates)
    x, _, assign = design.matrix(centred)
    check_rank(x, assign)
    inverse = np.linalg.pinv(x)
    residuals = y - x @ (inverse @ y)
    return _Model(design, dict(zip(within, found)), np.array(assign), inverse @ y, inverse @ inverse.T, residuals)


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


def _factors(d: Frame, formula: str, within: Columns, covariates: Columns) -> tuple[Formula, list[str], list[str]]:
    parsed, repeated, numeric = parse(formula), as_names(within), as_names(covariates)
    if not parsed.predictors:
        raise TidyEMGError('An ANOVA needs a factor on the right, as in "y ~ age * time".')
    require(parsed.prepare(d), [*repeated, *numeric])
    if stray := [name for name in (*repeated, *numeric) if name not in parsed.predictors]:
        raise TidyEMGError(f'`{stray[0]}` is not in `{formula}`. Add it there too, as in "y ~ group * {stray[0]}".')
    if both := set(repeated) & set(numeric):
        raise TidyEMGError(f"{listing(both)} cannot be both a within factor and a covariate. See fit_mixed().")
    return parsed, [name for name in parsed.predictors if name in repeated], numeric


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
    ``mauchly_p`` tests the assumption. ``n`` counts subjects.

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
    frame = as_frame(d)
    parsed, repeated, numeric = _factors(frame, formula, within, covariates)

    def test(case: Case) -> list[Row]:
        model, rows = _fit(case, repeated, numeric), []
        for term in parsed.fixed.terms:
            sizes = {name: len(found) for name, found in model.within.items()}
            parts = [contrast_codes(k) if name in term else np.full((k, 1), k**-0.5) for name, k in sizes.items()]
            contrast = _kronecker([np.ones((1, 1)), *parts])
            chosen = model.assign == (":".join(name for name in term if name not in repeated) or "Intercept")
            b, e = model.coefficients[chosen] @ contrast, model.residuals @ contrast
            if np.abs(e).max() <= 1e-12 * np.abs(model.coefficients).max():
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
            rows.append(row | eta_squared(f, df, df_residual, conf_level) | {"method": "ANOVA, type III"})
        return rows

    extra = ["term", "df_residual", "p_gg", "epsilon_gg", "mauchly_w", "mauchly_p", *EFFECT]
    return run_test(frame, parsed, by, subject, test, extra)


def _marginal(model: _Model, fixed: dict[str, str], covariates: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Weights on the coefficients and on the cells that give the unweighted mean at these levels."""
    choices = {name: [fixed[name]] if name in fixed else found for name, found in model.design.levels.items()}
    grid = [
        dict(zip(choices, cell)) | dict.fromkeys([*covariates, "__row__"], 0.0) for cell in product(*choices.values())
    ]
    parts = [np.array([fixed.get(name, level) == level for level in found]) for name, found in model.within.items()]
    cells = _kronecker([np.ones(1), *parts])
    return model.design.matrix(pl.DataFrame(grid))[0].mean(axis=0), cells / cells.sum()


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
    frame = as_frame(d)
    parsed, repeated, numeric = _factors(frame, formula, within, covariates)
    others = as_names(at)
    check_choice("compare", compare, [name for name in parsed.predictors if name not in numeric])
    for name in others:
        check_choice("at", name, [name for name in parsed.predictors if name not in (*numeric, compare)])

    def test(case: Case) -> pl.DataFrame:
        originals = {name: case.data[name].unique().sort() for name in others}
        model, parts, keys = _fit(case, repeated, numeric), [], []
        levels = model.design.levels | model.within
        for cell in product(*(levels[name] for name in others)):
            fixed, rows = dict(zip(others, cell)), []
            for a, b in combinations(levels[compare], 2):
                (la, ca), (lb, cb) = (_marginal(model, fixed | {compare: level}, numeric) for level in (a, b))
                weights, cells = (la, ca - cb) if compare in repeated else (la - lb, ca)
                sd = np.sqrt(((model.residuals @ cells) ** 2).sum() / model.df)
                if sd <= 1e-12 * np.abs(model.coefficients).max():
                    raise TidyEMGError(f"`{case.outcome}` has no residual variance to test {a} against {b} on.")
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
        return stack(pl.DataFrame(columns), parts)

    return run_cases(frame, parsed, by, subject, test)
