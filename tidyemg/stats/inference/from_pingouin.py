"""The methods that pingouin computes. It is loaded on first use, and sees arrays under names of our own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...messages.errors import muted

_OPTIONS_LOCK = threading.Lock()


@contextmanager
def _pingouin() -> Iterator[Any]:
    """pingouin, without any rounding that the user has set for it."""
    import pingouin

    with _OPTIONS_LOCK:
        theirs = dict(pingouin.options)
        pingouin.options.clear()
        pingouin.options["round"] = None
        try:
            with muted(), np.errstate(all="ignore"):  # it warns of overflow, and of the power that it adds unasked
                yield pingouin
        finally:
            pingouin.options.clear()
            pingouin.options.update(theirs)


def _table(**columns: np.ndarray) -> Any:
    import pandas

    return pandas.DataFrame(columns)


def repeated_correlation(x: np.ndarray, y: np.ndarray, people: np.ndarray) -> tuple[float, int]:
    """The correlation within people, and its degrees of freedom."""
    with _pingouin() as pingouin:
        row = pingouin.rm_corr(_table(x=x, y=y, person=people), "x", "y", "person").iloc[0]
    return float(row["r"]), int(row["dof"])


def bayes_t(t: np.ndarray, n1: int, n2: int | None, prior: float) -> np.ndarray:
    """Evidence too great for a double is infinite."""
    with _pingouin() as pingouin:
        found = np.array([pingouin.bayesfactor_ttest(own, n1, n2, r=prior) for own in t])
    return np.where(np.isnan(found), np.inf, found)


def bayes_r(r: float, n: int, prior: float) -> float:
    with _pingouin() as pingouin:
        try:
            found = float(pingouin.bayesfactor_pearson(r, n, kappa=prior))
        except OverflowError:
            return np.inf
    return np.inf if np.isnan(found) else found
