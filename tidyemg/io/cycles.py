"""Cycles from a table that was normalised in time elsewhere."""

import re
from collections import Counter

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_floats, as_frame, as_names, require
from ..frames.columns import identifiers
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing, place, warn

_POINT = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D*)")
_STANDARD = ("channel", "stride", "percent", "value")
_FEWEST_POINTS = 3


def _points(columns: list[str]) -> dict[str, float]:
    """The largest family of columns that differ only in a number, such as p0 to p100, with those numbers."""
    parts = {name: found for name in columns if (found := _POINT.fullmatch(name.strip()))}
    families = Counter((found[1], found[3]) for found in parts.values()).most_common(2)
    if len(families) == 2 and families[1][1] == families[0][1] >= _FEWEST_POINTS:
        raise TidyEMGError("The table has several sets of numbered columns. Name those of one set with value=[...].")
    chosen = families[0][0] if families else None
    return {name: float(f[2].replace(",", ".")) for name, f in parts.items() if (f[1], f[3]) == chosen}


def _percents(points: np.ndarray, numbered: bool) -> np.ndarray:
    """Sorted labels of points as percents. With ``numbered``, whole numbers from 1 count the points."""
    first, last = points[0], points[-1]
    if first >= 0 and last <= 1:
        warn(f"The points run from {first:g} to {last:g}, so they were taken as fractions and multiplied by 100.")
        return np.round(100 * points, 9)
    counted = first in (0, 1) and (np.diff(points) == 1).all()
    if counted and (last > 100 or (numbered and first == 1) or last < 99):
        if not (numbered and first == 1):
            warn(f"The points run from {first:g} to {last:g}, so they were taken as evenly spaced from 0 to 100%.")
        return np.arange(len(points)) * 100 / (len(points) - 1)
    if first < 0 or last > 100:
        raise TidyEMGError(f"The points run from {first:g} to {last:g}, but a cycle runs from 0 to 100. Convert them.")
    return points


def _from_columns(wide: pl.DataFrame, value: list[str]) -> pl.DataFrame:
    """A long table from one column per point."""
    points = _points(value or wide.columns)
    if value and len(points) < len(value):
        points = {name: i + 1.0 for i, name in enumerate(value)}
    if len(points) < _FEWEST_POINTS:
        raise TidyEMGError(
            f"The table has neither `percent` and `value`, nor a column for each point; it has "
            f"{listing(wide.columns, 20)}. Name them with percent= and value=, or see from_wide()."
        )
    long = as_floats(wide, *points).unpivot(
        list(points), index=[c for c in wide.columns if c not in points], variable_name="percent"
    )
    return long.with_columns(pl.col("percent").replace_strict(points, return_dtype=pl.Float64))


