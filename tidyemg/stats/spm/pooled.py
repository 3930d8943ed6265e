"""Fields of statistics with one error variance for all subjects, and the ways to resample them. All on arrays.

Data are subjects × points × muscles × contrasts of the repeated cells. A resample is a matrix that stands in for the
design's basis, so each one costs a few rows of one matrix product.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np


def _arrangements(places: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Each way to deal the places out to groups of these sizes, as the places in the order of the groups."""
    if len(sizes) == 1:
        yield places
        return
    for chosen in combinations(places, sizes[0]):
        for rest in _arrangements(tuple(place for place in places if place not in chosen), sizes[1:]):
            yield chosen + rest


class Pooled:
    """The classical F, or with ``joint`` the multivariate test of all muscles and contrasts together.

    That is Hotelling's T² for one degree of freedom, and otherwise Bartlett's χ² of Wilks' Λ.
    """

    def __init__(self, y: np.ndarray, x: np.ndarray, tested: np.ndarray, joint: bool = False) -> None:
        self.x, self.q, self.df, self.joint = x, int(tested.sum()), len(x) - x.shape[1], joint
        self.basis = np.linalg.qr(np.c_[x[:, ~tested], x[:, tested]])[0]
        self._y, self._others = y, self.basis[:, : -self.q]
        rest = y - self._projected(self._others)  # the residuals without the term
        if joint:
            rest = np.linalg.qr(rest.reshape(*y.shape[:2], -1).transpose(1, 0, 2))[0].transpose(1, 0, 2)[..., None]
        self._rest, self._total = rest, (rest**2).sum(axis=(0, 3))

    def fields(self, bases: np.ndarray) -> np.ndarray:
        """The statistic at each point, for each of a stack of bases (columns × subjects) with the term's rows last."""
        fitted = np.tensordot(bases, self._rest, 1)
        if self.joint:
            return self._multivariate(fitted[..., 0].transpose(0, 2, 1, 3))
        squares = (fitted**2).sum(axis=4)
        error = np.maximum(self._total - squares.sum(axis=1), 1e-14 * self._total)
        return (squares[:, -self.q :].sum(axis=1) / self.q / (error / self.df)).mean(axis=2)

    def _multivariate(self, fitted: np.ndarray) -> np.ndarray:
        # The residuals are white at each point, so Λ is a ratio of determinants no larger than the design.
        left = np.eye(fitted.shape[2]) - fitted @ fitted.transpose(0, 1, 3, 2)
        wilks = np.linalg.det(left) / np.maximum(np.linalg.det(left[..., : -self.q, : -self.q]), 1e-150)
        wilks = np.clip(wilks, 1e-14, 1)
        if self.q == 1:
            return self.df * (1 / wilks - 1)
        return -(self.df - (fitted.shape[3] - self.q + 1) / 2) * np.log(wilks)

    @property
    def observed(self) -> np.ndarray:
        return self.fields(self.basis.T[None])[0]

    def spread(self, weights: np.ndarray, contrast: np.ndarray) -> np.ndarray:
        """Points × muscles: the square of a combination of the coefficients and repeated contrasts, at which F is 1.

        If ``joint``, it is the square at which that combination's own sum of squares equals its error's.
        """
        size, residuals = ((weights @ np.linalg.pinv(self.x)) ** 2).sum(), self._y - self._projected(self.basis)
        if self.joint:
            return size * ((residuals @ contrast) ** 2).sum(axis=0)
        return size * (contrast @ contrast) * self.q * (residuals**2).sum(axis=(0, 3)) / self.df

    def _projected(self, basis: np.ndarray) -> np.ndarray:
        return np.tensordot(basis, np.tensordot(basis.T, self._y, 1), 1)

    def rotations(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Random directions for the term among those that the other terms leave: exact for Gaussian curves."""
        noise = rng.standard_normal((draws, len(self.x), self.q))
        return np.linalg.qr(noise - self._others @ (self._others.T @ noise))[0].transpose(0, 2, 1)

    def sign_flips(self, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """Bases for subjects whose curves are turned over at random, or in every way; and whether it is every way."""
        n = len(self.x)
        every = 2**n <= draws
        signs = np.array(list(product((1, -1), repeat=n))) if every else rng.choice((1, -1), (draws, n))
        return self.basis.T * signs[:, None, :], every

    def permutations(self, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """As ``sign_flips``, for subjects who swap places (Freedman and Lane 1983)."""
        n, (_, kind, sizes) = len(self.x), np.unique(self.x, axis=0, return_inverse=True, return_counts=True)
        every = math.factorial(n) // math.prod(map(math.factorial, sizes.tolist())) <= draws
        if every:
            dealt = np.array(list(_arrangements(tuple(range(n)), sizes.tolist())))
            orders = np.argsort(kind.ravel(), kind="stable")[np.argsort(dealt, axis=1)]
        else:
            orders = rng.permuted(np.tile(np.arange(n), (draws, 1)), axis=1)
        return self.basis[orders].transpose(0, 2, 1), every
