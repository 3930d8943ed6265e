"""Model matrices, coded and named as in R."""

from dataclasses import dataclass
from functools import reduce
from itertools import count, product, takewhile

import numpy as np
import polars as pl

from ..frames.checks import as_floats
from ..frames.errors import TidyEMGError, listing
from .cases import Case
from .formula import Terms, labels


def contrast_codes(k: int) -> np.ndarray:
    """Orthonormal contrasts of k levels, which sum to zero."""
    return np.linalg.qr(np.c_[np.ones(k), np.eye(k)[:, :-1]])[0][:, 1:]


@dataclass(frozen=True)
class Design:
    """Terms and the levels of their factors. Factors are coded against their first level, or to ``sum`` to zero."""

    terms: Terms
    levels: dict[str, list[str]]
    sum: bool = False

    @classmethod
    def of(cls, terms: Terms, case: Case) -> "Design":
        """Columns that are not numbers are factors."""
        names = dict.fromkeys(name for term in terms.terms for name in term)
        for name in names:
            if case.data.schema[name].is_numeric():
                case.varying(name)
            case.note_dates(name)
        return cls(terms, {name: case.codes(name)[1] for name in names if not case.data.schema[name].is_numeric()})

    def _columns(self, data: pl.DataFrame, name: str, full: bool) -> list[tuple[str, np.ndarray]]:
        if name not in self.levels:
            degrees = takewhile(data.columns.__contains__, (f"{name}{i}" for i in count(1)))
            parts = list(degrees) if name.startswith("poly(") else []
            return [(part, as_floats(data, part)[part].to_numpy()) for part in parts or [name]]
        found, text = self.levels[name], labels(data[name])
        if len(new := text.filter(~text.is_in(found)).drop_nulls()):
            raise TidyEMGError(f"`{name}` has the level {listing(new)}, but the model knows only {listing(found)}.")
        dummies = np.column_stack([(text == level).cast(pl.Float64).to_numpy() for level in found])
        if self.sum and not full:
            return [(name, column) for column in (dummies @ contrast_codes(len(found))).T]
        return [(name + level, column) for level, column in zip(found, dummies.T)][0 if full else 1 :]

    def matrix(self, data: pl.DataFrame) -> tuple[np.ndarray, list[str], list[str]]:
        """The matrix, each column's name, and each column's term."""
        columns = [("Intercept", "Intercept", np.ones(data.height))] if self.terms.intercept else []
        has_constant = self.terms.intercept
        for i, term in enumerate(self.terms.terms):
            parts = []
            for name in term:
                # R's rule: a factor keeps all its levels if no earlier term holds the rest of this one.
                rest = set(term) - {name}
                covered = any(rest <= set(other) for other in self.terms.terms[:i]) if rest else has_constant
                has_constant |= not rest and name in self.levels
                parts.append(self._columns(data, name, not covered))
            for chosen in product(*reversed(parts)):
                names, values = zip(*reversed(chosen))
                columns.append((":".join(names), ":".join(term), reduce(np.multiply, values)))
        if not columns:
            raise TidyEMGError("the formula has no terms. Keep at least the intercept.")
        return np.column_stack([c[2] for c in columns]), [c[0] for c in columns], [c[1] for c in columns]


def check_rank(x: np.ndarray, names: list[str]) -> None:
    """Refuse too few rows, and name a column that the earlier ones explain."""
    if len(x) <= x.shape[1]:
        raise TidyEMGError(f"{len(x)} rows are too few for {x.shape[1]} coefficients. Use fewer terms or levels.")
    lengths = np.linalg.norm(x, axis=0)
    unit = x / np.where(lengths > 0, lengths, 1)
    for j in np.flatnonzero(np.abs(np.diag(np.linalg.qr(unit, mode="r"))) < 1e-7):
        others = [names[i] for i in np.flatnonzero(np.abs(np.linalg.lstsq(unit[:, :j], unit[:, j])[0]) > 1e-6)]
        cause = f"is collinear with {listing(f'`{name}`' for name in others)}" if others else "is zero in every row"
        raise TidyEMGError(
            f"`{names[j]}` {cause}, so its effect cannot be estimated. Drop a term, or check for an empty cell."
        )
