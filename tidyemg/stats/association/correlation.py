"""Correlations."""

import math
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, as_floats, as_frame, as_names, check_choice, require
from ...interface.verbs import verb
from ...meaning.method import Method, read_method
from ...messages.errors import TidyEMGError
from ..formulas.formula import parse, with_categories
from ..inference.adjust import adjust_p, as_family
from ..inference.assumptions import TREND, note_contradiction, note_skew, skewness
from ..inference.effects import effect, fisher_interval
from ..inference.from_pingouin import repeated_correlation
from ..inference.pairs import check_options
from ..inference.ties import ranked, tied
from ..inference.unequal_variances import responses_vary, spread_trends
from ..running.batch import Batch, is_constant
from ..running.cases import alone, run_test
from ..running.results import EFFECT, ESTIMATE, Row, with_options

_TIED = "{n} correlations have ties, so their p is asymptotic and not exact, as in R: {where}."
_SLOPES = (
    "In {n} repeated correlations people differ in their slopes, so p is too small and the interval too short. Use "
    'fit_mixed() with "(x | subject)": {where}.'
)
_COMMON = (
    "In {n} repeated correlations p is below .05 only if everyone has the same slope, which these data cannot show. "
    'Try fit_mixed() with "(x | subject)": {where}.'
)
_FEW = "{n} rank correlations have under ten pairs and no exact p, so their p may be too small: {where}."


@cache
def _squared_gaps(n: int) -> np.ndarray:
    """Spearman's S in every order of n ranks, rising."""
    return np.sort(((np.array(list(permutations(range(n))), np.int16) - np.arange(n)) ** 2).sum(axis=1))


def _spearman_exact(s: np.ndarray, n: int) -> np.ndarray:
    """The two-sided p as R gives it: by counting up to n = 9, then by AS 89 (Best and Roberts 1975)."""
    s = np.maximum(s, (n**3 - n) / 3 - s).round()
    if n <= 9:
        return np.minimum(2 - 2 * np.searchsorted(_squared_gaps(n), s) / math.factorial(n), 1)
    b = 1 / n
    x = (6 * (s - 1) * b / (n * n - 1) - 1) * np.sqrt(n - 1)
    y = x * x
    inner = 0.0879 + 0.0151 * b - y * (0.0072 - 0.0831 * b + y * b * (0.0131 - 4.6e-4 * y))
    series = 0.2274 + b * (0.2531 + 0.1745 * b) + y * (-0.0758 + b * (0.1033 + 0.3932 * b) - y * b * inner)
    return np.clip(2 * (x * b * series * np.exp(-y / 2) + special.ndtr(-x)), 0, 1)


def _partial(columns: np.ndarray, batch: Batch) -> np.ndarray:
    """The correlation of the first two columns, given the others. They are columns × groups × rows."""
    unit = columns - columns.mean(axis=2, keepdims=True)
    if len(columns) > 2:
        unit /= np.linalg.norm(unit, axis=2, keepdims=True)
        basis, sizes, _ = np.linalg.svd(unit[2:].transpose(1, 2, 0), full_matrices=False)
        batch.refuse(sizes[:, -1] < 1e-8, "the `partial` variables are collinear. Leave one out.")
        unit = unit[:2] - np.einsum("gnk,cgk->cgn", basis, np.einsum("gnk,cgn->cgk", basis, unit[:2]))
        nothing = np.linalg.norm(unit, axis=2).min(axis=0) < 1e-8
        batch.refuse(nothing, "a variable is collinear with the `partial` variables, so nothing is left of it.")
    first, second = np.einsum("cgn,cgn->cg", unit, unit)
    return np.clip(np.einsum("gn,gn->g", *unit) / np.sqrt(first * second), -1, 1)


def _t_of(r: Any, df: int) -> Row:
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(np.divide(df, 1 - r * r))
    return {"statistic": t, "df": df, "p_value": 2 * special.stdtr(df, -np.abs(t))}


