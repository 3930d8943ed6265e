"""From models to a fit: a frame with one row for each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ....compute.blas import one_blas_thread
from ....frames.checks import Columns, Frame, as_floats, as_frame
from ....frames.nested import nest_parts
from ....messages.errors import Notes, TidyEMGError, listing
from ....messages.exclusions import Loss
from ...formulas.formula import Formula, parse, with_categories
from ...running.cases import Case, each_case
from ...running.results import Row, assemble, beside
from ...running.table import Table
from .design_checks import check_fixed_subjects, note_zero_means
from .model import Estimate, Model
from .unequal_variances import Regression, check_variances

#: The flat columns of a model fit.
GLANCE: dict[str, Any] = {
    **dict.fromkeys(("outcome", "formula", "method", "event", "reference"), pl.String),
    "n": pl.Int64,
    **dict.fromkeys(("statistic", "df", "df_residual", "p_value", "r2", "r2_nagelkerke", "sigma"), pl.Float64),
    **dict.fromkeys(("log_likelihood", "aic", "bic"), pl.Float64),
    "converged": pl.Boolean,
}
RESULTS, OWN = ("level", "fitted", "residual"), "_data"
#: A field of the observations that names the column of people, unless that column is `subject`.
SUBJECT_FIELD = "__subject__"
COEFFICIENTS = {"level": pl.String, "term": pl.String} | dict.fromkeys(("estimate", "std_error", "df"), pl.Float64)
NOT_CONVERGED = "{n} models did not converge, so do not trust them: {where}."
_BOLD = "{n} models have too few people or events for their likelihood-ratio p below .05 to be trusted: {where}."
_EMPTY = (
    "{n} models have an empty cell, so some coefficients cannot be estimated and are left out. Tests of terms then "
    "cover only the cells that have data: {where}."
)


def _beside_results(data: pl.DataFrame, level: pl.Series, columns: dict[str, np.ndarray]) -> pl.DataFrame:
    """A column of the data that has a result's name gets ``OWN`` after it."""
    if clashes := {name: name + OWN for name in (*RESULTS, *columns) if name in data.columns}:
        data = data.rename(clashes)
    return data.hstack(
        [level, *(pl.Series(name, values.ravel(), nan_to_null=True) for name, values in columns.items())]
    )


def with_fitted(data: pl.DataFrame, levels: list[Any], columns: dict[str, np.ndarray]) -> pl.DataFrame:
    """The rows, once for each level, with columns that are given as rows × levels."""
    rows = data[np.repeat(np.arange(data.height), len(levels))] if len(levels) > 1 else data
    return _beside_results(rows, pl.Series("level", levels * data.height, pl.String), columns)


def coefficient_table(parameters: list[tuple[str | None, str]], *numbers: np.ndarray) -> pl.DataFrame:
    """``numbers`` are the estimates, their standard errors and their degrees of freedom."""
    texts = [pl.Series(name, [row[i] for row in parameters], pl.String) for i, name in enumerate(("level", "term"))]
    names = list(COEFFICIENTS)[2:]
    return pl.DataFrame(texts + [pl.Series(name, values, nan_to_null=True) for name, values in zip(names, numbers)])


@dataclass(frozen=True)
class _Fitted:
    """What a fit keeps of one model. ``rows`` are those of the table that it was fitted to."""

    flat: Row
    parameters: list[tuple[str | None, str]]
    coefficients: np.ndarray  # their estimates, errors and degrees of freedom, in three rows
    table: Table
    rows: np.ndarray
    predicted: list[Any]
    found: Estimate
    residuals: np.ndarray
    regression: Regression | None


def _fit(model: Model) -> _Fitted:
    model.check_subjects()
    check_fixed_subjects(model)
    note_zero_means(model)
    found, case, n, test = model.found, model.case, len(model.x), model.summary()
    if model.empty_cells:
        cells, lost = listing(model.empty_cells, sep=" and "), listing(f"`{name}`" for name in model.left_out)
        case.notes.add(_EMPTY, f"{case.where} has no rows at {cells}, and so no {lost}")
    explained = model.explain_failure()
    converged = found.converged and not explained
    if not (converged or explained):
        case.notes.add(NOT_CONVERGED, case.where)
    if not explained:
        model.check()
    by_ratio = "df_residual" not in test and converged
    if by_ratio and test.get("p_value", 1) <= 0.05 < model.cautious_p(test["statistic"], test["df"]):
        case.notes.add(_BOLD, case.where)
    method = replace(model.method, weights=case.formula.weights)
    flat = {"outcome": case.outcome, "formula": case.formula.text, "method": method, "n": n, "sigma": found.sigma}
    flat |= {"event": model.event, "reference": model.reference, "log_likelihood": found.log_likelihood}
    deviance, k = -2 * found.log_likelihood, found.n_parameters
    flat |= {"aic": deviance + 2 * k, "bic": deviance + k * np.log(n), "converged": converged} | test
    errors, df = np.sqrt(np.abs(np.diag(found.covariance))), model.df_of(np.eye(len(found.coefficients)))
    numbers, rows = np.array([found.coefficients, errors, df]), case.batch.rows[0]
    return _Fitted(
        flat,
        model.parameters,
        numbers,
        case.batch.table,
        rows,
        model.predicted,
        found,
        model.y - found.fitted,
        model.regression(),
    )


