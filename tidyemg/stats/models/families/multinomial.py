"""Multinomial logistic regression."""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ....frames.checks import Columns, Frame
from ....interface.verbs import verb
from ....meaning.method import Method
from ...running.cases import Case
from ..core.fits import fit_models
from ..core.model import Estimate
from .categorical import Categorical, find_level, newton


class Multinomial(Categorical):
    method = Method("multinomial")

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
def fit_multinomial(
    d: Frame, formula: str, *, reference: Any = None, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fit a multinomial logistic regression by maximum likelihood, as R's ``nnet::multinom``.

    Each level is compared with ``reference``: by default the first, where SPSS takes the last.

    Args:
        d: One row per subject.
        formula: Such as "diagnosis ~ dmc + age". The outcome has three or more levels.
        reference: The level that the others are compared with.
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
        :func:`fit_logistic`, :func:`fit_ordinal`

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
