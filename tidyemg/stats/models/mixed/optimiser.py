"""The minimum of a deviance whose gradient is known, with the curvature there.

SciPy's BFGS spends longer on each step than a small model takes to evaluate, and it stops at saddles. A deviance has
one wherever a variance is zero, so the search here ends only where the curvature is nowhere negative.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: From a point to its value and gradient. It may raise LinAlgError where there is no value.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
_SETTLED = 1e-9  # the gain in deviance that a further step may promise


@dataclass(frozen=True)
class Minimum:
    at: np.ndarray
    value: float
    hessian: np.ndarray
    inverse: np.ndarray  # of the curvature made positive, to start a like search with
    converged: bool


def nudges(at: np.ndarray) -> np.ndarray:
    """Steps for a central difference, one in each row."""
    return np.diag(1e-4 * np.maximum(np.abs(at), 0.1))


def _curvature(objective: Objective, at: np.ndarray) -> np.ndarray:
    rows = np.array([(objective(at + h)[1] - objective(at - h)[1]) / (2 * h.sum()) for h in nudges(at)])
    return (rows + rows.T) / 2


def _descend(
    objective: Objective, at: np.ndarray, value: float, step: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """A lower point along the step, with its value and gradient."""
    step = step * min(1, (1 + np.abs(at).max()) / np.abs(step).max())
    for _ in range(16):
        try:
            lower, gradient = objective(at + step)
            if lower < value:
                return at + step, lower, gradient
        except np.linalg.LinAlgError:
            pass
        step = step / 3
    return None


def _quasi_newton(
    objective: Objective, at: np.ndarray, value: float, gradient: np.ndarray, inverse: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """BFGS steps from this inverse curvature, until they gain nothing."""
    for _ in range(20 + 5 * len(at)):
        step = -inverse @ gradient
        if -step @ gradient < _SETTLED / 100 or (found := _descend(objective, at, value, step)) is None:
            break
        moved, turned = found[0] - at, found[2] - gradient
        at, value, gradient = found
        if moved @ turned > 0:
            mix = np.eye(len(at)) - moved[:, None] * turned / (moved @ turned)
            inverse = mix @ inverse @ mix.T + moved[:, None] * moved / (moved @ turned)
    return at, value, gradient


def minimise(objective: Objective, start: np.ndarray, inverse: np.ndarray) -> Minimum:
    """``inverse`` is a first guess at the inverse of the curvature."""
    at, (value, gradient) = start, objective(start)
    hessian, promised = np.zeros_like(inverse), np.inf
    for _ in range(30):
        before = value
        at, value, gradient = _quasi_newton(objective, at, value, gradient, inverse)
        try:
            hessian = _curvature(objective, at)
        except np.linalg.LinAlgError:
            return Minimum(at, value, hessian, inverse, False)
        scales = np.maximum(np.abs(at), 1)
        bends, axes = np.linalg.eigh(hessian * scales * scales[:, None])
        axes = axes * scales[:, None]
        inverse = axes / np.maximum(np.abs(bends), 1e-6) @ axes.T
        stuck = before - value < _SETTLED and promised < np.inf
        promised = gradient @ inverse @ gradient
        downhill = axes[:, 0] * (-0.3 if axes[:, 0] @ gradient > 0 else 0.3)
        if bends[0] < -1e-4 and (found := _descend(objective, at, value - _SETTLED, downhill)):
            at, value, gradient = found
        elif promised < _SETTLED or stuck:
            break
    return Minimum(at, value, hessian, inverse, bool(promised < 1e-5))
