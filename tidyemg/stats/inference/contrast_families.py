"""A family of contrasts among some means: their weights, their tests and their joint intervals."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import check_choice, check_number
from ...meaning.catalogue import ADJUSTMENTS
from ...meaning.method import Method
from ...messages.errors import Notes, TidyEMGError, listing
from ..formulas.formula import labels
from ..running.results import ESTIMATE, PAIRS, Row
from .adjust import METHODS, adjusted, with_adjustment
from .distributions import t_critical, tukey_critical, tukey_p
from .dunnett import LargestT
from .pairs import ALTERNATIVES, tail_p

#: The columns of ``contrast_test``, beside those of every test.
COLUMNS = ("term", *PAIRS, *ESTIMATE, "std_error")
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "degree 5", "degree 6")
_UNORDERED = "The levels are text, so they are taken in the order of the alphabet. Cast them to pl.Enum: {where}."
_UNEVEN = (
    "A trend takes its levels as equally spaced, as emmeans does, but these seem not to be. Give weights of your own, "
    "or fit the number as a slope: {where}."
)
_NO_CONTRAST = (
    "In {n} contrasts the weights do not sum to zero, so the test is of a weighted sum of means against zero, and not "
    "of a difference. To test a difference, make the weights sum to zero: {where}."
)


@dataclass(frozen=True)
class Contrast:
    """``group2`` is None unless two levels are compared."""

    group1: str
    group2: str | None
    weights: np.ndarray

    @property
    def name(self) -> str:
        return self.group1 if self.group2 is None else f"{self.group1} against {self.group2}"

    @property
    def is_difference(self) -> bool:
        """Whether it is one average less another."""
        return bool(abs(self.weights.sum()) < 1e-9 and abs(np.abs(self.weights).sum() - 2) < 1e-9)


def _trends(k: int) -> list[Contrast]:
    """Orthogonal polynomials in the smallest whole numbers."""
    done = [np.array([Fraction(1)] * k)]
    for _ in _DEGREES[: k - 1]:
        raised = done[-1] * np.arange(k).astype(object)
        done.append(raised - sum(earlier * (raised @ earlier / (earlier @ earlier)) for earlier in done))
    whole = [[int(w * math.lcm(*(v.denominator for v in weights))) for w in weights] for weights in done[1:]]
    return [
        Contrast(name, None, np.array(weights, float) / math.gcd(*weights)) for name, weights in zip(_DEGREES, whole)
    ]


def _planned(name: str, given: Any, levels: list[str], several: bool) -> Contrast:
    if isinstance(given, Mapping):
        named = {labels(pl.Series([level]))[0]: weight for level, weight in given.items()}
        if stray := [level for level in named if level not in levels]:
            raise TidyEMGError(
                f"The contrast {name!r} names {listing(stray)}, but the levels are {listing(levels, 20)}."
            )
        given = [named.get(level, 0) for level in levels]
    elif several:
        raise TidyEMGError(
            f"With several factors, name each cell's weight, as in {{{levels[0]!r}: 1, {levels[1]!r}: -1}}."
        )
    try:
        weights = np.array(given, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (len(levels),) or not np.isfinite(weights).all() or not weights.any():
        raise TidyEMGError(f"The contrast {name!r} needs a number for each of {listing(levels, 20)}, and not all 0.")
    return Contrast(str(name), None, weights)


def _check_order(name: str, kind: pl.DataType, levels: list[str], trend: bool, notes: Notes) -> None:
    """Warn where the order of the levels, or for a trend their spacing, is unlikely to be the one that is meant."""
    numbers = [re.findall(r"-?\d+\.?\d*" if kind.is_numeric() else r"\d+\.?\d*", level) for level in levels]
    steps = np.diff([float(found[0]) for found in numbers]) if all(len(found) == 1 for found in numbers) else None
    where = f"{name} ({listing(levels)})"
    if kind in (pl.String, pl.Categorical) and (steps is None or (steps <= 0).any()):
        notes.add_once(_UNORDERED, where)
    elif trend and steps is not None and not np.allclose(steps, steps[0]):
        notes.add_once(_UNEVEN, where)


@dataclass(frozen=True)
class Family:
    """``kind`` names the contrasts or holds their weights. ``joint`` intervals hold for the whole family."""

    kind: str | Mapping[str, Any]
    adjust: str
    joint: bool
    conf_level: float
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        check_choice("adjust", self.adjust, [*METHODS, "tukey", "dunnett"])
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_number("conf_level", self.conf_level, 0, 1)
        if not isinstance(self.kind, Mapping) or not self.kind:
            check_choice("contrasts", self.kind, ("pairs", "control", "consecutive", "trend"))
        if self.adjust == "tukey" and (self.kind != "pairs" or self.side):
            raise TidyEMGError('Tukey\'s adjustment is for all pairs, on two sides. Use adjust="holm" for other tests.')
        if self.adjust == "dunnett" and self.kind != "control":
            raise TidyEMGError('Dunnett\'s adjustment is for each level against the first. Pass contrasts="control".')

    @property
    def side(self) -> int:
        """The sign of the differences that are tested for, or 0 for both."""
        return {"less": -1, "greater": 1}.get(self.alternative, 0)

    def contrasts(self, levels: list[str], columns: Mapping[str, pl.DataType], notes: Notes) -> list[Contrast]:
        """``levels`` name the cells of the ``columns`` that are compared."""
        if isinstance(self.kind, Mapping):
            planned = [_planned(name, given, levels, len(columns) > 1) for name, given in self.kind.items()]
            for contrast in planned:
                if abs(contrast.weights.sum()) > 1e-9:
                    notes.add(_NO_CONTRAST, contrast.name)
            return planned
        k = len(levels)
        if self.kind in ("trend", "consecutive"):
            if len(columns) > 1:
                raise TidyEMGError(
                    f'contrasts="{self.kind}" runs along one factor, but several are compared. Compare one factor, and '
                    "name the others in at=."
                )
            _check_order(*next(iter(columns.items())), levels, self.kind == "trend", notes)
        if self.kind == "trend":
            return _trends(k)
        pairs = {
            "pairs": list(combinations(range(k), 2)),
            "control": [(later, 0) for later in range(1, k)],
            "consecutive": [(later, earlier) for earlier, later in pairwise(range(k))],
        }
        unit = np.eye(k)
        return [Contrast(levels[a], levels[b], unit[a] - unit[b]) for a, b in pairs[self.kind]]

    def method(self, method: Method, size: int) -> Method:
        """The record of a test in a family of this size."""
        method = with_adjustment(method, self.adjust, size)
        if not self.joint or method.adjustment is None:
            return method
        # The stepwise adjustments of p have no intervals of their own.
        widening = self.adjust if self.adjust in ("tukey", "dunnett") else "bonferroni"
        return replace(method, joint=ADJUSTMENTS[widening])

    def _critical(self, dfs: np.ndarray, size: Any = 1) -> np.ndarray:
        """The t that each of ``size`` intervals needs by Bonferroni's rule."""
        return t_critical(dfs, 1 - (1 - self.conf_level) / size * (2 if self.side else 1))

    def _dunnett(self, t: np.ndarray, dfs: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The adjusted p and the critical t of each contrast, in each group of a batch."""
        shape, k = t.shape, len(t)
        t, dfs, covariance = t.reshape(k, -1), dfs.reshape(k, -1), covariance.reshape(k, k, -1)
        found = np.full((2, *t.shape), np.nan)
        for group in np.flatnonzero(~np.isnan(t).all(axis=0)):
            known = np.flatnonzero(~np.isnan(t[:, group]))
            law = LargestT(covariance[:, :, group][np.ix_(known, known)], two_sided=not self.side)
            critical = cache(partial(law.critical, 1 - self.conf_level))
            for i, own, df in zip(known, t[known, group], dfs[known, group]):
                found[:, i, group] = law.p(self.side * own if self.side else abs(own), df), critical(df)
        return found.reshape(2, *shape)

    def rows(
        self,
        contrasts: list[Contrast],
        estimates: np.ndarray,
        errors: np.ndarray,
        dfs: np.ndarray,
        covariance: Callable[[], np.ndarray],
    ) -> list[Row]:
        """The tests of some contrasts. As in emmeans, those that are NaN count towards Tukey's family alone.

        Only Dunnett's adjustment asks for the ``covariance`` of the estimates, which may be in any unit.
        """
        with np.errstate(all="ignore"):
            t = estimates / errors
        dfs_or_infinite = np.where(np.isnan(dfs), np.inf, dfs)
        p = tail_p(special.stdtr(dfs_or_infinite, t), special.stdtr(dfs_or_infinite, -t), self.alternative)
        if self.adjust == "tukey":
            k = len(contrasts[0].weights)
            p_adjusted = np.vectorize(tukey_p, [float])(t, k, dfs)
            joint = np.vectorize(tukey_critical, [float])(k, dfs, self.conf_level) if self.joint else None
        elif self.adjust == "dunnett":
            p_adjusted, joint = self._dunnett(t, dfs_or_infinite, covariance())
        else:
            p_adjusted = adjusted(p, self.adjust)
            joint = self._critical(dfs, np.maximum((~np.isnan(t)).sum(axis=0), 1))
        half = errors * (joint if self.joint and self.adjust != "none" else self._critical(dfs))
        columns = {"estimate": estimates, "std_error": errors, "statistic": t, "df": dfs, "p_value": p}
        columns |= {
            "p_adjusted": p_adjusted,
            "conf_low": estimates - half - (np.inf if self.side < 0 else 0),
            "conf_high": estimates + half + (np.inf if self.side > 0 else 0),
        }
        return [
            {"group1": contrast.group1, "group2": contrast.group2}
            | {name: values[i] for name, values in columns.items()}
            for i, contrast in enumerate(contrasts)
        ]
