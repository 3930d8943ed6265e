"""The compiled steps of HALS for complete data, which ``descent`` runs.

Data and activations lie in blocks of WIDTH time points, shaped (blocks, rows, WIDTH). One pass over the blocks
updates the activations and sums the two small Gram matrices from which both the weights and the error follow.
Weights are held as synergies × muscles, in rows that are padded to whole vectors of doubles.
"""

import numpy as np

from ...compute.compilation import inner
from ...compute.simd import (
    LANES,
    fma,
    fms,
    load,
    maximum,
    minimum,
    splat,
    splat_double,
    store,
    times,
    total,
)

FLOOR = 1e-9  # keeps a synergy alive and float32 away from its slow subnormal range
CHUNK = 4  # blocks that stay in the first-level cache between their update and their sums; the data has whole chunks


@inner
def prepare(w: np.ndarray, project: np.ndarray, couple: np.ndarray) -> None:
    """Set up the update h[j] = max(0, project[j] · x + couple[j] · h)."""
    (k, m), parts = project.shape, w.shape[1] // LANES
    for a in range(k):
        inverse = 0.0
        for step in range(k):  # the row's own product comes first
            b, s = a + step - k if a + step >= k else a + step, splat_double(0.0)
            for part in range(parts):
                s = fma(load(w, a * parts + part), load(w, b * parts + part), s)
            if step == 0:
                inverse = 1 / total(s)
            couple[a, b] = -total(s) * inverse
        for i in range(m):
            project[a, i] = w[a, i] * inverse


@inner
def update_block(
    x: np.ndarray, b: int, ahead: np.ndarray, project: np.ndarray, couple: np.ndarray, sweeps: int, scratch: np.ndarray
) -> None:
    k, m = project.shape
    for a in range(k):
        s = splat(0.0)
        for i in range(m):
            s = fma(splat(project[a, i]), load(x, b * m + i), s)
        store(scratch, a, s)
    for _ in range(sweeps):
        for a in range(k):
            s = load(scratch, a)
            # The row that changed last comes last, so that the sum need not wait for it.
            for c in range(a + 1, k):
                s = fma(splat(couple[a, c]), load(ahead, b * k + c), s)
            for c in range(a):
                s = fma(splat(couple[a, c]), load(ahead, b * k + c), s)
            store(ahead, b * k + a, maximum(s, splat(FLOOR)))


@inner
def add_sums(x: np.ndarray, b: int, ahead: np.ndarray, hx: np.ndarray, hh: np.ndarray) -> None:
    """Add the chunk from block ``b`` to ahead·xᵀ and ahead·aheadᵀ. A row's four blocks stay in registers."""
    k, m = len(hh), x.shape[1]
    for a in range(k):
        row = b * k + a
        h0, h1, h2, h3 = load(ahead, row), load(ahead, row + k), load(ahead, row + 2 * k), load(ahead, row + 3 * k)
        for i in range(m):
            at = b * m + i
            s = fma(h1, load(x, at + m), times(h0, load(x, at)))
            hx[a, i] += total(fma(h3, load(x, at + 3 * m), fma(h2, load(x, at + 2 * m), s)))
        for c in range(a + 1):
            at = b * k + c
            s = fma(h1, load(ahead, at + k), times(h0, load(ahead, at)))
            hh[a, c] += total(fma(h3, load(ahead, at + 3 * k), fma(h2, load(ahead, at + 2 * k), s)))


@inner
def update_weights(w: np.ndarray, hx: np.ndarray, hh: np.ndarray) -> float:
    """One HALS sweep over the weights, which empties the sums. Gives the sum of squares that the factors explain."""
    k, parts, explained = len(w), w.shape[1] // LANES, splat_double(0.0)
    for a in range(k):
        for part in range(parts):
            earlier = load(hx, a * parts + part)
            store(hx, a * parts + part, splat_double(0.0))
            for c in range(a):
                earlier = fms(splat_double(hh[a, c]), load(w, c * parts + part), earlier)
            s = earlier
            for c in range(a + 1, k):
                s = fms(splat_double(hh[c, a]), load(w, c * parts + part), s)
            new = minimum(maximum(times(s, splat_double(1 / hh[a, a])), splat_double(FLOOR)), splat_double(1 / FLOOR))
            store(w, a * parts + part, new)
            explained = fma(new, fms(splat_double(hh[a, a]), new, times(splat_double(2.0), earlier)), explained)
        for c in range(a + 1):
            hh[a, c] = 0
    return total(explained)
