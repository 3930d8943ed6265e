"""Flagging strides that should be looked at."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from ..frames.checks import Frame, check_number, series_name
from ..frames.runs import beside_keys
from ..frames.series import map_series, sampled, signal_ids, split_series
from ..gait.strides import meet, met_keys, split_strides
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError
from .measures import Lead, typical
from .stride_faults import OUTSIDE, inspect_strides
from .thresholds import DEFAULTS


def _timing(strides: pl.DataFrame, tolerance: float) -> list[list[str]]:
    """A recording of one or two strides cannot tell what is usual, so it is also held against the person's others."""
    duration, stance = strides["duration"].to_numpy(), strides["stance"].to_numpy()
    ratio = duration / typical(duration)
    missed = (ratio > DEFAULTS.missed_event) | (np.isnan(stance) & ~np.isnan(stance).all())
    if len(duration) < 3:
        is_only_slow = np.abs(stance - strides["usual_stance"].to_numpy()) <= tolerance / 2
        missed |= (duration > DEFAULTS.missed_event * strides["usual_duration"].to_numpy()) & ~is_only_slow
    usual = stance[stance <= DEFAULTS.longest_stance]
    odd_stance = (stance > DEFAULTS.longest_stance) | (
        np.abs(stance - (typical(usual) if len(usual) else 0)) > tolerance / 2
    )
    reasons = np.select(
        [missed, np.abs(ratio - 1) > tolerance, odd_stance], ["missed event", "odd duration", "odd stance"], ""
    )
    return [[str(reason)] if reason else [] for reason in reasons]


@verb
def flag_strides(
    strides: Frame, x: Frame = None, *, tolerance: float = 0.2, artefact: float = DEFAULTS.artefact
) -> pl.DataFrame:
    """Add ``flagged`` and ``reason`` to each stride, in place of inspecting them by eye. Nothing is removed.

    The reasons are "odd duration"; "missed event" (over 1.7 times the median duration, or no toe-off where others
    have one); "odd stance" (over 85% of the stride, or half the tolerance away from the median share); and, given
    the signal, "outside the recording" or what :func:`stride_quality` finds, as "artefact in TA". Padding counts as
    "dropout", and a lead that is dead throughout is no stride's fault. In a recording of one or two strides, each is
    also held against the median of all that person's strides, unless its share of stance shows it to be merely slow.

    Args:
        strides: From :func:`make_strides`.
        x: The raw signal.
        tolerance: The share by which a duration may differ from the recording's median.
        artefact: As in :func:`stride_quality`.

    Returns:
        The strides (``stride``, ``start``, ``toe_off``, ``end``) with ``flagged`` and ``reason``.

    See Also:
        :func:`check_quality`, :func:`review_quality`, :func:`stride_quality`, :func:`drop_flagged`,
        :func:`plot_quality`

    Example:
        >>> events = pl.DataFrame(
        ...     {"subject": "A", "event": "heel_strike", "time": [0.0, 1.0, 2.0, 4.0, 5.0]}
        ... )
        >>> strides = te.make_strides(events)
        >>> result = te.flag_strides(strides)
        >>> _ = te.show(result)
        subject  stride  start  toe_off  end  flagged  reason
        A             1      0        -    1  false    -
        A             2      1        -    2  false    -
        A             3      2        -    4  true     missed event
        A             4      4        -    5  false    -
    """
    check_number("tolerance", tolerance)
    check_number("artefact", artefact, 1)
    limits = replace(DEFAULTS, artefact=artefact)
    frame = None if x is None else sampled(x)
    runs = split_strides(strides, [] if frame is None else signal_ids(frame))
    times = [[runs.array(j, c) for c in ("start", "toe_off", "end")] for j in range(len(runs))]
    duration = pl.col("end") - pl.col("start")
    stance = ((pl.col("toe_off") - pl.col("start")) / duration).fill_nan(None)
    timing = runs.frame.select(
        duration=duration,
        stance=stance,
        usual_duration=duration.quantile(0.5, "lower").over("subject"),
        usual_stance=stance.median().over("subject"),
    )
    reasons = [_timing(timing[first:last], tolerance) for first, last in pairwise(runs.bounds.tolist())]
    if frame is not None:
        series = split_series(frame)
        met = meet(series.keys, runs, Notes())  # nothing is dropped here, so there is nothing to warn of

        def inspect(i: int) -> list[tuple[int, int, str]]:
            lead, name = Lead(series.array(i, "time"), series.array(i, "value")), series.key(i)[series_name(frame)]
            found = []
            for j in met[i]:
                _, troubles, dead = inspect_strides(lead, times[j][0], times[j][2], limits)
                for row, trouble in enumerate(troubles):
                    if trouble == OUTSIDE:
                        found.append((j, row, trouble))
                    elif trouble and not dead:
                        found.append((j, row, f"{trouble.replace('padding', 'dropout')} in {name}"))
            return found

        for found in map_series(series, inspect):
            for j, row, reason in found:
                reasons[j][row].append(reason)
    text = pl.Series("reason", ["; ".join(dict.fromkeys(found)) or None for run in reasons for found in run], pl.String)
    return runs.frame.with_columns(text.is_not_null().alias("flagged"), text)


