"""Two other models of modularity: temporal synergies, and space-by-time modules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, check_count
from ...frames.matrices import Matrix, map_matrices
from ...frames.nested import nest
from ...frames.series import as_signal
from ...frames.too_little import TooLittle, note_spared, spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, place
from ..kernel.nmf import problem
from ..kernel.nnls import nnls
from .curve import counts, envelopes

_GAIN, _MOST_ROUNDS = 1e-7, 2000  # the VAF that a round must add


@dataclass(frozen=True)
class _Modules:
    """``weights`` are modules × muscles, ``activations`` modules × points, and ``fitted`` is shaped as the data."""

    sizes: dict[str, int]
    weights: np.ndarray
    activations: np.ndarray
    loadings: pl.DataFrame
    fitted: np.ndarray
    converged: bool


def _unit_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(rows, axis=1)
    return rows / np.maximum(lengths, 1e-300)[:, None], lengths


def _long(values: np.ndarray, name: str, *axes: pl.DataFrame) -> pl.DataFrame:
    """An array as a column, behind the labels of each of its axes."""
    places = np.indices(values.shape).reshape(values.ndim, -1)
    labels = [column.gather(at) for axis, at in zip(axes, places) for column in axis]
    return pl.DataFrame([*labels, pl.Series(name, values.ravel(), nan_to_null=True)])


def _numbers(name: str, n: int) -> pl.DataFrame:
    return pl.DataFrame({name: np.arange(1, n + 1)})


def _shapes(x: np.ndarray, n: int, restarts: int, seed: int) -> tuple[np.ndarray, bool]:
    """The NMF of points × (muscles and strides), in the order of the shapes' peaks."""
    curves = x.reshape(-1, x.shape[2])
    curves = curves[~np.isnan(curves).all(axis=1)]
    if n > min(curves.shape):
        raise TooLittle(f"{n} temporal modules cannot come from {len(curves)} curves of {x.shape[2]} points.")
    factors = problem(curves.T, restarts, seed).fit(n)
    return factors.weights[np.argsort(factors.weights.argmax(axis=1), kind="stable")], factors.converged


def _temporal(matrix: Matrix, x: np.ndarray, n: int, restarts: int, seed: int) -> _Modules:
    shapes, converged = _shapes(x, n, restarts, seed)
    loadings = nnls(shapes, x.reshape(-1, x.shape[2]).T).reshape(n, *x.shape[:2])
    loadings[:, np.isnan(x).all(axis=2)] = np.nan
    weights, lengths = _unit_rows(np.nanmean(loadings, axis=2))
    loadings, shapes = loadings / np.maximum(lengths, 1e-300)[:, None, None], shapes * lengths[:, None]
    long = _long(loadings, "loading", _numbers("synergy", n), matrix.muscles.alias("muscle").to_frame(), matrix.pieces)
    return _Modules({"n_temporal": n}, weights, shapes, long, np.einsum("kms,kt->mst", loadings, shapes), converged)


def _alternate(x: np.ndarray, spatial: np.ndarray, temporal: np.ndarray) -> tuple[list[np.ndarray], float, bool]:
    """Non-negative least squares for each of the three factors in turn. A missing value takes the fit's own."""
    (m, s, t), missing, total = x.shape, np.isnan(x), np.nansum(x**2)
    filled, error = np.where(missing, np.nanmean(x, axis=1, keepdims=True), x), np.inf
    filled = np.nan_to_num(filled)
    for _ in range(_MOST_ROUNDS):
        (q_space, r_space), (q_time, r_time) = np.linalg.qr(spatial.T), np.linalg.qr(temporal.T)
        core = (q_space.T @ (filled @ q_time).transpose(1, 0, 2)).reshape(s, -1)
        mixing = nnls(np.kron(r_space, r_time).T, core.T).T.reshape(s, len(spatial), len(temporal))
        by_space = (mixing @ temporal).transpose(1, 0, 2).reshape(len(spatial), -1)
        spatial = nnls(by_space, filled.reshape(m, -1).T)
        by_time = (spatial.T @ mixing).transpose(2, 1, 0).reshape(len(temporal), -1)
        temporal = nnls(by_time, filled.reshape(-1, t))
        fitted = (by_time.T @ temporal).reshape(x.shape)
        filled = np.where(missing, fitted, x)
        before, error = error, float(((filled - fitted) ** 2).sum())
        if before - error < _GAIN * total:
            break
    return [spatial, temporal, mixing, fitted], error, before - error < _GAIN * total


