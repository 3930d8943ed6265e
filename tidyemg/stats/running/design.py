"""Model matrices, coded and named as in R."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import compress, count, product, takewhile

import numpy as np
import polars as pl
from scipy.linalg import lapack

from ...frames.checks import as_floats
from ...messages.errors import TidyEMGError, listing, place
from ..formulas.formula import Term, Terms, labels
from .cases import Case, lies_within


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
            if case.schema[name].is_numeric():
                case.varying(name)
            case.batch.note_dates(name)
        return cls(terms, {name: case.codes(name)[1] for name in names if not case.schema[name].is_numeric()})

    def _dummies(self, data: pl.DataFrame | Case, name: str) -> np.ndarray:
        found = self.levels[name]
        if isinstance(data, Case):
            return np.eye(len(found))[data.codes(name)[0]]
        text = labels(data[name])
        codes = text.cast(pl.Enum(found), strict=False).to_physical()
        if codes.null_count() > text.null_count():
            new = text.filter(codes.is_null()).drop_nulls()
            raise TidyEMGError(f"`{name}` has the level {listing(new)}, but the model knows only {listing(found)}.")
        position = codes.to_numpy()[:, None]
        return np.where(np.isnan(position), np.nan, position == np.arange(len(found)))

    def _columns(self, data: pl.DataFrame | Case, name: str, full: bool) -> list[tuple[str, np.ndarray]]:
        if name not in self.levels:
            degrees = takewhile(data.schema.__contains__, (f"{name}{i}" for i in count(1)))
            parts = (list(degrees) if name.startswith("poly(") else []) or [name]
            if isinstance(data, Case):
                return [(part, data.numbers(part)) for part in parts]
            return [(part, as_floats(data, part)[part].to_numpy()) for part in parts]
        found, dummies = self.levels[name], self._dummies(data, name)
        if self.sum and not full:
            return [(name, column) for column in (dummies @ contrast_codes(len(found))).T]
        return [(name + level, column) for level, column in zip(found, dummies.T)][0 if full else 1 :]

    @cached_property
    def contrasted(self) -> dict[Term, set[str]]:
        """Each term's factors that lose a level. By R's rule, an earlier term then holds the rest of the term."""
        found, has_constant = {}, self.terms.intercept
        for i, term in enumerate(self.terms.terms):
            found[term] = {
                name
                for name in set(term) & set(self.levels)
                if (any(set(term) - {name} <= set(t) for t in self.terms.terms[:i]) if len(term) > 1 else has_constant)
            }
            has_constant |= len(term) == 1 and term[0] in self.levels
        return found

    def repeated_columns(self) -> dict[str, int]:
        """How many of each term's columns repeat earlier terms whatever the data, as one does in "y ~ a:b"."""
        seen, found = {frozenset[str]()} if self.terms.intercept else set(), {}
        for term, contrasted in self.contrasted.items():
            whole = [name for name in term if name in self.levels and name not in contrasted]
            effects = {frozenset(term) - set(compress(whole, out)) for out in product((0, 1), repeat=len(whole))}
            sizes = [math.prod(len(self.levels[name]) - 1 for name in e & set(self.levels)) for e in effects & seen]
            found[":".join(term)], seen = sum(sizes), seen | effects
        return found

    def nesting(self) -> dict[str, Term]:
        """The factors that stand only beside certain others, as `sub` does in "group/sub", and those others."""
        beside = {
            name: set(self.levels).intersection(*(term for term in self.terms.terms if name in term)) - {name}
            for name in self.levels
        }
        outer = {
            name: tuple(o for o in self.levels if o in own and name not in beside[o]) for name, own in beside.items()
        }
        return {name: others for name, others in outer.items() if others}

    def matrix(
        self, data: pl.DataFrame | Case, full: bool = False, numbers: Mapping[str, np.ndarray] | None = None
    ) -> tuple[np.ndarray, list[str], list[str]]:
        """The matrix, each column's name, and each column's term. With ``full``, no factor loses a level.

        A case must be the one that the design is of. ``numbers`` stand in for some of the data's own.
        """
        columns = (
            [("Intercept", "Intercept", np.ones(data.n if isinstance(data, Case) else data.height))]
            if self.terms.intercept
            else []
        )
        for term, contrasted in self.contrasted.items():
            parts = []
            for name in term:
                if numbers and name in numbers:
                    parts.append([(name, numbers[name])])
                else:
                    parts.append(self._columns(data, name, full or name not in contrasted))
            for chosen in product(*reversed(parts)):
                names, values = zip(*reversed(chosen))
                columns.append((":".join(names), ":".join(term), reduce(np.multiply, values)))
        if not columns:
            raise TidyEMGError("the formula has no terms. Keep at least the intercept.")
        return np.column_stack([c[2] for c in columns]), [c[0] for c in columns], [c[1] for c in columns]


