"""Evidence that an effect is absent: equivalence tests and Bayes factors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from ..frames.checks import Columns, Frame, as_frame, check_number
from ..interface.verbs import verb
from ..meaning.method import Method
from ..messages.errors import TidyEMGError
from .association.correlation import note_pearson
from .comparisons.ttest import compare_means
from .formulas.formula import parse, with_categories
from .inference.effects import effect
from .inference.from_pingouin import bayes_r, bayes_t
from .inference.pairs import check_options, compare_pairs
from .running.batch import Batch
from .running.cases import Case, alone, run_test
from .running.results import Row

_BAYES = ("term", "group1", "group2", "estimate", "bayes_factor", "n1", "n2")
_BAYESIAN = {
    "Student t-test": "Bayesian Student t-test",
    "Paired t-test": "Bayesian paired t-test",
    "One-sample t-test": "Bayesian one-sample t-test",
}


def _bounds(bound: float | Sequence[float]) -> tuple[float, float]:
    if isinstance(bound, list | tuple) and len(bound) == 2:
        check_number("bound", bound[0], -np.inf, 1e300)
        check_number("bound", bound[1], bound[0])
        return bound[0], bound[1]
    check_number("bound", bound)
    return -bound, bound  # type: ignore[operator, return-value]


@verb
def equivalence_test(
    d: Frame,
    formula: str,
    bound: float | Sequence[float],
    *,
    paired: bool = False,
    equal_var: bool = False,
    adjust: str = "holm",
    mu: float = 0,
    alpha: float = 0.05,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Test that a difference is too small to matter, by two one-sided t-tests (Schuirmann 1987).

    A small p says that ``group1`` minus ``group2`` lies within the bounds. The statistic and p are those of the
    nearer bound. The interval's coverage is 1 − 2 ``alpha``, so 90% by default: it lies within the bounds just when
    p is below ``alpha``. The other arguments and the columns are those of :func:`t_test`.

    Args:
        d: One row per subject, or per subject and level if paired.
        formula: "y ~ group", or "y ~ 1" for one sample.
        bound: The smallest difference that would matter, in the outcome's own unit; or the lower and the upper one.
        paired: Match rows on ``subject``. Subjects who lack a level are dropped and named.
        equal_var: Take the groups' variances to be equal, as Student's test does. By default each has its own, as in
            Welch's.
        adjust: How p is adjusted for several pairs: a method of :func:`adjust_p`. The family is the pairs of one
            outcome in one group of ``by``.
        mu: The value that the bounds lie around.
        alpha: The size of the test, which sets the interval.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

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
        :func:`bayes_factor`, :func:`t_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.equivalence_test(people, "dmc ~ sex", 15)
        >>> _ = te.show(test)
        Outcome  Sex    Difference            90% CI      t     df     p       n              d [90% CI]
        DMC      F − M      -6.014  [-13.040, 1.013]  2.222  17.45  .020  24, 12  -0.578 [-1.167, 0.019]
        Equivalence within [-15, 15], Welch t-test, 90% interval. d: Cohen's d, on the pooled SD.
    """
    check_number("alpha", alpha, 0, 0.5)
    check_number("mu", mu, -np.inf)
    check_options(adjust, 1 - 2 * alpha)
    low, high = _bounds(bound)

    def compare(x: np.ndarray, y: np.ndarray | None, batch: Batch) -> Row:
        row = compare_means(x, y, batch, paired=paired, equal_var=equal_var, conf_level=1 - 2 * alpha, mu=mu)
        above, below = ((row["estimate"] - mu - edge) / row["std_error"] for edge in (low, high))
        p = special.stdtr(row["df"], -np.minimum(above, -below))
        method = replace(row["method"], bounds=(mu + low, mu + high), stated_level=1 - 2 * alpha, adjusted_last=True)
        return row | {"statistic": np.where(above < -below, above, below), "p_value": p, "method": method}

    return compare_pairs(d, formula, compare, paired, adjust, by, subject)


