"""The meaning of rows that have no `method`, for scripts that were written before ``with_method=True``.

Such scripts hand the plain rows of ``tidy`` and its like to the reports. The verb that makes a row leaves its record
here, under a hash of all the result's columns. So a row is known only while none of them has changed, and only in the
process that made it. Nothing but :mod:`.results` and ``adjust_p`` may ask this module.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from .catalogue import UNKNOWN
from .method import Method

_MOST_ROWS = 500_000
#: The columns that such verbs fill. The others hold the user's labels, which say nothing of what a number is.
_COLUMNS = sorted({*UNKNOWN.columns, "level", "percent", "start", "end"})
_known: dict[int, Method] = {}
_lock = threading.Lock()


def _hashes(frame: pl.DataFrame) -> list[int]:
    """A hash of each row. An empty cell counts for nothing, so a diagonal concatenation changes no hash."""
    total = pl.repeat(0, pl.len(), dtype=pl.UInt64)
    for seed, name in enumerate(_COLUMNS):
        dtype = frame.schema.get(name)
        if dtype is None or dtype.is_nested() or dtype == pl.Object:
            continue
        if dtype.is_numeric():
            cell = pl.col(name).cast(pl.Float64).fill_nan(None)
        elif dtype in (pl.Enum, pl.Categorical):
            cell = pl.col(name).cast(pl.String)
        else:
            cell = pl.col(name)
        # The second hash keeps two columns with the same value from cancelling each other.
        total = total ^ pl.when(cell.is_not_null()).then((cell.hash() ^ seed).hash()).otherwise(0)
    return frame.select(total.cast(pl.UInt64)).to_series().to_list()


def _shared(first: Method, second: Method) -> Method:
    """What is still true of a row that has been given two meanings."""
    if first == second:
        return first
    unadjusted = replace(first, adjustment=None)
    return unadjusted if unadjusted == replace(second, adjustment=None) else Method()


def remember(frame: pl.DataFrame, methods: Sequence[Method]) -> None:
    """Keep each row's record. The oldest rows give way to new ones."""
    hashes = _hashes(frame.head(_MOST_ROWS))
    with _lock:
        for key, method in zip(hashes, methods):
            earlier = _known.pop(key, None)
            _known[key] = method if earlier is None else _shared(earlier, method)
        if len(_known) > 2 * _MOST_ROWS:
            for key in list(_known)[:-_MOST_ROWS]:
                del _known[key]


def recall(frame: pl.DataFrame) -> list[Method]:
    """Each row's record, which is empty for a row that is changed, unknown, or known under two meanings."""
    unknown = Method()
    # A hash of 0 is that of a row with none of a result's columns.
    return [_known.get(key, unknown) if key else unknown for key in _hashes(frame)]