def _observations(fits: list[_Fitted], subject: str | None) -> pl.DataFrame:
    table = fits[0].table
    data = table.frame[list(table.kept)][np.concatenate([np.repeat(fit.rows, len(fit.predicted)) for fit in fits])]
    if subject != "subject" and subject in data.columns:
        data = data.with_columns(pl.lit(subject).alias(SUBJECT_FIELD))
    levels = pl.Series("level", [level for fit in fits for level in fit.predicted * len(fit.rows)], pl.String)
    fitted = np.concatenate([fit.found.fitted.ravel() for fit in fits])
    return _beside_results(
        data, levels, {"fitted": fitted, "residual": np.concatenate([fit.residuals.ravel() for fit in fits])}
    )


def _as_frame(fits: list[_Fitted], subject: str | None) -> pl.DataFrame:
    """The details of all models are built as one long frame each, and then cut into their cells."""
    parameters = [parameter for fit in fits for parameter in fit.parameters]
    coefficients = coefficient_table(parameters, *np.hstack([fit.coefficients for fit in fits]))
    values = np.array([value for fit in fits for value in fit.found.spreads.values()], float)
    spreads = coefficient_table(
        [(None, term) for fit in fits for term in fit.found.spreads], values, values * np.nan, values * np.nan
    )
    flat = assemble([(np.zeros(1, int), fit.flat) for fit in fits], GLANCE)[1]
    return flat.hstack(
        [
            nest_parts("coefficients", coefficients, [len(fit.parameters) for fit in fits]),
            nest_parts("random_effects", spreads, [len(fit.found.spreads) for fit in fits]),
            nest_parts("observations", _observations(fits, subject), [fit.residuals.size for fit in fits]),
        ]
    )


def _with_weight(d: Frame, weights: str) -> pl.DataFrame:
    """The rows that have a weight other than zero."""
    if not isinstance(weights, str):
        raise TidyEMGError('`weights` must name a column, as in weights="n". Add the weights with .with_columns().')
    frame = as_frame(d, weights)
    values = as_floats(frame, weights)[weights]
    if (values < 0).any():
        raise TidyEMGError(f"`{weights}` goes down to {values.min()!s}, but a weight cannot be negative.")
    with Notes() as notes:
        wording = f"Dropped {{n}} {{what}} whose `{weights}` is 0."
        notes.add(Loss("rows", "have a weight of 0", wording), n=int((values == 0).sum()))
    return frame.filter(values.ne_missing(0))


def fit_models(
    d: Frame,
    formula: str | Formula,
    by: Columns,
    subject: str | None,
    make: Callable[[Case], Model],
    *,
    mixed: bool = False,
    offsets: bool = False,
    weights: str | None = None,
) -> pl.DataFrame:
    """One row of a fit for each outcome in each group of ``by``."""
    parsed = formula if isinstance(formula, Formula) else parse(formula, offsets)
    frame, needed = with_categories(d, parsed), parsed.predictors
    if weights is not None:
        frame, parsed, needed = _with_weight(frame, weights), replace(parsed, weights=weights), [*needed, weights]

    def fit(case: Case) -> _Fitted:
        try:
            return _fit(make(case))
        except np.linalg.LinAlgError:
            raise TidyEMGError(
                f"the terms fit `{case.outcome}` so nearly exactly that their variances cannot be estimated. Drop a "
                "random term, or average to one row per subject."
            ) from None

    with Notes() as notes, one_blas_thread():
        keys, fits = each_case(frame, parsed, by, subject, fit, notes, needed=needed, mixed=mixed)
        check_variances([fit.regression for fit in fits if fit.regression is not None])
    body = _as_frame(fits, subject)
    return pl.DataFrame([*beside(keys, body.columns), *body])
