"""Cutting a signal at its strides, into cycles or windows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..frames.checks import Frame, check_count, series_name
from ..frames.errors import Notes, TidyEMGError, place
from ..frames.runs import Runs, stack
from ..frames.series import map_series, sampled, samples, series_keys, signal_ids, split_series, unit_last
from .strides import meet, split_strides


@dataclass(frozen=True)
class Cut:
    """What one series gave: its new columns, the stride (a row number) of each point, and what was lost."""

    columns: dict[str, np.ndarray]
    rows: np.ndarray
    lost: Mapping[str, Iterable[object]]


Cutter = Callable[[np.ndarray, np.ndarray, float, dict[str, np.ndarray]], Cut]
_OUTSIDE = "Dropped {n} strides that run past the recording: {where}."
_GAPS = "Dropped {n} strides in which a channel has missing samples: {where}."
_NO_TOE_OFF = "Dropped {n} strides with no toe_off, which points=(stance, swing) needs: {where}."


def cut(x: Frame, strides: Frame, cutter: Cutter) -> pl.DataFrame:
    """Apply ``cutter(time, values, rate, strides)`` to each series with each run of strides that it meets."""
    frame = sampled(x)
    if "stride" in frame.columns:
        raise TidyEMGError("The signal has a `stride` column, so it is cut already. Pass the continuous signal.")
    series, runs = split_series(frame), split_strides(strides, signal_ids(frame))
    name = series_name(frame)
    times = [{c: runs.array(j, c) for c in ("start", "toe_off", "end")} for j in range(len(runs))]

    def work(i: int) -> list[Cut]:
        time, values, rate = samples(series, i, gaps=name == "channel")
        cuts = [cutter(time, values, rate, times[j]) for j in met[i]]
        for j in met[i]:
            if not ((times[j]["start"] < time[-1]) & (times[j]["end"] > time[0])).any():
                raise TidyEMGError(
                    f"the events miss the recording, which runs from {time[0]:g} to {time[-1]:g} s while the strides "
                    f"run from {times[j]['start'][0]:g} to {times[j]['end'][-1]:g}. Put both on one clock, in seconds."
                )
        if cuts and name != "channel" and not any(len(piece.rows) for piece in cuts):
            raise TidyEMGError(
                "no stride is usable: each one leaves the recording or lacks a needed toe_off. "
                "Check the events, or filter this recording out."
            )
        return cuts

    with Notes() as notes:
        met = meet(series.keys, runs, notes)
        cuts = [piece for pieces in map_series(series, work) for piece in pieces]
        own, other = np.array([(i, j) for i, found in enumerate(met) for j in found]).T
        extra = [c for c in runs.keys.columns if c not in series.keys.columns]
        keys = series_keys(series)[own].with_columns(runs.keys[c].gather(other) for c in extra)
        keys = keys.select(*signal_ids(frame), *extra, *(c for c in (name, "unit") if c in keys.columns))
        _note_losses(keys.drop(name, "unit", strict=False), cuts, notes)
        return unit_last(_assemble(keys, cuts, runs, other))


def _note_losses(recordings: pl.DataFrame, cuts: list[Cut], notes: Notes) -> None:
    """Count a lost stride once, however many muscles lose it."""
    lost: dict[tuple[str, str], set[object]] = {}
    for row, piece in zip(recordings.iter_rows(named=True), cuts):
        for template, which in piece.lost.items():
            lost.setdefault((template, place(row)), set()).update(which)
    for (template, where), gone in lost.items():
        notes.add(template, where, len(gone))


def _assemble(keys: pl.DataFrame, cuts: list[Cut], runs: Runs, other: np.ndarray) -> pl.DataFrame:
    parts = [{"stride": piece.rows + runs.bounds[j]} | piece.columns for piece, j in zip(cuts, other)]
    long = stack(keys, parts)
    if long.is_empty():
        raise TidyEMGError("No stride lies inside the recorded part of any channel. Check the events and the gaps.")
    return long.with_columns(runs.frame["stride"].gather(long["stride"]))


def normalize_time(x: Frame, strides: Frame, *, points: int | tuple[int, int] = 101) -> pl.DataFrame:
    """Cut a signal into cycles of equal length by linear interpolation, both ends included.

    Args:
        x: A signal, or the activations of a fit on continuous signal.
        strides: They meet the signal on the identifiers that both have, and bring their other identifiers along.
            A stride that runs past the recording is dropped with a warning. So is one in which a ``channel``
            (a marker or an angle) has a gap; missing EMG is an error.
        points: Points per stride, or ``(stance, swing)`` to stretch the two phases apart. ``percent`` is evenly
            spaced either way, so ``(100, 100)`` puts toe-off at 50.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> cycles = sim.emg.pipe(te.envelope).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> cycles.columns, cycles.height == 11 * 3 * 101
        (['subject', 'muscle', 'stride', 'time', 'percent', 'value', 'unit'], True)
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
        columns = {"time": new, "percent": np.tile(percent, len(rows)), "value": np.interp(new, time, values)}
        lost = {_OUTSIDE: at["start"][outside], _NO_TOE_OFF: at["start"][unmarked], _GAPS: at["start"][holed]}
        return Cut(columns, np.repeat(rows, len(percent)), lost)

    return cut(x, strides, cutter)