def _in_own_case(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Respell each column that differs from one of these names in its letter case alone."""
    for name in names:
        alike = [
            c for c in frame.columns if c.strip().lower() == str(name).lower() and c not in names[: names.index(name)]
        ]
        if name not in frame.columns and len(alike) == 1:
            frame = frame.rename({alike[0]: name})
    return frame


@verb
def as_cycles(
    table: Frame,
    *,
    subject: str = "subject",
    muscle: str = "muscle",
    stride: str | None = None,
    percent: str | None = None,
    value: Columns = None,
) -> pl.DataFrame:
    """Turn curves that are already normalised in time into cycles, from a long table or one with a column per point.

    Points from 0 to 1 are fractions of the cycle, and whole numbers that are no percents (1 to 101, 0 to 199) count
    evenly spaced points from 0 to 100%. Either warns, except for columns numbered from 1. Missing values stay null,
    with a warning: see ``missing="mask"``.

    Args:
        table: Its other columns stay as identifiers. The names below match in any letter case.
        subject: The column that names people.
        muscle: The column that names the muscle, joint or other series. If it is ``channel``, it keeps that name.
        stride: The column that tells a person's curves apart. By default ``stride`` or, without one, each curve is
            stride 1.
        percent: In a long table, the column of points. By default ``percent``.
        value: In a long table, the column of values, by default ``value``. In a wide one, the columns of the points.
            By default, those whose names differ only in a number, such as p0 to p100 or V1 to V101.

    Returns:
        Cycles: ``subject``, the other identifiers, ``muscle``, ``stride``, ``percent`` and ``value``. ``time`` stays
        if the table has it.

    See Also:
        :func:`from_wide`, :func:`read_emg`

    Example:
        >>> wide = pl.DataFrame(
        ...     {"id": ["A"], "muscle": ["TA"], "p0": [0.9], "p50": [0.1], "p100": [0.8]}
        ... )
        >>> result = te.as_cycles(wide, subject="id")
        >>> _ = te.show(result)
        subject  muscle  stride  percent  value
        A        TA           1        0  0.900
        A        TA           1       50  0.100
        A        TA           1      100  0.800
    """
    frame, values = as_frame(table, what="table"), as_names(value)
    named = [name for name in (subject, muscle, stride, percent, *values) if name is not None]
    frame = _in_own_case(frame, [*named, *_STANDARD])
    if muscle == "muscle" and "muscle" not in frame.columns and "channel" in frame.columns:
        muscle = "channel"
    name = "channel" if muscle == "channel" else "muscle"
    roles = {"subject": subject, name: muscle, "stride": stride, "percent": percent}
    roles["value"] = values[0] if len(values) == 1 else None
    renamed = {given: role for role, given in roles.items() if given is not None}
    require(frame, [*renamed, *values], "table")
    if len(renamed) < sum(given is not None for given in roles.values()):
        raise TidyEMGError("One column is named for two arguments. Give each its own.")
    if taken := [role for role in renamed.values() if role in frame.columns and role not in renamed]:
        raise TidyEMGError(f"The table has a column `{taken[0]}` besides the one that you named. Rename or drop it.")
    frame, numbered = frame.rename(renamed), False
    if {"percent", "value"} & set(frame.columns) and len(values) < 2:
        frame = as_floats(as_frame(frame, "percent", "value", what="table"), "percent", "value")
    else:
        frame, numbered = _from_columns(frame, values), True
    points = frame["percent"].unique().sort().to_numpy()
    if not np.isfinite(points).all() or len(points) < _FEWEST_POINTS:
        raise TidyEMGError("A cycle needs three or more points, and each needs its percent. Check percent=.")
    frame = frame if "stride" in frame.columns else frame.with_columns(stride=pl.lit(1, pl.Int64))
    data = [c for c in (name, "stride", "time", "percent", "value", "unit") if c in frame.columns]
    keys = [*identifiers(frame, data), name, "stride", "percent"]
    if (doubled := frame.select(keys).filter(frame.select(keys).is_duplicated())).height:
        raise TidyEMGError(
            f"The table has several values for {place(doubled.row(0, named=True))}. Name the column that tells those "
            "curves apart with stride=, or add one."
        )
    ends = frame.group_by(keys[:-1]).agg(__end__=pl.col("percent").max()).sort("__end__", *keys[:-1])
    shortest, longest = ends["__end__"][0], ends["__end__"][-1]
    if shortest < 0.9 * longest:
        raise TidyEMGError(
            f"The curve of {place(ends.drop('__end__').row(0, named=True))} ends at {shortest:g}, and others at "
            f"{longest:g}. If the curves have different numbers of points, call as_cycles() once for each length. If "
            "the short curve lacks its last values, add rows for them with a null value."
        )
    scaled = _percents(points, numbered)[np.searchsorted(points, frame["percent"].to_numpy())]
    frame = frame.with_columns(pl.Series("percent", scaled), pl.col("value").fill_nan(None))
    if holes := frame["value"].null_count():
        warn(f'{holes} of the values are missing. Drop those curves, or score them with missing="mask".')
    return frame.select(*identifiers(frame, data), *data).sort(keys)
