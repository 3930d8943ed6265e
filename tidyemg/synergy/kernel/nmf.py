"""Non-negative matrix factorisation of an array: an exact rank 1, and a race of random starts above it.

All starts run on a small sketch of the time points. The best distinct ones move on to a larger sketch and then to
all the data. A sketch is drawn in proportion to energy and then bent to have the data's own Gram matrix, so it
gets the best subspace exactly right and only estimates the cost of non-negativity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...compute.simd import WIDTH, aligned
from .descent import descend
from .hals import CHUNK, FLOOR
from .rank_one import masked_rank_one

_SKETCHES = (256, 2048)  # time points
_MARGIN = 2e-3  # VAF behind the leader on the first sketch, beyond which a start is out
_FINALISTS = 5
_RACE_GAIN, _HEAT_GAIN, _FINAL_GAIN = 1e-5, 3e-6, 2e-7  # VAF per ten iterations, below which a stage ends
# The weight with which a missing sample counts as its muscle's mean. Without it, an activation whose own muscles are
# missing would grow without bound to fit the others' noise.
_PRIOR = 1e-4


@dataclass(frozen=True)
class Factors:
    """x ≈ weights.T @ activations, with weights of unit length."""

    weights: np.ndarray
    activations: np.ndarray
    error: float
    converged: bool


def _blocked(x: np.ndarray) -> np.ndarray:
    m, n = x.shape
    out, whole = aligned(-(-n // (CHUNK * WIDTH)) * CHUNK, m, WIDTH), n // WIDTH
    out[:whole] = x[:, : whole * WIDTH].reshape(m, whole, WIDTH).transpose(1, 0, 2)
    out[whole : whole + 1, :, : n % WIDTH] = x[:, whole * WIDTH :]
    out[np.abs(out) < FLOOR] = 0
    return out


def _root(gram: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    return (vectors * np.maximum(values, 1e-9 * values[-1]) ** power) @ vectors.T


def _distinct(starts: np.ndarray, vaf: np.ndarray, margin: float) -> list[int]:
    """The best starts, without those that reached an optimum that a better one also reached."""
    best = np.argsort(-vaf, kind="stable")[: np.count_nonzero(vaf >= vaf.max() - margin)]
    rows, kept = starts[best].transpose(1, 0, 2), list[int]()
    is_open = np.ones(len(best), bool)
    while is_open.any() and len(kept) < _FINALISTS:
        kept.append(int(best[first := is_open.argmax()]))
        is_open &= (rows @ rows[:, first].T).max(axis=2).min(axis=0) < 0.98
        is_open[first] = False
    return kept


class Problem:
    """One non-negative matrix (muscles × time), ready to be factorised at any rank.

    ``patience`` divides the gains below which the stages end.
    """

    margin = _MARGIN

    def __init__(self, x: np.ndarray, restarts: int = 20, seed: int = 0, patience: float = 1) -> None:
        self.x, self.restarts, self.seed, self.patience = np.array(x, order="C"), restarts, seed, patience
        self._known = self._with_zeros()
        self.gram = self._known @ self._known.T
        self.total = float(np.trace(self.gram))
        self._scale = np.sqrt(self.total / x.shape[1])

    def _with_zeros(self) -> np.ndarray:
        return self.x

    def _packed(self, picks: np.ndarray | None, lengths: np.ndarray) -> np.ndarray:
        """All time points for the kernel, or those picked, divided by their lengths."""
        if picks is None:
            return _blocked(self.x / self._scale)
        sketch = self.x[:, picks] / self._scale / lengths
        return _blocked(_root(self.gram * len(picks) / self.total, 0.5) @ _root(sketch @ sketch.T, -0.5) @ sketch)

    @cached_property
    def _whole(self) -> tuple[np.ndarray, int]:
        return self._packed(None, np.ones(1)), self.x.shape[1]

    @cached_property
    def _stages(self) -> list[tuple[np.ndarray, int]]:
        """The sketches and then the data, each with its sum of squares, which is its count of points."""
        x, n = self._known / self._scale, self.x.shape[1]
        energy = np.einsum("it,it->t", x, x)
        running = np.cumsum(energy)
        rng = np.random.default_rng(self.seed)
        stages = []
        for size in _SKETCHES:
            size *= -(-len(x) // 16)
            if 2 * size <= n:
                picks = np.searchsorted(running, (np.arange(size) + 1 - rng.random(size)) * running[-1] / size)
                picks = np.minimum(picks, np.flatnonzero(energy)[-1])
                stages.append((self._packed(picks, np.sqrt(energy[picks])), size))
        return [*stages, self._whole]

    def _rank_one(self) -> Factors:
        # The leading eigenvector of a non-negative matrix is non-negative (Perron and Frobenius).
        values, vectors = np.linalg.eigh(self.gram)
        w = np.abs(vectors[:, -1:].T)
        return Factors(w, w @ self.x, max(self.total - values[-1], 0.0), True)

    def _error(self, w: np.ndarray, h: np.ndarray) -> float:
        """In stretches that stay in the cache. A missing sample adds nothing."""
        error = 0.0
        for start in range(0, h.shape[1], 1024):
            gaps = w.T @ h[:, start : start + 1024] - self.x[:, start : start + 1024]
            squares = np.vdot(gaps, gaps)
            error += np.nansum(gaps * gaps) if np.isnan(squares) else squares
        return float(error)

    def _finalists(self, rank: int) -> np.ndarray:
        """The weights of the best distinct starts, after their race."""
        starts = np.random.default_rng([self.seed, rank]).random((self.restarts, rank, len(self.x))) ** 2
        for stage, (x, total) in enumerate(self._stages):
            gain, margin = (_RACE_GAIN, self.margin) if stage == 0 else (_HEAT_GAIN, self.margin / 8)
            last = stage == len(self._stages) - 1
            if len(starts) > 1 or not last:
                found = descend(x, starts, gain * total / self.patience)
                starts = found.weights / np.linalg.norm(found.weights, axis=2, keepdims=True)
                starts = starts[_distinct(starts, found.explained / total, margin / 4 if last else margin)]
        return starts

    def fit(self, rank: int) -> Factors:
        """The best factors found. They depend on the seed and the rank, not on which other ranks are fitted."""
        if rank == 1:
            return self._rank_one()
        if rank == len(self.x):
            return Factors(np.eye(rank), self.x, 0.0, True)
        return min(map(self.refine, self._finalists(rank)), key=lambda factors: factors.error)

    def refine(self, start: np.ndarray) -> Factors:
        """The optimum on all the data that is nearest to these weights."""
        x, n = self._whole
        found = descend(x, start[None], _FINAL_GAIN * n / self.patience)
        w, h = found.weights[0], found.activations
        w = np.where((w <= FLOOR) & (w < w.max(axis=1, keepdims=True)), 0, w) * self._scale
        h *= h > np.float32(FLOOR)
        lengths = np.linalg.norm(w, axis=1, keepdims=True)
        w, activations = w / lengths, h.transpose(1, 0, 2).reshape(len(w), -1)[:, :n] * lengths
        return Factors(w, activations, self._error(w, activations), found.converged)

    def resampled_weights(
        self, start: np.ndarray, counts: np.ndarray, low: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """The nearest optimum when each time point counts so often, and each muscle is shifted and scaled."""
        if len(start) == len(self.x):
            return start / np.linalg.norm(start, axis=1, keepdims=True)
        kept = counts > 0
        drawn = problem((self.x[:, kept] - low[:, None]) / scale[:, None] * np.sqrt(counts[kept]))
        x, n = drawn._whole
        w = descend(x, start[None], _FINAL_GAIN * n).weights[0]
        return np.where(w > FLOOR, w, 0) / np.linalg.norm(w, axis=1, keepdims=True)


class MaskedProblem(Problem):
    """A matrix with NaN where a sample is missing. A sketch of it cannot be bent, so more starts stay in the race."""

    margin = 4 * _MARGIN

    def _with_zeros(self) -> np.ndarray:
        return np.nan_to_num(self.x)

    def _packed(self, picks: np.ndarray | None, lengths: np.ndarray) -> np.ndarray:
        x = self.x if picks is None else self.x[:, picks]
        missing, means = np.isnan(x), np.nanmean(self.x, axis=1, keepdims=True)
        return _blocked(
            np.vstack([np.where(missing, _PRIOR * means, x) / self._scale / lengths, (_PRIOR - 1) * missing])
        )

    def _rank_one(self) -> Factors:
        w, h, error = masked_rank_one(self.x)
        return Factors(w[None], h[None], error, True)


def problem(x: np.ndarray, restarts: int = 20, seed: int = 0, patience: float = 1) -> Problem:
    """The problem of a matrix that may have NaN."""
    return (MaskedProblem if np.isnan(x).any() else Problem)(x, restarts, seed, patience)
