"""Medians and quantiles of short arrays. They equal NumPy's, whose checks take ten times as long as the sort."""

from typing import Any

import numpy as np


def median(values: np.ndarray) -> Any:
    """Along the first axis, of values that hold no NaN."""
    rising, n = np.sort(values, axis=0), len(values)
    return rising[n // 2] if n % 2 else (rising[n // 2 - 1] + rising[n // 2]) / 2


def finite_median(values: np.ndarray, default: float = np.nan) -> float:
    """Of the values that are finite, or ``default`` if none is."""
    known = values[np.isfinite(values)]
    return float(median(known)) if len(known) else default


def quantiles(values: np.ndarray, *shares: float) -> list[float]:
    """With linear interpolation, of values that hold no NaN."""
    rising, last, found = np.sort(values), len(values) - 1, []
    for share in shares:
        below = int(share * last)
        low, high = float(rising[below]), float(rising[min(below + 1, last)])
        found.append(low + (high - low) * (share * last - below))
    return found


def quantile(values: np.ndarray, share: float) -> float:
    return quantiles(values, share)[0]


def lower_quantile(values: np.ndarray, share: float) -> Any:
    """The value at a quantile or just below it, along the first axis."""
    return np.sort(values, axis=0)[int(share * (len(values) - 1))]
