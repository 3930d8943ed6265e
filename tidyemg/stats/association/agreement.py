"""The agreement of two methods of measurement."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, as_frame, as_names, check_number, require
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError, count, listing, place
from ...messages.exclusions import Loss, Place
from ..comparisons.ttest import t_row
from ..formulas.formula import Formula, parse
from ..inference.assumptions import note_far_tails
from ..inference.effects import critical_z, effect
from ..running.batch import Batch
from ..running.cases import Case, alone, run_test
from ..running.results import ESTIMATE, Row, with_options

LIMITS = ("lower", "lower_low", "lower_high", "upper", "upper_low", "upper_high")
_UNMATCHED = Loss(
    "rows", "have no match in the other method", "Dropped {n} {what} that the other method has no match for: {where}."
)
_PROPORTIONAL = (
    "In {n} comparisons the difference or its spread changes with the size of the measurement, so one pair of limits "
    "does not hold throughout. See plot_bland_altman(), and try the log of the outcome: {where}."
)


@dataclass(frozen=True)
class Pairs:
    """What two methods gave for the same thing, and whose it is."""

    levels: list[str]
    first: np.ndarray
    second: np.ndarray
    people: np.ndarray


def prepare(
    d: Frame, formula: str, match: Columns, by: Columns, subject: str
) -> tuple[pl.DataFrame, Formula, list[str]]:
    """The frame, the formula, and the columns that a row needs."""
    frame, parsed = as_frame(d), parse(formula)
    term = parsed.single("y ~ method")
    if subject is None:
        raise TidyEMGError("The two methods' rows are matched on `subject`, so subject=None cannot be used.")
    usual = [name for name in ("trial", "stride") if name in frame.columns and name not in (term, *as_names(by))]
    names = [subject, *(usual if match is None else as_names(match))]
    require(frame, names)
    return frame, parsed, [term, *dict.fromkeys(name for name in names if name != term)]


def matched_pairs(case: Case, needed: list[str]) -> Pairs:
    term, subject, *others = needed
    codes, levels = case.codes(term)
    if len(levels) > 2:
        raise TidyEMGError(f"`{term}` has {len(levels)} levels ({listing(levels)}). Filter it to two methods.")
    if others and not case.data.select(term, subject).is_duplicated().any():
        others = []  # one row for each method is a pair, whatever its trial
    things, values = (
        case.groups_of([name for name in (subject, *others) if case.data[name].n_unique() > 1]),
        case.varying(),
    )
    rows = np.zeros((things.max() + 1, 2), int)
    np.add.at(rows, (things, codes), 1)
    if (doubled := (rows > 1)[things, codes]).any():
        first = case.data.select(subject, *others, term).row(int(doubled.argmax()), named=True)
        raise TidyEMGError(
            f"{count(int((rows > 1).sum()), 'cell')} of the design are doubled, with several rows each (the first is "
            f"{place(first)}). Name the columns that pair the two methods' rows in match=, or filter the rows."
        )
    whole = rows.min(axis=1) > 0
    matched = set(case.data[subject].filter(whole[things]))
    for person in case.data[subject].filter(~whole[things]):
        case.notes.add(_UNMATCHED, Place(f"{person} ({case.where})", {person} - matched, case.where, len(matched)))
    paired, people = np.zeros(rows.shape), np.zeros(len(rows), int)
    paired[things, codes], people[things] = values, case.codes(subject)[0]
    people = np.unique(people[whole], return_inverse=True)[1]
    if not whole.any() or people.max() < 2:
        raise TidyEMGError(
            f"fewer than three subjects have rows of both methods that match on {listing([subject, *others])}."
        )
    return Pairs(levels, paired[whole, 0], paired[whole, 1], people)


def _note_trend(case: Case, pairs: Pairs) -> None:
    """Warn if people's differences, or the sizes of those, follow their level."""
    sizes, gaps = np.bincount(pairs.people), pairs.first - pairs.second
    level = np.bincount(pairs.people, pairs.first + pairs.second) / sizes
    for values in (gaps, np.abs(gaps - gaps.mean())):
        own = np.bincount(pairs.people, values) / sizes
        if np.ptp(own) and np.ptp(level) and len(sizes) > 4 and stats.spearmanr(own, level).pvalue < 0.01:
            case.notes.add_once(_PROPORTIONAL, case.where)