def _correlate(columns: np.ndarray, batch: Batch, method: str, exact: bool, conf_level: float) -> Row:
    """For a rank correlation the columns hold ranks."""
    n, k = batch.n, len(columns) - 2
    if n - k < 3:
        raise TidyEMGError(f"a correlation needs at least {k + 3} complete rows, not {n}.")
    if method == "kendall":
        r, p = stats.kendalltau(*columns, axis=1, method="exact" if exact else "asymptotic")
        statistic = np.round((r + 1) * n * (n - 1) / 4) if exact else -np.sign(r) * special.ndtri(p / 2)
        row, variance = {"statistic": statistic, "p_value": p}, 0.437 / (n - 4) if n > 4 else np.nan
    else:
        r, df = _partial(columns, batch), n - 2 - k
        row, variance = _t_of(r, df), (1.06 if method == "spearman" else 1) / (df - 1) if df > 1 else np.nan
        if method == "spearman" and not k:
            row |= {"statistic": (n**3 - n) * (1 - r) / 6}
            row |= {"p_value": _spearman_exact(row["statistic"], n)} if exact and n <= 1290 else {}
    if method != "pearson" and not k and not exact:
        for i in np.flatnonzero(np.abs(r) > 1 - 1e-12):  # perfect order is only as rare as one shuffle's
            ways = special.gammaln(n + 1) - special.gammaln(np.unique(columns[0, i], return_counts=True)[1] + 1).sum()
            row["p_value"][i] = max(row["p_value"][i], min(2 * np.exp(-ways), 1))
    interval = fisher_interval(r, np.sqrt(variance), conf_level)
    name = f"{method.title()}{' partial' if k else ''} correlation{', exact' if exact else ''}"
    kind = {"pearson": "r", "spearman": "rho", "kendall": "tau"}[method]
    return row | dict(zip(ESTIMATE, (r, *interval))) | effect(kind, r, interval) | {"n": n, "method": read_method(name)}


def _given(batch: Batch, names: list[str]) -> list[np.ndarray]:
    """The columns to control for: a factor gives one for each level but its first."""
    columns = []
    for name in names:
        if batch.is_number(name):
            columns.append(batch.varying(name))
        else:
            batch.note_dates(name)
            codes, found = batch.own_codes(name)
            columns += [(codes == i).astype(float) for i in range(1, len(found))]
    return columns


def note_pearson(batch: Batch, columns: np.ndarray, more: str = "") -> None:
    """Warn of skew or of a spread that fans out. The first two columns are correlated, given the others."""
    note_skew(batch, (skewness(columns[:2]) != 0).all(axis=0))
    design = columns - columns.mean(axis=2, keepdims=True)
    outcome, design[0] = design[0].copy(), 1
    batch.note(TREND, spread_trends(design.transpose(1, 2, 0), 1, outcome), more)


def _between_people(
    batch: Batch, term: str, given: list[str], method: str, exact: bool | None, conf_level: float
) -> Row:
    batch.independent("pass repeated=True for the correlation within people, ")
    more, few = f" with {term}", batch.n < 10
    if method == "pearson" or given:  # sums of ranks alone are exact in any order
        batch.numbers()
        batch = batch.order_by(batch.outcome, term, *given)
    columns = np.array([batch.varying(), batch.varying(term), *_given(batch, given)])
    if method == "pearson":
        row = _correlate(columns, batch, method, False, conf_level)
        note_pearson(batch, columns, more)
        return row
    ranks, ties = ranked(tied(columns))
    batch.refuse((ties == batch.n**3 - batch.n).any(axis=0), "a variable is constant, so there is nothing to rank.")
    counted = not given and (few if exact is None else exact) and not batch.agree(ties.any(axis=0))
    row = _correlate(ranks, batch, method, counted, conf_level)
    batch.note(_TIED, exact and not counted, more)
    batch.note(_FEW, few and not counted, more)
    if counted or not few:
        note_contradiction(batch, row, conf_level)
    return row


def _p_over_people(people: np.ndarray, x: np.ndarray, y: np.ndarray, r: float) -> float:
    """The p of the common slope when its error comes from how people's own slopes scatter about it."""
    pulls = np.bincount(people, x * (y - r * x))
    n = len(pulls)
    error = math.sqrt(pulls @ pulls * n / (n - 1)) / len(x)
    return float(2 * special.stdtr(n - 1, -abs(r) / max(error, 1e-300)))


def _within_people(batch: Batch, term: str, conf_level: float) -> Row:
    if batch.subject is None:
        raise TidyEMGError("a repeated correlation is within each `subject`, so subject=None cannot be used.")
    require(batch.table.frame, [batch.subject])
    case = alone(batch.complete([batch.subject]))
    people, found = case.codes(str(case.subject))
    sizes, centred = np.bincount(people), []
    for name in (term, case.outcome):
        values = case.varying(name)
        own = values - (np.bincount(people, values) / sizes)[people]
        if is_constant(own, 100 * np.abs(values).max()):
            raise TidyEMGError(
                f"`{name}` does not vary within any subject. Average to one row each, and leave repeated= out."
            )
        centred.append(own / own.std())
    if len(found) < 3 or len(people) - len(found) < 3:
        raise TidyEMGError(
            "a repeated correlation needs at least three subjects, and at least three more rows than subjects."
        )
    x, y = centred
    r, df = repeated_correlation(x, y, people)
    row = _t_of(r, df) | {"n": len(found)}
    differ = responses_vary(people, people, x, y - r * x, lambda: [(row["statistic"] ** 2, 1)])
    batch.note(_SLOPES, differ, f" with {term}")
    batch.note(_COMMON, not differ and row["p_value"] <= 0.05 < _p_over_people(people, x, y, r), f" with {term}")
    interval = fisher_interval(r, 1 / np.sqrt(df - 1), conf_level)
    row |= dict(zip(ESTIMATE, (r, *interval))) | effect("r", r, interval)
    return row | {"method": Method("Repeated-measures correlation")}


