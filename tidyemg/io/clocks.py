"""Times that are written as a clock shows them, such as 00:01:02.0005, with or without a date."""

import re

import numpy as np
import polars as pl

_DATE = r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T]+)?"
_CLOCK = rf"^\[?'?{_DATE}(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?(?:[.,]\d+)?)(?::(?P<ms>\d{{3}}))?"
_CLOCK += r" ?(?P<half>[AaPp][Mm])?(?:Z|[-+]\d\d:?\d\d)?'?\]?$"
_HOUR, _DAY = 3600, 86400


def is_clock(cell: str) -> bool:
    return re.match(_CLOCK, cell) is not None


def seconds_of(column: pl.Series) -> pl.Series | None:
    """A column of clock times as seconds since the first day's midnight, or None if it holds anything else."""
    if column.dtype == pl.Duration:
        return pl.Series(column.name, column.dt.total_nanoseconds().to_numpy() / 1e9, nan_to_null=True)
    text = column.dt.to_string("%H:%M:%S%.9f") if column.dtype in (pl.Time, pl.Datetime) else column
    if text.dtype != pl.String or not text.count() or not is_clock(text.drop_nulls()[0]):
        return None
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    if parts["s"].null_count() > text.null_count():
        return None
    h, m, s, ms = (
        parts[c].str.replace(",", ".").cast(pl.Float64).fill_null(0).to_numpy() for c in ("h", "m", "s", "ms")
    )
    if parts["half"].count():
        h = h % 12 + 12 * parts["half"].str.contains("(?i)p").fill_null(False).to_numpy()
    seconds = np.where(text.is_null(), np.nan, 3600 * h + 60 * m + s + ms / 1000)
    period = _DAY if parts["h"].count() else _HOUR  # a recording may run past midnight, or past the hour
    turns = np.cumsum((np.diff(seconds, prepend=seconds[0]) < 60 - period) & (seconds < 60))
    return pl.Series(column.name, (seconds + period * turns).round(9), nan_to_null=True)
