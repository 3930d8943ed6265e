"""What kind of frame a verb was given. This is decided here alone.

A kind is known by several columns of the right types together, so that one column of the user's does not change it.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import polars as pl

from ..messages.errors import warn
from .columns import COHERENCE, POOLED, identifiers


class FrameKind(Enum):
    MODEL_FIT = auto()
    SPM_TEST = auto()
    SYNERGY_FIT = auto()
    PCA_FIT = auto()
    POOLED_COHERENCE = auto()
    COHERENCE = auto()
    NORMS = auto()
    EXCLUSIONS = auto()
    TABLE_ONE = auto()
    MODEL_MEASURES = auto()
    #: The rows of a test, or the coefficients, means, predictions or curves of a fit.
    RESULT = auto()
    #: Raw EMG, envelopes, cycles, windows, activations and other channels.
    SIGNAL = auto()
    STRIDES = auto()
    EVENTS = auto()
    WEIGHTS = auto()
    TABLE = auto()


def _signature(
    numbers: str = "", texts: str = "", nested: str = "", present: str = "", absent: str = ""
) -> dict[str, str]:
    """Each column that a kind must have or lack, with its sort of type."""
    names = {"number": numbers, "text": texts, "nested": nested, "any": present, "absent": absent}
    return {name: sort for sort, own in names.items() for name in own.split()}


#: The first signature that fits decides. One kind may have several.
_SIGNATURES = [
    (FrameKind.MODEL_FIT, _signature(nested="coefficients")),
    (FrameKind.SPM_TEST, _signature(nested="clusters")),
    (FrameKind.SYNERGY_FIT, _signature(nested="weights")),
    (FrameKind.SYNERGY_FIT, _signature(nested="activations")),
    (FrameKind.PCA_FIT, _signature(nested="components")),
    (FrameKind.POOLED_COHERENCE, _signature("frequency coherence n_subjects share_above")),
    (FrameKind.POOLED_COHERENCE, _signature("frequency coherence n_subjects", absent="subject")),
    (FrameKind.COHERENCE, _signature("frequency coherence")),
    (FrameKind.NORMS, _signature("vaf1_mean vaf1_sd")),
    (FrameKind.EXCLUSIONS, _signature("n people_left", "verb what reason")),
    *(
        (FrameKind.SIGNAL, _signature(f"{axis} value", present=series))
        for axis in ("time", "percent")
        for series in ("muscle", "channel", "synergy", "segment")
    ),
    (FrameKind.STRIDES, _signature("stride start end")),
    (FrameKind.WEIGHTS, _signature("weight", present="muscle synergy")),
    (FrameKind.WEIGHTS, _signature("weight", present="muscle cluster")),
    (FrameKind.MODEL_MEASURES, _signature("value", "measure")),
    (FrameKind.RESULT, _signature("p_value")),
    (FrameKind.RESULT, _signature("estimate conf_low conf_high")),
    (FrameKind.RESULT, _signature("fitted conf_low conf_high")),
    (FrameKind.EVENTS, _signature("time", "event")),
    (FrameKind.RESULT, _signature(texts="outcome")),
]


def _is_sort(dtype: pl.DataType | None, sort: str) -> bool:
    if dtype is None or sort == "absent":
        return dtype is None and sort == "absent"
    if sort == "nested":
        return isinstance(dtype, pl.List) and dtype.inner == pl.Struct
    if sort == "number":
        return dtype.is_numeric() or dtype == pl.Null
    if sort == "text":
        return dtype in (pl.String, pl.Enum, pl.Categorical, pl.Null)
    return True


def _fits(schema: Mapping[str, pl.DataType], signature: dict[str, str]) -> bool:
    return all(_is_sort(schema.get(name), sort) for name, sort in signature.items())


def _is_table_one(frame: pl.DataFrame) -> bool:
    """Its other columns are named after the user's groups, so it is known by its first column and its first row."""
    if frame.is_empty() or frame.columns[0] not in ("variable", "variable_name"):
        return False
    if any(dtype != pl.String for name, dtype in frame.schema.items() if name != "p_value"):
        return False
    return str(frame[0, 0]).partition(", by ")[0] == "n"


def kind_of(frame: pl.DataFrame) -> FrameKind:
    if _is_table_one(frame):
        return FrameKind.TABLE_ONE
    schema = frame.schema
    # A test's statistic and p say more than the identifiers in front of them, which may have any names.
    is_test = _fits(schema, _signature("statistic p_value", "method"))
    for kind, signature in _SIGNATURES:
        if _fits(schema, signature) and (not is_test or kind in (FrameKind.MODEL_FIT, FrameKind.RESULT)):
            return kind
    return FrameKind.TABLE


def has_detail(frame: pl.DataFrame, name: str) -> bool:
    """Whether a frame is a fit with this nested column. A user's flat column of that name does not count."""
    return _is_sort(frame.schema.get(name), "nested")


def is_model_fit(data: Any) -> bool:
    """Whether an argument that may be data or a fit, in any sort of frame, is a whole model fit."""
    if isinstance(data, pl.LazyFrame):
        data = pl.DataFrame(schema=data.collect_schema())
    if isinstance(data, pl.DataFrame):
        return kind_of(data) is FrameKind.MODEL_FIT and has_detail(data, "observations")
    return {"coefficients", "observations", "log_likelihood"} <= set(getattr(data, "columns", []))


def is_coherence_map(frame: pl.DataFrame) -> bool:
    """Whether `offset` is the time axis of a map, and not an identifier that the user named so.

    A map has its axis in seconds, between `pair` and `frequency`. An identifier stands before `pair`, or at the end if
    it was joined on. Once a map's columns have been reordered, it looks like spectra with such an identifier.
    """
    if not frame.schema.get("offset", pl.Null()).is_float():
        return False
    order = [name for name in frame.columns if name in ("pair", "offset", "frequency")]
    if order == ["pair", "offset", "frequency"]:
        return True
    records = identifiers(frame, [*COHERENCE, *POOLED, "offset"])
    if frame.n_unique([*records, "offset"]) == frame.n_unique(records):
        return False  # each record has one offset, so it is a label of that record
    warn(
        "Took `offset` for the time axis of coherence_map(), since it varies within a recording. If it is a column of "
        "your own, rename it. If it is the map's, put it between `pair` and `frequency`."
    )
    return True
