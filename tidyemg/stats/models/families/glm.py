"""Generalised linear models of counts and of positive amounts."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import linalg, optimize, special, stats

from ....frames.checks import Columns, Frame, check_choice
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import TidyEMGError, muted
from ...running.cases import Case
from ..core.fits import fit_models
from ..core.model import Estimate, Model
from ..core.separation import has_free_direction, note_separation, unit_basis
from ..mixed.laplace import Generalised

_LEAST_THETA = 1e-11
_MOST_THETA = 1e6  # from where a negative binomial is a Poisson law


@dataclass(frozen=True)
class _Fit:
    coefficients: np.ndarray
    mean: np.ndarray
    converged: bool
    theta: float = np.inf


class Reweighted(Model):
    """A model that statsmodels' GLM fits."""

    link = "log"
    tolerance = 1e-10  # of the deviance

    @abstractmethod
    def family(self, theta: float) -> Any: ...

    @abstractmethod
    def law(self, mean: np.ndarray) -> Any:
        """The fitted distribution of each row."""

    def start(self, x: np.ndarray, theta: float) -> np.ndarray | None:
        """Coefficients to start from, or None for statsmodels' own choice."""
        return None

    def _reweighted(self, x: np.ndarray, theta: float = np.inf) -> _Fit:
        """Iteratively reweighted least squares on an orthogonal basis, and a line search where that runs away."""
        from statsmodels.genmod.generalized_linear_model import GLM

        if not x.shape[1]:
            return _Fit(np.empty(0), np.minimum(self.response(self.offset), 1e300), True, theta)
        if x.shape[1] == 1 and (x == 1).all() and not self.offset.any():
            mean = self.y.mean()
            return _Fit(
                np.array([np.log(mean) if self.link == "log" else 1 / mean]), np.full(len(x), mean), True, theta
            )
        basis, back = np.linalg.qr(x / np.sqrt(len(x)))
        with muted(), np.errstate(all="ignore"):  # separation and failure are named by the caller
            model = GLM(self.y[:, 0], basis * np.sqrt(len(x)), self.family(theta), offset=self.offset, hasconst=False)
            try:
                fit = model.fit(self.start(model.exog, theta), tol=self.tolerance, scale=1.0)
                converged = fit.converged and np.isfinite(fit.deviance)
            except ValueError:
                converged = False
            if not converged:
                level = model.family.link(self.y.mean()) - self.offset.mean()
                start = model.exog.mean(axis=0) * level
                fit = model.fit(start, method="bfgs", max_start_irls=0, maxiter=500, gtol=1e-8, scale=1.0, disp=False)
                converged = np.abs(fit.mle_retvals["gopt"]).max() < 1e-5
        if not (np.isfinite(fit.params).all() and (fit.mu > 0).all()):
            raise TidyEMGError(
                f"no positive means fit `{self.case.outcome}` with this link, and the model needs every fitted mean "
                'above zero. Use link="log", or drop a term.'
            )
        return _Fit(np.linalg.solve(back, fit.params), fit.mu, bool(converged), theta)

    def solve(self, x: np.ndarray) -> _Fit:
        return self._reweighted(x)

    @cached_property
    def fit(self) -> _Fit:
        return self.solve(self.x)

    def unscaled(self) -> np.ndarray:
        """The inverse of the expected information."""
        slope = self.fit.mean if self.link == "log" else self.fit.mean**2
        weighted = self.x * (slope / np.sqrt(self.variance(self.fit.mean)))[:, None]
        inverse = np.linalg.inv(np.linalg.qr(weighted, mode="r"))
        return inverse @ inverse.T