def limits_of_agreement(case: Case, pairs: Pairs, coverage: float, conf_level: float) -> Row:
    """Each person counts once. The intervals join those of the mean and of the two variances, as Zou (2013) does."""
    gaps, sizes = pairs.first - pairs.second, np.bincount(pairs.people)
    means, n = np.bincount(pairs.people, gaps) / sizes, len(sizes)
    if means.std() <= 1e-14 * np.abs(pairs.first).max():
        raise TidyEMGError("the differences are constant, so there is no variance to set limits by.")
    parts, dfs = np.array([means.var(ddof=1)]), np.array([n - 1])
    if len(gaps) > n:
        within = ((gaps - means[pairs.people]) ** 2).sum() / (len(gaps) - n)
        parts, dfs = np.r_[parts, (1 - np.mean(1 / sizes)) * within], np.r_[dfs, len(gaps) - n]
    variance, tail, z = parts.sum(), (1 - conf_level) / 2, critical_z(coverage)
    least = variance - np.linalg.norm(parts * (1 - dfs / special.chdtri(dfs, tail)))
    most = variance + np.linalg.norm(parts * (dfs / special.chdtri(dfs, 1 - tail) - 1))
    bias, error, sd = means.mean(), np.sqrt(parts[0] / n), np.sqrt(variance)
    inward, outward = (np.hypot(critical_z(conf_level) * error, z * (np.sqrt(edge) - sd)) for edge in (least, most))
    lower, upper = bias - z * sd, bias + z * sd
    row = dict(zip(LIMITS, (lower, lower - outward, lower + inward, upper, upper - inward, upper + outward)))
    note_far_tails(case.batch, gaps, "the limits")
    _note_trend(case, pairs)
    method = Method("Bland-Altman", coverage=None if coverage == 0.95 else coverage)
    if len(gaps) > n:
        method = method.with_details("repeated measures")
    row |= {"group1": pairs.levels[0], "group2": pairs.levels[1], "sd": sd, "n": n, "method": method}
    return row | t_row(bias, error, n - 1, conf_level) | effect("cohens_dz", bias / sd)


@verb
def bland_altman(
    d: Frame,
    formula: str,
    *,
    match: Columns = None,
    coverage: float = 0.95,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str = "subject",
) -> pl.DataFrame:
    """The bias and the limits of agreement of two methods (Bland and Altman 1986).

    With several pairs of each person the limits count the variance within people and that between them, and every
    interval rests on the number of people (Zou 2013, doi:10.1177/0962280211402548). Each person has the same weight,
    where Bland and Altman (2007) weigh them by their pairs. :func:`plot_bland_altman` draws the result.

    Args:
        d: One row for each measurement by each method.
        formula: "y ~ method", where ``method`` has two levels.
        match: The columns that, with ``subject``, say which two rows are a pair. By default they are ``trial`` and
            ``stride``, if the frame has them. Rows without a match are dropped and counted.
        coverage: The share of differences that the limits are to hold.
        conf_level: The coverage of the intervals of the bias and of each limit.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        A row for each outcome. The estimate is the bias of the first method over the second, and ``sd`` that of one
        difference. The limits are ``lower`` and ``upper``, with the intervals ``lower_low`` to ``lower_high`` and
        ``upper_low`` to ``upper_high``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`icc`, :func:`plot_bland_altman`

    Example:
        >>> d = pl.DataFrame({"subject": list("AABBCCDD"), "method": ["force", "marker"] * 4})
        >>> d = d.with_columns(y=pl.Series([1, 2, 5, 5, 9, 7, 4, 3]))
        >>> result = te.bland_altman(d, "y ~ method")
        >>> _ = te.show(result)
        Outcome  Method           Bias           95% CI      t  df     p     SD  Lower limit
        y        force − marker  0.500  [-1.554, 2.554]  0.775   3  .495  1.291       -2.030
                  95% CI  Upper limit           95% CI  n     dz
        [-9.049, -0.356]        3.030  [1.356, 10.049]  4  0.387
        Bland-Altman. dz: the mean difference over the SD of the differences.
    """
    check_number("coverage", coverage, 0, 1)
    check_number("conf_level", conf_level, 0, 1)
    frame, parsed, needed = prepare(d, formula, match, by, subject)

    def test(batch: Batch) -> list[Row]:
        case = alone(batch)
        return [limits_of_agreement(case, matched_pairs(case, needed), coverage, conf_level) | {"term": needed[0]}]

    return with_options(
        run_test(frame, parsed, by, subject, test, ["term", "group1", "group2", *ESTIMATE, "sd", *LIMITS], needed),
        conf_level,
    )
