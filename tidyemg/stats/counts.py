"""Tests of a contingency table."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import polars as pl
from scipy import special, stats

from ..frames.checks import Columns, Frame, check_number
from ..frames.errors import TidyEMGError
from .cases import EFFECT, ESTIMATE, Case, Row, run_test
from .effects import cramers_v
from .formula import parse

_MOST_ARCS, _MOST_PATHS = 1_500_000, 20_000_000
_SMALL = "{n} tables have expected counts below 5, so the χ² p may be wrong; fisher_test() is exact: {where}."


def _table(case: Case, term: str) -> np.ndarray:
    case.independent()
    (rows, row_levels), (columns, column_levels) = case.codes(case.outcome), case.codes(term)
    table = np.zeros((len(row_levels), len(column_levels)), np.int64)
    np.add.at(table, (rows, columns), 1)
    return table


def chisq_test(
    d: Frame,
    formula: str,
    *,
    correct: bool = True,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Pearson's χ² test of "a ~ b", as R's ``chisq.test``, with Cramér's V from the uncorrected statistic.

    ``correct`` applies Yates' correction to a 2 × 2 table. Expected counts below 5 give a warning.

    Example:
        >>> d = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
        >>> round(te.chisq_test(d, "old ~ sex", correct=False)["statistic"].item(), 3)
        0.5
    """
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    term = parsed.single("a ~ b")

    def test(case: Case) -> list[Row]:
        table = _table(case, term)
        chi2, p, df, expected = stats.chi2_contingency(table, correction=correct)
        case.notes.add(_SMALL, f"{case.where} by {term} (smallest {expected.min():.2g})", bool(expected.min() < 5))
        method = "Pearson chi-squared test" + ", Yates" * (correct and table.size == 4)
        row = {"term": term, "statistic": chi2, "df": df, "p_value": p, "n": table.sum(), "method": method}
        return [row | cramers_v(table, conf_level)]

    return run_test(d, parsed, by, subject, test, ["term", *EFFECT])


def _fillings(total: int, room: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Every way to spread a column's total over rows with this much room."""
    if len(room) == 1:
        yield (total,)
        return
    for first in range(max(0, total - sum(room[1:])), min(total, room[0]) + 1):
        for rest in _fillings(total - first, room[1:]):
            yield first, *rest


def exact_p(table: np.ndarray) -> float:
    """The probability of the tables no likelier than this one, by the network algorithm (Mehta and Patel 1983).

    A table's weight is 1 / Π cell!, in logs here. A node is the room left in the rows after some columns.
    """
    table = table.T if len(table) > table.shape[1] else table
    totals, n = sorted(table.sum(axis=0).tolist()), int(table.sum())
    log_factorial = special.gammaln(np.arange(n + 1) + 1).tolist()
    too_large = TidyEMGError("the table is too large for an exact test. Merge levels, or use chisq_test().")
    made = 0

    @cache
    def arcs(stage: int, room: tuple[int, ...]) -> list[tuple[float, tuple[int, ...]]]:
        nonlocal made
        found = []
        for cells in _fillings(totals[stage], room):
            found.append((-sum(log_factorial[c] for c in cells), tuple(sorted(r - c for r, c in zip(room, cells)))))
            if (made := made + 1) > _MOST_ARCS:
                raise too_large
        return found

    @cache
    def reach(stage: int, room: tuple[int, ...]) -> tuple[float, float, float]:
        """The least, greatest and total weight of the ways to finish."""
        whole = log_factorial[sum(room)] - sum(log_factorial[c] for c in (*room, *totals[stage:]))
        if stage == len(totals) - 1:
            return whole, whole, whole
        ends = [(weight, reach(stage + 1, rest)) for weight, rest in arcs(stage, room)]
        return min(w + end[0] for w, end in ends), max(w + end[1] for w, end in ends), whole

    start = tuple(sorted(table.sum(axis=1).tolist()))
    bound, p = 1e-7 - sum(log_factorial[c] for c in table.ravel()), 0.0
    nodes = {start: [(np.zeros(1), np.ones(1))]}  # the weights of the paths so far, and how many paths have each
    for stage in range(len(totals)):
        following: dict[tuple[int, ...], list[tuple[np.ndarray, np.ndarray]]] = {}
        held = 0
        for room, arrivals in nodes.items():
            weights, counts = map(np.concatenate, zip(*arrivals))
            _, first, which = np.unique(weights.round(9), return_index=True, return_inverse=True)
            weights, counts = weights[first], np.bincount(which, counts)
            least, greatest, whole = reach(stage, room)
            counted = weights + greatest <= bound
            p += (counts[counted] * np.exp(weights[counted] + whole - reach(0, start)[2])).sum()
            if (undecided := ~counted & (weights + least <= bound)).any():
                weights, counts = weights[undecided], counts[undecided]
                if (held := held + len(weights) * len(arcs(stage, room))) > _MOST_PATHS:
                    raise too_large
                for weight, rest in arcs(stage, room):
                    following.setdefault(rest, []).append((weights + weight, counts))
        nodes = following
    return min(p, 1.0)


def fisher_test(
    d: Frame, formula: str, *, conf_level: float = 0.95, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fisher's exact test of "a ~ b", for any r × c table, as R's ``fisher.test``. Nothing is simulated.

    For a 2 × 2 table the estimate is the conditional odds ratio. The effect size is Cramér's V.

    Example:
        >>> d = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90)
        >>> round(te.fisher_test(d, "impaired ~ subgroup")["p_value"].item(), 4)
        0.0092
    """
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    term = parsed.single("a ~ b")

    def test(case: Case) -> list[Row]:
        table = _table(case, term)
        row = {"term": term, "p_value": exact_p(table), "n": table.sum(), "method": "Fisher exact test"}
        if table.size == 4:
            odds = stats.contingency.odds_ratio(table)
            row |= dict(zip(ESTIMATE, (odds.statistic, *odds.confidence_interval(conf_level))))
        return [row | cramers_v(table, conf_level)]

    return run_test(d, parsed, by, subject, test, ["term", *ESTIMATE, *EFFECT])
