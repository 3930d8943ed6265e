"""Each group's summary, beside a test of the groups."""

import re
from typing import Any

import polars as pl

from ...frames.checks import as_frame
from ...frames.columns import identifiers
from ...messages.errors import TidyEMGError, place
from ...stats.formulas.formula import factor, parse
from ...stats.running.results import VOCABULARY
from ..notation.decimals import Decimals, decimals
from ..notation.symbols import Row
from .layout import Column, Layout

_OF_MEANS, _OF_RANKS = "t-test|ANOVA|Levene|Bland", "Wilcoxon|Kruskal|Dunn|Friedman"
MEAN, MEDIAN = "mean (SD)", "median [Q1, Q3]"


def summaries(groups: list[pl.Series], kind: str, digits: int, rounding: Decimals | None = None) -> list[str]:
    """Each group's mean (SD) or median [Q1, Q3], all with the same decimals."""
    rows = [_figures(values, kind) for values in groups]
    shown = rounding or decimals([[figure for row in rows for figure in row]], digits)
    if kind == MEAN:
        return [f"{shown(row[0])} ({shown(row[1]) or '-'})" if row else "" for row in rows]
    return [f"{shown(row[0])} {shown.interval(*row[1:])}" if row else "" for row in rows]


def _figures(values: pl.Series, kind: str) -> list[Any]:
    x = values.drop_nulls().cast(pl.Float64)
    if x.is_empty():
        return []
    return [x.mean(), x.std()] if kind == MEAN else [x.quantile(q, "linear") for q in (0.5, 0.25, 0.75)]


def tested_rows(data: pl.DataFrame, row: Row, keys: list[str]) -> pl.DataFrame:
    """The rows of the data that a row of a test is about, with any variable that its formula computed."""
    names = [name for name in (row["outcome"], row.get("term")) if name is not None]
    quoted = [f"`{name}`" if name in data.columns else name for name in names]
    rows = parse(" ~ ".join([*quoted, "1"][:2])).prepare(as_frame(data, *keys, what="data"))
    return rows.filter(pl.lit(True), *(pl.col(key).eq_missing(row[key]) for key in keys))


def other_rows_error(row: Row, keys: list[str]) -> TidyEMGError:
    where = place({name: row[name] for name in (*keys, "outcome")})
    return TidyEMGError(f"`data` are not the rows that were tested, for {where}. Pass the frame that the test got.")


def _tested_groups(data: pl.DataFrame, row: Row, keys: list[str]) -> dict[str, pl.Series]:
    """The values of each group that a row of a test is about, once their counts and means agree with that row."""
    names = [name for name in (row["outcome"], row.get("term")) if name is not None]
    rows = tested_rows(data, row, keys)
    level = factor(rows[names[1]]) if names[1:] else pl.Series(["All"] * rows.height)
    rows = rows.select(*({"subject"} & set(rows.columns)), __level__=level, __y__=rows[names[0]].cast(pl.Float64))
    rows = rows.fill_nan(None).drop_nulls(["__level__", "__y__"])
    repeated = "subject" in rows.columns and rows["subject"].is_duplicated().any()
    if repeated and row["n"] <= rows["subject"].n_unique():  # as the test did, keep those who have every level
        rows = rows.filter(pl.col("__level__").n_unique().over("subject") == rows["__level__"].n_unique())
    found = {
        str(name): own["__y__"] for (name,), own in rows.sort("__level__").group_by("__level__", maintain_order=True)
    }
    if row.get("group2") is not None:
        found = {row[side]: found.get(row[side], rows["__y__"].clear()) for side in ("group1", "group2")}
    sizes = [len(values) for values in found.values()]
    agrees = row["n"] in (sum(sizes), *set(sizes), rows.height) and all(sizes)
    if agrees and "t-test" in row["method"] and row["estimate"] is not None:
        means = [values.to_numpy().mean() for values in found.values()]
        agrees = abs(means[0] - sum(means[1:]) - row["estimate"]) <= 1e-8 * max(map(abs, means))
    if not agrees:
        raise other_rows_error(row, keys)
    return found


def add_groups(layout: Layout, tests: pl.DataFrame, data: pl.DataFrame, digits: int) -> None:
    """Put each group's summary after the labels of a test's table."""
    keys, methods = identifiers(tests, VOCABULARY), tests["method"] if "method" in tests.columns else pl.Series([""])
    one_factor = "term" not in tests.columns or tests.n_unique([*keys, "outcome", "term"]) == tests.n_unique(
        [*keys, "outcome"]
    )
    if not one_factor or not methods.str.contains(f"{_OF_MEANS}|{_OF_RANKS}").all():
        raise TidyEMGError(
            "`data` gives summaries only beside tests of one factor that compare means or ranks. For other tests, "
            "leave `data` out and use table_one() or marginal_means()."
        )
    rows = tests.to_dicts()
    groups = [_tested_groups(data, row, [key for key in keys if key in data.columns]) for row in rows]
    kinds = [MEDIAN if re.search(_OF_RANKS, row["method"]) else MEAN for row in rows]
    spanner = " or ".join(dict.fromkeys(kinds))
    added = []
    sizes = [[x for values in own.values() for x in _figures(values, kind)] for own, kind in zip(groups, kinds)]
    shown = decimals(sizes, digits)
    for level in dict.fromkeys(level for own in groups for level in own):
        cells = [
            summaries([own[level]], kind, digits, shown)[0] if level in own else "" for own, kind in zip(groups, kinds)
        ]
        added.append(Column(level, cells, spanner=spanner[0].upper() + spanner[1:]))
    at = next(i for i, column in enumerate(layout.columns) if column.numeric and i >= len(keys))
    layout.columns[at:at] = added
