"""A pandas frame as a Polars frame. R's data frames arrive as pandas frames too."""

from collections import Counter
from typing import Any

import polars as pl

from ..messages.errors import TidyEMGError

#: The bits of NA in R's integers, which reticulate hands over as they are.
_R_NA = -(2**31)


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _column(name: str, values: Any) -> pl.Series:
    """A categorical of text or ranges becomes an Enum in its own order. What Polars has no type for becomes text."""
    import pandas
    import pyarrow

    if isinstance(values.dtype, pandas.CategoricalDtype):
        levels, codes = values.cat.categories, pl.Series(values.cat.codes.to_numpy()).cast(pl.Int64).replace(-1, None)
        if levels.dtype.kind in "iufbM":  # keys keep their type, and a formula still takes them for a factor
            return _column(name, pandas.Series(levels)).gather(codes)
        labels = [_label(level) for level in levels]
        return pl.Series(name, labels, pl.Enum(list(dict.fromkeys(labels)))).gather(codes)
    if not isinstance(values.dtype, pandas.IntervalDtype | pandas.PeriodDtype):
        dense = values.sparse.to_dense() if isinstance(values.dtype, pandas.SparseDtype) else values
        try:
            is_native = getattr(dense.dtype, "isnative", True)
            column: Any = pl.from_pandas(dense if is_native else dense.astype(dense.dtype.newbyteorder()))
            if column.dtype == pl.Int32:
                column = column.replace(_R_NA, None)
            if column.dtype != pl.Object:
                return column.alias(name)
        except (pyarrow.ArrowException, pl.exceptions.PolarsError, TypeError, ValueError, OverflowError):
            pass
    return pl.Series(name, [None if gone else _label(own) for own, gone in zip(values, values.isna())], pl.String)


def from_pandas(data: Any) -> pl.DataFrame:
    """Keep a named index as a column. The levels of a column's name are joined by underscores."""
    named = [name for name in data.index.names if name is not None and name not in data.columns]
    data = data.reset_index(level=named) if named else data
    names = ["_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name) for name in data.columns]
    if doubled := [name for name, n in Counter(names).items() if n > 1]:
        raise TidyEMGError(f"The frame has more than one column named `{doubled[0]}`. Rename or drop one of them.")
    return pl.DataFrame([_column(name, data.iloc[:, i]) for i, name in enumerate(names)])
