"""What a number is, where its frame has no column that could say so.

The columns of a released result are fixed. ``tidy`` has none for the kind of its errors, and ``prediction_interval``
none for the kind of its interval. Such a verb leaves a remark under the numbers themselves, which a table or a sentence
looks up. A remark therefore survives any filter or join, but not the end of the process.
"""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

_MOST = 100_000
_remarks: dict[tuple[Any, ...], tuple[str, ...]] = {}
_lock = threading.Lock()


def remark(frame: pl.DataFrame, columns: Sequence[str], text: str) -> pl.DataFrame:
    """Leave a remark on each row's values in these columns. The oldest remarks give way to new ones."""
    with _lock:
        for row in frame.select(columns).drop_nulls().head(_MOST).iter_rows():
            key = (*columns, *row)
            _remarks[key] = (text, *(earlier for earlier in _remarks.pop(key, ()) if earlier != text))
        for key in list(_remarks)[:-_MOST]:
            del _remarks[key]
    return frame


def remarks_on(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> list[str]:
    """The latest remark that holds for all of these rows, or else each row's latest, which may be empty."""
    found = [_remarks.get((*columns, *(row.get(name) for name in columns)), ()) for row in rows]
    shared = [text for text in (found[0] if found else ()) if all(text in own for own in found)]
    return [shared[0] if shared else own[0] if own else "" for own in found]
