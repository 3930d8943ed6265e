"""Tests of normality and of equal variances."""

import numpy as np
import polars as pl
from scipy import stats

from ..frames.checks import Columns, Frame, check_choice, check_number
from ..frames.errors import TidyEMGError
from .cases import EFFECT, Case, Row, is_constant, run_test
from .doubts import skewness
from .effects import effect, eta_squared
from .formula import parse

_ROUNDED = "{n} samples are rounded so coarsely that their ties alone make the Shapiro-Wilk p too small: {where}."
_ABOUT_MEAN = "In {n} tests the values are skewed or few, so p about the mean is too small. Use the median: {where}."


def shapiro_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """The Shapiro-Wilk test (Royston 1995), as R's ``shapiro.test``. The effect size is the skewness.

    ``formula`` names the outcomes, as "y" or "y1 + y2". Test each group with ``by``.

    Example:
        >>> te.shapiro_test(te.datasets.collimore2021(), "dmc", by="subgroup")["n"].to_list()
        [5, 18, 13]
    """
    parsed = parse(formula)
    if parsed.predictors:
        raise TidyEMGError(f"shapiro_test() takes outcomes only. To test each group, pass by={parsed.predictors!r}.")

    def test(case: Case) -> list[Row]:
        case.independent("split the rows with by=, ")
        x = case.varying()
        if not 3 <= len(x) <= 5000:
            raise TidyEMGError(f"the Shapiro-Wilk test needs 3 to 5000 values, not {len(x)}.")
        w, p = stats.shapiro((x - x.mean()) / x.std())
        case.notes.add(
            _ROUNDED, case.where, np.diff(np.unique(x)).min() > 0.25 * x.std() and len(np.unique(x)) < len(x)
        )
        row = {"statistic": w, "p_value": p, "n": len(x), "method": "Shapiro-Wilk test"}
        return [row | effect("skewness", stats.skew(x, bias=False))]

    return run_test(d, parsed, by, subject, test)


def levene_test(
    d: Frame,
    formula: str,
    *,
    center: str = "median",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Levene's test of equal variances, centred on the median (Brown and Forsythe 1974) as in R's car.

    SPSS's first line is ``center="mean"``. "y ~ a * b" compares all cells of both factors. The effect size is η²
    of the absolute deviations.

    Example:
        >>> te.levene_test(te.datasets.collimore2021(), "dmc ~ subgroup").select("df", "df_residual").row(0)
        (2.0, 33.0)
    """
    check_choice("center", center, ("median", "mean"))
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    if not parsed.predictors:
        raise TidyEMGError('levene_test() needs the factors of the groups, as in "y ~ group" or "y ~ group * sex".')
    term = ":".join(parsed.predictors)

    def test(case: Case) -> list[Row]:
        case.independent()
        values, cells, n = case.varying(), case.groups_of(parsed.predictors), case.data.height
        groups = [values[cells == i] for i in range(cells.max() + 1)]
        if all(is_constant(np.abs(x - getattr(np, center)(x)), np.abs(x).max()) for x in groups):
            raise TidyEMGError("the deviations are constant within each group. Groups need three or more values.")
        f, p = stats.levene(*groups, center=center)
        doubtful = min(map(len, groups)) < 8 or any(skewness(x) for x in groups)
        case.notes.add(_ABOUT_MEAN, case.where, center == "mean" and doubtful)
        df = len(groups) - 1, n - len(groups)
        row = {"term": term, "statistic": f, "df": df[0], "df_residual": df[1], "p_value": p, "n": n}
        return [row | eta_squared(f, *df, conf_level, "eta_squared") | {"method": f"Levene test, {center}"}]

    return run_test(d, parsed, by, subject, test, ["term", "df_residual", *EFFECT])
