"""Working through the pairs of muscles of each recording."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..anatomy.naming import named_as_asked
from ..frames.checks import Frame, series_name
from ..frames.matrices import split_muscles
from ..frames.muscle_pairs import Pairs, checked_pairs
from ..frames.runs import Runs, stack
from ..frames.sampling import sampling_rate
from ..frames.series import explained, sampled
from ..frames.too_little import TooLittle, note_spared, spared
from ..messages.errors import Notes, TidyEMGError, listing, located, place
from ..messages.exclusions import Loss
from .bursts import shift_too_far
from .segments import Segments, Windows

_UNPAIRED = Loss(
    "segments", "lack one muscle of a pair", "Dropped {n} {what} that only one muscle of a pair has: {where}."
)
_ABSENT_MUSCLE = Loss(
    "muscles",
    "are absent from a recording",
    "Left out the pairs of {n} {what} that a recording lacks: {where}.",
    remedy="left out their pairs",
)
_NO_SIGNAL = Loss("segments", "have no signal", "Dropped {n} {what} with no signal, as in padding: {where}.")
_EMPTY_BAND = (
    "In {n} leads the beta band holds no signal, as in an envelope, whose low-pass filter has removed that band. "
    "Whatever is found there has leaked from the lowest frequencies. Use EMG that is rectified but not smoothed, as "
    "from highpass() and rectify(): {where}."
)
_SHIFTED = (
    "In {n} records both muscles' bursts shift from stride to stride with an SD of over 25 ms, which is too far to "
    "remove them in full. What is left is coherent, mostly below 15 Hz. Use better events, as from "
    "events_from_force(), or windows nearer the heel strike: {where}."
)


class _Pair(NamedTuple):
    """One pair of one recording: what its rows stand for, and its columns unless it has too few segments."""

    recording: int
    label: str
    axes: dict[str, np.ndarray]
    columns: dict[str, Any] | TooLittle


def _windows(muscles: Runs, i: int, name: str, strides: np.ndarray, lengths: np.ndarray) -> Windows:
    if lengths.min() != lengths.max():
        raise TidyEMGError(
            f"its segments hold {lengths.min()} to {lengths.max()} samples. Cut them with cut_windows()."
        )
    time = muscles.array(i, "time").reshape(len(lengths), -1)  # strides × samples
    values = muscles.array(i, "value").reshape(len(lengths), -1)
    rate = sampling_rate(time[0])
    if np.ptp(time[:, -1] - time[:, 0]) > 0.9 / rate:
        raise TidyEMGError("its segments differ in their sampling rate, or one has a gap in time. Check the signal.")
    if np.ptp(values[0]) == 0 and not np.ptp(values, axis=1).any():
        raise TidyEMGError("the signal is flat. Filter this muscle out; see check_quality().")
    return Windows(name, strides, time[:, 0], rate, values)


def _with_signal(windows: Windows, notes: Notes, where: str) -> Windows:
    """Drop the segments that hold no signal, and warn if none holds any in the beta band."""
    if (silent := windows.silent()).any():
        notes.add(_NO_SIGNAL, where, silent.sum())
        windows = windows.only(~silent)
    if windows.lacks_beta():
        notes.add(_EMPTY_BAND, where)
    return windows


def _aligned(a: Segments, b: Segments, notes: Notes, where: str) -> tuple[Segments, Segments]:
    """The segments of the strides that both muscles have."""
    is_same_shape = a.size == b.size and a.transforms.shape[1] == b.transforms.shape[1]
    if not is_same_shape or abs(a.rate - b.rate) * a.size > 0.25 * a.rate:
        raise TidyEMGError(
            f"{a.name} and {b.name} have different sampling rates or lengths ({a.rate:g} and {b.rate:g} Hz; {a.size} "
            f"and {b.size} samples). Use resample() before cut_windows()."
        )
    n_shared = len(a.strides)
    if not np.array_equal(a.strides, b.strides):
        notes.add(_UNPAIRED, f"{where}, {a.name}-{b.name}", len(np.setxor1d(a.strides, b.strides)))
        if n_shared := len(np.intersect1d(a.strides, b.strides)):
            a, b = a.at(b.strides), b.at(a.strides)
    if n_shared < 2:
        raise TooLittle(
            "the muscles share fewer than two segments, and the coherence of one is 1 at every frequency. "
            "Use more strides, or pool_trials()."
        )
    if a.n_free < 2:
        raise TooLittle("there are only two segments, and `remove` takes one. Use more strides, or pool_trials().")
    if np.abs(a.starts - b.starts).max() > 1 / a.rate:
        raise TidyEMGError(
            f"the segments of {a.name} and {b.name} start at different times. Cut both with the same strides. For "
            'muscles of two legs, cut with stride_side="left" or "right".'
        )
    return a, b


def _without(a: Segments, b: Segments, predictors: list[Segments], notes: Notes, where: str) -> list[Segments]:
    """What the predictors leave of two muscles, by least squares at each frequency."""
    for other in predictors:
        a = _aligned(a, other, notes, where)[0]
    a, b = _aligned(a, b, notes, where)
    if a.n_free < len(predictors) + 2:
        raise TooLittle(
            "there are too few segments. A partial coherence needs two, and one more for each muscle of `partial`. Use "
            "more strides."
        )
    # Frequencies × strides × predictors.
    basis = np.linalg.qr(np.stack([other.at(a.strides).by_frequency for other in predictors], axis=2)).Q
    residuals = []
    for own in (a, b):
        rest = own.by_frequency - np.matvec(basis, np.vecmat(own.by_frequency, basis).conj())
        residuals.append(replace(own, transforms=rest.T, n_predictors=len(predictors)))
        if residuals[-1].power.sum() < 1e-12 * own.power.sum():
            raise TidyEMGError(
                f"the muscles of `partial` predict all of {own.name}, so among these leads one is a copy or a mixture "
                "of the others. Check the leads."
            )
    return residuals


def _series(windows: Frame, pairs: Pairs, partial: Sequence[str]) -> tuple[Runs, list[str]]:
    """One run for each stride of each muscle, named as the pairs name it, and the identifiers of a recording."""
    paired = [muscle for pair in pairs or () for muscle in pair]
    frame = sampled(windows)
    if both := [muscle for muscle in paired if muscle in partial]:
        raise TidyEMGError(f"{both[0]} is in a pair and in `partial`. Leave it out of one of them.")
    if "stride" not in frame.columns:
        raise TidyEMGError("This verb needs one segment per stride, but there is no `stride`. Use cut_windows() first.")
    if "pair" in frame.columns:
        raise TidyEMGError("The identifier `pair` has the name of a result column. Rename or drop it first.")
    series, ids = split_muscles(frame)
    if {*paired, *partial} <= set(series.keys[series_name(frame)].unique()):  # the usual case, told without a scan
        return series, ids
    return split_muscles(named_as_asked(frame, [*paired, *partial]))


def map_pairs(
    windows: Frame,
    pairs: Pairs,
    transform: Callable[[Windows], Segments],
    work: Callable[[Segments, Segments], dict[str, Any]],
    axes: Callable[[Segments], dict[str, np.ndarray]] = lambda a: a.axes,
    partial: Sequence[str] = (),
) -> pl.DataFrame:
    """Stack ``work(a, b)`` over the pairs of each recording. Each muscle is transformed once, for all its pairs.

    A pair with too few segments gets nulls beside its ``axes``. What the ``partial`` muscles predict is removed first.
    """
    asked = None if pairs is None else checked_pairs(pairs)
    # Three levels of runs: a recording holds muscles, and a muscle holds one series for each stride.
    series, ids = _series(windows, asked, partial)
    name = series_name(series.frame)
    muscles = series.merge([*ids, name])
    recordings = muscles.merge(ids)
    first_series = np.searchsorted(series.bounds, muscles.bounds)
    first_muscle = np.searchsorted(muscles.bounds, recordings.bounds)
    strides = series.keys["stride"].to_numpy()
    lengths = series.lengths
    names = muscles.keys[name].to_list()

    def transformed(i: int, where: str) -> Segments:
        own = slice(first_series[i], first_series[i + 1])
        with located(f"{name} {names[i]}"):
            raw = _windows(muscles, i, names[i], strides[own], lengths[own])
            return transform(_with_signal(raw, notes, f"{where}, {names[i]}"))

    @spared
    def compare(a: Segments, b: Segments, predictors: list[Segments], where: str) -> dict[str, Any]:
        a, b = _without(a, b, predictors, notes, where) if partial else _aligned(a, b, notes, where)
        if a.shifts is not None and b.shifts is not None and shift_too_far(a.shifts, b.shifts, a.rate):
            notes.add(_SHIFTED, f"{where}, {a.name}-{b.name}")
        return work(a, b)

    @spared
    def pairs_of(recording: int) -> list[_Pair]:
        where = recordings.where(recording)
        present = {names[i]: i for i in range(first_muscle[recording], first_muscle[recording + 1])}
        chosen = asked or list(combinations((muscle for muscle in present if muscle not in partial), 2))
        if not chosen:
            raise TooLittle(f"a pair needs two muscles, but there is only {listing(present)}.")
        segments = {}
        for muscle in dict.fromkeys([*(muscle for pair in chosen for muscle in pair), *partial]):
            if muscle in present:
                segments[muscle] = transformed(present[muscle], where)
            else:
                notes.add(_ABSENT_MUSCLE, f"{where}, {muscle}")
        done = []
        for a, b in chosen:
            if {a, b, *partial} <= segments.keys():
                columns = compare(segments[a], segments[b], [segments[muscle] for muscle in partial], where)
                done.append(_Pair(recording, f"{a}-{b}", axes(segments[a]), columns))
        return done

    with Notes() as notes, explained(series.frame):
        found = recordings.map(pairs_of)
        note_spared(found, recordings.where, notes, "Left out", "recordings")
        results = [pair for own in found if not isinstance(own, TooLittle) for pair in own]
        if not results:
            raise TidyEMGError("No recording has both muscles of a pair. Check the pairs and the identifiers.")
        keys = recordings.keys[[pair.recording for pair in results]]
        keys = keys.with_columns(pl.Series("pair", [pair.label for pair in results]))
        outcomes = [pair.columns for pair in results]
        note_spared(outcomes, lambda i: place(keys.row(i, named=True)), notes, "Gave null for", "pairs")
    return _stack_with_nulls(keys, results)


def _stack_with_nulls(keys: pl.DataFrame, results: list[_Pair]) -> pl.DataFrame:
    done = [pair.columns for pair in results if isinstance(pair.columns, dict)]
    if len(done) == len(results):
        return stack(keys, done)
    model = pl.DataFrame(done[0])

    def rows(pair: _Pair) -> pl.DataFrame:
        if isinstance(pair.columns, dict):
            return pl.DataFrame(pair.columns)
        axes = pl.DataFrame(pair.axes)
        return model.clear(axes.height).with_columns(axes)

    return stack(keys, [rows(pair) for pair in results])
