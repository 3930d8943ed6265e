"""Ordinary least squares."""

import math

import numpy as np
import polars as pl
from scipy import special
from scipy.linalg import lapack

from ....frames.checks import Columns, Frame
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import TidyEMGError
from ...running.cases import Case
from ...running.results import Row
from ..core.fits import fit_models
from ..core.model import Estimate, Model
from ..core.unequal_variances import Regression


def residual_squares(x: np.ndarray, y: np.ndarray) -> float:
    basis = x / np.linalg.norm(x, axis=0) if x.shape[1] < 2 else np.linalg.qr(x)[0]
    return float(((y - basis @ (basis.T @ y)) ** 2).sum())


class Linear(Model):
    method = Method("linear")
    repeated_hint = "model the subject with fit_mixed(), "

    def __init__(self, case: Case) -> None:
        self.y = case.varying()[:, None]
        super().__init__(case)
        self.roots = np.sqrt(self.weights)[:, None]
        self.basis, self.r = np.linalg.qr(self.x * self.roots)
        self.projected = self.basis @ (self.basis.T @ (self.y * self.roots)) / self.roots
        self.squares = float(self.weights @ (self.y - self.projected)[:, 0] ** 2)
        self.df_residual = len(self.x) - len(self.names)
        if self.squares <= 1e-24 * self.weights @ self.y[:, 0] ** 2:
            raise TidyEMGError(f"the terms fit `{case.outcome}` exactly, so there is no variance to test against.")

    def _squares_with(self, x: np.ndarray) -> float:
        return self.squares if x is self.x else residual_squares(x * self.roots, self.y * self.roots)

    def profile(self, x: np.ndarray) -> float:
        n = len(self.y)
        return float(np.log(self.roots).sum()) - n / 2 * (math.log(2 * math.pi * self._squares_with(x) / n) + 1)

    @property
    def row_variance(self) -> float:
        """That of one row among people who are treated alike, on average over the rows."""
        return float(self.squares / self.df_residual * np.mean(1 / self.weights))

    def standard_residuals(self) -> np.ndarray:
        return self.pearson_residuals() / self.found.sigma

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return np.full(len(rows), float(self.df_residual))

    def f_test(self, gain: float, df: int) -> Row:
        """Of ``df`` columns that take ``gain`` from the residual sum of squares."""
        f = max(gain, 0) / df / (self.squares / self.df_residual) if df else None
        p = None if f is None else special.fdtrc(df, self.df_residual, f)
        return {"statistic": f, "df": df, "df_residual": self.df_residual, "p_value": p}

    def regression(self) -> Regression | None:
        cells = self.case.groups_of(list(self.design.levels))
        return Regression(self.case.batch, self.x * self.roots, (self.y * self.roots)[:, 0], cells, ~self.null)

    def estimate(self) -> Estimate:
        inverse, variance = lapack.dtrtri(self.r)[0], self.squares / self.df_residual
        beta, covariance = inverse @ ((self.y * self.roots)[:, 0] @ self.basis), variance * inverse @ inverse.T
        return Estimate(beta, covariance, self.projected, self.log_likelihood, len(beta) + 1, sigma=math.sqrt(variance))

    def summary(self) -> Row:
        total = self._squares_with(self.x[:, self.null])
        return self.f_test(total - self.squares, int((~self.null).sum())) | {"r2": max(1 - self.squares / total, 0)}


@verb
def fit_linear(
    d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject", weights: str | None = None
) -> pl.DataFrame:
    """Fit a linear model by least squares, as R's ``lm``. Read it with :func:`tidy`, :func:`glance`, :func:`augment`.

    Formulas take ``+ - * : / ^``, ``0`` for no intercept, and the functions ``log``, ``log2``, ``log10``, ``log1p``,
    ``sqrt``, ``exp``, ``abs``, ``factor``, ``scale``, ``poly`` and ``I`` of any arithmetic, as ``log(y + 1)``. Columns
    that are not numbers, and pandas categories, are factors, coded against their first level. An interaction with an
    empty cell is fitted without the coefficients that need it, and a warning names both.

    Args:
        d: One row per subject.
        formula: Such as "y ~ group + age", or "y ~ group * age" with their interaction. "y1 + y2 ~ group" fits a model
            to each outcome, and "1 / y ~ group" to its reciprocal.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        weights: A column of weights, each inversely proportional to its row's variance, such as the number of strides
            behind a mean. They are not counts of people: ``n`` and the degrees of freedom count rows, as in R.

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
        :func:`fit_mixed`, :func:`fit_glm`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_linear(people, "dmc ~ age + sex")
        >>> _ = te.show(fit)
        Linear model: dmc ~ age + sex
        Term       Estimate     SE       t  df       p             95% CI
        Intercept   100.546  4.301  23.375  33  < .001  [91.795, 109.298]
        Age          -0.107  0.075  -1.433  33    .161    [-0.260, 0.045]
        Sex: M        5.848  3.623   1.614  33    .116   [-1.523, 13.220]
        Reference: Sex (F).
        n = 36, F(2, 33) = 2.41, p = .106, R² = 0.13, AIC = 274.5
    """
    return fit_models(d, formula, by, subject, Linear, weights=weights)
