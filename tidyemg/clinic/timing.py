"""Bursts in the gait cycle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import ndimage

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_number, series_name, split_columns
from ..frames.columns import identifiers
from ..frames.runs import Runs, match_rows, split, stack
from ..gait.strides import meet, split_strides
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, place
from ..messages.exclusions import DROPPED, Loss
from ..signal.gaps import stretches

TIMING = ("start", "end", "duration", "n_strides")
_OWN = ("burst", "onset", "offset")
_STEP, _SLIVER = 0.5, 3.5  # percent of the cycle
_UNSEEN = Loss(
    "strides",
    "lie before or after all of a recording's bursts",
    "Left out {n} {what} that {reason}, where it may have stopped: {where}.",
)
_CUT_OFF = Loss(
    "strides",
    "seem to be recorded only in part",
    "Left out {n} {what} that the recording seems to cover only in part: {where}.",
)
_SILENT = (
    "Counted {n} muscles as silent in a trial in which they have no burst: {where}. If such a lead was dead or "
    "dropped, pass the result of stride_quality() as checks=."
)
_NO_EMG = Loss("trials", "have strides but no burst of any muscle")
_UNKNOWN = Loss(
    "series",
    "have no clear bursts",
    "Left out {n} {what} whose bursts are null, and gave null where no other is left: {where}.",
)
_FADING = (
    "{n} muscles have no burst at all in their first or last strides, which count as silent. If the lead failed, pass "
    "the result of stride_quality() as checks=: {where}."
)
_NULL_BURSTS = Loss("series", "have no clear bursts", "Left out {n} {what} whose bursts are null: {where}.")
_FLAGGED = Loss("strides", "were flagged", DROPPED)


@dataclass(frozen=True)
class _Meeting:
    """One muscle's bursts, and one run of strides. Both are in order of time."""

    keys: pl.DataFrame
    bursts: pl.DataFrame
    strides: pl.DataFrame
    recorded: tuple[float, float]  # when the recording can be trusted to have run

    @property
    def is_unknown(self) -> bool:
        """Whether find_bursts() could not tell this muscle's bursts from its rest."""
        return self.bursts["onset"].has_nulls()


def _split_bursts(bursts: Frame) -> tuple[Runs, list[str]]:
    """A run for each series, and the identifiers of a recording."""
    frame = as_floats(as_frame(bursts, "subject", *_OWN, what="bursts frame"), "onset", "offset")
    if "onset_percent" in frame.columns:
        raise TidyEMGError(
            "These bursts are placed in the cycle already, in `onset_percent`. Pass the result of find_bursts() itself."
        )
    is_unknown = frame["onset"].is_null() & frame["offset"].is_null()
    if not ((frame["offset"] >= frame["onset"]).fill_null(False) | is_unknown).all():
        raise TidyEMGError("A burst's `onset` or `offset` is missing, or it ends before it starts. Drop it.")
    name = series_name(frame)
    ids = identifiers(frame, [*_OWN, name])
    runs = split(frame, [*ids, name], "onset")
    for column in (c for c in ids if frame.schema[c].is_float()):
        if runs.keys.n_unique([*(c for c in ids if c != column), name]) * 2 < len(runs) > frame.height / 2:
            raise TidyEMGError(f"`{column}` changes from burst to burst, and would split them. Drop it first.")
    return runs, ids


def _meetings(bursts: Frame, strides: Frame, notes: Notes) -> Iterator[_Meeting]:
    series, ids = _split_bursts(bursts)
    runs, name = split_strides(strides, ids), series_name(series.frame)
    extra = [c for c in runs.keys.columns if c not in series.keys.columns]
    pauses = (
        pl.col("onset").sort(nulls_last=True) - pl.col("offset").sort(nulls_last=True).shift()
    )  # in which no muscle is on
    spans = series.frame.select(
        first=pl.col("onset").min().over(ids).fill_null(-np.inf),
        last=pl.col("offset").max().over(ids).fill_null(np.inf),
        pause=pauses.max().over(ids).clip(0).fill_null(np.inf),
    )
    for i, met in enumerate(meet(series.keys, runs, notes)):
        first, last, pause = spans.row(int(series.bounds[i]))
        for j in met:
            keys = series.keys[i].with_columns(runs.keys[j][c] for c in extra).select(*ids, *extra, name)
            seen = runs.rows(j).filter(pl.col("end") > first, pl.col("start") < last)
            for stride in set(runs.rows(j)["stride"]) - set(seen["stride"]):
                notes.add_once(_UNSEEN, place(keys.drop(name).row(0, named=True) | {"stride": stride}))
            if seen.height:
                yield _Meeting(keys, series.rows(i), seen, (first - pause, last + pause))


