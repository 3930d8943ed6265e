"""The symmetry of a measure between the legs."""

import math

import polars as pl

from ..anatomy.sides import side_of
from ..frames.checks import Columns, Frame, as_floats, as_frame, split_columns
from ..frames.columns import CIRCULAR, SCORES, STRIDE_MEASURES, STRIDES, SYNERGY_FIT, identifiers
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place
from ..messages.exclusions import Loss
from .timing import TIMING

_REPEATS = ("stride", "burst")
_MEASURES = {*SCORES, *SYNERGY_FIT, *STRIDES, *STRIDE_MEASURES, "n", "time", "unit", "dmc", "impaired"} - {"speed"}
_SERIES = ("muscle", "channel", "synergy", "segment", "pair", "phase", "window", "percent")
_UNLIKE = (
    "In {n} rows the legs differ in `NAME`, so the index may compare unlike things. Keep only the levels of `NAME` "
    "that both legs have: {where}."
)
_ONE_LEG = Loss("rows", "lack one of the legs", "Gave null for {n} {what} that {reason}: {where}.", remedy="gave null")
_STRADDLES = Loss(
    "rows",
    "have legs on either side of the heel strike",
    "Gave null for {n} {what} in which the legs lie on either side of the heel strike, where the index means "
    "nothing. Use the difference of `left` and `right`, around the cycle: {where}.",
    remedy="gave null",
)
_SIGNED = Loss(
    "rows",
    "have a negative value, or two zeros",
    "Gave null for {n} {what} in which a leg's value is negative or both are zero, as the index is defined "
    "only for sizes, such as amplitudes or durations: {where}.",
    remedy="gave null",
)


def _keys(frame: pl.DataFrame, column: str) -> list[str]:
    """The columns on which the legs are paired: those that describe a person, and those that both legs share."""
    keys, repeats = ["subject"], [c for c in _REPEATS if c in frame.columns]
    others = identifiers(frame, ["subject", "side", column, *repeats, *_MEASURES])
    others = [name for name in others if frame[name].null_count() < frame.height]
    for name in sorted(others, key=lambda name: (frame.schema[name].is_numeric(), frame[name].n_unique())):
        if name in _SERIES or frame.n_unique(["subject", name]) == frame["subject"].n_unique():
            keys.append(name)
            continue
        rows = [*keys, "side", *repeats]
        parts_rows = frame.n_unique([*rows, name]) > frame.n_unique(rows)
        if frame.schema[name].is_float():
            shared = frame.select((pl.col("side").n_unique().over("subject", name) == 2).mean()).item() > 0.5
            parts_rows = parts_rows and shared
        elif not frame.schema[name].is_numeric() and frame.schema[name] != pl.Boolean:
            parts_rows = frame.n_unique([*keys, "side", name]) > frame.n_unique([*keys, "side"])
        if parts_rows:
            keys.append(name)
    if frame.n_unique([*keys, "side", *repeats]) < frame.height:
        raise TidyEMGError(
            f"A leg has several rows that {listing([*keys, *repeats])} do not tell apart. Sum or average them as suits "
            "the measure, or name the columns to pair on with by=, which averages the rest."
        )
    return [name for name in identifiers(frame, []) if name in keys]


def _note_unlike(frame: pl.DataFrame, keys: list[str], notes: Notes) -> None:
    """Warn where the two legs of a row do not cover the same muscles, tasks or other labels."""
    labels = [
        c
        for c in identifiers(frame, [*keys, "side", "reason"])
        if frame.schema[c] in (pl.String, pl.Enum, pl.Categorical)
    ]
    both = frame.filter(pl.col("side").n_unique().over(keys) == 2)
    for name in labels:
        one_sided = both.filter(pl.col("side").n_unique().over(*keys, name) == 1)
        for row in one_sided.select(keys).unique().iter_rows(named=True):
            notes.add(_UNLIKE.replace("NAME", name), place(row))


def _circular_mean(percent: pl.Expr) -> pl.Expr:
    angle = percent * (2 * math.pi / 100)
    return (pl.arctan2(angle.sin().mean(), angle.cos().mean()) * 100 / (2 * math.pi)).round(10) % 100


