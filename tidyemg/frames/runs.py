"""A long frame as runs of rows that share their keys, and the way back to a long frame."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..compute.caching import once
from ..compute.threads import map_threads
from ..messages.errors import TidyEMGError, place
from .scans import among, is_finite, run_starts, steps_where

T = TypeVar("T")
_SHORT_SERIES = 15_000  # rows
_LONG_RUN = 2000  # rows; from here on, stitching slices together beats gathering rows


@dataclass(frozen=True)
class Runs:
    """Run ``i`` is rows ``bounds[i]:bounds[i + 1]`` of ``frame``, and row ``i`` of ``keys`` names it."""

    frame: pl.DataFrame
    keys: pl.DataFrame
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @once
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)

    @property
    def are_short(self) -> bool:
        """Whether NumPy's work on a run of samples is over sooner than a change of threads would be."""
        return bool(self.bounds[-1] - self.bounds[0] < _SHORT_SERIES * len(self))

    def key(self, i: int) -> dict[str, Any]:
        return self.keys.row(int(i), named=True) if self.keys.width else {}

    def where(self, i: int) -> str:
        return place(self.key(i))

    def rows(self, i: int) -> pl.DataFrame:
        return self.frame.slice(int(self.bounds[i]), int(self.bounds[i + 1] - self.bounds[i]))

    def array(self, i: int, column: str) -> np.ndarray:
        start = int(self.bounds[i])
        return self.frame.get_column(column).slice(start, int(self.bounds[i + 1]) - start).to_numpy()

    def map(self, work: Callable[[int], T], label: str | None = None, light: bool = False) -> list[T]:
        """Do the work for each run, on threads. An error gets its run's place."""

        def task(i: int) -> T:
            try:
                return work(i)
            except TidyEMGError as error:
                if not self.keys.width:
                    raise
                raise TidyEMGError(f"In {self.where(i)}: {error}") from None

        return map_threads(task, len(self), label, light)

    def merge(self, keys: Sequence[str]) -> "Runs":
        """Join neighbouring runs that agree on these keys, which must be the leading ones."""
        table, bounds = find_runs(self.keys, keys, len(self))
        return Runs(self.frame, table, self.bounds[bounds])

    def stack(self, parts: Sequence[Mapping[str, Any] | pl.DataFrame]) -> pl.DataFrame:
        """One long frame from each run's result, with the keys in front."""
        return stack(self.keys, parts)


def find_runs(frame: pl.DataFrame, keys: Sequence[str], height: int) -> tuple[pl.DataFrame, np.ndarray]:
    """The keys and the bounds of the runs as they lie."""
    if not keys:
        return pl.DataFrame(), np.array([0, height])
    if height > 10**7:
        encoded = map_threads(lambda i: run_starts(frame[keys[i]]), len(keys))
    else:
        encoded = [run_starts(frame[key]) for key in keys]
    every = np.sort(np.concatenate([[height], *(starts for starts, _ in encoded)]))
    bounds = every[np.diff(every, prepend=-1) > 0]
    columns = {
        key: values.gather(np.searchsorted(starts, bounds[:-1], side="right") - 1)
        for key, (starts, values) in zip(keys, encoded)
    }
    return pl.DataFrame(columns), bounds


def split(frame: pl.DataFrame, keys: Sequence[str], order: str | None = None, sort: bool = True) -> Runs:
    """Split a frame into runs in the order of their keys, each rising in ``order``.

    Rows are sorted only if a run is scattered or out of order. Whole runs are moved without a copy or, without
    ``sort``, left where they lie.
    """
    table, bounds = find_runs(frame, keys, frame.height)
    moves = np.zeros(1, np.int64)
    if table.height > 1:
        moves = table.select(pl.arg_sort_by(keys, maintain_order=True)).to_series().to_numpy().astype(np.int64)
    in_order = (np.diff(moves) > 0).all()
    whole = in_order or table.n_unique() == table.height  # neighbouring runs differ, so sorted ones all do
    if whole and order is not None:
        axis = frame[order]
        if axis.dtype.is_float() and is_finite(axis):
            falls = steps_where(axis, np.less)
        else:
            falls = (axis[1:] < axis[:-1]).arg_true().to_numpy() + 1
        whole = bool(among(falls, bounds).all())
    if not whole:
        frame = frame.sort([*keys, *([order] if order else [])], maintain_order=True)
        return Runs(frame, *find_runs(frame, keys, frame.height))
    if in_order or not sort:
        return Runs(frame, table, bounds)
    lengths = np.diff(bounds)[moves]
    moved = take_spans(frame, bounds[moves], bounds[moves] + lengths)
    return Runs(moved, table[moves], np.concatenate([[0], np.cumsum(lengths)]))


def take_spans(frame: pl.DataFrame, starts: np.ndarray, ends: np.ndarray) -> pl.DataFrame:
    """The rows from each start up to its end. Long spans are not copied."""
    starts, ends = starts[ends > starts], ends[ends > starts]
    if not len(starts):
        return frame.clear()
    apart = starts[1:] != ends[:-1]  # spans that stay neighbours move as one block
    starts, ends = starts[np.r_[True, apart]], ends[np.r_[apart, True]]
    if not are_long(lengths := ends - starts):
        return frame[np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())]
    return pl.DataFrame([_spans_of(column, starts, ends) for column in frame])


