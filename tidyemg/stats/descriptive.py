"""Descriptive statistics and change scores."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_names, check_number
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from .formulas.formula import Terms, labels, parse
from .running.batch import Batch
from .running.cases import Case, run_cases, run_test
from .running.results import Row


def _summarise(
    d: Frame, formula: str, by: Columns, summary: Callable[[np.ndarray], Row], circular: bool = False
) -> pl.DataFrame:
    parsed = parse(formula)
    keys = [*as_names(by), *(c for name in parsed.predictors for c in parsed.variables[name].columns)]
    outcomes = replace(parsed, fixed=Terms((), True), variables={c: parsed.variables[c] for c in parsed.outcomes})

    def rows(batch: Batch) -> list[Row]:
        return [{"n": batch.n} | (summary(np.sort(batch.numbers())) if batch.n else {})]

    schema: Any = {"outcome": pl.String, "n": pl.Int64} | dict.fromkeys(summary(np.ones((1, 2))), pl.Float64)
    return run_test(d, outcomes, keys, None, rows, schema, empty=True, circular=circular)


@verb
def describe(d: Frame, formula: str, *, by: Columns = None) -> pl.DataFrame:
    """``n``, ``mean``, ``sd``, ``se``, ``median``, ``q1``, ``q3``, ``iqr``, ``min`` and ``max`` of each outcome.

    "y1 + y2 ~ group" is the same as "y1 + y2" with ``by="group"``. Quartiles are R's default (type 7); SPSS uses
    type 6. Every row counts once, so average strides first for the SE between subjects. A group with no values
    has ``n`` 0 and nulls.

    Args:
        d: A table with the formula's columns.
        formula: "y ~ group", "y1 + y2 ~ group + side", or "y" alone.
        by: Columns whose levels are each worked on apart. They come first in the result.

    Returns:
        A row for each group and ``outcome``: the count ``n``, ``mean``, ``sd``, its standard error ``se``, ``median``,
        the quartiles ``q1`` and ``q3``, their distance ``iqr``, ``min`` and ``max``.

    See Also:
        :func:`circular_mean`, :func:`change_scores`, :func:`table_one`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> result = te.describe(people, "dmc ~ subgroup")
        >>> _ = te.show(result)
        subgroup  outcome   n     mean      sd     se  median      q1       q3     iqr     min      max
        OO        dmc       5   88.864   9.670  4.324  87.195  86.600   88.712   2.112  77.533  104.281
        YA        dmc      18  100.000  10.000  2.357  98.697  92.109  106.181  14.073  84.930  119.134
        YO        dmc      13   96.433  10.788  2.992  97.489  87.949  102.564  14.615  80.554  113.427
    """

    def summary(x: np.ndarray) -> Row:
        sd = x.std(axis=1, ddof=1) if x.shape[1] > 1 else np.nan
        low, q1, median, q3, high = np.quantile(x, np.arange(5) / 4, axis=1)
        row = {"mean": x.mean(axis=1), "sd": sd, "se": sd / np.sqrt(x.shape[1])}
        return row | {"median": median, "q1": q1, "q3": q3, "iqr": q3 - q1, "min": low, "max": high}

    return _summarise(d, formula, by, summary)


@verb
def change_scores(
    d: Frame, formula: str, *, before: Any, after: Any, by: Columns = None, subject: str = "subject"
) -> pl.DataFrame:
    """Each subject's ``before``, ``after`` and ``change`` (after minus before) for each ``outcome`` of "y ~ time".

    The two levels are named, since sorted order would put "after" first. Rows are matched on ``subject``, and
    subjects who lack one are dropped and named. List in ``by`` the columns to keep, such as the group.

    Args:
        d: One row per subject and time.
        formula: "y ~ time", or "y1 + y2 ~ time".
        before: The level of the first measurement.
        after: The level of the second.
        by: Columns to keep, such as the group.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        ``subject``, ``outcome``, ``before``, ``after`` and ``change``.

    See Also:
        :func:`describe`, :func:`circular_mean`, :func:`table_one`

    Example:
        >>> d = pl.DataFrame(
        ...     {"subject": list("AABB"), "time": ["pre", "post"] * 2, "y": [1, 3, 2, 7]}
        ... )
        >>> result = te.change_scores(d, "y ~ time", before="pre", after="post")
        >>> _ = te.show(result)
        subject  outcome  before  after  change
        A        y             1      3       2
        B        y             2      7       5
    """
    parsed = parse(formula)
    term = parsed.single("y ~ time")
    wanted = [labels(pl.Series([level]))[0] for level in (before, after)]

    def change(case: Case) -> pl.DataFrame:
        found = case.codes(term)[1]
        if wanted[0] == wanted[1] or not set(wanted) <= set(found):
            raise TidyEMGError(f"before= and after= must be two levels of `{term}`, which has {listing(found)}.")
        chosen = np.isin(case.codes(term)[0], [found.index(level) for level in wanted])
        whole, (found,) = replace(case.batch, rows=case.batch.rows[:, chosen]).crossed([term], least=1)
        values = whole.numbers().reshape(-1, 2)
        first, second = (values[:, found.index(level)] for level in wanted)
        people = {subject: whole.first()[subject].gather_every(2), "outcome": case.outcome}
        return pl.DataFrame(people | {"before": first, "after": second, "change": second - first})

    return run_cases(d, parsed, by, subject, change)


@verb
def circular_mean(d: Frame, formula: str, *, period: float = 100, by: Columns = None) -> pl.DataFrame:
    """The circular ``mean`` and ``sd`` of each outcome (Fisher 1993), grouped as in :func:`describe`.

    The mean of 95% and 5% of a cycle is 0%, not 50%. Values that cancel have no mean.

    Args:
        d: A table with the formula's columns.
        formula: "y ~ group". "y1 + y2 ~ group" takes several outcomes.
        period: The length of the circle: 100 for percent of the cycle, or 360 for degrees.
        by: Columns whose levels are each worked on apart. They come first in the result.

    Returns:
        The groups, ``outcome``, the count ``n``, and the circular ``mean`` and ``sd``.

    See Also:
        :func:`describe`, :func:`change_scores`, :func:`table_one`

    Example:
        >>> d = pl.DataFrame({"coa": [90, 20]})
        >>> result = te.circular_mean(d, "coa")
        >>> _ = te.show(result)
        outcome  n   mean      sd
        coa      2  5.000  16.408
    """
    check_number("period", period)

    def summary(x: np.ndarray) -> Row:
        pull, scale = np.exp(2j * np.pi * x / period).mean(axis=1), period / (2 * np.pi)
        pull = np.where(np.abs(pull) >= 1e-9, pull, np.nan)
        sd = np.sqrt(np.maximum(-2 * np.log(np.abs(pull)), 0)) * scale
        return {"mean": np.angle(pull).round(14) * scale % period, "sd": sd}

    return _summarise(d, formula, by, summary, circular=True)
