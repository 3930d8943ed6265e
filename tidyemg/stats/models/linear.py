"""Ordinary least squares."""

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame
from ...frames.errors import TidyEMGError
from ..cases import Case, Row
from ..doubts import TREND, note_spreads, spread_trends, spreads_mislead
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
        f = max(reduced - full, 0) / df / (full / df_residual) if df else None
        p = None if f is None else special.fdtrc(df, df_residual, f)
        return {"statistic": f, "df": df, "df_residual": df_residual, "p_value": p}

    def check_spreads(self, x: np.ndarray, y: np.ndarray, groups: np.ndarray, effects: np.ndarray) -> None:
        """Warn if the groups' spreads make the test of the ``effects`` (columns), or of one of them, liberal."""
        tests = [effects, *np.eye(len(effects), dtype=bool)[effects][: 12 if effects.sum() > 1 else 0]]
        misleads = effects.any() and groups.any() and any(spreads_mislead(x, tested, y, groups) for tested in tests)
        note_spreads(self.case, bool(misleads), "Transform the outcome or, for two plain groups, use t_test().")
        slopes = [i for i in np.flatnonzero(effects)[:12] if len(np.unique(x[:, i].round(12))) > 3]
        if any(spread_trends(x, int(i), y.ravel()) for i in slopes):
            self.case.notes.add_once(TREND, self.case.where)

    def estimate(self) -> Estimate:
        from statsmodels.regression.linear_model import OLS

        lengths = np.linalg.norm(self.x, axis=0)  # or statsmodels takes a column of tiny numbers for a collinear one
        fit = OLS(self.y[:, 0], self.x / lengths).fit(method="qr")
        errors = (
            np.sqrt(fit.scale * (np.linalg.inv(np.linalg.qr(self.x / lengths, mode="r")) ** 2).sum(axis=1)) / lengths
        )
        self.check_spreads(self.x / lengths, self.y, self.case.groups_of(list(self.design.levels)), ~self.null)
        total = self.squares(self.null)
        summary = self.f_test(total, int((~self.null).sum())) | {
            "r2": max(1 - fit.ssr / total, 0),
            "sigma": np.sqrt(fit.scale),
        }
        p = len(self.names)
        return Estimate(
            fit.params / lengths, errors, fit.fittedvalues[:, None], fit.llf, p + 1, len(self.x) - p, summary
        )


def fit_linear(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """Fit a linear model by least squares, as R's ``lm``. Read it with :func:`tidy`, :func:`glance`, :func:`augment`.

    Formulas take ``+ - * : / ^``, ``0`` for no intercept, and the functions ``log``, ``log2``, ``log10``, ``log1p``,
    ``sqrt``, ``exp``, ``abs``, ``factor``, ``scale``, ``poly`` and ``I`` of any arithmetic, as ``log(y + 1)``. Columns
    that are not numbers, and pandas categories, are factors, coded against their first level.

    Example:
        >>> te.fit_linear(te.datasets.collimore2021(), "dmc ~ age + sex").pipe(te.tidy)["term"].to_list()
        ['Intercept', 'age', 'sexM']
    """
    return fit_models(d, formula, by, subject, Linear)
