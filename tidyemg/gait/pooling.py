"""Pooling the strides of several trials."""

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, require, series_name
from ..frames.runs import find_runs, repeat_rows, split, with_column
from ..frames.series import as_signal, signal_ids
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, warn
from ..signal.amplitude import check_units


def _warn_of_labels(recordings: pl.DataFrame, keys: list[str]) -> None:
    """Warn if a column that only describes each trial, such as its speed or its file, keeps all the trials apart."""
    people = [c for c in ("subject", "side") if c in keys]
    if recordings.n_unique(keys) < recordings.height or recordings.n_unique(people) == recordings.height:
        return
    for name in (
        c for c in keys if c not in people and recordings.n_unique([*people, c]) > recordings.n_unique(people)
    ):
        shared = recordings.n_unique(["subject", name]) > recordings[name].n_unique()
        if not shared and (recordings["subject"].n_unique() > 1 or recordings.schema[name].is_float()):
            warn(f"No trials were pooled, since `{name}` also differs between them. Drop it, or add it to trial=.")
            return


def _scaled_apart(frame: pl.DataFrame, keys: list[str]) -> bool:
    """Whether normalize_amplitude() has been used on each series of these keys."""
    if "unit" in frame.columns:
        return False
    sizes = frame.group_by(keys).agg(
        __a__=pl.col("value").max(), __b__=pl.col("value").mean(), __c__=pl.col("value").std()
    )
    return any(((column - 1).abs() < 1e-9).all() for column in sizes.drop(keys))


@verb
def pool_trials(x: Frame, trial: Columns = "trial") -> pl.DataFrame:
    """Lay a person's trials end to end: their strides are numbered from 1 over all of them, and ``trial`` is gone.

    Intervals, coherence, SPM and :func:`report_person` then see one recording. Pool before
    :func:`normalize_amplitude`, so that a muscle has one scale and not one for each short trial, and after
    :func:`drop_flagged`. Pool only trials with the same electrodes in place.

    Args:
        x: Cycles or windows. Their other identifiers, such as ``side`` or a task, keep recordings apart as before.
        trial: The column, or columns, that tell the trials apart. Strides are numbered in its order.

    Returns:
        ``x`` without that column. ``stride`` counts on over the trials, and is the same in every ``muscle`` and window.
        ``time`` stays on the clock of its own trial, and ``percent`` and ``value`` are unchanged.

    See Also:
        :func:`normalize_time`, :func:`normalize_amplitude`, :func:`plot_cycles`

    Example:
        >>> sim = te.simulate_cohort(1, conditions={"trial": ["a", "b"]}, n_strides=2)
        >>> cycles = sim.emg.pipe(te.envelope).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> result = te.pool_trials(cycles)
        >>> _ = te.show(result, rows=3)
        subject  muscle  stride   time  percent  value  unit
        S01      BF           1  0.735        0  0.062  mV
        S01      BF           1  0.745        1  0.054  mV
        S01      BF           1  0.756        2  0.047  mV
        … and 4441 more rows.
    """
    table = as_frame(x, what="signal")
    if "stride" in table.columns and not {"value", "start", "time", "percent"} & set(table.columns):
        raise TidyEMGError(
            "pool_trials() needs cycles or windows. This frame holds measures of strides. Pool the cycles or windows "
            "first, and then measure each stride."
        )
    frame, trials = as_signal(table), as_names(trial)
    if "stride" not in frame.columns:
        raise TidyEMGError("pool_trials() needs cycles or windows. Use normalize_time() or cut_windows() first.")
    require(frame, trials, "signal")
    ids, name = signal_ids(frame), series_name(frame)
    if not trials or any(c not in ids or c in ("subject", "window") for c in trials):
        raise TidyEMGError(f"`trial` must name the column that tells a person's trials apart, not {trial!r}.")
    keys = [c for c in ids if c not in (*trials, "window")]
    check_units([frame], [*keys, name])
    runs, bounds = find_runs(frame, [*keys, *trials, "stride"], frame.height)
    strides = runs.unique().sort(*keys, *trials, "stride")
    _warn_of_labels(strides.drop("stride").unique(), keys)
    if strides.n_unique([*keys, *trials]) > strides.n_unique(keys) and _scaled_apart(frame, [*ids, name]):
        warn(
            "Each trial has a scale of its own, which distorts VAF₁ when the trials are short. Pool first, with "
            "pool_trials(), and use normalize_amplitude() afterwards."
        )
    strides = strides.with_columns(__number__=pl.int_range(1, pl.len() + 1, dtype=pl.Int64).over(keys))
    numbers = runs.join(strides, on=runs.columns, nulls_equal=True, maintain_order="left").select(stride="__number__")
    pooled = with_column(frame.drop(trials), *repeat_rows(numbers, np.diff(bounds)))
    axis = "percent" if "percent" in frame.columns else "time"
    return split(pooled, [*(c for c in ids if c not in trials), name, "stride"], axis).frame
