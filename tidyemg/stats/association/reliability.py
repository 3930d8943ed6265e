"""The intraclass correlation, with the error of measurement."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame, check_choice, check_number
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError
from ..formulas.formula import Term, Terms, Variable, parse
from ..inference.assumptions import note_tails
from ..inference.effects import critical_z, effect
from ..models.core.fits import NOT_CONVERGED
from ..models.families.linear_mixed import Mixed
from ..running.batch import Batch, is_constant
from ..running.cases import alone, run_test
from ..running.results import EFFECT, ESTIMATE, Row, with_options

_KINDS = {"oneway": "1", "agreement": "A", "consistency": "C"}
_CONSTANT = "either the subjects or their repeats do not vary at all. Check for copied rows."


def detectable_change(sem: Any, conf_level: float) -> Any:
    """The minimal detectable change: how far two measurements of an unchanged person may lie apart."""
    return critical_z(conf_level) * np.sqrt(2) * sem


@dataclass(frozen=True)
class _MeanSquares:
    """Those of people, of sessions and of error, for each group of a batch.

    ``per_person`` and ``per_session`` are the numbers of rows by which the first two exceed the error.
    """

    people: np.ndarray
    sessions: np.ndarray
    error: np.ndarray
    n: int
    k: int
    df: int
    per_person: float
    per_session: float


def _of_complete(batch: Batch, term: str, oneway: bool) -> _MeanSquares:
    y, _ = batch.cells(term)
    _, n, k = y.shape
    people, sessions = k * y.mean(axis=2).var(axis=1, ddof=1), n * y.mean(axis=1).var(axis=1, ddof=1)
    residual, df = y - y.mean(axis=2, keepdims=True), n * (k - 1)
    if not oneway:
        residual, df = residual - residual.mean(axis=1, keepdims=True), (n - 1) * (k - 1)
    error = (residual**2).sum(axis=(1, 2)) / df
    batch.refuse(np.minimum(error, people) <= 1e-24 * (y**2).mean(axis=(1, 2)), _CONSTANT)
    note_tails(batch, [y.mean(axis=2)], "the interval")
    return _MeanSquares(people, sessions, error, n, k, df, k, n)


def _of_incomplete(batch: Batch, term: str, oneway: bool) -> _MeanSquares:
    """The mean squares that a mixed model's variances imply, by the expectations of Henderson's (1953) method III."""
    case, subject, intercept = alone(batch), str(batch.subject), Terms((), True)
    people, sizes = case.codes(subject)[0], np.bincount(case.codes(subject)[0])
    n, k = len(sizes), len(case.codes(term)[1])
    df = case.n - n - (0 if oneway else k - 1)
    if df < 1 or (sizes > 1).sum() < 2:
        raise TidyEMGError(f"too few subjects have more than one level of `{term}`. Check that it is repeated in each.")
    random: list[tuple[Terms, Term]] = [(intercept, (name,)) for name in ([subject] if oneway else [subject, term])]
    variables = case.formula.variables | {subject: Variable(subject, subject)}
    formula = replace(case.formula, fixed=intercept, random=random, variables=variables)
    means = np.bincount(people, case.numbers()) / sizes
    batch.refuse(is_constant((case.numbers() - means[people])[None], np.abs(means).max()), _CONSTANT)
    try:
        found = Mixed(case.with_data(case.data, formula)).found
    except np.linalg.LinAlgError:
        raise TidyEMGError(_CONSTANT) from None
    batch.note(NOT_CONVERGED, not found.converged)
    note_tails(batch, [means[None]], "the interval")
    own, sessions = (found.spreads.get(f"sd(Intercept | {name})", 0) ** 2 for name in (subject, term))
    error = np.array([found.spreads["sd(Residual)"] ** 2])
    per_person, per_session = (case.n - ((sizes**2).sum() / case.n if oneway else k)) / (n - 1), (case.n - n) / (k - 1)
    return _MeanSquares(
        per_person * own + error, per_session * sessions + error, error, n, k, df, per_person, per_session
    )


def _icc_row(squares: _MeanSquares, kind: str, average: bool, conf_level: float) -> Row:
    people, error, k, df = squares.people, squares.error, squares.per_person, squares.df
    bias = (squares.sessions - error) / squares.per_session if kind == "agreement" else 0
    r, df_error = (people - error) / (people + (k - 1) * error + k * bias), np.full(len(error), df)
    if kind == "agreement":
        a, b = k * r * squares.sessions, (squares.per_session * (1 + (k - 1) * r) - k * r) * error
        df_error = (a + b) ** 2 / (a**2 / (squares.k - 1) + b**2 / df)
    tail, df_people, averaged = (1 - conf_level) / 2, squares.n - 1, squares.k if average else 1
    bounds = np.array([people, *(people / special.fdtri(df_people, df_error, share) for share in (1 - tail, tail))])
    values = (bounds - error) / (bounds + (k - 1) * error + k * bias)
    values = averaged * values / (1 + (averaged - 1) * values)
    sem, f = np.sqrt((error + bias) / averaged), people / error
    row = {"statistic": f, "df": df_people, "df_residual": df, "p_value": special.fdtrc(df_people, df, f)}
    row |= {"n": squares.n, "sem": sem, "mdc": detectable_change(sem, conf_level)} | dict(zip(ESTIMATE, values))
    return row | effect("icc", values[0], values[1:])


@verb
def icc(
    d: Frame,
    formula: str,
    *,
    kind: str = "agreement",
    average: bool = False,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    complete: bool = False,
) -> pl.DataFrame:
    """The intraclass correlation of "y ~ session" (McGraw and Wong 1996, doi:10.1037/1082-989X.1.1.30).

    ``sem``, the standard error of measurement, is the root of the error variance in that ICC's denominator.
    ``mdc``, the minimal detectable change, is z √2 SEM (Weir 2005, doi:10.1519/15184.1).

    Where some subjects lack a session, the variances come from a mixed model, fitted by REML, with a random intercept
    for each subject and, unless ``kind="oneway"``, for each session. The ICC is then never negative. Its interval and
    F test are the usual ones, from the mean squares that those variances imply, on the df of the rows that exist.

    Args:
        d: One row per subject and session.
        formula: "y ~ session".
        kind: ``"agreement"`` is Shrout and Fleiss's ICC(2,1), ``"consistency"`` ICC(3,1), ``"oneway"`` ICC(1,1).
        average: The reliability of the mean of the sessions, not of one.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        complete: Use only the subjects who have every session, as SPSS does, and name the others in a warning.

    Returns:
        A row for each outcome, with the F test that the ICC is zero, ``sem`` and ``mdc``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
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
        :func:`bland_altman`, :func:`plot_bland_altman`

    Example:
        >>> d = pl.DataFrame(
        ...     {"subject": list("AABBCC"), "day": [1, 2] * 3, "y": [1, 2, 5, 5, 9, 8]}
        ... )
        >>> result = te.icc(d, "y ~ day")
        >>> _ = te.show(result)
        Outcome  Term    ICC          95% CI       F    df     p    SEM    MDC  n
        y        Day   0.973  [0.161, 0.999]  49.000  2, 2  .020  0.577  1.600  3
        ICC(A,1). ICC: the intraclass correlation. MDC: the minimal detectable change, at the level of the
        interval.
    """
    check_choice("kind", kind, _KINDS)
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    term = parsed.single("y ~ session")

    def test(batch: Batch) -> list[Row]:
        ordered, person = batch.repeated([term])
        has_gaps = not complete and ordered.n < (person.max() + 1) * len(ordered.codes(term)[1])
        squares = (_of_incomplete if has_gaps else _of_complete)(ordered, term, kind == "oneway")
        method = Method(f"ICC({_KINDS[kind]},{'k' if average else 1})", ("mixed model",) if has_gaps else ())
        return [_icc_row(squares, kind, average, conf_level) | {"term": term, "method": method}]

    return with_options(
        run_test(d, parsed, by, subject, test, ["term", *ESTIMATE, "df_residual", "sem", "mdc", *EFFECT]), conf_level
    )
