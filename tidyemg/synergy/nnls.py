"""Non-negative least squares for many right-hand sides at once."""

import numpy as np
from scipy import optimize


def nnls(w: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The h ≥ 0 that minimises ‖x − wᵀh‖, for w of synergies × muscles and x of muscles × time.

    Block principal pivoting (Kim and Park 2011) settles nearly every column in a few steps, all columns together.
    SciPy's active-set method takes any that remain. NaN in x is left out of its column's fit.
    """
    k = len(w)
    seen = ~np.isnan(x)
    gram, target = w @ w.T, (w @ np.where(seen, x, 0)).T
    ridge = 1e-13 * (np.trace(gram) or 1) * np.eye(k)
    grams = np.broadcast_to(gram + ridge, (len(target), k, k))
    if not seen.all():
        grams = np.einsum("ai,bi,it->tab", w, w, seen, optimize=True) + ridge
    h, free, open_ = np.zeros(target.shape), np.ones(target.shape, bool), np.arange(len(target))
    for _ in range(8):
        f, b, gram = free[open_], target[open_], grams[open_]
        solved = np.linalg.solve(np.where(f[:, :, None] & f[:, None, :], gram, np.eye(k)), (b * f)[:, :, None])[:, :, 0]
        wrong = np.where(f, solved < 0, np.matvec(gram, solved) - b < -1e-12 * np.abs(b).max(axis=1, keepdims=True))
        h[open_], free[open_] = solved, f ^ wrong
        if not len(open_ := open_[wrong.any(axis=1)]):
            break
    for t in open_:
        h[t] = optimize.nnls(w.T[seen[:, t]], x[seen[:, t], t])[0]
    return h.T
