"""ROC curves and their area."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, check_choice, check_number
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError
from ..comparisons.ttest import t_row
from ..formulas.formula import Formula, parse, require_order
from ..inference.assumptions import note_rank_spreads
from ..inference.effects import critical_z, effect
from ..inference.ties import ranked, tied
from ..models.families.categorical import binary_outcome
from ..running.batch import Batch, is_constant
from ..running.cases import Case, run_cases, run_test
from ..running.results import EFFECT, ESTIMATE, Row, with_options

_LEAST = 4  # of the smaller group's size times the area's distance from 0 or 1
_OPPOSED = (
    "In {n} comparisons the scores point opposite ways, so their areas differ partly because of direction alone. "
    "Reverse one score in the formula, as in I(-x): {where}."
)
_FEW_PEOPLE = "In {n} comparisons a group has too few people for DeLong's test, whose p is then too small: {where}."
_FEW = (
    "{n} areas rest on so few misordered people that DeLong's interval is too short, or null. Either a group is small "
    "or the groups' scores hardly overlap. Report the area and p without the interval: {where}."
)


def _parse(d: Frame, formula: str, direction: str, conf_level: float) -> Formula:
    check_choice("direction", direction, ("higher", "lower"))
    check_number("conf_level", conf_level, 0, 1)
    parsed = parse(formula)
    if not parsed.predictors or any(len(term) > 1 for term in parsed.fixed.terms):
        raise TidyEMGError('An ROC needs a formula such as "impaired ~ score" or "impaired ~ score1 + score2".')
    require_order(d, parsed.predictors)
    return parsed


def _samples(batch: Batch, terms: Sequence[str], event: Any) -> tuple[list[list[np.ndarray]], Row]:
    """For each term the scores of the events and of the others, rising in the first term; and the levels' names."""
    batch = batch.complete(terms)
    batch.independent()
    batch = batch.order_by(batch.outcome, *terms)
    (happened, level, other), scores = binary_outcome(batch, event), []
    for term in terms:
        if isinstance(batch.table.schema[term], pl.Enum):
            x = (batch.table.frame[term].to_physical().to_numpy() + 1.0)[batch.rows]
            batch.refuse(is_constant(x), f"`{term}` is constant, so there is nothing to test.")
        else:
            x = batch.varying(term)
        scores.append([x[:, happened], x[:, ~happened]])
    return scores, {"group1": level, "group2": other}


def _oriented(x: np.ndarray, y: np.ndarray, direction: str) -> list[np.ndarray]:
    both = np.hstack([x, y]) if direction == "higher" else -np.hstack([x[:, ::-1], y[:, ::-1]])
    return np.split(tied(both), [x.shape[1]], axis=1)


