"""Tests of normality and of equal variances."""

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, check_choice, check_number
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError
from ..formulas.formula import parse
from ..inference.assumptions import skewness
from ..inference.effects import effect, eta_squared
from ..inference.ties import middle
from ..running.batch import Batch, is_constant
from ..running.cases import run_test
from ..running.results import EFFECT, Row, with_options

_ROUNDED = "{n} samples are rounded so coarsely that their ties alone make the Shapiro-Wilk p too small: {where}."
_ABOUT_MEAN = (
    "In {n} tests the values are skewed or few, so Levene's test about the mean gives too small a p. Pass "
    'center="median": {where}.'
)


@verb
def shapiro_test(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """The Shapiro-Wilk test (Royston 1995), as R's ``shapiro.test``. The effect size is the skewness.

    ``formula`` names the outcomes, as "y" or "y1 + y2". Test each group with ``by``.

    Args:
        d: One row per subject.
        formula: The outcomes, as "y" or "y1 + y2".
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`levene_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.shapiro_test(people, "dmc", by="subgroup")
        >>> _ = te.show(test)
        Subgroup  Outcome      W     p   n  skewness
        OO        DMC      0.894  .379   5     1.011
        YA        DMC      0.941  .299  18     0.582
        YO        DMC      0.953  .644  13     0.214
        Shapiro-Wilk test.
    """
    parsed = parse(formula)
    if parsed.predictors:
        raise TidyEMGError(f"shapiro_test() takes outcomes only. To test each group, pass by={parsed.predictors!r}.")

    def test(batch: Batch) -> list[Row]:
        batch.independent("split the rows with by=, ")
        x, n = np.sort(batch.varying()), batch.n
        if not 3 <= n <= 5000:
            raise TidyEMGError(f"the Shapiro-Wilk test needs 3 to 5000 values, not {n}.")
        z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
        (w, p), steps = stats.shapiro(z, axis=1), np.diff(z)
        batch.note(_ROUNDED, (steps == 0).any(axis=1) & ((steps == 0) | (steps > 0.25)).all(axis=1))
        row = {"statistic": w, "p_value": p, "n": n, "method": Method("Shapiro-Wilk test")}
        return [row | effect("skewness", (z * z * z).mean(axis=1) * np.sqrt(n * (n - 1)) / (n - 2))]

    return run_test(d, parsed, by, subject, test)


@verb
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

    Args:
        d: One row per subject.
        formula: "y ~ group", or "y ~ a * b".
        center: "median" or "mean": what the deviations are measured from.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``, ``df_residual``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`shapiro_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.levene_test(people, "dmc ~ subgroup")
        >>> _ = te.show(test)
        Outcome  Term          F     df     p   n           η² [95% CI]
        DMC      Subgroup  0.395  2, 33  .677  36  0.023 [0.000, 0.159]
        Levene test, median. η²: eta squared.
    """
    check_choice("center", center, ("median", "mean"))
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    if not parsed.predictors:
        raise TidyEMGError('levene_test() needs the factors of the groups, as in "y ~ group" or "y ~ group * sex".')
    term = ":".join(parsed.predictors)

    def test(batch: Batch) -> list[Row]:
        (_, groups), n = batch.samples(parsed.predictors), batch.n
        gaps = [np.abs(x - (middle(x) if center == "median" else x.mean(axis=1))[:, None]) for x in groups]
        constant = np.all([is_constant(own, np.abs(x).max(axis=1)) for own, x in zip(gaps, groups)], axis=0)
        batch.refuse(constant, "the deviations are constant within each group. Groups need three or more values.")
        df, level = (len(groups) - 1, n - len(groups)), np.hstack(gaps).mean(axis=1)
        between = sum(own.shape[1] * (own.mean(axis=1) - level) ** 2 for own in gaps)
        f = between / df[0] / (sum(own.shape[1] * own.var(axis=1) for own in gaps) / df[1])
        p = special.fdtrc(*df, f)
        if center == "mean":
            batch.note(_ABOUT_MEAN, np.any([(skewness(x) != 0) | (x.shape[1] < 8) for x in groups], axis=0))
        row = {"term": term, "statistic": f, "df": df[0], "df_residual": df[1], "p_value": p, "n": n}
        return [row | eta_squared(f, *df, conf_level, "eta_squared") | {"method": Method("Levene test", (center,))}]

    return with_options(run_test(d, parsed, by, subject, test, ["term", "df_residual", *EFFECT]), conf_level)
