"""Flagging strides that should be looked at."""

import numpy as np
import polars as pl

from ..frames.checks import Frame, check_number, series_name
from ..frames.errors import Notes
from ..frames.series import map_series, sampled, signal_ids, split_series
from ..signal.quality import lost_samples
from .strides import meet, split_strides

_LONGEST_STANCE = 0.85  # of a stride


def _typical(values: np.ndarray) -> float:
    """The lower median, so that of two strides the long or the loud one is the odd one."""
    return float(np.quantile(values, 0.5, method="lower"))


def _timing(start: np.ndarray, toe_off: np.ndarray, end: np.ndarray, tolerance: float) -> list[list[str]]:
    ratio = (end - start) / _typical(end - start)
    missed = (ratio > 1.7) | (np.isnan(toe_off) & ~np.isnan(toe_off).all())
    stance = (toe_off - start) / (end - start)
    usual = stance[stance <= _LONGEST_STANCE]
    odd_stance = (stance > _LONGEST_STANCE) | (np.abs(stance - (_typical(usual) if len(usual) else 0)) > tolerance / 2)
    reasons = np.select(
        [missed, np.abs(ratio - 1) > tolerance, odd_stance], ["missed event", "odd duration", "odd stance"], ""
    )
    return [[str(reason)] if reason else [] for reason in reasons]


def _trouble(time: np.ndarray, values: np.ndarray, start: np.ndarray, end: np.ndarray, artefact: float) -> list[str]:
    """What is wrong with one series in each stride, or ""."""
    lost = lost_samples(time, values)
    if lost.all():
        return [""] * len(start)  # a dead channel is check_quality's to report, and no stride's fault
    size = np.abs(np.where(lost, 0, values - np.median(values[~lost])))
    spans = [slice(*span) for span in zip(np.searchsorted(time, start), np.searchsorted(time, end, side="right"))]
    peaks = np.array([size[span].max(initial=0) for span in spans])
    usual = _typical(peaks[peaks > 0]) if peaks.any() else 0
    return [
        "dropout" if lost[span].any() else "artefact" if peak > artefact * usual else ""
        for span, peak in zip(spans, peaks)
    ]


def flag_strides(strides: Frame, x: Frame = None, *, tolerance: float = 0.2, artefact: float = 4) -> pl.DataFrame:
    """Add ``flagged`` and ``reason`` to each stride, in place of inspecting them by eye. Nothing is removed.

    The reasons are "odd duration"; "missed event" (over 1.7 times the median duration, or no toe-off where others
    have one); "odd stance" (over 85% of the stride, or half the tolerance away from the median share); and, given
    the signal, "outside the recording", "dropout in TA" and "artefact in TA".

    Args:
        strides: From :func:`make_strides`.
        x: The raw signal.
        tolerance: The share by which a duration may differ from the recording's median.
        artefact: How many times a muscle's peak may exceed its median peak over the strides.

    Example:
        >>> events = pl.DataFrame({"subject": "A", "event": "heel_strike", "time": [0.0, 1.0, 2.0, 4.0, 5.0]})
        >>> te.flag_strides(te.make_strides(events))["reason"].to_list()
        [None, None, 'missed event', None]
    """
    check_number("tolerance", tolerance)
    check_number("artefact", artefact, 1)
    frame = None if x is None else sampled(x)
    runs = split_strides(strides, [] if frame is None else signal_ids(frame))
    times = [[runs.array(j, c) for c in ("start", "toe_off", "end")] for j in range(len(runs))]
    reasons = [_timing(start, toe_off, end, tolerance) for start, toe_off, end in times]
    if frame is not None:
        series = split_series(frame)
        met = meet(series.keys, runs, Notes())  # nothing is dropped here, so there is nothing to warn of

        def inspect(i: int) -> list[tuple[int, int, str]]:
            time, values, name = series.array(i, "time"), series.array(i, "value"), series.key(i)[series_name(frame)]
            found = []
            for j in met[i]:
                start, _, end = times[j]
                for row, trouble in enumerate(_trouble(time, values, start, end, artefact)):
                    if start[row] < time[0] - 1e-6 or end[row] > time[-1] + 1e-6:
                        found.append((j, row, "outside the recording"))
                    elif trouble:
                        found.append((j, row, f"{trouble} in {name}"))
            return found

        for found in map_series(series, inspect):
            for j, row, reason in found:
                reasons[j][row].append(reason)
    text = pl.Series("reason", ["; ".join(dict.fromkeys(found)) or None for run in reasons for found in run], pl.String)
    return runs.frame.with_columns(text.is_not_null().alias("flagged"), text)
