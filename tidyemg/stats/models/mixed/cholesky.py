"""A sparse Cholesky factor whose pattern is found once and whose values change at every step of a fit.

Effects are eliminated from the finest grouping to the coarsest. Nested terms then add no entry to the factor, so the
cost grows as the number of people does, and crossed terms fill only the block of the coarser ones.
"""

from dataclasses import dataclass

import numpy as np

from ....compute.compilation import compiled
from ....messages.errors import TidyEMGError

_MOST_ENTRIES = 5_000_000


@compiled
def _factorise(starts: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Turn a matrix into L D Lᵀ in place. Each column holds its entry of D, and then its entries of L."""
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        for upper in range(first + 1, end):
            ratio, target = values[upper] / values[first], starts[rows[upper]]
            for lower in range(upper, end):
                while rows[target] != rows[lower]:
                    target += 1
                values[target] -= ratio * values[lower]
            values[upper] = ratio


@compiled
def _substitute(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    size, width = x.shape
    for column in range(size):
        for entry in range(starts[column] + 1, starts[column + 1]):
            for j in range(width):
                x[rows[entry], j] -= values[entry] * x[column, j]
    for column in range(size - 1, -1, -1):
        for j in range(width):
            x[column, j] /= values[starts[column]]
        for entry in range(starts[column] + 1, starts[column + 1]):
            for j in range(width):
                x[column, j] -= values[entry] * x[rows[entry], j]


@compiled
def _invert(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, inverse: np.ndarray) -> None:
    """The inverse at the factor's own entries, by Takahashi's recurrence. ``inverse`` starts as zeros."""
    for column in range(len(starts) - 2, -1, -1):
        first, end = starts[column], starts[column + 1]
        inverse[first] = 1 / values[first]
        for upper in range(first + 1, end):
            source = starts[rows[upper]]
            inverse[upper] -= values[upper] * inverse[source]
            for lower in range(upper + 1, end):
                while rows[source] != rows[lower]:
                    source += 1
                inverse[upper] -= values[lower] * inverse[source]
                inverse[lower] -= values[upper] * inverse[source]
            inverse[first] -= values[upper] * inverse[upper]


class Pattern:
    """The entries of the factor of I plus a sum of small blocks. ``effects`` has the rows of each block in a column."""

    def __init__(self, effects: np.ndarray, size: int) -> None:
        keys = np.minimum(effects[:, None], effects) * size + np.maximum(effects[:, None], effects)
        below: list[set[int]] = [set() for _ in range(size)]
        for key in np.unique(keys).tolist():
            below[key // size].add(key % size)
        entries: list[int] = []
        for column, rows in enumerate(below):
            ordered = sorted(rows)
            entries += [column * size + row for row in ordered]
            if len(entries) > _MOST_ENTRIES:
                raise TidyEMGError("the crossed random effects have too many levels. Drop one of them, or average.")
            if len(ordered) > 1:
                below[ordered[1]].update(ordered[1:])
            rows.clear()
        known = np.array(entries)
        # Unsigned, so that the compiled loops need not allow for an index that counts from the end.
        self.starts = np.searchsorted(known, np.arange(size + 1) * size).astype(np.uint32)
        self.rows = (known % size).astype(np.uint32)
        self.places = np.searchsorted(known, keys)
        self._shares = (1 + np.eye(len(effects))[:, :, None]) / 2  # a block holds each off-diagonal entry twice

    def factor(self, blocks: np.ndarray) -> "Factor":
        values = np.bincount(self.places.ravel(), (blocks * self._shares).ravel(), len(self.rows))
        values[self.starts[:-1]] += 1
        _factorise(self.starts, self.rows, values)
        return Factor(self, values)


@dataclass(frozen=True)
class Factor:
    pattern: Pattern
    values: np.ndarray

    def log_det(self) -> float:
        pivots = self.values[self.pattern.starts[:-1]]
        if not pivots.min() > 0:
            raise np.linalg.LinAlgError
        return float(np.log(pivots).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        solved = np.array(right, order="C")
        _substitute(self.pattern.starts, self.pattern.rows, self.values, solved.reshape(len(solved), -1))
        return solved

    def inverse_blocks(self) -> np.ndarray:
        """The inverse, at the entries of each block."""
        inverse = np.zeros(len(self.values))
        _invert(self.pattern.starts, self.pattern.rows, self.values, inverse)
        return inverse[self.pattern.places]
