"""The random terms of a formula as arrays, in the notation of Bates et al. (2015, doi:10.18637/jss.v067.i01).

Every row has the same few random columns, ``z``, and its levels say which effects they multiply. Rows that agree on
all their levels form a cell, so a fit needs only the sums of products in each cell. The effects of one cell are Λ u,
where u is standard normal and θ lists the entries of the triangular Λ.
"""

import re
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
import polars as pl
from scipy import linalg, sparse

from ....messages.errors import TidyEMGError
from ...formulas.formula import Term, Terms, labels
from ...running.cases import Case, lies_within
from ...running.design import Design
from .cholesky import Factor, Pattern

_TRAIT = re.compile("group|sex|gender|arm|cohort|diagnosis", re.IGNORECASE)
_SHARED_NAMES = (
    "`NAME` changes within a subject, so the model takes one person to be in several of its levels. If the subjects' "
    "numbers start anew in each level, give each person a name of their own. If people do cross over, give the column "
    "another name, such as `treatment`: {where}."
)


@dataclass(frozen=True)
class RandomTerm:
    """``columns`` is its part of ``z``, made of the ``kept`` columns of its design. ``codes`` are the rows' levels."""

    group: Term
    design: Design
    names: list[str]
    columns: slice
    codes: np.ndarray
    kept: np.ndarray

    @property
    def label(self) -> str:
        return ":".join(self.group)

    @property
    def n_levels(self) -> int:
        return int(self.codes.max()) + 1

    def levels(self, data: pl.DataFrame) -> list[tuple[str, ...]]:
        return list(zip(*(labels(data[name]) for name in self.group)))


def _whitening(values: np.ndarray) -> np.ndarray:
    """The triangular matrix that makes columns orthonormal, so that their units and centres do not slow the search."""
    scales = np.sqrt((values**2).mean(axis=0))
    scales[scales == 0] = 1
    unit = values / scales
    root = np.linalg.cholesky(unit.T @ unit / len(unit) + 1e-12 * np.eye(len(scales)))
    return np.linalg.inv(root).T / scales[:, None]


def _summing(targets: np.ndarray) -> sparse.csr_array:
    """The matrix that adds each row to its target."""
    return sparse.csc_array((np.ones(len(targets)), targets, np.arange(len(targets) + 1))).tocsr()


def _design(varying: Terms, case: Case) -> Design:
    """The visits of us() are always a factor, with a column for each level."""
    if not case.formula.unstructured:
        return Design.of(varying, case)
    return Design(Terms(varying.terms, False), {name: case.codes(name)[1] for name in varying.terms[0]})


