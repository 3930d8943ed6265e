"""A signal as its series: one run for each muscle of each recording."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..messages.errors import Notes, TidyEMGError, listing, place, warn
from ..messages.exclusions import Loss
from .checks import Frame, as_floats, as_frame, check_choice, require, series_name
from .columns import SERIES_NAMES, SIGNAL, identifiers
from .kinds import FrameKind, kind_of
from .runs import Runs, split, stack, with_column
from .sampling import check_axis, check_values, sampling_rate
from .scans import among, is_finite, steps_where

T = TypeVar("T")
_NO_VALUE = Loss("muscles", "have no value at all", "Left out {n} {what} with no value at all: {where}.")


def as_signal(x: Frame, *needed: str) -> pl.DataFrame:
    """Check the columns of a signal, cycles or windows."""
    frame = as_frame(x, what="signal")
    if kind_of(frame) in (FrameKind.STRIDES, FrameKind.EVENTS):
        raise TidyEMGError("These are strides or events, where a signal is needed. The signal is the first argument.")
    require(frame, ["subject", "value", *needed], "signal")
    series_name(frame)
    axes = [name for name in ("time", "percent") if name in frame.columns]
    frame = as_floats(as_frame(frame, *(axes or ["time"]), what="signal"), "value", *axes)
    check_percent(frame)
    return frame


def check_percent(frame: pl.DataFrame) -> None:
    """Warn of cycles whose ``percent`` is a fraction."""
    percent = frame.get_column("percent", default=None)
    if percent is not None and percent.dtype.is_float() and (percent <= 1).all() and percent.n_unique() > 2:
        warn("`percent` never exceeds 1, but a cycle runs from 0 to 100. Multiply it by 100, or use as_cycles().")


def warn_of_partial_strides(cycles: pl.DataFrame, subject: str = "subject") -> None:
    """A stride that lacks the rows of some percents leaves a step in the mean of its person's strides."""
    if "stride" not in cycles.columns:
        return
    keys = [c for c in dict.fromkeys((subject, *SERIES_NAMES)) if c in cycles.columns]
    points = cycles.group_by(*keys, "stride").agg(__n__=pl.col("percent").n_unique())
    short = points.filter(pl.col("__n__") < pl.col("__n__").max().over(keys)).drop("__n__")
    if short.height:
        places = listing(map(place, short.sort(short.columns).to_dicts()), sep="; ")
        warn(f"Some strides lack a part of the cycle, which leaves a step in the mean curve. Remove them: {places}.")


def observed(frame: pl.DataFrame, missing: str) -> pl.DataFrame:
    """With ``missing="mask"``, the rows that have a value."""
    check_choice("missing", missing, ("error", "mask"))
    if missing == "error" or (known := frame["value"].is_not_nan().fill_null(False)).all():
        return frame
    if not known.any():
        raise TidyEMGError("Every `value` is missing. Check the join or the table that made this frame.")
    gone = frame.filter(~known).select(keys := [*signal_ids(frame), series_name(frame)]).unique()
    gone = gone.join(frame.filter(known).select(keys).unique(), on=keys, how="anti", nulls_equal=True).sort(keys)
    with Notes() as notes:
        for row in gone.iter_rows(named=True):
            notes.add(_NO_VALUE, place(row))
    return frame.filter(known)


def signal_ids(frame: pl.DataFrame) -> list[str]:
    """The identifiers that tell a signal's recordings apart."""
    name = series_name(frame)
    return identifiers(frame, [name, *(c for c in SIGNAL if c not in ("channel", "synergy"))])


def axis_name(frame: pl.DataFrame) -> str:
    """The column along which a series runs."""
    return "percent" if "percent" in frame.columns else "time"


def split_series(frame: pl.DataFrame, leading: Sequence[str] | None = None, sort: bool = True) -> Runs:
    """One run per series (per stride, where there are strides), with the ``leading`` keys first. See :func:`split`."""
    keys = [*signal_ids(frame), series_name(frame), *(["stride"] if "stride" in frame.columns else [])]
    runs = split(frame, list(dict.fromkeys([*(leading or []), *keys])), axis_name(frame), sort)
    if frame.height < 4 * len(runs):
        check_identifiers(frame)
    return runs


