"""Reading gait events."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..anatomy.sides import side_in_any_language
from ..frames.checks import Columns
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from ..messages.exclusions import Loss
from .contents import FileOptions, Source
from .headers import parse_event
from .opening import read_files, recognise
from .paths import Paths

_PLACEHOLDERS = [-1.0, *(sign * (10.0**n - 1) for sign in (-1, 1) for n in range(1, 8) if sign < 0 or n > 2)]
_FASTEST, _LONGEST = 0.1, 5  # seconds between steps
_SAME = 0.05  # seconds. One foot cannot land twice within this.
_OTHER_EVENTS = Loss("events", "are not gait events", "Left out {n} {what} that {reason}; see labels=: {where}.")


def _once(events: pl.DataFrame, ids: list[str], source: Source) -> pl.DataFrame:
    """Drop an event that repeats the one before it: exactly, or under another label at nearly the same time."""
    keys = [*ids, "side", "event"]
    events = events.sort(*keys, "time")
    step, relabelled = pl.col("time").diff(), pl.col("label") != pl.col("label").shift()
    gaps = events.select(
        pl.when((step == 0) | (relabelled & (step < _SAME) & pl.col("side").is_not_null())).then(step).over(keys)
    ).to_series()
    source.note(
        "Kept the earlier of {n} pairs of events that have different labels, but the same side, the same kind and "
        "nearly the same time: {where}.",
        int((gaps > 0).sum()),
    )
    return events.filter(gaps.is_null())


def _without_placeholders(events: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Drop the numbers that stand for no event: -1, -99, 9999 and their like, and zeros that fill up a table."""
    time, series = pl.col("time"), [c for c in events.columns if c != "time"]
    is_code = time.round(6).is_in(_PLACEHOLDERS) | (1000 * time).round(3).is_in(_PLACEHOLDERS)  # in milliseconds too
    others = time.filter(~is_code & (time != 0))
    is_far = pl.when(time < 0).then(time < 2 * others.min()).otherwise(time > 2 * others.max()).fill_null(True)
    ends_a_column = (time.cum_max().over(series) > 0) & (others.diff() > 0).all().over(series)
    is_filler = ((time == 0).sum().over(series) > 1) | ends_a_column | (others.min() > _LONGEST)
    gone = events.select((is_code & is_far) | ((time == 0) & is_filler).fill_null(False)).to_series()
    source.note(
        "Took {n} times for marks of no event. Such times are placeholders, like 0 or -1, and were not read: {where}.",
        int(gone.sum()),
        listing(events["time"].filter(gone)),
    )
    return events.filter(~gone)


def _check_pace(events: pl.DataFrame, ids: list[str], source: Source) -> None:
    gaps = events.select(pl.col("time").sort().diff().over(*ids, "side", "event")).to_series().drop_nulls().to_numpy()
    if len(gaps) and source.time_unit is None and gaps.min() >= 20 and (events["time"] % 1 == 0).all():
        source.note(
            "In {n} files the times look like frames or milliseconds. Convert them, or see time_unit=: {where}."
        )
    if len(gaps) >= 5 and np.median(gaps) < _FASTEST:
        raise TidyEMGError(
            f"its events of one kind lie {np.median(gaps):.2g} s apart, so these numbers are not times of steps. Read "
            "a signal with read_emg(), and find events in one with events_from_force()."
        )


@verb
def read_events(
    path: Paths,
    *,
    labels: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_bad: bool = False,
    exclude: Columns = None,
) -> pl.DataFrame:
    """Read events: ``subject``, ``side`` if the file gives it, ``event`` and ``time``.

    A plain file has ``event`` and ``time`` columns, or touchdown and lift-off times in two columns with or without
    a header. Labels such as "Foot Strike", "LHS" or "liftoff" become ``heel_strike`` and ``toe_off``, and other
    events are left out with a warning. If a file has no gait event at all, its labels come back as they are.
    An event that the file has twice, as LHS and LON, comes back once. Several trials, blocks or people in one file are
    kept apart by ``trial``, ``block`` or ``person``. A time of -1, -99 or 9999 that lies far from the others marks no
    event, and so do zeros that fill up a column. A column that cannot hold times of steps is refused.

    Args:
        path: A file, a list of files, or a pattern. A ``{name}`` in it matches many files and becomes a column.
        labels: The meaning of other labels, such as ``{"A": "left heel_strike"}``.
        time_unit: "s" or "ms", for a plain table whose header does not say.
        decimal: "." or ",", where the numbers leave it open.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        sheet: The name of an Excel sheet, or its number from 1.
        skip_bad: Go on past files that cannot be read. A warning names them, and has them as ``failures``.
        exclude: Leave out the files whose names contain one of these words, such as "Static".

    Returns:
        Events: ``subject``, the fields of the pattern, any ``side``, ``event``, and ``time`` in seconds.

    See Also:
        :func:`read_emg`, :func:`read_channels`, :func:`list_channels`, :func:`standardize_muscles`

    Example:
        >>> _ = Path("H1.txt").write_text("1.414\\t2.074\\n2.448\\t3.115\\n", "utf-8")
        >>> events = te.read_events("H1.txt")
        >>> _ = te.show(events)
        subject  event         time
        H1       heel_strike  1.414
        H1       toe_off      2.074
        H1       heel_strike  2.448
        H1       toe_off      3.115
    """
    given = dict(labels or {})
    if unclear := [meaning for meaning in given.values() if not parse_event(meaning)[1]]:
        raise TidyEMGError(f"`labels` must map to heel_strike or toe_off, with a side or not, but has {unclear[0]!r}.")

    def read(source: Source) -> pl.DataFrame:
        found = recognise(source).read(source).events
        if found is None or found.is_empty():
            raise TidyEMGError("it holds no events. Find them with events_from_force() or events_from_markers().")
        if not found["time"].is_finite().fill_null(False).all():
            raise TidyEMGError("an event has no time. Fill it in, or remove its line.")
        if (found := _without_placeholders(found, source)).is_empty():
            raise TidyEMGError(
                "all its times are placeholders, such as 0 or -1, which mark no event. Find the events with "
                "events_from_force() or events_from_markers()."
            )
        meanings = [parse_event(given.get(label, label or "")) for label in found["label"]]
        sides = [side or side_in_any_language(context) for (side, _), context in zip(meanings, found["context"])]
        frame = found.with_columns(
            side=pl.Series(sides, dtype=pl.String), event=pl.Series([event for _, event in meanings], dtype=pl.String)
        )
        other = frame.filter(pl.col("event").is_null())["label"]
        if len(other) == frame.height:
            frame = frame.with_columns(event="label")
            source.note(
                "{n} events are not gait events and keep their labels; see labels=: {where}.",
                len(other),
                listing(other),
            )
        else:
            frame = frame.drop_nulls("event")
            source.note(_OTHER_EVENTS, len(other), listing(other))
            unknown = frame.filter(pl.col("side").is_null() & ~pl.col("context").str.contains("(?i)^(general)?$"))
            if unknown.height:
                raise TidyEMGError(f"its sides are {listing(unknown['context'])}. Write them as left and right.")
        ids = [c for c in found.columns if c not in ("label", "context", "time")]
        if len(other) < found.height:
            _check_pace(frame := _once(frame, ids, source), ids, source)
        side = ["side"] if frame["side"].null_count() < frame.height else []
        return frame.select(*ids, *side, "event", "time").sort([*ids, "time", *side, "event"])

    return read_files(path, "events", read, FileOptions.among(locals()))