def _are_fixed(values: np.ndarray, codes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Which random columns have effects that the fixed columns can mimic, so that the data say nothing of them."""
    if codes.max() >= x.shape[1]:
        return np.zeros(values.shape[1], bool)
    basis, probes = np.linalg.qr(x)[0], values * np.random.default_rng(0).normal(size=codes.max() + 1)[codes, None]
    return np.linalg.norm(probes - basis @ (basis.T @ probes), axis=0) <= 1e-8 * np.linalg.norm(probes, axis=0)


def are_one_grouping(codes: np.ndarray, others: np.ndarray) -> bool:
    return bool(codes.max() == others.max()) and lies_within(codes, others)


class RandomEffects:
    """``dropped`` names the random effects that repeat the fixed columns ``x``, or an earlier random effect."""

    def __init__(self, case: Case, x: np.ndarray) -> None:
        self.terms: list[RandomTerm] = []
        self.dropped: list[str] = []
        parts: list[np.ndarray] = []
        for varying, group in case.formula.random:
            design, used, codes = _design(varying, case), sum(part.shape[1] for part in parts), case.groups_of(group)
            values, names, _ = design.matrix(case)
            twins = [part for term, part in zip(self.terms, parts) if are_one_grouping(term.codes, codes)]
            repeats = [any((part == column[:, None]).all(axis=0).any() for part in twins) for column in values.T]
            kept = ~_are_fixed(values, codes, x) & ~np.array(repeats)
            self.dropped += [
                f"({name.replace('Intercept', '1')} | {':'.join(group)})" for name in compress(names, ~kept)
            ]
            if names := list(compress(names, kept)):
                self.terms.append(RandomTerm(group, design, names, slice(used, used + len(names)), codes, kept))
                parts.append(values[:, kept])
        if not self.terms:
            raise TidyEMGError(
                f"{self.dropped[0]} repeats a fixed term, so its variance cannot be estimated. Keep one of the two."
            )
        self.whitening = linalg.block_diag(*map(_whitening, parts))
        self.z = np.hstack(parts) @ self.whitening
        self.entries = np.nonzero(linalg.block_diag(*(np.tri(part.shape[1]) for part in parts)))
        self.start = np.eye(self.z.shape[1])[self.entries]
        self.cell = case.groups_of(list(dict.fromkeys(name for term in self.terms for name in term.group)))
        first_rows = np.unique(self.cell, return_index=True)[1]
        #: Columns of ``z`` × cells: the effect that each multiplies.
        self.effects = np.empty((self.z.shape[1], len(first_rows)), np.int64)
        self.size = 0
        for term in sorted(self.terms, key=lambda term: -term.n_levels):
            width = len(term.names)
            self.effects[term.columns] = self.size + term.codes[first_rows] * width + np.arange(width)[:, None]
            self.size += width * term.n_levels
        self.pattern = Pattern(self.effects, self.size)
        self._by_cell, self._by_effect = _summing(self.cell), _summing(self.effects.ravel())
        inside = [t for t in self.terms if case.subjects is not None and lies_within(t.codes, case.subjects)]
        #: The term whose levels are people: the widest that never joins two subjects, or else the widest of all.
        self.person = min(inside or self.terms, key=lambda term: (term.n_levels, len(term.group), sorted(term.group)))
        for name in filter(_TRAIT.fullmatch, case.formula.predictors if inside else ()):
            if not lies_within(self.person.codes, case.groups_of([name])):
                case.notes.add_once(_SHARED_NAMES.replace("NAME", name), case.where)

    def check_room(self, residual: bool) -> None:
        """Refuse more effects than the rows can inform. With a ``residual`` variance, one row for each is too few."""
        for term in self.terms:
            if len(term.names) * term.n_levels > len(self.z) - (1 if residual else 0):
                raise TidyEMGError(
                    f"`{term.label}` has too few rows per level for its random effects. Drop a random slope or the "
                    "whole term. With one row at each visit, write (1 | subject) in place of (1 | subject/visit)."
                )

    def root(self, theta: np.ndarray) -> np.ndarray:
        """Λ."""
        root = np.zeros(self.whitening.shape)
        root[self.entries] = theta
        return root

    def products(self, other: np.ndarray) -> np.ndarray:
        """Columns of ``z`` × cells × columns of ``other``: their products, summed in each cell."""
        return np.array([self._by_cell @ (column[:, None] * other) for column in self.z.T])

    def gram(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Columns × columns × cells: the weighted products of ``z`` with itself."""
        weighted = self.z if weights is None else self.z * weights[:, None]
        return np.ascontiguousarray(self.products(weighted).transpose(0, 2, 1))

    def factor(self, root: np.ndarray, gram: np.ndarray) -> Factor:
        """That of ΛᵀZᵀZΛ + I."""
        return self.pattern.factor((root.T @ (root.T @ gram).reshape(len(root), -1)).reshape(gram.shape))

    def gather(self, root: np.ndarray, products: np.ndarray) -> np.ndarray:
        """ΛᵀZᵀ times some columns, from their ``products``."""
        return self._by_effect @ (root.T @ products.reshape(len(root), -1)).reshape(-1, products.shape[2])

    def spread(self, root: np.ndarray, u: np.ndarray) -> np.ndarray:
        """ZΛ times a vector or some columns."""
        return np.einsum("na,an...->n...", self.z @ root, u[self.effects[:, self.cell]])

    def singular_terms(self, theta: np.ndarray) -> list[str]:
        """The groupings that have a variance of 0 or a correlation of ±1."""
        sizes = np.abs(np.diag(self.root(theta)))
        return list(dict.fromkeys(":".join(term.group) for term in self.terms if sizes[term.columns].min() < 1e-4))

    def spreads(self, root: np.ndarray) -> dict[str, float]:
        """The SDs and correlations of the effects, for a Λ in the outcome's unit."""
        found: dict[str, float] = {}
        for term in self.terms:
            rows = (self.whitening @ root)[term.columns]
            sd = np.linalg.norm(rows, axis=1)
            found |= {f"sd({name} | {term.label})": value for name, value in zip(term.names, sd)}
            for i, j in combinations(range(len(sd)), 2):
                correlation = rows[i] @ rows[j] / (sd[i] * sd[j]) if sd[i] * sd[j] > 0 else np.nan
                found[f"cor({term.names[i]}, {term.names[j]} | {term.label})"] = correlation
        return found

    def columns_for(self, data: pl.DataFrame) -> np.ndarray:
        """``z`` for new rows."""
        return np.hstack([term.design.matrix(data)[0][:, term.kept] for term in self.terms]) @ self.whitening

    def effects_for(self, data: pl.DataFrame, fitted: pl.DataFrame) -> np.ndarray:
        """New rows × columns of ``z``: the effect that each multiplies, or -1 at a level that the fit has not seen."""
        found = np.full((data.height, self.z.shape[1]), -1)
        for term in self.terms:
            if set(term.group) <= set(data.columns):
                cell_of = dict(zip(term.levels(fitted), self.cell))
                cells = np.array([cell_of.get(level, -1) for level in term.levels(data)], int)
                found[cells >= 0, term.columns] = self.effects[term.columns, cells[cells >= 0]].T
        return found


@dataclass(frozen=True)
class Solution:
    """A mixed model at one θ. ``modes`` is u, and ``pull`` is how far u falls as each fixed effect rises."""

    random: RandomEffects
    root: np.ndarray
    factor: Factor
    modes: np.ndarray
    pull: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    sigma: float

    def own_effects(self, z: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """What the known random effects add to some new rows."""
        return (z @ self.root * (effects >= 0) * self.modes[effects]).sum(axis=1)

    def error_variance(self, x: np.ndarray, z: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """That of a prediction, which counts the whole variance of the effects that it does not know."""
        loadings = z @ self.root
        known = loadings * (effects >= 0)
        left = x - np.einsum("na,nap->np", known, self.pull[effects])
        own = ((loadings - known) ** 2).sum(axis=1)
        for start in range(0, len(x) if (effects >= 0).any() else 0, 256):
            rows = slice(start, start + 256)
            weights = np.zeros((self.random.size, len(known[rows])))
            np.add.at(weights, (effects[rows], np.arange(weights.shape[1])[:, None]), known[rows])
            own[rows] += (weights * self.factor.solve(weights)).sum(axis=0)
        return (left @ self.covariance * left).sum(axis=1) + self.sigma**2 * own

    def cell_effects(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Columns × cells: the effects, their variance given the fixed effects, and that with those estimated."""
        natural, effects = self.random.whitening @ self.root, self.random.effects
        given = self.sigma**2 * np.einsum("ab,bdc,ad->ac", natural, self.factor.inverse_blocks(), natural)
        pulled = np.einsum("ab,bcp->acp", natural, self.pull[effects])
        return natural @ self.modes[effects], given, given + (pulled @ self.covariance * pulled).sum(axis=2)