def _space_by_time(
    matrix: Matrix, x: np.ndarray, n_spatial: int, n_temporal: int, restarts: int, seed: int
) -> _Modules:
    if n_spatial > len(x):
        raise TooLittle(f"{n_spatial} spatial modules cannot come from {len(x)} muscles. Choose at most {len(x)}.")
    flat = x.reshape(len(x), -1)
    start = problem(flat[:, ~np.isnan(flat).all(axis=0)], restarts, seed).fit(n_spatial).weights
    (spatial, temporal, mixing, fitted), _, converged = _alternate(x, start, _shapes(x, n_temporal, restarts, seed)[0])
    (spatial, across), (temporal, along) = _unit_rows(spatial), _unit_rows(temporal)
    mixing = mixing * across[:, None] * along
    early = np.argsort(temporal.argmax(axis=1), kind="stable")
    first = np.argsort((mixing.mean(axis=0) @ temporal).argmax(axis=1), kind="stable")
    axes = matrix.pieces, _numbers("spatial", n_spatial), _numbers("temporal", n_temporal)
    long, sizes = (
        _long(mixing[:, first][:, :, early], "loading", *axes),
        {"n_spatial": n_spatial, "n_temporal": n_temporal},
    )
    return _Modules(sizes, spatial[first], temporal[early], long, fitted, converged)


def _row(matrix: Matrix, x: np.ndarray, percent: np.ndarray, found: _Modules) -> pl.DataFrame:
    error, means = np.nansum((x - found.fitted) ** 2), np.nanmean(x, axis=(1, 2), keepdims=True)
    muscles, points = matrix.muscles.alias("muscle").to_frame(), pl.DataFrame({"percent": percent})
    details = {
        "weights": _long(found.weights, "weight", _numbers("synergy", len(found.weights)), muscles),
        "activations": _long(found.activations, "value", _numbers("synergy", len(found.activations)), points),
        "loadings": found.loadings,
    }
    flat: dict[str, Any] = {name: pl.Series([size], dtype=pl.Int32) for name, size in found.sizes.items()}
    flat |= {"vaf": [1 - error / np.nansum(x**2)], "r2": [1 - error / np.nansum((x - means) ** 2)]}
    flat |= {**counts(matrix), "converged": [found.converged]}
    return pl.DataFrame(flat | {name: nest(name, detail) for name, detail in details.items()})


def _fit(cycles: Frame, by: Columns, missing: str, model: Callable[[Matrix, np.ndarray], _Modules]) -> pl.DataFrame:
    @spared
    def work(matrix: Matrix, keys: dict[str, Any]) -> pl.DataFrame:
        percent, x = matrix.as_strides(envelopes(matrix, notes, place(keys)))
        if missing == "error" and np.isnan(x).any():
            raise TidyEMGError("the strides have different values of `percent`. Use one call of normalize_time().")
        found = model(matrix, x)
        if not found.converged:
            notes.add("{n} fits did not converge; see `converged`: {where}.", place(keys))
        return _row(matrix, x, percent, found)

    with Notes() as notes:
        units, rows = map_matrices(as_signal(cycles, "percent"), by, work, "fitting modules", missing)
        note_spared(rows, units.where, notes, "Gave null for", "fits")
    empty = next(row for row in rows if not isinstance(row, TooLittle)).clear(1)
    return units.stack([empty if isinstance(row, TooLittle) else row for row in rows])


