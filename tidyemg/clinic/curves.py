"""Cycles as one array of strides × points for each muscle, and the checks that the clinical measures share."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..frames.checks import Frame, series_name
from ..frames.matrices import Matrix
from ..frames.phases import stance_points
from ..frames.runs import Runs
from ..frames.series import as_signal, check_series, explained, series_keys, signal_ids, split_series
from ..messages.errors import Notes, TidyEMGError, listing
from ..messages.exclusions import Loss
from ..signal.amplitude import is_flat

_UNDERSHOOT = 0.05  # the share of a muscle's energy that may be negative and still be a filter's undershoot
_RAW = "has large negative values, as raw EMG does. Take the envelope() before normalize_time()."
_INCOMPLETE = Loss(
    "single-muscle strides", "have missing values", "Left out {n} strides of single muscles that {reason}: {where}."
)
_CLIPPED = Loss(
    "values", "are slightly negative", "Clipped {n} slightly negative values to zero, in {where}.", remedy="set to zero"
)


@dataclass(frozen=True)
class Curves:
    """One series of one recording. ``stance_points`` is 0 unless stance and swing were stretched apart."""

    percent: np.ndarray
    values: np.ndarray
    unit: str | None
    stance_points: int | None


def is_signed(x: np.ndarray) -> np.ndarray:
    """Whether each row is negative by more than a filter's undershoot."""
    return (np.fmin(x, 0) ** 2).sum(axis=-1) > _UNDERSHOOT * np.nansum(x**2, axis=-1)


def checked_envelopes(matrix: Matrix, notes: Notes, where: str) -> np.ndarray:
    """The values of muscles that must be live envelopes, with any undershoot clipped."""
    x = matrix.values
    if (raw := is_signed(x)).any():
        raise TidyEMGError(f"muscle {listing(matrix.muscles.filter(raw), 20)} {_RAW}")
    if x.shape[1] > 20 and (flat := is_flat(x) & (np.nanmax(x, axis=1) <= 0)).any():
        raise TidyEMGError(
            f"muscle {listing(matrix.muscles.filter(flat))} is flat. Filter it out; see check_quality()."
        )
    notes.add(_CLIPPED, where, int((x < 0).sum()))
    return np.maximum(x, 0)


def _whole_strides(frame: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    known = frame["value"].is_finite().fill_null(False)
    if known.all():
        return frame
    keys = [*signal_ids(frame), series_name(frame)]
    each = [*keys, "stride"] if "stride" in frame.columns else keys
    whole = frame.select(pl.col("value").is_finite().fill_null(False).all().over(each)).to_series()
    for row in frame.filter(~whole).select(each).unique().select(keys).iter_rows():
        notes.add(_INCOMPLETE, ", ".join(map(str, row)))
    if not whole.any():
        raise TidyEMGError("Every stride has missing values. Check the join or the table that made this frame.")
    return frame.filter(whole)


def split_curves(cycles: Frame, notes: Notes) -> tuple[Runs, list[Curves]]:
    """A run for each series of each recording, and its strides. Raw EMG is refused, but a smooth angle is not."""
    frame = _whole_strides(as_signal(cycles, "percent"), notes)
    strides, name = split_series(frame), series_name(frame)
    with explained(frame):
        check_series(strides)
    runs = strides.merge([*signal_ids(frame), name])
    edges, keys = np.searchsorted(strides.bounds, runs.bounds), series_keys(strides)

    def one(i: int) -> Curves:
        lengths = strides.lengths[edges[i] : edges[i + 1]]
        percent = runs.array(i, "percent")
        if np.ptp(lengths) or np.ptp(percent.reshape(len(lengths), -1), axis=0).max() > 1e-6:
            raise TidyEMGError("the strides have different values of `percent`. Use one call of normalize_time().")
        values = runs.array(i, "value").reshape(len(lengths), -1)
        rough = lengths[0] > 10 and np.diff(values).var() > 0.5 * values.var()
        if name == "muscle" and rough and is_signed(values.ravel()):
            raise TidyEMGError(f"the muscle {_RAW}")
        units = keys["unit"][int(edges[i]) : int(edges[i + 1])].unique() if "unit" in keys.columns else [None]
        if len(units) > 1:
            raise TidyEMGError(f"the strides are in different units ({listing(units)}). Convert them to one.")
        time = runs.array(i, "time")[: lengths[0]] if "time" in frame.columns else np.array([np.nan])
        return Curves(percent[: lengths[0]], values, units[0], stance_points(time))

    return runs, runs.map(one)
