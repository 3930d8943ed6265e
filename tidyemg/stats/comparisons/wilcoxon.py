"""The Wilcoxon rank-sum (Mann-Whitney) and signed-rank tests."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame, check_number
from ...interface.verbs import verb
from ...meaning.method import Method
from ...messages.errors import TidyEMGError
from ..inference.assumptions import note_contradiction, note_rank_spreads
from ..inference.effects import effect, fisher_interval
from ..inference.pairs import check_options, compare_pairs, tail_p
from ..inference.ties import middle, ranked, tied
from ..running.batch import Batch
from ..running.results import ESTIMATE, Row, with_options

_MOST_PAIRS = 4_000_000  # differences that the Hodges-Lehmann estimate may hold in memory
_MOST_EXACT = 400  # observations
_TIED = "{n} comparisons have ties or zeros, so their p is asymptotic and not exact, as in R: {where}."
_FEW = "{n} comparisons have too few values to reach `conf_level`, so their intervals have no bounds: {where}."


@lru_cache(maxsize=64)
def _null(n1: int, n2: int) -> np.ndarray:
    """The exact distribution of the statistic: rank-sum, or signed-rank if ``n2`` is 0. Counts are exact integers."""
    size = n1 * n2 + 1 if n2 else n1 * (n1 + 1) // 2 + 1
    ways = np.zeros(size, object)
    ways[0] = 1
    for i in range(1, n1 + 1):
        if n2:  # the Gaussian binomial: multiply by 1 − q^(n2 + i), and divide by 1 − q^i
            ways[n2 + i :] = ways[n2 + i :] - ways[: max(size - n2 - i, 0)]
            for start in range(i):
                ways[start::i] = np.cumsum(ways[start::i])
        else:
            ways[i:] = ways[i:] + ways[: size - i]
    return (ways / ways.sum()).astype(float)


class _Ranks(NamedTuple):
    """The statistic in each group, its mean and SD under the null hypothesis, and Σ (t³ − t) of the ties."""

    w: np.ndarray
    mean: Any
    sd: np.ndarray
    ties: np.ndarray


def _ranks(x: np.ndarray, y: np.ndarray | None) -> _Ranks:
    if y is None:
        (ranks, ties), zeros = ranked(np.abs(x)), (x == 0).sum(axis=1)
        n, ties = x.shape[1] - 1.0 * zeros, ties - (zeros**3.0 - zeros)
        v = ((ranks - zeros[:, None]) * (x > 0)).sum(axis=1)
        return _Ranks(v, n * (n + 1) / 4, np.sqrt(np.maximum(n * (n + 1) * (2 * n + 1) / 24 - ties / 48, 0)), ties)
    (ranks, ties), n1, n2 = ranked(np.hstack([x, y])), x.shape[1], y.shape[1]
    variance = n1 * n2 / 12 * (n1 + n2 + 1 - ties / ((n1 + n2) * (n1 + n2 - 1)))
    return _Ranks(ranks[:, :n1].sum(axis=1) - n1 * (n1 + 1) / 2, n1 * n2 / 2, np.sqrt(np.maximum(variance, 0)), ties)


def _shift_at(x: np.ndarray, y: np.ndarray | None, target: float, half: float, alternative: str) -> np.ndarray:
    """The shift of x at which its falling z crosses the target, or the end of the range if it never does."""

    def gap(shift: np.ndarray) -> np.ndarray:
        own = _ranks(x - shift[:, None], y)
        side = {"less": -1, "greater": 1}.get(alternative, np.sign(own.w - own.mean))
        return np.divide(own.w - own.mean - half * side, own.sd, out=np.zeros(len(x)), where=own.sd > 0) - target

    least, most = (x[:, 0], x[:, -1]) if y is None else (x[:, 0] - y[:, -1], x[:, -1] - y[:, 0])
    low, high = least, most
    for _ in range(32):
        centre = (low + high) / 2
        above = gap(centre) > 0
        low, high = np.where(above, centre, low), np.where(above, high, centre)
    # Ties put the crossing at exactly zero, which the halving only approaches.
    crossing = np.where((low <= 0) & (high >= 0), 0.0, (low + high) / 2)
    return np.where(gap(least) <= 0, least, np.where(gap(most) >= 0, most, crossing))


def _shifts(x: np.ndarray, y: np.ndarray | None, batch: Batch) -> np.ndarray | None:
    """The differences between two samples, or the means of each two of one, rising; unless they are too many."""
    size = x.shape[1] * (x if y is None else y).shape[1]
    if size > _MOST_PAIRS:
        return None
    batch.agree(np.arange(len(x)) // (_MOST_PAIRS // size))
    if y is None:
        first, second = np.triu_indices(x.shape[1])
        return np.sort((x[:, first] + x[:, second]) / 2)
    return np.sort((x[:, :, None] - y[:, None]).reshape(len(x), -1))


def _compare(
    x: np.ndarray,
    y: np.ndarray | None,
    batch: Batch,
    exact: bool | None,
    half: float,
    alternative: str,
    conf_level: float,
) -> Row:
    """Test rising samples for a shift of zero. ``half`` is the continuity correction."""
    tail = (1 - conf_level) / (2 if alternative.startswith("two") else 1)
    w, mean, sd, ties = _ranks(x, y)
    batch.refuse(sd == 0, "all values are tied, so the outcome is constant here and there is nothing to rank.")
    zeros = int(batch.agree((x == 0).sum(axis=1))) if y is None else 0
    x, has_ties = x[x != 0].reshape(len(x), -1) if zeros else x, bool(zeros or batch.agree(ties > 0))
    n1, n2 = x.shape[1], 0 if y is None else y.shape[1]
    if exact and not has_ties and n1 + n2 > _MOST_EXACT:
        raise TidyEMGError(f"an exact p is limited to {_MOST_EXACT} observations. Pass exact=False.")
    use_exact, shifts = not has_ties and (max(n1, n2) < 50 if exact is None else exact), _shifts(x, y, batch)
    if use_exact and shifts is not None:
        null = _null(n1, n2)
        p = tail_p(null.cumsum()[w.astype(int)], null[::-1].cumsum()[::-1][w.astype(int)], alternative)
        skip = max(int(np.searchsorted(np.cumsum(null), tail - 1e-14)), 1)
        low, high = shifts[:, skip - 1], shifts[:, -skip]
    else:
        p = tail_p(special.ndtr((w - mean + half) / sd), special.ndtr((mean - w + half) / sd), alternative)
        low, high = (_shift_at(x, y, sign * special.ndtri(tail), half, alternative) for sign in (-1, 1))
    bounded = n1 + n2 > 1000 or tail * (math.comb(n1 + n2, n1) if n2 else 2**n1) >= 1 - 1e-9  # by the data's range
    r, untied = w / mean - 1, (n1 + n2 + 1) / (3 * n1 * n2) if n2 else 2 * (2 * n1 + 1) / (3 * n1 * (n1 + 1))
    name = "Wilcoxon rank-sum test" if n2 else "Wilcoxon signed-rank test"
    row = effect("rank_biserial", r, fisher_interval(r, np.sqrt(untied), conf_level)) | {
        "estimate": _shift_at(x, y, 0, half, alternative) if shifts is None else middle(shifts),
        "conf_low": low if bounded and alternative != "less" else -np.inf,
        "conf_high": high if bounded and alternative != "greater" else np.inf,
        "statistic": w,
        "p_value": p,
        "method": Method(name, ("exact" if use_exact else "asymptotic",)),
    }
    for template, applies in ((_TIED, exact and has_ties), (_FEW, not bounded)):
        for i in range(len(x) if applies else 0):
            batch.notes.add(template, batch.where(i))
    if bounded and alternative.startswith("two"):
        note_contradiction(batch, row, conf_level)
    return row


@verb
def wilcox_test(
    d: Frame,
    formula: str,
    *,
    paired: bool = False,
    exact: bool | None = None,
    correct: bool = True,
    adjust: str = "holm",
    mu: float = 0,
    alternative: str = "two-sided",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Wilcoxon tests of every pair of levels, as R's ``wilcox.test``; other arguments as in :func:`t_test`.

    The statistic is R's W (the Mann-Whitney U of ``group1``) or V. The estimate is the Hodges-Lehmann shift, and
    the effect size the rank-biserial correlation (Kerby 2014, doi:10.2466/11.IT.3.1). Values that differ only by
    rounding, as 1.3 − 1.1 and 3.3 − 3.1 do, are tied, which in R they are not.

    Args:
        d: One row per subject, or per subject and level if paired.
        formula: "y ~ group", or "y ~ 1" for one sample. "y1 + y2 ~ group" tests several outcomes.
        paired: Match rows on ``subject``. Subjects who lack a level are dropped and named.
        exact: By default the p-value is exact for samples under 50 with no ties or zero differences.
        correct: The continuity correction. SPSS's asymptotic p is ``exact=False, correct=False``.
        adjust: How p is adjusted for several pairs: a method of :func:`adjust_p`. The family is the pairs of one
            outcome in one group of ``by``.
        mu: The shift under the null hypothesis.
        alternative: "two-sided"; or "less" or "greater", for the first level against the second.
        conf_level: The coverage of the intervals.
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
        :func:`t_test`, :func:`t_test_summary`, :func:`plot_groups`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> test = te.wilcox_test(people, "dmc ~ subgroup")
        >>> _ = te.show(test)
           Outcome  Subgroup    Shift             95% CI    W     p  Adjusted p       n
        1  DMC      OO − YA   -11.228  [-21.541, -1.814]   17  .037        .112   5, 18
        2  DMC      OO − YO    -8.777   [-22.261, 4.487]   19  .208        .415   5, 13
        3  DMC      YA − YO     3.856   [-4.894, 11.182]  141  .352        .415  18, 13
           rank-biserial r [95% CI]
        1   -0.622 [-0.865, -0.143]
        2    -0.415 [-0.783, 0.168]
        3     0.205 [-0.207, 0.556]
        Wilcoxon rank-sum test, exact. Adjusted p: Holm method.
    """
    check_options(adjust, conf_level, alternative)
    check_number("mu", mu, -np.inf)

    def compare(x: np.ndarray, y: np.ndarray | None, batch: Batch) -> Row:
        if paired and y is not None:
            x, y = np.sort(tied(x - y - mu, np.abs(x) + np.abs(y) + abs(mu))), None
        elif y is None:
            x = tied(x - mu, np.abs(x) + abs(mu))
        else:
            both = tied(np.hstack([x - mu, y]), np.abs(np.hstack([x, y])) + abs(mu))
            x, y = np.split(both, [x.shape[1]], axis=1)
            note_rank_spreads(batch, [x, y], ranked(both)[0])
        row = _compare(x, y, batch, exact, 0.5 if correct else 0, alternative, conf_level)
        return row | {name: mu + row[name] for name in ESTIMATE}

    return with_options(compare_pairs(d, formula, compare, paired, adjust, by, subject), conf_level, alternative, mu)
