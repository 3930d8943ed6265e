"""Passes over long columns, a chunk at a time, so that nothing is copied."""

import functools
from typing import Any

import numpy as np
import polars as pl

_LONG = 20_000  # rows in a chunk, from where looking at its bytes beats Polars' own search


def _views(chunk: pl.Series) -> np.ndarray | None:
    """A chunk of text in Arrow's layout of string views, or None if Polars hands it over in any other.

    Each row is then two words of 8 bytes that hold the text or point to it, so rows with equal words have equal text.
    """
    import pyarrow

    arrays: Any = pyarrow.chunked_array(chunk)
    if arrays.type != pyarrow.string_view() or arrays.num_chunks != 1 or len(arrays) != len(chunk):
        return None
    array = arrays.chunk(0)
    return np.frombuffer(array.buffers()[1], np.uint64, 2 * len(array), 16 * array.offset)


def _new_labels(chunk: pl.Series) -> np.ndarray:
    """The rows at which text may change. If the layout is unknown, that is every row."""
    if (words := _views(chunk)) is None:
        return np.arange(len(chunk))
    found = [np.zeros(1, np.int64)]
    for start in range(0, len(words) - 2, 2**17):
        part = words[start : start + 2**17 + 2]
        if (differs := part[2:] != part[:-2]).any():
            found.append(np.flatnonzero(differs.view(np.uint16)) + start // 2 + 1)
    return np.concatenate(found)


@functools.cache
def can_read_views() -> bool:
    """Whether reading the bytes finds the changes in a known column. If not, Polars' own search is used."""
    labels = ["skipped", "S01", "S02", "", "a label of twelve", "a label of twelvf", "b label of twelvf", "S01"]
    known = pl.concat([pl.repeat(label, 3, eager=True) for label in labels], rechunk=True)[3:]
    try:
        return _new_labels(known).tolist() == list(range(0, len(known), 3))
    except Exception:
        return False


def run_starts(column: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """The first row of each run of equal values, and those values."""
    starts, is_long = None, len(column) >= 10 * _LONG + _LONG * column.n_chunks()
    if column.dtype == pl.String and is_long and not column.null_count() and can_read_views():
        chunks = [chunk for chunk in column.get_chunks() if len(chunk)]
        if len(_new_labels(chunks[0].head(2000))) < 200:
            found = [_new_labels(chunk) for chunk in chunks]
            offsets = np.cumsum([0, *map(len, chunks)])
            starts = np.concatenate([rows + offset for rows, offset in zip(found, offsets)])
            column = pl.concat([chunk.gather(rows) for chunk, rows in zip(chunks, found)], rechunk=True)
    lengths, values = column.rle().struct.unnest()
    first = np.cumsum(lengths.to_numpy(), dtype=np.int64) - lengths.to_numpy()
    return first if starts is None else starts[first], values


def steps_where(column: pl.Series, test: np.ufunc) -> np.ndarray:
    """The rows of a column of numbers for which ``test(value, the value before)`` holds."""
    found, offset, last = [np.empty(0, np.int64)], 0, np.nan
    for chunk in column.get_chunks() if len(column) > 1000 * column.n_chunks() else [column]:
        if len(values := chunk.to_numpy()):
            found += [np.array([offset])] if test(values[0], last) else []
            found.append(np.flatnonzero(test(values[1:], values[:-1])) + offset + 1)
            offset, last = offset + len(values), values[-1]
    return np.concatenate(found)


def is_finite(column: pl.Series) -> bool:
    """Whether no value is missing or infinite. A sum is finite only then, and takes one quick pass."""
    return not column.null_count() and bool(np.isfinite(float(column.sum())) or column.is_finite().all())


def among(rows: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Which rows are in a sorted array that ends above them all."""
    return rising[np.searchsorted(rising, rows)] == rows
