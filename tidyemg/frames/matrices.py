"""A signal as one muscles × observations matrix per recording, for the verbs that combine muscles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import polars as pl

from .checks import Columns, Frame, series_name, split_columns
from .clock import sampling_rate
from .columns import SIGNAL
from .errors import TidyEMGError, listing, located, place
from .runs import Runs, repeat_rows
from .series import as_signal, axis_name, check_series, explained, signal_ids, split_series

T = TypeVar("T")


@dataclass(frozen=True)
class Matrix:
    """The columns of ``values`` are ``pieces`` (strides or recordings) laid end to end, with these ``lengths``."""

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

    return [c for c in signal_ids(frame) if c not in person and separates(c)]


def split_muscles(x: Frame, by: Columns = None) -> tuple[Runs, list[str]]:
    """Checked series in the order unit, muscle, piece, and the columns that make a unit."""
    frame = as_signal(x)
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
            "have them. Keep the same muscles throughout, or drop that part for every muscle."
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


def map_matrices(
    x: Frame, by: Columns, work: Callable[[Matrix, dict[str, Any]], T], label: str | None = None
) -> tuple[Runs, list[T]]:
    """Give the units, and ``work(matrix, keys)`` for each. Muscles are in sorted order."""
    series, unit = split_muscles(x, by)
    units = series.merge(unit)
    edges = np.searchsorted(series.bounds, units.bounds)

    def task(i: int) -> T:
        return work(_matrix(series, int(edges[i]), int(edges[i + 1]), unit), units.key(i))

    with explained(series.frame):
        return units, units.map(task, label)
