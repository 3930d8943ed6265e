"""Predictions for new rows, and their intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....frames.checks import Frame, as_floats, as_frame, check_choice, check_number
from ....frames.runs import match_rows, stack
from ....interface.verbs import verb
from ....meaning.method import Method
from ....meaning.results import with_methods
from ....messages.errors import Notes, TidyEMGError
from ....messages.exclusions import Loss
from ...inference.assumptions import note_far_tails
from ...inference.distributions import t_critical
from ..core.fits import with_fitted
from ..core.model import Model
from ..diagnostics.influence import chance_slopes
from ..families.linear import Linear
from ..families.linear_mixed import Mixed
from ..families.restore import restore
from ..mixed.guards import WithRandomEffects
from ..mixed.random_effects import Solution

_EMPTY = Loss(
    "rows",
    "lie in a cell that the model has no data for",
    "{n} {what} {reason}, so their predictions are null: {where}.",
    remedy="gave null",
)
_UNKNOWN = "{n} rows have a subject or level that the model has not seen, whose effect is taken as 0: {where}."


@dataclass(frozen=True)
class _Rows:
    """New rows as a model sees them. ``z`` and ``effects`` are for its random terms."""

    model: Model
    x: np.ndarray
    offset: np.ndarray
    z: np.ndarray
    effects: np.ndarray

    @property
    def shift(self) -> np.ndarray:
        """The offset, and the random effects that are known."""
        if isinstance(self.model, WithRandomEffects) and (self.effects >= 0).any():
            return self.offset + self.model.solution.own_effects(self.z, self.effects)
        return self.offset

    def fitted(self, coefficients: np.ndarray) -> np.ndarray:
        return self.model.predict(self.x, self.shift, coefficients)


def _rows(model: Model, data: pl.DataFrame, own: bool, spread: bool) -> _Rows:
    """With ``own``, rows meet their own random effects. ``spread`` asks for ``z`` in any case."""
    formula, fitted = model.case.formula, model.case.data
    varying = [term for terms, _ in formula.random for term in terms.terms] if own or spread else []
    names = list(dict.fromkeys(name for term in (*formula.fixed.terms, formula.offsets, *varying) for name in term))
    data = formula.prepare(data, names, fitted)
    every = model.design.matrix(data)[0]
    x, offset = model.reduce(every), sum((data[name].to_numpy() for name in formula.offsets), np.zeros(data.height))
    model.case.notes.add(_EMPTY, model.case.where, int((np.isnan(x).any(axis=1) & ~np.isnan(every).any(axis=1)).sum()))
    if own and (formula.unstructured or not formula.random):
        raise TidyEMGError(f"A {model.method} model has no random effects. Leave random=True out.")
    if not isinstance(model, WithRandomEffects):
        return _Rows(model, x, offset, x[:, :0], np.empty((len(x), 0), int))
    effects = np.full((len(x), model.random.z.shape[1]), -1)
    if own:
        groups = [name for _, group in formula.random for name in group]
        given = [name for name in groups if set(formula.variables[name].columns) <= set(data.columns)]
        if not given:
            raise TidyEMGError(f"random=True needs the column `{groups[0]}` in the new rows.")
        data = formula.prepare(data, list(dict.fromkeys(given)))
        effects = model.random.effects_for(data, fitted)
        asked = [term.columns.start for term in model.random.terms if set(term.group) <= set(given)]
        model.case.notes.add(_UNKNOWN, model.case.where, int((effects[:, asked] < 0).any(axis=1).sum()))
    return _Rows(model, x, offset, model.random.columns_for(data) if own or spread else 0.0 * effects, effects)


def _for_new_rows(
    fit: Frame, new: Frame, work: Callable[[Model, pl.DataFrame, np.ndarray], dict[str, np.ndarray]]
) -> pl.DataFrame:
    """Add the columns of ``work(model, rows, coefficients)`` to the rows that belong to each fit."""
    frame, rows = as_frame(fit, what="fit"), as_frame(new, what="new frame")
    with Notes() as notes:
        keys, models = restore(frame, notes)
        renamed = [c for c in keys.columns if c not in rows.columns and c.removesuffix("_by") in rows.columns]
        labelled = rows.with_columns(rows[c.removesuffix("_by")].alias(c) for c in renamed)
        shared = [c for c in keys.columns if c in labelled.columns and c != "outcome"]
        found = match_rows(keys, labelled, shared, (keys.height, rows.height))
        if lost := sorted(set(range(rows.height)).difference(*found)):
            raise TidyEMGError(
                f"No model was fitted for {labelled.select(shared).row(lost[0], named=True)}. Filter it out."
            )
        parts = []
        for model, coefficients, chosen in zip(models, frame["coefficients"], found):
            data = rows[chosen] if chosen else rows.clear()
            columns = work(model, data, coefficients.struct.field("estimate").to_numpy())
            parts.append(with_fitted(data, model.predicted, columns))
    return stack(keys.drop(shared).rename(lambda name: f"{name}_fit" if name in rows.columns else name), parts)


@verb
def predict(fit: Frame, new: Frame, *, random: bool = False) -> pl.DataFrame:
    """Add ``level`` and ``fitted`` to new rows, as :func:`augment` does to the model's own.

    Rows meet fits on the ``by`` columns that both have. A missing predictor gives a null.
    :func:`prediction_interval` adds intervals.

    Args:
        fit: A model fit, as from :func:`fit_linear` or :func:`fit_mixed`.
        new: Rows with the model's predictors.
        random: Add each known subject's own random effects, as R's ``predict`` does by default. Otherwise a mixed
            model predicts for a new subject, from its fixed effects alone.

    Returns:
        The new rows behind the ``outcome``, with ``level`` (for a model of categories) and ``fitted``.

    See Also:
        :func:`prediction_interval`

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ age")
        >>> d = pl.DataFrame({"age": [30, 80]})
        >>> result = te.predict(fit, d)
        >>> _ = te.show(result)
        outcome  age  level  fitted
        dmc       30  -      99.353
        dmc       80  -      93.798
    """
    return _for_new_rows(fit, new, lambda model, data, beta: {"fitted": _rows(model, data, random, False).fitted(beta)})


def _weights(model: Model, data: pl.DataFrame) -> np.ndarray | float:
    """The weights of some new observations."""
    if (name := model.case.formula.weights) is None:
        return 1.0
    if name not in data.columns or (as_floats(data, name)[name] <= 0).any():
        raise TidyEMGError(f"A new row's spread depends on its weight. Give the new rows a positive `{name}`.")
    return as_floats(data, name)[name].to_numpy()


def _error(rows: _Rows, observation: bool, weights: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of each linear predictor, or of a new observation about it, and its degrees of freedom."""
    model = rows.model
    if not isinstance(model, WithRandomEffects):
        variance = (rows.x @ model.found.covariance * rows.x).sum(axis=1)
        return np.sqrt(variance + (np.square(model.found.sigma or 0) / weights if observation else 0)), model.df_of(
            rows.x
        )

    def variances(solution: Solution) -> np.ndarray:
        return solution.error_variance(rows.x, rows.z, rows.effects) + (solution.sigma**2 if observation else 0)

    df = model.satterthwaite(variances) if isinstance(model, Mixed) else model.df_of(rows.x)
    return np.sqrt(variances(model.solution)), df


