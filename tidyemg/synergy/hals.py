"""The compiled inner loop of NMF: HALS (Cichocki and Phan 2009) with extrapolation (Ang and Gillis 2019).

Data and activations lie in blocks of WIDTH time points, shaped (blocks, rows, WIDTH). One pass over the blocks
updates the activations and sums the two small Gram matrices from which both the weights and the error follow.
Weights are held as synergies × muscles.
"""

import numpy as np

from ..frames.jit import compiled
from .simd import WIDTH, fma, load, maximum, splat, store, total

FLOOR = 1e-9  # keeps a synergy alive and float32 away from its slow subnormal range
CHUNK = 4  # blocks that stay in the first-level cache between their update and their sums
WINDOW = 10  # iterations over which progress is judged


@compiled
def _products(w: np.ndarray, gram: np.ndarray, project: np.ndarray, couple: np.ndarray) -> None:
    """Set up the update h[j] = max(0, project[j] · x + couple[j] · h)."""
    k, m = w.shape
    for a in range(k):
        for b in range(a + 1):
            s = 0.0
            for i in range(m):
                s += w[a, i] * w[b, i]
            gram[a, b] = gram[b, a] = s
    for a in range(k):
        inverse = 1 / gram[a, a]
        for i in range(m):
            project[a, i] = w[a, i] * inverse
        for b in range(k):
            couple[a, b] = -gram[a, b] * inverse
        couple[a, a] = 0


@compiled
def _pass(
    x: np.ndarray,
    h: np.ndarray,
    ahead: np.ndarray,
    project: np.ndarray,
    couple: np.ndarray,
    sweeps: int,
    beta: float,
    restart: bool,
    scratch: np.ndarray,
    hx: np.ndarray,
    hh: np.ndarray,
) -> None:
    """Update ``h``, extrapolate it into ``ahead``, and sum ahead·xᵀ and ahead·aheadᵀ."""
    k, m = project.shape
    zero, floor = splat(0.0), splat(FLOOR)
    for a in range(k):
        for i in range(m):
            hx[a, i] = 0
        for c in range(k):
            hh[a, c] = 0
    for first in range(0, len(x), CHUNK):
        last = min(first + CHUNK, len(x))
        for b in range(first, last):
            for a in range(k):
                s = zero
                for i in range(m):
                    s = fma(splat(project[a, i]), load(x, b * m + i), s)
                store(scratch, a, s)
                if restart:
                    store(ahead, b * k + a, load(h, b * k + a))
            for _ in range(sweeps):
                for a in range(k):
                    s = load(scratch, a)
                    # The row that changed last comes last, so that the sum need not wait for it.
                    for c in range(a + 1, k):
                        s = fma(splat(couple[a, c]), load(ahead, b * k + c), s)
                    for c in range(a):
                        s = fma(splat(couple[a, c]), load(ahead, b * k + c), s)
                    store(ahead, b * k + a, maximum(s, floor))
            for row in range(b * k, b * k + k):
                new = load(ahead, row)
                step = fma(splat(-1.0), load(h, row), new)
                store(h, row, new)
                store(ahead, row, maximum(fma(splat(beta), step, new), floor))
        for a in range(k):
            for i in range(m):
                s = zero
                for b in range(first, last):
                    s = fma(load(ahead, b * k + a), load(x, b * m + i), s)
                hx[a, i] += total(s)
            for c in range(a + 1):
                s = zero
                for b in range(first, last):
                    s = fma(load(ahead, b * k + a), load(ahead, b * k + c), s)
                hh[a, c] += total(s)
                hh[c, a] = hh[a, c]


@compiled
def _update_weights(w: np.ndarray, hx: np.ndarray, hh: np.ndarray, row: np.ndarray) -> float:
    """One HALS sweep over the weights. Gives the sum of squares that the factors then explain."""
    k, m = w.shape
    explained = 0.0
    for a in range(k):
        for i in range(m):
            row[i] = hx[a, i]
        for c in range(a):
            for i in range(m):
                row[i] -= hh[a, c] * w[c, i]
        inverse = 1 / hh[a, a]
        for i in range(m):
            s = row[i]
            for c in range(a + 1, k):
                s -= hh[a, c] * w[c, i]
            w[a, i] = new = min(max(s * inverse, FLOOR), 1 / FLOOR)
            explained += new * (2 * row[i] - hh[a, a] * new)
    return explained


@compiled
def extrapolate(
    trial: np.ndarray, w: np.ndarray, beta: float, ceiling: float, restart: bool, step: int
) -> tuple[float, float]:
    """Keep the new weights in ``w``, and carry ``trial`` on past them. Gives the next step's share, and its ceiling."""
    if restart:
        ceiling, beta = beta, beta / 1.5
    else:
        beta, ceiling = min(ceiling, beta * 1.05), min(1.0, ceiling * 1.01)
    for a in range(w.shape[0]):
        for i in range(w.shape[1]):
            new = trial[a, i]
            if not restart and step:
                trial[a, i] = max(new + beta * (new - w[a, i]), FLOOR)
            w[a, i] = new
    return beta, ceiling


@compiled
def descend(
    x: np.ndarray, w: np.ndarray, h: np.ndarray, ahead: np.ndarray, scratch: np.ndarray, gain: float, most: int
) -> tuple[float, int]:
    """Improve ``w`` and ``h`` in place until WINDOW iterations explain less than ``gain`` more.

    Gives the sum of squares explained and the iterations taken; ``ahead`` holds the activations that go with ``w``.
    """
    k, m = w.shape
    project, couple = np.empty((k, m), np.float32), np.empty((k, k), np.float32)
    trial, hx, hh, gram = np.empty((k, m)), np.empty((k, m)), np.empty((k, k)), np.empty((k, k))
    row = np.empty(m)
    for a in range(k):
        for i in range(m):
            trial[a, i] = w[a, i]
    beta, ceiling, restart = 0.5, 1.0, True
    explained = mark = -np.inf
    for step in range(most):
        _products(trial, gram, project, couple)
        _pass(x, h, ahead, project, couple, 2 if step else 12, beta if step else 0.0, restart, scratch, hx, hh)
        before, explained = explained, _update_weights(trial, hx, hh, row)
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
    """Descend from each start in turn, in one call so that threads do not queue for the GIL between them."""
    explained = np.empty(len(starts))
    for i in range(len(starts)):
        for row in range(h.size // WIDTH):
            store(h, row, splat(0.0))
        explained[i] = descend(x, starts[i], h, ahead, scratch, gain, most)[0]
    return explained


@compiled
def squared_error(x: np.ndarray, w: np.ndarray, h: np.ndarray, residual: np.ndarray) -> float:
    """‖x − wᵀh‖² in float64, for plain x (muscles × time) and h in blocks."""
    k, m = w.shape
    error = 0.0
    for b in range(len(h)):
        n = min(WIDTH, x.shape[1] - b * WIDTH)
        for i in range(m):
            for t in range(n):
                residual[t] = x[i, b * WIDTH + t]
            for a in range(k):
                weight = w[a, i]
                for t in range(n):
                    residual[t] -= weight * h[b, a, t]
            for t in range(n):
                error += residual[t] * residual[t]
    return error
