"""The law of the largest of several correlated t values, for the test of Dunnett (1955).

The vector of t values is a direction, uniform on the sphere, times a length whose square follows an F law. The
direction is averaged over fixed quasi-random points, and the length is exact (Genz and Bretz 2009). SciPy's
multivariate t draws fresh points for every value, which is too slow and too noisy to search for a critical value.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize, special, stats

_POINTS, _BINS = 2**15, 400


@lru_cache(maxsize=8)
def _directions(k: int) -> np.ndarray:
    normal = special.ndtri(stats.qmc.Sobol(k, seed=0).random(_POINTS) + 2.0**-32)
    return (normal / np.linalg.norm(normal, axis=1, keepdims=True)).T


def _binned(reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the share of some values from -1 to 1, in each narrow bin that has any."""
    bins = np.floor(reach * _BINS).astype(int) + _BINS + 1
    counts = np.bincount(bins)
    return np.bincount(bins, reach)[counts > 0] / counts[counts > 0], counts[counts > 0] / len(reach)


class LargestT:
    def __init__(self, covariance: np.ndarray, two_sided: bool) -> None:
        errors = np.sqrt(np.diag(covariance))
        values, axes = np.linalg.eigh(covariance / errors / errors[:, None])
        reach = axes * np.sqrt(np.maximum(values, 0)) @ axes.T @ _directions(len(errors))
        reach = np.abs(reach) if two_sided else reach
        self.k, self.sides = len(errors), 2 if two_sided else 1
        self.largest, self.each = _binned(reach.max(axis=0)), _binned(reach.ravel())

    def _beyond(self, binned: tuple[np.ndarray, np.ndarray], t: float, df: float) -> float:
        reach, shares = binned
        with np.errstate(all="ignore"):
            squares = np.nan_to_num((t / reach) ** 2, nan=0, posinf=1e300)
        longer = special.chdtrc(self.k, squares) if np.isinf(df) else special.fdtrc(self.k, df, squares / self.k)
        return float(shares @ (longer * (reach > 0) if t > 0 else 1 - longer * (reach < 0)))

    def p(self, t: float, df: float) -> float:
        """The chance that the largest exceeds t. In the tail it is taken as a multiple of one t's, which is exact."""
        alone, each = self.sides * special.stdtr(df, -t), self._beyond(self.each, t, df)
        largest = self._beyond(self.largest, t, df)
        p = largest if alone > 0.2 else alone * (largest / each if each else self.k)
        return float(np.clip(p, alone, min(self.k * alone, 1)))

    def critical(self, alpha: float, df: float) -> float:
        low, high = (-special.stdtrit(df, alpha / self.sides / size) for size in (1, self.k))
        return float(optimize.brentq(lambda t: self.p(t, df) - alpha, low - 1e-6, high + 1e-6, xtol=1e-7))
