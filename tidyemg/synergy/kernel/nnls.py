"""Non-negative least squares for many right-hand sides at once."""

import numpy as np
from scipy import optimize

from ...compute.compilation import compiled, inner

_PIVOTS = 8


@inner
def _eliminate(gram: np.ndarray, free: np.ndarray, factor: np.ndarray) -> None:
    """Gaussian elimination on the free rows. The diagonal gets each pivot's inverse, or 0 where a row is not free."""
    k = len(gram)
    for a in range(k):
        for c in range(k):
            factor[a, c] = gram[a, c] if free[c] else 0.0
    for p in range(k):
        if free[p]:
            factor[p, p] = 1 / factor[p, p]
            for a in range(k):
                if a > p or not free[a]:
                    factor[a, p] *= factor[p, p]
                    for c in range(p + 1, k):
                        factor[a, c] -= factor[a, p] * factor[p, c]


@inner
def _substitute(factor: np.ndarray, free: np.ndarray, target: np.ndarray, h: np.ndarray) -> None:
    """The solution where it is free, and elsewhere how far the target exceeds the fit."""
    k = len(free)
    for a in range(k):
        value = target[a]
        for c in range(a):
            value -= factor[a, c] * h[c]
        h[a] = value
    for a in range(k):
        if not free[a]:
            for c in range(a + 1, k):
                h[a] -= factor[a, c] * h[c]
    for a in range(k - 1, -1, -1):
        if free[a]:
            value = h[a]
            for c in range(a + 1, k):
                value -= factor[a, c] * h[c]
            h[a] = value * factor[a, a]


@compiled
def _pivot(
    grams: np.ndarray, which: np.ndarray, targets: np.ndarray, h: np.ndarray, free: np.ndarray, factor: np.ndarray
) -> None:
    """Solve each row of ``targets`` with its Gram matrix, from the free set of the row before. NaN marks a failure."""
    k, current = len(free), -1
    for t in range(len(targets)):
        largest = 0.0
        for a in range(k):
            largest = max(largest, abs(targets[t, a]))
        for _ in range(_PIVOTS):
            if current != which[t]:
                _eliminate(grams[which[t]], free, factor)
                current = which[t]
            _substitute(factor, free, targets[t], h[t])
            for a in range(k):
                value = h[t, a]
                h[t, a] = value if free[a] else 0.0
                if value < 0 if free[a] else value > 1e-12 * largest:
                    free[a], current = not free[a], -1
            if current >= 0:
                break
        if current < 0:
            h[t, 0] = np.nan


def _solve(grams: np.ndarray, which: np.ndarray, targets: np.ndarray) -> np.ndarray:
    h = np.empty(targets.shape)
    _pivot(grams, which, np.ascontiguousarray(targets), h, np.ones(grams.shape[1], np.bool_), np.empty(grams.shape[1:]))
    return h


def nnls(w: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The h ≥ 0 that minimises ‖x − wᵀh‖, for w of synergies × muscles and x of muscles × time.

    Block principal pivoting (Kim and Park 2011) settles nearly every column in a step or two, since neighbouring
    times mostly have the same synergies at zero. SciPy's active-set method takes any that remain. NaN in x is left
    out of its column's fit.
    """
    k, targets, patterns, which = len(w), x.T @ w.T, np.ones((1, len(x)), bool), np.zeros(x.shape[1], np.int64)
    if np.isnan(targets).any():
        targets, (patterns, which) = np.nan_to_num(x.T) @ w.T, np.unique(~np.isnan(x.T), axis=0, return_inverse=True)
    grams = (w * patterns[:, None]) @ w.T + 1e-13 * (np.vdot(w, w) or 1) * np.eye(k)
    h = _solve(grams, which, targets)
    for t in np.flatnonzero(np.isnan(h[:, 0])):
        seen = patterns[which[t]]
        h[t] = optimize.nnls(w.T[seen], x[seen, t])[0]
    return h.T


def predict_each(w: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Each muscle's values as the others predict them, through the synergies that best fit those."""
    m, n = x.shape
    if np.isnan(x).any():
        return np.array([w[:, i] @ nnls(np.delete(w, i, 1), np.delete(x, i, 0)) for i in range(m)])
    others = w * (1 - np.eye(m))[:, None]
    grams = others @ w.T + 1e-13 * np.einsum("iam,iam->i", others, others)[:, None, None] * np.eye(len(w))
    h = _solve(grams, np.repeat(np.arange(m), n), (x.T @ others.mT).reshape(m * n, -1)).reshape(m, n, -1)
    for i, t in np.argwhere(np.isnan(h[:, :, 0])):
        h[i, t] = optimize.nnls(others[i].T, x[:, t])[0]
    return np.matvec(h, w.T)
