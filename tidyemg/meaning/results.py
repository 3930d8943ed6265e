"""A result as reports and figures read it: each row's record, and which columns are the result's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..frames.kinds import FrameKind, kind_of
from ..messages.errors import warn
from .catalogue import LOG, LOG_ODDS, Family
from .method import Method, methods_in
from .plain_rows import recall, remember
from .terms import parts_of, references

Row = dict[str, Any]
#: A result's columns of labels. Its other columns hold numbers.
_TEXTS = ("outcome", "level", "term", "group1", "group2", "effect_type", "scale", "formula", "event", "reference")
_TESTED = (FrameKind.RESULT, FrameKind.POOLED_COHERENCE)
#: What a report says where it has printed a neutral label.
HOW_TO_NAME = (
    "Numbers whose rows have no method column get neutral labels. For the full labels, pass the fit itself, or keep "
    "that column, which with_method=True adds."
)


@dataclass(frozen=True)
class Result:
    """The flat columns of a frame, and a record for each row.

    ``is_intact`` marks the rows that are known to be as their verb made them: those of a fit, and the plain rows that
    this process remembers. Only for such rows does a report work out a number that the frame lacks.
    """

    frame: pl.DataFrame
    methods: list[Method]
    is_intact: list[bool]

    @cached_property
    def own(self) -> set[str]:
        """The columns that mean what the records say. A user's column may have the name of another result's column."""
        if not any(method.is_known for method in self.methods) and kind_of(self.frame) not in _TESTED:
            return set()
        schema = self.frame.schema
        names = {name for kind in {method.kind for method in self.methods} for name in kind.columns if name in schema}
        return {name for name in names if _fits(name, schema[name])}

    @cached_property
    def rows(self) -> list[Row]:
        """Each row's own columns. Labels are text, whatever the user has cast them to."""
        if not self.own:
            return [{} for _ in self.methods]
        texts = dict.fromkeys(self.own.intersection(_TEXTS), pl.String)
        return self.frame.select(self.frame[name] for name in self.own).cast(texts).to_dicts()  # type: ignore[arg-type]

    @cached_property
    def references(self) -> dict[str, set[str]]:
        """For each factor among the coefficients, the levels that they are measured from."""
        parts = [parts_of(row.get("term"), method) for row, method in zip(self.rows, self.methods)]
        return references(part for own in parts for part in own)

    @cached_property
    def has_records(self) -> bool:
        """Whether `method` says what the rows are. It may instead be a factor of the user's."""
        written = methods_in(self.frame)
        if any(own.is_known and own == method for own, method in zip(written, self.methods)):
            return True
        return "p_value" in self.own and any(own.name for own in written) and not any(self.is_intact)

    @cached_property
    def _could_have_records(self) -> bool:
        """Summaries, fitted values and pooled coherence have a result's columns, but no verb gives them a `method`."""
        return kind_of(self.frame) is FrameKind.RESULT and bool(self.own & {"p_value", "conf_low", "odds_ratio"})

    def lacks_name(self, i: int) -> bool:
        """Whether a row has an estimate, a statistic or an interval, and no record to name that number."""
        if self.methods[i].is_known or not self._could_have_records:
            return False
        return any(self.rows[i].get(name) is not None for name in ("estimate", "statistic", "conf_low"))

    def filter(self, kept: Sequence[bool]) -> "Result":
        numbers = [i for i, keep in enumerate(kept) if keep]
        frame = self.frame.filter(pl.Series(kept, dtype=pl.Boolean))
        return Result(frame, [self.methods[i] for i in numbers], [self.is_intact[i] for i in numbers])

    def ratio_scale(self, i: int) -> str | None:
        """The scale of a coefficient that a report may also give as a ratio: log-odds or a logarithm."""
        method = self.methods[i]
        is_logarithm = method.kind.family is Family.COEFFICIENT and method.scale in (LOG, LOG_ODDS)
        return method.scale if is_logarithm and self.is_intact[i] else None


def exponentiated(row: Row) -> Row:
    """A row whose estimate and interval are turned from logarithms into ratios."""
    with np.errstate(over="ignore"):
        ends = [name for name in ("estimate", "conf_low", "conf_high") if row.get(name) is not None]
        return row | {name: float(np.exp(row[name])) for name in ends}


def _fits(name: str, dtype: pl.DataType) -> bool:
    """Whether a column has the type that a result gives it."""
    if name in _TEXTS:
        return dtype in (pl.String, pl.Enum, pl.Categorical, pl.Null)
    return dtype.is_numeric() or dtype == pl.Null or (name == "converged" and dtype == pl.Boolean)


def read_result(frame: pl.DataFrame) -> Result:
    """Any frame as a result. A row takes its record from `method`, or else from the memory of plain rows."""
    flat = frame.select(column for column in frame if not column.dtype.is_nested()).fill_nan(None)
    methods = methods_in(flat)
    if "conf_low" in flat.columns:
        # No model has an interval. Such a row has a factor named `method`, with a level such as "linear".
        has_interval = flat["conf_low"].is_not_null()
        methods = [Method() if own and m.kind.family is Family.MODEL else m for m, own in zip(methods, has_interval)]
    is_intact = [False] * flat.height
    if not all(method.is_known for method in methods):
        for i, recalled in enumerate(recall(flat)):
            if not methods[i].is_known and recalled != Method():
                methods[i] = recalled
                is_intact[i] = True
    return Result(flat, methods, is_intact)


def with_methods(frame: pl.DataFrame, methods: Sequence[Method], with_method: bool) -> pl.DataFrame:
    """The rows of a verb whose released columns lack `method`. They get that column only if it is asked for."""
    if not with_method:
        remember(frame, methods)
        return frame
    if "method" in frame.columns:
        warn("Renamed 1 column whose name the result needs: method_by.")
        frame = frame.rename({"method": "method_by"})
    return frame.with_columns(pl.Series("method", list(map(str, methods)), pl.String))
