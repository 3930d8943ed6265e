"""Cutting a signal at its strides, into cycles or windows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_frame, check_choice, check_count, check_number, levels, series_name
from ..frames.runs import Runs, stack, with_column
from ..frames.series import map_series, sampled, samples, signal_ids, split_series, unit_last
from ..frames.too_little import TooLittle, note_spared
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, place
from ..messages.exclusions import DROPPED, Loss
from .strides import meet, met_keys, split_strides

_WINDOW_OUTSIDE = Loss("windows", "leave the recording", DROPPED)


@dataclass(frozen=True)
class Cut:
    """What one series gave: its new columns, the stride (a row number) of each point, and what was lost."""

    columns: dict[str, np.ndarray]
    rows: np.ndarray
    lost: Mapping[Loss, Iterable[object]]


Cutter = Callable[[np.ndarray, np.ndarray, float, dict[str, np.ndarray]], Cut]
_OUTSIDE = Loss("strides", "run past the recording", DROPPED)
_GAPS = Loss(
    "strides",
    "have missing samples in a channel",
    "Dropped {n} {what} in which a channel has missing samples: {where}.",
)
_NO_TOE_OFF = Loss(
    "strides", "have no toe-off", "Dropped {n} {what} with no toe_off, which points=(stance, swing) needs: {where}."
)
_UNUSABLE = "no stride is usable: each one leaves the recording or lacks a needed toe_off. Check the events."
_NEAR = 2  # seconds; strides further than this from a recording are on another clock, and not merely cut off


def of_one_leg(strides: Frame, stride_side: str | None) -> Frame:
    """One leg's strides, whose `side` is renamed so that they meet the signal of both legs."""
    if stride_side is None:
        return strides
    frame = as_frame(strides, "side", what="strides frame")
    check_choice("stride_side", stride_side, levels(frame["side"]))
    return frame.filter(side=stride_side).rename({"side": "stride_side"})


def cut(x: Frame, strides: Frame, cutter: Cutter) -> pl.DataFrame:
    """Apply ``cutter(time, values, rate, strides)`` to each series with each run of strides that it meets."""
    frame = sampled(x)
    if "stride" in frame.columns:
        raise TidyEMGError("The signal has a `stride` column, so it is cut already. Pass the continuous signal.")
    name = series_name(frame)
    if name == "channel" and "side" in frame.columns and frame["side"].has_nulls():
        frame = _on_both_sides(frame)
    series, runs = split_series(frame), split_strides(strides, signal_ids(frame))
    times = [{c: runs.array(j, c) for c in ("start", "toe_off", "end")} for j in range(len(runs))]

    def work(i: int) -> tuple[list[Cut], TooLittle | None]:
        time, values, rate = samples(series, i, gaps=name == "channel")
        cuts = [cutter(time, values, rate, times[j]) for j in met[i]]
        for j in met[i]:
            if not ((times[j]["start"] < time[-1] + _NEAR) & (times[j]["end"] > time[0] - _NEAR)).any():
                raise TidyEMGError(
                    f"the events miss the recording, which runs from {time[0]:g} to {time[-1]:g} s while the strides "
                    f"run from {times[j]['start'][0]:g} to {times[j]['end'][-1]:g}. Put both on one clock, in seconds."
                )
        unusable = name != "channel" and not any(len(piece.rows) for piece in cuts)
        return cuts, TooLittle(_UNUSABLE) if unusable else None

    with Notes() as notes:
        met = meet(series.keys, runs, notes)
        found, tried = map_series(series, work), [i for i in range(len(series)) if met[i]]
        note_spared([found[i][1] for i in tried], lambda k: series.where(tried[k]), notes, "Left out", "series")
        cuts, (keys, other) = [piece for pieces, _ in found for piece in pieces], met_keys(series, runs, met)
        _note_losses(keys.drop(name, "unit", strict=False), cuts, notes)
        return unit_last(_assemble(keys, cuts, runs, other))


