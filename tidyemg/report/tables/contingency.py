"""The counts and percentages behind a test of a contingency table."""

import numpy as np
import polars as pl
from scipy import stats

from ...frames.checks import require
from ...meaning.method import Method
from ...meaning.results import Result, Row
from ...messages.words import in_words, truth_in_words
from ...stats.formulas.formula import factor
from .columns import Column, Layout
from .summaries import by_columns, other_rows_error, tested_rows

_PAIRED = ("McNemar test", "McNemar-Bowker test")


def _agrees(table: np.ndarray, row: Row, method: Method) -> bool:
    if method.name in _PAIRED:
        return table.sum() in (row["n"], 2 * row["n"])
    return table.sum() == row["n"] and np.isclose(stats.contingency.association(table), row["effect_size"], atol=1e-7)


def _counts(data: pl.DataFrame, row: Row, method: Method, keys: list[str]) -> pl.DataFrame:
    """The ``n`` of each ``level`` of the outcome in each ``group``, once that table gives the test's own result."""
    rows = tested_rows(data, row, keys)
    rows = rows.with_columns(__y__=factor(rows[row["outcome"]]), __x__=factor(rows[row["term"]]))
    rows = rows.drop_nulls(["__y__", "__x__"])
    if method.name in _PAIRED and "subject" in rows.columns and rows["subject"].is_duplicated().any():
        rows = rows.filter(pl.len().over("subject") == 2)
    # A table that was counted already has some column of counts.
    for size in (pl.len(), *(pl.col(name).sum() for name, kind in rows.schema.items() if kind.is_numeric())):
        cells = rows.group_by(level="__y__", group="__x__").agg(n=size.cast(pl.Int64, strict=False))
        cells = cells.filter(pl.col("n") > 0).sort("level", "group")
        table = cells.pivot("group", index="level", values="n").drop("level").fill_null(0).to_numpy()
        if table.size > 1 and _agrees(table, row, method):
            return cells
    raise other_rows_error(row, keys)


def add_counts(layout: Layout, result: Result, data: pl.DataFrame) -> None:
    """Give each test a row for each level of its outcome, with the count and the percentage in each group."""
    require(result.frame, ["term", "effect_size"], "result")
    keys = by_columns(result, data)
    levels: list[str] = []
    cells: dict[tuple[str, str], dict[int, str]] = {}
    sizes = []
    for row, method in zip(result.frame.iter_rows(named=True), result.methods):
        counts = _counts(data, row, method, keys)
        own = counts["level"].unique().sort().cast(pl.String).to_list()
        for (group,), members in counts.sort("group").group_by("group", maintain_order=True):
            found, total = dict(members.select(pl.col("level").cast(pl.String), "n").rows()), members["n"].sum()
            for i, level in enumerate(own, len(levels)):
                n = found.get(level, 0)
                cells.setdefault((row["term"], str(group)), {})[i] = f"{n} ({100 * n / total:.1f})"
        levels += own
        sizes.append(len(own))
    layout.columns[:] = [column for column in layout.columns if column.heading != "Term"]
    for column in layout.columns:
        column.cells = [text for cell, size in zip(column.cells, sizes) for text in [cell] + [""] * (size - 1)]
    added = [
        Column(truth_in_words(group), [own.get(i, "") for i in range(len(levels))], spanner=f"{in_words(term)}, n (%)")
        for (term, group), own in cells.items()
    ]
    at = 1 + next(i for i, column in enumerate(layout.columns) if column.heading == "Outcome")
    layout.columns[at:at] = [Column("Level", list(map(truth_in_words, levels)), False), *added]
    layout.notes.append("Percentages are of each column.")
