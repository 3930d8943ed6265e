"""t-tests, from data or from summaries."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame, as_frame, check_choice, check_number
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError
from ..formulas.formula import parse
from ..inference.adjust import as_family
from ..inference.assumptions import mean_is_skewed, note_skew, note_spreads
from ..inference.effects import cohens_d, hedges_g
from ..inference.pairs import COLUMNS, check_options, compare_pairs
from ..inference.unequal_variances import Spreads
from ..running.batch import Batch
from ..running.cases import run_test
from ..running.results import Row, with_options


class Summary(NamedTuple):
    """A sample in each group of a batch."""

    mean: np.ndarray
    sd: np.ndarray
    n: int

    @classmethod
    def of(cls, x: np.ndarray) -> "Summary":
        mean, n = x.mean(axis=1), x.shape[1]
        centred = x - mean[:, None]
        return cls(mean, np.sqrt(np.einsum("gn,gn->g", centred, centred) / max(n - 1, 1)), n)

    def like(self) -> np.ndarray:
        """Samples that have this summary."""
        steps = np.arange(self.n) - (self.n - 1) / 2
        return self.mean[:, None] + self.sd[:, None] * (steps / (steps.std(ddof=1) if self.n > 1 else 1))


def t_row(estimate: Any, error: Any, df: Any, conf_level: float, mu: float = 0, alternative: str = "two-sided") -> Row:
    """The t statistic, p-value and interval of an estimate."""
    t = (estimate - mu) / error
    half = special.stdtrit(df, (1 + conf_level) / 2 if alternative.startswith("two") else conf_level) * error
    side = {"less": t, "greater": -t}.get(alternative)
    return {
        "estimate": estimate,
        "std_error": error,
        "conf_low": -np.inf if alternative == "less" else estimate - half,
        "conf_high": np.inf if alternative == "greater" else estimate + half,
        "statistic": t,
        "df": df,
        "p_value": 2 * special.stdtr(df, -np.abs(t)) if side is None else special.stdtr(df, side),
    }


def _two_samples(
    x: Summary, y: Summary, equal_var: bool, conf_level: float, mu: float, alternative: str, batch: Batch
) -> Row:
    if x.n + y.n < 3 or (min(x.n, y.n) < 2 and not equal_var):
        raise TidyEMGError(f"groups of {x.n} and {y.n} are too small: each needs at least two observations.")
    df, size = x.n + y.n - 2, 1 / (1 / x.n + 1 / y.n)
    pooled = np.sqrt(((x.n - 1) * x.sd**2 + (y.n - 1) * y.sd**2) / df)
    constant = pooled <= 1e-14 * np.maximum(np.abs(x.mean), np.abs(y.mean))
    batch.refuse(constant, "the outcome is constant within both groups, so there is no variance to test against.")
    gap, (spreads, tested) = x.mean - y.mean, Spreads.between([x.like() - mu, y.like()])
    if equal_var:
        note_spreads(batch, spreads.mislead(tested), "Use Welch's test, the default of t_test().")
        row = t_row(gap, pooled / np.sqrt(size), df, conf_level, mu, alternative)
        return row | cohens_d((gap - mu) / pooled, df, size, conf_level) | {"method": Method("Student t-test")}
    first, second, differ = x.sd**2 / x.n, y.sd**2 / y.n, spreads.differ(tested)
    error, own_df = np.sqrt(first + second), (first + second) ** 2 / (first**2 / (x.n - 1) + second**2 / (y.n - 1))
    sizes = np.where(differ, (pooled / error) ** 2, size)
    row = t_row(gap, error, own_df, conf_level, mu, alternative) | {"method": Method("Welch t-test")}
    return row | cohens_d((gap - mu) / pooled, np.where(differ, own_df, df), sizes, conf_level)


def compare_means(
    x: np.ndarray,
    y: np.ndarray | None,
    batch: Batch,
    *,
    paired: bool,
    equal_var: bool,
    conf_level: float,
    mu: float = 0,
    alternative: str = "two-sided",
) -> Row:
    """The t-test of one sample or of two, with its warnings."""
    if y is not None and not paired:
        row = _two_samples(Summary.of(x), Summary.of(y), equal_var, conf_level, mu, alternative, batch)
        note_skew(batch, mean_is_skewed(x, y))
        return row
    x = x if y is None else x - y
    mean, sd, n = Summary.of(x)
    constant = sd <= 1e-14 * np.abs(batch.table.numbers(batch.outcome)[batch.rows]).max(axis=1)
    batch.refuse(constant, "the differences are constant, so there is no variance to test against.")
    note_skew(batch, mean_is_skewed(x))
    row = t_row(mean, sd / np.sqrt(n), n - 1, conf_level, mu, alternative)
    size = cohens_d((mean - mu) / sd, n - 1, n, conf_level, "cohens_dz" if paired else "cohens_d")
    return row | size | {"method": Method("Paired t-test" if paired else "One-sample t-test")}


@verb
def t_test(
    d: Frame,
    formula: str,
    *,
    paired: bool = False,
    equal_var: bool = False,
    adjust: str = "holm",
    mu: float = 0,
    alternative: str = "two-sided",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    effect: str = "cohens_d",
) -> pl.DataFrame:
    """t-tests of every pair of levels, as R's ``t.test``. The estimate is ``group1`` minus ``group2``.

    The effect size is Cohen's d on the pooled SD, or for paired data on the SD of the differences (``cohens_dz``).
    Where unequal spreads would make its interval too short, that rests on Welch's t. Student's test warns there, and
    any test warns of values that are too skewed for their number.

    Args:
        d: One row per subject, or per subject and level if paired.
        formula: "y ~ group", or "y ~ 1" for one sample. "y1 + y2 ~ group" tests several outcomes.
        paired: Match rows on ``subject``. Subjects who lack a level are dropped and named.
        equal_var: Student's test, which SPSS prints first, in place of Welch's (1947).
        adjust: A method of :func:`adjust_p`. The family is the pairs of one outcome in one group of ``by``.
        mu: The mean or difference under the null hypothesis.
        alternative: "two-sided", "less" or "greater".
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each tested apart.
        subject: The column that names people, or None if the rows are independent whatever it holds.
        effect: "cohens_d", or "hedges_g", which is d without its upward bias in small samples (Hedges 1981).

    Returns:
        A row for each outcome and pair of levels.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_adjusted``: the p-value after ``adjust``.
        - ``n``: the number of subjects.
        - ``n1``, ``n2``: the number in each of the two groups.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`wilcox_test`, :func:`t_test_summary`, :func:`plot_groups`, :func:`equivalence_test`, :func:`bayes_factor`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.t_test(people, "dmc ~ sex")
        >>> _ = te.show(test)
        Outcome  Sex    Difference            95% CI       t     df     p       n              d [95% CI]
        DMC      F − M      -6.014  [-14.531, 2.504]  -1.487  17.45  .155  24, 12  -0.578 [-1.281, 0.132]
        Welch t-test. d: Cohen's d, on the pooled SD.
    """
    check_options(adjust, conf_level, alternative)
    check_number("mu", mu, -np.inf)
    check_choice("effect", effect, ("cohens_d", "hedges_g"))

    def compare(x: np.ndarray, y: np.ndarray | None, batch: Batch) -> Row:
        row = compare_means(
            x, y, batch, paired=paired, equal_var=equal_var, conf_level=conf_level, mu=mu, alternative=alternative
        )
        if effect == "cohens_d":
            return row
        return hedges_g(row, x.shape[1] - 1 if y is None or paired else x.shape[1] + y.shape[1] - 2)

    return with_options(compare_pairs(d, formula, compare, paired, adjust, by, subject), conf_level, alternative, mu)


@verb
def t_test_summary(
    d: Frame,
    formula: str,
    *,
    sd: str | None = None,
    se: str | None = None,
    n: str = "n",
    equal_var: bool = False,
    adjust: str = "holm",
    conf_level: float = 0.95,
    by: Columns = None,
    effect: str = "cohens_d",
) -> pl.DataFrame:
    """Independent t-tests from a table of means, with the columns and defaults of :func:`t_test`.

    Args:
        d: One row per group.
        formula: "mean ~ group".
        sd: The column of standard deviations.
        se: Or the column of standard errors.
        n: The column of group sizes.
        equal_var: Take the groups' variances to be equal, as Student's test does. By default each has its own, as in
            Welch's.
        adjust: How p is adjusted for several pairs: a method of :func:`adjust_p`. The family is the pairs of one
            outcome in one group of ``by``.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        effect: "cohens_d" or "hedges_g".

    Returns:
        A row for each outcome and pair of levels.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_adjusted``: the p-value after ``adjust``.
        - ``n``: the number of subjects.
        - ``n1``, ``n2``: the number in each of the two groups.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`t_test`, :func:`wilcox_test`, :func:`plot_groups`

    Example:
        >>> table = pl.DataFrame(
        ...     {"age": ["young", "old"], "mean": [132.67, 123.97], "se": [2.46, 2.23], "n": 12}
        ... )
        >>> result = te.t_test_summary(table, "mean ~ age", se="se")
        >>> _ = te.show(result)
        Outcome  Age          Difference             95% CI       t     df     p       n
        Mean     old − young      -8.700  [-15.590, -1.810]  -2.620  21.79  .016  12, 12
                     d [95% CI]
        -1.070 [-1.919, -0.200]
        Welch t-test. d: Cohen's d, on the pooled SD.
    """
    check_options(adjust, conf_level)
    check_choice("effect", effect, ("cohens_d", "hedges_g"))
    if (sd is None) == (se is None):
        raise TidyEMGError('Name the column of spreads with either sd="..." or se="...".')
    parsed, spread = parse(formula), str(sd or se)
    term = parsed.single("mean ~ group")

    def test(batch: Batch) -> list[Row]:
        batch = batch.order_by(term)
        found, sizes, spreads = batch.codes(term)[1], batch.agree(batch.numbers(n)), batch.numbers(spread)
        if batch.n > len(found):
            raise TidyEMGError(f"a level of `{term}` has several rows. Give one per group, or split them with by=.")
        wrong = (spreads < 0).any(axis=1) | (sizes < 1).any() | (sizes % 1).any()
        batch.refuse(wrong, f"`{spread}` must not be negative, and `{n}` must hold whole numbers from 1.")
        summaries = map(Summary, batch.numbers().T, (spreads * (1 if sd else np.sqrt(sizes))).T, sizes.astype(int))
        rows = []
        for (a, x), (b, y) in combinations(zip(found, summaries), 2):
            row = _two_samples(x, y, equal_var, conf_level, 0, "two-sided", batch)
            row = row if effect == "cohens_d" else hedges_g(row, x.n + y.n - 2)
            rows.append(row | {"term": term, "group1": a, "group2": b, "n": x.n + y.n, "n1": x.n, "n2": y.n})
        return as_family(rows, adjust)

    return with_options(run_test(as_frame(d), parsed, by, None, test, COLUMNS, [term, spread, n]), conf_level)
