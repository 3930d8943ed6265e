"""Tests of a contingency table."""

import numpy as np
import polars as pl
from scipy import stats

from ..frames.checks import Columns, Frame, check_number
from .cases import EFFECT, ESTIMATE, Case, Row, run_test
from .effects import cramers_v
from .exact import exact_p
from .formula import parse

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
