"""The columns of a test's result, and the way from rows of numbers to a frame."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...meaning.method import Method, amended
from ...messages.errors import count, listing, warn

#: A row of a result, with a Method under "method". In a batch, a number may be an array over the groups.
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
            texts = [None if row.get(name) is None else str(row[name]) for _, row in blocks]
            columns.append(pl.Series(name, texts, pl.String).gather(owners))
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
    options: dict[str, Any] = {}
    if mu:
        options["null_value"] = mu
    if alternative in ("less", "greater"):
        options["side"] = alternative
    if conf_level != 0.95:
        options["stated_level"] = conf_level
    return amended(tests, lambda method: replace(method, **options)) if options else tests


def with_whole_names(tests: pl.DataFrame, variables: Iterable[str]) -> pl.DataFrame:
    """Name in ``method`` the variables whose names hold a colon, which look like interactions in ``term``."""
    names = tuple(name for name in variables if ":" in name)

    def marked(method: Method) -> Method:
        return replace(method, whole_names=names) if method.kind.has_interactions else method

    return amended(tests, marked) if names and "term" in tests.columns and "method" in tests.columns else tests
