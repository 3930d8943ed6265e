"""Rank tests of several groups: Kruskal-Wallis, Dunn and Friedman."""

import re
from itertools import combinations

import numpy as np
import polars as pl
from scipy import special, stats

from ..frames.checks import Columns, Frame
from ..frames.errors import TidyEMGError
from .adjust import as_family
from .cases import PAIRS, Case, Row, run_test
from .doubts import note_rank_spreads
from .effects import effect
from .formula import parse
from .pairs import check_options
from .ties import tie_term, tied


def _tied(case: Case, groups: dict[str, np.ndarray]) -> list[np.ndarray]:
    values = tied(np.concatenate(list(groups.values())))
    if np.ptp(values) == 0:
        raise TidyEMGError(f"`{case.outcome}` is constant, so there is nothing to rank.")
    return np.split(values, np.cumsum([len(x) for x in groups.values()])[:-1])


def kruskal_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """The Kruskal-Wallis test (1952), as R's ``kruskal.test``. The effect size is ε² = H / (n − 1).

    Example:
        >>> te.kruskal_test(te.datasets.collimore2021(), "dmc ~ subgroup").select("df", "n").row(0)
        (2.0, 36)
    """
    parsed = parse(formula)
    term = parsed.single("y ~ group")

    def test(case: Case) -> list[Row]:
        groups, n = case.groups(term, "use friedman_test() if each has every level, "), case.data.height
        note_rank_spreads(case, samples := _tied(case, groups))
        h = max(stats.kruskal(*samples)[0], 0)
        p = special.chdtrc(len(groups) - 1, h)
        row = {"term": term, "statistic": h, "df": len(groups) - 1, "p_value": p, "n": n}
        return [row | effect("epsilon_squared", h / (n - 1)) | {"method": "Kruskal-Wallis test"}]

    return run_test(d, parsed, by, subject, test, ["term"])


def dunn_test(
    d: Frame, formula: str, *, adjust: str = "holm", by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Dunn's (1964) test of every pair, on the ranks of all groups together, corrected for ties.

    The estimate is the mean rank of ``group1`` minus that of ``group2``, so z has the opposite sign to rstatix's.
    The effect size is r = z / √n.

    Example:
        >>> te.dunn_test(te.datasets.collimore2021(), "dmc ~ subgroup").select("group1", "group2").rows()
        [('OO', 'YA'), ('OO', 'YO'), ('YA', 'YO')]
    """
    check_options(adjust, 0.95)
    parsed = parse(formula)
    term = parsed.single("y ~ group")

    def test(case: Case) -> list[Row]:
        groups = case.groups(term)
        note_rank_spreads(case, samples := _tied(case, groups))
        values, sizes = np.concatenate(samples), [len(x) for x in samples]
        n = len(values)
        variance = n * (n + 1) / 12 - tie_term(values) / (12 * (n - 1))
        rows = []
        for (a, x), (b, y) in combinations(zip(groups, np.split(stats.rankdata(values), np.cumsum(sizes))), 2):
            gap, used = x.mean() - y.mean(), len(x) + len(y)
            z = gap / np.sqrt(variance * (1 / len(x) + 1 / len(y)))
            row = {"term": term, "group1": a, "group2": b, "estimate": gap, "statistic": z, "method": "Dunn test"}
            sizes_used = {"n": used, "n1": len(x), "n2": len(y)}
            rows.append(row | sizes_used | {"p_value": 2 * special.ndtr(-abs(z))} | effect("r", z / np.sqrt(used)))
        return as_family(rows, adjust)

    return run_test(d, parsed, by, subject, test, ["term", *PAIRS, "estimate", "n1", "n2"])


def friedman_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """Friedman's (1937) test of a repeated factor, as R's ``friedman.test``. The effect size is Kendall's W.

    Rows are matched on ``subject``; "y ~ time | id" names another column, as in R.

    Example:
        >>> d = pl.DataFrame({"subject": list("AAABBBCCC"), "speed": [1, 2, 3] * 3, "y": [1, 2, 3, 2, 4, 5, 1, 3, 6]})
        >>> te.friedman_test(d, "y ~ speed").select("statistic", "effect_size").row(0)
        (6.0, 1.0)
    """
    if blocked := re.fullmatch(r"(.*)\|\s*(`[^`]+`|[\w.]+)\s*", str(formula)):
        formula, subject = blocked[1], blocked[2].strip("`")
    parsed = parse(formula)
    term = parsed.single("y ~ time")

    def test(case: Case) -> list[Row]:
        values, _ = case.cells([term])
        n, k = values.shape
        ranks = stats.rankdata(tied(values), axis=1) - (k + 1) / 2
        if not ranks.any():
            raise TidyEMGError(f"`{case.outcome}` is constant within every subject, so there is nothing to rank.")
        q = (k - 1) * (ranks.sum(axis=0) ** 2).sum() / (ranks**2).sum()
        row = {"term": term, "statistic": q, "df": k - 1, "p_value": special.chdtrc(k - 1, q), "n": n}
        return [row | effect("kendalls_w", q / (n * (k - 1))) | {"method": "Friedman test"}]

    return run_test(d, parsed, by, subject, test, ["term"])
