"""Checks of frames and arguments."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeAlias

import polars as pl

from ..messages.errors import TidyEMGError, count, listing, warn
from .columns import SERIES_NAMES
from .from_pandas import from_pandas

#: A Polars DataFrame or LazyFrame, or a pandas DataFrame.
Frame: TypeAlias = Any
#: One column name, several, or None for the verb's default.
Columns: TypeAlias = str | Sequence[str] | None

_SOURCES = {
    "stride": "Strides come from make_strides(), and cycles from normalize_time().",
    "percent": "Cycles come from normalize_time().",
    "start": "Strides come from make_strides(events).",
    "event": "Events come from read_events().",
    "value": "from_wide() turns a frame with one column per muscle into a long one.",
    "vaf1": "It comes from vaf1() or fit_synergies().",
    **dict.fromkeys(("weights", "weight", "synergy"), "It comes from fit_synergies()."),
    "onset": "Bursts come from find_bursts().",
    "segment": "It comes from spinal_map().",
    "coverage": "Corridors come from make_corridors().",
    "n_spatial": "It comes from fit_space_by_time().",
    "vaf_curve": "It comes from fit_synergies().",
    "subject": "Rename the column that names people, or pass its name as subject= where the verb takes that.",
    "dmc": "It comes from dmc().",
    "p_value": "It comes from a test, such as t_test(), or from a model fit.",
    "coherence": "It comes from coherence().",
}


def as_frame(data: Frame, *needed: str, what: str = "frame") -> pl.DataFrame:
    """Give a non-empty Polars DataFrame that has the needed columns."""
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    elif type(data).__module__.startswith("pandas") and hasattr(data, "columns"):
        data = from_pandas(data)
    if not isinstance(data, pl.DataFrame):
        raise TidyEMGError(f"The {what} must be a Polars or pandas frame, not {type(data).__name__}.")
    require(data, needed, what)
    if data.is_empty():
        raise TidyEMGError(f"The {what} has no rows. Check the filter or join that made it.")
    return data


def suggest(name: str, choices: Iterable[str]) -> str:
    """Offer the choice that is nearest to a misspelt name."""
    folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.75)
    return f" Did you mean `{folded[near[0]]}`?" if near else ""


def require(frame: pl.DataFrame, names: Iterable[str], what: str = "frame") -> None:
    """Refuse a frame that lacks a column."""
    if missing := [name for name in names if name not in frame.columns]:
        source = next((f" {_SOURCES[name]}" for name in missing if name in _SOURCES), "")
        near = suggest(missing[0], frame.columns)
        if source and missing[0].casefold() not in map(str.casefold, frame.columns):
            near = ""
        raise TidyEMGError(
            f"The {what} has no column {listing(f'`{name}`' for name in missing)}; it has "
            f"{listing(frame.columns, 20)}.{near or source or ' Rename or join it in.'}"
        )


def as_floats(frame: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Cast number columns to Float64, and refuse any other kind."""
    for name in names:
        dtype = frame.schema[name]
        if not (dtype.is_numeric() or dtype == pl.Null):
            raise TidyEMGError(f"`{name}` must hold numbers, but it is {dtype}. Cast it to pl.Float64 first.")
    casts = [frame[name].cast(pl.Float64) for name in names if frame.schema[name] != pl.Float64]
    return frame.with_columns(casts) if casts else frame


def as_names(names: Columns) -> list[str]:
    """One name, several or none, as a list."""
    found = [] if names is None else list(names) if isinstance(names, list | tuple) else [names]
    if not all(isinstance(name, str) for name in found):
        raise TidyEMGError(f"Expected a name or a list of names, not {names!r}.")
    return list(dict.fromkeys(found))  # type: ignore[arg-type]


def split_columns(frame: pl.DataFrame, by: Columns, default: Sequence[str] = (), data: Iterable[str] = ()) -> list[str]:
    """The columns that split the work: ``by`` if given, else the default."""
    names = list(default) if by is None else as_names(by)
    require(frame, names)
    if clash := [name for name in names if name in set(data)]:
        raise TidyEMGError(f"Cannot split by `{clash[0]}`: this verb uses that column. Rename it or leave it out.")
    return names


def series_name(frame: pl.DataFrame) -> str:
    """Which of muscle, channel and synergy names this frame's series. A spinal map has none of them, but a segment."""
    name = next((name for name in (*SERIES_NAMES, "segment") if name in frame.columns), None)
    if name is None:
        require(frame, ["muscle"], "signal")
    return str(name)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse an argument that is not one of the choices."""
    if not any(value == choice for choice in choices):
        raise TidyEMGError(f"`{name}` must be one of {listing(map(repr, choices), 20)}, not {value!r}.")


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf, *, closed: bool = False) -> None:
    """Refuse an argument that is not a number between two bounds, which count only if ``closed``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (low <= value <= high if closed else low < value < high)):
        span = f"between {low:g} and {high:g}" if high < math.inf else f"{'at least' if closed else 'above'} {low:g}"
        raise TidyEMGError(f"`{name}` must be a number{f' {span}' if low > -math.inf else ''}, not {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Refuse an argument that is not a whole number."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise TidyEMGError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")


def levels(column: pl.Series) -> list[Any]:
    """The values in use, in Enum order, else sorted."""
    return column.drop_nulls().unique().sort().to_list()


def select_rows(
    frame: pl.DataFrame,
    condition: pl.Expr,
    name: str = "reference",
    if_null: str = "such rows cannot meet the condition, and are left out of it",
) -> pl.Series:
    """Evaluate a user's condition to one True or False per row. ``if_null`` ends the warning about nulls."""
    require(frame, condition.meta.root_names())
    try:
        chosen = frame.with_columns(condition.alias("__chosen__"))["__chosen__"]
    except pl.exceptions.PolarsError as error:
        raise TidyEMGError(f"`{name}` cannot be evaluated on this frame: {str(error).splitlines()[0]}") from error
    if chosen.dtype != pl.Boolean:
        raise TidyEMGError(f'`{name}` must be a condition, such as pl.col("group") == "YA".')
    if chosen.null_count():
        unknown = frame.filter(chosen.is_null())
        who = f" ({listing(unknown['subject'].unique().sort())})" if "subject" in frame.columns else ""
        warn(
            f"`{name}` is null in {count(unknown.height, 'row')}{who}, as after a join that found no match; {if_null}."
        )
    return chosen.fill_null(False)