@verb
def prediction_interval(
    fit: Frame,
    new: Frame,
    *,
    kind: str = "prediction",
    random: bool = False,
    conf_level: float = 0.95,
    with_method: bool = False,
) -> pl.DataFrame:
    """As :func:`predict`, with ``conf_low`` and ``conf_high``, as R's ``predict(interval=)``.

    A mixed model's prediction interval holds one new row of a new person, and counts the variance of every random
    effect and the error of the fixed ones, on Satterthwaite's degrees of freedom. With ``random=True`` it holds a
    further row of a known person, and is narrower. Like ``fitted``, it is of the outcome as the formula has it, so
    "log(y) ~ x" gives logs.

    Args:
        fit: A model fit, as from :func:`fit_linear` or :func:`fit_mixed`.
        new: Rows with the model's predictors.
        kind: "prediction" holds a new observation, in a linear or linear mixed model. "confidence" holds the mean or
            the probability, in any model.
        random: Use the random effects of the subjects, and of the other levels, that the fit knows.
        conf_level: The coverage of the intervals.
        with_method: Add ``method``, which says what each row is. Reports then name the numbers in full, also after
            you change or store the rows.

    Returns:
        The new rows behind the ``outcome``, with ``level``, ``fitted``, ``conf_low`` and ``conf_high``.

    See Also:
        :func:`predict`

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ age")
        >>> d = pl.DataFrame({"age": [80]})
        >>> result = te.prediction_interval(fit, d, with_method=True)
        >>> _ = te.show(result)
        Outcome  Age  Fitted  95% prediction interval
        DMC       80  93.798        [71.694, 115.902]
    """
    check_choice("kind", kind, ("prediction", "confidence"))
    check_number("conf_level", conf_level, 0, 1)
    observation = kind == "prediction"

    def work(model: Model, data: pl.DataFrame, beta: np.ndarray) -> dict[str, np.ndarray]:
        if observation:
            if not isinstance(model, Linear):
                raise TidyEMGError(f'A {model.method} model has intervals of its means only. Pass kind="confidence".')
            note_far_tails(model.case.batch, model.pearson_residuals(), "the prediction intervals")
        rows = _rows(model, data, random, observation)
        fitted = rows.fitted(beta)
        if model.y.shape[1] > 1:  # the delta method on the logit of each probability
            if random:
                raise TidyEMGError("An ordinal model has intervals only for a typical person. Leave random=True out.")
            slopes = chance_slopes(model, rows.x)
            error = np.sqrt(np.einsum("pnk,pq,qnk->nk", slopes, model.found.covariance, slopes))
            inside = np.clip(fitted, 1e-15, 1 - 1e-15)
            centre, half = (
                np.log(inside / (1 - inside)),
                t_critical(np.nan, conf_level) * error / (inside * (1 - inside)),
            )
        else:
            error, df = _error(rows, observation, _weights(model, data) if observation else 1.0)
            centre, half = rows.x @ beta + rows.shift, t_critical(df, conf_level) * error
        low, high = model.response(centre - half), model.response(centre + half)
        if model.link == "inverse":
            low, high = high, np.where(low > 0, low, np.inf)
        return {"fitted": fitted, "conf_low": low, "conf_high": high}

    predictions = _for_new_rows(fit, new, work)
    method = Method("Prediction", stated_level=conf_level, interval=f"{kind} interval")
    return with_methods(predictions, [method] * predictions.height, with_method)