def _all_meetings(bursts: Frame, strides: Frame) -> list[_Meeting]:
    with Notes() as notes:
        found = list(_meetings(bursts, strides, notes))
        if not found:
            raise TidyEMGError("No stride lies among the bursts. Put the events and the EMG on one clock, in seconds.")
    return found


def _silent_meetings(meetings: list[_Meeting], strides: Frame, pooled_on: list[str], notes: Notes) -> list[_Meeting]:
    """A meeting without bursts for each trial in which a muscle is silent, though it has bursts in a trial of its pool.

    A trial in which none of several muscles has a burst was probably not recorded.
    """
    keys = pl.concat(meeting.keys for meeting in meetings)
    name = series_name(keys)
    ids = [c for c in keys.columns if c != name]
    runs = split_strides(strides, ids)
    # Muscles are expected in the other trials of the same person's leg, and not in other people.
    person = [c for c in ids if c in (*pooled_on, "subject", "side")]
    expected, recordings = keys.select(*person, name).unique(maintain_order=True), keys.select(ids).unique()
    heard = {meeting.keys.select(ids).row(0): meeting for meeting in meetings}
    if set(ids) - set(person) <= set(runs.keys.columns):  # the strides know of trials that have no burst at all
        shared = [c for c in person if c in runs.keys.columns]
        known = runs.keys.select(c for c in ids if c in runs.keys.columns).cast({c: keys.schema[c] for c in shared})
        known = keys.select(person).unique().join(known, on=shared, nulls_equal=True).select(ids)
        recordings = pl.concat([recordings, known.cast(recordings.schema)]).unique()
    lacking = recordings.join(expected, on=person, nulls_equal=True).join(
        keys, on=keys.columns, how="anti", nulls_equal=True
    )
    found = []
    for own in lacking.sort(keys.columns).select(keys.columns).iter_slices(1):
        if (other := heard.get(own.select(ids).row(0))) is not None:
            found.append(replace(other, keys=own, bursts=other.bursts.clear()))
        elif expected.join(own, on=person, how="semi", nulls_equal=True).height > 1:
            notes.add_once(_NO_EMG, place(own.select(ids).row(0, named=True)))
        else:
            (rows,) = match_rows(own, runs.keys, [c for c in ids if c in runs.keys.columns], (1, len(runs)))
            found += [_Meeting(own, meetings[0].bursts.clear(), runs.rows(j), (-np.inf, np.inf)) for j in rows]
    return found


def _placed(meeting: _Meeting) -> pl.DataFrame:
    start, end = (meeting.strides[name].to_numpy() for name in ("start", "end"))
    onset, offset = (meeting.bursts[name].to_numpy() for name in ("onset", "offset"))
    first = np.minimum(np.searchsorted(end, onset, side="right"), len(end) - 1)
    last = np.maximum(np.searchsorted(start, offset) - 1, 0)
    ends = {}
    for name, time, row in (("onset_percent", onset, first), ("offset_percent", offset, last)):
        percent = 100 * (time - start[row]) / (end[row] - start[row])
        ends[name] = pl.Series(np.where((percent >= 0) & (percent <= 100), percent, np.nan), nan_to_null=True)
    rows = pl.DataFrame([meeting.strides["stride"].gather(first), *meeting.bursts.select(_OWN)]).with_columns(**ends)
    return rows.filter((onset < end[first]) & (offset > start[first]))


