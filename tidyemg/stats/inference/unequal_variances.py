"""Whether unequal variances mislead a test that pools them. Outcomes have a row for each group of a batch."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .welch import Welch, least_df

_LIBERAL = 0.07  # the rate of false effects at 5% from which a test warns


def _basis(x: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns, whose last ones are what the tested columns add."""
    return np.linalg.qr(x[..., np.argsort(tested, kind="stable")])[0]


def pooled_size(x: np.ndarray, tested: np.ndarray, variances: np.ndarray, alpha: float = 0.05) -> Any:
    """How often the classical F of some columns rejects when the rows have these variances (Box 1954)."""
    q, df, basis = int(tested.sum()), x.shape[-2] - x.shape[-1], _basis(x, tested)
    fitted, total = basis.mT @ (variances[..., None] * basis), variances.sum(axis=-1)
    term = fitted[..., -q:, -q:]
    own, error = np.trace(term, 0, -2, -1), total - np.trace(fitted, 0, -2, -1)
    error_squared = (variances**2 * (1 - 2 * (basis**2).sum(axis=-1))).sum(axis=-1) + (fitted**2).sum(axis=(-2, -1))
    with np.errstate(all="ignore"):
        critical = special.fdtri(q, df, 1 - alpha) * (error / df) / (own / q)
        size = special.fdtrc(
            own**2 / (term**2).sum(axis=(-2, -1)), error**2 / np.maximum(error_squared, 1e-300), critical
        )
    return np.where(own <= 1e-12 * total, 0, size)


class Spreads:
    """``y`` is groups of a batch × rows of ``x``, with a third axis if there are contrasts of repeated cells.

    ``x`` is rows × columns, or has such a matrix for each group. ``cells`` numbers the rows that share a variance.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, cells: np.ndarray) -> None:
        self.x, self.y, self.cells = x, y.reshape(len(y), len(cells), -1), cells
        sizes = np.bincount(cells)
        self.unbalanced = bool(sizes.max() >= 1.5 * sizes.min())

    @classmethod
    def between(cls, samples: list[np.ndarray]) -> tuple["Spreads", np.ndarray]:
        """For a test that the means of some samples are equal, with the columns that it tests."""
        cells = np.repeat(np.arange(len(samples)), [sample.shape[1] for sample in samples])
        x = np.eye(len(samples))[cells]
        x[:, 0] = 1
        return cls(x, np.hstack(samples), cells), np.arange(len(samples)) > 0

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        """The residual squares of each cell, and their degrees of freedom."""
        basis, members = np.linalg.qr(self.x)[0], np.eye(self.cells.max() + 1)[self.cells]
        residuals = self.y - basis @ (basis.mT @ self.y)
        squares = np.einsum("gnr,gnr->gn", residuals, residuals) @ members
        return squares, np.broadcast_to((1 - (basis**2).sum(axis=-1)) @ members, squares.shape)

    def _design(self, groups: Any) -> np.ndarray:
        return self.x[groups] if self.x.ndim == 3 else self.x

    @cached_property
    def _shown(self) -> tuple[np.ndarray, np.ndarray]:
        """The groups whose cells' variances differ by more than chance (Bartlett 1937), and those variances."""
        squares, dfs = self._squares
        k, enough, dfs = dfs.shape[1], dfs.min(axis=1) >= 0.5, np.maximum(dfs, 0.5)
        if k < 2:
            return np.empty(0, int), squares[:0]
        pooled = squares.sum(axis=1) / dfs.sum(axis=1)
        variances = np.maximum(squares / dfs / np.maximum(pooled, 1e-300)[:, None], 1e-12)
        chi2 = -(dfs * np.log(variances)).sum(axis=1) / (
            1 + ((1 / dfs).sum(axis=1) - 1 / dfs.sum(axis=1)) / (3 * k - 3)
        )
        shown = np.flatnonzero(
            (chi2 > special.chdtri(k - 1, 0.15 if self.unbalanced else 0.02)) & (pooled > 0) & enough
        )
        return shown, variances[shown]

    def differ(self, tested: np.ndarray) -> np.ndarray:
        """Where the cells' own variances make the pooled test liberal, and differ by more than chance."""
        (shown, variances), found = self._shown, np.zeros(len(self.y), bool)
        if len(shown):
            found[shown] = pooled_size(self._design(shown), tested, variances[:, self.cells]) > _LIBERAL
        return found

    def turn_verdict(self, tested: np.ndarray, alpha: float) -> np.ndarray:
        """Where the pooled test rejects and Welch's does not. A small cell's spread shows too little to tell more."""
        found = np.zeros(len(self.y), bool)
        if not self.unbalanced:
            return found
        q, df, r = int(tested.sum()), len(self.cells) - len(tested), self.y.shape[2]
        gain, error = (
            ((_basis(self.x, tested)[..., -q:].mT @ self.y) ** 2).sum(axis=(1, 2)),
            self._squares[0].sum(axis=1),
        )
        rejects = (error > 0) & (gain / q >= special.fdtri(q * r, df * r, 1 - 1.2 * alpha) * error / df)
        chosen = np.flatnonzero(rejects)
        for alike in chosen[:, None] if self.x.ndim == 3 else [chosen]:
            if len(alike) and least_df(x := self._design(alike[0]), self.cells):
                y = self.y[alike].transpose(1, 0, 2)[:, :, None]
                f, df_residual = Welch(y, x / np.linalg.norm(x, axis=0), tested, self.cells, False).pointwise
                found[alike] = special.fdtrc(q * r, df_residual, f) > alpha
        return found

    def mislead(self, tested: np.ndarray, family: int = 1) -> np.ndarray:
        """Where pooling the variances is in doubt, for one test or for one of a ``family``."""
        found = self.differ(tested)
        for size in {1, family}:
            found |= self.turn_verdict(tested, 0.05 / size)
        return found


