"""Forward-backward filtering in second-order sections, on arrays.

The result is that of ``scipy.signal.sosfiltfilt``. This version works in place and holds two sections' state in
registers, where SciPy copies the signal five times and solves for its starting state on every call.
"""

import numpy as np
from scipy.signal import sosfilt_zi

from ..compute.compilation import compiled


@compiled
def _sweep(x: np.ndarray, sections: np.ndarray, steady: np.ndarray, backward: bool) -> None:
    """One pass through an even number of sections, starting from the steady state for the first sample."""
    n = len(x)
    first = x[n - 1] if backward else x[0]
    for k in range(0, len(sections), 2):
        b0, b1, b2, a1, a2 = sections[k, 0], sections[k, 1], sections[k, 2], sections[k, 4], sections[k, 5]
        j = k + 1
        d0, d1, d2, c1, c2 = sections[j, 0], sections[j, 1], sections[j, 2], sections[j, 4], sections[j, 5]
        s0, s1, t0, t1 = steady[k, 0] * first, steady[k, 1] * first, steady[j, 0] * first, steady[j, 1] * first
        for step in range(n):
            i = n - 1 - step if backward else step
            u = x[i]
            v = b0 * u + s0
            s0, s1 = b1 * u - a1 * v + s1, b2 * u - a2 * v
            w = d0 * v + t0
            t0, t1 = d1 * v - c1 * w + t1, d2 * v - c2 * w
            x[i] = w


class ZeroPhase:
    """A filter that is run forward and backward over a signal with ``pad`` samples mirrored onto each end."""

    def __init__(self, sections: np.ndarray) -> None:
        self.pad = 3 * (2 * len(sections) + 1 - min((sections[:, 2] == 0).sum(), (sections[:, 5] == 0).sum()))
        self._sections = np.vstack([sections, [[1.0, 0, 0, 1, 0, 0]]])[: len(sections) + len(sections) % 2]
        self._steady = sosfilt_zi(self._sections)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        pad = self.pad
        padded = np.concatenate([2 * x[0] - x[pad:0:-1], x, 2 * x[-1] - x[-2 : -pad - 2 : -1]], dtype=float)
        _sweep(padded, self._sections, self._steady, False)
        _sweep(padded, self._sections, self._steady, True)
        return padded[pad:-pad]
