"""The meaning of a plain table, from text or any other container: wide EMG, long EMG, or events."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..anatomy.labels import readings
from ..frames.checks import as_floats
from ..messages.errors import TidyEMGError, listing
from ..messages.exclusions import Loss
from .clocks import seconds_of
from .contents import REPEATED, Channel, Contents, Source
from .headers import IDENTIFIERS, LONG, PER_SECOND, distinct, is_counter, is_remark, parse_event, standard_name
from .wide import from_wide

_CODES = ("G", "S", "M", "MG", "MS")
_KEY = re.compile(
    r"(?i)(id|subj\w*|participant|patient|person|trial|run|walk|speed|rep\w*|block)([ _.]?(id|n[or]\w*))?\.?"
)
_LABELS = ("event", "name", "label", "trial_type", "type", "value")
_REMARK_COLUMNS = Loss("columns", "hold remarks", "Left out {n} {what} of remarks: {where}.")
_SPARSE_COLUMNS = Loss(
    "columns", "hold text and are mostly empty", "Left out {n} mostly empty columns of text: {where}."
)
_MARK_COLUMNS = Loss(
    "columns",
    "hold words that come and go in time",
    "Left out {n} {what} of text whose words come and go in time: {where}.",
)


def per_second(source: Source, unit: str | None) -> float:
    """How many of a time column's units make a second: as the user says, else as the header says."""
    return PER_SECOND.get((source.time_unit or unit or "s").lower(), 1)


def name_columns(headers: list[str], source: Source) -> tuple[list[str], dict[str, str | None], set[str]]:
    """Standard names for a header's cells, the unit of each, and the names that had to be numbered apart."""
    parsed = [standard_name(header) for header in headers]
    # After a muscle, (G) or (MG) is a side or a code, and not grams.
    parsed = [(h.strip(), None) if u in _CODES and readings(n) else (n, u) for h, (n, u) in zip(headers, parsed)]
    given = [name or f"Unnamed: {i}" for i, (name, _) in enumerate(parsed)]
    repeated, names = {name for name, times in Counter(given).items() if times > 1}, distinct(given)
    for name in sorted(repeated):
        if (
            parse_event(name)[1]
            if source.want == "events" and name != "time"
            else name in ("time", *IDENTIFIERS, *LONG)
        ):
            raise TidyEMGError(REPEATED.format(name))
    return names, {name: unit for name, (_, unit) in zip(names, parsed)}, repeated


def _ticks(seconds: pl.Series) -> bool:
    """Whether times move on as a clock does, and do not merely say when each trial began."""
    steps = np.diff(seconds.to_numpy())
    return bool((steps > 0).any() and ((steps != 0).mean() > 0.5 or np.median(steps[steps > 0]) <= 1))


def _with_clock(frame: pl.DataFrame, source: Source, unit: str | None) -> pl.DataFrame:
    """``time`` in seconds. Without such a column, one of clock times that change from row to row stands in."""
    if source.want == "events" and "time" not in frame.columns:  # there may be a column for each event
        own = [name for name in frame.columns if parse_event(name)[1] or name.startswith("channel_")]
        if own:
            return frame.with_columns(found for name in own if (found := seconds_of(frame[name])) is not None)
    for name in ["time"] if "time" in frame.columns else frame.columns:
        seconds = seconds_of(frame[name])
        if seconds is not None and (name == "time" or (name not in IDENTIFIERS and _ticks(seconds))):
            return frame.with_columns(seconds).rename({name: "time"})
    if "time" not in frame.columns:
        return frame
    frame, divisor = as_floats(frame, "time"), per_second(source, unit)
    return frame if divisor == 1 else frame.with_columns(pl.Series("time", frame["time"].to_numpy() / divisor))


def interpret(columns: list[pl.Series], headers: list[str], source: Source, told: Sequence[str] = ()) -> Contents:
    """Read a table as what the caller wants. ``told`` is a row of units."""
    names, units, repeated = name_columns(headers, source)
    units |= {name: unit for name, unit in zip(names, told) if unit}
    frame = pl.DataFrame([column.alias(name) for column, name in zip(columns, names)])
    frame = pl.DataFrame([c for c in frame.get_columns() if not (is_counter(c.name) and _counts_rows(c))])
    if remarks := [c for c, kind in frame.schema.items() if is_remark(c) and kind == pl.String]:
        source.note(_REMARK_COLUMNS, len(remarks), listing(remarks))
        frame = frame.drop(remarks)
    keys = [c for c, kind in frame.schema.items() if c in ("subject", "muscle") or kind in (pl.Categorical, pl.Enum)]
    frame = frame.with_columns(frame[c].cast(pl.String) for c in keys)
    frame = _with_clock(frame, source, units.setdefault("time", None))
    if source.want == "events":
        return Contents(events=_events(frame, units, source))
    return replace(_signal(frame, units, source), repeated=repeated)


