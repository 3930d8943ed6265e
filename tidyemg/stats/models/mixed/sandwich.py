"""Cluster-robust errors of generalised least squares: the CR2 of Pustejovsky and Tipton (2018).

The fitted covariance is the working model, as in R's clubSandwich (doi:10.1080/07350015.2016.1247004). The tests of a
mixed model have one outcome, and those of whole curves have one for each point.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....messages.errors import TidyEMGError
from ....provenance.steps import tell
from ...running.cases import Case
from .random_effects import RandomEffects

_WIDER = (
    "In {n} models a random term joins several people, as a site does, so the robust errors take that term's levels as "
    "the independent units. To count people instead, make that term a fixed one: {where}."
)


def _joined(labelings: list[np.ndarray]) -> np.ndarray:
    """A cluster for each row, such that rows with one code in any labeling share a cluster."""
    starts = np.cumsum([0, *(codes.max() + 1 for codes in labelings)])
    ends = np.concatenate([codes + start for codes, start in zip(labelings, starts)])
    links = sparse.coo_array((np.ones(len(ends)), (np.tile(labelings[0], len(labelings)), ends)), (starts[-1],) * 2)
    return connected_components(links, directed=False)[1][labelings[0]]


def clusters_of(random: RandomEffects, case: Case) -> np.ndarray:
    """The smallest groups of rows that share neither a random effect nor a person."""
    clusters = _joined([term.codes for term in random.terms])
    if case.subjects is not None and (whole := _joined([clusters, case.subjects])).any():
        clusters = whole
    if not clusters.any():
        raise TidyEMGError(
            "Crossed random terms join all the people, so there are no independent clusters for robust errors. Make "
            "every term but the subject's a fixed one."
        )
    if clusters.max() < (random.person.codes if case.subjects is None else case.subjects).max():
        case.notes.add(_WIDER, f"{case.where} ({clusters.max() + 1} clusters)")
        tell(clusters=min(random.terms, key=lambda term: term.n_levels).label)
    return clusters


def power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Of symmetric matrices, within their ranges."""
    values, axes = np.linalg.eigh(matrices)
    known = values > 1e-13 * values.max(axis=-1, keepdims=True)
    return axes * (np.where(known, values, 1) ** exponent * known)[..., None, :] @ axes.mT


def _padded(arrays: list[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), *np.max([own.shape for own in arrays], axis=0)))
    for room, own in zip(stacked, arrays):
        room[: len(own), : own.shape[1]] = own
    return stacked


def _by_cluster(
    random: RandomEffects, root: np.ndarray, x: np.ndarray, y: np.ndarray, clusters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cluster's fixed columns, outcomes and covariance in units of σ², padded with rows that say nothing.

    Each cluster is turned so that its columns fill its first rows. Hundreds of strides then cost no more than a few.
    """
    loadings, effects, p = random.z @ root, random.effects[:, random.cell].T, x.shape[1]
    designs, outcomes = [], []
    for rows in np.split(np.argsort(clusters, kind="stable"), np.bincount(clusters).cumsum()[:-1]):
        own = np.unique(effects[rows], return_inverse=True)[1].reshape(len(rows), -1)
        columns = np.zeros((len(rows), p + 1 + own.max()))
        columns[:, :p] = x[rows]
        np.put_along_axis(columns, own + p, loadings[rows], 1)
        turn, columns = np.linalg.qr(columns)
        designs.append(columns)
        outcomes.append(turn.T @ y[rows])
    design = _padded(designs)
    spread = design[:, :, p:]
    return design[:, :, :p], _padded(outcomes), spread @ spread.mT + np.eye(design.shape[1])


class Sandwich:
    """``y`` is rows × outcomes, and ``root`` is the working model's Λ.

    ``x`` and ``residuals`` are clusters × rows × columns, whitened by the working model. ``x`` is also orthonormal,
    and ``back`` turns its coefficients into the design's. ``adjust`` undoes the shrinking of each cluster's residuals.
    """

    def __init__(
        self, random: RandomEffects, root: np.ndarray, x: np.ndarray, y: np.ndarray, clusters: np.ndarray
    ) -> None:
        basis, r = np.linalg.qr(x)
        x, y, v = _by_cluster(random, root, basis, y, clusters)
        whiten = power(v, -0.5)
        x, y = whiten @ x, whiten @ y
        unit = power((x.mT @ x).sum(axis=0), -0.5)
        self.x, self.back = x @ unit, np.linalg.solve(r, unit)
        own = (self.x.mT @ y).sum(axis=0)
        self.coefficients, self.residuals = self.back @ own, y - self.x @ own
        free, axes = np.linalg.eigh(np.eye(v.shape[1]) - self.x @ self.x.mT)
        left = v @ axes * np.sqrt(np.where(free > 1e-9, free, 0))[:, None, :]
        self.adjust = power(left @ left.mT, -0.5) @ v
        #: Clusters × coefficients × rows: how the adjusted residuals move the coefficients.
        self.moves = self.back @ self.x.mT @ self.adjust
        self.scores = self.moves @ self.residuals

    def whitened(self, rows: np.ndarray) -> np.ndarray:
        """The same hypothesis as combinations that the working model makes uncorrelated, with a variance of σ²."""
        return power(rows @ self.back @ self.back.T @ rows.T, -0.5) @ rows

    def seen(self, rows: np.ndarray) -> float:
        """The least share of a combination's variance that the errors can show. Where one cluster alone decides a
        part of it, as in a cell of one person, that cluster leaves no residual, and the share is under 1."""
        moves = self.whitened(rows) @ self.moves
        shared = moves @ self.x
        return float(np.linalg.eigvalsh((moves @ moves.mT - shared @ shared.mT).sum(axis=0))[0])

    def df(self, rows: np.ndarray) -> float:
        """Those of the Wishart law that has the mean and the total variance of these rows' estimated covariance.

        For one row they are Satterthwaite's. They are NaN where nothing of a combination is ``seen``.
        """
        moves, q = self.whitened(rows) @ self.moves, len(rows)
        own, shared = moves @ moves.mT, moves @ self.x
        squares = shared @ shared.mT
        mean = (own - squares).sum(axis=0)
        if np.linalg.eigvalsh(mean)[0] < 1e-6:
            return np.nan
        unit = power(mean, -0.5)
        own, squares, shared = unit @ own @ unit, unit @ squares @ unit, unit @ shared
        flat = shared.reshape(len(shared), -1)
        pairs = (flat.T @ flat).reshape(*shared.shape[1:] * 2)

        def spread(blocks: np.ndarray) -> float:
            return float((blocks**2).sum() + (np.trace(blocks, 0, 1, 2) ** 2).sum())

        total = (pairs**2).sum() + np.einsum("satb,tasb", pairs, pairs) + spread(own - squares) - spread(squares)
        return q * (q + 1) / total