@verb
def fit_temporal(
    cycles: Frame, n: int, *, restarts: int = 20, seed: int = 0, by: Columns = None, missing: str = "error"
) -> pl.DataFrame:
    """Fit temporal synergies: a few fixed shapes over the cycle, of which each muscle takes some in each stride.

    It is the NMF of points × (muscles and strides) (Ivanenko et al. 2004; Dominici et al. 2011). Where
    :func:`fit_synergies` fixes the muscles' weights and frees the timing, this fixes the timing and frees the weights.

    Args:
        cycles: Envelope cycles.
        n: The number of shapes.
        restarts: The number of random starts, of which the best is kept.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: The identifiers that get a fit of their own. ``by=[]`` gives shapes that everyone shares.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        One row per fit: ``n_temporal``, ``vaf``, ``r2``, ``n_muscles``, ``n_strides`` and ``converged``.
        :func:`activations` gives the shapes, numbered by their peaks, and :func:`weights` each muscle's mean share in
        them, of unit length. :func:`tidy` gives that share in each stride, as ``loading``.
        They read the nested columns ``weights``, ``activations`` and ``loadings``.

    See Also:
        :func:`fit_space_by_time`, :func:`plot_loadings`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_temporal(cycles, 4)
        >>> _ = te.show(fit, digits=2)
        subject  n_temporal   vaf    r2  n_muscles  n_strides  converged
        S01               4  0.99  0.98         11         10  true
        Nested: weights, activations, loadings.
    """
    for name, value, least in (("n", n, 1), ("restarts", restarts, 1), ("seed", seed, 0)):
        check_count(name, value, least)
    return _fit(cycles, by, missing, lambda matrix, x: _temporal(matrix, x, n, restarts, seed))


@verb
def fit_space_by_time(
    cycles: Frame,
    n_spatial: int,
    n_temporal: int,
    *,
    restarts: int = 20,
    seed: int = 0,
    by: Columns = None,
    missing: str = "error",
) -> pl.DataFrame:
    """Fit fixed groups of muscles and fixed shapes in time, which each stride combines in its own way.

    This is the model of Delis et al. (2014, doi:10.1152/jn.00245.2013): a stride is the sum, over every spatial and
    temporal module, of their product times a loading, and nothing is negative. It is fitted by alternating least
    squares, from the best spatial and the best temporal NMF. :func:`plot_loadings` shows which modules go together.

    Args:
        cycles: Envelope cycles.
        n_spatial: The number of groups of muscles.
        n_temporal: The number of shapes.
        restarts: The number of random starts, of which the best is kept.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: The identifiers that get a fit of their own. ``by=[]`` gives modules that everyone shares.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        One row per fit: ``n_spatial``, ``n_temporal``, ``vaf``, ``r2``, ``n_muscles``, ``n_strides`` and ``converged``.
        :func:`weights` gives the spatial modules and :func:`activations` the temporal ones. Each has unit length, and
        each kind is numbered by itself. :func:`tidy` gives each stride's ``loading`` of each ``spatial`` and
        ``temporal`` module. They read the nested columns ``weights``, ``activations`` and ``loadings``.

    See Also:
        :func:`fit_temporal`, :func:`plot_loadings`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_space_by_time(cycles, 4, 4)
        >>> _ = te.show(fit, digits=2)
        subject  n_spatial  n_temporal   vaf    r2  n_muscles  n_strides  converged
        S01              4           4  0.98  0.96         11         10  true
        Nested: weights, activations, loadings.
    """
    for name, value in (("n_spatial", n_spatial), ("n_temporal", n_temporal), ("restarts", restarts)):
        check_count(name, value)
    check_count("seed", seed, 0)
    return _fit(cycles, by, missing, lambda matrix, x: _space_by_time(matrix, x, n_spatial, n_temporal, restarts, seed))
