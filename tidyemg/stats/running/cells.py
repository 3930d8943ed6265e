"""A factorial design as subjects × repeated cells, regressed on the factors and slopes between subjects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...messages.errors import TidyEMGError, listing
from ..formulas.formula import Terms
from .batch import Batch
from .cases import Case
from .design import Design, check_rank, contrast_codes, empty_cells

_MOST_LEVELS = 8  # beyond which a column of numbers is not taken for a factor unasked


@dataclass(frozen=True)
class Cells:
    """``y`` is groups of a batch × subjects × within cells, and ``people`` has one row for each subject.

    ``x`` is coded to sum to zero, with slopes centred and of unit SD. ``assign`` names each column's term, and
    ``groups`` numbers each subject's cell of the between factors.
    """

    y: np.ndarray
    within: dict[str, list[str]]
    design: Design
    x: np.ndarray
    assign: np.ndarray
    groups: np.ndarray
    people: Case

    def tested(self, term: Sequence[str]) -> np.ndarray:
        """The columns that hold the part of a term which is between subjects."""
        return self.assign == (":".join(name for name in term if name not in self.within) or "Intercept")


def kronecker(parts: list[np.ndarray]) -> np.ndarray:
    return reduce(np.kron, parts)


def within_contrast(within: dict[str, list[str]], term: Sequence[str]) -> np.ndarray:
    """Cells × orthonormal contrasts for the part of a term that is repeated. It averages over the other factors."""
    sizes = {name: len(found) for name, found in within.items()}
    parts = [contrast_codes(k) if name in term else np.full((k, 1), k**-0.5) for name, k in sizes.items()]
    return kronecker([np.ones((1, 1)), *parts])


def _check_between(batch: Batch, name: str) -> None:
    people, names = batch.table.codes(str(batch.subject))
    rows = batch.order_by(str(batch.subject)).rows
    changes = (
        (np.diff(people[rows]) == 0) & (np.diff(batch.table.sort_key(name)[rows]) != 0) & (people[rows[:, 1:]] >= 0)
    )
    if batch.agree(changes.any(axis=1)):
        who = names[people[rows[0, changes[0].argmax()]]]
        raise TidyEMGError(f"`{name}` changes within subject {who}. If it is repeated, add it to within=.")


def between_design(batch: Batch, within: list[str], covariates: list[str], hint: str, cure: str = "") -> Cells:
    """``hint`` says how to name a repeated factor. The batch's rows must be in order, unless some factor is.

    ``cure`` is a sentence on what takes a design that is not complete.
    """
    between, found = [name for name in batch.formula.predictors if name not in within], list[list[str]]()
    try:
        if within:
            for name in between if batch.subject in batch.table.kept else []:
                _check_between(batch, name)
            batch, found = batch.crossed(within, cure=cure)
        else:
            batch.independent(hint)
    except TidyEMGError as error:
        raise TidyEMGError(f"{error} {cure}".rstrip()) from None
    size = math.prod(map(len, found))
    y, batch = batch.varying().reshape(len(batch.rows), -1, size), replace(batch, rows=batch.rows[:, ::size])
    for name in between:
        batch.agree(batch.table.sort_key(name)[batch.rows])
    case = Case(batch.part([0]))
    coded = {name: case.codes(name) for name in between if name not in covariates}
    for name, (_, levels) in coded.items():
        if batch.is_number(name) and len(levels) > min(case.n / 2, _MOST_LEVELS):
            raise TidyEMGError(f"`{name}` has {len(levels)} levels. Name it in covariates=, or write factor({name}).")
        batch.note_dates(name)
    terms = dict.fromkeys(tuple(name for name in term if name in between) for term in case.formula.fixed.terms)
    levels_of = {name: levels for name, (_, levels) in coded.items()}
    design = Design(Terms(tuple(sorted(filter(None, terms), key=len)), True), levels_of, sum=True)
    slopes = {name: case.varying(name) - case.numbers(name).mean() for name in covariates}
    x, _, assign = design.matrix(case, numbers={name: values / values.std() for name, values in slopes.items()})
    for term, cells in empty_cells(design, case).items():
        raise TidyEMGError(
            f"there is an empty cell, with no rows at {listing(cells, sep=' and ')}, so `{term}` cannot be estimated. "
            "Drop that term or merge levels, or test what can be estimated with anova_test() on a model fit."
        )
    check_rank(x, assign)
    return Cells(y, dict(zip(within, found)), design, x, np.array(assign), case.groups_of(list(coded)), case)
