"""Non-negative least squares for many right-hand sides at once."""

import numpy as np
from scipy import optimize


def nnls(w: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The h ≥ 0 that minimises ‖x − wᵀh‖, for w of synergies × muscles and x of muscles × time.

    Block principal pivoting (Kim and Park 2011) settles nearly every column in a few steps, all columns together.
    SciPy's active-set method takes any that remain.
    """
    k = len(w)
    gram, target = w @ w.T, (w @ x).T
    gram += 1e-13 * (np.trace(gram) or 1) * np.eye(k)
    h, free, open_ = np.zeros(target.shape), np.ones(target.shape, bool), np.arange(len(target))
    for _ in range(8):
        f, b = free[open_], target[open_]
        solved = np.linalg.solve(np.where(f[:, :, None] & f[:, None, :], gram, np.eye(k)), (b * f)[:, :, None])[:, :, 0]
        wrong = np.where(f, solved < 0, solved @ gram - b < -1e-12 * np.abs(b).max(axis=1, keepdims=True))
        h[open_], free[open_] = solved, f ^ wrong
        if not len(open_ := open_[wrong.any(axis=1)]):
            break
    for t in open_:
        h[t] = optimize.nnls(w.T, x[:, t])[0]
    return h.T
