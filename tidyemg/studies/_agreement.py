"""Comparing computed values with printed ones."""

from collections.abc import Sequence

import polars as pl


def with_agreement(printed: pl.DataFrame, computed: Sequence[float]) -> pl.DataFrame:
    """Add ``computed`` and ``agrees`` to a table whose ``published`` column is the text as printed.

    A value agrees if it is within one unit of the last printed digit. A count must be equal, and "<0.01" must hold.
    """
    text = pl.col("published")
    value = text.str.strip_prefix("<").cast(pl.Float64)
    unit = 10.0 ** -text.str.extract(r"\.(\d+)").str.len_chars().fill_null(0).cast(pl.Float64)
    gap = (pl.col("computed") - value).abs()
    agrees = (
        pl.when(text.str.starts_with("<"))
        .then(pl.col("computed") < value)
        .otherwise(gap <= pl.when(pl.col("quantity") == "count").then(0).otherwise(unit * (1 + 1e-9)))
    )
    table = printed.with_columns(pl.Series("computed", computed, pl.Float64, strict=False))
    return table.with_columns(published=value, agrees=agrees)
