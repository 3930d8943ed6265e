"""What the models of an outcome with levels share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from ....messages.errors import TidyEMGError, listing
from ...formulas.formula import Term, labels
from ...running.batch import Batch
from ...running.cases import Case
from ...running.results import Row
from ..core.model import Model
from ..core.separation import has_free_direction, note_separation, unit_basis


def find_level(case: Case | Batch, name: str, level: Any, default: int) -> tuple[np.ndarray, list[str], int]:
    """The outcome's codes and levels, and the position of the level that the user named."""
    codes, found = case.codes(case.outcome)
    text = found[default] if level is None else labels(pl.Series([level]))[0]
    for alike in (("true", "1"), ("false", "0")):
        if text not in found and text.lower() in alike:
            text = next((other for other in found if other.lower() in alike), text)
    if text not in found:
        raise TidyEMGError(f"{name}={level!r} is not a level of `{case.outcome}`, which has {listing(found)}.")
    return codes, found, found.index(text)


def binary_outcome(case: Case | Batch, event: Any) -> tuple[np.ndarray, str, str]:
    """Whether each row is the event, the event's level, and the other level."""
    codes, found, which = find_level(case, "event", event, 1)
    if len(found) > 2:
        raise TidyEMGError(
            f"`{case.outcome}` has {len(found)} levels ({listing(found)}), but must have two. "
            "Recode or filter it, or see fit_multinomial()."
        )
    return codes == which, found[which], found[1 - which]


def newton(
    measure: Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]], start: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray, bool]:
    """The peak of a log-likelihood that comes with its score and information: where, how high, the covariance there,
    and whether it was reached.

    Steps are halved and the information is kept invertible, so that separated data still give a likelihood.
    """
    at, (value, score, information), settled = start, measure(start), False
    for _ in range(200):
        covariance = np.linalg.inv(information + 1e-15 * (1 + information.trace()) * np.eye(len(at)))
        if settled:
            break
        step = covariance @ score
        settled = step @ score < 1e-9
        for _ in range(40):
            if (found := measure(at + step))[0] >= value - 1e-12:
                at, (value, score, information) = at + step, found
                break
            step = step / 2
    return at, float(value), covariance, bool(settled)


class Categorical(Model):
    """``counts`` is rows × levels, with the reference first. A row is one trial unless it holds counts of successes."""

    counts: np.ndarray
    link = "logit"
    cure = "Merge levels or drop a term; for two levels, fit_logistic() has firth=True."

    def separates(self, x: np.ndarray) -> bool:
        """Whether some direction never ranks a row's own class below another."""
        (rows, codes), k = np.nonzero(self.counts), self.counts.shape[1]
        basis, gaps = unit_basis(x)[rows], [(np.eye(k)[codes] - np.eye(k)[(codes + s) % k])[:, 1:] for s in range(1, k)]
        return has_free_direction(np.vstack([(g[:, :, None] * basis[:, None]).reshape(len(rows), -1) for g in gaps]))

    def explain_failure(self) -> bool:
        """Under separation some probability is fitted as all but 0, so the costly search is needed only then."""
        fitted = self.found.fitted
        if self.found.converged and min(fitted.min(), 1 - fitted.max()) > 1e-3:
            return False
        return note_separation(self, self.separates, "a level", self.cure)

    def units(self) -> tuple[int, int]:
        return self.counts.shape[1] * round(self.counts.sum(axis=0).min()), self.x.shape[1]

    def sample_size(self, terms: list[Term]) -> int:
        return round(self.counts.sum())

    def is_intercept(self, x: np.ndarray) -> bool:
        return x.shape[1] == 1 and bool((x == 1).all())

    def null_likelihood(self) -> float:
        """That of the levels' own shares."""
        totals = self.counts.sum(axis=0)
        return float(totals @ np.log(totals / totals.sum())) + self.constant

    def summary(self) -> Row:
        n = self.counts.sum()
        null = self.null_likelihood() - self.constant if self.null.any() else -n * np.log(self.counts.shape[1])
        r2 = np.expm1(2 * (null + self.constant - self.found.log_likelihood) / n) / np.expm1(2 * null / n)
        return super().summary() | {"r2_nagelkerke": r2}

    def chances_around(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's fitted chance of an outcome below its own, and of one up to its own."""
        fitted = self.found.fitted
        high = (fitted.cumsum(axis=1) * self.y).sum(axis=1)
        return high - (fitted * self.y).sum(axis=1), high