def _on_both_sides(frame: pl.DataFrame) -> pl.DataFrame:
    """A channel of neither leg, such as the tilt of the pelvis, is cut at the strides of each."""
    neither = frame.filter(pl.col("side").is_null())
    copies = [neither.with_columns(side=pl.lit(side, frame.schema["side"])) for side in levels(frame["side"])]
    return pl.concat([frame.drop_nulls("side"), *copies]) if copies else frame


def _note_losses(recordings: pl.DataFrame, cuts: list[Cut], notes: Notes) -> None:
    """Count a lost stride once, however many muscles lose it."""
    lost: dict[tuple[Loss, str], set[object]] = {}
    for row, piece in zip(recordings.iter_rows(named=True), cuts):
        for loss, which in piece.lost.items():
            lost.setdefault((loss, place(row)), set()).update(which)
    for (loss, where), gone in lost.items():
        notes.add(loss, where, len(gone))


def _assemble(keys: pl.DataFrame, cuts: list[Cut], runs: Runs, other: np.ndarray) -> pl.DataFrame:
    parts = [{"stride": piece.rows + runs.bounds[j]} | piece.columns for piece, j in zip(cuts, other)]
    long = stack(keys, parts)
    if long.is_empty():
        raise TidyEMGError("No stride lies inside the recorded part of any channel. Check the events and the gaps.")
    return with_column(long, runs.frame["stride"].gather(long["stride"]))


