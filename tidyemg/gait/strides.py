"""Strides from events, and how strides meet a signal."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..anatomy.labels import readings
from ..anatomy.sides import channel_sides
from ..frames.checks import Frame, as_floats, as_frame, check_count, levels, series_name
from ..frames.columns import EVENTS, SERIES_NAMES, STRIDE_MEASURES, STRIDES, identifiers
from ..frames.runs import Runs, match_rows, split
from ..frames.sampling import check_axis
from ..frames.series import series_keys, signal_ids
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place
from ..messages.exclusions import DROPPED, Loss

_LONGEST_STRIDE = 60  # seconds
_OTHER_EVENTS = Loss("events", "are neither heel_strike nor toe_off", "Ignored {n} {what} that {reason}, in {where}.")
_FEW_STRIKES = Loss(
    "recordings", "have fewer than two heel strikes", "Dropped {n} {what} with fewer than two heel strikes: {where}."
)
_NO_STRIDES = Loss("recordings", "have no strides", DROPPED)


@verb
def make_strides(events: Frame) -> pl.DataFrame:
    """One row for each heel strike that is followed by another: ``stride``, ``start``, ``toe_off``, ``end``.

    Each side is numbered from 1. ``toe_off`` is null unless exactly one falls inside the stride.

    Args:
        events: From :func:`read_events`, :func:`events_from_force` or :func:`events_from_markers`.

    Returns:
        Strides: the identifiers, the number ``stride``, and ``start``, ``toe_off`` and ``end`` in seconds.

    See Also:
        :func:`events_from_force`, :func:`events_from_markers`, :func:`select_strides`, :func:`normalize_time`,
        :func:`cut_windows`

    Example:
        >>> events = pl.DataFrame(
        ...     {
        ...         "subject": "A",
        ...         "event": ["heel_strike", "toe_off", "heel_strike"],
        ...         "time": [1.0, 1.6, 2.1],
        ...     }
        ... )
        >>> strides = te.make_strides(events)
        >>> _ = te.show(strides)
        subject  stride  start  toe_off    end
        A             1      1    1.600  2.100
    """
    frame = as_floats(as_frame(events, "subject", *EVENTS, what="events frame"), "time")
    runs = split(frame, identifiers(frame, EVENTS), "time")

    def one(i: int) -> dict[str, np.ndarray]:
        time, kind = runs.array(i, "time"), runs.rows(i)["event"].cast(pl.String).to_numpy()
        strikes, offs = time[kind == "heel_strike"], time[kind == "toe_off"]
        for times in filter(len, (strikes, offs)):
            check_axis(times)
        if len(strikes) > 1 and np.median(np.diff(strikes)) > _LONGEST_STRIDE:
            raise TidyEMGError(
                f"strides last about {np.median(np.diff(strikes)):g} s, so `time` looks like milliseconds or sample "
                'numbers. It must be seconds: for milliseconds, use .with_columns(pl.col("time") / 1000).'
            )
        start, end = strikes[:-1], strikes[1:]
        first = np.searchsorted(offs, start, side="right")
        inside = np.searchsorted(offs, end) - first
        where = runs.where(i)
        notes.add(
            _OTHER_EVENTS,
            where,
            len(time) - len(strikes) - len(offs),
        )
        notes.add(
            "{n} strides hold several toe-offs, so a heel strike may be missing; their toe_off is null: {where}.",
            where,
            int((inside > 1).sum()),
        )
        if len(start) == 0:
            notes.add(_FEW_STRIKES, where)
        toe_off = np.where(inside == 1, np.append(offs, np.nan)[first], np.nan)
        if "side" not in frame.columns and (inside == 1).any() and np.median(end - start) < 0.7:
            steps = bool(np.nanmedian((toe_off - start) / (end - start)) < 0.3)
            if steps:
                notes.add(
                    "In {n} recordings the strides look like steps of both feet; give the events a `side`: {where}.",
                    where,
                )
        return {"stride": np.arange(1, len(start) + 1), "start": start, "toe_off": toe_off, "end": end}

    with Notes() as notes:
        strides = runs.stack(runs.map(one)).with_columns(pl.col("toe_off").fill_nan(None))
        if strides.is_empty():
            raise TidyEMGError(
                f"There is no stride: {runs.where(0)} has fewer than two `heel_strike` events. The events are "
                f"{listing(levels(frame['event']))}, and they are split by {listing(runs.keys.columns)}. "
                "Recode the events, or drop a column that should not split them."
            )
    return strides


def _stride_ids(frame: pl.DataFrame, signal: Sequence[str]) -> list[str]:
    """The identifiers of strides. A number that changes from stride to stride is a measure, and splits nothing."""
    names = identifiers(frame, STRIDES)
    doubtful = [c for c in names if c not in signal and (frame.schema[c].is_float() or c in STRIDE_MEASURES)]
    ids = [c for c in names if c not in doubtful]
    for name in sorted(doubtful, key=lambda c: frame[c].n_unique()):
        if frame.n_unique([*ids, "stride"]) < frame.height:
            keep = frame.n_unique([*ids, name, "stride"]) > frame.n_unique([*ids, "stride"])
        elif name in STRIDE_MEASURES and name != "speed":
            keep = False
        else:
            stays = frame.sort("start").select(pl.col(name).eq_missing(pl.col(name).shift()).over(ids)).to_series()
            keep = stays.sum() >= 0.7 * (frame.height - frame.n_unique(ids))
        if keep:
            ids.append(name)
    return [c for c in names if c in ids]


def split_strides(strides: Frame, signal: Sequence[str] = ()) -> Runs:
    """Check strides and give one run per recording and side. ``signal`` has the identifiers of a signal to meet."""
    frame = as_frame(strides, "subject", "stride", "start", "end", what="strides frame")
    if "toe_off" not in frame.columns:
        frame = frame.with_columns(toe_off=None)
    frame = as_floats(frame, "start", "toe_off", "end")
    runs = split(frame, _stride_ids(frame, signal), "start")

    def check(i: int) -> None:
        rows = runs.rows(i)
        if not (runs.array(i, "end") > runs.array(i, "start")).all():
            raise TidyEMGError("a stride's `start` or `end` is missing, or it does not end after it starts. Drop it.")
        if rows["stride"].n_unique() < rows.height:
            raise TidyEMGError("stride numbers are doubled. Add the column that tells the recordings apart.")

    runs.map(check)
    return runs


def meet(keys: pl.DataFrame, strides: Runs, notes: Notes) -> list[list[int]]:
    """For each row of a signal's keys, the runs of strides that agree on the identifiers that both have."""
    shared = [c for c in strides.keys.columns if c in keys.columns]
    found = match_rows(keys, strides.keys, shared, (keys.height, len(strides)))
    if "side" in strides.keys.columns and "side" not in shared:
        sides = strides.keys["side"].to_list()
        for rows in found:
            if len({sides[j] for j in rows}) > 1:
                raise TidyEMGError(
                    f"Subject {strides.key(rows[0])['subject']} has strides for both legs, but the signal has no "
                    "`side`. Give it one with standardize_muscles(), or if only one leg was recorded, choose it with "
                    'strides.filter(pl.col("side") == "right").'
                )
    ours, theirs = (table.select(shared).unique(maintain_order=True) for table in (keys, strides.keys))
    if not any(found):
        raise TidyEMGError(
            f"No strides belong to this signal. Its {', '.join(shared)}: {_rows(ours)}. The strides': {_rows(theirs)}. "
            "Spell the identifiers alike in both, for instance with a {subject} pattern in both paths."
        )
    _note_doubts(keys, strides, shared, found, notes)
    alone = keys.select(shared).filter(pl.Series([not rows for rows in found])).unique()
    for row in alone.iter_rows(named=True):
        notes.add(_NO_STRIDES, place(row))
    return found