def _inflation(basis: np.ndarray, squares: np.ndarray, power: int) -> np.ndarray:
    """The variance of the basis' last coefficient by each row's own squared residual, over its classical variance.

    ``power`` 1 is the HC2 estimate, and 2 is HC3 (MacKinnon and White 1985).
    """
    free = np.maximum(1 - np.einsum("...j,...j", basis, basis), 1e-9)
    pooled = squares.sum(axis=-1) / (basis.shape[-2] - basis.shape[-1])
    return (basis[..., -1] ** 2 / free**power * squares).sum(axis=-1) / np.maximum(pooled, 1e-300)


def slope_inflation(x: np.ndarray, column: int, squares: np.ndarray) -> np.ndarray:
    """By how much a slope's classical variance is too small, for each row of squared residuals."""
    return _inflation(_basis(x, np.arange(x.shape[1]) == column), squares, 1)


def spread_trends(x: np.ndarray, column: int, y: np.ndarray) -> np.ndarray:
    """Where the rows that decide a slope are clearly the noisier ones, or its verdict rests on their not being.

    ``x`` is rows × columns, or has such a matrix for each row of ``y``.
    """
    df = x.shape[-2] - x.shape[-1]
    if df < 4:
        return np.zeros(len(y), bool)
    basis = _basis(x, np.arange(x.shape[-1]) == column)
    own = np.einsum("...nj,...n->...j", basis, y)
    squares = (y - np.einsum("...nj,...j->...n", basis, own)) ** 2
    error = squares.sum(axis=1)
    inflation, f = (
        _inflation(basis, squares, 2),
        own[:, -1] ** 2 * df / np.maximum(error, 1e-100 * own[:, -1] ** 2 + 1e-300),
    )
    critical = special.fdtri(1, df, 0.95)
    turns = (f >= critical) & (f < critical * inflation) & (inflation > 1.6)
    return (turns | (_inflation(basis, squares, 1) > 1.5 + 3 / np.sqrt(df))) & (error > 1e-20 * (y**2).sum(axis=1))


def responses_vary(
    cells: np.ndarray,
    people: np.ndarray,
    slope: np.ndarray | None,
    residuals: np.ndarray,
    tests: Callable[[], list[tuple[float, int]]],
) -> bool:
    """Whether residuals differ between a person's cells, or in their slope within cells, by more than chance.

    A weaker sign will do if it turns the verdict of one of the ``tests``, each an F with its degrees of freedom.
    """
    sizes = np.bincount(cells)
    means = (np.bincount(cells, residuals) / sizes)[cells]
    rest, df_rest = ((residuals - means) ** 2).sum(), len(cells) - len(sizes)
    if slope is None:
        own = (np.bincount(people, residuals) / np.bincount(people))[people]
        squares, df = ((means - own) ** 2).sum(), len(sizes) - people.max() - 1
    else:
        centred = slope - (np.bincount(cells, slope) / sizes)[cells]
        lengths = np.bincount(cells, centred**2)
        varies = lengths > 1e-12 * lengths.max()
        squares, df = (np.bincount(cells, centred * residuals)[varies] ** 2 / lengths[varies]).sum(), varies.sum()
        rest, df_rest = rest - squares, df_rest - df
    if min(df, df_rest) < 2 or not squares:
        return False
    f = squares / df / (max(rest, 1e-12 * squares) / df_rest)
    chance = special.fdtrc(df, df_rest, f)
    if f > 1.2 and chance < 0.02:
        return True
    return chance < 0.3 and any(
        special.fdtrc(q, df_rest, own) <= 0.05 < special.fdtrc(q, df, own / f) for own, q in tests()
    )
