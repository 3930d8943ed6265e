"""Measures of each stride: times, lengths, speed and joint peaks."""

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_floats, as_frame, check_number
from ..frames.runs import match_rows
from ..frames.series import as_signal, check_series, sampled, signal_ids, split_series
from ..frames.units import warn_of_mixed_units
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError
from ..signal.amplitude import check_units, match_reference, reference_split
from ..signal.gaps import bridge
from .feet import Foot, Markers, channel_numbers, find_feet, no_feet, vertical_axis
from .strides import split_strides

GRAVITY = 9.81  # m/s²


def _heel_at(foot: Foot, times: np.ndarray, flat: list[int]) -> np.ndarray:
    if foot.metres is None:
        raise TidyEMGError('the markers have no unit of length. Add one, as .with_columns(unit=pl.lit("mm")).')
    tracks = (bridge(foot.time, foot.heel[:, axis], 0.1) for axis in flat)
    return np.column_stack([np.interp(times, foot.time, track, np.nan, np.nan) for track in tracks]) * foot.metres


def _lengths(rows: pl.DataFrame, foot: Foot, other: Foot | None, belt: np.ndarray, vertical: str | None) -> np.ndarray:
    """Each stride's length and step width. The other heel is taken at mid-stride, which is about its own strike."""
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    up = vertical_axis([foot] if other is None else [foot, other], [], vertical)
    flat = [axis for axis in range(3) if axis != up]
    first = _heel_at(foot, start, flat)
    sole = np.nanmean(foot.toe - foot.heel, axis=0)[flat]
    forward = np.sign(sole) * (np.arange(2) == np.abs(sole).argmax())  # a belt runs along an axis of the laboratory
    path = _heel_at(foot, end, flat) - first + forward * (belt * (end - start))[:, None]
    length = np.linalg.norm(path, axis=1)
    if np.isfinite(length).any() and np.nanmedian(length) < 0.15:
        raise TidyEMGError("the feet land where they left, as on a treadmill. Pass belt_speed= in m/s.")
    if other is None:
        return np.array([length, length * np.nan])
    step = _heel_at(other, (start + end) / 2, flat) - first + forward * (belt * (end - start) / 2)[:, None]
    return np.array([length, np.abs(path[:, 0] * step[:, 1] - path[:, 1] * step[:, 0]) / length])


@verb
def stride_measures(
    strides: Frame,
    markers: Frame = None,
    *,
    belt_speed: float | str | None = None,
    left: Markers = None,
    right: Markers = None,
    vertical: str | None = None,
) -> pl.DataFrame:
    """Add each stride's times (s), ``cadence`` (steps/min), ``stride_length``, ``step_width`` (m) and ``speed`` (m/s).

    The times are ``stride_time``, ``stance_time`` and ``swing_time``. Length is the heel's travel over the ground or
    the belt. Width is the other heel's distance from that line (Huxham et al. 2006). What cannot be known is null.

    Args:
        strides: With ``side``, if markers are given.
        markers: Foot markers; ``left``, ``right`` and ``vertical`` are as in :func:`events_from_markers`.
        belt_speed: A treadmill's speed in m/s, or the column of the strides that holds it.
        left: The (heel, toe) markers of the left foot, if their names do not tell.
        right: The same for the right foot.
        vertical: "x", "y" or "z". By default it is found from the markers.

    Returns:
        The strides (``stride``, ``start``, ``toe_off``, ``end``) with ``stride_time``, ``stance_time``, ``swing_time``,
        ``cadence``, ``stride_length``, ``step_width`` and ``speed``.

    See Also:
        :func:`normalize_speed`, :func:`stride_peaks`, :func:`symmetry`

    Example:
        >>> strides = pl.DataFrame(
        ...     {"subject": "A", "stride": [1], "start": 0.0, "toe_off": 0.6, "end": 1.0}
        ... )
        >>> result = te.stride_measures(strides, belt_speed=1.2)
        >>> _ = te.show(result)
        subject  stride  start  toe_off  end  stride_time  stance_time  swing_time  cadence  stride_length
        A             1      0    0.600    1            1        0.600       0.400      120          1.200
        step_width  speed
                 -  1.200
    """
    runs = split_strides(strides)
    frame = runs.frame
    if "speed" in runs.keys.columns and not frame.schema["speed"].is_float():
        raise TidyEMGError("The strides have a `speed` column that this verb would overwrite. Rename it first.")
    if isinstance(belt_speed, str):
        belt = as_floats(as_frame(frame, belt_speed), belt_speed)[belt_speed].to_numpy()
    else:
        check_number("belt_speed", belt_speed or 0, 0, 15, closed=True)
        belt = np.full(frame.height, float(belt_speed or 0))
    duration = (frame["end"] - frame["start"]).to_numpy()
    sizes = np.array([belt * duration if belt_speed else belt * np.nan, belt * np.nan])
    if markers is not None:
        if "side" not in frame.columns:
            raise TidyEMGError(
                "To be matched with a foot's markers, the strides need a side. Add one, as with "
                '.with_columns(side=pl.lit("right")).'
            )
        series = split_series(sampled(as_frame(markers, "channel", what="markers frame")))
        recordings = series.merge(signal_ids(series.frame))
        shared = [c for c in recordings.keys.columns if c in runs.keys.columns]
        found = match_rows(runs.keys, recordings.keys, shared, (len(runs), len(recordings)))

        def measure(i: int) -> np.ndarray:
            if len(found[i]) != 1:
                raise TidyEMGError(
                    f"the strides match {len(found[i])} recordings of markers, but must match exactly one. Give the "
                    "strides and the markers the same identifier columns, with the same values."
                )
            channels = channel_numbers(series, recordings, found[i][0])
            feet = find_feet(series, channels, left, right)
            if (foot := feet.pop(runs.key(i)["side"], None)) is None:
                raise no_feet(channels)
            own = _lengths(
                runs.rows(i), foot, next(iter(feet.values()), None), belt[runs.bounds[i] : runs.bounds[i + 1]], vertical
            )
            notes.add(
                "{n} strides have no length, since the heel was not seen: {where}.",
                runs.where(i),
                int(np.isnan(own[0]).sum()),
            )
            return own

        with Notes() as notes:
            sizes = np.hstack(runs.map(measure))
    new = {"stride_time": duration, "stance_time": (frame["toe_off"] - frame["start"]).to_numpy()}
    new |= {"swing_time": (frame["end"] - frame["toe_off"]).to_numpy(), "cadence": 120 / duration}
    new |= {"stride_length": sizes[0], "step_width": sizes[1], "speed": sizes[0] / duration}
    return frame.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in new.items())


