"""Logistic regression: plain, Firth's and mixed."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

from ....frames.checks import Columns, Frame, as_frame
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import Notes, TidyEMGError
from ....messages.exclusions import Loss
from ...formulas.formula import parse, with_categories
from ...running.cases import Case
from ..core.fits import fit_models
from ..core.model import Estimate, Model
from ..mixed.laplace import Generalised
from .categorical import Categorical, binary_outcome

_UNTRIED = Loss("rows", "count no trial", "Dropped {n} {what} with neither a success nor a failure.")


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

    method = Method("logistic")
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
    method = Method("logistic mixed", ("Laplace",))
    cure = "Merge levels or drop a term."
    wider = "Give each row a random intercept of its own"


class Firth(Logistic):
    """Tests hold coefficients at zero under the full model's penalty (Heinze and Schemper 2002)."""

    method = Method("Firth logistic")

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
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        weights: A column of whole numbers: how many trials each row stands for. The outcome may then be their share
            of successes.

    Returns:
        One row for each model. :func:`tidy`, :func:`glance` and :func:`augment` read it, and :func:`show` prints it.

        - ``outcome``, ``formula`` and ``method`` say what was fitted, to ``n`` rows.
        - ``event`` and ``reference`` are the levels of a logistic model.
        - ``statistic``, ``df``, ``df_residual`` and ``p_value`` test it against the model with no predictor.
        - ``r2`` or ``r2_nagelkerke``, the residual SD ``sigma``, ``log_likelihood``, ``aic`` and ``bic`` say how well
          it fits.
        - ``converged`` is false if the estimates cannot be trusted.
        - ``coefficients``, ``random_effects`` and ``observations`` are nested.

    See Also:
        :func:`fit_multinomial`, :func:`fit_ordinal`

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
            untried = first.eq_missing(0) & second.eq_missing(0)
            with Notes() as notes:
                notes.add(_UNTRIED, n=int(untried.sum()))
            d, parsed = d.filter(~untried), parsed.as_counts()
    return fit_models(d, parsed, by, subject, make, mixed=True, weights=weights)
