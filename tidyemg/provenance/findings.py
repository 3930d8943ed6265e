"""What a recorded call's input and result show: who is in them, which muscles, and how many strides.

Only labels, counts and times are looked at. The values of a signal tell a record nothing.
"""

import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import polars as pl

from ..frames.columns import SERIES_NAMES, SIGNAL, STRIDE_MEASURES, STRIDES, identifiers
from ..frames.kinds import FrameKind, has_detail, kind_of
from ..frames.runs import find_runs, split
from ..frames.sampling import sampling_rate
from ..meaning.method import methods_in
from ..messages.errors import TidyEMGError
from .settings import as_setting

_TEXT = (pl.String, pl.Enum, pl.Categorical)
#: Columns of text that say nothing of which part of a study a frame holds.
_NO_PART = ("subject", "unit", "muscles", "reason", "method", "formula", "outcome", "event", "reference", "effect_type")
_MOST_SERIES = 2000
_MOST_SAMPLES = 2000


def _series_keys(signal: pl.DataFrame) -> list[str]:
    return identifiers(signal, ("time", "percent", "value"))


def _labels(frame: pl.DataFrame) -> pl.DataFrame:
    """The labels of each series of a signal. Any other frame stays whole."""
    if kind_of(frame) is not FrameKind.SIGNAL or frame.is_empty():
        return frame
    return find_runs(frame, _series_keys(frame), frame.height)[0]


def _people(column: pl.Series) -> pl.Series:
    return column.unique().cast(pl.String).drop_nulls().sort()


def _rates(signal: pl.DataFrame) -> list[float]:
    """The sampling rates of a continuous signal, from the first samples of each series, whatever the order of rows."""
    series = split(signal, _series_keys(signal), "time", sort=False)
    found = set()
    for i in range(min(len(series), _MOST_SERIES)):
        with suppress(TidyEMGError):  # the series has a gap
            found.add(float(f"{sampling_rate(series.rows(i)['time'][:_MOST_SAMPLES].to_numpy()):.4g}"))
    return sorted(found)


def _extremes(column: pl.Series) -> list[Any]:
    return [column.min(), column.max()]


def _strides_per_recording(rows: pl.DataFrame) -> list[int]:
    keys = identifiers(rows, [*SIGNAL, *STRIDES, *STRIDE_MEASURES])
    if kind_of(rows) is FrameKind.STRIDES:  # there a column of decimals is a measure
        keys = [name for name in keys if not rows.schema[name].is_float()]
    return _extremes(rows.group_by(keys or pl.lit(0)).agg(__n__=pl.col("stride").n_unique())["__n__"])


def _flags(frames: Iterable[Any]) -> list[int]:
    """A checksum of the labels of each flagged row, by which a check is known again when it is applied."""
    sums = []
    for frame in frames:
        if isinstance(frame, pl.DataFrame) and frame.schema.get("flagged") == pl.Boolean:
            names = [c for c in ("subject", "trial", "side", *SERIES_NAMES, "stride", "reason") if c in frame.columns]
            sums += [zlib.crc32(repr(row).encode()) for row in frame.filter("flagged").select(names).iter_rows()]
    return sums


def _methods(frame: pl.DataFrame) -> list[str]:
    return list(dict.fromkeys(str(method.without_names()) for method in methods_in(frame) if method.is_known))


def _of_input(given: pl.DataFrame, subject: str) -> dict[str, Any]:
    kind = kind_of(given)
    rows = _labels(given)
    texts = [rows[name] for name, dtype in rows.schema.items() if dtype in _TEXT and name not in _NO_PART]
    found: dict[str, Any] = {
        "only": {column.name: column[0] for column in texts if column.n_unique() == 1},
        "varied": [column.name for column in texts if column.n_unique() > 1],
    }
    if subject in rows.columns:
        found["given"] = _people(rows[subject])
    if kind in (FrameKind.RESULT, FrameKind.MODEL_FIT, FrameKind.SPM_TEST) and "outcome" in rows.columns:
        found["outcomes"] = rows["outcome"].drop_nulls().unique(maintain_order=True)
    if kind is FrameKind.RESULT and any(method.adjustment for method in methods_in(given)):
        found["was_adjusted"] = True
    if kind is FrameKind.SIGNAL and "muscle" in rows.columns:
        found["muscles"] = rows["muscle"].unique().drop_nulls().sort()
        if "time" in given.columns and "stride" not in rows.columns:
            found["rates"] = _rates(given)
    if kind is FrameKind.SIGNAL and "stride" in rows.columns:
        found["per_recording"] = _strides_per_recording(rows)
    if kind is FrameKind.MODEL_FIT and "formula" in given.columns:
        found["models"] = given["formula"].unique(maintain_order=True)
        found["model_methods"] = _methods(given)
    return found


def _of_model(fit: pl.DataFrame, subject: str) -> dict[str, Any]:
    found = {name: fit[name].drop_nulls().unique(maintain_order=True) for name in ("event", "reference")}
    rows = fit["observations"].explode()
    if subject not in rows.struct.fields:
        return found
    people = fit["observations"].list.eval(pl.element().struct[rows.struct.fields.index(subject)])
    return found | {"left": _people(people.explode()), "n_people": _extremes(people.list.n_unique())}


def _of_result(result: pl.DataFrame, subject: str) -> dict[str, Any]:
    kind = kind_of(result)
    found: dict[str, Any] = {}
    if kind is not FrameKind.SIGNAL and (methods := _methods(result)):
        found["method"] = methods
    if kind is FrameKind.RESULT and result.schema.get("effect_type") == pl.String:
        found["effect_type"] = result["effect_type"].drop_nulls().unique(maintain_order=True)
    if subject in result.columns:
        is_signal = kind is FrameKind.SIGNAL
        scored = result if is_signal else result.drop_nulls([c for c in ("vaf1", "dmc") if c in result.columns])
        found["left"] = _people(_labels(scored)[subject])
    if kind is FrameKind.STRIDES and result.height:
        found["per_recording"] = _strides_per_recording(result)
    if "n" in result.columns and result.schema["n"].is_integer() and result["n"].count():
        found["n"] = _extremes(result["n"])
    if kind is FrameKind.RESULT and {"group1", "group2", "n", "n1"} <= set(result.columns):
        found["is_pairwise"] = result.n_unique(["group1", "group2"]) > 1 and bool((result["n"] > result["n1"]).any())
    if kind is FrameKind.MODEL_FIT and has_detail(result, "observations") and "event" in result.columns:
        found |= _of_model(result, subject)
    if ends := [name for name in ("conf_low", "effect_low") if name in result.columns]:
        found["intervals"] = any(result[name].count() for name in ends)
    if result.schema.get("flagged") == pl.Boolean:
        found |= {"flags": _flags([result]), "n_checked": result.height}
    return found


def findings(given: Any, others: Iterable[Any], result: Any, subject: Any) -> dict[str, Any]:
    """What the methods say of the data. ``others`` are the call's further arguments, and ``subject`` its subject=."""
    subject = subject if isinstance(subject, str) else "subject"
    found = _of_input(given, subject) if isinstance(given, pl.DataFrame) and given.height else {}
    if isinstance(result, pl.DataFrame) and result is not given and result.width:
        found |= _of_result(result, subject)
    if flags := _flags([given, *others]):
        found["given_flags"] = flags
    return as_setting(found)
