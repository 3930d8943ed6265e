"""A signal as one muscles × observations matrix per recording, for the verbs that combine muscles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..messages.errors import TidyEMGError, listing, located, place
from .checks import Columns, Frame, series_name, split_columns
from .columns import SIGNAL
from .runs import Runs, match_rows, repeat_rows
from .sampling import INCOMPLETE, offering_mask, sampling_rate
from .series import as_signal, axis_name, check_series, explained, observed, signal_ids, split_series

T = TypeVar("T")


@dataclass(frozen=True)
class Matrix:
    """The columns of ``values`` are ``pieces`` (strides or recordings) laid end to end, with these ``lengths``.

    Where missing samples are masked, they are NaN.
    """

    values: np.ndarray
    muscles: pl.Series
    pieces: pl.DataFrame
    lengths: np.ndarray
    axis: pl.Series

    @property
    def n_strides(self) -> int | None:
        return len(self.lengths) if "stride" in self.pieces.columns else None

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    def observations(self) -> pl.DataFrame:
        """One row for each column of the matrix."""
        return pl.DataFrame([*repeat_rows(self.pieces, self.lengths), self.axis])

    def as_strides(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points of the cycle, and values like the matrix's own as muscles × pieces × points."""
        _, first, point = np.unique(self.axis.to_numpy().round(6), return_index=True, return_inverse=True)
        x = np.full((len(values), len(self.lengths), len(first)), np.nan)
        x[:, np.repeat(np.arange(len(self.lengths)), self.lengths), point] = values
        return self.axis.to_numpy()[first], x

    def with_pieces(self, picks: np.ndarray, values: np.ndarray) -> "Matrix":
        """The matrix of these pieces, from values like its own."""
        lengths = self.lengths[picks]
        columns = np.repeat(self.starts[picks] - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
        return Matrix(values[:, columns], self.muscles, self.pieces[picks], lengths, self.axis.gather(columns))


def muscle_labels(frame: pl.DataFrame, keys: pl.DataFrame) -> list[str]:
    """The identifiers that describe a muscle, not a recording, and so would keep a subject's muscles apart."""
    name = series_name(frame)
    person = [c for c in ("subject", "side") if c in keys.columns]

    def separates(column: str) -> bool:
        cells = keys.select(*person, column, name).unique()
        counts = cells.group_by(person).agg(
            __apart__=(pl.col(column).n_unique() > 1) & (pl.col(name).n_unique() == pl.len())
        )
        return bool(counts["__apart__"].any())

    return [c for c in signal_ids(frame) if c not in person and keys[c].n_unique() > 1 and separates(c)]


def split_muscles(x: Frame, by: Columns = None, missing: str = "error") -> tuple[Runs, list[str]]:
    """Checked series in the order unit, muscle, piece, and the columns that make a unit."""
    frame = observed(as_signal(x), missing)
    name = series_name(frame)
    unit = split_columns(frame, by, signal_ids(frame), [c for c in SIGNAL if c != "stride"])
    runs = split_series(frame, [*unit, name])
    with explained(frame):
        check_series(runs)
        labels = muscle_labels(frame, runs.keys)
        if labels and by is None:
            subject = next(
                s for (s,), keys in runs.keys.group_by("subject", maintain_order=True) if muscle_labels(frame, keys)
            )
            raise TidyEMGError(
                f"`{labels[0]}` differs between the muscles of subject {subject}, so it would keep them apart, but "
                f"this verb combines them. Remove it with .drop({labels[0]!r}), or choose the split with by=."
            )
    if pooled := [c for c in labels if c not in unit]:
        runs = split_series(frame.drop(pooled), [*unit, name])
        check_series(runs)
    return runs, unit


def _matrix(series: Runs, first: int, last: int, unit: list[str]) -> Matrix:
    name, axis = series_name(series.frame), axis_name(series.frame)
    keys = series.keys.slice(first, last - first)
    muscles = keys[name].unique(maintain_order=True)
    m = len(muscles)
    rest = [c for c in keys.columns if c not in (*unit, name)]
    if rest and keys.n_unique(rest) * m != keys.height:
        grid = keys.select(rest).unique(maintain_order=True).join(muscles.to_frame(), how="cross")
        absent = grid.join(keys, on=[*rest, name], how="anti", nulls_equal=True).sort(grid.columns)
        raise TidyEMGError(
            f"there are no rows for {listing(map(place, absent.iter_rows(named=True)), 3, '; ')}, though other muscles "
            f"have them. {INCOMPLETE}"
        )
    lengths = np.diff(series.bounds[first : last + 1]).reshape(m, -1)
    block = Runs(series.frame, keys, series.bounds[[first, last]])
    differs = (lengths != lengths[0]).any(axis=1)
    along = block.array(0, axis)
    if not differs.any():
        along = along.reshape(m, -1)
        slack = 0.5 * np.median(np.abs(np.diff(along[0, :1000]))) if along.shape[1] > 1 else 0
        differs = np.array([np.abs(row - along[0]).max() > slack for row in along])
    if differs.any():
        raise TidyEMGError(
            f"{name} {muscles[int(np.argmax(differs))]} is not sampled at the same `{axis}` values as {muscles[0]}. "
            "Bring the muscles to one grid with normalize_time() or resample()."
        )
    if axis == "time":
        for piece in np.split(along[0], np.cumsum(lengths[0])[:-1]):
            with located(f"{name} {muscles[0]}"):
                sampling_rate(piece)
    pieces = keys.head(lengths.shape[1]).select(rest)
    return Matrix(block.array(0, "value").reshape(m, -1), muscles, pieces, lengths[0], pl.Series(axis, along[0]))


def _masked_matrix(series: Runs, first: int, last: int, unit: list[str]) -> Matrix:
    """As ``_matrix``, on every point that any muscle has, with NaN where a muscle lacks it."""
    name, axis = series_name(series.frame), axis_name(series.frame)
    keys, lengths = series.keys.slice(first, last - first), np.diff(series.bounds[first : last + 1])
    block, rest = Runs(series.frame, keys, series.bounds[[first, last]]), keys.drop(*unit, name)
    muscles, muscle = (
        keys[name].unique(maintain_order=True),
        np.repeat(keys[name].rle_id().to_numpy().astype(int), lengths),
    )
    pieces = rest.unique().sort(rest.columns) if rest.width else rest.head(1)
    piece = np.ravel(match_rows(rest, pieces, rest.columns, (keys.height, max(pieces.height, 1))))
    along = block.array(0, axis)
    steps = np.r_[np.diff(along), np.inf]
    steps[np.cumsum(lengths) - 1] = np.inf
    finest = np.minimum.reduceat(steps, np.flatnonzero(np.diff(muscle, prepend=-1)))
    step = np.median(finest[np.isfinite(finest)]) if np.isfinite(finest).any() else 1.0
    if axis == "time" and (usual := steps[steps < 1.5 * step]).size:
        step = usual.mean()  # rounded times make the shortest step too short
    points, point = np.unique(
        np.rint((along - along.min()) / step * (1 if axis == "time" else 100)), return_inverse=True
    )
    cell = np.repeat(piece, lengths) * len(points) + point
    cells, column = _distinct(cell)
    values, at = np.full((len(muscles), len(cells)), np.nan), np.empty(len(cells))
    values[muscle, column], at[column] = block.array(0, "value"), along
    seen = ~np.isnan(values)
    apart = (seen & (seen.sum(axis=0) > 1)).sum(axis=1) < 0.1 * seen.sum(axis=1)
    apart |= np.isfinite(finest) & (np.abs(finest / step - 1) > 0.2) & (np.bincount(muscle) > 20)
    if len(muscles) > 1 and (apart.any() or seen.sum() < len(along)):
        raise TidyEMGError(
            f"{name} {muscles[int(apart.argmax())]} is not sampled at the same `{axis}` values as the others. "
            "Bring the muscles to one grid with normalize_time() or resample()."
        )
    return Matrix(values, muscles, pieces, np.bincount(cells // len(points)), pl.Series(axis, at))


def _distinct(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique`` with its inverse, for small whole numbers and without a sort."""
    used = np.bincount(codes) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[codes]


def map_matrices(
    x: Frame, by: Columns, work: Callable[[Matrix, dict[str, Any]], T], label: str | None = None, missing: str = "error"
) -> tuple[Runs, list[T]]:
    """Give the units, and ``work(matrix, keys)`` for each, in a verb that has ``missing=``."""
    with offering_mask():
        return _map(x, by, work, label, missing)


def map_whole_matrices(x: Frame, work: Callable[[Matrix, dict[str, Any]], T]) -> tuple[Runs, list[T]]:
    """The same, in a verb that needs every sample of every muscle."""
    return _map(x, None, work, None, "error")


def _map(
    x: Frame, by: Columns, work: Callable[[Matrix, dict[str, Any]], T], label: str | None, missing: str
) -> tuple[Runs, list[T]]:
    """Muscles are in sorted order."""
    series, unit = split_muscles(x, by, missing)
    build = _masked_matrix if missing == "mask" else _matrix
    units = series.merge(unit)
    edges = np.searchsorted(series.bounds, units.bounds)

    def task(i: int) -> T:
        return work(build(series, int(edges[i]), int(edges[i + 1]), unit), units.key(i))

    with explained(series.frame):
        return units, units.map(task, label)
