"""The compiled steps of NMF over the observed samples only: ``hals`` with a weight for each sample.

Each time point has a Gram matrix of its own, and so has each muscle. Both are the complete one less what the missing
samples would add, so blocks in which a muscle is whole cost nothing extra. ``x`` has two rows for each muscle:
the weighted data, and then each sample's weight less one.
"""

import numpy as np

from ...compute.compilation import inner
from ...compute.simd import divide, fma, load, maximum, splat, store, total
from .hals import CHUNK, FLOOR


@inner
def update_masked_block(
    x: np.ndarray,
    holes: np.ndarray,
    b: int,
    w: np.ndarray,
    pairs: np.ndarray,
    ahead: np.ndarray,
    sweeps: int,
    scratch: np.ndarray,
) -> None:
    """Coordinate descent on one block of activations. ``pairs[a, c]`` is w[a] × w[c] for each muscle, then its sum."""
    k, m = w.shape
    for a in range(k):
        s = splat(0.0)
        for i in range(m):
            s = fma(splat(w[a, i]), load(x, 2 * b * m + i), s)
        store(scratch, k * k + a, s)
        for c in range(a + 1):
            s = splat(-pairs[a, c, m])
            for i in range(m):
                if holes[b, i]:
                    s = fma(splat(-pairs[a, c, i]), load(x, (2 * b + 1) * m + i), s)
            if c == a:
                s = divide(splat(-1.0), s)
            store(scratch, a * k + c, s)
            store(scratch, c * k + a, s)
    for _ in range(sweeps):
        for a in range(k):
            s = load(scratch, k * k + a)
            for c in range(k):
                if c != a:
                    s = fma(load(scratch, a * k + c), load(ahead, b * k + c), s)
            store(ahead, b * k + a, maximum(fma(s, load(scratch, a * k + a), splat(0.0)), splat(FLOOR)))


@inner
def add_masked_sums(
    x: np.ndarray, holes: np.ndarray, first: int, ahead: np.ndarray, scratch: np.ndarray, hx: np.ndarray, hh: np.ndarray
) -> None:
    """Add a chunk to ahead·xᵀ, and to ``hh``: each muscle's correction of ahead·aheadᵀ, and then that product."""
    k, m = hx.shape
    last, zero = first + CHUNK, splat(0.0)
    for a in range(k):
        for i in range(m):
            s = zero
            for b in range(first, last):
                s = fma(load(ahead, b * k + a), load(x, 2 * b * m + i), s)
            hx[a, i] += total(s)
        for c in range(a + 1):
            s = zero
            for b in range(first, last):
                store(scratch, b - first, fma(load(ahead, b * k + a), load(ahead, b * k + c), zero))
                s = fma(load(ahead, b * k + a), load(ahead, b * k + c), s)
            hh[a, c, m] += total(s)
            for i in range(m):
                s, holed = zero, False
                for b in range(first, last):
                    if holes[b, i]:
                        s, holed = fma(load(scratch, b - first), load(x, (2 * b + 1) * m + i), s), True
                if holed:
                    hh[a, c, i] += total(s)


@inner
def update_masked_weights(w: np.ndarray, hx: np.ndarray, hh: np.ndarray) -> float:
    """One sweep over the weights. Gives the weighted sum of squares that the factors then explain."""
    k, m = hx.shape
    explained = 0.0
    for i in range(m):
        for a in range(k):
            before, own = hx[a, i], hh[a, a, m] + hh[a, a, i]
            for c in range(a):
                before -= (hh[a, c, m] + hh[a, c, i]) * w[c, i]
            s = before
            for c in range(a + 1, k):
                s -= (hh[c, a, m] + hh[c, a, i]) * w[c, i]
            w[a, i] = new = min(max(s / own, FLOOR), 1 / FLOOR)
            explained += new * (2 * before - own * new)
    return explained


@inner
def prepare_masked(trial: np.ndarray, single: np.ndarray, pairs: np.ndarray, hx: np.ndarray, hh: np.ndarray) -> None:
    """Take the weights and their products to float32, and empty the sums."""
    k, m = single.shape
    for a in range(k):
        for i in range(m):
            single[a, i], hx[a, i] = trial[a, i], 0
        for c in range(a + 1):
            s = 0.0
            for i in range(m):
                pairs[a, c, i], hh[a, c, i] = trial[a, i] * trial[c, i], 0
                s += trial[a, i] * trial[c, i]
            pairs[a, c, m], hh[a, c, m] = s, 0
