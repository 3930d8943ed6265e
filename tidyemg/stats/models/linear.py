"""Ordinary least squares."""

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame
from ...frames.errors import TidyEMGError
from ..cases import Case, Row
from .base import Estimate, Model, fit_models


class Linear(Model):
    method = "linear"

    def __init__(self, case: Case) -> None:
        self.y = case.varying()[:, None]
        super().__init__(case)
        if self.squares(np.ones_like(self.null)) <= 1e-24 * (self.y**2).sum():
            raise TidyEMGError(f"the terms fit `{case.outcome}` exactly, so there is no variance to test against.")

    def squares(self, kept: np.ndarray) -> float:
        basis = np.linalg.qr(self.x[:, kept])[0]
        return float(((self.y - basis @ (basis.T @ self.y)) ** 2).sum())

    def profile(self, kept: np.ndarray) -> float:
        n = len(self.y)
        return -n / 2 * (np.log(2 * np.pi * self.squares(kept) / n) + 1)

    def f_test(self, reduced: float, df: int) -> Row:
        """Against a model with ``df`` fewer columns and this residual sum of squares."""
        full, df_residual = self.squares(np.ones_like(self.null)), len(self.x) - self.x.shape[1]
        f = (reduced - full) / df / (full / df_residual) if df else None
        return {
            "statistic": f,
            "df": df,
            "df_residual": df_residual,
            "p_value": f and special.fdtrc(df, df_residual, f),
        }

    def estimate(self) -> Estimate:
        from statsmodels.regression.linear_model import OLS

        fit = OLS(self.y[:, 0], self.x).fit(method="qr")
        errors = np.sqrt(fit.scale * (np.linalg.inv(np.linalg.qr(self.x, mode="r")) ** 2).sum(axis=1))
        total = self.squares(self.null)
        summary = self.f_test(total, int((~self.null).sum())) | {"r2": 1 - fit.ssr / total, "sigma": np.sqrt(fit.scale)}
        p = len(self.names)
        return Estimate(fit.params, errors, fit.fittedvalues[:, None], fit.llf, p + 1, len(self.x) - p, summary)


def fit_linear(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """Fit a linear model by least squares, as R's ``lm``. Read it with :func:`tidy`, :func:`glance`, :func:`augment`.

    Formulas take ``+ - * : / ^``, ``0`` for no intercept, and ``log``, ``log2``, ``log10``, ``sqrt``, ``exp``,
    ``abs``, ``factor`` and ``I(x^2)`` of one column. Columns that are not numbers are factors, coded against their
    first level.

    Example:
        >>> te.fit_linear(te.datasets.collimore2021(), "dmc ~ age + sex").pipe(te.tidy)["term"].to_list()
        ['Intercept', 'age', 'sexM']
    """
    return fit_models(d, formula, by, subject, Linear)