@verb
def stride_quality(x: Frame, strides: Frame, *, artefact: float = DEFAULTS.artefact) -> pl.DataFrame:
    """Check each muscle in each stride of raw EMG. :func:`drop_flagged` removes what fails from the cycles.

    Strides are compared with the lead's own good ones: those that have bursts, however few they are. So when an
    electrode falls off early, the dead strides are the odd ones. A lone stride is compared with the rest of its
    recording; if that is shorter than a stride, an artefact passes, and so does silence.

    Args:
        x: The raw signal.
        strides: From :func:`make_strides`. They meet the signal as in :func:`normalize_time`.
        artefact: How many times a stride's peak may exceed the median peak of the good strides.

    Returns:
        A row for each ``muscle`` and ``stride``, with ``rms`` (above 40 Hz, in the signal's unit), ``flagged`` and
        ``reason``.

        The reasons are "outside the recording", "padding", "dropout", "flat", "noise only" (neither bursts nor the
        spectrum of EMG), "no signal" (under a fifth of the good strides' level) and
        "artefact" (in the stride, or so near that an envelope would smear it in).

    See Also:
        :func:`check_quality`, :func:`review_quality`, :func:`flag_strides`, :func:`drop_flagged`, :func:`plot_quality`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=10, faults="falls_off")
        >>> strides = te.make_strides(sim.events)
        >>> result = te.stride_quality(sim.emg, strides)
        >>> _ = te.show(result, rows=3)
        subject  muscle  stride    rms  flagged  reason
        S01      BF           1  0.048  false    -
        S01      BF           2  0.043  false    -
        S01      BF           3  0.045  false    -
        … and 107 more rows.
    """
    check_number("artefact", artefact, 1)
    limits = replace(DEFAULTS, artefact=artefact)
    frame = sampled(x)
    if "stride" in frame.columns:
        raise TidyEMGError("The signal has a `stride` column, so it is cut already. Pass the continuous raw signal.")
    series, runs = split_series(frame), split_strides(strides, signal_ids(frame))

    times = [(runs.array(j, "start"), runs.array(j, "end")) for j in range(len(runs))]

    def inspect(i: int) -> list[tuple[np.ndarray, list[str], bool]]:
        lead = Lead(series.array(i, "time"), series.array(i, "value"))
        return [inspect_strides(lead, *times[j], limits) for j in met[i]]

    with Notes() as notes:
        met = meet(series.keys, runs, notes)
        found = [part for parts in map_series(series, inspect) for part in parts]
        keys, other = met_keys(series, runs, met)
        reason = pl.Series("reason", [fault or None for _, faults, _ in found for fault in faults], pl.String)
        columns = [
            runs.frame["stride"].gather(np.concatenate([np.arange(*runs.bounds[j : j + 2]) for j in other])),
            pl.Series("rms", np.concatenate([rms for rms, _, _ in found]), nan_to_null=True),
            reason.is_not_null().alias("flagged"),
            reason,
        ]
        return beside_keys(keys.drop("unit", strict=False), columns, runs.lengths[other])