def _bayes_correlation(case: Case, prior: float) -> list[Row]:
    case.batch.independent()
    term = case.formula.predictors[0]
    columns = np.c_[case.varying(), case.varying(term)]
    r, n = np.corrcoef(columns.T)[0, 1], len(columns)
    if n < 4 or abs(r) > 1 - 1e-12:
        raise TidyEMGError("a correlation's Bayes factor needs at least four rows that do not lie on one line.")
    note_pearson(case.batch, columns.T[:, None])
    t = r * np.sqrt((n - 2) / (1 - r * r))
    row = {
        "term": term,
        "estimate": r,
        "statistic": t,
        "df": n - 2,
        "p_value": 2 * special.stdtr(n - 2, -abs(t)),
        "n": n,
    }
    return [
        row
        | effect("r", r)
        | {"bayes_factor": bayes_r(r, n, prior), "method": Method("Bayesian correlation", prior=prior)}
    ]


@verb
def bayes_factor(
    d: Frame,
    formula: str,
    *,
    paired: bool = False,
    mu: float = 0,
    prior: float | None = None,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """How much likelier the data are with an effect than with none, as R's ``BayesFactor`` gives it.

    ``bayes_factor`` is BF₁₀: above 3 is evidence of an effect, and below 1/3 of its absence. Means are compared as by
    Rouder et al. (2009, doi:10.3758/PBR.16.2.225), which takes equal variances for granted, and correlations as by
    Ly et al. (2016, doi:10.1016/j.jmp.2015.06.004). The classical test's columns stand beside it.

    Args:
        d: One row per subject, or per subject and level if paired.
        formula: "y ~ group" for each pair of levels, or "y ~ 1" for one sample, as in :func:`t_test`. A number with
            more than two values on the right gives a correlation; write ``factor(dose)`` for its levels.
        paired: Match rows on ``subject``.
        mu: The mean or difference if there is no effect.
        prior: The width of the effects that are expected. For means it is the scale of a Cauchy law of d, by default
            0.707. For a correlation the default is 1/3, where JASP and pingouin take 1.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome and pair of levels, with the ``bayes_factor``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``n1``, ``n2``: the number in each of the two groups.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`equivalence_test`, :func:`t_test`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> result = te.bayes_factor(people, "dmc ~ sex")
        >>> _ = te.show(result)
        Outcome  Sex    Difference       t  df     p   BF₁₀       n       d
        DMC      F − M      -6.014  -1.636  34  .111  0.920  24, 12  -0.578
        Bayesian Student t-test, prior 0.707. d: Cohen's d, on the pooled SD.
    """
    if prior is not None:
        check_number("prior", prior)
    check_number("mu", mu, -np.inf)
    parsed = parse(formula)
    frame = parsed.prepare(as_frame(with_categories(d, parsed)))
    right = frame[parsed.single("y ~ group")] if parsed.predictors else None
    if right is not None and not paired and right.dtype.is_numeric() and right.drop_nans().drop_nulls().n_unique() > 2:
        if mu:
            raise TidyEMGError(
                f"`{right.name}` is a number, so this is a correlation, and a correlation takes no mu=. Leave mu= out, "
                f"or write factor({right.name}) to compare groups."
            )
        return run_test(
            frame, parsed, by, subject, lambda batch: _bayes_correlation(alone(batch), prior or 1 / 3), _BAYES
        )
    width = prior or 0.5**0.5

    def compare(x: np.ndarray, y: np.ndarray | None, batch: Batch) -> Row:
        row = compare_means(x, y, batch, paired=paired, equal_var=True, conf_level=0.95, mu=mu)
        if y is not None and min(x.shape[1], y.shape[1]) < 2:
            raise TidyEMGError("each group needs at least two observations.")
        factor = bayes_t(row["statistic"], x.shape[1], None if y is None or paired else y.shape[1], width)
        return row | {"bayes_factor": factor, "method": Method(_BAYESIAN[row["method"].name], prior=width)}

    return compare_pairs(frame, formula, compare, paired, "none", by, subject, _BAYES)
