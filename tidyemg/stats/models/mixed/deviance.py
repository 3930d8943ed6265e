"""The profiled deviance of a linear mixed model (Bates et al. 2015), and its gradient in θ."""

import numpy as np
from scipy.linalg import lapack

from .cholesky import Factor
from .optimiser import Minimum, minimise
from .random_effects import RandomEffects, Solution


class Deviance:
    """It works on an orthonormal basis of the fixed columns and the outcome, which ``back`` undoes."""

    def __init__(self, random: RandomEffects, gram: np.ndarray, x: np.ndarray, y: np.ndarray, reml: bool) -> None:
        basis, self.back = np.linalg.qr(np.c_[x, y])
        self.random, self.gram, self.products, self.reml = random, gram, random.products(basis), reml
        self.df = len(x) - x.shape[1] if reml else len(x)
        self.identity = np.eye(len(self.back))
        #: The deviance is the sum of these times the log of each pivot of ``r``, and what does not depend on those.
        self.powers = 2.0 * np.r_[np.full(x.shape[1], 1 if reml else 0), self.df]
        self.constant = self.powers @ np.log(np.abs(np.diag(self.back))) + self.df * (np.log(2 * np.pi / self.df) + 1)

    def _solve(self, root: np.ndarray) -> tuple[Factor, np.ndarray, np.ndarray, float]:
        """The sparse factor, each column's u, the factor ``r`` of the rest, and the deviance less its constant."""
        factor, cross = self.random.factor(root, self.gram), self.random.gather(root, self.products)
        modes = factor.solve(cross)
        r, failed = lapack.dpotrf(self.identity - cross.T @ modes)
        if failed:
            raise np.linalg.LinAlgError
        return factor, modes, r, factor.log_det() + self.powers @ np.log(r.diagonal())

    def _value(self, theta: np.ndarray) -> float:
        try:
            return self._solve(self.random.root(theta))[3]
        except np.linalg.LinAlgError:
            return np.inf

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        root = self.random.root(theta)
        factor, modes, r, value = self._solve(root)
        width, turned = len(root), root.T @ self.gram
        own = modes[self.random.effects]
        left = self.products - np.einsum("abc,bcr->acr", turned, own)
        inverse = lapack.dtrtri(r)[0]
        weighted = left.reshape(-1, len(r)) @ (inverse * self.powers @ inverse.T)
        gradient = 2 * turned.reshape(width, -1) @ factor.inverse_blocks().reshape(width, -1).T
        gradient -= weighted.reshape(width, -1) @ own.reshape(width, -1).T
        return value, gradient[self.random.entries]

    def optimum(self) -> Minimum:
        """The deviance is flat where Λ is zero, so the search starts from the best of several sizes."""
        size = min((0.1, 0.3, 1, 3, 10, 100), key=lambda size: self._value(size * self.random.start))
        levels = np.concatenate([[term.n_levels] * len(term.names) for term in self.random.terms])
        guess = (size**2 + levels / len(self.random.z)) / (3 * levels)
        return minimise(self, size * self.random.start, np.diag(guess[self.random.entries[0]]))

    def solution(self, theta: np.ndarray) -> Solution:
        root = self.random.root(theta)
        factor, modes, r, _ = self._solve(root)
        r, modes = r @ self.back, modes @ self.back
        inverse, sigma = lapack.dtrtri(r[:-1, :-1])[0], abs(r[-1, -1]) / np.sqrt(self.df)
        beta, pull = inverse @ r[:-1, -1], modes[:, :-1]
        covariance = sigma**2 * inverse @ inverse.T
        return Solution(self.random, root, factor, modes[:, -1] - pull @ beta, pull, beta, covariance, sigma)
