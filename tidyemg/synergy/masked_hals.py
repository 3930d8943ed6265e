"""The compiled inner loop of NMF over the observed samples only: ``hals`` with a weight for each sample.

Each time point has a Gram matrix of its own, and so has each muscle. Both are the complete one less what the missing
samples would add, so blocks in which a muscle is whole cost nothing extra. ``x`` has two rows for each muscle:
the weighted data, and then each sample's weight less one.
"""

import numpy as np

from ..frames.jit import compiled
from .hals import CHUNK, FLOOR, WINDOW, extrapolate
from .simd import WIDTH, divide, fma, load, maximum, splat, store, total


@compiled
def _holes(x: np.ndarray) -> np.ndarray:
    """For each block and muscle, whether a sample is missing."""
    m = x.shape[1] // 2
    holes = np.empty((len(x), m), np.bool_)
    for b in range(len(x)):
        for i in range(m):
            holes[b, i] = total(load(x, (2 * b + 1) * m + i)) < 0
    return holes


@compiled
def _update_block(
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


@compiled
def _add_sums(
    x: np.ndarray, holes: np.ndarray, first: int, ahead: np.ndarray, scratch: np.ndarray, hx: np.ndarray, hh: np.ndarray
) -> None:
    """Add a chunk to ahead·xᵀ, and to ``hh``: each muscle's correction of ahead·aheadᵀ, and then that product."""
    k, m = hx.shape
    last, zero = min(first + CHUNK, len(x)), splat(0.0)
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


@compiled
def _update_weights(w: np.ndarray, hx: np.ndarray, hh: np.ndarray) -> float:
    """One sweep over the weights. Gives the weighted sum of squares that the factors then explain."""
    k, m = w.shape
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


@compiled
def descend(
    x: np.ndarray, w: np.ndarray, h: np.ndarray, ahead: np.ndarray, scratch: np.ndarray, gain: float, most: int
) -> tuple[float, int]:
    """As ``hals.descend``. ``scratch`` needs k² + k rows, and CHUNK at the least."""
    k, m = w.shape
    holes, trial, single = _holes(x), w.copy(), np.empty((k, m), np.float32)
    pairs, hx, hh = np.empty((k, k, m + 1), np.float32), np.empty((k, m)), np.empty((k, k, m + 1))
    beta, ceiling, restart = 0.5, 1.0, True
    explained = mark = -np.inf
    for step in range(most):
        for a in range(k):
            for i in range(m):
                single[a, i], hx[a, i] = trial[a, i], 0
            for c in range(a + 1):
                s = 0.0
                for i in range(m):
                    pairs[a, c, i], hh[a, c, i] = trial[a, i] * trial[c, i], 0
                    s += trial[a, i] * trial[c, i]
                pairs[a, c, m], hh[a, c, m] = s, 0
        for first in range(0, len(x), CHUNK):
            for b in range(first, min(first + CHUNK, len(x))):
                for row in range(b * k, b * k + k * restart):
                    store(ahead, row, load(h, row))
                _update_block(x, holes, b, single, pairs, ahead, 2 if step else 12, scratch)
                for row in range(b * k, b * k + k):
                    new = load(ahead, row)
                    change = fma(splat(-1.0), load(h, row), new)
                    store(h, row, new)
                    store(ahead, row, maximum(fma(splat(beta if step else 0.0), change, new), splat(FLOOR)))
            _add_sums(x, holes, first, ahead, scratch, hx, hh)
        before, explained = explained, _update_weights(trial, hx, hh)
        restart = explained < before
        beta, ceiling = extrapolate(trial, w, beta, ceiling, restart, step)
        if step % WINDOW == WINDOW - 1:
            if abs(explained - mark) < gain:
                return explained, step + 1
            mark = explained
    return explained, most


@compiled
def race(
    x: np.ndarray, starts: np.ndarray, h: np.ndarray, ahead: np.ndarray, scratch: np.ndarray, gain: float, most: int
) -> np.ndarray:
    """As ``hals.race``. Numba cannot cache a kernel that is handed its ``descend``."""
    explained = np.empty(len(starts))
    for i in range(len(starts)):
        for row in range(h.size // WIDTH):
            store(h, row, splat(0.0))
        explained[i] = descend(x, starts[i], h, ahead, scratch, gain, most)[0]
    return explained
