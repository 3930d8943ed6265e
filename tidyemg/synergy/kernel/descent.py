"""The compiled loop of NMF: HALS (Cichocki and Phan 2009) with extrapolation (Ang and Gillis 2019).

The steps for complete data are in ``hals``, and those for data with missing samples in ``masked_hals``. The loop gets
the working arrays of one kind and None for the other, and Numba compiles only the steps of the first.
"""

from typing import NamedTuple

import numpy as np

from ...compute.compilation import compiled, inner
from ...compute.simd import LANES, WIDTH, aligned, fma, load, maximum, splat, splat_double, store
from .hals import CHUNK, FLOOR, add_sums, prepare, update_block, update_weights
from .masked_hals import add_masked_sums, prepare_masked, update_masked_block, update_masked_weights

WINDOW = 10  # iterations over which progress is judged
MOST = 3000  # iterations


class Descent(NamedTuple):
    """The weights that each start reached, and what they explain; and the last one's activations and convergence."""

    weights: np.ndarray
    explained: np.ndarray
    activations: np.ndarray
    converged: bool


@inner
def _carry_on(h: np.ndarray, ahead: np.ndarray, first: int, last: int, beta: float) -> None:
    """Keep some new rows of ``ahead`` in ``h``, and carry ``ahead`` on past them."""
    for row in range(first, last):
        new = load(ahead, row)
        step = fma(splat(-1.0), load(h, row), new)
        store(h, row, new)
        store(ahead, row, maximum(fma(splat(beta), step, new), splat(FLOOR)))


@inner
def _extrapolate(
    trial: np.ndarray, w: np.ndarray, beta: float, ceiling: float, restart: bool, step: int
) -> tuple[float, float]:
    """Keep the new weights in ``w``, and carry ``trial`` on past them. Gives the next step's share, and its ceiling."""
    if restart:
        ceiling, beta = beta, beta / 1.5
    else:
        beta = beta * 1.05 if beta * 1.05 < ceiling else ceiling
        ceiling = ceiling * 1.01 if ceiling * 1.01 < 1 else 1.0
    share = splat_double(0.0 if restart or step == 0 else beta)
    for part in range(w.size // LANES):
        new = load(trial, part)
        store(trial, part, maximum(fma(share, fma(splat_double(-1.0), load(w, part), new), new), splat_double(FLOOR)))
        store(w, part, new)
    return beta, ceiling


@compiled
def _descend(
    x: np.ndarray,
    starts: np.ndarray,
    h: np.ndarray,
    ahead: np.ndarray,
    gain: float,
    explained: np.ndarray,
    shared: tuple[np.ndarray, ...],
    couple: np.ndarray | None,
    masked: tuple[np.ndarray, np.ndarray] | None,
) -> bool:
    """All starts are in one call, so that threads do not queue for the GIL between them."""
    trial, single, hx, hh, scratch = shared
    k, settled = len(trial), False
    for start in range(len(starts)):
        w, beta, ceiling, restart, mark, new = starts[start], 0.5, 1.0, True, -np.inf, 0.0
        for part in range(w.size // LANES):
            store(trial, part, load(w, part))
        for step in range(MOST):
            if couple is not None:
                prepare(trial, single, couple)
            if masked is not None:
                prepare_masked(trial, single, masked[1], hx, hh)
            for b in range(len(x)):
                for row in range(b * k, b * k + k if restart else 0):
                    store(ahead, row, load(h, row) if step else splat(0.0))
                if couple is not None:
                    update_block(x, b, ahead, single, couple, 2 if step else 12, scratch)
                if masked is not None:
                    update_masked_block(x, masked[0], b, single, masked[1], ahead, 2 if step else 12, scratch)
                _carry_on(h, ahead, b * k, b * k + k, beta if step else 0.0)
                if b % CHUNK == CHUNK - 1:
                    if couple is not None:
                        add_sums(x, b + 1 - CHUNK, ahead, hx, hh)
                    if masked is not None:
                        add_masked_sums(x, masked[0], b + 1 - CHUNK, ahead, scratch, hx, hh)
            if couple is not None:
                new = update_weights(trial, hx, hh)
            if masked is not None:
                new = update_masked_weights(trial, hx, hh)
            restart, explained[start] = step > 0 and new < explained[start], new
            beta, ceiling = _extrapolate(trial, w, beta, ceiling, restart, step)
            if step % WINDOW == WINDOW - 1:
                settled, mark = -gain < new - mark < gain, new
                if settled:
                    break
    return settled


def descend(x: np.ndarray, starts: np.ndarray, gain: float) -> Descent:
    """Improve each start until WINDOW iterations explain less than ``gain`` more.

    Data with missing samples have two rows for each muscle, as ``masked_hals`` describes.
    """
    (n, k, m), explained = starts.shape, np.empty(len(starts))
    weights = aligned(n, k, -(-m // LANES) * LANES, dtype=float)
    weights[:, :, :m] = starts
    (h, ahead), (trial, hx) = aligned(2, len(x), k, WIDTH), aligned(2, *weights.shape[1:], dtype=float)
    if x.shape[1] == m:
        hh, couple, masked = np.zeros((k, k)), np.empty((k, k), np.float32), None
    else:
        hx, hh, couple = np.empty((k, m)), np.empty((k, k, m + 1)), None
        masked = x[:, m:].min(axis=2) < 0, np.empty((k, k, m + 1), np.float32)
    shared = trial, np.empty((k, m), np.float32), hx, hh, aligned(k * k + k + CHUNK, WIDTH)
    settled = _descend(x, weights, h, ahead, gain, explained, shared, couple, masked)
    return Descent(weights[:, :, :m], explained, ahead, settled)