@verb
def place_bursts(bursts: Frame, strides: Frame) -> pl.DataFrame:
    """Give each burst its stride, and its ends as percentages of the gait cycle.

    A burst that runs over a heel strike stays one burst, and belongs to the stride in which it starts. It may start
    at 85% and end at 10%, so average such times with :func:`circular_mean`. Bursts outside the strides are left out.

    Args:
        bursts: The result of :func:`find_bursts`.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.

    Returns:
        Each ``muscle`` and ``burst``, with its ``onset`` and ``offset`` in seconds as before, and now its ``stride``,
        ``onset_percent`` and ``offset_percent``. An end that lies in no stride is null.

    See Also:
        :func:`find_bursts`, :func:`burst_timing`, :func:`plot_bursts`

    Example:
        >>> bursts = pl.DataFrame(
        ...     {"subject": ["A"], "muscle": "TA", "burst": 1, "onset": 0.75, "offset": 1.25}
        ... )
        >>> strides = pl.DataFrame(
        ...     {"subject": "A", "stride": [1, 2], "start": [0.0, 1.0], "end": [1.0, 2.0]}
        ... )
        >>> result = te.place_bursts(bursts, strides)
        >>> _ = te.show(result)
        subject  muscle  stride  burst  onset  offset  onset_percent  offset_percent
        A        TA           1      1  0.750   1.250             75              25
    """
    meetings = _all_meetings(bursts, strides)
    with Notes() as notes:
        for meeting in (meeting for meeting in meetings if meeting.is_unknown):
            notes.add(_NULL_BURSTS, place(meeting.keys.row(0, named=True)))
    return stack(pl.concat(meeting.keys for meeting in meetings), [_placed(meeting) for meeting in meetings])


def _is_on(meeting: _Meeting) -> np.ndarray:
    """Strides × the middles of steps of the cycle."""
    start, end = (meeting.strides[name].to_numpy()[:, None] for name in ("start", "end"))
    time = start + (end - start) * np.arange(_STEP / 2, 100, _STEP) / 100
    begun, ended = (np.searchsorted(meeting.bursts[name].sort(), time) for name in ("onset", "offset"))
    return begun > ended


def _unflagged(meetings: list[_Meeting], checks: Frame, notes: Notes) -> list[_Meeting]:
    """Each muscle without the strides that a check flagged for it."""
    table = as_frame(checks, "stride", "flagged", what="result of stride_quality()")
    keys = pl.concat(meeting.keys for meeting in meetings)
    found = match_rows(keys, table, [c for c in keys.columns if c in table.columns], (keys.height, table.height))
    kept = []
    for meeting, rows in zip(meetings, found):
        if not rows and meeting.bursts.is_empty():  # the lead was not checked, so it was not there
            continue
        flagged = table["stride"].gather(rows).filter(table["flagged"].gather(rows))
        good = meeting.strides.filter(~pl.col("stride").is_in(flagged.to_list()))
        lost = meeting.strides.height - good.height
        notes.add(_FLAGGED, place(meeting.keys.row(0, named=True)), lost)
        kept += [replace(meeting, strides=good)] if good.height else []
    if not kept:
        raise TidyEMGError("Every stride is flagged, so there is no timing. See the `reason` in the checks.")
    return kept


def _whole_strides(meetings: list[_Meeting], notes: Notes) -> list[_Meeting]:
    """Without the strides that begin or end in a far longer silence than the recording has anywhere else."""
    kept, slack = [], 0.15 * (pl.col("end") - pl.col("start"))
    for meeting in meetings:
        is_whole = (pl.col("start") + slack >= meeting.recorded[0]) & (pl.col("end") - slack <= meeting.recorded[1])
        recording = meeting.keys.drop(series_name(meeting.keys)).row(0, named=True)
        for stride in meeting.strides.filter(~is_whole)["stride"]:
            notes.add_once(_CUT_OFF, place(recording | {"stride": stride}))
        if (whole := meeting.strides.filter(is_whole)).height:
            kept.append(replace(meeting, strides=whole))
    if not kept:
        raise TidyEMGError("No stride lies wholly among the bursts. Check that the EMG covers the strides.")
    return kept


def _fades(on: np.ndarray) -> bool:
    """Whether a muscle that is on in stride after stride then stops for good, or starts late."""
    active = np.flatnonzero(on.any(axis=1))
    if not len(active):
        return False
    span = active[-1] - active[0] + 1
    return bool(len(active) >= 0.8 * span and len(on) - span >= max(2, 0.2 * len(on)))


