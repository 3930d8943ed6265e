"""What a recorded call's input and result show of the data."""

import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import polars as pl

from ..frames.columns import SERIES_NAMES, SIGNAL, STRIDE_MEASURES, STRIDES, identifiers
from ..frames.sampling import sampling_rate
from ..messages.errors import TidyEMGError
from .lineage import is_signal, series_bounds
from .steps import as_setting

_TEXT = (pl.String, pl.Enum, pl.Categorical)
#: Columns of text that say nothing of which part of a study a frame holds.
_NO_PART = ("subject", "unit", "muscles", "reason", "method", "formula", "outcome", "event", "reference", "effect_type")


def _first_rows(frame: pl.DataFrame) -> pl.DataFrame:
    """A row for each series of a signal. Any other frame stays whole."""
    return frame[series_bounds(frame)[:-1]] if is_signal(frame) else frame


def _rates(frame: pl.DataFrame) -> list[float]:
    """The sampling rates of a continuous signal, from the first samples of each series."""
    bounds, found = series_bounds(frame), set()
    for start, end in zip(bounds[:2000].tolist(), bounds[1:].tolist()):
        with suppress(TidyEMGError):  # the rows are out of order, or have a gap
            found.add(float(f"{sampling_rate(frame['time'][start : min(end, start + 2000)].to_numpy()):.4g}"))
    return sorted(found)


def _extremes(column: pl.Series) -> list[Any]:
    return [column.min(), column.max()]


def _strides_per_recording(rows: pl.DataFrame) -> list[int]:
    keys = identifiers(rows, [*SIGNAL, *STRIDES, *STRIDE_MEASURES, "flagged", "reason"])
    keys = [name for name in keys if not rows.schema[name].is_float() or "start" not in rows.columns]
    return _extremes(rows.group_by(keys or pl.lit(0)).agg(__n__=pl.col("stride").n_unique())["__n__"])


def _flags(frames: Iterable[Any]) -> list[int]:
    """A checksum of each flagged row, by which a check is known again when it is applied."""
    sums = []
    for frame in frames:
        if isinstance(frame, pl.DataFrame) and frame.schema.get("flagged") == pl.Boolean:
            names = [c for c in ("subject", "trial", "side", *SERIES_NAMES, "stride", "reason") if c in frame.columns]
            sums += [zlib.crc32(repr(row).encode()) for row in frame.filter("flagged").select(names).iter_rows()]
    return sums


def _of_input(given: pl.DataFrame) -> dict[str, Any]:
    rows, found = _first_rows(given), dict[str, Any]()
    texts = [rows[name] for name, kind in rows.schema.items() if kind in _TEXT and name not in _NO_PART]
    found["only"] = {column.name: column[0] for column in texts if column.n_unique() == 1}
    found["varied"] = [column.name for column in texts if column.n_unique() > 1]
    found["has_trials"] = "trial" in rows.columns
    if {"p_value", "outcome"} <= set(rows.columns):
        found["outcomes"] = rows["outcome"].drop_nulls().unique(maintain_order=True)
    if is_signal(given) and "muscle" in rows.columns:
        found["muscles"] = rows["muscle"].unique().drop_nulls().sort()
        if "time" in rows.columns and "stride" not in rows.columns:
            found["rates"] = _rates(given)
    if is_signal(given) and "stride" in rows.columns:
        found["per_recording"] = _strides_per_recording(rows)
    if {"formula", "coefficients"} <= set(given.columns):
        found["models"] = given["formula"].unique(maintain_order=True)
    return found


def _of_result(result: pl.DataFrame) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in ("method", "effect_type", "event", "reference"):
        if result.schema.get(name) == pl.String and (name != "event" or "formula" in result.columns):
            found[name] = result[name].drop_nulls().unique(maintain_order=True)
    if "subject" in result.columns:
        scored = result.drop_nulls([name for name in ("vaf1", "dmc") if name in result.columns])
        found["left"] = _first_rows(scored)["subject"].cast(pl.String).unique(maintain_order=True).drop_nulls()
    if {"stride", "start", "end"} <= set(result.columns) and result.height:
        found["per_recording"] = _strides_per_recording(result)
    if "n" in result.columns and result.schema["n"].is_integer() and result["n"].count():
        found["n"] = _extremes(result["n"])
    if "observations" in result.columns and "subject" in (own := result["observations"].explode()).struct.fields:
        found["left"] = own.struct.field("subject").cast(pl.String).unique(maintain_order=True).drop_nulls()
        people = result["observations"].list.eval(pl.element().struct.field("subject")).list.n_unique()
        found["n_people"] = _extremes(people)
    if {"p_value", "p_adjusted"} <= set(result.columns):
        found["adjusted"] = bool((result["p_adjusted"] > result["p_value"] * (1 + 1e-9)).any())
    if ends := [name for name in ("conf_low", "effect_low") if name in result.columns]:
        found["intervals"] = any(result[name].null_count() < result.height for name in ends)
    if result.schema.get("flagged") == pl.Boolean:
        found |= {"flags": _flags([result]), "n_checked": result.height}
    return found


def findings(given: Any, others: Iterable[Any], result: Any) -> dict[str, Any]:
    """What the methods text says of the data. ``others`` are the call's further arguments."""
    found = _of_input(given) if isinstance(given, pl.DataFrame) and given.height else {}
    found |= _of_result(result) if isinstance(result, pl.DataFrame) else {}
    if flags := _flags([given, *others]):
        found["given_flags"] = flags
    return as_setting(found)
