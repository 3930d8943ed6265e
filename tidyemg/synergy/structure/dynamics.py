"""Nonlinear measures of activations: fractal dimension, persistence and local stability."""

from typing import Any

import numpy as np
import polars as pl
from scipy import spatial

from ...frames.checks import Frame, check_count
from ...frames.matrices import Matrix, map_whole_matrices
from ...frames.series import check_series, split_series
from ...frames.too_little import TooLittle, note_spared, spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError
from ...signal.amplitude import is_flat
from .descriptors import cycles_in


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(x, y, 1)[0]) if len(x) > 1 and np.isfinite(y).all() else np.nan


def _higuchi(x: np.ndarray, k_max: int) -> float:
    lags = np.arange(1, k_max + 1)
    lengths = [np.mean([np.abs(np.diff(x[start::k])).mean() for start in range(k)]) * (len(x) - 1) / k**2 for k in lags]
    with np.errstate(divide="ignore"):
        return -_slope(np.log(lags), np.log(lengths))


def _hurst(x: np.ndarray, shortest: int) -> float:
    sizes, ranges = [len(x) >> i for i in range(len(x).bit_length()) if len(x) >> i >= shortest], []
    for size in sizes:
        windows = x[: len(x) // size * size].reshape(-1, size)
        windows = windows[~is_flat(windows)]
        walks = np.cumsum(windows - windows.mean(axis=1, keepdims=True), axis=1)
        ranges.append((np.ptp(walks, axis=1) / windows.std(axis=1, ddof=1)).mean() if len(windows) else np.nan)
    return _slope(np.log(sizes), np.log(ranges))


@verb
def activation_fractals(cycles: Frame, *, k_max: int = 10, min_window: int | None = None) -> pl.DataFrame:
    """The ``higuchi`` dimension and ``hurst`` exponent of each activation, with its strides laid end to end.

    Higuchi's (1988) dimension is 1 for a smooth curve and 2 for white noise. Hurst's (1951) exponent, by rescaled
    range over windows that halve, is near 0.5 for noise and lower for a pattern that repeats. Every lag up to ``k_max``
    is used. The R package musclesyneRgies uses the even ones only, so its dimension is 0.01 to 0.02 higher.

    Args:
        cycles: A fit, its activations, or any cycles.
        k_max: The longest lag for Higuchi's dimension, in points.
        min_window: The shortest window for Hurst's exponent. By default one stride; Santuz and Akay (2020)
            advise against shorter ones.

    Returns:
        ``higuchi`` and ``hurst`` for each ``synergy`` of each recording.

    See Also:
        :func:`lyapunov_exponent`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.activation_fractals(fit)
        >>> _ = te.show(result, digits=2)
        subject  synergy  higuchi  hurst
        S01            1     1.04   0.12
        S01            2     1.02   0.10
        S01            3     1.03   0.18
        S01            4     1.05   0.06
    """
    check_count("k_max", k_max, 2)
    check_count("min_window", min_window or 4, 4)
    strides = split_series(cycles_in(cycles))
    check_series(strides)
    runs = strides.merge(strides.keys.columns[:-1])

    def one(i: int) -> dict[str, float]:
        x, period = runs.array(i, "value"), strides.lengths[np.searchsorted(strides.bounds, runs.bounds[i])]
        if len(x) < 2 * k_max:
            raise TidyEMGError(f"{len(x)} points are too few for k_max={k_max}. Lower it.")
        found = {"higuchi": _higuchi(x, k_max), "hurst": _hurst(x, min_window or max(period, 4))}
        if np.isnan(list(found.values())).any():
            notes.add(
                "{n} series are flat, or too short for two windows, so one of their two measures, or both, could not "
                "be computed: {where}.",
                runs.where(i),
            )
        return found

    with Notes() as notes:
        return runs.stack(runs.map(one)).with_columns(pl.col("higuchi", "hurst").fill_nan(None))


@verb
def lyapunov_exponent(cycles: Frame, *, horizon: int = 10, separation: int | None = None) -> pl.DataFrame:
    """Each recording's short-term ``lyapunov`` exponent, per point of the cycle (Rosenstein et al. 1993).

    The state is all synergies' activations, each standardised, as in Santuz et al. (2020). Every point is paired with
    its nearest neighbour, and the exponent is the slope of their mean log distance as both move on. ``r2`` says how
    straight that line is.

    Args:
        cycles: A fit, its activations, or any cycles.
        horizon: The points over which the slope is taken, counting the first.
        separation: Neighbours must be more than this many points apart in time. By default half a stride.

    Returns:
        ``lyapunov`` and ``r2`` for each recording.

    See Also:
        :func:`activation_fractals`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.lyapunov_exponent(fit)
        >>> _ = te.show(result, digits=2)
        subject  lyapunov    r2
        S01          0.17  0.93
    """
    check_count("horizon", horizon, 2)
    check_count("separation", separation or 1)

    def work(matrix: Matrix, keys: dict[str, Any]) -> dict[str, float]:
        x, apart = matrix.values, separation or int(matrix.lengths[0]) // 2
        n = x.shape[1] - horizon + 1
        if n < 4 * apart or is_flat(x).any():
            raise TooLittle("the exponent needs at least three strides, and no flat series.")
        states = (x / x.std(axis=1, keepdims=True)).T
        near = spatial.KDTree(states[:n]).query(states[:n], 2 * apart + 2)[1]
        own = np.arange(n)
        other = near[own, (np.abs(near - own[:, None]) > apart).argmax(axis=1)]
        distances = np.array(
            [np.linalg.norm(states[own + step] - states[other + step], axis=1) for step in range(horizon)]
        )
        usable = distances.min(axis=0) > 0  # where two paths coincide, there is no log distance
        if not usable.any():
            raise TidyEMGError("the strides are exact copies of each other, so nothing diverges.")
        divergence, steps = np.log(distances[:, usable]).mean(axis=1), np.arange(horizon)
        return {"lyapunov": _slope(steps, divergence), "r2": np.corrcoef(steps, divergence)[0, 1] ** 2}

    units, rows = map_whole_matrices(cycles_in(cycles), spared(work))
    with Notes() as notes:
        note_spared(rows, units.where, notes, "Gave null for", "recordings")
    blank = dict.fromkeys(("lyapunov", "r2"), np.nan)
    found = units.stack([blank if isinstance(row, TooLittle) else row for row in rows])
    return found.with_columns(pl.col(*blank).fill_nan(None))
