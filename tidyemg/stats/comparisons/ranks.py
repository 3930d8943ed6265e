"""Rank tests of several groups: Kruskal-Wallis, Dunn and Friedman."""

import re
from itertools import combinations

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame
from ...interface.verbs import verb
from ...meaning.method import Method
from ..formulas.formula import parse
from ..inference.adjust import as_family
from ..inference.assumptions import note_rank_spreads
from ..inference.effects import effect
from ..inference.pairs import check_options
from ..inference.ties import ranked, tied
from ..running.batch import Batch
from ..running.cases import run_test
from ..running.results import PAIRS, Row


def _ranks(batch: Batch, groups: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The size of each level, its mean rank in each group of the batch, and the variance of one rank there."""
    sizes, n = np.array([x.shape[1] for x in groups.values()]), batch.n
    values = tied(np.hstack(list(groups.values())))
    ranks, ties = ranked(values)
    batch.refuse(ties == n**3 - n, f"`{batch.outcome}` is constant, so there is nothing to rank.")
    note_rank_spreads(batch, np.split(values, sizes.cumsum()[:-1], axis=1), ranks)
    return sizes, np.add.reduceat(ranks, sizes.cumsum() - sizes, axis=1) / sizes, (n * (n + 1) - ties / (n - 1)) / 12


@verb
def kruskal_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """The Kruskal-Wallis test (1952), as R's ``kruskal.test``. The effect size is ε² = H / (n − 1).

    Args:
        d: One row per subject.
        formula: "y ~ group". "y1 + y2 ~ group" takes several outcomes.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`dunn_test`, :func:`friedman_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.kruskal_test(people, "dmc ~ subgroup")
        >>> _ = te.show(test)
        Outcome  Term          H  df     p   n     ε²
        DMC      Subgroup  4.533   2  .104  36  0.130
        Kruskal-Wallis test. ε²: epsilon squared.
    """
    parsed = parse(formula)
    term = parsed.single("y ~ group")

    def test(batch: Batch) -> list[Row]:
        groups, n = batch.groups(term, "use friedman_test() if each has every level, "), batch.n
        sizes, means, variance = _ranks(batch, groups)
        h = (sizes * (means - (n + 1) / 2) ** 2).sum(axis=1) / variance
        p = special.chdtrc(len(groups) - 1, h)
        row = {"term": term, "statistic": h, "df": len(groups) - 1, "p_value": p, "n": n}
        return [row | effect("epsilon_squared", h / (n - 1)) | {"method": Method("Kruskal-Wallis test")}]

    return run_test(d, parsed, by, subject, test, ["term"])


@verb
def dunn_test(
    d: Frame, formula: str, *, adjust: str = "holm", by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Dunn's (1964) test of every pair, on the ranks of all groups together, corrected for ties.

    The estimate is the mean rank of ``group1`` minus that of ``group2``, so z has the opposite sign to rstatix's.
    The effect size is r = z / √n.

    Args:
        d: One row per subject.
        formula: "y ~ group". "y1 + y2 ~ group" takes several outcomes.
        adjust: How p is adjusted for several pairs: a method of :func:`adjust_p`. The family is the pairs of one
            outcome in one group of ``by``.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome and pair of levels.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_adjusted``: the p-value after ``adjust``.
        - ``n``: the number of subjects.
        - ``n1``, ``n2``: the number in each of the two groups.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`kruskal_test`, :func:`friedman_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.dunn_test(people, "dmc ~ subgroup")
        >>> _ = te.show(test)
        Outcome  Subgroup  Difference in mean rank       z     p  Adjusted p       n       r
        DMC      OO − YA                   -11.189  -2.101  .036        .107   5, 18  -0.438
        DMC      OO − YO                    -7.492  -1.351  .177        .353   5, 13  -0.319
        DMC      YA − YO                     3.697   0.964  .335        .353  18, 13   0.173
        Dunn test. Adjusted p: Holm method.
    """
    check_options(adjust, 0.95)
    parsed = parse(formula)
    term = parsed.single("y ~ group")

    def test(batch: Batch) -> list[Row]:
        groups, rows = batch.groups(term), []
        sizes, means, variance = _ranks(batch, groups)
        for (a, n1, first), (b, n2, second) in combinations(zip(groups, sizes, means.T), 2):
            z = (first - second) / np.sqrt(variance * (1 / n1 + 1 / n2))
            row = {
                "term": term,
                "group1": a,
                "group2": b,
                "n": n1 + n2,
                "n1": n1,
                "n2": n2,
                "method": Method("Dunn test"),
            }
            row |= {"estimate": first - second, "statistic": z, "p_value": 2 * special.ndtr(-np.abs(z))}
            rows.append(row | effect("r", z / np.sqrt(n1 + n2)))
        return as_family(rows, adjust)

    return run_test(d, parsed, by, subject, test, ["term", *PAIRS, "estimate", "n1", "n2"])


@verb
def friedman_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """Friedman's (1937) test of a repeated factor, as R's ``friedman.test``. The effect size is Kendall's W.

    Rows are matched on ``subject``; "y ~ time | id" names another column, as in R.

    Args:
        d: One row per subject and level.
        formula: "y ~ time".
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`kruskal_test`, :func:`dunn_test`

    Example:
        >>> d = pl.DataFrame(
        ...     {
        ...         "subject": list("AAABBBCCC"),
        ...         "speed": [1, 2, 3] * 3,
        ...         "y": [1, 2, 3, 2, 4, 5, 1, 3, 6],
        ...     }
        ... )
        >>> test = te.friedman_test(d, "y ~ speed")
        >>> _ = te.show(test)
        Outcome  Term      χ²  df      p  n      W
        y        Speed  6.000   2  .0498  3  1.000
        Friedman test. W: Kendall's W.
    """
    if blocked := re.fullmatch(r"(.*)\|\s*(`[^`]+`|[\w.]+)\s*", str(formula)):
        formula, subject = blocked[1], blocked[2].strip("`")
    parsed = parse(formula)
    term = parsed.single("y ~ time")

    def test(batch: Batch) -> list[Row]:
        values, _ = batch.cells(term)
        _, n, k = values.shape
        ranks = ranked(tied(values.reshape(len(values), -1)).reshape(values.shape))[0] - (k + 1) / 2
        squares = (ranks**2).sum(axis=(1, 2))
        batch.refuse(squares == 0, f"`{batch.outcome}` is constant within every subject, so there is nothing to rank.")
        q = (k - 1) * (ranks.sum(axis=1) ** 2).sum(axis=1) / squares
        row = {"term": term, "statistic": q, "df": k - 1, "p_value": special.chdtrc(k - 1, q), "n": n}
        return [row | effect("kendalls_w", q / (n * (k - 1))) | {"method": Method("Friedman test")}]

    return run_test(d, parsed, by, subject, test, ["term"])
