"""Scaling each muscle's amplitude."""

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_names, check_choice, select_rows, series_name, split_columns
from ..frames.runs import Runs, find_runs, match_rows
from ..frames.sampling import offering_mask
from ..frames.series import as_signal, check_series, map_series, observed, signal_ids, split_series, with_values
from ..frames.units import CONVERT
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, warn

METHODS = ("peak", "mean", "sd", "range")


def is_flat(values: np.ndarray) -> np.ndarray:
    """Whether each row is constant, to rounding error. NaN is passed over."""
    low, high = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    return high - low <= 1e-12 * np.maximum(np.abs(low), np.abs(high))


def offset_and_scale(values: np.ndarray, method: str) -> tuple[float, float]:
    """What to subtract from a muscle's values, and what to divide them by."""
    if is_flat(values):
        raise TidyEMGError("the signal is flat, so it cannot be scaled. Filter this muscle out; see check_quality().")
    if method == "range":
        return values.min(), np.ptp(values)
    if method == "mean" and values.mean() <= 0.1 * np.abs(values).mean():
        raise TidyEMGError("the mean is near zero or below, as in raw EMG. Take the envelope() before scaling.")
    return 0.0, np.abs(values).max() if method == "peak" else values.mean() if method == "mean" else values.std(ddof=1)


def _groups(frame: pl.DataFrame, keys: list[str]) -> Runs:
    runs = split_series(frame, keys)
    check_series(runs)
    return runs.merge(keys)


def reference_split(frame: pl.DataFrame, reference: Frame, by: Columns) -> tuple[pl.DataFrame, list[str]]:
    """The rows that set the scale, and the identifiers on which they meet the signal."""
    ids = signal_ids(frame)
    if reference is None:
        source = frame
    elif isinstance(reference, pl.Expr):
        source = frame.filter(select_rows(frame, reference))
        ids = [c for c in ids if c not in reference.meta.root_names()]
        if source.is_empty():
            raise TidyEMGError("`reference` selects no rows. Check the spelling of the level in the condition.")
    else:
        source = as_signal(reference)
        found = find_runs(source, [c for c in ids if c in source.columns], source.height)[0]
        people = found["subject"].n_unique()
        ids = [c for c in found.columns if c in ("subject", "side") or found.n_unique(["subject", c]) > people]
    keys = [c for c in split_columns(frame, by, ids, ("value", "time", "percent")) if c != series_name(frame)]
    return source, split_columns(source, [*keys, series_name(frame)])


def match_reference(groups: Runs, sources: Runs) -> list[int]:
    """For each group of a signal, the group of the reference that has the same keys."""
    found = match_rows(groups.keys, sources.keys, sources.keys.columns, (len(groups), len(sources)))
    if not all(found):
        raise TidyEMGError(
            f"The reference has no rows for {groups.where(found.index([]))}. "
            "Add them, or name the columns to match on with by=."
        )
    return [rows[0] for rows in found]


@verb
def normalize_amplitude(
    x: Frame, method: str = "peak", *, reference: Frame = None, by: Columns = None, missing: str = "error"
) -> pl.DataFrame:
    """Scale each muscle of each recording, over all its strides. The result has no ``unit``.

    Args:
        x: A signal, cycles or windows.
        method: Divide by the ``"peak"`` (largest absolute value), ``"mean"`` or sample ``"sd"``, or map the
            ``"range"`` to 0..1. Burden (2010, doi:10.1016/j.jelekin.2010.07.004) reviews the choices.
        reference: Where the scale is measured, if not on ``x`` itself. To scale by a maximal contraction, pass that
            trial: each person's muscle is divided by their own peak in it. To scale every session by the first, pass a
            condition, such as ``pl.col("session") == "before"``. If the reference has several sides or sessions of a
            person, each scales its own.
        by: The identifiers that get a scale of their own. Each muscle always does. To scale each person's legs apart
            and their trials alike, pass ``["subject", "side"]``: without ``subject``, people share one scale.
        missing: With ``"mask"``, rows whose value is null or NaN are left out, as :func:`vaf1` would leave them.

    Returns:
        The same rows with scaled values, and without ``unit``.

    See Also:
        :func:`normalize_time`, :func:`pool_trials`, :func:`plot_cycles`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> scaled = emg.pipe(te.envelope).pipe(te.normalize_amplitude, "peak")
        >>> _ = te.show(scaled, rows=3)
        subject  muscle   time  value
        S01      BF      0.000  0.022
        S01      BF      0.001  0.022
        S01      BF      0.002  0.023
        … and 49772 more rows.
    """
    check_choice("method", method, METHODS)
    frame = observed(as_signal(x), missing)
    source, keys = reference_split(frame, reference, by)
    if as_names(by) and "subject" not in keys and source["subject"].n_unique() > 1:
        warn(
            f"by={by!r} lacks `subject`, so people share one scale and each keeps their electrodes' gains. "
            f"To scale each person alone, pass by={['subject', *keys[:-1]]!r}."
        )
    with offering_mask():
        groups = _groups(frame, keys)
        sources = groups if source is frame else _groups(source, keys)
    if reference is not None or by is not None:
        check_units([frame, source], keys)
    matches = match_reference(groups, sources)
    out = np.empty(frame.height)

    def scale(i: int) -> None:
        offset, divisor = offset_and_scale(sources.array(matches[i], "value"), method)
        out[groups.bounds[i] : groups.bounds[i + 1]] = (groups.array(i, "value") - offset) / divisor

    map_series(groups, scale)
    return with_values(groups.frame.drop("unit", strict=False), out)


def check_units(frames: list[pl.DataFrame], keys: list[str]) -> None:
    """Refuse to bring together values that are in different units."""
    if not all("unit" in frame.columns for frame in frames):
        return
    units = pl.concat(find_runs(frame, [*keys, "unit"], frame.height)[0].cast(pl.String) for frame in frames)
    units = units.drop_nulls("unit").unique().sort(units.columns)
    mixed = units.filter(units.drop("unit").is_duplicated())
    if mixed.height:
        raise TidyEMGError(
            f"This would mix values in {mixed['unit'][0]} and in {mixed['unit'][1]} "
            f"({', '.join(map(str, mixed.row(0)[:-1]))}). {CONVERT}"
        )