def _shares(bursts: Frame, strides: Frame, by: Columns, checks: Frame) -> tuple[pl.DataFrame, list[np.ndarray]]:
    """For each muscle of each unit: its keys, and whether it is on in each stride at each step of the cycle."""
    meetings = _all_meetings(bursts, strides)
    name = series_name(meetings[0].keys)
    kept = [c for c in split_columns(meetings[0].keys, by, meetings[0].keys.columns) if c != name]
    with Notes() as notes:
        meetings += _silent_meetings(meetings, strides, kept, notes)
        meetings = meetings if checks is None else _unflagged(meetings, checks, notes)
        meetings = _whole_strides(meetings, notes)
        each = [_is_on(meeting)[: 0 if meeting.is_unknown else None] for meeting in meetings]
        for meeting, on in zip(meetings, each):
            where = place(meeting.keys.row(0, named=True))
            notes.add(_UNKNOWN, where, meeting.is_unknown)
            notes.add(_SILENT, where, meeting.bursts.is_empty() and checks is None)
            notes.add(_FADING, where, _fades(on))
    units = split(pl.concat(meeting.keys for meeting in meetings).with_row_index("__row__"), [*kept, name])
    return units.keys, [np.vstack([each[j] for j in units.array(i, "__row__")]) for i in range(len(units))]


def round_spans(on: np.ndarray) -> np.ndarray:
    """The stretches of True on a circle. One that runs over the end comes last, and ends before it starts."""
    spans = stretches(on)
    if len(spans) > 1 and on[0] and on[-1]:
        spans = np.vstack([spans[1:-1], [spans[-1, 0], spans[0, 1]]])
    return spans


@verb
def burst_timing(
    bursts: Frame, strides: Frame, *, share: float = 0.5, by: Columns = None, checks: Frame = None
) -> pl.DataFrame:
    """When in the cycle each muscle is usually on: the bars of a clinical report (Perry and Burnfield 2010).

    Strides differ in their count of bursts, so onsets cannot simply be averaged. A muscle counts as on wherever it is
    on in enough of the strides, to half a percent of the cycle. Pauses, and then periods, of 3% or less are
    left out. So is a first or last stride with a far longer silence than any other, since the recording may not cover
    it; a smaller part that is missing shows only in ``checks``. :func:`plot_bursts` draws the result.

    Args:
        bursts: The result of :func:`find_bursts`.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.
        share: The least share of the strides in which the muscle must be on.
        by: The identifiers to keep apart; by default all. ``["subject", "side"]`` pools the strides of a person's
            trials. A trial in which a muscle has no burst at all counts as silent, with a warning.
        checks: The result of :func:`stride_quality`. Each muscle then leaves out the strides that are flagged for it,
            in which it would otherwise count as silent.

    Returns:
        A row for each ``muscle`` and period, with its ``start``, ``end`` and ``duration`` in percent of the cycle, and
        ``n_strides``. A period that runs over the heel strike ends before it starts. A muscle that has no period gets
        one row, with a duration of 0; the duration is null if its bursts were. A muscle without a burst in any trial is
        not in ``bursts``, and so has no row.

    See Also:
        :func:`find_bursts`, :func:`place_bursts`, :func:`plot_bursts`

    Example:
        >>> bursts = pl.DataFrame(
        ...     {"subject": "A", "muscle": "TA", "burst": [1, 2], "onset": [0.75, 1.75]}
        ... )
        >>> bursts = bursts.with_columns(offset=pl.col("onset") + 0.5)
        >>> strides = pl.DataFrame({"subject": ["A"], "stride": 1, "start": 1.0, "end": 2.0})
        >>> result = te.burst_timing(bursts, strides)
        >>> _ = te.show(result)
        subject  muscle  start  end  duration  n_strides
        A        TA         75   25        50          1
    """
    check_number("share", share, 0.01, 1, closed=True)
    keys, states = _shares(bursts, strides, by, checks)
    parts = []
    for own in states:
        n, size = len(own), round(_SLIVER / _STEP)
        on = own.sum(axis=0) >= share * max(n, 1) - 1e-9
        on = ndimage.grey_opening(ndimage.grey_closing(on, size, mode="wrap"), size, mode="wrap")
        spans = _STEP * round_spans(on)
        start, end = spans.T if len(spans) else np.full((2, 1), np.nan)
        duration = np.nan_to_num(np.where(end > start, end - start, end - start + 100)) + (0 if n else np.nan)
        parts.append({"start": start, "end": end, "duration": duration, "n_strides": np.full(len(start), n)})
    return stack(keys, parts).with_columns(pl.col("start", "end", "duration").fill_nan(None))
