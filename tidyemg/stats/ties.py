"""Values that differ only by rounding are tied, though 1.3 − 1.1 and 3.3 − 3.1 are different doubles."""

import numpy as np


def tied(values: np.ndarray, sources: np.ndarray | float = 0.0) -> np.ndarray:
    """The values, with those whose sizes agree to rounding made equal in size, and those near zero made zero.

    ``sources`` is the size of the numbers that each was computed from, if they were larger.
    """
    flat = values.ravel()
    size, slack = (
        np.abs(flat),
        1e-12 * np.abs(flat) + 4 * np.finfo(float).eps * np.broadcast_to(sources, values.shape).ravel(),
    )
    size = np.where(size <= slack, 0, size)
    order = np.argsort(size, kind="stable")
    new = np.r_[True, np.diff(size[order]) > np.maximum(slack[order][1:], slack[order][:-1])]
    size[order] = size[order][new][np.cumsum(new) - 1]
    return (np.sign(flat) * size).reshape(values.shape)


def tie_term(values: np.ndarray) -> float:
    """Σ (t³ − t) over the groups of tied values."""
    t = np.unique(values, return_counts=True)[1].astype(float)
    return float((t**3 - t).sum())