@verb
def symmetry(d: Frame, column: str, *, by: Columns = None) -> pl.DataFrame:
    """The symmetry index of any measure, 200 (left − right) / (left + right) (Robinson et al. 1987).

    It is 0 for equal legs and positive where the left is larger. Each leg's strides are averaged first. The size of
    an envelope depends on its electrode, so compare the legs in times, shares and indices, and not in volts.

    Places in the cycle, such as ``coa`` and ``onset_percent``, are averaged on the circle, so 99 and 1 give 0. The
    ``duration`` of :func:`burst_timing` is first added up over each muscle's periods.

    Args:
        d: A frame with ``subject``, ``side`` and the measure, such as that of :func:`stride_measures` or :func:`vaf1`.
        column: The measure. It must be a size, which is never negative.
        by: The columns on which the legs are paired, beside ``subject``. By default, those that tell a leg's rows
            apart, such as ``muscle`` or a task, except ``stride``. Whatever is left out is averaged over.

    Returns:
        Those columns, the means ``left`` and ``right``, and ``symmetry`` in percent. It is null if a leg is lacking.

    See Also:
        :func:`stride_measures`, :func:`normalize_speed`, :func:`stride_peaks`, :func:`cocontraction`,
        :func:`variance_ratio`

    Example:
        >>> d = pl.DataFrame(
        ...     {"subject": "A", "side": ["left", "right"], "stance_time": [0.66, 0.54]}
        ... )
        >>> result = te.symmetry(d, "stance_time")
        >>> _ = te.show(result)
        subject   left  right  symmetry
        A        0.660  0.540    20.000
    """
    frame = as_floats(as_frame(d, "subject", "side", column), column)
    sides = {label: side_of(label) for label in frame["side"].cast(pl.String).unique().drop_nulls()}
    if frame["side"].has_nulls() or not all(sides.values()):
        raise TidyEMGError(f"`side` must be left or right, but it has {listing(frame['side'].unique().sort())}.")
    frame = frame.with_columns(pl.col("side").cast(pl.String).replace(sides))
    if frame["side"].n_unique() < 2:
        raise TidyEMGError(f"Symmetry needs both legs, but there is only the {frame['side'][0]} one.")
    is_timing = set(TIMING) <= set(frame.columns)
    if is_timing and column == "duration":  # a muscle's periods add up to its time on
        start, ids = pl.col("start"), identifiers(frame, TIMING)
        if frame.sort("start").select((start.shift(-1) < start + pl.col(column)).over(ids).any()).item():
            raise TidyEMGError(
                "Some periods of one muscle overlap, so they must be periods of several recordings. Keep the column "
                "that tells the recordings apart, or pool the recordings with burst_timing(by=)."
            )
        frame = frame.group_by(ids).agg(pl.when(pl.col(column).count() > 0).then(pl.sum(column)))
    is_circular = column in CIRCULAR or (is_timing and column in ("start", "end"))
    own = ("side", column, "left", "right", "symmetry")
    keys = split_columns(frame, _keys(frame, column) if by is None else by, data=own)
    keys = list(dict.fromkeys(["subject", *keys]))
    known = pl.col(column).fill_nan(None)
    left, right = pl.col("left"), pl.col("right")
    sizes = (left >= 0) & (right >= 0) & (left + right > 0)
    straddles = ((left - right).abs() > 50) & is_circular
    mean = _circular_mean if is_circular else pl.Expr.mean
    means = {side: mean(known.filter(pl.col("side") == side)) for side in ("left", "right")}
    rows = frame.group_by(keys).agg(**means).sort(keys)
    with Notes() as notes:
        _note_unlike(frame.drop("trial", strict=False) if "trial" not in keys else frame, keys, notes)
        wording = f"Left out {{n}} {{what}} in which `{column}` is missing."
        notes.add(Loss("rows", "have a missing value", wording), n=frame.select(known.null_count()).item())
        for loss, chosen in (
            (_ONE_LEG, left.is_null() | right.is_null()),
            (_SIGNED, ~sizes),
            (_STRADDLES, straddles),
        ):
            for row in rows.filter(chosen).select(keys).iter_rows(named=True):
                notes.add(loss, place(row))
    return rows.with_columns(symmetry=pl.when(sizes & ~straddles).then(200 * (left - right) / (left + right)))
