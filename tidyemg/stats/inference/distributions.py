"""The laws of t and of the studentised range. Degrees of freedom that are NaN mean a known variance.

SciPy's studentised range integrates adaptively, at about 100 ms for one critical value. Here the law of the range is
tabulated once for each number of groups, and the rest is one sum.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special

_WIDEST = 50  # a range of standard normal values whose tail is under 1e-270


def t_p(t: Any, df: Any) -> Any:
    """The two-sided p."""
    return 2 * special.stdtr(np.where(np.isnan(df), np.inf, df), -np.abs(t))


def t_critical(df: Any, conf_level: float) -> Any:
    share = (1 + conf_level) / 2
    return np.where(np.isnan(df), special.ndtri(share), special.stdtrit(df, share))


@lru_cache(maxsize=64)
def _log_range_tail(k: int) -> interpolate.CubicSpline:
    """The log of the chance that the range of k standard normal values exceeds a width."""
    widths = np.r_[np.linspace(0, 10, 500, endpoint=False), np.linspace(10, _WIDEST, 200)][:, None]
    largest = widths / 2 + np.linspace(-8, 9, 171)
    log_below = special.log_ndtr(largest)
    far_below = np.minimum(np.exp(special.log_ndtr(largest - widths) - log_below), 1 - 1e-16)
    density = k * np.exp((k - 1) * log_below - largest**2 / 2) / np.sqrt(2 * np.pi)
    tail = 0.1 * (density * -np.expm1((k - 1) * np.log1p(-far_below))).sum(axis=1)
    return interpolate.CubicSpline(widths[:, 0], np.log(tail))


def tukey_p(t: float, k: int, df: float) -> float:
    """The p of one pair's t among k means."""
    q, log_tail = np.sqrt(2) * abs(t), _log_range_tail(k)
    if np.isnan(q):
        return np.nan
    if np.isnan(df) or df >= 1e7 or np.isinf(q):
        return min(float(np.exp(log_tail(q))), 1) if q < _WIDEST else 0.0
    # The log of the SD's estimate runs over its own law, and further down as q grows.
    high, low = (np.log(2 * inverse(df / 2, 1e-17) / df) / 2 for inverse in (special.gammainccinv, special.gammaincinv))
    log_sd, step = np.linspace(low - np.log1p(q * q / (2 * df)) / 2, high, 500, retstep=True)
    half_chi2, widths = df * np.exp(2 * log_sd) / 2, q * np.exp(log_sd)
    log_density = np.log(2) + df / 2 * np.log(half_chi2) - half_chi2 - special.gammaln(df / 2)
    inside = widths < _WIDEST
    return min(float(step * np.exp(log_density[inside] + log_tail(widths[inside])).sum()), 1)


@lru_cache(maxsize=256)
def tukey_critical(k: int, df: float, conf_level: float) -> float:
    """The t that all pairs of k means stay within. It lies between that of one pair and Bonferroni's."""
    alpha = 1 - conf_level
    low, high = t_critical(df, conf_level), t_critical(df, 1 - 2 * alpha / (k * (k - 1)))
    return optimize.brentq(lambda t: tukey_p(t, k, df) - alpha, 0.99 * low, 1.01 * high, xtol=1e-9)