def check_identifiers(frame: pl.DataFrame) -> None:
    """Refuse an identifier that changes from sample to sample. This is slow, so it only explains a failure."""
    axis = axis_name(frame)
    base = ["subject", series_name(frame), *(["stride"] if "stride" in frame.columns else [])]
    sample = frame.filter(*(pl.col(name).eq_missing(frame[name][0]) for name in base))
    for name in signal_ids(frame)[1:]:
        cells = sample.select(name, __at__=pl.col(axis).rank("dense").cast(pl.Int64)).unique().sort(name, "__at__")
        values = cells[name].n_unique()
        pieces = cells.select((pl.col("__at__").diff().over(name) != 1).fill_null(True).sum()).item()
        if values > 1 and (pieces >= 1.5 * values or 2 * values > cells.height):
            raise TidyEMGError(
                f"`{name}` changes from sample to sample in subject {sample['subject'][0]}, {base[1]} "
                f"{sample[base[1]][0]}, but every extra column is an identifier that splits the work. "
                f"Remove it first with .drop({name!r})."
            )


@contextmanager
def explained(frame: pl.DataFrame) -> Iterator[None]:
    """If work on a signal fails because of a stray identifier, blame that instead."""
    try:
        yield
    except TidyEMGError:
        check_identifiers(frame)
        raise


def map_series(runs: Runs, work: Callable[[int], T]) -> list[T]:
    """Do the work for each series of a signal."""
    with explained(runs.frame):
        return runs.map(work, light=runs.are_short)


def samples(runs: Runs, i: int, *, gaps: bool = False) -> tuple[np.ndarray, np.ndarray, float]:
    """The checked times, values and rate of a series. With ``gaps``, NaN values pass."""
    time, values = runs.array(i, "time"), runs.array(i, "value")
    rate = sampling_rate(time)
    if not gaps:
        check_values(values, time)
    return time, values, rate


def check_series(runs: Runs) -> None:
    """Refuse missing values and doubled rows, in all series at once."""
    axis = axis_name(runs.frame)
    along, values = runs.frame[axis], runs.frame["value"]
    doubled = steps_where(along, np.equal)
    bad = doubled[~among(doubled, runs.bounds)]
    if not (is_finite(along) and is_finite(values)):
        bad = np.r_[bad, (~(along.is_finite() & values.is_finite()).fill_null(False)).arg_true().to_numpy()]
    if len(bad):
        i = int(np.searchsorted(runs.bounds, bad.min(), side="right")) - 1
        one = Runs(runs.frame, runs.keys[i], runs.bounds[i : i + 2])
        one.map(lambda _: check_axis(runs.array(i, axis), axis))
        one.map(lambda _: check_values(runs.array(i, "value"), runs.array(i, axis), axis))


def transform(x: Frame, change: Callable[[np.ndarray, float], np.ndarray]) -> pl.DataFrame:
    """Replace the values of each series by ``change(values, rate)``."""
    runs = split_series(sampled(x))
    out = np.empty(runs.frame.height)

    def work(i: int) -> None:
        _, values, rate = samples(runs, i)
        out[runs.bounds[i] : runs.bounds[i + 1]] = change(values, rate)

    map_series(runs, work)
    return with_values(runs.frame, out)


def with_values(frame: pl.DataFrame, values: np.ndarray) -> pl.DataFrame:
    return with_column(frame, pl.Series("value", values))


def sampled(x: Frame) -> pl.DataFrame:
    """Check that a signal is sampled in time, and not yet cut into cycles."""
    frame = as_signal(x, "time")
    if "percent" in frame.columns:
        raise TidyEMGError(
            "This verb needs a signal sampled in time, not cycles. Use it before normalize_time(). If `percent` is a "
            "column of your own, rename it."
        )
    return frame


def series_keys(runs: Runs) -> pl.DataFrame:
    """The keys of each series, with its unit if the signal has one."""
    if "unit" not in runs.frame.columns:
        return runs.keys
    unit = runs.frame["unit"]
    return runs.keys.with_columns(pl.Series("unit", [unit[int(row)] for row in runs.bounds[:-1]], unit.dtype))


def unit_last(frame: pl.DataFrame) -> pl.DataFrame:
    """Move ``unit`` behind the values that it describes."""
    return pl.DataFrame(sorted(frame, key=lambda column: column.name == "unit"))


def rebuild(x: Frame, change: Callable[[np.ndarray, np.ndarray, float], dict[str, Any]]) -> pl.DataFrame:
    """Replace each series by the new columns that ``change(time, values, rate)`` gives."""
    runs = split_series(sampled(x))
    return unit_last(stack(series_keys(runs), map_series(runs, lambda i: change(*samples(runs, i)))))