def _interpolate(new: np.ndarray, time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As ``np.interp``, which would first copy both long arrays, since Polars lends them read-only."""
    left = np.clip(np.searchsorted(time, new, side="right") - 1, 0, len(time) - 2)
    share = np.clip((new - time[left]) / (time[left + 1] - time[left]), 0, 1)
    return np.where(share > 0, values[left] + share * (values[left + 1] - values[left]), values[left])


@verb
def normalize_time(x: Frame, strides: Frame, *, points: int | tuple[int, int] = 101) -> pl.DataFrame:
    """Cut a signal into cycles of equal length by linear interpolation, both ends included.

    Args:
        x: A signal, or the activations of a fit on continuous signal.
        strides: They meet the signal on the identifiers that both have, and bring their other identifiers along.
            A stride that runs past the recording is dropped with a warning. So is one in which a ``channel``
            (a marker or an angle) has a gap; missing EMG is an error.
        points: Points per stride, or ``(stance, swing)`` to stretch the two phases apart. ``percent`` is evenly
            spaced either way, so ``(100, 100)`` puts toe-off at 50.

    Returns:
        Cycles: for each ``muscle`` and ``stride``, the ``percent`` of the cycle, its ``time`` in the recording,
        ``value`` and any ``unit``.

    See Also:
        :func:`make_strides`, :func:`select_strides`, :func:`cut_windows`, :func:`pool_trials`,
        :func:`normalize_amplitude`, :func:`plot_cycles`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> strides = te.make_strides(sim.events)
        >>> cycles = sim.emg.pipe(te.envelope).pipe(te.normalize_time, strides)
        >>> _ = te.show(cycles, rows=3)
        subject  muscle  stride   time  percent  value  unit
        S01      BF           1  0.735        0  0.052  mV
        S01      BF           1  0.745        1  0.047  mV
        S01      BF           1  0.756        2  0.042  mV
        … and 3330 more rows.
    """
    sizes = list(points) if isinstance(points, tuple | list) else [points]
    if len(sizes) not in (1, 2):
        raise TidyEMGError(f"`points` must be one number or a (stance, swing) pair, not {points!r}.")
    for size in sizes:
        check_count("points", size, 2)
    marks = ["start", "end"] if len(sizes) == 1 else ["start", "toe_off", "end"]
    percent = np.arange(sum(sizes)) * 100 / (sum(sizes) - 1)

    def cutter(time: np.ndarray, values: np.ndarray, rate: float, at: dict[str, np.ndarray]) -> Cut:
        slack = 0.01 / rate
        outside = (at["start"] < time[0] - slack) | (at["end"] > time[-1] + slack)
        unmarked = ~outside & ~((at["toe_off"] > at["start"]) & (at["toe_off"] < at["end"])) & (len(sizes) == 2)
        grid = np.hstack([np.linspace(at[a], at[b], n, axis=1) for a, b, n in zip(marks, marks[1:], sizes)])
        holes = time[~np.isfinite(values)]
        holed = np.searchsorted(holes, at["end"] + 1 / rate) > np.searchsorted(holes, at["start"] - 1 / rate)
        holed &= ~outside & ~unmarked
        rows = np.flatnonzero(~(outside | unmarked | holed))
        new = grid[rows].ravel()
        columns = {"time": new, "percent": np.tile(percent, len(rows)), "value": _interpolate(new, time, values)}
        lost = {_OUTSIDE: at["start"][outside], _NO_TOE_OFF: at["start"][unmarked], _GAPS: at["start"][holed]}
        return Cut(columns, np.repeat(rows, len(percent)), lost)

    return cut(x, strides, cutter)


@verb
def cut_windows(
    x: Frame, strides: Frame, windows: Mapping[str, tuple[float, float]], *, stride_side: str | None = None
) -> pl.DataFrame:
    """Cut named windows, given in seconds from each stride's start, with no interpolation.

    A window starts at the nearest sample and holds round(duration × rate) samples. One that leaves the recording is
    dropped with a warning.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        strides: From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.
        windows: Each name with its start and end, as ``{"late_swing": (-0.4, -0.05)}``.
        stride_side: Cut the muscles of both legs at the strides of this leg, such as "right", for the coherence of
            pairs across the legs. The result names that leg in a column ``stride_side``.

    Returns:
        The samples of each ``muscle``, ``stride`` and ``window``: ``time``, ``value`` and any ``unit``.

    See Also:
        :func:`make_strides`, :func:`select_strides`, :func:`normalize_time`, :func:`window_rms`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> strides = te.make_strides(sim.events)
        >>> emg = te.highpass(sim.emg, 20)
        >>> windows = te.cut_windows(emg, strides, {"late_swing": (-0.4, -0.05)})
        >>> _ = te.show(windows, rows=3)
        subject  muscle  stride  window       time   value  unit
        S01      BF           1  late_swing  0.335  -0.011  mV
        S01      BF           1  late_swing  0.336  -0.026  mV
        S01      BF           1  late_swing  0.337  -0.014  mV
        … and 11547 more rows.
    """
    if not isinstance(windows, Mapping) or not windows or any(np.shape(span) != (2,) for span in windows.values()):
        raise TidyEMGError('`windows` must map names to (start, end) in seconds, as {"late_swing": (-0.4, -0.05)}.')
    for name, (start, end) in windows.items():
        check_number(f"the start of {name}, in seconds,", start, -20, 20)
        check_number(f"the end of {name}, in seconds,", end, start, 20)
    names = sorted(windows)

    def cutter(time: np.ndarray, values: np.ndarray, rate: float, at: dict[str, np.ndarray]) -> Cut:
        picks, rows, which, lost = [], [], [], []
        holes = np.flatnonzero(~np.isfinite(values))
        for k, name in enumerate(names):
            start, end = windows[name]
            if (n := round((end - start) * rate)) < 2:
                raise TidyEMGError(f"the window {name} holds fewer than two samples at {rate:g} Hz. Make it longer.")
            first = np.rint((at["start"] + start - time[0]) * rate).astype(int)
            whole = (first >= 0) & (first + n <= len(time))
            whole &= np.searchsorted(holes, first) == np.searchsorted(holes, first + n)
            picks.append((first[whole, None] + np.arange(n)).ravel())
            rows.append(np.repeat(np.flatnonzero(whole), n))
            which.append(np.full(whole.sum() * n, k, np.uint32))
            lost += [(name, t) for t in at["start"][~whole]]
        taken = np.concatenate(picks)
        columns = {"window": np.concatenate(which), "time": time[taken], "value": values[taken]}
        return Cut(columns, np.concatenate(rows), {_WINDOW_OUTSIDE: lost})

    long = cut(x, of_one_leg(strides, stride_side), cutter)
    return with_column(long, pl.Series("window", names, pl.String).gather(long["window"]))
