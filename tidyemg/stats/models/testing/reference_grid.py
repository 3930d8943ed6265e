"""The reference grid of a model: every cell of its factors, with each number at its mean (Searle et al. 1980)."""

import math
import re
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ....frames.checks import Columns, as_names, suggest
from ....messages.errors import TidyEMGError, listing, place
from ....messages.exclusions import Loss
from ...formulas.formula import labels
from ..core.model import Model
from ..diagnostics.influence import chance_slopes
from .standard_errors import StandardErrors

#: For some predictors, the value or values at which to hold each.
Values = Mapping[str, Any] | None
_MOST_CELLS = 200_000
_NESTED = "{n} models have an empty cell in a nested term, so the means cover only the cells that have data: {where}."
_EMPTY = Loss(
    "means or contrasts",
    "rest on a cell with no data",
    "{n} {what} {reason}, so they cannot be estimated and are null: {where}.",
    remedy="gave null",
)


def _predictors(model: Model) -> list[str]:
    formula = model.case.formula
    return list(dict.fromkeys(name for term in (*formula.fixed.terms, formula.offsets) for name in term))


def named_columns(model: Model, given: Columns, argument: str) -> list[str]:
    """The data's columns that "group * visit", "~ visit | group" or a list names."""
    variables = model.case.formula.variables
    known = {column: column for name in _predictors(model) for column in variables[name].columns}
    known |= {name: variables[name].columns[0] for name in _predictors(model) if len(variables[name].columns) == 1}
    names = []
    for text in as_names(given):
        parts = [text] if text in known else re.findall(r"(?:`[^`]*`|\([^()]*\)|[^*+:|,~])+", text)
        for name in (part.strip().replace("`", "") for part in parts if part.strip() not in ("", "1")):
            if name not in known:
                raise TidyEMGError(
                    f"`{argument}` names `{name}`, which is not among the model's fixed effects "
                    f"({listing(known.values())}).{suggest(name, known)}"
                )
            names.append(known[name])
    return list(dict.fromkeys(names))


def _settings(model: Model, values: Values) -> dict[str, pl.Series]:
    """The values of each column in the grid. A number with only two values keeps both, as in emmeans."""
    case, settings = model.case, {}
    factors = {column for name in model.design.levels for column in case.formula.variables[name].columns}
    slopes = {
        column for term in case.formula.fixed.terms for name in term for column in case.formula.variables[name].columns
    }
    for name in _predictors(model):
        for column in case.formula.variables[name].columns:
            seen = case.data[column].unique().sort()
            if column in factors or (len(seen) == 2 and column in slopes):
                settings[column] = seen
            else:
                settings[column] = pl.Series(column, [case.numbers(column).mean()])
    if values is not None and not isinstance(values, Mapping):
        raise TidyEMGError('`values` must be a dict, such as {"speed": [0.8, 1.2]}.')
    for name, given in (values or {}).items():
        (column,) = named_columns(model, [name], "values")
        wanted = pl.Series(column, np.atleast_1d(given).tolist(), strict=False).unique(maintain_order=True)
        if column in factors:
            known = labels(settings[column]).to_list()
            if not len(wanted) or not set(labels(wanted)) <= set(known):
                raise TidyEMGError(f"`values` must give levels of `{column}`, which has {listing(known)}.")
            settings[column] = settings[column].gather([known.index(level) for level in labels(wanted)])
        elif wanted.dtype.is_numeric() and len(wanted) and wanted.is_finite().fill_null(False).all():
            settings[column] = wanted
        else:
            raise TidyEMGError(f"`values` must give numbers for `{column}`.")
    return settings


def _slope_variable(model: Model, slope: str) -> str:
    """The column, or else the expression in the formula, whose slope is asked for."""
    if not isinstance(slope, str):
        raise TidyEMGError('`slope` must name one number among the predictors, as in slope="speed".')
    variables = model.case.formula.variables
    is_own = slope in _predictors(model) and not variables[slope].degree
    name = slope if is_own else "".join(named_columns(model, [slope], "slope"))
    if (
        any(name in (factor, *variables[factor].columns) for factor in model.design.levels)
        or name not in model.case.schema
    ):
        raise TidyEMGError(f'`{slope}` is no number, so it has no slope. Compare its levels, or try contrasts="trend".')
    return name


def _cell_weights(model: Model, data: pl.DataFrame, named: Sequence[str]) -> np.ndarray:
    """Each cell's weight in a mean. A nested level counts only in its own group, which its levels share equally."""
    weights = np.ones(data.height)
    for name, outer in model.design.nesting().items():
        seen = set(zip(*(labels(model.case.data[column]) for column in (*outer, name))))
        cells = list(zip(*(labels(data[column]) for column in (*outer, name))))
        weights *= [cell in seen for cell in cells]
        if not set(model.case.formula.variables[name].columns) <= set(named):
            sizes = Counter(cell[:-1] for cell in seen & set(cells))
            weights /= [sizes[cell[:-1]] or 1 for cell in cells]
    if model.empty_cells and not weights.all():
        model.case.notes.add(_NESTED, model.case.where)
    return weights


@dataclass(frozen=True)
class Estimates:
    """``slopes`` says how each estimate moves with the coefficients."""

    slopes: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    df: np.ndarray


