"""Logistic regression: binomial, Firth's, mixed and multinomial."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

from ...frames.checks import Columns, Frame, as_frame
from ...frames.errors import TidyEMGError, count, listing, warn
from ...frames.verbs import verb
from ..formulas.formula import Term, labels, parse, with_categories
from ..running.batch import Batch
from ..running.cases import Case
from ..running.results import Row
from .base import Estimate, Model
from .fits import fit_models
from .mixed.laplace import Generalised
from .separation import has_free_direction, note_separation, unit_basis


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


def _binomial_counts(case: Case, event: Any) -> tuple[np.ndarray, str | None, str | None]:
    """Each row's failures and successes, the event's level and the other level. Counts have no levels."""
    variable, weights = case.formula.variables[case.outcome], case.formula.weights
    repeats = case.numbers(weights)[:, None] if weights else 1.0
    shares = weights and case.schema[case.outcome].is_float() and (case.numbers() % 1).any()
    if variable.function != "cbind" and not shares:
        happened, level, other = binary_outcome(case, event)
        counts, names = np.c_[~happened, happened] * repeats, (level, other)
    elif event is not None:
        raise TidyEMGError(f"`{case.outcome}` counts successes, so it has no level to choose. Leave event= out.")
    else:
        own = [1 - case.numbers(), case.numbers()] if shares and not variable.parts else []
        counts = np.column_stack(own or [case.numbers(part) for part in reversed(variable.parts)]) * repeats
        return _whole(case, counts), None, None
    return _whole(case, counts), *names


def _whole(case: Case, counts: np.ndarray) -> np.ndarray:
    if (counts < 0).any() or (np.abs(counts - counts.round()) > 1e-3).any() or not counts.any(axis=0).all():
        what = f"`{case.outcome}`" + (f" times `{case.formula.weights}`" if case.formula.weights else "")
        raise TidyEMGError(
            f"{what} must give counts of successes and failures: whole numbers from 0, with some of each. From a "
            'total, write "cbind(successes, total - successes) ~ …".'
        )
    return counts.round()


class Logistic(Categorical):
    """``y`` is each row's share of successes, and ``weights`` its number of trials."""

    method = "logistic"
    repeated_hint = "add (1 | subject) to the formula, "
    cure = "Pass firth=True for finite estimates."
    wider = "Test with robust=True, or add a random intercept for each person"  # the cure for overdispersion

    def __init__(self, case: Case, event: Any = None) -> None:
        self.counts, self.event, self.reference = _binomial_counts(case, event)
        super().__init__(case)
        self.predicted, self.weights = [self.event], self.counts.sum(axis=1)
        self.y = self.counts[:, 1:] / self.weights[:, None]
        if self.event is None:
            repeats = case.numbers(case.formula.weights) if case.formula.weights and self.is_bound else 1.0
            own = self.counts.T / repeats
            self.constant = float(
                np.sum(repeats * (special.gammaln(own.sum(axis=0) + 1) - special.gammaln(own + 1).sum(axis=0)))
            )

    @property
    def is_bound(self) -> bool:
        return self.case.formula.variables[self.case.outcome].function == "cbind"

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean) / self.weights

    def likelihood(self, eta: np.ndarray) -> float:
        return self.constant - float(
            self.counts[:, 0] @ np.logaddexp(0, eta) + self.counts[:, 1] @ np.logaddexp(0, -eta)
        )

    def chances_around(self) -> tuple[np.ndarray, np.ndarray]:
        trials = self.weights if self.event is None else 1.0
        law, successes = stats.binom(trials, self.found.fitted[:, 0]), np.round(self.y[:, 0] * trials)
        return law.cdf(successes - 1), law.cdf(successes)

    def check(self) -> None:
        if self.event is None and self.weights.max() > 1:
            self.note_overdispersion("binomial", self.wider)

    def solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """Coefficients, the R factor of the weighted design, and convergence.

        This is IRLS with the start and the stopping rule of R's glm, whose standard errors depend on both.
        """
        eta = special.logit((self.counts[:, 1] + 0.5) / (self.weights + 1))
        saturated = self.constant + special.xlogy(self.counts, self.counts / self.weights[:, None]).sum()
        for _ in range(100):
            mu, before = special.expit(eta), self.likelihood(eta)
            root = np.sqrt(self.weights * np.maximum(mu * (1 - mu), np.finfo(float).eps))
            q, r = np.linalg.qr(x * root[:, None])
            beta = np.linalg.solve(r, q.T @ (eta * root + (self.counts[:, 1] - self.weights * mu) / root))
            eta = x @ beta
            if abs((value := self.likelihood(eta)) - before) < 1e-8 * (abs(saturated - value) + 0.05):
                return beta, r, True
        return beta, r, False

    @cached_property
    def fit(self) -> tuple[np.ndarray, np.ndarray, bool]:
        return self.solve(self.x)

    def predictor(self, x: np.ndarray) -> np.ndarray:
        return x @ (self.fit if x is self.x else self.solve(x))[0]

    def profile(self, x: np.ndarray) -> float:
        return self.null_likelihood() if self.is_intercept(x) else self.likelihood(self.predictor(x))

    def estimate(self) -> Estimate:
        beta, r, converged = self.fit
        inverse, eta = np.linalg.inv(r), self.x @ beta
        return Estimate(
            beta, inverse @ inverse.T, special.expit(eta)[:, None], self.likelihood(eta), len(beta), converged
        )