def metres(frame: pl.DataFrame, name: str) -> pl.Expr:
    """A column of body lengths, checked to be in metres."""
    values = as_floats(as_frame(frame, name), name)[name]
    if len(odd := values.filter((values <= 0) | (values > 2.8) & values.is_not_nan())):
        raise TidyEMGError(f"`{name}` must be in metres, but holds {odd[0]:g}. Convert it first.")
    return pl.col(name)


@verb
def normalize_speed(d: Frame, *, leg_length: str | None = None, height: str | None = None) -> pl.DataFrame:
    """Add ``speed_normalized`` to a frame with ``speed`` in m/s, given the column of one body length in metres.

    With ``leg_length`` it is v / √(g L), which has no dimension (Hof 1996, doi:10.1016/0966-6362(95)01057-2).
    With ``height`` it is body heights per second.

    Args:
        d: A table with ``speed``, as from :func:`stride_measures`, and the length.
        leg_length: The column of leg lengths.
        height: Or the column of body heights.

    Returns:
        The same rows, with ``speed_normalized``.

    See Also:
        :func:`stride_measures`, :func:`stride_peaks`, :func:`symmetry`

    Example:
        >>> d = pl.DataFrame({"speed": [1.2], "tall": [1.5]})
        >>> result = te.normalize_speed(d, height="tall")
        >>> _ = te.show(result)
        speed   tall  speed_normalized
        1.200  1.500             0.800
    """
    if (leg_length is None) == (height is None):
        raise TidyEMGError('Name the column of lengths with either leg_length="..." or height="...".')
    frame = as_floats(as_frame(d, "speed"), "speed")
    length = metres(frame, str(leg_length or height))
    return frame.with_columns(speed_normalized=pl.col("speed") / (length if height else (GRAVITY * length).sqrt()))


@verb
def stride_peaks(cycles: Frame, *, baseline: Frame = None) -> pl.DataFrame:
    """Each stride's ``maximum``, ``minimum`` and ``range``, and where they lie: ``percent_max``, ``percent_min``.

    For a hip's flexion angle, the maximum is peak flexion and minus the minimum is peak extension. The mean of a
    ``baseline``, such as a standing trial, is subtracted first; it meets the cycles as the reference of
    :func:`normalize_amplitude` does.

    Args:
        cycles: Cycles of joint angles, or any others.
        baseline: A signal whose mean counts as zero, such as a standing trial.

    Returns:
        ``maximum``, ``minimum``, ``range``, ``percent_max`` and ``percent_min`` for each ``muscle`` or channel and
        ``stride``.

    See Also:
        :func:`stride_measures`, :func:`normalize_speed`, :func:`symmetry`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3, mechanics=True)
        >>> knee = sim.channels.filter(channel="knee_flexion").pipe(
        ...     te.normalize_time, te.make_strides(sim.events)
        ... )
        >>> result = te.stride_peaks(knee)
        >>> _ = te.show(result)
        subject  channel       stride  maximum  minimum   range  percent_max  percent_min
        S01      knee_flexion       1   57.210    4.730  52.480           72           35
        S01      knee_flexion       2   58.072    4.736  53.336           72           35
        S01      knee_flexion       3   58.129    4.753  53.376           72           35
    """
    frame = as_signal(cycles, "stride", "percent")
    runs = split_series(frame)
    check_series(runs)
    warn_of_mixed_units(frame)
    offsets = np.zeros(len(runs))
    if baseline is not None:
        source, keys = reference_split(frame, baseline, None)
        check_units([frame, source], keys)
        rest = split_series(source.filter(pl.col("value").is_finite()), keys).merge(keys)
        offsets = np.array([rest.array(j, "value").mean() for j in match_reference(runs, rest)])

    def peaks(i: int) -> dict[str, float]:
        v, percent = runs.array(i, "value") - offsets[i], runs.array(i, "percent")
        where = {"percent_max": percent[v.argmax()], "percent_min": percent[v.argmin()]}
        return {"maximum": v.max(), "minimum": v.min(), "range": np.ptp(v)} | where

    return runs.stack([peaks(i) for i in range(len(runs))])
