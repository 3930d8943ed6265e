"""Logistic regression: binomial, Firth's and multinomial."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy import optimize, special

from ...frames.checks import Columns, Frame
from ...frames.errors import TidyEMGError, listing
from ..cases import Case, Row
from ..formula import labels
from .base import Estimate, Model, fit_models


def find_level(case: Case, name: str, level: Any, default: int) -> tuple[np.ndarray, list[str], int]:
    """The outcome's codes and levels, and the position of the level that the user named."""
    codes, found = case.codes(case.outcome)
    text = found[default] if level is None else labels(pl.Series([level]))[0]
    for alike in (("true", "1"), ("false", "0")):
        if text not in found and text.lower() in alike:
            text = next((other for other in found if other.lower() in alike), text)
    if text not in found:
        raise TidyEMGError(f"{name}={level!r} is not a level of `{case.outcome}`, which has {listing(found)}.")
    return codes, found, found.index(text)


def binary_outcome(case: Case, event: Any) -> tuple[np.ndarray, str, str]:
    """Whether each row is the event, the event's level, and the other level."""
    codes, found, which = find_level(case, "event", event, 1)
    if len(found) > 2:
        raise TidyEMGError(
            f"`{case.outcome}` has {len(found)} levels ({listing(found)}), but must have two. "
            "Recode or filter it, or see fit_multinomial()."
        )
    return codes == which, found[which], found[1 - which]


def _separating(x: np.ndarray, codes: np.ndarray) -> bool:
    """Whether some direction never ranks a row's own class below another (Albert and Anderson 1984)."""
    basis, k = np.linalg.qr(x)[0], codes.max() + 1
    basis = basis / np.abs(basis).max(axis=0)
    gaps = [(np.eye(k)[codes] - np.eye(k)[(codes + shift) % k])[:, 1:] for shift in range(1, k)]
    rows = np.vstack([(gap[:, :, None] * basis[:, None, :]).reshape(len(x), -1) for gap in gaps])
    best = optimize.linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(rows)), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-5)


class _Categorical(Model):
    codes: np.ndarray  # 0 is the reference

    def checked(self, found: Estimate, hint: str) -> Estimate:
        """Mark an estimate as not converged if there is separation, and say which terms cause it."""
        if not _separating(self.x, self.codes):
            return found
        terms = [term for term in dict.fromkeys(self.assign) if term != "Intercept"]
        alone = [t for t in terms if _separating(self.x[:, self.null | (np.array(self.assign) == t)], self.codes)]
        trouble = (
            "{n} models have separation: a term predicts a level without error, so some estimates are really infinite "
            f"and their Wald tests mean nothing. {hint} Found in: {{where}}."
        )
        self.case.notes.add(trouble, f"{self.case.where}, by {listing(f'`{term}`' for term in alone or terms)}")
        return replace(found, converged=False, explained=True)

    def units(self) -> tuple[int, int]:
        counts = np.bincount(self.codes)
        return len(counts) * int(counts.min()), self.x.shape[1]

    def summary(self, log_likelihood: float) -> Row:
        n, counts = len(self.x), np.bincount(self.codes)
        null = (counts * np.log(counts / n)).sum() if self.null.any() else -n * np.log(len(counts))
        r2 = np.expm1(2 * (null - log_likelihood) / n) / np.expm1(2 * null / n)
        return self.ratio_test(self.null) | {"r2_nagelkerke": r2}