class MixedLogistic(Generalised, Logistic):
    method = "logistic mixed, Laplace"
    cure = "Merge levels or drop a term."
    wider = "Give each row a random intercept of its own"


class Firth(Logistic):
    """Tests hold coefficients at zero under the full model's penalty (Heinze and Schemper 2002)."""

    method = "Firth logistic"

    def cautious_p(self, statistic: float, df: float) -> float:
        return float(special.chdtrc(df, statistic))  # the penalty is caution enough

    def explain_failure(self) -> bool:
        return False

    def _state(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The penalised log-likelihood, the adjusted residuals, their weights, and the R factor."""
        mu = special.expit(eta)
        weight = np.maximum(self.weights * mu * special.expit(-eta), 1e-300)
        q, r = np.linalg.qr(self.x * np.sqrt(weight)[:, None])
        leverage = (q**2).sum(axis=1)
        value = self.likelihood(eta) + np.log(np.maximum(np.abs(np.diag(r)), 1e-300)).sum()
        return value, self.counts[:, 1] - self.weights * mu + leverage * (0.5 - mu), weight, r

    def solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        beta = np.zeros(x.shape[1])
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

    def profile(self, x: np.ndarray) -> float:
        return self._state(self.predictor(x))[0]


class Multinomial(Categorical):
    method = "multinomial"

    def __init__(self, case: Case, reference: Any = None) -> None:
        codes, found, which = find_level(case, "reference", reference, 0)
        super().__init__(case)
        self.reference, self.levels = found[which], found[:which] + found[which + 1 :]
        self.predicted = [self.reference, *self.levels]
        self.counts = self.y = np.eye(len(found))[np.where(codes == which, 0, codes + (codes < which))]

    def _solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, bool]:
        """Coefficients, their covariance, log-likelihood and convergence, on an orthogonal basis."""
        q, r = np.linalg.qr(x)
        k, p = len(self.levels), q.shape[1]

        def measure(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            eta = np.zeros((len(q), k + 1))
            eta[:, 1:] = q @ beta.reshape(k, p).T
            logs = eta - np.logaddexp.reduce(eta, axis=1, keepdims=True)
            chance = np.exp(logs[:, 1:])
            weights = chance[:, :, None] * (np.eye(k) - chance[:, None, :])
            information = np.einsum("nab,ni,nj->aibj", weights, q, q).reshape(k * p, k * p)
            return (self.y * logs).sum(), ((self.y[:, 1:] - chance).T @ q).ravel(), information

        beta, value, covariance, converged = newton(measure, np.zeros(k * p))
        back = np.kron(np.eye(k), np.linalg.inv(r))
        return back @ beta, back @ covariance @ back.T, value, converged

    def profile(self, x: np.ndarray) -> float:
        if self.is_intercept(x):
            return self.null_likelihood()
        return self.found.log_likelihood if x is self.x else self._solve(x)[2]

    def estimate(self) -> Estimate:
        beta, covariance, value, converged = self._solve(self.x)
        return Estimate(beta, covariance, self.predict(self.x, self.offset, beta), value, beta.size, converged)

    def on_parameters(self, rows: np.ndarray) -> np.ndarray:
        """Each combination, once for each level."""
        return np.kron(np.eye(len(self.levels)), rows)

    def predict(self, x: np.ndarray, offset: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return special.softmax(np.c_[np.zeros(len(x)), x @ coefficients.reshape(len(self.levels), -1).T], axis=1)


@verb
def fit_logistic(
    d: Frame,
    formula: str,
    *,
    event: Any = None,
    firth: bool = False,
    by: Columns = None,
    subject: str | None = "subject",
    weights: str | None = None,
) -> pl.DataFrame:
    """Fit a logistic regression by maximum likelihood, as R's ``glm(family = binomial)``.

    Separation gives a warning that names the term, and ``converged`` is False. Formulas are as in :func:`fit_linear`.

    With random effects, written as in :func:`fit_mixed`, it is R's ``lme4::glmer`` by Laplace's approximation. Its
    odds ratios then compare people who have the same random effects, and lie further from 1 than a population's.

    Args:
        d: One row per subject, or several with a random effect.
        formula: Such as "ill ~ group + age". The outcome has two levels, or is "cbind(successes, failures)".
            Counts that vary more than a binomial law allows give a warning.
        event: The level whose odds are modelled; by default the second (True).
        firth: Penalise as Firth (1993, doi:10.1093/biomet/80.1.27) does, which gives finite estimates under
            separation and less bias in small samples. Estimates equal brglm2's; :func:`lr_test` is then penalised.
        weights: A column of whole numbers: how many trials each row stands for. The outcome may then be their share
            of successes.

    Returns:
        {model fit}

    Example:
        >>> d = te.datasets.collimore2021().with_columns(young=pl.col("subgroup") == "YA")
        >>> fit = te.fit_logistic(d, "young ~ n_synergies + dmc")
        >>> _ = te.show(fit)
        Logistic model: young ~ n_synergies + dmc
        Term                 Log-odds     SE       z     p  Odds ratio             95% CI
        Intercept              -3.952  3.643  -1.085  .278       0.019  [< 0.001, 24.248]
        Number of synergies    -1.507  0.853  -1.767  .077       0.222     [0.042, 1.178]
        DMC                     0.085  0.041   2.067  .039       1.089     [1.004, 1.181]
        n = 36, event TRUE, reference FALSE, χ²(2) = 6.20, p = .045, Nagelkerke R² = 0.21, AIC = 49.7
    """

    def make(case: Case) -> Model:
        if not case.formula.random:
            return Firth(case, event) if firth else Logistic(case, event)
        if firth:
            raise TidyEMGError("Firth's penalty takes no random effect. Leave firth=True out.")
        return MixedLogistic(case, event)

    parsed = parse(formula)
    if parsed.bound and len(parsed.outcomes) == 2:
        d = as_frame(with_categories(d, parsed))
        first, second = map(parsed.prepare(d, parsed.outcomes).get_column, parsed.outcomes)
        if first.dtype.is_numeric() and second.dtype.is_numeric():
            if (untried := first.eq_missing(0) & second.eq_missing(0)).any():
                warn(f"Dropped {count(int(untried.sum()), 'row')} with neither a success nor a failure.")
            d, parsed = d.filter(~untried), parsed.as_counts()
    return fit_models(d, parsed, by, subject, make, mixed=True, weights=weights)


@verb
def fit_multinomial(
    d: Frame, formula: str, *, reference: Any = None, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fit a multinomial logistic regression by maximum likelihood, as R's ``nnet::multinom``.

    Each level is compared with ``reference``: by default the first, where SPSS takes the last.

    Args:
        d: One row per subject.
        formula: Such as "diagnosis ~ dmc + age". The outcome has three or more levels.
        reference: The level that the others are compared with.

    Returns:
        {model fit}

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_multinomial(people, "subgroup ~ n_synergies + dmc", reference="OO")
        >>> _ = te.show(fit)
        Multinomial model: subgroup ~ n_synergies + dmc
        Level  Term                 Log-odds     SE       z     p  Odds ratio              95% CI
        YA     Intercept             -10.391  7.039  -1.476  .140     < 0.001   [< 0.001, 30.119]
        YA     Number of synergies    -3.369  1.844  -1.827  .068       0.034      [0.001, 1.278]
        YA     DMC                     0.230  0.101   2.271  .023       1.258      [1.032, 1.534]
        YO     Intercept              -8.145  6.837  -1.191  .233     < 0.001  [< 0.001, 191.377]
        YO     Number of synergies    -2.194  1.814  -1.209  .227       0.111      [0.003, 3.904]
        YO     DMC                     0.169  0.098   1.723  .085       1.185      [0.977, 1.437]
        n = 36, reference OO, χ²(4) = 10.62, p = .031, Nagelkerke R² = 0.30, AIC = 72.6
    """
    return fit_models(d, formula, by, subject, lambda case: Multinomial(case, reference))
