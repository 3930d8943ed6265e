"""Power and sample size."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import polars as pl
from scipy import optimize, stats

from ...frames.checks import check_choice, check_count, check_number
from ...interface.verbs import verb
from ...messages.errors import TidyEMGError
from ..inference.pairs import ALTERNATIVES

Numbers = float | Sequence[float] | None


def _solve(
    reach: Callable[[float, float], float], effect_size: Numbers, n: Numbers, power: Numbers, alpha: float
) -> pl.DataFrame:
    """Find the one that is not given, for every combination of the other two."""
    check_number("alpha", alpha, 0, 1)
    if sum(value is None for value in (effect_size, n, power)) != 1:
        raise TidyEMGError("Give exactly two of effect_size=, n= and power=; the third is solved for.")

    def root(gap: Callable[[float], float], low: float) -> float:
        high = next((low + 2.0**i for i in range(-4, 32) if gap(low + 2.0**i) > 0), None)
        if high is None:
            raise TidyEMGError("That power cannot be reached. Check the effect size.")
        return low if gap(low) >= 0 else optimize.brentq(gap, low, high, xtol=1e-12)

    def row(size: float, count: float, chance: float) -> tuple[float, float, int, float, float]:
        for name, value, low, high in (
            ("effect_size", size, 0, np.inf),
            ("n", count, 1, np.inf),
            ("power", chance, alpha, 1),
        ):
            if value is not None:
                check_number(name, value, low, high)
        size = size or root(lambda value: reach(value, count) - chance, 0)
        count = count or root(lambda value: reach(size, value) - chance, 2)
        return size, count, math.ceil(count - 1e-9), chance or reach(size, count), alpha

    rows = [
        row(*given)
        for given in product(*(np.atleast_1d(np.array(v, object)).tolist() for v in (effect_size, n, power)))
    ]
    schema = {
        "effect_size": pl.Float64,
        "n": pl.Float64,
        "n_needed": pl.Int64,
        "power": pl.Float64,
        "alpha": pl.Float64,
    }
    return pl.DataFrame(rows, schema, orient="row")


@verb
def power_t_test(
    *,
    effect_size: Numbers = None,
    n: Numbers = None,
    power: Numbers = None,
    alpha: float = 0.05,
    paired: bool = False,
    alternative: str = "two-sided",
) -> pl.DataFrame:
    """Solve for Cohen's d, the size of each group or the power of a t-test, as R's ``pwr.t.test`` (Cohen 1988).

    Give two of the three, as numbers or lists. ``n_needed`` is ``n`` rounded up. ``paired`` also serves for one
    sample. A one-sided test is taken to look in the direction of the effect.

    Args:
        effect_size: Cohen's d.
        n: The size of each group, or the number of pairs.
        power: The chance of finding the effect.
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        paired: For a paired test, or one sample.
        alternative: "two-sided", or "less" or "greater" for a one-sided test.

    Returns:
        A row for each combination: ``effect_size``, ``n``, ``n_needed`` (``n`` rounded up), ``power`` and ``alpha``.

    See Also:
        :func:`power_anova`

    Example:
        >>> test = te.power_t_test(effect_size=1.23, power=0.8)
        >>> _ = te.show(test)
        effect_size       n  n_needed  power  alpha
              1.230  11.421        12  0.800  0.050
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    groups, tails = 1 if paired else 2, 2 if alternative.startswith("two") else 1

    def reach(d: float, size: float) -> float:
        df, shift = groups * (size - 1), d * np.sqrt(size / groups)
        critical = stats.t.isf(alpha / tails, df)
        return float(
            stats.ncf.sf(critical**2, 1, df, max(shift**2, 1e-12)) if tails == 2 else stats.nct.sf(critical, df, shift)
        )

    return _solve(reach, effect_size, n, power, alpha)


@verb
def power_anova(
    *,
    groups: int,
    effect_size: Numbers = None,
    n: Numbers = None,
    power: Numbers = None,
    alpha: float = 0.05,
    df: int | None = None,
    within_df: int = 1,
) -> pl.DataFrame:
    """Solve for partial η², the size of each group or the power of an ANOVA term, as in :func:`power_t_test`.

    The noncentrality is f² × subjects × ``within_df``, with f² = η² / (1 − η²). For one factor this is R's
    ``pwr.anova.test``, which takes f. Sphericity is assumed.

    Args:
        groups: The number of between-subject cells.
        effect_size: Partial η².
        n: The size of each group.
        power: The chance of finding the effect.
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        df: The term's degrees of freedom; by default those of the groups' effect or of its interaction.
        within_df: The degrees of freedom of the term's repeated part, such as levels − 1.

    Returns:
        A row for each combination: ``effect_size``, ``n``, ``n_needed`` (``n`` rounded up), ``power`` and ``alpha``.

    See Also:
        :func:`power_t_test`

    Example:
        >>> result = te.power_anova(groups=3, effect_size=0.14, power=0.8)
        >>> _ = te.show(result)
        effect_size       n  n_needed  power  alpha
              0.140  20.760        21  0.800  0.050
    """
    check_count("groups", groups)
    check_count("within_df", within_df)
    df = max(groups - 1, 1) * within_df if df is None else df
    check_count("df", df)
    for value in [] if effect_size is None else np.atleast_1d(effect_size):
        check_number("effect_size", value, 0, 1)

    def reach(eta: float, size: float) -> float:
        residual, shift = groups * (size - 1) * within_df, eta / max(1 - eta, 1e-6) * groups * size * within_df
        return float(stats.ncf.sf(stats.f.isf(alpha, df, residual), df, residual, max(shift, 1e-12)))

    return _solve(reach, effect_size, n, power, alpha)