def _first_dependent(unit: np.ndarray) -> int | None:
    """The first of some columns of length 1 or 0 that the earlier ones explain."""
    pivots = np.abs(lapack.dgeqrf(unit)[0].diagonal()).tolist()
    return next((j for j in range(unit.shape[1]) if j == len(pivots) or pivots[j] < 1e-7), None)


def _unit_columns(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(x, axis=0)
    lengths[lengths == 0] = 1
    return x / lengths, lengths


def in_terms_of(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The weights that make the other columns from those of ``x``, with rounding errors set to zero."""
    (unit, lengths), (targets, sizes) = _unit_columns(x), _unit_columns(others)
    weights = np.linalg.lstsq(unit, targets)[0]
    return np.where(np.abs(weights) < 1e-9, 0, weights) * sizes / lengths[:, None]


def check_rank(x: np.ndarray, names: list[str]) -> None:
    """Refuse too few rows, and name a column that the earlier ones explain."""
    if len(x) <= x.shape[1]:
        raise TidyEMGError(f"{len(x)} rows are too few for {x.shape[1]} coefficients. Use fewer terms or levels.")
    unit = _unit_columns(x)[0]
    if (j := _first_dependent(unit)) is not None:
        others = [names[i] for i in np.flatnonzero(np.abs(np.linalg.lstsq(unit[:, :j], unit[:, j])[0]) > 1e-6)]
        cause = f"is collinear with {listing(f'`{name}`' for name in others)}" if others else "is zero in every row"
        raise TidyEMGError(f"`{names[j]}` {cause}, so its effect cannot be estimated. Drop a term, or merge levels.")


def _missing_cells(design: Design, case: Case, term: Term) -> list[dict[str, str]]:
    """The combinations of the levels of a term's factors that have no rows."""
    factors = [name for name in term if name in design.levels]
    if len(factors) < 2:
        return []
    seen = np.zeros([len(design.levels[name]) for name in factors], bool)
    seen[tuple(case.codes(name)[0] for name in factors)] = True
    return [{name: design.levels[name][i] for name, i in zip(factors, cell)} for cell in np.argwhere(~seen)]


def empty_cells(design: Design, case: Case) -> dict[str, list[str]]:
    """For each interaction of factors that has any, the combinations of levels with no rows."""
    found = {":".join(term): _missing_cells(design, case, term) for term in design.terms.terms}
    return {term: list(map(place, cells)) for term, cells in found.items() if cells}


def _gaps(design: Design, case: Case) -> list[str]:
    """The empty cells of the first term that has any. A level that belongs to another group leaves no gap."""
    homes = []
    for name, outer in design.nesting().items():
        if lies_within(case.codes(name)[0], case.groups_of(outer)):
            columns = (name, *outer)
            homes.append((columns, set(zip(*(labels(case.data[column]) for column in columns)))))
    for term in design.terms.terms:
        if cells := [
            str(place(cell))
            for cell in _missing_cells(design, case, term)
            if all(tuple(map(cell.get, columns)) in seen for columns, seen in homes if columns[0] in cell)
        ]:
            return cells
    return []


def estimable_columns(
    x: np.ndarray, names: list[str], assign: list[str], design: Design, case: Case
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The columns that can be estimated, the weights that make the others from them, and the cells that lack rows.

    As in R, a column goes if earlier ones explain it, where an empty cell or the formula itself is the cause. Any
    other collinearity is an error.
    """
    kept, empty = np.ones(len(names), bool), empty_cells(design, case)
    spare = design.repeated_columns() | dict.fromkeys(empty, len(names))
    if any(spare.values()):
        unit = _unit_columns(x)[0]
        kept = unit.any(axis=0) | ~np.isin(assign, list(empty))
        while (j := _first_dependent(unit[:, kept])) is not None:
            column = np.flatnonzero(kept)[j]
            if not spare.get(assign[column]):
                break
            spare[assign[column]] -= 1
            kept[column] = False
    check_rank(x[:, kept], list(compress(names, kept)))
    aliases = np.empty((len(names), 0)) if kept.all() else in_terms_of(x[:, kept], x[:, ~kept])
    return kept, aliases, _gaps(design, case) if empty and not kept.all() else []
