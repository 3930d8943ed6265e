"""Tests of a contingency table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, as_names, check_number
from ...interface.verbs import verb
from ...meaning.method import Method, Part
from ...messages.errors import TidyEMGError, listing
from ..formulas.formula import labels, parse
from ..inference.effects import cramers_v, critical_z, effect
from ..inference.fisher_exact import exact_p
from ..inference.roots import rising_roots
from ..running.batch import Batch
from ..running.cases import Case, alone, run_test
from ..running.results import EFFECT, ESTIMATE, Row, with_options

_SMALL = "{n} tables have expected counts below 5, so the χ² p may be wrong; fisher_test() is exact: {where}."
_SUMMARY = "In {n} tables every cell has just one row. If the rows hold counts, name that column in counts=: {where}."
_DISCORDANT = "In {n} tests fewer than ten subjects changed, so McNemar's χ² p is rough: {where}."


def _weights(batch: Batch, counts: str | None) -> np.ndarray:
    """How many people each row stands for."""
    if counts is None:
        return np.ones(batch.rows.shape)
    values = batch.numbers(counts)
    wrong = ((values < 0) | (values % 1 != 0)).any(axis=1) | ~values.any(axis=1)
    batch.refuse(wrong, f"`{counts}` must hold counts of people: whole numbers from 0, and not all 0.")
    return values


def _counted(batch: Batch, counts: str | None) -> Batch:
    """The rows that stand for somebody."""
    used = _weights(batch, counts) > 0
    if used.all():
        return batch
    return replace(batch, rows=batch.rows[used].reshape(-1, batch.agree(used.sum(axis=1))))


def _odds_ratio_method(batch: Batch, term: str) -> Method:
    """No column of Fisher's test holds the levels, so its method says which way the odds ratio runs."""
    reference, event = batch.own_codes(batch.outcome)[1]
    first, second = batch.own_codes(term)[1]
    return Method("Fisher exact test", event=event, reference=reference, parts=(Part(term, second, first),))


def _tables(batch: Batch, term: str, counts: str | None, hint: str = "") -> np.ndarray:
    """Groups × the outcome's levels × the term's."""
    batch.independent(hint)
    batch = _counted(batch, counts)
    (rows, row_levels), (columns, column_levels) = batch.own_codes(batch.outcome), batch.own_codes(term)
    shape = len(rows), len(row_levels), len(column_levels)
    cells = np.ravel_multi_index((np.arange(len(rows))[:, None], rows, columns), shape)
    tables = np.bincount(cells.ravel(), _weights(batch, counts).ravel(), np.prod(shape)).reshape(shape)
    if counts is None and (once := (tables == 1).all(axis=(1, 2))).any():
        others = batch.table.whole(int(batch.members[0])).drop(batch.table.kept)
        batch.note(_SUMMARY, once & any(column.dtype.is_numeric() for column in others))
    return tables


