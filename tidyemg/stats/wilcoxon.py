"""The Wilcoxon rank-sum (Mann-Whitney) and signed-rank tests."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import polars as pl
from scipy import optimize, special, stats

from ..frames.checks import Columns, Frame
from ..frames.errors import TidyEMGError
from .cases import Case, Row
from .doubts import note_contradiction, note_rank_spreads
from .effects import effect, fisher_interval
from .pairs import check_options, compare_pairs, tail_p
from .ties import tie_term, tied

_MOST_PAIRS = 4_000_000  # differences that the Hodges-Lehmann estimate may hold in memory
_MOST_EXACT = 400  # observations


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


def _ranks(x: np.ndarray, y: np.ndarray | None) -> tuple[float, float, float, bool]:
    """The statistic, its null mean and SD, and whether there are ties or zeros."""
    if y is None:
        live = x[x != 0]
        n, ties = len(live), tie_term(np.abs(live))
        v = stats.rankdata(np.abs(live))[live > 0].sum()
        return v, n * (n + 1) / 4, np.sqrt(n * (n + 1) * (2 * n + 1) / 24 - ties / 48), bool(ties) or n < len(x)
    both, n1, n2 = np.r_[x, y], len(x), len(y)
    n, ties = n1 + n2, tie_term(both)
    w = stats.rankdata(both)[:n1].sum() - n1 * (n1 + 1) / 2
    return w, n1 * n2 / 2, np.sqrt(max(n1 * n2 / 12 * (n + 1 - ties / (n * (n - 1))), 0)), bool(ties)


def _invert(z: Callable[[float], float], low: float, high: float, target: float) -> float:
    """The shift at which a falling z crosses the target, or the end of the range if it never does."""
    if z(low) <= target or z(high) >= target:
        return low if z(low) <= target else high
    return optimize.brentq(lambda shift: z(shift) - target, low, high, xtol=1e-9 * (high - low))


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
        exact: By default the p-value is exact for samples under 50 with no ties or zero differences.
        correct: The continuity correction. SPSS's asymptotic p is ``exact=False, correct=False``.

    Example:
        >>> te.wilcox_test(te.datasets.collimore2021(), "dmc ~ subgroup").select("group1", "group2", "statistic").row(0)
        ('OO', 'YA', 17.0)
    """
    check_options(adjust, conf_level, alternative)
    tail = (1 - conf_level) / (2 if alternative.startswith("two") else 1)

    def compare(x: np.ndarray, y: np.ndarray | None, case: Case) -> Row:
        if paired and y is not None:
            x, y = tied(x - y - mu, np.abs(x) + np.abs(y) + abs(mu)), None
        elif y is None:
            x = tied(x - mu, np.abs(x) + abs(mu))
        else:
            x, y = np.split(tied(np.r_[x - mu, y], np.abs(np.r_[x, y]) + abs(mu)), [len(x)])
            note_rank_spreads(case, [x, y])
        w, mean, sd, ties = _ranks(x, y)
        if sd == 0:
            raise TidyEMGError("all values are tied, so the outcome is constant here and there is nothing to rank.")
        x = x if y is not None else x[x != 0]
        n1, n2 = len(x), 0 if y is None else len(y)
        if exact and not ties and n1 + n2 > _MOST_EXACT:
            raise TidyEMGError(f"an exact p is limited to {_MOST_EXACT} observations. Pass exact=False.")
        case.notes.add(_TIED, case.where, bool(exact and ties))
        use_exact = not ties and (max(n1, n2) < 50 if exact is None else exact)
        shifts = None
        if n1 * (n2 or n1) <= _MOST_PAIRS:
            shifts = np.sort((x[:, None] + x)[np.triu_indices(n1)] / 2 if y is None else (x[:, None] - y).ravel())
        span = (x.min(), x.max()) if y is None else (x.min() - y.max(), x.max() - y.min())
        half = 0.5 if correct else 0.0

        def z(shift: float) -> float:
            value, centre, spread, _ = _ranks(x - shift, y)
            side = {"less": -1.0, "greater": 1.0}.get(alternative, float(np.sign(value - centre)))
            return (value - centre - half * side) / spread if spread else 0.0

        if use_exact and shifts is not None:
            null = _null(n1, n2)
            p = tail_p(null[: int(w) + 1].sum(), null[int(w) :].sum(), alternative)
            skip = max(int(np.searchsorted(np.cumsum(null), tail - 1e-14)), 1)
            low, high = shifts[skip - 1], shifts[-skip]
        else:
            p = tail_p(special.ndtr((w - mean + half) / sd), special.ndtr((mean - w + half) / sd), alternative)
            low, high = (_invert(z, *span, sign * special.ndtri(tail)) for sign in (-1, 1))
        if tail * (math.comb(n1 + n2, n1) if n2 else 2**n1) < 1 - 1e-9:  # even the data's whole range covers less
            low, high = -np.inf, np.inf
            case.notes.add(_FEW, case.where)
        r = w / mean - 1
        untied = (n1 + n2 + 1) / (3 * n1 * n2) if n2 else 2 * (2 * n1 + 1) / (3 * n1 * (n1 + 1))
        name = "Wilcoxon rank-sum test" if n2 else "Wilcoxon signed-rank test"
        row = effect("rank_biserial", r, fisher_interval(r, np.sqrt(untied), conf_level)) | {
            "estimate": mu + (_invert(z, *span, 0) if shifts is None else np.median(shifts)),
            "conf_low": -np.inf if alternative == "less" else mu + low,
            "conf_high": np.inf if alternative == "greater" else mu + high,
            "statistic": w,
            "p_value": p,
            "method": f"{name}, {'exact' if use_exact else 'asymptotic'}",
        }
        if np.isfinite(low) and alternative.startswith("two"):
            note_contradiction(case, row, conf_level)
        return row

    return compare_pairs(d, formula, compare, paired, adjust, by, subject)


_TIED = "{n} comparisons have ties or zeros, so their p is asymptotic and not exact, as in R: {where}."
_FEW = "{n} comparisons have too few values to reach `conf_level`, so their intervals have no bounds: {where}."
