"""From a file's chosen channels to the long frame of a signal, each channel with its times."""

import numpy as np
import polars as pl

from ..anatomy.sides import side_of
from ..frames.runs import are_long, repeat_rows, split
from ..messages.errors import TidyEMGError
from .contents import Channel, Source
from .wide import Labels, pick

_ONE_RATE = "{n} files have channels of very different lengths. Read each kind apart, at its own rate: {where}."


def series_column(source: Source) -> str:
    return "muscle" if source.want == "emg" else "channel"


def _clock(time: np.ndarray | pl.Series | None, n: int, rate: float | None) -> np.ndarray | pl.Series:
    """The file's times, or even ones at the user's rate if the file has none or only rounded ones."""
    if rate is None:
        if time is None:
            raise TidyEMGError("it has no time column and no sampling rate. Pass rate= in Hz, or name a column time.")
        return time
    even = np.arange(n) / rate
    if time is None or n < 2 or ((steps := np.diff(time)) == 1).all():
        return even
    rounding = steps[steps > 0].min(initial=np.inf) if (steps > 0).any() else 0
    if not np.abs(np.asarray(time) - time[0] - even).max() <= max(rounding - 0.01 / rate, 0.99 / rate):
        raise TidyEMGError(
            f"rate={rate:g} does not fit its own times ({n} samples from {time[0]} to {time[-1]}). Leave rate= out; "
            "resample() changes the rate, and time_unit='ms' reads milliseconds."
        )
    return time[0] + even


def _joined(name: str, parts: list[np.ndarray | pl.Series], is_short: bool) -> pl.Series:
    """Short series are copied into one block. Long ones stay where they are."""
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if is_short and len(arrays) == len(parts):
        return pl.Series(name, np.concatenate(arrays, dtype=float))
    series = [pl.Series(name, part) for part in parts]
    return pl.concat([own if own.dtype == pl.Float64 else own.cast(pl.Float64) for own in series], rechunk=is_short)


def stack_channels(channels: list[tuple[Channel, str]], rate: float | None, source: Source) -> pl.DataFrame:
    keys = pl.DataFrame(
        [c.ids | {series_column(source): name, "unit": c.unit} for c, name in channels], infer_schema_length=None
    )
    lengths = {c.length for c, _ in channels if c.time is None and c.ids == channels[0][0].ids}
    if rate is not None and lengths and max(lengths) >= 2 * min(lengths):
        source.note(_ONE_RATE, 1, f"{min(lengths)} and {max(lengths)} samples all got rate={rate:g}")
    counts = [c.length for c, _ in channels]
    columns = {"time": [_clock(c.time, c.length, rate) for c, _ in channels], "value": [c.values for c, _ in channels]}
    body = [_joined(name, parts, not are_long(counts)) for name, parts in columns.items()]
    labels = repeat_rows(keys, counts, source.blocks)
    units = [column for column in labels if column.name == "unit" and keys["unit"].null_count() < keys.height]
    return pl.DataFrame([*(column for column in labels if column.name != "unit"), *body, *units])


def from_long(long: pl.DataFrame, wanted: Labels, rate: float | None, name: str) -> pl.DataFrame:
    long = long.rename({"muscle" if "muscle" in long.columns else "channel": name})
    if wanted is not None:
        chosen = pick(wanted, long[name].unique(maintain_order=True).drop_nulls().to_list())
        long = long.filter(pl.col(name).is_in(list(chosen)))
        long = long.with_columns(long[name].replace(chosen))
    if "side" in long.columns and long.schema["side"] == pl.String:
        long = long.with_columns(
            pl.col("side").replace({s: side_of(s) or s for s in long["side"].unique().drop_nulls()})
        )
    keys = [c for c in long.columns if c not in ("time", "percent", "value", "unit")]
    start = long.head(5000)
    if start.height > 8 and 2 * start.n_unique(keys) > start.height and 2 * long.n_unique(keys) > long.height:
        raise TidyEMGError(
            f"its column `{max(keys, key=lambda key: start[key].n_unique())}` changes from row to row, so each sample "
            "would be a signal of its own. Remove that column, or name it time if it is one."
        )
    if "percent" in long.columns or ("time" in long.columns and rate is None):
        return long
    timed = "time" in long.columns
    runs = split(long, [c for c in long.columns if c not in ("time", "value")], "time" if timed else None)
    times = runs.map(lambda i: _clock(runs.array(i, "time") if timed else None, runs.lengths[i], rate))
    return runs.frame.with_columns(pl.Series("time", np.concatenate(times)))