@verb
def cor_test(
    d: Frame,
    formula: str,
    *,
    method: str = "pearson",
    partial: Columns = None,
    exact: bool | None = None,
    adjust: str = "none",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    repeated: bool = False,
) -> pl.DataFrame:
    """Correlate each variable on the left with each on the right, as R's ``cor.test``, on each pair's complete rows.

    Intervals use Fisher's z, with the variances of Fieller et al. (1957) for rank correlations.

    Args:
        d: One row per subject, or several with ``repeated=True``.
        formula: "y ~ x", or "y1 + y2 ~ x1 + x2". With no right side, "a + b + c" gives every pair.
        method: "pearson", "spearman" or "kendall".
        partial: Columns to control for (Pearson and Spearman). Those that are not numbers are factors.
        exact: For ranks without ties, the exact p that R gives by default, or else the asymptotic one of SPSS.
            By default it is exact below ten pairs, where the other fails.
        adjust: A method of :func:`adjust_p`, over the terms of one outcome in one group of ``by``; with no right
            side, over all the pairs.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        repeated: Correlate the variables within people, who each have several rows (Bakdash and Marusich 2017,
            doi:10.3389/fpsyg.2017.00456). ``n`` counts the people. All are taken to share one slope, and a warning
            says if they do not.

    Returns:
        A row for each pair of variables.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_adjusted``: the p-value after ``adjust``.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`altman_class`, :func:`plot_scatter`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.cor_test(people, "dmc ~ age + n_synergies")
        >>> _ = te.show(test)
        Outcome  Term                      r           95% CI       t  df     p   n
        DMC      Age                  -0.241  [-0.528, 0.095]  -1.451  34  .156  36
        DMC      Number of synergies   0.381   [0.060, 0.631]   2.402  34  .022  36
        Pearson correlation.
    """
    check_choice("method", method, ("pearson", "spearman", "kendall"))
    check_options(adjust, conf_level)
    parsed, given = parse(formula), as_names(partial)
    names = parsed.outcomes
    if any(len(term) > 1 for term in parsed.fixed.terms) or (not parsed.predictors and len(names) < 2):
        raise TidyEMGError('cor_test() needs a formula such as "y ~ x" or "y ~ x1 + x2".')
    if given and (method == "kendall" or exact):
        raise TidyEMGError("A partial correlation is Pearson's or Spearman's, and has no exact p.")
    if repeated and (given or method != "pearson" or exact):
        raise TidyEMGError("A repeated correlation is Pearson's, with no partial= or exact=. See also fit_mixed().")

    def test(batch: Batch) -> list[Row]:
        rows = []
        for term in parsed.predictors or names[names.index(batch.outcome) + 1 :]:
            pair = batch.complete([term])
            row = (
                _within_people(pair, term, conf_level)
                if repeated
                else _between_people(pair, term, given, method, exact, conf_level)
            )
            rows.append(row | {"term": term})
        return as_family(rows, adjust)

    outcomes = replace(parsed, outcomes=names if parsed.predictors else names[:-1])
    d = with_categories(d, parsed, parsed.predictors, given)
    found = run_test(d, outcomes, by, subject, test, ["term", *ESTIMATE, *EFFECT, "p_adjusted"], given)
    return with_options(
        found if parsed.predictors else adjust_p(found, adjust, by=found.columns[: found.columns.index("outcome")]),
        conf_level,
    )


@verb
def altman_class(d: Frame, column: str = "estimate") -> pl.DataFrame:
    """Add ``altman_class`` (Altman 1991) from a correlation's absolute value.

    Up to 0.20 it is poor, 0.40 fair, 0.60 moderate, 0.80 good, and above that very good.

    Args:
        d: The result of :func:`cor_test`.
        column: The column of correlations.

    Returns:
        The same rows, with ``altman_class``.

    See Also:
        :func:`cor_test`, :func:`plot_scatter`

    Example:
        >>> d = pl.DataFrame({"estimate": [0.2, -0.5, -0.72]})
        >>> result = te.altman_class(d)
        >>> _ = te.show(result)
        estimate  altman_class
           0.200  poor
          -0.500  moderate
          -0.720  good
    """
    frame = as_floats(as_frame(d, column), column)
    size, classes = frame[column].abs().to_numpy(), ["poor", "fair", "moderate", "good", "very good"]
    if (size > 1).any():
        raise TidyEMGError(f"`{column}` has values beyond ±1, so it is not a correlation. Name the right column.")
    found = [None if np.isnan(r) else classes[np.searchsorted([0.2, 0.4, 0.6, 0.8], r - 1e-12)] for r in size]
    return frame.with_columns(pl.Series("altman_class", found, pl.Enum(classes)))
