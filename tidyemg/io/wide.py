"""From one column per muscle to a long frame."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import polars as pl

from ..frames.checks import Frame, as_floats, as_frame, as_names, require, suggest
from ..frames.runs import repeat_rows
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing, warn
from .headers import IDENTIFIERS

#: Labels to keep, or {label: new name}.
Labels: TypeAlias = str | Sequence[str] | Mapping[str, str] | None


def pick(wanted: Labels, labels: Sequence[str]) -> dict[str, str]:
    """Map the chosen labels to their new names. A label may differ from the file's in case alone."""
    pairs = dict(wanted) if isinstance(wanted, Mapping) else {name: name for name in as_names(wanted)}
    chosen, known = {}, set(labels)
    for label, name in pairs.items():
        found = [label] if label in known else [other for other in labels if other.lower() == str(label).lower()]
        if len(found) != 1:
            raise TidyEMGError(f"there is no channel `{label}` among {listing(labels, 60)}.{suggest(label, labels)}")
        chosen[found[0]] = name
    if not chosen or len(set(chosen.values())) < len(pairs):
        raise TidyEMGError("the chosen channels must be at least one, and each needs a name of its own.")
    return chosen


@verb
def from_wide(frame: Frame, *, time: str = "time", muscles: Labels = None) -> pl.DataFrame:
    """Turn a frame with one column per muscle into a signal.

    Args:
        frame: Columns of text are identifiers, and so are those named subject, trial, side, condition, group,
            session, visit, age, sex or window. Without a ``subject`` column, the subject is "1".
        time: The column of seconds. Cycles may have ``stride`` and ``percent`` instead.
        muscles: The columns to keep, as a list or ``{column: new name}``; by default all other numbers. Other
            numbers then stay only if they are constant in each recording.

    Returns:
        A signal: ``subject``, the other identifiers, ``muscle``, ``time`` and ``value``.

    See Also:
        :func:`as_cycles`, :func:`read_emg`

    Example:
        >>> wide = pl.DataFrame(
        ...     {"subject": "A", "time": [0.0, 0.001], "TA": [1.0, 2.0], "SO": [3.0, 4.0]}
        ... )
        >>> signal = te.from_wide(wide)
        >>> _ = te.show(signal)
        subject  muscle   time  value
        A        TA      0.000      1
        A        TA      0.001      2
        A        SO      0.000      3
        A        SO      0.001      4
    """
    wide = as_frame(frame)
    if time in wide.columns and time != "time":
        wide = wide.drop("time", strict=False).rename({time: "time"})
    elif "percent" not in wide.columns or time != "time":
        require(wide, [time])
    if "subject" not in wide.columns:
        wide = wide.with_columns(subject=pl.lit("1"))
    axes = [c for c in ("stride", "time", "percent") if c in wide.columns]
    numbers = [c for c, kind in wide.schema.items() if kind.is_numeric() and c not in (*IDENTIFIERS, *axes)]
    if {"muscle", "value"} & set(wide.columns) or not (numbers or muscles):
        raise TidyEMGError("A wide table needs one column of numbers per muscle, and none named muscle or value.")
    chosen = pick(numbers if muscles is None else muscles, [c for c in wide.columns if c not in axes])
    data = {*numbers, *chosen, *axes}
    ids = sorted((c for c in wide.columns if c not in data), key=lambda c: c != "subject")
    for name in (c for c in ids if c not in IDENTIFIERS and wide.schema[c] == pl.String):
        is_number = (texts := wide[name].drop_nulls().unique()).cast(pl.Float64, strict=False).is_not_null()
        if is_number.sum() > len(texts) / 2 and len(texts) > min(wide.height / 2, 20):
            odd = f", such as {texts.filter(~is_number)[0]!r}" if not is_number.all() else ""
            warn(
                f"`{name}` looks like numbers but holds text{odd}, so it is an identifier and no muscle. If it is a "
                f"muscle, convert it with pl.col({name!r}).cast(pl.Float64, strict=False)."
            )
    ids += [c for c in numbers if c not in chosen and wide.n_unique([*ids, c]) == wide.n_unique(ids)]
    columns = {column.name: column for column in wide}
    values = [as_floats(columns[label].to_frame(), label).to_series().alias("value") for label in chosen]
    kept = as_floats(pl.DataFrame([columns[c] for c in (*ids, *axes)]), *(c for c in axes if c != "stride"))
    names = repeat_rows(pl.DataFrame({"muscle": list(chosen.values())}), [wide.height] * len(chosen))
    repeated = [pl.concat([column] * len(chosen), rechunk=wide.height < 1000) for column in kept]
    body = pl.concat(values, rechunk=wide.height < 1000)
    return pl.DataFrame([*repeated[: len(ids)], *names, *repeated[len(ids) :], body])