class Poisson(Reweighted):
    method = Method("Poisson")
    repeated_hint = "add (1 | subject) to a Poisson model, "
    cure = 'Use family="negative_binomial"'

    def __init__(self, case: Case) -> None:
        self.y = case.numbers()[:, None] if case.formula.offsets else case.varying()[:, None]
        if (self.y < 0).any() or (np.abs(self.y - self.y.round()) > 1e-7).any() or not self.y.any():
            raise TidyEMGError(
                f"`{case.outcome}` must hold counts: whole numbers from 0, and not all 0. For a rate, model the count "
                'with offset(log(time)); for positive amounts, use family="gamma".'
            )
        self.y = self.y.round()
        self.constant = -float(special.gammaln(self.y + 1).sum())
        self.tolerance += 1e-14 * self.y.sum()  # the deviance's own rounding grows with the counts
        super().__init__(case)

    def family(self, theta: float) -> Any:
        from statsmodels.genmod import families

        return families.Poisson() if theta >= _MOST_THETA else families.NegativeBinomial(alpha=1 / theta)

    def start(self, x: np.ndarray, theta: float) -> np.ndarray | None:
        """Three scoring steps on plain arrays, which cost a fraction of one in statsmodels."""
        y = self.y[:, 0]
        mean = (y + y.mean()) / 2
        for _ in range(3):
            weighted = x.T * (mean / (1 + mean / theta))
            coefficients = np.linalg.solve(weighted @ x, weighted @ (np.log(mean) - self.offset + y / mean - 1))
            mean = np.exp(x @ coefficients + self.offset)
        return coefficients if np.isfinite(mean).all() else None

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def law(self, mean: np.ndarray) -> Any:
        return stats.poisson(mean)

    def profile(self, x: np.ndarray) -> float:
        fit = self.fit if x is self.x else self.solve(x)
        return float(self.family(fit.theta).loglike(self.y[:, 0], fit.mean))

    def estimate(self) -> Estimate:
        fit = self.fit
        n_parameters = len(self.names) + (1 if isinstance(self, NegativeBinomial) else 0)
        return Estimate(
            fit.coefficients, self.unscaled(), fit.mean[:, None], self.log_likelihood, n_parameters, fit.converged
        )

    def cautious_p(self, statistic: float, df: float) -> float:
        if self.method == Poisson.method:  # no variance is estimated, so few rows cost little
            return float(special.chdtrc(df, statistic))
        return super().cautious_p(statistic, df)

    def _separates(self, x: np.ndarray) -> bool:
        """Whether some direction lowers the mean of zero counts and leaves that of all the others."""
        basis, counted = unit_basis(x), self.y[:, 0] > 0
        free = linalg.null_space(np.linalg.qr(basis[counted], mode="r"), 1e-9)
        return has_free_direction(-basis[~counted] @ free)

    def explain_failure(self) -> bool:
        if self.found.converged and self.found.fitted.min() > 1e-3:  # under separation some mean is all but 0
            return False
        return note_separation(
            self, self._separates, "counts of zero", "Merge levels or drop a term, or see lr_test()."
        )

    def check(self) -> None:
        self.note_overdispersion("Poisson", self.cure)


class MixedPoisson(Generalised, Poisson):
    method = Method("Poisson mixed", ("Laplace",))
    cure = "Give each row a random intercept of its own"


class NegativeBinomial(Poisson):
    """The variance is μ + μ² / θ. The coefficients and θ are fitted in turn, as in R's ``MASS::glm.nb``."""

    method = Method("negative binomial")

    def _best_theta(self, mean: np.ndarray) -> float:
        y = self.y[:, 0]

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            gained = special.digamma(theta + y) - special.digamma(theta)
            return float((gained - np.log1p(mean / theta) + (mean - y) / (mean + theta)).sum())

        if ((y - mean) ** 2 - y).sum() <= 0 or score(np.log(_MOST_THETA)) >= 0:
            return np.inf
        if not score(np.log(_LEAST_THETA)) > 0:  # the means are far from the counts, as under an offset alone
            return _LEAST_THETA
        return float(np.exp(optimize.brentq(score, np.log(_LEAST_THETA), np.log(_MOST_THETA), xtol=1e-10)))

    def solve(self, x: np.ndarray) -> _Fit:
        fit = self._reweighted(x)
        for _ in range(100):
            theta = self._best_theta(fit.mean)
            if abs(1 / theta - 1 / fit.theta) <= 1e-6 / theta + 1e-9:
                return fit
            fit = self._reweighted(x, theta)
        return _Fit(fit.coefficients, fit.mean, False, fit.theta)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + mean**2 / self.fit.theta

    def law(self, mean: np.ndarray) -> Any:
        theta = self.fit.theta
        return stats.poisson(mean) if np.isinf(theta) else stats.nbinom(theta, theta / (theta + mean))

    def check(self) -> None:
        if np.isfinite(self.fit.theta):
            self.check_wald()