def _placements(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each person, the share of the other group that scores below them."""
    first, second = np.split(ranked(np.hstack([x, y]))[0], [x.shape[1]], axis=1)
    return (first - ranked(x)[0]) / y.shape[1], (second - ranked(y)[0]) / x.shape[1]


def _delong_error(shares: Sequence[np.ndarray]) -> np.ndarray:
    return np.sqrt(sum(s.var(axis=1, ddof=1) / s.shape[1] if s.shape[1] > 1 else np.nan * s[:, 0] for s in shares))


def _area(batch: Batch, term: str, event: Any, direction: str, conf_level: float) -> Row:
    ((x, y),), row = _samples(batch, [term], event)
    x, y = _oriented(x, y, direction)
    (ranks, ties), n1, n2, shares = ranked(np.hstack([x, y])), x.shape[1], y.shape[1], _placements(x, y)
    note_rank_spreads(batch, [x, y], ranks)
    n, area, error = n1 + n2, shares[0].mean(axis=1), _delong_error(shares)
    half = critical_z(conf_level) * np.where(error > 0, error, np.nan)
    interval = np.clip([area - half, area + half], 0, 1)
    batch.note(_FEW, min(n1, n2) * np.minimum(area, 1 - area) < _LEAST, f" by {term}")
    u = ranks[:, :n1].sum(axis=1) - n1 * (n1 + 1) / 2
    z = (u - n1 * n2 / 2) / np.sqrt(np.maximum(n1 * n2 / 12 * (n + 1 - ties / (n * (n - 1))), 1e-300))
    row |= dict(zip(ESTIMATE, (area, *interval))) | effect("auc", area, interval) | {"std_error": error}
    row |= {"term": term, "statistic": u, "p_value": 2 * special.ndtr(-np.abs(z)), "n": n, "n1": n1, "n2": n2}
    return row | {"method": Method("ROC area", ("DeLong",))}


def _compare_areas(batch: Batch, pair: tuple[str, str], event: Any, direction: str, conf_level: float) -> Row:
    first, second = (_placements(*_oriented(x, y, direction)) for x, y in _samples(batch, pair, event)[0])
    areas, (n1, n2) = np.array([first[0].mean(axis=1), second[0].mean(axis=1)]), (own.shape[1] for own in first)
    gap, error = areas[0] - areas[1], _delong_error([a - b for a, b in zip(first, second)])
    batch.refuse(
        ~(error > 1e-12), f"the gap between the areas of `{pair[0]}` and `{pair[1]}` has no variance to test it on."
    )
    batch.note(_OPPOSED, (areas.min(axis=0) < 0.4) & (areas.max(axis=0) > 0.5), f" by {' and '.join(pair)}")
    batch.note(_FEW_PEOPLE, min(n1, n2) < 5, f" by {' and '.join(pair)}")
    row: Row = t_row(gap, error, np.inf, conf_level) | {"df": None, "n": n1 + n2, "n1": n1, "n2": n2}
    row |= {
        "term": " - ".join(pair),
        "group1": pair[0],
        "group2": pair[1],
        "method": Method("DeLong test of two areas"),
    }
    return row | effect("auc_difference", gap, (row["conf_low"], row["conf_high"]))


@verb
def roc_auc(
    d: Frame,
    formula: str,
    *,
    event: Any = None,
    direction: str = "higher",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    compare: bool = False,
) -> pl.DataFrame:
    """The area under the ROC curve of "y ~ x", with the interval of DeLong et al. (1988), as R's ``pROC::ci.auc``.

    The p-value is the asymptotic Mann-Whitney test of an area of 0.5, as in SPSS. A score may be an Enum, whose
    levels count from 1 in their order.

    Args:
        d: One row per subject.
        formula: "ill ~ score", or "ill ~ score1 + score2". The outcome has two levels.
        event: The level to detect; by default the second (True). It is ``group1``.
        direction: Whether ``"higher"`` or ``"lower"`` scores point to the event. pROC chooses this from the data,
            which biases the area upward; here an area below 0.5 is reported as it is.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        compare: With "y ~ x1 + x2", test each pair of scores against each other on the people who have both, as
            ``pROC::roc.test``. The estimate is the area of ``group1`` less that of ``group2``, and the statistic is
            z. Write ``I(-x2)`` for a score that points the other way.

    Returns:
        A row for each score, or for each pair of scores.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``std_error``: its standard error.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``n``: the number of subjects.
        - ``n1``, ``n2``: the number in each of the two groups.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`roc_curve`, :func:`plot_roc`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
        >>> _ = te.show(te.roc_auc(d, "old ~ dmc", direction="lower"))
        Outcome  DMC               AUC     SE          95% CI    U     p       n
        Old      yes against no  0.660  0.094  [0.476, 0.845]  214  .100  18, 18
        ROC area, DeLong. AUC: the area under the ROC curve.
    """
    parsed = _parse(d, formula, direction, conf_level)
    if compare and len(parsed.predictors) < 2:
        raise TidyEMGError('compare=True needs two scores, as in "impaired ~ score1 + score2".')

    def test(batch: Batch) -> list[Row]:
        if compare:
            return [
                _compare_areas(batch, pair, event, direction, conf_level) for pair in combinations(parsed.predictors, 2)
            ]
        return [_area(batch, term, event, direction, conf_level) for term in parsed.predictors]

    return with_options(
        run_test(
            d, parsed, by, subject, test, ["term", "group1", "group2", *ESTIMATE, "std_error", *EFFECT, "n1", "n2"], []
        ),
        conf_level,
    )


def _proportion(name: str, hits: np.ndarray, n: int, conf_level: float) -> dict[str, np.ndarray]:
    tail = (1 - conf_level) / 2
    low = np.nan_to_num(stats.beta.ppf(tail, hits, n - hits + 1), nan=0)
    high = np.nan_to_num(stats.beta.isf(tail, hits + 1, n - hits), nan=1)
    return {name: hits / n, f"{name}_low": low, f"{name}_high": high}


@verb
def roc_curve(
    d: Frame,
    formula: str,
    *,
    event: Any = None,
    direction: str = "higher",
    thresholds: Sequence[float] | None = None,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """``sensitivity`` and ``specificity`` at each ``threshold``, with exact (Clopper-Pearson) intervals.

    The event is called at or above the threshold, or below it if ``direction="lower"``. By default the thresholds
    lie midway between the observed values, as in pROC. Other arguments are as in :func:`roc_auc`.

    Args:
        d: One row per subject.
        formula: "ill ~ score", or "ill ~ score1 + score2". The outcome has two levels.
        event: The level to detect; by default the second (True).
        direction: Whether "higher" or "lower" scores point to the event.
        thresholds: The cut-offs to judge, if not all.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        For each ``outcome``, score (``term``) and ``threshold``: ``sensitivity`` from ``sensitivity_low`` to
        ``sensitivity_high``, and ``specificity`` from ``specificity_low`` to ``specificity_high``.

    See Also:
        :func:`roc_auc`, :func:`plot_roc`

    Example:
        >>> d = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
        >>> result = te.roc_curve(d, "old ~ dmc", direction="lower", thresholds=[90])
        >>> _ = te.show(result)
        outcome  term  threshold  sensitivity  sensitivity_low  sensitivity_high  specificity
        old      dmc          90        0.500            0.260             0.740        0.889
        specificity_low  specificity_high
                  0.653             0.986
    """
    parsed = _parse(d, formula, direction, conf_level)

    def curve(case: Case) -> pl.DataFrame:
        parts = []
        for term in parsed.predictors:
            x, y = (scores[0] for scores in _samples(case.batch, [term], event)[0][0])
            seen = np.unique(np.r_[x, y])
            cuts = (
                np.r_[-np.inf, (seen[1:] + seen[:-1]) / 2, np.inf] if thresholds is None else np.atleast_1d(thresholds)
            )
            below = np.searchsorted(np.sort(x), cuts), np.searchsorted(np.sort(y), cuts)
            found, cleared = (len(x) - below[0], below[1]) if direction == "higher" else (below[0], len(y) - below[1])
            rates = _proportion("sensitivity", found, len(x), conf_level) | _proportion(
                "specificity", cleared, len(y), conf_level
            )
            parts.append(pl.DataFrame({"outcome": case.outcome, "term": term, "threshold": cuts.astype(float)} | rates))
        return pl.concat(parts)

    return run_cases(d, parsed, by, subject, curve, needed=[])
