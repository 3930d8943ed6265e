"""The model behind an ANOVA and its contrasts: one multivariate linear model of each subject's cells, as in afex."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy import linalg

from ...frames.checks import Columns, Frame, as_frame, as_names, require
from ...messages.errors import TidyEMGError, listing
from ..formulas.formula import Formula, parse, with_categories
from ..inference.unequal_variances import Spreads
from ..running.batch import Batch, is_constant
from ..running.cells import Cells, between_design, kronecker

_WITHIN = "name the repeated factors with within=, "
OWN_SPREADS = (
    "For one factor pass equal_var=False, or use the robust tests of a model from fit_linear() or fit_mixed()."
)


@dataclass(frozen=True)
class Factorial:
    """Subjects × within cells in each group of a batch, regressed on the between design."""

    cells: Cells
    coefficients: np.ndarray
    unscaled: np.ndarray
    residuals: np.ndarray

    @property
    def df(self) -> int:
        return self.cells.x.shape[0] - self.cells.x.shape[1]

    def misleads(self, weights: np.ndarray, cells: np.ndarray, family: int) -> np.ndarray:
        """Where pooling the variances makes the test of one contrast liberal."""
        turned = self.cells.x @ np.c_[weights, linalg.null_space(weights[None])]
        return Spreads(turned, self.cells.y @ cells, self.cells.groups).mislead(np.arange(len(weights)) == 0, family)

    def is_exact(self, residuals: np.ndarray) -> np.ndarray:
        return np.abs(residuals).reshape(len(residuals), -1).max(axis=1) <= 1e-13 * np.abs(self.cells.y).max(
            axis=(1, 2)
        )


def fit_factorial(batch: Batch, within: list[str], covariates: list[str]) -> Factorial:
    if not within:
        batch.independent(_WITHIN)
        batch.numbers()
        batch = batch.order_by(*sorted(batch.formula.predictors, key=covariates.__contains__), batch.outcome)
    cells = between_design(batch, within, covariates, _WITHIN)
    inverse = np.linalg.pinv(cells.x)
    coefficients = inverse @ cells.y
    return Factorial(cells, coefficients, inverse @ inverse.T, cells.y - cells.x @ coefficients)


def parse_factors(
    d: Frame, formula: str | None, within: Columns, covariates: Columns, equal_var: bool
) -> tuple[pl.DataFrame, Formula, list[str], list[str]]:
    """The frame, the formula, the repeated factors and the covariates."""
    if formula is None:
        raise TidyEMGError('Give a formula after the data, such as "y ~ age * time", or pass a whole model fit.')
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
    if not equal_var and (repeated or numeric or len(parsed.predictors) > 1):
        raise TidyEMGError('equal_var=False is for one factor between subjects, as in "y ~ group". See also by=.')
    return frame, parsed, [name for name in parsed.predictors if name in repeated], numeric


def marginal(model: Factorial, fixed: dict[str, str], covariates: list[str]) -> tuple[np.ndarray, np.ndarray]:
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


def unequal_groups(batch: Batch, constant: bool = False) -> dict[str, np.ndarray]:
    """The samples of a test that gives each group a variance of its own, which with ``constant`` may be zero."""
    term = batch.formula.predictors[0]
    groups = batch.groups(term)
    for level, sample in groups.items():
        if (not constant or sample.shape[1] < 2) and batch.agree(is_constant(sample)):
            raise TidyEMGError(
                f"`{batch.outcome}` does not vary where {term} is {level} (n = {sample.shape[1]}), so that group has "
                "no variance of its own. Merge or drop it."
            )
    return groups


def refuse_for_fit(arguments: dict[str, Any], **changed: bool) -> None:
    """Refuse the options that only data take: ``arguments`` that are not None, and those ``changed``."""
    given = [name for name, value in arguments.items() if value is not None] + [n for n in changed if changed[n]]
    if given:
        raise TidyEMGError(f"A fit has its model and its groups already, so it takes no `{given[0]}`. Leave that out.")


def refuse_for_data(**changed: bool) -> None:
    """Refuse the options that only a fit takes."""
    if given := [name for name in changed if changed[name]]:
        raise TidyEMGError(f"{given[0]}= is for a model fit. Pass one from fit_linear() or fit_mixed().")