class Gamma(Reweighted):
    def __init__(self, case: Case, link: str) -> None:
        self.y = case.varying()[:, None]
        if (self.y <= 0).any():
            raise TidyEMGError(f"a gamma model needs `{case.outcome}` above 0, but it goes down to {self.y.min():g}.")
        super().__init__(case)
        self.link = link
        self.method = Method("gamma", (f"{link} link",))

    def family(self, theta: float) -> Any:
        from statsmodels.genmod import families

        return families.Gamma(families.links.Log() if self.link == "log" else families.links.InversePower())

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean**2

    def law(self, mean: np.ndarray) -> Any:
        return stats.gamma(1 / self.dispersion, scale=mean * self.dispersion)

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate, which R's errors and tests use."""
        value = ((self.y[:, 0] / self.fit.mean - 1) ** 2).sum() / (len(self.x) - len(self.names))
        if value < 1e-18:
            raise TidyEMGError(f"the terms fit `{self.case.outcome}` exactly, so there is no variance to test against.")
        return float(value)

    def profile(self, x: np.ndarray) -> float:
        """Minus half of the deviance, which ``ratio`` scales."""
        ratios = self.y[:, 0] / (self.fit if x is self.x else self.solve(x)).mean
        return float((np.log(ratios) - ratios + 1).sum())

    def ratio(self, smaller: float) -> float:
        return super().ratio(smaller) / self.dispersion

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return np.full(len(rows), float(len(self.x) - len(self.names)))

    def estimate(self) -> Estimate:
        """R's log-likelihood takes the mean deviance for the dispersion."""
        fit, covariance = self.fit, self.unscaled() * self.dispersion
        scale = max(-2 * self.log_likelihood / len(self.x), 1e-18)
        value = stats.gamma.logpdf(self.y[:, 0], 1 / scale, scale=fit.mean * scale).sum()
        sigma = np.sqrt(self.dispersion)
        return Estimate(
            fit.coefficients, covariance, fit.mean[:, None], value, len(self.names) + 1, fit.converged, sigma
        )


def _model(case: Case, family: str, link: str) -> Model:
    if case.formula.bound and len(case.formula.outcomes) == 2:
        raise TidyEMGError(
            "cbind() holds counts of successes and failures, which fit_logistic() takes. For a model of each "
            f'outcome, write "{" + ".join(case.formula.outcomes)} ~ …".'
        )
    if family == "poisson":
        return MixedPoisson(case) if case.formula.random else Poisson(case)
    if case.formula.random:
        raise TidyEMGError(
            f"a {family.replace('_', ' ')} model takes no random effect. For repeated counts use "
            'family="poisson", and for repeated amounts use fit_mixed() on their log.'
        )
    return Gamma(case, link) if family == "gamma" else NegativeBinomial(case)


@verb
def fit_glm(
    d: Frame,
    formula: str,
    *,
    family: str = "poisson",
    link: str = "log",
    by: Columns = None,
    subject: str | None = "subject",
) -> pl.DataFrame:
    """Fit a generalised linear model (Nelder and Wedderburn 1972) of counts or of positive amounts, as R's ``glm``.

    Coefficients are logs of ratios, and ``tidy(fit, exponentiate=True)`` gives the ratios. Counts that vary more than
    a Poisson law allows give a warning; :func:`check_model` has the dispersion.

    Args:
        d: One row per subject, or several with a random effect.
        formula: As in :func:`fit_linear`. "falls ~ group + offset(log(days))" models a rate. A Poisson model also
            takes random effects, as :func:`fit_logistic` does.
        family: "poisson"; "negative_binomial", as ``MASS::glm.nb``; or "gamma", whose ``sigma`` is the
            coefficient of variation.
        link: "log", or for a gamma model "inverse", which is R's default.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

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
        :func:`fit_linear`, :func:`fit_mixed`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_glm(people, "dmc ~ sex", family="gamma")
        >>> _ = te.show(fit)
        Gamma model (log link): dmc ~ sex
        Term       Log of the ratio     SE        t  df       p   Ratio            95% CI
        Intercept             4.556  0.022  209.824  34  < .001  95.161  [91.053, 99.453]
        Sex: M                0.061  0.038    1.630  34    .112   1.063    [0.985, 1.148]
        The coefficients are natural logarithms of ratios. Reference: Sex (F).
        n = 36, χ²(1) = 2.67, p = .102, AIC = 274.0
    """
    check_choice("family", family, ("poisson", "negative_binomial", "gamma"))
    check_choice("link", link, ("log", "inverse") if family == "gamma" else ("log",))
    return fit_models(d, formula, by, subject, lambda case: _model(case, family, link), mixed=True, offsets=True)