def met_keys(series: Runs, strides: Runs, met: list[list[int]]) -> tuple[pl.DataFrame, np.ndarray]:
    """For each meeting of a series with a run of strides, the keys of both and the number of that run."""
    own, other = np.array([(i, j) for i, found in enumerate(met) for j in found]).T
    extra = [c for c in strides.keys.columns if c not in series.keys.columns]
    keys = series_keys(series)[own].with_columns(strides.keys[c].gather(other) for c in extra)
    last = [c for c in (series_name(series.frame), "unit") if c in keys.columns]
    return keys.select(*signal_ids(series.frame), *extra, *last), other


def _note_doubts(keys: pl.DataFrame, strides: Runs, shared: list[str], found: list[list[int]], notes: Notes) -> None:
    """Warn where a recording may be cut at the events of another trial or leg."""
    keys = keys.filter(pl.Series([bool(rows) for rows in found]))
    meant = ["side"] if "stride_side" in strides.keys.columns else []  # both legs at one leg's strides
    for name in keys.columns:
        if name not in (*shared, *meant, *SERIES_NAMES):
            series = [*shared, *(c for c in SERIES_NAMES if c in keys.columns and name != "side")]
            if keys.n_unique([*series, name]) > keys.n_unique(series):
                notes.add(
                    f"Recordings that differ in `{name}` are cut at the same strides, which "
                    f"have no `{name}`. If each has "
                    "events of its own, give the strides that column."
                )
    if "side" in strides.keys.columns and "side" not in shared and "muscle" in keys.columns:
        told = [readings(str(label)) for label in keys["muscle"].unique()]
        if {"left", "right"} <= {options[0][0] for options in told if len(options) == 1}:
            notes.add(
                "The strides are of one leg, but the muscles' labels name both. Part them with standardize_muscles()."
            )
    if "side" in strides.keys.columns and "side" not in shared and "channel" in keys.columns:
        named = channel_sides(keys["channel"].cast(pl.String).unique())
        if {"left", "right"} <= {side for side, _ in named.values()}:
            notes.add(
                "The strides are of one leg, but the channels' labels name both. Part them with standardize_muscles()."
            )


