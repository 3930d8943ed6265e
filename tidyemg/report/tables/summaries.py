"""Each group's summary, beside a test of the groups."""

from typing import Any

import polars as pl

from ...frames.checks import as_frame, require
from ...frames.columns import identifiers
from ...meaning.method import Method
from ...meaning.results import Result, Row
from ...messages.errors import TidyEMGError, place
from ...messages.words import capitalised, in_words, truth_in_words
from ...stats.formulas.formula import factor, parse
from ..notation.decimals import Decimals, decimals
from .columns import Column, Layout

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


def by_columns(result: Result, data: pl.DataFrame) -> list[str]:
    """The columns that say which rows of the data each test had."""
    require(result.frame, ["outcome", "n"], "result")
    return [name for name in identifiers(result.frame, [*result.own, "method"]) if name in data.columns]


def group_heading(variable: str | None, level: str) -> str:
    """A level as the heading of its group. "Yes" alone would say nothing, so such a level gets its variable's name."""
    words = truth_in_words(level)
    if words == level:
        return level
    return f"{in_words(variable)}: {words}" if variable else capitalised(words)


def other_rows_error(row: Row, keys: list[str]) -> TidyEMGError:
    where = place({name: row[name] for name in (*keys, "outcome")})
    return TidyEMGError(f"`data` are not the rows that were tested, for {where}. Pass the frame that the test got.")


def _tested_groups(data: pl.DataFrame, row: Row, method: Method, keys: list[str]) -> dict[str, pl.Series]:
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
    if agrees and method.kind.estimate in ("difference", "mean") and row.get("estimate") is not None:
        means = [values.to_numpy().mean() for values in found.values()]
        agrees = abs(means[0] - sum(means[1:]) - row["estimate"]) <= 1e-8 * max(map(abs, means))
    if not agrees:
        raise other_rows_error(row, keys)
    return found


def add_groups(layout: Layout, result: Result, data: pl.DataFrame, digits: int) -> None:
    """Put each group's summary after the labels of a test's table."""
    tests = result.frame
    places = [name for name in tests.columns if name == "outcome" or name not in (*result.own, "method")]
    has_one_factor = "term" not in result.own or tests.n_unique([*places, "term"]) == tests.n_unique(places or "term")
    kinds = [{"means": MEAN, "ranks": MEDIAN}.get(str(method.kind.summary), "") for method in result.methods]
    if not has_one_factor or not all(kinds):
        raise TidyEMGError(
            "`data` gives summaries only beside tests of one factor that compare means or ranks. For other tests, "
            "leave `data` out and use table_one() or marginal_means()."
        )
    keys = by_columns(result, data)
    groups = []  # for each test, the values under each group's heading
    for row, method in zip(tests.iter_rows(named=True), result.methods):
        tested = _tested_groups(data, row, method, keys)
        groups.append({group_heading(row.get("term"), level): values for level, values in tested.items()})
    figures = [[x for values in own.values() for x in _figures(values, kind)] for own, kind in zip(groups, kinds)]
    rounding = decimals(figures, digits)
    spanner = capitalised(" or ".join(dict.fromkeys(kinds)))
    added = []
    for heading in dict.fromkeys(heading for own in groups for heading in own):
        cells = []
        for own, kind in zip(groups, kinds):
            cells += summaries([own[heading]], kind, digits, rounding) if heading in own else [""]
        added.append(Column(heading, cells, spanner=spanner))
    n_labels = len(places) - 1
    at = next(i for i, column in enumerate(layout.columns) if column.numeric and i >= n_labels)
    layout.columns[at:at] = added
