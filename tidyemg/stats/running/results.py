"""The columns of a test's result, and the way from rows of numbers to a frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ...messages.errors import count, listing, warn

#: A row of a result. In a batch, each number may be an array with an entry for each group.
Row = dict[str, Any]
#: The columns that every test has, and then every column that a test may have, in their order.
CORE = ("statistic", "df", "p_value", "n", "effect_size", "effect_type", "method")
VOCABULARY: dict[str, Any] = {
    **dict.fromkeys(("outcome", "term", "group1", "group2"), pl.String),
    **dict.fromkeys(("estimate", "std_error", "conf_low", "conf_high", "statistic", "df", "df_residual"), pl.Float64),
    **dict.fromkeys(("p_value", "p_adjusted", "p_gg", "epsilon_gg", "mauchly_w", "mauchly_p"), pl.Float64),
    **dict.fromkeys(("sem", "mdc", "bayes_factor", "sd"), pl.Float64),
    **dict.fromkeys(("lower", "lower_low", "lower_high", "upper", "upper_low", "upper_high"), pl.Float64),
    **dict.fromkeys(("n", "n1", "n2"), pl.Int64),
    **dict.fromkeys(("effect_size", "effect_low", "effect_high"), pl.Float64),
    **dict.fromkeys(("effect_type", "method"), pl.String),
}
ESTIMATE = ("estimate", "conf_low", "conf_high")
EFFECT = ("effect_low", "effect_high")
PAIRS = ("group1", "group2", "p_adjusted")


def schema_of(extra: Sequence[str]) -> dict[str, Any]:
    return {name: kind for name, kind in VOCABULARY.items() if name in ("outcome", *CORE, *extra)}


def assemble(blocks: Sequence[tuple[np.ndarray, Row]], schema: Mapping[str, Any]) -> tuple[np.ndarray, pl.DataFrame]:
    """A frame of rows that each stand for some groups, in the order of the groups, and each row's group.

    What a row lacks, or gives as NaN, is null.
    """
    sizes = [len(members) for members, _ in blocks]
    groups = np.concatenate([np.empty(0, int), *(members for members, _ in blocks)])
    order, ends = np.argsort(groups, kind="stable"), np.cumsum(sizes).tolist()
    owners, columns = pl.Series(np.repeat(np.arange(len(blocks), dtype=np.uint32), sizes)[order]), []
    for name, kind in schema.items():
        if kind == pl.String:
            columns.append(pl.Series(name, [row.get(name) for _, row in blocks], pl.String).gather(owners))
            continue
        values = np.full(len(groups), np.nan)
        for (_, row), size, end in zip(blocks, sizes, ends):
            if row.get(name) is not None:
                values[end - size : end] = row[name]
        column = pl.Series(name, values[order], nan_to_null=True)
        columns.append(column if kind == pl.Float64 else column.cast(kind))
    return groups[order], pl.DataFrame(columns)


def result(rows: list[Row], extra: Sequence[str], outcome: str) -> pl.DataFrame:
    """Rows of one group's test as a frame, with the ``extra`` columns beside those of every test."""
    return assemble([(np.zeros(1, int), row | {"outcome": outcome}) for row in rows], schema_of(extra))[1]


def beside(keys: pl.DataFrame, taken: Sequence[str]) -> pl.DataFrame:
    """The keys of a result, with "_by" after any name that the result needs."""
    if clashes := {name: f"{name}_by" for name in keys.columns if name in taken}:
        warn(f"Renamed {count(len(clashes), 'column')} whose name the result needs: {listing(clashes.values())}.")
        return keys.rename(clashes)
    return keys


def with_options(tests: pl.DataFrame, conf_level: float, alternative: str = "two-sided", mu: float = 0) -> pl.DataFrame:
    """Name in ``method`` what no other column shows: a null value, a one-sided alternative, a level other than 95%."""
    more = f", null value {mu:.10g}" if mu else ""
    more += "" if alternative.startswith("two") else f", one-sided ({alternative})"
    more += "" if conf_level == 0.95 else f", {100 * conf_level:.10g}% interval"
    return tests.with_columns(pl.col("method") + more) if more else tests