class Logistic(_Categorical):
    method = "logistic"

    def __init__(self, case: Case, event: Any = None) -> None:
        happened, self.event, self.reference = binary_outcome(case, event)
        self.codes, self.y = happened.astype(int), happened.astype(float)[:, None]
        super().__init__(case)
        self.predicted = [self.event]

    def likelihood(self, eta: np.ndarray) -> float:
        return float(-np.logaddexp(0, np.where(self.codes, -eta, eta)).sum())

    def solve(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """Coefficients, the R factor of the weighted design, and convergence.

        This is IRLS with the start and the stopping rule of R's glm, whose standard errors depend on both.
        """
        x, eta = self.x[:, kept], special.logit((self.codes + 0.5) / 2)
        for _ in range(100):
            mu, before = special.expit(eta), self.likelihood(eta)
            root = np.sqrt(np.maximum(mu * (1 - mu), np.finfo(float).eps))
            q, r = np.linalg.qr(x * root[:, None])
            beta = np.linalg.solve(r, q.T @ (eta * root + (self.codes - mu) / root))
            eta = x @ beta
            if abs(self.likelihood(eta) - before) < 1e-8 * (abs(self.likelihood(eta)) + 0.05):
                return beta, r, True
        return beta, r, False

    def profile(self, kept: np.ndarray) -> float:
        return self.likelihood(self.x[:, kept] @ self.solve(kept)[0])

    def estimate(self) -> Estimate:
        beta, r, converged = self.solve(np.ones_like(self.null))
        errors, value = np.linalg.norm(np.linalg.inv(r), axis=1), self.likelihood(self.x @ beta)
        fitted = special.expit(self.x @ beta)[:, None]
        found = Estimate(beta, errors, fitted, value, len(beta), summary=self.summary(value), converged=converged)
        return found if isinstance(self, Firth) else self.checked(found, "Pass firth=True for finite estimates.")

    def predict(self, data: pl.DataFrame, coefficients: np.ndarray) -> np.ndarray:
        return special.expit(super().predict(data, coefficients))


class Firth(Logistic):
    """Tests hold coefficients at zero under the full model's penalty (Heinze and Schemper 2002)."""

    method = "Firth logistic"

    def cautious_p(self, statistic: float, df: float) -> float:
        return float(special.chdtrc(df, statistic))  # the penalty is caution enough

    def _state(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The penalised log-likelihood, the adjusted residuals, their weights, and the R factor."""
        mu = special.expit(eta)
        weight = np.maximum(mu * special.expit(-eta), 1e-300)
        q, r = np.linalg.qr(self.x * np.sqrt(weight)[:, None])
        leverage = (q**2).sum(axis=1)
        value = self.likelihood(eta) + np.log(np.maximum(np.abs(np.diag(r)), 1e-300)).sum()
        return value, self.codes - mu + leverage * (0.5 - mu), weight, r

    def solve(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        x, beta = self.x[:, kept], np.zeros(kept.sum())
        value, residual, weight, r = self._state(x @ beta)
        for _ in range(2000):
            step = np.linalg.solve(x.T @ (x * weight[:, None]), x.T @ residual)
            if np.abs(x @ step).max() < 1e-9:
                return beta, r, True
            # Fisher scoring can overshoot to the far side of the optimum, so a half step is tried as well.
            size = 1.0
            while (
                size > 1e-6
                and self._state(x @ (beta + size * step))[0] < self._state(x @ (beta + size / 2 * step))[0] - 1e-13
            ):
                size /= 2
            beta = beta + size * step
            before, (value, residual, weight, r) = value, self._state(x @ beta)
            if abs(value - before) < 1e-14 and np.abs(x @ step).max() < 1e-6:
                return beta, r, True
        return beta, r, False

    def profile(self, kept: np.ndarray) -> float:
        return self._state(self.x[:, kept] @ self.solve(kept)[0])[0]


class Multinomial(_Categorical):
    method = "multinomial"

    def __init__(self, case: Case, reference: Any = None) -> None:
        codes, found, which = find_level(case, "reference", reference, 0)
        super().__init__(case)
        self.reference, self.levels = found[which], found[:which] + found[which + 1 :]
        self.predicted = [self.reference, *self.levels]
        self.codes = np.where(codes == which, 0, codes + (codes < which))
        self.y = np.eye(len(found))[self.codes]

    def _solve(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, bool]:
        """Coefficients, standard errors, log-likelihood and convergence, by Newton's method on an orthogonal basis.

        Steps are halved and the information is kept invertible, so that separated data still give a likelihood.
        """
        q, r = np.linalg.qr(self.x[:, kept])
        k, p = len(self.levels), q.shape[1]

        def log_chances(beta: np.ndarray) -> np.ndarray:
            return special.log_softmax(np.c_[np.zeros(len(q)), q @ beta.T], axis=1)

        beta, converged = np.zeros((k, p)), False
        for _ in range(200):
            value, chance = (self.y * log_chances(beta)).sum(), np.exp(log_chances(beta))[:, 1:]
            weights = chance[:, :, None] * (np.eye(k) - chance[:, None, :])
            information = np.einsum("nab,ni,nj->aibj", weights, q, q).reshape(k * p, k * p) + 1e-15 * np.eye(k * p)
            score = ((self.y[:, 1:] - chance).T @ q).ravel()
            step = np.linalg.solve(information, score)
            if converged:
                break
            converged = step @ score < 1e-9
            sizes = (0.5**i for i in range(40))
            better = (beta + size * step.reshape(k, p) for size in sizes)
            beta = next((new for new in better if (self.y * log_chances(new)).sum() >= value - 1e-12), beta)
        back = np.kron(np.eye(k), np.linalg.inv(r))
        errors = np.sqrt(np.abs(np.diag(back @ np.linalg.inv(information) @ back.T)))
        return (back @ beta.ravel()).reshape(k, p), errors, value, converged

    def profile(self, kept: np.ndarray) -> float:
        return self._solve(kept)[2]

    def estimate(self) -> Estimate:
        beta, errors, value, converged = self._solve(np.ones_like(self.null))
        fitted = self.predict(self.case.data, beta)
        found = Estimate(beta, errors, fitted, value, beta.size, summary=self.summary(value), converged=converged)
        return self.checked(found, "Merge levels or drop a term; for two levels, fit_logistic() has firth=True.")

    def predict(self, data: pl.DataFrame, coefficients: np.ndarray) -> np.ndarray:
        return special.softmax(np.c_[np.zeros(data.height), super().predict(data, coefficients)], axis=1)


def fit_logistic(
    d: Frame,
    formula: str,
    *,
    event: Any = None,
    firth: bool = False,
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Fit a logistic regression by maximum likelihood, as R's ``glm(family = binomial)``.

    Separation gives a warning that names the term, and ``converged`` is False. Formulas are as in :func:`fit_linear`.

    Args:
        event: The level whose odds are modelled; by default the second (True).
        firth: Penalise as Firth (1993, doi:10.1093/biomet/80.1.27) does, which gives finite estimates under
            separation and less bias in small samples. Estimates equal brglm2's; :func:`lr_test` is then penalised.

    Example:
        >>> d = te.datasets.collimore2021().with_columns(young=pl.col("subgroup") == "YA")
        >>> te.fit_logistic(d, "young ~ n_synergies + dmc").pipe(te.tidy)["odds_ratio"].round(3).to_list()[1:]
        [0.222, 1.089]
    """
    return fit_models(d, formula, by, subject, lambda case: (Firth if firth else Logistic)(case, event))


def fit_multinomial(
    d: Frame, formula: str, *, reference: Any = None, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fit a multinomial logistic regression by maximum likelihood, as R's ``nnet::multinom``.

    Each level is compared with ``reference``: by default the first, where SPSS takes the last.

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ n_synergies + dmc", reference="OO")
        >>> round(te.glance(fit)["statistic"].item(), 2)
        10.62
    """
    return fit_models(d, formula, by, subject, lambda case: Multinomial(case, reference))