def _counts_rows(column: pl.Series) -> bool:
    if column.name.startswith("Unnamed") and column.dtype.is_numeric():
        return bool((column.diff() == 1).all())
    return column.dtype.is_numeric() or column.null_count() == len(column)


def _check_times(frame: pl.DataFrame) -> None:
    if "time" in frame.columns and "percent" not in frame.columns and frame["time"].null_count():
        row = frame["time"].is_null().arg_true()[0] + 1
        raise TidyEMGError(f"row {row} of its data has no time. Fill it in, or remove that row.")


def _labels_of(long: pl.DataFrame) -> list[Channel]:
    """A channel for each label of a long table that does not call them muscles."""
    unit = pl.col("unit") if "unit" in long.columns else pl.lit(None, pl.String).alias("unit")
    labels = long.select("channel", unit).unique("channel", keep="first", maintain_order=True)
    return [Channel(str(label), np.zeros(1), None, unit) for label, unit in labels.rows()]


def _annotates(column: pl.Series, time: pl.Series | None) -> bool:
    """Whether a column of text comes and goes along one clock, as "stance" and "swing" do, and so splits nothing."""
    if column.n_unique() > max(len(column) / 4, 4):  # it would leave series of a few samples
        return True
    return time is not None and column.rle().len() > 2 * column.n_unique() and bool((time.diff() > 0).all())


def _signal(frame: pl.DataFrame, units: dict[str, str | None], source: Source) -> Contents:
    if "stride" in frame.columns:
        frame = frame.with_columns(pl.col("stride").cast(pl.Int64))
    if "value" in frame.columns and {"muscle", "channel"} & set(frame.columns):
        for name in {"subject", "muscle", "channel", "stride"} & set(frame.columns):
            if frame[name].null_count():
                row = frame[name].is_null().arg_true()[0] + 1
                raise TidyEMGError(f"row {row} of its data has no `{name}`. Fill it in, or remove that row.")
        _check_times(frame)
        if units["value"] and "unit" not in frame.columns:
            frame = frame.with_columns(unit=pl.lit(units["value"]))
        long = as_floats(frame, "value")
        if source.want == "emg" and {"muscle", "unit"} <= set(long.columns):
            odd = long.filter(pl.col("unit").cast(pl.String).is_in(["N", "Nm", "deg", "mm"]))["muscle"].unique().sort()
            source.note(
                "{n} labels under `muscle` have the unit of a force or a motion: {where}.", len(odd), listing(odd)
            )
        return Contents([] if "muscle" in long.columns else _labels_of(long), long, plain=True)
    _check_times(frame)
    if "event" in frame.columns and frame.width <= 4 and not frame["event"].null_count():
        raise TidyEMGError("it holds events, not a signal. Read it with read_events().")
    numbers = [c for c, kind in frame.schema.items() if kind.is_numeric() and c not in (*IDENTIFIERS, "time")]
    if not numbers or all(parse_event(name)[1] for name in numbers):
        raise TidyEMGError(f"it has no channels, only {listing(frame.columns)}. See read_events() and read_table().")
    columns, data = {column.name: column for column in frame.get_columns()}, {*numbers, "time"}
    others, time = [c for c in columns if c not in data], columns.get("time")
    if sparse := [c for c in others if c not in IDENTIFIERS and frame[c].null_count() > frame.height / 2]:
        source.note(_SPARSE_COLUMNS, len(sparse), listing(sparse))
        frame = frame.drop(sparse)
    if marks := [c for c in others if c not in (*IDENTIFIERS, *sparse) and _annotates(columns[c], time)]:
        source.note(_MARK_COLUMNS, len(marks), listing(marks))
        frame = frame.drop(marks)
    channels = [Channel(c, columns[c].cast(pl.Float64), time, units[c]) for c in numbers]
    if {"muscle", "name"} & {*others} & {*frame.columns} or ("value" in numbers and len(others) > len(sparse + marks)):
        raise TidyEMGError(
            f"it has {listing(frame.columns)}, but a long table needs `muscle` and `value`. Rename them."
        )
    if len(others) > len(sparse) + len(marks) or "percent" in frame.columns:
        added = {"subject": pl.lit(""), "time": pl.lit(0.0)}  # the reader fills in the real ones
        added = {name: filler for name, filler in added.items() if name not in frame.columns}
        long = from_wide(frame.with_columns(**added)).drop(added)
        known = {name: units[name] for name in numbers if units[name]}
        if known:
            long = long.with_columns(unit=pl.col("muscle").replace_strict(known, default=None))
        return Contents([c for c in channels if c.label not in ("stride", "percent")], long, plain=True)
    return Contents(channels, plain=True)


