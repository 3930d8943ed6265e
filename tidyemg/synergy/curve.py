"""A checked envelope matrix, and its fits at each rank, made when first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..frames.errors import Notes, TidyEMGError, listing
from ..frames.matrices import Matrix
from ..signal.amplitude import is_flat

if TYPE_CHECKING:
    from .nmf import Factors

_UNDERSHOOT = 0.05  # the share of a muscle's energy that may be negative and still be a filter's undershoot


def envelopes(matrix: Matrix, notes: Notes, where: str) -> np.ndarray:
    """The matrix's values, once they are known to be envelopes of two or more live muscles."""
    x, muscles = matrix.values, matrix.muscles
    if len(x) < 2:
        raise TidyEMGError(f"synergies need at least two muscles, but there is only {muscles[0]}. Check the filters.")
    if (flat := is_flat(x)).any():
        raise TidyEMGError(f"muscle {listing(muscles.filter(flat))} is flat. Filter it out; see check_quality().")
    if x.min() < 0:
        below = np.minimum(x, 0)
        if (raw := (below**2).sum(axis=1) > _UNDERSHOOT * (x**2).sum(axis=1)).any():
            raise TidyEMGError(
                f"muscle {listing(muscles.filter(raw), 20)} has large negative values, as raw EMG does. "
                "Synergies need a non-negative signal: take the envelope() first."
            )
        notes.add("Clipped {n} slightly negative values to zero, in {where}.", where, int((x < 0).sum()))
        x = x - below
    return x


def gram_vaf1(gram: np.ndarray) -> np.ndarray:
    """VAF₁ from a Gram matrix, or from a stack of them."""
    return np.linalg.eigvalsh(gram)[..., -1] / np.trace(gram, axis1=-2, axis2=-1)


class Curve:
    """What a rank rule sees: the data, and the fit and its quality at any rank up to ``max_n``."""

    def __init__(self, matrix: Matrix, x: np.ndarray, max_n: int, restarts: int, seed: int) -> None:
        from .nmf import Problem

        self.matrix, self.x, self.max_n, self.restarts, self.seed = matrix, x, max_n, restarts, seed
        self.problem = Problem(x, restarts, seed)
        self.fits: dict[int, Factors] = {}

    @cached_property
    def _totals(self) -> dict[str, float]:
        n = self.x.shape[1]
        return {"vaf": self.problem.total, "r2": n * self.x.var(axis=1).sum(), "r2_grand": self.x.size * self.x.var()}

    def fit(self, rank: int) -> "Factors":
        if rank not in self.fits:
            self.fits[rank] = self.problem.fit(rank)
        return self.fits[rank]

    def quality(self, measure: str, rank: int) -> float:
        """``vaf``, ``r2`` or ``r2_grand`` at a rank."""
        return float(1 - self.fit(rank).error / self._totals[measure])
