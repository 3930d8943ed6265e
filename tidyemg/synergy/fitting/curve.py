"""A checked envelope matrix, and its fits at each rank, made when first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...frames.matrices import Matrix
from ...frames.too_little import TooLittle
from ...messages.errors import Notes, TidyEMGError, listing
from ...messages.exclusions import Loss
from ...quality.envelopes import imbalance, note_suspect_envelopes
from ...signal.amplitude import is_flat

if TYPE_CHECKING:
    from ..kernel.nmf import Factors

_UNDERSHOOT = 0.05  # the share of a muscle's energy that may be negative and still be a filter's undershoot
_UNEQUAL, _RETRIES, _SAME = 6, 5, 0.99  # the ratio of RMS from which so many seeds must agree, to this scalar product
_CLIPPED = Loss(
    "values", "are slightly negative", "Clipped {n} slightly negative values to zero, in {where}.", remedy="set to zero"
)


def envelopes(matrix: Matrix, notes: Notes, where: str) -> np.ndarray:
    """The matrix's values, once they are known to be envelopes of two or more live muscles."""
    x, muscles = matrix.values, matrix.muscles
    if len(x) < 2:
        raise TooLittle(f"synergies need at least two muscles, but there is only {muscles[0]}. Check the filters.")
    if (flat := is_flat(x)).any():
        raise TidyEMGError(f"muscle {listing(muscles.filter(flat))} is flat. Filter it out; see check_quality().")
    if np.nanmin(x) < 0:
        below = np.fmin(x, 0)
        if (raw := (below**2).sum(axis=1) > _UNDERSHOOT * np.nansum(x**2, axis=1)).any():
            raise TidyEMGError(
                f"muscle {listing(muscles.filter(raw), 20)} has large negative values, as raw EMG does. "
                "Synergies need a non-negative signal: take the envelope() first."
            )
        notes.add(_CLIPPED, where, int((x < 0).sum()))
        x = x - below
    note_suspect_envelopes(matrix, x, notes, where)
    return x


def counts(matrix: Matrix) -> dict[str, pl.Series]:
    """The size of the data, as columns of one row."""
    sizes = {"n_muscles": len(matrix.muscles), "n_strides": matrix.n_strides}
    return {name: pl.Series([size], dtype=pl.Int64) for name, size in sizes.items()}


def vaf_of_muscles(x: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Each muscle's 1 − SSE / Σx², over its observed samples."""
    return 1 - np.nansum((x - fitted) ** 2, axis=1) / np.nansum(x**2, axis=1)


class Curve:
    """What a rank rule sees: the data, and the fit and its quality at any rank up to ``max_n``."""

    def __init__(self, matrix: Matrix, x: np.ndarray, max_n: int, restarts: int, seed: int) -> None:
        from ..kernel.nmf import problem

        self.matrix, self.x, self.max_n = matrix, x, max_n
        self.restarts, self.seed = restarts, seed
        self.problem = problem(x, restarts, seed)
        self.fits: dict[int, Factors] = {}

    @cached_property
    def _totals(self) -> dict[str, float]:
        x, seen = self.x, ~np.isnan(self.x)
        n, x = seen.sum(axis=1), x if seen.all() else np.nan_to_num(x)
        means = x.sum(axis=1) / n
        centred = (x - means[:, None]) * seen
        within = float(np.vdot(centred, centred))
        return {"vaf": self.problem.total, "r2": within, "r2_grand": within + n @ (means - n @ means / n.sum()) ** 2}

    def fit(self, rank: int) -> "Factors":
        if rank not in self.fits:
            self.fits[rank] = self.problem.fit(rank)
        return self.fits[rank]

    def quality(self, measure: str, rank: int) -> float:
        """``vaf``, ``r2`` or ``r2_grand`` at a rank."""
        return float(1 - self.fit(rank).error / self._totals[measure])

    def least_muscle_vaf(self, rank: int) -> float:
        factors = self.fit(rank)
        return float(vaf_of_muscles(self.x, factors.weights.T @ factors.activations).min())

    def is_settled(self, rank: int) -> bool:
        """Whether other seeds find the same weights, where one muscle dwarfs the rest. The best of their fits is kept.

        The other muscles then hold so little of the total that a fit stops early, and the large muscle's share of each
        synergy can change at almost no cost.
        """
        from scipy.optimize import linear_sum_assignment

        from ..kernel.nmf import problem

        ratio, _ = imbalance(self.x)
        if ratio <= _UNEQUAL or rank in (1, len(self.x)):
            return True
        fits = [problem(self.x, self.restarts, self.seed + i, min(ratio**2, 1e4)).fit(rank) for i in range(_RETRIES)]
        best = self.fits[rank] = min(self.fit(rank), *fits, key=lambda factors: factors.error)
        products = [best.weights @ other.weights.T for other in fits]
        return all(alike[linear_sum_assignment(alike, maximize=True)].min() >= _SAME for alike in products)