class Grid:
    """``keys`` has a row for each mean of the ``named`` columns, the last of which changes fastest.

    With ``slope``, each mean is that of the prediction's slope in this variable.
    """

    def __init__(self, errors: StandardErrors, named: Sequence[str], values: Values, slope: str | None) -> None:
        self.errors, self.model = errors, errors.model
        settings = _settings(self.model, values)
        self.settings = {name: settings[name] for name in (*named, *settings)}
        shape = [len(levels) for levels in self.settings.values()]
        if math.prod(shape) > _MOST_CELLS:
            raise TidyEMGError(f"the factors make {math.prod(shape)} cells. Hold some at one level with values=.")
        positions = np.indices(shape).reshape(len(shape), math.prod(shape))
        cells = [levels.gather(at) for levels, at in zip(self.settings.values(), positions)]
        data = self._prepared(pl.DataFrame(cells or {"__row__": [0]}))
        weights = _cell_weights(self.model, data, named).reshape(math.prod(shape[: len(named)]), -1)
        self._exists = np.asarray(weights.any(axis=1))
        if not self._exists.any():
            raise TidyEMGError(
                "`values` names a level outside the group that it is nested in. Name a level that occurs in that group."
            )
        self._weights = weights[self._exists] / weights[self._exists].sum(axis=1, keepdims=True)
        self.keys, self.n = data.gather_every(weights.shape[1]).filter(self._exists).select(named), len(self._weights)
        self.rows, self.offset = self._design(data) if slope is None else self._slopes(data, slope)

    def _prepared(self, cells: pl.DataFrame) -> pl.DataFrame:
        return self.model.case.formula.prepare(cells, _predictors(self.model), self.model.case.data)

    def _design(self, data: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        offsets = (data[name].to_numpy() for name in self.model.case.formula.offsets)
        return self.model.design.matrix(data)[0], sum(offsets, np.zeros(data.height))

    def _slopes(self, data: pl.DataFrame, slope: str) -> tuple[np.ndarray, np.ndarray]:
        """The design's central difference. An expression such as log(x) moves by itself, and its column stays."""
        name = _slope_variable(self.model, slope)
        step, variable = 1e-4 * self.model.case.numbers(name).std(), self.model.case.formula.variables.get(name)
        moved = [data.with_columns(data[name].cast(pl.Float64) + shift) for shift in (step, -step)]
        above, below = map(self._design, moved if variable and variable.function else map(self._prepared, moved))
        return (above[0] - below[0]) / (2 * step), (above[1] - below[1]) / (2 * step)

    def _averaged(self, cells: np.ndarray) -> np.ndarray:
        return np.einsum(
            "mc,mc...->m...", self._weights, cells.reshape(len(self._exists), -1, *cells.shape[1:])[self._exists]
        )

    def _estimates(self, estimate: np.ndarray, slopes: np.ndarray, names: Sequence[str]) -> Estimates:
        """``names`` say what each row is."""
        model, lost = self.model, np.isnan(estimate)
        for name in dict.fromkeys(np.array(names)[lost]):
            model.case.notes.add(_EMPTY, ", ".join(filter(None, (model.case.where, name))))
        df = np.full(len(lost), np.nan)
        df[~lost] = self.errors.df_of(slopes[~lost])
        return Estimates(slopes, estimate, self.errors.errors_of(slopes), df)

    def linear(self, weights: np.ndarray, names: Sequence[str]) -> Estimates:
        """Combinations of the means on the scale of the link."""
        slopes = self.model.on_parameters(self.model.reduce(weights @ self._averaged(self.rows)))
        estimate = slopes @ self.model.found.coefficients + weights @ self._averaged(self.offset)
        return self._estimates(estimate, slopes, names)

    def chances(self, weights: np.ndarray, names: Sequence[str]) -> Estimates:
        """Combinations of the mean probabilities of a model with several levels, for each level in turn."""
        model, x = self.model, self.model.reduce(self.rows)
        known = np.nan_to_num(x)
        means = self._averaged(model.predict(known, self.offset, model.found.coefficients))
        slopes = self._averaged(chance_slopes(model, known).transpose(1, 2, 0))
        lost = np.where(np.abs(weights) @ self._averaged(np.isnan(x[:, 0])) > 0, np.nan, 1)
        combined = np.einsum("cm,mkp->kcp", weights * lost[:, None], slopes).reshape(-1, slopes.shape[2])
        return self._estimates(((weights @ means).T * lost).ravel(), combined, [*names] * means.shape[1])

    def names(self) -> list[str]:
        return [place(row) for row in self.keys.iter_rows(named=True)] if self.keys.width else [""]


def split_bar(compare: Columns, at: Columns, columns: Container[str]) -> tuple[Columns, Columns]:
    """Read emmeans' "pairwise ~ visit | group" as compare="visit" and at="group", unless a column has that name."""
    if not isinstance(compare, str) or compare in columns:
        return compare, at
    first, *others = re.findall(r"(?:`[^`]*`|[^|])+", re.sub(r"^\s*(pairwise\s*)?~", "", compare)) or [""]
    names = [name.strip(" `") for other in others for name in re.findall(r"(?:`[^`]*`|\([^()]*\)|[^*+:,])+", other)]
    return first.strip(), list(dict.fromkeys([*as_names(at), *names]))