def _pearson(tables: np.ndarray, correction: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each table's χ², and its smallest expected count."""
    expected = (
        tables.sum(axis=1, keepdims=True) * tables.sum(axis=2, keepdims=True) / tables.sum(axis=(1, 2), keepdims=True)
    )
    gaps = np.maximum(np.abs(tables - expected) - correction, 0)
    return (gaps**2 / expected).sum(axis=(1, 2)), expected.min(axis=(1, 2))


def _odds_ratios(tables: np.ndarray, conf_level: float) -> np.ndarray:
    """The conditional estimate and its two ends, for each 2 × 2 table. SciPy takes 4 ms for one."""
    a, b, c, d = tables.reshape(-1, 4).T[:, :, None]
    moves = np.arange(-np.minimum(a, d).max(), np.minimum(b, c).max() + 1)  # of people into the first cell
    cells = np.array([a + moves, b - moves, c - moves, d + moves])
    weights = np.where(cells.min(axis=0) >= 0, -special.gammaln(np.maximum(cells, 0) + 1).sum(axis=0), -np.inf)
    guess, error = (
        np.log((a + 0.5) * (d + 0.5) / (b + 0.5) / (c + 0.5))[:, 0],
        np.sqrt((1 / (tables + 0.5)).sum(axis=(1, 2))),
    )
    least, most, z = np.minimum(a, d)[:, 0] == 0, np.minimum(b, c)[:, 0] == 0, critical_z(conf_level)

    def solve(
        gap: Callable[[np.ndarray], np.ndarray], start: np.ndarray, slope: np.ndarray, edge: np.ndarray
    ) -> np.ndarray:
        def at_odds(log_odds: np.ndarray, i: np.ndarray) -> np.ndarray:
            return gap(special.softmax(weights[i] + log_odds[:, None] * moves, axis=1))

        return np.exp(rising_roots(at_odds, np.where(edge, np.nan, start), slope))

    def z_from(first: int) -> Callable[[np.ndarray], np.ndarray]:
        return lambda chances: special.ndtri(np.minimum(chances[:, moves >= first].sum(axis=1), 1))

    estimate = solve(lambda chances: (chances * moves).sum(axis=1), guess, error**-2, least | most)
    low = solve(lambda chances: z_from(0)(chances) + z, guess - z * error, 1 / error, least)
    high = solve(lambda chances: z_from(1)(chances) - z, guess + z * error, 1 / error, most)
    return np.array(
        [np.select([least, most], [0, np.inf], estimate), np.where(least, 0, low), np.where(most, np.inf, high)]
    )


def _paired_table(case: Case, term: str, counts: str | None) -> np.ndarray:
    """People by their first and their second level: from a row for each time, or from a column for each."""
    if counts is None and case.subject in case.data.columns and case.data[str(case.subject)].is_duplicated().any():
        codes, found = case.codes(case.outcome)
        code_at = dict(zip(case.batch.rows[0], codes))
        whole, (times,) = case.batch.crossed([term])
        if len(times) > 2:
            raise TidyEMGError(f"`{term}` has {len(times)} levels, and McNemar's test takes two. Filter it.")
        pairs = np.array([code_at[row] for row in whole.rows[0]]).reshape(-1, 2).T
        weights = np.ones(pairs.shape[1])
    else:
        case.batch.independent()
        sides = [labels(case.data[name]) for name in (term, case.outcome)]
        if not (set(sides[0]) <= set(sides[1]) or set(sides[1]) <= set(sides[0])):
            raise TidyEMGError(
                f"McNemar's test needs each subject at both levels of `{term}`, or else two columns with the same "
                f"levels. `{case.outcome}` has {listing(sides[1])}, and `{term}` has {listing(sides[0])}."
            )
        found = list(dict.fromkeys(labels(case.data[case.outcome].unique().sort()).to_list() + sorted(set(sides[0]))))
        pairs, weights = (
            np.array([side.cast(pl.Enum(found)).to_physical() for side in sides]),
            _weights(case.batch, counts)[0],
        )
    table = np.zeros((len(found), len(found)), np.int64)
    np.add.at(table, tuple(pairs), weights.astype(int))
    return table


def _mcnemar(case: Case, table: np.ndarray, correct: bool, conf_level: float) -> Row:
    """With more than two levels it is Bowker's (1948) test, over the pairs of levels between which anyone moved."""
    upper = np.triu_indices(len(table), 1)
    up, down = table[upper], table.T[upper]
    up, down = up[up + down > 0], down[up + down > 0]
    if not len(up):
        raise TidyEMGError("no subject changed their level, so there is nothing to test.")
    corrected, changed = correct and len(table) == 2, int((up + down).sum())
    chi2 = (np.maximum(np.abs(up - down) - (1 if corrected else 0), 0) ** 2 / (up + down)).sum()
    if changed < 10 and not corrected:
        case.notes.add(_DISCORDANT, case.where)
    larger = int(np.maximum(up, down).sum())
    interval = stats.binomtest(larger, changed).proportion_ci(conf_level) if len(table) == 2 else (np.nan, np.nan)
    name = "McNemar-Bowker test" if len(table) > 2 else "McNemar test"
    row = {
        "statistic": chi2,
        "df": len(up),
        "p_value": stats.chi2.sf(chi2, len(up)),
        "n": table.sum(),
        "method": Method(name, ("corrected",) if corrected else ()),
    }
    return row | effect("cohens_g", larger / changed - 0.5, np.subtract(interval, 0.5))


@verb
def chisq_test(
    d: Frame,
    formula: str,
    *,
    correct: bool = True,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    counts: str | None = None,
    paired: bool = False,
) -> pl.DataFrame:
    """Pearson's χ² test of "a ~ b", as R's ``chisq.test``, with Cramér's V from the uncorrected statistic.

    Expected counts below 5 give a warning.

    Args:
        d: One row per subject, or with ``counts`` one per cell.
        formula: "a ~ b", two columns of categories.
        correct: Apply the continuity correction of Yates to a 2 × 2 table.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        counts: For a table that is counted already, the column that says how many people each row stands for.
        paired: McNemar's (1947) test of a change, as R's ``mcnemar.test``. Write "impaired ~ time" for two rows of
            each ``subject``, or "after ~ before" for one. The effect size is Cohen's g: by how much over a half of
            the changes went the commoner way, with an exact interval.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`fisher_test`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
        >>> test = te.chisq_test(d, "old ~ sex", correct=False)
        >>> _ = te.show(test)
        Outcome  Term     χ²  df     p   n            V [95% CI]
        Old      Sex   0.500   1  .480  36  0.118 [0.000, 0.443]
        Pearson chi-squared test. V: Cramér's V.
    """
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    term = parsed.single("a ~ b")

    def test(batch: Batch) -> list[Row]:
        if paired:
            case = alone(batch)
            return [_mcnemar(case, _paired_table(case, term, counts), correct, conf_level) | {"term": term}]
        tables = _tables(batch, term, counts, "pass paired=True if each has both levels, ")
        (plain, smallest), n, shape = _pearson(tables), tables.sum(axis=(1, 2)), tables.shape[1:]
        for i in np.flatnonzero(smallest < 5):
            batch.notes.add(_SMALL, f"{batch.where(i)} by {term} (smallest {smallest[i]:.2g})")
        yates, df = correct and shape == (2, 2), (shape[0] - 1) * (shape[1] - 1)
        chi2 = _pearson(tables, 0.5)[0] if yates else plain
        row = {"term": term, "statistic": chi2, "df": df, "p_value": special.chdtrc(df, chi2), "n": n}
        row["method"] = Method("Pearson chi-squared test", ("Yates",) if yates else ())
        return [row | cramers_v(plain, shape, n, conf_level)]

    return with_options(
        run_test(d, parsed, by, subject, test, ["term", *EFFECT], [term, *as_names(counts)]), conf_level
    )


@verb
def fisher_test(
    d: Frame,
    formula: str,
    *,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    counts: str | None = None,
) -> pl.DataFrame:
    """Fisher's exact test of "a ~ b", for any r × c table, as R's ``fisher.test``. Nothing is simulated.

    For a 2 × 2 table the estimate is the conditional odds ratio. The effect size is Cramér's V. ``counts`` is as
    in :func:`chisq_test`.

    Args:
        d: One row per subject, or with ``counts`` one per cell.
        formula: "a ~ b", two columns of categories.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        counts: For a table that is counted already, the column that says how many people each row stands for.

    Returns:
        A row for each outcome.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`chisq_test`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(impaired=pl.col("dmc") < 90)
        >>> test = te.fisher_test(d, "impaired ~ subgroup")
        >>> _ = te.show(test)
        Outcome   Term         p   n            V [95% CI]
        Impaired  Subgroup  .009  36  0.510 [0.129, 0.815]
        Fisher exact test. V: Cramér's V.
    """
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    term = parsed.single("a ~ b")

    def test(batch: Batch) -> list[Row]:
        tables = _tables(batch, term, counts)
        (distinct, which), n = np.unique(tables, axis=0, return_inverse=True), tables.sum(axis=(1, 2))
        p = np.empty(len(distinct))
        for i, table in enumerate(distinct):
            try:
                p[i] = exact_p(table.astype(np.int64))
            except TidyEMGError as error:
                batch.refuse(which == i, str(error))
        row = {"term": term, "p_value": p[which], "n": n, "method": Method("Fisher exact test")}
        if tables.shape[1:] == (2, 2):
            row["method"] = _odds_ratio_method(_counted(batch, counts), term)
            row |= dict(zip(ESTIMATE, _odds_ratios(distinct, conf_level)[:, which]))
        return [row | cramers_v(_pearson(tables)[0], tables.shape[1:], n, conf_level)]

    return with_options(
        run_test(d, parsed, by, subject, test, ["term", *ESTIMATE, *EFFECT], [term, *as_names(counts)]), conf_level
    )