def _numbered_keys(frame: pl.DataFrame, time: str | None) -> list[str]:
    """The columns of numbers that tell recordings apart: by their names, or because the time restarts with them."""
    keys = []
    for column in frame.get_columns():
        if column.dtype.is_numeric() and not column.null_count() and 1 < column.n_unique() <= frame.height / 2:
            changes = column.diff() != 0
            restarts = time is not None and (frame[time].diff().filter(changes) < 0).all()
            if column.name not in (time, "stride", *IDENTIFIERS) and (_KEY.fullmatch(column.name) or restarts):
                keys += [] if parse_event(column.name)[1] else [column.name]
    return keys


def _events(frame: pl.DataFrame, units: dict[str, str | None], source: Source) -> pl.DataFrame:
    clock = next(
        (c for c, kind in frame.schema.items() if kind.is_numeric() and (c == "time" or parse_event(c)[1])), None
    )
    keys = _numbered_keys(frame, clock)
    frame = frame.with_columns(frame[c].cast(pl.String).str.strip_suffix(".0") for c in keys)
    lower = {c.lower(): c for c in frame.columns if c not in keys}
    label = next((lower[c] for c in _LABELS if c in lower and not frame.schema[lower[c]].is_numeric()), None)
    side = lower.get("side") or lower.get("context") or lower.get("foot") or lower.get("leg")
    context = (pl.col(side).cast(pl.String) if side else pl.lit(None, pl.String)).alias("context")
    if label and "time" in frame.columns:
        if lower.get("trial_type") == label:  # BIDS: its other columns describe single events
            return frame.select(pl.col(label).alias("label"), context, "time")
        ids = [c for c in frame.columns if c not in (label, side, "time", "stride")]
        ids = [c for c in ids if c in IDENTIFIERS or (frame.schema[c] == pl.String and frame[c].null_count() == 0)]
        return frame.select(*ids, pl.col(label).alias("label"), context, "time")
    numbers = [c for c, kind in frame.schema.items() if kind.is_numeric() and c not in (*IDENTIFIERS, "stride")]
    named = {c: c for c in numbers if parse_event(c)[1]}
    if not named and 1 <= len(numbers) <= 2 and all(re.fullmatch(r"(V|X|channel_)?\d", c) for c in numbers):
        named = dict(zip(numbers, ("touchdown", "liftoff")))
        first = frame[numbers[0]].filter(frame[numbers[0]] != -1)
        if (first.diff() < 0).sum() > max(len(first) / 4, 1):
            raise TidyEMGError(
                "its numbers go up and down, so they are not the times of events. Read a signal with read_emg(). If "
                "they are times, put a header such as heel_strike above them."
            )
        if len(numbers) == 2 and ((frame[numbers[1]] <= frame[numbers[0]]) & (frame[numbers[1]] > 0)).any():
            raise TidyEMGError(
                "its second column is not always later than its first, so they are not touchdown and lift-off times. "
                "If the second is the stance's duration, add the two; else name the columns in a header."
            )
    if not named:
        raise TidyEMGError(
            f"it has no events, only the columns {listing(frame.columns)}. Events need `event` and `time` columns, "
            "or one of touchdown times and one of lift-off times."
        )
    ids = [c for c in frame.columns if c not in (*numbers, side, "stride") and not frame[c].null_count()]
    return pl.concat(
        frame.select(
            *ids,
            pl.lit(name).alias("label"),
            context,
            pl.Series("time", frame[c].cast(pl.Float64).to_numpy() / per_second(source, units[c]), nan_to_null=True),
        ).drop_nulls("time")
        for c, name in named.items()
    )