def _spans_of(column: pl.Series, starts: np.ndarray, ends: np.ndarray) -> pl.Series:
    """Polars' own slice would walk through all the chunks for each span."""
    chunks, edges, pieces = column.get_chunks(), np.cumsum([0, *column.chunk_lengths()]).tolist(), []
    for start, end in zip(starts.tolist(), ends.tolist()):
        for k in range(bisect_right(edges, start) - 1, bisect_left(edges, end)):
            first, last = max(start, edges[k]), min(end, edges[k + 1])
            is_whole = last - first == edges[k + 1] - edges[k]
            pieces.append(chunks[k] if is_whole else chunks[k].slice(first - edges[k], last - first))
    return pl.concat(pieces, rechunk=False)


def are_long(counts: Sequence[int] | np.ndarray) -> bool:
    """Whether runs of these lengths are better kept as chunks of their own than copied into one."""
    return bool(np.sum(counts) >= _LONG_RUN * len(counts) > 0)


#: For a column's name and a label, a column that holds only that label.
Blocks = dict[tuple[str, Any], pl.Series]


def repeat_rows(keys: pl.DataFrame, counts: Sequence[int] | np.ndarray, kept: Blocks | None = None) -> list[pl.Series]:
    """The columns of ``keys``, with row ``i`` repeated ``counts[i]`` times.

    A label takes 16 bytes a row, so long runs of one label are all views of one block. Calls that are given the same
    ``kept`` share their blocks, which then have room for a somewhat longer run.
    """
    if not are_long(counts):
        rows = pl.Series(np.repeat(np.arange(len(counts), dtype=np.uint32), counts))
        return [column.gather(rows) for column in keys]
    columns, (blocks, room) = [], ({}, 1) if kept is None else (kept, 1.2)
    for column in keys:
        names = [(column.name, label) for label in column.to_list()]
        own = {}  # another thread may replace a shared block
        for name, i in {names[i]: i for i in np.argsort(counts).tolist()}.items():
            block = blocks.get(name)
            if block is None or len(block) < counts[i] or block.dtype != column.dtype:
                block = blocks[name] = column.new_from_index(i, int(counts[i] * room))
            own[name] = block
        columns.append(pl.concat([own[name].slice(0, int(n)) for name, n in zip(names, counts)], rechunk=False))
    return columns


def stack(keys: pl.DataFrame, parts: Sequence[Mapping[str, Any] | pl.DataFrame]) -> pl.DataFrame:
    """Stack one part per row of ``keys``. A part is a frame, or a dict of arrays or of scalars."""
    if isinstance(parts[0], pl.DataFrame):
        frames = [part for part in parts if isinstance(part, pl.DataFrame)]
        body, counts = pl.concat(frames, how="vertical_relaxed").get_columns(), [part.height for part in frames]
    else:
        arrays = {name: [np.atleast_1d(part[name]) for part in parts] for name in parts[0]}
        counts = [len(piece) for piece in next(iter(arrays.values()))]
        if are_long(counts):  # no copy, and the same chunks in every column, so that Polars need not make one
            body = [pl.concat([pl.Series(name, p) for p in pieces], rechunk=False) for name, pieces in arrays.items()]
        else:
            body = [pl.Series(name, np.concatenate(pieces)) for name, pieces in arrays.items()]
    return beside_keys(keys, body, counts)


def beside_keys(keys: pl.DataFrame, body: Sequence[pl.Series], counts: Sequence[int] | np.ndarray) -> pl.DataFrame:
    """Columns that have ``counts[i]`` rows for row ``i`` of ``keys``, with the keys in front."""
    if clash := [column.name for column in body if column.name in keys.columns]:
        raise TidyEMGError(f"The identifier `{clash[0]}` has the name of a result column. Rename or drop it first.")
    return pl.DataFrame([*repeat_rows(keys, counts), *body])


def _cut(column: pl.Series, ends: np.ndarray) -> pl.Series:
    """A column in chunks that end at these rows, among which are the ends of its own chunks."""
    return column if column.n_chunks() == len(ends) else _spans_of(column, np.r_[0, ends[:-1]], ends)


def frame_of(columns: Sequence[pl.Series]) -> pl.DataFrame:
    """A frame of columns that are cut into the same chunks. Polars would copy them all if their chunks differed."""
    ends = np.unique(np.concatenate([np.cumsum(column.chunk_lengths()) for column in columns]))
    if ends[0] == 0 or ends[-1] < _LONG_RUN // 10 * len(ends):
        return pl.DataFrame(columns)
    return pl.DataFrame([_cut(column, ends) for column in columns])


def with_column(frame: pl.DataFrame, *new: pl.Series) -> pl.DataFrame:
    """Replace or add columns, without the copy of all the others that ``with_columns`` would make."""
    return frame_of(list({column.name: column for column in (*frame, *new)}.values()))


def match_rows(left: pl.DataFrame, right: pl.DataFrame, on: Sequence[str], n: tuple[int, int]) -> list[list[int]]:
    """For each of the ``n[0]`` left rows, those of the ``n[1]`` right rows that agree on the columns."""
    if not on:
        return [list(range(n[1]))] * n[0]
    for name in on:
        a, b = left.schema[name], right.schema[name]
        if a.is_numeric() != b.is_numeric() and pl.Null not in (a, b):
            raise TidyEMGError(f"`{name}` is {a} in one frame and {b} in the other. Cast both to pl.String.")
    found: dict[tuple[Any, ...], list[int]] = {}
    for j, key in enumerate(right.select(on).iter_rows()):
        found.setdefault(key, []).append(j)
    return [found.get(key, []) for key in left.select(on).iter_rows()]
