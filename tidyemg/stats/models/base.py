"""What every model gives, and how it becomes one row of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame
from ...frames.nested import nest
from ..cases import Case, Row, run_cases
from ..design import Design, check_rank
from ..formula import parse, with_categories

#: The flat columns of a model fit.
GLANCE: dict[str, Any] = {
    **dict.fromkeys(("outcome", "formula", "method", "event", "reference"), pl.String),
    "n": pl.Int64,
    **dict.fromkeys(("statistic", "df", "df_residual", "p_value", "r2", "r2_nagelkerke", "sigma"), pl.Float64),
    **dict.fromkeys(("log_likelihood", "aic", "bic"), pl.Float64),
    "converged": pl.Boolean,
}
_BOLD = "{n} models have too few people or events for their likelihood-ratio p below .05 to be trusted: {where}."
RESULTS, OWN = ("level", "fitted", "residual"), "_data"
_COEFFICIENTS = {"level": pl.String, "term": pl.String} | dict.fromkeys(("estimate", "std_error", "df"), pl.Float64)


@dataclass
class Estimate:
    """``coefficients`` are levels × columns. ``fitted`` has a column for each of the model's ``predicted`` levels."""

    coefficients: np.ndarray
    std_errors: np.ndarray
    fitted: np.ndarray
    log_likelihood: float
    n_parameters: int
    df: np.ndarray | float = np.nan
    summary: Row = field(default_factory=dict)
    spreads: dict[str, float] = field(default_factory=dict)
    converged: bool = True
    explained: bool = False  # whether the model has already said why it did not converge


class Model(ABC):
    """A model of one case. A subclass sets ``method``, and ``y`` with a column for each ``predicted`` level."""

    method: str
    y: np.ndarray
    event: str | None = None
    reference: str | None = None

    def __init__(self, case: Case) -> None:
        self.case = case
        self.design = Design.of(case.formula.fixed, case)
        self.x, self.names, self.assign = self.design.matrix(case.data)
        self.levels: list[Any] = [None]
        self.predicted: list[Any] = [None]
        check_rank(self.x, self.names)

    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def profile(self, kept: np.ndarray) -> float:
        """The greatest log-likelihood with only these columns, as a likelihood-ratio test needs it."""

    def predict(self, data: pl.DataFrame, coefficients: np.ndarray) -> np.ndarray:
        return self.design.matrix(data)[0] @ coefficients.T

    def check_subjects(self) -> None:
        if self.case.subject not in self.case.formula.predictors:
            self.case.independent("model the subject with fit_mixed(), ")

    def ratio_test(self, kept: np.ndarray) -> Row:
        """The test of the columns that are not kept."""
        df = int((~kept).sum()) * len(self.levels)
        if not df:
            return {"df": 0}
        statistic = max(2 * (self.profile(np.ones_like(kept)) - self.profile(kept)), 0)
        return {"statistic": statistic, "df": df, "p_value": special.chdtrc(df, statistic)}

    def units(self) -> tuple[int, int]:
        """How many independent units inform the model, and how many of its columns they must pay for."""
        return len(self.x), self.x.shape[1]

    def cautious_p(self, statistic: float, df: float) -> float:
        """A likelihood ratio's p as it would be in a linear model of so many units, where χ² is too bold."""
        units, columns = self.units()
        own, rest = max(min(df / len(self.levels), columns), 1), max(units - columns, 1)
        alike = special.chdtri(own, max(special.chdtrc(df, statistic), 1e-300))
        return float(special.fdtrc(own, rest, np.expm1(min(alike / units, 700)) * rest / own))

    @property
    def null(self) -> np.ndarray:
        """The columns of the null model."""
        return np.array(self.assign) == "Intercept"


def with_fitted(data: pl.DataFrame, levels: list[Any], columns: dict[str, np.ndarray]) -> pl.DataFrame:
    """The rows, once for each level, with columns that are given as rows × levels.

    A column of the data that has a result's name gets ``OWN`` after it.
    """
    data = data.rename({name: name + OWN for name in RESULTS if name in data.columns})
    rows = data[np.repeat(np.arange(data.height), len(levels))]
    new = [pl.Series(name, values.ravel(), nan_to_null=True) for name, values in columns.items()]
    return rows.with_columns(pl.Series("level", levels * data.height, pl.String), *new)


def _fit_row(model: Model) -> pl.DataFrame:
    found, case, n = model.estimate(), model.case, len(model.x)
    case.notes.add(
        "{n} models did not converge, so do not trust them: {where}.",
        case.where,
        not (found.converged or found.explained),
    )
    test = found.summary
    if "df_residual" not in test and test.get("p_value", 1) <= 0.05 and found.converged:
        case.notes.add(_BOLD, case.where, model.cautious_p(test["statistic"], test["df"]) > 0.05)
    flat = {"outcome": case.outcome, "formula": case.formula.text, "method": model.method, "n": n}
    flat |= {"event": model.event, "reference": model.reference, "log_likelihood": found.log_likelihood}
    deviance, k = -2 * found.log_likelihood, found.n_parameters
    flat |= {"aic": deviance + 2 * k, "bic": deviance + k * np.log(n), "converged": found.converged} | found.summary
    coefficients = {
        "level": [level for level in model.levels for _ in model.names],
        "term": model.names * len(model.levels),
        "estimate": found.coefficients.ravel(),
        "std_error": found.std_errors.ravel(),
        "df": np.broadcast_to(found.df, found.coefficients.size).astype(float),
    }
    spreads = [{"term": term, "estimate": value} for term, value in found.spreads.items()]
    rows = with_fitted(case.data, model.predicted, {"fitted": found.fitted, "residual": model.y - found.fitted})
    return pl.DataFrame({name: [flat.get(name)] for name in GLANCE}, GLANCE, strict=False).with_columns(
        nest("coefficients", pl.DataFrame(coefficients, _COEFFICIENTS).fill_nan(None)),
        nest("random_effects", pl.DataFrame(spreads, _COEFFICIENTS)),
        nest("observations", rows),
    )


def fit_models(
    d: Frame, formula: str, by: Columns, subject: str | None, make: Callable[[Case], Model], mixed: bool = False
) -> pl.DataFrame:
    """One row of a fit for each outcome in each group of ``by``."""

    def work(case: Case) -> pl.DataFrame:
        model = make(case)
        model.check_subjects()
        return _fit_row(model)

    parsed = parse(formula)
    return run_cases(with_categories(d, parsed), parsed, by, subject, work, mixed=mixed)