def _rows(table: pl.DataFrame) -> str:
    return listing(("/".join(map(str, row)) for row in table.iter_rows()), 4)


@verb
def select_strides(
    strides: Frame, *, first: int | None = None, middle: int | None = None, last: int | None = None
) -> pl.DataFrame:
    """Keep the ``first``, ``middle`` or ``last`` so many strides of each recording and side.

    Strides keep their numbers. A recording with too few keeps them all, with a warning.

    Args:
        strides: From :func:`make_strides`.
        first: Keep so many from the start,
        middle: or from the middle,
        last: or from the end.

    Returns:
        The strides that are kept.

    See Also:
        :func:`make_strides`, :func:`normalize_time`, :func:`cut_windows`

    Example:
        >>> strides = te.simulate_cohort(1, n_strides=5).events.pipe(te.make_strides)
        >>> kept = strides.pipe(te.select_strides, last=2)
        >>> _ = te.show(kept)
        subject  stride  start  toe_off    end
        S01           4  3.806    4.449  4.843
        S01           5  4.843    5.468  5.851
    """
    asked = {name: n for name, n in (("first", first), ("middle", middle), ("last", last)) if n is not None}
    if len(asked) != 1:
        raise TidyEMGError("Give exactly one of first=, middle= and last=.")
    ((part, n),) = asked.items()
    check_count(part, n)
    runs = split_strides(strides)
    kept = []
    with Notes() as notes:
        for i, have in enumerate(runs.lengths):
            if have < n:
                notes.add(f"{{n}} recordings have fewer than {n} strides: {{where}}.", f"{runs.where(i)} has {have}")
            spare = max(int(have) - n, 0)
            kept.append(runs.rows(i).slice({"first": 0, "middle": spare // 2, "last": spare}[part], n))
    return pl.concat(kept)
